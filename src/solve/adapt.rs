//! The loop that refines the mesh until the error is within a tolerance.

use std::borrow::Cow;

use super::attempt::{Attempt, Trial};
use super::budget::{Budget, Goal};
use super::capacity;
use super::engine::Engine;
use super::judgement::Judgement;
use super::retries::{self, Stage};
use super::task::Task;
use crate::InputError;
use crate::hamiltonian;
use crate::mesh::Mesh;
use crate::refine::Planner;
use crate::solution::{Solution, Status};
use crate::start::guess_is_as_near;
use crate::thresholds::NONLINEAR;

const FRUITLESS: &str = "hundreds of iterations on finer meshes did not halve it; the controls may \
    chatter or have many local optima, so try a finer first mesh or a better guess, or set IPOPT's `max_iter` to go on";

/// Gives a solution within the tolerance, or else the best one with the reason.
pub(super) fn adapt(
    task: &Task,
    engine: &mut Engine,
    mut current: Attempt,
    goal: Goal,
) -> Result<Attempt, InputError> {
    let mut planner = Planner::new(current.solution());
    let mut budget = Budget::new(goal, &planner.meshes());
    let mut best = None;
    let (status, obstacle) = loop {
        if current.error() <= goal.tolerance.primal {
            engine.last_gain = None;
            return Ok(current);
        }
        if budget.is_gain(current.error()) {
            engine.last_gain = Some(engine.history.len());
        } else if engine.is_fruitless(task) {
            break (Status::ToleranceMissed, FRUITLESS.into());
        }
        let Judgement { errors, features, .. } = &current.judgement;
        let (solution, aim) = (current.solution(), goal.aim(current.error()));
        let meshes = planner.next(&task.problem, solution, errors, features, aim);
        meshes.iter().for_each(|mesh| log::debug!("planned: {mesh}"));
        let fits = || {
            capacity::check_meshes(&task.problem, &meshes, task.settings).map_err(|e| e.to_string())
        };
        if let Err(obstacle) =
            budget.admit(current.error(), solution.points(), &meshes).and_then(|()| fits())
        {
            break (Status::ToleranceMissed, obstacle);
        }

        let trial = Trial {
            meshes: &meshes,
            refining_to: Some(goal.tolerance),
            is_promised: goal.is_promised,
        };
        let stage =
            if planner.is_tentative() { Stage::Tentative } else { stage(task, &current, &meshes) };
        let start = improved(task, &mut current, &meshes);
        let mut next = retries::on_mesh(task, engine, trial, Some(&start), stage)?;
        if stage == Stage::Tentative
            && next.status() != Status::Solved
            && !task.ends_with(next.status())
        {
            let trial = Trial { meshes: &planner.retract(), ..trial };
            next = retries::on_mesh(task, engine, trial, Some(&start), Stage::Refining)?;
        }
        drop(start);
        match next.status() {
            Status::Solved => planner.solved(next.solution(), stage != Stage::Restarting),
            Status::TimeLimit => {
                break (Status::TimeLimit, "the time limit was reached; raise it".into());
            }
            // A coarse mesh can hide that there is no solution.
            Status::Infeasible | Status::Diverged | Status::CollapsedPhase => return Ok(next),
            status if task.ends_with(status) => return Ok(next),
            _ => break (Status::ToleranceMissed, format!("on a finer mesh, {}", next.result)),
        }
        best = Some(better(best, std::mem::replace(&mut current, next)));
    };
    engine.last_gain = None;
    let best = better(best, current);
    let reason = format!("{}: {obstacle}", best.judgement.errors);
    Ok(best.ending(status, reason))
}

fn stage(task: &Task, last: &Attempt, meshes: &[Mesh]) -> Stage {
    let Judgement { errors, scales, .. } = &last.judgement;
    let cost_error =
        errors.quadrature.min(if errors.is_local { f64::INFINITY } else { errors.estimate().cost });
    let restarts = task.is_cold
        && cost_error > NONLINEAR
        && guess_is_as_near(&task.problem, meshes, last.solution(), scales);
    if restarts { Stage::Restarting } else { Stage::Refining }
}

/// The best start that is known for the next meshes: a solution with any controls that give a lower H, or
/// else its correction, if that is short enough to be linear.
/// The switches of that lie elsewhere than those of a mesh which holds arcs.
fn improved<'a>(task: &Task, current: &'a mut Attempt, meshes: &[Mesh]) -> Cow<'a, Solution> {
    let Judgement { errors, scales, .. } = &mut current.judgement;
    if let Some(mut corrected) = errors.corrected.take()
        && errors.phases.iter().all(|own| own.minima.gains.is_empty())
        && !meshes.iter().any(Mesh::is_structured)
        && errors.overall() < NONLINEAR
    {
        hamiltonian::complete(&task.problem, &mut corrected, scales);
        return Cow::Owned(corrected);
    }
    let mut solution = Cow::Borrowed(current.solution());
    for (index, own) in current.judgement.errors.phases.iter().enumerate() {
        if !own.minima.gains.is_empty() {
            own.minima.apply(&mut solution.to_mut().phases[index]);
        }
    }
    solution
}

fn better(best: Option<Attempt>, other: Attempt) -> Attempt {
    best.filter(|best| best.is_better_than(&other)).unwrap_or(other)
}
