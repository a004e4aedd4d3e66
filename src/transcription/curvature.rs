//! Whether a stationary point of the NLP is a minimum, from the inertia of its KKT matrix.
//!
//! ```text
//! [ W + Σ + εI   Jᵀ ]      Σ: multiplier over slack, for the bounds on variables
//! [ J           −S  ]      S: slack over multiplier, for inequality rows
//! ```
//!
//! Active constraints have a huge Σ or a tiny S, and inactive ones the reverse. So the matrix has
//! exactly one negative eigenvalue for each row if and only if W + εI is positive definite on the
//! directions that keep the active constraints.

use super::kkt_matrix::{analyse, factor};
use super::scaled::Scaled;
use crate::nlp::{Iterate, Nlp, Shape};

/// Ratios of slack and multiplier are kept within this and its reciprocal.
const WIDEST: f64 = 1e14;

impl Scaled {
    /// The number of directions in which the scaled Hessian's curvature is below −`shift`, or
    /// `None` if that cannot be told.
    pub fn descent_directions(&mut self, shape: &Shape, at: &Iterate, shift: f64) -> Option<usize> {
        let (variables, rows) = (shape.lower.len(), shape.row_lower.len());
        let (curved, sloped) = (shape.hessian.nnz(), shape.jacobian.nnz());
        let mut values = vec![0.0; curved + sloped + variables + rows];
        let (hessian, rest) = values.split_at_mut(curved);
        let (jacobian, rest) = rest.split_at_mut(sloped);
        let (primal, dual) = rest.split_at_mut(variables);
        self.hessian(&at.x, 1.0, &at.multipliers, hessian).ok()?;
        self.jacobian(&at.x, jacobian).ok()?;
        self.rows(&at.x, dual).ok()?;
        let ratio =
            |multiplier: f64, slack: f64| (multiplier / slack.max(f64::MIN_POSITIVE)).min(WIDEST);
        for (i, entry) in primal.iter_mut().enumerate() {
            let (below, above) = (at.x[i] - shape.lower[i], shape.upper[i] - at.x[i]);
            *entry = shift + ratio(at.z_lower[i], below) + ratio(at.z_upper[i], above);
        }
        for (i, entry) in dual.iter_mut().enumerate() {
            let (lower, upper) = (shape.row_lower[i], shape.row_upper[i]);
            let stiffness = ratio(at.multipliers[i].abs(), (*entry - lower).min(upper - *entry));
            *entry = if lower == upper { 0.0 } else { -1.0 / stiffness.max(1.0 / WIDEST) };
        }

        let mut factorization = analyse(shape, &shape.hessian);
        factor(&mut factorization, &mut values, rows)?.negative.checked_sub(rows)
    }
}
