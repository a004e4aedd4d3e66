//! A cheaper estimate, for a mesh whose error is only reported.
//!
//! It adds each interval's own error to what the intervals hand on, which takes one back-solve with
//! IPOPT's last factors. It overstates the error of stiff dynamics, and exempts nothing.

use super::between::Sampler;
use super::errors::{Errors, PhaseErrors, Tolerance};
use super::residuals::residuals;
use super::sizes::Sizes;
use crate::memory;
use crate::scaling::{Scales, Site};
use crate::solution::{Estimate, PhaseSolution, Solution};
use crate::thresholds::LEAST;
use crate::transcription::{Node, Scaled};

/// `back_solve` solves with the Newton matrix of `nlp` in place, if it has the factors.
pub(crate) fn measure_quickly(
    nlp: &Scaled,
    back_solve: &mut dyn FnMut(&mut Vec<f64>) -> bool,
    solution: &Solution,
    scales: &Scales,
    tolerance: Tolerance,
) -> Errors {
    let mut errors = Errors::none(tolerance);
    let parameters: Vec<f64> = solution.parameters.iter().map(|own| own.value).collect();
    let cost_size = solution.cost.abs().max(10.0 * LEAST * scales.cost);
    let intervals =
        solution.phases.iter().map(|phase| phase.mesh.intervals()).sum::<usize>() as f64;
    let (mut sums, mut cost, mut handed_on) = (Vec::new(), 0.0, 0.0);
    for (index, (model, phase)) in nlp.inner.problem.phases.iter().zip(&solution.phases).enumerate()
    {
        let sizes = Sizes::new(phase, None, scales, index, tolerance);
        let Some(found) = residuals(model, &parameters, phase, &sizes.parts) else {
            return Errors::unknown(solution, scales, tolerance);
        };
        let pattern = nlp.inner.sparsity(Site::Point(index));
        let mut sampler = Sampler::new((model, pattern), (&parameters, &[]), phase, &sizes);
        let width = found.integrals.len() / found.peaks.len();
        let mut own =
            PhaseErrors { harms_others: vec![false; found.peaks.len()], ..PhaseErrors::default() };
        for (k, (&[state, costate], integrals)) in
            found.peaks.iter().zip(found.integrals.chunks_exact(width)).enumerate()
        {
            let constraint = sampler.search(k, &mut errors.peaks.constraint);
            let estimate = Estimate {
                state,
                costate,
                cost: cost_error(phase, k, integrals) / cost_size,
                constraint,
            };
            let parts = found.sums[k * sizes.parts.len()..].iter().zip(&sizes.parts);
            let part = parts.fold(0.0, |most, (sum, size)| (sum / size).abs().max(most));
            errors.peaks.state.raise(state, String::new);
            errors.peaks.costate.raise(costate, String::new);
            (cost, handed_on) = (cost + estimate.cost, handed_on + part);
            own.levels
                .push((2.0 * tolerance.weigh(estimate)).max(intervals * estimate.cost.max(part)));
            own.residuals.push(state.max(costate));
            own.estimates.push(estimate);
        }
        for (integral, (reading, scale)) in
            phase.constraints.iter().zip(&scales.phases[index].integrals).enumerate()
        {
            let finer: f64 =
                found.integrals[1 + model.sizes.paths + integral..].iter().step_by(width).sum();
            errors.peaks.state.raise(
                (finer - reading.value).abs() / reading.value.abs().max(LEAST * scale),
                String::new,
            );
        }
        let ends = phase
            .constraints
            .iter()
            .zip(scales.phases[index].integrals.iter().chain(&scales.ends[index]));
        let links =
            solution.links.iter().zip(&scales.ends[solution.phases.len()..]).filter(|_| index == 0);
        for (reading, scale) in
            ends.chain(links.flat_map(|(link, scales)| link.constraints.iter().zip(scales)))
        {
            errors
                .peaks
                .constraint
                .raise(reading.quantity.bounds.violation(reading.value) / scale, String::new);
        }
        errors.phases.push(PhaseErrors { sizes: sizes.parts, ..own });
        sums.push(found.sums);
    }
    let [state, costate] =
        carried(nlp, back_solve, &sums, &errors.phases, scales).unwrap_or([handed_on; 2]);
    errors.peaks.state.error += state;
    errors.peaks.costate.error += costate;
    errors.peaks.cost.raise(cost, String::new);
    errors
}

/// To first order, the difference between the two rules' integrals of H, plus the barrier's gap.
fn cost_error(phase: &PhaseSolution, k: usize, integrals: &[f64]) -> f64 {
    let (table, columns, [start, end]) = (&phase.table, phase.table.columns, phase.table.span(k));
    let priced = integrals[1 + columns.paths..integrals.len() - 1].iter().zip(&phase.constraints);
    let finer = integrals[0]
        + integrals[integrals.len() - 1]
        + priced.map(|(q, own)| q * own.multiplier).sum::<f64>();
    let (mut own, mut gap) = (0.0, 0.0);
    for (row, omega) in
        table.gauss_rows_of(k).map(|row| table.row(row)).zip(table.scheme(k).weights())
    {
        own += omega * row[columns.hamiltonian()];
        for (signal, quantity) in
            phase.signals.iter().enumerate().filter(|own| !own.1.bounds.is_free())
        {
            let value = row[columns.value(signal)];
            let slack = (value - quantity.bounds.lower).min(quantity.bounds.upper - value);
            gap += omega * (row[columns.multiplier(signal)] * slack).abs();
        }
    }
    let half = (end - start) / 2.0;
    (finer - half * own).abs() + half.abs() * gap
}

/// The largest relative errors of a state and of a costate at the mesh points. An interval's sums are
/// residuals of its quadrature, and of stationarity in the states at its start.
fn carried(
    nlp: &Scaled,
    back_solve: &mut dyn FnMut(&mut Vec<f64>) -> bool,
    sums: &[Vec<f64>],
    phases: &[PhaseErrors],
    scales: &Scales,
) -> Option<[f64; 2]> {
    let (layout, variables) = (&nlp.inner.layout, nlp.free().count());
    let mut step = memory::filled(0.0, variables + layout.rows);
    for (laid, sums) in layout.phases.iter().zip(sums) {
        for (interval, sums) in laid.intervals.iter().zip(sums.chunks_exact(2 * laid.sizes.states))
        {
            let (states, costates) = sums.split_at(laid.sizes.states);
            laid.quadrature(interval)
                .zip(states)
                .for_each(|(row, sum)| step[variables + row] = -sum * nlp.row_factor(row));
            for (variable, sum) in laid.states(interval, Node::Start).zip(costates) {
                nlp.column(variable).into_iter().for_each(|column| {
                    step[column] = sum * nlp.column_scale(variable) / nlp.cost_unit()
                });
            }
        }
    }
    back_solve(&mut step).then_some(())?;

    let change = |variable: usize| {
        nlp.column(variable).map_or(0.0, |column| (step[column] * nlp.column_scale(variable)).abs())
    };
    let parameters = scales.parameters.iter().enumerate().map(|(index, size)| change(index) / size);
    let mut largest = [parameters.fold(0.0, f64::max), 0.0];
    for ((laid, own), scales) in layout.phases.iter().zip(phases).zip(&scales.phases) {
        let (states, costates) = own.sizes.split_at(laid.sizes.states);
        largest[0] = [0, 1]
            .iter()
            .fold(largest[0], |most, &side| most.max(change(laid.end(side).0) / scales.time));
        for interval in &laid.intervals {
            for (variable, size) in laid.states(interval, Node::End).zip(states) {
                largest[0] = largest[0].max(change(variable) / size);
            }
            for (row, size) in laid.quadrature(interval).zip(costates) {
                largest[1] = largest[1].max(
                    (step[variables + row] * nlp.row_factor(row) * nlp.cost_unit()).abs() / size,
                );
            }
        }
    }
    largest.iter().all(|error| error.is_finite()).then_some(largest)
}
