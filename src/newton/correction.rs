//! A solution placed on a mesh, and the Newton step from there.

use std::sync::Arc;

use super::complementarity::{Found, Limit, Search};
use super::system::System;
use crate::derivatives::{Fault, irregular};
use crate::kkt::Role;
use crate::mesh::Mesh;
use crate::nlp::{Iterate, Nlp, Shape};
use crate::problem::Checked;
use crate::scaling::Scales;
use crate::solution::Solution;
use crate::start::restart;
use crate::thresholds::LEAST;
use crate::transcription::{
    Branches, Fixed, Layout, Located, Node, Place, Row, Scaled, Transcription, Variable,
};

/// A direction is undetermined if its scaled curvature, or that of its multiplier, is below about this.
/// For the variables, the limit is where `ROUNDING` in the residuals would move them by the resolution,
/// but no further from this than a factor of a hundred.
const UNDETERMINED: f64 = 1e-9;
const ROUNDING: f64 = 1e-15;
/// No linear step is long enough to reach a limit that is this many sizes away.
const OUT_OF_REACH: f64 = 1e6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// The step also shrinks each segment that holds a touch to an instant. Their error is quadratic
    /// in their length, so that is a linear step to half the length.
    Measure,
    /// The step leaves out what a measurement does.
    Polish,
    /// It reaches flatter directions too, of which a measurement sees a part.
    DeepPolish,
    /// The same to within this error only, which is enough to tell whether it is worth taking.
    Probe(f64),
    /// It also takes from the multipliers whatever the conditions leave open.
    LeastMultipliers,
    /// A step of steepest descent within the limits. It is nil if any multipliers with the right signs
    /// meet the conditions, and finds such.
    Signs,
}

/// An unknown of the linear system.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Unknown {
    Variable(Variable),
    Multiplier(Row),
}

impl Unknown {
    /// Its interval, unless it belongs to a whole phase or to the whole problem.
    pub fn place(self) -> Option<Place> {
        match self {
            Self::Variable(Variable::State { at, .. } | Variable::Control { at, .. })
            | Self::Multiplier(
                Row::Collocation { at, .. }
                | Row::Path { at, .. }
                | Row::Quadrature { at, .. }
                | Row::Smoothing { at, .. },
            ) => Some(at),
            _ => None,
        }
    }
}

pub(crate) struct Correction {
    nlp: Scaled,
    system: System,
    pub unknowns: Vec<Unknown>,
    /// For each unknown, the user's units in one of its own. For a quadrature row, those of a costate.
    pub units: Vec<f64>,
    /// The solution on this mesh, with the multipliers of the bounds after the step.
    start: Iterate,
    /// Without its undetermined part.
    pub step: Vec<f64>,
    /// The cost after the step, to second order.
    pub cost: f64,
    /// A bound on what is missing from the step, relative to the states' sizes.
    pub shortfall: f64,
    /// The largest relative violation that the step leaves, since equalities repeat each other but disagree.
    pub conflict: f64,
    /// Whether the active limits could be guessed, so that whole Newton steps are likely to work.
    pub is_plain: bool,
    /// Whether the step is known to lead to a minimum.
    pub is_convex: bool,
}

impl Correction {
    /// `None` if the model fails on this mesh or the conditions are singular. The step is resolved to
    /// a hundredth of its size, or to `resolution`.
    pub fn new(
        problem: &Arc<Checked>,
        solution: &Solution,
        meshes: Vec<Mesh>,
        purpose: Purpose,
        scales: &Scales,
        resolution: f64,
    ) -> Option<Self> {
        let Linearized { nlp, shape, mut start, mut values, gradient, mut rows, cost } =
            linearize(problem, solution, meshes, scales, resolution)?;
        let (unknowns, units) = unknowns(&nlp);
        if purpose == Purpose::Measure {
            halve_touches(&nlp, solution, &mut rows);
        }
        let (layout, points) = (&nlp.inner.layout, nlp.inner.layout.points() as f64);
        let weights: Vec<f64> = unknowns.iter().map(|&u| points * share(layout, u)).collect();
        let flattest = (ROUNDING / resolution).clamp(0.1 * UNDETERMINED, 1e2 * UNDETERMINED);
        let flattest = match purpose {
            Purpose::DeepPolish | Purpose::Probe(_) => 1e-2 * flattest,
            Purpose::Signs => {
                values[..shape.hessian.nnz()].fill(0.0);
                1.0
            }
            _ => flattest,
        };
        let regularization =
            regularization((&nlp, &shape), scales, (&unknowns, &weights), flattest);
        let mut system = System::new(shape, values, regularization);

        let variables = system.variables();
        let mut residuals =
            system.multiply(&[&vec![0.0; variables][..], &start.multipliers].concat());
        residuals.iter_mut().zip(&gradient).for_each(|(residual, slope)| *residual += slope);
        for (row, residual) in residuals[variables..].iter_mut().enumerate() {
            *residual = match system.is_inequality(variables + row) {
                true => start.multipliers[row],
                false => rows[row] - system.shape.row_lower[row],
            };
        }
        let limits = limits(&system, (&start.x, &rows), &residuals, &weights);
        let labels = &system.shape.variable_labels;
        let states: Vec<usize> =
            (0..variables).filter(|&i| labels[i].role == Role::Dependent).collect();
        let size = |step: &[f64]| states.iter().fold(0.0, |most, &i| step[i].abs().max(most));
        let search = Search::new(&mut system, &limits, &residuals);
        let Found { mut step, forces, shortfall, is_plain, is_convex } = match purpose {
            Purpose::Signs => search.run_from_afar(resolution, size)?,
            Purpose::Probe(error) => search.run(error, size)?,
            _ => search.run(resolution, size)?,
        };

        // The regularisation lets a row be missed by its multiplier's step times R.
        let misses = (variables..step.len()).filter_map(|i| match unknowns[i] {
            Unknown::Multiplier(row) => Some(
                (system.regularization[i] * step[i]
                    / (nlp.row_factor(i - variables) * scales.row(row)))
                .abs(),
            ),
            Unknown::Variable(_) => None,
        });
        let conflict = misses.fold(0.0, f64::max);

        let mut moved = step.clone();
        moved[variables..].fill(0.0);
        let curved = system.multiply(&moved);
        let change: f64 = (0..variables).map(|i| step[i] * (gradient[i] + curved[i] / 2.0)).sum();
        for (limit, force) in limits.iter().zip(forces).filter(|(l, _)| l.unknown < variables) {
            let side = if limit.sign > 0.0 { &mut start.z_lower } else { &mut start.z_upper };
            side[limit.unknown] = force;
        }
        // Each pass leaves the ratio of a direction's own curvature to the regularisation.
        for _ in (0..3).filter(|_| purpose != Purpose::Signs) {
            let open = system.undetermined_part(&step);
            let is_negligible = open.iter().all(|part| part.abs() < resolution);
            step.iter_mut().zip(open).for_each(|(value, part)| *value -= part);
            if is_negligible {
                break;
            }
        }
        let cost = (cost + change) * nlp.cost_unit();
        let mut correction = Self {
            nlp,
            system,
            unknowns,
            units,
            start,
            step,
            cost,
            shortfall,
            conflict,
            is_plain,
            is_convex,
        };
        if purpose == Purpose::LeastMultipliers {
            let open = correction.open_multipliers();
            correction.step[variables..]
                .iter_mut()
                .zip(open)
                .for_each(|(value, part)| *value -= part);
        }
        Some(correction)
    }

    /// The part of the multipliers that changes no condition, since their rows repeat each other.
    fn open_multipliers(&mut self) -> Vec<f64> {
        let variables = self.system.variables();
        let once = self
            .system
            .undetermined_part(&[&vec![0.0; variables][..], &self.start.multipliers].concat());
        // Only what is open in full survives a second pass.
        let is_any = once[variables..]
            .iter()
            .zip(&self.start.multipliers)
            .any(|(open, own)| open.abs() > 0.5 * own.abs().max(1.0));
        if is_any { self.system.undetermined_part(&once) } else { once }.split_off(variables)
    }

    /// Whether that part is the larger, so that it would pass for the size of the costates.
    pub fn has_open_multipliers(&mut self) -> bool {
        let open = self.open_multipliers();
        let rest = open.iter().zip(&self.start.multipliers).map(|(open, own)| (own - open).powi(2));
        open.iter().map(|open| open * open).sum::<f64>() > rest.sum()
    }

    /// The largest change of a scaled state, time or parameter, and the largest relative change of a costate
    /// or a multiplier. `costates` gives the size of one by its phase, its state and the time.
    pub fn sizes(&self, costates: impl Fn(usize, usize, f64) -> f64) -> [f64; 2] {
        let (layout, variables) = (&self.nlp.inner.layout, self.nlp.inner.variables());
        let (least, mut sizes) = (LEAST * layout.points() as f64, [0.0_f64; 2]);
        for (i, (unknown, change)) in self.unknowns.iter().zip(&self.step).enumerate() {
            let (part, size) = match *unknown {
                Unknown::Multiplier(Row::Quadrature { at, state }) => {
                    let time = layout.phases[at.phase].time(layout.interval(at), 1.0, variables);
                    (1, costates(at.phase, state, time) / self.units[i])
                }
                Unknown::Multiplier(_) if unknown.place().is_none() => {
                    (1, self.start.multipliers[i - self.start.x.len()].abs().max(1e-2 * least))
                }
                Unknown::Multiplier(_) | Unknown::Variable(Variable::Control { .. }) => continue,
                Unknown::Variable(_) => (0, 1.0),
            };
            sizes[part] = sizes[part].max(change.abs() / size);
        }
        sizes
    }

    /// The solution after the step, without the controls at the ends of its intervals.
    pub fn solution(&mut self) -> Solution {
        let mut iterate = self.start.clone();
        let values = iterate.x.iter_mut().chain(&mut iterate.multipliers);
        values.zip(&self.step).for_each(|(value, change)| *value += change);
        self.nlp.move_to(&iterate.x);
        let (multipliers, bounds) = self.nlp.unscale_multipliers(&iterate);
        self.nlp.inner.extract(&multipliers, bounds)
    }

    pub fn transcription(&self) -> &Transcription {
        &self.nlp.inner
    }

    /// The residual of each condition, as the step answers it.
    pub fn residuals(&self) -> Vec<f64> {
        self.system.multiply_whole(&self.step)
    }

    /// How much a unit residual of each condition adds to this weighted sum of the step.
    pub fn influences(&mut self, weights: &[f64]) -> Vec<f64> {
        self.system.solve_roughly(weights)
    }

    /// A step along which the conditions do not change: of order one in what the problem leaves
    /// open, and negligible in the rest.
    pub fn undetermined_direction(&mut self) -> Vec<f64> {
        let (variables, points) = (self.system.variables(), self.nlp.inner.layout.points() as f64);
        let any = (0..self.step.len()).map(|i| {
            let sign = if irregular(2 * i) < 1.0 { -1.0 } else { 1.0 };
            sign * irregular(2 * i + 1) * if i < variables { 1.0 } else { points }
        });
        let once = self.system.undetermined_part(&any.collect::<Vec<_>>());
        self.system.undetermined_part(&once)
    }
}

/// A scaled NLP with its derivatives at a point.
struct Linearized {
    nlp: Scaled,
    shape: Shape,
    start: Iterate,
    /// The entries of the Hessian, then those of the Jacobian.
    values: Vec<f64>,
    gradient: Vec<f64>,
    rows: Vec<f64>,
    cost: f64,
}

fn linearize(
    problem: &Arc<Checked>,
    solution: &Solution,
    meshes: Vec<Mesh>,
    scales: &Scales,
    resolution: f64,
) -> Option<Linearized> {
    let mut branches = Branches::default();
    loop {
        let layout = Layout::new(problem, meshes.clone());
        let (variables, multipliers) = restart(problem, &layout, solution);
        let inner = Transcription::new(
            Arc::clone(problem),
            layout,
            variables,
            scales,
            &branches,
            Fixed::Skipped,
        );
        let mut nlp = Scaled::new(inner, scales, 1.0).giving_way(resolution);
        let entries = nlp.entries();
        let (mut shape, mut start) = (nlp.shape(entries), nlp.primal());
        nlp.clear_departures(&mut shape, solution, scales);
        nlp.clear_invariants(&mut shape, scales);
        let rows = multipliers.iter().enumerate();
        start.multipliers =
            rows.map(|(row, y)| y / (nlp.row_factor(row) * nlp.cost_unit())).collect();

        // The system adds its diagonal.
        let count = shape.hessian.nnz() + shape.jacobian.nnz();
        let mut values = Vec::with_capacity(count + start.x.len() + multipliers.len());
        values.resize(count, 0.0);
        let (hessian, jacobian) = values.split_at_mut(shape.hessian.nnz());
        let (mut gradient, mut rows) = (vec![0.0; start.x.len()], vec![0.0; multipliers.len()]);
        let evaluated = nlp
            .rows(&start.x, &mut rows)
            .and_then(|()| nlp.gradient(&start.x, &mut gradient))
            .and_then(|()| nlp.jacobian(&start.x, jacobian))
            .and_then(|()| nlp.hessian(&start.x, 1.0, &start.multipliers, hessian))
            .and_then(|()| nlp.cost(&start.x));
        match (evaluated, nlp.fault.take()) {
            (Ok(cost), _) => {
                return Some(Linearized { nlp, shape, start, values, gradient, rows, cost });
            }
            (_, Some(Located(site, Fault::OutsidePattern { input }))) => branches.add(site, input),
            _ => return None,
        }
    }
}

fn unknowns(nlp: &Scaled) -> (Vec<Unknown>, Vec<f64>) {
    let (mut unknowns, mut units, mut index) = (Vec::new(), Vec::new(), 0);
    nlp.inner.layout.each_variable(|variable| {
        if nlp.column(index).is_some() {
            unknowns.push(Unknown::Variable(variable));
            units.push(nlp.column_scale(index));
        }
        index += 1;
    });
    let variables = units.len();
    nlp.inner.layout.each_row(|row| {
        unknowns.push(Unknown::Multiplier(row));
        units.push(nlp.row_factor(units.len() - variables) * nlp.cost_unit());
    });
    (unknowns, units)
}

fn halve_touches(nlp: &Scaled, solution: &Solution, rows: &mut [f64]) {
    for (laid, phase) in nlp.inner.layout.phases.iter().zip(&solution.phases) {
        let first = laid.lengths.len().saturating_sub(laid.mesh.segments.len());
        for (index, segment) in (first..).zip(&laid.mesh.segments).filter(|(_, s)| s.is_touch) {
            let (row, length) =
                (laid.length_row(index), laid.mesh.share(segment.intervals.start) * phase.length());
            rows[row] += nlp.row_factor(row) * length / 2.0;
        }
    }
}

/// An unknown's share of the Lagrangian: its quadrature weight in its phase if it belongs to a Gauss
/// point, and else one.
fn share(layout: &Layout, unknown: Unknown) -> f64 {
    match unknown {
        Unknown::Variable(
            Variable::State { at, node: Node::Gauss(point), .. }
            | Variable::Control { at, point, .. },
        )
        | Unknown::Multiplier(Row::Path { at, point, .. }) => {
            layout.phases[at.phase].mesh.share(at.interval)
                * layout.interval(at).scheme.weights()[point]
                / 2.0
        }
        _ => 1.0,
    }
}

fn regularization(
    (nlp, shape): (&Scaled, &Shape),
    scales: &Scales,
    (unknowns, weights): (&[Unknown], &[f64]),
    flattest: f64,
) -> Vec<f64> {
    let labels = shape.variable_labels.iter().chain(&shape.row_labels);
    let each = labels.zip(unknowns).zip(weights).enumerate();
    let own = each.map(|(i, ((label, &unknown), weight))| match unknown {
        _ if label.role != Role::Other => 0.0,
        Unknown::Variable(_) => flattest * weight,
        Unknown::Multiplier(row) => {
            let index = i - shape.lower.len();
            let factor = nlp.row_factor(index) * scales.row(row);
            let is_equality = shape.row_lower[index] == shape.row_upper[index];
            // The two points of a touch are nearly one, and yet their difference holds its slope.
            let least = match row {
                Row::Collocation { .. } => ROUNDING,
                Row::Path { at, path, .. }
                    if nlp.inner.layout.phases[at.phase].mesh.holds_slope(at.interval, path) =>
                {
                    ROUNDING * ROUNDING
                }
                _ => UNDETERMINED,
            };
            if is_equality { -least * factor * factor / weight } else { 0.0 }
        }
    });
    own.collect()
}

/// Those of the variables come first. The forces are guessed from stationarity.
fn limits(
    system: &System,
    (x, rows): (&[f64], &[f64]),
    residuals: &[f64],
    weights: &[f64],
) -> Vec<Limit> {
    let shape = &system.shape;
    let ranges =
        shape.lower.iter().zip(&shape.upper).chain(shape.row_lower.iter().zip(&shape.row_upper));
    let mut limits = Vec::new();
    for (unknown, ((lower, upper), value)) in ranges.zip(x.iter().chain(rows)).enumerate() {
        let push = if unknown < x.len() { residuals[unknown] } else { -residuals[unknown] };
        for (sign, gap) in [(1.0, value - lower), (-1.0, upper - value)] {
            if gap < OUT_OF_REACH && (unknown < x.len() || lower != upper) {
                // Stiff dynamics have large residuals, which are no force where the limit is far away.
                let force = if gap < LEAST { f64::max(sign * push, 0.0) } else { 0.0 };
                limits.push(Limit { unknown, sign, gap, force, weight: weights[unknown] });
            }
        }
    }
    limits
}
