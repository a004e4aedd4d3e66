//! The interface of the factorisation, and its choice of vector instructions and threads.

use std::ops::Range;
use std::sync::Arc;

use faer::Par;
use pulp::{Arch, Simd, WithSimd};
use rayon::ThreadPool;

use super::analysis::{Entries, Symbolic};
use super::sweep::{Sweep, Task};
use super::terms::{CAUTIONS, Caution, Halt, Inertia, Label, Method, Part, Singular};
use crate::threads::Threads;

/// Stages with fewer unknowns than this gain little from threads, and on a busy machine lose much
/// to the threaded LU's spinning barriers.
const SMALLEST_THREADED_STAGE: usize = 2500;
/// Threads share the stages only from this many multiplications. They take about a millisecond, which
/// is long beside waking a thread.
pub(super) const LEAST_SHARED_WORK: usize = 8_000_000;
/// They also need this many batches, since the first and the last overlap with nothing.
const FEWEST_BATCHES: usize = 8;

/// The symbolic analysis, factors and workspaces for one sparsity pattern.
pub(crate) struct Factorization {
    symbolic: Symbolic,
    sweep: Sweep,
    /// An index into [`CAUTIONS`].
    caution: usize,
    threads: Option<Arc<Threads>>,
    arch: Arch,
}

impl Factorization {
    /// Analyses a pattern of 0-based entries, each given in either triangle. Duplicates are summed.
    /// There must be fewer than 2³¹ unknowns and 2³² entries.
    pub fn new(labels: &[Label], entries: impl Iterator<Item = (u32, u32)>) -> Self {
        Self::of(&[labels], &[Entries::Pattern(&entries.collect(), 0)])
    }

    /// The same, for lists of labels and sets of entries that come one after another.
    pub fn of(labels: &[&[Label]], entries: &[Entries]) -> Self {
        Self::with_arch(labels, entries, Arch::new())
    }

    /// [`of`](Self::of) for these vector instructions.
    pub(super) fn with_arch(labels: &[&[Label]], entries: &[Entries], arch: Arch) -> Self {
        Self {
            symbolic: Symbolic::new(labels, entries, arch.dispatch(Lanes)),
            sweep: Sweep::default(),
            caution: 0,
            threads: None,
            arch,
        }
    }

    /// Lets these threads share the stages, or the dense blocks of a huge one. With `None`, the default, all work is serial.
    pub fn set_threads(&mut self, threads: Option<Arc<Threads>>) {
        self.threads = threads;
    }

    /// Makes room for any choice of pivots, so that after one factorisation and one solve no serial
    /// one allocates. It drops the factors.
    pub fn reserve(&mut self) {
        self.sweep.reserve(&self.symbolic);
    }

    /// Makes later factorisations slower and more accurate. False when they are at their best.
    pub fn increase_quality(&mut self) -> bool {
        let possible = self.caution + 1 < CAUTIONS.len();
        self.caution += usize::from(possible);
        possible
    }

    /// Undoes every [`increase_quality`](Self::increase_quality).
    pub fn reset_quality(&mut self) {
        self.caution = 0;
    }

    /// Factors the matrix whose entries have these values.
    pub fn factor(&mut self, values: &[f64]) -> Result<Inertia, Singular> {
        self.factor_parts(&[Part::Values(values)], None).map_err(|_| Singular)
    }

    /// Factors the matrix whose values are these parts, one after another. A value that is not
    /// finite makes the matrix singular.
    ///
    /// Given the multipliers of all `constraints`, whose block must be diagonal and not positive, it
    /// stops as soon as the negative eigenvalues are sure to outnumber them.
    pub fn factor_parts(
        &mut self,
        parts: &[Part],
        constraints: Option<&Range<u32>>,
    ) -> Result<Inertia, Halt> {
        assert_eq!(parts.iter().map(Part::len).sum::<usize>(), self.symbolic.entries);
        let Self { symbolic, sweep, arch, threads, .. } = self;
        let (caution, pool) = (CAUTIONS[self.caution], sharing(symbolic, threads));
        let job = Factor { symbolic, sweep, parts, constraints, caution, par: Par::Seq, pool };
        let for_blocks =
            threads.as_deref().filter(|_| symbolic.largest_stage >= SMALLEST_THREADED_STAGE);
        match for_blocks.and_then(Threads::pool) {
            Some(pool) => {
                let par = Par::rayon(pool.current_num_threads());
                pool.install(|| arch.dispatch(Factor { par, ..job }))
            }
            None => arch.dispatch(job),
        }
    }

    /// Overwrites `rhs` with the solution. The last factorisation must have succeeded.
    pub fn solve(&mut self, rhs: &mut [f64]) {
        assert_eq!(rhs.len(), self.symbolic.unknowns());
        assert_eq!(
            self.sweep.chain.factors.stages(),
            self.symbolic.stages.len(),
            "there are no factors"
        );
        self.arch.dispatch(Solve { with: self, rhs });
    }

    /// The order of the largest dense front of the last factorisation.
    pub fn largest_front(&self) -> usize {
        self.sweep.chain.largest_front
    }

    /// Whether the last factorisation met no small pivot, no growth and no huge entry, so that its solves
    /// are accurate without refinement.
    pub fn is_plain(&self) -> bool {
        self.sweep.chain.is_plain && self.caution == 0
    }

    /// How many stages the last factorisation condensed.
    pub fn condensed_stages(&self) -> usize {
        self.sweep.chain.condensed_stages
    }
}

/// The threads that share the stages, if that pays.
fn sharing<'a>(symbolic: &Symbolic, threads: &'a Option<Arc<Threads>>) -> Option<&'a ThreadPool> {
    let pays = symbolic.largest_stage < SMALLEST_THREADED_STAGE
        && symbolic.work >= LEAST_SHARED_WORK
        && symbolic.batches.len() >= FEWEST_BATCHES;
    Some(threads.as_deref().filter(|_| pays)?.pool()?)
}

/// The number of values in a vector.
struct Lanes;

impl WithSimd for Lanes {
    type Output = usize;

    fn with_simd<S: Simd>(self, _: S) -> usize {
        S::F64_LANES
    }
}

/// A factorisation that waits for the choice of vector instructions.
struct Factor<'a> {
    symbolic: &'a Symbolic,
    sweep: &'a mut Sweep,
    parts: &'a [Part<'a>],
    constraints: Option<&'a Range<u32>>,
    caution: Caution,
    /// For the dense blocks within a stage.
    par: Par,
    /// The threads that share the stages.
    pool: Option<&'a ThreadPool>,
}

impl WithSimd for Factor<'_> {
    type Output = Result<Inertia, Halt>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { symbolic, sweep, parts, constraints, caution, par, pool } = self;
        let task = Task { method: Method { simd, par, caution }, symbolic, parts, constraints };
        sweep.run(task, pool)
    }
}

/// A solve that waits for the choice of vector instructions.
struct Solve<'a> {
    with: &'a mut Factorization,
    rhs: &'a mut [f64],
}

impl WithSimd for Solve<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Factorization { symbolic, sweep, threads, .. } = self.with;
        let pool = sharing(symbolic, threads);
        sweep.chain.factors.solve((simd, pool), symbolic, &sweep.kept, self.rhs);
    }
}
