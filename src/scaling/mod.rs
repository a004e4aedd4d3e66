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
