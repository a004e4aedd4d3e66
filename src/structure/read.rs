//! The arcs of a whole solution.

use super::reader::{Features, Reader};
use crate::hamiltonian::Instant;
use crate::problem::Checked;
use crate::scaling::Scales;
use crate::solution::Solution;

/// Writes the arcs into a solution, with junctions well within `tolerance`, and removes the ripple
/// from the costates on its boundary arcs. Gives what each phase's next mesh has to respect.
pub(crate) fn read(
    problem: &Checked,
    solution: &mut Solution,
    scales: &Scales,
    tolerance: f64,
) -> Vec<Features> {
    let read_phase = |index: usize| {
        let mut instant = Instant::new(problem, solution, index, scales);
        let (phase, own) = (&mut solution.phases[index], &scales.phases[index]);
        let sizes = own.signals(phase);
        let (arcs, features) =
            Reader::new(phase, &mut instant, &sizes, scales.cost, tolerance).read();
        phase.arcs = arcs;
        if !features.contacts.loads.is_empty() {
            features.contacts.remove_ripples(phase, &mut instant, &own.states);
            instant.complete_ends(phase);
        }
        features
    };
    (0..problem.phases.len()).map(read_phase).collect()
}
