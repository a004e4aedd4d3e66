//! The linearised optimality conditions of a scaled NLP.
//!
//! The unknowns are the step d of the variables and the step e of the rows' multipliers:
//!
//! ```text
//! [ W + R + Σ   Jᵀ        ] [ d ]       W: the Lagrangian's Hessian     J: the rows' Jacobian
//! [ J           −R − 1/Σ  ] [ e ]       Σ: the stiffness of the limits on a variable or a row
//! ```
//!
//! R is a tiny regularisation. It is zero for the states and the rows that determine them, so growth
//! of any rate is followed. It keeps the matrix regular where the problem leaves something open.

use crate::kkt::Factorization;
use crate::nlp::Shape;
use crate::transcription::kkt_matrix::analyse;

/// A row whose limits are less stiff than this is as good as absent.
pub(super) const SOFTEST: f64 = 1e-14;

pub(super) struct System {
    pub shape: Shape,
    /// The entries of W, those of J, then the diagonal.
    values: Vec<f64>,
    /// R, which is negative for the rows.
    pub regularization: Vec<f64>,
    factorization: Factorization,
}

impl System {
    /// `values` are the entries of W and then those of J.
    pub fn new(shape: Shape, mut values: Vec<f64>, regularization: Vec<f64>) -> Self {
        values.extend(&regularization);
        let factorization = analyse(&shape, &shape.hessian);
        Self { shape, values, regularization, factorization }
    }

    pub fn variables(&self) -> usize {
        self.shape.lower.len()
    }

    pub fn unknowns(&self) -> usize {
        self.regularization.len()
    }

    pub fn is_inequality(&self, unknown: usize) -> bool {
        let row = unknown.checked_sub(self.variables());
        row.is_some_and(|row| self.shape.row_lower[row] != self.shape.row_upper[row])
    }

    /// The product with the matrix without its R and Σ.
    pub fn multiply(&self, vector: &[f64]) -> Vec<f64> {
        let (Shape { hessian, jacobian, .. }, mut product) = (&self.shape, vec![0.0; vector.len()]);
        let (curvatures, slopes) = self.values.split_at(hessian.nnz());
        let (x, y) = vector.split_at(self.variables());
        let (of_variables, of_rows) = product.split_at_mut(x.len());
        hessian.add_symmetric((1.0, curvatures), (x, of_variables));
        jacobian.add_transposed((1.0, slopes), (y, of_variables), Some);
        jacobian.add_product((1.0, slopes), (x, of_rows), Some);
        product
    }

    /// The product of J with the variables' part of a vector.
    pub fn multiply_rows(&self, vector: &[f64]) -> Vec<f64> {
        let (Shape { hessian, jacobian, .. }, x) = (&self.shape, &vector[..self.variables()]);
        let mut product = vec![0.0; vector.len() - x.len()];
        jacobian.add_product((1.0, &self.values[hessian.nnz()..]), (x, &mut product), Some);
        product
    }

    /// The product with the matrix that was last factored.
    pub fn multiply_whole(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = self.multiply(vector);
        let diagonal = &self.values[self.values.len() - vector.len()..];
        product.iter_mut().zip(diagonal).zip(vector).for_each(|((sum, a), x)| *sum += a * x);
        product
    }

    /// Factors the matrix with this Σ for each unknown, and the variables' R times `1 + shift`. Gives
    /// whether the curvature is positive in every free direction, or nothing if it is singular.
    pub fn factor(&mut self, stiffness: &[f64], shift: f64) -> Option<bool> {
        let (variables, first) = (self.variables(), self.values.len() - self.unknowns());
        for (unknown, &stiffness) in stiffness.iter().enumerate() {
            let own = self.regularization[unknown];
            self.values[first + unknown] = match self.is_inequality(unknown) {
                true => -1.0 / stiffness.max(SOFTEST),
                false if unknown < variables => own * (1.0 + shift) + stiffness,
                false => own,
            };
        }
        loop {
            match self.factorization.factor(&self.values) {
                Ok(inertia) => return Some(inertia.positive == variables),
                Err(_) if self.factorization.increase_quality() => {}
                Err(_) => return None,
            }
        }
    }

    /// Solves with the last factors.
    pub fn solve_roughly(&mut self, right: &[f64]) -> Vec<f64> {
        let mut solution = right.to_vec();
        self.factorization.solve(&mut solution);
        solution
    }

    /// The same, refining once.
    pub fn solve(&mut self, right: &[f64]) -> Vec<f64> {
        let mut solution = self.solve_roughly(right);
        let mut rest = self.multiply_whole(&solution);
        rest.iter_mut().zip(right).for_each(|(rest, right)| *rest = right - *rest);
        self.factorization.solve(&mut rest);
        solution.iter_mut().zip(rest).for_each(|(value, rest)| *value += rest);
        solution
    }

    /// The part of a vector that only R determines. R cancels in it, and elsewhere is negligible.
    pub fn undetermined_part(&mut self, vector: &[f64]) -> Vec<f64> {
        let forces = vector.iter().zip(&self.regularization).map(|(value, own)| value * own);
        let mut part: Vec<f64> = forces.collect();
        self.factorization.solve(&mut part);
        part
    }
}
