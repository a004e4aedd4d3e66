//! The bang and singular arcs of controls that enter the Hamiltonian linearly.
//!
//! On a mesh with no point at a switch, the solver mimics the jump with a few values between the
//! bounds. The arcs are read from those here.

use super::cells::{Cell, Stretch};
use crate::mesh::Regime;
use crate::problem::Bounds;
use crate::solution::{ArcKind, PhaseSolution};
use crate::thresholds::{SMEAR, SOUND};

/// A run on a bound that is as long as a whole smeared junction is a bang arc.
pub(super) const LONG: usize = 2 * SMEAR;

pub(crate) fn kind_of(regime: Regime) -> ArcKind {
    match regime {
        Regime::Free | Regime::Boundary => ArcKind::Interior,
        Regime::Lower => ArcKind::Lower,
        Regime::Upper => ArcKind::Upper,
        Regime::Singular => ArcKind::Singular,
    }
}

pub(crate) fn regime_of(kind: ArcKind) -> Regime {
    match kind {
        ArcKind::Lower => Regime::Lower,
        ArcKind::Upper => Regime::Upper,
        ArcKind::Singular => Regime::Singular,
        _ => Regime::Free,
    }
}

fn opposite(kind: ArcKind) -> ArcKind {
    if kind == ArcKind::Lower { ArcKind::Upper } else { ArcKind::Lower }
}

/// The kind and the starting time of each arc of a free control. `share` is how far up its range it is at
/// a point, if that has two ends.
pub(crate) fn locate(
    runs: &[Stretch],
    cells: &[Cell],
    share: impl Fn(usize) -> Option<f64>,
) -> Vec<(ArcKind, f64)> {
    let strongest = runs.iter().fold(0.0, |most, run| run.strength.max(most));
    let is_interior = |run: &Stretch| run.kind == ArcKind::Interior;
    // A short run on a bound is a true bang arc only if its multiplier can be told from zero.
    let firm = |run: &Stretch| {
        !is_interior(run) && (run.strength >= SOUND * strongest || run.points.len() >= LONG)
    };
    let (mut starts, mut index) = (Vec::new(), 0);
    for group in runs.chunk_by(|a, b| !firm(a) && !firm(b)) {
        let mut inner =
            group.iter().filter(|run| is_interior(run)).flat_map(|run| run.points.clone());
        let (off, unbounded) = (inner.clone().count(), inner.any(|point| share(point).is_none()));
        if off > SMEAR || (off > 0 && (unbounded || runs.len() == 1)) {
            starts.push((ArcKind::Singular, cells[group[0].points.start].start));
        } else {
            for (index, run) in (index..).zip(group) {
                let (start, end) = (cells[run.points.start].start, cells[run.points.end - 1].end);
                if !is_interior(run) {
                    starts.push((run.kind, start));
                    continue;
                }
                // The jump goes where it gives the control the same integral.
                let part = |p: usize| Some(share(p)? * (cells[p].end - cells[p].start));
                let high: f64 = run.points.clone().filter_map(part).sum();
                let time_on = |kind| if kind == ArcKind::Upper { high } else { end - start - high };
                let after = runs.get(index + 1).map(|run| run.kind);
                let before = if index > 0 { runs[index - 1].kind } else { opposite(runs[1].kind) };
                if after == Some(before) {
                    let margin = time_on(before) / 2.0;
                    starts.extend([(opposite(before), start + margin), (before, end - margin)]);
                } else {
                    starts.extend([(before, start), (opposite(before), start + time_on(before))]);
                }
            }
        }
        index += group.len();
    }
    starts
}

/// The bound that a singular control of this magnitude rests on, if any.
pub(super) fn rest(value: f64, Bounds { lower, upper }: Bounds, magnitude: f64) -> Regime {
    match 1e-6 * magnitude {
        margin if value < lower + margin => Regime::Lower,
        margin if value > upper - margin => Regime::Upper,
        _ => Regime::Singular,
    }
}

/// At how many Gauss points of an interval a control rests on a bound. `magnitudes` are the table's.
pub(crate) fn rests(phase: &PhaseSolution, magnitudes: &[f64], k: usize, signal: usize) -> usize {
    let (table, bounds) = (&phase.table, phase.signals[signal].bounds);
    let column = table.columns.value(signal);
    let each =
        table.gauss_rows_of(k).map(|row| rest(table.row(row)[column], bounds, magnitudes[column]));
    each.filter(|regime| regime.is_on_bound()).count()
}
