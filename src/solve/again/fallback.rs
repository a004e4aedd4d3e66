//! A warm start first, and a cold solve if that fails or drags on.
//!
//! | Leg | Runs | Ends early |
//! |---|---|---|
//! | warm | always | once it has cost more than a cold solve, while the budget still has room for one |
//! | cold | if the first leg failed | never |
//! | warm again | if the first leg was ended early, and the cold one failed | never |

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::InputError;
use crate::settings::Resolved;
use crate::solution::Status;
use crate::solve::algorithm::{self, Earlier};
use crate::solve::attempt::Attempt;
use crate::solve::engine::Engine;
use crate::solve::iteration::Iteration;
use crate::solve::task::Task;
use crate::start::first_scales;

/// A warm start gets at least this many iterations, enough for several meshes.
const LEAST_PATIENCE: usize = 100;
/// A cold solve of the changed problem is taken to cost up to this many times the last one.
const MARGIN: f64 = 1.5;

#[derive(Clone, Copy)]
pub(super) struct Work {
    iterations: usize,
    seconds: f64,
}

impl Work {
    pub fn so_far(task: &Task, engine: &Engine) -> Self {
        let iterations = engine.history.iter().map(|record| record.iterations).sum();
        Self { iterations, seconds: task.seconds() }
    }
}

/// Also gives the work of the cold leg, if that found the solution. `cold` is that of an earlier one.
/// If the solve `goes_on` in the next cycle, the end of its time is not the end of its chances.
pub(super) fn warm_or_cold(
    task: Task,
    engine: &mut Engine,
    earlier: Earlier,
    cold: Option<Work>,
    goes_on: bool,
) -> Result<(Attempt, Option<Work>), InputError> {
    let task = Task { is_cold: false, ..task };
    let is_final =
        |attempt: &Attempt| attempt.status() == Status::Solved || task.ends_with(attempt.status());
    let (warm, has_given_up) = leg(&task, engine, Some(earlier), impatience(&task, cold, goes_on));
    if !has_given_up && warm.as_ref().is_ok_and(is_final) {
        return Ok((warm?, None));
    }

    log::info!("the warm start leads nowhere; solving from the guess");
    (engine.kept.workspace, engine.kept.branches) = Default::default();
    let before = Work::so_far(&task, engine);
    let fresh = first_scales(&task.problem).and_then(|scales| {
        let (problem, first_scales) = (Arc::clone(&task.problem), Arc::new(scales));
        leg(&Task { problem, first_scales, is_cold: true, ..task }, engine, None, |_, _| false).0
    });
    let after = Work::so_far(&task, engine);
    let attempt = match (warm, fresh) {
        (_, Ok(fresh)) if fresh.status() == Status::Solved => {
            let iterations = after.iterations - before.iterations;
            return Ok((fresh, Some(Work { iterations, seconds: after.seconds - before.seconds })));
        }
        (Ok(warm), Ok(fresh)) if is_final(&fresh) => match warm.is_better_than(&fresh) {
            true if has_given_up => warm.ending(fresh.status(), fresh.result.reason),
            true if fresh.status() != Status::Cancelled => warm,
            _ => fresh,
        },
        _ if has_given_up => leg(&task, engine, Some(earlier), |_, _| false).0?,
        (warm, fresh) => warm.or(fresh)?,
    };
    Ok((attempt, None))
}

/// Tells from the iterations so far, and the index of the mesh, whether to give up the warm start.
fn impatience(
    task: &Task,
    cold: Option<Work>,
    goes_on: bool,
) -> impl Fn(usize, usize) -> bool + Send + Sync + use<> {
    let iteration_limit = task.options().iteration_budget().map_or(f64::INFINITY, |own| own as f64);
    let (began, time_limit) = (task.began, task.settings.time_limit.unwrap_or(f64::INFINITY));
    move |iterations, mesh| {
        let Some(cold) = cold else { return false };
        let (spent, seconds) = (iterations as f64, began.elapsed().as_secs_f64());
        let is_due = iterations > LEAST_PATIENCE.max(cold.iterations)
            || 2.0 * spent > iteration_limit
            || (2.0 * seconds > time_limit && !(goes_on && mesh > 0));
        is_due
            && spent + MARGIN * cold.iterations as f64 <= iteration_limit
            && seconds + MARGIN * cold.seconds <= time_limit
    }
}

/// A whole solve as if it were the only one, with what is left of the budget. Also gives whether
/// `gives_up` ended it.
fn leg(
    task: &Task,
    engine: &mut Engine,
    earlier: Option<Earlier>,
    gives_up: impl Fn(usize, usize) -> bool + Send + Sync,
) -> (Result<Attempt, InputError>, bool) {
    let mut settings: Resolved = task.settings.clone();
    let spent = Work::so_far(task, engine).iterations;
    let left = task.options().iteration_budget().map(|limit| limit.saturating_sub(spent));
    if let Some((option, left)) =
        settings.ipopt.iter_mut().find(|own| own.0 == "max_iter").zip(left)
    {
        option.1 = left.into();
    }
    let (problem, first_scales) = (Arc::clone(&task.problem), Arc::clone(&task.first_scales));
    let task = Task { problem, settings: &settings, first_scales, ..*task };

    let (meshes, mut iterations, mut has_given_up) = (engine.history.len(), 0, false);
    let mut user = engine.callback.as_deref_mut();
    let mut callback = |iteration: &Iteration| {
        if let Some(user) = &mut user {
            user(&Iteration { mesh: meshes + iteration.mesh, ..*iteration })?;
        }
        iterations += usize::from(iteration.index > 0);
        has_given_up = gives_up(iterations, iteration.mesh);
        if has_given_up { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let mut own = Engine::new(engine.kept, Some(&mut callback));
    let attempt = algorithm::solve(&task, &mut own, earlier);
    engine.history.append(&mut own.history);
    (attempt, has_given_up)
}
