//! Spare variables for an NLP that has no more variables than equalities.
//!
//! IPOPT refuses such an NLP, or ignores its cost. But equalities can repeat each other, as the end
//! values of a unit quaternion do, and then the NLP is sound and IPOPT's regularisation copes. Each
//! spare variable has the cost s²/2 and is in no row.

use super::program::{Nlp, Refusal, Shape};
use crate::kkt::{Label, Role};

pub(super) struct Padded<'a> {
    inner: &'a mut dyn Nlp,
    variables: usize,
    spare: usize,
}

/// The NLP with as many spare variables as it needs, if it needs any.
pub(super) fn pad<'a>(shape: &Shape, inner: &'a mut dyn Nlp) -> Option<(Shape, Padded<'a>)> {
    let variables = shape.lower.len();
    let equalities =
        shape.row_lower.iter().zip(&shape.row_upper).filter(|(lower, upper)| lower == upper);
    let spare = equalities.count().checked_sub(variables)? + 1;
    let all = variables + spare;
    let longer = |list: &[f64], value: f64| [list, &vec![value; spare]].concat();
    let mut hessian = shape.hessian.clone();
    (variables..all).for_each(|own| hessian.push(own, own));
    // They are spread over the stages, so that no front grows.
    let stage =
        |k: usize| shape.variable_labels.get(k * variables / spare).map_or(0, |label| label.stage);
    let labels = (0..spare).map(|k| Label { stage: stage(k), role: Role::Other });
    let shape = Shape {
        lower: longer(&shape.lower, f64::NEG_INFINITY),
        upper: longer(&shape.upper, f64::INFINITY),
        row_lower: shape.row_lower.clone(),
        row_upper: shape.row_upper.clone(),
        jacobian: shape.jacobian.clone(),
        hessian,
        variable_labels: shape.variable_labels.iter().copied().chain(labels).collect(),
        row_labels: shape.row_labels.clone(),
    };
    Some((shape, Padded { inner, variables, spare }))
}

impl Nlp for Padded<'_> {
    fn cost(&mut self, x: &[f64]) -> Result<f64, Refusal> {
        let (own, spare) = x.split_at(self.variables);
        Ok(self.inner.cost(own)? + spare.iter().map(|s| s * s / 2.0).sum::<f64>())
    }

    fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        out[self.variables..].copy_from_slice(&x[self.variables..]);
        self.inner.gradient(&x[..self.variables], &mut out[..self.variables])
    }

    fn rows(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        self.inner.rows(&x[..self.variables], out)
    }

    fn jacobian(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        self.inner.jacobian(&x[..self.variables], out)
    }

    fn hessian(
        &mut self,
        x: &[f64],
        sigma: f64,
        multipliers: &[f64],
        out: &mut [f64],
    ) -> Result<(), Refusal> {
        let (own, spare) = out.split_at_mut(out.len() - self.spare);
        spare.fill(sigma);
        self.inner.hessian(&x[..self.variables], sigma, multipliers, own)
    }
}
