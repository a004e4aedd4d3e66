//! From a point of the NLP to a solution with its arcs and its errors.

use std::sync::Arc;

use crate::accuracy::{self, Errors, Tolerance};
use crate::hamiltonian;
use crate::newton::{Correction, Purpose};
use crate::problem::Checked;
use crate::scaling::Scales;
use crate::solution::{Estimate, Solution, Unjudged};
use crate::structure::{self, Features};
use crate::thresholds::{LEAST, NEAR, NONLINEAR, SOUND, TRIES};

/// What is known of a solution besides itself.
pub(super) struct Judgement {
    /// The solution's own.
    pub scales: Scales,
    pub features: Vec<Features>,
    pub errors: Errors,
}

/// Completes a solution as it comes from the NLP. `first` are the scales of the guess.
pub(super) fn judge(
    problem: &Checked,
    solution: &mut Solution,
    first: &Scales,
    tolerance: Tolerance,
    measure: impl FnOnce(&Solution, &Scales, &[Features]) -> Errors,
) -> Judgement {
    let scales = first.revised(problem, solution);
    hamiltonian::complete(problem, solution, &scales);
    let features = structure::read(problem, solution, &scales, tolerance.primal);
    let errors = measure(solution, &scales, &features);
    errors.write_into(solution);
    Judgement { scales, features, errors }
}

fn judge_thoroughly(
    problem: &Arc<Checked>,
    solution: &mut Solution,
    first: &Scales,
    tolerance: Tolerance,
) -> Judgement {
    judge(problem, solution, first, tolerance, |solution, scales, _| {
        accuracy::measure(problem, solution, scales, tolerance)
    })
}

/// Replaces multipliers that are not unique by the least ones, and gives whether that held. It does not
/// where a constraint is only hard to meet, for its multiplier is then needed.
pub(super) fn least_multipliers(
    problem: &Arc<Checked>,
    solution: &mut Solution,
    judgement: &mut Judgement,
    first: &Scales,
) -> bool {
    let tolerance = judgement.errors.tolerance;
    let meshes = solution.phases.iter().map(|phase| phase.mesh.clone()).collect();
    let purpose = Purpose::LeastMultipliers;
    let correction = Correction::new(
        problem,
        solution,
        meshes,
        purpose,
        &judgement.scales,
        tolerance.resolution(),
    );
    let Some(mut least) = correction.map(|mut own| own.solution()) else { return false };
    if first.revised(problem, &least).cost > judgement.scales.cost / 2.0 {
        return false;
    }
    let verdict = judge_thoroughly(problem, &mut least, first, tolerance);
    log::debug!(
        "the least multipliers take the cost's scale from {:.1e} to {:.1e}",
        judgement.scales.cost,
        verdict.scales.cost
    );
    let holds = least.estimate.state < (10.0 * solution.estimate.state).max(LEAST);
    if holds {
        (*solution, *judgement) = (least, verdict);
    }
    holds
}

/// Replaces multipliers that are not unique by ones with the right signs, if there are such.
///
/// A state can rest on its limit only because a control rests on its own, as an empty store does. The
/// two then share their load in any ratio, and a mesh that holds the control puts no sign on its part.
pub(super) fn signed_multipliers(
    problem: &Arc<Checked>,
    solution: &mut Solution,
    judgement: &mut Judgement,
    first: &Scales,
) {
    let (Judgement { scales, errors, .. }, purpose) = (&*judgement, Purpose::Signs);
    if errors.shared_pull <= errors.tolerance.primal {
        return;
    }
    let meshes = solution.phases.iter().map(|phase| phase.mesh.with_free_bangs()).collect();
    let correction =
        Correction::new(problem, solution, meshes, purpose, scales, errors.tolerance.resolution());
    let Some(mut signed) = correction.map(|mut own| own.solution()) else { return };
    for (phase, held) in signed.phases.iter_mut().zip(&solution.phases) {
        phase.mesh.segments.clone_from(&held.mesh.segments);
    }
    let verdict = judge_thoroughly(problem, &mut signed, first, errors.tolerance);
    log::debug!(
        "other multipliers take the wrong pull from {:.1e} to {:.1e}: {}",
        errors.shared_pull,
        verdict.errors.shared_pull,
        verdict.errors,
    );
    if verdict.errors.shared_pull < 0.1 * errors.shared_pull
        && verdict.errors.overall() < 1.1 * errors.overall()
    {
        (*solution, *judgement) = (signed, verdict);
    }
}

/// Takes Newton steps on the solution's own mesh for as long as they lower its error. Gives whether
/// what is left is the mesh's error.
///
/// IPOPT stops at a small residual with a small barrier. Neither bounds the error where the dynamics
/// grow fast or a limit is reached with no load, and no finer mesh would help there. But while refinement
/// `is_gaining`, a large error is taken for the mesh's.
pub(super) fn polish(
    problem: &Arc<Checked>,
    solution: &mut Solution,
    judgement: &mut Judgement,
    first: &Scales,
    is_gaining: bool,
    is_late: impl Fn() -> bool,
) -> bool {
    let tolerance = judgement.errors.tolerance;
    let error = judgement.errors.overall();
    let probe = Purpose::Probe(SOUND * error.min(LEAST));
    if error > 10.0 * tolerance.primal
        && error.is_finite()
        && (is_gaining || step(problem, solution, judgement, probe).is_none())
    {
        return true;
    }
    for purpose in [Purpose::DeepPolish, Purpose::Polish] {
        // The error can rise for one step, where the costates are sensitive to its second-order terms.
        let mut ahead: Option<(Solution, Judgement)> = None;
        for _ in 0..TRIES {
            let error = judgement.errors.overall();
            if error <= tolerance.primal || !error.is_finite() {
                return error.is_finite();
            }
            if is_late() {
                return false;
            }
            let (from, known) =
                ahead.as_ref().map_or((&*solution, &*judgement), |own| (&own.0, &own.1));
            let Some(mut polished) = step(problem, from, known, purpose) else {
                if ahead.is_none() {
                    return true;
                }
                break;
            };
            let mut verdict = judge_thoroughly(problem, &mut polished, first, tolerance);
            signed_multipliers(problem, &mut polished, &mut verdict, first);
            log::debug!(
                "a Newton step takes the error from {error:.1e} to {:.1e}",
                verdict.errors.overall()
            );
            if verdict.errors.overall() <= 0.7 * error {
                (*solution, *judgement, ahead) = (polished, verdict, None);
            } else if verdict.errors.overall() < (1.0 + NONLINEAR) * error {
                // The steps have come to rest, so shallower ones would do no better.
                if verdict.errors.overall() < error {
                    (*solution, *judgement) = (polished, verdict);
                }
                return false;
            } else if polished.estimate.state > solution.estimate.state
                || verdict.errors.overall() < 1.5 * error
                || ahead.replace((polished, verdict)).is_some()
            {
                break;
            }
        }
        // A step far along a flat but curved valley does harm, though not beside a large error.
        if judgement.errors.overall() > LEAST {
            break;
        }
    }
    false
}

/// The solution after one step, unless that is small beside its error or cannot meet the constraints.
fn step(
    problem: &Arc<Checked>,
    solution: &Solution,
    Judgement { scales, errors, .. }: &Judgement,
    purpose: Purpose,
) -> Option<Solution> {
    let meshes = solution.phases.iter().map(|phase| phase.mesh.clone()).collect();
    let mut correction =
        Correction::new(problem, solution, meshes, purpose, scales, errors.tolerance.resolution())?;
    let costate_size = |phase: usize, state: usize, time: f64| {
        let (sizes, phase) = (&errors.phases[phase].sizes, &solution.phases[phase]);
        let is_exempt = errors.exemptions.iter().any(|own| {
            (own.what, own.owner.as_ref()) == (Unjudged::Costate, Some(&phase.name))
                && own.name == phase.signals[state].name
                && (own.start..=own.end).contains(&time)
        });
        if is_exempt { f64::INFINITY } else { sizes[sizes.len() / 2 + state] }
    };
    let ([states, costates], cost) =
        (correction.sizes(costate_size), (correction.cost - solution.cost).abs());
    // While the trajectory is wrong, so are the costates, until it is too nearly right to explain them.
    let primal = Estimate { costate: 0.0, ..errors.estimate() }.overall();
    let helps = match primal > errors.tolerance.primal {
        true => {
            states.max(cost / scales.cost) > 0.1 * primal.min(1.0)
                || (primal < NEAR && 3.0 * costates > errors.overall())
        }
        false => (states / LEAST).max(3.0 * costates) > errors.overall(),
    };
    (helps && correction.conflict <= errors.tolerance.primal).then(|| correction.solution())
}
