//! The optimality conditions linearised at a solution, and the Newton step from there on any mesh.
//!
//! On a finer mesh the step is the solution's error. On its own mesh it removes what IPOPT left.

mod assembly;
mod complementarity;
mod correction;
mod system;
#[cfg(test)]
mod tests;

pub use assembly::Assembly;
pub(crate) use assembly::Linearization;
pub(crate) use correction::{Correction, Purpose, Unknown};
