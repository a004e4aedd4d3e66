//! Which of two starts is nearer to meeting the constraints of a mesh.

use std::sync::Arc;

use super::{StateGuess, guess, restart};
use crate::mesh::Mesh;
use crate::problem::Checked;
use crate::scaling::Scales;
use crate::solution::Solution;
use crate::thresholds::NONLINEAR;
use crate::transcription::{Branches, Fixed, Layout, Transcription, row_bounds};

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
        if nlp.evaluate_values().is_err() {
            return f64::INFINITY;
        }
        let mut values = vec![0.0; nlp.layout.rows];
        nlp.emit_rows(&mut values);
        let (mut values, mut sum) = (values.into_iter(), 0.0);
        nlp.layout.each_row(|row| {
            let value = values.next().expect("each row has a value");
            sum += row_bounds(&nlp.problem, &nlp.layout, row).violation(value) / scales.row(row);
        });
        sum
    };
    let stated = guess(problem, &layout(), StateGuess::Stated).map_or(f64::INFINITY, infeasibility);
    NONLINEAR * stated < infeasibility(restart(problem, &layout(), solution).0)
}
