//! The models' values and derivatives at every point of the NLP, each computed once.

use super::sharing;
use crate::derivatives::{Differentiator, Fault, LANES, Map, Sparsity};
use crate::memory;
use crate::threads::Threads;
use crate::transcription::layout::{EndBlock, IntervalLayout, PhaseLayout};

/// What to evaluate.
#[derive(Clone, Copy)]
pub(in crate::transcription) enum Order<'a> {
    Values,
    Jacobian,
    /// With the factor on the cost, and the multipliers of all rows.
    Hessian(f64, &'a [f64]),
}

impl Order<'_> {
    pub fn index(self) -> usize {
        match self {
            Self::Values => 0,
            Self::Jacobian => 1,
            Self::Hessian(..) => 2,
        }
    }
}

/// The buffers of one thread, for a batch of points.
struct Worker {
    differentiator: Differentiator,
    inputs: Vec<f64>,
    weights: Vec<f64>,
}

impl Worker {
    fn new(map: &Map, points: usize) -> Self {
        let [inputs, weights] =
            [map.inputs(), map.outputs()].map(|width| vec![0.0; points.min(LANES) * width]);
        Self { differentiator: Differentiator::new(map), inputs, weights }
    }

    /// Evaluates at the first `points` of the batch.
    fn run(
        &mut self,
        map: &Map,
        sparsity: &Sparsity,
        order: Order,
        points: usize,
        out: &mut [f64],
    ) -> Result<(), Fault> {
        let Self { differentiator, inputs, weights } = self;
        let inputs = &inputs[..points * map.inputs()];
        match order {
            Order::Values => map.values(inputs, out),
            Order::Jacobian => differentiator.jacobian(map, sparsity, inputs, out),
            Order::Hessian(..) => differentiator.hessian(map, sparsity, inputs, weights, out),
        }
    }
}

/// One function's values, Jacobian entries and Hessian entries, at each of its points.
pub(in crate::transcription) struct Store {
    pub sparsity: Sparsity,
    widths: [usize; 3],
    results: [Vec<f64>; 3],
    workers: Vec<Worker>,
}

impl Store {
    pub fn new(map: &Map, sparsity: Sparsity, points: usize) -> Self {
        let widths = [map.outputs(), sparsity.columns().len(), sparsity.hessian().len()];
        // A spare slot keeps the chunks of an empty pattern apart.
        let results = widths.map(|width| memory::filled(0.0, points * width.max(1)));
        Self { sparsity, widths, results, workers: vec![Worker::new(map, points)] }
    }

    #[inline]
    fn result(&self, order: usize, point: usize) -> &[f64] {
        &self.results[order][point * self.widths[order]..][..self.widths[order]]
    }

    /// The values (order 0) or the derivatives at all the points of an interval.
    #[inline]
    pub fn in_interval(&self, order: usize, interval: &IntervalLayout) -> &[f64] {
        let width = self.widths[order];
        &self.results[order][interval.first_point * width..][..interval.points() * width]
    }

    #[inline]
    pub fn values(&self, point: usize) -> &[f64] {
        self.result(0, point)
    }

    #[inline]
    pub fn jacobian(&self, point: usize) -> &[f64] {
        self.result(1, point)
    }

    #[inline]
    pub fn hessian(&self, point: usize) -> &[f64] {
        self.result(2, point)
    }

    /// The inputs and derivatives in one output's gradient.
    #[inline]
    pub fn gradient(&self, point: usize, output: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let row = self.sparsity.row(output);
        let inputs = self.sparsity.columns()[row.clone()].iter().copied();
        inputs.zip(self.jacobian(point)[row].iter().copied())
    }

    /// Frees some results until the points are evaluated again.
    pub fn release(&mut self, order: Order) {
        self.results[order.index()] = Vec::new();
    }

    /// The model is recorded again for each Jacobian, so that a change inside it is followed.
    fn begin(&mut self, order: Order) {
        if let Order::Jacobian = order {
            self.workers.iter_mut().for_each(|worker| worker.differentiator.forget());
        }
    }

    pub fn evaluate_end(
        &mut self,
        map: &Map,
        block: &EndBlock,
        variables: &[f64],
        order: Order,
    ) -> Result<(), Fault> {
        self.begin(order);
        let worker = &mut self.workers[0];
        worker
            .inputs
            .iter_mut()
            .zip(&block.variables)
            .for_each(|(input, &v)| *input = variables[v]);
        if let Order::Hessian(cost, multipliers) = order {
            end_weights(block, cost, multipliers, &mut worker.weights);
        }
        let out = &mut self.results[order.index()][..self.widths[order.index()]];
        worker.run(map, &self.sparsity, order, 1, out)
    }

    pub fn evaluate_points(
        &mut self,
        map: &Map,
        phase: &PhaseLayout,
        variables: &[f64],
        order: Order,
        threads: Option<&Threads>,
    ) -> Result<(), Fault> {
        self.begin(order);
        let (width, sparsity) = (self.widths[order.index()], &self.sparsity);
        let (inputs, outputs) = (map.inputs(), map.outputs());
        let run = |worker: &mut Worker, first: usize, results: &mut [f64]| {
            let mut k = phase.interval_of(first);
            let mut point = first - phase.intervals[k].first_point;
            for out in results.chunks_mut(LANES * width.max(1)) {
                let count = out.len() / width.max(1);
                for lane in 0..count {
                    if point == phase.intervals[k].points() {
                        (k, point) = (k + 1, 0);
                    }
                    let interval = &phase.intervals[k];
                    let input = &mut worker.inputs[lane * inputs..][..inputs];
                    phase.input(interval, point, variables, input);
                    if let Order::Hessian(cost, multipliers) = order {
                        let factors = (phase.half_length(interval, variables), cost);
                        let weights = &mut worker.weights[lane * outputs..][..outputs];
                        point_weights(phase, interval, point, factors, multipliers, weights);
                    }
                    point += 1;
                }
                worker.run(map, sparsity, order, count, &mut out[..count * width])?;
            }
            Ok(())
        };
        let results = &mut self.results[order.index()];
        if results.is_empty() {
            *results = memory::filled(0.0, phase.points() * width.max(1));
        }
        match threads {
            Some(threads) => {
                let workers = (&mut self.workers, || Worker::new(map, LANES));
                sharing::sweep(threads, workers, (results, width.max(1)), run)
            }
            None => run(&mut self.workers[0], 0, results),
        }
    }
}

/// The weight of each output of an end block in the Lagrangian.
pub(in crate::transcription) fn end_weights(
    block: &EndBlock,
    cost: f64,
    multipliers: &[f64],
    out: &mut [f64],
) {
    out[..block.first_constraint].fill(cost);
    out[block.first_constraint..].copy_from_slice(&multipliers[block.rows.clone()]);
}

/// The weight of each output at a Gauss point in the Lagrangian. That of f is
/// h(λᵢ + ωᵢλ_{N+1}) = hωᵢΛᵢ, so the point's block of the Hessian is hωᵢ∇²H.
#[inline]
pub(in crate::transcription) fn point_weights(
    phase: &PhaseLayout,
    interval: &IntervalLayout,
    point: usize,
    (h, cost): (f64, f64),
    multipliers: &[f64],
    out: &mut [f64],
) {
    let (sizes, omega) = (phase.sizes, interval.scheme.weights()[point]);
    let collocation = &multipliers[phase.collocation(interval, point)];
    let quadrature = &multipliers[phase.quadrature(interval)];
    for ((weight, own), last) in out.iter_mut().zip(collocation).zip(quadrature) {
        *weight = h * (own + omega * last);
    }
    out[sizes.cost_output()] = h * omega * cost;
    if sizes.paths > 0 {
        out[sizes.path_outputs()].copy_from_slice(&multipliers[phase.paths(interval, point)]);
    }
    for (output, row) in sizes.integral_outputs().zip(phase.integrals.clone()) {
        out[output] = h * omega * multipliers[row];
    }
}
