//! Vector kernels for blocks so small that a library's call overhead would dominate.
//!
//! Lines of numbers are padded to a whole number of vectors, so that no loop has a remainder. Each
//! kernel picks a body of fixed size, whose sums stay in registers. The instruction set is chosen
//! at run time.

use std::ops::{Deref, DerefMut, Range};

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};
use pulp::Simd;
use pulp::bytemuck::{cast, cast_slice, cast_slice_mut};

use crate::memory;

/// From this many multiplications, a [`Product`] outgrows the cache and goes to `faer`.
const SMALLEST_BLOCKED_PRODUCT: usize = 600_000;

/// The most numbers in a vector of any instruction set.
pub(super) const WIDEST: usize = 8;

/// A reusable workspace that starts on a cache line.
#[derive(Default)]
pub(super) struct Buffer {
    storage: Vec<f64>,
    start: usize,
    len: usize,
}

impl Buffer {
    /// Sets the length. The contents are left over from earlier use.
    #[inline(always)]
    pub fn resize(&mut self, len: usize) -> &mut [f64] {
        if self.storage.len() < self.start + len {
            self.grow(len);
        }
        self.len = len;
        self
    }

    #[cold]
    fn grow(&mut self, len: usize) {
        self.storage = Vec::new();
        (self.storage, self.start) = memory::aligned_zeros(len);
    }

    /// Adds so many numbers at the end, which are left over from earlier use.
    #[inline(always)]
    pub fn append(&mut self, count: usize) -> &mut [f64] {
        let len = self.len;
        self.reserve(count);
        self.len += count;
        &mut self[len..]
    }

    #[inline(always)]
    pub fn extend(&mut self, numbers: &[f64]) {
        self.append(numbers.len()).copy_from_slice(numbers);
    }

    /// Makes room for so many more numbers, and keeps the contents.
    #[inline(always)]
    pub fn reserve(&mut self, more: usize) {
        if self.storage.len() < self.start + self.len + more {
            self.enlarge(more);
        }
    }

    #[cold]
    fn enlarge(&mut self, more: usize) {
        let old = std::mem::take(self);
        self.grow(old.len + more.max(old.len / 2));
        self.resize(old.len).copy_from_slice(&old);
    }

    /// Sets the length and fills with zeros.
    #[inline(always)]
    pub fn zeroed(&mut self, len: usize) -> &mut [f64] {
        let slice = self.resize(len);
        slice.fill(0.0);
        slice
    }
}

impl Deref for Buffer {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.storage[self.start..self.start + self.len]
    }
}

impl DerefMut for Buffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.start..self.start + self.len]
    }
}

/// Runs an `#[inline(always)]` closure with the instructions of `simd` enabled. The `FnOnce` bound
/// matters: a closure of another kind is called through a shim that is compiled without them.
#[inline(always)]
pub(super) fn vectorized<S: Simd, R>(simd: S, work: impl FnOnce() -> R) -> R {
    simd.vectorize(work)
}

/// Asks for numbers that will soon be needed. The stages run against the order of memory, which the
/// processor does not foresee.
#[inline(always)]
pub(super) fn prefetch(numbers: &[f64]) {
    /// Over more numbers than this, the processor finds the pattern by itself.
    const MOST: usize = 2048;
    prefetch_all(&numbers[..numbers.len().min(MOST)]);
}

/// The same, for any length.
#[inline(always)]
pub(super) fn prefetch_all(numbers: &[f64]) {
    prefetch_at(numbers.as_ptr(), numbers.len());
}

/// The same, for memory that need not exist.
#[inline(always)]
pub(super) fn prefetch_at(start: *const f64, len: usize) {
    for line in 0..len.div_ceil(WIDEST) {
        let address = start.wrapping_add(line * WIDEST);
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 processor has this instruction. It changes nothing, and takes any address.
        unsafe {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            _mm_prefetch::<_MM_HINT_T0>(address.cast());
        }
        #[cfg(not(target_arch = "x86_64"))]
        let _ = address;
    }
}

/// `len` rounded up to a whole number of vectors.
#[inline(always)]
pub(super) fn padded<S: Simd>(len: usize) -> usize {
    vector_start::<S>(len + S::F64_LANES - 1)
}

/// The start of the vector that holds `index`.
#[inline(always)]
pub(super) fn vector_start<S: Simd>(index: usize) -> usize {
    index - index % S::F64_LANES
}

/// The larger of two numbers, or `a` if `b` is NaN. Unlike `f64::max` it is one instruction.
#[inline(always)]
pub(super) fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

#[inline(always)]
pub(super) fn vectors<S: Simd>(numbers: &[f64]) -> &[S::f64s] {
    S::as_simd_f64s(numbers).0
}

#[inline(always)]
pub(super) fn vectors_mut<S: Simd>(numbers: &mut [f64]) -> &mut [S::f64s] {
    S::as_mut_simd_f64s(numbers).0
}

/// The numbers in one vector.
#[inline(always)]
pub(super) fn lanes<S: Simd>(vector: &S::f64s) -> &[f64] {
    cast_slice(std::slice::from_ref(vector))
}

#[inline(always)]
pub(super) fn lanes_mut<S: Simd>(vector: &mut S::f64s) -> &mut [f64] {
    cast_slice_mut(std::slice::from_mut(vector))
}

/// The vector with `number(lane)` in each lane.
#[inline(always)]
pub(super) fn from_lanes<S: Simd>(simd: S, number: impl Fn(usize) -> f64) -> S::f64s {
    let mut vector = simd.splat_f64s(0.0);
    for (lane, own) in lanes_mut::<S>(&mut vector).iter_mut().enumerate() {
        *own = number(lane);
    }
    vector
}

/// `pulp` has this and [`abs`] too, but a large function may call them without inlining, and so without
/// the vector instructions.
#[inline(always)]
fn and<S: Simd>(simd: S, a: S::f64s, b: S::f64s) -> S::f64s {
    cast(simd.and_u64s(cast(a), cast(b)))
}

#[inline(always)]
pub(super) fn abs<S: Simd>(simd: S, vector: S::f64s) -> S::f64s {
    and(simd, vector, simd.splat_f64s(f64::from_bits(u64::MAX >> 1)))
}

/// Set bits between two stretches of clear ones. A window on it is a mask for one vector.
static MASKS: [f64; 3 * WIDEST] = {
    let (mut masks, mut lane) = ([0.0; 3 * WIDEST], WIDEST);
    while lane < 2 * WIDEST {
        masks[lane] = f64::from_bits(u64::MAX);
        lane += 1;
    }
    masks
};

/// The vector that holds `index`, with zeros before that place.
#[inline(always)]
pub(super) fn keep_from<S: Simd>(simd: S, vector: S::f64s, index: usize) -> S::f64s {
    and(simd, vector, vectors::<S>(&MASKS[WIDEST - index % S::F64_LANES..])[0])
}

/// The vector that holds `index`, with zeros up to and at that place.
#[inline(always)]
pub(super) fn keep_after<S: Simd>(simd: S, vector: S::f64s, index: usize) -> S::f64s {
    and(simd, vector, vectors::<S>(&MASKS[WIDEST - 1 - index % S::F64_LANES..])[0])
}

/// The vector that holds `index`, with zeros after that place.
#[inline(always)]
fn keep_through<S: Simd>(simd: S, vector: S::f64s, index: usize) -> S::f64s {
    and(simd, vector, vectors::<S>(&MASKS[2 * WIDEST - 1 - index % S::F64_LANES..])[0])
}

/// xᵀy, for a padded `x`.
#[inline(always)]
pub(super) fn dot<S: Simd>(simd: S, x: &[f64], y: &[f64]) -> f64 {
    let mut sum = simd.splat_f64s(0.0);
    for (&x, &y) in vectors::<S>(x).iter().zip(vectors::<S>(&y[..x.len()])) {
        sum = simd.mul_add_e_f64s(x, y, sum);
    }
    simd.reduce_sum_f64s(sum)
}

/// y −= a·x, for padded slices.
#[inline(always)]
pub(super) fn subtract_scaled<S: Simd>(simd: S, y: &mut [f64], a: f64, x: &[f64]) {
    let a = simd.splat_f64s(a);
    for (y, &x) in vectors_mut::<S>(y).iter_mut().zip(vectors::<S>(x)) {
        *y = simd.negate_mul_add_e_f64s(a, x, *y);
    }
}

/// The largest magnitude in a slice, or NaN if an entry is not finite.
#[inline(always)]
pub(super) fn largest<S: Simd>(simd: S, x: &[f64]) -> f64 {
    let (mut most, mut sum) = ([simd.splat_f64s(0.0); 4], [simd.splat_f64s(0.0); 4]);
    let (whole, tail) = S::as_simd_f64s(x);
    let (groups, rest) = whole.as_chunks::<4>();
    for group in groups {
        for i in 0..4 {
            most[i] = simd.max_f64s(most[i], abs(simd, group[i]));
            sum[i] = simd.add_f64s(sum[i], group[i]);
        }
    }
    let mut most = simd.max_f64s(simd.max_f64s(most[0], most[1]), simd.max_f64s(most[2], most[3]));
    let mut sum = simd.add_f64s(simd.add_f64s(sum[0], sum[1]), simd.add_f64s(sum[2], sum[3]));
    for &x in rest {
        (most, sum) = (simd.max_f64s(most, abs(simd, x)), simd.add_f64s(sum, x));
    }
    let (mut most, mut sum) = (simd.reduce_max_f64s(most), simd.reduce_sum_f64s(sum));
    for &x in tail {
        (most, sum) = (larger(most, x.abs()), sum + x);
    }
    if sum.is_finite() { most } else { f64::NAN }
}

/// The largest |xᵢ|·scalesᵢ over some places of two padded slices.
#[inline(always)]
pub(super) fn largest_scaled<S: Simd>(
    simd: S,
    x: &[f64],
    scales: &[f64],
    places: Range<usize>,
) -> f64 {
    if places.is_empty() {
        return 0.0;
    }
    let (first, last) = (places.start / S::F64_LANES, (places.end - 1) / S::F64_LANES);
    let (x, scales) = (&vectors::<S>(x)[first..last + 1], &vectors::<S>(scales)[first..last + 1]);
    let mut size = keep_from(simd, simd.mul_f64s(abs(simd, x[0]), scales[0]), places.start);
    let mut most = simd.splat_f64s(0.0);
    for (&x, &scale) in x[1..].iter().zip(&scales[1..]) {
        most = simd.max_f64s(most, size);
        size = simd.mul_f64s(abs(simd, x), scale);
    }
    simd.reduce_max_f64s(simd.max_f64s(most, keep_through(simd, size, places.end - 1)))
}

/// What a kernel does with its result.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Update {
    Set,
    Add,
    Subtract,
}

/// Updates `out` with Σ weight·line. Each term is a weight, and the place in `numbers` where its
/// line starts.
#[inline(always)]
pub(super) fn combine<S: Simd>(
    simd: S,
    update: Update,
    out: &mut [f64],
    numbers: &[f64],
    terms: impl Iterator<Item = (f64, usize)> + Clone,
) {
    combine_all(simd, update, None, out, numbers, terms);
}

/// [`combine`] that first copies `given` to `out`.
#[inline(always)]
pub(super) fn combine_from<S: Simd>(
    simd: S,
    update: Update,
    given: &[f64],
    out: &mut [f64],
    numbers: &[f64],
    terms: impl Iterator<Item = (f64, usize)> + Clone,
) {
    combine_all(simd, update, Some(vectors::<S>(given)), out, numbers, terms);
}

#[inline(always)]
fn combine_all<S: Simd>(
    simd: S,
    update: Update,
    mut given: Option<&[S::f64s]>,
    out: &mut [f64],
    mut numbers: &[f64],
    terms: impl Iterator<Item = (f64, usize)> + Clone,
) {
    let mut out = vectors_mut::<S>(out);
    while out.len() > 6 {
        combine_fixed::<S, 5>(simd, update, given, out, numbers, terms.clone());
        (out, given) = (&mut out[5..], given.map(|given| &given[5..]));
        numbers = numbers.get(5 * S::F64_LANES..).unwrap_or_default();
    }
    match out.len() {
        0 => {}
        1 => combine_fixed::<S, 1>(simd, update, given, out, numbers, terms),
        2 => combine_fixed::<S, 2>(simd, update, given, out, numbers, terms),
        3 => combine_fixed::<S, 3>(simd, update, given, out, numbers, terms),
        4 => combine_fixed::<S, 4>(simd, update, given, out, numbers, terms),
        5 => combine_fixed::<S, 5>(simd, update, given, out, numbers, terms),
        _ => combine_fixed::<S, 6>(simd, update, given, out, numbers, terms),
    }
}

/// [`combine`] for the first `N` vectors.
#[inline(always)]
fn combine_fixed<S: Simd, const N: usize>(
    simd: S,
    update: Update,
    given: Option<&[S::f64s]>,
    out: &mut [S::f64s],
    numbers: &[f64],
    terms: impl Iterator<Item = (f64, usize)>,
) {
    let mut sums = [simd.splat_f64s(0.0); N];
    if update != Update::Set {
        sums.copy_from_slice(&given.unwrap_or(out)[..N]);
    }
    for (weight, start) in terms {
        let weight = simd.splat_f64s(weight);
        let line = vectors::<S>(&numbers[start..start + N * S::F64_LANES]);
        for i in 0..N {
            sums[i] = match update {
                Update::Subtract => simd.negate_mul_add_e_f64s(weight, line[i], sums[i]),
                _ => simd.mul_add_e_f64s(weight, line[i], sums[i]),
            };
        }
    }
    out[..N].copy_from_slice(&sums);
}

/// The matrix product whose j-th line is Σₖ `weights[k·spacing + j]` times the k-th of `lines`.
#[derive(Clone, Copy)]
pub(super) struct Product<'a> {
    pub weights: &'a [f64],
    pub spacing: usize,
    pub lines: &'a [f64],
    /// The padded length of a line, here and in the result.
    pub stride: usize,
    /// The number of terms in each sum.
    pub depth: usize,
    /// Whether line j is wanted only from its j-th number on. Those before it may be spoilt.
    pub triangular: bool,
}

impl Product<'_> {
    /// Computes the lines `wanted`, and updates those that `out` starts with.
    #[inline(always)]
    pub fn apply<S: Simd>(
        self,
        (simd, par): (S, Par),
        update: Update,
        out: &mut [f64],
        wanted: Range<usize>,
    ) {
        if self.stride != S::F64_LANES || wanted.len() > WIDEST {
            return self.apply_tiled((simd, par), update, out, wanted);
        }
        // So small a product takes less time than a call.
        let lines = &vectors::<S>(self.lines)[..self.depth];
        for (out, j) in vectors_mut::<S>(out).iter_mut().zip(wanted) {
            let mut sum = if update == Update::Set { simd.splat_f64s(0.0) } else { *out };
            for (k, &line) in lines.iter().enumerate() {
                let weight = simd.splat_f64s(self.weights[k * self.spacing + j]);
                sum = match update {
                    Update::Subtract => simd.negate_mul_add_e_f64s(weight, line, sum),
                    _ => simd.mul_add_e_f64s(weight, line, sum),
                };
            }
            *out = sum;
        }
    }

    #[inline(never)]
    fn apply_tiled<S: Simd>(
        self,
        (simd, par): (S, Par),
        update: Update,
        out: &mut [f64],
        wanted: Range<usize>,
    ) {
        let Self { weights, spacing, lines, stride, depth, triangular } = self;
        if wanted.is_empty() || depth == 0 && update != Update::Set {
            return;
        }
        let width = if triangular { wanted.len() } else { stride };
        if wanted.len() * width * depth >= SMALLEST_BLOCKED_PRODUCT {
            return self.apply_blocked(par, update, out, wanted);
        }
        assert!(out.len() >= wanted.len() * stride && stride.is_multiple_of(S::F64_LANES));
        assert!(lines.len() >= depth * stride);
        assert!(weights.len() >= depth * spacing && wanted.end <= spacing);
        vectorized(
            simd,
            #[inline(always)]
            || {
                let mut line = wanted.start;
                while line < wanted.end {
                    let out = &mut out[(line - wanted.start) * stride..];
                    // SAFETY: the assertions above hold, and each arm takes only wanted lines.
                    line += unsafe {
                        match wanted.end - line {
                            1 => self.strip::<S, 1>(simd, update, out, line),
                            2 => self.strip::<S, 2>(simd, update, out, line),
                            3 | 5 | 6 => self.strip::<S, 3>(simd, update, out, line),
                            _ => self.strip::<S, 4>(simd, update, out, line),
                        }
                    };
                }
            },
        );
    }

    /// Updates `R` lines, and returns `R`.
    ///
    /// # Safety
    /// `lines` and `weights` must hold `depth` strides and spacings, the stride must be whole
    /// vectors, `line + R` must be within the spacing, and `out` must hold `R` lines.
    #[inline(always)]
    unsafe fn strip<S: Simd, const R: usize>(
        &self,
        simd: S,
        update: Update,
        out: &mut [f64],
        line: usize,
    ) -> usize {
        let mut place = if self.triangular { vector_start::<S>(line) } else { 0 };
        while place < self.stride {
            // SAFETY: the caller vouches for the lines, and no arm passes the end of the stride.
            place += unsafe {
                match (self.stride - place) / S::F64_LANES {
                    1 => self.tile::<S, R, 1>(simd, update, out, line, place),
                    2 | 4 => self.tile::<S, R, 2>(simd, update, out, line, place),
                    _ => self.tile::<S, R, 3>(simd, update, out, line, place),
                }
            };
        }
        R
    }

    /// Updates `N` vectors of `R` lines, and returns how many numbers of a line that is.
    ///
    /// # Safety
    /// As for [`strip`](Self::strip), and the `N` vectors from `place` must lie within the stride.
    #[inline(always)]
    unsafe fn tile<S: Simd, const R: usize, const N: usize>(
        &self,
        simd: S,
        update: Update,
        out: &mut [f64],
        line: usize,
        place: usize,
    ) -> usize {
        let (width, zero) = (N * S::F64_LANES, simd.splat_f64s(0.0));
        let mut sums = [[zero; N]; R];
        for k in 0..self.depth {
            let (weight, term) = (k * self.spacing + line, k * self.stride + place);
            // SAFETY: these lie within the k-th spacing and the k-th stride.
            let (weights, term) = unsafe {
                (
                    self.weights.get_unchecked(weight..weight + R),
                    vectors::<S>(self.lines.get_unchecked(term..term + width)),
                )
            };
            for j in 0..R {
                for i in 0..N {
                    sums[j][i] =
                        simd.mul_add_e_f64s(simd.splat_f64s(weights[j]), term[i], sums[j][i]);
                }
            }
        }
        for (j, sums) in sums.iter().enumerate() {
            let start = j * self.stride + place;
            // SAFETY: this lies within one of the lines of `out`.
            let out = vectors_mut::<S>(unsafe { out.get_unchecked_mut(start..start + width) });
            for i in 0..N {
                out[i] = match update {
                    Update::Set => sums[i],
                    Update::Add => simd.add_f64s(out[i], sums[i]),
                    Update::Subtract => simd.sub_f64s(out[i], sums[i]),
                };
            }
        }
        width
    }

    fn apply_blocked(self, par: Par, update: Update, out: &mut [f64], wanted: Range<usize>) {
        let Self { weights, spacing, lines, stride, depth, triangular } = self;
        let (places, structure) = match triangular {
            true => (wanted.clone(), BlockStructure::TriangularLower),
            false => (0..stride, BlockStructure::Rectangular),
        };
        let out = MatMut::from_column_major_slice_mut(
            &mut out[..wanted.len() * stride],
            stride,
            wanted.len(),
        );
        let lines = MatRef::from_column_major_slice(&lines[..depth * stride], stride, depth);
        let weights = MatRef::from_row_major_slice(&weights[..depth * spacing], depth, spacing);
        matmul(
            out.get_mut(places.clone(), ..),
            structure,
            if update == Update::Set { Accum::Replace } else { Accum::Add },
            lines.get(places, ..),
            BlockStructure::Rectangular,
            weights.get(.., wanted),
            BlockStructure::Rectangular,
            if update == Update::Subtract { -1.0 } else { 1.0 },
            par,
        );
    }
}
