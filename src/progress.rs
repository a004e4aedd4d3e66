//! A progress display on standard error.

use std::io::{IsTerminal, stderr};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::Iteration;

const TICK: Duration = Duration::from_millis(100);

/// One line on standard error that follows a solve or a batch. It shows nothing when standard
/// error is no terminal, and it is erased when dropped.
///
/// ```
/// # use costate::prelude::*;
/// # use std::ops::ControlFlow;
/// # fn solve(problem: &Problem) -> Result<Solution, costate::Error> {
/// let progress = costate::Progress::new();
/// let mut solver = Solver::new(&Settings::default())?.on_iteration(|iteration| {
///     progress.iteration(iteration);
///     ControlFlow::Continue(())
/// });
/// solver.solve(problem)
/// # }
/// ```
#[derive(Debug)]
pub struct Progress(ProgressBar);

impl Progress {
    /// A display for one solve, to be fed by [`iteration`](Self::iteration).
    pub fn new() -> Self {
        Self::styled(None, "{spinner} {elapsed:>3} {wide_msg}")
    }

    /// A bar for a batch of `total` jobs, to be moved by [`advance`](Self::advance).
    pub fn batch(total: usize) -> Self {
        Self::styled(Some(total as u64), "{bar:24} {pos} of {len}, {eta} left {wide_msg}")
    }

    fn styled(total: Option<u64>, template: &str) -> Self {
        if !stderr().is_terminal() {
            return Self(ProgressBar::hidden());
        }
        let style = ProgressStyle::with_template(template).expect("both templates are valid");
        let bar = total.map_or_else(ProgressBar::no_length, ProgressBar::new);
        let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(TICK);
        Self(bar)
    }

    /// Shows an iteration of a solve.
    pub fn iteration(&self, iteration: &Iteration) {
        if !self.0.is_hidden() {
            self.0.set_message(iteration.to_string());
        }
    }

    /// Counts one job of a batch as done. Any thread may call it.
    pub fn advance(&self) {
        self.0.inc(1);
    }
}

impl Default for Progress {
    fn default() -> Self {
        Self::new()
    }
}

#[test]
fn a_batch_is_counted_from_any_thread() {
    let progress = Progress::batch(4);
    std::thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(|| progress.advance()))));
    assert_eq!(progress.0.position(), 4);
}
