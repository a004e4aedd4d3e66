//! The size of each variable, each constraint and the cost.

mod coupling;
mod guessed;
mod samples;
mod site;
mod sizes;
mod solved;

pub(crate) use samples::{Samples, Trajectory};
pub(crate) use site::Site;
pub(crate) use sizes::{PhaseScales, Scales};
pub(crate) use solved::LEAST;

/// Within this relative distance of a limit, the barrier is felt.
pub(crate) const NEAR: f64 = 1e-4;
