//! The control that minimises H at one instant, and what follows from it for a solution's controls.

mod angles;
mod coasts;
mod instant;
mod linearity;
mod minima;
mod minimizer;
mod quadratic;

pub(crate) use coasts::Coast;
pub(crate) use instant::Instant;
pub(crate) use minima::LowerMinima;

use crate::problem::Checked;
use crate::scaling::Scales;
use crate::solution::Solution;

/// Makes functions of time from the controls at the Gauss points. Of the values that have the same
/// effect it takes those that continue each other, and it adds the ends of the intervals.
pub(crate) fn complete(problem: &Checked, solution: &mut Solution, scales: &Scales) {
    for (index, model) in problem.phases.iter().enumerate() {
        let mut instant = Instant::new(problem, solution, index, scales);
        let phase = &mut solution.phases[index];
        angles::unwind(model, &mut phase.table, &mut instant);
        minima::join_equivalent(phase, &mut instant, &scales.phases[index].controls);
        instant.complete_ends(phase);
    }
}
