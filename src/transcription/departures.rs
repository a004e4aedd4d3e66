//! Limits that a phase starts on and leaves at once, or reaches only as it ends.
//!
//! An amount that starts at zero and grows as t³ is so near its bound at the first points that no control
//! can change the gap. The bound is idle, but the barrier's force on it is not, and the costates at that end
//! take any value. So once a solution has shown such a departure, the limit gives way along it.

use super::scaled::Scaled;
use crate::mesh::Regime;
use crate::nlp::Shape;
use crate::scaling::Scales;
use crate::solution::{Columns, PhaseSolution, Solution};
use crate::thresholds::{LEAST, NEAR};

/// The Gauss points between two fractions of a phase, at which a signal leaves or nears a limit.
struct Departure {
    signal: usize,
    is_lower: bool,
    span: [f64; 2],
}

/// A gap departs if it grows as a power of the time, from point to point, until the barrier is no longer
/// felt. On an arc it is the barrier over the point's weight, which falls towards the middle of an interval.
fn find(phase: &PhaseSolution, sizes: &[f64]) -> Vec<Departure> {
    let (table, mut found) = (&phase.table, Vec::new());
    let rows =
        || (0..table.intervals()).flat_map(|k| table.gauss_rows_of(k)).map(|row| table.row(row));
    for (signal, quantity) in phase.signals.iter().enumerate() {
        let limits = [(true, quantity.bounds.lower), (false, quantity.bounds.upper)];
        for (is_lower, limit) in limits.into_iter().filter(|_| !quantity.bounds.is_fixed()) {
            let place = |row: &[f64]| {
                let gap = (row[table.columns.value(signal)] - limit) / sizes[signal];
                ((row[Columns::TIME] - phase.initial_time()) / phase.length(), gap.abs())
            };
            let early = reach(rows().map(place)).map(|to| [0.0, to]);
            let late = reach(rows().rev().map(place).map(|(at, gap)| (1.0 - at, gap)));
            let spans = early.into_iter().chain(late.map(|from| [1.0 - from, 1.0]));
            found.extend(spans.map(|span| Departure { signal, is_lower, span }));
        }
    }
    found
}

/// How far from an end a gap departs, given each point's distance from there and its gap.
fn reach(mut points: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    let mut last = points.next()?;
    // The first point at which the barrier is not felt.
    let mut clear = None;
    (last.1 < NEAR).then_some(())?;
    for (count, next) in (1..).zip(points) {
        clear = clear.or((last.1 >= NEAR).then_some(last.0));
        if clear.is_some() && count > 3 {
            return clear;
        }
        // So near the end, a gap can be lost in the solver's own error.
        let least = if last.0 < LEAST { NEAR * LEAST } else { 0.0 };
        let power = (next.1.max(least) / last.1.max(least)).ln() / (next.0 / last.0).ln();
        (power < 10.0 && (power > 0.5 || last.1 < least)).then_some(())?;
        last = next;
    }
    None
}

impl Scaled {
    /// Widens each limit where a `solution` of the same problem, with these `scales`, departs from it.
    pub fn clear_departures(&self, shape: &mut Shape, solution: &Solution, scales: &Scales) {
        let phases = self.inner.layout.phases.iter().zip(&solution.phases).zip(&scales.phases);
        for (index, ((laid, phase), own)) in phases.enumerate() {
            let sizes = own.signals(phase);
            // An arc that runs to the end with no ripple has met the bound there already.
            let last = &laid.mesh.segments[laid.mesh.segments.len() - 1];
            for (state, variable) in laid.end(1).1.enumerate().filter(|_| last.enters_boundary()) {
                match (last.state(state), self.column(variable)) {
                    (Regime::Lower, Some(column)) => shape.lower[column] -= NEAR,
                    (Regime::Upper, Some(column)) => shape.upper[column] += NEAR,
                    _ => {}
                }
            }
            for Departure { signal, is_lower, span } in find(phase, &sizes) {
                let is_variable = signal < laid.sizes.states + laid.sizes.controls;
                if is_variable && !self.may_exceed_bounds(index) {
                    continue;
                }
                let edges = laid.mesh.edges.windows(2);
                for (interval, edges) in laid.intervals.iter().zip(edges) {
                    for (point, tau) in interval.scheme.points().iter().enumerate() {
                        let at = (edges[0] * (1.0 - tau) + edges[1] * (1.0 + tau)) / 2.0;
                        if at < span[0] || at > span[1] {
                            continue;
                        }
                        let variables = laid.point(interval, point);
                        let (lower, upper) = match signal.checked_sub(variables.len()) {
                            None => match self.column(variables.start + signal) {
                                Some(column) => {
                                    (&mut shape.lower[column], &mut shape.upper[column])
                                }
                                None => continue,
                            },
                            Some(path) => {
                                let row = laid.paths(interval, point).start + path;
                                (&mut shape.row_lower[row], &mut shape.row_upper[row])
                            }
                        };
                        match is_lower {
                            _ if lower == upper => {}
                            true => *lower -= NEAR,
                            false => *upper += NEAR,
                        }
                    }
                }
            }
        }
    }
}
