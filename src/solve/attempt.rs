//! What one solve on one mesh is asked, where it starts, and what it gives.

use super::error::Failure;
use super::judgement::Judgement;
use crate::accuracy::Tolerance;
use crate::mesh::Mesh;
use crate::solution::{Solution, Status};
use crate::start::StateGuess;
use crate::thresholds::SOUND;

/// What to solve on, and how closely.
#[derive(Clone, Copy)]
pub(super) struct Trial<'a> {
    pub meshes: &'a [Mesh],
    /// The tolerance that refinement is working towards, if it is.
    pub refining_to: Option<Tolerance>,
    /// Whether an `Ok` may rest on this mesh's estimate.
    pub is_promised: bool,
}

/// Where a solve starts.
#[derive(Clone, Copy)]
pub(super) enum Start<'a> {
    Guess(StateGuess),
    /// A guess that obeys the dynamics, with its own costates.
    Adjoint(StateGuess),
    /// The stated guess, with IPOPT's adaptive barrier in place of the falling one.
    Adaptive,
    /// The stated guess, in the user's own units.
    Unscaled,
    /// The stated guess, moved well inside the path constraints.
    Projected,
    /// A solution with its multipliers.
    Warm(&'a Solution),
    /// A solution's states and controls only.
    Primal(&'a Solution),
    /// The same, moved off any symmetry.
    Nudged(&'a Solution),
}

/// What a solve on one mesh gave.
pub(super) struct Attempt {
    /// With its status still that of this mesh alone.
    pub result: Failure,
    pub judgement: Judgement,
    pub cost_to_minimize: f64,
    /// Whether the solution is far from the scales that it was solved with, and may have suffered.
    pub is_misscaled: bool,
    /// The worth of its states over the scale that the cost was solved with.
    pub inflation: f64,
}

impl Attempt {
    pub fn solution(&self) -> &Solution {
        &self.result.solution
    }

    pub fn status(&self) -> Status {
        self.result.status()
    }

    pub fn error(&self) -> f64 {
        self.judgement.errors.overall()
    }

    pub fn is_right(&self) -> bool {
        self.status() == Status::Solved && self.error() <= self.judgement.errors.tolerance.primal
    }

    /// Compares by feasibility, as far as the estimates tell, then by cost, then by error.
    pub fn is_better_than(&self, other: &Self) -> bool {
        let infeasibility =
            |own: &Self| own.solution().estimate.state.max(own.solution().estimate.constraint);
        let [own, others] = [self, other].map(Attempt::solution);
        let doubt = 10.0
            * infeasibility(self)
                .max(infeasibility(other))
                .max(own.estimate.cost + others.estimate.cost);
        match (self.cost_to_minimize - other.cost_to_minimize)
            / own.cost.abs().max(self.judgement.scales.cost)
        {
            gain if doubt < 10.0 * SOUND && gain.abs() > doubt => gain < 0.0,
            _ => self.error() < other.error(),
        }
    }

    /// The same attempt as a failure.
    pub fn ending(mut self, status: Status, reason: String) -> Self {
        (self.result.solution.status, self.result.reason) = (status, reason);
        self
    }
}
