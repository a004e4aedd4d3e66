//! Optimal control by Gauss collocation.

mod input_error;
mod kkt;
mod nlp;
mod settings;

pub use input_error::{InputError, InputErrorKind};
pub use settings::OptionValue;
