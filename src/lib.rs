//! Optimal control by Gauss collocation and IPOPT, with costates, error estimates and feedback
//! gains in the answer.
//!
//! Write the dynamics and the cost once, as a [`Model`] that is generic over a [`Scalar`]. Name the
//! variables and their bounds in a [`Problem`], and solve it. This finds the slide of least time:
//!
//! ```
//! use costate::prelude::*;
//!
//! struct Bead {
//!     gravity: f64,
//! }
//!
//! impl Model for Bead {
//!     fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
//!         let [_, _, v] = at.state();
//!         let [theta] = at.control();
//!         // In a product or a sum, the generic value comes before the `f64`.
//!         [v * theta.sin(), v * theta.cos(), theta.cos() * self.gravity]
//!     }
//!
//!     fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
//!         ends.final_time()
//!     }
//! }
//!
//! let solution = Problem::new(Bead { gravity: 9.81 })
//!     .time(0.0, 0.1..=10.0)
//!     .state(State::new("x").start(0.0).end(2.0))
//!     .state(State::new("y").start(0.0).end(2.0))
//!     .state(State::new("v").start(0.0))
//!     .control(Control::new("theta").guess(0.8))
//!     .solve(&Settings::default())?;
//!
//! assert!((solution.cost() - 0.824_338_669).abs() < 1e-8);
//! assert!((solution.hamiltonian_at(0.3)? + 1.0).abs() < 1e-6);
//! println!("costates {:?}", solution.costate_at(0.3)?);
//! # Ok::<(), costate::Error>(())
//! ```
//!
//! | To | See |
//! |---|---|
//! | add constraints, parameters or phases | [`Constraint`], [`Parameter`], [`Phase`], [`Link`] |
//! | shape a control, limit its rate, or give it a direction | [`Control`], [`Grid`] |
//! | add outputs, algebraic variables or waypoints | [`Output`], [`Algebraic`], [`Waypoint`] |
//! | fit a model to samples | [`Measurements`] |
//! | use tables, or functions that stay finite | [`math`] |
//! | set the tolerance, the mesh or IPOPT's options | [`Settings`] |
//! | read, save or export the answer | [`Solution`] |
//! | watch a solve, or solve again in a loop | [`Solver`] |
//! | guide by one Newton step in each cycle | [`RealTime`] |
//! | walk a parameter, or try several starts | [`Problem::continuation`], [`Problem::sweep`], [`Problem::multistart`] |
//! | understand a failure | [`Error`], [`Status`] |
//! | verify, or get sensitivities, gains and dispersions | [`analysis`] |
//!
//! The repository's `docs` folder is the manual.

mod accuracy;
#[cfg(test)]
mod allocations;
pub mod analysis;
mod derivatives;
pub mod gauss;
mod hamiltonian;
mod input_error;
mod kkt;
pub mod math;
mod memory;
mod mesh;
mod newton;
mod nlp;
mod problem;
#[cfg(feature = "progress")]
mod progress;
mod realtime;
mod refine;
#[cfg(feature = "report")]
mod report;
mod scaling;
mod search;
mod settings;
mod solution;
mod solve;
mod sqp;
mod start;
mod structure;
mod tape;
mod text;
mod threads;
mod thresholds;
mod transcription;

pub use {nalgebra, nalgebra_sparse, num_dual};

pub use input_error::{InputError, InputErrorKind};
pub use math::Scalar;
pub use newton::Assembly;
pub use problem::{
    Algebraic, Bounds, Constraint, Control, Ends, Grid, Guess, IntoBounds, Link, LinkEnd,
    LinkModel, Measurements, Model, Output, Parameter, Phase, PhaseEnd, Point, Problem, State,
    Waypoint, WaypointModel,
};
#[cfg(feature = "progress")]
pub use progress::Progress;
pub use realtime::{Command, Horizon, RealTime};
#[cfg(feature = "report")]
pub use report::Report;
pub use search::Optimum;
pub use settings::{OptionValue, Settings};
pub use solution::{
    ArcKind, ArcSpan, Estimate, Exemption, ExemptionCause, LinkSolution, MeshRecord, PhaseSolution,
    Quantity, Reading, Solution, Status, Unjudged,
};
pub use solve::{Error, Failure, Iteration, Plan, Quality, Solver, Violation};
pub use text::CsvFile;
pub use transcription::{Meaning, MeaningKind};

/// What is needed to state and solve a problem.
///
/// `nalgebra` has its own `Point` and `Scalar`, so import its items by name: beside
/// `use nalgebra::*` those two are ambiguous.
pub mod prelude {
    pub use crate::{
        Algebraic, Constraint, Control, Ends, Grid, Guess, Link, LinkEnd, LinkModel, Measurements,
        Model, Output, Parameter, Phase, PhaseEnd, Point, Problem, Scalar, Settings, Solution,
        Solver, State, Waypoint, WaypointModel, math,
    };
}

/// The Rust blocks of the manual, as tests.
#[cfg(all(doctest, feature = "report", feature = "progress"))]
mod manual {
    #[doc = include_str!("../README.md")]
    mod readme {}
    #[doc = include_str!("../docs/accuracy.md")]
    mod accuracy {}
    #[doc = include_str!("../docs/architecture.md")]
    mod architecture {}
    #[doc = include_str!("../docs/backends.md")]
    mod backends {}
    #[doc = include_str!("../docs/controls.md")]
    mod controls {}
    #[doc = include_str!("../docs/fitting.md")]
    mod fitting {}
    #[doc = include_str!("../docs/costates.md")]
    mod costates {}
    #[doc = include_str!("../docs/files.md")]
    mod files {}
    #[doc = include_str!("../docs/guidance.md")]
    mod guidance {}
    #[doc = include_str!("../docs/optimality.md")]
    mod optimality {}
    #[doc = include_str!("../docs/gains.md")]
    mod gains {}
    #[doc = include_str!("../docs/dispersion.md")]
    mod dispersion {}
    #[doc = include_str!("../docs/cluster.md")]
    mod cluster {}
    #[doc = include_str!("../docs/loop.md")]
    mod closed_loop {}
    #[doc = include_str!("../docs/modelling.md")]
    mod modelling {}
    #[doc = include_str!("../docs/performance.md")]
    mod performance {}
    #[doc = include_str!("../docs/reports.md")]
    mod reports {}
    #[doc = include_str!("../docs/search.md")]
    mod search {}
    #[doc = include_str!("../docs/settings.md")]
    mod settings {}
    #[doc = include_str!("../docs/troubleshooting.md")]
    mod troubleshooting {}
}
