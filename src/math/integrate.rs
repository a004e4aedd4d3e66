//! Adaptive integration of y′ = f(t, y), sampled at given times.
//!
//! The explicit method DOP853 goes first. If the problem proves stiff, or the steps run out,
//! backward differentiation (BDF) carries on from there. BDF is chosen over Radau because its
//! error control also holds between steps, where the samples lie.
//!
//! Each leg integrates over the time elapsed since its own start, which always increases and
//! resolves short steps however large t is.

use std::cell::RefCell;

use ivp::dense::StepInterpolant;
use ivp::ivp::FirstOrderSystem;
use ivp::matrix::Matrix;
use ivp::methods::{BDF, DOP853, IntegrationResult};
use ivp::solout::{ControlFlag, SolOut};
use ivp::status::Status;

/// Below this relative tolerance, the error estimates are mostly rounding.
const LEAST_RELATIVE: f64 = 1e-14;
const LEAST_RELATIVE_IF_STIFF: f64 = 1e-13;
/// Keeps the weight of a component that is zero finite, also when squared.
const LEAST_ABSOLUTE: f64 = 1e-100;
const STEPS_BETWEEN_STIFFNESS_TESTS: usize = 100;
const FIRST_LEG_STEPS: usize = 300;
const TRIAL_STEPS: usize = 100;
/// The stiff method factorises a dense matrix, which is too dear to do on a guess beyond this.
const MOST_STATES_FOR_TRIAL: usize = 200;
/// The share of a step's error tolerance that its Newton iteration may leave.
const NEWTON_TOLERANCE: f64 = 0.01;

/// Each step keeps its error in component i near `absolute[i] + relative * |y[i]|`.
#[derive(Debug, Clone)]
pub(crate) struct Tolerance {
    pub relative: f64,
    pub absolute: Vec<f64>,
    /// The most steps of each of the two methods.
    pub max_steps: usize,
}

/// The states at the times that were reached. All are finite.
#[derive(Debug, Clone)]
pub(crate) struct Integrated {
    /// One row for each of the first `reached` times.
    pub states: Vec<f64>,
    pub reached: usize,
}

/// Integrates `rates(t, y, out)` from `start` at `start_time`, and samples it at `times`.
///
/// The times move away from `start_time`, forwards or backwards, and may repeat. The result stops
/// short at a time that breaks this order, where the solution ends, or when the steps run out.
pub(crate) fn integrate(
    rates: impl FnMut(f64, &[f64], &mut [f64]),
    start_time: f64,
    start: &[f64],
    times: &[f64],
    tolerance: &Tolerance,
) -> Integrated {
    let mut rates = rates;
    run(&mut rates, start_time, start, ordered_part(start_time, times), tolerance)
}

type Rates<'a> = dyn FnMut(f64, &[f64], &mut [f64]) + 'a;

fn run(
    rates: &mut Rates<'_>,
    start_time: f64,
    start: &[f64],
    times: &[f64],
    tolerance: &Tolerance,
) -> Integrated {
    if start.is_empty() || !all_finite(start) {
        let reached = if start.is_empty() { times.len() } else { 0 };
        return Integrated { states: Vec::new(), reached };
    }
    let at_start = times.iter().take_while(|&&time| time == start_time).count();
    let output = Integrated { states: start.repeat(at_start), reached: at_start };
    let mut sampler =
        Sampler { times, origin: start_time, elapsed: 0.0, state: start.into(), output };
    if sampler.run_explicit(rates, tolerance) == Some(Method::Stiff) {
        sampler.advance(Method::Stiff, tolerance.max_steps, rates, tolerance);
    }
    sampler.output
}

/// The leading times that are finite and move away from `start_time` in one direction.
fn ordered_part(start_time: f64, times: &[f64]) -> &[f64] {
    let first_move = times.iter().find(|&&time| time != start_time);
    let direction = first_move.map_or(1.0, |time| (time - start_time).signum());
    let mut previous = start_time;
    let count = times.iter().take_while(|&&time| {
        let step = (time - std::mem::replace(&mut previous, time)) * direction;
        step >= 0.0 && (time - start_time).is_finite()
    });
    &times[..count.count()]
}

fn all_finite(values: &[f64]) -> bool {
    values.iter().all(|value| value.is_finite())
}

#[derive(PartialEq)]
enum Method {
    Explicit,
    Stiff,
}

/// Follows the accepted steps, and interpolates the samples in each.
struct Sampler<'a> {
    times: &'a [f64],
    /// The time at which the present leg started.
    origin: f64,
    /// The end of the last good step, and the state there.
    elapsed: f64,
    state: Vec<f64>,
    output: Integrated,
}

impl Sampler<'_> {
    /// Runs the explicit method in ever longer legs, and gives the method to carry on with, if any.
    fn run_explicit(&mut self, rates: &mut Rates<'_>, tolerance: &Tolerance) -> Option<Method> {
        let mut taken = 0;
        while taken < tolerance.max_steps {
            let leg = taken.max(FIRST_LEG_STEPS).min(tolerance.max_steps - taken);
            let result = self.advance(Method::Explicit, leg, rates, tolerance)?;
            taken += leg;
            match result.status {
                Status::ProbablyStiff => break,
                Status::NeedLargerNMax if self.stiff_is_faster(result.h, rates, tolerance) => break,
                Status::NeedLargerNMax => {}
                _ => return None,
            }
        }
        Some(Method::Stiff)
    }

    /// Whether a short trial of the stiff method reaches longer steps than `explicit_step`.
    ///
    /// DOP853 only notices stiffness at its limit of stability. At a tight tolerance, stiffness
    /// holds its steps below that limit.
    fn stiff_is_faster(
        &self,
        explicit_step: f64,
        rates: &mut Rates<'_>,
        tolerance: &Tolerance,
    ) -> bool {
        if self.state.len() > MOST_STATES_FOR_TRIAL {
            return false;
        }
        let mut trial = Sampler {
            times: &self.times[self.times.len() - 1..],
            state: self.state.clone(),
            output: Integrated { states: Vec::new(), reached: 0 },
            ..*self
        };
        let result = trial.advance(Method::Stiff, TRIAL_STEPS, rates, tolerance);
        result.is_some_and(|result| result.h > 2.0 * explicit_step)
    }

    /// Runs one method from the last good step.
    fn advance(
        &mut self,
        method: Method,
        max_steps: usize,
        rates: &mut Rates<'_>,
        tolerance: &Tolerance,
    ) -> Option<IntegrationResult> {
        let &end = self.times[self.output.reached..].last()?;
        let direction = (end - self.origin).signum();
        self.origin += direction * std::mem::take(&mut self.elapsed);
        let span = (end - self.origin).abs();
        let start = self.state.clone();
        let absolute: Vec<f64> = (0..start.len())
            .map(|i| tolerance.absolute.get(i).map_or(0.0, |&a| a).max(LEAST_ABSOLUTE))
            .collect();
        let system = System {
            rates: RefCell::new(rates),
            origin: self.origin,
            end,
            direction,
            absolute: &absolute,
        };
        let absolute = absolute.clone().into();
        let result = match method {
            Method::Explicit => {
                let relative = tolerance.relative.max(LEAST_RELATIVE).into();
                let stiff_test = STEPS_BETWEEN_STIFFNESS_TESTS;
                let solver = DOP853 { max_steps, stiff_test, ..DOP853::default() };
                solver.solve(&system, 0.0, &start, span, relative, absolute, Some(self))
            }
            Method::Stiff => {
                let relative = tolerance.relative.max(LEAST_RELATIVE_IF_STIFF).into();
                let solver =
                    BDF { max_steps, newton_tol: Some(NEWTON_TOLERANCE), ..BDF::default() };
                solver.solve(&system, 0.0, &start, span, relative, absolute, Some(self))
            }
        };
        result.ok()
    }
}

impl SolOut for Sampler<'_> {
    fn solout(
        &mut self,
        _step_start: f64,
        step_end: &mut f64,
        state: &mut [f64],
        interpolant: Option<&StepInterpolant<'_>>,
    ) -> ControlFlag {
        let Some(interpolant) = interpolant else { return ControlFlag::Continue };
        if !all_finite(state) {
            return ControlFlag::Interrupt;
        }
        // A step can end a few roundings short of the last time, too near for another step.
        let covered = *step_end * (1.0 + 32.0 * f64::EPSILON);
        for time in &self.times[self.output.reached..] {
            let elapsed = (time - self.origin).abs();
            if elapsed > covered {
                self.elapsed = *step_end;
                self.state.copy_from_slice(state);
                return ControlFlag::Continue;
            }
            interpolant.interpolate(elapsed, &mut self.state);
            if !all_finite(&self.state) {
                break;
            }
            self.output.states.extend_from_slice(&self.state);
            self.output.reached += 1;
        }
        ControlFlag::Interrupt
    }
}

/// The rates with respect to elapsed time.
struct System<'a, 'b> {
    rates: RefCell<&'a mut Rates<'b>>,
    origin: f64,
    end: f64,
    direction: f64,
    absolute: &'a [f64],
}

impl FirstOrderSystem for System<'_, '_> {
    fn derivative(&self, elapsed: f64, state: &[f64], out: &mut [f64]) {
        // The model never sees a state that is not finite, or a time past the end.
        if !all_finite(state) {
            return out.fill(f64::NAN);
        }
        let time = self.origin + self.direction * elapsed;
        let time = if (time - self.end) * self.direction > 0.0 { self.end } else { time };
        self.rates.borrow_mut()(time, state, out);
        out.iter_mut().for_each(|rate| *rate *= self.direction);
    }

    /// Forward differences, with steps in proportion to each component, whatever its units.
    fn jac(&self, elapsed: f64, state: &[f64], jacobian: &mut Matrix) {
        let (mut base, mut moved) = (vec![0.0; state.len()], vec![0.0; state.len()]);
        self.derivative(elapsed, state, &mut base);
        let mut probe = state.to_vec();
        for (j, &value) in state.iter().enumerate() {
            let step = (f64::EPSILON.sqrt() * value.abs()).max(self.absolute[j]);
            probe[j] = value + step;
            self.derivative(elapsed, &probe, &mut moved);
            probe[j] = value;
            for (i, (moved, base)) in moved.iter().zip(&base).enumerate() {
                let slope = (moved - base) / step;
                // A NaN would outlast the trial step that caused it.
                jacobian[(i, j)] = if slope.is_finite() { slope } else { 0.0 };
            }
        }
    }
}
