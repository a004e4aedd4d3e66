//! Threads that help the caller, and cost it nothing if they come late.
//!
//! The caller works throughout, and takes whatever no helper has taken. Helpers are woken once for a
//! whole sweep, since waking a thread takes as long as condensing many stages.

use std::sync::{Arc, LazyLock, Mutex, MutexGuard, OnceLock, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// Two threads or more, which are started when there is first work for them.
pub(crate) struct Threads {
    count: usize,
    pool: OnceLock<Option<Arc<ThreadPool>>>,
}

impl Threads {
    /// `None` for only the caller's thread. With 0, one for each core, shared by all solves.
    pub fn new(count: usize) -> Option<Arc<Self>> {
        static CORES: LazyLock<usize> =
            LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
        static SHARED: LazyLock<Option<Arc<Threads>>> = LazyLock::new(|| Threads::new(*CORES));
        match count {
            0 => SHARED.clone(),
            1 => None,
            // Idle threads spin, and each reserves a stack and a heap.
            _ => Some(Arc::new(Self { count: count.min(8 * *CORES), pool: OnceLock::new() })),
        }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// `None` if the system refuses to start them. The work is then done without.
    pub fn pool(&self) -> Option<&Arc<ThreadPool>> {
        let start = || {
            let builder = ThreadPoolBuilder::new().num_threads(self.count);
            builder.thread_name(|i| format!("costate-{i}")).build().ok().map(Arc::new)
        };
        self.pool.get_or_init(start).as_ref()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Calls `run` for each job, on one thread for each of the `workers`.
pub(crate) fn share<W: Send, J>(
    pool: Option<&ThreadPool>,
    workers: &mut [W],
    jobs: impl Iterator<Item = J> + Send,
    run: impl Fn(&mut W, J) + Sync,
) {
    let (own, helpers) = workers.split_first_mut().expect("the caller is a worker");
    let Some(pool) = pool.filter(|_| !helpers.is_empty()) else {
        return jobs.for_each(|job| run(own, job));
    };
    let jobs = Mutex::new(jobs);
    let next = || lock(&jobs).next();
    let work = |worker: &mut W| std::iter::from_fn(next).for_each(|job| run(worker, job));
    pool.in_place_scope(|scope| {
        helpers.iter_mut().for_each(|helper| scope.spawn(|_| work(helper)));
        work(own);
    });
}

/// The jobs that are left, and how many have been taken and finished.
struct Board<I> {
    jobs: I,
    taken: usize,
    finished: usize,
    is_closed: bool,
}

/// Ends the helpers' work when the caller leaves, even by a panic.
struct Closing<'a, I>(&'a Mutex<Board<I>>);

impl<I> Drop for Closing<'_, I> {
    fn drop(&mut self) {
        lock(self.0).is_closed = true;
    }
}

/// Runs each job in two steps that share a slot. Any worker may `prepare` it, as far ahead as there
/// are slots. The caller does each `finish`, in order, until one fails.
pub(crate) fn relay<W: Send, T: Send, J: Send, E>(
    pool: &ThreadPool,
    (workers, slots): (&mut [W], &mut [T]),
    jobs: impl ExactSizeIterator<Item = J> + Send,
    prepare: impl Fn(&mut W, &mut J, &mut T) + Sync,
    mut finish: impl FnMut(J, &mut T) -> Result<(), E>,
) -> Result<(), E> {
    let count = jobs.len();
    let board = Mutex::new(Board { jobs, taken: 0, finished: 0, is_closed: false });
    let slots: Vec<Mutex<(&mut T, Option<J>)>> =
        slots.iter_mut().map(|own| Mutex::new((own, None))).collect();
    // Gives whether there was a free slot, or `None` once no job is left. A slot is locked from when its
    // job is taken until that is prepared.
    let prepare_next = |worker: &mut W| {
        let mut board = lock(&board);
        (!board.is_closed && board.taken < count).then_some(())?;
        if board.taken >= board.finished + slots.len() {
            return Some(false);
        }
        let (mut job, mut slot) = (board.jobs.next()?, lock(&slots[board.taken % slots.len()]));
        board.taken += 1;
        drop(board);
        prepare(worker, &mut job, slot.0);
        slot.1 = Some(job);
        Some(true)
    };

    let (own, helpers) = workers.split_first_mut().expect("the caller is a worker");
    pool.in_place_scope(|scope| {
        let _closing = Closing(&board);
        for helper in helpers {
            scope.spawn(|_| {
                while let Some(has_worked) = prepare_next(helper) {
                    if !has_worked {
                        std::thread::yield_now();
                    }
                }
            });
        }
        for (index, slot) in slots.iter().cycle().take(count).enumerate() {
            let is_ready = || slot.try_lock().is_ok_and(|slot| slot.1.is_some());
            while !is_ready() && prepare_next(own) == Some(true) {}
            let mut slot = lock(slot);
            finish(slot.1.take().expect("no helper panics"), slot.0)?;
            drop(slot);
            lock(&board).finished = index + 1;
        }
        Ok(())
    })
}
