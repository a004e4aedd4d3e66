//! The arcs of a constraint on the states alone.

use super::cells::Stretch;
use super::contacts::Approach;
use super::reader::{Reader, Steering};
use super::{switches, tangency};
use crate::mesh::{Regime, Segment};
use crate::solution::{ArcKind, ArcSpan, Columns};
use crate::thresholds::TOUCHING;

impl Reader<'_, '_> {
    pub fn contact_arcs(&mut self, signal: usize, runs: &[Stretch]) -> Vec<ArcSpan> {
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
        let times = |Segment { intervals, .. }: &Segment| {
            [table.span(intervals.start)[0], table.span(intervals.end - 1)[1]]
        };
        let segments = &self.phase.mesh.segments;
        let held =
            segments.iter().map(|own| (switches::kind_of(own.signal(signal, states)), times(own)));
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
            let arcs = segments
                .iter()
                .filter(|own| !own.is_touch && own.signal(signal, states).is_on_bound());
            self.features.contacts.loads.extend(arcs.map(|own| (signal, times(own))));
        }
        // A singular control can keep it there too, throughout a segment that does not hold it.
        let resting = segments.iter().filter_map(|segment| {
            let span = times(segment);
            let mut within = touches.iter().filter(|own| (span[0]..span[1]).contains(&own.time));
            let kind = within.next()?.kind;
            let rests = segment.regimes.contains(&Regime::Singular)
                && !segment.is_touch
                && kind != ArcKind::Interior
                && within.all(|own| own.kind == kind);
            rests.then_some((kind, span))
        });
        let mut exact: Vec<_> = held.into_iter().chain(resting).collect();
        exact.sort_by(|a, b| a.1[0].total_cmp(&b.1[0]));
        for (kind, [start, end]) in exact {
            starts.retain(|other| !(start..end).contains(&other.1));
            starts.push((kind, start));
            starts.extend((end < self.phase.final_time()).then_some((ArcKind::Interior, end)));
        }
        starts.sort_by(|a, b| a.1.total_cmp(&b.1));
        self.spans(starts)
    }
}
