//! A first estimate of the multipliers, from the adjoint equations at the guess.

use crate::kkt::{Pattern, Role};
use crate::nlp::{Iterate, Nlp, Shape};
use crate::thresholds::LEAST;
use crate::transcription::Scaled;
use crate::transcription::kkt_matrix::{analyse, factor};

/// The current point with the multipliers that solve its adjoint equations.
///
/// IPOPT's own estimate is a plain least-squares fit, which trades the adjoint equations
/// against ∂H/∂u = 0. Far from the optimum that can leave costates of the wrong size or sign,
/// and so a first step that runs away. Here the states' equations weigh far more, and the rest
/// only settles what they leave open: the multipliers of end constraints.
pub(crate) fn adjoint(nlp: &mut Scaled, shape: &Shape) -> Option<Iterate> {
    let mut iterate = nlp.primal();
    let (variables, rows) = (shape.lower.len(), shape.row_lower.len());
    let mut values = vec![0.0; shape.jacobian.nnz()];
    let mut solution = vec![0.0; variables + rows];
    nlp.jacobian(&iterate.x, &mut values).ok()?;
    nlp.gradient(&iterate.x, &mut solution[..variables]).ok()?;

    values.extend(
        shape
            .variable_labels
            .iter()
            .map(|label| if label.role == Role::Dependent { 1.0 } else { 1.0 / LEAST }),
    );
    values.extend(
        shape.row_lower.iter().zip(&shape.row_upper).map(|(a, b)| if a == b { 0.0 } else { -1.0 }),
    );
    let mut factorization = analyse(shape, &Pattern::default());
    factor(&mut factorization, &mut values, rows)?;
    factorization.solve(&mut solution);
    iterate.multipliers = solution[variables..].iter().map(|multiplier| -multiplier).collect();
    iterate.multipliers.iter().all(|multiplier| multiplier.is_finite()).then_some(iterate)
}
