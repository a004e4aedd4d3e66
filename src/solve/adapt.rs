//! Refines the mesh until the error estimate meets a tolerance.

use std::borrow::Cow;
use std::collections::HashSet;

use super::Run;
use super::attempt::{Attempt, Start};
use super::estimate::Assessment;
use super::refine::{Memory, Refiner};
use super::touches::{self, Touch};
use super::{capacity, structure};
use crate::InputError;
use crate::mesh::Mesh;
use crate::solution::{PhaseSolution, Status};
use crate::transcription::StateGuess;

/// Refinement aims no lower than this, which is about where rounding takes over.
const ROUNDING: f64 = 1e-13;
/// Below this error, a few meshes with no gain mean that rounding has taken over.
const NEAR_ROUNDING: f64 = 1e-9;
/// Refinement gives up beyond this many points, if they have grown this much with no gain.
const FUTILE_POINTS: usize = 3000;
const FUTILE_GROWTH: usize = 30;
/// Junctions are not read from a solution with a larger error.
const LEGIBLE: f64 = 2.0;
/// An arc structure under which the error fails to halve this many times is dropped.
const MOST_STUCK: usize = 4;
/// After this many refuted arc structures, a phase is left to plain refinement.
const MOST_REFUTED: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub tolerance: f64,
    pub points: usize,
    pub meshes: usize,
}

/// What refinement carries from one mesh of a phase to the next.
struct Track {
    memory: Memory,
    /// The mesh as it was planned, before the solver moved its switches.
    planned: Mesh,
    /// How often its arcs, and its touches, were dropped again.
    refuted: usize,
    refuted_touches: usize,
    /// The error level of the last mesh, and for how many structured meshes it has not halved.
    level: f64,
    stuck: usize,
}

impl Run<'_, '_> {
    /// Gives a solution within the tolerance, or else the best one with the reason.
    pub fn adapt(&mut self, mut current: Attempt, goal: Goal) -> Result<Attempt, InputError> {
        self.refining_to = Some(goal.tolerance);
        let phases = current.solution().phases.iter();
        let track = |mesh: &Mesh| Track {
            memory: Memory::default(),
            planned: mesh.clone(),
            refuted: 0,
            refuted_touches: 0,
            level: f64::INFINITY,
            stuck: 0,
        };
        let mut tracks: Vec<Track> = phases.map(|phase| track(&phase.mesh)).collect();
        let mut visited = HashSet::from([Mesh::fingerprint(&planned(&tracks))]);
        let (mut best, mut idle): (Option<Attempt>, usize) = (None, 0);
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
            let least = best.as_ref().map_or(f64::INFINITY, Attempt::error).min(current.error());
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
        let worst = levels.copied().fold(0.0, f64::max);
        let phases = current.solution().phases.iter().zip(&current.assessments);
        for ((phase, assessment), track) in phases.zip(tracks) {
            let level = assessment.levels.iter().copied().fold(0.0, f64::max);
            let is_stuck = phase.mesh.has_arcs() && level > tolerance.max(track.level / 2.0);
            (track.level, track.stuck) = (level, if is_stuck { track.stuck + 1 } else { 0 });
            // A pull that survives refinement is no noise, even if it is all that the estimate sees.
            let noise = if track.stuck > 1 {
                tolerance
            } else {
                (10.0 * current.solution().estimate.costate).min(0.1).max(tolerance)
            };
            let structure = if phase.mesh.has_arcs() {
                let confirmed = track.stuck < MOST_STUCK
                    && structure::confirmed(phase, &track.planned, self.problem.sense, noise);
                track.refuted += usize::from(!confirmed);
                if confirmed { structure::kept(phase) } else { structure::none(phase) }
            } else if track.refuted < MOST_REFUTED && current.error() < LEGIBLE {
                structure::propose(phase, &assessment.features, track.refuted + 1 < MOST_REFUTED)
            } else {
                structure::none(phase)
            };
            let is_legible = current.error() < LEGIBLE;
            let touches = self.plan_touches(phase, assessment, track, tolerance, is_legible);
            track.planned = Refiner { phase, assessment, tolerance, worst }.next_mesh(
                structure,
                &touches,
                &mut track.memory,
            );
        }
    }

    /// The touches to hold: those that were borne out, and any new ones.
    fn plan_touches(
        &self,
        phase: &PhaseSolution,
        assessment: &Assessment,
        track: &mut Track,
        tolerance: f64,
        is_legible: bool,
    ) -> Vec<Touch> {
        let held = touches::confirmed(phase, &assessment.levels, self.problem.sense, tolerance);
        let Some(mut held) = held
            .filter(|held| held.is_empty() || structure::keeps_its_segments(phase, &track.planned))
        else {
            track.refuted_touches += 1;
            return Vec::new();
        };
        if is_legible && track.refuted_touches < MOST_REFUTED {
            held.extend(assessment.features.contacts.touches.iter().map(
                |&(signal, kind, time)| {
                    Touch::new(
                        (time - phase.initial_time()) / phase.length(),
                        signal,
                        kind,
                        tolerance,
                    )
                },
            ));
        }
        held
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
            for track in tracks.iter_mut() {
                track.refuted += usize::from(track.planned.has_arcs());
                track.refuted_touches += usize::from(track.planned.has_touch());
                track.planned = track.planned.released();
            }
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
