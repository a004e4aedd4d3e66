//! What solves one mesh.

mod interior_point;
mod newton_steps;
mod run;
mod state;
mod workspace;

pub(super) use state::{Callback, Engine, Kept};
