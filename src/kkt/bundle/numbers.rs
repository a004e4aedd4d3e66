//! The kept numbers of a bundle, and the products and solves with them.

use std::ops::Range;

use pulp::Simd;

use crate::kkt::analysis::{Interleaving, Plan};
use crate::kkt::sparse::Rows;

/// One row of a few columns, with a vector for each.
pub(super) type Strip<S, const N: usize> = [<S as Simd>::f64s; N];

#[derive(Clone, Copy)]
pub(super) struct Numbers<'a, S: Simd> {
    pub simd: S,
    pub plan: &'a Plan,
    pub interleaving: &'a Interleaving,
    /// A dense block has L below its diagonal, U above it, and the reciprocals of U's on it.
    pub vectors: &'a [S::f64s],
}

impl<'a, S: Simd> Numbers<'a, S> {
    /// The row, column and value of each entry in some rows of the links, H, Bᵀ or Cᵀ.
    #[inline(always)]
    pub fn entries(
        &self,
        of: &'a Rows,
        rows: Range<usize>,
    ) -> impl Iterator<Item = (usize, usize, S::f64s)> + use<'a, S> {
        of.entries(rows, &self.vectors[self.interleaving.slots_of(of)])
    }

    /// sum − factor·strip.
    #[inline(always)]
    pub fn less<const N: usize>(
        &self,
        mut sum: Strip<S, N>,
        factor: S::f64s,
        strip: &Strip<S, N>,
    ) -> Strip<S, N> {
        for i in 0..N {
            sum[i] = self.simd.negate_mul_add_e_f64s(factor, strip[i], sum[i]);
        }
        sum
    }

    #[inline(always)]
    fn times<const N: usize>(&self, factor: S::f64s, mut strip: Strip<S, N>) -> Strip<S, N> {
        for own in &mut strip {
            *own = self.simd.mul_f64s(factor, *own);
        }
        strip
    }

    /// `sum` less the product of one row with `x`.
    #[inline(always)]
    pub fn less_row<const N: usize>(
        &self,
        mut sum: Strip<S, N>,
        (of, row): (&'a Rows, usize),
        x: &[Strip<S, N>],
    ) -> Strip<S, N> {
        for (_, column, value) in self.entries(of, row..row + 1) {
            sum = self.less(sum, value, &x[column]);
        }
        sum
    }

    /// out −= A·x.
    #[inline(always)]
    pub fn subtract_product(&self, of: &'a Rows, x: &[Strip<S, 1>], out: &mut [Strip<S, 1>]) {
        for (row, column, value) in self.entries(of, 0..of.len()) {
            out[row] = self.less(out[row], value, &x[column]);
        }
    }

    /// out −= Aᵀ·x.
    #[inline(always)]
    pub fn subtract_transposed(&self, of: &'a Rows, x: &[Strip<S, 1>], out: &mut [Strip<S, 1>]) {
        for (row, column, value) in self.entries(of, 0..of.len()) {
            out[column] = self.less(out[column], value, &x[row]);
        }
    }

    /// Multiplies by J⁻¹ an `x` that is zero before the block `first`.
    #[inline(always)]
    pub fn solve<const N: usize>(&self, first: usize, x: &mut [Strip<S, N>]) {
        let links = &self.plan.jacobian.links;
        for block in &self.interleaving.blocks[first..] {
            for row in block.rows.clone() {
                x[row] = self.less_row(x[row], (links, row), x);
            }
            let (x, factors) = (&mut x[block.rows.clone()], &self.vectors[block.slots.clone()]);
            let n = x.len();
            if block.is_diagonal {
                for (x, &reciprocal) in x.iter_mut().zip(factors) {
                    *x = self.times(reciprocal, *x);
                }
                continue;
            }
            for i in 1..n {
                let mut sum = x[i];
                for (&factor, known) in factors[i * n..][..i].iter().zip(&x[..i]) {
                    sum = self.less(sum, factor, known);
                }
                x[i] = sum;
            }
            for i in (0..n).rev() {
                let (row, mut sum) = (&factors[i * n..][..n], x[i]);
                // The newest term comes last, so that the others need not wait for it.
                for (&factor, known) in row[i + 1..].iter().zip(&x[i + 1..]).rev() {
                    sum = self.less(sum, factor, known);
                }
                x[i] = self.times(row[i], sum);
            }
        }
    }

    /// Multiplies by J⁻ᵀ.
    #[inline(always)]
    pub fn solve_transposed(&self, x: &mut [Strip<S, 1>]) {
        for block in self.interleaving.blocks.iter().rev() {
            let (own, factors) = (&mut x[block.rows.clone()], &self.vectors[block.slots.clone()]);
            let n = own.len();
            if block.is_diagonal {
                for (x, &reciprocal) in own.iter_mut().zip(factors) {
                    *x = self.times(reciprocal, *x);
                }
            } else {
                for i in 0..n {
                    let row = &factors[i * n..][..n];
                    let known = self.times(row[i], own[i]);
                    own[i] = known;
                    for (later, &factor) in own[i + 1..].iter_mut().zip(&row[i + 1..]) {
                        *later = self.less(*later, factor, &known);
                    }
                }
                for i in (1..n).rev() {
                    let known = own[i];
                    for (earlier, &factor) in own[..i].iter_mut().zip(&factors[i * n..][..i]).rev()
                    {
                        *earlier = self.less(*earlier, factor, &known);
                    }
                }
            }
            for (row, column, value) in self.entries(&self.plan.jacobian.links, block.rows.clone())
            {
                x[column] = self.less(x[column], value, &x[row]);
            }
        }
    }
}
