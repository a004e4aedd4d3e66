//! Solves an NLP from near its solution, without IPOPT.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;

use super::state::{Engine, Workspace, interruption};
use crate::nlp::{Outcome, Step};
use crate::solution::Status;
use crate::solve::attempt::Start;
use crate::solve::iteration::Iteration;
use crate::solve::task::Task;
use crate::sqp::{self, Subproblem};
use crate::start::restart;
use crate::thresholds::SOUND;

impl Engine<'_, '_> {
    /// Solves a kept NLP, or one that starts near its solution, by Newton steps of our own. If they
    /// fail, it adds them to `spent`, and leaves the NLP and its `multipliers` at their start for IPOPT.
    pub(super) fn step(
        &mut self,
        task: &Task,
        workspace: &mut Workspace,
        start: Start,
        multipliers: &mut Option<Vec<f64>>,
        spent: &mut usize,
    ) -> Option<(Outcome, Option<Status>)> {
        let Workspace { nlp, shape, last, convex, steps, .. } = workspace;
        let (kept, options) = (steps.take(), task.options());
        let Start::Warm(earlier) = start else { return None };
        let is_near = earlier.status == Status::Solved && earlier.estimate.overall() < SOUND;
        let given =
            multipliers.take_if(|_| (is_near || !last.x.is_empty()) && options.sets_only_tol())?;
        let start = nlp.with_row_multipliers(&{ given });
        let fitting = kept.filter(|kept| kept.fits(shape));
        let mut subproblem = fitting.unwrap_or_else(|| Subproblem::new(nlp, shape, 0..0));

        let (mesh, points, cost_unit) =
            (self.history.len(), nlp.inner.layout.points(), nlp.cost_unit());
        let mut stop = None;
        let mut observer = |step: &Step| {
            stop = interruption(
                task,
                &mut self.callback,
                &Iteration::new(step, mesh, points, cost_unit),
            );
            stop.map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
        };
        match sqp::converge(
            &mut subproblem,
            (nlp, shape),
            start,
            options.tolerance(),
            &mut observer,
        ) {
            Ok((outcome, is_convex)) => {
                (*convex, *steps) = (is_convex, Some(subproblem));
                nlp.inner.keeps_hessian.store(false, Relaxed);
                Some((outcome, stop))
            }
            Err(taken) => {
                log::debug!("{taken} Newton steps lead nowhere; IPOPT takes over");
                (nlp.fault, *spent) = (None, *spent + taken);
                let (variables, given) = restart(&task.problem, &nlp.inner.layout, earlier);
                nlp.inner.set_variables(&variables);
                *multipliers = Some(given);
                None
            }
        }
    }
}
