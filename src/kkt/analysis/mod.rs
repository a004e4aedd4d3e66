//! What the pattern alone decides: the order of elimination, and where each number goes.

mod interleaving;
mod layout;
mod pattern;
mod products;
mod runs;
mod symbolic;

pub(super) use interleaving::{Interleaving, TILE, packed};
pub(super) use layout::{Layout, Plan};
pub(crate) use pattern::{Band, Entries, Line, Pattern};
pub(super) use symbolic::{Batch, Stage, Symbolic};
