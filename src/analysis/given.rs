//! A number of the problem that can be changed, by name.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::refusal;
use crate::problem::{Bounds, Checked, Item};
use crate::{InputError, Problem};

/// A number that is given in the problem, whose effect a sensitivity or a dispersion shows.
///
/// A name may be qualified by its phase or link, as in `coast.h`. A bound or a value takes the
/// names of [`Problem::set_bounds`], so `Given::upper_bound("final_time")` is a deadline.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Given(pub(super) Kind);

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
    Start(String),
    End(String),
    LowerBound(String),
    UpperBound(String),
    Value(String),
    InitialTime,
    FinalTime,
}

impl Given {
    /// The fixed start of a state, in the first phase that has it.
    pub fn start(state: impl Into<String>) -> Self {
        Self(Kind::Start(state.into()))
    }

    /// The fixed end of a state, in the last phase that has it.
    pub fn end(state: impl Into<String>) -> Self {
        Self(Kind::End(state.into()))
    }

    /// The lower bound of a state, control, parameter or constraint.
    pub fn lower_bound(name: impl Into<String>) -> Self {
        Self(Kind::LowerBound(name.into()))
    }

    /// The upper bound of a state, control, parameter or constraint.
    pub fn upper_bound(name: impl Into<String>) -> Self {
        Self(Kind::UpperBound(name.into()))
    }

    /// The value of a fixed parameter or control, or the target of an equality constraint.
    pub fn value(name: impl Into<String>) -> Self {
        Self(Kind::Value(name.into()))
    }

    /// The fixed time at which the first phase starts.
    pub fn initial_time() -> Self {
        Self(Kind::InitialTime)
    }

    /// The fixed time at which the last phase ends.
    pub fn final_time() -> Self {
        Self(Kind::FinalTime)
    }

    /// Adds `amount` to this given in `problem`.
    ///
    /// # Errors
    /// If the name is unknown, or what it names is not fixed or has no such bound.
    pub fn shift(&self, problem: &mut Problem, amount: f64) -> Result<(), InputError> {
        self.change(problem, |value| value + amount)
    }

    pub(super) fn change(
        &self,
        problem: &mut Problem,
        to: impl Fn(f64) -> f64,
    ) -> Result<(), InputError> {
        let checked = problem.checked()?;
        let fixed = |bounds: Bounds| {
            let found = || format!("it is not fixed, but has the range {bounds}");
            let remedy =
                "fix it in the problem, or ask for `Given::lower_bound` or `Given::upper_bound`";
            bounds.fixed_value().map(&to).ok_or_else(|| refusal(self, found(), remedy))
        };
        let (first, last) = (&checked.phases[0], &checked.phases[checked.phases.len() - 1]);
        match &self.0 {
            Kind::InitialTime => {
                problem.set_time(&first.name, fixed(first.times[0])?, first.times[1])
            }
            Kind::FinalTime => problem.set_time(&last.name, last.times[0], fixed(last.times[1])?),
            Kind::Start(name) => {
                let (phase, state) = find_state(&checked, name, 0)?;
                problem.set_start(name, fixed(checked.phases[phase].end_bounds[0][state])?)
            }
            Kind::End(name) => {
                let (phase, state) = find_state(&checked, name, 1)?;
                problem.set_end(name, fixed(checked.phases[phase].end_bounds[1][state])?)
            }
            Kind::LowerBound(name) | Kind::UpperBound(name) | Kind::Value(name) => {
                problem.bounds_named(name)?.into_iter().try_for_each(|bounds| {
                    let Bounds { lower, upper } = *bounds;
                    *bounds = match self.0 {
                        Kind::Value(_) => fixed(*bounds)?.into(),
                        _ if bounds.is_fixed() => {
                            return Err(refusal(self, "it is an equality", "use `Given::value`"));
                        }
                        Kind::LowerBound(_) if lower.is_finite() => Bounds::new(to(lower), upper),
                        Kind::UpperBound(_) if upper.is_finite() => Bounds::new(lower, to(upper)),
                        _ => {
                            let found = format!("the range {bounds} has none");
                            return Err(refusal(self, found, "ask for a bound that exists"));
                        }
                    };
                    Ok(())
                })
            }
        }
    }
}

fn is_named(wanted: &str, owner: &str, item: &Item) -> bool {
    wanted == item.name || wanted == format!("{owner}.{}", item.name)
}

/// The first (side 0) or the last phase that has a state, and the state's index there.
pub(super) fn find_state(
    problem: &Checked,
    name: &str,
    side: usize,
) -> Result<(usize, usize), InputError> {
    let mut found = problem.phases.iter().enumerate().filter_map(|(index, phase)| {
        Some((index, phase.states.iter().position(|state| is_named(name, &phase.name, state))?))
    });
    if side == 0 { found.next() } else { found.next_back() }.ok_or_else(|| {
        let states = problem.phases.iter().flat_map(|phase| &phase.states);
        InputError::unknown_name("state", name, states.map(|s| &s.name).collect::<BTreeSet<_>>())
    })
}

impl fmt::Display for Given {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match &self.0 {
            Kind::Start(name) => format!("start of `{name}`"),
            Kind::End(name) => format!("end of `{name}`"),
            Kind::LowerBound(name) => format!("lower bound of `{name}`"),
            Kind::UpperBound(name) => format!("upper bound of `{name}`"),
            Kind::Value(name) => format!("value of `{name}`"),
            Kind::InitialTime => "initial time".into(),
            Kind::FinalTime => "final time".into(),
        })
    }
}
