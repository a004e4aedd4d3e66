//! The sequence of meshes: a first solve that is retried if it fails, coarse to fine for a large
//! mesh, and the final verdict.

use super::adapt::Goal;
use super::attempt::{Attempt, Start};
use super::options::Options;
use super::{Run, capacity};
use crate::InputError;
use crate::mesh::Mesh;
use crate::problem::CheckedPhase;
use crate::solution::{PhaseSolution, Solution, Status};
use crate::transcription::{Layout, StateGuess, check_match, guess, project};

/// A mesh with more points than this, and than `SMALL` in each phase, is first solved on coarser ones.
const LARGE: usize = 150;
const SMALL: usize = 48;
/// Refinement starts with at least this many points in a phase. Fewer can hide that a stationary
/// point is a saddle, which no residual shows.
const FEWEST: usize = 12;
/// The coarse meshes have at most this share of its points.
const COARSE_SHARE: usize = 8;
/// From this error, one Newton step on the fine mesh reaches rounding.
const COARSE_TOLERANCE: f64 = 1e-6;
/// An interval with more points than this is approached through lower degrees.
const HIGH_DEGREE: usize = 32;

impl Run<'_, '_> {
    pub fn solve(
        &mut self,
        earlier: Option<&Solution>,
        same_mesh: bool,
    ) -> Result<Attempt, InputError> {
        if let Some(solution) = earlier {
            check_match(&self.problem, solution)?;
        }
        let meshes: Vec<Mesh> = match earlier.filter(|_| same_mesh || !self.settings.mesh_given) {
            Some(solution) => {
                let phases = self.problem.phases.iter().zip(&solution.phases);
                phases.map(|(phase, solved)| self.inherit(phase, solved)).collect()
            }
            None => {
                capacity::check_settings(&self.problem, self.settings)?;
                let phases = self.problem.phases.iter();
                let meshes =
                    phases.map(|phase| Mesh::from_settings(self.settings, phase.sizes.controls));
                let enough = |mesh: Mesh| match FEWEST.div_ceil(mesh.total_points()) {
                    parts @ 2.. if self.settings.refine => mesh.divided(parts),
                    _ => mesh,
                };
                meshes.map(enough).collect()
            }
        };
        let coarse = if earlier.is_none() { self.coarse_start(&meshes)? } else { None };
        self.refining_to = self.settings.refine.then_some(self.settings.tolerance);
        let mut attempt = match coarse {
            Some(coarse) if self.is_final(coarse.status()) => return Ok(coarse),
            Some(coarse) if coarse.solution().estimate.overall().is_finite() => {
                self.first_solve(&meshes, Some(coarse.solution()), self.settings.refine)?
            }
            _ => self.first_solve(&meshes, earlier, self.settings.refine)?,
        };
        if self.settings.refine && attempt.status() == Status::Solved {
            let (tolerance, points, meshes) =
                (self.settings.tolerance, self.settings.max_points, self.settings.max_meshes);
            attempt = self.adapt(attempt, Goal { tolerance, points, meshes })?;
        }
        let is_saddle = attempt.status() == Status::Solved
            && self.kept.workspace.as_mut().is_some_and(|w| w.is_saddle(attempt.solution()));
        let reason = "the solver stopped at a saddle point: the first-order conditions hold, but a nearby \
                      trajectory is better; start from another guess, and check that the cost is bounded";
        Ok(if is_saddle { attempt.ending(Status::Saddle, reason.into()) } else { attempt })
    }

    /// Arcs are kept only if the estimate is going to check them, and the constraints are the same.
    fn inherit(&self, phase: &CheckedPhase, solved: &PhaseSolution) -> Mesh {
        let earlier = solved.paths().iter().map(|path| &path.name);
        let same = phase.paths.iter().map(|path| &path.name).eq(earlier);
        if self.settings.refine && same { solved.mesh.clone() } else { solved.mesh.released() }
    }

    /// Whether a status ends the whole solve, with no retry.
    pub fn is_final(&self, status: Status) -> bool {
        let limited = Options(self.settings).iteration_budget().is_some();
        matches!(status, Status::Cancelled | Status::TimeLimit | Status::WrongDerivative)
            || (status == Status::IterationLimit && limited)
    }

    /// Tries each start in turn. If none converges, gives the failure that says most.
    fn first_solve(
        &mut self,
        meshes: &[Mesh],
        earlier: Option<&Solution>,
        may_refine: bool,
    ) -> Result<Attempt, InputError> {
        let released: Vec<Mesh> = meshes.iter().map(Mesh::released).collect();
        // A mesh can be too coarse to have a solution at all.
        let finer: Vec<Mesh> =
            released.iter().filter(|_| may_refine).map(|mesh| mesh.divided(3)).collect();
        let points: usize = finer.iter().map(Mesh::total_points).sum();
        let mut plans = Vec::new();
        if let Some(solution) = earlier {
            plans.extend([(meshes, Start::Warm(solution)), (&released, Start::Primal(solution))]);
        }
        let guesses = self.guesses();
        plans.extend(guesses.iter().map(|&start| (&released[..], start)));
        plans.insert(plans.len() + 1 - guesses.len(), (&released, Start::Projected));
        if may_refine && points <= self.settings.max_points.min(1000 * meshes.len()) {
            plans.extend(guesses[..2].iter().map(|&start| (&finer[..], start)));
        }
        if Options(self.settings).user("mu_strategy").is_none() {
            plans.push((&released, Start::Adaptive));
        }
        if self.settings.scaling && self.first_scales.has_tiny() {
            plans.push((&released, Start::Unscaled));
        }
        let mut first_failure: Option<Attempt> = None;
        for (meshes, start) in plans {
            if matches!(start, Start::Projected) && !self.guess_nears_a_path(meshes) {
                continue;
            }
            let attempt = match self.attempt(meshes, start) {
                Err(_) if first_failure.is_some() => continue,
                attempt => attempt?,
            };
            if matches!(attempt.status(), Status::Solved | Status::CollapsedPhase)
                || self.is_final(attempt.status())
            {
                return Ok(attempt);
            }
            let vague = |attempt: &Attempt| {
                matches!(attempt.status(), Status::IterationLimit | Status::Stalled)
            };
            if first_failure.as_ref().is_none_or(|first| vague(first) && !vague(&attempt)) {
                first_failure = Some(attempt);
            }
        }
        Ok(first_failure.expect("the stated guess is always tried"))
    }

    fn guess_nears_a_path(&self, meshes: &[Mesh]) -> bool {
        let layout = Layout::new(&self.problem, meshes.to_vec());
        guess(&self.problem, &layout, StateGuess::Stated).is_ok_and(|mut variables| {
            project(&self.problem, &layout, &self.first_scales, &mut variables)
        })
    }

    /// The cold starts, in the order in which they are tried. There are at least two.
    fn guesses(&self) -> Vec<Start<'static>> {
        let integrated = self.problem.phases.iter().flat_map(|phase| {
            let states = phase.states.iter().zip(&phase.end_bounds[1]);
            states.map(|(state, end)| state.guess.is_none() && !end.is_fixed())
        });
        let mut starts = match integrated.clone().all(|integrated| integrated) {
            true => vec![Start::Adjoint(StateGuess::Stated), Start::Guess(StateGuess::Stated)],
            false => vec![Start::Guess(StateGuess::Stated), Start::Adjoint(StateGuess::Integrated)],
        };
        starts.extend(
            integrated
                .clone()
                .any(|integrated| integrated)
                .then_some(Start::Guess(StateGuess::Plain)),
        );
        starts
    }

    /// A cheap solution to start a large mesh from, or a final failure on the way to one.
    fn coarse_start(&mut self, meshes: &[Mesh]) -> Result<Option<Attempt>, InputError> {
        let points: usize = meshes.iter().map(Mesh::total_points).sum();
        if !self.settings.coarse_start || points <= LARGE.max(SMALL * meshes.len()) {
            return Ok(None);
        }
        let intervals: usize = meshes.iter().map(Mesh::intervals).sum();
        let tolerance = Options(self.settings).tolerance().max(1e-12);
        // The kinks between a coarse solution's intervals would cost a high degree an iteration.
        let high = points > 2 * HIGH_DEGREE * intervals;
        let lowered =
            |degree: usize| meshes.iter().map(|mesh| mesh.lowered(degree)).collect::<Vec<_>>();
        let small =
            self.problem.phases.iter().map(|phase| Mesh::uniform(6, 5, phase.sizes.controls));
        let mut attempt = self.first_solve(
            &if high { lowered(HIGH_DEGREE) } else { small.collect() },
            None,
            !high,
        )?;
        if attempt.status() != Status::Solved {
            return Ok(self.is_final(attempt.status()).then_some(attempt));
        }
        if !high {
            return self
                .adapt(
                    attempt,
                    Goal { tolerance: COARSE_TOLERANCE, points: points / COARSE_SHARE, meshes: 15 },
                )
                .map(Some);
        }
        let mut degree = 4 * HIGH_DEGREE;
        while attempt.error() > tolerance && 3 * degree * intervals <= points {
            let next = self.attempt(&lowered(degree), Start::Warm(attempt.solution()))?;
            if next.status() != Status::Solved {
                return Ok(Some(if self.is_final(next.status()) { next } else { attempt }));
            }
            (attempt, degree) = (next, 4 * degree);
        }
        Ok(Some(attempt))
    }
}
