//! A solved phase as arcs are read from it, and what the reading finds.

use super::cells::{Cell, Stretch};
use super::contacts::Contacts;
use super::insertions::Insertion;
use super::touches::Corner;
use crate::hamiltonian::Instant;
use crate::problem::Bounds;
use crate::solution::{ArcKind, ArcSpan, PhaseSolution};
use crate::thresholds::{LEAST, TOUCHING};

/// An active constraint on the states and a control that steers it, as signals.
#[derive(Clone, Copy)]
pub(crate) struct Steering {
    pub constraint: usize,
    pub control: usize,
    /// Of the first time derivative that has the control: 1 or 2.
    pub order: usize,
    /// Whether more of the control raises that derivative.
    pub raises: bool,
}

/// A path constraint and the only control in it, as signals.
#[derive(Clone, Copy)]
pub(crate) struct Limiter {
    pub path: usize,
    pub control: usize,
}

/// What the next mesh has to respect.
#[derive(Default)]
pub(crate) struct Features {
    /// The signals of the controls that enter H linearly, and of the path constraints on and off
    /// which controls only ever jump.
    pub linear: Vec<usize>,
    pub steering: Vec<Steering>,
    /// The two points on either side of each jump of a control on or off a path constraint.
    pub jumps: Vec<[f64; 2]>,
    pub kinks: Vec<f64>,
    /// The times at which linear controls go from one bound to the other.
    pub switches: Vec<f64>,
    /// The path constraints that limit one linear control each.
    pub limiters: Vec<Limiter>,
    pub corners: Vec<Corner>,
    pub contacts: Contacts,
    pub insertions: Vec<Insertion>,
    /// Whether an equality holds the states alone.
    pub is_holonomic: bool,
}

impl Features {
    /// The signals whose bounds stop a control: itself, and its limiters.
    pub(super) fn limits_on(&self, control: usize) -> impl Iterator<Item = usize> {
        let limiters = self.limiters.iter().filter(move |own| own.control == control);
        [control].into_iter().chain(limiters.map(|own| own.path))
    }
}

pub(super) struct Reader<'a, 'b> {
    pub phase: &'a PhaseSolution,
    pub instant: &'a mut Instant<'b>,
    pub cells: Vec<Cell>,
    /// The typical magnitude of each signal.
    pub sizes: &'a [f64],
    /// The cost's scale for each unit of time.
    pub cost_rate: f64,
    /// How closely a kink is located, and the least length of an arc, as a share of the phase.
    pub resolution: f64,
    pub row: Vec<f64>,
    pub basis: Vec<f64>,
    /// The point and the time of each jump on or off a path constraint.
    pub jumps: Vec<(usize, f64)>,
    /// The equalities on the states alone that no control has yet been found to keep. Each determines one
    /// that would else seem singular, as a rod's length does its tension.
    pub holonomic: usize,
    pub features: Features,
}

impl<'a, 'b> Reader<'a, 'b> {
    pub fn new(
        phase: &'a PhaseSolution,
        instant: &'a mut Instant<'b>,
        sizes: &'a [f64],
        cost: f64,
        tolerance: f64,
    ) -> Self {
        let mut cells = Vec::with_capacity(phase.mesh.total_points());
        for k in 0..phase.table.intervals() {
            let [mut start, end] = phase.table.span(k);
            let h = (end - start) / 2.0;
            for (row, omega) in phase.table.gauss_rows_of(k).zip(phase.table.scheme(k).weights()) {
                cells.push(Cell { row, start, end: start + h * omega });
                start += h * omega;
            }
        }
        let (row, cost_rate) = (vec![0.0; phase.table.columns.width()], cost / phase.length());
        Self {
            phase,
            instant,
            cells,
            sizes,
            cost_rate,
            resolution: (tolerance / 100.0).max(1e-14),
            row,
            basis: Vec::new(),
            jumps: Vec::new(),
            holonomic: 0,
            features: Features::default(),
        }
    }

    /// Arcs from their kinds and starting times. The first starts with the phase.
    pub fn spans(&self, starts: impl IntoIterator<Item = (ArcKind, f64)>) -> Vec<ArcSpan> {
        let (first, end) = (self.phase.initial_time(), self.phase.final_time());
        let mut spans: Vec<ArcSpan> = Vec::new();
        for (kind, start) in starts {
            match spans.last_mut() {
                None => spans.push(ArcSpan { kind, start: first, end }),
                Some(last) if last.kind == kind => {}
                Some(last) if start <= last.start => last.kind = kind,
                Some(last) => {
                    last.end = start;
                    spans.push(ArcSpan { kind, start, end });
                }
            }
        }
        spans.dedup_by(|later, earlier| {
            let same = later.kind == earlier.kind;
            earlier.end = if same { later.end } else { earlier.end };
            same
        });
        spans
    }

    pub fn at(&self, point: usize, column: usize) -> f64 {
        self.phase.table.row(self.cells[point].row)[column]
    }

    pub fn multiplier(&self, point: usize, signal: usize) -> f64 {
        self.at(point, self.phase.table.columns.multiplier(signal)).abs()
    }

    /// The nearer limit, and the relative slack to it.
    pub fn nearest(&self, point: usize, signal: usize) -> (ArcKind, f64) {
        let (Bounds { lower, upper }, size) =
            (self.phase.signals[signal].bounds, self.sizes[signal]);
        let value = self.at(point, self.phase.table.columns.value(signal));
        match value - lower < upper - value {
            true => (ArcKind::Lower, (value - lower) / size),
            false => (ArcKind::Upper, (upper - value) / size),
        }
    }

    /// The limit that a signal is on at a point, and the size of its multiplier.
    ///
    /// An interior-point solution is never exactly on a limit: a point counts as on it where its
    /// multiplier is larger than its slack, both scaled.
    pub fn standing(&self, point: usize, signal: usize) -> (ArcKind, f64) {
        // A constant control can keep a constraint on its limit at only one of an interval's two points.
        let is_shared = self.phase.mesh.is_staircase()
            && self.nearest(point ^ 1, signal).1 < self.nearest(point, signal).1;
        let read = point ^ usize::from(is_shared);
        let ((nearest, slack), strength) =
            (self.nearest(read, signal), self.multiplier(read, signal));
        let reach = (strength * self.sizes[signal] / self.cost_rate).clamp(TOUCHING, LEAST);
        (if slack < reach { nearest } else { ArcKind::Interior }, strength)
    }

    pub fn runs(&self, signal: usize) -> Vec<Stretch> {
        Stretch::runs((0..self.cells.len()).map(|point| self.standing(point, signal)))
    }

    /// The time within a bracket from which it no longer `is_early`.
    pub fn bisect(
        &mut self,
        [mut early, mut late]: [f64; 2],
        is_early: impl Fn(&mut Self, f64) -> bool,
    ) -> f64 {
        while late - early > (self.resolution * self.phase.length()).max(1e-14 * early.abs()) {
            let middle = (early + late) / 2.0;
            *(if is_early(self, middle) { &mut early } else { &mut late }) = middle;
        }
        late
    }

    pub fn load(&mut self, time: f64) {
        let (interval, tau) = self.phase.table.locate(time);
        self.phase.table.sample(interval, tau, &mut self.basis, &mut self.row);
        self.instant.restrict(self.phase.mesh.segment(interval));
        self.instant.load(&self.row);
    }
}
