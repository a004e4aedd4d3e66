//! What errors are relative to, and how large they may be.

use crate::scaling::Scales;
use crate::solution::{Estimate, PhaseSolution};
use crate::thresholds::{LEAST, ROUNDING};

/// The share of the cost's scale that rounding leaves in a costate times its state, over a hundred intervals.
const RESIDUE: f64 = 1e2 * ROUNDING;

pub(super) struct Sizes {
    /// Of the states, the controls and the path constraints.
    pub signals: Vec<f64>,
    /// Of the states, then the costates.
    pub parts: Vec<f64>,
}

impl Sizes {
    pub fn new(
        phase: &PhaseSolution,
        corrected: Option<&PhaseSolution>,
        scales: &Scales,
        index: usize,
        tolerance: Tolerance,
    ) -> Self {
        let (own, costates) = (&scales.phases[index], phase.table.columns.costates());
        let found = phase.table.magnitudes();
        let after = corrected.map_or_else(|| found.clone(), |phase| phase.table.magnitudes());
        let costates = costates.zip(&own.states).map(|(column, &state)| {
            of_dual([found[column], after[column]], state, scales, tolerance)
        });
        Self {
            signals: own.signals(phase),
            parts: own.states.iter().copied().chain(costates).collect(),
        }
    }

    /// The states after the `stated` ones stand for controls and integrals. Their costates are in no
    /// result, and vanish as a grid gets finer, so they count only for their effect on the cost.
    pub fn with_stated(mut self, stated: usize, cost_scale: f64) -> Self {
        let count = self.parts.len() / 2;
        let (states, costates) = self.parts.split_at_mut(count);
        for (state, costate) in states.iter().zip(costates).skip(stated) {
            *costate = costate.max(cost_scale / state);
        }
        self
    }
}

/// The size of a costate or a multiplier, from its magnitude before and after the correction, and the
/// scale of its state or its constraint.
pub(super) fn of_dual(
    [found, after]: [f64; 2],
    scale: f64,
    scales: &Scales,
    tolerance: Tolerance,
) -> f64 {
    let (found, after, usual) = (found.abs(), after.abs(), scales.cost / scale);
    if after < 0.2 * found {
        // The correction cancels it, as it does all costates of a perfect fit. It is then compared
        // with what an error of its state would make it.
        found.max(LEAST * usual).max(0.1 * scales.steepness / scale)
    } else if found + after < tolerance.primal * LEAST * usual {
        LEAST * usual
    } else {
        // Where the states are worth nothing, rounding still follows the cost's steepness.
        let rounding = LEAST * scales.steepness / scale * (RESIDUE / tolerance.primal).min(LEAST);
        found.max(usual * (RESIDUE / tolerance.primal).clamp(1e-2 * LEAST, LEAST)).max(rounding)
    }
}

/// The relative errors that are allowed.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tolerance {
    /// For the states, the cost and the constraints.
    pub primal: f64,
    pub costate: f64,
}

impl Tolerance {
    /// How closely a correction has to be known.
    pub fn resolution(self) -> f64 {
        (1e-2 * self.primal.min(self.costate)).max(1e-13)
    }

    /// What a unit of the costates' error counts for beside the rest.
    pub fn costate_weight(self) -> f64 {
        self.primal / self.costate
    }

    /// The largest part of an estimate, in terms of the primal tolerance.
    pub fn weigh(self, estimate: Estimate) -> f64 {
        let costate =
            if self.costate.is_finite() { estimate.costate * self.costate_weight() } else { 0.0 };
        Estimate { costate, ..estimate }.overall()
    }
}
