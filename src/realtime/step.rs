//! The two calls of a cycle, and what they check.

use super::course::Course;
use super::program::Program;
use crate::InputErrorKind::{Missing, NotApplicable, NotFinite, OutOfRange};
use crate::accuracy::{self, Tolerance};
use crate::problem::{Bounds, Problem};
use crate::scaling::Scales;
use crate::settings::Settings;
use crate::solution::{Solution, Status, check_length, outside};
use crate::solve::Error;
use crate::start::{SLIVER, first_scales};
use crate::thresholds::LEAST;
use crate::{InputError, hamiltonian, structure};

/// The point of linearisation follows a step only until a state has moved by this share of the largest.
/// A wild measurement then spoils one command, and not the cycles after it.
const MOST_MOVE: f64 = 0.5;

/// What becomes of the final time as the initial time advances.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Horizon {
    /// It stays, as for a landing.
    Shrinking,
    /// It advances too, or its bounds do, as for tracking.
    Receding,
}

/// What [`RealTime::feedback`] gives. It comes from one step, and is never a converged solution.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Command<'a> {
    /// The controls for the time of the cycle, within their bounds.
    pub controls: &'a [f64],
    /// How far the plan was from meeting the optimality conditions and the measurement before this
    /// step: the largest scaled residual. It is larger while limits become active or let go.
    pub residual: f64,
    /// False if no step was found that keeps the hard limits. The controls are then those of the last
    /// plan, which knows nothing of this measurement.
    pub is_corrected: bool,
    /// The factorisations since the last command. That is one, unless the active limits changed.
    pub factorizations: usize,
}

/// Guidance by one Newton step in each cycle, on a fixed mesh.
///
/// [`prepare`](Self::prepare) does all that needs no measurement, and [`feedback`](Self::feedback)
/// finishes the step. Each makes at most [`MOST_FACTORIZATIONS`](Self::MOST_FACTORIZATIONS), and they
/// do not allocate unless they fail, or the model takes a branch for the first time.
///
/// ```
/// # use costate::prelude::*;
/// use costate::{Horizon, RealTime};
/// # struct Cart;
/// # impl Model for Cart {
/// #     fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> { [at.controls()[0]] }
/// #     fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D { at.controls()[0].powi(2) + at.states()[0].powi(2) }
/// # }
/// let problem = Problem::new(Cart)
///     .time(0.0, 2.0)
///     .state(State::new("x").start(1.0))
///     .control(Control::new("u").bounds(-0.5..=0.5));
/// let mut guidance = RealTime::new(&problem, &Settings::default(), Horizon::Receding)?;
///
/// let mut x = 1.0;
/// for cycle in 0..100 {
///     guidance.prepare(0.1 * f64::from(cycle))?;
///     x += 0.1 * guidance.feedback(&[x])?.controls[0];
/// }
/// assert!(x.abs() < 1e-3);
/// # Ok::<(), costate::Error>(())
/// ```
pub struct RealTime {
    settings: Settings,
    horizon: Horizon,
    program: Program,
    /// The last plan, and the point on the way to it that the next cycle starts from.
    plan: Course,
    trusted: Course,
    /// The point of the last linearisation, and room for the next.
    prepared: Course,
    spare: Course,
    /// That of the last `prepare`.
    time: f64,
    /// The residual of `prepared`, until a measurement is given.
    residual: Option<f64>,
    /// The values of the fixed parameters for the next cycle, at their places among all.
    parameters: Vec<f64>,
    factorizations: usize,
    basis: Vec<f64>,
    /// The stated controls, then any algebraic variables, and the number of the first.
    command: Vec<f64>,
    commands: usize,
}

impl RealTime {
    /// The bound on the work of [`prepare`](Self::prepare), and on that of [`feedback`](Self::feedback).
    pub const MOST_FACTORIZATIONS: usize = 40;

    /// Solves the problem on the mesh of the settings, without refinement, for the first plan.
    ///
    /// # Errors
    /// As [`Problem::solve`]. Also if the initial time or an initial state is not fixed, if a problem of
    /// several phases is to recede, or if it has waypoints, samples, or controls with a shape or a rate.
    pub fn new(problem: &Problem, settings: &Settings, horizon: Horizon) -> Result<Self, Error> {
        let checked = problem.checked()?;
        let first = &checked.phases[0];
        let starts = first.states.iter().map(|state| &*state.name).zip(&first.end_bounds[0]);
        if let Some((name, range)) =
            starts.chain([("t", &first.times[0])]).find(|own| !own.1.is_fixed())
        {
            let (item, found) = (format!("start of `{name}`"), format!("it is the range {range}"));
            let remedy = "give one value, which each cycle then replaces";
            return Err(InputError::new(NotApplicable, item, found, remedy).into());
        }
        if horizon == Horizon::Receding && checked.phases.len() > 1 {
            let found = format!("the problem has {} phases", checked.phases.len());
            let remedy = "use one phase, or `Horizon::Shrinking`";
            return Err(InputError::new(NotApplicable, "receding horizon", found, remedy).into());
        }

        if checked.stated_states(0) != first.sizes.states
            || checked.stated_parameters() != checked.parameters.len()
            || checked.folded(0).is_some_and(|own| own.pieces.len() > 1)
        {
            let item = format!("real-time step in phase `{}`", first.name);
            let found =
                "it has waypoints, samples, `reads_times`, or a control with a shape or a rate";
            let remedy = "state such a control as a state, or use `Solver::replan`";
            return Err(InputError::new(NotApplicable, item, found, remedy).into());
        }

        let settings = settings.clone().refine(false);
        let stated = problem.solve(&settings)?;
        let (solution, commands) = (stated.plain().clone(), stated.phases[0].controls().len());
        let guessed = first_scales(&checked)?;
        let scales =
            lasting(guessed.revised(&checked, &solution), &guessed).with_overrides(&checked);
        let (degree, controls) =
            (solution.phases[0].mesh.points.iter().max(), first.sizes.controls);
        let (program, plan) = Program::new(checked, &solution, scales);
        let mut own = Self {
            settings,
            horizon,
            program,
            parameters: plan.variables[..solution.parameters.len()].to_vec(),
            prepared: plan.clone(),
            trusted: plan.clone(),
            spare: plan.clone(),
            plan,
            time: solution.initial_time(),
            residual: None,
            factorizations: 0,
            basis: Vec::with_capacity(degree.map_or(0, |degree| degree + 2)),
            command: vec![0.0; controls],
            commands,
        };
        own.prepare(own.time)?;
        (own.residual, own.factorizations) = (None, 0);
        Ok(own)
    }

    /// Moves the plan on to the `time` of the coming measurement, linearises there, and factors.
    ///
    /// # Errors
    /// If the time runs backwards or has reached the end of the first phase, or the model is not finite
    /// on the plan. The plan then stays as it was.
    pub fn prepare(&mut self, time: f64) -> Result<(), InputError> {
        self.check_time(time)?;
        self.residual = None;
        // If the last step left the model's domain, the point before it serves.
        self.linearize(time, false)
            .or_else(|fault| self.linearize(time, true).map_err(|_| fault))?;
        std::mem::swap(&mut self.prepared, &mut self.spare);
        let Program { subproblem, nlp, .. } = &mut self.program;
        let [primal, dual] = subproblem.residuals();
        (self.time, self.residual) = (time, Some(primal.max(dual)));

        // The limits that the predicted state makes active are those that the measured one likely does.
        // The plan's own are as good a guess, if it is less in error than a prediction is.
        subproblem.allow(Self::MOST_FACTORIZATIONS);
        if subproblem.pins.iter().all(|surprise| surprise.abs() <= primal.max(dual)) {
            subproblem.pins.fill(0.0);
            subproblem.solve(nlp);
        }
        subproblem.factor_active(nlp, true);
        self.factorizations += Self::MOST_FACTORIZATIONS - subproblem.allow(0);
        Ok(())
    }

    /// Finishes the step from the measured `state`, and gives the command. That takes one back-solve,
    /// unless the measurement changes which limits are active.
    ///
    /// # Errors
    /// If the state has the wrong length or is not finite, or no [`prepare`](Self::prepare) came first.
    /// Nothing has then changed: give another state, or fly on by [`control_into`](Self::control_into).
    pub fn feedback(&mut self, state: &[f64]) -> Result<Command<'_>, InputError> {
        let Program { nlp, shape, subproblem, .. } = &mut self.program;
        let (items, start) =
            (&nlp.inner.problem.phases[0].states, nlp.inner.layout.phases[0].end(0).1);
        check_length("measured state", state, items.len())?;
        if let Some((item, value)) = items.iter().zip(state).find(|own| !own.1.is_finite()) {
            let item = format!("measured state `{}`", item.name);
            return Err(InputError::new(NotFinite, item, value, "give a finite measurement"));
        }
        let Some(mut residual) = self.residual.take() else {
            let remedy = "call `prepare` with the time of each measurement before it";
            return Err(InputError::new(Missing, "real-time step", "it is not prepared", remedy));
        };

        for ((pin, variable), value) in subproblem.pins.iter_mut().zip(start.clone()).zip(state) {
            *pin = (value - self.prepared.variables[variable]) / nlp.column_scale(variable);
            residual = residual.max(pin.abs());
        }
        subproblem.allow(Self::MOST_FACTORIZATIONS);
        let is_corrected = subproblem.solve(nlp);
        let spent = Self::MOST_FACTORIZATIONS - subproblem.allow(0);
        self.plan.copy_from(&self.prepared);
        if is_corrected {
            let Course { variables, iterate } = &mut self.plan;
            subproblem.advance(shape, iterate);
            nlp.free()
                .zip(&iterate.x)
                .for_each(|(own, x)| variables[own] = x * nlp.column_scale(own));
            variables[start].copy_from_slice(state);
        }
        let length = if is_corrected { subproblem.length(&self.prepared.iterate) } else { 0.0 };
        if length > MOST_MOVE {
            self.trusted.copy_from(&self.prepared);
            self.trusted.approach(&self.plan, MOST_MOVE / length);
        } else {
            self.trusted.copy_from(&self.plan);
        }
        self.plan.controls(nlp, (0, -1.0), &mut self.basis, &mut self.command);
        let factorizations = std::mem::take(&mut self.factorizations) + spent;
        Ok(Command {
            controls: &self.command[..self.commands],
            residual,
            is_corrected,
            factorizations,
        })
    }

    /// Writes the plan's controls at a time in its first phase, within their bounds.
    pub fn control_into(&mut self, time: f64, controls: &mut [f64]) -> Result<(), InputError> {
        let (nlp, [start, end]) = (&self.program.nlp, self.plan.times(&self.program.nlp));
        check_length("controls", controls, self.commands)?;
        if !(start..=end).contains(&time) {
            return Err(outside(time, start, end));
        }
        self.plan.controls(nlp, self.plan.locate(nlp, time), &mut self.basis, &mut self.command);
        controls.copy_from_slice(&self.command[..self.commands]);
        Ok(())
    }

    /// When the plan's first phase ends. On a shrinking horizon, no later cycle can be prepared.
    pub fn final_time(&self) -> f64 {
        let [planned, trusted] =
            [&self.plan, &self.trusted].map(|own| own.times(&self.program.nlp));
        planned[1].min(trusted[1])
    }

    /// Changes a fixed parameter, such as a target, from the next [`prepare`](Self::prepare) on.
    pub fn set_parameter(&mut self, name: &str, value: f64) -> Result<(), InputError> {
        let parameters = &self.program.nlp.inner.problem.parameters;
        let fixed = parameters.iter().enumerate().filter(|own| own.1.bounds.is_fixed());
        let Some((index, _)) = fixed.clone().find(|own| own.1.name == name) else {
            return Err(InputError::unknown_name(
                "fixed parameter",
                name,
                fixed.map(|own| &own.1.name),
            ));
        };
        if !value.is_finite() {
            return Err(InputError::new(
                NotFinite,
                format!("parameter `{name}`"),
                value,
                "give a finite value",
            ));
        }
        self.parameters[index] = value;
        Ok(())
    }

    /// The plan as a solution, for a plot or for [`Problem::solve_from`]. Its status is always
    /// [`Status::IterationLimit`], and its estimate is that of an iterate. This takes about as long as
    /// a solve.
    pub fn plan(&mut self) -> Solution {
        let end = self.end_at(self.plan.times(&self.program.nlp)[0]);
        let (problem, mut solution) = self.program.solution(&self.plan, end);
        let primal = self.settings.resolve().map_or(LEAST, |settings| settings.tolerance);
        let scales = self.program.scales().revised(&problem, &solution);
        hamiltonian::complete(&problem, &mut solution, &scales);
        structure::read(&problem, &mut solution, &scales, primal);
        let tolerance = Tolerance { primal, costate: primal };
        accuracy::measure(&problem, &solution, &scales, tolerance).write_into(&mut solution);
        (solution.status, solution.settings) = (Status::IterationLimit, self.settings.clone());
        solution.present(&problem, primal);
        solution
    }

    fn check_time(&self, time: f64) -> Result<(), InputError> {
        let [start, end] = self.trusted.times(&self.program.nlp);
        let latest = end - SLIVER * (end - start);
        let (kind, remedy) = match time {
            _ if !time.is_finite() => (NotFinite, "give a finite time".to_owned()),
            _ if time < self.time => {
                (OutOfRange, format!("time cannot run backwards: give {} or later", self.time))
            }
            _ if time >= latest && self.horizon == Horizon::Shrinking => (
                OutOfRange,
                format!(
                    "the plan's first phase ends at {end}; for a later phase, `advance` the problem and start anew"
                ),
            ),
            _ if time + (end - start) * SLIVER == time => (
                OutOfRange,
                "rounding swamps the horizon there; count time from nearer the flight".to_owned(),
            ),
            _ => return Ok(()),
        };
        Err(InputError::new(kind, "time", time, remedy))
    }

    /// The range of the first phase's final time, in a cycle at `time`.
    fn end_at(&self, time: f64) -> Bounds {
        let [start, end] = self.program.nlp.inner.problem.phases[0].times;
        let lead = if self.horizon == Horizon::Receding { time - start.lower } else { 0.0 };
        Bounds::new(end.lower + lead, end.upper + lead)
    }

    /// Linearises at the trusted point, or at the one that it was found from, and leaves that in `spare`.
    fn linearize(&mut self, time: f64, goes_back: bool) -> Result<(), InputError> {
        let (earlier, range) =
            (if goes_back { &self.prepared } else { &self.trusted }, self.end_at(time));
        let [start, end] = earlier.times(&self.program.nlp);
        let end = if self.horizon == Horizon::Receding { end + (time - start) } else { end };
        self.spare.shift(earlier, &self.program.nlp, [time, range.clamp(end)], &mut self.basis);
        let fixed = (0..self.parameters.len()).filter(|&i| self.program.nlp.column(i).is_none());
        fixed.for_each(|i| self.spare.variables[i] = self.parameters[i]);
        self.program.linearize(&mut self.spare, range)
    }
}

impl std::fmt::Debug for RealTime {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("RealTime")
            .field("horizon", &self.horizon)
            .field("time", &self.time)
            .finish_non_exhaustive()
    }
}

/// Scales for a whole flight. What is at rest in the first plan gets the size at which it would matter.
fn lasting(mut solved: Scales, guessed: &Scales) -> Scales {
    let raise = |own: &mut f64, guess: f64, most: f64| *own = own.max(guess.min(*own * most));
    for (own, first) in solved.phases.iter_mut().zip(&guessed.phases) {
        let sizes = own.states.iter_mut().chain(&mut own.controls).chain(&mut own.paths);
        let guesses = first.states.iter().chain(&first.controls).chain(&first.paths);
        sizes.zip(guesses).for_each(|(own, &guess)| raise(own, guess, 1.0 / LEAST));
    }
    raise(&mut solved.cost, guessed.cost, 1.0 / (LEAST * LEAST));
    solved
}
