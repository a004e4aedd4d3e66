//! LDLᵀ with inertia of a stage-structured symmetric matrix.
//!
//! The stages are eliminated one after another, each in a small dense *front* that holds
//!
//! - the stage's own unknowns,
//! - the *waiting* unknowns, of earlier stages, for which no stable pivot has been found yet,
//! - the *border*: unknowns of later stages that this or an earlier stage touches.
//!
//! What remains of a front, the *carry*, is added to the next one. Where it is safe, a stage's
//! dependent variables and their rows are first removed by [`condense`], which leaves a much
//! smaller front. Small stages that look alike do that in a [`bundle`], one in each lane of a vector.

mod analysis;
mod block;
mod bundle;
mod condense;
mod factorization;
mod factors;
mod front;
mod jacobian;
mod kernels;
mod sparse;
mod substitution;
mod sweep;
mod terms;
#[cfg(test)]
mod tests;

pub(crate) use analysis::{Band, Entries, Line, Pattern};
pub(crate) use factorization::Factorization;
pub(crate) use terms::{Halt, Inertia, Label, Part, Role};
