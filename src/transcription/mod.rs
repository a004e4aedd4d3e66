//! A problem on a mesh as a nonlinear programme, and its points as solutions.

mod assembly;
mod centring;
mod curvature;
mod departures;
mod extract;
mod invariants;
pub(crate) mod kkt_matrix;
mod layout;
mod limits;
mod restriction;
mod sampling;
mod scaled;
mod slopes;
#[cfg(test)]
mod tests;

pub(crate) use assembly::{Fixed, Transcription};
pub(crate) use layout::{EndBlock, LEAST_SEGMENT, Layout, Node, PhaseLayout, Place, Row, Variable};
pub use limits::{Meaning, MeaningKind};
pub(crate) use limits::{Namer, clamp, row_bounds, variable_bounds};
pub(crate) use sampling::{Branches, Located, NlpPoint};
pub(crate) use scaled::Scaled;
pub(crate) use slopes::Slopes;
