//! The Lagrange basis on the Gauss points, with or without the ends, in barycentric form.
//!
//! With weights bⱼ, the node τₖ nearest to τ, and δ = τ − τₖ (`offset`):
//!
//! ```text
//! rⱼ = bⱼ / (τ − τⱼ) for j ≠ k        S = bₖ + δ Σ rⱼ        Lⱼ = δ rⱼ / S        Lₖ = bₖ / S
//! ```
//!
//! Nothing is divided by δ, so the basis and its derivative are accurate at and near a node.

use std::array::from_fn;

use super::lanes::{LANES, Lanes};
use super::scheme::Scheme;
use super::support::Support;

impl Scheme {
    /// Writes 1/(τ − τⱼ) for the start, each Gauss point and the end.
    #[inline(always)]
    pub(crate) fn reciprocals(&self, taus: Lanes, out: &mut [Lanes]) {
        for (out, &node) in out.iter_mut().zip(self.support(Support::WithBothEnds).0) {
            *out = from_fn(|lane| 1.0 / (taus[lane] - node));
        }
    }

    /// [`Scheme::basis`] at the places of these [`reciprocals`](Self::reciprocals), at the front of `out`,
    /// and what it has still to be divided by. At a node it is not finite.
    #[inline(always)]
    pub(crate) fn basis_lanes<'a>(
        &self,
        support: Support,
        reciprocals: &[Lanes],
        out: &'a mut [Lanes],
    ) -> (&'a [Lanes], Lanes) {
        let (weights, mut sums) = (self.support(support).1, [0.0; LANES]);
        let (out, reciprocals) =
            (&mut out[..weights.len()], &reciprocals[usize::from(!support.has_start())..]);
        for ((out, &reciprocals), &weight) in out.iter_mut().zip(reciprocals).zip(weights) {
            let own: Lanes = from_fn(|lane| weight * reciprocals[lane]);
            (*out, sums) = (own, from_fn(|lane| sums[lane] + own[lane]));
        }
        (out, sums)
    }

    /// Writes the value at `tau` of each Lagrange polynomial of `support` to `out`, in node order.
    ///
    /// The interpolant of values yⱼ is Σ `out[j]` yⱼ, and exactly yⱼ at a node. This takes O(N)
    /// time, and allocates only if `out` is too small.
    pub(crate) fn basis(&self, support: Support, tau: f64, out: &mut Vec<f64>) {
        let (nodes, weights) = self.support(support);
        let nearest = ratios(nodes, weights, tau, out);
        let offset = tau - nodes[nearest];
        let denominator = weights[nearest] + offset * out.iter().sum::<f64>();
        let factor = offset / denominator;
        out.iter_mut().for_each(|ratio| *ratio *= factor);
        out[nearest] = weights[nearest] / denominator;
    }

    /// The same values as [`Scheme::basis`], with no buffer and twice the divisions.
    pub(crate) fn basis_values(&self, support: Support, tau: f64) -> impl Iterator<Item = f64> {
        let (nodes, weights) = self.support(support);
        let nearest = nearest(nodes, tau);
        let ratio = move |j: usize| if j == nearest { 0.0 } else { weights[j] / (tau - nodes[j]) };
        let offset = tau - nodes[nearest];
        let denominator = weights[nearest] + offset * (0..nodes.len()).map(ratio).sum::<f64>();
        let (own, factor) = (weights[nearest] / denominator, offset / denominator);
        (0..nodes.len()).map(move |j| if j == nearest { own } else { ratio(j) * factor })
    }

    /// As [`Scheme::basis`], for the derivatives with respect to τ.
    pub(crate) fn basis_derivative(&self, support: Support, tau: f64, out: &mut Vec<f64>) {
        let (nodes, weights) = self.support(support);
        let nearest = ratios(nodes, weights, tau, out);
        let offset = tau - nodes[nearest];
        // (δ rⱼ)′ = rⱼ qⱼ, with qⱼ = (τₖ − τⱼ) / (τ − τⱼ).
        let q = |j: usize| {
            if j == nearest { 0.0 } else { (nodes[nearest] - nodes[j]) / (tau - nodes[j]) }
        };
        let denominator = weights[nearest] + offset * out.iter().sum::<f64>();
        let denominator_slope: f64 = out.iter().enumerate().map(|(j, ratio)| ratio * q(j)).sum();
        let shift = offset * denominator_slope / denominator;
        for (j, ratio) in out.iter_mut().enumerate() {
            *ratio *= (q(j) - shift) / denominator;
        }
        out[nearest] = -out.iter().sum::<f64>();
    }
}

fn nearest(nodes: &[f64], tau: f64) -> usize {
    let above = nodes.partition_point(|&node| node < tau).min(nodes.len() - 1);
    let below = above.saturating_sub(1);
    if tau - nodes[below] < nodes[above] - tau { below } else { above }
}

/// Writes each rⱼ to `out`, with zero at the nearest node, whose index it returns.
fn ratios(nodes: &[f64], weights: &[f64], tau: f64, out: &mut Vec<f64>) -> usize {
    let nearest = nearest(nodes, tau);
    out.clear();
    out.extend(nodes.iter().zip(weights).map(|(node, weight)| weight / (tau - node)));
    out[nearest] = 0.0;
    nearest
}
