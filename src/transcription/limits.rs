//! The limits, the scale and the name of each variable and row.

use super::layout::{Layout, Node, Place, Row, Variable, Visit};
use crate::problem::{Bounds, Checked, DURATION};
use crate::scaling::Scales;

/// A state's bounds hold at the Gauss points and the ends of the phase. They are left off the
/// inner mesh points, where they would repeat what the Gauss points imply and so leave the
/// multipliers undetermined.
#[inline]
pub(crate) fn variable_bounds(problem: &Checked, layout: &Layout, variable: Variable) -> Bounds {
    match variable {
        Variable::Parameter(index) => problem.parameters[index].bounds,
        Variable::Time { phase, index: 0 } => problem.phases[phase].open_range(0, None),
        Variable::Time { phase, index } if index + 1 == layout.phases[phase].times.len() => {
            problem.phases[phase].open_range(1, None)
        }
        Variable::Time { .. } => Bounds::FREE,
        Variable::State { at, node, state } => {
            let phase = &problem.phases[at.phase];
            match node {
                Node::Start => phase.open_range(0, Some(state)),
                Node::Gauss(_) => {
                    let segments = &layout.phases[at.phase].mesh.segments;
                    segments[layout.interval(at).segment]
                        .state(state)
                        .narrow(phase.states[state].bounds)
                }
                Node::End if at.interval + 1 < layout.phases[at.phase].intervals.len() => {
                    Bounds::FREE
                }
                Node::End => phase.open_range(1, Some(state)),
            }
        }
        Variable::Control { at, control, .. } => {
            let segment = &layout.phases[at.phase].mesh.segments[layout.interval(at).segment];
            segment.regimes[control].narrow(problem.phases[at.phase].controls[control].bounds)
        }
    }
}

#[inline]
pub(crate) fn row_bounds(problem: &Checked, layout: &Layout, row: Row) -> Bounds {
    match row {
        Row::Collocation { .. } | Row::Quadrature { .. } | Row::Smoothing { .. } => 0.0.into(),
        Row::Path { at, path, .. } => {
            let segment = &layout.phases[at.phase].mesh.segments[layout.interval(at).segment];
            segment.path(path).narrow(problem.phases[at.phase].paths[path].bounds)
        }
        Row::Integral { phase, index } => problem.phases[phase].integrals[index].bounds,
        Row::Boundary { phase, index } => problem.phases[phase].boundaries[index].bounds,
        Row::Length { phase, index } => {
            let duration = problem.phases[phase].duration.filter(|_| index == 0);
            duration.unwrap_or(layout.phases[phase].lengths[index].bounds)
        }
        Row::Link { link, index } => problem.links[link].constraints[index].bounds,
    }
}

/// Moves every variable within its bounds.
pub(crate) fn clamp(problem: &Checked, layout: &Layout, variables: &mut [f64]) {
    let (mut known, mut rest) = (Vec::new(), variables);
    layout.walk_variables(true, |step| {
        let count = match step {
            Visit::One(variable) => {
                known.push(variable_bounds(problem, layout, variable));
                1
            }
            Visit::Repeat(count) => count,
        };
        let own = rest.split_off_mut(..count).expect("there is a value for each variable");
        for (value, bounds) in own.iter_mut().zip(&known[known.len() - count..]) {
            *value = bounds.clamp(*value);
        }
    });
}

impl Scales {
    #[inline]
    pub fn variable(&self, variable: Variable) -> f64 {
        match variable {
            Variable::Parameter(index) => self.parameters[index],
            Variable::Time { phase, .. } => self.phases[phase].time,
            Variable::State { at, state, .. } => self.phases[at.phase].states[state],
            Variable::Control { at, control, .. } => self.phases[at.phase].controls[control],
        }
    }

    #[inline]
    pub fn row(&self, row: Row) -> f64 {
        match row {
            Row::Collocation { at, state, .. } | Row::Quadrature { at, state } => {
                self.phases[at.phase].states[state]
            }
            Row::Path { at, path, .. } => self.phases[at.phase].paths[path],
            Row::Smoothing { at, control } => self.phases[at.phase].controls[control],
            Row::Integral { phase, index } => self.phases[phase].integrals[index],
            Row::Boundary { phase, index } => self.ends[phase][index],
            Row::Length { phase, .. } => self.phases[phase].time,
            Row::Link { link, index } => self.ends[self.phases.len() + link][index],
        }
    }
}

/// What a variable or a row is, in the user's terms.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Meaning {
    /// What sort of thing it is.
    pub kind: MeaningKind,
    /// The name of its state, control, parameter or constraint; `t` for a time.
    pub name: String,
    /// The phase or link that it belongs to. A parameter has none.
    pub owner: Option<String>,
    /// The time at which it applies, if it has one.
    pub time: Option<f64>,
}

/// The sorts of variable and row in the nonlinear programme.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MeaningKind {
    /// A parameter.
    Parameter,
    /// The time of an end of a phase, or of a switch.
    Time,
    /// A state at a Gauss point or a mesh point.
    State,
    /// A control at a Gauss point.
    Control,
    /// A state's differential equation at a Gauss point.
    Collocation,
    /// A state's change over an interval.
    Quadrature,
    /// A path constraint at a Gauss point.
    Path,
    /// A limit on the degree of a control that H does not determine.
    Smoothing,
    /// An integral constraint.
    Integral,
    /// A boundary constraint.
    Boundary,
    /// A bound on the length of a phase, or of the time between two switches.
    Duration,
    /// A condition of a link.
    Link,
}

impl std::fmt::Display for Meaning {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let sort = match self.kind {
            MeaningKind::Parameter => "parameter",
            MeaningKind::Time => "time",
            MeaningKind::State => "state",
            MeaningKind::Control => "control",
            MeaningKind::Collocation | MeaningKind::Quadrature => "dynamics of",
            MeaningKind::Path => "path constraint",
            MeaningKind::Smoothing => "smoothness of",
            MeaningKind::Integral => "integral constraint",
            MeaningKind::Boundary => "boundary constraint",
            MeaningKind::Duration => "bound on",
            MeaningKind::Link => "link condition",
        };
        write!(f, "{sort} `{}`", self.name)?;
        self.owner.iter().try_for_each(|owner| write!(f, " in `{owner}`"))?;
        self.time.iter().try_for_each(|time| write!(f, " at t = {time:.6}"))
    }
}

/// Names variables and rows at a point of the NLP.
pub(crate) struct Namer<'a> {
    pub problem: &'a Checked,
    pub layout: &'a Layout,
    pub variables: &'a [f64],
}

impl Namer<'_> {
    pub fn variable(&self, variable: Variable) -> Meaning {
        let phases = &self.problem.phases;
        match variable {
            Variable::Parameter(index) => {
                let name = self.problem.parameters[index].name.clone();
                Meaning { kind: MeaningKind::Parameter, name, owner: None, time: None }
            }
            Variable::Time { phase, index } => {
                let time = self.variables[self.layout.phases[phase].times.start + index];
                Meaning { time: Some(time), ..self.of_phase(MeaningKind::Time, "t", phase) }
            }
            Variable::State { at, node, state } => {
                self.at(MeaningKind::State, &phases[at.phase].states[state].name, at, node)
            }
            Variable::Control { at, point, control } => {
                let name = &phases[at.phase].controls[control].name;
                self.at(MeaningKind::Control, name, at, Node::Gauss(point))
            }
        }
    }

    pub fn row(&self, row: Row) -> Meaning {
        let phases = &self.problem.phases;
        match row {
            Row::Collocation { at, point, state } => {
                let name = &phases[at.phase].states[state].name;
                self.at(MeaningKind::Collocation, name, at, Node::Gauss(point))
            }
            Row::Path { at, point, path } => self.at(
                MeaningKind::Path,
                &phases[at.phase].paths[path].name,
                at,
                Node::Gauss(point),
            ),
            Row::Quadrature { at, state } => self.at(
                MeaningKind::Quadrature,
                &phases[at.phase].states[state].name,
                at,
                Node::End,
            ),
            Row::Smoothing { at, control } => self.at(
                MeaningKind::Smoothing,
                &phases[at.phase].controls[control].name,
                at,
                Node::End,
            ),
            Row::Integral { phase, index } => {
                self.of_phase(MeaningKind::Integral, &phases[phase].integrals[index].name, phase)
            }
            Row::Boundary { phase, index } => {
                self.of_phase(MeaningKind::Boundary, &phases[phase].boundaries[index].name, phase)
            }
            Row::Length { phase, .. } => self.of_phase(MeaningKind::Duration, DURATION, phase),
            Row::Link { link, index } => {
                let link = &self.problem.links[link];
                let (name, owner) = (link.constraints[index].name.clone(), Some(link.name.clone()));
                let (phase, side) = link.ends[0];
                let time = Some(self.variables[self.layout.phases[phase].end(side).0]);
                Meaning { kind: MeaningKind::Link, name, owner, time }
            }
        }
    }

    fn of_phase(&self, kind: MeaningKind, name: &str, phase: usize) -> Meaning {
        let owner = Some(self.problem.phases[phase].name.clone());
        Meaning { kind, name: name.to_owned(), owner, time: None }
    }

    fn at(&self, kind: MeaningKind, name: &str, at: Place, node: Node) -> Meaning {
        let interval = self.layout.interval(at);
        let time = self.layout.phases[at.phase].time(interval, interval.tau(node), self.variables);
        Meaning { time: Some(time), ..self.of_phase(kind, name, at.phase) }
    }
}
