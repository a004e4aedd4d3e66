//! Arcs that a mesh lacks, read from the switching functions.
//!
//! Where a control or a path constraint is held to a limit and its multiplier has the wrong sign, H is
//! lower at the next vertex of the set of controls. The costates show that arc however brief it is.
//! If the wrong sign reaches a switch, the switching function crosses zero the wrong way. That is how
//! bang arcs mimic a singular one, which lies on the edge between the two vertices.

use crate::hamiltonian::Instant;
use crate::mesh::Regime;
use crate::solution::PhaseSolution;

/// A stretch in which a signal should leave its limit.
pub(crate) struct Insertion {
    /// As fractions of the phase.
    pub span: [f64; 2],
    /// What that signal does there, and what the one does whose limit stops it.
    pub regimes: [(usize, Regime); 2],
    /// The largest multiplier of the wrong sign, as a share of the largest of all.
    pub pull: f64,
}

/// One place at which a multiplier is read.
struct Sample {
    interval: usize,
    fraction: f64,
    pull: f64,
}

pub(super) fn find(phase: &PhaseSolution, instant: &mut Instant) -> Vec<Insertion> {
    let (mesh, table, columns) = (&phase.mesh, &phase.table, phase.table.columns);
    let (magnitudes, mut insertions) = (table.magnitudes(), Vec::new());
    for signal in columns.states..columns.signals() {
        // Beside a singular arc, such a pull is the error of the junction.
        if !mesh.is_bang_bang(signal, columns.states) {
            continue;
        }
        let regimes =
            Vec::from_iter(mesh.segments.iter().map(|own| own.signal(signal, columns.states)));
        for (index, segment) in mesh.segments.iter().enumerate() {
            let regime = regimes[index];
            if !regime.is_on_bound() || segment.is_touch {
                continue;
            }
            let switches = [index.wrapping_sub(1), index + 1]
                .map(|i| regimes.get(i).is_some_and(|own| *own != regime));
            let column = columns.multiplier(signal);
            let side = if regime == Regime::Lower { 1.0 } else { -1.0 };
            let factor = side * instant.sense / magnitudes[column];
            let samples: Vec<Sample> =
                segment.intervals.clone().flat_map(|k| samples(phase, k, column, factor)).collect();
            let mut end = 0;
            for run in samples.chunk_by(|a, b| a.pull > 0.0 && b.pull > 0.0) {
                let first = end;
                end += run.len();
                // The pull is zero at a switch, but for its error.
                if run[0].pull <= 0.0 || (run.len() == 1 && (first == 0 || end == samples.len())) {
                    continue;
                }
                let strongest =
                    run.iter().max_by(|a, b| a.pull.total_cmp(&b.pull)).expect("a run has samples");
                let row = table.row(table.gauss_rows_of(strongest.interval).start);
                let Some((other, limit)) = instant.pivot(row, segment, signal - columns.states)
                else {
                    continue;
                };
                let other = columns.states + other;
                let beside = [first.saturating_sub(1), end.min(samples.len() - 1)]
                    .map(|i| samples[i].fraction);
                let is_at_switch =
                    (switches[0] && first <= 1) || (switches[1] && end + 1 >= samples.len());
                let between = |own: usize| {
                    (
                        own,
                        if own < columns.states + columns.controls {
                            Regime::Singular
                        } else {
                            Regime::Free
                        },
                    )
                };
                let (span, regimes) = match is_at_switch {
                    true => (beside, [signal, other].map(between)),
                    // The new arc takes away the pull that calls for it, so it is shorter than the run.
                    false => (
                        beside.map(|own| own.midpoint(strongest.fraction)),
                        [(signal, Regime::Free), (other, limit)],
                    ),
                };
                insertions.push(Insertion { span, regimes, pull: strongest.pull });
            }
        }
    }
    insertions
}

/// A column times `factor`, at the ends of an interval and at several places for each of its points.
fn samples(
    phase: &PhaseSolution,
    k: usize,
    column: usize,
    factor: f64,
) -> impl Iterator<Item = Sample> {
    let (count, edges, mut basis) = (8 * phase.mesh.points[k], &phase.mesh.edges, Vec::new());
    (0..=count).map(move |step| {
        let share = step as f64 / count as f64;
        let value = phase.table.gauss_polynomial(k, column, 2.0 * share - 1.0, &mut basis);
        let fraction = edges[k] * (1.0 - share) + edges[k + 1] * share;
        Sample { interval: k, fraction, pull: factor * value }
    })
}
