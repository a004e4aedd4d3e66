//! The Gauss points of a phase, as the pieces from which arcs are read.

use std::ops::Range;

use crate::solution::ArcKind;

/// Consecutive Gauss points that do the same thing.
#[derive(Debug, Clone)]
pub(crate) struct Stretch {
    pub kind: ArcKind,
    /// Indices into the phase's Gauss points.
    pub points: Range<usize>,
    /// The largest magnitude of the multiplier.
    pub strength: f64,
}

impl Stretch {
    /// Groups points, each with its kind and the magnitude of its multiplier.
    pub fn runs(points: impl Iterator<Item = (ArcKind, f64)>) -> Vec<Self> {
        let mut runs: Vec<Self> = Vec::new();
        for (point, (kind, strength)) in points.enumerate() {
            match runs.last_mut().filter(|run| run.kind == kind) {
                Some(run) => {
                    (run.points.end, run.strength) = (point + 1, run.strength.max(strength))
                }
                None => runs.push(Self { kind, points: point..point + 1, strength }),
            }
        }
        runs
    }
}

/// A Gauss point, with the stretch of time that its weight stands for.
#[derive(Clone, Copy)]
pub(crate) struct Cell {
    pub row: usize,
    pub start: f64,
    pub end: f64,
}
