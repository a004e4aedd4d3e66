//! The scales that a solution shows.
//!
//! Each variable's size is its own largest magnitude. Only what is zero but for noise has none, and
//! takes a share of the size at which it would matter: for a state, how far the rest could move
//! it; for a control or a parameter, the change that would be felt in the cost.

use super::coupling::Coupling;
use super::samples::Trajectory;
use super::site::{Input, Site};
use super::sizes::{Scales, usable};
use crate::derivatives::{Differentiator, Sparsity};
use crate::problem::Checked;
use crate::solution::{Columns, PhaseSolution, Solution};
use crate::thresholds::{LEAST, SAMPLES};

/// Below this share of that size, a variable changes a quadratic cost only in its last digits.
const IDLE: f64 = LEAST * LEAST;

/// A solution with its problem.
pub(crate) struct Solved<'a>(pub &'a Checked, pub &'a Solution);

/// The rows of at most `count` Gauss points, spread over a phase.
fn spread(phase: &PhaseSolution, count: usize) -> Vec<&[f64]> {
    let (table, points) = (&phase.table, phase.mesh.total_points());
    let mut rows = (0..table.intervals()).flat_map(|k| table.gauss_rows_of(k)).enumerate();
    let count = count.min(points);
    let wanted = (0..count).map(|k| k * (points - 1) / (count - 1).max(1));
    wanted.filter_map(|point| rows.find(|row| row.0 == point)).map(|row| table.row(row.1)).collect()
}

impl Solved<'_> {
    /// The solution may be that of a nearby problem, which has other parameters.
    fn parameters(&self) -> Vec<f64> {
        let each = self.0.parameters.iter().map(|item| {
            let found = self.1.parameters.iter().find(|reading| reading.quantity.name == item.name);
            let guess =
                || item.guess.as_ref().map_or(item.bounds.neutral(), |guess| guess.at(0.0, 0.0));
            item.bounds.clamp(found.map_or_else(guess, |reading| reading.value))
        });
        each.collect()
    }
}

impl Trajectory for Solved<'_> {
    fn inputs(&self, site: Site, count: usize) -> Vec<Vec<f64>> {
        let Self(problem, solution) = *self;
        let parameters = self.parameters();
        let end = |(phase, side): (usize, usize)| {
            let table = &solution.phases[phase].table;
            &[table.first_row(), table.last_row()][side][..table.columns.state_values().end]
        };
        match site {
            Site::Point(index) => {
                let phase = &solution.phases[index];
                let own = ..phase.table.columns.control_values().end;
                spread(phase, count).iter().map(|row| [&parameters, &row[own]].concat()).collect()
            }
            Site::End(index) if index < problem.phases.len() => {
                let [first, last] = [0, 1].map(|side| end((index, side)));
                vec![[&parameters, &first[..1], &last[..1], &first[1..], &last[1..]].concat()]
            }
            Site::End(block) => {
                let [from, to] = problem.links[block - problem.phases.len()].ends.map(end);
                vec![[&parameters, from, to].concat()]
            }
        }
    }

    fn magnitudes(&self) -> Vec<Vec<f64>> {
        let each = self.1.phases.iter().map(|PhaseSolution { table, .. }| {
            table.magnitudes()[table.columns.value(0)..table.columns.control_values().end].to_vec()
        });
        each.collect()
    }
}

impl Scales {
    /// The scales of a solution. Those of the guess, `self`, only cap the size of what is idle, and
    /// serve where the whole solution is zero.
    pub fn revised(&self, problem: &Checked, solution: &Solution) -> Self {
        let solved = Solved(problem, solution);
        let mut scales = self.clone();
        let magnitudes = solved.magnitudes();
        let is_finite = magnitudes.iter().flatten().all(|size| size.is_finite());
        if !is_finite || self.dwarfs(problem, &magnitudes) {
            return scales;
        }
        scales.parameters = solved.parameters().into_iter().map(f64::abs).collect();
        for ((own, phase), found) in scales.phases.iter_mut().zip(&solution.phases).zip(&magnitudes)
        {
            own.time = usable(phase.length()).unwrap_or(own.time);
            (own.states, own.controls) =
                (found[..own.states.len()].to_vec(), found[own.states.len()..].to_vec());
        }
        let worth = worth(solution);
        scales.size_outputs(problem, &solved);
        scales.cost = worth.max(IDLE * scales.steepness);

        for index in 0..problem.parameters.len() {
            let input = Input::Parameter(index);
            let idle = scales.idle_size(&solved, input, self.input(input));
            scales.parameters[index] = idle.unwrap_or(scales.parameters[index]);
        }
        for (index, found) in magnitudes.iter().enumerate() {
            scales.raise_idle(&solved, index, found, self);
        }
        scales.size_outputs(problem, &solved);
        // A cost that the variables cannot change has no worth but what the barrier leaves.
        let is_flat = scales.steepness <= f64::EPSILON / LEAST * solution.cost.abs();
        if is_flat {
            scales.steepness = usable(solution.cost.abs()).unwrap_or(1.0);
        }
        scales.cost = worth.max(if is_flat { 1.0 } else { 0.1 * LEAST } * scales.steepness);
        scales
    }

    /// Whether every state is only rounding beside these scales, and the problem allows that.
    fn dwarfs(&self, problem: &Checked, magnitudes: &[Vec<f64>]) -> bool {
        problem.phases.iter().zip(&self.phases).zip(magnitudes).all(|((phase, own), found)| {
            phase.end_bounds.iter().flatten().all(|bounds| bounds.violation(0.0) == 0.0)
                && own.states.iter().zip(found).all(|(scale, size)| *size <= LEAST * IDLE * scale)
        })
    }

    /// Gives sizes to the controls and then the states of a phase that are zero but for noise.
    fn raise_idle(&mut self, solved: &Solved, index: usize, magnitudes: &[f64], first: &Self) {
        let (phase, time) = (&solved.0.phases[index], self.phases[index].time);
        let mut sizes = magnitudes.to_vec();
        let states = phase.sizes.states;
        for control in 0..phase.sizes.controls {
            let input = Input::Control(index, control);
            let idle = self.idle_size(solved, input, first.input(input));
            sizes[states + control] = idle.unwrap_or(sizes[states + control]);
        }
        for (size, step) in
            sizes[states..].iter_mut().zip(unfinished_steps(solved, index, self.cost))
        {
            *size = if LEAST * step > *size { step } else { *size };
        }
        let samples = solved.inputs(Site::Point(index), SAMPLES);
        let coupling = Coupling::new(phase, &samples, time);
        coupling.raise_driven(magnitudes, &mut sizes, LEAST);
        for state in 0..states {
            let (input, is_driven) = (Input::State(index, state), sizes[state] > magnitudes[state]);
            let idle = (!is_driven).then(|| self.idle_size(solved, input, first.input(input)));
            sizes[state] = idle.flatten().unwrap_or(sizes[state]);
        }
        (self.phases[index].controls, self.phases[index].states) = (sizes.split_off(states), sizes);
    }

    /// The size of a variable whose magnitude is negligible beside the largest change, up to `most`,
    /// that is worth no more than the cost's scale. One that has no effect is idle only if it is zero.
    fn idle_size(&self, solved: &Solved, input: Input, most: f64) -> Option<f64> {
        let magnitude = self.input(input);
        let changes = std::iter::successors(Some(most), |change| Some(change / 10.0));
        let mut changes = changes.take_while(|change| IDLE * change > magnitude).take(100);
        let found = changes.find_map(|change| {
            let effect = effect(solved, input, change);
            (effect <= self.cost).then_some((change, effect))
        });
        match found {
            Some((change, effect)) if effect > IDLE * self.cost => Some(LEAST * change),
            Some(_) if !matches!(input, Input::State(..)) => Some(LEAST * most),
            _ => usable(magnitude).is_none().then_some(LEAST * most),
        }
    }
}

/// What the states are worth in units of the cost: the larger of ∫ Σ|λᵢ dxᵢ| and any mean of |λᵢ xᵢ|.
/// Neither changes with a constant in the cost, or follows a spike of a costate.
fn worth(solution: &Solution) -> f64 {
    let (mut action, mut holding) = (0.0, 0.0_f64);
    for phase @ PhaseSolution { table, .. } in &solution.phases {
        for (state, costate) in table.columns.state_values().zip(table.columns.costates()) {
            let mut mean = 0.0;
            for row in (0..table.intervals()).flat_map(|k| table.gauss_rows_of(k)) {
                let [before, own, after] = [row - 1, row, row + 1].map(|row| table.row(row));
                let share = (after[Columns::TIME] - before[Columns::TIME]) / (2.0 * phase.length());
                action += (own[costate] * (after[state] - before[state]) / 2.0).abs();
                mean += (share * own[costate] * own[state]).abs();
            }
            holding = holding.max(mean);
        }
    }
    usable(holding.max(action)).unwrap_or(0.0)
}

/// How far each control is from the minimum of H along it, where that is worth anything beside the `cost`.
///
/// A control whose scale was far too small has hardly moved from its guess, and yet looks converged.
fn unfinished_steps(solved: &Solved, index: usize, cost: f64) -> Vec<f64> {
    let (model, phase) = (&solved.0.phases[index], &solved.1.phases[index]);
    let (sizes, map, columns) = (model.sizes, &model.point_map, phase.table.columns);
    let mut steps = vec![0.0_f64; sizes.controls];
    // The solution may be that of a nearby problem, which has other constraints.
    if sizes.controls == 0 || columns.paths != sizes.paths {
        return steps;
    }
    let (pattern, mut work) =
        (Sparsity::dense(map, sizes.control_inputs().collect()), Differentiator::new(map));
    let mut entries = vec![0.0; pattern.hessian().len()];
    for (input, row) in
        solved.inputs(Site::Point(index), SAMPLES).iter().zip(spread(phase, SAMPLES))
    {
        let mut weights =
            [&row[columns.costates()], &[1.0], &row[columns.multipliers_of(columns.path_values())]]
                .concat();
        weights
            .extend(phase.constraints.iter().map(|own| own.multiplier).take(model.integrals.len()));
        weights.resize(sizes.outputs(), 0.0);
        let mut slopes = row[columns.multipliers_of(columns.control_values())].to_vec();
        let add =
            |output: usize, control: usize, slope: f64| slopes[control] += weights[output] * slope;
        if work.first_order(map, input, pattern.active(), add).is_err()
            || work.hessian(map, &pattern, input, &weights, &mut entries).is_err()
        {
            continue;
        }
        for (&(at, _), curvature) in
            pattern.hessian().iter().zip(&entries).filter(|((a, b), _)| a == b)
        {
            let control = at - sizes.control_inputs().start;
            let step =
                model.controls[control].bounds.clamp(input[at] - slopes[control] / curvature)
                    - input[at];
            if solved.0.sense * curvature > 0.0
                && (step * slopes[control] * phase.length()).abs() > IDLE * IDLE * cost
            {
                steps[control] = steps[control].max(step.abs());
            }
        }
    }
    steps
}

/// How much ∫ |H| dt and the end costs change if a variable moves by `change`, within its bounds.
fn effect(solved: &Solved, moved: Input, change: f64) -> f64 {
    let Solved(problem, solution) = *solved;
    let mut total = 0.0;
    for site in Site::all(problem).take(2 * problem.phases.len()) {
        let mut places = Vec::new();
        site.each_input(problem, |input, bounds| places.push((input == moved).then_some(bounds)));
        if places.iter().all(Option::is_none) {
            continue;
        }
        let (map, inputs) = (site.map(problem), solved.inputs(site, SAMPLES));
        let (rows, weight) = match site {
            Site::Point(phase) => {
                let phase = &solution.phases[phase];
                let rows = spread(phase, SAMPLES).into_iter();
                (rows.map(|row| &row[phase.table.columns.costates()]).collect(), phase.length())
            }
            Site::End(_) => (vec![&[][..]], 1.0),
        };
        let mut values = vec![0.0; map.outputs()];
        for (input, costates) in inputs.iter().zip(rows) {
            let mut hamiltonian = |change: f64| {
                let each = input.iter().zip(&places);
                let input: Vec<f64> =
                    each.map(|(x, at)| at.map_or(*x, |at| at.clamp(x + change))).collect();
                map.values(&input, &mut values).ok()?;
                Some(
                    values
                        .iter()
                        .zip(costates.iter().chain([&1.0]))
                        .map(|(v, w)| v * w)
                        .sum::<f64>(),
                )
            };
            let Some(here) = hamiltonian(0.0) else { continue };
            let sides = [change, -change]
                .map(|change| hamiltonian(change).map(|there| (there - here).abs()));
            total += weight / inputs.len() as f64
                * sides.into_iter().flatten().reduce(f64::max).unwrap_or(f64::INFINITY);
        }
    }
    total
}
