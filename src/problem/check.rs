//! Refuses a problem that cannot be right, and resolves the names of one that can.

use std::collections::{HashMap, HashSet};

use super::check_link::{check_link, check_ties};
use super::{Bounds, Checked, CheckedPhase, DURATION, Item, Map, Phase, Problem, Sizes};
use crate::InputError;
use crate::InputErrorKind::{Inconsistent, Missing, NotFinite, OutOfRange, RepeatedName, TooLarge};

/// The most states, controls, parameters and constraints that one phase may have, in all.
const MOST_ITEMS: usize = 5000;

impl Problem {
    pub(crate) fn checked(&self) -> Result<Checked, InputError> {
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
        let mut phases: Vec<CheckedPhase> = Vec::with_capacity(self.phases.len());
        for phase in &self.phases {
            let earlier = phases.last().map(|last| last.time_guess[1]);
            let checked = check_phase(phase, &self.parameters, earlier);
            phases.push(checked.map_err(|error| error.within(format!("phase `{}`", phase.name)))?);
        }
        let indices: HashMap<_, _> = self.phases.iter().map(|p| p.name.as_str()).zip(0..).collect();
        let index =
            |name: &str| indices.get(name).map_or_else(|| self.phase_index(name), |&i| Ok(i));
        let links = self.links.iter().map(|link| {
            let [from, to] = link.ends.each_ref().map(|end| Ok((index(&end.phase)?, end.side)));
            let checked =
                from.and_then(|from| check_link(link, [from, to?], &phases, &self.parameters));
            checked.map_err(|error| error.within(format!("link `{}`", link.name)))
        });
        let links = links.collect::<Result<_, _>>()?;
        let sense = if self.maximize { -1.0 } else { 1.0 };
        let checked = Checked { phases, links, parameters: self.parameters.clone(), sense };
        check_ties(&checked)?;
        Ok(checked)
    }
}

pub(super) fn check_names<'a>(
    names: impl Iterator<Item = (&'a str, &'a String)>,
) -> Result<(), InputError> {
    let mut seen = HashSet::new();
    for (sort, name) in names {
        let item = || format!("{sort} `{}`", name.escape_debug());
        if name.is_empty() || name.trim() != name || name.contains(char::is_control) {
            let found = "its name is empty, padded with spaces, or holds a control character";
            return Err(InputError::new(OutOfRange, item(), found, "give it a visible name"));
        }
        if !seen.insert(name) {
            let remedy = if sort == "link" { "rename it with `Link::name`" } else { "rename it" };
            return Err(InputError::new(RepeatedName, item(), "the name is in use", remedy));
        }
    }
    Ok(())
}

/// Refuses a name that would give two columns of a trajectory's table the same heading.
fn check_headings(phase: &Phase) -> Result<(), InputError> {
    let mut taken: HashSet<String> = ["phase", "t", "hamiltonian"].map(String::from).into();
    taken.extend(phase.states.iter().map(|state| format!("costate_{}", state.item.name)));
    taken.extend(phase.items().map(|(_, item)| format!("multiplier_{}", item.name)));
    if !phase.duration.is_free() {
        taken.insert(DURATION.to_owned());
    }
    match phase.items().find(|(_, item)| taken.contains(&item.name)) {
        Some((sort, item)) => {
            let item = format!("{sort} `{}`", item.name);
            Err(InputError::new(RepeatedName, item, "results use that name", "rename it"))
        }
        None => Ok(()),
    }
}

pub(super) fn check_item(sort: &str, item: &Item) -> Result<(), InputError> {
    let label = format!("{sort} `{}`", item.name);
    item.bounds.check(&label)?;
    if let Some(scale) = item.scale.filter(|scale| !(scale.is_normal() && *scale > 0.0)) {
        let remedy = "give a finite magnitude above zero, or leave it to automatic scaling";
        return Err(InputError::new(OutOfRange, format!("scale of {label}"), scale, remedy));
    }
    item.guess.as_ref().map_or(Ok(()), |guess| guess.check(&label))
}

fn check_phase(
    phase: &Phase,
    parameters: &[Item],
    earlier_end: Option<f64>,
) -> Result<CheckedPhase, InputError> {
    if phase.states.is_empty() {
        return Err(InputError::new(Missing, "states", "there is none", "add one with `state`"));
    }
    let count = phase.items().count() + parameters.len();
    if count > MOST_ITEMS {
        let remedy = format!("use at most {MOST_ITEMS} in a phase");
        return Err(InputError::new(TooLarge, "variables and constraints", count, remedy));
    }
    let shared = parameters.iter().map(|parameter| ("parameter", &parameter.name));
    check_names(shared.chain(phase.items().map(|(sort, item)| (sort, &item.name))))?;
    check_headings(phase)?;
    phase.items().try_for_each(|(sort, item)| check_item(sort, item))?;
    let (times, duration) = check_times(phase)?;

    let states: Vec<Item> = phase.states.iter().map(|state| state.item.clone()).collect();
    let sizes = Sizes {
        parameters: parameters.len(),
        states: states.len(),
        controls: phase.controls.len(),
        paths: phase.paths.len(),
        integrals: phase.integrals.len(),
    };
    let [point_map, ends_map] = maps(phase, sizes, &states, parameters);
    Ok(CheckedPhase {
        name: phase.name.clone(),
        sizes,
        point_map,
        ends_map,
        times,
        time_guess: guess_times(phase, times, earlier_end)?,
        time_unit: phase.time_unit.clone(),
        duration,
        states,
        end_bounds: [end_bounds(phase, 0)?, end_bounds(phase, 1)?],
        controls: phase.controls.clone(),
        paths: phase.paths.clone(),
        integrals: phase.integrals.clone(),
        boundaries: phase.boundaries.clone(),
    })
}

fn end_bounds(phase: &Phase, side: usize) -> Result<Vec<Bounds>, InputError> {
    let each = phase.states.iter().map(|state| {
        let (word, wanted) = [("start", state.start), ("end", state.end)][side];
        let item = format!("{word} of state `{}`", state.item.name);
        wanted.check(&item)?;
        let both = wanted.intersect(state.item.bounds);
        if both.lower > both.upper {
            let found = format!("{wanted} lies outside the bounds {}", state.item.bounds);
            return Err(InputError::new(Inconsistent, item, found, "move it, or widen the bounds"));
        }
        Ok(both)
    });
    each.collect()
}

/// The bounds on both times, and those on their difference if the former do not imply them.
fn check_times(phase: &Phase) -> Result<([Bounds; 2], Option<Bounds>), InputError> {
    let Some([start, end]) = phase.times else {
        return Err(InputError::new(
            Missing,
            "time",
            "not given",
            "set it with `time(start, end)`",
        ));
    };
    start.check("initial time")?;
    end.check("final time")?;
    phase.duration.check(DURATION)?;
    let possible = Bounds::new(end.lower - start.upper, end.upper - start.lower);
    if possible.upper <= 0.0 {
        let found = format!("it runs from {start} to {end}");
        let remedy = "end after the start; for a backward problem, negate time and the dynamics";
        return Err(InputError::new(Inconsistent, "time", found, remedy));
    }
    let wanted = phase.duration.intersect((0.0..).into());
    let both = wanted.intersect(possible);
    if both.lower > both.upper || both.upper <= 0.0 {
        let found = format!("{} does not fit the times {start} and {end}", phase.duration);
        return Err(InputError::new(Inconsistent, DURATION, found, "widen one of them"));
    }
    Ok(([start, end], (both != possible).then_some(wanted)))
}

fn guess_times(
    phase: &Phase,
    [start, end]: [Bounds; 2],
    earlier_end: Option<f64>,
) -> Result<[f64; 2], InputError> {
    if let Some([from, to]) = phase.time_guess {
        let refuse = |kind, remedy| {
            Err(InputError::new(kind, "guess of time", format!("from {from} to {to}"), remedy))
        };
        return match [start.clamp(from), end.clamp(to)] {
            _ if !(from.is_finite() && to.is_finite()) => refuse(NotFinite, "give finite times"),
            [from, to] if from < to => Ok([from, to]),
            _ => refuse(Inconsistent, "guess an end after the start, both within their ranges"),
        };
    }
    let middle = |range: Bounds| Some((range.lower + range.upper) / 2.0).filter(|t| t.is_finite());
    let before_end = start.intersect((..=end.upper).into());
    let inherited = earlier_end.map(|time| before_end.clamp(time));
    let mut from = inherited.or(middle(before_end)).unwrap_or(before_end.clamp(0.0));
    if from >= end.upper {
        from = middle(before_end).unwrap_or(end.upper - 1.0);
    }
    let length = phase.duration.intersect((0.0..).into());
    let after_start = end.intersect((from..).into());
    let fitting = after_start.intersect(Bounds::new(from + length.lower, from + length.upper));
    let range = if fitting.lower <= fitting.upper { fitting } else { after_start };
    Ok([from, middle(range).unwrap_or(range.lower + (range.lower - from).max(1.0))])
}

/// The name of each item, set into `template` at its `{}`.
pub(super) fn labels<'a>(
    template: &'a str,
    items: &'a [Item],
) -> impl Iterator<Item = String> + 'a {
    items.iter().map(move |item| template.replacen("{}", &item.name, 1))
}

fn maps(phase: &Phase, sizes: Sizes, states: &[Item], parameters: &[Item]) -> [Map; 2] {
    let map = |which: usize, input_names, output_names| Map {
        function: phase.functions[which].clone(),
        sizes,
        owner: format!("phase `{}`", phase.name),
        input_names,
        output_names,
    };
    let point_inputs = labels("{}", parameters)
        .chain(["t".to_owned()])
        .chain(labels("{}", states))
        .chain(labels("{}", &phase.controls));
    let point_outputs = labels("function `dynamics`, rate of `{}`", states)
        .chain(["function `running_cost`".to_owned()])
        .chain(labels("function `path`, output `{}`", &phase.paths))
        .chain(labels("function `integrands`, output `{}`", &phase.integrals));
    let end_inputs = labels("{}", parameters)
        .chain(["initial t", "final t"].map(String::from))
        .chain(labels("initial {}", states))
        .chain(labels("final {}", states));
    let end_outputs = ["function `end_cost`".to_owned()]
        .into_iter()
        .chain(labels("function `boundary`, output `{}`", &phase.boundaries));
    [
        map(0, point_inputs.collect(), point_outputs.collect()),
        map(1, end_inputs.collect(), end_outputs.collect()),
    ]
}
