//! The arcs of every control, state and path constraint, read from a solution.
//!
//! The Gauss points are grouped into runs on a limit or off it. Where two runs meet, there is one
//! of three kinds of junction:
//!
//! - a *switch*, where a control that enters H linearly jumps;
//! - a *kink*, where the minimiser of H meets a bound or a mixed constraint continuously;
//! - a *contact* with a constraint on the states alone, where the costates may jump.

use super::cells::{Cell, Stretch};
use super::contacts::{Approach, Contacts, overlaps};
use super::insertions::{self, Insertion};
use super::{switches, tangency};
use crate::hamiltonian::Instant;
use crate::mesh::{Regime, Segment};
use crate::problem::Bounds;
use crate::solution::{ArcKind, ArcSpan, Columns, PhaseSolution};
use crate::thresholds::{LEAST, NONLINEAR, SMEAR, TOUCHING};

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
    pub contacts: Contacts,
    pub insertions: Vec<Insertion>,
    /// Whether an equality holds the states alone.
    pub is_holonomic: bool,
}

pub(crate) struct Reader<'a, 'b> {
    phase: &'a PhaseSolution,
    instant: &'a mut Instant<'b>,
    cells: Vec<Cell>,
    /// The typical magnitude of each signal.
    sizes: &'a [f64],
    /// The cost's scale for each unit of time.
    cost_rate: f64,
    /// How closely a kink is located, and the least length of an arc, as a share of the phase.
    resolution: f64,
    row: Vec<f64>,
    basis: Vec<f64>,
    /// The point and the time of each jump on or off a path constraint.
    jumps: Vec<(usize, f64)>,
    /// The equalities on the states alone that no control has yet been found to keep. Each determines one
    /// that would else seem singular, as a rod's length does its tension.
    holonomic: usize,
    features: Features,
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

    /// The arcs of each signal, and the junctions among them.
    pub fn read(mut self) -> (Vec<Vec<ArcSpan>>, Features) {
        let Columns { states, controls, .. } = self.phase.table.columns;
        let mut arcs = vec![Vec::new(); self.phase.signals.len()];
        // The path constraints come before the controls, which may jump with them.
        for signal in
            (0..states).chain(states + controls..arcs.len()).chain(states..states + controls)
        {
            arcs[signal] = self.arcs_of(signal);
        }
        // The controls that jump also leave their own bounds there.
        let (table, jumps) = (&self.phase.table, &self.features.jumps);
        self.features.kinks.retain(|kink| !overlaps(jumps, table.span(table.locate(*kink).0)));
        self.features.kinks.sort_by(f64::total_cmp);
        if self.phase.mesh.has_arcs() {
            self.features.insertions = insertions::find(self.phase, self.instant);
        }
        (arcs, self.features)
    }

    fn arcs_of(&mut self, signal: usize) -> Vec<ArcSpan> {
        let (columns, bounds) = (self.phase.table.columns, self.phase.signals[signal].bounds);
        let control =
            signal.checked_sub(columns.states).filter(|&control| control < columns.controls);
        if bounds.is_fixed() {
            let is_path = signal >= columns.states + columns.controls;
            self.holonomic += usize::from(is_path && !self.is_mixed(signal, &self.runs(signal)));
            self.features.is_holonomic |= self.holonomic > 0;
            return self.spans([(ArcKind::Fixed, 0.0)]);
        }
        // A path constraint can only switch from one limit to another.
        let may_switch = control.is_some()
            || (signal >= columns.states && (bounds.upper - bounds.lower).is_finite());
        let mut regimes =
            self.phase.mesh.segments.iter().map(|own| own.signal(signal, columns.states));
        let is_held_singular =
            regimes.any(|own| own == Regime::Singular) && !self.phase.mesh.is_staircase();
        if is_held_singular
            || (may_switch && self.instant.is_linear(self.phase, signal - columns.states))
        {
            let arcs = self.linear_arcs(signal);
            if matches!(arcs[..], [ArcSpan { kind: ArcKind::Singular, .. }]) && self.holonomic > 0 {
                self.holonomic -= 1;
                return self.spans([(ArcKind::Interior, 0.0)]);
            }
            if !arcs.iter().any(|arc| self.is_pinned(signal, arc)) {
                self.features.linear.push(signal);
                return arcs;
            }
        }
        if bounds.is_free() {
            return self.spans([(ArcKind::Interior, 0.0)]);
        }
        let runs = self.runs(signal);
        if let [Stretch { kind: ArcKind::Interior, .. }] = runs[..] {
            return self.spans([(ArcKind::Interior, 0.0)]);
        }
        if control.is_none() && !self.is_mixed(signal, &runs) {
            return self.contact_arcs(signal, &runs);
        }
        let (mut starts, mut only_jumps) = (vec![(runs[0].kind, 0.0)], true);
        for (index, pair) in runs.windows(2).enumerate() {
            // A point or two between the limits only mimic a jump from one to the other.
            let is_mimic =
                index > 0 && pair[0].kind == ArcKind::Interior && pair[0].points.len() <= 2;
            let last = starts[index].1;
            let jump = match control {
                None if is_mimic && only_jumps => Some(last),
                None => self.jump(pair[1].points.start),
                Some(_) => {
                    let is_near =
                        |own: &&(usize, f64)| own.0.abs_diff(pair[1].points.start) <= SMEAR;
                    self.jumps.iter().find(is_near).map(|own| own.1)
                }
            };
            only_jumps &= jump.is_some();
            starts.push((
                pair[1].kind,
                jump.unwrap_or_else(|| self.kink(signal, &pair[0], &pair[1])),
            ));
        }
        self.features.linear.extend((only_jumps && runs.len() > 1).then_some(signal));
        self.spans(starts)
    }

    /// Arcs from their kinds and starting times. The first starts with the phase.
    fn spans(&self, starts: impl IntoIterator<Item = (ArcKind, f64)>) -> Vec<ArcSpan> {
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

    fn at(&self, point: usize, column: usize) -> f64 {
        self.phase.table.row(self.cells[point].row)[column]
    }

    fn multiplier(&self, point: usize, signal: usize) -> f64 {
        self.at(point, self.phase.table.columns.multiplier(signal)).abs()
    }

    /// The nearer limit, and the relative slack to it.
    fn nearest(&self, point: usize, signal: usize) -> (ArcKind, f64) {
        let (Bounds { lower, upper }, size) =
            (self.phase.signals[signal].bounds, self.sizes[signal]);
        let value = self.at(point, self.phase.table.columns.value(signal));
        match value - lower < upper - value {
            true => (ArcKind::Lower, (value - lower) / size),
            false => (ArcKind::Upper, (upper - value) / size),
        }
    }

    /// An interior-point solution is never exactly on a limit: a point counts as on it where its
    /// multiplier is larger than its slack, both scaled.
    fn runs(&self, signal: usize) -> Vec<Stretch> {
        let mut runs: Vec<Stretch> = Vec::new();
        for point in 0..self.cells.len() {
            // A constant control can keep a constraint on its limit at only one of an interval's two points.
            let is_shared = self.phase.mesh.is_staircase()
                && self.nearest(point ^ 1, signal).1 < self.nearest(point, signal).1;
            let read = point ^ usize::from(is_shared);
            let ((nearest, slack), strength) =
                (self.nearest(read, signal), self.multiplier(read, signal));
            let reach = (strength * self.sizes[signal] / self.cost_rate).clamp(TOUCHING, LEAST);
            let kind = if slack < reach { nearest } else { ArcKind::Interior };
            match runs.last_mut().filter(|run| run.kind == kind) {
                Some(run) => {
                    (run.points.end, run.strength) = (point + 1, run.strength.max(strength))
                }
                None => runs.push(Stretch { kind, points: point..point + 1, strength }),
            }
        }
        runs
    }

    fn load(&mut self, time: f64) {
        let (interval, tau) = self.phase.table.locate(time);
        self.phase.table.sample(interval, tau, &mut self.basis, &mut self.row);
        self.instant.restrict(self.phase.mesh.segment(interval));
        self.instant.load(&self.row);
    }

    fn is_mixed(&mut self, signal: usize, runs: &[Stretch]) -> bool {
        let columns = self.phase.table.columns;
        let Some(path) = signal.checked_sub(columns.states + columns.controls) else {
            return false;
        };
        runs.iter().filter(|run| run.kind != ArcKind::Interior).take(3).any(|run| {
            self.load(self.at(run.points.start, Columns::TIME));
            self.instant.minimizer.differentiate().is_ok() && self.instant.minimizer.is_mixed(path)
        })
    }

    /// Whether an arc only seems singular, since path constraints determine the control there.
    fn is_pinned(&mut self, signal: usize, arc: &ArcSpan) -> bool {
        let (table, middle) = (&self.phase.table, arc.start.midpoint(arc.end));
        let cell = &self.cells
            [self.cells.partition_point(|cell| cell.end < middle).min(self.cells.len() - 1)];
        arc.kind == ArcKind::Singular
            && self.instant.is_curved(table.row(cell.row), signal - table.columns.states)
    }

    fn linear_arcs(&mut self, signal: usize) -> Vec<ArcSpan> {
        let (table, segments) = (&self.phase.table, &self.phase.mesh.segments);
        let value = |point| self.at(point, table.columns.value(signal));
        let located = self.spans(switches::locate(
            &self.runs(signal),
            &self.cells,
            self.phase.signals[signal].bounds,
            value,
        ));
        // A switch that the next mesh does not hold still gets a mesh point.
        let is_bang = |arc: &ArcSpan| matches!(arc.kind, ArcKind::Lower | ArcKind::Upper);
        let switches = located.windows(2).filter(|pair| pair.iter().all(is_bang));
        self.features.switches.extend(switches.map(|pair| pair[1].start));

        let regime = |segment: &Segment| match segment.signal(signal, table.columns.states) {
            Regime::Singular if segment.is_touch => Regime::Boundary,
            regime => regime,
        };
        if self.phase.mesh.is_staircase()
            || segments.iter().all(|segment| regime(segment) == Regime::Free)
        {
            return located;
        }
        let edges = &self.phase.mesh.edges;
        let lasts = |own: &&Segment| {
            edges[own.intervals.end] - edges[own.intervals.start] > self.resolution
        };
        // The bounds hold in a singular segment too, and whole intervals of it may rest on one.
        let (magnitudes, intervals) = (table.magnitudes(), segments.iter().filter(lasts));
        let intervals =
            intervals.flat_map(|own| own.intervals.clone().map(move |k| (k, regime(own))));
        self.spans(intervals.map(|(k, regime)| {
            let is_resting = regime == Regime::Singular
                && switches::rests(self.phase, &magnitudes, k, signal) == self.phase.mesh.points[k];
            let point = self.cells.partition_point(|cell| cell.row < table.gauss_rows_of(k).start);
            (
                if is_resting { self.nearest(point, signal).0 } else { switches::kind_of(regime) },
                table.span(k)[0],
            )
        }))
    }

    /// The time of a jump of a linear control near a point: where it gives the same integral.
    fn jump(&mut self, point: usize) -> Option<f64> {
        let window = point.saturating_sub(SMEAR)..(point + SMEAR).min(self.cells.len());
        let end = self.cells[window.end - 1].end;
        let columns = self.phase.table.columns;
        let change = |signal| {
            self.at(window.end - 1, columns.value(signal))
                - self.at(window.start, columns.value(signal))
        };
        let controls = (columns.states..columns.states + columns.controls)
            .map(|s| (s, change(s).abs() / self.sizes[s]));
        let (signal, _) =
            controls.filter(|(_, size)| *size > NONLINEAR).max_by(|a, b| a.1.total_cmp(&b.1))?;
        let done = |p: usize| {
            (self.at(p, columns.value(signal)) - self.at(window.start, columns.value(signal)))
                / change(signal)
        };
        let after: f64 = window
            .clone()
            .map(|p| done(p).clamp(0.0, 1.0) * (self.cells[p].end - self.cells[p].start))
            .sum();
        // A switch that was solved for is exact.
        let mut switches =
            self.phase.mesh.segments[1..].iter().map(|segment| segment.intervals.start);
        let solved =
            switches.find(|&k| self.phase.table.gauss_rows_of(k).start == self.cells[point].row);
        let time = solved.map_or(end - after, |k| self.phase.table.span(k)[0]);
        self.is_straight(time, [window.start, window.end - 1]).then(|| {
            let next = window
                .clone()
                .find(|&p| self.at(p, Columns::TIME) > time)
                .unwrap_or(window.end - 1);
            self.features
                .jumps
                .push([next.saturating_sub(1), next].map(|p| self.at(p, Columns::TIME)));
            self.jumps.push((point, time));
            time
        })
    }

    /// Whether H, at `time`, is linear along the way between the controls of two points.
    ///
    /// Controls that only move fast follow the minimum of a curved H, as its slope along that way changes from
    /// the one point's time to the other's. Its bend is then an eighth of that change or more.
    fn is_straight(&mut self, time: f64, points: [usize; 2]) -> bool {
        let table = &self.phase.table;
        let [from, to] =
            points.map(|point| &table.row(self.cells[point].row)[table.columns.control_values()]);
        let [early, late] = points.map(|point| self.at(point, Columns::TIME));
        let along = [early, time, late].map(|time| {
            self.load(time);
            let minimizer = &mut self.instant.minimizer;
            let mut size = 0.0;
            let [first, middle, last] = [0.0, 0.5, 1.0].map(|share| {
                let between = from.iter().zip(to).map(|(from, to)| from + share * (to - from));
                minimizer
                    .controls()
                    .iter_mut()
                    .zip(between)
                    .for_each(|(control, value)| *control = value);
                minimizer.evaluate().map_or(f64::NAN, |()| {
                    size += minimizer.terms().map(f64::abs).sum::<f64>();
                    minimizer.terms().sum()
                })
            });
            (last - first, (first + last - 2.0 * middle).abs() - 8.0 * f64::EPSILON * size)
        });
        along[1].1 <= (along[2].0 - along[0].0).abs() / 32.0
    }

    /// Whether the minimiser of H is on a signal's limit at any time.
    fn is_active(&mut self, signal: usize, kind: ArcKind, time: f64) -> bool {
        self.load(time);
        let (columns, bounds) = (self.phase.table.columns, self.phase.signals[signal].bounds);
        let minimizer = &mut self.instant.minimizer;
        minimizer.minimize();
        match (signal - columns.states).checked_sub(columns.controls) {
            Some(path) => minimizer.path_multiplier(path) != 0.0,
            None if kind == ArcKind::Lower => {
                minimizer.controls()[signal - columns.states] == bounds.lower
            }
            None => minimizer.controls()[signal - columns.states] == bounds.upper,
        }
    }

    /// The time at which the minimiser of H meets a limit, by bisection.
    fn kink(&mut self, signal: usize, before: &Stretch, after: &Stretch) -> f64 {
        let leaving = before.kind != ArcKind::Interior;
        let kind = if leaving { before.kind } else { after.kind };
        // The barrier blurs the runs, so the junction may lie some points away from their meeting.
        let steps = || (0..usize::BITS).map(|power| (1_usize << power) - 1);
        let earlier = steps()
            .take_while(|&step| step < before.points.len())
            .map(|step| before.points.end - 1 - step);
        let later = steps()
            .take_while(|&step| step < after.points.len())
            .map(|step| after.points.start + step);
        let mut first_time = |points: Vec<usize>, active: bool| {
            let times: Vec<f64> =
                points.into_iter().map(|point| self.at(point, Columns::TIME)).collect();
            times.into_iter().find(|&time| self.is_active(signal, kind, time) == active)
        };
        let bracket =
            (first_time(earlier.collect(), leaving), first_time(later.collect(), !leaving));
        let (Some(mut early), Some(mut late)) = bracket else {
            return self.cells[after.points.start].start;
        };
        while late - early > (self.resolution * self.phase.length()).max(1e-14 * early.abs()) {
            let middle = (early + late) / 2.0;
            *(if self.is_active(signal, kind, middle) == leaving {
                &mut early
            } else {
                &mut late
            }) = middle;
        }
        self.features.kinks.push(late);
        late
    }

    fn contact_arcs(&mut self, signal: usize, runs: &[Stretch]) -> Vec<ArcSpan> {
        let (table, states) = (&self.phase.table, self.phase.table.columns.states);
        if let Some(run) =
            runs.iter().filter(|r| r.kind != ArcKind::Interior).max_by_key(|r| r.points.len())
        {
            self.load(self.at((run.points.start + run.points.end) / 2, Columns::TIME));
            let (order, controls) = match self.instant.steering_controls(signal) {
                none if none.is_empty() => {
                    (2, self.instant.bending_controls(signal, self.phase.length(), self.sizes))
                }
                controls => (1, controls),
            };
            self.features.steering.extend(controls.into_iter().map(|(control, raises)| Steering {
                constraint: signal,
                control: states + control,
                order,
                raises,
            }));
        }
        let is_first_order =
            self.features.steering.iter().any(|pair| pair.constraint == signal && pair.order == 1);
        // Where the mesh holds the constraint, its arcs end at mesh points and nothing is smeared.
        let held = self.phase.mesh.segments.iter().map(|segment| {
            let ends =
                [table.span(segment.intervals.start)[0], table.span(segment.intervals.end - 1)[1]];
            (switches::kind_of(segment.signal(signal, states)), ends)
        });
        let held: Vec<_> = held.filter(|(kind, _)| *kind != ArcKind::Interior).collect();
        let points = runs.iter().flat_map(|run| run.points.clone().map(|point| (run.kind, point)));
        let touches = points.map(|(kind, point)| {
            let time = self.at(point, Columns::TIME);
            let is_held = held.iter().any(|(_, [start, end])| (start..end).contains(&&time));
            let (kind, slack) = match is_held {
                true => (ArcKind::Interior, f64::INFINITY),
                false => (kind, self.nearest(point, signal).1),
            };
            let density = self.multiplier(point, signal);
            Approach { time, kind, slack, density }
        });
        let (touches, noise) =
            (touches.collect::<Vec<_>>(), TOUCHING * self.cost_rate / self.sizes[signal]);
        let mut starts = {
            let mut steering =
                self.features.steering.iter().filter(|pair| pair.constraint == signal);
            let is_regular = is_first_order
                && steering.any(|pair| !self.instant.is_linear(self.phase, pair.control - states));
            let tangency = |point: usize, is_entry: bool| {
                let locate =
                    if is_first_order { tangency::locate } else { tangency::locate_inflection };
                (is_regular || !is_first_order).then(|| {
                    locate(self.phase, self.instant, &self.cells, signal, point, is_entry)
                })?
            };
            self.features.contacts.add(
                signal,
                &touches,
                &self.cells,
                noise,
                is_first_order,
                tangency,
            )
        };
        if !is_first_order {
            let arcs = self
                .phase
                .mesh
                .segments
                .iter()
                .filter(|own| !own.is_touch && own.signal(signal, states).is_on_bound());
            let spans = arcs.map(|own| {
                [table.span(own.intervals.start)[0], table.span(own.intervals.end - 1)[1]]
            });
            self.features.contacts.loads.extend(spans.map(|span| (signal, span)));
        }
        for &(kind, [start, end]) in &held {
            starts.retain(|other| other.1 != start);
            starts.push((kind, start));
            starts.extend((end < self.phase.final_time()).then_some((ArcKind::Interior, end)));
        }
        starts.sort_by(|a, b| a.1.total_cmp(&b.1));
        self.spans(starts)
    }
}
