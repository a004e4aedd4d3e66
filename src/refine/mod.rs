//! The next mesh, from the errors and the arcs of a solution.

mod coarsen;
mod intervals;
mod knots;
mod piece;
mod planner;
mod ringing;
mod sharpen;
mod spectrum;

pub(crate) use planner::Planner;
pub(crate) use spectrum::Spectrum;
