//! What is tried on a mesh, and in which order, until IPOPT converges.

use super::attempt::{Attempt, Start, Trial};
use super::engine::Engine;
use super::task::Task;
use crate::InputError;
use crate::mesh::Mesh;
use crate::solution::{Solution, Status};
use crate::start::{StateGuess, guess, project};
use crate::thresholds::{LEAST, NONLINEAR, TRIES};
use crate::transcription::Layout;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Retry {
    /// The earlier solution with its multipliers, on the mesh with its arcs. No other holds arcs.
    Warm,
    /// The earlier solution without its multipliers.
    Primal,
    /// The same on three times the intervals, where the mesh has been too coarse to mean much.
    FinerPrimal,
    /// The guess as it is stated, with its own costates if it obeys the dynamics.
    Stated,
    /// The guess moved well inside the path constraints, outside which a model is often absurd.
    Projected,
    /// States from the dynamics, or if those were the stated ones, IPOPT's own multipliers.
    Integrated,
    /// Lines and constants for the states, since integrating can run away.
    Plain,
    /// `Stated` and `Integrated` on three times the intervals: a coarse mesh may have no solution.
    FinerStated,
    FinerIntegrated,
    /// IPOPT's adaptive barrier, which can leave a corner where the falling one sticks.
    Adaptive,
    /// The user's own units, since a value that is zero but for noise misleads the scales.
    Unscaled,
}

/// What decides which retries apply.
#[derive(Debug, Clone, Copy, Default)]
struct Situation {
    has_earlier: bool,
    /// An earlier mesh of this solve has converged.
    is_refining: bool,
    /// Its mesh was so coarse that its solution is a worse start than the guess.
    doubts_earlier: bool,
    /// Its trajectory is far from right.
    is_rough: bool,
    /// Whether all, and whether any, of the stated guess's states come from the dynamics.
    all_integrated: bool,
    any_integrated: bool,
    has_paths: bool,
    may_divide: bool,
    user_chose_barrier: bool,
    has_tiny_scale: bool,
}

fn policy(now: Situation) -> impl Iterator<Item = Retry> {
    let is_first = !now.is_refining;
    let table = [
        (Retry::Stated, now.doubts_earlier),
        (Retry::Warm, now.has_earlier),
        (Retry::Primal, now.has_earlier),
        (Retry::FinerPrimal, now.is_rough && now.may_divide),
        (Retry::Stated, !now.doubts_earlier),
        (Retry::Projected, is_first && now.has_paths),
        (Retry::Integrated, is_first),
        (Retry::Plain, is_first && now.any_integrated),
        (Retry::FinerStated, is_first && now.may_divide),
        (Retry::FinerIntegrated, is_first && now.may_divide),
        (Retry::Adaptive, is_first && !now.user_chose_barrier),
        (Retry::Unscaled, is_first && now.has_tiny_scale),
    ];
    table.into_iter().filter_map(|(retry, applies)| applies.then_some(retry))
}

/// How far a mesh is into a solve.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    /// The first, which must be solved as it is.
    Given,
    /// The first, which refinement may change.
    First,
    Refining,
    /// A mesh with arcs that were added on trial. Another is planned in case it fails.
    Tentative,
    /// After a mesh whose cost has not one right digit, and whose solution fits this one no better than the guess.
    Restarting,
}

/// Tries each start in turn. If none converges, gives the failure that says most.
pub(super) fn on_mesh(
    task: &Task,
    engine: &mut Engine,
    trial: Trial,
    earlier: Option<&Solution>,
    stage: Stage,
) -> Result<Attempt, InputError> {
    let now = situation(task, trial, earlier, stage);
    let (mut failure, mut has_continued): (Option<Attempt>, _) = (None, false);
    for retry in policy(now) {
        let meshes: Vec<Mesh> = trial.meshes.iter().map(|mesh| retry.mesh(mesh)).collect();
        let trial = Trial { meshes: &meshes, ..trial };
        if retry == Retry::Projected && !guess_nears_a_path(task, trial) {
            continue;
        }
        let attempt = match engine.attempt(task, trial, retry.start(now, earlier)) {
            Err(_) if failure.is_some() => continue,
            attempt => attempt?,
        };
        let attempt = regularized(task, engine, trial, retry.start(now, earlier), attempt);
        // A run that is slow under arcs shows that they are wrong.
        let is_due =
            !meshes.iter().any(Mesh::is_structured) && !std::mem::replace(&mut has_continued, true);
        let attempt = continued(task, engine, trial, attempt, is_due)?;
        let attempt = rescaled(task, engine, trial, attempt)?;
        let attempt = off_the_axis(task, engine, trial, attempt);
        let status = attempt.status();
        if matches!(status, Status::Solved | Status::CollapsedPhase) || task.ends_with(status) {
            return Ok(attempt);
        }
        // Arcs that are wrong can make a mesh infeasible, which says nothing of the problem.
        let says_more = |than: &Attempt| match [than.status(), status].map(is_vague) {
            _ if now.is_refining => true,
            [true, true] => attempt.is_better_than(than),
            [was_vague, _] => was_vague,
        };
        if failure.as_ref().is_none_or(says_more) {
            failure = Some(attempt);
        }
        if stage == Stage::Tentative || (now.is_refining && engine.is_fruitless(task)) {
            break;
        }
    }
    Ok(failure.expect("the stated guess is always tried"))
}

/// Repeats a run whose multipliers have grown out of all proportion, with a regularisation of the rows.
///
/// Rows that repeat each other do that, as the ends of a unit quaternion do. If the multipliers come
/// back as large, they were needed, and the first run stands.
fn regularized(
    task: &Task,
    engine: &mut Engine,
    trial: Trial,
    start: Start,
    first: Attempt,
) -> Attempt {
    if engine.has_dependent_rows || first.inflation < 1.0 / LEAST || task.ends_with(first.status())
    {
        return first;
    }
    engine.has_dependent_rows = true;
    let second = engine.attempt(task, trial, start).ok().filter(|second| {
        task.ends_with(second.status())
            || (second.status() == Status::Solved
                && second.judgement.scales.cost < 0.1 * first.judgement.scales.cost)
    });
    engine.has_dependent_rows = second.is_some();
    second.unwrap_or(first)
}

/// Goes on with a run that has only used up its iterations: as it is, and then from beside where it is.
fn continued(
    task: &Task,
    engine: &mut Engine,
    trial: Trial,
    mut attempt: Attempt,
    is_due: bool,
) -> Result<Attempt, InputError> {
    for is_nudged in [false, true] {
        if !is_due
            || engine.is_fruitless(task)
            || attempt.status() != Status::IterationLimit
            || task.ends_with(attempt.status())
        {
            break;
        }
        let last = attempt.solution();
        let meshes: Vec<Mesh> = last.phases.iter().map(|phase| phase.mesh.clone()).collect();
        let start = if is_nudged { Start::Nudged(last) } else { Start::Warm(last) };
        let Ok(next) = engine.attempt(task, Trial { meshes: &meshes, ..trial }, start) else {
            break;
        };
        attempt = next;
    }
    Ok(attempt)
}

/// Goes on from the end of a run that was far from its own scales, with those. IPOPT's tolerances and
/// its tests for failure meant nothing there. If that leads nowhere, the first run stands.
fn rescaled(
    task: &Task,
    engine: &mut Engine,
    trial: Trial,
    first: Attempt,
) -> Result<Attempt, InputError> {
    let wants_more = |attempt: &Attempt| {
        attempt.is_misscaled
            && task.settings.scaling
            && !attempt.is_right()
            && !task.ends_with(attempt.status())
            && attempt.solution().cost.is_finite()
    };
    let mut last: Option<Attempt> = None;
    for _ in 0..TRIES {
        let from = last.as_ref().unwrap_or(&first);
        // Arcs that fail are wrong at any scale.
        let is_hopeless = engine.is_fruitless(task) || trial.meshes.iter().any(Mesh::is_structured);
        if !wants_more(from) || (from.status() != Status::Solved && is_hopeless) {
            break;
        }
        let meshes: Vec<Mesh> =
            from.solution().phases.iter().map(|phase| phase.mesh.clone()).collect();
        let has_converged = matches!(from.status(), Status::Solved | Status::CollapsedPhase);
        let start = if has_converged {
            Start::Warm(from.solution())
        } else {
            Start::Primal(from.solution())
        };
        let Ok(next) = engine.attempt(task, Trial { meshes: &meshes, ..trial }, start) else {
            break;
        };
        last = Some(next);
    }
    // A phase that truly vanishes, and a cost that truly has no bound, go on doing so at every scale.
    let stands = |last: &Attempt| {
        let is_settled = first.status() == Status::Solved
            || (!last.is_misscaled
                && (first.status() != Status::CollapsedPhase || last.error() < 0.5));
        task.ends_with(last.status()) || (last.status() == Status::Solved && is_settled)
    };
    Ok(last.filter(stands).unwrap_or(first))
}

/// Solves again from a little beside a stationary point.
pub(super) fn beside(
    task: &Task,
    engine: &mut Engine,
    trial: Trial,
    stationary: &Attempt,
) -> Result<Attempt, InputError> {
    let solution = stationary.solution();
    let meshes: Vec<Mesh> = solution.phases.iter().map(|own| own.mesh.released()).collect();
    engine.attempt(task, Trial { meshes: &meshes, ..trial }, Start::Nudged(solution))
}

/// Leaves a saddle that has not one right digit and slips through a constraint, before refinement chases it.
/// There may be no solution on its axis at all, as when that runs through an obstacle.
fn off_the_axis(task: &Task, engine: &mut Engine, trial: Trial, first: Attempt) -> Attempt {
    let is_astray = trial.refining_to.is_some()
        && first.status() == Status::Solved
        && first.error() > NONLINEAR
        && first.solution().estimate.constraint > LEAST
        && engine.is_saddle(first.solution());
    let is_better = |other: &Attempt| {
        task.ends_with(other.status())
            || (other.status() == Status::Solved && other.cost_to_minimize < first.cost_to_minimize)
    };
    let other = is_astray.then(|| beside(task, engine, trial, &first).ok()).flatten();
    other.filter(is_better).unwrap_or(first)
}

fn is_vague(status: Status) -> bool {
    matches!(status, Status::IterationLimit | Status::Stalled)
}

impl Retry {
    fn mesh(self, planned: &Mesh) -> Mesh {
        match self {
            Self::Warm => planned.clone(),
            Self::Stated if planned.is_staircase() => planned.clone(),
            Self::FinerPrimal | Self::FinerStated | Self::FinerIntegrated => {
                planned.released().divided(3)
            }
            _ => planned.released(),
        }
    }

    fn start(self, now: Situation, earlier: Option<&Solution>) -> Start<'_> {
        let earlier = || earlier.expect("the policy asks for an earlier solution");
        let [stated, integrated] = match now.all_integrated && !now.is_refining {
            true => [Start::Adjoint(StateGuess::Stated), Start::Guess(StateGuess::Stated)],
            false => [Start::Guess(StateGuess::Stated), Start::Adjoint(StateGuess::Integrated)],
        };
        match self {
            Self::Warm => Start::Warm(earlier()),
            Self::Primal | Self::FinerPrimal => Start::Primal(earlier()),
            Self::Stated | Self::FinerStated => stated,
            Self::Projected => Start::Projected,
            Self::Integrated | Self::FinerIntegrated => integrated,
            Self::Plain => Start::Guess(StateGuess::Plain),
            Self::Adaptive => Start::Adaptive,
            Self::Unscaled => Start::Unscaled,
        }
    }
}

fn situation(task: &Task, trial: Trial, earlier: Option<&Solution>, stage: Stage) -> Situation {
    let phases = &task.problem.phases;
    let states = phases.iter().flat_map(|phase| phase.states.iter().zip(&phase.end_bounds[1]));
    let integrated: Vec<bool> =
        states.map(|(x, end)| x.guess.is_none() && !end.is_fixed()).collect();
    let points: usize = trial.meshes.iter().map(Mesh::total_points).sum();
    let is_small = 3 * points <= task.settings.max_points.min(1000 * phases.len());
    let is_refining = !matches!(stage, Stage::Given | Stage::First);
    Situation {
        has_earlier: earlier.is_some(),
        is_refining,
        is_rough: is_refining && earlier.is_some_and(|own| own.estimate.state > NONLINEAR),
        doubts_earlier: stage == Stage::Restarting,
        all_integrated: !integrated.contains(&false),
        any_integrated: integrated.contains(&true),
        has_paths: phases.iter().any(|phase| phase.sizes.paths > 0),
        may_divide: stage != Stage::Given && is_small,
        user_chose_barrier: task.options().user("mu_strategy").is_some(),
        has_tiny_scale: task.settings.scaling && task.first_scales.has_tiny(),
    }
}

fn guess_nears_a_path(task: &Task, trial: Trial) -> bool {
    let layout = Layout::new(&task.problem, trial.meshes.to_vec());
    guess(&task.problem, &layout, StateGuess::Stated).is_ok_and(|mut variables| {
        project(&task.problem, &layout, &task.first_scales, &mut variables)
    })
}

#[cfg(test)]
mod tests {
    use super::Retry::*;
    use super::*;

    fn order(now: Situation) -> Vec<Retry> {
        policy(now).collect()
    }

    #[test]
    fn an_earlier_solution_comes_first_and_the_stated_guess_is_always_tried() {
        assert_eq!(order(Situation::default()), [Stated, Integrated, Adaptive]);
        let now = Situation { has_earlier: true, ..Situation::default() };
        assert_eq!(order(now)[..3], [Warm, Primal, Stated]);
    }

    #[test]
    fn a_retry_is_skipped_where_it_could_change_nothing_or_is_not_allowed() {
        let all = Situation {
            any_integrated: true,
            has_paths: true,
            may_divide: true,
            has_tiny_scale: true,
            ..Situation::default()
        };
        assert_eq!(
            order(all),
            [
                Stated,
                Projected,
                Integrated,
                Plain,
                FinerStated,
                FinerIntegrated,
                Adaptive,
                Unscaled
            ]
        );
        assert!(!order(Situation { user_chose_barrier: true, ..all }).contains(&Adaptive));
        assert!(!order(Situation { may_divide: false, ..all }).contains(&FinerStated));
    }

    #[test]
    fn only_a_warm_start_keeps_the_arcs() {
        let mut held = Mesh::uniform(2, 3, 1);
        held.segments[0].regimes[0] = crate::mesh::Regime::Upper;
        assert_eq!(Warm.mesh(&held), held);
        assert_eq!(Primal.mesh(&held), Mesh::uniform(2, 3, 1));
        assert_eq!(
            (FinerStated.mesh(&held).intervals(), FinerStated.mesh(&held).has_arcs()),
            (6, false)
        );
    }
}
