//! What a callback sees of each iteration, and when more iterations are of no use.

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

/// Notices that IPOPT is all but at a solution and gets no nearer, as along a direction in which the
/// cost is flat. Refinement can go on from there, since the error estimate sees what is left.
#[derive(Default)]
pub(super) struct Stagnation {
    /// The iteration at which the cost last changed, and the cost then.
    mark: (usize, f64),
    /// The iterations since then at which the residuals were small.
    near: usize,
}

impl Stagnation {
    /// Newton's method gains many digits in far fewer iterations than this.
    const PATIENCE: usize = 20;
    /// Scaled residuals that leave only the last digits of a tolerance open.
    const SMALL: f64 = 1e-5;

    pub fn is_reached(&mut self, step: &Step, points: usize) -> bool {
        let residual = step.primal_infeasibility.max(step.dual_infeasibility).max(step.barrier);
        let has_moved = (step.cost - self.mark.1).abs() > 1e-3 * Self::SMALL * points as f64;
        if has_moved || step.restoration {
            (self.mark, self.near) = ((step.iteration, step.cost), 0);
        }
        // The first such iterations may only end one barrier problem, and lead to the next.
        self.near += usize::from(residual < Self::SMALL);
        residual < Self::SMALL
            && 4 * self.near >= Self::PATIENCE
            && step.iteration >= self.mark.0 + Self::PATIENCE
    }
}

/// Notices that a warm start has left the solution that it began from, or cannot meet the arcs that were
/// read from it. Its small barrier then allows only tiny steps, and another start is quicker.
#[derive(Default)]
pub(super) struct Excursion {
    /// The infeasibility of the start, or one scaled unit.
    limit: f64,
    /// The last iteration that was within it.
    mark: usize,
    /// The infeasibility when it last lost a digit, and the iterations of restoration since then.
    milestone: f64,
    restoring: usize,
}

impl Excursion {
    pub fn is_lost(&mut self, step: &Step) -> bool {
        if step.iteration == 0 {
            self.limit = step.primal_infeasibility.max(1.0);
        }
        if step.iteration == 0 || step.primal_infeasibility < self.milestone / 10.0 {
            (self.milestone, self.restoring) = (step.primal_infeasibility, 0);
        }
        if step.primal_infeasibility <= self.limit {
            self.mark = step.iteration;
        }
        self.restoring += usize::from(step.restoration);
        (step.iteration - self.mark).max(self.restoring) >= 3 * Stagnation::PATIENCE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first iteration at which a run with these infeasibilities and restorations is lost.
    fn lost_at(run: impl Fn(usize) -> (f64, bool)) -> Option<usize> {
        let mut excursion = Excursion::default();
        (0..500).find(|&iteration| {
            let (primal_infeasibility, restoration) = run(iteration);
            excursion.is_lost(&Step {
                iteration,
                cost: 0.0,
                primal_infeasibility,
                dual_infeasibility: 1.0,
                barrier: 1e-4,
                regularization: 0.0,
                restoration,
            })
        })
    }

    #[test]
    fn a_warm_start_is_lost_after_long_far_off_or_long_in_restoration() {
        assert_eq!(lost_at(|k| (if k % 50 == 0 { 0.1 } else { 9.0 }, k < 50)), None);
        assert_eq!(lost_at(|k| (if k <= 10 { 0.1 } else { 9.0 }, false)), Some(70));
        assert_eq!(lost_at(|k| (5.0, k % 2 == 1)), Some(119));
        assert_eq!(lost_at(|k| (0.9_f64.powi(k as i32), true)), None);
    }
}
