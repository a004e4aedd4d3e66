//! Constraints on the states alone: where they bear load, and what that does to the costates.
//!
//! The multiplier of such a constraint is a measure: a density along its arcs, and point masses at
//! their ends or at isolated touches, where the costates jump.

use std::ops::Range;

use super::cells::Cell;
use crate::gauss::Support;
use crate::hamiltonian::Instant;
use crate::solution::{ArcKind, Columns, PhaseSolution, Table};
use crate::thresholds::{NEAR, SMEAR, SOUND, TOUCHING};

/// What the state constraints of a phase do. Stretches are pairs of times.
#[derive(Default)]
pub(crate) struct Contacts {
    /// The two points on either side of each place where a load begins or ends.
    pub junctions: Vec<[f64; 2]>,
    /// The times at which the arcs of first-order constraints begin and end with continuous controls.
    pub tangencies: Vec<f64>,
    /// The same for constraints of higher order, where the second derivative vanishes next to a load.
    pub inflections: Vec<f64>,
    /// Each signal that has a density, from its first loaded point to its last.
    pub loads: Vec<(usize, [f64; 2])>,
    /// The signal, the limit and the time of each isolated touch that the mesh does not hold.
    pub touches: Vec<(usize, ArcKind, f64)>,
}

/// One state constraint at one Gauss point.
pub(crate) struct Approach {
    pub time: f64,
    /// The limit that it is on, or `Interior`.
    pub kind: ArcKind,
    /// Relative.
    pub slack: f64,
    pub density: f64,
}

fn ranges(flags: &[bool]) -> Vec<Range<usize>> {
    let (mut found, mut first) = (Vec::new(), 0);
    for run in flags.chunk_by(|a, b| a == b) {
        found.extend(run[0].then_some(first..first + run.len()));
        first += run.len();
    }
    found
}

/// Whether a stretch of time overlaps any of these.
pub(crate) fn overlaps(stretches: &[[f64; 2]], [start, end]: [f64; 2]) -> bool {
    stretches.iter().any(|stretch| stretch[0] < end && stretch[1] > start)
}

impl Contacts {
    pub fn exist(&self) -> bool {
        !(self.junctions.is_empty() && self.tangencies.is_empty() && self.loads.is_empty())
    }

    /// Whether any constraint bears load within this stretch of time.
    pub fn is_loaded(&self, span: [f64; 2]) -> bool {
        self.loads.iter().any(|load| overlaps(&[load.1], span))
    }

    /// Adds one constraint, whose density is only noise below `noise`. `tangency` may locate the entry or
    /// exit at a point. A first-order constraint has arcs, and no isolated touches. Gives the kinds and starting
    /// times of its arcs: a state may follow its limit to high order without pressing on it, so an
    /// arc begins and ends where the multiplier does.
    pub fn add(
        &mut self,
        signal: usize,
        points: &[Approach],
        cells: &[Cell],
        noise: f64,
        is_first_order: bool,
        mut tangency: impl FnMut(usize, bool) -> Option<f64>,
    ) -> Vec<(ArcKind, f64)> {
        let (count, start, end) = (cells.len(), cells[0].start, cells[cells.len() - 1].end);
        let mass: f64 = points
            .iter()
            .zip(cells)
            .map(|(near, cell)| near.density * (cell.end - cell.start))
            .sum();
        // A constraint bears load where its multiplier can be told from zero beside its mean.
        let least = (SOUND * mass / (end - start)).max(noise);
        let mut bearing: Vec<bool> =
            points.iter().map(|t| t.kind != ArcKind::Interior && t.density > least).collect();
        for pair in ranges(&bearing).windows(2) {
            // An oscillating multiplier may drop to zero at a few points in a row.
            let is_lapse = pair[1].start - pair[0].end <= SMEAR
                && points[pair[0].start].kind == points[pair[1].start].kind;
            let lapse = pair[0].end..pair[1].start;
            if is_lapse && points[lapse.clone()].iter().all(|near| near.slack < NEAR) {
                bearing[lapse].fill(true);
            }
        }
        if !is_first_order {
            self.add_touches(signal, points, cells, &bearing, &mut tangency);
        }
        let before = |point: usize| point.checked_sub(1).map_or(start, |point| points[point].time);
        let at = |point: usize| points.get(point).map_or(end, |near| near.time);
        let mut found = Vec::new();
        for load in ranges(&bearing) {
            for (point, is_entry) in [(load.start, true), (load.end, false)] {
                match (is_first_order && load.len() > SMEAR)
                    .then(|| tangency(point, is_entry))
                    .flatten()
                {
                    Some(time) => found.push((point, time)),
                    None if is_first_order && (point == 0 || point == count) => {}
                    None => self.junctions.push([before(point), at(point)]),
                }
            }
            // A briefer load is a point mass, spread by the barrier.
            if before(load.end) - at(load.start) > SOUND * (end - start) {
                let last = if load.end == count { f64::INFINITY } else { before(load.end) };
                self.loads.push((signal, [at(load.start), last]));
            }
        }
        self.tangencies.extend(found.iter().map(|own| own.1));
        let time =
            |point: usize, or: f64| found.iter().find(|own| own.0 == point).map_or(or, |own| own.1);
        let on: Vec<bool> = points
            .iter()
            .zip(&bearing)
            .map(|(near, &bears)| bears || near.kind != ArcKind::Interior)
            .collect();
        let mut starts = Vec::from_iter((!on[0]).then_some((ArcKind::Interior, start)));
        for arc in ranges(&on) {
            let first = arc
                .clone()
                .find(|&point| bearing[point])
                .filter(|_| arc.start > 0)
                .unwrap_or(arc.start);
            let last = arc.clone().rfind(|&point| bearing[point]).unwrap_or(arc.end - 1);
            starts.push((points[first].kind, time(first, cells[first].start)));
            starts.extend(
                (arc.end < count).then_some((ArcKind::Interior, time(last + 1, cells[last].end))),
            );
        }
        starts
    }

    fn add_touches(
        &mut self,
        signal: usize,
        points: &[Approach],
        cells: &[Cell],
        bearing: &[bool],
        inflection: &mut impl FnMut(usize, bool) -> Option<f64>,
    ) {
        // The two sides of a touch would each come to rest only beyond it, so their inflections cross.
        let mut arcs = Vec::new();
        let low: Vec<bool> = points.iter().map(|near| near.slack < 10.0 * NEAR).collect();
        for stretch in ranges(&low) {
            let loaded: Vec<usize> = stretch.clone().filter(|&point| bearing[point]).collect();
            let (Some(&first), Some(&last)) = (loaded.first(), loaded.last()) else { continue };
            let entry =
                if stretch.start == 0 { Some(f64::NEG_INFINITY) } else { inflection(first, true) };
            let exit = if stretch.end == points.len() {
                Some(f64::INFINITY)
            } else {
                inflection(last, false)
            };
            if let Some((entry, exit)) = entry.zip(exit).filter(|(entry, exit)| entry < exit) {
                self.inflections.extend([entry, exit].into_iter().filter(|time| time.is_finite()));
                arcs.push(stretch);
            }
        }
        for valley in valleys(points, bearing) {
            let loaded: Vec<usize> = valley.clone().filter(|&point| bearing[point]).collect();
            let (Some(&first), Some(&last)) = (loaded.first(), loaded.last()) else { continue };
            let [from, to] = [points[first].time, points[last].time];
            let is_brief = to - from < SOUND * (cells[cells.len() - 1].end - cells[0].start);
            let is_touch = (last - first < 2 || is_brief)
                && first > 0
                && last + 1 < points.len()
                && !arcs.iter().any(|arc| arc.contains(&first));
            self.touches.extend(is_touch.then(|| (signal, points[first].kind, from.midpoint(to))));
        }
    }

    /// Removes the ripple that Gauss collocation leaves in the costates along a loaded arc.
    ///
    /// There, a multiple a·P_N(τ)·∂g/∂x can be added to an interval's costate polynomial, and
    /// a·P_N′(τ)/h taken from the density, without changing any condition at its Gauss points. The
    /// NLP uses that freedom to spread the error of a junction along the whole arc, where it keeps
    /// the density from converging. So the costate's P_N term along ∂g/∂x is set to zero.
    ///
    /// If that would turn the density's sign anywhere on an arc, the term was no ripple but a part of
    /// a point mass, and the arc is left as it is.
    pub fn remove_ripples(
        &self,
        phase: &mut PhaseSolution,
        instant: &mut Instant,
        state_sizes: &[f64],
    ) {
        let columns = phase.table.columns;
        for &(signal, [from, to]) in &self.loads {
            let mut smoothed = phase.table.clone();
            let within = |k: &usize| matches!(phase.table.span(*k), [start, end] if from <= start && end <= to);
            let intervals: Vec<usize> = (0..smoothed.intervals()).filter(within).collect();
            for &k in &intervals {
                let rows = smoothed.rows_of(k);
                instant.load(smoothed.row((rows.start + rows.end) / 2));
                if let Some(normal) = instant.normal(signal) {
                    remove_ripple(&mut smoothed, (k, signal), &normal, state_sizes);
                }
            }
            let rows = intervals.iter().flat_map(|&k| smoothed.gauss_rows_of(k));
            let densities = rows.map(|row| smoothed.row(row)[columns.multiplier(signal)]);
            if densities.clone().all(|density| density >= 0.0)
                || densities.clone().all(|density| density <= 0.0)
            {
                phase.table = smoothed;
                if let Some(k) = intervals.first().and_then(|k| k.checked_sub(1))
                    && phase.mesh.segment(k).is_entry()
                {
                    extend_back(&mut phase.table, k);
                }
            }
        }
    }
}

/// The stretches near a limit. Two loads are in different ones if a ridge parts them.
///
/// The two ends of one arc have a false ridge between them, since the states meet the limit at a
/// slant where a contact is misplaced. That slant is less than the slope just outside the contact.
fn valleys(points: &[Approach], bearing: &[bool]) -> Vec<Range<usize>> {
    let slack = |point: &usize| points[*point].slack;
    let slope = |load: usize, outside: usize| {
        slack(&outside) / (points[outside].time - points[load].time).abs().max(f64::MIN_POSITIVE)
    };
    let slacks = points.iter().map(|near| near.slack);
    let rim = SOUND * slacks.filter(|slack| slack.is_finite()).fold(0.0, f64::max);
    let mut low: Vec<bool> = (0..points.len()).map(|p| bearing[p] || slack(&p) < rim).collect();
    for pair in ranges(bearing).windows(2) {
        let ([first, last], gap) = ([pair[0].start, pair[1].end - 1], pair[0].end..pair[1].start);
        let slant = slope(first, first.saturating_sub(2))
            .max(slope(last, (last + 2).min(points.len() - 1)));
        let least = TOUCHING.max(slant * (points[last].time - points[first].time) / 4.0);
        let top = gap.clone().max_by(|a, b| slack(a).total_cmp(&slack(b)));
        if let Some(top) = top.filter(|top| gap.len() > SMEAR && slack(top) > least) {
            low[top] = false;
        }
    }
    ranges(&low)
}

fn remove_ripple(
    table: &mut Table,
    (k, signal): (usize, usize),
    normal: &[f64],
    state_sizes: &[f64],
) {
    let ([start, end], rows, scheme) = (table.span(k), table.rows_of(k), table.scheme(k).clone());
    let (columns, mut basis, mut smooth) = (table.columns, Vec::new(), vec![0.0; normal.len()]);
    scheme.basis(Support::Gauss, 1.0, &mut basis);
    table.combine((k, Support::Gauss), &basis, columns.costates(), &mut smooth);
    let last = &table.row(rows.end - 1)[columns.costates()];
    let along = |term: &dyn Fn(usize) -> f64| -> f64 {
        (0..columns.states).map(|s| term(s) * normal[s] * state_sizes[s].powi(2)).sum()
    };
    let ripple = along(&|s| last[s] - smooth[s]) / along(&|s| normal[s]);
    let sign = if scheme.points().len() % 2 == 0 { 1.0 } else { -1.0 };
    for (row, legendre) in [(rows.start, sign), (rows.end - 1, 1.0)] {
        let costates = table.row_mut(row)[columns.costates()].iter_mut();
        costates.zip(normal).for_each(|(costate, normal)| *costate -= ripple * legendre * normal);
    }
    for (row, &tau) in table.gauss_rows_of(k).zip(scheme.points()) {
        // P_N is the Lagrange polynomial of the interval's end.
        scheme.basis_derivative(Support::WithEnd, tau, &mut basis);
        table.row_mut(row)[columns.multiplier(signal)] +=
            2.0 * ripple * basis[basis.len() - 1] / (end - start);
    }
}

/// Gives the touch `k` at the entry of an arc the costates and multipliers of that arc, so that they jump at
/// its start. The NLP has that jump as an oscillation within the touch.
fn extend_back(table: &mut Table, k: usize) {
    let ([start, end], columns) = (table.span(k + 1), table.columns);
    let duals = columns.costates().chain((0..columns.signals()).map(|own| columns.multiplier(own)));
    let mut basis = Vec::new();
    for column in duals.chain([columns.hamiltonian()]) {
        for row in table.rows_of(k) {
            let tau = 2.0 * (table.row(row)[Columns::TIME] - start) / (end - start) - 1.0;
            table.row_mut(row)[column] = table.gauss_polynomial(k + 1, column, tau, &mut basis);
        }
    }
}
