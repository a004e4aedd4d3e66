//! The numerical sweep over the stages: assemble a front, eliminate, pass on the carry.
//!
//! Most of a stage's work, the reduction of its own entries, needs no other stage. With threads, helpers
//! reduce the batches ahead of the one that is being eliminated. The arithmetic is the same.

use std::ops::Range;

use pulp::Simd;
use rayon::ThreadPool;

use super::analysis::{Batch, Plan, Stage, Symbolic};
use super::bundle::Bundler;
use super::condense::{Condenser, Coupling, Gap, Reduced};
use super::factors::{Factors, Kept};
use super::front::Front;
use super::kernels::{Buffer, WIDEST, prefetch, vectorized};
use super::terms::{Halt, Inertia, Method, Part, Singular};
use crate::threads::relay;

/// Above this curvature of a dependent variable, or with extra unknowns, a weak pivot in a condensed
/// front may be the work of rounding, and the general path decides.
const SUSPECT_CURVATURE: f64 = 1e3;
/// The equilibrated size below which a pivot is weak.
const WEAK_PIVOT: f64 = 1e-9;
/// The batches that each thread may be ahead. Their results stay in the cache.
const LEAD: usize = 4;

/// The matrix that is being factored, and how.
#[derive(Clone, Copy)]
pub(super) struct Task<'a, S> {
    pub method: Method<S>,
    pub symbolic: &'a Symbolic,
    pub parts: &'a [Part<'a>],
    /// The multipliers, if negative curvature is to end the sweep.
    pub constraints: Option<&'a Range<u32>>,
}

impl<'a, S> Task<'a, S> {
    /// How a stage may be condensed.
    #[inline(always)]
    fn plan(&self, stage: &Stage) -> Option<&'a Plan> {
        self.symbolic.layout(stage).plan.as_ref().filter(|_| self.method.caution.condenses)
    }

    /// Asks for the values of a stage, if there is one of this index.
    #[inline(always)]
    fn prefetch(&self, index: usize) {
        let Some(stage) = self.symbolic.stages.get(index) else { return };
        self.symbolic.visit_parts(stage, self.parts, |part, range| {
            if let Part::Values(values) = part {
                prefetch(&values[range]);
            }
        });
    }

    #[inline(always)]
    fn values<'b>(&self, stage: &Stage, buffer: &'b mut Buffer) -> &'b [f64] {
        let values = buffer.resize(self.symbolic.layout(stage).entries.len());
        self.symbolic.copy_values(stage, self.parts, values);
        values
    }
}

/// The factors, and the workspaces that make them.
#[derive(Default)]
pub(super) struct Sweep {
    pub chain: Chain,
    /// The numbers that each batch keeps.
    pub kept: Buffer,
    ahead: Vec<Ahead>,
    /// One for each thread.
    workers: Vec<Worker>,
}

/// The stages of a batch, whose reductions may have been done ahead of their turn.
#[derive(Default)]
struct Ahead {
    reduced: [Reduced; WIDEST],
    /// A bit for each one that was.
    ready: u32,
}

#[derive(Default)]
struct Worker {
    bundler: Bundler,
    condenser: Condenser,
    values: Buffer,
}

impl Sweep {
    /// Makes room for the largest fronts that the pattern allows.
    pub fn reserve(&mut self, symbolic: &Symbolic) {
        // No more unknowns wait than the last border had, and no more are extra than were condensed.
        let mut waiting = 0;
        let orders = symbolic.stages.iter().map(|stage| {
            let (own, border) = symbolic.members(stage);
            own.len() + border.len() + std::mem::replace(&mut waiting, border.len()) + WIDEST
        });
        let orders: Vec<usize> = orders.collect();
        let (order, chain) = (orders.iter().copied().max().unwrap_or(0), &mut self.chain);
        chain.factors.reserve(symbolic, &orders);
        chain.front.reserve(order);
        chain.previous.reserve(order);
        chain.reduced.reserve(order);
        chain.condenser.reserve(&mut chain.coupling, order);
        for layout in symbolic.stages.iter().map(|stage| symbolic.layout(stage)) {
            chain.values.resize(layout.entries.len());
            chain.condenser.reserve_slots(layout.plan.as_ref().map_or(0, |plan| plan.len));
        }
    }

    /// With a `pool`, its threads share the batches.
    pub fn run<S: Simd>(
        &mut self,
        task: Task<S>,
        pool: Option<&ThreadPool>,
    ) -> Result<Inertia, Halt> {
        let (Self { chain, kept, ahead, workers }, symbolic) = (self, task.symbolic);
        let threads = pool.map_or(1, ThreadPool::current_num_threads);
        chain.start::<S>(symbolic);
        workers.resize_with(threads, Worker::default);
        ahead.resize_with(if pool.is_some() { LEAD * threads } else { 1 }, Ahead::default);

        let mut rest = kept.resize(symbolic.kept);
        let mut jobs = symbolic.batches.iter().map(|batch| {
            (batch, rest.split_off_mut(..batch.kept.len()).expect("there is room for every batch"))
        });
        match pool {
            Some(pool) => relay(
                pool,
                (workers, ahead),
                jobs,
                |worker, (batch, kept), ahead| worker.reduce(task, batch, ahead, kept),
                |(batch, kept), ahead| chain.take(task, batch, ahead, kept, false),
            ),
            None => jobs.try_for_each(|(batch, kept)| {
                ahead[0].ready = 0;
                if batch.stages.len() > 1 {
                    workers[0].reduce(task, batch, &mut ahead[0], kept);
                }
                chain.take(task, batch, &mut ahead[0], kept, true)
            }),
        }?;
        Ok(chain.inertia(symbolic))
    }
}

impl Worker {
    fn reduce<S: Simd>(
        &mut self,
        task: Task<S>,
        batch: &Batch,
        ahead: &mut Ahead,
        kept: &mut [f64],
    ) {
        let Task { method, symbolic, parts, .. } = task;
        let reduced = &mut ahead.reduced[..batch.stages.len()];
        ahead.ready = match symbolic.bundle(batch) {
            _ if !method.caution.condenses => 0,
            Some(bundle) => self.bundler.reduce(method, (symbolic, parts), bundle, reduced, kept),
            None => {
                let stage = &symbolic.stages[batch.stages.start];
                self.reduce_alone(task, stage, &mut reduced[0], kept).is_some().into()
            }
        };
    }

    /// Reduces a stage, unless it has a Δ, whose treatment depends on the carry.
    fn reduce_alone<S: Simd>(
        &mut self,
        task: Task<S>,
        stage: &Stage,
        reduced: &mut Reduced,
        kept: &mut [f64],
    ) -> Option<()> {
        let (plan, condenser) = (task.plan(stage)?, &mut self.condenser);
        condenser.load(task.method, plan, task.values(stage, &mut self.values), reduced)?;
        condenser.dual(plan).is_none().then_some(())?;
        kept.copy_from_slice(condenser.kept(plan));
        condenser.reduce(task.method, plan, reduced)
    }
}

/// The part of the sweep that takes the stages in turn.
#[derive(Default)]
pub(super) struct Chain {
    pub factors: Factors,
    pub largest_front: usize,
    pub condensed_stages: usize,
    /// Whether every front was taken in order, with no entry of Δ approximated or moved to an extra unknown.
    pub is_plain: bool,
    /// The negative eigenvalues and the constraints of the stages so far.
    negative: usize,
    constraints: usize,
    front: Box<Front>,
    previous: Box<Front>,
    condenser: Condenser,
    coupling: Coupling,
    /// For a stage that was not reduced ahead.
    reduced: Reduced,
    values: Buffer,
}

impl Chain {
    fn start<S: Simd>(&mut self, symbolic: &Symbolic) {
        // Each front serves the same stages as before, so its buffers are large enough.
        if self.factors.stages() % 2 == 1 {
            std::mem::swap(&mut self.front, &mut self.previous);
        }
        self.factors.clear(symbolic);
        self.factors.expect::<S>(symbolic);
        self.previous.clear();
        (self.largest_front, self.condensed_stages, self.is_plain) = (0, 0, true);
        (self.negative, self.constraints) = (0, 0);
    }

    fn inertia(&self, symbolic: &Symbolic) -> Inertia {
        Inertia { positive: symbolic.unknowns() - self.negative, negative: self.negative }
    }

    /// Eliminates the stages of a batch. If this thread `is_alone`, it asks for the values of the next.
    fn take<S: Simd>(
        &mut self,
        task: Task<S>,
        batch: &Batch,
        Ahead { reduced, ready }: &mut Ahead,
        kept: &mut [f64],
        is_alone: bool,
    ) -> Result<(), Halt> {
        vectorized(
            task.method.simd,
            #[inline(always)]
            || {
                let stages = &task.symbolic.stages[batch.stages.clone()];
                for (lane, (stage, reduced)) in stages.iter().zip(reduced).enumerate() {
                    // The next batch is most likely as long as this one.
                    if is_alone {
                        task.prefetch(batch.stages.end + lane);
                    }
                    let reduced = (*ready >> lane & 1 == 1).then_some(reduced);
                    self.eliminate(
                        task,
                        stage,
                        reduced,
                        (stages.len() == 1).then_some(&mut *kept),
                    )?;
                }
                Ok(())
            },
        )
    }

    /// `kept` is the stage's own room, which one of a bundle lacks.
    #[inline(always)]
    fn eliminate<S: Simd>(
        &mut self,
        task: Task<S>,
        stage: &Stage,
        reduced: Option<&mut Reduced>,
        kept: Option<&mut [f64]>,
    ) -> Result<(), Halt> {
        let outcome = self.eliminate_condensed(task, stage, reduced, kept).unwrap_or_else(|| {
            self.assemble_whole(task, stage);
            self.front.eliminate(task.method).map(|()| self.negative += self.front.negative)
        });
        self.largest_front = self.largest_front.max(self.front.members.len());
        self.is_plain &= self.front.is_in_order;
        outcome.map_err(|Singular| Halt::Singular)?;
        if let Some(constraints) = task.constraints {
            // Each constraint that no eliminated unknown meets will add a negative eigenvalue.
            let (first, len) = (constraints.start, constraints.len() as u32);
            let count = |list: &[u32]| {
                list.iter().map(|k| u32::from(k.wrapping_sub(first) < len)).sum::<u32>() as usize
            };
            let (own, border) = task.symbolic.members(stage);
            self.constraints += count(own);
            if self.negative > self.constraints + count(border) {
                return Err(Halt::NegativeCurvature);
            }
        }
        self.factors.push_front::<S>(&self.front);
        std::mem::swap(&mut self.front, &mut self.previous);
        Ok(())
    }

    /// `None` if the stage must take the general path.
    #[inline(always)]
    fn eliminate_condensed<S: Simd>(
        &mut self,
        task: Task<S>,
        stage: &Stage,
        ready: Option<&mut Reduced>,
        mut kept: Option<&mut [f64]>,
    ) -> Option<Result<(), Singular>> {
        let Self { factors, front, previous, condenser, coupling, values, .. } = self;
        let Task { method, symbolic, .. } = task;
        let (layout, plan) = (symbolic.layout(stage), task.plan(stage)?);
        coupling.read(layout, plan, previous);
        let (is_ready, reduced, mut has_dual) =
            (ready.is_some(), ready.unwrap_or(&mut self.reduced), false);
        if !is_ready {
            condenser.load(method, plan, task.values(stage, values), reduced)?;
            kept.iter_mut().for_each(|kept| kept.copy_from_slice(condenser.kept(plan)));
            if condenser.dual(plan).is_some() {
                condenser.split_dual(method, plan, coupling, reduced);
                has_dual = condenser.dual(plan).is_some();
            }
            condenser.reduce(method, plan, reduced)?;
        }

        let (own, border) = symbolic.members(stage);
        let extras = factors.next_extra()..factors.next_extra() + reduced.extras.len() as u32;
        front.start::<S>(
            extras.clone().chain(own[2 * plan.dependent..].iter().copied()),
            previous,
            border,
        );
        condenser.join(method, (layout, plan), reduced, (previous, coupling), front);
        if has_dual {
            condenser.add_dual(method, plan, reduced, previous, front);
        }
        (!reduced.has_cancelled_row(front)).then_some(())?;

        let outcome = front.eliminate(method);
        let weak = outcome.is_err() || front.weakest < WEAK_PIVOT;
        // An extra unknown that waits may meet its weak pivot when it is too late to turn back.
        let extra_waits = front.waiting().iter().any(|member| extras.contains(member));
        if extra_waits || weak && (reduced.curvature > SUSPECT_CURVATURE || !extras.is_empty()) {
            return None;
        }
        self.condensed_stages += 1;
        self.is_plain &= !has_dual && extras.is_empty();
        if outcome.is_ok() {
            let dual = has_dual.then(|| condenser.dual(plan)).flatten();
            let kept = match kept {
                Some(_) => Kept::Alone,
                None if is_ready => Kept::Bundled,
                None => Kept::Here,
            };
            let numbers = match kept {
                Kept::Alone => &[][..],
                Kept::Bundled => &reduced.joined,
                Kept::Here => condenser.kept(plan),
            };
            factors.push_condensed((kept, numbers), reduced, dual, (previous, coupling));
            // [H Jᵀ; J 0] has as many negative eigenvalues as positive ones, whatever H is.
            self.negative += plan.dependent + front.negative - reduced.added_negative;
        }
        Some(outcome)
    }

    /// Assembles the front of the general path, which has all the stage's unknowns.
    fn assemble_whole<S: Simd>(&mut self, task: Task<S>, stage: &Stage) {
        let Self { front, previous, values, .. } = self;
        let (layout, (own, border)) = (task.symbolic.layout(stage), task.symbolic.members(stage));
        front.start::<S>(own.iter().copied(), previous, border);
        front.matrix.zeroed(front.members.len() * front.stride);
        let gap = Gap::new(previous, front);
        for (&(row, column), &value) in layout.entries.iter().zip(task.values(stage, values)) {
            front.add(gap.place(row as usize), column as usize, value);
        }
        let place = |in_carry: usize| match in_carry.checked_sub(gap.len) {
            Some(k) => gap.place(layout.carried[k] as usize),
            None => gap.start + in_carry,
        };
        for j in 0..previous.carried().len() {
            for i in j..previous.carried().len() {
                front.add(place(i), place(j), previous.carry(i, j));
            }
        }
    }
}
