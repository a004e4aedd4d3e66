//! Measures the error of a solution, and changes nothing.
//!
//! The solution is placed on a mesh with every interval halved. The residuals of that mesh's
//! optimality conditions are those of the continuous ones between the points, and one Newton step
//! turns them into errors. What no Gauss point of either mesh can see is checked apart.

mod attribution;
mod audit;
mod between;
mod contacts;
mod difference;
mod errors;
mod exemptions;
mod junctions;
mod measure;
mod pulses;
mod quick;
mod residuals;
mod sizes;

pub(crate) use audit::{breakdown, lost_derivative};
pub(crate) use errors::{Errors, PhaseErrors, Tolerance};
pub(crate) use junctions::pull_noise;
pub(crate) use measure::measure;
pub(crate) use quick::measure_quickly;
