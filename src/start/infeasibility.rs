//! Which of two starts is nearer to meeting the constraints of a mesh.

use std::sync::Arc;

use super::{StateGuess, guess, restart};
use crate::mesh::Mesh;
use crate::problem::Checked;
use crate::scaling::Scales;
use crate::solution::Solution;
use crate::thresholds::NONLINEAR;
use crate::transcription::{Branches, Fixed, Layout, Transcription};

/// Whether a `solution`, which has these `scales`, has gained less than one digit on the stated guess.
pub(crate) fn guess_is_as_near(
    problem: &Arc<Checked>,
    meshes: &[Mesh],
    solution: &Solution,
    scales: &Scales,
) -> bool {
    let layout = || Layout::new(problem, meshes.iter().map(Mesh::released).collect());
    let infeasibility = |variables: Vec<f64>| {
        let (problem, branches) = (Arc::clone(problem), Branches::default());
        let mut nlp =
            Transcription::new(problem, layout(), variables, scales, &branches, Fixed::Skipped);
        let mut sum = 0.0;
        nlp.each_violation(|row, amount| sum += amount / scales.row(row))
            .map_or(f64::INFINITY, |()| sum)
    };
    let stated = guess(problem, &layout(), StateGuess::Stated).map_or(f64::INFINITY, infeasibility);
    NONLINEAR * stated < infeasibility(restart(problem, &layout(), solution).0)
}
