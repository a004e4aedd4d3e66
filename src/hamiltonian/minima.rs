//! Controls that minimise H only locally.
//!
//! The NLP is content with a control in the wrong valley of H for a few points, and no residual
//! shows it. But the optimal control minimises H over all valleys. So wherever the control jumps,
//! the valley on one side is followed into the other, for as long as it stays lower.

use std::collections::BTreeMap;

use super::coasts::Coast;
use super::instant::Instant;
use crate::solution::{PhaseSolution, Table};
use crate::thresholds::NONLINEAR;

/// Whether there is a jump between two values of the controls, which have these sizes.
fn differ(a: &[f64], b: &[f64], sizes: &[f64]) -> bool {
    a.iter().zip(b).zip(sizes).any(|((a, b), size)| (a - b).abs() > NONLINEAR * size)
}

/// Better controls for some rows of a phase's table.
#[derive(Default)]
pub(crate) struct LowerMinima {
    controls: BTreeMap<usize, Vec<f64>>,
    /// The intervals concerned, each with a part of the cost to be gained.
    pub gains: Vec<(usize, f64)>,
    /// The part of them all that burns in coasts would bring.
    pub in_coasts: f64,
}

impl LowerMinima {
    /// `sizes` are those of the controls, and a gain in H below `noise` does not count.
    pub fn find(
        phase: &PhaseSolution,
        instant: &mut Instant,
        sizes: &[f64],
        sense: f64,
        noise: f64,
    ) -> Self {
        let (table, columns) = (&phase.table, phase.table.columns);
        let points =
            (0..table.intervals()).flat_map(|k| table.gauss_rows_of(k).map(move |row| (k, row)));
        let mut minima = Self::default();
        let mut sweep = |points: &mut dyn Iterator<Item = (usize, usize)>| {
            let mut carried: Vec<f64> = Vec::new();
            for (k, row) in points {
                let (own, hamiltonian) = (
                    &table.row(row)[columns.control_values()],
                    table.row(row)[columns.hamiltonian()],
                );
                let mut better = false;
                if differ(own, &carried, sizes) && !minima.controls.contains_key(&row) {
                    instant.restrict(phase.mesh.segment(k));
                    instant.load(table.row(row));
                    let minimizer = &mut instant.minimizer;
                    minimizer.controls().copy_from_slice(&carried);
                    let found = minimizer.minimize()
                        && minimizer.evaluate().is_ok()
                        && minimizer.is_feasible();
                    let gain = sense * (hamiltonian - minimizer.hamiltonian());
                    better = found && gain > noise && differ(own, minimizer.controls(), sizes);
                    if better {
                        minima.add(table, (k, row), gain, minimizer.controls());
                    }
                }
                carried.clear();
                carried.extend(if better { &*instant.minimizer.controls() } else { own });
            }
        };
        sweep(&mut points.clone());
        sweep(&mut points.clone().rev());

        let mut coast = Coast::new(phase, sizes);
        for (k, row) in points {
            let Some((hamiltonian, controls)) = coast.best_burn(instant, table.row(row)) else {
                continue;
            };
            let gain = sense * (table.row(row)[columns.hamiltonian()] - hamiltonian);
            if gain > noise && !minima.controls.contains_key(&row) {
                minima.in_coasts += minima.add(table, (k, row), gain, controls);
            }
        }
        minima
    }

    /// Takes note of controls that lower H by `gain` at a Gauss row, and gives what that is worth.
    fn add(&mut self, table: &Table, (k, row): (usize, usize), gain: f64, controls: &[f64]) -> f64 {
        let ([start, end], rows) = (table.span(k), table.gauss_rows_of(k));
        let worth = gain * table.scheme(k).weights()[row - rows.start] * (end - start) / 2.0;
        self.gains.push((k, worth));
        let ends = [(row == rows.start).then(|| row - 1), (row + 1 == rows.end).then_some(row + 1)];
        for row in ends.into_iter().flatten().chain([row]) {
            self.controls.insert(row, controls.to_vec());
        }
        worth
    }

    /// Puts the better controls into a solution that is to serve as a start.
    pub fn apply(&self, phase: &mut PhaseSolution) {
        let columns = phase.table.columns.control_values();
        for (&row, controls) in &self.controls {
            phase.table.row_mut(row)[columns.clone()].copy_from_slice(controls);
        }
    }
}

/// Where a control jumps to a value that gives the model the same outputs, such as another pair
/// of angles for one direction, puts the value that continues the earlier points instead.
pub(super) fn join_equivalent(phase: &mut PhaseSolution, instant: &mut Instant, sizes: &[f64]) {
    /// Equivalent controls differ by at most this share of the change in the outputs from one point to the next.
    const SAME: f64 = 1e-4;
    let PhaseSolution { table, mesh, .. } = phase;
    let controls = table.columns.control_values();
    let mut last: Option<usize> = None;
    for k in 0..table.intervals() {
        for row in table.gauss_rows_of(k) {
            let Some(before) = last.replace(row) else { continue };
            let [earlier, own] = [before, row].map(|row| &table.row(row)[controls.clone()]);
            if !differ(earlier, own, sizes) {
                continue;
            }
            instant.restrict(mesh.segment(k));
            instant.load(table.row(row));
            let minimizer = &mut instant.minimizer;
            let mut outputs = |controls: &[f64], minimize: bool| {
                minimizer.controls().copy_from_slice(controls);
                let valid = (!minimize || minimizer.minimize()) && minimizer.evaluate().is_ok();
                valid.then(|| (minimizer.values.clone(), differ(own, minimizer.controls(), sizes)))
            };
            // Both are minimised, since the barrier may have moved the solution's own by more than that share.
            // It must stay where it is, for where H is flat both can slide to one limit.
            let (Some((wanted, false)), Some((start, _)), Some((found, true))) =
                (outputs(own, true), outputs(earlier, false), outputs(earlier, true))
            else {
                continue;
            };
            let is_same = |i: usize| {
                (found[i] - wanted[i]).abs()
                    <= SAME * (start[i] - wanted[i]).abs() + 1e-9 * wanted[i].abs()
            };
            if (0..wanted.len()).all(is_same) {
                table.row_mut(row)[controls.clone()].copy_from_slice(minimizer.controls());
            }
        }
    }
}
