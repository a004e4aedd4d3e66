//! One solve on one mesh: the NLP is built, solved and judged.

use std::time::Instant;

use super::state::{Engine, Workspace};
use crate::InputError;
use crate::accuracy;
use crate::derivatives::Fault;
use crate::mesh::Mesh;
use crate::nlp::{Ending, Outcome};
use crate::scaling::Scales;
use crate::solution::{MeshRecord, Solution, Status};
use crate::solve::attempt::{Attempt, Start, Trial};
use crate::solve::diagnosis;
use crate::solve::error::Failure;
use crate::solve::judgement::{judge, least_multipliers, polish, signed_multipliers};
use crate::solve::task::Task;
use crate::structure::Features;
use crate::thresholds::NEAR;
use crate::transcription::Located;

impl Engine<'_, '_> {
    pub fn attempt(
        &mut self,
        task: &Task,
        trial: Trial,
        start: Start,
    ) -> Result<Attempt, InputError> {
        let (began, mut iterations) = (Instant::now(), 0);
        let (mut workspace, outcome, stop) = loop {
            let (mut workspace, mut multipliers) = self.prepare(task, trial, start)?;
            let stepped = self.step(task, &mut workspace, start, &mut multipliers, &mut iterations);
            let (outcome, stop) = match stepped {
                Some(ended) => ended,
                None => {
                    self.iterate(task, trial, &mut workspace, start, multipliers, iterations)?
                }
            };
            iterations += outcome.iterations;
            match workspace.nlp.fault.take() {
                Some(Located(site, Fault::OutsidePattern { input })) => {
                    log::debug!("a model took a new branch; starting again with a wider pattern");
                    self.kept.branches.add(site, input);
                }
                Some(fault @ Located(_, Fault::Miscount(_) | Fault::TooLong)) => {
                    return Err(fault.explain(&task.problem));
                }
                fault => {
                    workspace.nlp.fault = fault;
                    break (workspace, outcome, stop);
                }
            }
        };
        let (status, reason) = self.verdict(task, &outcome, stop, &mut workspace)?;
        workspace.nlp.move_to(&outcome.iterate.x);
        let (multipliers, bounds) = workspace.nlp.unscale_multipliers(&outcome.iterate);
        let (inner, first_scales) = (&mut workspace.nlp.inner, &*task.first_scales);
        let mut solution = inner.extract(&{ multipliers }, bounds);
        let (status, reason) =
            diagnosis::collapse(&task.problem, &solution, &workspace.scales, status)
                .unwrap_or((status, reason));
        let tolerance = trial.refining_to.unwrap_or(task.tolerance());
        let mut is_thorough = status == Status::Solved && trial.is_promised;
        let measure = |solution: &Solution, scales: &Scales, features: &[Features]| {
            // Refinement needs the exemptions of a contact to get anywhere.
            is_thorough |= status == Status::Solved
                && trial.refining_to.is_some()
                && features.iter().any(|own| own.contacts.exist());
            if is_thorough {
                return accuracy::measure(&task.problem, solution, scales, tolerance);
            }
            let variables = workspace.shape.lower.len();
            let mut back_solve = |right: &mut Vec<f64>| match &mut workspace.steps {
                Some(steps) => steps.back_solve(right),
                None => self.kept.ipopt.back_solve(variables, right),
            };
            accuracy::measure_quickly(&workspace.nlp, &mut back_solve, solution, scales, tolerance)
        };
        let mut judgement = judge(&task.problem, &mut solution, first_scales, tolerance, measure);
        if is_thorough && judgement.errors.has_open_multipliers {
            self.has_dependent_rows |=
                least_multipliers(&task.problem, &mut solution, &mut judgement, first_scales);
        }
        signed_multipliers(&task.problem, &mut solution, &mut judgement, first_scales);
        // Arcs can be flat enough for what IPOPT leaves to be any size.
        let last = self.history.iter().rfind(|own| own.status == Status::Solved);
        let is_gaining = !trial.meshes.iter().any(Mesh::has_arcs)
            && last.is_none_or(|last| solution.estimate.overall() < last.estimate / 2.0)
            && solution.estimate.overall() > NEAR
            && workspace.scales.suit(&judgement.scales);
        let is_settled = is_thorough
            && polish(
                &task.problem,
                &mut solution,
                &mut judgement,
                first_scales,
                is_gaining,
                || task.is_out_of_time(),
            );
        let inner = &mut workspace.nlp.inner;
        let own_scales = judgement.scales.clone().with_overrides(&task.problem);
        let inflation = own_scales.cost / workspace.scales.cost;
        let is_misscaled = !is_settled && !workspace.scales.suit(&own_scales);
        let (status, reason) =
            match accuracy::lost_derivative(inner, &judgement.scales, task.settings.tolerance) {
                Some(error) if !task.ends_with(status) => {
                    (Status::WrongDerivative, error.to_string())
                }
                _ => (status, reason),
            };
        let broken = (status == Status::Solved).then(|| accuracy::breakdown(inner)).flatten();
        let (status, reason) =
            broken.map_or((status, reason), |error| (Status::NotFinite, error.to_string()));
        let reason = match status {
            Status::Infeasible => reason + &diagnosis::conflict(&solution, &judgement.scales),
            _ => reason,
        };
        let violations = if status == Status::Solved {
            Vec::new()
        } else {
            diagnosis::violations(inner, [first_scales, &judgement.scales])
        };
        solution.status = status;
        let record = MeshRecord {
            intervals: trial.meshes.iter().map(Mesh::intervals).sum(),
            points: solution.points(),
            iterations,
            cost: solution.cost,
            estimate: solution.estimate.overall(),
            seconds: began.elapsed().as_secs_f64(),
            status,
        };
        log::info!(
            "mesh {}: {} points, {iterations} iterations, cost {:.12e}, estimate {:.1e}, {status}",
            self.history.len(),
            record.points,
            record.cost,
            record.estimate,
        );
        solution.phases.iter().for_each(|phase| log::debug!("{}", phase.mesh));
        log::debug!("{}", judgement.errors);

        let work = outcome.work;
        log::debug!(
            "{} factorisations, {} stages condensed, largest front {}",
            work.factorizations,
            work.condensed_stages,
            work.largest_front,
        );
        self.history.push(record);
        workspace.last = outcome.iterate;
        self.kept.workspace = Some(workspace);
        Ok(Attempt {
            cost_to_minimize: task.problem.sense * solution.cost,
            result: Failure { solution, reason, violations },
            judgement,
            is_misscaled,
            inflation,
        })
    }

    fn verdict(
        &self,
        task: &Task,
        outcome: &Outcome,
        stop: Option<Status>,
        workspace: &mut Workspace,
    ) -> Result<(Status, String), InputError> {
        let fault = workspace.nlp.fault.take().map(|fault| fault.explain(&task.problem));

        match (&outcome.ending, fault) {
            (Ending::NotFinite, Some(fault))
                if outcome.iterations == 0 && self.history.is_empty() =>
            {
                Err(fault)
            }
            (ending, fault) => Ok(diagnosis::explain(ending, stop, fault)),
        }
    }
}
