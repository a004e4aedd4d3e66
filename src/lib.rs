//! Optimal control by Gauss collocation.

#[cfg(test)]
mod allocations;
pub mod gauss;
mod input_error;
mod kkt;
pub mod math;
mod nlp;
mod settings;
mod text;

pub use input_error::{InputError, InputErrorKind};
pub use math::Scalar;
pub use settings::{OptionValue, Settings};
