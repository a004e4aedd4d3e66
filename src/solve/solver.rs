//! The public ways to solve a problem.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use rayon::ThreadPool;

use super::again::{Memory, Origin, Plan};
use super::engine::{Callback, Engine, Kept};
use super::error::Error;
use super::iteration::Iteration;
use super::task::Task;
use crate::nlp::Ipopt;
use crate::problem::{Checked, Problem};
use crate::scaling::Scales;
use crate::settings::{Resolved, Settings};
use crate::solution::{Solution, Status};
use crate::start::{first_scales, guessed_from};
use crate::threads::Threads;
use crate::{InputError, InputErrorKind};

impl Problem {
    /// Makes the checks that a solve begins with: names, bounds, times, links, guesses, and the
    /// number of values that each model reads and returns.
    pub fn check(&self) -> Result<(), InputError> {
        let problem = self.checked()?;
        first_scales(&problem)?;
        let states = problem.phases[0].sizes.states;
        problem.check_start(|signal| if signal < states { 0.0 } else { f64::INFINITY })
    }

    /// Solves the problem from its guesses.
    ///
    /// `Ok` means that IPOPT converged to a point that the mesh does not show to be a saddle and, unless `mesh.refine`
    /// is off, that the error estimate is within the tolerance. A panic in a model reaches the caller.
    pub fn solve(&self, settings: &Settings) -> Result<Solution, Error> {
        Solver::new(settings)?.run(self, Origin::Guess, None)
    }

    /// Solves the problem from an earlier solution, multipliers included.
    ///
    /// That may come from a nearby problem with the same phases, states and controls. The solve
    /// starts on its mesh, unless the settings give one, and without what lies before the initial time.
    /// If the shapes of the controls, the waypoints or the samples differ, it serves as a guess.
    pub fn solve_from(&self, earlier: &Solution, settings: &Settings) -> Result<Solution, Error> {
        Solver::new(settings)?.run(self, Origin::Given(earlier), None)
    }
}

/// A solver that reports each iteration, and keeps its last solution and workspaces for a re-solve.
///
/// ```
/// # use costate::prelude::*;
/// # struct Cart;
/// # impl Model for Cart {
/// #     fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> { [at.controls()[0]] }
/// #     fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D { at.controls()[0].powi(2) }
/// # }
/// let mut problem = Problem::new(Cart)
///     .time(0.0, 1.0)
///     .state(State::new("x").start(1.0).end(0.0))
///     .control(Control::new("u"));
/// let mut solver = Solver::new(&Settings::default())?;
/// solver.solve(&problem)?;
///
/// problem.set_start("x", 1.1)?;
/// let updated = solver.solve_again(&problem)?;
/// assert!((updated.cost() - 1.21).abs() < 1e-9);
/// # Ok::<(), costate::Error>(())
/// ```
pub struct Solver<'a> {
    settings: Settings,
    resolved: Resolved,
    callback: Option<Box<Callback<'a>>>,
    kept: Kept,
    /// The problem that `kept` was made for, and its first scales.
    basis: Option<(Arc<Checked>, Arc<Scales>)>,
    memory: Memory,
}

impl<'a> Solver<'a> {
    /// Checks the settings, IPOPT's options among them.
    pub fn new(settings: &Settings) -> Result<Self, InputError> {
        let resolved = settings.resolve()?;
        Ipopt::check(&resolved.ipopt)?;
        settings.warnings().iter().for_each(|warning| log::warn!("{warning}"));
        let mut kept = Kept { threads: Threads::new(resolved.threads), ..Kept::default() };
        kept.ipopt.set_threads(kept.threads.clone());
        Ok(Self {
            settings: settings.clone(),
            resolved,
            callback: None,
            kept,
            basis: None,
            memory: Memory::default(),
        })
    }

    /// Calls `callback` at each iteration. `ControlFlow::Break` cancels the solve, whose error
    /// then carries the last iterate.
    #[must_use]
    pub fn on_iteration(
        mut self,
        callback: impl FnMut(&Iteration) -> ControlFlow<()> + Send + 'a,
    ) -> Self {
        self.callback = Some(Box::new(callback));
        self
    }

    /// Solves as [`Problem::solve`] does.
    pub fn solve(&mut self, problem: &Problem) -> Result<Solution, Error> {
        let result = self.run(problem, Origin::Guess, None);
        self.memory.remember(result)
    }

    /// Solves as [`Problem::solve_from`] does.
    pub fn solve_from(&mut self, problem: &Problem, earlier: &Solution) -> Result<Solution, Error> {
        let result = self.run(problem, Origin::Given(earlier), None);
        self.memory.remember(result)
    }

    /// Solves a changed problem from this solver's last `Ok` solution, or from where a later solve ran
    /// out of time, reusing patterns, scales and workspaces. If the initial time has advanced, it
    /// starts from what is left of that solution.
    ///
    /// With nothing to start from, or if that start leads nowhere, it is [`solve`](Self::solve). The
    /// limits on time and iterations hold for the whole call.
    pub fn solve_again(&mut self, problem: &Problem) -> Result<Solution, Error> {
        let result = self.run(problem, Origin::Memory, None);
        self.memory.remember(result)
    }

    /// [`solve_again`](Self::solve_again) with a deadline, in `seconds` from now. If that gives no
    /// solution, this gives the best plan at hand, and its [`Quality`](crate::Quality) says what it is.
    ///
    /// # Errors
    /// For bad input, and for a failure that leaves nothing to fly.
    pub fn replan(&mut self, problem: &Problem, seconds: f64) -> Result<Plan, Error> {
        if seconds.is_nan() || seconds < 0.0 {
            let (kind, remedy) = (InputErrorKind::OutOfRange, "give the seconds that are left");
            return Err(InputError::new(kind, "deadline", seconds, remedy).into());
        }
        let result = self.run(problem, Origin::Memory, Some(seconds));
        let result = self.memory.remember(result);
        self.memory.best_plan(result)
    }

    fn run(
        &mut self,
        problem: &Problem,
        origin: Origin,
        deadline: Option<f64>,
    ) -> Result<Solution, Error> {
        let began = Instant::now();
        self.kept.ipopt.begin();
        let checked = problem.checked()?;
        if let Origin::Given(earlier) = origin
            && let Some(guessed) = guessed_from(problem, &checked, earlier)?
        {
            return self.run(&guessed, Origin::Guess, deadline);
        }
        let problem = Arc::new(checked);
        let is_again = matches!(origin, Origin::Memory);
        let (scales, is_kept) = match self.basis.take() {
            Some((last, scales)) if is_again && last.has_shape_of(&problem) => (scales, true),
            _ => (Arc::new(first_scales(&problem)?), false),
        };
        if !is_kept {
            (self.kept.workspace, self.kept.branches) = Default::default();
        }
        self.basis = Some((Arc::clone(&problem), Arc::clone(&scales)));

        let time_limit = self.resolved.time_limit.into_iter().chain(deadline).reduce(f64::min);
        let settings = &Resolved { time_limit, ..self.resolved.clone() };
        let task = Task {
            problem: Arc::clone(&problem),
            settings,
            first_scales: scales,
            is_cold: true,
            began,
        };
        let callback = self.callback.as_deref_mut();
        let mut engine = Engine::new(&mut self.kept, callback);
        let result = self.memory.solve(task, &mut engine, origin, deadline.is_some());
        let result = result.map(|attempt| attempt.result);
        let history = engine.history;
        if !result.as_ref().is_ok_and(|result| result.status() == Status::Solved) {
            // Its derivatives are no longer those of the last solution.
            self.kept.workspace = None;
        }

        let mut result = result?;
        let solution = &mut result.solution;
        (solution.history, solution.seconds) = (history, began.elapsed().as_secs_f64());
        (solution.settings, solution.ipopt_version) = (self.settings.clone(), Ipopt::version());
        solution.present(&problem, self.resolved.tolerance);
        if log::log_enabled!(log::Level::Warn) {
            solution.start_warnings().iter().for_each(|warning| log::warn!("{warning}"));
        }
        match solution.status {
            Status::Solved => Ok(result.solution),
            _ => Err(Error::Failed(Box::new(result))),
        }
    }
}

impl std::fmt::Debug for Solver<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver").field("settings", &self.settings).finish_non_exhaustive()
    }
}

/// The threads to use, or `None` for only the caller's. With 0, one for each core, shared by all
/// solves. If the system refuses to start threads, the solve does without.
pub(crate) fn thread_pool(threads: usize) -> Option<Arc<ThreadPool>> {
    Threads::new(threads)?.pool().cloned()
}
