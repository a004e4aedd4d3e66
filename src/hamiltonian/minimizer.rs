//! The control at one instant, from minimising the Hamiltonian within the constraints.
//!
//! Given the state, the costate and a nearby control, sequential quadratic programming solves
//!
//! ```text
//! minimise over u   s·wᵀF(x, u)     subject to the bounds on u and the path constraints g
//! ```
//!
//! where F holds the outputs of the point function, w their weights (costates, 1 for the running
//! cost, the multipliers of integral constraints) and s the sense of the problem. A control that
//! H does not determine (it enters linearly, or its costates vanish) is held where it is, and
//! marked `flat`.

use super::quadratic::{Hold, Program};
use crate::derivatives::{Differentiator, Fault, Sparsity, irregular};
use crate::problem::{Bounds, CheckedPhase};

const MOST_STEPS: usize = 12;
/// A scaled step this short leaves an error near rounding, since convergence is quadratic.
const SHORT_STEP: f64 = 1e-7;
const LONGEST_STEP: f64 = 0.5;
/// Curvature below this share of a control's influence counts as none.
const FLAT: f64 = 1e-7;

pub(crate) struct Minimizer<'a> {
    phase: &'a CheckedPhase,
    sense: f64,
    sparsity: Sparsity,
    work: Differentiator,
    control_scales: Vec<f64>,
    /// A typical magnitude of each output's weight.
    weight_sizes: Vec<f64>,
    /// The limits on each control.
    pub bounds: Vec<Bounds>,
    pub path_bounds: Vec<Bounds>,
    /// The point function's input. Its controls are read as the guess, and replaced.
    pub input: Vec<f64>,
    /// The weights of the outputs. Those of path constraints are read as the guess, and replaced.
    pub weights: Vec<f64>,
    /// The outputs at `input`, after [`Self::evaluate`].
    pub values: Vec<f64>,
    /// Whether H leaves each control undetermined.
    pub flat: Vec<bool>,
    /// ∂(outputs)/∂(scaled controls), output by output.
    jacobian: Vec<f64>,
    entries: Vec<f64>,
    saved: Vec<f64>,
    program: Program,
}

impl<'a> Minimizer<'a> {
    pub fn new(
        phase: &'a CheckedPhase,
        sense: f64,

        control_scales: &[f64],
        weight_sizes: Vec<f64>,
    ) -> Self {
        let (sizes, map) = (phase.sizes, &phase.point_map);
        let sparsity = Sparsity::dense(map, sizes.control_inputs().collect());
        Self {
            phase,
            sense,
            entries: vec![0.0; sparsity.hessian().len()],
            sparsity,
            work: Differentiator::new(map),
            control_scales: control_scales.to_vec(),
            weight_sizes,
            bounds: phase.controls.iter().map(|control| control.bounds).collect(),
            path_bounds: phase.paths.iter().map(|path| path.bounds).collect(),
            input: vec![0.0; sizes.inputs()],
            weights: vec![0.0; sizes.outputs()],
            values: vec![0.0; sizes.outputs()],
            flat: vec![false; sizes.controls],
            jacobian: vec![0.0; sizes.outputs() * sizes.controls],
            saved: Vec::new(),
            program: Program::new(sizes.controls, sizes.paths),
        }
    }

    pub fn controls(&mut self) -> &mut [f64] {
        &mut self.input[self.phase.sizes.control_inputs()]
    }

    /// Moves the controls within their bounds.
    pub fn clamp(&mut self) {
        for (value, bounds) in
            self.input[self.phase.sizes.control_inputs()].iter_mut().zip(&self.bounds)
        {
            *value = bounds.clamp(*value);
        }
    }

    pub fn evaluate(&mut self) -> Result<(), Fault> {
        self.phase.point_map.values(&self.input, &mut self.values)
    }

    /// The terms of H from the last evaluation. Those of the path constraints vanish, and are left out.
    pub fn terms(&self) -> impl Iterator<Item = f64> + '_ {
        let paths = self.phase.sizes.path_outputs();
        let terms = self.values.iter().zip(&self.weights).enumerate();
        terms.filter(move |(output, _)| !paths.contains(output)).map(|(_, (v, w))| v * w)
    }

    pub fn hamiltonian(&self) -> f64 {
        self.terms().sum()
    }

    /// ∂(H + μᵀg)/∂u of one control, from the last step.
    pub fn slope(&self, control: usize) -> f64 {
        self.column(control, &self.weights, |term| term) / self.control_scales[control]
    }

    /// The slope of the minimised function as a share of what it would be with typical costates:
    /// the switching function, normalised. It is positive where the control should be lower.
    pub fn switching(&self, control: usize) -> f64 {
        let influence = self.influence(control);
        let slope = self.sense * self.slope(control) * self.control_scales[control];
        if influence > 0.0 { slope / influence } else { 0.0 }
    }

    /// Whether a path constraint depended on any control in the last step.
    pub fn is_mixed(&self, path: usize) -> bool {
        let controls = self.phase.sizes.controls;
        let row = (self.phase.sizes.path_outputs().start + path) * controls;
        self.jacobian[row..row + controls].iter().any(|&derivative| derivative != 0.0)
    }

    /// The derivative of an output in a control, from the last step, for a typical change of that control.
    pub fn effect(&self, output: usize, control: usize) -> f64 {
        self.jacobian[output * self.phase.sizes.controls + control]
    }

    /// The same for a unit change.
    pub fn derivative(&self, output: usize, control: usize) -> f64 {
        self.effect(output, control) / self.control_scales[control]
    }

    /// Whether the last step met every path constraint that depends on the controls.
    pub fn is_feasible(&self) -> bool {
        self.program
            .rows
            .iter()
            .all(|row| row.norm == 0.0 || row.room.violation(0.0) < 10.0 * SHORT_STEP)
    }

    pub fn path_multiplier(&self, path: usize) -> f64 {
        self.weights[self.phase.sizes.path_outputs().start + path]
    }

    pub fn path_multipliers(&mut self) -> &mut [f64] {
        &mut self.weights[self.phase.sizes.path_outputs()]
    }

    pub fn forget_multiplier(&mut self, path: usize) {
        self.weights[self.phase.sizes.path_outputs().start + path] = 0.0;
    }

    /// The sum of the magnitudes of the terms of a control's scaled slope.
    pub fn slope_terms(&self, control: usize) -> f64 {
        self.column(control, &self.weights, f64::abs)
    }

    /// The quadratic model at `input`.
    pub(super) fn linearized(&mut self) -> Result<&Program, Fault> {
        self.linearize().map(|()| &self.program)
    }

    /// How much a typical change of a control would move H, with typical costates.
    pub fn influence(&self, control: usize) -> f64 {
        self.column(control, &self.weight_sizes, f64::abs)
    }

    /// The same for a scaled change of several controls, whose effects may cancel.
    pub fn influence_along(&self, change: &[f64]) -> f64 {
        let rates = self
            .jacobian
            .chunks_exact(change.len())
            .map(|row| row.iter().zip(change).map(|(a, b)| a * b).sum::<f64>());
        rates.zip(&self.weight_sizes).map(|(rate, weight)| (rate * weight).abs()).sum()
    }

    /// The curvature of H along such a change, if the costates had typical sizes.
    pub fn typical_curvature(&mut self, change: &[f64]) -> f64 {
        let sizes = self.weight_sizes.iter().enumerate();
        let weights: Vec<f64> = sizes.map(|(output, size)| size * irregular(output)).collect();
        let (map, first) = (&self.phase.point_map, self.phase.sizes.control_inputs().start);
        if self.work.hessian(map, &self.sparsity, &self.input, &weights, &mut self.entries).is_err()
        {
            return 0.0;
        }
        let step = |input: usize| change[input - first] * self.control_scales[input - first];
        let entries = self.sparsity.hessian().iter().zip(&self.entries);
        entries
            .map(|(&(a, b), entry)| entry * step(a) * step(b) * if a == b { 1.0 } else { 2.0 })
            .sum()
    }

    fn column(&self, control: usize, weights: &[f64], map: impl Fn(f64) -> f64) -> f64 {
        let column = self.jacobian.iter().skip(control).step_by(self.phase.sizes.controls);
        column.zip(weights).map(|(derivative, weight)| map(derivative * weight)).sum()
    }

    /// Moves the controls to the nearest minimum of H. If there is none, it leaves them at the
    /// guess (within their bounds) and returns false.
    pub fn minimize(&mut self) -> bool {
        let sizes = self.phase.sizes;
        self.clamp();
        self.saved.clear();
        self.saved.extend(&self.input[sizes.control_inputs()]);
        self.saved.extend(&self.weights[sizes.path_outputs()]);
        if sizes.controls == 0 {
            return true;
        }
        for _ in 0..MOST_STEPS {
            match self.step() {
                Ok(Some(length)) if length < SHORT_STEP => return true,
                Ok(Some(_)) => {}
                _ => break,
            }
        }
        self.input[sizes.control_inputs()].copy_from_slice(&self.saved[..sizes.controls]);
        self.weights[sizes.path_outputs()].copy_from_slice(&self.saved[sizes.controls..]);
        self.flat.fill(false);
        if self.differentiate().is_err() {
            self.jacobian.fill(0.0);
        }
        false
    }

    /// Refreshes the slopes at `input`.
    pub fn differentiate(&mut self) -> Result<(), Fault> {
        let (jacobian, scales) = (&mut self.jacobian, &self.control_scales);
        jacobian.fill(0.0);
        let (map, active) = (&self.phase.point_map, self.sparsity.active());
        self.work.first_order(map, &self.input, active, |output, k, derivative| {
            jacobian[output * scales.len() + k] = derivative * scales[k];
        })
    }

    /// Takes one step, and gives its scaled length.
    fn step(&mut self) -> Result<Option<f64>, Fault> {
        self.linearize()?;
        if !self.program.solve() {
            return Ok(None);
        }
        let sizes = self.phase.sizes;
        let length = self.program.step.iter().fold(0.0, |most, d| d.abs().max(most));
        let share = (LONGEST_STEP / length).min(1.0);
        for (j, value) in self.input[sizes.control_inputs()].iter_mut().enumerate() {
            let moved = *value + share * self.program.step[j] * self.control_scales[j];
            *value = match self.program.held[j] {
                Hold::Lower if share == 1.0 => self.bounds[j].lower,
                Hold::Upper if share == 1.0 => self.bounds[j].upper,
                _ => self.bounds[j].clamp(moved),
            };
            self.flat[j] = self.program.flat[j];
        }
        for (row, weight) in self.program.rows.iter().zip(&mut self.weights[sizes.path_outputs()]) {
            if row.norm > 0.0 {
                *weight = self.sense * row.multiplier / row.norm;
            }
        }
        Ok(length.is_finite().then_some(length))
    }

    fn linearize(&mut self) -> Result<(), Fault> {
        let sizes = self.phase.sizes;
        let (m, first) = (sizes.controls, sizes.control_inputs().start);
        self.differentiate()?;
        if sizes.paths > 0 {
            self.evaluate()?;
        }
        let map = &self.phase.point_map;
        self.work.hessian(map, &self.sparsity, &self.input, &self.weights, &mut self.entries)?;
        self.program.hessian.fill(0.0);
        for (&(a, b), entry) in self.sparsity.hessian().iter().zip(&self.entries) {
            let (a, b) = (a - first, b - first);
            let scaled = self.sense * entry * self.control_scales[a] * self.control_scales[b];
            self.program.hessian[a * m + b] = scaled;
            self.program.hessian[b * m + a] = scaled;
        }
        for j in 0..m {
            let (value, scale, bounds) =
                (self.input[first + j], self.control_scales[j], self.bounds[j]);
            self.program.gradient[j] = self.sense * self.slope(j) * scale;
            self.program.least_pivot[j] = FLAT * self.influence(j);
            self.program.room[j] =
                Bounds::new((bounds.lower - value) / scale, (bounds.upper - value) / scale);
        }
        for (path, output) in sizes.path_outputs().enumerate() {
            let gradient = &self.jacobian[output * m..(output + 1) * m];
            let weight = self.sense * self.weights[output];
            let (bounds, value) = (self.path_bounds[path], self.values[output]);
            let row = &mut self.program.rows[path];
            row.norm = gradient.iter().map(|g| g * g).sum::<f64>().sqrt();
            if row.norm > 0.0 {
                for (j, derivative) in gradient.iter().enumerate() {
                    row.gradient[j] = derivative / row.norm;
                    self.program.gradient[j] -= weight * derivative;
                }
                row.room = Bounds::new(
                    (bounds.lower - value) / row.norm,
                    (bounds.upper - value) / row.norm,
                );
                row.multiplier = weight * row.norm;
            }
        }
        Ok(())
    }
}
