//! The stored factors of all stages, and the two sweeps of a solve.

use std::sync::atomic::AtomicU64;

use pulp::Simd;
use rayon::ThreadPool;

use super::analysis::{Batch, Stage, Symbolic};
use super::bundle::{finish_solve, start_solve};
use super::condense::{Core, Coupling, Reduced};
use super::front::Front;
use super::kernels::{Buffer, WIDEST, padded, prefetch, vector_start, vectors, vectors_mut};
use super::substitution::{Condensed, Eliminated, Unknowns, take};
use crate::memory;
use crate::threads::share;

/// The batches that a thread takes at a time in a solve.
const SHARE: usize = 8;

/// Where a condensed stage has the numbers that it keeps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kept {
    /// In a batch of its own.
    Alone,
    /// In a lane of its bundle. The factors have its joined rows of G.
    Bundled,
    /// Among the factors, since its bundle could not take it.
    Here,
}

/// Where one stage's data starts in the shared lists, and its sizes.
#[derive(Clone, Copy, Default)]
struct Record {
    numbers: usize,
    indices: usize,
    /// `None` unless it is condensed.
    kept: Option<Kept>,
    has_dual: bool,
    first_extra: u32,
    extras: u32,
    /// The unknowns of the carry that are not joined variables.
    others: u32,
    order: u32,
    eliminated: u32,
}

/// What the sweep over the stages stores, beside the numbers that each stage keeps.
#[derive(Default)]
pub(super) struct Factors {
    /// For each stage: what [`Kept`] names, the carry's coupling, Δ and the diagonal of the extra
    /// unknowns if it is condensed, then D⁻¹ as pairs, and the vectors of L.
    numbers: Buffer,
    /// For each stage: the local indices that its extra unknowns meet and the other unknowns of the
    /// carry if it is condensed, and the members of its front.
    indices: Vec<u32>,
    records: Vec<Record>,
    /// The record of the stage that is being stored.
    open: Record,
    /// The right-hand side of the extra unknowns.
    extras: Vec<f64>,
    ports: Buffer,
    /// One for each thread.
    work: Vec<Buffer>,
}

impl Factors {
    pub fn stages(&self) -> usize {
        self.records.len()
    }

    pub fn clear(&mut self, symbolic: &Symbolic) {
        self.numbers.resize(0);
        self.indices.clear();
        self.records.clear();
        self.records.reserve_exact(symbolic.stages.len());
        self.open = Record { first_extra: symbolic.unknowns() as u32, ..Record::default() };
    }

    /// Makes room for the usual factors, in which each stage is condensed and no unknown waits.
    pub fn expect<S: Simd>(&mut self, symbolic: &Symbolic) {
        if self.indices.capacity() > 0 {
            return;
        }
        let (mut numbers, mut indices) = (0, 0);
        for batch in &symbolic.batches {
            let layout = symbolic.layout(&symbolic.stages[batch.stages.start]);
            let (dependent, joined) =
                layout.plan.as_ref().map_or((0, 0), |plan| (plan.dependent, plan.joined.len()));
            let own = layout.own - 2 * dependent;
            let stride = padded::<S>(own + layout.border);
            let lower: usize = (0..own).map(|j| 2 + stride - vector_start::<S>(j + 1)).sum();
            let response = if batch.stages.len() > 1 { stride } else { 0 };
            numbers += batch.stages.len() * (lower + joined * (layout.carried.len() + response));
            indices += batch.stages.len() * (own + layout.border + layout.carried.len() - joined);
        }
        // Unknowns do wait beside an end condition, and growing for them would copy everything.
        self.numbers.reserve(numbers + numbers / 64);
        self.indices = memory::with_capacity(indices + indices / 64);
    }

    /// Makes room for the stages, if their padded fronts have at most these orders.
    pub fn reserve(&mut self, symbolic: &Symbolic, orders: &[usize]) {
        self.clear(symbolic);
        let sum: usize = orders.iter().sum();
        let plans = symbolic.stages.iter().filter_map(|stage| symbolic.layout(stage).plan.as_ref());
        let fronts = orders.iter().map(|order| 2 * order * (order + 2));
        self.numbers.reserve(fronts.chain(plans.map(|plan| plan.kept)).sum());
        self.indices.reserve(3 * sum);
        self.extras.reserve(sum);
        self.ports.resize(symbolic.ports);
        self.work.resize_with(1, Buffer::default);
        self.work[0].resize(WIDEST.max(13) * orders.iter().max().unwrap_or(&0));
    }

    /// The number that the next extra unknown takes. They follow those of the matrix.
    pub fn next_extra(&self) -> u32 {
        self.open.first_extra
    }

    /// Stores how a stage was condensed, before its front.
    #[inline(always)]
    pub fn push_condensed(
        &mut self,
        (kept, numbers): (Kept, &[f64]),
        Reduced { extras, diagonal, .. }: &Reduced,
        dual: Option<&[f64]>,
        (previous, coupling): (&Front, &Coupling),
    ) {
        self.numbers.extend(numbers);
        self.numbers.extend(&coupling.rows);
        if let Some(dual) = dual {
            self.numbers.extend(dual);
        }
        if !extras.is_empty() {
            self.numbers.extend(diagonal);
            self.indices.extend_from_slice(extras);
        }
        self.indices.extend(coupling.others.iter().map(|&other| previous.carried()[other]));
        (self.open.kept, self.open.has_dual) = (Some(kept), dual.is_some());
        (self.open.extras, self.open.others) = (extras.len() as u32, coupling.others.len() as u32);
    }

    /// Stores the eliminated part of a front, which completes its stage.
    #[inline(always)]
    pub fn push_front<S: Simd>(&mut self, front: &Front) {
        self.indices.extend_from_slice(&front.members);
        let (pivots, stride) = (front.pivots.as_flattened(), front.stride);
        let below = |j: usize| j * stride + vector_start::<S>(j + 1)..(j + 1) * stride;
        let mut out = self
            .numbers
            .append(pivots.len() + (0..front.eliminated).map(|j| below(j).len()).sum::<usize>());
        out.split_off_mut(..pivots.len()).expect("there is room").copy_from_slice(pivots);
        // Columns as short as these are faster copied as vectors than by a call.
        let (mut out, matrix) = (vectors_mut::<S>(out).iter_mut(), &*front.matrix);
        for j in 0..front.eliminated {
            for (&vector, out) in vectors::<S>(&matrix[below(j)]).iter().zip(&mut out) {
                *out = vector;
            }
        }
        let (order, eliminated) = (front.members.len() as u32, front.eliminated as u32);
        self.records.push(Record { order, eliminated, ..self.open });
        self.open = Record {
            numbers: self.numbers.len(),
            indices: self.indices.len(),
            first_extra: self.open.first_extra + self.open.extras,
            ..Record::default()
        };
    }

    /// Overwrites `rhs` with the solution. `kept` has the numbers that the batches keep. The threads of a
    /// `pool` share the bundles.
    #[inline(always)]
    pub fn solve<S: Simd>(
        &mut self,
        (simd, pool): (S, Option<&ThreadPool>),
        symbolic: &Symbolic,
        kept: &[f64],
        rhs: &mut [f64],
    ) {
        let (mut extras, mut ports, mut work) = (
            std::mem::take(&mut self.extras),
            std::mem::take(&mut self.ports),
            std::mem::take(&mut self.work),
        );
        extras.clear();
        extras.resize(self.next_extra() as usize - rhs.len(), 0.0);
        let pool = pool.filter(|_| symbolic.ports > 0);
        work.resize_with(pool.map_or(1, ThreadPool::current_num_threads), Buffer::default);

        let (mut rest, x) = (ports.resize(symbolic.ports), shared(rhs));
        let shares = symbolic.batches.chunks(SHARE).map(|batches| {
            let len = batches.iter().map(|batch| batch.ports.len()).sum();
            (batches, rest.split_off_mut(..len).expect("there are ports for every bundle"))
        });
        share(pool, &mut work, shares, |work, (batches, ports)| {
            for batch in batches.iter().filter(|batch| self.bundled(batch) != 0) {
                let ports =
                    &mut ports[batch.ports.start - batches[0].ports.start..][..batch.ports.len()];
                start_solve(simd, (symbolic, batch), (kept, ports), x, work);
            }
        });

        let x = &mut Unknowns { given: rhs, extras: &mut extras };
        self.sweep(simd, symbolic, (kept, &mut ports), x, &mut work[0]);

        let x = shared(rhs);
        share(pool, &mut work, symbolic.batches.chunks(SHARE), |work, batches| {
            for batch in batches.iter().filter(|batch| self.bundled(batch) != 0) {
                let numbers = (kept, &ports[batch.ports.clone()]);
                finish_solve(simd, (symbolic, batch, self.bundled(batch)), numbers, x, work);
            }
        });
        (self.extras, self.ports, self.work) = (extras, ports, work);
    }

    /// A bit for each stage of a batch that was condensed in its bundle.
    fn bundled(&self, batch: &Batch) -> u32 {
        let records = self.records[batch.stages.clone()].iter().rev();
        records.fold(0, |bits, record| bits << 1 | u32::from(record.kept == Some(Kept::Bundled)))
    }

    /// The forward sweep and the backward one.
    #[inline(always)]
    fn sweep<S: Simd>(
        &self,
        simd: S,
        symbolic: &Symbolic,
        (kept, ports): (&[f64], &mut [f64]),
        x: &mut Unknowns,
        work: &mut Buffer,
    ) {
        for batch in &symbolic.batches {
            for (lane, index) in batch.stages.clone().enumerate() {
                let (record, stage) = (&self.records[index], &symbolic.stages[index]);
                let (condensed, front) =
                    self.stage::<S>(record, symbolic, stage, &kept[batch.kept.clone()]);
                match condensed {
                    Some(own) if record.kept == Some(Kept::Bundled) => {
                        own.forward_joined(simd, x, &ports[batch.ports.start + lane..], work);
                    }
                    Some(own) => own.forward(simd, x, work),
                    None => {}
                }
                front.forward(simd, x, work);
            }
        }
        let mut end = self.numbers.len();
        for batch in symbolic.batches.iter().rev() {
            // The stage before is most likely of the same size.
            if batch.stages.len() == 1 {
                prefetch(
                    &kept[batch.kept.start.saturating_sub(batch.kept.len())..batch.kept.start],
                );
            }
            for (lane, index) in batch.stages.clone().enumerate().rev() {
                let (record, stage) = (&self.records[index], &symbolic.stages[index]);
                prefetch(
                    &self.numbers
                        [record.numbers.saturating_sub(end - record.numbers)..record.numbers],
                );
                end = record.numbers;
                let (condensed, front) =
                    self.stage::<S>(record, symbolic, stage, &kept[batch.kept.clone()]);
                front.backward(simd, x, work);
                match condensed {
                    Some(own) if record.kept == Some(Kept::Bundled) => {
                        own.backward_joined(simd, x, &mut ports[batch.ports.start + lane..], work);
                    }
                    Some(own) => own.backward(simd, x, work),
                    None => {}
                }
            }
        }
    }

    #[inline(always)]
    fn stage<'a, S: Simd>(
        &'a self,
        record: &Record,
        symbolic: &'a Symbolic,
        stage: &Stage,
        kept: &'a [f64],
    ) -> (Option<Condensed<'a>>, Eliminated<'a>) {
        let (mut numbers, mut indices) =
            (&self.numbers[record.numbers..], &self.indices[record.indices..]);
        let mut condensed = None;
        if let Some((plan, place)) = symbolic.layout(stage).plan.as_ref().zip(record.kept) {
            let (n, joined, (own, border)) =
                (plan.dependent, plan.joined.len(), symbolic.members(stage));
            let kept = match place {
                Kept::Alone => kept,
                Kept::Bundled => take(&mut numbers, joined * padded::<S>(plan.input.len().max(1))),
                Kept::Here => take(&mut numbers, plan.kept),
            };
            condensed = Some(Condensed {
                core: Core { plan, numbers: kept, carry: take(&mut numbers, joined * joined) },
                coupling: take(&mut numbers, joined * record.others as usize),
                dual: take(&mut numbers, if record.has_dual { n } else { 0 }),
                diagonal: take(&mut numbers, record.extras as usize),
                extras: take(&mut indices, record.extras as usize),
                others: take(&mut indices, record.others as usize),
                first_extra: record.first_extra,
                y: &own[..n],
                m: &own[n..2 * n],
                z: [&own[2 * n..], border],
            });
        }
        let pivots = take(&mut numbers, 2 * record.eliminated as usize).as_chunks().0;
        (
            condensed,
            Eliminated { members: &indices[..record.order as usize], pivots, lower: numbers },
        )
    }
}

/// The same numbers, for threads that write to different ones.
fn shared(numbers: &mut [f64]) -> &[AtomicU64] {
    assert!(numbers.as_ptr().cast::<AtomicU64>().is_aligned());
    // SAFETY: both types are any 64 bits, the address suits both, and the borrow excludes other use.
    unsafe { std::slice::from_raw_parts(numbers.as_mut_ptr().cast(), numbers.len()) }
}
