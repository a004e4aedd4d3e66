//! Isolated touches of a constraint on the states, and the very short segment that holds one.
//!
//! Left to itself, the NLP puts a touch on the nearest Gauss point. That misplaces the jump of the
//! costates, and the whole solution is wrong in proportion. So a segment of two points holds the
//! constraint at both, which also holds its rate to zero between them. Its length is fixed and its
//! place is solved for. What error remains is of second order in that length.
//!
//! A corner of a control's range is held in the same way. The cost is flat in its time, but one point that
//! holds both limits determines it.

use super::switches::regime_of;
use crate::mesh::{Mesh, Regime, Segment};
use crate::solution::{ArcKind, Columns, PhaseSolution};
use crate::thresholds::{NOISE, SOUND, TOUCHING};

/// A touch's share of the phase, for each root of the tolerance. Its error is then a tenth of that.
const LENGTH: f64 = 0.3;
/// Its error is about the square of this share, and rounding over it. Here the two meet.
const SHORTEST: f64 = 5e-6;
/// It takes at most this share of the interval on either side, which is about the gap to its last Gauss point.
const ROOM: f64 = 0.05;

/// The share of the phase that can stand for an instant at this tolerance.
pub(crate) fn length(tolerance: f64) -> f64 {
    SHORTEST.max(LENGTH * tolerance.sqrt())
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Touch {
    /// As a fraction of the phase.
    pub at: f64,
    pub signal: usize,
    pub regime: Regime,
    /// The share of the phase that holds it.
    pub share: f64,
    /// The signal of the control that keeps the constraint on its bound from here on, if one does.
    pub steered_by: Option<usize>,
}

impl Touch {
    pub fn new(at: f64, signal: usize, kind: ArcKind, tolerance: f64) -> Self {
        Self { at, signal, regime: regime_of(kind), share: length(tolerance), steered_by: None }
    }
}

/// A place where a linear control passes continuously from one limit to another.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Corner {
    /// As a fraction of the phase.
    at: f64,
    /// The signal that is on its limit before, and the one after.
    limits: [(usize, Regime); 2],
}

impl Corner {
    pub(super) fn new(phase: &PhaseSolution, time: f64, limits: [(usize, ArcKind); 2]) -> Self {
        let at = (time - phase.initial_time()) / phase.length();
        Self { at, limits: limits.map(|(signal, kind)| (signal, regime_of(kind))) }
    }

    /// Those that a solution's mesh holds between these signals.
    pub(super) fn held(phase: &PhaseSolution, signals: &[usize]) -> Vec<Self> {
        let (mesh, states) = (&phase.mesh, phase.table.columns.states);
        let limit = |segment: &Segment| {
            let mut each = signals.iter().map(|&signal| (signal, segment.signal(signal, states)));
            each.find(|own| own.1.is_on_bound())
        };
        let corners = mesh.segments.windows(3).filter(|near| mesh.is_corner(&near[1]));
        let each = corners.filter_map(|near| {
            let (k, limits) = (near[1].intervals.start, [limit(&near[0])?, limit(&near[2])?]);
            let at = mesh.edges[k].midpoint(mesh.edges[k + 1]);
            (limits[0] != limits[1]).then_some(Self { at, limits })
        });
        each.collect()
    }

    /// Gives it a segment, if the mesh has that change of limits there. Its limits are broken in proportion
    /// to its share of the arcs beside it, which is therefore below the tolerance.
    pub fn hold(self, mesh: &mut Mesh, columns: Columns, tolerance: f64) {
        let is_here = |pair: &[Segment]| {
            let holds = |(side, (signal, regime)): (&Segment, (usize, Regime))| {
                !side.is_touch && side.signal(signal, columns.states) == regime
            };
            (mesh.edges[pair[1].intervals.start] - self.at).abs() < TOUCHING
                && pair.iter().zip(self.limits).all(holds)
        };
        let Some(before) = mesh.segments.windows(2).position(is_here) else { return };
        let [early, late] = [before, before + 1].map(|index| {
            let own = &mesh.segments[index].intervals;
            mesh.edges[own.end] - mesh.edges[own.start]
        });
        let length = (0.3 * tolerance * early.min(late)).max(SOUND * NOISE);
        let mut held = mesh.segments[before].clone();
        held.regimes
            .iter_mut()
            .filter(|own| !own.is_on_bound())
            .for_each(|own| *own = Regime::Free);
        assign(&mut held, self.limits[1], columns);
        insert(mesh, held.intervals.end, held, (length, 1));
    }
}

/// The touches that a solution's mesh holds, shortened as their error `levels` require. One is not
/// borne out if it pulls the wrong way, or its load spills onto the points next to it.
pub(crate) fn confirmed(
    phase: &PhaseSolution,
    (levels, is_mixed): (&[f64], impl Fn(usize) -> bool),
    sense: f64,
    tolerance: f64,
) -> Vec<(Touch, bool)> {
    let (mesh, table, columns) = (&phase.mesh, &phase.table, phase.table.columns);
    let loads = |k: usize, signal: usize| {
        let points = table.gauss_rows_of(k).zip(table.scheme(k).weights());
        points.map(move |(row, omega)| {
            sense * table.row(row)[columns.multiplier(signal)] * omega * mesh.share(k)
        })
    };
    let held = mesh
        .segments
        .windows(3)
        .filter(|near| near[1].is_touch && !near[1].is_entry() && !mesh.is_corner(&near[1]))
        .filter_map(|near| {
            let (k, regime) =
                (near[1].intervals.start, |i: usize, s| near[i].signal(s, columns.states));
            let paths = columns.states + columns.controls..columns.signals();
            let mut constraints = (0..columns.states).chain(paths.filter(|&s| !is_mixed(s)));
            let signal = constraints
                .find(|&s| [0, 2].iter().any(|&side| regime(side, s) != regime(1, s)))?;
            let [before, after] =
                [0, 2].map(|side| if regime(side, signal) == Regime::Free { 2 } else { 0 });
            let regime = regime(1, signal);
            let load =
                loads(k, signal).sum::<f64>() * if regime == Regime::Upper { 1.0 } else { -1.0 };
            let beside =
                loads(k - 1, signal).rev().take(before).chain(loads(k + 1, signal).take(after));
            let excess = levels[k] / tolerance;
            let share = mesh.share(k) * if excess > 1.0 { (0.3 / excess).sqrt() } else { 1.0 };
            // A larger error than the length explains is an echo of errors elsewhere.
            let share = share.max(0.03 * LENGTH * tolerance.sqrt()).max(SHORTEST);
            let at = mesh.edges[k].midpoint(mesh.edges[k + 1]);
            // The points next to a true touch bear next to none of its load.
            Some((
                Touch { at, signal, regime, share, steered_by: None },
                beside.map(f64::abs).sum::<f64>() < SOUND * load,
            ))
        });
    held.collect()
}

/// Gives a touch its segment, if the mesh has a point there and holds nothing that is in the way.
pub(crate) fn hold(mesh: &mut Mesh, touch: Touch, columns: Columns) {
    let states = columns.states;
    let Some(k) = mesh.edges.iter().position(|&edge| edge == touch.at) else { return };
    let index = mesh.segments.partition_point(|segment| segment.intervals.end <= k);
    let Some(later) = mesh.segments.get(index).filter(|_| k > 0).cloned() else { return };
    // At the end of a boundary arc, the controls are those of the segment outside it.
    let sides = [mesh.segment(k - 1), &later];
    let free = sides.map(|side| side.signal(touch.signal, states) == Regime::Free);
    let mut outside = sides[usize::from(free[1] || touch.steered_by.is_some())].clone();
    let is_placed = if later.intervals.start == k { free[0] != free[1] } else { free[1] };
    let is_open = |regime: &Regime| matches!(regime, Regime::Singular | Regime::Boundary);
    match touch.steered_by {
        _ if !is_placed || sides.iter().any(|side| side.is_touch) => return,
        Some(control) => outside.regimes[control - states] = Regime::Singular,
        None if outside.regimes.iter().any(is_open) => return,
        None => {}
    }
    assign(&mut outside, (touch.signal, touch.regime), columns);
    insert(mesh, k, outside, (touch.share, if touch.steered_by.is_some() { 4 } else { 2 }));
}

fn assign(segment: &mut Segment, (signal, regime): (usize, Regime), columns: Columns) {
    let Columns { states, controls, paths } = columns;
    let (list, count, place) = match signal {
        _ if signal < states => (&mut segment.states, states, signal),
        _ if signal < states + controls => (&mut segment.regimes, controls, signal - states),
        _ => (&mut segment.paths, paths, signal - states - controls),
    };
    list.resize(count, Regime::Free);
    list[place] = regime;
}

/// Puts a touch with the regimes of `held` round the start of the interval `k`.
fn insert(mesh: &mut Mesh, k: usize, held: Segment, (share, points): (f64, usize)) {
    let (at, half) =
        (mesh.edges[k], (share / 2.0).min(ROOM * mesh.share(k - 1).min(mesh.share(k))));
    mesh.edges.splice(k..=k, [at - half, at + half]);
    mesh.points.insert(k, points);

    let index = mesh.segments.partition_point(|segment| segment.intervals.end <= k);
    for later in &mut mesh.segments[index + 1..] {
        later.intervals = later.intervals.start + 1..later.intervals.end + 1;
    }
    let later = mesh.segments[index].clone();
    let before = (later.intervals.start < k)
        .then(|| Segment { intervals: later.intervals.start..k, ..later.clone() });
    let held = Segment { intervals: k..k + 1, is_touch: true, ..held };
    let after = Segment { intervals: k + 1..later.intervals.end + 1, ..later };
    mesh.segments.splice(index..=index, before.into_iter().chain([held, after]));
}
