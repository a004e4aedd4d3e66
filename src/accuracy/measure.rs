//! The errors of a whole solution.

use std::ops::Range;
use std::sync::Arc;

use super::attribution::{self, Blame, Measured};
use super::between::Sampler;
use super::difference::Comparison;
use super::errors::{Errors, Peaks, PhaseErrors, Tolerance};
use super::sizes::{Sizes, of_dual};
use super::{contacts, exemptions, junctions, pulses};
use crate::hamiltonian::{Instant, LowerMinima};
use crate::mesh::Mesh;
use crate::newton::{Correction, Purpose};
use crate::problem::Checked;
use crate::scaling::{Scales, Site};
use crate::solution::{Estimate, Exemption, ExemptionCause, Reading, Solution, Status, Unjudged};
use crate::thresholds::{LEAST, NONLINEAR};

/// The halved mesh has an error too. For a smooth solution it is far below this share of the whole.
const MARGIN: f64 = 1.25;

/// `scales` are the solution's own.
pub(crate) fn measure(
    problem: &Arc<Checked>,
    solution: &Solution,
    scales: &Scales,
    tolerance: Tolerance,
) -> Errors {
    let (meshes, halves): (Vec<Mesh>, Vec<_>) =
        solution.phases.iter().map(|phase| phase.mesh.halved()).unzip();
    let mut errors = Errors::none(tolerance);
    let Some(mut correction) = Correction::new(
        problem,
        solution,
        meshes,
        Purpose::Measure,
        scales,
        tolerance.resolution(),
    ) else {
        return Errors::unknown(solution, scales, tolerance);
    };
    errors.has_open_multipliers = correction.has_open_multipliers();
    errors.is_convex = correction.is_convex;
    let corrected = correction.solution();
    let cost_size = solution.cost.abs().max(10.0 * LEAST * scales.cost);
    let length = solution.phases.iter().map(|phase| phase.length()).sum();
    let survey = Survey { problem, solution, corrected: &corrected, scales, cost_size, length };

    let measured: Vec<Measured> = (0..halves.len())
        .map(|index| survey.phase(index, &halves[index], &correction, &mut errors))
        .collect();
    survey.readings(&measured, &mut errors);
    errors.peaks.state.raise(correction.shortfall, || "a correction that did not converge".into());
    errors
        .peaks
        .constraint
        .raise(correction.conflict, || "conditions that cannot all be met".into());
    let moved = correction.sizes(|_, _, _| 1.0)[0];
    let is_overheld = correction.conflict > tolerance.primal.max(NONLINEAR * moved);
    errors.phases.iter_mut().for_each(|own| own.is_overheld = is_overheld);
    errors.peaks.cost.raise((correction.cost - solution.cost).abs() / cost_size, String::new);

    let between = measured.iter().flat_map(|own| &own.between);
    errors.quadrature = between.map(|own| own.quadratures[0].abs()).sum::<f64>() / cost_size;

    let blames = attribution::blame(&mut correction, solution, scales, &measured, tolerance);
    add_sources(&mut errors, &measured, &blames);
    errors.is_local = correction.shortfall > NONLINEAR || moved > 1.0;
    if errors.is_local {
        use_residuals(&mut errors.phases, correction.shortfall == 0.0);
    }
    if errors.overall() <= tolerance.primal {
        let sizes: Vec<Sizes> = measured.into_iter().map(|own| own.sizes).collect();
        exemptions::add_undetermined(
            &mut errors.exemptions,
            &mut correction,
            (solution, &corrected),
            (scales, &sizes),
        );
    } else if correction.shortfall == 0.0 && !errors.is_local {
        let left = Estimate { state: moved * moved, ..Estimate::default() };
        let estimate = if correction.is_plain { left } else { errors.estimate() };
        errors.corrected = Some(Solution { status: Status::Solved, estimate, ..corrected });
    }
    errors
}

struct Survey<'a> {
    problem: &'a Checked,
    solution: &'a Solution,
    corrected: &'a Solution,
    scales: &'a Scales,
    cost_size: f64,
    /// Of all phases together.
    length: f64,
}

impl Survey<'_> {
    /// Adds the errors of one phase's functions of time, with those that arise in each interval.
    fn phase(
        &self,
        index: usize,
        halves: &[Range<usize>],
        correction: &Correction,
        errors: &mut Errors,
    ) -> Measured {
        let Self { problem, solution, scales, cost_size, .. } = *self;
        let (model, phase, corrected) =
            (&problem.phases[index], &solution.phases[index], &self.corrected.phases[index]);
        let pattern = correction.transcription().sparsity(Site::Point(index));
        let parameters: Vec<f64> = solution.parameters.iter().map(|own| own.value).collect();
        let free: Vec<usize> =
            (0..parameters.len()).filter(|&i| !problem.parameters[i].bounds.is_fixed()).collect();
        let sizes = Sizes::new(phase, Some(corrected), scales, index, errors.tolerance)
            .with_stated(problem.stated_states(index), scales.cost);
        let Errors { tolerance, peaks, exemptions, shared_pull, .. } = errors;

        let contacts = contacts::find((model, pattern), phase, (corrected, halves), &sizes);
        let comparison = Comparison {
            model,
            parameters: &parameters,
            phase,
            corrected,
            sizes: &sizes,
            contacts: &contacts,
            tolerance: *tolerance,
        };
        let differences: Vec<_> = (0..halves.len())
            .map(|k| comparison.interval(k, halves[k].clone(), peaks, exemptions))
            .collect();
        let mut sampler = Sampler::new((model, pattern), (&parameters, &free), phase, &sizes);
        let between: Vec<_> = (0..halves.len())
            .map(|k| sampler.interval(k, &mut peaks.constraint, exemptions))
            .collect();

        let mut instant = Instant::new(problem, solution, index, scales);
        let mut is_shared = vec![false; halves.len()];
        contacts.iter().for_each(|contact| is_shared[contact.intervals.clone()].fill(true));
        // Limits share their load in any ratio at a contact, and where more are held than there are controls.
        for (k, is_shared) in is_shared.iter_mut().enumerate() {
            *is_shared |= phase.shares_load(phase.mesh.segment(k));
        }
        let doubts = (&is_shared[..], peaks.costate.error);
        let mut hidden = junctions::hidden(phase, &mut instant, &sizes, scales.cost, doubts);
        let pulls = hidden.iter().zip(&is_shared).filter(|own| *own.1 && phase.mesh.has_arcs());
        *shared_pull = pulls.fold(*shared_pull, |most, own| own.0.max(most));
        for (k, jump) in contacts.iter().flat_map(|contact| contact.hamiltonian_jumps(&phase.table))
        {
            hidden[k] += jump * phase.length() / scales.cost;
        }
        let each = differences.iter().zip(&between).zip(&hidden).enumerate();
        let each = each.map(|(k, ((difference, between), &hidden))| {
            peaks.state.raise(hidden, || {
                format!("a junction of `{}` near t = {:.6}", phase.name, phase.table.span(k)[0])
            });
            let [state, costate] = difference.local;
            Estimate { state: state.max(hidden), costate, cost: 0.0, constraint: between.violation }
        });
        let mut estimates: Vec<Estimate> = each.collect();

        if tolerance.weigh(peaks.estimate()) <= tolerance.primal {
            let count = pulses::GRID[1].max(pulses::GRID[0] * phase.length() / self.length);
            let (own, states) = (&scales.phases[index], &sizes.parts[..model.sizes.states]);
            let paths: Vec<f64> = own.paths.iter().map(|_| f64::INFINITY).collect();
            let outputs = [states, &[scales.cost], &paths, &own.integrals].concat();
            for (k, pulse) in
                pulses::missed(model, &parameters, phase, &outputs, count).into_iter().enumerate()
            {
                peaks.state.raise(pulse, || {
                    format!("a pulse of `{}` after t = {:.6}", phase.name, phase.table.span(k)[0])
                });
                estimates[k].state = estimates[k].state.max(pulse);
            }
        }

        let noise = tolerance.resolution().clamp(1e-9, 1e-7) * scales.cost / phase.length();
        let minima = LowerMinima::find(
            phase,
            &mut instant,
            &scales.phases[index].controls,
            problem.sense,
            noise,
        );
        minima.gains.iter().for_each(|&(k, gain)| estimates[k].cost += gain / cost_size);
        let gain = estimates.iter().map(|own| own.cost).sum();
        peaks
            .cost
            .raise(gain, || format!("`{}`, where another control gives a lower H", phase.name));

        errors.phases.push(PhaseErrors {
            estimates,
            peaks: differences.iter().map(|own| own.peak).collect(),
            sizes: sizes.parts.clone(),
            lacks_burn: minima.in_coasts / scales.cost > peaks.costate.error.max(tolerance.primal),
            minima,
            drifts: differences.iter().any(|own| own.drifts),
            ..PhaseErrors::default()
        });
        let parents =
            halves.iter().enumerate().flat_map(|(k, own)| own.clone().map(move |_| k)).collect();
        let end_allowances = [0, halves.len() - 1].map(|k| {
            let at_end = contacts.iter().filter(|contact| contact.intervals.contains(&k));
            at_end.flat_map(|contact| &contact.allowances).copied().fold(0.0, f64::max)
        });
        Measured { sizes, parents, differences, end_allowances, between }
    }

    /// Adds the errors of what is not a function of time.
    fn readings(&self, measured: &[Measured], errors: &mut Errors) {
        let Self { problem, solution, corrected, scales, .. } = *self;
        let Errors { peaks, exemptions, tolerance, .. } = errors;
        // A load at an end of a phase is shared between a contact and the conditions there, in any ratio.
        let mut judge = |own: &Reading,
                         better: &Reading,
                         [scale, size]: [f64; 2],
                         owner: &str,
                         ends: &[(usize, usize)]| {
            let name = || format!("`{}`", own.quantity.name);
            // That of a condition at an end is one value of a costate, which may just be passing zero.
            let least = if ends.is_empty() { 0.0 } else { LEAST * scales.cost / scale };
            let error = (better.multiplier - own.multiplier).abs()
                / of_dual([own.multiplier, better.multiplier], scale, scales, *tolerance)
                    .max(least);
            match ends.iter().find(|&&(phase, side)| {
                (tolerance.costate..measured[phase].end_allowances[side]).contains(&error)
            }) {
                None => peaks.costate.raise(error, || format!("the multiplier of {}", name())),
                Some(&(phase, side)) => {
                    let time = [
                        solution.phases[phase].initial_time(),
                        solution.phases[phase].final_time(),
                    ][side];
                    let (name, owner) = (own.quantity.name.clone(), Some(owner.to_owned()));
                    let (what, cause) = (Unjudged::Multiplier, ExemptionCause::Contact);
                    exemptions.push(Exemption { what, name, owner, start: time, end: time, cause });
                }
            }
            peaks.state.raise((better.value - own.value).abs() / size, name);
            peaks.constraint.raise(own.quantity.bounds.violation(own.value) / size, name);
        };
        for ((own, better), &scale) in
            solution.parameters.iter().zip(&corrected.parameters).zip(&scales.parameters)
        {
            judge(own, better, [scale; 2], "", &[]);
        }
        let size = |own: &Reading, scale: f64| own.value.abs().max(scale);
        for (index, (phase, better)) in solution.phases.iter().zip(&corrected.phases).enumerate() {
            let own = &scales.phases[index];
            let all =
                own.integrals.iter().chain(&scales.ends[index]).chain([&own.time]).enumerate();
            for ((reading, better), (place, &scale)) in
                phase.constraints.iter().zip(&better.constraints).zip(all)
            {
                match place < own.integrals.len() {
                    true => judge(
                        reading,
                        better,
                        [scale, size(reading, LEAST * scale)],
                        &phase.name,
                        &[],
                    ),
                    false => judge(
                        reading,
                        better,
                        [scale, size(reading, scale)],
                        &phase.name,
                        &[(index, 0), (index, 1)],
                    ),
                }
            }
        }
        // A link between the pieces of one phase holds only states and costates, which have been judged.
        let links = solution.links.iter().zip(&corrected.links).take(problem.stated_links());
        for (index, (link, better)) in links.enumerate() {
            let own = &scales.ends[solution.phases.len() + index];
            for ((reading, better), &scale) in
                link.constraints.iter().zip(&better.constraints).zip(own)
            {
                judge(
                    reading,
                    better,
                    [scale, size(reading, scale)],
                    &link.name,
                    &problem.links[index].ends,
                );
            }
        }

        for (index, (phase, better)) in solution.phases.iter().zip(&corrected.phases).enumerate() {
            let times = [
                (phase.initial_time(), better.initial_time()),
                (phase.final_time(), better.final_time()),
            ];
            for (own, better) in times {
                let error =
                    ((better - own).abs() - 4.0 * f64::EPSILON * own.abs()) / phase.length();
                peaks.state.raise(error, || format!("the times of `{}`", phase.name));
            }
            // An integral's value is that of the reported trajectory, whatever the correction makes of it.
            for (integral, (reading, scale)) in
                phase.constraints.iter().zip(&scales.phases[index].integrals).enumerate()
            {
                let parts = measured[index]
                    .between
                    .iter()
                    .map(|own| own.quadratures[1 + integral] / size(reading, LEAST * scale));
                let (error, whole) =
                    (parts.clone().sum::<f64>().abs(), parts.clone().map(f64::abs).sum::<f64>());
                let peak = if reading.multiplier.abs() > LEAST * scales.cost / scale {
                    &mut peaks.constraint
                } else {
                    &mut peaks.state
                };
                peak.raise(error, || format!("`{}`", reading.quantity.name));
                let count = measured[index].between.len() as f64;
                for (estimate, part) in
                    errors.phases[index].estimates.iter_mut().zip(parts).filter(|_| whole > 0.0)
                {
                    estimate.constraint =
                        estimate.constraint.max(count.sqrt() * error * part.abs() / whole);
                }
            }
        }
    }
}

/// Replaces the levels by each interval's own residuals. A step that was not found says nothing of where the
/// error arises. One that is longer than the solution may still be right, as it is for fast growth from a small
/// start, so the interval that it blames most counts as the worst too.
fn use_residuals(phases: &mut [PhaseErrors], has_step: bool) {
    let local = |own: &PhaseErrors, k: usize| own.residuals[k].max(own.estimates[k].constraint);
    let worst = |part: &dyn Fn(&PhaseErrors, usize) -> f64| {
        phases
            .iter()
            .flat_map(|own| (0..own.levels.len()).map(move |k| part(own, k)))
            .fold(0.0, f64::max)
    };
    let factor = if has_step { worst(&local) / worst(&|own, k| own.levels[k]) } else { 0.0 };
    for own in phases {
        own.levels =
            (0..own.levels.len()).map(|k| local(own, k).max(factor * own.levels[k])).collect();
    }
}

/// Shares the errors that are carried along among the intervals that cause them, and sets the levels.
fn add_sources(errors: &mut Errors, measured: &[Measured], blames: &[Vec<Blame>]) {
    /// The highest degrees are about half of the error that an interval has by itself.
    const LOCAL: f64 = 2.0 * MARGIN;
    let Peaks { state, costate, cost, .. } = &mut errors.peaks;
    [state, costate, cost].into_iter().for_each(|peak| peak.error *= MARGIN);
    let (whole, tolerance) = (errors.estimate(), errors.tolerance);
    let all = || blames.iter().flatten();
    let (count, totals) = (
        all().count() as f64,
        [all().map(|own| own.carried).sum::<f64>(), all().map(|own| own.cost).sum()],
    );

    // What the largest error has beyond the largest local one was carried there.
    let local = |part: fn(&Estimate) -> f64| {
        errors.phases.iter().flat_map(|own| &own.estimates).map(part).fold(0.0, f64::max)
    };
    let at_ends = |part: usize| {
        let ends = measured.iter().flat_map(|own| &own.differences).map(|own| &own.at_end);
        ends.flat_map(|own| own.chunks(own.len() / 2).nth(part))
            .flatten()
            .fold(0.0, |most, error| error.abs().max(most))
    };
    let state = at_ends(0).max(whole.state - LOCAL * local(|own| own.state));
    let costate = at_ends(1).max(whole.costate - LOCAL * local(|own| own.costate));

    for (own, blames) in errors.phases.iter_mut().zip(blames) {
        for (estimate, blame) in own.estimates.iter_mut().zip(blames) {
            let share = |part: f64, total: f64| {
                if total > 0.0 && total.is_finite() { part / total } else { 1.0 / count }
            };
            let (carried, of_cost) =
                (share(blame.carried, totals[0]), share(blame.cost, totals[1]));
            let shared = Estimate {
                state: carried * state,
                costate: carried * costate,
                cost: estimate.cost.max(of_cost * whole.cost),
                constraint: 0.0,
            };
            let local = Estimate {
                state: LOCAL * estimate.state,
                costate: LOCAL * estimate.costate,
                ..*estimate
            };
            let level = tolerance.weigh(local).max(count * tolerance.weigh(shared));
            own.levels.push(level);
            own.harms_others
                .push(level > (100.0 * estimate.state.max(estimate.costate)).max(1e-14));
            own.residuals.push(blame.residual);
            *estimate = Estimate {
                state: estimate.state + shared.state,
                costate: estimate.costate + shared.costate,
                cost: shared.cost,
                ..*estimate
            };
        }
    }
}
