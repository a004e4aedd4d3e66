//! The segments of the next mesh, which hold controls and constraints to their arcs while the NLP
//! solves for the times between them.

use super::contacts::overlaps;
use super::insertions::Insertion;
use super::reader::Features;
use super::switches::{LONG, regime_of, rest, rests};
use crate::mesh::{Mesh, Regime, Segment};
use crate::solution::PhaseSolution;
use crate::thresholds::{NEAR, NONLINEAR, SOUND, TOUCHING};
use crate::transcription::LEAST_SEGMENT;

/// The fraction of the phase at which each segment starts, and the regime of each signal in it.
pub(crate) type Structure = Vec<(f64, Vec<Regime>)>;

/// The segments of a solution, without its touches.
pub(crate) fn kept(phase: &PhaseSolution) -> Structure {
    let columns = phase.table.columns;
    let Mesh { segments, edges, .. } = &phase.mesh;
    let each = segments.iter().enumerate().filter(|own| !own.1.is_touch).map(|(index, segment)| {
        let regimes = (0..columns.signals()).map(|signal| segment.signal(signal, columns.states));
        let (k, follows_touch) =
            (segment.intervals.start, index > 0 && segments[index - 1].is_touch);
        (if follows_touch { edges[k - 1].midpoint(edges[k]) } else { edges[k] }, regimes.collect())
    });
    let mut structure: Structure = each.collect();
    structure.dedup_by(|later, earlier| later.1 == earlier.1);
    structure
}

/// One segment in which all is free.
pub(crate) fn none(phase: &PhaseSolution) -> Structure {
    vec![(0.0, vec![Regime::Free; phase.signals.len()])]
}

/// Segments that hold whatever only jumps to the arcs that it shows.
///
/// A first arc may be far shorter than the points' spacing, as after a measured start. Such a last arc is
/// left out unless it `keeps_last`, since a switching function that ends at zero leaves a false one.
pub(crate) fn propose(phase: &PhaseSolution, features: &Features, keeps_last: bool) -> Structure {
    let (mut structure, mut switches) = (none(phase), Vec::new());
    for &signal in &features.linear {
        let arcs = &phase.arcs[signal];
        structure[0].1[signal] = regime_of(arcs[0].kind);
        switches.extend(arcs[1..].iter().map(|arc| (arc.start, signal, regime_of(arc.kind))));
    }
    switches.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (time, signal, regime) in switches {
        let interval = phase.table.locate(time).0;
        // Switches this close are taken as one, and a first arc must outlast the barrier's gap.
        let apart = SOUND * phase.mesh.share(interval) / phase.mesh.points[interval] as f64;
        let (fraction, last) =
            ((time - phase.initial_time()) / phase.length(), structure.len() - 1);
        if fraction > 1.0 - if keeps_last { TOUCHING.min(apart) } else { apart } {
            break;
        }
        if fraction - structure[last].0 > if last == 0 { TOUCHING.min(apart) } else { apart } {
            structure.push((fraction, structure[last].1.clone()));
        }
        if let Some((_, regimes)) = structure.last_mut() {
            regimes[signal] = regime;
        }
    }
    structure.dedup_by(|later, earlier| later.1 == earlier.1);
    structure
}

/// Whether a solution bears out the arcs that its mesh, `planned`, held it to: no segment
/// vanishes, no control that steers along a boundary rests on a bound, and nothing is pulled off its bound by more
/// than `noise`.
pub(crate) fn confirmed(phase: &PhaseSolution, planned: &Mesh, sense: f64, noise: f64) -> bool {
    let (table, columns) = (&phase.table, phase.table.columns);
    let magnitudes = table.magnitudes();
    keeps_its_segments(phase, planned)
        && planned.segments.iter().filter(|segment| !segment.is_touch).all(|segment| {
            // Only the Gauss points' multipliers have been given the right signs where they are not unique.
            let is_shared = phase.shares_load(segment);
            let rows = segment
                .intervals
                .clone()
                .flat_map(|k| if is_shared { table.gauss_rows_of(k) } else { table.rows_of(k) });
            let holds = |signal: usize| {
                let column = columns.multiplier(signal);
                let mut pulls = rows.clone().map(|row| sense * table.row(row)[column]);

                // Where no multipliers have those signs, the search for them has moved the controls instead.
                let (regime, value) =
                    (segment.signal(signal, columns.states), columns.value(signal));
                let held = regime.narrow(phase.signals[signal].bounds);
                let mut moves = rows.clone().map(|row| held.violation(table.row(row)[value]));
                match regime {
                    Regime::Free | Regime::Singular => true,
                    _ if is_shared && moves.any(|own| own > NEAR * magnitudes[value]) => false,
                    Regime::Lower => pulls.all(|pull| pull <= noise * magnitudes[column]),
                    Regime::Upper => pulls.all(|pull| -pull <= noise * magnitudes[column]),
                    Regime::Boundary => {
                        let resting =
                            segment.intervals.clone().map(|k| rests(phase, &magnitudes, k, signal));
                        resting.sum::<usize>() < 2
                    }
                }
            };
            (0..columns.signals()).all(holds)
        })
}

/// Whether a path constraint is held up to a switch, though no control jumps there. The cost is flat in
/// the time of such a junction, so the NLP cannot find it.
pub(crate) fn holds_a_kink(phase: &PhaseSolution, features: &Features) -> bool {
    let (columns, segments) = (phase.table.columns, &phase.mesh.segments);
    (columns.states + columns.controls..columns.signals()).any(|signal| {
        let mut regimes = segments
            .iter()
            .filter(|own| !own.is_touch)
            .map(|own| own.signal(signal, columns.states));
        regimes.any(Regime::is_on_bound)
            && phase.arcs[signal].len() > 1
            && !features.kinks.is_empty()
            && !features.linear.contains(&signal)
            && features.steering.iter().all(|pair| pair.constraint != signal)
    })
}

/// Whether no segment of `planned` has shrunk as far as it may.
pub(crate) fn keeps_its_segments(phase: &PhaseSolution, planned: &Mesh) -> bool {
    vanished(phase, planned).next().is_none()
}

/// The middle of each segment that has. Beside a singular arc, which can stand in for it, a false bang arc
/// only shrinks by a share on each mesh, so losing nine tenths is enough.
fn vanished(phase: &PhaseSolution, planned: &Mesh) -> impl Iterator<Item = f64> {
    planned.segments.iter().enumerate().filter_map(move |(index, segment)| {
        let ends =
            |mesh: &Mesh| [segment.intervals.start, segment.intervals.end].map(|k| mesh.edges[k]);
        let ([from, to], [start, end]) = (ends(&phase.mesh), ends(planned));
        let stands_in = |other: &Segment| {
            let mut pairs = segment.regimes.iter().zip(&other.regimes);
            !other.is_touch
                && pairs.all(|(own, other)| own == other || *other == Regime::Singular)
                && segment.regimes != other.regimes
        };
        let mut beside =
            [index.wrapping_sub(1), index + 1].into_iter().filter_map(|i| planned.segments.get(i));
        let least = if beside.any(stands_in) { NONLINEAR } else { 1.05 * LEAST_SEGMENT };
        (to - from <= least * (end - start)).then(|| from.midpoint(to))
    })
}

/// The segments of a solution without those that have vanished, if any has and a switch is left.
pub(crate) fn pruned(phase: &PhaseSolution, planned: &Mesh) -> Option<Structure> {
    let (mut structure, middles) = (kept(phase), Vec::from_iter(vanished(phase, planned)));
    let gone: Vec<usize> =
        middles.iter().map(|&at| structure.partition_point(|own| own.0 <= at) - 1).collect();
    let mut index = 0..;
    structure.retain(|_| index.next().is_some_and(|index| !gone.contains(&index)));
    structure.dedup_by(|later, earlier| later.1 == earlier.1);
    structure.first_mut()?.0 = 0.0;
    (!gone.is_empty() && structure.len() > 1).then_some(structure)
}

/// The segments of a solution with a bang arc wherever a singular control rests on a bound.
///
/// A few points are only the overshoot of a polynomial. Unless it `splits` them, only whole segments change.
pub(crate) fn with_bangs(phase: &PhaseSolution, splits: bool) -> Structure {
    let (mesh, table, columns) = (&phase.mesh, &phase.table, phase.table.columns);
    let (before, magnitudes) = (kept(phase), table.magnitudes());
    let mut structure = before.clone();
    for segment in mesh.segments.iter().filter(|segment| !segment.is_touch) {
        let singular = segment.regimes.iter().enumerate().filter(|own| *own.1 == Regime::Singular);
        for signal in singular.map(|own| columns.states + own.0) {
            let (column, bounds) = (columns.value(signal), phase.signals[signal].bounds);
            let (mut cells, mut start) = (Vec::new(), mesh.edges[segment.intervals.start]);
            for k in segment.intervals.clone() {
                for (row, omega) in table.gauss_rows_of(k).zip(table.scheme(k).weights()) {
                    let end = start + omega * mesh.share(k) / 2.0;
                    cells.push((
                        [start, end],
                        rest(table.row(row)[column], bounds, magnitudes[column]),
                    ));
                    start = end;
                }
            }
            let runs: Vec<_> = cells.chunk_by(|a, b| a.1 == b.1).collect();
            for (index, run) in runs.iter().enumerate() {
                let (ends, regime) = ([index == 0, index + 1 == runs.len()], run[0].1);
                if regime != Regime::Singular && run.len() >= LONG && (splits || runs.len() == 1) {
                    let span = [run[0].0[0], run[run.len() - 1].0[1]];
                    let own = before.partition_point(|own| own.0 <= span[0].midpoint(span[1]));
                    let whole = [before[own - 1].0, before.get(own).map_or(1.0, |next| next.0)];
                    let span = [0, 1].map(|side| if ends[side] { whole[side] } else { span[side] });
                    assign(&mut structure, span, signal, regime);
                }
            }
        }
    }
    structure.dedup_by(|later, earlier| later.1 == earlier.1);
    structure
}

/// Adds each arc that a switching function calls for by more than `noise`. Of two that overlap, the
/// weaker may only be the stronger's effect.
pub(crate) fn insert(structure: &mut Structure, features: &Features, noise: f64) {
    let all = &features.insertions;
    let is_due = |own: &&Insertion| {
        own.pull > noise
            && !all.iter().any(|other| other.pull > own.pull && overlaps(&[other.span], own.span))
    };
    for own in all.iter().filter(is_due) {
        own.regimes
            .iter()
            .for_each(|&(signal, regime)| assign(structure, own.span, signal, regime));
    }
    structure.dedup_by(|later, earlier| later.1 == earlier.1);
}

fn assign(structure: &mut Structure, [from, to]: [f64; 2], signal: usize, regime: Regime) {
    for cut in [from, to].into_iter().filter(|&cut| cut < 1.0) {
        let next = structure.partition_point(|own| own.0 <= cut);
        if structure[next - 1].0 < cut {
            structure.insert(next, (cut, structure[next - 1].1.clone()));
        }
    }
    let within = structure.iter_mut().filter(|own| (from..to).contains(&own.0));
    within.for_each(|own| own.1[signal] = regime);
}
