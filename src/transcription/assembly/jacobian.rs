//! The gradient of the cost and the Jacobian of the rows.
//!
//! The rows of an interval come from its stencil, in [`super::intervals`]. The rest are written here.

use std::ops::Range;

use super::evaluation::Store;
use super::intervals::{Matrix, Piece};
use super::program::Transcription;
use super::stencil::Numbers;
use crate::transcription::layout::{IntervalLayout, PhaseLayout, Place};

/// The first derivatives of one phase.
struct Slopes<'a> {
    phase: &'a PhaseLayout,
    store: &'a Store,
    variables: &'a [f64],
    timed: bool,
}

impl Slopes<'_> {
    /// The entries of an output's gradient in the parameters, in time, and in the states and controls.
    #[inline]
    fn split(&self, output: usize) -> [Range<usize>; 3] {
        let (row, time) = (self.store.sparsity.row(output), self.phase.sizes.time_input());
        let columns = &self.store.sparsity.columns()[row.clone()];
        let shared = row.start + columns.iter().take_while(|&&input| input < time).count();
        let local = shared + usize::from(columns.get(shared - row.start) == Some(&time));
        [row.start..shared, shared..local, local..row.end]
    }

    /// The derivatives of `factor`·output in the segment's times, if `factor` grows by `growth`
    /// with the later one.
    #[inline]
    fn in_times(
        &self,
        interval: &IntervalLayout,
        point: usize,
        (output, time): (usize, &Range<usize>),
        (factor, growth): (f64, f64),
    ) -> [f64; 2] {
        let index = interval.first_point + point;
        let drift = factor * self.store.jacobian(index)[time.clone()].iter().sum::<f64>();
        let grown = growth * self.store.values(index)[output];
        let progress = interval.progress(interval.scheme.points()[point]);
        [drift * (1.0 - progress) - grown, drift * progress + grown]
    }

    /// The gradient of Σ hωᵢ outputᵢ over the phase, in the parameters and the times.
    #[inline]
    fn integral_shared(&self, output: usize, mut sink: impl FnMut(usize, f64)) {
        let ([shared, time, _], intervals) = (self.split(output), &self.phase.intervals);
        for entry in shared {
            let terms = intervals.iter().flat_map(|interval| {
                let h = self.phase.half_length(interval, self.variables);
                let points = (interval.first_point..).zip(interval.scheme.weights());
                points.map(move |(point, omega)| h * omega * self.store.jacobian(point)[entry])
            });
            sink(self.store.sparsity.columns()[entry], terms.sum());
        }
        if !self.timed {
            return;
        }
        // The end of one segment is the start of the next, so its sum is carried over.
        let (mut carried, mut last) = (0.0, 0);
        for segment in intervals.chunk_by(|a, b| a.segment == b.segment) {
            let mut sums = [carried, 0.0];
            for interval in segment {
                let h = self.phase.half_length(interval, self.variables);
                for (point, omega) in interval.scheme.weights().iter().enumerate() {
                    let factors = (h * omega, interval.stretch() * omega);
                    let slopes = self.in_times(interval, point, (output, &time), factors);
                    sums = [sums[0] + slopes[0], sums[1] + slopes[1]];
                }
            }
            let [from, to] = self.phase.segment_times(&segment[0]);
            sink(from, sums[0]);
            (carried, last) = (sums[1], to);
        }
        sink(last, carried);
    }

    /// The same gradient in the states and controls.
    #[inline]
    fn integral_local(&self, output: usize, mut sink: impl FnMut(usize, f64)) {
        let [_, _, local] = self.split(output);
        let columns = &self.store.sparsity.columns()[local.clone()];
        let first_input = self.phase.sizes.state_inputs().start;
        for interval in self.phase.intervals.iter().take_while(|_| !columns.is_empty()) {
            let h = self.phase.half_length(interval, self.variables);
            for (point, omega) in interval.scheme.weights().iter().enumerate() {
                let first = self.phase.point(interval, point).start;
                let entries = &self.store.jacobian(interval.first_point + point)[local.clone()];
                for (input, entry) in columns.iter().zip(entries) {
                    sink(first + input - first_input, h * omega * entry);
                }
            }
        }
    }
}

impl Transcription {
    fn slopes(&self, phase: usize) -> Slopes<'_> {
        let (store, timed) = (&self.points[phase], self.timed[phase]);
        Slopes { phase: &self.layout.phases[phase], store, variables: &self.variables, timed }
    }

    /// Calls `sink(variable, term)` for terms that sum to the gradient of the cost.
    pub fn emit_gradient(&self, mut sink: impl FnMut(usize, f64)) {
        for (index, phase) in self.layout.phases.iter().enumerate() {
            let (slopes, output) = (self.slopes(index), phase.sizes.cost_output());
            slopes.integral_shared(output, &mut sink);
            slopes.integral_local(output, &mut sink);
            let variables = &self.layout.ends[index].variables;
            self.ends[index]
                .gradient(0, 0)
                .for_each(|(input, value)| sink(variables[input], value));
        }
    }

    /// Calls `sink(row, variable, value)` for each entry of the Jacobian.
    #[inline]
    pub fn emit_jacobian(&self, mut sink: impl FnMut(usize, usize, f64)) {
        let (context, mut buffer) = ((&self.layout, &self.classes, Matrix::Jacobian), Vec::new());
        self.walk_jacobian(|piece| piece.spell_out(context, &mut buffer, &mut sink));
    }

    /// What the stencil of an interval's Jacobian reads.
    #[inline]
    pub(in crate::transcription) fn slopes_in(&self, at: Place) -> Numbers<'_> {
        let (phase, store) = (&self.layout.phases[at.phase], &self.points[at.phase]);
        let interval = &phase.intervals[at.interval];
        let sources = [store.in_interval(1, interval), store.in_interval(0, interval)];
        Numbers::new(interval, phase.half_length(interval, &self.variables), sources)
    }

    #[inline]
    pub(in crate::transcription) fn walk_jacobian(&self, mut visit: impl FnMut(Piece)) {
        for (index, phase) in self.layout.phases.iter().enumerate() {
            let slopes = self.slopes(index);
            for interval in 0..phase.intervals.len() {
                let at = Place { phase: index, interval };
                visit(Piece::Interval(at, self.slopes_in(at)));
            }
            let mut sink = |row, variable, value| visit(Piece::Entry(row, variable, value));
            for (row, output) in phase.integrals.clone().zip(phase.sizes.integral_outputs()) {
                slopes.integral_shared(output, |column, value| sink(row, column, value));
                slopes.integral_local(output, |column, value| sink(row, column, value));
            }
            self.end_rows(index, &mut sink);
            for (index, length) in phase.lengths.iter().enumerate() {
                length
                    .terms
                    .iter()
                    .for_each(|&(time, factor)| sink(phase.length_row(index), time, factor));
            }
        }
        let mut sink = |row, variable, value| visit(Piece::Entry(row, variable, value));
        (self.layout.phases.len()..self.ends.len()).for_each(|link| self.end_rows(link, &mut sink));
    }

    fn end_rows(&self, index: usize, sink: &mut dyn FnMut(usize, usize, f64)) {
        let (block, store) = (&self.layout.ends[index], &self.ends[index]);
        for (row, output) in block.rows.clone().zip(block.first_constraint..) {
            let entries =
                || store.gradient(0, output).map(|(input, value)| (block.variables[input], value));
            // The two ends of a link come in any order, so the few entries are picked in theirs.
            let mut previous = None;
            while let Some((variable, value)) =
                entries().filter(|entry| Some(entry.0) > previous).min_by_key(|entry| entry.0)
            {
                sink(row, variable, value);
                previous = Some(variable);
            }
        }
    }

    /// The gradient of cost + multipliersᵀ·rows, from the last evaluation of the Jacobian.
    pub fn lagrangian_gradient(&self, multipliers: &[f64]) -> Vec<f64> {
        let mut gradient = vec![0.0; self.layout.variables];
        self.emit_gradient(|variable, value| gradient[variable] += value);
        self.emit_jacobian(|row, variable, value| gradient[variable] += multipliers[row] * value);
        gradient
    }
}
