//! Isolated touches of a constraint on the states, and the very short segment that holds one.
//!
//! Left to itself, the NLP puts a touch on the nearest Gauss point. That misplaces the jump of the
//! costates, and the whole solution is wrong in proportion. So a segment of two points holds the
//! constraint at both, which also holds its rate to zero between them. Its length is fixed and its
//! place is solved for. What error remains is of second order in that length.

use super::switches::regime_of;
use crate::mesh::{Mesh, Regime, Segment};
use crate::solution::{ArcKind, PhaseSolution};
use crate::thresholds::SOUND;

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

/// The touches that a solution's mesh holds, shortened as their error `levels` require. One is not
/// borne out if it pulls the wrong way, or its load spills onto the points next to it.
pub(crate) fn confirmed(
    phase: &PhaseSolution,
    levels: &[f64],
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
    let held =
        mesh.segments.windows(3).filter(|near| near[1].is_touch && !near[1].is_entry()).filter_map(
            |near| {
                let (k, regime) =
                    (near[1].intervals.start, |i: usize, s| near[i].signal(s, columns.states));
                let mut constraints =
                    (0..columns.states).chain(columns.states + columns.controls..columns.signals());
                let signal = constraints
                    .find(|&s| [0, 2].iter().any(|&side| regime(side, s) != regime(1, s)))?;
                let [before, after] =
                    [0, 2].map(|side| if regime(side, signal) == Regime::Free { 2 } else { 0 });
                let regime = regime(1, signal);
                let load = loads(k, signal).sum::<f64>()
                    * if regime == Regime::Upper { 1.0 } else { -1.0 };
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
            },
        );
    held.collect()
}

/// Gives a touch its segment, if the mesh has a point there and holds nothing that is in the way.
pub(crate) fn hold(mesh: &mut Mesh, touch: Touch, states: usize, paths: usize) {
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
    let half = (touch.share / 2.0).min(ROOM * mesh.share(k - 1).min(mesh.share(k)));
    mesh.edges.splice(k..=k, [touch.at - half, touch.at + half]);
    mesh.points.insert(k, if touch.steered_by.is_some() { 4 } else { 2 });

    let mut held = Segment { intervals: k..k + 1, is_touch: true, ..outside };
    let (list, count, place) = match touch.signal.checked_sub(states + later.regimes.len()) {
        None => (&mut held.states, states, touch.signal),
        Some(path) => (&mut held.paths, paths, path),
    };
    list.resize(count, Regime::Free);
    list[place] = touch.regime;
    for later in &mut mesh.segments[index + 1..] {
        later.intervals = later.intervals.start + 1..later.intervals.end + 1;
    }
    let before = (later.intervals.start < k)
        .then(|| Segment { intervals: later.intervals.start..k, ..later.clone() });
    let after = Segment { intervals: k + 1..later.intervals.end + 1, ..later };
    mesh.segments.splice(index..=index, before.into_iter().chain([held, after]));
}
