//! Starting points: from the guesses, or from an earlier solution.

mod adjoint;
mod directions;
mod first;
mod guess;
mod infeasibility;
mod nudge;
mod projection;
mod reshaped;
mod restart;
mod shift;
#[cfg(test)]
mod tests;

pub(crate) use adjoint::adjoint;
pub(crate) use directions::with_free_directions;
pub(crate) use first::first_scales;
pub(crate) use guess::{StateGuess, guess};
pub(crate) use infeasibility::guess_is_as_near;
pub(crate) use nudge::nudge;
pub(crate) use projection::project;
pub(crate) use reshaped::guessed_from;
pub(crate) use restart::{check_match, restart};
pub(crate) use shift::{SLIVER, on_meshes, shifted};
