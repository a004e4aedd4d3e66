//! The order of the NLP's variables and rows. Nothing else computes an offset.
//!
//! ```text
//! variables   parameters | phase | phase | …
//!   phase       T₀ … T_S | X₀ | interval | interval | …       T: the ends of its S segments
//!   interval    X₁ U₁ | … | X_N U_N | X_{N+1}                 X_{N+1} is the next X₀
//!
//! rows        phase | phase | … | link | link | …
//!   phase       interval | interval | … | integrals | boundary | lengths
//!   interval    collocation₁ path₁ | … | collocation_N path_N | quadrature | smoothing
//!
//! collocationᵢ   h f(Xᵢ, Uᵢ) − Σⱼ Dᵢⱼ Xⱼ = 0
//! quadrature     X₀ + h Σᵢ ωᵢ f(Xᵢ, Uᵢ) − X_{N+1} = 0
//! smoothing      Σᵢ ωᵢ P_d(τᵢ) Uᵢ = 0, for the degrees d that a control's regime forbids
//! lengths        the phase's duration, and a least length for each of several segments, or a touch's own
//! ```
//!
//! The factorisation eliminates the phases from last to first: a phase's intervals from last to
//! first, one stage each, then a stage for its start, its times and its integrals.

use std::ops::Range;
use std::sync::Arc;

use crate::gauss::{Scheme, legendre};
use crate::kkt::{Label, Role};
use crate::mesh::{Mesh, Regime};
use crate::problem::{Bounds, Checked, CheckedPhase, Sizes};

/// How far a segment may shrink, as a share of the length that its mesh gives it.
pub(crate) const LEAST_SEGMENT: f64 = 0.02;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Node {
    /// The start of the phase.
    Start,
    Gauss(usize),
    /// The end of an interval.
    End,
}

/// An interval of a phase.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Place {
    pub phase: usize,
    pub interval: usize,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Variable {
    Parameter(usize),
    Time { phase: usize, index: usize },
    State { at: Place, node: Node, state: usize },
    Control { at: Place, point: usize, control: usize },
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Row {
    Collocation { at: Place, point: usize, state: usize },
    Path { at: Place, point: usize, path: usize },
    Quadrature { at: Place, state: usize },
    Smoothing { at: Place, control: usize },
    Integral { phase: usize, index: usize },
    Boundary { phase: usize, index: usize },
    Length { phase: usize, index: usize },
    Link { link: usize, index: usize },
}

/// A step through the variables or the rows.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Visit<T> {
    One(T),
    /// The next so many are those of an interval that differs from the last only in its place and length.
    Repeat(usize),
}

pub(crate) struct IntervalLayout {
    pub scheme: Arc<Scheme>,
    pub segment: usize,
    /// Its ends, as fractions of its segment.
    span: [f64; 2],
    /// The index of its first Gauss point within the phase.
    pub first_point: usize,
    first_variable: usize,
    first_row: usize,
}

impl IntervalLayout {
    pub fn points(&self) -> usize {
        self.scheme.points().len()
    }

    /// ∂h/∂(the time at which the segment ends).
    pub fn stretch(&self) -> f64 {
        (self.span[1] - self.span[0]) / 2.0
    }

    /// ∂t/∂(the time at which the segment ends), at τ.
    pub fn progress(&self, tau: f64) -> f64 {
        (self.span[0] * (1.0 - tau) + self.span[1] * (1.0 + tau)) / 2.0
    }

    pub fn tau(&self, node: Node) -> f64 {
        match node {
            Node::Start => -1.0,
            Node::Gauss(point) => self.scheme.points()[point],
            Node::End => 1.0,
        }
    }
}

/// A linear row in the times of a phase.
pub(crate) struct Length {
    /// Variables, in order, and their coefficients.
    pub terms: Vec<(usize, f64)>,
    pub bounds: Bounds,
}

pub(crate) struct PhaseLayout {
    pub sizes: Sizes,
    pub mesh: Mesh,
    pub times: Range<usize>,
    pub intervals: Vec<IntervalLayout>,
    pub integrals: Range<usize>,
    pub boundaries: Range<usize>,
    /// The duration comes first, if it is limited.
    pub lengths: Vec<Length>,
    first_stage: usize,
}

impl PhaseLayout {
    pub fn points(&self) -> usize {
        let last = &self.intervals[self.intervals.len() - 1];
        last.first_point + last.points()
    }

    /// The interval that holds a point of the phase.
    pub fn interval_of(&self, point: usize) -> usize {
        self.intervals.partition_point(|interval| interval.first_point <= point) - 1
    }

    /// The states at a node. `Node::Start` is the start of the given interval.
    #[inline]
    pub fn states(&self, interval: &IntervalLayout, node: Node) -> Range<usize> {
        let Sizes { states, controls, .. } = self.sizes;
        let first = match node {
            Node::Start => interval.first_variable - states,
            Node::Gauss(point) => interval.first_variable + point * (states + controls),
            Node::End => interval.first_variable + interval.points() * (states + controls),
        };
        first..first + states
    }

    /// The states and then the controls at a Gauss point.
    #[inline]
    pub fn point(&self, interval: &IntervalLayout, point: usize) -> Range<usize> {
        let states = self.states(interval, Node::Gauss(point));
        states.start..states.end + self.sizes.controls
    }

    pub fn controls(&self, interval: &IntervalLayout, point: usize) -> Range<usize> {
        self.states(interval, Node::Gauss(point)).end..self.point(interval, point).end
    }

    /// The time and the states at the start (side 0) or the end (side 1) of the phase.
    pub fn end(&self, side: usize) -> (usize, Range<usize>) {
        match side {
            0 => (self.times.start, self.states(&self.intervals[0], Node::Start)),
            _ => (
                self.times.end - 1,
                self.states(&self.intervals[self.intervals.len() - 1], Node::End),
            ),
        }
    }

    /// The times at which an interval's segment starts and ends.
    #[inline]
    pub fn segment_times(&self, interval: &IntervalLayout) -> [usize; 2] {
        [self.times.start + interval.segment, self.times.start + interval.segment + 1]
    }

    /// h, half the length of an interval.
    #[inline]
    pub fn half_length(&self, interval: &IntervalLayout, variables: &[f64]) -> f64 {
        let [from, to] = self.segment_times(interval);
        (variables[to] - variables[from]) * interval.stretch()
    }

    #[inline]
    pub fn time(&self, interval: &IntervalLayout, tau: f64, variables: &[f64]) -> f64 {
        let ([from, to], progress) = (self.segment_times(interval), interval.progress(tau));
        variables[from] * (1.0 - progress) + variables[to] * progress
    }

    /// Gathers the point function's input at a Gauss point.
    #[inline]
    pub fn input(
        &self,
        interval: &IntervalLayout,
        point: usize,
        variables: &[f64],
        out: &mut [f64],
    ) {
        let time = self.sizes.time_input();
        if time > 0 {
            out[..time].copy_from_slice(&variables[..time]);
        }
        out[time] = self.time(interval, interval.scheme.points()[point], variables);
        out[time + 1..].copy_from_slice(&variables[self.point(interval, point)]);
    }

    #[inline]
    pub fn collocation(&self, interval: &IntervalLayout, point: usize) -> Range<usize> {
        let first = interval.first_row + point * (self.sizes.states + self.sizes.paths);
        first..first + self.sizes.states
    }

    #[inline]
    pub fn paths(&self, interval: &IntervalLayout, point: usize) -> Range<usize> {
        let first = self.collocation(interval, point).end;
        first..first + self.sizes.paths
    }

    #[inline]
    pub fn quadrature(&self, interval: &IntervalLayout) -> Range<usize> {
        self.collocation(interval, interval.points())
    }

    /// The row, the control and the forbidden degree of each smoothing row.
    pub fn smoothing<'a>(
        &'a self,
        interval: &'a IntervalLayout,
    ) -> impl Iterator<Item = (usize, (usize, usize))> + 'a {
        let regimes = &self.mesh.segments[interval.segment].regimes;
        let stops_ripple = interval.span[0] == 0.0 && self.mesh.stops_ripple(interval.segment);
        (self.quadrature(interval).end..).zip(forbidden(regimes, interval.points(), stops_ripple))
    }

    /// The variables of a smoothing row, with their factors ωᵢ P_degree(τᵢ).
    pub fn moments<'a>(
        &'a self,
        interval: &'a IntervalLayout,
        (control, degree): (usize, usize),
        polynomials: &'a mut Vec<f64>,
    ) -> impl Iterator<Item = (usize, f64)> + 'a {
        let nodes = interval.scheme.points().iter().zip(interval.scheme.weights());
        nodes.enumerate().map(move |(point, (&tau, omega))| {
            legendre(degree, tau, polynomials);
            (self.controls(interval, point).start + control, omega * polynomials[degree])
        })
    }

    /// An interval's variables, with the states at its start.
    #[inline]
    pub fn variables(&self, interval: &IntervalLayout) -> Range<usize> {
        self.states(interval, Node::Start).start..self.states(interval, Node::End).end
    }

    pub fn rows(&self, interval: &IntervalLayout) -> Range<usize> {
        interval.first_row..self.quadrature(interval).end + self.smoothing(interval).count()
    }

    pub fn length_row(&self, index: usize) -> usize {
        self.boundaries.end + index
    }

    /// Whether an interval has the degree of the one before, and both lie strictly inside one segment.
    #[inline]
    fn is_repeat(&self, k: usize) -> bool {
        let segment = &self.mesh.segments[self.intervals[k].segment].intervals;
        k > segment.start + 1
            && k + 1 < segment.end
            && self.mesh.points[k] == self.mesh.points[k - 1]
    }

    fn stage(&self, interval: usize) -> usize {
        self.first_stage + self.intervals.len() - 1 - interval
    }

    fn closing_stage(&self) -> usize {
        self.first_stage + self.intervals.len()
    }
}

fn forbidden(
    regimes: &[Regime],
    points: usize,
    stops_ripple: bool,
) -> impl Iterator<Item = (usize, usize)> + '_ {
    let each = regimes.iter().enumerate();
    each.flat_map(move |(control, r)| {
        r.forbidden_degrees(points, stops_ripple).map(move |d| (control, d))
    })
}

/// The ends function of a phase, or the function of a link.
pub(crate) struct EndBlock {
    /// The variable behind each input.
    pub variables: Vec<usize>,
    /// The rows of its last outputs. A phase's first output is its end cost.
    pub rows: Range<usize>,
    pub first_constraint: usize,
    stage: usize,
}

pub(crate) struct Layout {
    pub parameters: usize,
    pub phases: Vec<PhaseLayout>,
    /// One for each phase, then one for each link.
    pub ends: Vec<EndBlock>,
    pub variables: usize,
    pub rows: usize,
}

impl Layout {
    pub fn new(problem: &Checked, meshes: Vec<Mesh>) -> Self {
        let parameters = problem.parameters.len();
        let mut layout = Self {
            parameters,
            phases: Vec::new(),
            ends: Vec::new(),
            variables: parameters,
            rows: 0,
        };
        let mut stages: usize = meshes.iter().map(|mesh| mesh.intervals() + 1).sum();
        for (phase, mesh) in problem.phases.iter().zip(meshes) {
            stages -= mesh.intervals() + 1;
            layout.add_phase(phase, mesh, stages);
        }
        for link in &problem.links {
            let mut variables: Vec<usize> = (0..parameters).collect();
            let mut stage = usize::MAX;
            for (phase, side) in link.ends {
                let phase = &layout.phases[phase];
                let (time, states) = phase.end(side);
                variables.extend([time].into_iter().chain(states));
                stage = stage.min([phase.closing_stage(), phase.first_stage][side]);
            }
            let rows = take(&mut layout.rows, link.constraints.len());
            layout.ends.push(EndBlock { variables, rows, first_constraint: 0, stage });
        }
        layout
    }

    fn add_phase(&mut self, phase: &CheckedPhase, mesh: Mesh, first_stage: usize) {
        let sizes @ Sizes { states, controls, paths, .. } = phase.sizes;
        let times = take(&mut self.variables, mesh.segments.len() + 1);
        self.variables += states;
        let mut intervals: Vec<IntervalLayout> = Vec::with_capacity(mesh.intervals());
        let mut points_so_far = 0;
        for (index, segment) in mesh.segments.iter().enumerate() {
            let (from, to) =
                (mesh.edges[segment.intervals.start], mesh.edges[segment.intervals.end]);
            for k in segment.intervals.clone() {
                let points = mesh.points[k];
                let same = intervals.last().filter(|last| last.points() == points);
                let smoothing = forbidden(
                    &segment.regimes,
                    points,
                    k == segment.intervals.start && mesh.stops_ripple(index),
                )
                .count();
                intervals.push(IntervalLayout {
                    scheme: same.map_or_else(|| Scheme::shared(points), |last| last.scheme.clone()),
                    segment: index,
                    span: [k, k + 1].map(|edge| (mesh.edges[edge] - from) / (to - from)),
                    first_point: take(&mut points_so_far, points).start,
                    first_variable: take(
                        &mut self.variables,
                        points * (states + controls) + states,
                    )
                    .start,
                    first_row: take(&mut self.rows, points * (states + paths) + states + smoothing)
                        .start,
                });
            }
        }
        let integrals = take(&mut self.rows, phase.integrals.len());
        let boundaries = take(&mut self.rows, phase.boundaries.len());
        let lengths = lengths(phase, &mesh, &times);
        self.rows += lengths.len();
        let rows = boundaries.clone();
        let layout = PhaseLayout {
            sizes,
            mesh,
            times,
            intervals,
            integrals,
            boundaries,
            lengths,
            first_stage,
        };
        let [(start_time, start), (end_time, end)] = [0, 1].map(|side| layout.end(side));
        let variables = (0..self.parameters).chain([start_time, end_time]).chain(start).chain(end);
        let (variables, stage) = (variables.collect(), first_stage);
        self.ends.push(EndBlock { variables, rows, first_constraint: 1, stage });
        self.phases.push(layout);
    }

    pub fn points(&self) -> usize {
        self.phases.iter().map(PhaseLayout::points).sum()
    }

    pub fn interval(&self, at: Place) -> &IntervalLayout {
        &self.phases[at.phase].intervals[at.interval]
    }

    /// Visits the variables in their order.
    #[inline]
    pub fn each_variable(&self, mut visit: impl FnMut(Variable)) {
        self.walk_variables(false, |step| {
            if let Visit::One(variable) = step {
                visit(variable);
            }
        });
    }

    /// The same, passing over the intervals that repeat if it `skips`. They have the same limits and scales.
    #[inline]
    pub fn walk_variables(&self, skips: bool, mut visit: impl FnMut(Visit<Variable>)) {
        (0..self.parameters).for_each(|index| visit(Visit::One(Variable::Parameter(index))));
        for (phase, layout) in self.phases.iter().enumerate() {
            let (states, controls) = (0..layout.sizes.states, 0..layout.sizes.controls);
            (0..layout.times.len())
                .for_each(|index| visit(Visit::One(Variable::Time { phase, index })));
            for (interval, points) in layout.mesh.points.iter().enumerate() {
                if skips && layout.is_repeat(interval) {
                    visit(Visit::Repeat(points * (states.len() + controls.len()) + states.len()));
                    continue;
                }
                let at = Place { phase, interval };
                let start = (interval == 0).then_some(Node::Start).into_iter();
                for node in start.chain((0..*points).map(Node::Gauss)).chain([Node::End]) {
                    states
                        .clone()
                        .for_each(|state| visit(Visit::One(Variable::State { at, node, state })));
                    if let Node::Gauss(point) = node {
                        controls.clone().for_each(|control| {
                            visit(Visit::One(Variable::Control { at, point, control }))
                        });
                    }
                }
            }
        }
    }

    /// Visits the rows in their order.
    #[inline]
    pub fn each_row(&self, mut visit: impl FnMut(Row)) {
        self.walk_rows(false, |step| {
            if let Visit::One(row) = step {
                visit(row);
            }
        });
    }

    /// As [`walk_variables`](Self::walk_variables).
    #[inline]
    pub fn walk_rows(&self, skips: bool, mut visit: impl FnMut(Visit<Row>)) {
        for (phase, layout) in self.phases.iter().enumerate() {
            let (states, paths) = (0..layout.sizes.states, 0..layout.sizes.paths);
            for (index, interval) in layout.intervals.iter().enumerate() {
                if skips && layout.is_repeat(index) {
                    visit(Visit::Repeat(
                        layout.intervals[index + 1].first_row - interval.first_row,
                    ));
                    continue;
                }
                let at = Place { phase, interval: index };
                for point in 0..interval.points() {
                    states
                        .clone()
                        .for_each(|state| visit(Visit::One(Row::Collocation { at, point, state })));
                    paths.clone().for_each(|path| visit(Visit::One(Row::Path { at, point, path })));
                }
                states.clone().for_each(|state| visit(Visit::One(Row::Quadrature { at, state })));
                layout.smoothing(interval).for_each(|(_, (control, _))| {
                    visit(Visit::One(Row::Smoothing { at, control }))
                });
            }
            (0..layout.integrals.len())
                .for_each(|index| visit(Visit::One(Row::Integral { phase, index })));
            (0..layout.boundaries.len())
                .for_each(|index| visit(Visit::One(Row::Boundary { phase, index })));
            (0..layout.lengths.len())
                .for_each(|index| visit(Visit::One(Row::Length { phase, index })));
        }
        for (link, block) in self.links().iter().enumerate() {
            (0..block.rows.len()).for_each(|index| visit(Visit::One(Row::Link { link, index })));
        }
    }

    /// What a time or a state of an end block is.
    pub fn end_variable(&self, variable: usize) -> Variable {
        let phase = self.phases.partition_point(|phase| phase.times.start <= variable) - 1;
        let layout = &self.phases[phase];
        let [start, end] = [0, 1].map(|side| layout.end(side).1);
        let (interval, node, first) = match variable {
            _ if variable < start.start => {
                return Variable::Time { phase, index: variable - layout.times.start };
            }
            _ if variable < start.end => (0, Node::Start, start.start),
            _ => (layout.intervals.len() - 1, Node::End, end.start),
        };
        Variable::State { at: Place { phase, interval }, node, state: variable - first }
    }

    pub fn links(&self) -> &[EndBlock] {
        &self.ends[self.phases.len()..]
    }

    pub fn variable_label(&self, variable: Variable) -> Label {
        match variable {
            Variable::Parameter(_) => label(self.phases[0].closing_stage() + 1, Role::Other),
            Variable::Time { phase, .. }
            | Variable::State { at: Place { phase, .. }, node: Node::Start, .. } => {
                label(self.phases[phase].closing_stage(), Role::Other)
            }
            Variable::State { at, .. } => self.label_in(at, Role::Dependent),
            Variable::Control { at, .. } => self.label_in(at, Role::Other),
        }
    }

    /// A row that stands for a state is `Defining` only while that state is not fixed.
    pub fn row_label(&self, row: Row, is_fixed: impl Fn(usize) -> bool) -> Label {
        let defining = |at: Place, node, state| {
            let variable = self.phases[at.phase].states(self.interval(at), node).start + state;
            self.label_in(at, if is_fixed(variable) { Role::Other } else { Role::Defining })
        };
        match row {
            Row::Collocation { at, point, state } => defining(at, Node::Gauss(point), state),
            Row::Quadrature { at, state } => defining(at, Node::End, state),
            Row::Path { at, .. } | Row::Smoothing { at, .. } => self.label_in(at, Role::Other),
            Row::Integral { phase, .. } | Row::Length { phase, .. } => {
                label(self.phases[phase].closing_stage(), Role::Other)
            }
            Row::Boundary { phase, .. } => label(self.ends[phase].stage, Role::Other),
            Row::Link { link, .. } => label(self.links()[link].stage, Role::Other),
        }
    }

    /// The label of the same unknown in the next interval.
    pub fn next_label(label: Label) -> Label {
        Label { stage: label.stage - 1, ..label }
    }

    fn label_in(&self, at: Place, role: Role) -> Label {
        label(self.phases[at.phase].stage(at.interval), role)
    }
}

fn label(stage: usize, role: Role) -> Label {
    Label { stage: stage as u32, role }
}

/// The next `count` indices.
fn take(next: &mut usize, count: usize) -> Range<usize> {
    *next += count;
    *next - count..*next
}

fn lengths(phase: &CheckedPhase, mesh: &Mesh, times: &Range<usize>) -> Vec<Length> {
    let (first, last) = (times.start, times.end - 1);
    let whole = |bounds| Length { terms: vec![(first, -1.0), (last, 1.0)], bounds };
    let mut lengths: Vec<Length> = phase.duration.map(whole).into_iter().collect();
    if mesh.segments.len() > 1 {
        for (from, segment) in times.clone().zip(&mesh.segments) {
            let share = mesh.edges[segment.intervals.end] - mesh.edges[segment.intervals.start];
            let least = if segment.is_touch { share } else { LEAST_SEGMENT * share };
            let mut terms = vec![(first, least), (from, -1.0), (from + 1, 1.0), (last, -least)];
            terms.dedup_by(|later, earlier| {
                let same = later.0 == earlier.0;
                earlier.1 += if same { later.1 } else { 0.0 };
                same
            });
            let bounds = if segment.is_touch { 0.0.into() } else { (0.0..).into() };
            lengths.push(Length { terms, bounds });
        }
    }
    lengths
}
