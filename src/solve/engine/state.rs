//! What a solve keeps from one mesh to the next, and a solver from one solve to the next.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::nlp::{Ipopt, Iterate, Shape};
use crate::scaling::Scales;
use crate::solution::{ArcKind, MeshRecord, Solution, Status};
use crate::solve::budget;
use crate::solve::iteration::Iteration;
use crate::solve::task::Task;
use crate::sqp::Subproblem;
use crate::threads::Threads;
use crate::transcription::{Branches, Scaled};

pub(in crate::solve) type Callback<'a> = dyn FnMut(&Iteration) -> ControlFlow<()> + Send + 'a;

/// What a solver keeps from one solve to the next.
#[derive(Default)]
pub(in crate::solve) struct Kept {
    pub ipopt: Ipopt,
    pub threads: Option<Arc<Threads>>,
    pub branches: Branches,
    pub workspace: Option<Workspace>,
}

/// Runs IPOPT, and records each run.
pub(in crate::solve) struct Engine<'a, 'callback> {
    pub kept: &'a mut Kept,
    pub callback: Option<&'a mut Callback<'callback>>,
    pub history: Vec<MeshRecord>,
    /// Whether an earlier mesh has shown constraints that repeat each other.
    pub has_dependent_rows: bool,
    /// The runs that had been made when refinement last halved the error.
    pub last_gain: Option<usize>,
}

/// The NLP of the last solve, with all that can serve again.
pub(in crate::solve) struct Workspace {
    pub(super) nlp: Scaled,
    pub(super) shape: Shape,
    pub(super) scales: Scales,
    pub(super) last: Iterate,
    /// Whether IPOPT's last factorisation has already shown the curvature to be positive.
    pub(super) convex: bool,
    /// The factors of our own Newton steps, if those reached `last`.
    pub(super) steps: Option<Subproblem>,
}

impl Workspace {
    /// Whether some direction that keeps the active constraints lowers the cost.
    pub fn is_saddle(&mut self, solution: &Solution) -> bool {
        // Scaled curvature is of order one, and a little of it is only the error of the solve. On
        // a singular arc, where it is zero, the mesh alone gives it a sign.
        let mut arcs = solution.phases.iter().flat_map(|phase| phase.arcs.iter().flatten());
        let noise = if arcs.any(|arc| arc.kind == ArcKind::Singular) { 1e-3 } else { 1e-6 };
        !self.convex
            && self.nlp.descent_directions(&self.shape, &self.last, noise).is_some_and(|n| n > 0)
    }
}

impl<'a, 'callback> Engine<'a, 'callback> {
    pub fn new(kept: &'a mut Kept, callback: Option<&'a mut Callback<'callback>>) -> Self {
        Self { kept, callback, history: Vec::new(), has_dependent_rows: false, last_gain: None }
    }

    /// Whether the last run ended on a saddle. `solution` has its arcs.
    pub fn is_saddle(&mut self, solution: &Solution) -> bool {
        self.kept.workspace.as_mut().is_some_and(|workspace| workspace.is_saddle(solution))
    }

    /// Whether refinement has gone on too long with no gain. A user's own limit replaces this.
    pub fn is_fruitless(&self, task: &Task) -> bool {
        task.options().iteration_budget().is_none()
            && self.last_gain.is_some_and(|first| budget::is_fruitless(&self.history[first..]))
    }
}

/// Reports an iteration, and gives the reason to stop after it, if there is one.
pub(super) fn interruption(
    task: &Task,
    callback: &mut Option<&mut Callback>,
    iteration: &Iteration,
) -> Option<Status> {
    log::debug!("{iteration}");
    if callback.as_mut().is_some_and(|callback| callback(iteration).is_break()) {
        return Some(Status::Cancelled);
    }
    task.is_out_of_time().then_some(Status::TimeLimit)
}
