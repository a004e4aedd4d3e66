//! The typical magnitude of every variable, constraint and the cost.
//!
//! The first scales come from the guess. Where the guess of something is zero, its scale comes
//! from what drives it in the dynamics, or from its bounds, so that a change of units changes the
//! scales with it. Later scales come from the last solution.

use super::site::{Input, Site};
use crate::problem::{Checked, Item};
use crate::solution::PhaseSolution;
use crate::thresholds::{LEAST, SOUND};

#[derive(Debug, Clone)]
pub(crate) struct PhaseScales {
    pub time: f64,
    pub states: Vec<f64>,
    pub controls: Vec<f64>,
    pub paths: Vec<f64>,
    pub integrals: Vec<f64>,
}

impl PhaseScales {
    /// The size of each state, control and path constraint of a solved phase.
    pub fn signals(&self, phase: &PhaseSolution) -> Vec<f64> {
        let magnitudes = phase.table.magnitudes();
        let paths = magnitudes[phase.table.columns.path_values()].iter().zip(&self.paths);
        let paths = paths.map(|(magnitude, scale)| magnitude.max(0.1 * scale));
        self.states.iter().chain(&self.controls).copied().chain(paths).collect()
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Scales {
    pub parameters: Vec<f64>,
    pub phases: Vec<PhaseScales>,
    /// The constraints of each end block.
    pub ends: Vec<Vec<f64>>,
    pub cost: f64,
    /// How much the cost changes when one of its inputs does by that input's size.
    pub steepness: f64,
}

pub(super) fn usable(scale: f64) -> Option<f64> {
    (scale > 1e-100 && scale < 1e100).then_some(scale)
}

/// The user's scale of each item, or else the one found, or else a neutral one.
pub(super) fn settle<'a>(items: impl IntoIterator<Item = &'a Item>, found: &[f64]) -> Vec<f64> {
    let pairs = items.into_iter().zip(found);
    pairs.map(|(item, &found)| item.scale.or(usable(found)).unwrap_or(1.0)).collect()
}

pub(super) fn end_constraints(problem: &Checked) -> impl Iterator<Item = &Vec<Item>> {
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
        Self { parameters: ones(&problem.parameters), phases, ends, cost: 1.0, steepness: 1.0 }
    }

    /// Whether a state's scale is so small that it may come from a value that is zero but for noise.
    pub fn has_tiny(&self) -> bool {
        self.phases.iter().flat_map(|phase| &phase.states).any(|&scale| scale < 1e-5)
    }

    /// Whether IPOPT's tolerances mean, with these scales, about what they would with the `true_scales`.
    pub fn suit(&self, true_scales: &Self) -> bool {
        let sizes = |scales: &Self| {
            let phases = scales.phases.iter().flat_map(|own| own.states.iter().chain([&own.time]));
            phases.chain([&scales.cost]).copied().collect::<Vec<f64>>()
        };
        sizes(self)
            .iter()
            .zip(sizes(true_scales))
            .all(|(own, found)| (LEAST..1.0 / LEAST).contains(&(own / found)))
    }

    /// These scales, but for those that the user set.
    pub fn with_overrides(mut self, problem: &Checked) -> Self {
        self.parameters = settle(&problem.parameters, &self.parameters);
        for (scales, phase) in self.phases.iter_mut().zip(&problem.phases) {
            scales.states = settle(&phase.states, &scales.states);
            scales.controls = settle(&phase.controls, &scales.controls);
        }
        self
    }

    /// The typical magnitude of each costate of a phase, given the largest that it reaches.
    pub fn costates(&self, phase: usize, magnitudes: &[f64]) -> Vec<f64> {
        let pairs = self.phases[phase].states.iter().zip(magnitudes);
        pairs.map(|(state, costate)| costate.max(SOUND * self.cost / state)).collect()
    }

    /// The size of each input of a function.
    pub fn inputs(&self, problem: &Checked, site: Site) -> Vec<f64> {
        let mut sizes = Vec::new();
        site.each_input(problem, |input, _| sizes.push(self.input(input)));
        sizes
    }

    pub fn input(&self, input: Input) -> f64 {
        match input {
            Input::Parameter(index) => self.parameters[index],
            Input::Time(phase) => self.phases[phase].time,
            Input::State(phase, state) => self.phases[phase].states[state],
            Input::Control(phase, control) => self.phases[phase].controls[control],
        }
    }
}
