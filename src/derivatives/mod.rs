//! Values, Jacobians, Hessians and patterns of a vector function.
//!
//! Values come from the model itself, by [`Map::values`], at one point or many. Derivatives come
//! from a [`Differentiator`]:
//!
//! | Wanted | At one point | At many points, several times faster for each |
//! |---|---|---|
//! | first derivatives in any inputs, one by one | `first_order` | `first_order_at_each` |
//! | the Jacobian's entries in a [`Sparsity`] | `jacobian` | the same call |
//! | those of the Hessian of Σ weightᵢ·outputᵢ | `hessian` | the same call |
//!
//! Many points are passed one after another in one slice, and so are their weights and results.
//! Give them in the order of time, so that neighbours take the same branches. Keep a differentiator
//! for a whole task, since its first call records the model.
//!
//! The way from a model to its derivatives:
//!
//! 1. [`crate::tape`] records one call.
//! 2. `library` looks for programs that were made from a tape of the same shape. If there is none:
//! 3. `graph` merges the tape's common expressions, `linearize` adds their derivatives by the
//!    `rules`, and `program` makes those into instructions.
//! 4. `machine` runs the instructions on 16 points at a time, and checks the guards at each.
//! 5. `replay` goes back to step 1 at the first point where the tape does not hold.

mod audit;
mod differentiator;
mod graph;
mod library;
mod linearize;
mod lookups;
mod machine;
mod map;
mod program;
mod replay;
mod rules;
mod sparsity;
#[cfg(test)]
mod tests;

pub(crate) use audit::irregular;
pub(crate) use differentiator::Differentiator;
pub(crate) use library::Library;
pub(crate) use lookups::Lookups;
pub(crate) use machine::LANES;
pub(crate) use map::{Evaluated, Fault, Function, Map, Miscount};
pub(crate) use sparsity::Sparsity;
