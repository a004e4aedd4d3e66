//! The typical magnitude of every variable, constraint and the cost.
//!
//! The first scales come from the guess. Where the guess of something is zero, its scale comes
//! from what drives it in the dynamics, or from its bounds, so that a change of units changes the
//! scales with it. Later scales come from the last solution.

use super::drive::Drive;
use super::layout::{Layout, Row, Variable};
use super::samples::{Samples, Site, along};
use crate::problem::{Checked, Differentiator, Item, Map};
use crate::solution::Solution;

/// A variable that turns out smaller than this share of its first scale is treated as that large.
const LEAST_VARIABLE: f64 = 1e-3;
/// The same for the cost, which a guess overstates more.
const LEAST_COST: f64 = 1e-4;
/// A costate counts as at least this share of the cost's scale over its state's scale.
const LEAST_COSTATE: f64 = 1e-2;

#[derive(Debug, Clone)]
pub(crate) struct PhaseScales {
    pub time: f64,
    pub states: Vec<f64>,
    pub controls: Vec<f64>,
    pub paths: Vec<f64>,
    pub integrals: Vec<f64>,
}

#[derive(Debug, Clone)]
pub(crate) struct Scales {
    pub parameters: Vec<f64>,
    pub phases: Vec<PhaseScales>,
    /// The constraints of each end block.
    pub ends: Vec<Vec<f64>>,
    pub cost: f64,
}

pub(super) fn usable(scale: f64) -> Option<f64> {
    (scale > 1e-100 && scale < 1e100).then_some(scale)
}

/// The user's scale of each item, or else the one found, or else a neutral one.
fn settle<'a>(items: impl IntoIterator<Item = &'a Item>, found: &[f64]) -> Vec<f64> {
    let pairs = items.into_iter().zip(found);
    pairs.map(|(item, &found)| item.scale.or(usable(found)).unwrap_or(1.0)).collect()
}

fn end_constraints(problem: &Checked) -> impl Iterator<Item = &Vec<Item>> {
    let phases = problem.phases.iter().map(|phase| &phase.boundaries);
    phases.chain(problem.links.iter().map(|link| &link.constraints))
}

impl Scales {
    /// Only the scales that the user set.
    pub fn unit(problem: &Checked) -> Self {
        let ones = |items: &Vec<Item>| settle(items, &vec![1.0; items.len()]);
        let phases = problem.phases.iter().map(|phase| PhaseScales {
            time: 1.0,
            states: ones(&phase.states),
            controls: ones(&phase.controls),
            paths: ones(&phase.paths),
            integrals: ones(&phase.integrals),
        });
        let (phases, ends) = (phases.collect(), end_constraints(problem).map(ones).collect());
        Self { parameters: ones(&problem.parameters), phases, ends, cost: 1.0 }
    }

    pub fn from_guess(problem: &Checked, layout: &Layout, variables: &[f64]) -> Self {
        let mut scales = Self::unit(problem);
        let each = problem.parameters.iter().zip(variables);
        let found =
            each.map(|(item, guess)| usable(guess.abs()).unwrap_or(item.bounds.magnitude()));
        scales.parameters = settle(&problem.parameters, &found.collect::<Vec<_>>());
        let magnitudes = magnitudes(layout, variables);
        for ((index, phase), found) in problem.phases.iter().enumerate().zip(magnitudes) {
            let time = phase.time_guess[1] - phase.time_guess[0];
            let samples = along(layout, index, variables, 8);
            let drive = Drive::new(phase, &samples, time);
            let mut found =
                settle(phase.states.iter().chain(&phase.controls), &drive.complete(found));
            let own = &mut scales.phases[index];
            (own.time, own.controls) = (time, found.split_off(phase.sizes.states));
            own.states = found;
        }
        scales.size_outputs(problem, layout, variables);
        scales
    }

    /// Sizes the constraints and the cost by how much a typical change of an input moves them.
    fn size_outputs(&mut self, problem: &Checked, layout: &Layout, variables: &[f64]) {
        let sizes = |scales: &Self, site: Site| {
            output_sizes(site.map(problem), &Samples::new(site, problem, layout, scales, variables))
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
            let (costs, constraints) = found.split_at(layout.ends[index].first_constraint);
            cost = costs.iter().fold(cost, |most, size| most.max(*size));
            self.ends[index] = settle(items, constraints);
        }
        self.cost = usable(cost).unwrap_or(1.0);
    }

    /// The scales that a solution shows, with these first scales as a floor.
    pub fn revised(&self, solution: &Solution) -> Self {
        let mut revised = self.clone();
        let mut cost = LEAST_COST * self.cost;
        for (scales, phase) in revised.phases.iter_mut().zip(&solution.phases) {
            let (magnitudes, columns) = (phase.table.magnitudes(), phase.table.columns);
            let variables = scales.states.iter_mut().chain(&mut scales.controls);
            for (scale, &found) in variables.zip(&magnitudes[columns.value(0)..]) {
                *scale = usable(found).unwrap_or(0.0).max(LEAST_VARIABLE * *scale);
            }
            scales.time = phase.length().max(LEAST_VARIABLE * scales.time);
            let worth = magnitudes[columns.costates()].iter().zip(&scales.states);
            cost =
                worth.filter_map(|(costate, state)| usable(costate * state)).fold(cost, f64::max);
        }
        revised.cost = cost;
        revised
    }

    /// Whether a state's scale is so small that it may come from a value that is zero but for noise.
    pub fn has_tiny(&self) -> bool {
        self.phases.iter().flat_map(|phase| &phase.states).any(|&scale| scale < 1e-5)
    }

    /// These scales, but for those that the user set.
    pub fn with_overrides(mut self, problem: &Checked) -> Self {
        for (scales, phase) in self.phases.iter_mut().zip(&problem.phases) {
            scales.states = settle(&phase.states, &scales.states);
            scales.controls = settle(&phase.controls, &scales.controls);
        }
        self
    }

    /// The typical magnitude of each costate of a phase, given the largest that it reaches.
    pub fn costates(&self, phase: usize, magnitudes: &[f64]) -> Vec<f64> {
        let pairs = self.phases[phase].states.iter().zip(magnitudes);
        pairs.map(|(state, costate)| costate.max(LEAST_COSTATE * self.cost / state)).collect()
    }

    #[inline]
    pub fn variable(&self, variable: Variable) -> f64 {
        match variable {
            Variable::Parameter(index) => self.parameters[index],
            Variable::Time { phase, .. } => self.phases[phase].time,
            Variable::State { at, state, .. } => self.phases[at.phase].states[state],
            Variable::Control { at, control, .. } => self.phases[at.phase].controls[control],
        }
    }

    #[inline]
    pub fn row(&self, row: Row) -> f64 {
        match row {
            Row::Collocation { at, state, .. } | Row::Quadrature { at, state } => {
                self.phases[at.phase].states[state]
            }
            Row::Path { at, path, .. } => self.phases[at.phase].paths[path],
            Row::Smoothing { at, control } => self.phases[at.phase].controls[control],
            Row::Integral { phase, index } => self.phases[phase].integrals[index],
            Row::Boundary { phase, index } => self.ends[phase][index],
            Row::Length { phase, .. } => self.phases[phase].time,
            Row::Link { link, index } => self.ends[self.phases.len() + link][index],
        }
    }
}

/// The largest magnitude of each state and then each control, in each phase.
fn magnitudes(layout: &Layout, variables: &[f64]) -> Vec<Vec<f64>> {
    let zeros = layout.phases.iter().map(|p| vec![0.0; p.sizes.states + p.sizes.controls]);
    let mut most: Vec<Vec<f64>> = zeros.collect();
    let mut values = variables.iter();
    layout.each_variable(|variable| {
        let value = values.next().map_or(0.0, |value| value.abs());
        let (phase, index) = match variable {
            Variable::State { at, state, .. } => (at.phase, state),
            Variable::Control { at, control, .. } => {
                (at.phase, layout.phases[at.phase].sizes.states + control)
            }
            _ => return,
        };
        most[phase][index] = most[phase][index].max(value);
    });
    most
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
