//! Shares a sweep over independent points among threads, where that pays.
//!
//! The caller times a first part alone, and calls for help only if the rest will take long. It
//! then goes on taking parts itself, so a helper that wakes late costs the sweep nothing but its help.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::threads::{self, Threads};

/// Each helper needs this much of a sweep's time to repay waking it.
const WORTH_A_HELPER: Duration = Duration::from_micros(500);
/// So many parts for each thread that the last one to finish keeps the others waiting little.
const PARTS_A_THREAD: usize = 16;

/// Calls `run(worker, first point, their results)` for parts that cover `results`, which has
/// `width` numbers for each point. The error is that of the earliest part that failed, so nothing
/// depends on how the parts were shared.
///
/// `workers` must have one member. `recruit` makes more as they are needed.
pub(super) fn sweep<W: Send, E: Send>(
    threads: &Threads,
    (workers, recruit): (&mut Vec<W>, impl Fn() -> W),
    (results, width): (&mut [f64], usize),
    run: impl Fn(&mut W, usize, &mut [f64]) -> Result<(), E> + Sync,
) -> Result<(), E> {
    let points = results.len() / width;
    let share = points.div_ceil(PARTS_A_THREAD * threads.count());
    let (first, rest) = results.split_at_mut(share * width);
    let began = Instant::now();
    run(&mut workers[0], 0, first)?;
    let remaining = began.elapsed().mul_f64(rest.len() as f64 / first.len() as f64);
    let helpers = (remaining.div_duration_f64(WORTH_A_HELPER) as usize).min(threads.count() - 1);
    let Some(pool) = (helpers > 0).then(|| threads.pool()).flatten() else {
        return if rest.is_empty() { Ok(()) } else { run(&mut workers[0], share, rest) };
    };
    workers.resize_with(workers.len().max(helpers + 1), recruit);

    // The earliest error, with its first point. No part is begun after one has failed.
    let earliest = Mutex::new(None::<(usize, E)>);
    let lock = || earliest.lock().unwrap_or_else(PoisonError::into_inner);
    let parts = rest.chunks_mut(share * width).zip((share..).step_by(share));
    let parts = parts.take_while(|_| lock().is_none());
    threads::share(Some(pool), &mut workers[..=helpers], parts, |worker, (results, first)| {
        if let Err(new) = run(worker, first, results) {
            let mut error = lock();
            *error = error.take().filter(|old| old.0 < first).or(Some((first, new)));
        }
    });
    lock().take().map_or(Ok(()), |(_, error)| Err(error))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sweeps 1000 points that each take 20 µs or more, and gives the results and the workers.
    fn slow_sweep(failing: &[usize]) -> (Result<(), usize>, Vec<f64>, Vec<usize>) {
        let pool = Threads::new(3).unwrap();
        let (mut workers, mut results) = (vec![0], vec![0.0; 2000]);
        let run = |count: &mut usize, first: usize, results: &mut [f64]| {
            for (point, out) in (first..).zip(results.as_chunks_mut::<2>().0) {
                std::thread::sleep(Duration::from_micros(20));
                *count += 1;
                out.fill(point as f64);
                if failing.contains(&point) {
                    return Err(point);
                }
            }
            Ok(())
        };
        (sweep(&pool, (&mut workers, || 0), (&mut results, 2), run), results, workers)
    }

    #[test]
    fn a_slow_sweep_is_shared_and_visits_each_point_once() {
        let (outcome, results, workers) = slow_sweep(&[]);
        assert_eq!((outcome, workers.len(), workers.iter().sum()), (Ok(()), 3, 1000));
        assert!(results.iter().enumerate().all(|(i, &value)| value == (i / 2) as f64));
    }

    #[test]
    fn the_earliest_error_wins_though_a_later_one_comes_first() {
        // Parts have 21 points: one fails at its end, and the next at its start.
        assert_eq!(slow_sweep(&[41, 42, 900]).0, Err(41));
    }
}
