//! Refines the mesh until the error estimate meets a tolerance.

use std::borrow::Cow;
use std::collections::HashSet;

use super::attempt::{Attempt, Start};
use super::refine::Refiner;
use super::track::Track;
use super::{Run, capacity};
use crate::InputError;
use crate::mesh::Mesh;
use crate::solution::Status;
use crate::transcription::StateGuess;

/// Refinement aims no lower than this, which is about where rounding takes over.
const ROUNDING: f64 = 1e-13;
/// Below this error, a few meshes with no gain mean that rounding has taken over.
const NEAR_ROUNDING: f64 = 1e-9;
/// Refinement gives up beyond this many points, if they have grown this much with no gain.
const FUTILE_POINTS: usize = 3000;
const FUTILE_GROWTH: usize = 30;

#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub tolerance: f64,
    pub points: usize,
    pub meshes: usize,
}

impl Run<'_, '_> {
    /// Gives a solution within the tolerance, or else the best one with the reason.
    pub fn adapt(&mut self, mut current: Attempt, goal: Goal) -> Result<Attempt, InputError> {
        self.refining_to = Some(goal.tolerance);
        let phases = current.solution().phases.iter();
        let mut tracks: Vec<Track> = phases.map(|phase| Track::new(&phase.mesh)).collect();
        let mut visited = HashSet::from([Mesh::fingerprint(&planned(&tracks))]);
        let (mut best, mut least, mut idle) = (None, f64::INFINITY, 0);
        // The error and the points of the last mesh that halved the error.
        let mut milestone = (current.error(), current.solution().points());
        let target = goal.tolerance.max(ROUNDING);
        let (status, obstacle) = loop {
            if current.error() <= goal.tolerance {
                return Ok(current);
            }
            let missed = |obstacle: String| (Status::ToleranceMissed, obstacle);
            if current.error() <= target || idle >= 4 {
                break missed("rounding allows no better; ask for a larger `tolerance`".into());
            }
            if visited.len() >= goal.meshes {
                break missed(format!(
                    "the budget of {} meshes is spent; raise `mesh.max_meshes`",
                    goal.meshes
                ));
            }
            self.plan(&current, &mut tracks, target);
            self.rests |= current.assessments.iter().any(|own| own.features.contacts.rests);
            let meshes = planned(&tracks);
            let points: usize = meshes.iter().map(Mesh::total_points).sum();
            if points > goal.points {
                break missed(format!(
                    "the next mesh has {points} points; raise `mesh.max_points` from {}",
                    goal.points
                ));
            }
            if current.error() < milestone.0 / 2.0 {
                milestone = (current.error(), current.solution().points());
            }
            if points > (FUTILE_GROWTH * milestone.1).max(FUTILE_POINTS) {
                break missed("more points do not reduce it; check that the model is smooth and that the controls are unique".into());
            }
            if let Err(error) = capacity::check_meshes(&self.problem, &meshes, self.settings) {
                break missed(error.to_string());
            }
            if !visited.insert(Mesh::fingerprint(&meshes)) {
                break missed("no new mesh would help; check that the model is smooth".into());
            }
            let next = self.recover(&current, &mut tracks)?;
            match next.status() {
                Status::Solved => {}
                Status::TimeLimit => {
                    break (Status::TimeLimit, "the time limit was reached; raise it".into());
                }
                // A coarse mesh can hide that there is no solution.
                Status::Infeasible | Status::Diverged | Status::CollapsedPhase => return Ok(next),
                status if self.is_final(status) => return Ok(next),
                _ => break missed(format!("on a finer mesh, {}", next.result)),
            }
            // Rounding limits a held touch sooner than plain refinement, which so gets a fresh start.
            let has_touch = |a: &Attempt| a.solution().phases.iter().any(|p| p.mesh.has_touch());
            least = least.min(current.error());
            if least < NEAR_ROUNDING && has_touch(&current) && next.error() > least {
                tracks.iter_mut().for_each(Track::forgo_touches);
                least = f64::INFINITY;
            }
            idle = if least < NEAR_ROUNDING && next.error() > least / 2.0 { idle + 1 } else { 0 };
            best = Some(better(best, std::mem::replace(&mut current, next)));
        };
        let best = better(best, current);
        let reason = format!(
            "the tolerance {:e} was missed, with an estimated error of {:.1e}: {obstacle}",
            goal.tolerance,
            best.error()
        );
        Ok(best.ending(status, reason))
    }

    fn plan(&self, current: &Attempt, tracks: &mut [Track], tolerance: f64) {
        let levels = current.assessments.iter().flat_map(|assessment| &assessment.levels);
        let (worst, solution) = (levels.copied().fold(0.0, f64::max), current.solution());
        for (index, track) in tracks.iter_mut().enumerate() {
            let (phase, assessment) = (&solution.phases[index], &current.assessments[index]);
            let refiner = Refiner { phase, assessment, tolerance, worst };
            track.plan(
                &refiner,
                &self.problem.phases[index],
                self.problem.sense,
                solution.estimate,
            );
        }
    }

    /// Solves on the planned meshes, with ever less trust in the last solution.
    fn recover(&mut self, current: &Attempt, tracks: &mut [Track]) -> Result<Attempt, InputError> {
        let mut last = Cow::Borrowed(current.solution());
        for (index, assessment) in current.assessments.iter().enumerate() {
            if !assessment.rivals.gains.is_empty() {
                assessment.rivals.apply(&mut last.to_mut().phases[index]);
            }
        }
        let mut attempt = self.attempt(&planned(tracks), Start::Warm(&last))?;
        for start in [Start::Primal(&last), Start::Guess(StateGuess::Stated)] {
            if attempt.status() == Status::Solved || self.is_final(attempt.status()) {
                break;
            }
            tracks.iter_mut().for_each(Track::release);
            attempt = self.attempt(&planned(tracks), start)?;
        }
        Ok(attempt)
    }
}

fn planned(tracks: &[Track]) -> Vec<Mesh> {
    tracks.iter().map(|track| track.planned.clone()).collect()
}

fn better(best: Option<Attempt>, other: Attempt) -> Attempt {
    best.filter(|best| best.error() < other.error()).unwrap_or(other)
}
