//! The arcs of every control, state and path constraint, read from a solution.
//!
//! The Gauss points are grouped into runs on a limit or off it. Where two runs meet, there is one
//! of four kinds of junction:
//!
//! - a *switch*, where a control that enters H linearly jumps;
//! - a *corner*, where such a control passes continuously from one limit to another;
//! - a *kink*, where the minimiser of H meets a bound or a mixed constraint continuously;
//! - a *contact* with a constraint on the states alone, where the costates may jump.

use super::cells::Stretch;
use super::contacts::overlaps;
use super::insertions;
use super::reader::{Features, Reader};
use crate::mesh::Regime;
use crate::solution::{ArcKind, ArcSpan, Columns};
use crate::thresholds::{NONLINEAR, SMEAR};

impl Reader<'_, '_> {
    /// The arcs of each signal, and the junctions among them.
    pub fn read(mut self) -> (Vec<Vec<ArcSpan>>, Features) {
        let Columns { states, controls, .. } = self.phase.table.columns;
        let mut arcs = vec![Vec::new(); self.phase.signals.len()];
        for control in states..states + controls {
            self.limited_arcs(control, &mut arcs);
        }
        // The path constraints come before the controls, which may jump with them.
        for signal in
            (0..states).chain(states + controls..arcs.len()).chain(states..states + controls)
        {
            if arcs[signal].is_empty() {
                arcs[signal] = self.arcs_of(signal);
            }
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
        let (Some(early), Some(late)) = bracket else {
            return self.cells[after.points.start].start;
        };
        let time = self
            .bisect([early, late], |reader, time| reader.is_active(signal, kind, time) == leaving);
        self.features.kinks.push(time);
        time
    }
}
