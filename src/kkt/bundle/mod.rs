//! Condenses several like stages at once, one in each lane of a vector.
//!
//! A small stage fills vectors badly: its rows are short, and each of its steps waits for the last.
//! Across stages every lane is busy, each index serves them all, and nothing is summed across lanes.
//! The equations are those of [`condense`](super::condense), with no extra unknowns and Δ = 0. The blocks
//! of J have an LU on their diagonal. A stage for which any of that fails is taken alone.

mod numbers;
mod reduce;
mod solve;

pub(super) use reduce::Bundler;
pub(super) use solve::{finish_solve, start_solve};
