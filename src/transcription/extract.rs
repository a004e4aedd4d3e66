//! A point of the NLP as a solution.
//!
//! With λᵢ the multipliers of an interval's collocation rows and λ_{N+1} those of its quadrature,
//!
//! ```text
//! Λᵢ = λᵢ/ωᵢ + λ_{N+1}        Λ_{N+1} = λ_{N+1}        Λ₀ = λ_{N+1} − Σᵢ Dᵢ₀ λᵢ
//! multiplier per unit time = raw multiplier / (hωᵢ)
//! ```

use std::ops::Range;

use super::assembly::{Transcription, end_weights, point_weights};
use super::layout::{Node, Variable};
use super::limits::{clamp, variable_bounds};
use crate::derivatives::Differentiator;
use crate::memory;
use crate::problem::{DURATION, Item};
use crate::scaling::Site;
use crate::settings::Settings;
use crate::solution::{
    Columns, Estimate, LinkSolution, PhaseSolution, Quantity, Reading, Solution, Status, Table,
};

/// The multipliers of a point, in the user's units and signs.
struct Duals<'a> {
    rows: &'a [f64],
    bounds: &'a [f64],
}

impl Transcription {
    /// The current point with these multipliers of its rows and bounds. The controls at
    /// the ends of intervals, the status, the estimate, the arcs and the history are left to fill in.
    pub fn extract(&mut self, multipliers: &[f64], mut bounds: Vec<f64>) -> Solution {
        // Unscaling can leave a variable a rounding error outside its bounds.
        clamp(&self.problem, &self.layout, &mut self.variables);

        let valid = self.evaluate_values().is_ok();
        let mut rows = memory::filled(f64::NAN, self.layout.rows);
        if valid {
            self.emit_rows(&mut rows);
            self.fill_fixed(multipliers, &mut bounds);
        }
        let duals = Duals { rows: multipliers, bounds: &bounds };
        let readings = |items: &[Item], range: Range<usize>| -> Vec<Reading> {
            items
                .iter()
                .zip(range)
                .map(|(item, row)| reading(item.into(), rows[row], multipliers[row]))
                .collect()
        };
        let phases = self.problem.phases.iter().zip(&self.layout.phases).enumerate();
        let phases = phases.map(|(index, (phase, laid))| {
            let mut constraints = readings(&phase.integrals, laid.integrals.clone());
            constraints.extend(readings(&phase.boundaries, laid.boundaries.clone()));
            constraints.extend(phase.duration.map(|bounds| {
                let (quantity, row) =
                    (Quantity { name: DURATION.into(), unit: None, bounds }, laid.length_row(0));
                reading(quantity, rows[row], multipliers[row])
            }));
            self.phase_solution(index, constraints, &duals, valid)
        });
        let links =
            self.problem.links.iter().zip(self.layout.links()).map(|(link, block)| LinkSolution {
                name: link.name.clone(),
                constraints: readings(&link.constraints, block.rows.clone()),
            });
        let parameters = self.problem.parameters.iter().enumerate();
        let parameters =
            parameters.map(|(i, item)| reading(item.into(), self.variables[i], bounds[i]));
        Solution {
            status: Status::Stalled,
            cost: if valid { self.cost() } else { f64::NAN },
            phases: phases.collect(),
            links: links.collect(),
            parameters: parameters.collect(),
            estimate: Estimate::default(),
            exemptions: Vec::new(),
            history: Vec::new(),
            seconds: 0.0,
            settings: Settings::default(),
            crate_version: env!("CARGO_PKG_VERSION").to_owned(),
            ipopt_version: String::new(),
            plain: None,
        }
    }

    /// IPOPT never sees what is fixed or held to a bound, so its multiplier comes from stationarity.
    fn fill_fixed(&mut self, multipliers: &[f64], bounds: &mut [f64]) {
        let problem = self.problem.clone();
        let pinned = problem.phases.iter().zip(&self.layout.phases).any(|(phase, laid)| {
            laid.mesh.is_structured()
                || phase.controls.iter().chain(&phase.states).any(|item| item.bounds.is_fixed())
        });
        if pinned && self.evaluate_jacobian().is_ok() {
            let (gradient, mut index) = (self.lagrangian_gradient(multipliers), 0);
            self.layout.each_variable(|variable| {
                let is_held = matches!(
                    variable,
                    Variable::Control { .. } | Variable::State { node: Node::Gauss(_), .. }
                );
                if is_held && variable_bounds(&problem, &self.layout, variable).is_fixed() {
                    bounds[index] = -gradient[index];
                }
                index += 1;
            });
        }
        let fixed: Vec<usize> = (0..self.layout.parameters)
            .filter(|&i| problem.parameters[i].bounds.is_fixed())
            .collect();
        if !fixed.is_empty() {
            let slopes = self.parameter_slopes(&fixed, multipliers);
            fixed.iter().zip(slopes).for_each(|(&i, slope)| bounds[i] = -slope);
        }
    }

    /// The Lagrangian's derivatives in some parameters, or NaN where the models have none.
    fn parameter_slopes(&self, wanted: &[usize], multipliers: &[f64]) -> Vec<f64> {
        let mut slopes = vec![0.0; wanted.len()];
        let mut add = |site: Site, work: &mut Differentiator, input: &[f64], weights: &[f64]| {
            let each = |output: usize, k: usize, derivative: f64| {
                slopes[k] += weights[output] * derivative
            };
            if work.first_order(site.map(&self.problem), input, wanted, each).is_err() {
                slopes.fill(f64::NAN);
            }
        };
        let buffers = |site: Site| {
            let map = site.map(&self.problem);
            (Differentiator::new(map), vec![0.0; map.inputs()], vec![0.0; map.outputs()])
        };
        for (index, phase) in self.layout.phases.iter().enumerate() {
            let (mut work, mut input, mut weights) = buffers(Site::Point(index));
            for interval in &phase.intervals {
                let h = phase.half_length(interval, &self.variables);
                for point in 0..interval.points() {
                    phase.input(interval, point, &self.variables, &mut input);
                    point_weights(phase, interval, point, (h, 1.0), multipliers, &mut weights);
                    add(Site::Point(index), &mut work, &input, &weights);
                }
            }
        }
        for (index, block) in self.layout.ends.iter().enumerate() {
            let (mut work, mut input, mut weights) = buffers(Site::End(index));
            input
                .iter_mut()
                .zip(&block.variables)
                .for_each(|(input, &v)| *input = self.variables[v]);
            end_weights(block, 1.0, multipliers, &mut weights);
            add(Site::End(index), &mut work, &input, &weights);
        }
        slopes
    }

    fn phase_solution(
        &self,
        index: usize,
        constraints: Vec<Reading>,
        duals: &Duals,
        valid: bool,
    ) -> PhaseSolution {
        let (phase, laid) = (&self.problem.phases[index], &self.layout.phases[index]);
        let table = self.table(index, duals, valid);
        let mut mesh = laid.mesh.clone();
        let [start, end] = [0, 1].map(|side| self.variables[laid.end(side).0]);
        let moved = (0..mesh.intervals()).map(|k| (table.span(k)[0] - start) / (end - start));
        let moved: Vec<f64> = moved.chain([1.0]).collect();
        if mesh.segments.len() > 1 && moved.is_sorted_by(|a, b| a < b) {
            mesh.edges = moved;
        }
        PhaseSolution {
            name: phase.name.clone(),
            time_unit: phase.time_unit.clone(),
            signals: phase.signals().map(Quantity::from).collect(),
            constraints,
            estimates: vec![Estimate::default(); mesh.intervals()],
            arcs: vec![Vec::new(); table.columns.signals()],
            mesh,
            table,
            extras: Default::default(),
        }
    }

    /// Fills the Gauss rows, and the time, states and costates of the end rows.
    fn table(&self, index: usize, duals: &Duals, valid: bool) -> Table {
        let (laid, store, variables) =
            (&self.layout.phases[index], &self.points[index], &self.variables);
        let sizes = laid.sizes;
        let columns =
            Columns { states: sizes.states, controls: sizes.controls, paths: sizes.paths };
        let own = columns.state_values().start..columns.control_values().end;
        let mut table = Table::new(columns, &laid.mesh.points);
        let unknown = vec![f64::NAN; sizes.outputs()];
        for (k, interval) in laid.intervals.iter().enumerate() {
            let (rows, last) = (table.rows_of(k), &duals.rows[laid.quadrature(interval)]);
            for (row, node) in [(rows.start, Node::Start), (rows.end - 1, Node::End)] {
                let row = table.row_mut(row);
                row[Columns::TIME] = laid.time(interval, interval.tau(node), variables);
                row[columns.state_values()]
                    .copy_from_slice(&variables[laid.states(interval, node)]);
                row[columns.costates()].copy_from_slice(last);
            }
            let h = laid.half_length(interval, variables);
            for (point, row) in table.gauss_rows_of(k).enumerate() {
                let lambda = &duals.rows[laid.collocation(interval, point)];
                let d = interval.scheme.differentiation_row(point)[0];
                let first = &mut table.row_mut(rows.start)[columns.costates()];
                first.iter_mut().zip(lambda).for_each(|(costate, lambda)| *costate -= d * lambda);

                let (row, omega) = (table.row_mut(row), interval.scheme.weights()[point]);
                let values =
                    if valid { store.values(interval.first_point + point) } else { &unknown };
                row[Columns::TIME] =
                    laid.time(interval, interval.scheme.points()[point], variables);
                row[own.clone()].copy_from_slice(&variables[laid.point(interval, point)]);
                row[columns.path_values()].copy_from_slice(&values[sizes.path_outputs()]);
                let raw = duals.bounds[laid.point(interval, point)]
                    .iter()
                    .chain(&duals.rows[laid.paths(interval, point)]);
                for (density, raw) in row[columns.multiplier(0)..].iter_mut().zip(raw) {
                    *density = if h == 0.0 { 0.0 } else { raw / (h * omega) };
                }
                let integrals = values[sizes.integral_outputs()]
                    .iter()
                    .zip(&duals.rows[laid.integrals.clone()]);
                let mut hamiltonian =
                    values[sizes.cost_output()] + integrals.map(|(q, nu)| q * nu).sum::<f64>();
                for (state, costate) in row[columns.costates()].iter_mut().enumerate() {
                    *costate = lambda[state] / omega + last[state];
                    hamiltonian += *costate * values[state];
                }
                row[columns.hamiltonian()] = hamiltonian;
            }
            // What a corner's limits bear is the mesh's error in H, over a length that stands for none.
            if laid.mesh.is_corner(laid.mesh.segment(k)) {
                for column in (0..columns.signals()).map(|signal| columns.multiplier(signal)) {
                    let before = table.gauss_polynomial(k - 1, column, 1.0, &mut Vec::new());
                    table.row_mut(rows.start + 1)[column] = before;
                }
            }
        }
        table
    }
}

fn reading(quantity: Quantity, value: f64, multiplier: f64) -> Reading {
    Reading { quantity, value, multiplier }
}
