//! IPOPT over a whole solve. That has a run for each mesh, and its options count all of them.

use std::ffi::CStr;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use super::bridge::{self, NewtonSystem};
use super::guard::Guard;
use super::options::{List, Value};
use super::outcome::{Ending, Outcome, Step};
use super::padding::pad;
use super::program::{Iterate, Nlp, Shape};
use super::registry;
use super::transcript::Transcript;
use crate::InputError;
use crate::settings::{OptionValue, needs_other_solver};
use crate::threads::Threads;

/// IPOPT's own `print_level`, which shows the table of iterations.
const USUAL_LEVEL: i32 = 5;
/// Options that do nothing but print, each with the value that turns it off.
const PRINTING: [(&CStr, &str); 4] = [
    (c"derivative_test", "none"),
    (c"print_timing_statistics", "no"),
    (c"print_user_options", "no"),
    (c"print_options_documentation", "no"),
];

type Observer<'a> = dyn FnMut(&Step) -> ControlFlow<()> + 'a;

/// IPOPT, with whatever it can keep from one run to the next.
#[derive(Default)]
pub(crate) struct Ipopt {
    /// The analysis and workspaces of the last pattern.
    system: Option<NewtonSystem>,
    threads: Option<Arc<Threads>>,
    solve: Solve,
    /// The variables of the last run, if that ended on factors of its exact Newton matrix.
    factored: Option<usize>,
}

/// What the runs of one solve share.
struct Solve {
    began: Instant,
    cpu_at_start: f64,
    has_run: bool,
    transcript: Option<Transcript>,
    /// Whether an exact Hessian has succeeded where the limited-memory one did not.
    needs_hessian: bool,
}

impl Default for Solve {
    fn default() -> Self {
        let (began, cpu_at_start) = (Instant::now(), registry::cpu_seconds());
        Self { began, cpu_at_start, has_run: false, transcript: None, needs_hessian: false }
    }
}

impl Ipopt {
    /// The iterations in which a limited-memory Hessian must converge before the exact one is tried.
    pub const QUASI_NEWTON_ITERATIONS: usize = 500;

    /// The version of IPOPT and the name of the back end.
    pub fn version() -> String {
        let back_end = if cfg!(embedded_ipopt) { "embedded" } else { "system" };
        format!("IPOPT {} ({back_end})", registry::version())
    }

    /// Checks a user's options before any solve.
    pub fn check(options: &[(String, OptionValue)]) -> Result<(), InputError> {
        checked(options).map(drop)
    }

    /// Lets the stage-wise factorisation and the products use these threads. With `None`,
    /// the default, all work is serial.
    pub fn set_threads(&mut self, threads: Option<Arc<Threads>>) {
        self.threads = threads;
    }

    /// Starts a new solve: its time limits count from now, and its `output_file` starts empty.
    pub fn begin(&mut self) {
        self.solve = Solve::default();
    }

    /// Solves from `start`, whose multipliers are read only under `warm_start_init_point` and may
    /// be empty. A later option overrides an earlier one of the same name. A panic in `nlp` or
    /// `observer` is resumed once IPOPT has returned.
    pub fn solve(
        &mut self,
        shape: &Shape,
        nlp: &mut dyn Nlp,
        mut start: Iterate,
        options: &[(String, OptionValue)],
        observer: &mut Observer,
    ) -> Result<Outcome, InputError> {
        shape.check()?;
        self.factored = None;
        assert_eq!(start.x.len(), shape.lower.len());
        if let Some((padded, mut nlp)) = pad(shape, nlp) {
            start.x.resize(padded.lower.len(), 0.0);
            let mut outcome = self.solve(&padded, &mut nlp, start, options, observer)?;
            let Iterate { x, z_lower, z_upper, .. } = &mut outcome.iterate;
            [x, z_lower, z_upper].into_iter().for_each(|own| own.truncate(shape.lower.len()));
            if outcome.ending == Ending::Infeasible && padded.lower.len() > shape.lower.len() + 1 {
                outcome.ending = Ending::TooFewDegreesOfFreedom;
            }
            return Ok(outcome);
        }
        start.multipliers.resize(shape.row_lower.len(), 0.0);
        start.z_lower.resize(shape.lower.len(), 0.0);
        start.z_upper.resize(shape.lower.len(), 0.0);

        let stagewise = registry::takes_stagewise()
            && !options.iter().any(|(name, value)| needs_other_solver(name, value));
        self.system = self.system.take().filter(|_| stagewise);
        if stagewise {
            let mut system = NewtonSystem::reuse(self.system.take(), shape);
            system.set_threads(shape, self.threads.clone());
            self.system = Some(system);
        }

        let mut options = checked(options)?;
        self.direct_output(&mut options)?;
        add_defaults(&mut options, stagewise);
        if options.text(c"hessian_approximation") == Some("limited-memory") {
            return self.quasi_newton((shape, nlp), start, options, observer);
        }
        let outcome = self.run((shape, nlp), start, options, 0, observer)?;
        let has_factors =
            stagewise && outcome.iterations > 0 && outcome.ending == Ending::Converged;
        self.factored = has_factors.then_some(shape.lower.len());
        Ok(outcome)
    }

    /// Solves with the last Newton matrix in place, for this many variables and then the rows. Gives
    /// false, and does nothing, if its factors are not at hand.
    pub fn back_solve(&mut self, variables: usize, right: &mut Vec<f64>) -> bool {
        let (Some(padded), Some(system)) = (self.factored, &mut self.system) else { return false };
        let length = right.len();
        right.splice(variables..variables, vec![0.0; padded - variables]);
        right.resize(system.order(), 0.0);
        system.factorization.solve(right);
        right.drain(variables..padded);
        right.truncate(length);
        true
    }

    /// The curvature of a collocation problem varies over orders of magnitude along the trajectory,
    /// and a few secant pairs may never capture it. So where they do not converge, the exact
    /// Hessian is tried. If that fails too, they get all the iterations that are left.
    fn quasi_newton(
        &mut self,
        (shape, nlp): (&Shape, &mut dyn Nlp),
        start: Iterate,
        options: List,
        observer: &mut Observer,
    ) -> Result<Outcome, InputError> {
        let limit = options.number(c"max_iter").map_or(usize::MAX, |limit| limit as usize);
        let mut run = |ipopt: &mut Self, hessian: &CStr, spent: usize, most: usize| {
            let (mut options, most) = (options.clone(), most.min(limit.saturating_sub(spent)));
            options.set(c"hessian_approximation", Value::Text(hessian.into()));
            options.set(c"max_iter", Value::Integer(most.try_into().unwrap_or(i32::MAX)));
            ipopt.run((shape, &mut *nlp), start.clone(), options, spent, observer)
        };
        let is_stuck = |outcome: &Outcome| {
            let stuck = matches!(outcome.ending, Ending::IterationLimit | Ending::Stalled(_));
            stuck && outcome.iterations < limit
        };
        let trial = Self::QUASI_NEWTON_ITERATIONS;

        let mut spent = 0;
        if !self.solve.needs_hessian {
            let approximate = run(self, c"limited-memory", 0, trial)?;
            if !is_stuck(&approximate) {
                return Ok(approximate);
            }
            spent = approximate.iterations;
            log::warn!("the limited-memory Hessian did not converge; trying the exact one");
        }
        let exact = run(self, c"exact", spent, trial)?;
        self.solve.needs_hessian = !is_stuck(&exact) && exact.ending != Ending::NotFinite;
        if self.solve.needs_hessian {
            return Ok(exact);
        }
        run(self, c"limited-memory", exact.iterations, usize::MAX)
    }

    /// One run, whose iterations are numbered from `spent`.
    fn run(
        &mut self,
        program: (&Shape, &mut dyn Nlp),
        start: Iterate,
        mut options: List,
        spent: usize,
        observer: &mut Observer,
    ) -> Result<Outcome, InputError> {
        let Solve { began, cpu_at_start, has_run, transcript, .. } = &mut self.solve;
        // These say the same on every mesh, and the test costs an evaluation for each variable.
        if std::mem::replace(has_run, true) {
            options.remove("derivative_test");
            options.remove("print_options_documentation");
        }

        let (wall, cpu) = (options.number(c"max_wall_time"), options.number(c"max_cpu_time"));
        let mut is_late = false;
        let mut observer = |step: &Step| {
            observer(&Step { iteration: spent + step.iteration, ..*step })?;
            is_late = wall.is_some_and(|limit| began.elapsed().as_secs_f64() >= limit)
                || cpu.is_some_and(|limit| registry::cpu_seconds() - *cpu_at_start >= limit);
            if is_late { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let (guard, system) = (Guard::new(&mut observer), self.system.as_mut());
        let outcome = bridge::run(program, start, &options, guard, system, transcript.as_mut());
        transcript.iter_mut().for_each(Transcript::flush);

        let outcome = outcome?;
        let ending = if is_late { Ending::TimeLimit } else { outcome.ending };
        Ok(Outcome { ending, iterations: spent + outcome.iterations, ..outcome })
    }

    /// Keeps IPOPT off the terminal, unless it is asked to print and has nowhere else to.
    fn direct_output(&mut self, options: &mut List) -> Result<(), InputError> {
        let file = options.text(c"output_file").filter(|name| !name.is_empty());
        let is_on = |&(name, off): &(&CStr, &str)| options.text(name).is_some_and(|set| set != off);
        let prints = file.is_none() && PRINTING.iter().any(is_on);
        if let Some(name) = file
            && self.solve.transcript.is_none()
        {
            let on_screen = options.number(c"print_level").filter(|&level| level > 0.0);
            let level = options.number(c"file_print_level").or(on_screen);
            let level = level.map_or(USUAL_LEVEL, |level| level as i32);
            let append = options.text(c"file_append") == Some("yes");
            self.solve.transcript = Some(Transcript::open(name, append, level)?);
        }
        options.remove("output_file");
        options.set_default(c"print_level", Value::Integer(if prints { USUAL_LEVEL } else { 0 }));
        options.set_default(c"sb", Value::Text(c"yes".into()));
        Ok(())
    }
}

fn checked(options: &[(String, OptionValue)]) -> Result<List, InputError> {
    let list = options.iter().map(|(name, value)| registry::rules().check(name, value));
    list.collect::<Result<_, _>>().map(List).map_err(|error| match cfg!(embedded_ipopt) {
        true => error,
        false => error.within(format!("the installed IPOPT {}", registry::version())),
    })
}

fn add_defaults(options: &mut List, stagewise: bool) {
    let text = |text: &CStr| Value::Text(text.into());
    options.set(c"option_file_name", text(c""));
    options.set(c"skip_finalize_solution_call", text(c"yes"));
    // Otherwise the restoration phase inherits it, and reads an affine step that it never made.
    options.set(c"resto.mehrotra_algorithm", text(c"no"));
    if stagewise {
        options.set(c"linear_solver", text(c"custom"));
        // IPOPT still measures each step's residual, and refines one that is not small.
        options.set_default(c"min_refinement_steps", Value::Integer(0));
    }
    if options.get(c"derivative_test").is_some() {
        // The variables are of order one, and IPOPT's radius of 10 would leave the model's domain.
        options.set_default(c"point_perturbation_radius", Value::Real(0.01));
        // The cost is of the order of the number of points, so its differences have more rounding
        // than IPOPT's 1e-8 and 1e-4 allow for.
        options.set_default(c"derivative_test_perturbation", Value::Real(1e-7));
        options.set_default(c"derivative_test_tol", Value::Real(1e-2));
    }
}
