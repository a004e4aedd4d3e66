//! The bang and singular arcs of controls that enter the Hamiltonian linearly.
//!
//! On a mesh with no point at a switch, the solver mimics the jump with a few values between the
//! bounds. Those are read here, and the next mesh holds each control to its arcs while the NLP
//! solves for the times between them.

use super::arcs::{Cell, Run};
use crate::mesh::{Mesh, Regime};
use crate::problem::Bounds;
use crate::solution::{ArcKind, PhaseSolution};
use crate::transcription::LEAST_SEGMENT;

/// A short run on a bound is a true bang arc if its multiplier reaches this share of the largest.
const FIRM: f64 = 0.02;
/// A run on a bound with this many points is one in any case.
const LONG: usize = 4;
/// This many points off the bounds, with no true bang arc among them, are a singular arc.
const SINGULAR: usize = 3;

pub(super) fn kind_of(regime: Regime) -> ArcKind {
    match regime {
        Regime::Free => ArcKind::Interior,
        Regime::Lower => ArcKind::Lower,
        Regime::Upper => ArcKind::Upper,
        Regime::Singular => ArcKind::Singular,
    }
}

fn regime_of(kind: ArcKind) -> Regime {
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

/// The kind and the starting time of each arc of a free control.
pub(super) fn locate(
    runs: &[Run],
    cells: &[Cell],
    bounds: Bounds,
    value: impl Fn(usize) -> f64,
) -> Vec<(ArcKind, f64)> {
    let strongest = runs.iter().fold(0.0, |most, run| run.strength.max(most));
    let is_interior = |run: &Run| run.kind == ArcKind::Interior;
    let firm = |run: &Run| {
        !is_interior(run) && (run.strength >= FIRM * strongest || run.points.len() >= LONG)
    };
    let (mut starts, mut index) = (Vec::new(), 0);
    for group in runs.chunk_by(|a, b| !firm(a) && !firm(b)) {
        let off: usize =
            group.iter().filter(|run| is_interior(run)).map(|run| run.points.len()).sum();
        let unbounded = (bounds.upper - bounds.lower).is_infinite();
        if off >= SINGULAR || (off > 0 && (unbounded || runs.len() == 1)) {
            starts.push((ArcKind::Singular, cells[group[0].points.start].start));
        } else {
            for (index, run) in (index..).zip(group) {
                let (start, end) = (cells[run.points.start].start, cells[run.points.end - 1].end);
                if !is_interior(run) {
                    starts.push((run.kind, start));
                    continue;
                }
                // The jump goes where it gives the control the same integral.
                let share = |point| (value(point) - bounds.lower) / (bounds.upper - bounds.lower);
                let high: f64 =
                    run.points.clone().map(|p| share(p) * (cells[p].end - cells[p].start)).sum();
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

/// The fraction of the phase at which each segment starts, and the regimes of its controls and
/// then of its path constraints.
pub(super) type Structure = Vec<(f64, Vec<Regime>)>;

/// The segments of a solution, with the regimes that its mesh, `planned`, held.
pub(super) fn kept(phase: &PhaseSolution, planned: &Mesh) -> Structure {
    let starts =
        phase.mesh.segments.iter().map(|segment| phase.mesh.edges[segment.intervals.start]);
    starts
        .zip(planned.segments.iter().map(|segment| [&segment.regimes[..], &segment.paths].concat()))
        .collect()
}

/// One segment in which all is free.
pub(super) fn none(phase: &PhaseSolution) -> Structure {
    propose(phase, &[])
}

/// Segments that hold some controls and path constraints, counted together, to the arcs that they show.
pub(super) fn propose(phase: &PhaseSolution, linear: &[usize]) -> Structure {
    /// Switches closer than this share of the spacing of the points are taken as one.
    const APART: f64 = 0.02;
    let columns = phase.table.columns;
    let mut regimes = vec![Regime::Free; columns.controls + columns.paths];
    let mut switches = Vec::new();
    for &control in linear {
        let arcs = &phase.arcs[columns.states + control];
        regimes[control] = regime_of(arcs[0].kind);
        switches.extend(arcs[1..].iter().map(|arc| (arc.start, control, regime_of(arc.kind))));
    }
    switches.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut structure = vec![(0.0, regimes)];
    for (time, control, regime) in switches {
        let interval = phase.table.locate(time).0;
        let apart = APART * phase.mesh.share(interval) / phase.mesh.points[interval] as f64;
        let (fraction, last) =
            ((time - phase.initial_time()) / phase.length(), structure.len() - 1);
        if fraction > 1.0 - apart {
            break;
        }
        if fraction - structure[last].0 > apart {
            structure.push((fraction, structure[last].1.clone()));
        }
        if let Some((_, regimes)) = structure.last_mut() {
            regimes[control] = regime;
        }
    }
    structure.dedup_by(|later, earlier| later.1 == earlier.1);
    structure
}

/// Whether a solution bears out the arcs that its mesh, `planned`, held its controls to: no segment
/// vanishes, no singular control rests on a bound, and H pulls no control off its bound by more
/// than `noise`.
pub(super) fn confirmed(phase: &PhaseSolution, planned: &Mesh, sense: f64, noise: f64) -> bool {
    let (table, columns) = (&phase.table, phase.table.columns);
    let magnitudes = table.magnitudes();
    planned.segments.iter().all(|segment| {
        let share =
            |mesh: &Mesh| mesh.edges[segment.intervals.end] - mesh.edges[segment.intervals.start];
        let rows = table.rows_of(segment.intervals.start).start
            ..table.rows_of(segment.intervals.end - 1).end;
        let holds = |(control, regime): (usize, &Regime)| {
            let signal = columns.states + control;
            let (column, bounds) = (columns.multiplier(signal), phase.signals[signal].bounds);
            let mut pulls = rows.clone().map(|row| sense * table.row(row)[column]);
            let margin = 1e-6 * magnitudes[columns.value(signal)];
            let inner = Bounds::new(bounds.lower + margin, bounds.upper - margin);
            match regime {
                Regime::Free => true,
                Regime::Lower => pulls.all(|pull| pull <= noise * magnitudes[column]),
                Regime::Upper => pulls.all(|pull| -pull <= noise * magnitudes[column]),
                Regime::Singular => {
                    let gauss = segment.intervals.clone().flat_map(|k| table.gauss_rows_of(k));
                    gauss
                        .filter(|&row| inner.violation(table.row(row)[columns.value(signal)]) > 0.0)
                        .count()
                        < 2
                }
            }
        };
        share(&phase.mesh) > 1.05 * LEAST_SEGMENT * share(planned)
            && segment.regimes.iter().chain(&segment.paths).enumerate().all(holds)
    })
}
