//! Solves an NLP with IPOPT.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::state::{Engine, Workspace, interruption};
use crate::InputError;
use crate::nlp::{Outcome, Step};
use crate::solution::{Solution, Status};
use crate::solve::attempt::{Start, Trial};
use crate::solve::iteration::{Excursion, Iteration, Stagnation};
use crate::solve::options::Beginning;
use crate::solve::task::Task;
use crate::start;

impl Engine<'_, '_> {
    /// Runs IPOPT. Also gives the reason, if it was stopped from here.
    pub(super) fn iterate(
        &mut self,
        task: &Task,
        trial: Trial,
        workspace: &mut Workspace,
        start: Start,
        multipliers: Option<Vec<f64>>,
        spent_here: usize,
    ) -> Result<(Outcome, Option<Status>), InputError> {
        let Workspace { nlp, shape, convex, .. } = workspace;
        let options = task.options();
        let points = nlp.inner.layout.points();
        let is_refining = !self.history.is_empty()
            && matches!(start, Start::Warm(earlier) if earlier.status == Status::Solved);
        let adjoint = matches!(start, Start::Adjoint(_)) && !options.tunes_cold_start();
        let (start, beginning) = match multipliers {
            Some(multipliers) => {
                let complementarity =
                    options.complementarity(trial.refining_to.map(|own| own.primal));
                // Stiff dynamics have large residuals even where the start is all but right.
                let distance = match start {
                    Start::Warm(Solution { estimate, .. }) if is_refining => {
                        estimate.state.max(estimate.constraint)
                    }
                    _ => f64::INFINITY,
                };
                let (start, barrier) =
                    nlp.primal_dual(shape, &multipliers, distance, complementarity / 100.0);
                let has_arcs = trial.meshes.iter().any(|mesh| mesh.has_arcs());
                (start, Beginning::Warm { barrier, complementarity, has_arcs })
            }
            None => match adjoint.then(|| start::adjoint(nlp, shape)).flatten() {
                Some(start) => (start, Beginning::Adjoint { points }),
                None if matches!(start, Start::Adaptive) => (nlp.primal(), Beginning::Adaptive),
                None => (nlp.primal(), Beginning::Plain),
            },
        };
        let spent: usize = self.history.iter().map(|record| record.iterations).sum();
        let list = options.list(beginning, spent + spent_here, self.has_dependent_rows);
        let (mesh, cost_unit) = (self.history.len(), nlp.cost_unit());
        let (callback, mut stop) = (&mut self.callback, None);
        let keeps_hessian = Arc::clone(&nlp.inner.keeps_hessian);
        let mut first_exact = usize::from(keeps_hessian.load(Relaxed));
        // From these residuals Newton's method needs two more steps, and as a rule still does if the
        // first of them has the last solve's Hessian.
        let two_steps = options.tolerance().sqrt()..options.tolerance().cbrt();
        let (mut stagnation, mut excursion) = (Stagnation::default(), Excursion::default());
        let mut observer = |step: &Step| {
            let residual = step.primal_infeasibility.max(step.dual_infeasibility);
            if (step.iteration, first_exact) == (1, 1) && two_steps.contains(&residual) {
                keeps_hessian.store(true, Relaxed);
                first_exact = 2;
            }
            *convex = step.iteration > first_exact
                && step.regularization == 0.0
                && options.checks_inertia();
            let index = spent_here + step.iteration;
            let iteration = Iteration { index, ..Iteration::new(step, mesh, points, cost_unit) };
            stop = interruption(task, callback, &iteration);
            if stop.is_none() && trial.refining_to.is_some() && stagnation.is_reached(step, points)
            {
                stop = Some(Status::Solved);
            }
            if stop.is_none() && is_refining && excursion.is_lost(step) {
                stop = Some(Status::Stalled);
            }
            if stop.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let outcome = self.kept.ipopt.solve(shape, nlp, start, &list, &mut observer)?;
        keeps_hessian.store(false, Relaxed);
        Ok((outcome, stop))
    }
}
