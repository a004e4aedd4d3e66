//! Junctions that no Gauss point sees: those between a mesh point and the nearest Gauss point, and
//! those within an arc that the mesh holds to a limit.

use super::sizes::Sizes;
use crate::gauss::Support;
use crate::hamiltonian::Instant;
use crate::mesh::Regime;
use crate::solution::{Columns, PhaseSolution};
use crate::thresholds::{NEAR, NOISE, NONLINEAR, SOUND};

/// The share of its size by which a switching function can have the wrong sign, through the costates' relative
/// error and the NLP's own.
pub(crate) fn pull_noise(costate_error: f64) -> f64 {
    10.0 * costate_error.max(NOISE)
}

/// The relative error of the states that hidden junctions cause in each interval. Where the load of
/// some limits `is_shared`, no multiplier is smooth.
pub(super) fn hidden(
    phase: &PhaseSolution,
    instant: &mut Instant,
    sizes: &Sizes,
    cost: f64,
    (is_shared, costate_error): (&[bool], f64),
) -> Vec<f64> {
    let (table, columns) = (&phase.table, phase.table.columns);
    let mut errors = vec![0.0; table.intervals()];
    let magnitudes = table.magnitudes();
    for (signal, _) in phase
        .signals
        .iter()
        .enumerate()
        .filter(|(_, own)| !own.bounds.is_free() && !own.bounds.is_fixed())
    {
        let control =
            signal.checked_sub(columns.states).filter(|&control| control < columns.controls);
        let is_linear =
            signal.checked_sub(columns.states).is_some_and(|own| instant.is_linear(phase, own));
        let is_smooth = control.is_some() || is_linear;
        // A wrong sign counts in full from here on, and in proportion below, so that the costates' error at a
        // true switch is not magnified. A state's load has point masses, so its pull is measured by what it is worth.
        let full = match is_smooth {
            true => SOUND * magnitudes[columns.multiplier(signal)],
            false => cost / (sizes.signals[signal] * phase.length()),
        };
        // Away from singular arcs, a pull far above the costates' error is real however weak it is.
        let is_bang = phase.mesh.is_bang_bang(signal, columns.states);
        let noise =
            if is_bang && phase.mesh.has_arcs() { pull_noise(costate_error) / SOUND } else { 1.0 };
        for (k, error) in errors.iter_mut().enumerate() {
            let side = match phase.mesh.segment(k).signal(signal, columns.states) {
                Regime::Lower => Some(-1.0),
                Regime::Upper => Some(1.0),
                _ => side(phase, k, signal, sizes).filter(|_| is_linear),
            };
            if is_linear && full > 0.0 {
                *error += misplaced_switch(phase, k, signal, sizes, full);
            }
            if let Some(side) = side.filter(|_| full > 0.0) {
                *error += wrong_pull(
                    phase,
                    k,
                    signal,
                    instant.sense * side / full,
                    (is_smooth && !is_shared[k]).then_some(noise),
                );
            } else if signal >= columns.states && !is_linear {
                *error += kinks_at_ends(phase, instant, k, signal, sizes);
            }
        }
    }
    errors
}

/// Whether a signal is on its upper limit (1) or its lower one (−1) at a row, within a relative `slack`.
fn side_at(
    phase: &PhaseSolution,
    row: usize,
    signal: usize,
    sizes: &Sizes,
    slack: f64,
) -> Option<f64> {
    let (bounds, value) =
        (phase.signals[signal].bounds, phase.table.row(row)[phase.table.columns.value(signal)]);
    let slack = slack * sizes.signals[signal];
    (value - bounds.lower < slack).then_some(-1.0).or((bounds.upper - value < slack).then_some(1.0))
}

/// The limit that a signal is on at all Gauss points of an interval.
fn side(phase: &PhaseSolution, k: usize, signal: usize, sizes: &Sizes) -> Option<f64> {
    let mut sides =
        phase.table.gauss_rows_of(k).map(|row| side_at(phase, row, signal, sizes, 1e-6));
    sides.next()?.filter(|&first| sides.all(|side| side == Some(first)))
}

/// The share of the phase for which a multiplier, times `factor`, is below −1, and in proportion for which it
/// is below zero. A smooth one is followed to the ends, and between the points, where what stands out from its
/// `noise` counts in full.
fn wrong_pull(
    phase: &PhaseSolution,
    k: usize,
    signal: usize,
    factor: f64,
    noise: Option<f64>,
) -> f64 {
    let (table, column) = (&phase.table, phase.table.columns.multiplier(signal));
    let (scheme, mut basis) = (table.scheme(k), Vec::new());
    let mut pull = |tau: f64| -factor * table.gauss_polynomial(k, column, tau, &mut basis);
    let points = scheme.points().iter().zip(scheme.weights());
    let mut sum: f64 = points.map(|(&tau, omega)| omega * pull(tau).clamp(0.0, 1.0)).sum();
    if let Some(noise) = noise {
        let mut stretches: Vec<[f64; 2]> = scheme.points().array_windows().copied().collect();
        stretches.extend([[-1.0, scheme.points()[0]], [-scheme.points()[0], 1.0]]);
        for (index, [from, to]) in stretches.into_iter().enumerate() {
            let is_inner = index + 1 < scheme.points().len();
            let middle = is_inner.then(|| pull(from.midpoint(to)));
            let own = summit([from, to], &mut pull).or(middle).unwrap_or(0.0).clamp(0.0, 1.0);
            sum += (to - from) * if own > 2.0 * noise { 1.0 } else { own };
        }
        let ends = pull(-1.0).clamp(0.0, 1.0) + pull(1.0).clamp(0.0, 1.0);
        sum += (1.0 + scheme.points()[0]) / 2.0 * ends;
    }
    sum / 2.0 * phase.mesh.share(k)
}

/// The height of a function where it turns from rising to falling within a stretch, if it does. A lobe above
/// zero can be narrower than any grid.
fn summit([mut from, mut to]: [f64; 2], mut height: impl FnMut(f64) -> f64) -> Option<f64> {
    let step = NEAR * (to - from);
    let mut rises = |at: f64| height(at + step) > height(at - step);
    (rises(from) && !rises(to)).then_some(())?;
    while to - from > step {
        let middle = from.midpoint(to);
        *(if rises(middle) { &mut from } else { &mut to }) = middle;
    }
    Some(height(from))
}

/// How far, as a share of the phase, a switch that lies on an end of an interval is from its place, unless its
/// time was solved for. The switching function vanishes there, on the side at least on which no state
/// rests on a limit. Its slope counts as `least_slope` at least.
fn misplaced_switch(
    phase: &PhaseSolution,
    k: usize,
    signal: usize,
    sizes: &Sizes,
    least_slope: f64,
) -> f64 {
    let (table, column) = (&phase.table, phase.table.columns.multiplier(signal));
    let segment = &phase.mesh.segment(k).intervals;
    let pairs = [k.wrapping_sub(1), k]
        .into_iter()
        .filter(|first| (segment.start..segment.end - 1).contains(first));
    let distances = pairs.filter_map(|first| {
        let sides = [
            (first, 1.0, table.gauss_rows_of(first).end - 1),
            (first + 1, -1.0, table.gauss_rows_of(first + 1).start),
        ];
        let [before, after] = sides.map(|own| side_at(phase, own.2, signal, sizes, NONLINEAR));
        (before? != after?).then_some(())?;
        let each = sides.map(|(k, tau, row)| {
            let at_end = table.gauss_polynomial(k, column, tau, &mut Vec::new());
            let margin = phase.mesh.share(k) * (1.0 + table.scheme(k).points()[0]) / 2.0;
            let slope = (table.row(row)[column] - at_end).abs() / margin;
            (at_end.abs() / slope.max(least_slope)).min(margin)
        });
        Some(each[0].min(each[1]))
    });
    distances.fold(0.0, f64::max)
}

/// Where the control that minimises H at an end is on a limit and the nearest Gauss point is not, or
/// the reverse: what the difference from the Gauss points' control does to the states until there.
fn kinks_at_ends(
    phase: &PhaseSolution,
    instant: &mut Instant,
    k: usize,
    signal: usize,
    sizes: &Sizes,
) -> f64 {
    let (table, columns, rows) = (&phase.table, phase.table.columns, phase.table.rows_of(k));
    let ([start, end], scheme) = (table.span(k), table.scheme(k));
    let margin = (end - start) / 2.0 * (1.0 + scheme.points()[0]) / 2.0;
    let mut error = 0.0;
    for (tau, outer, inner) in
        [(-1.0, rows.start, rows.start + 1), (1.0, rows.end - 1, rows.end - 2)]
    {
        if side_at(phase, outer, signal, sizes, 1e-9) == side_at(phase, inner, signal, sizes, 1e-9)
        {
            continue;
        }
        let (mut row, mut basis) = (table.row(outer).to_vec(), Vec::new());
        row[Columns::TIME] = table.time_within(k, tau);
        instant.load(&row);
        let Ok(()) = instant.minimizer.evaluate() else { continue };
        let best = instant.minimizer.values[..columns.states].to_vec();
        scheme.basis(Support::Gauss, tau, &mut basis);
        table.combine(
            (k, Support::Gauss),
            &basis,
            columns.control_values(),
            instant.minimizer.controls(),
        );
        let Ok(()) = instant.minimizer.evaluate() else { continue };
        let rates = best.iter().zip(&instant.minimizer.values).zip(&sizes.parts);
        error += margin
            * rates.fold(0.0, |most, ((best, own), size)| ((best - own).abs() / size).max(most));
    }
    error
}
