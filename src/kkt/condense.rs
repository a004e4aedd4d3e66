//! Removes a stage's dependent variables y and the multipliers m of their rows in one step.
//!
//! With z for the rest of the front,
//!
//! ```text
//!     y   m   z
//! y | H   Jᵀ  B |        G = −J⁻¹C                 the response of y to z
//! m | J   0   C |        W = H·G + B
//! z | Bᵀ  Cᵀ  E |        S = E + Bᵀ·G + Gᵀ·W       what is left for z
//! ```
//!
//! | Symbol | H | J | B | C | G | W |
//! |---|---|---|---|---|---|---|
//! | Identifier | `curvature` | `jacobian` | `cross` | `input` | `response` | `weighted` |
//!
//! H, B and C are lists of their nonzero terms. G and W are stored by rows. A small J is inverted,
//! because a product is much faster than two short triangular solves; a large one is factored.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::{
    solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use pulp::Simd;

use super::factors::{Factors, Term};
use super::front::Front;
use super::kernels::{
    Buffer, LARGEST_INVERSE, add_scaled, combine, invert, larger, largest, padded, vector_start,
    vectorized,
};
use super::sweep::{Assembly, Method};

/// J is too near singular when a pivot is this small beside its largest entry.
const LEAST_PIVOT: f64 = 1e-10;
/// A row of S this small beside its terms in B has cancelled.
const CANCELLED: f64 = 1e-13;
/// The number of multiplications from which Gᵀ·W goes to `faer`.
const SMALLEST_PRODUCT: usize = 40_000;

#[derive(Default)]
pub(super) struct Condenser {
    curvature: Vec<Term>,
    cross: Vec<Term>,
    input: Vec<Term>,
    jacobian: Buffer,
    response_columns: Buffer,
    response: Buffer,
    weighted: Buffer,
    /// The row of the LU factors that each row of J went to.
    destinations: Vec<u32>,
    lu_scratch: Option<MemBuffer>,
}

impl Condenser {
    /// Puts S in `front` and what the solves need in `factors`, and returns the largest of the
    /// stage's own entries in H. `None` means that condensing is impossible or unsafe.
    pub fn condense<S: Simd>(
        &mut self,
        method: Method<S>,
        assembly: &Assembly,
        front: &mut Front,
        factors: &mut Factors,
    ) -> Option<f64> {
        let Assembly { layout, values, .. } = assembly;
        let (n, blocks) = (layout.dependent, &layout.blocks);
        let size = |&position: &u32| values[position as usize].abs();
        let curvature = blocks.curvature.iter().map(size).fold(0.0, larger);
        let regularised = blocks.dual.iter().any(|position| size(position) != 0.0);
        if n == 0 || regularised || curvature > method.caution.largest_curvature {
            return None;
        }
        vectorized(
            method.simd,
            #[inline(always)]
            || {
                assembly.start::<S>(front, 2 * n);
                self.sort_terms(assembly, front);
                if n <= LARGEST_INVERSE {
                    self.respond_by_inverse(method.simd, assembly, front, factors)?;
                } else {
                    self.respond_by_lu(method.par, assembly, front, factors)?;
                }
                let response = largest(method.simd, &self.response);
                (response <= method.caution.largest_response).then_some(())?;
                self.reduce(method, n, front);
                if self.has_cancelled_row(front) {
                    return None;
                }
                let terms = [&self.curvature[..], &self.cross, &self.input];
                factors.push_terms(assembly.first, n, terms, &front.members);
                Some(curvature)
            },
        )
    }

    /// Lists the terms of H, B and C, and puts E in the front.
    #[inline(always)]
    fn sort_terms(&mut self, assembly: &Assembly, front: &mut Front) {
        let (n, blocks) = (assembly.layout.dependent, &assembly.layout.blocks);
        let list = |terms: &mut Vec<Term>, block: &[u32], row_start, column_start| {
            terms.clear();
            for &position in block {
                let (row, column, value) = assembly.entry(position as usize);
                if value != 0.0 {
                    terms.push(Term::new(column - column_start, row - row_start, value));
                }
            }
        };
        list(&mut self.curvature, &blocks.curvature, 0, 0);
        list(&mut self.cross, &blocks.cross, 2 * n, 0);
        list(&mut self.input, &blocks.input, 2 * n, n);

        let (stride, matrix) = (front.stride, &mut *front.matrix);
        for &position in &blocks.rest {
            let (row, column, value) = assembly.entry(position as usize);
            matrix[(column - 2 * n) * stride + row - 2 * n] += value;
        }
        assembly.visit_carry(|row, column, value| {
            if row < n {
                self.curvature.push(Term::new(column, row, value));
            } else if column < n {
                self.cross.push(Term::new(column, row - 2 * n, value));
            } else {
                matrix[(column - 2 * n) * stride + row - 2 * n] += value;
            }
        });
    }

    /// Computes G through J⁻¹, which it stores in `factors`.
    #[inline(always)]
    fn respond_by_inverse<S: Simd>(
        &mut self,
        simd: S,
        assembly: &Assembly,
        front: &Front,
        factors: &mut Factors,
    ) -> Option<()> {
        let n = assembly.layout.dependent;
        let height = padded::<S>(n);
        let inverse = self.jacobian.zeroed(n * height);
        let least_pivot = LEAST_PIVOT * fill_jacobian(assembly, inverse, height)?;
        invert(simd, inverse, n, least_pivot).then_some(())?;
        factors.numbers.extend_from_slice(inverse);

        let columns = self.response_columns.zeroed(front.members.len() * height);
        for term in &self.input {
            let from = &inverse[term.row() * height..][..height];
            add_scaled(simd, &mut columns[term.column() * height..][..height], -term.value, from);
        }
        let response = self.response.zeroed(n * front.stride);
        for (z, column) in columns.chunks_exact(height).enumerate() {
            for (y, &value) in column[..n].iter().enumerate() {
                response[y * front.stride + z] = value;
            }
        }
        Some(())
    }

    /// Computes G through the LU factors of J, which it stores in `factors`.
    fn respond_by_lu(
        &mut self,
        par: Par,
        assembly: &Assembly,
        front: &Front,
        factors: &mut Factors,
    ) -> Option<()> {
        let n = assembly.layout.dependent;
        let (numbers, sources) = factors.room_for_lu(n);
        let least_pivot = LEAST_PIVOT * fill_jacobian(assembly, numbers, n)?;
        let mut lu = MatMut::from_column_major_slice_mut(numbers, n, n);
        let need = lu_in_place_scratch::<u32, f64>(n, n, par, Default::default());
        self.lu_scratch.take_if(|scratch| !MemStack::new(scratch).can_hold(need));
        let stack = MemStack::new(self.lu_scratch.get_or_insert_with(|| MemBuffer::new(need)));
        self.destinations.resize(n, 0);
        lu_in_place(lu.rb_mut(), sources, &mut self.destinations, par, stack, Default::default());
        (0..n).all(|k| lu[(k, k)].abs() > least_pivot).then_some(())?;

        let response = self.response.zeroed(n * front.stride);
        for term in &self.input {
            let row = self.destinations[term.row()] as usize;
            response[row * front.stride + term.column()] -= term.value;
        }
        let mut response = MatMut::from_row_major_slice_mut(response, n, front.stride);
        solve_unit_lower_triangular_in_place(lu.rb(), response.rb_mut(), par);
        solve_upper_triangular_in_place(lu.rb(), response, par);
        Some(())
    }

    /// Adds Bᵀ·G + Gᵀ·W to the front.
    #[inline(always)]
    fn reduce<S: Simd>(&mut self, method: Method<S>, n: usize, front: &mut Front) {
        let (simd, order, stride) = (method.simd, front.members.len(), front.stride);
        let (response, matrix) = (&*self.response, &mut *front.matrix);
        let weighted = self.weighted.zeroed(n * stride);
        let row = |y: usize| y * stride..(y + 1) * stride;
        for term in &self.curvature {
            let (a, b) = (term.row(), term.column());
            add_scaled(simd, &mut weighted[row(a)], term.value, &response[row(b)]);
            if a != b {
                add_scaled(simd, &mut weighted[row(b)], term.value, &response[row(a)]);
            }
        }
        for term in &self.cross {
            // The front is stored by columns, so this adds Gᵀ·B, and W brings its transpose.
            weighted[term.row() * stride + term.column()] += term.value;
            add_scaled(
                simd,
                &mut matrix[row(term.column())],
                term.value,
                &response[row(term.row())],
            );
        }

        let weighted = &*weighted;
        if n * order * order < SMALLEST_PRODUCT {
            for j in 0..order {
                let (column, top) = (&mut matrix[row(j)], vector_start::<S>(j));
                let rows = (&weighted[top..], stride, n);
                combine(simd, &mut column[top..], rows, |y| response[y * stride + j]);
            }
            return;
        }
        let transposed = |of| MatRef::from_column_major_slice_with_stride(of, order, n, stride);
        matmul(
            MatMut::from_column_major_slice_with_stride_mut(matrix, order, order, stride),
            BlockStructure::TriangularLower,
            Accum::Add,
            transposed(weighted),
            BlockStructure::Rectangular,
            transposed(response).transpose(),
            BlockStructure::Rectangular,
            1.0,
            method.par,
        );
    }

    /// Whether a summed row of S is mere rounding error, as that of a constraint which repeats the
    /// defining rows. Equilibrating S would hide it.
    #[inline(always)]
    fn has_cancelled_row(&self, front: &Front) -> bool {
        let mut sound = usize::MAX;
        self.cross.iter().any(|term| {
            let (z, bar) = (term.column(), CANCELLED * term.value.abs());
            if z >= front.summed || z == sound || front.matrix[z * front.stride + z].abs() > bar {
                return false;
            }
            sound = z;
            // An exact zero is no rounding error, and the front reports it.
            (f64::MIN_POSITIVE..=bar).contains(&front.largest_entry(z))
        })
    }
}

/// Adds J to a zero matrix and returns its largest magnitude, if all its entries are finite.
#[inline(always)]
fn fill_jacobian(assembly: &Assembly, matrix: &mut [f64], stride: usize) -> Option<f64> {
    let Assembly { layout, values, .. } = assembly;
    let mut most = 0;
    for &position in &layout.blocks.jacobian {
        let ((row, column), value) = (layout.entries[position as usize], values[position as usize]);
        matrix[column as usize * stride + row as usize - layout.dependent] += value;
        // Magnitudes are ordered like their bits, with NaN on top.
        most = value.abs().to_bits().max(most);
    }
    Some(f64::from_bits(most)).filter(|most| most.is_finite())
}
