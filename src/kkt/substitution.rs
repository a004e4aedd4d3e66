//! One stage's part in the two sweeps of a solve.
//!
//! A condensed stage keeps the factors of J and the entries of H, Δ, B and C, in the letters of
//! [`condense`](super::condense). With r for the right-hand side, both sweeps compute
//!
//! ```text
//! y = J⁻¹(r_m − C·z − Δ·m)        m = J⁻ᵀ(r_y − H·y − B·z)
//! ```
//!
//! where the m beside Δ is that for Δ = 0. The forward sweep takes z = 0 and subtracts Bᵀy + Cᵀm
//! from r_z. The backward sweep knows z. For a stage of a [`bundle`](super::bundle), the sweeps treat only
//! the joined variables.

use std::ops::{Index, IndexMut};

use pulp::Simd;

use super::condense::{Core, joined_dot};
use super::kernels::{Buffer, Update, combine, dot, padded, subtract_scaled, vector_start};

/// A number for each unknown of the matrix, and then for each extra one.
pub(super) struct Unknowns<'a> {
    pub given: &'a mut [f64],
    pub extras: &'a mut [f64],
}

impl Unknowns<'_> {
    /// Copies the numbers of some unknowns of the matrix.
    #[inline(always)]
    fn gather(&self, unknowns: &[u32], out: &mut [f64]) {
        out.iter_mut()
            .zip(unknowns)
            .for_each(|(out, &unknown)| *out = self.given[unknown as usize]);
    }
}

impl Index<u32> for Unknowns<'_> {
    type Output = f64;

    #[inline(always)]
    fn index(&self, unknown: u32) -> &f64 {
        match (unknown as usize).checked_sub(self.given.len()) {
            None => &self.given[unknown as usize],
            Some(extra) => &self.extras[extra],
        }
    }
}

impl IndexMut<u32> for Unknowns<'_> {
    #[inline(always)]
    fn index_mut(&mut self, unknown: u32) -> &mut f64 {
        match (unknown as usize).checked_sub(self.given.len()) {
            None => &mut self.given[unknown as usize],
            Some(extra) => &mut self.extras[extra],
        }
    }
}

/// The condensed part of a stage.
pub(super) struct Condensed<'a> {
    /// For a stage of a bundle, its numbers are the joined rows of G.
    pub core: Core<'a>,
    /// The unknowns by local index. Those of z are the stage's own, and the border.
    pub y: &'a [u32],
    pub m: &'a [u32],
    pub z: [&'a [u32]; 2],
    /// Empty if it is zero.
    pub dual: &'a [f64],
    pub first_extra: u32,
    pub extras: &'a [u32],
    pub diagonal: &'a [f64],
    /// The carry's part of Bᵀ: a row for each of `others`.
    pub coupling: &'a [f64],
    pub others: &'a [u32],
}

impl Condensed<'_> {
    /// [`forward`](Self::forward) for a stage of a bundle, whose `ports` are a vector apart.
    #[inline(always)]
    pub fn forward_joined<S: Simd>(
        &self,
        simd: S,
        x: &mut Unknowns,
        ports: &[f64],
        work: &mut Buffer,
    ) {
        let Core { plan, numbers: response, carry } = self.core;
        let (order, joined) = (plan.input.len(), plan.joined.len());
        let stride = padded::<S>(order.max(1));
        let (change, rest) = work.resize(stride + 2 * joined).split_at_mut(stride);
        let (y, forces) = rest.split_at_mut(joined);
        y.iter_mut().zip(order..).for_each(|(y, port)| *y = ports[port * S::F64_LANES]);
        for (k, (force, &(_, row))) in forces.iter_mut().zip(&plan.joined).enumerate() {
            *force = x.given[self.y[row] as usize] - short_dot(&carry[k * joined..], y);
        }
        let terms = forces.iter().enumerate().map(move |(k, &force)| (force, k * stride));
        combine(simd, Update::Set, change, response, terms);
        for (unknowns, first) in [(self.z[0], 0), (self.z[1], self.z[0].len())] {
            for (&unknown, z) in unknowns.iter().zip(first..) {
                x.given[unknown as usize] += ports[z * S::F64_LANES] + change[z];
            }
        }
        for (k, &other) in self.others.iter().enumerate() {
            x[other] -= short_dot(&self.coupling[k * joined..], y);
        }
    }

    /// Finds the joined variables of a stage of a bundle, and leaves z and their forces in its `ports`.
    #[inline(always)]
    pub fn backward_joined<S: Simd>(
        &self,
        simd: S,
        x: &mut Unknowns,
        ports: &mut [f64],
        work: &mut Buffer,
    ) {
        let Core { plan, numbers: response, carry } = self.core;
        let (order, joined) = (plan.input.len(), plan.joined.len());
        let stride = padded::<S>(order.max(1));
        let (z, y) = work.resize(stride + joined).split_at_mut(stride);
        z[stride - S::F64_LANES..].fill(0.0);
        for (unknowns, first) in [(self.z[0], 0), (self.z[1], self.z[0].len())] {
            for (&unknown, k) in unknowns.iter().zip(first..) {
                z[k] = x.given[unknown as usize];
                ports[k * S::F64_LANES] = z[k];
            }
        }
        for (k, y) in y.iter_mut().enumerate() {
            *y =
                ports[(order + k) * S::F64_LANES] + dot(simd, &response[k * stride..][..stride], z);
        }
        for (k, &(_, row)) in plan.joined.iter().enumerate() {
            let given = std::mem::replace(&mut x.given[self.y[row] as usize], y[k]);
            let mut force = given - short_dot(&carry[k * joined..], y);
            for (index, &other) in self.others.iter().enumerate() {
                force -= self.coupling[index * joined + k] * x[other];
            }
            ports[(order + k) * S::F64_LANES] = force;
        }
    }

    #[inline(always)]
    pub fn forward<S: Simd>(&self, simd: S, x: &mut Unknowns, work: &mut Buffer) {
        let (plan, numbers) = (self.core.plan, self.core.numbers);
        let (rhs, rest) = self.gather::<S>(x, work);
        let (r_z, rest) = rest.split_at_mut(self.room_for_z::<S>());
        r_z.fill(0.0);
        let (y, m) = self.solve(simd, rhs, rest);
        plan.cross.with(numbers).subtract_product(y, r_z);
        plan.input.with(numbers).subtract_product(m, r_z);
        for (unknowns, changes) in [(self.z[0], &*r_z), (self.z[1], &r_z[self.z[0].len()..])] {
            for (&unknown, change) in unknowns.iter().zip(changes) {
                x.given[unknown as usize] += change;
            }
        }
        for (extra, &local) in (self.first_extra..).zip(self.extras) {
            x[extra] -= (local as usize)
                .checked_sub(y.len())
                .map_or_else(|| y[local as usize], |row| m[row]);
        }
        for (k, &other) in self.others.iter().enumerate() {
            x[other] -= joined_dot(plan, &self.coupling[k * plan.joined.len()..], y);
        }
    }

    #[inline(always)]
    pub fn backward<S: Simd>(&self, simd: S, x: &mut Unknowns, work: &mut Buffer) {
        let (plan, numbers) = (self.core.plan, self.core.numbers);
        let (rhs, rest) = self.gather::<S>(x, work);
        let (r_y, r_m) = rhs.split_at_mut(self.core.room::<S>());
        let (z, rest) = rest.split_at_mut(self.room_for_z::<S>());
        x.gather(self.z[0], z);
        x.gather(self.z[1], &mut z[self.z[0].len()..]);
        plan.cross.with(numbers).subtract_transposed(z, r_y);
        plan.input.with(numbers).subtract_transposed(z, r_m);
        for (extra, &local) in (self.first_extra..).zip(self.extras) {
            match (local as usize).checked_sub(plan.dependent) {
                None => r_y[local as usize] -= x[extra],
                Some(row) => r_m[row] -= x[extra],
            }
        }
        for (k, &other) in self.others.iter().enumerate() {
            for (&(_, row), value) in
                plan.joined.iter().zip(&self.coupling[k * plan.joined.len()..])
            {
                r_y[row] -= value * x[other];
            }
        }
        let (y, m) = self.solve(simd, rhs, rest);
        self.y.iter().zip(y).for_each(|(&unknown, &value)| x.given[unknown as usize] = value);
        self.m.iter().zip(m).for_each(|(&unknown, &value)| x.given[unknown as usize] = value);
        // A large entry pins its unknown to a small value, which the sums above lose by cancellation.
        for ((extra, &local), diagonal) in (self.first_extra..).zip(self.extras).zip(self.diagonal)
        {
            if diagonal.abs() < 1.0 {
                let row = (local as usize).checked_sub(plan.dependent);
                x[row.map_or_else(|| self.y[local as usize], |row| self.m[row])] =
                    -diagonal * x[extra];
            }
        }
    }

    #[inline(always)]
    fn room_for_z<S: Simd>(&self) -> usize {
        padded::<S>(self.core.plan.input.len())
    }

    /// r_y and r_m, each with its room, and the rest of the workspace.
    #[inline(always)]
    fn gather<'w, S: Simd>(
        &self,
        x: &Unknowns,
        work: &'w mut Buffer,
    ) -> (&'w mut [f64], &'w mut [f64]) {
        let room = self.core.room::<S>();
        let (rhs, rest) = work.resize(6 * room + self.room_for_z::<S>()).split_at_mut(2 * room);
        for (start, unknowns) in [(0, self.y), (room, self.m)] {
            rhs[start + unknowns.len()..][..S::F64_LANES].fill(0.0);
            x.gather(unknowns, &mut rhs[start..]);
        }
        (rhs, rest)
    }

    /// y and m, to first order in Δ.
    #[inline(always)]
    fn solve<'w, S: Simd>(
        &self,
        simd: S,
        rhs: &mut [f64],
        work: &'w mut [f64],
    ) -> (&'w [f64], &'w [f64]) {
        let (n, room) = (self.y.len(), self.core.room::<S>());
        let (solved, saved) = work.split_at_mut(2 * room);
        let (y, m) = solved.split_at_mut(room);
        let mut dual = self.dual;
        if !dual.is_empty() {
            saved.copy_from_slice(rhs);
        }
        loop {
            let (r_y, r_m) = rhs.split_at_mut(room);
            self.core.solve(simd, [r_y, r_m], [y, m]);
            if dual.is_empty() {
                return (&y[..n], &m[..n]);
            }
            rhs.copy_from_slice(saved);
            for ((rhs, entry), m) in rhs[room..].iter_mut().zip(std::mem::take(&mut dual)).zip(&*m)
            {
                *rhs -= entry * m;
            }
        }
    }
}

/// The product of `x` with as many numbers of `row`.
#[inline(always)]
fn short_dot(row: &[f64], x: &[f64]) -> f64 {
    row.iter().zip(x).fold(0.0, |sum, (a, b)| sum + a * b)
}

/// The L and D⁻¹ of a front.
pub(super) struct Eliminated<'a> {
    pub members: &'a [u32],
    pub pivots: &'a [[f64; 2]],
    pub lower: &'a [f64],
}

impl Eliminated<'_> {
    #[inline(always)]
    fn gather<'w, S: Simd>(&self, x: &Unknowns, work: &'w mut Buffer) -> &'w mut [f64] {
        let stride = padded::<S>(self.members.len().max(1));
        let local = work.resize(stride);
        local[stride - S::F64_LANES..].fill(0.0);
        local.iter_mut().zip(self.members).for_each(|(value, &unknown)| *value = x[unknown]);
        local
    }

    /// x ← D⁻¹L⁻¹x.
    #[inline(always)]
    pub fn forward<S: Simd>(&self, simd: S, x: &mut Unknowns, work: &mut Buffer) {
        let (local, mut lower) = (self.gather::<S>(x, work), self.lower);
        let count = self.pivots.len();
        for j in 0..count {
            let (value, below) = (local[j], &mut local[vector_start::<S>(j + 1)..]);
            subtract_scaled(simd, below, value, take(&mut lower, below.len()));
        }
        let mut from_above = 0.0;
        for (j, &[diagonal, mixed]) in self.pivots.iter().enumerate() {
            let from_below = if mixed == 0.0 { 0.0 } else { mixed * local[j + 1] };
            x[self.members[j]] = from_above + diagonal * local[j] + from_below;
            from_above = mixed * local[j];
        }
        for (&unknown, &value) in self.members[count..].iter().zip(&local[count..]) {
            x[unknown] = value;
        }
    }

    /// x ← L⁻ᵀx.
    #[inline(always)]
    pub fn backward<S: Simd>(&self, simd: S, x: &mut Unknowns, work: &mut Buffer) {
        let (local, count) = (self.gather::<S>(x, work), self.pivots.len());
        let mut end: usize = (0..count).map(|j| local.len() - vector_start::<S>(j + 1)).sum();
        for j in (0..count).rev() {
            let top = vector_start::<S>(j + 1);
            let start = end - (local.len() - top);
            // A vector that is read just after one of its numbers was written stalls the processor. So the
            // pivots in this one's own vector are taken one by one, the newest last.
            let (column, whole) = (&self.lower[start..end], padded::<S>(j + 1) - top);
            let mut value = local[j];
            if whole < column.len() {
                value -= dot(simd, &column[whole..], &local[top + whole..]);
            }
            for i in (j + 1..(top + whole).min(self.members.len())).rev() {
                value -= column[i - top] * local[i];
            }
            (local[j], x[self.members[j]]) = (value, value);
            end = start;
        }
    }
}

#[inline(always)]
pub(super) fn take<'a, T>(list: &mut &'a [T], count: usize) -> &'a [T] {
    list.split_off(..count).expect("it was stored")
}
