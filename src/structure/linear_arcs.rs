//! The arcs of a control that enters H linearly.
//!
//! Its range at each instant is what its own bounds leave, and those of any path constraints in which it is
//! the only control, as a limit on power does to a force. It is read as at the top of that range, at the
//! bottom, or singular. A bang arc then has a corner wherever another limit takes over.

use super::cells::Stretch;
use super::reader::{Limiter, Reader};
use super::switches;
use super::touches::Corner;
use crate::mesh::{Regime, Segment};
use crate::problem::Bounds;
use crate::solution::{ArcKind, ArcSpan, Columns};
use crate::thresholds::TOUCHING;

/// One end of a control's range: its value there, and the limit of the signal that stops it.
#[derive(Clone, Copy)]
struct Stop {
    value: f64,
    limit: (usize, ArcKind),
}

fn is_bang(arc: &ArcSpan) -> bool {
    matches!(arc.kind, ArcKind::Lower | ArcKind::Upper)
}

impl Reader<'_, '_> {
    /// Whether an arc only seems singular, since path constraints determine the control there.
    pub fn is_pinned(&mut self, signal: usize, arc: &ArcSpan) -> bool {
        let (table, middle) = (&self.phase.table, arc.start.midpoint(arc.end));
        let cell = &self.cells
            [self.cells.partition_point(|cell| cell.end < middle).min(self.cells.len() - 1)];
        arc.kind == ArcKind::Singular
            && self.instant.is_curved(table.row(cell.row), signal - table.columns.states)
    }

    /// The arcs of a signal that has only its own bounds.
    pub fn linear_arcs(&mut self, signal: usize) -> Vec<ArcSpan> {
        let bounds = self.phase.signals[signal].bounds;
        let located = self.locate(signal, &self.runs(signal), |_| bounds);
        if self.holds(signal) { self.held_arcs(signal) } else { located }
    }

    /// Writes the arcs of a linear control and of the path constraints that limit it, if any does.
    pub fn limited_arcs(&mut self, control: usize, arcs: &mut [Vec<ArcSpan>]) {
        let (states, paths) = (self.phase.table.columns.states, self.limiters_of(control));
        let released: Vec<usize> = paths.iter().map(|path| path - states).collect();
        if paths.is_empty()
            || !self.instant.is_linear_without(self.phase, control - states, &released)
        {
            return;
        }
        let signals = [&[control], &paths[..]].concat();
        self.features.linear.extend(&signals);
        self.features.limiters.extend(paths.iter().map(|&path| Limiter { path, control }));
        if signals.iter().any(|&signal| self.holds(signal)) {
            signals.iter().for_each(|&signal| arcs[signal] = self.held_arcs(signal));
            return self.features.corners.extend(Corner::held(self.phase, &signals));
        }

        let starts = self.limit_starts(control, &paths);
        for &signal in &signals {
            let own = |&((owner, kind), start): &((usize, ArcKind), f64)| {
                (if owner == signal { kind } else { ArcKind::Interior }, start)
            };
            arcs[signal] = self.spans(starts.iter().map(own));
        }
    }

    /// The path constraints that are active somewhere, and have this control and no other there.
    fn limiters_of(&mut self, control: usize) -> Vec<usize> {
        let (phase, columns) = (self.phase, self.phase.table.columns);
        let paths = columns.states + columns.controls..columns.signals();
        let limits = |&path: &usize| {
            let is_active = |&point: &usize| self.standing(point, path).0 != ArcKind::Interior;
            let Some(point) = (0..self.cells.len()).rfind(is_active) else { return false };
            self.instant.load(phase.table.row(self.cells[point].row));
            self.instant.sole_control(path) == Some(control)
        };
        paths.filter(|&path| !phase.signals[path].bounds.is_fixed()).filter(limits).collect()
    }

    /// The bottom and the top of a control's range at the loaded instant.
    fn stops(&mut self, control: usize, paths: &[usize]) -> [Stop; 2] {
        let Bounds { lower, upper } = self.phase.signals[control].bounds;
        let mut stops = [(lower, ArcKind::Lower), (upper, ArcKind::Upper)]
            .map(|(value, kind)| Stop { value, limit: (control, kind) });
        // A constraint that only repeats a bound does not take over from it.
        let margin = TOUCHING * self.sizes[control];
        for &path in paths {
            let Some([lower, upper]) = self.instant.control_at_limits(control, path) else {
                continue;
            };
            let mut own = [(lower, ArcKind::Lower), (upper, ArcKind::Upper)]
                .map(|(value, kind)| Stop { value, limit: (path, kind) });
            own.sort_by(|a, b| a.value.total_cmp(&b.value));
            if own[0].value > stops[0].value + margin {
                stops[0] = own[0];
            }
            if own[1].value < stops[1].value - margin {
                stops[1] = own[1];
            }
        }
        stops
    }

    /// The limit that a free control is on, or that it is singular, from each time on.
    fn limit_starts(&mut self, control: usize, paths: &[usize]) -> Vec<((usize, ArcKind), f64)> {
        let (table, points) = (&self.phase.table, 0..self.cells.len());
        let ranges = points.clone().map(|point| {
            self.instant.load(table.row(self.cells[point].row));
            self.stops(control, paths)
        });
        let ranges: Vec<[Stop; 2]> = ranges.collect();
        let met = |point: usize| {
            let mut sides = ranges[point].iter().zip([ArcKind::Lower, ArcKind::Upper]);
            sides.find_map(|(&Stop { limit: (signal, limit), .. }, side)| {
                let (kind, strength) = self.standing(point, signal);
                (kind == limit).then_some((side, strength * self.sizes[signal]))
            })
        };
        // A step of a staircase across a corner meets only the tighter of its two points' limits.
        let other = |point: usize| point ^ usize::from(self.phase.mesh.is_staircase());
        let standing = |point: usize| {
            met(point).or_else(|| met(other(point))).unwrap_or((ArcKind::Interior, 0.0))
        };
        let runs = Stretch::runs(points.clone().map(standing));
        let range = |point: usize| Bounds::new(ranges[point][0].value, ranges[point][1].value);
        let times: Vec<f64> = points.map(|point| self.at(point, Columns::TIME)).collect();

        let mut starts = Vec::new();
        for arc in self.locate(control, &runs, range) {
            if !is_bang(&arc) {
                starts.push(((control, arc.kind), arc.start));
                continue;
            }
            let side = usize::from(arc.kind == ArcKind::Upper);
            let [first, end] = [arc.start, arc.end].map(|at| times.partition_point(|&t| t < at));
            starts.push((ranges[first.min(times.len() - 1)][side].limit, arc.start));
            for point in first + 1..end {
                let limits = [point - 1, point].map(|point| ranges[point][side].limit);
                if limits[0] != limits[1] {
                    let time = self.bisect([times[point - 1], times[point]], |reader, time| {
                        reader.load(time);
                        reader.stops(control, paths)[side].limit == limits[0]
                    });
                    starts.push((limits[1], time));
                    self.features.switches.push(time);
                    self.features.corners.push(Corner::new(self.phase, time, limits));
                }
            }
        }
        starts
    }

    /// The arcs that the points show, given the signal's `range` at each.
    fn locate(
        &mut self,
        signal: usize,
        runs: &[Stretch],
        range: impl Fn(usize) -> Bounds,
    ) -> Vec<ArcSpan> {
        let share = |point: usize| {
            let (value, Bounds { lower, upper }) =
                (self.at(point, self.phase.table.columns.value(signal)), range(point));
            (upper - lower).is_finite().then(|| (value - lower) / (upper - lower))
        };
        let located = self.spans(switches::locate(runs, &self.cells, share));
        // A switch that the next mesh does not hold still gets a mesh point.
        let switches = located.windows(2).filter(|pair| pair.iter().all(is_bang));
        self.features.switches.extend(switches.map(|pair| pair[1].start));
        located
    }

    fn regime(&self, segment: &Segment, signal: usize) -> Regime {
        match segment.signal(signal, self.phase.table.columns.states) {
            Regime::Singular if segment.is_touch => Regime::Boundary,
            regime => regime,
        }
    }

    /// Whether the mesh holds a signal to its arcs.
    fn holds(&self, signal: usize) -> bool {
        let mesh = &self.phase.mesh;
        !mesh.is_staircase()
            && mesh.segments.iter().any(|segment| self.regime(segment, signal) != Regime::Free)
    }

    fn held_arcs(&self, signal: usize) -> Vec<ArcSpan> {
        let (mesh, table) = (&self.phase.mesh, &self.phase.table);
        let lasts = |own: &&Segment| {
            mesh.edges[own.intervals.end] - mesh.edges[own.intervals.start] > self.resolution
                && !mesh.is_corner(own)
        };
        // The bounds hold in a singular segment too, and whole intervals of it may rest on one.
        let (magnitudes, segments) = (table.magnitudes(), mesh.segments.iter().filter(lasts));
        let intervals = segments
            .flat_map(|own| own.intervals.clone().map(move |k| (k, self.regime(own, signal))));
        self.spans(intervals.map(|(k, regime)| {
            let is_resting = regime == Regime::Singular
                && switches::rests(self.phase, &magnitudes, k, signal) == mesh.points[k];
            let point = self.cells.partition_point(|cell| cell.row < table.gauss_rows_of(k).start);
            (
                if is_resting { self.nearest(point, signal).0 } else { switches::kind_of(regime) },
                table.span(k)[0],
            )
        }))
    }
}
