//! A point of the NLP as functions of time, and the same functions on a later horizon.

use crate::gauss::Support;
use crate::nlp::Iterate;
use crate::problem::Item;
use crate::transcription::{Node, PhaseLayout, Scaled};

/// A control this near its bound, relative to its size, is on it.
const ON_BOUND: f64 = 1e-7;

#[derive(Clone)]
pub(super) struct Course {
    /// Every variable of the layout, in the user's units.
    pub variables: Vec<f64>,
    /// The scaled point.
    pub iterate: Iterate,
}

impl Course {
    pub fn copy_from(&mut self, other: &Self) {
        self.variables.copy_from_slice(&other.variables);
        self.iterate.x.copy_from_slice(&other.iterate.x);
        self.iterate.multipliers.copy_from_slice(&other.iterate.multipliers);
        self.iterate.z_lower.copy_from_slice(&other.iterate.z_lower);
        self.iterate.z_upper.copy_from_slice(&other.iterate.z_upper);
    }

    /// Goes this share of the way to another course on the same horizon.
    pub fn approach(&mut self, other: &Self, share: f64) {
        let pairs = [
            (&mut self.variables, &other.variables),
            (&mut self.iterate.multipliers, &other.iterate.multipliers),
        ];
        for (own, others) in pairs {
            own.iter_mut().zip(others).for_each(|(own, other)| *own += share * (other - *own));
        }
    }

    /// When the first phase starts and ends.
    pub fn times(&self, nlp: &Scaled) -> [f64; 2] {
        [0, 1].map(|side| self.variables[nlp.inner.layout.phases[0].end(side).0])
    }

    /// The interval of the first phase that holds a time, and τ within it. Past the end, that end.
    pub fn locate(&self, nlp: &Scaled, time: f64) -> (usize, f64) {
        let ([start, end], mesh) = (self.times(nlp), &nlp.inner.layout.phases[0].mesh);
        let fraction = (time - start) / (end - start);
        let k = mesh.interval_at(fraction);
        (k, (2.0 * (fraction - mesh.edges[k]) / mesh.share(k) - 1.0).clamp(-1.0, 1.0))
    }

    /// The controls at a place, within their bounds. Between two points on a bound a control stays
    /// there, whatever a switch further on does to its polynomial.
    pub fn controls(
        &self,
        nlp: &Scaled,
        (k, tau): (usize, f64),
        basis: &mut Vec<f64>,
        out: &mut [f64],
    ) {
        let (laid, items) = (&nlp.inner.layout.phases[0], &nlp.inner.problem.phases[0].controls);
        let interval = &laid.intervals[k];
        interval.scheme.basis(Support::Gauss, tau, basis);
        let rows =
            (0..interval.points()).map(|point| &self.variables[laid.controls(interval, point)]);
        combine(basis, rows, out);

        let next = interval.scheme.points().partition_point(|&point| point < tau);
        let beside = [next.saturating_sub(1), next.min(interval.points() - 1)];
        let beside = beside.map(|point| laid.controls(interval, point).start);
        for (control, (value, Item { bounds, .. })) in out.iter_mut().zip(items).enumerate() {
            let reach = ON_BOUND * nlp.column_scale(beside[0] + control);
            let is_on = |bound: &f64| {
                beside.iter().all(|first| (self.variables[first + control] - bound).abs() <= reach)
            };
            *value = [bounds.lower, bounds.upper]
                .into_iter()
                .find(is_on)
                .unwrap_or(bounds.clamp(*value));
        }
    }

    fn states(
        &self,
        laid: &PhaseLayout,
        (k, tau): (usize, f64),
        basis: &mut Vec<f64>,
        out: &mut [f64],
    ) {
        let interval = &laid.intervals[k];
        if tau > 1.0 - 1e-9 {
            return out.copy_from_slice(&self.variables[laid.states(interval, Node::End)]);
        }
        interval.scheme.basis(Support::WithStart, tau, basis);
        let nodes = [Node::Start].into_iter().chain((0..interval.points()).map(Node::Gauss));
        combine(basis, nodes.map(|node| &self.variables[laid.states(interval, node)]), out);
    }

    /// Λ(τ) = λ_{N+1} + Σᵢ ℓᵢ(τ) λᵢ/ωᵢ, in the user's units but for the cost's.
    fn costates(
        &self,
        nlp: &Scaled,
        (k, tau): (usize, f64),
        basis: &mut Vec<f64>,
        out: &mut [f64],
    ) {
        let (laid, y) = (&nlp.inner.layout.phases[0], &self.iterate.multipliers);
        let interval = &laid.intervals[k];
        interval.scheme.basis(Support::WithEnd, tau, basis);
        out.iter_mut()
            .zip(laid.quadrature(interval))
            .for_each(|(own, row)| *own = y[row] * nlp.row_factor(row));
        for (point, (factor, omega)) in basis.iter().zip(interval.scheme.weights()).enumerate() {
            let (rows, factor) = (laid.collocation(interval, point), factor / omega);
            out.iter_mut()
                .zip(rows)
                .for_each(|(own, row)| *own += factor * y[row] * nlp.row_factor(row));
        }
    }

    /// Becomes `earlier`, with its first phase between these times. `iterate.x` is left to be set.
    pub fn shift(&mut self, earlier: &Self, nlp: &Scaled, times: [f64; 2], basis: &mut Vec<f64>) {
        self.copy_from(earlier);
        let (laid, old_times) = (&nlp.inner.layout.phases[0], earlier.times(nlp));
        if times == old_times {
            return;
        }
        let (variables, y) = (&mut self.variables, &mut self.iterate.multipliers);
        (variables[laid.end(0).0], variables[laid.end(1).0]) = (times[0], times[1]);
        let stretch = (times[1] - times[0]) / (old_times[1] - old_times[0]);
        earlier.states(laid, earlier.locate(nlp, times[0]), basis, &mut variables[laid.end(0).1]);
        for (k, interval) in laid.intervals.iter().enumerate() {
            let (place, last) = (
                earlier.locate(nlp, laid.time(interval, 1.0, variables)),
                laid.quadrature(interval),
            );
            earlier.states(laid, place, basis, &mut variables[laid.states(interval, Node::End)]);
            earlier.costates(nlp, place, basis, &mut y[last.clone()]);
            let points = interval.scheme.points().iter().zip(interval.scheme.weights());
            for (point, (&tau, omega)) in points.enumerate() {
                let place = earlier.locate(nlp, laid.time(interval, tau, variables));
                earlier.states(
                    laid,
                    place,
                    basis,
                    &mut variables[laid.states(interval, Node::Gauss(point))],
                );
                earlier.controls(nlp, place, basis, &mut variables[laid.controls(interval, point)]);
                earlier.costates(nlp, place, basis, &mut y[laid.collocation(interval, point)]);
                for (row, last) in laid.collocation(interval, point).zip(last.clone()) {
                    y[row] = omega * (y[row] - y[last]) / nlp.row_factor(row);
                }

                // A multiplier of a limit is too rough for a polynomial. The nearest point gives its density.
                let old = &laid.intervals[place.0];
                let distance = |point: usize| (old.scheme.points()[point] - place.1).abs();
                let nearest = (0..old.points())
                    .min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
                    .unwrap_or(0);
                let ratio = stretch * laid.mesh.share(k) * omega
                    / (laid.mesh.share(place.0) * old.scheme.weights()[nearest]);
                for (row, from) in laid.paths(interval, point).zip(laid.paths(old, nearest)) {
                    y[row] = ratio * earlier.iterate.multipliers[from];
                }
            }
            last.for_each(|row| y[row] /= nlp.row_factor(row));
        }
        let ends =
            variables[laid.end(1).1].iter_mut().zip(&nlp.inner.problem.phases[0].end_bounds[1]);
        ends.for_each(|(state, bounds)| *state = bounds.clamp(*state));
    }
}

fn combine<'a>(basis: &[f64], rows: impl Iterator<Item = &'a [f64]>, out: &mut [f64]) {
    out.fill(0.0);
    for (row, factor) in rows.zip(basis) {
        out.iter_mut().zip(row).for_each(|(sum, value)| *sum += factor * value);
    }
}
