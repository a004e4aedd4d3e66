//! The pattern and the factors of an NLP's KKT matrix, for use outside IPOPT.

use crate::kkt::{Entries, Factorization, Inertia, Pattern};
use crate::nlp::Shape;

/// Taken from the diagonal of the rows when they are dependent.
const DUAL_SHIFT: f64 = 1e-10;

/// The pattern of these entries of the Hessian, the Jacobian, and the whole diagonal.
pub(crate) fn analyse(shape: &Shape, hessian: &Pattern) -> Factorization {
    let jacobian = Entries::Pattern(&shape.jacobian, shape.lower.len());
    Factorization::of(
        &[&shape.variable_labels, &shape.row_labels],
        &[Entries::Pattern(hessian, 0), jacobian, Entries::Diagonal],
    )
}

/// Factors the matrix, shifting the diagonal of its `rows` if they are dependent.
pub(crate) fn factor(
    factorization: &mut Factorization,
    values: &mut [f64],
    rows: usize,
) -> Option<Inertia> {
    let shifted = factorization.factor(values).or_else(|_| {
        values.iter_mut().rev().take(rows).for_each(|entry| *entry -= DUAL_SHIFT);
        factorization.factor(values)
    });
    shifted.ok()
}
