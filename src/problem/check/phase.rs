//! Refuses a phase that cannot be right, and resolves the bounds and times of one that can.

use std::collections::HashSet;
use std::sync::Arc;

use super::items::{check_item, check_names, labels};
use crate::InputError;
use crate::InputErrorKind::{Inconsistent, Missing, NotFinite, RepeatedName, TooLarge};
use crate::derivatives::{Library, Map};
use crate::problem::bounds::Bounds;
use crate::problem::checked::{CheckedPhase, DURATION};
use crate::problem::function::Sizes;
use crate::problem::phase::Phase;
use crate::problem::variables::Item;

/// The most states, controls, parameters and constraints that one phase may have, in all.
const MOST_ITEMS: usize = 5000;

fn named(phase: &Phase) -> impl Iterator<Item = (&'static str, &Item)> {
    phase.items().chain(phase.outputs.iter().map(|item| ("output", item)))
}

/// Refuses a name that would give two columns of a trajectory's table the same heading.
fn check_headings(phase: &Phase) -> Result<(), InputError> {
    let mut taken: HashSet<String> = ["phase", "t", "hamiltonian"].map(String::from).into();
    taken.extend(phase.states.iter().map(|state| format!("costate_{}", state.item.name)));
    taken.extend(phase.items().map(|(_, item)| format!("multiplier_{}", item.name)));
    if !phase.duration.is_free() {
        taken.insert(DURATION.to_owned());
    }
    match named(phase).find(|(_, item)| taken.contains(&item.name)) {
        Some((sort, item)) => {
            let item = format!("{sort} `{}`", item.name);
            Err(InputError::new(RepeatedName, item, "results use that name", "rename it"))
        }
        None => Ok(()),
    }
}

pub(super) fn check_phase(
    phase: &Phase,
    parameters: &[Item],
    earlier_end: Option<f64>,
    library: &Arc<Library>,
) -> Result<CheckedPhase, InputError> {
    if phase.states.is_empty() {
        return Err(InputError::new(Missing, "states", "there is none", "add one with `state`"));
    }
    let count = named(phase).count() + parameters.len();
    if count > MOST_ITEMS {
        let remedy = format!("use at most {MOST_ITEMS} in a phase");
        return Err(InputError::new(TooLarge, "variables and constraints", count, remedy));
    }
    let shared = parameters.iter().map(|parameter| ("parameter", &parameter.name));
    check_names(shared.chain(named(phase).map(|(sort, item)| (sort, &item.name))))?;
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
    let [point_map, ends_map, output_map] = maps(phase, sizes, &states, parameters, library);
    Ok(CheckedPhase {
        tied: Default::default(),
        name: phase.name.clone(),
        sizes,
        point_map,
        ends_map,
        output_map,
        span: [0.0, 1.0],
        times,
        time_guess: guess_times(phase, times, earlier_end)?,
        time_unit: phase.time_unit.clone(),
        duration,
        states,
        end_bounds: [end_bounds(phase, 0, earlier_end.is_none())?, end_bounds(phase, 1, false)?],
        controls: controls(phase)?,
        paths: phase.paths.clone(),
        integrals: phase.integrals.clone(),
        boundaries: phase.boundaries.clone(),
        outputs: phase.outputs.clone(),
    })
}

/// The controls, with no magnitude of a vector below zero.
fn controls(phase: &Phase) -> Result<Vec<Item>, InputError> {
    let mut controls = phase.controls.clone();
    for components in &phase.parts.directions {
        let Item { name, bounds, .. } = &mut controls[components.start - 1];
        if bounds.upper < 0.0 {
            let (item, found) =
                (format!("control `{name}`"), format!("it is a magnitude within {bounds}"));
            return Err(InputError::new(Inconsistent, item, found, "give bounds from zero up"));
        }
        bounds.lower = bounds.lower.max(0.0);
    }
    Ok(controls)
}

/// A fixed value that `may_be_measured` stands even outside the bounds, for the solve to judge.
fn end_bounds(
    phase: &Phase,
    side: usize,
    may_be_measured: bool,
) -> Result<Vec<Bounds>, InputError> {
    let each = phase.states.iter().map(|state| {
        let (word, wanted) = [("start", state.start), ("end", state.end)][side];
        let item = format!("{word} of state `{}`", state.item.name);
        wanted.check(&item)?;
        if may_be_measured && wanted.is_fixed() {
            return Ok(wanted);
        }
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
    // As for IPOPT, a bound of 1e19 or more stands for none.
    let middle = |range: Bounds| Some(range.lower.midpoint(range.upper)).filter(|t| t.abs() < 5e18);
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

fn maps(
    phase: &Phase,
    sizes: Sizes,
    states: &[Item],
    parameters: &[Item],
    library: &Arc<Library>,
) -> [Map; 3] {
    let map = |which: usize, inputs, outputs| {
        let function = phase.functions[which].clone().with_sizes(sizes);
        Map::new(function, library.clone(), format!("phase `{}`", phase.name), inputs, outputs)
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
    let point_inputs: Vec<String> = point_inputs.collect();
    [
        map(0, point_inputs.clone(), point_outputs.collect()),
        map(1, end_inputs.collect(), end_outputs.collect()),
        map(2, point_inputs, labels("function `outputs`, output `{}`", &phase.outputs).collect()),
    ]
}
