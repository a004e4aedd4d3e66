//! Arcs on which a control that enters H linearly keeps a constraint on the states at its bound.
//!
//! A free mesh shows such a control as singular, and it chatters. Here the constraint is held to its
//! bound instead, which determines the control.

use super::reader::{Features, Steering};
use super::segments::Structure;
use super::switches::{kind_of, regime_of};
use super::touches::Touch;
use crate::mesh::Regime;
use crate::problem::{Bounds, CheckedPhase};
use crate::solution::{ArcKind, Columns, PhaseSolution};
use crate::thresholds::{NONLINEAR, SMEAR};

/// A Gauss point's fraction of the phase, and the limit that the constraint is on there.
type Mark = (f64, ArcKind);

/// Holds the signal `constraint` to its bound where it is there and the signal `control` is singular.
pub(crate) fn hold(
    model: &CheckedPhase,
    (phase, features): (&PhaseSolution, &Features),
    structure: &mut Structure,
    steering @ Steering { constraint, control, .. }: Steering,
) {
    let marks = marks(phase, constraint);
    absorb_chatter(structure, &marks, control, features);
    let mut planned = Structure::new();
    for (index, (start, regimes)) in structure.iter().enumerate() {
        let own = within(structure, index, &marks);
        let is_open = regimes[control] == Regime::Singular && regimes[constraint] == Regime::Free;
        let before = |point: usize| own[point - 1].0.midpoint(own[point].0);
        // Where what is left of the segment starts, and its first point.
        let mut rest = Some((*start, 0));
        for [first, last] in stretches_on_bound(own).into_iter().filter(|_| is_open) {
            let Some((start, from)) = rest else { break };
            let (is_late, leaves) = (first > from + SMEAR, own.len() - 1 - last > SMEAR);
            planned.extend(is_late.then(|| (start, regimes.clone())));
            let mut held = regimes.clone();
            held[constraint] = regime_of(own[first].1);
            // There is no ripple to remove from an arc that is under way, or that runs to a fixed end.
            let goes_on = planned.last().is_none_or(|last| last.1[constraint] == held[constraint]);
            let is_pinned = !leaves
                && index + 1 == structure.len()
                && model.end_bounds[1].get(constraint).is_some_and(|end| end.is_fixed());
            held[control] = if goes_on || is_pinned { Regime::Free } else { Regime::Boundary };
            planned.push((if is_late { before(first) } else { start }, held));
            rest = leaves.then(|| (before(last + 1), last + 1));
        }
        planned.extend(rest.map(|(start, _)| (start, regimes.clone())));
    }
    *structure = planned;
    if steering.order == 1 {
        connect_arcs(structure, &marks, steering, phase.signals[control].bounds);
        connect_ends(phase, structure, steering);
    }
}

/// The same arcs, if a state's runs to the end of the phase, with its bound there to stop the ripple in place
/// of the control. That suits an end that bears a point mass, which else pulls all along the arc.
pub(crate) fn with_end_load(mut structure: Structure, states: usize) -> Option<Structure> {
    let (held, controls) = structure.last_mut()?.1.split_at_mut(states);
    let control = controls.iter_mut().find(|own| **own == Regime::Boundary)?;
    *control = Regime::Free;
    held.iter().any(|own| own.is_on_bound()).then_some(structure)
}

/// Whether each arc of second order lies between two in which the control can bend the constraint onto
/// its bound and off it. The points may have been too few to show those.
pub(crate) fn are_tangent(structure: &Structure, steering: Steering) -> bool {
    let Steering { constraint, control, order, .. } = steering;
    let sides =
        structure.windows(2).flat_map(|pair| [[&pair[0].1, &pair[1].1], [&pair[1].1, &pair[0].1]]);
    let mut junctions = sides.filter(|[arc, outside]| {
        arc[constraint].is_on_bound() && outside[constraint] != arc[constraint]
    });
    order == 1
        || junctions.all(|[arc, outside]| {
            outside[control] == pushing(steering, arc[constraint] == Regime::Lower)
        })
}

/// The touches with which the arcs of a constraint of second order begin.
///
/// Such an arc has two ripples, one in the constraint and one in its rate. A touch in which the control has
/// half the degree stops both, which are the two conditions of tangency. It also takes the costates' jump.
pub(crate) fn entries(structure: &Structure, steering: Steering, tolerance: f64) -> Vec<Touch> {
    let Steering { constraint, control, order, .. } = steering;
    let pairs = structure.windows(2).filter(|pair| {
        order == 2
            && pair[0].1[constraint] == Regime::Free
            && pair[1].1[constraint].is_on_bound()
            && pair[1].1[control] == Regime::Boundary
    });
    let touch = |(at, regimes): &(f64, Vec<Regime>)| {
        Touch::new(*at, constraint, kind_of(regimes[constraint]), tolerance)
    };
    pairs.map(|pair| Touch { steered_by: Some(control), ..touch(&pair[1]) }).collect()
}

/// The bound of the control at which the constraint `rises`, or else falls.
fn pushing(steering: Steering, rises: bool) -> Regime {
    if rises == steering.raises { Regime::Upper } else { Regime::Lower }
}

/// Makes the control carry the constraint from each arc to the next, where the points are too few to show how.
///
/// Between arcs on one bound nothing is needed. From one bound to the other it takes a bang arc in that direction.
fn connect_arcs(structure: &mut Structure, marks: &[Mark], steering: Steering, bounds: Bounds) {
    let Steering { constraint, control, .. } = steering;
    let arcs = (0..structure.len()).filter(|&index| structure[index].1[constraint].is_on_bound());
    for pair in Vec::from_iter(arcs).windows(2).rev() {
        let (gap, next) = (pair[0] + 1..pair[1], pair[1]);
        let [from, to] = [pair[0], next].map(|index| structure[index].1[constraint]);
        let points: usize = gap.clone().map(|index| within(structure, index, marks).len()).sum();
        let mut bang = structure[next].1.clone();
        let others_agree = |own: &(f64, Vec<Regime>)| {
            (0..bang.len()).all(|i| i == constraint || i == control || own.1[i] == bang[i])
        };
        if !structure[pair[0]..next].iter().all(others_agree) {
            continue;
        }
        if from == to {
            if points <= SMEAR {
                structure.drain(gap.start..=next);
            }
            continue;
        }
        (bang[constraint], bang[control]) = (Regime::Free, pushing(steering, to == Regime::Upper));
        let may_cross = structure[gap.clone()]
            .iter()
            .any(|own| own.1[control] == bang[control] || !own.1[control].is_on_bound());
        if (points / 2 > SMEAR && may_cross) || !bang[control].narrow(bounds).is_fixed() {
            continue;
        }
        let entry = within(structure, next, marks).first().map_or(structure[next].0, |own| own.0);
        let start = structure[gap.start].0;
        structure[next].0 = structure[next].0.midpoint(entry);
        structure.splice(gap, [(start, bang)]);
    }
}

/// Adds the bang arcs, too brief for any point to show, between an arc and an end of the phase at which
/// the constraint is off its bound.
fn connect_ends(phase: &PhaseSolution, structure: &mut Structure, steering: Steering) {
    let (Steering { constraint, control, .. }, table) = (steering, &phase.table);
    let (column, bounds) = (table.columns.value(constraint), phase.signals[constraint].bounds);
    for (is_start, row, k) in
        [(true, table.first_row(), 0), (false, table.last_row(), table.intervals() - 1)]
    {
        let index = if is_start { 0 } else { structure.len() - 1 };
        let mut bang = structure[index].1.clone();
        let gap = bang[constraint].narrow(bounds).lower - row[column];
        if !bang[constraint].is_on_bound() || gap.abs() <= NONLINEAR * table.magnitudes()[column] {
            continue;
        }
        (bang[constraint], bang[control]) =
            (Regime::Free, pushing(steering, (gap > 0.0) == is_start));
        if !bang[control].narrow(phase.signals[control].bounds).is_fixed() {
            continue;
        }
        let whole = structure.get(index + 1).map_or(1.0, |next| next.0) - structure[index].0;
        let length = (phase.mesh.share(k) * (1.0 + table.scheme(k).points()[0])).min(whole) / 2.0;
        if is_start {
            (structure[0].0, structure[0].1[control]) = (length, Regime::Boundary);
            structure.insert(0, (0.0, bang));
        } else {
            if index > 0 {
                structure[index].1[control] = Regime::Boundary;
            }
            structure.push((1.0 - length, bang));
        }
    }
}

/// The junctions of a solution's boundary arcs at which the control runs into the bound that it has outside.
///
/// With no jump of the control, nothing but a point mass can make the costates jump there. So the junction
/// is a touch, and left as a plain one it would spread that mass along the arc as a ripple.
pub(crate) fn tangential(
    phase: &PhaseSolution,
    features: &Features,
    Steering { constraint, control, .. }: Steering,
    tolerance: f64,
) -> Vec<Touch> {
    let (table, states) = (&phase.table, phase.table.columns.states);
    let column = table.columns.value(control);
    let junctions =
        phase.mesh.segments.windows(2).filter(|pair| !pair[0].is_touch && !pair[1].is_touch);
    let found = junctions.filter_map(|pair| {
        let is_entry = pair[0].signal(constraint, states) == Regime::Free;
        let (k, [arc, outside]) = (
            pair[1].intervals.start,
            if is_entry { [&pair[1], &pair[0]] } else { [&pair[0], &pair[1]] },
        );
        let is_junction = outside.signal(constraint, states) == Regime::Free
            && arc.signal(constraint, states) != Regime::Free
            && features.limits_on(control).any(|own| outside.signal(own, states).is_on_bound());
        let (before, after) = (table.gauss_rows_of(k - 1).end - 1, table.gauss_rows_of(k).start);
        let [inner, near, beyond] =
            if is_entry { [after + 1, after, before] } else { [before - 1, before, after] }
                .map(|row| table.row(row));
        let slope = (near[column] - inner[column]) / (near[Columns::TIME] - inner[Columns::TIME]);
        let reached = (beyond[column] - near[column])
            / (slope * (beyond[Columns::TIME] - near[Columns::TIME]));
        let kind = kind_of(arc.signal(constraint, states));
        (is_junction && (-0.1..2.0).contains(&reached))
            .then(|| Touch::new(phase.mesh.edges[k], constraint, kind, tolerance))
    });
    found.collect()
}

fn marks(phase: &PhaseSolution, constraint: usize) -> Vec<Mark> {
    let (table, arcs) = (&phase.table, &phase.arcs[constraint]);
    let rows = (0..table.intervals()).flat_map(|k| table.gauss_rows_of(k));
    let each = rows.map(|row| table.row(row)[Columns::TIME]).map(|time| {
        let kind = arcs[arcs.partition_point(|arc| arc.start <= time).max(1) - 1].kind;
        ((time - phase.initial_time()) / phase.length(), kind)
    });
    each.collect()
}

fn within<'a>(structure: &Structure, index: usize, marks: &'a [Mark]) -> &'a [Mark] {
    let edges = [structure[index].0, structure.get(index + 1).map_or(1.0, |next| next.0)];
    let [from, to] = edges.map(|edge| marks.partition_point(|mark| mark.0 < edge));
    &marks[from..to]
}

/// The first and the last point of each run of several on one bound.
fn stretches_on_bound(marks: &[Mark]) -> Vec<[usize; 2]> {
    let on: Vec<usize> = (0..marks.len()).filter(|&i| marks[i].1 != ArcKind::Interior).collect();
    let runs = on.chunk_by(|&a, &b| b - a - 1 <= SMEAR && marks[a].1 == marks[b].1);
    runs.filter(|run| run.len() > 1).map(|run| [run[0], run[run.len() - 1]]).collect()
}

/// A brief bang arc throughout which the constraint stays on its bound is part of the singular arc
/// beside it.
fn absorb_chatter(structure: &mut Structure, marks: &[Mark], control: usize, features: &Features) {
    let inner = 1..structure.len().saturating_sub(1);
    for index in inner.clone().chain(inner.rev()) {
        let own = within(structure, index, marks);
        if (1..=SMEAR).contains(&own.len())
            && own.iter().all(|mark| mark.1 != ArcKind::Interior)
            && [index - 1, index + 1].iter().any(|&i| structure[i].1[control] == Regime::Singular)
        {
            features.limits_on(control).for_each(|own| structure[index].1[own] = Regime::Free);
            structure[index].1[control] = Regime::Singular;
        }
    }
    structure.dedup_by(|later, earlier| later.1 == earlier.1);
}
