//! What the costates say about a solution: whether it is optimal, what each bound costs, how to
//! steer back to it, and how far a flight will miss.
//!
//! Everything starts from an [`Analysis`]. One that does not apply to a solution gives an
//! [`InputError`] of the kind [`NotApplicable`](InputErrorKind::NotApplicable) that says why.

mod active_set;
mod assumptions;
mod batch;
mod conjugate;
mod contacts;
mod covariance;
mod dispersion;
mod ends;
mod flight;
mod gains;
mod given;
mod junction;
mod local;
mod matching;
mod monte_carlo;
mod plan;
mod program;
mod regularity;
mod reintegration;
mod residuals;
mod response;
mod second_order;
mod sensitivity;
mod sweep;
#[cfg(test)]
mod tests;
mod verification;

use std::fmt::{self, Display};
use std::sync::{Arc, OnceLock};

pub use assumptions::{Assumptions, PhaseAssumptions};
pub use batch::{Batch, Case, CaseFailure};
pub use covariance::Covariance;
pub use dispersion::{Dispersion, Steering};
pub use flight::Arrival;
pub use gains::{Gains, PhaseGains};
pub use given::Given;
pub use monte_carlo::{CaseReport, MonteCarlo};
pub use second_order::{Optimality, SecondOrder};
pub use sensitivity::Sensitivity;
pub use verification::{Check, CheckKind, Verdict, Verification};

use self::program::Program;
use crate::problem::{Checked, Sparsity};
use crate::settings::Resolved;
use crate::solve::Linearization;
use crate::transcription::{Fixed, Scales};
use crate::{InputError, InputErrorKind, Problem, Solution, Status};

/// A solution together with its problem, ready to be questioned.
///
/// ```
/// # use costate::prelude::*;
/// # struct Cart;
/// # impl Model for Cart {
/// #     fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> { [at.controls()[0]] }
/// #     fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D { at.controls()[0].powi(2) }
/// # }
/// use costate::analysis::{Analysis, Optimality};
///
/// let problem = Problem::new(Cart)
///     .time(0.0, 1.0)
///     .state(State::new("x").start(1.0).end(0.0))
///     .control(Control::new("u"));
/// let solution = problem.solve(&Settings::default())?;
/// let analysis = Analysis::new(&problem, &solution)?;
/// assert!(analysis.verify().passed());
/// assert_eq!(analysis.second_order().optimality, Optimality::Minimum);
///
/// let gain = analysis.gains()?.gain_at(0.5)?;
/// assert!((gain[(0, 0)] - 2.0).abs() < 1e-7);
/// # Ok::<(), costate::Error>(())
/// ```
pub struct Analysis<'a> {
    problem: &'a Problem,
    checked: Arc<Checked>,
    solution: &'a Solution,
    settings: Resolved,
    scales: Scales,
    /// The pattern of each phase's point function.
    patterns: Vec<Sparsity>,
    program: Program,
    second_order: OnceLock<SecondOrder>,
    factored: OnceLock<Result<sensitivity::Factored, InputError>>,
}

impl<'a> Analysis<'a> {
    /// Evaluates the problem's derivatives at the solution, which may be the last iterate of a
    /// solve that failed.
    ///
    /// # Errors
    /// If the solution's phases, variables or constraints are not the problem's, or the model
    /// cannot be evaluated on it.
    pub fn new(problem: &'a Problem, solution: &'a Solution) -> Result<Self, InputError> {
        matching::check(&problem.checked()?, solution)?;
        let linear = Linearization::new(problem, solution, Fixed::Skipped)?;
        let patterns = (0..solution.phases.len()).map(|p| linear.transcription.sparsity(p).clone());
        Ok(Self {
            problem,
            checked: Arc::clone(&linear.transcription.problem),
            solution,
            settings: solution.settings.resolve()?,
            scales: linear.scales.clone(),
            patterns: patterns.collect(),
            program: Program::new(linear),
            second_order: OnceLock::new(),
            factored: OnceLock::new(),
        })
    }

    /// Why the solution is not a stationary point of this problem, if it is not.
    fn why_not_stationary(&self) -> Option<String> {
        /// Well above what IPOPT leaves, and below any change of a model that matters.
        const LARGEST_RESIDUAL: f64 = 1e-5;
        let status = self.solution.status;
        if !matches!(status, Status::Solved | Status::ToleranceMissed | Status::Saddle) {
            return Some(format!("it is the last iterate of a solve that ended as `{status}`"));
        }
        let (residual, place) = self.program.worst_residual(&self.states_on_boundary_arcs());
        let missed = (residual > LARGEST_RESIDUAL).then(|| {
            let place = self.program.meaning(&self.checked, place);
            format!("it misses this problem's first-order conditions by {residual:.1e}, at {place}")
        });
        missed.or_else(|| self.wrong_arc())
    }

    fn require_stationary(&self, what: &str) -> Result<(), InputError> {
        self.why_not_stationary().map_or(Ok(()), |reason| {
            let found = format!("the solution is not a stationary point: {reason}");
            Err(refusal(what, found, "analyse a converged solution of this very problem"))
        })
    }

    /// Refuses `what` for a solution that is not stationary, or is a saddle.
    fn require_optimum(&self, what: &str) -> Result<(), InputError> {
        self.require_stationary(what)?;
        let second_order = self.second_order();
        if second_order.optimality == Optimality::Saddle || second_order.conjugate_time.is_some() {
            let found = format!("the solution is not a minimum: {}", second_order.reason);
            return Err(refusal(what, found, "solve again from another guess"));
        }
        Ok(())
    }
}

impl fmt::Debug for Analysis<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Analysis").field("problem", self.problem).finish_non_exhaustive()
    }
}

fn refusal(item: impl Display, found: impl Display, remedy: impl Display) -> InputError {
    InputError::new(InputErrorKind::NotApplicable, item, found, remedy)
}

/// The larger of two figures, where NaN counts as infinite.
fn worse(a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::INFINITY } else { a.max(b) }
}
