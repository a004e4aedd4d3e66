//! The sets of nodes that polynomials pass through.

use super::nodes::Node;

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

    pub(crate) fn has_start(self) -> bool {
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
