//! The numbers of one phase, and the polynomials through them.
//!
//! Each interval has N + 2 rows: its start, its Gauss points and its end. So an inner mesh point
//! has two rows, one for each side. A row holds
//!
//! ```text
//! t | states, controls, path values | their multipliers | costates | H
//! ```
//!
//! States, controls and path constraints together are the *signals*.

use std::ops::Range;
use std::sync::Arc;

use crate::gauss::{LANES, Lanes, Scheme, Support, vectorized};
use crate::memory;

/// Where things are in a row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Columns {
    pub states: usize,
    pub controls: usize,
    pub paths: usize,
}

impl Columns {
    pub const TIME: usize = 0;

    pub fn signals(&self) -> usize {
        self.states + self.controls + self.paths
    }

    pub fn value(&self, signal: usize) -> usize {
        1 + signal
    }

    pub fn multiplier(&self, signal: usize) -> usize {
        1 + self.signals() + signal
    }

    pub fn state_values(&self) -> Range<usize> {
        1..1 + self.states
    }

    pub fn control_values(&self) -> Range<usize> {
        1 + self.states..1 + self.states + self.controls
    }

    pub fn path_values(&self) -> Range<usize> {
        self.control_values().end..1 + self.signals()
    }

    /// The multipliers of the signals whose values are in `values`.
    pub fn multipliers_of(&self, values: Range<usize>) -> Range<usize> {
        values.start + self.signals()..values.end + self.signals()
    }

    pub fn costates(&self) -> Range<usize> {
        1 + 2 * self.signals()..self.hamiltonian()
    }

    pub fn hamiltonian(&self) -> usize {
        1 + 2 * self.signals() + self.states
    }

    pub fn width(&self) -> usize {
        self.hamiltonian() + 1
    }
}

#[derive(Clone)]
pub(crate) struct Table {
    pub columns: Columns,
    /// Row by row.
    pub numbers: Vec<f64>,
    first_rows: Vec<usize>,
    schemes: Vec<Arc<Scheme>>,
}

impl Table {
    /// A table of zeros for intervals with these numbers of Gauss points.
    pub fn new(columns: Columns, points: &[usize]) -> Self {
        let mut first_rows = vec![0];
        let mut schemes: Vec<Arc<Scheme>> = Vec::with_capacity(points.len());
        for (k, &count) in points.iter().enumerate() {
            first_rows.push(first_rows[k] + count + 2);
            let same = schemes.last().filter(|scheme| scheme.points().len() == count).cloned();
            schemes.push(same.unwrap_or_else(|| Scheme::shared(count)));
        }
        let numbers = memory::filled(0.0, first_rows[points.len()] * columns.width());
        Self { columns, numbers, first_rows, schemes }
    }

    pub fn intervals(&self) -> usize {
        self.schemes.len()
    }

    pub fn scheme(&self, interval: usize) -> &Arc<Scheme> {
        &self.schemes[interval]
    }

    /// The rows of an interval, from its start to its end.
    pub fn rows_of(&self, interval: usize) -> Range<usize> {
        self.first_rows[interval]..self.first_rows[interval + 1]
    }

    pub fn gauss_rows_of(&self, interval: usize) -> Range<usize> {
        self.first_rows[interval] + 1..self.first_rows[interval + 1] - 1
    }

    pub fn row(&self, row: usize) -> &[f64] {
        let width = self.columns.width();
        &self.numbers[row * width..(row + 1) * width]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        let width = self.columns.width();
        &mut self.numbers[row * width..(row + 1) * width]
    }

    pub fn first_row(&self) -> &[f64] {
        self.row(0)
    }

    pub fn last_row(&self) -> &[f64] {
        self.row(self.first_rows[self.intervals()] - 1)
    }

    /// Every Gauss point and every mesh point once, the latter as seen from the later side.
    pub fn distinct_rows(&self) -> impl Iterator<Item = &[f64]> {
        let rows = self.first_rows.windows(2).flat_map(|pair| pair[0]..pair[1] - 1);
        rows.map(|row| self.row(row)).chain([self.last_row()])
    }

    /// The largest magnitude in each column, over the Gauss points and both ends of the phase.
    pub fn magnitudes(&self) -> Vec<f64> {
        let (width, mut most) = (self.columns.width(), vec![0.0; self.columns.width()]);
        let mut raise = |rows: &[f64]| {
            for row in rows.chunks_exact(width) {
                for (most, value) in most.iter_mut().zip(row) {
                    *most = if value.abs() > *most { value.abs() } else { *most };
                }
            }
        };
        for rows in (0..self.intervals()).map(|k| self.gauss_rows_of(k)) {
            raise(&self.numbers[rows.start * width..rows.end * width]);
        }
        [self.first_row(), self.last_row()].into_iter().for_each(raise);
        most
    }

    /// The times at which an interval starts and ends.
    pub fn span(&self, interval: usize) -> [f64; 2] {
        let rows = self.rows_of(interval);
        [rows.start, rows.end - 1].map(|row| self.row(row)[Columns::TIME])
    }

    /// The time of τ in an interval. An inner mesh point is taken a rounding inside, so that a model
    /// that jumps there is read on this interval's side.
    pub fn time_within(&self, interval: usize, tau: f64) -> f64 {
        let [start, end] = self.span(interval);
        let inset = (2.0 * f64::EPSILON * start.abs().max(end.abs())).min((end - start) / 2.0);
        match tau {
            -1.0 => start + if interval > 0 { inset } else { 0.0 },
            1.0 => end - if interval + 1 < self.intervals() { inset } else { 0.0 },
            _ => start + (end - start) / 2.0 * (tau + 1.0),
        }
    }

    /// The interval that holds `time`, and τ within it. A mesh point belongs to the later
    /// interval, and a time outside the phase to its nearest end.
    pub fn locate(&self, time: f64) -> (usize, f64) {
        let starts = &self.first_rows[1..self.intervals()];
        let interval = starts.partition_point(|&row| self.row(row)[Columns::TIME] <= time);
        (interval, self.tau(interval, time))
    }

    pub fn tau(&self, interval: usize, time: f64) -> f64 {
        let [start, end] = self.span(interval);
        if end > start {
            (2.0 * (time - start) / (end - start) - 1.0).clamp(-1.0, 1.0)
        } else {
            -1.0
        }
    }

    /// Σⱼ basisⱼ·rowⱼ in some columns, over the rows of `support`.
    #[inline]
    pub fn combine(
        &self,
        nodes: (usize, Support),
        basis: &[f64],
        columns: Range<usize>,
        out: &mut [f64],
    ) {
        self.accumulate(nodes, basis.iter().copied(), columns, out);
    }

    /// The polynomial through one column's Gauss points, at any τ of an interval. `basis` is a workspace.
    pub fn gauss_polynomial(
        &self,
        interval: usize,
        column: usize,
        tau: f64,
        basis: &mut Vec<f64>,
    ) -> f64 {
        let mut value = [0.0];
        self.scheme(interval).basis(Support::Gauss, tau, basis);
        self.combine((interval, Support::Gauss), basis, column..column + 1, &mut value);
        value[0]
    }

    #[inline]
    fn accumulate(
        &self,
        (interval, support): (usize, Support),
        basis: impl Iterator<Item = f64>,
        columns: Range<usize>,
        out: &mut [f64],
    ) {
        let skipped = usize::from(!support.has_start());
        let width = self.columns.width();
        let rows =
            self.numbers[(self.first_rows[interval] + skipped) * width..].chunks_exact(width);
        out.fill(0.0);
        for (row, factor) in rows.zip(basis) {
            for (sum, value) in out.iter_mut().zip(&row[columns.clone()]) {
                *sum += factor * value;
            }
        }
    }

    /// [`combine`](Self::combine) at several places at once, times a `factor` for each. `out` has an item for each column.
    #[inline(always)]
    pub fn combine_lanes(
        &self,
        (interval, support): (usize, Support),
        (basis, factor): (&[Lanes], Lanes),
        columns: Range<usize>,
        out: &mut [Lanes],
    ) {
        let skipped = usize::from(!support.has_start());
        let width = self.columns.width();
        let rows =
            &self.numbers[(self.first_rows[interval] + skipped) * width..][..basis.len() * width];
        for (out, column) in out.iter_mut().zip(columns) {
            let mut sums = Lanes::default();
            for (j, factors) in basis.iter().enumerate() {
                let value = rows[j * width + column];
                for lane in 0..LANES {
                    sums[lane] += factors[lane] * value;
                }
            }
            *out = std::array::from_fn(|lane| sums[lane] * factor[lane]);
        }
    }

    /// The columns that each set of nodes interpolates. The state polynomial passes through the
    /// start of an interval and the costate polynomial through its end.
    pub fn supports(&self) -> [(Support, Range<usize>); 4] {
        let columns = &self.columns;
        [
            (Support::WithStart, columns.state_values()),
            (Support::WithEnd, columns.costates()),
            (Support::WithBothEnds, columns.state_values().end..columns.costates().start),
            (Support::WithBothEnds, columns.hamiltonian()..columns.width()),
        ]
    }

    /// What [`sample`](Self::sample) gives in some columns that share their nodes, with no workspace.
    pub fn sample_part(
        &self,
        (interval, tau): (usize, f64),
        columns: Range<usize>,
        out: &mut [f64],
    ) {
        let rows = self.rows_of(interval);
        let own = self.supports().into_iter().find(|(_, own)| own.contains(&columns.start));
        match own.filter(|_| tau.abs() < 1.0) {
            Some((support, _)) => {
                let basis = self.schemes[interval].basis_values(support, tau);
                self.accumulate((interval, support), basis, columns, out);
            }
            None => {
                let row = if tau < 0.0 { rows.start } else { rows.end - 1 };
                out.copy_from_slice(&self.row(row)[columns]);
            }
        }
    }

    /// What [`sample`](Self::sample) gives at each interval and τ, row after row. It is several times
    /// faster where neighbours share an interval. `room` is a workspace.
    pub fn sample_each(&self, places: &[(usize, f64)], room: &mut Vec<Lanes>, out: &mut [f64]) {
        let width = self.columns.width();
        let mut rows = out.chunks_exact_mut(width);
        vectorized(
            #[inline(always)]
            || {
                let groups = places.chunk_by(|a, b| a.0 == b.0);
                for group in groups.flat_map(|group| group.chunks(LANES)) {
                    let (interval, mut taus) = (group[0].0, Lanes::default());
                    taus.iter_mut().zip(group).for_each(|(tau, place)| *tau = place.1);
                    let (own, [start, end]) = (self.rows_of(interval), self.span(interval));
                    room.resize(width + 2 * own.len(), Lanes::default());
                    let (sampled, rest) = room.split_at_mut(width);
                    let (reciprocals, basis) = rest.split_at_mut(own.len());
                    self.schemes[interval].reciprocals(taus, reciprocals);
                    for (support, columns) in self.supports() {
                        let (basis, sums) =
                            self.schemes[interval].basis_lanes(support, reciprocals, basis);
                        let basis = (basis, std::array::from_fn(|lane| 1.0 / sums[lane]));
                        self.combine_lanes(
                            (interval, support),
                            basis,
                            columns.clone(),
                            &mut sampled[columns],
                        );
                    }
                    for ((lane, &tau), row) in taus[..group.len()].iter().enumerate().zip(&mut rows)
                    {
                        let nodes =
                            [-1.0].iter().chain(self.schemes[interval].points()).chain(&[1.0]);
                        if let Some((_, node)) =
                            nodes.zip(own.clone()).find(|(node, _)| **node == tau)
                        {
                            row.copy_from_slice(self.row(node));
                            continue;
                        }
                        row.iter_mut()
                            .zip(&*sampled)
                            .for_each(|(value, lanes)| *value = lanes[lane]);
                        row[Columns::TIME] = start + (end - start) * (tau + 1.0) / 2.0;
                    }
                }
            },
        );
    }

    /// A whole row at any τ of an interval. `basis` is a workspace.
    pub fn sample(&self, interval: usize, tau: f64, basis: &mut Vec<f64>, out: &mut [f64]) {
        let rows = self.rows_of(interval);
        if tau.abs() == 1.0 {
            return out.copy_from_slice(self.row(if tau < 0.0 {
                rows.start
            } else {
                rows.end - 1
            }));
        }
        let [start, end] = self.span(interval);
        out[Columns::TIME] = start + (end - start) * (tau + 1.0) / 2.0;
        let mut current = None;
        for (support, columns) in self.supports() {
            if current.replace(support) != Some(support) {
                self.schemes[interval].basis(support, tau, basis);
            }
            self.combine((interval, support), basis, columns.clone(), &mut out[columns]);
        }
    }
}
