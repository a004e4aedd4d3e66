//! The solution as it is reported between its points: the limits that it breaks there, and how its
//! integrals change under a finer quadrature.

use super::contacts::time;
use super::errors::Peak;
use super::exemptions;
use super::sizes::Sizes;
use crate::derivatives::{Differentiator, Sparsity};
use crate::problem::CheckedPhase;
use crate::solution::{Exemption, ExemptionCause, PhaseSolution, Unjudged};
use crate::thresholds::{LEAST, NONLINEAR, SAMPLES};

/// What one interval shows.
pub(super) struct Between {
    /// The largest relative violation of a bound or a path constraint.
    pub violation: f64,
    /// The finer quadrature less the interval's own: of H, of each integrand, then of ∂H/∂p for each parameter.
    pub quadratures: Vec<f64>,
}

pub(super) struct Sampler<'a> {
    model: &'a CheckedPhase,
    phase: &'a PhaseSolution,
    sizes: &'a Sizes,
    /// Whether each path constraint has a control in it.
    mixed: Vec<bool>,
    /// The parameters that were solved for.
    free: &'a [usize],
    work: Differentiator,
    row: Vec<f64>,
    basis: Vec<f64>,
    input: Vec<f64>,
    values: Vec<f64>,
    weights: Vec<f64>,
}

impl<'a> Sampler<'a> {
    pub fn new(
        (model, pattern): (&'a CheckedPhase, &Sparsity),
        (parameters, free): (&[f64], &'a [usize]),
        phase: &'a PhaseSolution,
        sizes: &'a Sizes,
    ) -> Self {
        let counts = model.sizes;
        let is_mixed = |output| {
            pattern.columns()[pattern.row(output)]
                .iter()
                .any(|input| counts.control_inputs().contains(input))
        };
        let (mut input, mut weights) = (parameters.to_vec(), vec![0.0; counts.outputs()]);
        input.resize(counts.inputs(), 0.0);
        weights[counts.cost_output()] = 1.0;
        counts
            .integral_outputs()
            .zip(&phase.constraints)
            .for_each(|(output, own)| weights[output] = own.multiplier);
        Self {
            model,
            phase,
            sizes,
            mixed: counts.path_outputs().map(is_mixed).collect(),
            free,
            work: Differentiator::new(&model.point_map),
            row: vec![0.0; phase.table.columns.width()],
            basis: Vec::new(),
            input,
            values: vec![0.0; counts.outputs()],
            weights,
        }
    }

    pub fn interval(
        &mut self,
        k: usize,
        peak: &mut Peak,
        exemptions: &mut Vec<Exemption>,
    ) -> Between {
        let (table, overshoots) = (&self.phase.table, self.overshoots(k));
        let ([start, end], scheme) = (table.span(k), table.scheme(k));
        let quadratures = vec![0.0; 1 + self.model.integrals.len() + self.model.sizes.parameters];
        let mut found = Between { violation: 0.0, quadratures };
        let mut unjudged = vec![false; self.mixed.len()];
        let mut check = |sampler: &Self| {
            for (signal, excess) in sampler.violations(true) {
                let path = signal.checked_sub(table.columns.states + table.columns.controls);
                match path.filter(|&path| overshoots && sampler.mixed[path]) {
                    Some(path) => unjudged[path] = true,
                    None => {
                        peak.raise(excess, || sampler.place(signal));
                        found.violation = found.violation.max(excess);
                    }
                }
            }
        };
        for (&tau, omega) in scheme.points().iter().zip(scheme.weights()) {
            let weight = omega * (end - start) / 2.0;
            for (tau, weight) in [
                (tau, -weight),
                ((tau - 1.0) / 2.0, weight / 2.0),
                ((tau + 1.0) / 2.0, weight / 2.0),
            ] {
                if self.load(k, tau, true) {
                    self.integrate(weight, &mut found.quadratures);
                    check(self);
                }
            }
        }

        found.violation = found.violation.max(self.search(k, peak));

        for (path, _) in self.phase.paths().iter().zip(unjudged).filter(|path| path.1) {
            let (name, owner) = (path.name.clone(), Some(self.phase.name.clone()));
            let (what, cause) = (Unjudged::Value, ExemptionCause::Jump);
            exemptions::add(exemptions, Exemption { what, name, owner, start, end, cause });
        }
        found
    }

    /// The largest relative violation of a constraint on the states, if one comes near its limit. The samples
    /// of each gap between Gauss points find the height of a lobe to within 2 %.
    pub fn search(&mut self, k: usize, peak: &mut Peak) -> f64 {
        let ([near_state, near_path], columns) = (self.nears_a_limit(k), self.phase.table.columns);
        let (count, mut largest) = (SAMPLES * (self.phase.mesh.points[k] + 1), 0.0_f64);
        for step in (0..=count).filter(|_| near_state || near_path) {
            let has_paths =
                self.load(k, -(std::f64::consts::PI * step as f64 / count as f64).cos(), near_path);
            let is_pure = |signal: usize| {
                signal < columns.states || !self.mixed[signal - columns.states - columns.controls]
            };
            for (signal, excess) in self.violations(has_paths).filter(|own| is_pure(own.0)) {
                peak.raise(excess, || self.place(signal));
                largest = largest.max(excess);
            }
        }
        largest
    }

    fn place(&self, signal: usize) -> String {
        format!(
            "`{}` of `{}` at t = {:.6}",
            self.phase.signals[signal].name,
            self.phase.name,
            time(&self.row)
        )
    }

    /// Whether a control jumps within an interval too short to be refined for that, so that its polynomial overshoots.
    fn overshoots(&self, k: usize) -> bool {
        let (table, states) = (&self.phase.table, self.phase.table.columns.states);
        let jumps = |(column, size): (usize, &f64)| {
            let [low, high] = self.range(k, column);
            high - low > NONLINEAR * size
        };
        self.phase.mesh.share(k) < LEAST
            && table.columns.control_values().zip(&self.sizes.signals[states..]).any(jumps)
    }

    fn range(&self, k: usize, column: usize) -> [f64; 2] {
        let values = self.phase.table.rows_of(k).map(|row| self.phase.table.row(row)[column]);
        values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
    }

    /// Whether a state, and whether a path constraint on the states, comes so near a limit, beside how
    /// much it varies in the interval, that it could poke through between two points.
    fn nears_a_limit(&self, k: usize) -> [bool; 2] {
        let columns = self.phase.table.columns;
        let is_near = |signal: usize| {
            let bounds = self.phase.signals[signal].bounds;
            if bounds.is_free() {
                return false;
            }
            let [low, high] = self.range(k, columns.value(signal));
            (low - bounds.lower).min(bounds.upper - high) < 0.1 * (high - low)
        };
        let mut paths = (0..columns.paths).filter(|&path| !self.mixed[path]);
        [
            (0..columns.states).any(is_near),
            paths.any(|path| is_near(columns.states + columns.controls + path)),
        ]
    }

    /// Samples the solution, and gives whether the model was evaluated there.
    fn load(&mut self, k: usize, tau: f64, evaluates: bool) -> bool {
        let (table, sizes) = (&self.phase.table, self.model.sizes);
        table.sample(k, tau, &mut self.basis, &mut self.row);
        self.phase.confine(k, &mut self.row[table.columns.control_values()]);
        self.input[sizes.time_input()..]
            .copy_from_slice(&self.row[..table.columns.control_values().end]);
        self.input[sizes.time_input()] = table.time_within(k, tau);
        evaluates && self.model.point_map.values(&self.input, &mut self.values).is_ok()
    }

    fn violations(&self, has_paths: bool) -> impl Iterator<Item = (usize, f64)> {
        let columns = self.phase.table.columns;
        let paths = (columns.states + columns.controls..)
            .zip(&self.values[self.model.sizes.path_outputs()]);
        let each = self.row[columns.state_values()]
            .iter()
            .enumerate()
            .chain(paths.filter(move |_| has_paths));
        let each = each.map(|(signal, &value)| {
            (
                signal,
                self.phase.signals[signal].bounds.violation(value) / self.sizes.signals[signal],
            )
        });
        each.filter(|violation| violation.1 > 0.0)
    }

    fn integrate(&mut self, weight: f64, sums: &mut [f64]) {
        let (sizes, columns) = (self.model.sizes, self.phase.table.columns);
        self.weights[..sizes.states].copy_from_slice(&self.row[columns.costates()]);
        self.weights[sizes.path_outputs()].fill(0.0);
        sums[0] +=
            weight * self.weights.iter().zip(&self.values).map(|(w, value)| w * value).sum::<f64>();
        let (integrals, parameters) = sums[1..].split_at_mut(self.model.integrals.len());
        integrals
            .iter_mut()
            .zip(&self.values[sizes.integral_outputs()])
            .for_each(|(sum, q)| *sum += weight * q);
        if !self.free.is_empty() {
            self.weights[sizes.path_outputs()]
                .copy_from_slice(&self.row[columns.multipliers_of(columns.path_values())]);
            let add = |output: usize, k: usize, slope: f64| {
                parameters[self.free[k]] += weight * self.weights[output] * slope
            };
            // The correction has already failed if the model has no derivative here.
            let _ = self.work.first_order(&self.model.point_map, &self.input, self.free, add);
        }
    }
}
