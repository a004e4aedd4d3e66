//! A nonlinear program, as IPOPT is given it.

use crate::kkt::{Label, Pattern};
use crate::{InputError, InputErrorKind};

/// Everything about an NLP that does not depend on the point. No variable is fixed, and a row
/// is an equality exactly when its two bounds are equal. A missing bound is infinite.
pub(crate) struct Shape {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub row_lower: Vec<f64>,
    pub row_upper: Vec<f64>,
    /// The constraint Jacobian, row by row.
    pub jacobian: Pattern,
    /// The lower triangle of the Lagrangian Hessian, row by row.
    pub hessian: Pattern,
    pub variable_labels: Vec<Label>,
    /// The slack of an inequality takes the stage of its row.
    pub row_labels: Vec<Label>,
}

impl Shape {
    /// Panics unless the sizes agree, since foreign code relies on them, and refuses an NLP that
    /// IPOPT's 32-bit indices cannot hold.
    pub(super) fn check(&self) -> Result<(), InputError> {
        let (n, m) = (self.lower.len(), self.row_lower.len());
        assert_eq!([self.upper.len(), self.variable_labels.len()], [n; 2]);
        assert_eq!([self.row_upper.len(), self.row_labels.len()], [m; 2]);
        let ([rows, columns], curved) = (self.jacobian.extent(), self.hessian.extent());
        assert!(rows <= m && columns <= n && curved[0].max(curved[1]) <= n);
        // The Newton system also has a diagonal, and up to one slack for each row.
        let entries = self.jacobian.nnz() + self.hessian.nnz() + n + 3 * m;
        if i32::try_from(entries).is_err() {
            return Err(InputError::new(
                InputErrorKind::TooLarge,
                "the NLP",
                format!("its Newton system has {entries} entries, and IPOPT takes {}", i32::MAX),
                "use fewer points, or more intervals of lower degree",
            ));
        }
        Ok(())
    }
}

/// Why an evaluation gave no result.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Refusal {
    /// The point is unusable; at a trial point the solver shortens its step.
    Point,
    /// The solve must end now, with the last accepted iterate.
    Stop,
}

/// Minimise cost(x) subject to bounds on x and on rows(x). The Lagrangian is
/// σ·cost + multipliersᵀ·rows. Values of matrices come in the order of their patterns.
pub(crate) trait Nlp {
    fn cost(&mut self, x: &[f64]) -> Result<f64, Refusal>;
    fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal>;
    fn rows(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal>;
    fn jacobian(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal>;
    fn hessian(
        &mut self,
        x: &[f64],
        sigma: f64,
        multipliers: &[f64],
        out: &mut [f64],
    ) -> Result<(), Refusal>;
}

/// A primal-dual point. At a solution ∇cost + Jᵀ·multipliers − z_lower + z_upper = 0.
#[derive(Debug, Clone, Default)]
pub(crate) struct Iterate {
    pub x: Vec<f64>,
    pub multipliers: Vec<f64>,
    pub z_lower: Vec<f64>,
    pub z_upper: Vec<f64>,
}
