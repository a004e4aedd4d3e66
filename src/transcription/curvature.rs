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

use super::Scaled;
use crate::kkt::{Factorization, Inertia, Role};
use crate::nlp::{Iterate, Nlp, Shape};

/// Added to S when the active constraints are dependent.
const DUAL_SHIFT: f64 = 1e-10;
/// How much less the other equations weigh than the states' in a first estimate of the multipliers.
const LEEWAY: f64 = 1e3;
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

        let mut factorization = analyse(shape, entries(&shape.hessian, 0));
        factor(&mut factorization, &mut values, rows)?.negative.checked_sub(rows)
    }

    /// The current point with the multipliers that solve its adjoint equations.
    ///
    /// IPOPT's own estimate is a plain least-squares fit, which trades the adjoint equations
    /// against ∂H/∂u = 0. Far from the optimum that can leave costates of the wrong size or sign,
    /// and so a first step that runs away. Here the states' equations weigh far more, and the rest
    /// only settles what they leave open: the multipliers of end constraints.
    pub fn adjoint_start(&mut self, shape: &Shape) -> Option<Iterate> {
        let mut iterate = self.primal();
        let (variables, rows) = (shape.lower.len(), shape.row_lower.len());
        let mut values = vec![0.0; shape.jacobian.nnz()];
        let mut solution = vec![0.0; variables + rows];
        self.jacobian(&iterate.x, &mut values).ok()?;
        self.gradient(&iterate.x, &mut solution[..variables]).ok()?;

        values.extend(
            shape
                .variable_labels
                .iter()
                .map(|label| if label.role == Role::Dependent { 1.0 } else { LEEWAY }),
        );
        values.extend(
            shape
                .row_lower
                .iter()
                .zip(&shape.row_upper)
                .map(|(a, b)| if a == b { 0.0 } else { -1.0 }),
        );
        let mut factorization = analyse(shape, std::iter::empty());
        factor(&mut factorization, &mut values, rows)?;
        factorization.solve(&mut solution);
        iterate.multipliers = solution[variables..].iter().map(|multiplier| -multiplier).collect();
        iterate.multipliers.iter().all(|multiplier| multiplier.is_finite()).then_some(iterate)
    }
}

/// The pattern of these entries of the Hessian, the Jacobian, and the whole diagonal.
fn analyse(shape: &Shape, hessian: impl Iterator<Item = (u32, u32)>) -> Factorization {
    let labels = [&shape.variable_labels[..], &shape.row_labels[..]].concat();
    let diagonal = (0..labels.len() as u32).map(|i| (i, i));
    Factorization::new(
        &labels,
        hessian.chain(entries(&shape.jacobian, shape.lower.len())).chain(diagonal),
    )
}

/// Factors the matrix, shifting the diagonal of its `rows` if they are dependent.
fn factor(factorization: &mut Factorization, values: &mut [f64], rows: usize) -> Option<Inertia> {
    let shifted = factorization.factor(values).or_else(|_| {
        values.iter_mut().rev().take(rows).for_each(|entry| *entry -= DUAL_SHIFT);
        factorization.factor(values)
    });
    shifted.ok()
}

fn entries(
    pattern: &nalgebra_sparse::pattern::SparsityPattern,
    first_row: usize,
) -> impl Iterator<Item = (u32, u32)> + Clone + '_ {
    (0..pattern.major_dim()).flat_map(move |row| {
        pattern.lane(row).iter().map(move |&column| ((first_row + row) as u32, column as u32))
    })
}
