//! The Lagrange basis on the Gauss points, with or without the ends, in barycentric form.
//!
//! With weights bⱼ, the node τₖ nearest to τ, and δ = τ − τₖ (`offset`):
//!
//! ```text
//! rⱼ = bⱼ / (τ − τⱼ) for j ≠ k        S = bₖ + δ Σ rⱼ        Lⱼ = δ rⱼ / S        Lₖ = bₖ / S
//! ```
//!
//! Nothing is divided by δ, so the basis and its derivative are accurate at and near a node.

use super::{Node, Scheme};

/// The nodes that an interpolating polynomial passes through.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Support {
    /// τ₁ … τ_N, as for a control.
    Gauss,
    /// −1, τ₁ … τ_N, as for the state.
    WithStart,
    /// τ₁ … τ_N, 1, as for the costate.
    WithEnd,
    /// −1, τ₁ … τ_N, 1.
    WithBothEnds,
}

impl Support {
    /// In the order of declaration, which indexes `Scheme::barycentric`.
    pub(super) const ALL: [Self; 4] =
        [Self::Gauss, Self::WithStart, Self::WithEnd, Self::WithBothEnds];

    fn has_start(self) -> bool {
        matches!(self, Self::WithStart | Self::WithBothEnds)
    }

    fn has_end(self) -> bool {
        matches!(self, Self::WithEnd | Self::WithBothEnds)
    }

    /// bⱼ = 1/ℓ′(τⱼ), where ℓ is P_N times (τ + 1) for the start and (τ − 1) for the end. Unlike
    /// a product of differences, this neither overflows nor underflows.
    pub(super) fn barycentric_weights(self, roots: &[Node]) -> Vec<f64> {
        let start_factor = |gap: f64| if self.has_start() { gap } else { 1.0 };
        let end_factor = |gap: f64| if self.has_end() { gap } else { 1.0 };
        let legendre_at_start = if roots.len() % 2 == 1 { -1.0 } else { 1.0 };
        let start = self.has_start().then(|| legendre_at_start * end_factor(-2.0));
        let inner = roots.iter().map(|root| {
            root.slope
                * start_factor((root.tau + 1.0) + root.remainder)
                * end_factor((root.tau - 1.0) + root.remainder)
        });
        let end = self.has_end().then(|| start_factor(2.0));
        start.into_iter().chain(inner).chain(end).map(f64::recip).collect()
    }
}

impl Scheme {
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

    /// The nodes of `support` and their barycentric weights.
    pub(super) fn support(&self, support: Support) -> (&[f64], &[f64]) {
        let weights = &self.barycentric[support as usize];
        (&self.nodes[usize::from(!support.has_start())..][..weights.len()], weights)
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
