//! The controls at the ends of intervals, where the NLP has none.
//!
//! They come from minimising H within the constraints, starting from the polynomial through the
//! Gauss points. Where H does not determine a control, the polynomial's value stays, within the
//! bounds.

use super::minimizer::Minimizer;
use crate::derivatives::Differentiator;
use crate::gauss::Support;
use crate::mesh::{Regime, Segment};
use crate::problem::{Bounds, Checked, CheckedPhase};
use crate::scaling::Scales;
use crate::solution::{Columns, PhaseSolution, Solution};
use crate::thresholds::LEAST;

/// Minimises H at single instants of a solved phase.
pub(crate) struct Instant<'a> {
    pub minimizer: Minimizer<'a>,

    phase: &'a CheckedPhase,
    columns: Columns,
    /// 1 to minimise, −1 to maximise.
    pub sense: f64,
}

impl<'a> Instant<'a> {
    /// `scales` are those that the solution shows.
    pub fn new(problem: &'a Checked, solution: &Solution, index: usize, scales: &Scales) -> Self {
        let solved = &solution.phases[index];
        let (phase, columns) = (&problem.phases[index], solved.table.columns);
        let costate_scales = scales.costates(index, &solved.table.magnitudes()[columns.costates()]);
        let mut weights = vec![0.0; phase.sizes.outputs()];
        weights[phase.sizes.cost_output()] = 1.0;
        for (output, reading) in phase.sizes.integral_outputs().zip(&solved.constraints) {
            weights[output] = reading.multiplier;
        }
        let mut sizes = weights.clone();
        sizes[..columns.states].copy_from_slice(&costate_scales);
        let controls = &scales.phases[index].controls;
        let mut minimizer = Minimizer::new(phase, problem.sense, controls, sizes);
        minimizer.weights = weights;
        for (input, parameter) in minimizer.input.iter_mut().zip(&solution.parameters) {
            *input = parameter.value;
        }
        Self { minimizer, phase, columns, sense: problem.sense }
    }

    /// Holds the controls and the path constraints to what a segment leaves them.
    pub fn restrict(&mut self, segment: &Segment) {
        for (path, bounds) in self.minimizer.path_bounds.iter_mut().enumerate() {
            *bounds = segment.path(path).narrow(self.phase.paths[path].bounds);
        }
        for ((bounds, control), regime) in
            self.minimizer.bounds.iter_mut().zip(&self.phase.controls).zip(&segment.regimes)
        {
            *bounds = regime.narrow(control.bounds);
        }
    }

    /// Takes the time, the states and the costates from a row of the table, and its controls and
    /// path multipliers as the guess.
    #[inline]
    pub fn load(&mut self, row: &[f64]) {
        let (sizes, columns) = (self.phase.sizes, &self.columns);
        let Minimizer { input, weights, .. } = &mut self.minimizer;
        input[sizes.time_input()..].copy_from_slice(&row[..columns.control_values().end]);
        weights[..sizes.states].copy_from_slice(&row[columns.costates()]);
        weights[sizes.path_outputs()]
            .copy_from_slice(&row[columns.multipliers_of(columns.path_values())]);
    }

    /// Gives the controls and the path constraints their whole ranges.
    pub fn release(&mut self) {
        let limits = self.minimizer.bounds.iter_mut().chain(&mut self.minimizer.path_bounds);
        limits
            .zip(self.phase.controls.iter().chain(&self.phase.paths))
            .for_each(|(limits, item)| *limits = item.bounds);
    }

    /// The limit that H favours for a control, and how strongly, as a normalised switching function.
    pub fn favoured(&self, control: usize) -> (f64, f64) {
        let (switching, bounds) =
            (self.minimizer.switching(control), self.phase.controls[control].bounds);
        (if switching > 0.0 { bounds.lower } else { bounds.upper }, switching.abs())
    }

    /// ∂g/∂x of a state's bounds or of a path constraint at the loaded row, unless it is zero.
    pub fn normal(&self, signal: usize) -> Option<Vec<f64>> {
        let (sizes, map) = (self.phase.sizes, &self.phase.point_map);
        let mut normal = vec![0.0; sizes.states];
        match signal.checked_sub(sizes.states + sizes.controls) {
            None => normal[signal] = 1.0,
            Some(path) => {
                let keep = |output: usize, state: usize, slope: f64| {
                    normal[state] +=
                        if output == sizes.path_outputs().start + path { slope } else { 0.0 }
                };
                let states = Vec::from_iter(sizes.state_inputs());
                Differentiator::new(map)
                    .first_order(map, &self.minimizer.input, &states, keep)
                    .ok()?;
            }
        }
        normal.iter().any(|&slope| slope != 0.0).then_some(normal)
    }

    /// The one control that a path constraint has at the loaded row, if it has just one. Both are signals.
    pub fn sole_control(&mut self, path: usize) -> Option<usize> {
        let (Columns { states, controls, .. }, output) = (self.columns, self.output_of(path));
        self.minimizer.differentiate().ok()?;
        let mut found = (0..controls).filter(|&own| self.minimizer.effect(output, own) != 0.0);
        found.next().filter(|_| found.next().is_none()).map(|own| states + own)
    }

    /// The values of a control that put a path constraint on its lower and its upper limit, to first order
    /// from the loaded row. Both are signals.
    pub fn control_at_limits(&mut self, control: usize, path: usize) -> Option<[f64; 2]> {
        let (output, control) = (self.output_of(path), control - self.columns.states);
        let bounds = self.phase.paths[output - self.phase.sizes.path_outputs().start].bounds;
        let minimizer = &mut self.minimizer;
        minimizer.evaluate().and_then(|()| minimizer.differentiate()).ok()?;
        let (slope, value) = (minimizer.derivative(output, control), minimizer.values[output]);
        let reach = |limit: f64| minimizer.controls()[control] + (limit - value) / slope;
        (slope != 0.0).then(|| [bounds.lower, bounds.upper].map(reach))
    }

    fn output_of(&self, path: usize) -> usize {
        self.phase.sizes.path_outputs().start + path - self.columns.states - self.columns.controls
    }

    /// The time derivative of a constraint on the states, with the minimiser's controls.
    pub fn rate(&mut self, signal: usize) -> Option<f64> {
        let (sizes, map) = (self.phase.sizes, &self.phase.point_map);
        self.minimizer.evaluate().ok()?;
        let Minimizer { input, values, .. } = &self.minimizer;
        let Some(path) = signal.checked_sub(sizes.states + sizes.controls) else {
            return Some(values[signal]);
        };
        let (inputs, mut rate) =
            (Vec::from_iter(sizes.time_input()..sizes.state_inputs().end), 0.0);
        let add = |output: usize, k: usize, slope: f64| {
            let speed = k.checked_sub(1).map_or(1.0, |state| values[state]);
            rate += if output == sizes.path_outputs().start + path { slope * speed } else { 0.0 }
        };
        Differentiator::new(map).first_order(map, input, &inputs, add).ok()?;
        Some(rate)
    }

    /// The derivative of that rate along the dynamics, by differences over this `step` of time.
    pub fn acceleration(&mut self, signal: usize, step: f64) -> Option<f64> {
        let moving = self.phase.sizes.time_input()..self.phase.sizes.state_inputs().end;
        self.minimizer.evaluate().ok()?;
        let (input, speeds) =
            (self.minimizer.input.clone(), [&[1.0], &self.minimizer.values[..]].concat());
        let [before, after] = [-step, step].map(|step| {
            for (i, speed) in moving.clone().zip(&speeds) {
                self.minimizer.input[i] = input[i] + step * speed;
            }
            self.rate(signal)
        });
        self.minimizer.input = input;
        Some((after? - before?) / (2.0 * step))
    }

    /// The controls that the rate of a constraint on the states depends on at the loaded row, and whether
    /// each raises it.
    pub fn steering_controls(&mut self, signal: usize) -> Vec<(usize, bool)> {
        let normal = self.normal(signal).filter(|_| self.minimizer.differentiate().is_ok());
        let steers = |control: usize| {
            let terms = normal.iter().flatten().enumerate();
            let terms = terms.map(|(state, slope)| slope * self.minimizer.effect(state, control));
            let slope: f64 = terms.clone().sum();
            (slope.abs() > 1e-6 * terms.map(f64::abs).sum::<f64>())
                .then_some((control, slope > 0.0))
        };
        (0..self.phase.sizes.controls).filter_map(steers).collect()
    }

    /// The same for its second derivative, in a phase of this `length`. `sizes` are those of the signals.
    pub fn bending_controls(
        &mut self,
        signal: usize,
        length: f64,
        sizes: &[f64],
    ) -> Vec<(usize, bool)> {
        let (states, controls) = (self.columns.states, self.columns.controls);
        let bends = |control: usize| {
            let (value, change) =
                (self.minimizer.controls()[control], 1e-2 * sizes[states + control]);
            let bounds = self.phase.controls[control].bounds;
            let [before, after] = [-change, change].map(|change| {
                self.minimizer.controls()[control] = bounds.clamp(value + change);
                self.acceleration(signal, 1e-5 * length)
            });
            self.minimizer.controls()[control] = value;
            let effect = (after? - before?) * length * length / sizes[signal];
            (effect.abs() > 1e-6).then_some((control, effect > 0.0))
        };
        (0..controls).filter_map(bends).collect()
    }

    /// Fills in the controls, path values, multipliers and H of every end row.
    pub fn complete_ends(&mut self, PhaseSolution { table, mesh, .. }: &mut PhaseSolution) {
        let extrapolated = table.columns.control_values().start..table.columns.costates().start;
        let mut values = vec![0.0; extrapolated.len()];
        let mut bases = [Vec::new(), Vec::new()];
        for k in 0..table.intervals() {
            self.restrict(mesh.segment(k));
            let rows = table.rows_of(k);
            for ((row, tau), basis) in
                [(rows.start, -1.0), (rows.end - 1, 1.0)].into_iter().zip(&mut bases)
            {
                if basis.len() != mesh.points[k] {
                    table.scheme(k).basis(Support::Gauss, tau, basis);
                }
                table.combine((k, Support::Gauss), basis, extrapolated.clone(), &mut values);
                table.row_mut(row)[extrapolated.clone()].copy_from_slice(&values);
                let (time, own) = (table.time_within(k, tau), table.row_mut(row));
                let stated = std::mem::replace(&mut own[Columns::TIME], time);
                self.complete(own, mesh.regimes(k));
                own[Columns::TIME] = stated;
            }
        }
    }

    /// The sum of what the minimiser's controls break the path constraints by.
    fn violation(&mut self) -> f64 {
        if !self.phase.paths.is_empty() && self.minimizer.evaluate().is_err() {
            return f64::INFINITY;
        }
        let values = &self.minimizer.values[self.phase.sizes.path_outputs()];
        self.phase.paths.iter().zip(values).map(|(path, &value)| path.bounds.violation(value)).sum()
    }

    /// Completes a row whose controls and multipliers hold extrapolated values.
    fn complete(&mut self, row: &mut [f64], regimes: &[Regime]) {
        let columns = self.columns;
        self.load(row);
        self.minimizer.minimize();
        for (control, regime) in regimes.iter().enumerate() {
            if self.minimizer.flat[control] && *regime == Regime::Free {
                let (limit, strength) = self.favoured(control);
                if strength > LEAST && limit.is_finite() {
                    let (before, slack) = (self.minimizer.controls()[control], self.violation());
                    self.minimizer.controls()[control] = limit;
                    if self.violation() > slack {
                        self.minimizer.controls()[control] = before;
                    }
                }
            }
        }
        if self.minimizer.evaluate().is_err() {
            self.minimizer.values.fill(f64::NAN);
        }
        let paths = self.phase.sizes.path_outputs();
        row[columns.control_values()].copy_from_slice(self.minimizer.controls());
        row[columns.path_values()].copy_from_slice(&self.minimizer.values[paths.clone()]);
        row[columns.multipliers_of(columns.path_values())]
            .copy_from_slice(&self.minimizer.weights[paths]);
        row[columns.hamiltonian()] = self.minimizer.hamiltonian();
        for (control, column) in columns.control_values().enumerate() {
            let Bounds { lower, upper } = self.phase.controls[control].bounds;
            let on_limit = row[column] == lower || row[column] == upper;
            row[columns.multiplier(columns.states + control)] =
                if on_limit { -self.minimizer.slope(control) } else { 0.0 };
        }
        // An extrapolated multiplier can have the sign of a limit that does not exist.
        for (signal, item) in self.phase.signals().enumerate() {
            let multiplier = &mut row[columns.multiplier(signal)];
            let limit =
                if self.sense * *multiplier > 0.0 { item.bounds.upper } else { item.bounds.lower };
            if limit.is_infinite() {
                *multiplier = 0.0;
            }
        }
    }
}
