//! A problem that has passed validation, with every name resolved to an index.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use super::allowance::Allowance;
use super::bounds::Bounds;
use super::function::Sizes;
use super::link::Carry;
use super::parts::Measurements;
use super::variables::Item;
use crate::derivatives::{Library, Map};

/// The name under which the bounds on a phase's length are reported.
pub(crate) const DURATION: &str = "duration";
/// The name of those bounds in the last piece of a phase that is cut.
pub(crate) const WHOLE_DURATION: &str = "duration of the whole phase";

#[derive(Clone)]
pub(crate) struct Checked {
    pub phases: Vec<CheckedPhase>,
    pub links: Vec<CheckedLink>,
    pub parameters: Vec<Item>,
    /// The sides of the soft limits. Theirs are the last parameters.
    pub allowances: Vec<Allowance>,
    /// 1 to minimise, −1 to maximise.
    pub sense: f64,
    /// The programs for the derivatives of all its maps.
    pub library: Arc<Library>,
    /// How it stands for the stated problem, unless that is plain itself.
    pub folding: Option<Arc<Folding>>,
}

impl Checked {
    /// Whether two problems have the same sizes and sense, and fix the same things: whether they
    /// differ only in their numbers and their models' constants.
    pub fn has_shape_of(&self, other: &Self) -> bool {
        let ends = |problem: &Self| {
            problem.links.iter().map(|link| (link.ends, link.constraints.len())).collect::<Vec<_>>()
        };
        let sizes = |problem: &Self| {
            let phases = problem.phases.iter();
            phases
                .map(|phase| (phase.sizes, phase.boundaries.len(), phase.duration.is_some()))
                .collect::<Vec<_>>()
        };
        self.sense == other.sense
            && sizes(self) == sizes(other)
            && ends(self) == ends(other)
            && self.all_bounds().map(|b| b.is_fixed()).eq(other.all_bounds().map(|b| b.is_fixed()))
    }

    /// The bounds on both times of the stated phase that a phase is a piece of, or is.
    pub fn stated_times(&self, phase: usize) -> [Bounds; 2] {
        let pieces = self.folded(phase).map_or(phase..phase + 1, |own| own.pieces.clone());
        [self.phases[pieces.start].times[0], self.phases[pieces.end - 1].times[1]]
    }

    /// The stated phase that a phase is a piece of, unless the problem is plain.
    pub fn folded(&self, phase: usize) -> Option<&Folded> {
        let all = &self.folding.as_ref()?.phases;
        all.get(all.partition_point(|own| own.pieces.end <= phase))
    }

    /// How many of a phase's states were stated. They come first.
    pub fn stated_states(&self, phase: usize) -> usize {
        self.folded(phase).map_or(self.phases[phase].sizes.states, |own| own.states)
    }

    /// The same for the parameters.
    pub fn stated_parameters(&self) -> usize {
        self.folding.as_ref().map_or(self.parameters.len(), |own| own.parameters)
    }

    /// The same for the links.
    pub fn stated_links(&self) -> usize {
        self.folding.as_ref().map_or(self.links.len(), |own| own.links)
    }

    /// Where the stated boundary constraints are among those of a stated phase's last piece.
    pub fn stated_boundaries(&self, phase: usize) -> Range<usize> {
        let all = 0..self.phases[phase].boundaries.len();
        self.folded(phase).map_or(all, |own| own.boundaries.clone())
    }

    fn all_bounds(&self) -> impl Iterator<Item = Bounds> + '_ {
        let phases = self.phases.iter().flat_map(|phase| {
            let items = phase.signals().chain(&phase.integrals).chain(&phase.boundaries);
            let ends = phase.end_bounds.iter().flatten().chain(&phase.times).chain(&phase.duration);
            items.map(|item| item.bounds).chain(ends.copied())
        });
        let others = self.links.iter().flat_map(|link| &link.constraints).chain(&self.parameters);
        phases.chain(others.map(|item| item.bounds))
    }
}

#[derive(Clone)]
pub(crate) struct CheckedPhase {
    pub name: String,
    pub sizes: Sizes,
    pub point_map: Map,
    pub ends_map: Map,
    /// It has the inputs of `point_map`.
    pub output_map: Map,
    /// The part of its stated phase that it is guessed to be, from 0 to 1.
    pub span: [f64; 2],
    pub times: [Bounds; 2],
    /// Within `times`, and in increasing order.
    pub time_guess: [f64; 2],
    pub time_unit: Option<String>,
    /// The limits on the phase's length, unless `times` already keeps them.
    pub duration: Option<Bounds>,
    pub states: Vec<Item>,
    /// The range of each state at the start and at the end, within its bounds.
    pub end_bounds: [Vec<Bounds>; 2],
    /// At the start and at the end, the states that a continuity link ties to a fixed value, and `None`
    /// if it so ties the time. Their own limits could only repeat the link.
    pub tied: [Vec<Option<usize>>; 2],
    pub controls: Vec<Item>,
    pub paths: Vec<Item>,
    pub integrals: Vec<Item>,
    pub boundaries: Vec<Item>,
    pub outputs: Vec<Item>,
}

impl CheckedPhase {
    /// The range of a state, or else of the time, at the start (`side` 0) or the end, unless a link implies it.
    pub fn open_range(&self, side: usize, state: Option<usize>) -> Bounds {
        let stated = state.map_or(self.times[side], |state| self.end_bounds[side][state]);
        if self.tied[side].contains(&state) { Bounds::FREE } else { stated }
    }

    /// What is limited at all times: the states, the controls, then the path constraints.
    pub fn signals(&self) -> impl Iterator<Item = &Item> {
        self.states.iter().chain(&self.controls).chain(&self.paths)
    }
}

#[derive(Clone)]
pub(crate) struct CheckedLink {
    pub name: String,
    pub map: Map,
    /// The phase and the side (0 for its start, 1 for its end) of both ends.
    pub ends: [(usize, usize); 2],
    pub constraints: Vec<Item>,
    /// The states that a continuity link carries over; `None` for a general link.
    pub carried: Option<Vec<Carry>>,
    /// Whether it is a continuity link that carries time over.
    pub carries_time: bool,
}

/// How a plain problem stands for the one that was stated. What was stated comes first in each list.
pub(crate) struct Folding {
    pub phases: Vec<Folded>,
    /// The numbers of stated parameters and links.
    pub parameters: usize,
    pub links: usize,
}

/// A stated phase. Its *cuts* are the ends of its pieces, counted from its start.
pub(crate) struct Folded {
    /// The plain phases that make it up.
    pub pieces: Range<usize>,
    /// The number of stated states.
    pub states: usize,
    /// The names of the stated controls, of which some may have become states.
    pub controls: Vec<String>,
    /// They are the last plain controls.
    pub algebraics: Vec<String>,
    /// The names of the controls that have a shape.
    pub shaped: Vec<String>,
    /// The names of each vector's magnitude, and of the constraint on the length of its direction.
    pub vectors: Vec<[String; 2]>,
    /// The stated boundary constraints, among those of the last piece.
    pub boundaries: Range<usize>,
    /// Whether a parameter stands for a free time of the phase, and whether some stand for its initial states.
    pub keeps_time: bool,
    pub keeps_start: bool,
    /// The states whose stated bounds hold only at some cuts, and those cuts.
    pub knotted: Vec<(Item, Vec<usize>)>,
    /// The names of the states and constraints that only serve the restatement.
    pub hidden: HashSet<String>,
    /// The name and the cut of each waypoint.
    pub waypoints: Vec<(String, usize)>,
    pub measured: Vec<Measured>,
    /// Its stated times, if a change of one would do more than shift one cut.
    pub rigid_times: Vec<Bounds>,
}

pub(crate) struct Measured {
    pub series: Measurements,
    pub source: Source,
    /// The cut of each sample that is not missing.
    pub cuts: Vec<Option<usize>>,
}

/// What is measured, by its index in a piece.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Source {
    State(usize),
    Output(usize),
}
