//! The first scales, which come from the guess.

use super::coupling::Coupling;
use super::samples::{Samples, Trajectory};
use super::site::{Input, Site};
use super::sizes::{Scales, end_constraints, settle, usable};
use crate::derivatives::{Differentiator, Map};
use crate::problem::Checked;
use crate::thresholds::LEAST;

impl Scales {
    pub fn from_guess(problem: &Checked, guess: &impl Trajectory) -> Self {
        let mut scales = Self::unit(problem);
        let each = problem.parameters.iter().zip(guess.inputs(Site::End(0), 1).concat());
        let found =
            each.map(|(item, guess)| usable(guess.abs()).unwrap_or(item.bounds.magnitude()));
        scales.parameters = settle(&problem.parameters, &found.collect::<Vec<_>>());
        let magnitudes = guess.magnitudes();
        for ((index, phase), found) in problem.phases.iter().enumerate().zip(magnitudes.clone()) {
            let time = phase.time_guess[1] - phase.time_guess[0];
            let samples = guess.inputs(Site::Point(index), 8);
            let coupling = Coupling::new(phase, &samples, time);
            let mut found =
                settle(phase.states.iter().chain(&phase.controls), &coupling.complete(found));
            let own = &mut scales.phases[index];
            (own.time, own.controls) = (time, found.split_off(phase.sizes.states));
            own.states = found;
        }
        let links = 0..problem.links.len();
        links
            .clone()
            .chain(links.rev())
            .for_each(|link| scales.cross(problem, guess, &magnitudes, link));
        scales.size_outputs(problem, guess);
        scales
    }

    /// Where a link ties two states together, one whose guess shows no size takes that of the other. The
    /// dynamics of a coast say nothing of what a burn has handed over.
    fn cross(
        &mut self,
        problem: &Checked,
        guess: &impl Trajectory,
        shown: &[Vec<f64>],
        link: usize,
    ) {
        let site = Site::End(problem.phases.len() + link);
        let (map, mut inputs) = (site.map(problem), Vec::new());
        site.each_input(problem, |input, _| inputs.push(input));
        let (all, mut rows) = (Vec::from_iter(0..inputs.len()), vec![Vec::new(); map.outputs()]);
        let add = |output: usize, input: usize, slope: f64| {
            if let (Input::State(phase, state), Some(slope)) = (inputs[input], usable(slope.abs()))
            {
                rows[output].push((phase, state, slope));
            }
        };
        // A derivative that fails here is reported by the solve.
        let _ = Differentiator::new(map).first_order(map, &guess.inputs(site, 1)[0], &all, add);
        for row in rows {
            let [first, second] = row[..] else { continue };
            for ((phase, state, slope), other) in [(first, second), (second, first)] {
                let size = self.phases[other.0].states[other.1] * other.2 / slope;
                if problem.phases[phase].states[state].scale.is_none()
                    && shown[phase][state] < LEAST * size
                {
                    let own = &mut self.phases[phase].states[state];
                    *own = own.max(size);
                }
            }
        }
    }

    /// Sizes the constraints and the cost by how much a typical change of an input moves them.
    pub(super) fn size_outputs(&mut self, problem: &Checked, guess: &impl Trajectory) {
        let sizes = |scales: &Self, site: Site| {
            output_sizes(site.map(problem), &Samples::new(site, problem, guess, scales))
        };
        let mut cost: f64 = 0.0;
        for (index, phase) in problem.phases.iter().enumerate() {
            let (found, levels) = sizes(self, Site::Point(index));
            let own = &mut self.phases[index];
            // When the length is free, an integral moves with it.
            let free = !phase.times.iter().all(|time| time.is_fixed());
            let integral = |o: usize| own.time * found[o].max(if free { levels[o] } else { 0.0 });
            cost = cost.max(integral(phase.sizes.cost_output()));
            let integrals: Vec<f64> = phase.sizes.integral_outputs().map(integral).collect();
            own.paths = settle(&phase.paths, &found[phase.sizes.path_outputs()]);
            own.integrals = settle(&phase.integrals, &integrals);
        }
        for (index, items) in end_constraints(problem).enumerate() {
            let (found, _) = sizes(self, Site::End(index));
            let (costs, constraints) = found.split_at(found.len() - items.len());
            cost = costs.iter().fold(cost, |most, size| most.max(*size));
            self.ends[index] = settle(items, constraints);
        }
        (self.cost, self.steepness) = (usable(cost).unwrap_or(1.0), usable(cost).unwrap_or(0.0));
    }
}

/// For each output, the mean over the samples of its largest scaled derivative, and of its magnitude.
fn output_sizes(map: &Map, samples: &Samples) -> (Vec<f64>, Vec<f64>) {
    let mut work = Differentiator::new(map);
    let all: Vec<usize> = (0..map.inputs()).collect();
    let (mut sizes, mut levels) = (vec![0.0; map.outputs()], vec![0.0; map.outputs()]);
    // The guess itself shows a quadratic cost as flat, so it is probed from both near and far.
    let inputs = [samples.perturbed(0.01), samples.perturbed(0.3)];
    let means = inputs.map(|inputs| {
        let mut sum = vec![0.0; map.outputs()];
        for input in &inputs {
            let (mut largest, mut values) =
                (vec![0.0_f64; map.outputs()], vec![0.0; map.outputs()]);
            let evaluated = work.first_order(map, input, &all, |output, i, derivative| {
                largest[output] = largest[output].max(derivative.abs() * samples.scales[i]);
            });
            if evaluated.and_then(|()| map.values(input, &mut values)).is_ok() {
                for output in 0..map.outputs() {
                    sum[output] += largest[output] / inputs.len() as f64;
                    levels[output] += values[output].abs() / (2 * inputs.len()) as f64;
                }
            }
        }
        sum
    });
    for (output, size) in sizes.iter_mut().enumerate() {
        // A quadratic grows thirtyfold from near to far; more than that is no guide.
        let (near, far) = (means[0][output], means[1][output]);
        *size = if near > 0.0 && far > 10.0 * near { far.min(30.0 * near) } else { near };
    }
    (sizes, levels)
}
