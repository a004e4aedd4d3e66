//! Where an arc of a constraint on the states begins and ends, if H determines the controls.
//!
//! The controls are then continuous, and so is the first derivative of the constraint that they appear
//! in. The interval outside the arc knows nothing of the constraint: its states and costates, carried on
//! a little, give the time at which that derivative vanishes, to second order in the mesh's error.

use super::cells::Cell;
use crate::hamiltonian::Instant;
use crate::solution::{Columns, PhaseSolution};

/// How far beyond its end, in τ, an interval's polynomials are trusted. Their error grows about 2.6 times
/// for each degree by there.
const REACH: f64 = 0.5;

/// The time of the junction between the Gauss points `point − 1` and `point`, if that is an entry, or
/// else an exit.
pub(super) fn locate(
    phase: &PhaseSolution,
    instant: &mut Instant,
    cells: &[Cell],
    signal: usize,
    point: usize,
    is_entry: bool,
) -> Option<f64> {
    let table = &phase.table;
    let time = |point: usize| Some(table.row(cells.get(point)?.row)[Columns::TIME]);
    let (early, late) = (time(point.checked_sub(1)?)?, time(point)?);
    // The error of a misplaced junction can load or unload the point next to it.
    let window = time(point.saturating_sub(2))?..=time(point + 1).unwrap_or(late);
    let k = table.locate(early.midpoint(late)).0;
    let edges = [k, k + 1].into_iter().filter(|&edge| edge > 0 && edge < table.intervals());
    let distance = |edge: &usize| (table.span(*edge)[0] - cells[point].start).abs();
    let edge = edges.min_by(|a, b| distance(a).total_cmp(&distance(b)));
    let Some(edge) = edge.filter(|&edge| window.contains(&table.span(edge)[0])) else {
        return Some(cells[point].start);
    };

    let outside = if is_entry { edge - 1 } else { edge };
    let found = root(phase, instant, outside, is_entry, |instant| instant.rate(signal))?;
    let room = window.end() - window.start();
    (window.start() - room..window.end() + room).contains(&found).then_some(found)
}

/// The same for a constraint of second order, whose outermost load is at the Gauss point `point`. Its
/// point mass needs a short interval round that time.
pub(super) fn locate_inflection(
    phase: &PhaseSolution,
    instant: &mut Instant,
    cells: &[Cell],
    signal: usize,
    point: usize,
    is_entry: bool,
) -> Option<f64> {
    let table = &phase.table;
    let loaded = table.locate(table.row(cells[point].row)[Columns::TIME]).0;
    // The short intervals next to the load cannot be carried on far enough.
    let outwards = (1..=12).map_while(|step| {
        if is_entry {
            loaded.checked_sub(step)
        } else {
            Some(loaded + step).filter(|&k| k < table.intervals())
        }
    });
    let step = 1e-5 * phase.length();
    let found = outwards.into_iter().find_map(|k| {
        root(phase, instant, k, is_entry, |instant| instant.acceleration(signal, step))
    })?;
    let [start, end] = table.span(loaded);
    let room = (end - start).max(0.02 * phase.length());
    (start - room..end + room).contains(&found).then_some(found)
}

/// The time near the end of an interval, or near its start, at which a function of the best controls vanishes.
fn root(
    phase: &PhaseSolution,
    instant: &mut Instant,
    k: usize,
    at_end: bool,
    function: impl Fn(&mut Instant) -> Option<f64>,
) -> Option<f64> {
    let (table, end) = (&phase.table, if at_end { 1.0 } else { -1.0 });
    let (mut row, mut basis) = (vec![0.0; table.columns.width()], Vec::new());
    instant.restrict(phase.mesh.segment(k));
    let mut value = |tau: f64| {
        table.sample(k, tau, &mut basis, &mut row);
        instant.load(&row);
        instant.minimizer.minimize().then(|| function(instant))?
    };
    let (mut last, mut tau) = (end * (1.0 - 0.1 * REACH), end);
    let mut last_value = value(last)?;
    for _ in 0..10 {
        let own = value(tau)?;
        let step = own * (tau - last) / (last_value - own);
        (last, last_value, tau) = (tau, own, (tau + step).clamp(-1.0 - REACH, 1.0 + REACH));
        if (tau - last).abs() < 1e-7 {
            let [start, stop] = table.span(k);
            return (tau.abs() < 1.0 + REACH).then(|| start + (stop - start) * (tau + 1.0) / 2.0);
        }
    }
    None
}
