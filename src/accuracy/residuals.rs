//! The residuals of the state and adjoint equations on a solution's own mesh.
//!
//! Collocation makes the state and adjoint equations hold at an interval's N Gauss points. They are
//! tested here at the N + 1 points of the next Gauss rule, which interlace them:
//!
//! ```text
//! r_x = h f(x, u) − dx/dτ        r_λ = −h ∂(H + μᵀg)/∂x − dλ/dτ
//! ```
//!
//! The partial sums of ωⱼ rⱼ are the error within the interval, unless it is stiff, where they overstate
//! it. The whole sums are what it hands on, and the NLP's own Newton matrix turns those into errors.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::derivatives::Differentiator;
use crate::gauss::{LANES, Lanes, Scheme, Support, vectorized};
use crate::problem::CheckedPhase;
use crate::solution::PhaseSolution;

/// The test points that are evaluated together.
const BATCH: usize = 256;
/// Test points are tabulated up to this degree.
const TABULATED: usize = 64;

/// For the states, the costates, the controls and the multipliers.
const SUPPORTS: [Support; 4] =
    [Support::WithStart, Support::WithEnd, Support::WithBothEnds, Support::Gauss];

/// The Lagrange bases at some test points.
#[derive(Default)]
struct Probe {
    values: [Vec<Lanes>; 4],
    /// For the states and the costates.
    slopes: [Vec<Lanes>; 2],
}

impl Probe {
    fn new(scheme: &Scheme, taus: &[f64]) -> Self {
        let (mut probe, mut own) = (Self::default(), Vec::new());
        for (lane, &tau) in taus.iter().enumerate() {
            let set = |basis: &mut Vec<Lanes>, own: &[f64]| {
                basis.resize(own.len(), Lanes::default());
                basis.iter_mut().zip(own).for_each(|(lanes, &value)| lanes[lane] = value);
            };
            for (basis, support) in probe.values.iter_mut().zip(SUPPORTS) {
                scheme.basis(support, tau, &mut own);
                set(basis, &own);
            }
            for (basis, support) in probe.slopes.iter_mut().zip(SUPPORTS) {
                scheme.basis_derivative(support, tau, &mut own);
                set(basis, &own);
            }
        }
        probe
    }

    /// Writes the columns of a row of the table, and after them the slopes of the states and the costates.
    #[inline(always)]
    fn sample(&self, phase: &PhaseSolution, k: usize, out: &mut [Lanes]) {
        let (table, columns) = (&phase.table, phase.table.columns);
        let multipliers = columns.multiplier(0)..columns.costates().start;
        let ranges =
            [columns.state_values(), columns.costates(), columns.control_values(), multipliers];
        for (part, range) in ranges.into_iter().enumerate() {
            let nodes = (k, SUPPORTS[part]);
            table.combine_lanes(
                nodes,
                (&self.values[part], [1.0; LANES]),
                range.clone(),
                &mut out[range.start..],
            );
            if let Some(slopes) = self.slopes.get(part) {
                table.combine_lanes(
                    nodes,
                    (slopes, [1.0; LANES]),
                    range,
                    &mut out[columns.width() + part * columns.states..],
                );
            }
        }
    }
}

/// The integrated residuals of one phase. Each list has a part for each interval.
pub(super) struct Residuals {
    /// For each state and then each costate.
    pub sums: Vec<f64>,
    /// The largest partial sum of a state and of a costate, relative to its size.
    pub peaks: Vec<[f64; 2]>,
    /// The integral of each output of the model from the running cost on, and then of λᵀf.
    pub integrals: Vec<f64>,
}

/// Test points that wait for the model.
#[derive(Default)]
struct Batch {
    /// The interval, ω and h.
    places: Vec<(usize, f64, f64)>,
    inputs: Vec<f64>,
    weights: Vec<f64>,
    /// The residuals, so far without the model's terms.
    residuals: Vec<f64>,
    values: Vec<f64>,
}

/// Gives nothing if the model fails between the Gauss points.
pub(super) fn residuals(
    model: &CheckedPhase,
    parameters: &[f64],
    phase: &PhaseSolution,
    sizes: &[f64],
) -> Option<Residuals> {
    let (table, counts) = (&phase.table, model.sizes);
    let mut found = Residuals {
        sums: vec![0.0; table.intervals() * sizes.len()],
        peaks: vec![[0.0; 2]; table.intervals()],
        integrals: vec![0.0; table.intervals() * (counts.outputs() - counts.states + 1)],
    };
    let mut weights = vec![0.0; counts.outputs()];
    weights[counts.cost_output()] = 1.0;
    counts
        .integral_outputs()
        .zip(&phase.constraints)
        .for_each(|(output, own)| weights[output] = own.multiplier);

    let (mut batch, mut work) = (Batch::default(), Differentiator::new(&model.point_map));
    let mut tables = FxHashMap::<usize, (Arc<Scheme>, Vec<Probe>)>::default();
    let mut sampled = vec![Lanes::default(); table.columns.width() + 2 * counts.states];
    for (k, &points) in phase.mesh.points.iter().enumerate() {
        let probe = |taus: &[f64]| Probe::new(table.scheme(k), taus);
        let (finer, probes) = tables.entry(points).or_insert_with(|| {
            let finer = Scheme::shared(points + 1);
            let probes =
                finer.points().chunks(LANES).filter(|_| points <= TABULATED).map(probe).collect();
            (finer, probes)
        });
        for (j, rule) in finer.points().chunks(LANES).zip(finer.weights().chunks(LANES)).enumerate()
        {
            let spare = (j >= probes.len()).then(|| probe(rule.0));
            let probe = spare.as_ref().unwrap_or_else(|| &probes[j]);
            vectorized(
                #[inline(always)]
                || probe.sample(phase, k, &mut sampled),
            );
            batch.add((phase, k), rule, &sampled, (parameters, &weights));
        }
        if batch.places.len() >= BATCH || k + 1 == table.intervals() {
            batch.evaluate(model, &mut work, sizes, &mut found)?;
        }
    }
    Some(found)
}

impl Batch {
    /// Adds some test points of an interval, and starts their residuals. The `given` weights are those of
    /// the running cost and the integrands.
    fn add(
        &mut self,
        (phase, k): (&PhaseSolution, usize),
        (taus, omegas): (&[f64], &[f64]),
        sampled: &[Lanes],
        (parameters, given): (&[f64], &[f64]),
    ) {
        let (table, columns, [start, end]) =
            (&phase.table, phase.table.columns, phase.table.span(k));
        let (states, h, signals) =
            (columns.states, (end - start) / 2.0, columns.states + columns.controls);
        let (of_states, of_costates) = sampled[columns.width()..].split_at(states);
        let densities = &sampled[columns.multipliers_of(columns.state_values())];
        let of_paths = &sampled[columns.multipliers_of(columns.path_values())];
        for (lane, (&tau, &omega)) in (0..LANES).zip(taus.iter().zip(omegas)) {
            let own = |lanes: &Lanes| lanes[lane];
            self.places.push((k, omega, h));
            self.inputs.extend(parameters.iter().copied().chain([table.time_within(k, tau)]));
            self.inputs.extend(sampled[columns.state_values().start..][..signals].iter().map(own));
            let first_control = self.inputs.len() - columns.controls;
            phase.confine(k, &mut self.inputs[first_control..]);

            self.weights.extend(sampled[columns.costates()].iter().map(own));
            self.weights.push(given[states]);
            self.weights.extend(of_paths.iter().map(own));
            self.weights.extend(given[states + 1 + columns.paths..].iter().copied());

            self.residuals.extend(of_states.iter().map(|slope| -own(slope)));
            let adjoint = of_costates.iter().zip(densities);
            self.residuals.extend(adjoint.map(|(slope, density)| -own(slope) - h * own(density)));
        }
    }

    fn evaluate(
        &mut self,
        model: &CheckedPhase,
        work: &mut Differentiator,
        sizes: &[f64],
        found: &mut Residuals,
    ) -> Option<()> {
        let (counts, map) = (model.sizes, &model.point_map);
        let (states, outputs) = (counts.states, counts.outputs());
        let Self { places, inputs, weights, residuals, values } = self;
        values.resize(places.len() * outputs, 0.0);
        map.values(inputs, values).ok()?;
        let add = |point: usize, output: usize, state: usize, slope: f64| {
            residuals[(2 * point + 1) * states + state] -=
                places[point].2 * weights[point * outputs + output] * slope;
        };
        work.first_order_at_each(map, inputs, &Vec::from_iter(counts.state_inputs()), add).ok()?;

        let each = residuals
            .chunks_exact_mut(2 * states)
            .zip(values.chunks_exact(outputs))
            .zip(weights.chunks_exact(outputs));
        for (&(k, omega, h), ((residuals, values), weights)) in places.iter().zip(each) {
            residuals
                .iter_mut()
                .zip(&values[..states])
                .for_each(|(residual, rate)| *residual += h * rate);
            let sums =
                found.sums[2 * k * states..][..2 * states].iter_mut().zip(residuals).zip(sizes);
            for (part, ((sum, residual), size)) in sums.enumerate() {
                *sum += omega * *residual;
                let peak = &mut found.peaks[k][usize::from(part >= states)];
                *peak = if sum.abs() > *peak * size { sum.abs() / size } else { *peak };
            }
            let flow: f64 =
                weights[..states].iter().zip(values).map(|(costate, rate)| costate * rate).sum();
            let integrals = found.integrals[k * (outputs - states + 1)..].iter_mut();
            integrals
                .zip(values[states..].iter().chain([&flow]))
                .for_each(|(sum, value)| *sum += h * omega * value);
        }
        places.clear();
        [inputs, weights, residuals].into_iter().for_each(Vec::clear);
        Some(())
    }
}
