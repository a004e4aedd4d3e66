//! Refuses a problem that cannot be right, and resolves the names of one that can.

mod items;
mod link;
mod phase;
mod start;

use std::collections::HashMap;
use std::sync::Arc;

use self::items::{check_item, check_names};
use self::link::{check_link, check_ties, note_tied};
use self::phase::check_phase;
use super::allowance::Allowance;
use super::checked::{Checked, CheckedPhase};
use super::expand::{Expansion, Joined, expand};
use super::link::Link;
use super::phase::Phase;
use super::statement::Problem;
use super::variables::Item;
use crate::InputError;
use crate::InputErrorKind::Missing;
use crate::derivatives::Library;

impl Problem {
    pub(crate) fn checked(&self) -> Result<Checked, InputError> {
        if self.soft.is_empty() || self.phases.is_empty() {
            return self.checked_with(Vec::new());
        }
        let (plain, allowances) = self.hardened()?;
        plain.checked_with(allowances).map(Checked::with_fadings)
    }

    fn checked_with(&self, allowances: Vec<Allowance>) -> Result<Checked, InputError> {
        if self.phases.is_empty() {
            return Err(InputError::new(
                Missing,
                "problem",
                "it has no phase",
                "give at least one",
            ));
        }
        let phase_names = self.phases.iter().map(|phase| ("phase", &phase.name));
        check_names(phase_names.chain(self.links.iter().map(|link| ("link", &link.name))))?;
        for parameter in &self.parameters {
            check_item("parameter", parameter)?;
        }
        let library = Arc::default();
        let mut phases = check_phases(&self.phases, &self.links, &self.parameters, &library)?;
        let indices: HashMap<_, _> = self.phases.iter().map(|p| p.name.as_str()).zip(0..).collect();
        let index =
            |name: &str| indices.get(name).map_or_else(|| self.phase_index(name), |&i| Ok(i));
        let ends = self.links.iter().map(|link| {
            let [from, to] = link.ends.each_ref().map(|end| Ok((index(&end.phase)?, end.side)));
            from.and_then(|from| Ok([from, to?])).map_err(|error| within(link, error))
        });
        let ends: Vec<Joined> = ends.collect::<Result<_, _>>()?;

        let is_plain = self.phases.iter().all(|phase| phase.parts.is_empty());
        let expansion = (!is_plain).then(|| expand(self, &phases, &ends)).transpose()?;
        let (mut links, mut ends, mut parameters) = (&self.links, &ends, &self.parameters);
        if let Some(plain @ Expansion { folding, .. }) = &expansion {
            (links, ends, parameters) = (&plain.links, &plain.ends, &plain.parameters);
            phases = check_phases(&plain.phases, &[], parameters, &library)?;
            folding.phases.iter().for_each(|own| place_pieces(&mut phases[own.pieces.clone()]));
        }
        let links = links.iter().zip(ends).map(|(link, &ends)| {
            check_link(link, ends, &phases, parameters, &library)
                .map_err(|error| within(link, error))
        });
        let (links, parameters) = (links.collect::<Result<Vec<_>, _>>()?, parameters.clone());
        note_tied(&mut phases, &links);
        let sense = if self.maximize { -1.0 } else { 1.0 };
        let folding = expansion.map(|own| Arc::new(own.folding));
        let checked = Checked { phases, links, parameters, allowances, sense, library, folding };
        check_ties(&checked, &self.parameters)?;
        Ok(checked)
    }
}

fn within(link: &Link, error: InputError) -> InputError {
    error.within(format!("link `{}`", link.name))
}

fn check_phases(
    stated: &[Phase],
    links: &[Link],
    parameters: &[Item],
    library: &Arc<Library>,
) -> Result<Vec<CheckedPhase>, InputError> {
    let continuities = links.iter().filter(|link| link.function.is_none()).rev();
    let sources: HashMap<_, _> =
        continuities.map(|link| (&link.ends[1].phase, &link.ends[0].phase)).collect();
    let mut phases: Vec<CheckedPhase> = Vec::with_capacity(stated.len());
    for phase in stated {
        // A branch starts where its own trunk ends.
        let source =
            sources.get(&phase.name).and_then(|name| phases.iter().rfind(|own| own.name == **name));
        let earlier = source.or(phases.last()).map(|own| own.time_guess[1]);
        let checked = check_phase(phase, parameters, earlier, library);
        phases.push(checked.map_err(|error| error.within(format!("phase `{}`", phase.name)))?);
    }
    Ok(phases)
}

/// Tells each piece of a phase which part of the whole it is.
fn place_pieces(pieces: &mut [CheckedPhase]) {
    let (start, end) = (pieces[0].time_guess[0], pieces[pieces.len() - 1].time_guess[1]);
    for piece in pieces {
        piece.span = piece.time_guess.map(|time| (time - start) / (end - start));
    }
}
