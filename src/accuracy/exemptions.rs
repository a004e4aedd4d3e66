//! The list of what was not judged.

use super::sizes::Sizes;
use crate::newton::{Correction, Unknown};
use crate::scaling::Scales;
use crate::solution::{Exemption, ExemptionCause, Solution, Unjudged};
use crate::thresholds::SOUND;
use crate::transcription::{Row, Variable};

/// Adds an exemption, or lengthens one that ends where it starts.
pub(super) fn add(list: &mut Vec<Exemption>, new: Exemption) {
    let continues = |old: &&mut Exemption| {
        (old.what, old.cause, &old.name, &old.owner) == (new.what, new.cause, &new.name, &new.owner)
            && new.start <= old.end
    };
    match list.iter_mut().rfind(continues) {
        Some(old) => old.end = old.end.max(new.end),
        None => list.push(new),
    }
}

/// Adds whatever moves along the direction that the linear system leaves open.
pub(super) fn add_undetermined(
    list: &mut Vec<Exemption>,
    correction: &mut Correction,
    (solution, corrected): (&Solution, &Solution),
    (scales, sizes): (&Scales, &[Sizes]),
) {
    let direction = correction.undetermined_direction();
    let namer = correction.transcription().namer();
    for ((&unknown, change), unit) in
        correction.unknowns.iter().zip(direction).zip(&correction.units)
    {
        let (what, size) = match unknown {
            Unknown::Variable(variable) => (Unjudged::Value, scales.variable(variable)),
            Unknown::Multiplier(Row::Quadrature { at, state }) => {
                let parts = &sizes[at.phase].parts;
                (Unjudged::Costate, parts[parts.len() / 2 + state])
            }
            Unknown::Multiplier(
                row @ (Row::Integral { .. } | Row::Boundary { .. } | Row::Link { .. }),
            ) => (Unjudged::Multiplier, scales.cost / scales.row(row)),
            Unknown::Multiplier(_) => continue,
        };
        if (change * unit).abs() < SOUND * size {
            continue;
        }
        let meaning = match unknown {
            Unknown::Variable(Variable::Time { phase, index })
                if (1..corrected.phases[phase].mesh.segments.len()).contains(&index) =>
            {
                continue;
            }
            Unknown::Variable(variable) => namer.variable(variable),
            Unknown::Multiplier(row) => namer.row(row),
        };
        let whole =
            meaning.time.map_or([solution.initial_time(), solution.final_time()], |time| [time; 2]);
        let [start, end] =
            unknown.place().map_or(whole, |at| corrected.phases[at.phase].table.span(at.interval));
        let cause = ExemptionCause::Undetermined;
        add(list, Exemption { what, name: meaning.name, owner: meaning.owner, start, end, cause });
    }
}
