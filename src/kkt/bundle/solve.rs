//! The parts of a solve that need no other stage.
//!
//! Only the joined variables tie a stage's y and m to the stages before it. So a solve starts, in every
//! bundle, with y and m for z = 0 and no force on those variables. The sweeps over the fronts then find
//! z and that force, from the joined rows of G. With them the bundles finish y and m.
//!
//! | The *ports* of a bundle | A vector for each of z | One for each joined variable |
//! |---|---|---|
//! | after the start | −Bᵀy − Cᵀm | its y |
//! | before the finish | z | the force |

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pulp::Simd;

use super::numbers::{Numbers, Strip};
use crate::kkt::analysis::{Batch, Plan, Stage, Symbolic};
use crate::kkt::kernels::{
    Buffer, WIDEST, lanes, lanes_mut, prefetch_all, vectorized, vectors, vectors_mut,
};

/// The dependent variables and then the defining rows of each lane. An idle one repeats the last stage.
#[inline(always)]
fn members<'a>(symbolic: &'a Symbolic, stages: &[Stage], plan: &Plan) -> [&'a [u32]; WIDEST] {
    let mut members: [&[u32]; WIDEST] = [&[]; WIDEST];
    for (lane, own) in members.iter_mut().enumerate() {
        *own = &symbolic.members(&stages[lane.min(stages.len() - 1)]).0[..2 * plan.dependent];
    }
    members
}

/// r_y and r_m, which will become m and y.
#[inline(always)]
fn gather<'w, S: Simd>(
    members: &[&[u32]; WIDEST],
    x: &[AtomicU64],
    work: &'w mut Buffer,
) -> (&'w mut [Strip<S, 1>], &'w mut [Strip<S, 1>]) {
    let len = members[0].len();
    let given = vectors_mut::<S>(work.resize(len * S::F64_LANES));
    for (lane, members) in members[..S::F64_LANES].iter().enumerate().rev() {
        for (own, &unknown) in given.iter_mut().zip(*members) {
            lanes_mut::<S>(own)[lane] = f64::from_bits(x[unknown as usize].load(Relaxed));
        }
    }
    given.as_chunks_mut().0.split_at_mut(len / 2)
}

/// A bundle's part of the `kept` numbers, and a function that asks for one third of the next part. The
/// memory then works while this bundle does.
#[inline(always)]
fn own_and_next<'a>(kept: &'a [f64], batch: &Batch) -> (&'a [f64], impl Fn(usize) + use<'a>) {
    let (rest, third) = (&kept[batch.kept.end..], batch.kept.len().div_ceil(3));
    (&kept[batch.kept.clone()], move |k: usize| {
        prefetch_all(rest.chunks(third).nth(k).unwrap_or_default())
    })
}

/// Fills the ports of a bundle from the right-hand side `x`. `kept` has the numbers of all batches.
pub(in crate::kkt) fn start_solve<S: Simd>(
    simd: S,
    (symbolic, batch): (&Symbolic, &Batch),
    (kept, ports): (&[f64], &mut [f64]),
    x: &[AtomicU64],
    work: &mut Buffer,
) {
    let Some((stages, plan, interleaving)) = symbolic.bundle(batch) else { return };
    vectorized(
        simd,
        #[inline(always)]
        || {
            let (kept, fetch_next) = own_and_next(kept, batch);
            let numbers = Numbers { simd, plan, interleaving, vectors: vectors::<S>(kept) };
            let (m, y) = gather::<S>(&members(symbolic, stages, plan), x, work);
            let (r_z, joined) =
                vectors_mut::<S>(ports).as_chunks_mut().0.split_at_mut(plan.input.len());
            let zero = [simd.splat_f64s(0.0)];
            fetch_next(0);
            numbers.solve(0, y);
            fetch_next(1);
            for (&(_, row), port) in plan.joined.iter().zip(joined) {
                (*port, m[row]) = (y[row], zero);
            }
            numbers.subtract_product(&plan.curvature, y, m);
            fetch_next(2);
            numbers.solve_transposed(m);
            for (z, port) in r_z.iter_mut().enumerate() {
                *port = numbers.less_row(
                    numbers.less_row(zero, (&plan.cross, z), y),
                    (&plan.input, z),
                    m,
                );
            }
        },
    );
}

/// Writes y and m to `x`, for the stages whose bits are set in `bundled`. Their joined variables are there already.
pub(in crate::kkt) fn finish_solve<S: Simd>(
    simd: S,
    (symbolic, batch, bundled): (&Symbolic, &Batch, u32),
    (kept, ports): (&[f64], &[f64]),
    x: &[AtomicU64],
    work: &mut Buffer,
) {
    let Some((stages, plan, interleaving)) = symbolic.bundle(batch) else { return };
    vectorized(
        simd,
        #[inline(always)]
        || {
            let (kept, fetch_next) = own_and_next(kept, batch);
            let numbers = Numbers { simd, plan, interleaving, vectors: vectors::<S>(kept) };
            let members = members(symbolic, stages, plan);
            let (m, y) = gather::<S>(&members, x, work);
            let (z, forces) = vectors::<S>(ports).as_chunks().0.split_at(plan.input.len());
            numbers.subtract_transposed(&plan.input, z, y);
            fetch_next(0);
            numbers.solve(0, y);
            fetch_next(1);
            for (&(_, row), &force) in plan.joined.iter().zip(forces) {
                y[row] = std::mem::replace(&mut m[row], force);
            }
            numbers.subtract_transposed(&plan.cross, z, m);
            numbers.subtract_product(&plan.curvature, y, m);
            fetch_next(2);
            numbers.solve_transposed(m);

            for (lane, members) in members[..S::F64_LANES].iter().enumerate() {
                if bundled >> lane & 1 == 0 {
                    continue;
                }
                let (of_y, of_m) = members.split_at(y.len());
                for (unknowns, solved) in [(of_y, &*y), (of_m, &*m)] {
                    for (&unknown, [value]) in unknowns.iter().zip(solved) {
                        x[unknown as usize].store(lanes::<S>(value)[lane].to_bits(), Relaxed);
                    }
                }
            }
        },
    );
}
