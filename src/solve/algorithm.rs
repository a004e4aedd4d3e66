//! A whole solve: the first mesh, coarse to fine if that is large, refinement, and the verdict.

use std::sync::Arc;

use super::adapt::adapt;
use super::attempt::{Attempt, Start, Trial};
use super::budget::Goal;
use super::capacity;
use super::engine::Engine;
use super::retries::{self, Stage};
use super::task::Task;
use crate::InputError;
use crate::accuracy::Tolerance;
use crate::mesh::Mesh;
use crate::problem::CheckedPhase;
use crate::solution::{PhaseSolution, Solution, Status};
use crate::start::{check_match, with_free_directions};
use crate::thresholds::{LEAST, SOUND};

/// A mesh with more points than this, and than `SMALL` in each phase, is first solved on coarser ones.
/// Below them, the fixed cost of a second solve is more than its iterations save.
const LARGE: usize = 150;
const SMALL: usize = 48;
/// Refinement starts with at least this many points in a phase. Fewer can hide that a stationary
/// point is a saddle, which no residual shows.
const FEWEST: usize = 12;
/// The coarse meshes have at most this share of its points, so all of them cost a few of its iterations.
const COARSE_SHARE: usize = 8;
/// An interval with more points than this is approached through lower degrees. A smooth solution is at
/// rounding by then, and the work grows as the cube of the degree.
const HIGH_DEGREE: usize = 32;

/// A solution to start from.
#[derive(Clone, Copy)]
pub(super) struct Earlier<'a> {
    pub solution: &'a Solution,
    /// Whether its mesh serves even if the settings give one.
    pub keeps_mesh: bool,
}

pub(super) fn solve(
    task: &Task,
    engine: &mut Engine,
    earlier: Option<Earlier>,
) -> Result<Attempt, InputError> {
    let settings = task.settings;
    let meshes = first_meshes(task, earlier)?;
    let trial = Trial { meshes: &meshes, refining_to: None, is_promised: false };
    let coarse =
        match earlier.is_none().then(|| coarse_start(task, engine, trial)).transpose()?.flatten() {
            Some(coarse) if task.ends_with(coarse.status()) => return Ok(coarse),
            coarse => coarse.filter(|coarse| coarse.error().is_finite()),
        };

    let start = coarse.as_ref().map(Attempt::solution).or(earlier.map(|earlier| earlier.solution));

    let trial = Trial {
        refining_to: settings.refine.then_some(task.tolerance()),
        is_promised: settings.refine,
        ..trial
    };
    let stage = if settings.refine { Stage::First } else { Stage::Given };
    let first = retries::on_mesh(task, engine, trial, start, stage)?;
    let stationary = finish(task, engine, first)?;
    // A saddle can have a direction so flat that no mesh reaches the tolerance there.
    let is_stuck_on_saddle = stationary.status() == Status::ToleranceMissed
        && engine.history.last().is_some_and(|last| last.status == Status::Solved)
        && stationary.error() < SOUND
        && engine.is_saddle(stationary.solution());
    if stationary.status() != Status::Saddle && !is_stuck_on_saddle {
        return Ok(stationary);
    }

    let beside = retries::beside(task, engine, trial, &stationary);
    let other = beside.and_then(|beside| finish(task, engine, beside)).ok();
    Ok(other
        .filter(|other| other.status() == Status::Solved || task.ends_with(other.status()))
        .unwrap_or(stationary))
}

/// Refines a solution if that is asked for, and checks that it is no saddle.
fn finish(task: &Task, engine: &mut Engine, mut attempt: Attempt) -> Result<Attempt, InputError> {
    let settings = task.settings;
    if settings.refine && attempt.status() == Status::Solved {
        let (points, meshes) = (settings.max_points, settings.max_meshes);
        attempt = adapt(
            task,
            engine,
            attempt,
            Goal { tolerance: task.tolerance(), points, meshes, is_promised: true },
        )?;
    }
    let is_in_doubt = attempt.status() == Status::Solved && !attempt.judgement.errors.is_convex;
    if is_in_doubt && engine.is_saddle(attempt.solution()) {
        let reason = "the solver stopped at a saddle point: the first-order conditions hold, but a nearby \
            trajectory is better; start from another guess, and check that the cost is bounded";
        return Ok(attempt.ending(Status::Saddle, reason.into()));
    }
    Ok(attempt)
}

fn first_meshes(task: &Task, earlier: Option<Earlier>) -> Result<Vec<Mesh>, InputError> {
    let Task { problem, settings, .. } = task;
    if let Some(Earlier { solution, keeps_mesh }) = earlier {
        check_match(problem, solution)?;
        if keeps_mesh || !settings.mesh_given {
            let phases = problem.phases.iter().zip(&solution.phases);
            return Ok(phases
                .map(|(phase, solved)| inherit(phase, solved, settings.refine))
                .collect());
        }
    }
    capacity::check_settings(problem, settings)?;
    // Most iterations are spent far from the optimum, where more points only make them dearer. So several
    // phases start with the fewest.
    let has_several = problem.phases.iter().filter(|own| own.span[0] == 0.0).nth(1).is_some();
    let stated = problem.phases.iter().map(|phase| {
        let mesh = Mesh::from_settings(settings, phase.sizes.controls);
        match has_several && settings.refine && !settings.mesh_given {
            true => Mesh::uniform(1, mesh.points[0], phase.sizes.controls),
            false => mesh,
        }
    });
    let enough = |mesh: Mesh| match FEWEST.div_ceil(mesh.total_points()) {
        parts @ 2.. if settings.refine => mesh.divided(parts),
        _ => mesh,
    };
    Ok(stated.map(enough).zip(&problem.phases).map(|(mesh, phase)| mesh.part(phase.span)).collect())
}

/// Arcs are kept only if refinement is going to check them, and the constraints are the same.
fn inherit(phase: &CheckedPhase, solved: &PhaseSolution, refine: bool) -> Mesh {
    let earlier = solved.paths().iter().map(|path| &path.name);
    let same = phase.paths.iter().map(|path| &path.name).eq(earlier);
    if refine && same { solved.mesh.clone() } else { solved.mesh.released() }
}

/// A solution whose vector controls point the right way, or a final failure on the way to one.
fn point_vectors(
    task: &Task,
    engine: &mut Engine,
    trial: Trial,
    meshes: impl FnOnce() -> Vec<Mesh>,
) -> Result<Option<Attempt>, InputError> {
    let Some(problem) = with_free_directions(&task.problem, &task.first_scales) else {
        return Ok(None);
    };
    let relaxed =
        Task { problem: Arc::new(problem), first_scales: task.first_scales.clone(), ..*task };
    // Its programme has other bounds, so no workspace passes between the two.
    engine.kept.workspace = None;
    let attempt = retries::on_mesh(
        &relaxed,
        engine,
        Trial { meshes: &meshes(), ..trial },
        None,
        Stage::Given,
    );
    (engine.kept.workspace, engine.has_dependent_rows) = (None, false);
    Ok(Some(attempt?).filter(|own| own.status() == Status::Solved || task.ends_with(own.status())))
}

/// A cheap solution to start the first mesh from, or a final failure on the way to one.
fn coarse_start(
    task: &Task,
    engine: &mut Engine,
    fine: Trial,
) -> Result<Option<Attempt>, InputError> {
    let points: usize = fine.meshes.iter().map(Mesh::total_points).sum();
    if !task.settings.coarse_start {
        return Ok(None);
    }
    let small = |phase: &CheckedPhase| Mesh::uniform(6, 5, phase.sizes.controls).part(phase.span);
    let small = || Vec::from_iter(task.problem.phases.iter().map(small));
    let is_small = points <= LARGE.max(SMALL * fine.meshes.len());
    let pointed =
        point_vectors(
            task,
            engine,
            fine,
            || if is_small { fine.meshes.to_vec() } else { small() },
        )?;
    if is_small || pointed.as_ref().is_some_and(|own| task.ends_with(own.status())) {
        return Ok(pointed);
    }

    // The kinks between a coarse solution's intervals would cost a high degree an iteration.
    let intervals: usize = fine.meshes.iter().map(Mesh::intervals).sum();
    let is_high = points > 2 * HIGH_DEGREE * intervals;
    let lowered = |degree| fine.meshes.iter().map(|mesh| mesh.lowered(degree)).collect::<Vec<_>>();
    let (meshes, stage) = match is_high {
        true => (lowered(HIGH_DEGREE), Stage::Given),
        false => (small(), Stage::First),
    };
    let mut attempt = retries::on_mesh(
        task,
        engine,
        Trial { meshes: &meshes, ..fine },
        pointed.as_ref().map(Attempt::solution),
        stage,
    )?;
    if attempt.status() != Status::Solved {
        return Ok(task.ends_with(attempt.status()).then_some(attempt));
    }
    if !is_high {
        // From this error, one Newton step on the fine mesh reaches rounding.
        let near = LEAST * LEAST;
        let goal = Goal {
            tolerance: Tolerance { primal: near, costate: near },
            points: points / COARSE_SHARE,
            meshes: 15,
            is_promised: false,
        };
        return adapt(task, engine, attempt, goal).map(Some);
    }

    let (tolerance, mut degree) = (task.options().tolerance().max(1e-12), 4 * HIGH_DEGREE);
    while attempt.error() > tolerance && 3 * degree * intervals <= points {
        let trial = Trial { meshes: &lowered(degree), ..fine };
        let next = engine.attempt(task, trial, Start::Warm(attempt.solution()))?;
        if next.status() != Status::Solved {
            return Ok(Some(if task.ends_with(next.status()) { next } else { attempt }));
        }
        (attempt, degree) = (next, 4 * degree);
    }
    Ok(Some(attempt))
}
