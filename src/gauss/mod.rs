//! Gauss–Legendre points and weights and differentiation matrices on [−1, 1].
//!
//! With P the Legendre polynomial of degree N, τ₀ = −1 and τ_{N+1} = 1:
//!
//! | Symbol | Definition | Here |
//! |---|---|---|
//! | τ₁ … τ_N | the roots of P, increasing | [`Scheme::points`] |
//! | ωᵢ | 2 / ((1 − τᵢ²) P′(τᵢ)²) | [`Scheme::weights`] |
//! | Dᵢⱼ | Lⱼ′(τᵢ), for the Lagrange basis L on τ₀ … τ_N | [`Scheme::differentiation`] |
//! | D†ᵢⱼ | the same on τ₁ … τ_{N+1} | [`Scheme::adjoint_differentiation`] |
//!
//! ```
//! let scheme = costate::gauss::Scheme::new(3)?;
//! let nodes = scheme.points().iter().zip(scheme.weights());
//! let integral: f64 = nodes.map(|(tau, weight)| weight * tau.powi(4)).sum();
//! assert!((integral - 0.4).abs() < 1e-15);
//! # Ok::<(), costate::InputError>(())
//! ```

mod interpolation;
mod lanes;
mod nodes;
mod scheme;
mod support;
#[cfg(test)]
mod tests;

pub(crate) use lanes::{LANES, Lanes, vectorized};
pub(crate) use scheme::legendre;
pub use scheme::{MAX_POINTS, Scheme};
pub(crate) use support::Support;
