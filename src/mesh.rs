//! The intervals and degrees of one phase.
//!
//! A phase is cut into segments, and each segment into intervals. The ends of segments are
//! switches of a control: their times are variables of the NLP. The intervals of a segment keep
//! their shares of it.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use crate::problem::Bounds;
use crate::settings::{Points, Resolved};

/// What a control does throughout a segment.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Regime {
    Free,
    Lower,
    Upper,
    /// Held to half the degree of each interval, since the cost hardly sees the rest and the
    /// optimiser would fill it with chatter.
    Singular,
}

impl Regime {
    /// The range left to a control with these bounds.
    pub fn narrow(self, bounds: Bounds) -> Bounds {
        match self {
            Self::Lower if bounds.lower.is_finite() => bounds.lower.into(),
            Self::Upper if bounds.upper.is_finite() => bounds.upper.into(),
            _ => bounds,
        }
    }

    /// The degrees of the Legendre polynomials that the control may not contain.
    pub fn forbidden_degrees(self, points: usize) -> Range<usize> {
        if self == Self::Singular { points.div_ceil(2)..points } else { 0..0 }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Segment {
    pub intervals: Range<usize>,
    /// One for each control.
    pub regimes: Vec<Regime>,
    /// One for each path constraint, or none if all are free. Only a planned mesh has them: a
    /// solution's multipliers show the same.
    pub paths: Vec<Regime>,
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
            paths: Vec::new(),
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

    pub fn regimes(&self, interval: usize) -> &[Regime] {
        let index = self.segments.partition_point(|segment| segment.intervals.end <= interval);
        &self.segments[index].regimes
    }

    /// Whether it has switches, or holds any control to a regime.
    pub fn is_structured(&self) -> bool {
        self.segments.len() > 1
            || self.segments[0].regimes.iter().any(|&regime| regime != Regime::Free)
    }

    /// The same intervals with every control free.
    pub fn released(&self) -> Self {
        Self::new(self.edges.clone(), self.points.clone(), self.segments[0].regimes.len())
    }

    /// Each interval cut into equal parts, with every control free.
    pub fn divided(&self, parts: usize) -> Self {
        let cuts = (0..self.intervals() * parts).map(|k| {
            self.edges[k / parts] + self.share(k / parts) * (k % parts) as f64 / parts as f64
        });
        let points = self.points.iter().flat_map(|&points| std::iter::repeat_n(points, parts));
        Self::new(cuts.chain([1.0]).collect(), points.collect(), self.segments[0].regimes.len())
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

fn uniform_edges(intervals: usize) -> Vec<f64> {
    (0..=intervals).map(|k| k as f64 / intervals as f64).collect()
}
