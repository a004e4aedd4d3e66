//! Refuses a link that cannot be right, and resolves the conditions of one that can.

use std::collections::HashSet;
use std::sync::Arc;

use super::items::{check_item, check_names, labels};
use crate::InputError;
use crate::InputErrorKind::{
    Inconsistent, Missing, NotApplicable, NotFinite, RepeatedName, WrongCount,
};
use crate::derivatives::{Library, Map};
use crate::problem::bounds::Bounds;
use crate::problem::checked::{Checked, CheckedLink, CheckedPhase};
use crate::problem::function;
use crate::problem::link::{Carry, Continuity, Link};
use crate::problem::variables::Item;

/// The name of time among the conditions of a continuity link.
const TIME: &str = "t";

pub(super) fn check_link(
    link: &Link,
    ends: [(usize, usize); 2],
    phases: &[CheckedPhase],
    parameters: &[Item],
    library: &Arc<Library>,
) -> Result<CheckedLink, InputError> {
    if ends[0] == ends[1] {
        let remedy = "join two different ends, or use a boundary constraint";
        return Err(InputError::new(Inconsistent, "ends", "they are the same", remedy));
    }
    let [from, to] = ends.map(|(phase, _)| &phases[phase]);
    let carries_time = link.function.is_none() && !link.exceptions.iter().any(|name| name == TIME);
    if carries_time && ends[0].0 == ends[1].0 {
        let found = "a phase cannot start at the time at which it ends";
        let remedy = format!("for periodic states, write {}", leaving_out(from, to, TIME));
        return Err(InputError::new(Inconsistent, "`t`", found, remedy));
    }
    let (function, constraints, carried) = match &link.function {
        Some(_)
            if !(link.jumps.is_empty()
                && link.exceptions.is_empty()
                && link.joins.is_empty()
                && link.only.is_none()) =>
        {
            let remedy = "state all that it holds in its `conditions`";
            return Err(InputError::new(
                NotApplicable,
                "`jump`, `except`, `only` or `join`",
                "the link is general",
                remedy,
            ));
        }
        None if !link.constraints.is_empty() => {
            let (found, remedy) = ("the link is one of continuity", "use `Link::new`");
            return Err(InputError::new(NotApplicable, "constraint", found, remedy));
        }
        Some(function) => (function.clone(), link.constraints.clone(), None),
        None => {
            let carried = carried_states(link, from, to)?;
            let (conditions, constraints) = open_conditions(carries_time, &carried, from, to)?;
            (function::of_link(conditions), constraints, Some(carried))
        }
    };
    check_names(constraints.iter().map(|item| ("constraint", &item.name)))?;
    constraints.iter().try_for_each(|item| check_item("constraint", item))?;
    let inputs = labels("{}", parameters)
        .chain(["from t".to_owned()])
        .chain(labels("from {}", &from.states))
        .chain(["to t".to_owned()])
        .chain(labels("to {}", &to.states));
    let outputs = labels("function `conditions`, output `{}`", &constraints);
    let owner = format!("link `{}`", link.name);
    let function = function.with_sizes(from.sizes);
    let map = Map::new(function, library.clone(), owner, inputs.collect(), outputs.collect());
    Ok(CheckedLink { name: link.name.clone(), map, ends, constraints, carried, carries_time })
}

/// Notes in each phase what its continuity links tie to a fixed value.
pub(super) fn note_tied(phases: &mut [CheckedPhase], links: &[CheckedLink]) {
    for link in links {
        let states = link.carried.iter().flatten().map(|carry| [carry.from, carry.to].map(Some));
        for pair in link.carries_time.then_some([None; 2]).into_iter().chain(states) {
            let is_fixed = [0, 1].map(|end| {
                let (phase, side) = (&phases[link.ends[end].0], link.ends[end].1);
                pair[end]
                    .map_or(phase.times[side], |state| phase.end_bounds[side][state])
                    .is_fixed()
            });
            for end in (0..2).filter(|&end| is_fixed[1 - end] && !is_fixed[end]) {
                let (phase, side) = link.ends[end];
                phases[phase].tied[side].push(pair[end]);
            }
        }
    }
}

/// Refuses links that repeat each other, and phases that nothing ties to the first.
pub(super) fn check_ties(
    Checked { phases, links, allowances, .. }: &Checked,
    parameters: &[Item],
) -> Result<(), InputError> {
    let mut joined = HashSet::new();
    if let Some(link) =
        links.iter().find(|link| link.carried.is_some() && !joined.insert(link.ends))
    {
        let (item, found) =
            (format!("link `{}`", link.name), "another continuity link has the same ends");
        return Err(InputError::new(
            Inconsistent,
            item,
            found,
            "give one, with every `jump` and `except`",
        ));
    }
    if parameters.iter().rev().skip(allowances.len()).any(|parameter| !parameter.bounds.is_fixed())
    {
        return Ok(());
    }
    let mut neighbours = vec![Vec::new(); phases.len()];
    for [(a, _), (b, _)] in links.iter().map(|link| link.ends) {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    let (mut reached, mut waiting) = (vec![false; phases.len()], vec![0]);
    while let Some(phase) = waiting.pop() {
        reached[phase] = true;
        waiting.append(&mut neighbours[phase]);
    }
    let Some(lone) = reached.iter().position(|reached| !reached) else { return Ok(()) };
    let [before, own] = [lone - 1, lone].map(|phase| &phases[phase].name);
    let found = format!("no link and no free parameter ties it to `{before}`");
    let remedy = format!(
        "add `.continuity()` or `.link(Link::continuity({before:?}, {own:?}))` to the problem, or \
         solve them as separate problems"
    );
    Err(InputError::new(Missing, format!("phase `{own}`"), found, remedy))
}

/// The call that states a continuity link without `name`.
fn leaving_out(from: &CheckedPhase, to: &CheckedPhase, name: &str) -> String {
    format!("`Link::continuity({:?}, {:?}).except({name:?})`", from.name, to.name)
}

fn carried_states(
    link: &Link,
    from: &CheckedPhase,
    to: &CheckedPhase,
) -> Result<Vec<Carry>, InputError> {
    let find = |among: &[&String], name: &str| {
        let index = among.iter().position(|known| *known == name);
        index.ok_or_else(|| InputError::unknown_name("state", name, among))
    };
    let all = [from, to].map(|phase| phase.states.iter().map(|s| &s.name).collect::<Vec<_>>());
    let mut either = all.concat();
    either.sort();
    either.dedup();
    let mut left_out = link.exceptions.iter().filter(|name| *name != TIME);
    left_out.try_for_each(|name| find(&either, name).map(drop))?;
    let named = link.only.iter().flatten().filter(|name| *name != TIME).map(|name| [name, name]);
    for (side, name) in
        named.chain(link.joins.iter().map(<[_; 2]>::each_ref)).flat_map(|own| (0..).zip(own))
    {
        let phase = [from, to][side];
        if phase.controls.iter().any(|control| control.name == *name) {
            let (found, remedy) =
                ("it can jump at any time", "limit its `rate`, or give it a shape");
            let error = InputError::new(NotApplicable, format!("control `{name}`"), found, remedy);
            return Err(error.within(format!("phase `{}`", phase.name)));
        }
        find(&all[side], name).map_err(|error| error.within(format!("phase `{}`", phase.name)))?;
        if link.exceptions.contains(name) && !link.joins.iter().flatten().any(|own| own == name) {
            let (found, remedy) =
                ("it is both chosen and left out", "drop the `only` or the `except`");
            return Err(InputError::new(Inconsistent, format!("state `{name}`"), found, remedy));
        }
    }
    for side in 0..2 {
        check_names(link.joins.iter().map(|names| ("joined state", &names[side])))?;
    }
    let [mut before, mut after] = all.clone();
    for (side, names) in [&mut before, &mut after].into_iter().enumerate() {
        names.retain(|name| {
            link.carries(side, name) && link.joins.iter().all(|own| own[side] != **name)
        });
    }
    if before.len() != after.len() {
        let mut unmatched = before.iter().chain(&after);
        let lone = unmatched.find(|name| !(before.contains(name) && after.contains(name)));
        let (before, after) = (before.len(), after.len());
        let found = format!("`{}` has {before} and `{}` has {after}", from.name, to.name);
        let call = leaving_out(from, to, lone.map_or("", |name| name));
        let remedy = format!("give both phases the same states, or leave one out, as in {call}");
        return Err(InputError::new(WrongCount, "states", found, remedy));
    }
    let same = before.iter().map(|&name| [name, name]);
    let each = same.chain(link.joins.iter().map(<[_; 2]>::each_ref));
    let each =
        each.map(|[a, b]| Ok(Carry { from: find(&all[0], a)?, to: find(&all[1], b)?, jump: 0.0 }));
    let mut carried = each.collect::<Result<Vec<_>, InputError>>()?;
    for (index, (name, amount)) in link.jumps.iter().enumerate() {
        let item = format!("jump of `{name}`");
        if let Some((_, earlier)) = link.jumps[..index].iter().find(|(other, _)| other == name) {
            let found = format!("it is given twice, as {earlier} and {amount}");
            let remedy = "give one `jump` with the whole amount, or change it with `set_jump`";
            return Err(InputError::new(RepeatedName, item, found, remedy));
        }
        if !amount.is_finite() {
            return Err(InputError::new(NotFinite, item, amount, "give a finite amount"));
        }
        if either.contains(&name) && !link.carries(0, name) {
            let (found, remedy) = ("the link leaves it out", "drop the `jump` or the `except`");
            return Err(InputError::new(Inconsistent, item, found, remedy));
        }
        let names: Vec<_> = carried.iter().map(|carry| all[0][carry.from]).collect();
        carried[find(&names, name)?].jump = *amount;
    }
    Ok(carried)
}

/// Leaves out the conditions between two fixed values, which would be rows with no variable.
fn open_conditions(
    carries_time: bool,
    carried: &[Carry],
    from: &CheckedPhase,
    to: &CheckedPhase,
) -> Result<(Continuity, Vec<Item>), InputError> {
    let mut constraints = Vec::new();
    let mut is_open = |name: &str, before: Bounds, jump: f64, after: Bounds| {
        let gap = (before.lower + jump - after.upper).max(after.lower - before.upper - jump);
        if gap > 1e-12 * (before.magnitude() + after.magnitude()) {
            let found = format!("it ends at {before}, jumps by {jump} and starts at {after}");
            let call = leaving_out(from, to, name);
            let remedy = format!("make them meet, leave one side free, or write {call}");
            return Err(InputError::new(Inconsistent, format!("`{name}`"), found, remedy));
        }
        let open = !(before.is_fixed() && after.is_fixed());
        constraints.extend(open.then(|| Item::new(name, 0.0.into())));
        Ok(open)
    };
    let time = carries_time && is_open(TIME, from.times[1], 0.0, to.times[0])?;
    let mut states = Vec::new();
    for &carry in carried {
        let (before, after) = (from.end_bounds[1][carry.from], to.end_bounds[0][carry.to]);
        if is_open(&from.states[carry.from].name, before, carry.jump, after)? {
            states.push(carry);
        }
    }
    Ok((Continuity { time, states }, constraints))
}
