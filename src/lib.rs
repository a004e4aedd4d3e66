//! Optimal control by Gauss collocation.

#[cfg(test)]
mod allocations;
pub mod analysis;
pub mod gauss;
mod input_error;
mod kkt;
pub mod math;
mod mesh;
mod nlp;
mod problem;
#[cfg(feature = "progress")]
mod progress;
#[cfg(feature = "report")]
mod report;
mod settings;
mod solution;
mod solve;
mod text;
mod transcription;

pub use {nalgebra, nalgebra_sparse, num_dual};

pub use input_error::{InputError, InputErrorKind};
pub use math::Scalar;
pub use problem::{
    Bounds, Constraint, Control, End, Ends, Guess, Link, LinkModel, Model, Parameter, Phase,
    PhaseEnd, Point, Problem, State,
};
#[cfg(feature = "progress")]
pub use progress::Progress;
#[cfg(feature = "report")]
pub use report::Report;
pub use settings::{OptionValue, Settings};
pub use solution::{
    ArcKind, ArcSpan, Estimate, LinkSolution, MeshRecord, PhaseSolution, Quantity, Reading,
    Solution, Status,
};
pub use solve::{Assembly, Error, Failure, Iteration, Solver, Violation};
pub use transcription::{Meaning, MeaningKind};

/// What is needed to state and solve a problem.
pub mod prelude {
    pub use crate::{
        Constraint, Control, End, Ends, Guess, Link, LinkModel, Model, Parameter, Phase, PhaseEnd,
        Point, Problem, Scalar, Settings, Solution, Solver, State, math,
    };
}
