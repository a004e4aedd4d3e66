//! S and the joined rows of G, for each stage of a bundle.

use pulp::Simd;

use super::numbers::{Numbers, Strip};
use crate::kkt::analysis::{Interleaving, Plan, Stage, Symbolic, TILE, packed};
use crate::kkt::block::LEAST_PIVOT;
use crate::kkt::condense::Reduced;
use crate::kkt::kernels::{
    Buffer, WIDEST, abs, from_lanes, lanes, padded, vectorized, vectors, vectors_mut,
};
use crate::kkt::terms::{Method, Part};

/// The workspaces for one bundle at a time.
#[derive(Default)]
pub(in crate::kkt) struct Bundler {
    /// The values of one stage after another, and then the numbers that they make.
    given: Buffer,
    numbers: Buffer,
    /// G, tile after tile, and −W for one tile.
    response: Buffer,
    weighted: Buffer,
    /// S, packed, and the joined rows of G.
    matrix: Buffer,
    joined: Buffer,
}

/// A bit for each lane in which `small` is at most `large`.
#[inline(always)]
fn within<S: Simd>(small: S::f64s, large: S::f64s) -> u32 {
    let pairs = lanes::<S>(&small).iter().zip(lanes::<S>(&large)).enumerate();
    pairs.fold(0, |bits, (lane, (small, large))| bits | u32::from(small <= large) << lane)
}

/// The largest magnitude in each lane, which is NaN if a number is not finite.
#[inline(always)]
fn largest<S: Simd>(simd: S, numbers: &[S::f64s]) -> S::f64s {
    let zero = simd.splat_f64s(0.0);
    let (mut most, mut sum) = ([zero; 2], [zero; 2]);
    let (pairs, rest) = numbers.as_chunks::<2>();
    for pair in pairs {
        for i in 0..2 {
            most[i] = simd.max_f64s(most[i], abs(simd, pair[i]));
            sum[i] = simd.add_f64s(sum[i], pair[i]);
        }
    }
    for &last in rest {
        (most[0], sum[0]) = (simd.max_f64s(most[0], abs(simd, last)), simd.add_f64s(sum[0], last));
    }
    simd.mul_add_e_f64s(simd.add_f64s(sum[0], sum[1]), zero, simd.max_f64s(most[0], most[1]))
}

impl Bundler {
    /// Reduces the stages of a bundle, and writes what the solves need to `kept`. Gives a bit for each
    /// stage for which that is safe.
    pub fn reduce<S: Simd>(
        &mut self,
        method: Method<S>,
        (symbolic, parts): (&Symbolic, &[Part]),
        (stages, plan, interleaving): (&[Stage], &Plan, &Interleaving),
        reduced: &mut [Reduced],
        kept: &mut [f64],
    ) -> u32 {
        vectorized(
            method.simd,
            #[inline(always)]
            || {
                let (simd, caution) = (method.simd, method.caution);
                self.make_room::<S>(plan, interleaving, reduced);
                self.load(simd, (symbolic, parts), stages, (plan, interleaving));

                let vectors = vectors_mut::<S>(&mut self.numbers);
                let curvature = largest(simd, &vectors[interleaving.slots_of(&plan.curvature)]);
                let dual = largest(simd, &vectors[interleaving.kept..][..plan.dependent]);
                let mut sound = ((1 << stages.len()) - 1)
                    & within::<S>(curvature, simd.splat_f64s(caution.largest_curvature))
                    & within::<S>(dual, simd.splat_f64s(0.0));
                // A lone stage is faster by itself.
                if sound.count_ones() < 2 {
                    return 0;
                }
                sound &= within::<S>(largest(simd, vectors), simd.splat_f64s(f64::MAX));
                sound &= factor(simd, interleaving, vectors, caution.threshold);
                kept.copy_from_slice(&self.numbers[..kept.len()]);

                let response = self.multiply(simd, plan, interleaving);
                sound &= within::<S>(response, simd.splat_f64s(caution.largest_response));
                self.hand_out(simd, (plan, interleaving), curvature, reduced);
                sound
            },
        )
    }

    #[inline(always)]
    fn make_room<S: Simd>(
        &mut self,
        plan: &Plan,
        interleaving: &Interleaving,
        reduced: &mut [Reduced],
    ) {
        let (order, strips) = (plan.input.len(), plan.dependent * TILE);
        for (buffer, len) in [
            (&mut self.given, interleaving.slots.len()),
            (&mut self.numbers, interleaving.len),
            (&mut self.response, interleaving.tiles.len() * strips),
            (&mut self.weighted, strips),
            (&mut self.matrix, interleaving.places.len()),
            (&mut self.joined, plan.joined.len() * order),
        ] {
            buffer.resize(len * S::F64_LANES);
        }
        for reduced in reduced {
            reduced.start::<S>(order, plan.joined.len());
        }
    }

    #[inline(always)]
    fn load<S: Simd>(
        &mut self,
        simd: S,
        (symbolic, parts): (&Symbolic, &[Part]),
        stages: &[Stage],
        (plan, interleaving): (&Plan, &Interleaving),
    ) {
        let len = interleaving.slots.len();
        // Later stages have earlier values, so this runs with the order of memory.
        for (lane, stage) in stages.iter().enumerate().rev() {
            symbolic.copy_values(stage, parts, &mut self.given[lane * len..][..len]);
        }
        // An idle lane repeats the last stage.
        let mut given: [&[f64]; WIDEST] = [&[]; WIDEST];
        for (lane, own) in given.iter_mut().enumerate() {
            *own = &self.given[lane.min(stages.len() - 1) * len..][..len];
        }

        self.numbers.fill(0.0);
        let numbers = vectors_mut::<S>(&mut self.numbers);
        for (k, &slot) in interleaving.slots.iter().enumerate() {
            // SAFETY: each lane has a value for each slot in the list.
            let value = from_lanes(simd, |lane| unsafe { *given[lane].get_unchecked(k) });
            numbers[slot as usize] = simd.add_f64s(numbers[slot as usize], value);
        }
        for &(slot, image) in &plan.mirrors {
            numbers[interleaving.moved(image as usize)] =
                numbers[interleaving.moved(slot as usize)];
        }
    }

    /// Computes G and S. Gives the largest entry of G.
    #[inline(always)]
    fn multiply<S: Simd>(&mut self, simd: S, plan: &Plan, interleaving: &Interleaving) -> S::f64s {
        let numbers = Numbers { simd, plan, interleaving, vectors: vectors::<S>(&self.numbers) };
        let (n, order, zero) = (plan.dependent, plan.input.len(), simd.splat_f64s(0.0));
        let response = vectors_mut::<S>(&mut self.response).as_chunks_mut::<TILE>().0;
        let weighted = vectors_mut::<S>(&mut self.weighted).as_chunks_mut::<TILE>().0;
        let (matrix, joined) =
            (vectors_mut::<S>(&mut self.matrix), vectors_mut::<S>(&mut self.joined));

        // Costs and the interval's end come last, and mostly have no curvature of their own.
        let mut depth = n;
        'rows: while depth > plan.crossed {
            for (.., value) in numbers.entries(&plan.curvature, depth - 1..depth) {
                if simd.reduce_max_f64s(abs(simd, value)) != 0.0 {
                    break 'rows;
                }
            }
            depth -= 1;
        }

        let mut most = zero;
        for (t, tile) in interleaving.tiles.iter().enumerate() {
            let own = &mut response[t * n..][..n];
            own.fill([zero; TILE]);
            for (c, &z) in tile.columns.iter().enumerate() {
                for (_, row, value) in numbers.entries(&plan.input, z..z + 1) {
                    own[row][c] = simd.sub_f64s(own[row][c], value);
                }
            }
            numbers.solve(tile.first_block, own);
            let size = largest(simd, own[tile.first_row..].as_flattened());
            // The sum keeps a NaN, which the maximum may lose.
            most = simd.mul_add_e_f64s(simd.add_f64s(most, size), zero, simd.max_f64s(most, size));

            let own = &response[t * n..][..n];
            for (row, out) in weighted[..depth].iter_mut().enumerate().skip(tile.first_row) {
                *out = numbers.less_row([zero; TILE], (&plan.curvature, row), own);
            }
            for (c, &z) in tile.columns.iter().enumerate() {
                for (_, row, value) in numbers.entries(&plan.cross, z..z + 1) {
                    if row >= tile.first_row {
                        weighted[row][c] = simd.sub_f64s(weighted[row][c], value);
                    }
                }
                for (k, &(_, row)) in plan.joined.iter().enumerate() {
                    joined[k * order + z] = own[row][c];
                }
            }

            for (s, other) in interleaving.tiles[..=t].iter().enumerate() {
                let rows = other.first_row.min(depth)..depth;
                let sums =
                    inner_products(&numbers, &response[s * n..][rows.clone()], &weighted[rows]);
                for (a, &i) in other.columns.iter().enumerate() {
                    let crossed = numbers.less_row([zero; TILE], (&plan.cross, i), own);
                    for (c, &j) in tile.columns.iter().enumerate() {
                        matrix[packed(i, j)] = simd.sub_f64s(sums[a][c], crossed[c]);
                    }
                }
            }
        }
        for (&(i, j), &value) in plan.rest.iter().zip(&numbers.vectors[interleaving.kept + n..]) {
            let entry = &mut matrix[packed(i as usize, j as usize)];
            *entry = simd.add_f64s(*entry, value);
        }
        most
    }

    /// Gives each stage its own lane of the results.
    #[inline(always)]
    fn hand_out<S: Simd>(
        &self,
        simd: S,
        (plan, interleaving): (&Plan, &Interleaving),
        curvature: S::f64s,
        reduced: &mut [Reduced],
    ) {
        /// So many vectors stay in the nearest cache while each lane is read.
        const PART: usize = 128;
        let order = plan.input.len();
        let (matrix, stride) = (vectors::<S>(&self.matrix), padded::<S>(order.max(1)));
        for (places, entries) in interleaving.places.chunks(PART).zip(matrix.chunks(PART)) {
            for (lane, reduced) in (0..S::F64_LANES).zip(&mut *reduced) {
                let matrix = &mut *reduced.matrix;
                for (&place, entry) in places.iter().zip(entries) {
                    matrix[place as usize] = lanes::<S>(entry)[lane];
                }
            }
        }
        for (k, row) in vectors::<S>(&self.joined).chunks_exact(order.max(1)).enumerate() {
            for (lane, reduced) in (0..S::F64_LANES).zip(&mut *reduced) {
                for (out, entry) in reduced.joined[k * stride..].iter_mut().zip(row) {
                    *out = lanes::<S>(entry)[lane];
                }
            }
        }

        let numbers = Numbers { simd, plan, interleaving, vectors: vectors::<S>(&self.numbers) };
        for z in 0..order {
            let mut size = simd.splat_f64s(0.0);
            for (.., value) in numbers.entries(&plan.cross, z..z + 1) {
                size = simd.max_f64s(size, abs(simd, value));
            }
            for (reduced, &size) in reduced.iter_mut().zip(lanes::<S>(&size)) {
                reduced.cross_sizes[z] = size;
            }
        }
        for (reduced, &curvature) in reduced.iter_mut().zip(lanes::<S>(&curvature)) {
            reduced.curvature = curvature;
        }
    }
}

/// −leftᵀ·right.
#[inline(always)]
fn inner_products<S: Simd>(
    numbers: &Numbers<S>,
    left: &[Strip<S, TILE>],
    right: &[Strip<S, TILE>],
) -> [Strip<S, TILE>; TILE] {
    let mut sums = [[numbers.simd.splat_f64s(0.0); TILE]; TILE];
    // The sums of one pass take half the registers.
    let at_once = (S::REGISTER_COUNT / (2 * TILE)).clamp(1, TILE);
    for pass in 0..TILE / at_once {
        for (left, right) in left.iter().zip(right) {
            for a in pass * at_once..(pass + 1) * at_once {
                sums[a] = numbers.less(sums[a], left[a], right);
            }
        }
    }
    sums
}

/// Factors each block of J on its diagonal. Gives a bit for each lane in which every pivot passes the
/// `threshold` against its column.
#[inline(always)]
fn factor<S: Simd>(
    simd: S,
    interleaving: &Interleaving,
    numbers: &mut [S::f64s],
    threshold: f64,
) -> u32 {
    let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
    // The largest multiplier, and the largest ratio of a block's entries to one of its pivots.
    let (mut multiplier, mut spread) = (zero, zero);
    for block in &interleaving.blocks {
        let (n, own) = (block.rows.len(), &mut numbers[block.slots.clone()]);
        if block.is_diagonal {
            for entry in own {
                *entry = simd.div_f64s(one, *entry);
            }
            continue;
        }
        let size = largest(simd, own);
        for k in 0..n {
            let (done, below) = own.split_at_mut((k + 1) * n);
            let reciprocal = simd.div_f64s(one, done[k * n + k]);
            done[k * n + k] = reciprocal;
            spread = simd.max_f64s(spread, simd.mul_f64s(size, abs(simd, reciprocal)));
            let upper = &done[k * n + k + 1..];
            for i in 0..n - k - 1 {
                let row = &mut below[i * n + k..(i + 1) * n];
                let factor = simd.mul_f64s(row[0], reciprocal);
                row[0] = factor;
                multiplier = simd.max_f64s(multiplier, abs(simd, factor));
                for (entry, &above) in row[1..].iter_mut().zip(upper) {
                    *entry = simd.negate_mul_add_e_f64s(factor, above, *entry);
                }
            }
        }
    }
    let end = interleaving.blocks.last().map_or(0, |block| block.slots.end);
    within::<S>(largest(simd, &numbers[..end]), simd.splat_f64s(f64::MAX))
        & within::<S>(multiplier, simd.splat_f64s(1.0 / threshold))
        & within::<S>(spread, simd.splat_f64s(1.0 / LEAST_PIVOT))
}
