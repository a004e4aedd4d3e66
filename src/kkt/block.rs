//! One diagonal block of a stage's Jacobian: its factors, in place, and solves with them.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_unit_lower_triangular_in_place,
    solve_unit_upper_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{MatMut, MatRef, Par};
use pulp::Simd;

use super::kernels::{
    Buffer, Product, Update, abs, combine, dot, keep_from, larger, largest, padded, vectors,
    vectors_mut,
};
use super::sparse::{Rows, Sparse};
use super::terms::Method;

/// The largest order of a dense block that is inverted. Beyond it a blocked LU is faster.
pub(super) const LARGEST_INVERSE: usize = 96;
/// A block is too near singular when a pivot is this small beside its largest entry.
pub(super) const LEAST_PIVOT: f64 = 1e-10;

pub(super) struct Block {
    pub rows: Range<usize>,
    /// Where its entries, and then its factors, lie in the stage's numbers.
    pub slots: Range<usize>,
    pub form: Form,
}

/// How a block is stored and factored.
pub(super) enum Form {
    /// Rows that need no other row of the block: their diagonal, then its reciprocals.
    Diagonal,
    /// Padded columns, then those of the inverse: one product is much faster than two short
    /// triangular solves.
    Inverse,
    /// Padded columns, then their LU factors. One more column names the source of each row.
    Dense,
    /// L·D·U on the diagonal pivots, with room for the fill. The block's slots hold the diagonal,
    /// and then D⁻¹. `upper` is U by columns, so both triangles have the same pattern.
    Sparse { lower: Rows, upper: Rows },
}

/// The workspaces for factoring blocks.
#[derive(Default)]
pub(super) struct Scratch {
    numbers: Buffer,
    permutations: Vec<u32>,
    lu: Option<MemBuffer>,
}

impl Scratch {
    /// Makes room for lines of up to this padded length, in blocks of up to this order.
    pub fn reserve(&mut self, order: usize) {
        self.numbers.resize(2 * order * order);
    }
}

impl Block {
    /// Replaces the entries by their factors. `None` if those would not be accurate.
    #[inline(always)]
    pub fn factor<S: Simd>(
        &self,
        method: Method<S>,
        numbers: &mut [f64],
        scratch: &mut Scratch,
    ) -> Option<()> {
        let (n, own) = (self.rows.len(), &mut numbers[self.slots.clone()]);
        match &self.form {
            Form::Diagonal => {
                own.iter_mut().for_each(|entry| *entry = 1.0 / *entry);
                own.iter().all(|entry| entry.is_normal()).then_some(())
            }
            Form::Inverse => {
                let least_pivot = LEAST_PIVOT * largest(method.simd, own);
                invert(method, own, n, least_pivot, &mut scratch.numbers)
            }
            Form::Dense => {
                let least_pivot = LEAST_PIVOT * largest(method.simd, own);
                factor_dense(own, n, least_pivot, method.par, scratch)
            }
            Form::Sparse { lower, upper } => {
                let most_growth = method.caution.largest_response;
                self.factor_sparse((lower, upper), numbers, most_growth, scratch)
            }
        }
    }

    /// Finds one row of L and one column of U at a time. It gives up when the numbers that make up a
    /// pivot are `most_growth` times the entries of its row and column.
    fn factor_sparse(
        &self,
        (lower, upper): (&Rows, &Rows),
        numbers: &mut [f64],
        most_growth: f64,
        scratch: &mut Scratch,
    ) -> Option<()> {
        let (n, pivots) = (self.rows.len(), self.slots.start);
        // The row of L·D and the column of D·U.
        let (row, column) = scratch.numbers.zeroed(2 * n).split_at_mut(n);
        for i in 0..n {
            let mut pivot = numbers[pivots + i];
            let (mut size, mut grown) = (pivot.abs(), 0.0);
            for (term, (left, above)) in
                lower.terms(i).iter().zip(lower.slots(i).zip(upper.slots(i)))
            {
                let k = term.column as usize;
                let (mut of_row, mut of_column) = (numbers[left], numbers[above]);
                size = larger(size, larger(of_row.abs(), of_column.abs()));
                let earlier = numbers[lower.slots(k)].iter().zip(&numbers[upper.slots(k)]);
                for (term, (l, u)) in lower.terms(k).iter().zip(earlier) {
                    of_row -= u * row[term.column as usize];
                    of_column -= l * column[term.column as usize];
                }
                (row[k], column[k]) = (of_row, of_column);
                let reciprocal = numbers[pivots + k];
                (numbers[left], numbers[above]) = (of_row * reciprocal, of_column * reciprocal);
                pivot -= numbers[left] * of_column;
                grown = larger(grown, (numbers[left] * of_column).abs());
            }
            (grown <= most_growth * size && pivot.abs() > LEAST_PIVOT * size).then_some(())?;
            numbers[pivots + i] = 1.0 / pivot;
            for term in lower.terms(i) {
                (row[term.column as usize], column[term.column as usize]) = (0.0, 0.0);
            }
        }
        Some(())
    }

    /// Multiplies `lines`, a padded one for each row of the block, by its inverse.
    #[inline(always)]
    pub fn solve_lines<S: Simd>(
        &self,
        method: Method<S>,
        numbers: &[f64],
        (lines, stride): (&mut [f64], usize),
        scratch: &mut Scratch,
    ) {
        let (simd, n, own) = (method.simd, self.rows.len(), &numbers[self.slots.clone()]);
        match &self.form {
            Form::Diagonal => scale(simd, lines, stride, own),
            Form::Inverse => {
                let given = scratch.numbers.resize(lines.len());
                given.copy_from_slice(lines);
                let (weights, spacing) = (own, padded::<S>(n));
                Product { weights, spacing, lines: given, stride, depth: n, triangular: false }
                    .apply((simd, method.par), Update::Set, lines, 0..n);
            }
            Form::Dense => {
                let given = scratch.numbers.resize(lines.len());
                given.copy_from_slice(lines);
                solve_dense(
                    own,
                    given,
                    MatMut::from_row_major_slice_mut(lines, n, stride),
                    method.par,
                );
            }
            Form::Sparse { lower, upper } => solve_sparse_lines(
                simd,
                [lower, upper].map(|rows| rows.with(numbers)),
                own,
                lines,
                stride,
            ),
        }
    }

    /// [`solve_lines`](Self::solve_lines) with the transpose.
    #[inline(always)]
    pub fn solve_lines_transposed<S: Simd>(
        &self,
        method: Method<S>,
        numbers: &[f64],
        (lines, stride): (&mut [f64], usize),
        scratch: &mut Scratch,
    ) {
        let (simd, n, own) = (method.simd, self.rows.len(), &numbers[self.slots.clone()]);
        match &self.form {
            Form::Diagonal => scale(simd, lines, stride, own),
            Form::Inverse => {
                let (given, weights) =
                    scratch.numbers.resize((stride + n) * n).split_at_mut(n * stride);
                given.copy_from_slice(lines);
                for (k, row) in weights.chunks_exact_mut(n).enumerate() {
                    (0..n).for_each(|j| row[j] = own[j * padded::<S>(n) + k]);
                }
                Product { weights, spacing: n, lines: given, stride, depth: n, triangular: false }
                    .apply((simd, method.par), Update::Set, lines, 0..n);
            }
            Form::Dense => {
                let given = scratch.numbers.resize(lines.len());
                given.copy_from_slice(lines);
                let given = MatMut::from_row_major_slice_mut(given, n, stride);
                solve_dense_transposed(own, given, lines, method.par);
            }
            Form::Sparse { lower, upper } => solve_sparse_lines(
                simd,
                [upper, lower].map(|rows| rows.with(numbers)),
                own,
                lines,
                stride,
            ),
        }
    }

    /// Puts the inverse times `rhs` in `out`. Both start at the block's first row, and have a spare
    /// vector after its last, which may be spoilt in `out`.
    #[inline(always)]
    pub fn solve<S: Simd>(&self, simd: S, numbers: &[f64], rhs: &[f64], out: &mut [f64]) {
        let (n, own) = (self.rows.len(), &numbers[self.slots.clone()]);
        match &self.form {
            Form::Diagonal => multiply(own, rhs, out),
            Form::Inverse => {
                let height = padded::<S>(n);
                let terms = rhs[..n].iter().enumerate().map(move |(k, &value)| (value, k * height));
                combine(simd, Update::Set, &mut out[..height], own, terms);
            }
            Form::Dense => solve_dense(own, rhs, column(&mut out[..n]), Par::Seq),
            Form::Sparse { lower, upper } => {
                solve_sparse([lower, upper].map(|rows| rows.with(numbers)), own, rhs, out)
            }
        }
    }

    /// [`solve`](Self::solve) with the transpose. It may spoil `rhs`, whose spare vector must be finite.
    #[inline(always)]
    pub fn solve_transposed<S: Simd>(
        &self,
        simd: S,
        numbers: &[f64],
        rhs: &mut [f64],
        out: &mut [f64],
    ) {
        let (n, own) = (self.rows.len(), &numbers[self.slots.clone()]);
        match &self.form {
            Form::Diagonal => multiply(own, rhs, out),
            Form::Inverse => {
                let height = padded::<S>(n);
                for (k, out) in out[..n].iter_mut().enumerate() {
                    *out = dot(simd, &own[k * height..][..height], rhs);
                }
            }
            Form::Dense => solve_dense_transposed(own, column(&mut rhs[..n]), out, Par::Seq),
            Form::Sparse { lower, upper } => {
                solve_sparse([upper, lower].map(|rows| rows.with(numbers)), own, rhs, out)
            }
        }
    }
}

#[inline(always)]
fn scale<S: Simd>(simd: S, lines: &mut [f64], stride: usize, factors: &[f64]) {
    for (row, &factor) in factors.iter().enumerate() {
        for vector in vectors_mut::<S>(&mut lines[row * stride..][..stride]) {
            *vector = simd.mul_f64s(*vector, simd.splat_f64s(factor));
        }
    }
}

#[inline(always)]
fn multiply(factors: &[f64], x: &[f64], out: &mut [f64]) {
    factors.iter().zip(x).zip(out).for_each(|((factor, x), out)| *out = factor * x);
}

/// Solves with (I + lower)·D·(I + upper)ᵀ.
fn solve_sparse([lower, upper]: [Sparse; 2], reciprocals: &[f64], rhs: &[f64], out: &mut [f64]) {
    out[..reciprocals.len()].copy_from_slice(&rhs[..reciprocals.len()]);
    lower.substitute(out);
    out.iter_mut().zip(reciprocals).for_each(|(out, reciprocal)| *out *= reciprocal);
    upper.entries().rev().for_each(|(row, column, value)| out[column] -= value * out[row]);
}

/// [`solve_sparse`] for padded lines.
#[inline(always)]
fn solve_sparse_lines<S: Simd>(
    simd: S,
    [lower, upper]: [Sparse; 2],
    reciprocals: &[f64],
    lines: &mut [f64],
    stride: usize,
) {
    lower.subtract_lines(simd, None, lines, stride);
    scale(simd, lines, stride, reciprocals);
    upper.subtract_lines_transposed(simd, lines, stride);
}

fn factor_dense(
    numbers: &mut [f64],
    n: usize,
    least_pivot: f64,
    par: Par,
    scratch: &mut Scratch,
) -> Option<()> {
    let height = numbers.len() / (n + 1);
    let (lu, stored_sources) = numbers.split_at_mut(n * height);
    let mut lu = MatMut::from_column_major_slice_mut(lu, height, n).subrows_mut(0, n);
    let need = lu_in_place_scratch::<u32, f64>(n, n, par, Default::default());
    scratch.lu.take_if(|buffer| !MemStack::new(buffer).can_hold(need));
    let stack = MemStack::new(scratch.lu.get_or_insert_with(|| MemBuffer::new(need)));
    scratch.permutations.resize(2 * n, 0);
    let (sources, destinations) = scratch.permutations.split_at_mut(n);
    lu_in_place(lu.rb_mut(), sources, destinations, par, stack, Default::default());
    stored_sources.iter_mut().zip(sources).for_each(|(stored, row)| *stored = f64::from(*row));
    (0..n).all(|k| lu[(k, k)].abs() > least_pivot).then_some(())
}

/// The factors of a dense block of order `n`, and the source of each of their rows.
fn dense_factors(numbers: &[f64], n: usize) -> (MatRef<'_, f64>, impl Iterator<Item = usize>) {
    let height = numbers.len() / (n + 1);
    let (lu, sources) = numbers.split_at(n * height);
    let lu = MatRef::from_column_major_slice(lu, height, n).subrows(0, n);
    (lu, sources[..n].iter().map(|&row| row as usize))
}

/// `rhs` is stored by rows as long as those of `out`.
fn solve_dense(numbers: &[f64], rhs: &[f64], mut out: MatMut<'_, f64>, par: Par) {
    let ((lu, sources), width) = (dense_factors(numbers, out.nrows()), out.ncols());
    for (i, source) in sources.enumerate() {
        let given = &rhs[source * width..][..width];
        out.rb_mut().row_mut(i).iter_mut().zip(given).for_each(|(out, &value)| *out = value);
    }
    solve_unit_lower_triangular_in_place(lu, out.rb_mut(), par);
    solve_upper_triangular_in_place(lu, out, par);
}

/// `out` is stored by rows as long as those of `rhs`, which is spoilt.
fn solve_dense_transposed(numbers: &[f64], mut rhs: MatMut<'_, f64>, out: &mut [f64], par: Par) {
    let ((lu, sources), width) = (dense_factors(numbers, rhs.nrows()), rhs.ncols());
    solve_lower_triangular_in_place(lu.transpose(), rhs.rb_mut(), par);
    solve_unit_upper_triangular_in_place(lu.transpose(), rhs.rb_mut(), par);
    for (i, source) in sources.enumerate() {
        let solved = rhs.rb().row(i).iter();
        out[source * width..].iter_mut().zip(solved).for_each(|(out, &value)| *out = value);
    }
}

fn column(numbers: &mut [f64]) -> MatMut<'_, f64> {
    let len = numbers.len();
    MatMut::from_column_major_slice_mut(numbers, len, 1)
}

/// Ones with a single zero in the middle. A window on it blanks one entry of a column.
static BLANK: [f64; 2 * LARGEST_INVERSE + 1] = {
    let mut ones = [1.0; 2 * LARGEST_INVERSE + 1];
    ones[LARGEST_INVERSE] = 0.0;
    ones
};

/// Inverts a matrix of order `n` with padded columns by Gauss–Jordan elimination. `None` if a pivot
/// is no larger than `least_pivot`.
#[inline(always)]
fn invert<S: Simd>(
    method: Method<S>,
    a: &mut [f64],
    n: usize,
    least_pivot: f64,
    scratch: &mut Buffer,
) -> Option<()> {
    /// A larger matrix is eliminated in panels, whose updates of the other columns are one product.
    const LARGEST_UNBLOCKED: usize = 16;
    const PANEL: usize = 8;
    let (simd, stride) = (method.simd, padded::<S>(n));
    let (lines, weights) = scratch.resize(2 * PANEL * stride).split_at_mut(PANEL * stride);
    let mut swaps = [0; LARGEST_INVERSE];
    let (mut first, width) = (0, if n <= LARGEST_UNBLOCKED { n } else { PANEL });
    while first < n {
        let panel = first..n.min(first + width);
        let work = (&mut *a, &mut *lines, &mut swaps);
        // A constant length lets the compiler unroll each column's loop.
        match stride / S::F64_LANES {
            1 => gauss_jordan(simd, work, (n, 1), panel.clone(), least_pivot),
            2 => gauss_jordan(simd, work, (n, 2), panel.clone(), least_pivot),
            3 => gauss_jordan(simd, work, (n, 3), panel.clone(), least_pivot),
            4 => gauss_jordan(simd, work, (n, 4), panel.clone(), least_pivot),
            height => gauss_jordan(simd, work, (n, height), panel.clone(), least_pivot),
        }?;
        first = panel.end;
        if panel.len() == n {
            break;
        }
        lines[..panel.len() * stride].copy_from_slice(&a[panel.start * stride..panel.end * stride]);
        for others in [0..panel.start, panel.end..n] {
            for j in others.clone() {
                for (k, entry) in a[j * stride..][panel.clone()].iter_mut().enumerate() {
                    weights[k * stride + j] = std::mem::take(entry);
                }
            }
            let depth = panel.len();
            Product { weights, spacing: stride, lines, stride, depth, triangular: false }.apply(
                (simd, method.par),
                Update::Add,
                &mut a[others.start * stride..],
                others,
            );
        }
    }
    // Swapping rows of the matrix swaps columns of its inverse.
    for k in (0..n).rev().filter(|&k| swaps[k] != 0) {
        let (left, right) = a.split_at_mut((k + usize::from(swaps[k])) * stride);
        left[k * stride..][..stride].swap_with_slice(&mut right[..stride]);
    }
    Some(())
}

/// Takes the pivots of a panel and updates its columns, which are `height` vectors long. `swaps`
/// learns how far below its place each pivot was found.
#[inline(always)]
fn gauss_jordan<S: Simd>(
    simd: S,
    (a, spare, swaps): (&mut [f64], &mut [f64], &mut [u8; LARGEST_INVERSE]),
    (n, height): (usize, usize),
    panel: Range<usize>,
    least_pivot: f64,
) -> Option<()> {
    /// The diagonal stays the pivot unless an entry below it is this many times larger.
    const SWAP_RATIO: f64 = 4.0;
    let stride = height * S::F64_LANES;
    let update = vectors_mut::<S>(&mut spare[..stride]);
    for k in panel.clone() {
        let column = &a[k * stride..][..stride];
        let most = largest_from(simd, column, k);
        if most > SWAP_RATIO * column[k].abs() {
            let row = (k..n).find(|&i| column[i].abs() == most).unwrap_or(k);
            (0..n).for_each(|j| a.swap(j * stride + k, j * stride + row));
            swaps[k] = (row - k) as u8;
        }
        let pivot = a[k * stride + k];
        (pivot.abs() > least_pivot).then_some(())?;

        // update = −column/pivot, but 1/pivot in row k.
        let blank = vectors::<S>(&BLANK[LARGEST_INVERSE - k..][..stride]);
        let (reciprocal, one) = (simd.splat_f64s(1.0 / pivot), simd.splat_f64s(1.0));
        let column = vectors::<S>(&a[k * stride..][..stride]);
        for i in 0..height {
            let unit = simd.sub_f64s(one, blank[i]);
            let rest = simd.negate_mul_add_e_f64s(blank[i], column[i], unit);
            update[i] = simd.mul_f64s(reciprocal, rest);
        }
        for j in panel.clone() {
            let column = &mut a[j * stride..][..stride];
            let (factor, column) = (simd.splat_f64s(column[k]), vectors_mut::<S>(column));
            for i in 0..height {
                let rest = simd.mul_f64s(blank[i], column[i]);
                column[i] = simd.mul_add_e_f64s(factor, update[i], rest);
            }
        }
        vectors_mut::<S>(&mut a[k * stride..][..stride]).copy_from_slice(update);
    }
    Some(())
}

/// The largest magnitude in a padded column, from this row on.
#[inline(always)]
fn largest_from<S: Simd>(simd: S, column: &[f64], row: usize) -> f64 {
    let below = &vectors::<S>(column)[row / S::F64_LANES..];
    let mut most = keep_from(simd, abs(simd, below[0]), row);
    for &vector in &below[1..] {
        most = simd.max_f64s(most, abs(simd, vector));
    }
    simd.reduce_max_f64s(most)
}
