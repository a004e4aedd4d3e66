//! The times at which a trajectory passes from one piece of a table to the next.
//!
//! A derivative of the model jumps there. No degree follows that, and halving gains only a digit a mesh,
//! while the pieces on either side are smooth.

use crate::derivatives::Lookups;
use crate::problem::CheckedPhase;
use crate::solution::{PhaseSolution, Solution};
use crate::thresholds::{NEAR, SOUND};

pub(super) struct Knots<'a> {
    phase: &'a PhaseSolution,
    lookups: Lookups,
    /// The parameters, and room for a row of the table.
    input: Vec<f64>,
    basis: Vec<f64>,
}

impl<'a> Knots<'a> {
    /// `None` if the model of this phase reads no table.
    pub fn new(
        model: &CheckedPhase,
        solution: &Solution,
        phase: &'a PhaseSolution,
    ) -> Option<Self> {
        let mut input: Vec<f64> = solution.parameters.iter().map(|own| own.value).collect();
        input.extend(phase.table.row(phase.table.gauss_rows_of(phase.table.intervals() / 2).start));
        let lookups = Lookups::new(&model.point_map, &input[..model.sizes.inputs()])?;
        Some(Self { phase, lookups, input, basis: Vec::new() })
    }

    /// The fractions of the phase at which interval `k` passes knots. None are given if they outnumber its
    /// points, for a table so fine is as good as smooth to that interval.
    pub fn within(&mut self, k: usize) -> Vec<f64> {
        let (mesh, points) = (&self.phase.mesh, self.phase.table.scheme(k).points());
        let (mut found, mut tau) = (Vec::new(), -1.0);
        let mut pieces = self.pieces(k, tau);
        for &next in points.iter().chain(&[1.0]) {
            while self.pieces(k, next) != pieces {
                let mut late = next;
                while late - tau > NEAR {
                    let middle = tau.midpoint(late);
                    *(if self.pieces(k, middle) == pieces { &mut tau } else { &mut late }) = middle;
                }
                found.push(late);
                if found.len() > points.len() {
                    return Vec::new();
                }
                (tau, pieces) = (late, self.pieces(k, late));
            }
            tau = next;
        }
        // What is left of a knot so near a cut is the square of this share.
        found.retain(|tau| tau.abs() < 1.0 - SOUND);
        found.dedup_by(|later, earlier| *later - *earlier < SOUND);
        found.iter().map(|tau| mesh.edges[k] + mesh.share(k) * (tau + 1.0) / 2.0).collect()
    }

    fn pieces(&mut self, k: usize, tau: f64) -> Vec<usize> {
        let (table, columns) = (&self.phase.table, self.phase.table.columns);
        let parameters = self.input.len() - columns.width();
        table.sample(k, tau, &mut self.basis, &mut self.input[parameters..]);
        self.lookups.pieces(&self.input[..parameters + columns.control_values().end])
    }
}
