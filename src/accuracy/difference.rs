//! The difference between a solved phase and its correction, at equal times.

use std::ops::Range;

use super::contacts::{Contact, gap, time};
use super::errors::{Peaks, Tolerance};
use super::exemptions;
use super::sizes::Sizes;
use crate::gauss::legendre;
use crate::mesh::Regime;
use crate::problem::CheckedPhase;
use crate::solution::{Exemption, ExemptionCause, PhaseSolution, Unjudged};
use crate::thresholds::{LEAST, NEAR, ROUNDING};

/// The errors of one interval.
pub(super) struct Difference {
    /// Of the states and of the costates: the part of the highest degrees, which arises here.
    pub local: [f64; 2],
    /// Of each state and then each costate at the interval's end, with their signs.
    pub at_end: Vec<f64>,
    /// The τ at which a state is furthest off.
    pub peak: f64,
    /// Its largest error, if that is only because a steep part of the solution comes early or late. The cause
    /// is then whatever is wrong with the times, and the other fields are for equal τ.
    pub lag: f64,
    /// Whether the controls' polynomials miss the tolerance by more than the states' own error shows.
    pub drifts: bool,
}

pub(super) struct Comparison<'a> {
    pub model: &'a CheckedPhase,
    pub parameters: &'a [f64],
    pub phase: &'a PhaseSolution,
    pub corrected: &'a PhaseSolution,
    pub sizes: &'a Sizes,
    pub contacts: &'a [Contact],
    pub tolerance: Tolerance,
}

/// A row of the correction, with its place in the solution's interval.
struct Node {
    row: usize,
    tau: f64,
    /// Zero at an end.
    weight: f64,
}

impl Comparison<'_> {
    /// Compares the interval `k` with the `halves` that it was cut into.
    pub fn interval(
        &self,
        k: usize,
        halves: Range<usize>,
        peaks: &mut Peaks,
        exemptions: &mut Vec<Exemption>,
    ) -> Difference {
        let (columns, nodes) = (self.phase.table.columns, self.nodes(halves));
        let parts = &self.sizes.parts;
        let (mut rows, mut errors) = self.errors(k, &nodes, true, exemptions);
        for (node, errors) in nodes.iter().zip(errors.chunks_exact(parts.len())) {
            let at = time(self.corrected.table.row(node.row));
            for (part, error) in errors.iter().enumerate() {
                let peak =
                    if part < columns.states { &mut peaks.state } else { &mut peaks.costate };
                let name = &self.phase.signals[part % columns.states].name;
                peak.raise(error.abs(), || {
                    format!("`{name}` of `{}` at t = {at:.6}", self.phase.name)
                });
            }
        }
        let (whole, mut lag) = (self.largest(&errors), 0.0);
        let [span, moved] = [
            &self.phase.table.span(k)[1],
            &time(self.corrected.table.row(nodes[nodes.len() - 1].row)),
        ];
        if whole > self.tolerance.primal && span != moved {
            let (carried_rows, carried) = self.errors(k, &nodes, false, &mut Vec::new());
            if self.largest(&carried) < whole / 3.0 {
                (rows, errors, lag) = (carried_rows, carried, whole);
            }
        }
        let at_end = errors[errors.len() - parts.len()..].to_vec();
        let largest = |errors: &[f64]| {
            errors[..columns.states].iter().fold(0.0, |most, own| own.abs().max(most))
        };
        let each = nodes.iter().zip(errors.chunks_exact(parts.len()).map(largest));
        let furthest = each.max_by(|a, b| a.1.total_cmp(&b.1));
        let (peak, expected) = furthest.map_or((0.0, 0.0), |(node, error)| (node.tau, error));
        let mut local = highest_degrees(&nodes, &errors, self.phase.mesh.points[k]);
        // A singular control has half the degree, and so has the error that it leaves. What an interval
        // inherits shows at its ends too.
        let is_singular = self.phase.mesh.regimes(k).contains(&Regime::Singular);
        for (half, local) in local.iter_mut().enumerate().filter(|_| is_singular) {
            let each = errors.chunks_exact(columns.states).skip(half).step_by(2).map(largest);
            let ends = each.clone().take(1).chain(each.clone().next_back()).fold(0.0, f64::max);
            *local = local.max(each.fold(0.0, f64::max) - 2.0 * ends);
        }
        let drift = self.drift(k, &nodes, &rows, 3.0 * expected);
        if let Some(drift) = drift {
            local[0] = drift;
            let (name, start) = (&self.phase.name, self.phase.table.span(k)[0]);
            peaks.state.raise(drift, || format!("the controls of `{name}` after t = {start:.6}"));
        }
        Difference {
            local,
            at_end,
            peak,
            lag,
            drifts: drift.is_some_and(|drift| drift > self.tolerance.primal),
        }
    }

    /// The solution's row at each node, and the errors of its states and costates: at equal times, or else at equal τ.
    fn errors(
        &self,
        k: usize,
        nodes: &[Node],
        at_equal_times: bool,
        exemptions: &mut Vec<Exemption>,
    ) -> (Vec<f64>, Vec<f64>) {
        let (table, parts) = (&self.phase.table, &self.sizes.parts);
        let (columns, width) = (table.columns, table.columns.width());
        let (mut rows, mut basis) = (vec![0.0; nodes.len() * width], Vec::new());
        let (mut errors, mut at_touch) =
            (Vec::with_capacity(nodes.len() * parts.len()), Vec::new());
        for (node, own) in nodes.iter().zip(rows.chunks_exact_mut(width)) {
            let better = self.corrected.table.row(node.row);
            let (sampled, tau) =
                if at_equal_times { self.place(k, node.tau, time(better)) } else { (k, node.tau) };
            table.sample(sampled, tau, &mut basis, own);
            at_touch.push(
                (sampled.min(k)..=sampled.max(k)).any(|k| self.phase.mesh.segment(k).is_touch),
            );
            let compared = columns.state_values().chain(columns.costates()).zip(parts);
            errors.extend(compared.map(|(column, size)| (better[column] - own[column]) / size));
        }
        for contact in self.contacts.iter().filter(|contact| contact.intervals.contains(&k)) {
            self.exempt(k, contact, (nodes, &rows, &at_touch), &mut errors, exemptions);
        }
        (rows, errors)
    }

    /// In terms of the primal tolerance.
    fn largest(&self, errors: &[f64]) -> f64 {
        let halves = errors.chunks_exact(self.phase.table.columns.states);
        let weighted = halves.zip([1.0, self.tolerance.costate_weight()].into_iter().cycle());
        weighted
            .flat_map(|(own, weight)| own.iter().map(move |error| weight * error.abs()))
            .fold(0.0, f64::max)
    }

    /// How far the states drift in an interval under the controls' polynomials, if that is above `least`.
    ///
    /// As a rule it is the states' own error. But an angle can turn fast while the force that it steers is
    /// smooth. A stiff state does not drift: it is off only as far as the controls are.
    fn drift(&self, k: usize, nodes: &[Node], rows: &[f64], least: f64) -> Option<f64> {
        let (columns, [start, end]) = (self.phase.table.columns, self.phase.table.span(k));
        let pairs =
            nodes.iter().zip(rows.chunks_exact(columns.width())).filter(|own| own.0.weight > 0.0);
        let pairs = pairs.map(|(node, own)| (node.weight, own, self.corrected.table.row(node.row)));
        let errors = pairs.clone().flat_map(|(_, own, better)| {
            let controls = columns.control_values().zip(&self.sizes.signals[columns.states..]);
            controls.map(|(column, size)| (better[column] - own[column]).abs() / size)
        });
        let most = Some(errors.fold(0.0, f64::max))
            .filter(|&most| most > least.max(self.tolerance.primal))?;

        let (mut input, mut rates) = (Vec::new(), vec![0.0; self.model.sizes.outputs()]);
        let (mut sums, mut drift) = (vec![0.0; columns.states], 0.0_f64);
        for (weight, own, better) in pairs {
            for (sign, row) in [(1.0, better), (-1.0, own)] {
                input.clear();
                input.extend(self.parameters.iter().chain(&own[..columns.state_values().end]));
                input.extend(&row[columns.control_values()]);
                self.model.point_map.values(&input, &mut rates).ok()?;
                let step = sign * weight * (end - start) / 2.0;
                sums.iter_mut().zip(&rates).for_each(|(sum, rate)| *sum += step * rate);
            }
            let each = sums.iter().zip(&self.sizes.parts);
            drift = each.fold(drift, |most, (sum, size)| (sum / size).abs().max(most));
        }
        Some(drift.min(most)).filter(|&drift| drift > least)
    }

    fn nodes(&self, halves: Range<usize>) -> Vec<Node> {
        let (table, share) = (&self.corrected.table, 1.0 / halves.len() as f64);
        let mut nodes =
            vec![Node { row: table.rows_of(halves.start).start, tau: -1.0, weight: 0.0 }];
        for (index, half) in halves.enumerate() {
            let (scheme, rows) = (table.scheme(half), table.rows_of(half));
            let points = scheme.points().iter().zip(scheme.weights()).chain([(&1.0, &0.0)]);
            nodes.extend(points.zip(rows.start + 1..).map(|((tau, omega), row)| Node {
                row,
                tau: (tau + 1.0 + 2.0 * index as f64) * share - 1.0,
                weight: omega * share,
            }));
        }
        nodes
    }

    /// The solution's interval and τ at a time. Unless the correction moved that, τ is known better than the time.
    /// A time that is only just beyond the interval stays in it, since the costates may jump at its end.
    fn place(&self, k: usize, tau: f64, time: f64) -> (usize, f64) {
        let (table, [start, end]) = (&self.phase.table, self.phase.table.span(k));
        let moved = (start + (end - start) * (tau + 1.0) / 2.0 - time).abs();
        let least =
            if tau.abs() == 1.0 { self.tolerance.resolution() * (end - start) } else { 0.0 };
        let is_same = moved <= least.max(8.0 * f64::EPSILON * start.abs().max(end.abs()));
        if is_same { (k, tau) } else { table.locate(time) }
    }

    /// Lowers the errors of the costates at a contact to what shows in its constraint.
    fn exempt(
        &self,
        k: usize,
        contact: &Contact,
        (nodes, rows, at_touch): (&[Node], &[f64], &[bool]),
        errors: &mut [f64],
        exemptions: &mut Vec<Exemption>,
    ) {
        let (columns, signal) = (self.phase.table.columns, contact.signal);
        let mut values = vec![0.0; self.model.sizes.outputs()];
        let (mut near, mut shown) = (Vec::with_capacity(nodes.len()), 0.0_f64);
        for (node, own) in nodes.iter().zip(rows.chunks_exact(columns.width())) {
            let better = self.corrected.table.row(node.row);
            near.push(gap(self.phase, self.sizes, signal, own) < NEAR);
            if node.weight == 0.0 || near.last() == Some(&false) {
                continue;
            }
            let value = match signal.checked_sub(columns.states + columns.controls) {
                None => own[columns.value(signal)],
                Some(path) => {
                    let input = [self.parameters, &own[..columns.control_values().end]].concat();
                    let evaluated = self.model.point_map.values(&input, &mut values);
                    evaluated.map_or(f64::INFINITY, |()| {
                        values[self.model.sizes.path_outputs().start + path]
                    })
                }
            };
            shown = shown
                .max((better[columns.value(signal)] - value).abs() / self.sizes.signals[signal]);
        }
        // A touch is an instant, which its segment only stands for.
        let is_touch = self.phase.mesh.segment(k).is_touch;
        // The correction has a few solves' rounding in it.
        let shown = (shown - 10.0 * ROUNDING).max(0.0) / LEAST;

        let nodes = errors
            .chunks_exact_mut(2 * columns.states)
            .zip(near)
            .zip(at_touch)
            .filter(|node| node.0.1);
        let mut is_exempt = vec![false; columns.states];
        for ((errors, _), &at_touch) in nodes {
            let counted = if at_touch { 0.0 } else { shown };
            for ((error, allowance), is_exempt) in
                errors[columns.states..].iter_mut().zip(&contact.allowances).zip(&mut is_exempt)
            {
                if (counted..*allowance).contains(&error.abs()) {
                    *is_exempt |= is_touch || (!at_touch && error.abs() > self.tolerance.costate);
                    *error = counted.copysign(*error);
                }
            }
        }
        let [start, end] = self.phase.table.span(k);
        for (state, _) in self.phase.states().iter().zip(is_exempt).filter(|state| state.1) {
            let (name, owner) = (state.name.clone(), Some(self.phase.name.clone()));
            let (what, cause) = (Unjudged::Costate, ExemptionCause::Contact);
            exemptions::add(exemptions, Exemption { what, name, owner, start, end, cause });
        }
    }
}

/// The largest errors of the states and the costates, once their low degrees are taken out.
///
/// Collocation with N points leaves an error in proportion to ∫ P_N, which has no degree below N − 1.
/// What an interval inherits from the others is smooth.
fn highest_degrees(nodes: &[Node], errors: &[f64], points: usize) -> [f64; 2] {
    let (parts, degree) = (errors.len() / nodes.len(), points.saturating_sub(2));
    let (mut coefficients, mut polynomials) = (vec![0.0; (degree + 1) * parts], Vec::new());
    for (node, errors) in nodes.iter().zip(errors.chunks_exact(parts)) {
        legendre(degree, node.tau, &mut polynomials);
        for (d, (sums, polynomial)) in
            coefficients.chunks_exact_mut(parts).zip(&polynomials).enumerate()
        {
            let factor = (d as f64 + 0.5) * node.weight * polynomial;
            sums.iter_mut().zip(errors).for_each(|(sum, error)| *sum += factor * error);
        }
    }
    let (mut largest, mut rest) = ([0.0_f64; 2], vec![0.0; parts]);
    for (node, errors) in
        nodes.iter().zip(errors.chunks_exact(parts)).filter(|node| node.0.weight > 0.0)
    {
        legendre(degree, node.tau, &mut polynomials);
        rest.copy_from_slice(errors);
        for (coefficients, polynomial) in coefficients.chunks_exact(parts).zip(&polynomials) {
            rest.iter_mut().zip(coefficients).for_each(|(rest, own)| *rest -= own * polynomial);
        }
        for (largest, rest) in largest.iter_mut().zip(rest.chunks_exact(parts / 2)) {
            *largest = rest.iter().fold(*largest, |most, error| error.abs().max(most));
        }
    }
    largest
}
