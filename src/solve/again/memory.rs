//! What a solver remembers of its solves, and the start that it makes of that.

use std::borrow::Cow;

use super::fallback::{Work, warm_or_cold};
use super::plan::{Plan, Quality};
use crate::InputError;
use crate::mesh::Mesh;
use crate::solution::{Solution, Status};
use crate::solve::algorithm::{self, Earlier};
use crate::solve::attempt::Attempt;
use crate::solve::engine::Engine;
use crate::solve::error::Error;
use crate::solve::task::Task;
use crate::start::{check_match, on_meshes, shifted};

/// Refinement coarsens only as it repairs, so an inherited mesh gathers points. With this many times
/// those that a fresh one needed, it is built anew, from `FRESH` intervals and points.
const MOST_GROWTH: usize = 2;
const FRESH: [usize; 2] = [10, 4];

/// Where a solve starts.
#[derive(Clone, Copy)]
pub(in crate::solve) enum Origin<'a> {
    Guess,
    Given(&'a Solution),
    Memory,
}

#[derive(Default)]
pub(in crate::solve) struct Memory {
    /// The last `Ok` solution.
    last: Option<Solution>,
    /// Where a later solve ran out of time.
    unfinished: Option<Solution>,
    /// A later plan that was handed out, though it was not solved.
    makeshift: Option<Solution>,
    /// What the last cold solve took.
    cold: Option<Work>,
    /// The points of the last solution whose mesh was not inherited.
    fresh_points: Option<usize>,
}

impl Memory {
    /// `task` is that of a cold solve.
    pub fn solve(
        &mut self,
        task: Task,
        engine: &mut Engine,
        origin: Origin,
        has_deadline: bool,
    ) -> Result<Attempt, InputError> {
        let earlier = match origin {
            Origin::Guess => None,
            Origin::Given(earlier) => Some(earlier),
            Origin::Memory => self.unfinished.as_ref().or(self.last.as_ref()),
        };
        let earlier = earlier.map(|own| shifted(&task.problem, own.plain(), !task.settings.refine));
        let fits = |own: &Cow<Solution>| check_match(&task.problem, own).is_ok();
        let earlier = earlier.filter(|own| matches!(origin, Origin::Given(_)) || fits(own));
        check_start(&task, earlier.as_deref(), origin)?;

        let (attempt, is_fresh) = match (earlier, origin) {
            (None, _) => {
                let attempt = algorithm::solve(&task, engine, None)?;
                let is_solved = attempt.status() == Status::Solved;
                self.cold = is_solved.then(|| Work::so_far(&task, engine)).or(self.cold);
                (attempt, true)
            }
            (Some(solution), Origin::Given(_)) => {
                let earlier = Earlier { solution: &solution, keeps_mesh: false };
                (algorithm::solve(&Task { is_cold: false, ..task }, engine, Some(earlier))?, true)
            }
            (Some(solution), _) => {
                let renewed = self.renewed(&task, &solution);
                let keeps_mesh = task.settings.refine || self.has_mesh_of(&solution);
                let earlier =
                    Earlier { solution: renewed.as_ref().unwrap_or(&solution), keeps_mesh };
                let (attempt, cold) = warm_or_cold(task, engine, earlier, self.cold, has_deadline)?;
                self.cold = cold.or(self.cold);
                // A cold leg gathers points on its way too, so it is no measure of what is needed.
                (attempt, renewed.is_some())
            }
        };
        if is_fresh || self.fresh_points.is_none() {
            let is_solved = attempt.status() == Status::Solved;
            self.fresh_points = is_solved.then(|| attempt.solution().points());
        }
        Ok(attempt)
    }

    /// The solution on a plain mesh, if its own has grown too far.
    fn renewed(&self, task: &Task, solution: &Solution) -> Option<Solution> {
        let [intervals, points] = FRESH;
        let plain = intervals * points * solution.phases.len();
        let most = MOST_GROWTH * self.fresh_points?.max(plain);
        let phases = task.problem.phases.iter();
        let meshes = phases.map(|phase| Mesh::uniform(intervals, points, phase.sizes.controls));
        (task.settings.refine && solution.points() > most).then(|| on_meshes(solution, meshes))
    }

    /// False for an iterate on one of the coarse meshes that lead up to a fixed one.
    fn has_mesh_of(&self, solution: &Solution) -> bool {
        self.last.as_ref().is_some_and(|last| {
            let mut pairs = last.plain().phases.iter().rev().zip(solution.phases.iter().rev());
            pairs.all(|(a, b)| a.mesh.points == b.mesh.points)
        })
    }

    pub fn remember(&mut self, result: Result<Solution, Error>) -> Result<Solution, Error> {
        match &result {
            Ok(solution) => {
                (self.last, self.unfinished, self.makeshift) = (Some(solution.clone()), None, None);
            }
            Err(Error::Failed(failure)) => {
                let is_cut =
                    failure.status() == Status::TimeLimit && failure.solution.cost.is_finite();
                self.unfinished = is_cut.then(|| failure.solution().clone());
            }
            Err(Error::Input(_)) => {}
        }
        result
    }

    pub fn best_plan(&mut self, result: Result<Solution, Error>) -> Result<Plan, Error> {
        let failure = match result {
            Ok(solution) => return Ok(Plan::solved(solution)),
            Err(Error::Failed(failure)) => failure,
            Err(error) => return Err(error),
        };
        let flown = self.makeshift.as_ref().or(self.last.as_ref());
        let plan = Plan::after(&failure, flown).ok_or(Error::Failed(failure))?;
        if plan.quality != Quality::Stale {
            self.makeshift = Some(plan.solution.clone());
        }
        Ok(plan)
    }
}

/// Refuses a start so far outside a limit on the states that no mesh could meet the tolerance.
///
/// A fixed mesh promises nothing between its points, and goes on. It still refuses a state that is
/// stated outside its own bounds, unless that is the measurement of a loop.
fn check_start(task: &Task, earlier: Option<&Solution>, origin: Origin) -> Result<(), InputError> {
    let (phase, scales) = (&task.problem.phases[0], &task.first_scales.phases[0]);
    task.problem.check_start(|signal| {
        let is_judged = signal < phase.sizes.states && !matches!(origin, Origin::Memory);
        let guessed = scales.states.iter().chain(&scales.controls).chain(&scales.paths).nth(signal);
        let solved =
            earlier.map(|own| &own.phases[0].table).filter(|own| signal < own.columns.signals());
        let solved = solved.map_or(0.0, |table| table.magnitudes()[table.columns.value(signal)]);
        match task.settings.refine || is_judged {
            true => task.settings.tolerance * guessed.map_or(solved, |size| size.max(solved)),
            false => f64::INFINITY,
        }
    })
}
