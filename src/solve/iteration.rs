//! What a callback sees of each iteration.

use std::fmt;

use crate::nlp::Step;

/// One iteration of IPOPT.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Iteration {
    /// The number of meshes solved before this one.
    pub mesh: usize,
    /// The number of Gauss points of this mesh.
    pub points: usize,
    /// The iteration on this mesh. The starting point is iteration 0.
    pub index: usize,
    /// The cost, in the user's units.
    pub cost: f64,
    /// The largest violation of a constraint, scaled.
    pub infeasibility: f64,
    /// The largest derivative of the Lagrangian, scaled.
    pub dual_infeasibility: f64,
    /// The barrier parameter.
    pub barrier: f64,
    /// Whether IPOPT is only seeking a feasible point.
    pub restoration: bool,
}

impl Iteration {
    pub(super) fn new(step: &Step, mesh: usize, points: usize, cost_unit: f64) -> Self {
        Self {
            mesh,
            points,
            index: step.iteration,
            cost: step.cost * cost_unit,
            infeasibility: step.primal_infeasibility,
            dual_infeasibility: step.dual_infeasibility,
            barrier: step.barrier,
            restoration: step.restoration,
        }
    }
}

impl fmt::Display for Iteration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            mesh,
            points,
            index,
            cost,
            infeasibility,
            dual_infeasibility,
            barrier,
            restoration,
        } = self;
        write!(
            f,
            "mesh {mesh} ({points} points), iteration {index}: cost {cost:.9e}, primal {infeasibility:.1e}, \
             dual {dual_infeasibility:.1e}, barrier {barrier:.1e}{}",
            if *restoration { ", restoration" } else { "" }
        )
    }
}
