//! The loop over the meshes, the retries on each, and the diagnosis of a failure.

mod adapt;
mod again;
mod algorithm;
mod attempt;
mod budget;
mod capacity;
mod diagnosis;
mod engine;
mod error;
mod iteration;
mod judgement;
mod options;
mod retries;
mod solver;
mod task;

pub use again::{Plan, Quality};
pub use error::{Error, Failure, Violation};
pub use iteration::Iteration;
pub use solver::Solver;
pub(crate) use solver::thread_pool;
