//! The sizes of the states and controls that the guess leaves at or near zero, from what drives
//! them in the dynamics and from what they drive.

use nalgebra::DMatrix;

use super::sizes::usable;
use crate::derivatives::{Differentiator, Sparsity};
use crate::problem::{CheckedPhase, Item};
use crate::thresholds::{LEAST, NEAR, NOISE};

/// How the states and controls of a phase drive its states, along the guess.
pub(super) struct Coupling<'a> {
    phase: &'a CheckedPhase,
    /// The point function's inputs.
    samples: &'a [Vec<f64>],
    length: f64,
    /// The mean of |f|.
    rates: Vec<f64>,
    /// The mean of ∂f/∂(x, u).
    gains: DMatrix<f64>,
}

impl<'a> Coupling<'a> {
    pub fn new(phase: &'a CheckedPhase, samples: &'a [Vec<f64>], length: f64) -> Self {
        let (sizes, map) = (phase.sizes, &phase.point_map);
        let inputs: Vec<usize> = (sizes.state_inputs().start..sizes.inputs()).collect();
        let mut rates = vec![0.0; sizes.states];
        let mut gains = DMatrix::zeros(sizes.states, inputs.len());
        let (mut work, mut values) = (Differentiator::new(map), vec![0.0; sizes.outputs()]);
        let share = 1.0 / samples.len() as f64;
        for input in samples {
            if map.values(input, &mut values).is_ok() {
                rates
                    .iter_mut()
                    .zip(&values)
                    .for_each(|(rate, value)| *rate += share * value.abs());
                // A derivative that fails here is reported by the solve, if it fails there too.
                let _ = work.first_order(map, input, &inputs, |output, k, derivative| {
                    if let Some(gain) = gains.get_mut((output, k)) {
                        // Magnitudes add up, so that a change of sign does not hide a gain.
                        *gain = (f64::abs(*gain) + share * derivative.abs()).copysign(derivative);
                    }
                });
            }
        }
        Self { phase, samples, length, rates, gains }
    }

    /// The time over which a state follows what drives it: the phase, or its own time constant.
    fn memory(&self, state: usize) -> f64 {
        self.length.min(1.0 / self.gains[(state, state)].abs())
    }

    /// How far the others, at these sizes, could move a state.
    fn reach(&self, state: usize, sizes: &[f64]) -> f64 {
        let others = (0..sizes.len()).filter(|&k| k != state);
        others.fold(0.0_f64, |most, k| most.max(self.gains[(state, k)].abs() * sizes[k]))
            * self.memory(state)
    }

    /// The least size at which a control moves a state of known size by that much.
    fn needed(&self, control: usize, sizes: &[f64]) -> f64 {
        let each = (0..self.rates.len())
            .map(|s| sizes[s] / (self.gains[(s, control)].abs() * self.memory(s)));
        each.filter_map(usable).reduce(f64::min).unwrap_or(0.0)
    }

    /// Raises the size of each state of a solution to `share` of how far the rest could move it. What is
    /// idle has a size above its magnitude, and hands that on to the states that are as idle.
    pub fn raise_driven(&self, magnitudes: &[f64], sizes: &mut [f64], share: f64) {
        let states = self.rates.len();
        // An oscillator forgets what drives it within a period.
        let frequency = |state: usize| {
            let loops =
                (0..states).map(|k| (self.gains[(state, k)] * self.gains[(k, state)]).abs());
            loops.fold(0.0, f64::max).sqrt()
        };
        let damping: Vec<f64> = (0..states)
            .map(|state| (1.0 / (frequency(state) * self.memory(state))).min(1.0))
            .collect();
        let reach = |state: usize, sizes: &[f64]| self.reach(state, sizes) * damping[state];
        let idle =
            magnitudes.iter().zip(&*sizes).map(|(own, &size)| if size > *own { size } else { 0.0 });
        let mut idle: Vec<f64> = idle.collect();
        for (state, size) in sizes[..states].iter_mut().enumerate() {
            *size = size.max(share * reach(state, magnitudes));
            idle[state] = if magnitudes[state] < share * *size { *size } else { 0.0 };
        }
        while let Some(state) =
            (0..states).find(|&k| idle[k] == 0.0 && magnitudes[k] < share * reach(k, &idle))
        {
            idle[state] = reach(state, &idle);
            sizes[state] = sizes[state].max(idle[state]);
        }
    }

    /// Completes the sizes that the guess shows. A state that starts or ends all but at zero, beside
    /// how far the rest can move it, counts as zero.
    pub fn complete(&self, mut shown: Vec<f64>) -> Vec<f64> {
        let mut sizes = self.fill(shown.clone());
        for control in self.rates.len()..sizes.len() {
            if let Some(step) =
                self.towards_least_cost(control).filter(|step| LEAST * step > sizes[control])
            {
                (shown[control], sizes[control]) = (step, step);
            }
        }
        let is_tiny = |&state: &usize| {
            let size = shown[state];
            self.item(state).guess.is_none()
                && size > 0.0
                && size < NEAR * self.reach(state, &sizes)
        };
        let tiny: Vec<usize> = (0..self.rates.len()).filter(is_tiny).collect();
        tiny.iter().for_each(|&state| shown[state] = 0.0);
        self.fill(shown)
    }

    /// Fills in the sizes of the states and controls that are zero.
    fn fill(&self, mut sizes: Vec<f64>) -> Vec<f64> {
        let states = self.rates.len();
        for state in 0..states {
            let noise = NOISE * self.reach(state, &sizes);
            let candidates = [sizes[state], self.rates[state] * self.memory(state)];
            sizes[state] = candidates.into_iter().find(|&size| size > noise).unwrap_or(0.0);
        }
        for control in states..sizes.len() {
            let needed = self.needed(control, &sizes);
            if sizes[control] <= NOISE * needed {
                let cap = usable(needed).map_or(f64::INFINITY, |needed| 100.0 * needed);
                sizes[control] = self.limit(control).map_or(needed, |limit| limit.min(cap));
            }
        }
        for (state, size) in self.responses(&sizes) {
            sizes[state] = size.min(self.limit(state).unwrap_or(f64::MAX));
        }
        for (k, size) in sizes.iter_mut().enumerate() {
            *size = usable(*size).or(self.limit(k)).unwrap_or(1.0);
        }
        self.raise_negligible(&mut sizes);
        sizes
    }

    fn item(&self, k: usize) -> &Item {
        self.phase.states.get(k).unwrap_or_else(|| &self.phase.controls[k - self.rates.len()])
    }

    fn limit(&self, k: usize) -> Option<f64> {
        usable(self.item(k).bounds.magnitude())
    }

    /// Whether the problem itself shows a variable's size, by a guess or by limits that exclude zero.
    fn is_stated(&self, k: usize) -> bool {
        let ends = self.phase.end_bounds.iter().filter_map(|bounds| bounds.get(k));
        let item = self.item(k);
        item.guess.is_some() || ends.chain([&item.bounds]).any(|bounds| bounds.violation(0.0) > 0.0)
    }

    /// Replaces sizes that are far too small to matter, as when they come from the term k·x in
    /// x′ = v, v′ = u − k·x, with a tiny k.
    ///
    /// A control that could hardly move any state of stated size grows towards the size at which
    /// it would. That alone is no guide where the coupling is weak, so it grows only as far as
    /// something else suggests too. Then the other states take the size of their response.
    fn raise_negligible(&self, sizes: &mut [f64]) {
        let states: Vec<usize> = (0..self.rates.len()).collect();
        let controls: Vec<usize> = (states.len()..sizes.len()).collect();
        let (stated, derived): (Vec<usize>, Vec<_>) =
            states.iter().partition(|&&state| self.is_stated(state));
        if derived.is_empty() || controls.iter().all(|&control| self.is_stated(control)) {
            return;
        }
        let Some(moves) = self.moves(&states, &controls) else { return };
        for (&control, unit) in controls.iter().zip(moves.column_iter()) {
            let to_move = |by: &dyn Fn(usize) -> f64| {
                stated.iter().filter_map(|&state| usable(by(state) / unit[state])).reduce(f64::min)
            };
            let needed = to_move(&|state| sizes[state]).unwrap_or(0.0);
            if self.is_stated(control) || sizes[control] >= LEAST * needed {
                continue;
            }
            let unexplained = |state: usize| {
                let steered = largest_move(&moves, state, &controls, sizes);
                let (moved, travel) =
                    (steered.max(self.rates[state] * self.length), self.travel(state));
                if moved < LEAST * travel { travel } else { 0.0 }
            };
            let suggested = self.limit(control).or_else(|| to_move(&unexplained));
            let suggested = suggested.or_else(|| self.affordable(control)).unwrap_or(1.0);
            sizes[control] = sizes[control].max(needed.min(suggested));
        }
        for state in derived {
            let size = largest_move(&moves, state, &controls, sizes);
            if sizes[state] < LEAST * size {
                sizes[state] = size.min(self.limit(state).unwrap_or(f64::MAX));
            }
        }
    }

    /// How far a state moves along the guess.
    fn travel(&self, state: usize) -> f64 {
        let input = self.phase.sizes.state_inputs().start + state;
        let values = self.samples.iter().map(|sample| sample[input]);
        values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
    }

    /// The size at which a control's curvature in the running cost is worth as much as that cost.
    fn affordable(&self, control: usize) -> Option<f64> {
        let [cost, _, curvature] = self.running_cost(control)?;
        usable((2.0 * cost / curvature).sqrt())
    }

    /// How far a control has to move, within its bounds, to the least running cost.
    fn towards_least_cost(&self, control: usize) -> Option<f64> {
        let ([cost, slope, curvature], bounds) =
            (self.running_cost(control)?, self.item(control).bounds);
        // A parabola that falls below zero by far more than the cost's size is no model of it.
        let is_credible = (NOISE * cost..cost / LEAST).contains(&(slope * slope / curvature));
        usable((slope / curvature).min(bounds.upper - bounds.lower)).filter(|_| is_credible)
    }

    /// The summed magnitudes of the running cost, and of its first two derivatives in a control.
    fn running_cost(&self, control: usize) -> Option<[f64; 3]> {
        let (sizes, map) = (self.phase.sizes, &self.phase.point_map);
        let pattern = Sparsity::dense(map, sizes.control_inputs().collect());
        let own = sizes.state_inputs().start + control;
        let place = pattern.hessian().iter().position(|&entry| entry == (own, own))?;
        let (mut weights, mut values) = (vec![0.0; sizes.outputs()], vec![0.0; sizes.outputs()]);
        weights[sizes.cost_output()] = 1.0;
        let (mut work, mut entries, mut sums) =
            (Differentiator::new(map), vec![0.0; pattern.hessian().len()], [0.0; 3]);
        for input in self.samples {
            map.values(input, &mut values).ok()?;
            work.hessian(map, &pattern, input, &weights, &mut entries).ok()?;
            let add = |output: usize, k: usize, slope: f64| {
                sums[1] += if (output, pattern.active()[k]) == (sizes.cost_output(), own) {
                    slope.abs()
                } else {
                    0.0
                }
            };
            work.first_order(map, input, pattern.active(), add).ok()?;
            sums[0] += values[sizes.cost_output()].abs();
            sums[2] += entries[place].abs();
        }
        Some(sums)
    }

    /// How far the rest moves each state of unknown size.
    fn responses(&self, sizes: &[f64]) -> Vec<(usize, f64)> {
        let unknown: Vec<usize> =
            (0..self.rates.len()).filter(|&state| sizes[state] == 0.0).collect();
        let known: Vec<usize> = (0..sizes.len()).filter(|&k| sizes[k] > 0.0).collect();
        let Some(moves) = self.moves(&unknown, &known) else { return Vec::new() };
        let largest = (0..unknown.len()).map(|row| largest_move(&moves, row, &known, sizes));
        unknown.into_iter().zip(largest).collect()
    }

    /// How far a unit of each driver moves each of these states, by one implicit step over part of
    /// the phase. It has a row for each state.
    fn moves(&self, states: &[usize], drivers: &[usize]) -> Option<DMatrix<f64>> {
        if states.is_empty() {
            return None;
        }
        let gains = self.gains.select_rows(states) * (self.length / 4.0);
        let step = DMatrix::identity(states.len(), states.len()) - gains.select_columns(states);
        step.lu().solve(&gains.select_columns(drivers)).map(|moves| moves.abs())
    }
}

/// The furthest that any of the drivers, at its size, moves the state in this row of `moves`.
fn largest_move(moves: &DMatrix<f64>, row: usize, drivers: &[usize], sizes: &[f64]) -> f64 {
    moves.row(row).iter().zip(drivers).fold(0.0, |most, (unit, &k)| most.max(unit * sizes[k]))
}
