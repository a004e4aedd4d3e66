//! Refuses a link that cannot be right, and resolves the conditions of one that can.

use super::check::{check_item, check_names, labels};
use super::link::{Carry, Continuity};
use super::{Bounds, CheckedLink, CheckedPhase, Item, Link, Map, function};
use crate::InputError;
use crate::InputErrorKind::{Inconsistent, NotApplicable, NotFinite, WrongCount};

pub(super) fn check_link(
    link: &Link,
    ends: [(usize, usize); 2],
    phases: &[CheckedPhase],
    parameters: &[Item],
) -> Result<CheckedLink, InputError> {
    if ends[0] == ends[1] {
        let remedy = "join two different ends, or use a boundary constraint";
        return Err(InputError::new(Inconsistent, "ends", "they are the same", remedy));
    }
    let [from, to] = ends.map(|(phase, _)| &phases[phase]);
    let (function, constraints, carried) = match &link.function {
        Some(_) if !(link.jumps.is_empty() && link.exceptions.is_empty()) => {
            let remedy = "state all that it holds in its `conditions`";
            return Err(InputError::new(
                NotApplicable,
                "`jump` or `except`",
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
            let (conditions, constraints) = open_conditions(&carried, from, to)?;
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
    let map = Map {
        function,
        sizes: from.sizes,
        owner: format!("link `{}`", link.name),
        input_names: inputs.collect(),
        output_names: labels("function `conditions`, output `{}`", &constraints).collect(),
    };
    Ok(CheckedLink { name: link.name.clone(), map, ends, constraints, carried })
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
    link.exceptions.iter().try_for_each(|name| find(&either, name).map(drop))?;
    let [mut before, mut after] = all.clone();
    for names in [&mut before, &mut after] {
        names.retain(|name| !link.exceptions.contains(name));
    }
    if before.len() != after.len() {
        let mut unmatched = before.iter().chain(&after);
        let lone = unmatched.find(|name| !(before.contains(name) && after.contains(name)));
        let (before, after) = (before.len(), after.len());
        let found = format!("`{}` has {before} and `{}` has {after}", from.name, to.name);
        let remedy = format!(
            "give both phases the same states, or leave one out, as in \
             `Link::continuity({:?}, {:?}).except({:?})`",
            from.name,
            to.name,
            lone.map_or("", |name| name)
        );
        return Err(InputError::new(WrongCount, "states", found, remedy));
    }
    let each = before
        .iter()
        .map(|name| Ok(Carry { from: find(&all[0], name)?, to: find(&all[1], name)?, jump: 0.0 }));
    let mut carried = each.collect::<Result<Vec<_>, InputError>>()?;
    check_names(link.jumps.iter().map(|(name, _)| ("jump of", name)))?;
    for (name, amount) in &link.jumps {
        let item = format!("jump of `{name}`");
        if !amount.is_finite() {
            return Err(InputError::new(NotFinite, item, amount, "give a finite amount"));
        }
        if link.exceptions.contains(name) {
            let (found, remedy) = ("the link leaves it out", "drop the `jump` or the `except`");
            return Err(InputError::new(Inconsistent, item, found, remedy));
        }
        carried[find(&before, name)?].jump = *amount;
    }
    Ok(carried)
}

/// Leaves out the conditions between two fixed values, which would be rows with no variable.
fn open_conditions(
    carried: &[Carry],
    from: &CheckedPhase,
    to: &CheckedPhase,
) -> Result<(Continuity, Vec<Item>), InputError> {
    let mut constraints = Vec::new();
    let mut is_open = |name: &str, before: Bounds, jump: f64, after: Bounds| {
        let gap = (before.lower + jump - after.upper).max(after.lower - before.upper - jump);
        if gap > 1e-12 * (before.magnitude() + after.magnitude()) {
            let found = format!("it ends at {before}, jumps by {jump} and starts at {after}");
            let remedy = "make them meet, or leave one side free";
            return Err(InputError::new(Inconsistent, format!("`{name}`"), found, remedy));
        }
        let open = !(before.is_fixed() && after.is_fixed());
        constraints.extend(open.then(|| Item::new(name, 0.0.into())));
        Ok(open)
    };
    let time = is_open("t", from.times[1], 0.0, to.times[0])?;
    let mut states = Vec::new();
    for &carry in carried {
        let (before, after) = (from.end_bounds[1][carry.from], to.end_bounds[0][carry.to]);
        if is_open(&from.states[carry.from].name, before, carry.jump, after)? {
            states.push(carry);
        }
    }
    Ok((Continuity { time, states }, constraints))
}
