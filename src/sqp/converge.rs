//! Whole Newton steps from near a solution, for as long as they behave as they do there.
//!
//! The last solve's factors serve while they gain a digit a step. The last step is made with new
//! ones, whose inertia shows that the solution is a minimum, as that of IPOPT's last matrix does.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;

use super::subproblem::Subproblem;
use crate::nlp::{Ending, Iterate, Nlp, Outcome, Shape, Step};
use crate::transcription::Scaled;

const MOST_STEPS: usize = 10;
const MOST_FACTORIZATIONS: usize = 8;
/// Old factors are replaced once a step leaves more than this share of the residual.
const SLOW: f64 = 0.1;

/// The outcome, and whether its curvature is known to be positive. An error gives the steps that were
/// taken in vain. `tolerance` means what IPOPT's `tol` does. The start needs no multipliers for its bounds.
pub(crate) fn converge(
    subproblem: &mut Subproblem,
    (nlp, shape): (&mut Scaled, &Shape),
    mut iterate: Iterate,
    tolerance: f64,
    observer: &mut dyn FnMut(&Step) -> ControlFlow<()>,
) -> Result<(Outcome, bool), usize> {
    subproblem.allow(MOST_FACTORIZATIONS);
    let (mut residuals, mut is_fresh) = ([f64::INFINITY; 2], false);
    for iteration in 0..=MOST_STEPS {
        subproblem.linearize(nlp, shape, &iterate).map_err(|_| iteration)?;
        let [primal, dual] = subproblem.residuals();
        let residual = primal.max(dual / usual_multiplier(&iterate, subproblem.total_force()));
        let step = Step {
            iteration,
            cost: nlp.cost(&iterate.x).map_err(|_| iteration)?,
            primal_infeasibility: primal,
            dual_infeasibility: dual,
            barrier: 0.0,
            regularization: 0.0,
            restoration: false,
        };
        let ending = match observer(&step) {
            ControlFlow::Break(()) => Some(Ending::Stopped),
            ControlFlow::Continue(()) => (residual <= tolerance).then_some(Ending::Converged),
        };
        if let Some(ending) = ending {
            [iterate.z_lower, iterate.z_upper] = subproblem.take_forces();
            nlp.release();
            let work = Default::default();
            return Ok((Outcome { ending, iterate, iterations: iteration, work }, is_fresh));
        }

        // One step may go astray on old factors, or on a wrong guess of the limits.
        let [before_last, last] = residuals;
        residuals = [last, residual];
        if residual >= before_last || iteration == MOST_STEPS {
            return Err(iteration);
        }
        let is_near = |residual: f64| residual <= tolerance.sqrt();
        let renews = iteration > 0 && (residual > SLOW * last || (is_near(residual) && !is_fresh));
        is_fresh &= is_near(last);
        if renews || !subproblem.matrix.has_factors() {
            let keeps_hessian = nlp.inner.keeps_hessian.fetch_and(!renews, Relaxed);
            is_fresh = renews || !keeps_hessian;
            subproblem.curve(nlp, &iterate).map_err(|_| iteration)?;
        }
        if !subproblem.guess_active_set(nlp, false) {
            return Err(iteration);
        }
        subproblem.add_step(shape, &mut iterate);
    }
    Err(MOST_STEPS)
}

/// IPOPT measures stationarity against the mean multiplier, if that is above one.
fn usual_multiplier(Iterate { multipliers, x, .. }: &Iterate, forces: f64) -> f64 {
    let sum = forces + multipliers.iter().map(|own| own.abs()).sum::<f64>();
    (sum / (multipliers.len() + 2 * x.len()) as f64).max(1.0)
}
