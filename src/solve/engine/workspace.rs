//! The NLP of a mesh at its starting point, built anew or kept from the last solve.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::state::{Engine, Workspace};
use crate::InputError;
use crate::mesh::Mesh;
use crate::nlp::Iterate;
use crate::scaling::Scales;
use crate::solve::attempt::{Start, Trial};
use crate::solve::capacity;
use crate::solve::task::Task;
use crate::start::{self, StateGuess, guess, project, restart};
use crate::transcription::{Fixed, Layout, NlpPoint, Scaled, Transcription};

impl Engine<'_, '_> {
    /// The NLP at its starting point, and the multipliers of a warm start.
    pub(super) fn prepare(
        &mut self,
        task: &Task,
        Trial { meshes, refining_to, .. }: Trial,
        start: Start,
    ) -> Result<(Workspace, Option<Vec<f64>>), InputError> {
        if let Some(reused) = self.reuse(task, meshes, start) {
            return Ok(reused);
        }
        capacity::check_meshes(&task.problem, meshes, task.settings)?;
        let layout = Layout::new(&task.problem, meshes.to_vec());
        let first = &*task.first_scales;
        let own_scales = |variables: &[f64]| {
            Scales::from_guess(&task.problem, &NlpPoint { layout: &layout, variables })
        };
        let (variables, multipliers, scales) = match start {
            Start::Guess(StateGuess::Integrated) | Start::Adjoint(StateGuess::Integrated) => {
                let variables = guess(&task.problem, &layout, StateGuess::Integrated)?;
                let scales = own_scales(&variables);
                (variables, None, scales)
            }
            Start::Guess(source) | Start::Adjoint(source) => {
                (guess(&task.problem, &layout, source)?, None, first.clone())
            }
            Start::Adaptive | Start::Unscaled => {
                (guess(&task.problem, &layout, StateGuess::Stated)?, None, first.clone())
            }
            Start::Projected => {
                let mut variables = guess(&task.problem, &layout, StateGuess::Stated)?;
                project(&task.problem, &layout, first, &mut variables);
                let scales = own_scales(&variables);
                (variables, None, scales)
            }
            Start::Warm(solution) | Start::Primal(solution) | Start::Nudged(solution) => {
                let (mut variables, multipliers) = restart(&task.problem, &layout, solution);
                let scales = first.revised(&task.problem, solution).with_overrides(&task.problem);
                if let Start::Nudged(_) = start {
                    start::nudge(&task.problem, &layout, &scales, &mut variables);
                }
                (variables, matches!(start, Start::Warm(_)).then_some(multipliers), scales)
            }
        };
        let (problem, points) = (Arc::clone(&task.problem), layout.points());
        let mut inner = Transcription::new(
            problem,
            layout,
            variables,
            &scales,
            &self.kept.branches,
            Fixed::Skipped,
        );
        inner.set_threads(self.kept.threads.clone());
        let is_scaled = task.settings.scaling && !matches!(start, Start::Unscaled);
        let scales = if is_scaled { scales } else { Scales::unit(&task.problem) };
        let nlp = Scaled::new(inner, &scales, task.options().tolerance())
            .giving_way(task.tolerance().resolution());
        let entries = nlp.entries();
        capacity::check_entries(points, entries.iter().sum(), task.settings)?;
        let mut shape = nlp.shape(entries);
        if let Start::Warm(solution) = start
            && !self.history.is_empty()
        {
            nlp.clear_departures(&mut shape, solution, &scales);
        }
        if refining_to.is_some() {
            nlp.clear_invariants(&mut shape, &scales);
        }
        let last = Iterate::default();
        Ok((Workspace { nlp, shape, scales, last, convex: false, steps: None }, multipliers))
    }

    /// Sets the last NLP to a changed problem, if that has the same layout. Either way, the last
    /// NLP is no longer kept, so its memory is free before the next is built.
    fn reuse(
        &mut self,
        task: &Task,
        meshes: &[Mesh],
        start: Start,
    ) -> Option<(Workspace, Option<Vec<f64>>)> {
        let mut workspace = self.kept.workspace.take().filter(|_| self.history.is_empty())?;
        let Start::Warm(solution) = start else { return None };
        let layout = Layout::new(&task.problem, meshes.to_vec());
        let (variables, multipliers) = restart(&task.problem, &layout, solution);
        let fits = workspace.nlp.inner.rebind(Arc::clone(&task.problem), layout, variables)
            && workspace.nlp.fill_bounds(&mut workspace.shape);
        workspace.nlp.inner.keeps_hessian.store(workspace.convex, Relaxed);
        fits.then_some((workspace, Some(multipliers)))
    }
}
