//! Which intervals cause the errors that are carried along: those at the mesh points, and those of
//! the parameters, the times, the integrals and the multipliers.
//!
//! The step is K⁻¹r for the residuals r, and K is symmetric. So a weighted sum gᵀK⁻¹r of the errors
//! is (K⁻¹g)ᵀr, which has a term for each residual (Becker and Rannacher, Acta Numerica 10, 2001).
//! The weights pick out the largest errors.

use super::between::Between;
use super::difference::Difference;
use super::errors::Tolerance;
use super::sizes::{Sizes, of_dual};
use crate::newton::{Correction, Unknown};
use crate::scaling::Scales;
use crate::solution::Solution;
use crate::transcription::{Node, Place, Row, Variable};

/// What was measured in one phase.
pub(super) struct Measured {
    pub sizes: Sizes,
    /// The solution's interval that each of the correction's lies in.
    pub parents: Vec<usize>,
    pub differences: Vec<Difference>,
    /// The largest relative error of a costate that a contact explains, at the start and at the end.
    pub end_allowances: [f64; 2],
    pub between: Vec<Between>,
}

/// What an interval is responsible for. Only the ratios between intervals mean anything.
#[derive(Clone, Copy, Default)]
pub(super) struct Blame {
    pub carried: f64,
    pub cost: f64,
    /// The largest relative residual of its dynamics.
    pub residual: f64,
}

pub(super) fn blame(
    correction: &mut Correction,
    solution: &Solution,
    scales: &Scales,
    measured: &[Measured],
    tolerance: Tolerance,
) -> Vec<Vec<Blame>> {
    let weights = weights(correction, solution, scales, measured, tolerance);
    let (influences, residuals) = (correction.influences(&weights), correction.residuals());
    let mut blames: Vec<Vec<Blame>> =
        measured.iter().map(|own| vec![Blame::default(); own.between.len()]).collect();
    let cost_unit = scales.cost / correction.transcription().layout.points() as f64;
    let mut spread = Vec::new();
    for (i, &unknown) in correction.unknowns.iter().enumerate() {
        let term = influences[i] * residuals[i];
        let place = unknown.place().map(|at| (at.phase, measured[at.phase].parents[at.interval]));
        let Some((phase, k)) = place.or_else(|| touch(solution, unknown)) else {
            spread.push((unknown, term.abs()));
            continue;
        };
        let blame = &mut blames[phase][k];
        blame.carried += term;
        blame.cost += cost_unit * correction.step[i] * residuals[i] / 2.0;
        if let Unknown::Multiplier(row @ Row::Collocation { .. }) = unknown {
            let relative = residuals[i] * cost_unit / (correction.units[i] * scales.row(row));
            blame.residual = blame.residual.max(relative.abs());
        }
    }
    for (blame, between) in
        blames.iter_mut().flatten().zip(measured.iter().flat_map(|own| &own.between))
    {
        (blame.carried, blame.cost) =
            (blame.carried.abs(), blame.cost.abs() + between.quadratures[0].abs());
    }
    spread
        .into_iter()
        .for_each(|(unknown, term)| share_out(unknown, term, measured, solution, &mut blames));
    blames
}

/// The interval of the touch whose length a row fixes.
fn touch(solution: &Solution, unknown: Unknown) -> Option<(usize, usize)> {
    let Unknown::Multiplier(Row::Length { phase, index }) = unknown else { return None };
    let solved = &solution.phases[phase];
    let has_duration =
        solved.constraints.last().is_some_and(|own| own.quantity.name == crate::problem::DURATION);
    let segment = solved.mesh.segments.get(index.checked_sub(usize::from(has_duration))?)?;
    segment.is_touch.then_some((phase, segment.intervals.start))
}

/// The residual of a time, a parameter or an integral is an error of quadrature. Each interval takes
/// its part of that.
fn share_out(
    unknown: Unknown,
    term: f64,
    measured: &[Measured],
    solution: &Solution,
    blames: &mut [Vec<Blame>],
) {
    let part = |phase: usize, between: &Between| match unknown {
        Unknown::Variable(Variable::Parameter(index)) => {
            between.quadratures[between.quadratures.len() - solution.parameters.len() + index].abs()
        }
        Unknown::Variable(Variable::Time { phase: own, .. }) if own == phase => {
            between.quadratures[0].abs()
        }
        Unknown::Multiplier(Row::Integral { phase: own, index }) if own == phase => {
            between.quadratures[1 + index].abs()
        }
        _ => 0.0,
    };
    let phases = match unknown {
        Unknown::Variable(Variable::Time { phase, .. })
        | Unknown::Multiplier(Row::Integral { phase, .. }) => phase..phase + 1,
        Unknown::Variable(_) => 0..measured.len(),
        Unknown::Multiplier(_) => return,
    };
    let parts = phases
        .flat_map(|phase| (0..).zip(&measured[phase].between).map(move |(k, own)| (phase, k, own)));
    let whole: f64 = parts.clone().map(|(phase, _, own)| part(phase, own)).sum();
    for (phase, k, own) in parts.filter(|_| whole > 0.0) {
        blames[phase][k].carried += term * part(phase, own) / whole;
    }
}

/// The gradient of the sum of the fourth powers of the relative errors.
fn weights(
    correction: &Correction,
    solution: &Solution,
    scales: &Scales,
    measured: &[Measured],
    tolerance: Tolerance,
) -> Vec<f64> {
    let at_end = |at: Place, part: usize| {
        let own = &measured[at.phase];
        let is_last = own.parents.get(at.interval + 1) != Some(&own.parents[at.interval]);
        let error = own.differences[own.parents[at.interval]].at_end[part];
        (if is_last { error } else { 0.0 }, own.sizes.parts[part])
    };
    let each = correction.unknowns.iter().zip(&correction.units).zip(&correction.step);
    let each = each.map(|((&unknown, unit), step)| {
        let of_size = |size: f64| (step * unit / size, size);
        let (error, size) = match unknown {
            Unknown::Variable(Variable::State { at, node: Node::End, state }) => at_end(at, state),
            Unknown::Variable(variable @ Variable::Parameter(_)) => {
                of_size(scales.variable(variable))
            }
            Unknown::Variable(variable @ Variable::Time { phase, index }) => {
                // A time is as wrong as what lags in the segments on either side of it.
                let segments = solution.phases[phase]
                    .mesh
                    .segments
                    .iter()
                    .take(index + 1)
                    .skip(index.max(1) - 1);
                let lags =
                    segments.flat_map(|own| &measured[phase].differences[own.intervals.clone()]);
                let lag = lags.fold(0.0, |most, own| own.lag.max(most));
                of_size(
                    scales
                        .variable(variable)
                        .min(((step * unit).abs() / lag).max(f64::MIN_POSITIVE.sqrt())),
                )
            }
            Unknown::Multiplier(Row::Quadrature { at, state }) => {
                at_end(at, measured[at.phase].sizes.parts.len() / 2 + state)
            }
            Unknown::Multiplier(row @ Row::Integral { phase, index }) => {
                let own = solution.phases[phase].constraints[index].multiplier;
                of_size(of_dual([own, own + step * unit], scales.row(row), scales, tolerance))
            }
            _ => return 0.0,
        };
        let weight =
            if let Unknown::Multiplier(_) = unknown { tolerance.costate_weight() } else { 1.0 };
        (weight * error / tolerance.primal).powi(3) * weight * unit / size
    });
    each.collect()
}
