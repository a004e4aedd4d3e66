//! Reads the arcs from a solution, and proposes those that the next mesh holds.

mod arcs;
pub(crate) mod boundary_arcs;
mod cells;
mod contact_arcs;
mod contacts;
mod insertions;
mod linear_arcs;
mod read;
mod reader;
pub(crate) mod segments;
mod switches;
mod tangency;
pub(crate) mod touches;

pub(crate) use contacts::overlaps;
pub(crate) use read::read;
pub(crate) use reader::Features;
pub(crate) use switches::rests;
