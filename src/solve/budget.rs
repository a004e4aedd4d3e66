//! When refinement stops short of its tolerance, and why.

use std::collections::HashSet;

use crate::accuracy::Tolerance;
use crate::mesh::Mesh;
use crate::solution::MeshRecord;
use crate::thresholds::{NOISE, ROUNDING, TRIES};

/// Refinement gives up beyond this many points, if they have doubled more than `TRIES` times with no gain.
/// That would have halved an error of any order above a fifth.
const FUTILE_POINTS: usize = 3000;

/// Whether so many iterations, on so many points, should have halved the error. A mesh that only refines the
/// last takes a few dozen, so several in a row that take a hundred are still searching.
pub(super) fn is_fruitless(runs: &[MeshRecord]) -> bool {
    let iterations: usize = runs.iter().map(|run| run.iterations).sum();
    let work: usize = runs.iter().map(|run| run.iterations * run.points).sum();
    let is_searching = runs.len() >= 3
        && runs.iter().rev().take(3).map(|run| run.iterations).sum::<usize>() >= 300;
    (iterations >= 1000 || is_searching) && work > 100 * FUTILE_POINTS
}

/// What refinement aims at, and may spend.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub tolerance: Tolerance,
    pub points: usize,
    pub meshes: usize,
    /// Whether reaching it makes the solve `Ok`, or only gives a start.
    pub is_promised: bool,
}

impl Goal {
    /// What the mesh after one with this error is planned for. Near rounding, that is not far below it.
    pub fn aim(&self, error: f64) -> f64 {
        self.tolerance.primal.max(ROUNDING).max(NOISE.min(error / 100.0))
    }
}

pub(super) struct Budget {
    goal: Goal,
    visited: HashSet<u64>,
    /// The least error so far, the last, and the meshes that were near rounding and gained nothing.
    least: f64,
    last: f64,
    idle: usize,
    /// The error and the points of the last mesh that halved the error.
    milestone: (f64, usize),
}

impl Budget {
    pub fn new(goal: Goal, first: &[Mesh]) -> Self {
        let visited = HashSet::from([Mesh::fingerprint(first)]);
        Self {
            goal,
            visited,
            least: f64::INFINITY,
            last: f64::INFINITY,
            idle: 0,
            milestone: (f64::INFINITY, 0),
        }
    }

    /// Whether a mesh with this error gains enough to count.
    pub fn is_gain(&self, error: f64) -> bool {
        error < self.milestone.0 / 2.0 || self.milestone.1 == 0
    }

    /// Lets refinement go on from a mesh with this error and these points to the `next`, or gives
    /// the obstacle.
    pub fn admit(&mut self, error: f64, points: usize, next: &[Mesh]) -> Result<(), String> {
        if error < self.least / 2.0 {
            self.idle = 0;
        } else if self.least < NOISE && error > self.last / 2.0 {
            self.idle += 1;
        }
        (self.least, self.last) = (self.least.min(error), error);
        if self.is_gain(error) {
            self.milestone = (error, points);
        }

        let (goal, points) = (self.goal, next.iter().map(Mesh::total_points).sum::<usize>());
        let is_futile = points > (self.milestone.1 << (TRIES + 1)).max(FUTILE_POINTS);
        Err(if error <= ROUNDING || self.idle >= 4 || (is_futile && self.least < NOISE) {
            "rounding allows no better; ask for a larger `tolerance`".into()
        } else if self.visited.len() >= goal.meshes {
            format!("the budget of {} meshes is spent; raise `mesh.max_meshes`", goal.meshes)
        } else if points > goal.points {
            format!(
                "the next mesh has {points} points; raise `mesh.max_points` from {}",
                goal.points
            )
        } else if is_futile {
            "more points do not reduce it; check that the model is smooth and that the controls are unique".into()
        } else if !self.visited.insert(Mesh::fingerprint(next)) {
            "no new mesh would help; check that the model is smooth".into()
        } else {
            return Ok(());
        })
    }
}
