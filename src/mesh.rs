//! The intervals and degrees of one phase.
//!
//! A phase is cut into segments, and each segment into intervals. The ends of segments are
//! switches of a control: their times are variables of the NLP. The intervals of a segment keep
//! their shares of it.

use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use crate::problem::Bounds;
use crate::settings::{Points, Resolved};

/// What a state, a control or a path constraint does throughout a segment.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Regime {
    Free,
    Lower,
    Upper,
    /// Held to half the degree of each interval, since the cost hardly sees the rest and the
    /// optimiser would fill it with chatter.
    Singular,
    /// A control that keeps a constraint on the states at its bound, from the start of the segment.
    ///
    /// Holding that constraint at the Gauss points leaves the state free to ripple by a multiple of
    /// P_N, which vanishes there. So the control loses its highest degree in the first interval. That
    /// removes the ripple from the whole arc, and determines the time at which the arc begins.
    Boundary,
}

impl Regime {
    pub fn is_on_bound(self) -> bool {
        matches!(self, Self::Lower | Self::Upper)
    }

    /// The range left to a quantity with these bounds.
    pub fn narrow(self, bounds: Bounds) -> Bounds {
        match self {
            Self::Lower if bounds.lower.is_finite() => bounds.lower.into(),
            Self::Upper if bounds.upper.is_finite() => bounds.upper.into(),
            _ => bounds,
        }
    }

    /// The degrees of the Legendre polynomials that the control may not contain.
    pub fn forbidden_degrees(self, points: usize, stops_ripple: bool) -> Range<usize> {
        match self {
            Self::Singular => points.div_ceil(2)..points,
            Self::Boundary if stops_ripple && points > 1 => points - 1..points,
            _ => 0..0,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Segment {
    pub intervals: Range<usize>,
    /// One for each control.
    pub regimes: Vec<Regime>,
    /// One for each state, or none if all are free.
    pub states: Vec<Regime>,
    /// One for each path constraint, or none if all are free.
    pub paths: Vec<Regime>,
    /// Whether it holds the touch of a constraint on the states, or a corner of a control's range. It
    /// then has one interval, lies between two other segments, and keeps its share of the phase as it moves.
    pub is_touch: bool,
}

impl Segment {
    pub fn state(&self, state: usize) -> Regime {
        self.states.get(state).copied().unwrap_or(Regime::Free)
    }

    pub fn path(&self, path: usize) -> Regime {
        self.paths.get(path).copied().unwrap_or(Regime::Free)
    }

    /// Whether a control is held to a bound.
    pub fn has_bang(&self) -> bool {
        self.regimes.iter().any(|regime| regime.is_on_bound())
    }

    /// Whether it is the touch with which an arc of second order begins.
    pub fn is_entry(&self) -> bool {
        self.is_touch && self.regimes.contains(&Regime::Singular)
    }

    pub fn enters_boundary(&self) -> bool {
        self.regimes.contains(&Regime::Boundary)
    }

    /// The regime of a state, a control or a path constraint, counted together after `states` states.
    pub fn signal(&self, signal: usize, states: usize) -> Regime {
        match signal.checked_sub(states) {
            None => self.state(signal),
            Some(control) if control < self.regimes.len() => self.regimes[control],
            Some(later) => self.path(later - self.regimes.len()),
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Mesh {
    /// The ends of the intervals as fractions of the phase, from 0 to 1.
    pub edges: Vec<f64>,
    /// The number of Gauss points in each interval.
    pub points: Vec<usize>,
    pub segments: Vec<Segment>,
}

impl Mesh {
    /// One segment, in which all `controls` are free.
    pub fn new(edges: Vec<f64>, points: Vec<usize>, controls: usize) -> Self {
        let whole = Segment {
            intervals: 0..points.len(),
            regimes: vec![Regime::Free; controls],
            states: Vec::new(),
            paths: Vec::new(),
            is_touch: false,
        };
        Self { edges, points, segments: vec![whole] }
    }

    pub fn uniform(intervals: usize, points: usize, controls: usize) -> Self {
        Self::new(uniform_edges(intervals), vec![points; intervals], controls)
    }

    pub fn from_settings(settings: &Resolved, controls: usize) -> Self {
        let points = match &settings.points {
            Points::Uniform(points) => vec![*points; settings.intervals],
            Points::Each(points) => points.clone(),
        };
        let edges = settings.edges.clone().unwrap_or_else(|| uniform_edges(points.len()));
        Self::new(edges, points, controls)
    }

    pub fn intervals(&self) -> usize {
        self.points.len()
    }

    pub fn total_points(&self) -> usize {
        self.points.iter().sum()
    }

    /// The length of an interval as a fraction of the phase.
    pub fn share(&self, interval: usize) -> f64 {
        self.edges[interval + 1] - self.edges[interval]
    }

    pub fn segment(&self, interval: usize) -> &Segment {
        &self.segments[self.segments.partition_point(|segment| segment.intervals.end <= interval)]
    }

    /// Those of the controls.
    pub fn regimes(&self, interval: usize) -> &[Regime] {
        &self.segment(interval).regimes
    }

    /// The interval that has this fraction of the phase, or the nearest.
    pub fn interval_at(&self, fraction: f64) -> usize {
        self.edges[1..self.intervals()].partition_point(|&edge| edge <= fraction)
    }

    /// Whether holding a path constraint in an interval also holds its slope: in a touch, or on an arc of
    /// second order.
    pub fn holds_slope(&self, interval: usize, path: usize) -> bool {
        let earlier = self.segments.iter().rev().skip_while(|own| own.intervals.start > interval);
        let mut arc = earlier.take_while(|own| own.path(path).is_on_bound());
        self.segment(interval).is_touch || arc.any(Segment::is_entry)
    }

    /// Whether the first interval of a segment has to stop the ripple of a boundary arc. A touch at either
    /// end of the arc does that itself.
    pub fn stops_ripple(&self, index: usize) -> bool {
        let own = &self.segments[index];
        let is_same = |other: &&Segment| (&other.states, &other.paths) == (&own.states, &own.paths);
        own.enters_boundary()
            && !self.segments[..index]
                .iter()
                .rev()
                .take_while(is_same)
                .chain(self.segments[index..].iter().take_while(is_same))
                .any(|other| other.is_touch)
    }

    /// Equal intervals, in each of which these `stepped` controls are constant.
    ///
    /// Such controls cannot chatter between the points, which is how the optimiser exploits the error of
    /// collocation. So this shows their arcs where a mesh of high degree does not.
    pub fn staircase(intervals: usize, stepped: impl Iterator<Item = bool>) -> Self {
        let regimes: Vec<Regime> =
            stepped.map(|own| if own { Regime::Singular } else { Regime::Free }).collect();
        let mut mesh = Self::uniform(intervals, 2, regimes.len());
        mesh.segments[0].regimes = regimes;
        mesh
    }

    pub fn is_staircase(&self) -> bool {
        self.segments.len() == 1 && self.has_arcs() && self.points.iter().all(|&points| points == 2)
    }

    /// Whether it has switches, or holds anything to a regime.
    pub fn is_structured(&self) -> bool {
        self.segments.len() > 1 || self.has_arcs()
    }

    /// Whether a segment is the one point that holds two limits of a control at once.
    pub fn is_corner(&self, segment: &Segment) -> bool {
        segment.is_touch && self.points[segment.intervals.start] == 1
    }

    pub fn has_touch(&self) -> bool {
        self.segments.iter().any(|segment| segment.is_touch && !self.is_corner(segment))
    }

    /// Whether a signal has no singular or boundary arc in any segment.
    pub fn is_bang_bang(&self, signal: usize, states: usize) -> bool {
        let mut regimes = self.segments.iter().map(|segment| segment.signal(signal, states));
        regimes.all(|regime| !matches!(regime, Regime::Singular | Regime::Boundary))
    }

    /// Whether it holds anything to a regime other than for a touch.
    pub fn has_arcs(&self) -> bool {
        let arcs = self.segments.iter().filter(|segment| !segment.is_touch);
        arcs.flat_map(|Segment { regimes, states, paths, .. }| [regimes, states, paths])
            .any(|list| list.iter().any(|&regime| regime != Regime::Free))
    }

    /// The same segments, with the bounds of states and path constraints as inequalities again,
    /// except at touches.
    pub fn with_free_constraints(&self) -> Self {
        let mut mesh = self.clone();
        for segment in mesh.segments.iter_mut().filter(|segment| !segment.is_touch) {
            (segment.states, segment.paths) = (Vec::new(), Vec::new());
        }
        mesh
    }

    /// The same segments, with the controls' bounds as inequalities again.
    pub fn with_free_bangs(&self) -> Self {
        let mut mesh = self.clone();
        let regimes = mesh.segments.iter_mut().flat_map(|segment| &mut segment.regimes);
        let bangs = regimes.filter(|regime| regime.is_on_bound());
        bangs.for_each(|regime| *regime = Regime::Free);
        mesh
    }

    /// The same intervals with every control free, and so without those of corners.
    pub fn released(&self) -> Self {
        let kept = (0..self.intervals()).filter(|&k| !self.is_corner(self.segment(k)));
        let (edges, points): (Vec<f64>, _) = kept.map(|k| (self.edges[k], self.points[k])).unzip();
        Self::new([edges, vec![1.0]].concat(), points, self.segments[0].regimes.len())
    }

    /// Each interval cut into equal parts, with every control free.
    pub fn divided(&self, parts: usize) -> Self {
        let cuts = (0..self.intervals() * parts).map(|k| {
            self.edges[k / parts] + self.share(k / parts) * (k % parts) as f64 / parts as f64
        });
        let points = self.points.iter().flat_map(|&points| std::iter::repeat_n(points, parts));
        Self::new(cuts.chain([1.0]).collect(), points.collect(), self.segments[0].regimes.len())
    }

    /// The same segments with every interval cut in two but those of touches, and the new intervals
    /// that make up each old one.
    pub fn halved(&self) -> (Self, Vec<Range<usize>>) {
        let mut halved =
            Self { edges: Vec::new(), points: Vec::new(), segments: self.segments.clone() };
        let mut halves = Vec::with_capacity(self.intervals());
        for segment in &mut halved.segments {
            let first = halved.points.len();
            for k in segment.intervals.clone() {
                let parts = if segment.is_touch { 1 } else { 2 };
                halves.push(halved.points.len()..halved.points.len() + parts);
                halved
                    .edges
                    .extend(&[self.edges[k], self.edges[k].midpoint(self.edges[k + 1])][..parts]);
                halved.points.extend(std::iter::repeat_n(self.points[k], parts));
            }
            segment.intervals = first..halved.points.len();
        }
        halved.edges.push(1.0);
        (halved, halves)
    }

    /// The mesh, of one segment, for the part of its phase between two fractions. It has no slivers.
    pub fn part(self, [from, to]: [f64; 2]) -> Self {
        if [from, to] == [0.0, 1.0] {
            return self;
        }
        let inner = (self.interval_at(from) + 1..=self.interval_at(to)).filter(|&k| {
            self.edges[k] - from > self.share(k - 1) / 4.0
                && to - self.edges[k] > self.share(k) / 4.0
        });
        let edges: Vec<f64> =
            [from].into_iter().chain(inner.map(|k| self.edges[k])).chain([to]).collect();
        let points =
            edges.windows(2).map(|pair| self.points[self.interval_at(pair[0].midpoint(pair[1]))]);
        let shares = edges.iter().map(|edge| (edge - from) / (to - from));
        Self::new(shares.collect(), points.collect(), self.segments[0].regimes.len())
    }

    /// The same intervals with at most `points` points each.
    pub fn lowered(&self, points: usize) -> Self {
        Self { points: self.points.iter().map(|&own| own.min(points)).collect(), ..self.clone() }
    }

    /// A value that is equal for equal meshes.
    pub fn fingerprint(meshes: &[Self]) -> u64 {
        let mut hasher = DefaultHasher::new();
        for mesh in meshes {
            (&mesh.points, &mesh.segments).hash(&mut hasher);
            mesh.edges.iter().for_each(|edge| edge.to_bits().hash(&mut hasher));
        }
        hasher.finish()
    }
}

/// Where each segment starts, its intervals and points, and what it holds.
impl fmt::Display for Mesh {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for segment in &self.segments {
            let (intervals, kind) =
                (&segment.intervals, if segment.is_touch { " touch" } else { "" });
            let points: usize = self.points[intervals.clone()].iter().sum();
            write!(f, "[{:.5}{kind} {}/{points}", self.edges[intervals.start], intervals.len())?;
            for (sort, list) in
                [('x', &segment.states), ('u', &segment.regimes), ('g', &segment.paths)]
            {
                let mut held = list.iter().enumerate().filter(|own| *own.1 != Regime::Free);
                held.try_for_each(|(index, regime)| write!(f, " {sort}{index}:{regime:?}"))?;
            }
            write!(f, "]")?;
        }
        Ok(())
    }
}

fn uniform_edges(intervals: usize) -> Vec<f64> {
    (0..=intervals).map(|k| k as f64 / intervals as f64).collect()
}
