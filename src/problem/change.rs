//! Changing a stated problem by name, as a guidance loop does between solves.

use super::{Bounds, DURATION, Guess, IntoBounds, Item, Model, Phase, Problem, State, function};
use crate::{InputError, InputErrorKind};

/// Whether `wanted` is `name` or `owner.name`.
fn names(wanted: &str, owner: &str, name: &str) -> bool {
    wanted == name || wanted.strip_prefix(owner).and_then(|w| w.strip_prefix('.')) == Some(name)
}

/// Changes between solves. A name may be qualified by its phase or link, as in `coast.h`.
impl Problem {
    /// Changes where a state starts, in the first phase that has it.
    pub fn set_start(&mut self, state: &str, start: impl IntoBounds) -> Result<(), InputError> {
        self.states_named(state)?.remove(0).start = start.into_bounds();
        Ok(())
    }

    /// Changes where a state ends, in the last phase that has it.
    pub fn set_end(&mut self, state: &str, end: impl IntoBounds) -> Result<(), InputError> {
        let mut found = self.states_named(state)?;
        found.remove(found.len() - 1).end = end.into_bounds();
        Ok(())
    }

    /// Changes the bounds of every state, control, constraint or parameter with this name. That
    /// includes the value of a fixed parameter.
    ///
    /// Where nothing else has them, the names `initial_time`, `final_time` and `duration` stand for
    /// those of the first phase, the last phase and every phase, or of the phase that qualifies them.
    pub fn set_bounds(&mut self, name: &str, bounds: impl IntoBounds) -> Result<(), InputError> {
        let bounds = bounds.into_bounds();
        self.bounds_named(name)?.into_iter().for_each(|own| *own = bounds);
        Ok(())
    }

    /// Changes the guess of every state, control or parameter with this name.
    pub fn set_guess(&mut self, name: &str, guess: impl Into<Guess>) -> Result<(), InputError> {
        let mut constraints = self.phases.iter().flat_map(|phase| {
            let items = phase.paths.iter().chain(&phase.integrals).chain(&phase.boundaries);
            items.map(|item| (&phase.name, item))
        });
        if constraints.any(|(owner, item)| names(name, owner, &item.name)) {
            let (kind, item) = (InputErrorKind::NotApplicable, format!("guess of `{name}`"));
            let remedy = "guess a state, a control or a parameter";
            return Err(InputError::new(kind, item, "it is a constraint", remedy));
        }
        let guess = guess.into();
        self.items_named(name)?.into_iter().for_each(|item| item.guess = Some(guess.clone()));
        Ok(())
    }

    /// Changes the times of a phase, and drops their guess. The only phase of [`Problem::new`] is named `main`.
    pub fn set_time(
        &mut self,
        phase: &str,
        start: impl IntoBounds,
        end: impl IntoBounds,
    ) -> Result<(), InputError> {
        let phase = self.phase_named(phase)?;
        phase.times = Some([start.into_bounds(), end.into_bounds()]);
        phase.time_guess = None;
        Ok(())
    }

    /// Changes the guess of a phase's free times.
    pub fn set_time_guess(&mut self, phase: &str, start: f64, end: f64) -> Result<(), InputError> {
        self.phase_named(phase)?.time_guess = Some([start, end]);
        Ok(())
    }

    /// Replaces the model of a phase, as by one with other constants. The only phase of
    /// [`Problem::new`] is named `main`.
    pub fn set_model(&mut self, phase: &str, model: impl Model) -> Result<(), InputError> {
        self.phase_named(phase)?.functions = function::of_model(model);
        Ok(())
    }

    pub(super) fn phase_index(&self, name: &str) -> Result<usize, InputError> {
        let known = self.phases.iter().map(|phase| &phase.name);
        let index = known.clone().position(|known| known == name);
        index.ok_or_else(|| InputError::unknown_name("phase", name, known))
    }

    fn phase_named(&mut self, name: &str) -> Result<&mut Phase, InputError> {
        let index = self.phase_index(name)?;
        Ok(&mut self.phases[index])
    }

    fn states_named(&mut self, wanted: &str) -> Result<Vec<&mut State>, InputError> {
        let states = self.phases.iter_mut().flat_map(|Phase { name, states, .. }| {
            states.iter_mut().map(|state| (names(wanted, name, &state.item.name), state))
        });
        select("state", wanted, states, |state| &state.item.name)
    }

    /// The bounds that [`set_bounds`](Self::set_bounds) changes.
    pub(crate) fn bounds_named(&mut self, wanted: &str) -> Result<Vec<&mut Bounds>, InputError> {
        let Err(unknown) = self.items_named(wanted).map(drop) else {
            return Ok(self.items_named(wanted)?.into_iter().map(|i| &mut i.bounds).collect());
        };
        let (count, mut found) = (self.phases.len(), Vec::new());
        for (index, Phase { name, times, duration, .. }) in self.phases.iter_mut().enumerate() {
            let [start, end] = times.as_mut().map_or([None, None], |t| t.each_mut().map(Some));
            let own = [
                ("initial_time", start, index == 0),
                ("final_time", end, index + 1 == count),
                (DURATION, Some(duration), true),
            ];
            for (word, bounds, bare) in own {
                found.extend(
                    bounds.filter(|_| names(wanted, name, word) && (bare || wanted != word)),
                );
            }
        }
        if found.is_empty() { Err(unknown) } else { Ok(found) }
    }

    fn items_named(&mut self, wanted: &str) -> Result<Vec<&mut Item>, InputError> {
        let mut items: Vec<_> = self.parameters.iter_mut().map(|i| (i.name == wanted, i)).collect();
        for phase in &mut self.phases {
            let owner = phase.name.clone();
            items.extend(phase.items_mut().map(|item| (names(wanted, &owner, &item.name), item)));
        }
        for link in &mut self.links {
            let constraints = link.constraints.iter_mut();
            items.extend(constraints.map(|item| (names(wanted, &link.name, &item.name), item)));
        }
        select("variable or constraint", wanted, items, |item| &item.name)
    }
}

/// The candidates that are marked as matching, or an error with the nearest name.
fn select<T>(
    sort: &str,
    wanted: &str,
    candidates: impl IntoIterator<Item = (bool, T)>,
    name: impl Fn(&T) -> &String,
) -> Result<Vec<T>, InputError> {
    let (found, others): (Vec<_>, Vec<_>) = candidates.into_iter().partition(|(hit, _)| *hit);
    if found.is_empty() {
        let known: std::collections::BTreeSet<_> = others.iter().map(|(_, c)| name(c)).collect();
        return Err(InputError::unknown_name(sort, wanted, known));
    }
    Ok(found.into_iter().map(|(_, candidate)| candidate).collect())
}
