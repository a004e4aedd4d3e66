//! The named parts of a solution.

use crate::problem::{Bounds, Item};

/// The name, unit and bounds of a state, control, parameter or constraint.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Quantity {
    /// Its name.
    pub name: String,
    /// Its unit, if one was given.
    pub unit: Option<String>,
    /// Its bounds.
    pub bounds: Bounds,
}

impl From<&Item> for Quantity {
    fn from(item: &Item) -> Self {
        Self { name: item.name.clone(), unit: item.unit.clone(), bounds: item.bounds }
    }
}

/// A parameter, or a boundary, integral or link constraint, at the solution.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Reading {
    /// What it is.
    pub quantity: Quantity,
    /// Its value.
    pub value: f64,
    /// Minus the derivative of the optimal cost in the bound that is active, or zero.
    pub multiplier: f64,
}

/// A link at the solution.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct LinkSolution {
    /// The link's name.
    pub name: String,
    /// Its conditions. A continuity link has none for what is fixed on both sides.
    pub constraints: Vec<Reading>,
}
