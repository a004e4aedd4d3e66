//! The relative sizes at which the steps of a solve tell one thing from another.
//!
//! Each is a share of a quantity's own size. A module adds a threshold of its own only for a question
//! that none of these answers.

/// What rounding leaves of a scaled quantity: a few hundred units in the last place.
pub const ROUNDING: f64 = 1e-13;
/// What IPOPT's tolerance leaves of one.
pub const NOISE: f64 = 1e-9;
/// Within this distance a quantity is on its limit. A barrier of `NOISE` keeps it so far off under a load
/// of `SOUND`.
pub const TOUCHING: f64 = 1e-7;
/// Within this distance the barrier is felt even with no load. It is a few times the root of `NOISE`.
pub const NEAR: f64 = 1e-4;
/// One size is negligible beside another at this share. It is the root of the default tolerance, so its
/// square is lost in that.
pub const LEAST: f64 = 1e-3;
/// A solution with a smaller error has the right arcs but for brief ones, is feasible enough for its cost
/// to mean something, and is near enough for whole Newton steps to converge from it. So a smaller share of
/// a load, a slack or a phase cannot be read from such a solution.
pub const SOUND: f64 = 1e-2;
/// A change beyond this is no longer linear, since its square is beyond `SOUND`. From one point to the
/// next it is a jump.
pub const NONLINEAR: f64 = 0.1;

/// A mesh smears a junction over this many Gauss points on either side. More are an arc of their own.
pub const SMEAR: usize = 2;
/// The places at which a property is tested along a phase, or between two of its points.
pub const SAMPLES: usize = 8;
/// A repair that doubles the digits or halves the error each time is given up after this many tries.
pub const TRIES: usize = 4;
