//! Removes a stage's dependent variables y and the multipliers m of their rows in one step.
//!
//! With z for the rest of the front,
//!
//! ```text
//!     y   m   z
//! y | H   Jᵀ  B |        G = −J⁻¹C                 the response of y to z
//! m | J   Δ   C |        W = H·G + B
//! z | Bᵀ  Cᵀ  E |        S = E + Bᵀ·G + Gᵀ·W       what is left for z, if Δ = 0
//! ```
//!
//! | Symbol | H | Δ | B | C | G | W |
//! |---|---|---|---|---|---|---|
//! | Identifier | `curvature` | `dual` | `cross` | `input` | `response` | `weighted` |
//!
//! G and W are stored by rows. S is linear in H, B and E, so the stage's own entries are reduced
//! first, with no need of any other stage, and the carry is joined to them afterwards.
//!
//! A diagonal entry d that is in the way is replaced by an *extra* unknown in z, with −1/d on its
//! diagonal and a one where it meets the old unknown. Eliminating it would give d back. That serves
//! for a huge barrier term in H, and for Δ, which the restoration phase and dependent constraints
//! bring. But an entry of Δ is mostly so small that first order in it is enough: S gains Mᵀ·Δ·M,
//! where M = −J⁻ᵀW is the response of m. The factors are then the exact ones of a matrix whose Δ is
//! off by the share ‖Δ·J⁻ᵀHJ⁻¹‖.

use pulp::Simd;

use super::analysis::{Layout, Plan};
use super::block::Scratch;
use super::front::Front;
use super::kernels::{
    Buffer, Product, Update, WIDEST, combine, larger, largest, padded, subtract_scaled, vectorized,
};
use super::terms::Method;

/// A row of S this small beside its terms in B has cancelled.
const CANCELLED: f64 = 1e-13;
/// An entry of Δ may be off by the caution's whole share up to this size, and above it by no larger
/// an amount. The product of the two is the residual from which IPOPT refines a step.
const SMALL_DUAL: f64 = 1e-6;

/// The matrix [H Jᵀ; J 0] of a stage, with J factored.
#[derive(Clone, Copy)]
pub(super) struct Core<'a> {
    pub plan: &'a Plan,
    pub numbers: &'a [f64],
    /// The carry's part of H, among the joined variables.
    pub carry: &'a [f64],
}

impl Core<'_> {
    /// The length of the vectors that [`solve`](Self::solve) takes.
    #[inline(always)]
    pub fn room<S: Simd>(&self) -> usize {
        padded::<S>(self.plan.dependent) + S::F64_LANES
    }

    /// y = J⁻¹r_m and m = J⁻ᵀ(r_y − H·y). It spoils the right-hand sides, whose room must be finite.
    #[inline(always)]
    pub fn solve<S: Simd>(&self, simd: S, [r_y, r_m]: [&mut [f64]; 2], [y, m]: [&mut [f64]; 2]) {
        let Self { plan, numbers, carry } = *self;
        plan.jacobian.solve(simd, numbers, r_m, y);
        plan.curvature.with(numbers).subtract_product(y, r_y);
        for (k, &(_, row)) in plan.joined.iter().enumerate() {
            r_y[row] -= joined_dot(plan, &carry[k * plan.joined.len()..], y);
        }
        plan.jacobian.solve_transposed(simd, numbers, r_y, m);
    }
}

/// The product of a row of the carry with the joined variables of `y`.
#[inline(always)]
pub(super) fn joined_dot(plan: &Plan, row: &[f64], y: &[f64]) -> f64 {
    plan.joined.iter().zip(row).fold(0.0, |sum, (&(_, column), value)| sum + value * y[column])
}

/// What is left of a stage's own entries. Its z is the extra unknowns, the others, and the border.
#[derive(Default)]
pub(super) struct Reduced {
    /// The local index of the unknown that each extra one meets.
    pub extras: Vec<u32>,
    /// How many negative eigenvalues the extra unknowns add to the matrix.
    pub added_negative: usize,
    /// The largest of the stage's own entries that are left in H.
    pub curvature: f64,
    /// The diagonal of the extra unknowns.
    pub diagonal: Vec<f64>,
    /// S, as a front stores it.
    pub matrix: Buffer,
    stride: usize,
    /// The rows of G for the joined variables.
    pub joined: Buffer,
    /// The largest entry of B in each column.
    pub cross_sizes: Vec<f64>,
}

impl Reduced {
    /// Makes room for a front of this padded order.
    pub fn reserve(&mut self, order: usize) {
        self.matrix.resize(order * order);
        self.joined.resize(order * order);
        self.extras.reserve(order);
        self.diagonal.reserve(order);
        self.cross_sizes.reserve(order);
    }

    /// Makes this a stage with no extra unknowns, whose entries are still to be written. Its padding is zero.
    #[inline(always)]
    pub fn start<S: Simd>(&mut self, order: usize, joined: usize) {
        let stride = padded::<S>(order.max(1));
        if [self.stride, self.matrix.len(), self.joined.len()]
            != [1, order, joined].map(|n| n * stride)
        {
            self.matrix.zeroed(order * stride);
            self.joined.zeroed(joined * stride);
        }
        self.extras.clear();
        self.diagonal.clear();
        // The unknowns that wait will join them, and are no more than the carry has.
        self.cross_sizes.clear();
        self.cross_sizes.reserve(2 * order + joined);
        self.cross_sizes.resize(order, 0.0);
        (self.added_negative, self.stride) = (0, stride);
    }

    /// Whether a summed row of the joined front is mere rounding error, as that of a constraint
    /// which repeats the defining rows. Equilibration would hide it.
    pub fn has_cancelled_row(&self, front: &Front) -> bool {
        self.cross_sizes[..front.summed].iter().enumerate().any(|(z, size)| {
            let bar = CANCELLED * size;
            // An exact zero is no rounding error, and the front reports it.
            bar > 0.0
                && front.matrix[z * front.stride + z].abs() <= bar
                && (f64::MIN_POSITIVE..=bar).contains(&front.largest_entry(z))
        })
    }

    fn add_extra(&mut self, local: usize, entry: &mut f64) {
        self.extras.push(local as u32);
        self.diagonal.push(-1.0 / *entry);
        self.added_negative += usize::from(*entry > 0.0);
        *entry = 0.0;
    }
}

/// The carry's entries in H and B: its columns for the joined variables.
#[derive(Default)]
pub(super) struct Coupling {
    /// A row for each joined variable, then one for each of `others`.
    pub rows: Vec<f64>,
    /// The other unknowns of the carry, by their place in it.
    pub others: Vec<usize>,
}

impl Coupling {
    #[inline(always)]
    pub fn read(&mut self, layout: &Layout, plan: &Plan, previous: &Front) {
        let waiting = previous.waiting().len();
        self.others.clear();
        self.others.extend(0..waiting);
        for (place, &local) in (waiting..).zip(&layout.carried) {
            if local as usize >= plan.dependent {
                self.others.push(place);
            }
        }
        let joined = plan.joined.len();
        self.rows.resize((joined + self.others.len()) * joined, 0.0);
        let (matrix, stride) = (previous.carry_matrix(), previous.stride);
        let places = plan.joined.iter().map(|&(place, _)| waiting + place);
        let rows = self.rows.chunks_exact_mut(joined.max(1));
        for (row, i) in rows.zip(places.clone().chain(self.others.iter().copied())) {
            for (entry, j) in row.iter_mut().zip(places.clone()) {
                *entry = matrix[i.min(j) * stride + i.max(j)];
            }
        }
    }
}

/// The workspaces for condensing one stage at a time.
#[derive(Default)]
pub(super) struct Condenser {
    /// The stage's numbers, in the slots of its plan.
    numbers: Buffer,
    response: Buffer,
    /// −W, without the rows at its end that are zero.
    weighted: Buffer,
    /// The carry's share of W, in the joined rows, and those rows of G.
    joined_weighted: Buffer,
    joined_response: Buffer,
    scratch: Scratch,
}

impl Condenser {
    /// Makes room here and in `coupling` for a stage whose front has this padded order.
    pub fn reserve(&mut self, coupling: &mut Coupling, order: usize) {
        let Self { response, weighted, joined_weighted, joined_response, scratch, .. } = self;
        for buffer in [response, weighted, joined_weighted, joined_response] {
            buffer.resize(order * order);
        }
        scratch.reserve(order);
        coupling.rows.reserve(order * order);
        coupling.others.reserve(order);
    }

    /// Makes room for a stage with this many slots.
    pub fn reserve_slots(&mut self, slots: usize) {
        self.numbers.resize(slots + WIDEST);
    }

    /// What the solves need of the stage that was loaded.
    #[inline(always)]
    pub fn kept(&self, plan: &Plan) -> &[f64] {
        &self.numbers[..plan.kept]
    }

    /// Reads the `values` of a stage, moves its huge barrier terms to extra unknowns, and factors J.
    /// `None` means that condensing is unsafe.
    pub fn load<S: Simd>(
        &mut self,
        method: Method<S>,
        plan: &Plan,
        values: &[f64],
        reduced: &mut Reduced,
    ) -> Option<()> {
        vectorized(
            method.simd,
            #[inline(always)]
            || {
                let numbers = self.numbers.zeroed(padded::<S>(plan.len));
                for (&slot, value) in plan.slots.iter().zip(values) {
                    numbers[slot as usize] += value;
                }
                let (mut limit, most) =
                    (method.caution.largest_curvature, largest(method.simd, numbers));
                most.is_finite().then_some(())?;
                // Only a contrast loses digits. IPOPT's shift of the whole diagonal makes none.
                if most > limit {
                    let diagonal = (0..plan.dependent)
                        .map(|row| numbers[plan.curvature.slots(row).start].abs());
                    limit *= diagonal.reduce(f64::min).map_or(1.0, |least| least.max(1.0));
                }
                for &(slot, image) in &plan.mirrors {
                    numbers[image as usize] = numbers[slot as usize];
                }

                reduced.extras.clear();
                reduced.diagonal.clear();
                reduced.added_negative = 0;
                for row in (0..plan.dependent).take_while(|_| most > limit) {
                    let entry = &mut numbers[plan.curvature.slots(row).start];
                    if entry.abs() > limit {
                        reduced.add_extra(row, entry);
                    }
                }
                reduced.curvature = largest(method.simd, plan.curvature.with(numbers).values());
                (reduced.curvature <= limit).then_some(())?;

                plan.jacobian.factor(method, numbers, &mut self.scratch)
            },
        )
    }

    /// What is left of Δ, if that is not zero.
    #[inline(always)]
    pub fn dual(&self, plan: &Plan) -> Option<&[f64]> {
        let dual = &self.numbers[plan.kept..][..plan.dependent];
        dual.iter().fold(false, |any, &entry| any | (entry != 0.0)).then_some(dual)
    }

    /// Moves to extra unknowns the entries of Δ for which first order is not enough.
    pub fn split_dual<S: Simd>(
        &mut self,
        method: Method<S>,
        plan: &Plan,
        coupling: &Coupling,
        reduced: &mut Reduced,
    ) {
        vectorized(
            method.simd,
            #[inline(always)]
            || {
                /// Its multiples have fractions with no pattern for a matrix to cancel.
                const GOLDEN: f64 = 0.618_033_988_749_895;
                let (numbers, dual) = self.numbers.split_at_mut(plan.kept);
                let core = Core { plan, numbers, carry: &coupling.rows };
                // One product with J⁻ᵀHJ⁻¹ estimates its norm.
                let room = core.room::<S>();
                let (given, solved) = self.response.zeroed(4 * room).split_at_mut(2 * room);
                let ((r_y, r_m), (y, m)) = (given.split_at_mut(room), solved.split_at_mut(room));
                for (row, entry) in r_m[..plan.dependent].iter_mut().enumerate() {
                    *entry = 3.0 * ((row + 1) as f64 * GOLDEN).fract() - 1.0;
                }
                core.solve(method.simd, [r_y, r_m], [y, m]);
                let norm = largest(method.simd, m);

                for (row, entry) in dual[..plan.dependent].iter_mut().enumerate() {
                    let share = entry.abs() * norm;
                    if share * larger(1.0, entry.abs() / SMALL_DUAL)
                        > method.caution.largest_neglect
                    {
                        reduced.add_extra(plan.dependent + row, entry);
                    }
                }
            },
        )
    }

    /// Computes S from the stage's own entries. `None` means that y responds too strongly.
    pub fn reduce<S: Simd>(
        &mut self,
        method: Method<S>,
        plan: &Plan,
        reduced: &mut Reduced,
    ) -> Option<()> {
        vectorized(
            method.simd,
            #[inline(always)]
            || {
                let (simd, n, numbers) = (method.simd, plan.dependent, &*self.numbers);
                let (extras, order) =
                    (reduced.extras.len(), reduced.extras.len() + plan.input.len());
                let stride = padded::<S>(order.max(1));
                let line = |index: usize| index * stride..(index + 1) * stride;
                let (input, cross) = (plan.input.with(numbers), plan.cross.with(numbers));

                let response = self.response.zeroed(n * stride);
                for (z, row, value) in input.entries() {
                    response[row * stride + extras + z] -= value;
                }
                for (z, &local) in reduced.extras.iter().enumerate() {
                    if let Some(row) = (local as usize).checked_sub(n) {
                        response[row * stride + z] = -1.0;
                    }
                }
                plan.jacobian.solve_lines(method, numbers, (response, stride), &mut self.scratch);
                (largest(simd, response) <= method.caution.largest_response).then_some(())?;
                let response = &*response;
                let joined = reduced.joined.resize(plan.joined.len() * stride);
                for (k, &(_, row)) in plan.joined.iter().enumerate() {
                    joined[line(k)].copy_from_slice(&response[line(row)]);
                }

                // Costs and the interval's end come last, and mostly have no curvature of their own.
                let last_curved =
                    plan.curvature.with(numbers).entries().rfind(|entry| entry.2 != 0.0);
                let met = reduced.extras.iter().map(|&local| local as usize).filter(|&row| row < n);
                let depth = met
                    .chain(last_curved.map(|entry| entry.0))
                    .fold(plan.crossed, |depth, row| depth.max(row + 1));
                let weighted = self.weighted.zeroed(depth * stride);
                plan.curvature.part(0..depth, numbers).subtract_lines(
                    simd,
                    Some(response),
                    weighted,
                    stride,
                );

                // The front is stored by columns, so it gets Gᵀ·B here, and W brings the transpose.
                let matrix = reduced.matrix.zeroed(order * stride);
                reduced.cross_sizes.clear();
                reduced.cross_sizes.resize(order, 0.0);
                for (z, &local) in reduced.extras.iter().enumerate() {
                    if let Some(met) = response.get(line(local as usize)) {
                        matrix[line(z)].copy_from_slice(met);
                        weighted[local as usize * stride + z] -= 1.0;
                    }
                    matrix[z * stride + z] += reduced.diagonal[z];
                }
                for (z, row, value) in
                    cross.entries().map(|(z, row, value)| (extras + z, row, value))
                {
                    subtract_scaled(simd, &mut matrix[line(z)], -value, &response[line(row)]);
                    weighted[row * stride + z] -= value;
                    reduced.cross_sizes[z] = larger(reduced.cross_sizes[z], value.abs());
                }
                for (&(i, j), value) in plan.rest.iter().zip(&numbers[plan.kept + n..]) {
                    matrix[(extras + j as usize) * stride + extras + i as usize] += value;
                }

                let (weights, lines) = (response, &*weighted);
                Product { weights, spacing: stride, lines, stride, depth, triangular: true }.apply(
                    (simd, method.par),
                    Update::Subtract,
                    matrix,
                    0..order,
                );
                reduced.stride = stride;
                Some(())
            },
        )
    }

    /// Puts S with the carry's share in a front that has been started.
    pub fn join<S: Simd>(
        &mut self,
        method: Method<S>,
        (layout, plan): (&Layout, &Plan),
        reduced: &mut Reduced,
        (previous, coupling): (&Front, &Coupling),
        front: &mut Front,
    ) {
        vectorized(
            method.simd,
            #[inline(always)]
            || {
                let (simd, order, stride) = (method.simd, front.members.len(), front.stride);
                let (gap, joined) = (Gap::new(previous, front), plan.joined.len());
                if gap.len == 0 {
                    front.matrix.resize(order * stride).copy_from_slice(&reduced.matrix);
                } else {
                    let (matrix, response) = (
                        front.matrix.zeroed(order * stride),
                        self.joined_response.zeroed(joined * stride),
                    );
                    for (z, column) in reduced.matrix.chunks_exact(reduced.stride).enumerate() {
                        gap.spread(column, &mut matrix[gap.place(z) * stride..]);
                    }
                    for (k, row) in reduced.joined.chunks_exact(reduced.stride).enumerate() {
                        gap.spread(row, &mut response[k * stride..]);
                    }
                    reduced.cross_sizes.truncate(gap.start);
                    reduced.cross_sizes.resize(order, 0.0);
                }

                let response = if gap.len == 0 { &*reduced.joined } else { &*self.joined_response };
                let weighted = self.joined_weighted.resize(joined * stride);
                let (weights, depth) = (&coupling.rows[..], joined);
                Product {
                    weights,
                    spacing: joined,
                    lines: response,
                    stride,
                    depth,
                    triangular: false,
                }
                .apply((simd, method.par), Update::Set, weighted, 0..joined);
                let skipped = 2 * plan.dependent;
                let place = |in_carry: usize| match in_carry.checked_sub(gap.len) {
                    Some(k) => {
                        gap.place(reduced.extras.len() + layout.carried[k] as usize - skipped)
                    }
                    None => gap.start + in_carry,
                };
                for (index, &other) in coupling.others.iter().enumerate() {
                    let (z, row) =
                        (place(other), &coupling.rows[(joined + index) * joined..][..joined]);
                    let terms = row.iter().enumerate().map(move |(k, &value)| (value, k * stride));
                    combine(
                        simd,
                        Update::Add,
                        &mut front.matrix[z * stride..][..stride],
                        response,
                        terms,
                    );
                    for (k, value) in row.iter().enumerate() {
                        weighted[k * stride + z] += value;
                        reduced.cross_sizes[z] = larger(reduced.cross_sizes[z], value.abs());
                    }
                    for &earlier in &coupling.others[..=index] {
                        front.add(z, place(earlier), previous.carry(other, earlier));
                    }
                }
                Product {
                    weights: response,
                    spacing: stride,
                    lines: weighted,
                    stride,
                    depth,
                    triangular: true,
                }
                .apply(
                    (simd, method.par),
                    Update::Add,
                    &mut front.matrix,
                    0..order,
                );
            },
        )
    }

    /// Adds Mᵀ·Δ·M to the front of the stage that this has just reduced and joined.
    pub fn add_dual<S: Simd>(
        &mut self,
        method: Method<S>,
        plan: &Plan,
        reduced: &Reduced,
        previous: &Front,
        front: &mut Front,
    ) {
        vectorized(
            method.simd,
            #[inline(always)]
            || {
                let (simd, n, stride) = (method.simd, plan.dependent, front.stride);
                let (gap, multipliers) =
                    (Gap::new(previous, front), self.response.zeroed(n * stride));
                for (row, own) in self.weighted.chunks_exact(reduced.stride).enumerate() {
                    gap.spread(own, &mut multipliers[row * stride..]);
                }
                for (&(_, row), carried) in
                    plan.joined.iter().zip(self.joined_weighted.chunks_exact(stride))
                {
                    subtract_scaled(simd, &mut multipliers[row * stride..], 1.0, carried);
                }
                let (numbers, dual) = self.numbers.split_at(plan.kept);
                plan.jacobian.solve_lines_transposed(
                    method,
                    numbers,
                    (multipliers, stride),
                    &mut self.scratch,
                );

                // Rows whose entry went to an extra unknown are left out.
                let (scaled, mut depth) = (self.weighted.zeroed(n * stride), 0);
                for (row, &entry) in
                    dual[..n].iter().enumerate().filter(|(_, entry)| **entry != 0.0)
                {
                    multipliers.copy_within(row * stride..(row + 1) * stride, depth * stride);
                    subtract_scaled(
                        simd,
                        &mut scaled[depth * stride..],
                        entry,
                        &multipliers[row * stride..][..stride],
                    );
                    depth += 1;
                }
                Product {
                    weights: multipliers,
                    spacing: stride,
                    lines: scaled,
                    stride,
                    depth,
                    triangular: true,
                }
                .apply(
                    (simd, method.par),
                    Update::Subtract,
                    &mut front.matrix,
                    0..front.members.len(),
                );
            },
        )
    }
}

/// The places of the waiting unknowns in a front, which lie between the stage's own and the border.
#[derive(Clone, Copy)]
pub(super) struct Gap {
    pub start: usize,
    pub len: usize,
    border: usize,
}

impl Gap {
    #[inline(always)]
    pub fn new(previous: &Front, front: &Front) -> Self {
        let len = previous.waiting().len();
        Self { start: front.summed - len, len, border: front.members.len() - front.summed }
    }

    /// The place in the front of an index that counts no waiting unknowns.
    #[inline(always)]
    pub fn place(self, index: usize) -> usize {
        if index < self.start { index } else { index + self.len }
    }

    /// Copies a line that has no waiting unknowns to their places.
    #[inline(always)]
    fn spread(self, line: &[f64], out: &mut [f64]) {
        out[..self.start].copy_from_slice(&line[..self.start]);
        out[self.start + self.len..][..self.border]
            .copy_from_slice(&line[self.start..][..self.border]);
    }
}
