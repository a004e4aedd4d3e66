//! The cost and the rows of the NLP. The equations are in [`crate::transcription::layout`].

use super::evaluation::Store;
use super::program::Transcription;
use crate::transcription::layout::{IntervalLayout, Node, PhaseLayout};
use crate::transcription::{Row, row_bounds};

impl Transcription {
    /// The cost, from the last evaluation of the values.
    pub fn cost(&self) -> f64 {
        let each = self.layout.phases.iter().enumerate().map(|(index, phase)| {
            self.ends[index].values(0)[0] + self.integral(index, phase.sizes.cost_output())
        });
        each.sum()
    }

    fn integral(&self, phase: usize, output: usize) -> f64 {
        let (store, phase) = (&self.points[phase], &self.layout.phases[phase]);
        let parts = phase.intervals.iter().map(|interval| {
            phase.half_length(interval, &self.variables) * quadrature(store, interval, output)
        });
        // Compensated, so that the rounding does not grow with the mesh and stall the line search.
        let (sum, lost) = parts.fold((0.0, 0.0), |(sum, lost): (f64, f64), part| {
            let next = sum + (part + lost);
            (next, (part + lost) - (next - sum))
        });
        sum + lost
    }

    /// Evaluates the values, and visits each row with how far it is outside its bounds. `None` if the model fails.
    pub fn each_violation(&mut self, mut visit: impl FnMut(Row, f64)) -> Option<()> {
        self.evaluate_values().ok()?;
        let (mut values, mut index) = (vec![0.0; self.layout.rows], 0);
        self.emit_rows(&mut values);
        self.layout.each_row(|row| {
            visit(row, row_bounds(&self.problem, &self.layout, row).violation(values[index]));
            index += 1;
        });
        Some(())
    }

    /// The rows, from the last evaluation of the values.
    pub fn emit_rows(&mut self, out: &mut [f64]) {
        let mut polynomials = std::mem::take(&mut self.scratch);
        let variables = &self.variables;
        for (index, (phase, store)) in self.layout.phases.iter().zip(&self.points).enumerate() {
            for interval in &phase.intervals {
                dynamics(phase, interval, store, variables, out);
                for (row, (control, degree)) in phase.smoothing(interval) {
                    let terms = phase.moments(interval, (control, degree), &mut polynomials);
                    out[row] = terms.map(|(variable, factor)| factor * variables[variable]).sum();
                }
            }
            for (row, output) in phase.integrals.clone().zip(phase.sizes.integral_outputs()) {
                out[row] = self.integral(index, output);
            }
            for (index, length) in phase.lengths.iter().enumerate() {
                let terms = length.terms.iter().map(|&(time, factor)| factor * variables[time]);
                out[phase.length_row(index)] = terms.sum();
            }
        }
        for (block, store) in self.layout.ends.iter().zip(&self.ends) {
            out[block.rows.clone()].copy_from_slice(&store.values(0)[block.first_constraint..]);
        }
        self.scratch = polynomials;
    }
}

/// Σᵢ ωᵢ outputᵢ over an interval.
#[inline]
fn quadrature(store: &Store, interval: &IntervalLayout, output: usize) -> f64 {
    let points = (interval.first_point..).zip(interval.scheme.weights());
    points.map(|(point, omega)| omega * store.values(point)[output]).sum()
}

/// The collocation, path and quadrature rows of an interval.
fn dynamics(
    phase: &PhaseLayout,
    interval: &IntervalLayout,
    store: &Store,
    variables: &[f64],
    out: &mut [f64],
) {
    let (mut first, states) = (0, phase.sizes.states);
    while first < states {
        // A few states at a time keep their sums in registers.
        first += match states - first {
            1 => defects::<1>((phase, interval, store), first, variables, out),
            2 => defects::<2>((phase, interval, store), first, variables, out),
            3 | 5 | 6 => defects::<3>((phase, interval, store), first, variables, out),
            _ => defects::<4>((phase, interval, store), first, variables, out),
        };
    }
    for point in (0..interval.points()).filter(|_| phase.sizes.paths > 0) {
        let values = store.values(interval.first_point + point);
        out[phase.paths(interval, point)].copy_from_slice(&values[phase.sizes.path_outputs()]);
    }
}

/// The collocation and quadrature rows of `N` states from the `first` on. Gives `N`.
#[inline]
fn defects<const N: usize>(
    (phase, interval, store): (&PhaseLayout, &IntervalLayout, &Store),
    first: usize,
    variables: &[f64],
    out: &mut [f64],
) -> usize {
    let some = |all: &[f64], start: usize| -> [f64; N] {
        *all[start + first..].first_chunk().expect("they are states")
    };
    let state = |node| some(variables, phase.states(interval, node).start);
    let (h, start, mut integrals) =
        (phase.half_length(interval, variables), state(Node::Start), [0.0; N]);
    for (point, omega) in interval.scheme.weights().iter().enumerate() {
        // Each row of D sums to zero. Differences from the point's own state keep the
        // rounding in proportion to the step, on short intervals and at high degrees alike.
        let (d, own, mut sums) =
            (interval.scheme.differentiation_row(point), state(Node::Gauss(point)), [0.0; N]);
        for (other, d) in d[1..].iter().enumerate() {
            let other = state(Node::Gauss(other));
            (0..N).for_each(|i| sums[i] += d * (other[i] - own[i]));
        }
        let rates = some(store.values(interval.first_point + point), 0);
        let rows = &mut out[phase.collocation(interval, point).start + first..][..N];
        for i in 0..N {
            rows[i] = h * rates[i] - (d[0] * (start[i] - own[i]) + sums[i]);
            integrals[i] += omega * rates[i];
        }
    }
    let (rows, end) = (&mut out[phase.quadrature(interval).start + first..][..N], state(Node::End));
    (0..N).for_each(|i| rows[i] = (start[i] - end[i]) + h * integrals[i]);
    N
}
