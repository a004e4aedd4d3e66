//! Partial LDLᵀ of one dense front, with 1×1 and 2×2 threshold pivots.
//!
//! The first `summed` unknowns have all their entries and may be pivots; the others are the border.
//! Sizes are compared after Ruiz equilibration, |aᵢⱼ|·sᵢ·sⱼ. The entries themselves are not scaled,
//! since only the choice of pivots depends on the scales.
//!
//! A pivot must be large beside the rest of its column, or it waits for the next front. No more
//! unknowns wait than the border has members: the border's rank cannot make up for more, so waiting
//! would not help. The surplus is taken on ever weaker pivots, and if it has none the whole matrix
//! is singular.
//!
//! Most fronts need none of that, and are first tried *in order*, with no scales. That holds if no pivot
//! has cancelled, and the updates of each diagonal entry stay within a multiple of it. Then the diagonal
//! itself equilibrates the front, and the factors are as accurate as those of threshold pivots.
//!
//! Updates are gathered in a panel and applied together, so that a large front runs at the speed of
//! a matrix product.

use pulp::Simd;

use super::kernels::{
    Buffer, Product, Update, abs, combine, combine_from, keep_after, keep_from, larger,
    largest_scaled, padded, vector_start, vectorized, vectors, vectors_mut,
};
use super::terms::{Method, Singular};

/// The number of pivots whose updates are applied together.
const PANEL: usize = 32;
/// An entry this small beside the numbers that were added to make it is rounding error.
const NOISE: f64 = 2e-14;
/// An equilibrated diagonal entry this small is a product of rounding errors.
const NEGLIGIBLE: f64 = 1e-24;
/// What the threshold against the border is multiplied by, in turn, while too many unknowns wait.
const RELAXATIONS: [f64; 6] = [1.0, 1e-2, 1e-4, 1e-7, 1e-10, 0.0];
/// A pivot that is taken in order keeps at least this share of its diagonal entry.
const LEAST_SHARE: f64 = 1e-6;
const EQUILIBRATION_PASSES: usize = 3;

/// The equilibrated sizes in one column.
#[derive(Clone, Copy)]
struct Sizes {
    /// Zero if the entry is rounding error.
    diagonal: f64,
    /// The largest entry among the other summed rows.
    summed: f64,
    /// The largest entry in the border.
    border: f64,
}

/// The least ratios of a pivot to the summed and to the border entries of its column.
#[derive(Clone, Copy)]
struct Thresholds {
    summed: f64,
    border: f64,
}

impl Thresholds {
    #[inline(always)]
    fn accept(self, pivot: f64, summed: f64, border: f64) -> bool {
        pivot > 0.0 && pivot >= self.summed * summed && pivot >= self.border * border
    }
}

#[derive(Default)]
pub(super) struct Front {
    /// The unknown of each row and column.
    pub members: Vec<u32>,
    pub summed: usize,
    pub eliminated: usize,
    /// The number of negative eigenvalues among the pivots.
    pub negative: usize,
    /// The least equilibrated size of a pivot.
    pub weakest: f64,
    /// Whether the pivots were taken in order.
    pub is_in_order: bool,
    /// The distance between columns.
    pub stride: usize,
    /// The lower triangle by columns: L in the eliminated ones, the carry in the rest. Within the
    /// vectors that L reaches, its diagonal and what lies above are zero. All else above the
    /// diagonal is meaningless.
    pub matrix: Buffer,
    /// The diagonal and subdiagonal of D⁻¹.
    pub pivots: Vec<[f64; 2]>,
    /// Columns of L·D for the pivots from `applied` on, then room for two candidates.
    panel: Buffer,
    /// The number of pivots whose updates `matrix` has received.
    applied: usize,
    scales: Buffer,
    /// The largest scale allowed. A waiting unknown keeps its first scale as a ceiling, so that
    /// a row that has cancelled to rounding error is not magnified into a pivot.
    ceilings: Buffer,
    /// The largest number that has been added to each diagonal entry.
    bulks: Buffer,
    /// Whether any unknown has waited for this front.
    has_waited: bool,
    /// The summed columns as they were before the pivots were tried in order.
    saved: Buffer,
}

impl Front {
    /// Makes this the empty front that precedes the first stage.
    pub fn clear(&mut self) {
        self.members.clear();
        (self.summed, self.eliminated) = (0, 0);
    }

    /// Makes room for a front of this padded order.
    pub fn reserve(&mut self, order: usize) {
        self.members.reserve(order);
        self.pivots.reserve(order);
        self.matrix.resize(order * order);
        self.panel.resize((PANEL + 2) * order);
        self.saved.resize(PANEL * order);
        for buffer in [&mut self.scales, &mut self.ceilings, &mut self.bulks] {
            buffer.resize(order);
        }
    }

    /// Starts a front over the `own` unknowns, those that wait in the `previous` front, and the
    /// `border`. The caller provides the matrix.
    #[inline(always)]
    pub fn start<S: Simd>(
        &mut self,
        own: impl Iterator<Item = u32>,
        previous: &Self,
        border: &[u32],
    ) {
        self.members.clear();
        self.members.extend(own);
        let first_waiting = self.members.len();
        self.members.extend(previous.waiting().iter().copied());
        self.summed = self.members.len();
        self.members.extend(border.iter().copied());

        self.stride = padded::<S>(self.members.len().max(1));
        self.panel.resize((self.summed.min(PANEL) + 2) * self.stride);
        self.has_waited = first_waiting < self.summed;
        self.ceilings.resize(self.stride);
        if self.has_waited {
            self.forget_sizes();
        }
        for (here, there) in (first_waiting..self.summed).zip(previous.eliminated..) {
            (self.ceilings[here], self.bulks[here]) =
                (previous.ceilings[there], previous.bulks[there]);
        }
        self.pivots.clear();
        (self.eliminated, self.applied, self.negative) = (0, 0, 0);
        self.weakest = f64::INFINITY;
    }

    #[inline(always)]
    fn forget_sizes(&mut self) {
        self.ceilings.fill(f64::INFINITY);
        self.bulks.zeroed(self.stride);
    }

    /// The summed unknowns that have not been eliminated.
    #[inline(always)]
    pub fn waiting(&self) -> &[u32] {
        &self.members[self.eliminated..self.summed]
    }

    /// The unknowns of the carry: those that wait, then the border.
    #[inline(always)]
    pub fn carried(&self) -> &[u32] {
        &self.members[self.eliminated..]
    }

    /// The carry's lower triangle, by columns that are a stride apart.
    #[inline(always)]
    pub fn carry_matrix(&self) -> &[f64] {
        self.matrix.get(self.eliminated * (self.stride + 1)..).unwrap_or_default()
    }

    /// An entry of the carry.
    #[inline(always)]
    pub fn carry(&self, i: usize, j: usize) -> f64 {
        self.matrix[(self.eliminated + i.min(j)) * self.stride + self.eliminated + i.max(j)]
    }

    /// Adds to an entry, given in either triangle.
    #[inline(always)]
    pub fn add(&mut self, i: usize, j: usize, value: f64) {
        let stride = self.stride;
        self.matrix[i.min(j) * stride + i.max(j)] += value;
    }

    /// The largest magnitude in the row and column of one member, before any elimination.
    pub fn largest_entry(&self, member: usize) -> f64 {
        let entry = |i: usize| self.matrix[i.min(member) * self.stride + i.max(member)].abs();
        (0..self.members.len()).map(entry).fold(0.0, larger)
    }

    /// Eliminates every summed unknown that need not wait.
    #[inline(always)]
    pub fn eliminate<S: Simd>(&mut self, method: Method<S>) -> Result<(), Singular> {
        self.is_in_order =
            !self.has_waited && self.summed <= PANEL && self.eliminate_in_order(method);
        if self.is_in_order {
            return Ok(());
        }
        if !self.has_waited {
            self.forget_sizes();
        }
        self.eliminate_with_pivots(method)
    }

    /// Takes each summed unknown as it comes. Gives false, and leaves the front as it was, if that is not stable.
    fn eliminate_in_order<S: Simd>(&mut self, method: Method<S>) -> bool {
        vectorized(
            method.simd,
            #[inline(always)]
            || {
                // A constant length lets the compiler unroll each column's loop.
                let is_stable = match self.stride / S::F64_LANES {
                    1 => self.take_in_order(method, 1),
                    2 => self.take_in_order(method, 2),
                    height => self.take_in_order(method, height),
                };
                if is_stable {
                    self.eliminated = self.summed;
                    self.apply_panel(method);
                } else {
                    let taken = self.pivots.len() * self.stride;
                    self.matrix[..taken].copy_from_slice(&self.saved[..taken]);
                    self.pivots.clear();
                    (self.negative, self.weakest) = (0, f64::INFINITY);
                }
                is_stable
            },
        )
    }

    /// Puts L in the summed columns, which are `height` vectors long, and L·D in the panel.
    #[inline(always)]
    fn take_in_order<S: Simd>(&mut self, method: Method<S>, height: usize) -> bool {
        let (simd, stride, threshold) =
            (method.simd, height * S::F64_LANES, method.caution.threshold);
        let (matrix, panel) = (&mut *self.matrix, &mut *self.panel);
        let saved = self.saved.resize(self.summed * stride);
        // What may still be added to each diagonal entry.
        let room = self.bulks.resize(stride);
        vectors_mut::<S>(room)[height - 1] = simd.splat_f64s(0.0);
        for (i, room) in room[..self.members.len()].iter_mut().enumerate() {
            *room = matrix[i * stride + i].abs();
        }
        let (room, mut least_share) = (&mut vectors_mut::<S>(room)[..height], 1.0);

        for k in 0..self.summed {
            let (top, given) =
                (if height == 1 { 0 } else { k / S::F64_LANES }, matrix[k * stride + k]);
            let (earlier, column) = panel.split_at_mut(k * stride);
            let (lower, own) = matrix.split_at_mut(k * stride);
            let (column, own, skipped) =
                (&mut column[..stride], &mut own[..stride], top * S::F64_LANES);
            let (earlier, lower) = (&*earlier, lower.get(skipped..).unwrap_or_default());
            let terms = (0..k).map(move |p| (earlier[p * stride + k], p * stride));
            combine_from(
                simd,
                Update::Subtract,
                &own[skipped..],
                &mut column[skipped..],
                lower,
                terms,
            );
            let reciprocal = 1.0 / column[k];
            let share = (column[k] / given).abs();
            if !((LEAST_SHARE..=2.0 / threshold).contains(&share) && reciprocal.is_normal()) {
                return false;
            }

            let saved = &mut vectors_mut::<S>(&mut saved[k * stride..])[..height];
            let (column, own) = (vectors::<S>(column), vectors_mut::<S>(own));
            for i in 0..height {
                saved[i] = own[i];
                if i >= top {
                    let below = if i == top { keep_after(simd, column[i], k) } else { column[i] };
                    own[i] = simd.mul_f64s(below, simd.splat_f64s(reciprocal));
                    let added = abs(simd, simd.mul_f64s(own[i], below));
                    room[i] =
                        simd.negate_mul_add_e_f64s(simd.splat_f64s(threshold), added, room[i]);
                }
            }
            self.pivots.push([reciprocal, 0.0]);
            self.negative += usize::from(reciprocal < 0.0);
            least_share = if share < least_share { share } else { least_share };
        }
        self.weakest = least_share * threshold;
        let (mut least, mut sum) = (room[0], room[0]);
        for &room in &room[1..] {
            (least, sum) = (simd.min_f64s(least, room), simd.add_f64s(sum, room));
        }
        simd.reduce_min_f64s(least) >= 0.0 && simd.reduce_sum_f64s(sum).is_finite()
    }

    fn eliminate_with_pivots<S: Simd>(&mut self, method: Method<S>) -> Result<(), Singular> {
        vectorized(
            method.simd,
            #[inline(always)]
            || {
                self.equilibrate(method.simd);
                let (border, threshold) =
                    (self.members.len() - self.summed, method.caution.threshold);
                for relaxation in RELAXATIONS {
                    let may_wait = if relaxation == 1.0 { 0 } else { border };
                    let thresholds =
                        Thresholds { summed: threshold, border: threshold * relaxation };
                    self.take_pivots(method, thresholds, may_wait)?;
                    if self.waiting().len() <= border {
                        self.apply_panel(method);
                        return Ok(());
                    }
                }
                Err(Singular)
            },
        )
    }

    /// Finds scales under which the largest entry of every row is near one.
    #[inline(always)]
    fn equilibrate<S: Simd>(&mut self, simd: S) {
        let (order, stride) = (self.members.len(), self.stride);
        let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
        let (matrix, scales) = (&self.matrix[..order * stride], self.scales.resize(stride));
        scales.fill(1.0);
        // The largest entries to the left of the diagonal, and below it, before a row's own scale.
        let (left, below) = self.panel[..2 * stride].split_at_mut(stride);
        vectors_mut::<S>(below)[stride / S::F64_LANES - 1] = zero;
        for _ in 0..EQUILIBRATION_PASSES {
            let left = vectors_mut::<S>(left);
            left.fill(zero);
            for j in 0..order {
                let (top, scale) = (j / S::F64_LANES, simd.splat_f64s(scales[j]));
                let column = &vectors::<S>(&matrix[j * stride..][..stride])[top..];
                let (left, scales) = (&mut left[top..], &vectors::<S>(scales)[top..]);
                let size = keep_from(simd, abs(simd, column[0]), j);
                left[0] = simd.max_f64s(left[0], simd.mul_f64s(size, scale));
                let mut most = simd.mul_f64s(size, scales[0]);
                for ((&entry, left), &of_row) in column.iter().zip(left).zip(scales).skip(1) {
                    let size = abs(simd, entry);
                    *left = simd.max_f64s(*left, simd.mul_f64s(size, scale));
                    most = simd.max_f64s(most, simd.mul_f64s(size, of_row));
                }
                below[j] = simd.reduce_max_f64s(most);
            }

            let (mut least, mut greatest) = (one, one);
            for (i, scale) in vectors_mut::<S>(scales).iter_mut().enumerate() {
                let most = simd.mul_f64s(*scale, simd.max_f64s(left[i], vectors::<S>(below)[i]));
                let most = simd.select_f64s(simd.greater_than_f64s(most, zero), most, one);
                let wanted = simd.div_f64s(*scale, simd.sqrt_f64s(most));
                *scale = simd.min_f64s(wanted, vectors::<S>(&self.ceilings)[i]);
                (least, greatest) = (simd.min_f64s(least, most), simd.max_f64s(greatest, most));
            }
            if simd.reduce_min_f64s(least) >= 0.1 && simd.reduce_max_f64s(greatest) <= 10.0 {
                break;
            }
        }
        let (bulks, ceilings) = (&mut self.bulks[..self.summed], &mut *self.ceilings);
        for (j, bulk) in bulks.iter_mut().enumerate() {
            *bulk = larger(*bulk, matrix[j * stride + j].abs());
            if ceilings[j] == f64::INFINITY {
                ceilings[j] = scales[j];
            }
        }
    }

    /// Goes round the candidates until none passes or only `may_wait` are left.
    #[inline(always)]
    fn take_pivots<S: Simd>(
        &mut self,
        method: Method<S>,
        thresholds: Thresholds,
        may_wait: usize,
    ) -> Result<(), Singular> {
        let (mut candidate, mut failures) = (self.eliminated, 0);
        while self.waiting().len() > may_wait.max(failures) {
            if self.eliminated - self.applied >= PANEL {
                self.apply_panel(method);
            }
            let taken = self.try_pivot(method.simd, candidate, thresholds)?;
            failures = if taken { 0 } else { failures + 1 };
            candidate += 1;
            if !(self.eliminated..self.summed).contains(&candidate) {
                candidate = self.eliminated;
            }
        }
        Ok(())
    }

    /// Tries unknown `c` alone, then its strongest partner alone, then the two together.
    #[inline(always)]
    fn try_pivot<S: Simd>(&mut self, simd: S, c: usize, at: Thresholds) -> Result<bool, Singular> {
        self.load(simd, 0, c);
        let own = self.sizes(simd, 0, c, c);
        if at.accept(own.diagonal, own.summed, own.border) {
            self.take_single(simd, c, own.diagonal);
            return Ok(true);
        }
        if own.summed <= NOISE {
            let empty = own.diagonal == 0.0 && own.border <= NOISE;
            return if empty { Err(Singular) } else { Ok(false) };
        }

        let (r, link) = (self.strongest_partner(simd, c), own.summed);
        self.load(simd, 1, r);
        let other = self.sizes(simd, 1, r, c);
        if at.accept(other.diagonal, larger(other.summed, link), other.border) {
            let first = (self.eliminated - self.applied) * self.stride;
            self.panel.copy_within(first + self.stride..first + 2 * self.stride, first);
            self.take_single(simd, r, other.diagonal);
            return Ok(true);
        }

        // The multipliers of the block P are at most |P⁻¹| times its columns' largest entries.
        let own = self.sizes(simd, 0, c, r);
        let (first, second) = (self.candidate(0), self.candidate(1));
        let relative_determinant = 1.0 - (first[c] / first[r]) * (second[r] / first[r]);
        let growth = |of_c: f64, of_r: f64| {
            larger(other.diagonal * of_c + link * of_r, link * of_c + own.diagonal * of_r) / link
        };
        let size = link * relative_determinant;
        let (summed, border) = (growth(own.summed, other.summed), growth(own.border, other.border));
        let stable = relative_determinant >= 0.5 && at.accept(size, summed, border);
        if stable {
            self.take_pair(simd, c, r, link);
        }
        Ok(stable)
    }

    #[inline(always)]
    fn candidate(&self, slot: usize) -> &[f64] {
        &self.panel[(self.eliminated - self.applied + slot) * self.stride..][..self.stride]
    }

    /// Puts the up-to-date column of unknown `c` in a candidate slot.
    #[inline(always)]
    fn load<S: Simd>(&mut self, simd: S, slot: usize, c: usize) {
        let (k, stride, pending) = (self.eliminated, self.stride, self.eliminated - self.applied);
        let (earlier, column) = self.panel.split_at_mut((pending + slot) * stride);
        let (matrix, top) = (&*self.matrix, vector_start::<S>(k));
        let (column, given) = (&mut column[..stride], &matrix[c * stride..][top..stride]);
        let (earlier, lower) = (&*earlier, &matrix[self.applied * stride + top..]);
        let terms = (0..pending).map(move |p| (earlier[p * stride + c], p * stride));
        if c == k {
            return combine_from(simd, Update::Subtract, given, &mut column[top..], lower, terms);
        }
        column[top..].copy_from_slice(given);
        (k..c).for_each(|i| column[i] = matrix[i * stride + c]);
        combine(simd, Update::Subtract, &mut column[top..], lower, terms);
    }

    /// The sizes in the loaded column of unknown `c`, leaving out row `ignored`.
    #[inline(always)]
    fn sizes<S: Simd>(&self, simd: S, slot: usize, c: usize, ignored: usize) -> Sizes {
        let (column, scales) = (self.candidate(slot), &*self.scales);
        let (low, high) = (c.min(ignored), c.max(ignored));
        let mut summed = largest_scaled(simd, column, scales, high + 1..self.summed);
        if high > self.eliminated {
            summed = larger(summed, largest_scaled(simd, column, scales, self.eliminated..low));
            summed = larger(summed, largest_scaled(simd, column, scales, low + 1..high));
        }
        let border = largest_scaled(simd, column, scales, self.summed..self.members.len());
        let diagonal = column[c].abs() * scales[c] * scales[c];
        let real = column[c].abs() > NOISE * self.bulks[c] && diagonal > NEGLIGIBLE;
        Sizes {
            diagonal: if real { diagonal } else { 0.0 },
            summed: summed * scales[c],
            border: border * scales[c],
        }
    }

    /// The other summed row with the largest entry in the first candidate's column.
    #[inline(always)]
    fn strongest_partner<S: Simd>(&self, simd: S, c: usize) -> usize {
        let (column, scales) = (self.candidate(0), &*self.scales);
        let (before, after) = (self.eliminated..c, c + 1..self.summed);
        let most_before = largest_scaled(simd, column, scales, before.clone());
        let most_after = largest_scaled(simd, column, scales, after.clone());
        let (mut rows, most) =
            if most_after > most_before { (after, most_after) } else { (before, most_before) };
        rows.find(|&i| column[i].abs() * scales[i] == most).unwrap_or(c)
    }

    /// Exchanges unknowns `i` ≤ `j` everywhere, the two candidate columns included.
    #[inline(always)]
    fn swap(&mut self, i: usize, j: usize) {
        if i == j {
            return;
        }
        let (stride, order, matrix) = (self.stride, self.members.len(), &mut *self.matrix);
        self.members.swap(i, j);
        self.scales.swap(i, j);
        self.ceilings.swap(i, j);
        self.bulks.swap(i, j);
        let loaded = (self.eliminated - self.applied + 2) * stride;
        self.panel[..loaded].chunks_exact_mut(stride).for_each(|column| column.swap(i, j));
        matrix[..i * stride].chunks_exact_mut(stride).for_each(|column| column.swap(i, j));
        matrix.swap(i * stride + i, j * stride + j);
        for between in i + 1..j {
            matrix.swap(i * stride + between, between * stride + j);
        }
        let (left, right) = matrix.split_at_mut(j * stride);
        left[i * stride..][j + 1..order].swap_with_slice(&mut right[j + 1..order]);
    }

    /// Eliminates unknown `c`, whose column is the first candidate.
    #[inline(always)]
    fn take_single<S: Simd>(&mut self, simd: S, c: usize, size: f64) {
        let (k, stride) = (self.eliminated, self.stride);
        self.swap(k, c);
        let (column, top) =
            (&self.panel[(k - self.applied) * stride..][..stride], vector_start::<S>(k + 1));
        let reciprocal = 1.0 / column[k];
        let lower = vectors_mut::<S>(&mut self.matrix[k * stride..][top..stride]);
        let rows =
            vectors::<S>(&column[top..]).iter().zip(vectors_mut::<S>(&mut self.bulks[top..]));
        let mut first_row = k + 1;
        for (lower, (&entry, bulk)) in lower.iter_mut().zip(rows) {
            let entry = keep_from(simd, entry, std::mem::take(&mut first_row));
            *lower = simd.mul_f64s(entry, simd.splat_f64s(reciprocal));
            *bulk = simd.max_f64s(*bulk, abs(simd, simd.mul_f64s(*lower, entry)));
        }
        self.pivots.push([reciprocal, 0.0]);
        self.negative += usize::from(reciprocal < 0.0);
        self.weakest = self.weakest.min(size);
        self.eliminated += 1;
    }

    /// Eliminates the two candidates `c` and `r`, whose block has a negative determinant.
    #[inline(always)]
    fn take_pair<S: Simd>(&mut self, simd: S, c: usize, r: usize, size: f64) {
        let (k, stride) = (self.eliminated, self.stride);
        self.swap(k, c);
        self.swap(k + 1, if r == k { c } else { r });
        let (first, second) = self.panel[(k - self.applied) * stride..].split_at(stride);
        let (left, right) = self.matrix[k * stride..].split_at_mut(stride);
        // Dividing by the off-diagonal entry first keeps the determinant from overflowing.
        let (a, d) = (first[k] / first[k + 1], second[k + 1] / first[k + 1]);
        let factor = 1.0 / (first[k + 1] * (a * d - 1.0));
        let (upper, mixed, lower) = (d * factor, -factor, a * factor);
        let top = vector_start::<S>(k + 2);
        let columns = vectors::<S>(&first[top..]).iter().zip(vectors::<S>(&second[top..]));
        let outs =
            vectors_mut::<S>(&mut left[top..]).iter_mut().zip(vectors_mut::<S>(&mut right[top..]));
        let bulks = vectors_mut::<S>(&mut self.bulks[top..]);
        let mut first_row = k + 2;
        for (((&first, &second), (left, right)), bulk) in columns.zip(outs).zip(bulks) {
            let (first, second) =
                (keep_from(simd, first, first_row), keep_from(simd, second, first_row));
            first_row = 0;
            let mixed = simd.splat_f64s(mixed);
            *left =
                simd.mul_add_e_f64s(first, simd.splat_f64s(upper), simd.mul_f64s(second, mixed));
            *right =
                simd.mul_add_e_f64s(second, simd.splat_f64s(lower), simd.mul_f64s(first, mixed));
            let by_first = abs(simd, simd.mul_f64s(*left, first));
            let by_second = abs(simd, simd.mul_f64s(*right, second));
            *bulk = simd.max_f64s(*bulk, simd.add_f64s(by_first, by_second));
        }
        left[vector_start::<S>(k + 1)..top].fill(0.0);
        self.pivots.extend([[upper, mixed], [lower, 0.0]]);
        self.negative += 1;
        self.weakest = self.weakest.min(size);
        self.eliminated += 2;
    }

    /// Subtracts L·D·Lᵀ of the pending pivots from the rest of the matrix.
    #[inline(always)]
    fn apply_panel<S: Simd>(&mut self, method: Method<S>) {
        let (stride, depth) = (self.stride, self.eliminated - self.applied);
        let (lower, rest) = self.matrix[self.applied * stride..].split_at_mut(depth * stride);
        let (weights, wanted) = (&*self.panel, self.eliminated..self.members.len());
        Product { weights, spacing: stride, lines: lower, stride, depth, triangular: true }.apply(
            (method.simd, method.par),
            Update::Subtract,
            rest,
            wanted,
        );
        self.applied = self.eliminated;
    }
}
