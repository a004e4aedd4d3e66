//! The BLAS and LAPACK of the embedded IPOPT, by `faer`. `cpp/algebra.cpp` calls these.
//!
//! Each function is unsafe in the same way: a view must describe memory that lasts for the call, and
//! one that is written must share none with another. Sizes must agree as in the BLAS. A function
//! that returns an integer gives 0 for success, as LAPACK does.

use std::ffi::c_int;

use faer::linalg::matmul::dot::inner_prod;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_unit_lower_triangular_in_place,
    solve_upper_triangular_in_place,
};
use faer::{Accum, Conj, Mat, MatMut, MatRef, Par, Side};

/// A matrix, or a vector as its one column.
#[repr(C)]
struct View {
    data: *mut f64,
    rows: usize,
    columns: usize,
    row_step: isize,
    column_step: isize,
}

impl View {
    /// IPOPT keeps no storage for an empty vector.
    fn start(&self) -> *mut f64 {
        if self.data.is_null() { std::ptr::dangling_mut() } else { self.data }
    }

    fn read(&self) -> MatRef<'_, f64> {
        let Self { rows, columns, row_step, column_step, .. } = *self;
        // SAFETY: only the bridge makes views, and it vouches for their memory.
        unsafe { MatRef::from_raw_parts(self.start(), rows, columns, row_step, column_step) }
    }

    fn write(&mut self) -> MatMut<'_, f64> {
        let Self { rows, columns, row_step, column_step, .. } = *self;
        // SAFETY: as in `read`, and no other view shares the memory of one that is written.
        unsafe { MatMut::from_raw_parts_mut(self.start(), rows, columns, row_step, column_step) }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn costate_dot(x: &View, y: &View) -> f64 {
    inner_prod(x.read().col(0).transpose(), Conj::No, y.read().col(0), Conj::No)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn costate_norm_l1(x: &View) -> f64 {
    x.read().norm_l1()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn costate_norm_l2(x: &View) -> f64 {
    x.read().norm_l2()
}

/// Scales `c` by β for a product to be added. A zero β also clears entries that were never set.
fn accumulate(beta: f64, c: &mut View, lower_only: bool) -> Accum {
    if beta == 0.0 {
        return Accum::Replace;
    }
    for (j, column) in c.write().col_iter_mut().enumerate() {
        column.iter_mut().skip(if lower_only { j } else { 0 }).for_each(|entry| *entry *= beta);
    }
    Accum::Add
}

/// c = α a b + β c, in the whole of c or in its lower triangle.
#[unsafe(no_mangle)]
unsafe extern "C" fn costate_multiply(
    alpha: f64,
    a: &View,
    b: &View,
    beta: f64,
    c: &mut View,
    lower_only: bool,
) {
    let (whole, sum) = (BlockStructure::Rectangular, accumulate(beta, c, lower_only));
    let part = if lower_only { BlockStructure::TriangularLower } else { whole };
    triangular::matmul(c.write(), part, sum, a.read(), whole, b.read(), whole, alpha, Par::Seq);
}

/// y = α a x + β y, for the symmetric a whose lower triangle is given.
#[unsafe(no_mangle)]
unsafe extern "C" fn costate_multiply_symmetric(
    alpha: f64,
    a: &View,
    x: &View,
    beta: f64,
    y: &mut View,
) {
    let whole = BlockStructure::Rectangular;
    for (sum, half, part) in [
        (accumulate(beta, y, false), a.read(), BlockStructure::TriangularLower),
        (Accum::Add, a.read().transpose(), BlockStructure::StrictTriangularUpper),
    ] {
        triangular::matmul(y.write(), whole, sum, half, part, x.read(), whole, alpha, Par::Seq);
    }
}

/// Solves with the lower triangle of `a`, or with its transpose.
#[unsafe(no_mangle)]
unsafe extern "C" fn costate_substitute(a: &View, transposed: bool, b: &mut View) {
    if transposed {
        solve_upper_triangular_in_place(a.read().transpose(), b.write(), Par::Seq);
    } else {
        solve_lower_triangular_in_place(a.read(), b.write(), Par::Seq);
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn costate_cholesky(a: &mut View) -> c_int {
    let Ok(factors) = a.read().llt(Side::Lower) else { return 1 };
    a.write().copy_from_triangular_lower(factors.L());
    0
}

/// The eigenvalues in increasing order. Their vectors replace `a`.
#[unsafe(no_mangle)]
unsafe extern "C" fn costate_eigen(a: &mut View, values: &mut View) -> c_int {
    let Ok(found) = a.read().self_adjoint_eigen(Side::Lower) else { return 1 };
    values.write().col_mut(0).copy_from(found.S().column_vector());
    a.write().copy_from(found.U());
    0
}

/// Replaces `a` by the L and U of its rows in the order `rows`, which has room for them all.
#[unsafe(no_mangle)]
unsafe extern "C" fn costate_lu(a: &mut View, rows: *mut c_int) -> c_int {
    let factors = a.read().partial_piv_lu();
    a.write().copy_from_strict_triangular_lower(factors.L());
    a.write().copy_from_triangular_upper(factors.U());
    for (i, &row) in factors.P().arrays().0.iter().enumerate() {
        // SAFETY: there is one entry for each row of `a`.
        unsafe { rows.add(i).write(row as c_int) };
    }
    c_int::from(!factors.U().diagonal().column_vector().iter().all(|pivot| pivot.abs() > 0.0))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn costate_lu_solve(a: &View, rows: *const c_int, b: &mut View) {
    // SAFETY: `costate_lu` has set one entry for each row.
    let row = |i: usize| unsafe { rows.add(i).read() } as usize;
    let mut x = Mat::from_fn(b.rows, b.columns, |i, j| b.read()[(row(i), j)]);
    solve_unit_lower_triangular_in_place(a.read(), x.as_mut(), Par::Seq);
    solve_upper_triangular_in_place(a.read(), x.as_mut(), Par::Seq);
    b.write().copy_from(x);
}
