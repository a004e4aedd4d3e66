//! The NLP as IPOPT sees it: scaled, always minimised, and without its fixed variables.
//!
//! Besides the problem's own scales, the mesh sets two factors, so that IPOPT's tolerance means
//! the same on every mesh. A point's share of the Lagrangian is about 1/P of the whole, for P
//! points, so the cost is multiplied by P. A row of the dynamics is likewise multiplied by about
//! 1/h, which makes it an error per unit time, as far as rounding lets the tolerance follow.

use std::ops::Range;

use super::assembly::{Classes, Matrix, Piece, Scratch, Transcription};
use super::layout::{Layout, Node, Place, Row, Variable, Visit};
use super::limits::{row_bounds, variable_bounds};
use super::restriction::{FIXED, Restriction};
use super::sampling::Located;
use crate::derivatives::Fault;
use crate::gauss::vectorized;
use crate::memory;
use crate::nlp::{Iterate, Nlp, Refusal, Shape};
use crate::scaling::Scales;
use crate::threads::{Threads, share};

/// The fewest entries of the Jacobian that repay waking threads to write them.
const LEAST_SHARED: usize = 500_000;
/// The intervals that a thread writes at a time.
const SHARE: usize = 32;

pub(crate) struct Scaled {
    pub inner: Transcription,
    /// The NLP's index of each variable, or `FIXED`.
    columns: Vec<u32>,
    /// A variable is its scale times IPOPT's.
    column_scales: Vec<f64>,
    /// IPOPT's row is its factor times the transcription's.
    row_factors: Vec<f64>,
    /// Negative to maximise.
    pub(super) cost_factor: f64,
    /// The stencils of the intervals, in these variables and rows.
    pub(super) classes: Classes,
    /// The free variables, as runs of consecutive ones.
    runs: Vec<Range<usize>>,
    multipliers: Vec<f64>,
    scratch: Scratch,
    give: f64,
    /// The last evaluation that failed.
    pub fault: Option<Located>,
}

impl Scaled {
    /// `tolerance` is IPOPT's.
    pub fn new(inner: Transcription, scales: &Scales, tolerance: f64) -> Self {
        let layout = &inner.layout;
        let mut is_fixed = Vec::with_capacity(layout.variables);
        let mut column_scales = memory::with_capacity(layout.variables);
        layout.walk_variables(true, |step| match step {
            Visit::One(variable) => {
                is_fixed.push(variable_bounds(&inner.problem, layout, variable).is_fixed());
                column_scales.push(scales.variable(variable));
            }
            Visit::Repeat(count) => {
                repeat(&mut is_fixed, count);
                repeat(&mut column_scales, count);
            }
        });
        let (runs, mut columns, mut free) =
            (free_runs(&is_fixed), memory::filled(FIXED, layout.variables), 0);
        for run in &runs {
            columns[run.clone()].iter_mut().zip(free..).for_each(|(column, index)| *column = index);
            free += run.len() as u32;
        }
        let points = layout.points() as f64;
        let density = points.min(tolerance / (200.0 * f64::EPSILON)).max(1.0);
        let mut row_factors = memory::with_capacity(layout.rows);
        layout.walk_rows(true, |step| {
            let row = match step {
                Visit::One(row) => row,
                Visit::Repeat(count) => return repeat(&mut row_factors, count),
            };
            let share = match row {
                Row::Collocation { at, point, .. } => {
                    density * layout.interval(at).scheme.weights()[point] / 2.0
                }
                Row::Quadrature { at, .. } => density / layout.interval(at).points() as f64,
                _ => 1.0,
            };
            row_factors.push(share / scales.row(row));
        });
        let cost_factor = inner.problem.sense * points / scales.cost;
        let multipliers = Vec::new();
        let classes = Restriction {
            inner: &inner,
            columns: &columns,
            column_scales: &column_scales,
            row_factors: &row_factors,
        }
        .classes();
        Self {
            inner,
            columns,
            column_scales,
            row_factors,
            cost_factor,
            classes,
            runs,
            multipliers,
            scratch: Scratch::default(),
            give: 0.0,
            fault: None,
        }
    }

    /// Widens the ranges of the states and the path constraints by a hundredth of the estimate's
    /// `resolution`, wherever a control is held to a bound.
    ///
    /// That control may keep one of them on its limit, as a coast keeps the mass. A limit with no room beside
    /// it has no finite multiplier under a barrier.
    pub fn giving_way(self, resolution: f64) -> Self {
        Self { give: 1e-2 * resolution, ..self }
    }

    fn give(&self, at: Place) -> f64 {
        let mesh = &self.inner.layout.phases[at.phase].mesh;
        if self.give > 0.0 && mesh.segment(at.interval).has_bang() { self.give } else { 0.0 }
    }

    pub(super) fn restriction(&self) -> Restriction<'_> {
        let Self { inner, columns, column_scales, row_factors, .. } = self;
        Restriction { inner, columns, column_scales, row_factors }
    }

    /// The NLP's index of a variable, unless it is fixed.
    #[inline]
    pub fn column(&self, variable: usize) -> Option<usize> {
        (self.columns[variable] != FIXED).then_some(self.columns[variable] as usize)
    }

    /// Each variable that is not fixed, in order.
    pub fn free(&self) -> impl Iterator<Item = usize> + '_ {
        self.runs.iter().cloned().flatten()
    }

    /// A variable in the user's units, for each unit of IPOPT's.
    pub fn column_scale(&self, variable: usize) -> f64 {
        self.column_scales[variable]
    }

    /// IPOPT's row, for each unit of the user's.
    pub fn row_factor(&self, row: usize) -> f64 {
        self.row_factors[row]
    }

    /// The user's cost, from IPOPT's.
    pub fn cost_unit(&self) -> f64 {
        1.0 / self.cost_factor
    }

    /// How many entries the Jacobian and the Hessian have.
    pub fn entries(&self) -> [usize; 2] {
        [Matrix::Jacobian, Matrix::Hessian]
            .map(|matrix| self.restriction().count(&self.classes, matrix))
    }

    /// `entries` are those that [`Self::entries`] counted.
    pub fn shape(&self, entries: [usize; 2]) -> Shape {
        let (variables, rows) = (self.runs.iter().map(Range::len).sum(), self.inner.layout.rows);
        let [jacobian, hessian] = [Matrix::Jacobian, Matrix::Hessian]
            .map(|matrix| self.restriction().pattern(&self.classes, matrix));
        assert_eq!([jacobian.nnz(), hessian.nnz()], entries);
        let layout = &self.inner.layout;
        let mut shape = Shape {
            lower: memory::with_capacity(variables),
            upper: memory::with_capacity(variables),
            row_lower: memory::with_capacity(rows),
            row_upper: memory::with_capacity(rows),
            jacobian,
            hessian,
            variable_labels: memory::with_capacity(variables),
            row_labels: memory::with_capacity(rows),
        };
        let repeat_labels = |labels: &mut Vec<_>, count: usize| {
            repeat(labels, count);
            labels
                .iter_mut()
                .rev()
                .take(count)
                .for_each(|label| *label = Layout::next_label(*label));
        };
        self.walk_free(|step| match step {
            Visit::One((_, variable)) => {
                shape.variable_labels.push(layout.variable_label(variable))
            }
            Visit::Repeat(count) => repeat_labels(&mut shape.variable_labels, count),
        });
        layout.walk_rows(true, |step| match step {
            Visit::One(row) => {
                shape.row_labels.push(layout.row_label(row, |v| self.columns[v] == FIXED))
            }
            Visit::Repeat(count) => repeat_labels(&mut shape.row_labels, count),
        });
        self.fill_bounds(&mut shape);
        shape
    }

    /// Walks over the variables that are not fixed, each with its index in the layout.
    fn walk_free(&self, mut visit: impl FnMut(Visit<(usize, Variable)>)) {
        let (mut index, mut free) = (0, None);
        self.inner.layout.walk_variables(true, |step| match step {
            Visit::One(variable) => {
                if self.columns[index] != FIXED {
                    visit(Visit::One((index, variable)));
                }
                (index, free) = (index + 1, None);
            }
            Visit::Repeat(count) => {
                let own = self.columns[index..][..count].iter();
                visit(Visit::Repeat(
                    *free.get_or_insert_with(|| own.filter(|&&own| own != FIXED).count()),
                ));
                index += count;
            }
        });
    }

    /// Writes the problem's limits into `shape`. Returns false if the problem does not fix exactly
    /// the variables that this NLP leaves out.
    pub fn fill_bounds(&self, shape: &mut Shape) -> bool {
        let (problem, layout) = (&*self.inner.problem, &self.inner.layout);
        let Shape { lower, upper, row_lower, row_upper, .. } = shape;
        [&mut *lower, upper, row_lower, row_upper].into_iter().for_each(Vec::clear);
        self.walk_free(|step| match step {
            Visit::One((index, variable)) => {
                let bounds = variable_bounds(problem, layout, variable);
                let give = match variable {
                    Variable::State { at, node: Node::Gauss(_), .. } => self.give(at),
                    _ => 0.0,
                };
                lower.push(bounds.lower / self.column_scales[index] - give);
                upper.push(bounds.upper / self.column_scales[index] + give);
            }
            Visit::Repeat(count) => {
                [&mut *lower, upper].into_iter().for_each(|side| repeat(side, count))
            }
        });
        layout.walk_rows(true, |step| match step {
            Visit::One(row) => {
                let (bounds, factor) =
                    (row_bounds(problem, layout, row), self.row_factors[row_lower.len()]);
                let give = match row {
                    Row::Path { at, .. } if !bounds.is_fixed() => self.give(at),
                    _ => 0.0,
                };
                row_lower.push(bounds.lower * factor - give);
                row_upper.push(bounds.upper * factor + give);
            }
            Visit::Repeat(count) => {
                [&mut *row_lower, row_upper].into_iter().for_each(|side| repeat(side, count))
            }
        });

        let (mut index, mut fits) = (0, true);
        layout.walk_variables(true, |step| match step {
            Visit::One(variable) => {
                fits &= variable_bounds(problem, layout, variable).is_fixed()
                    == self.column(index).is_none();
                index += 1;
            }
            Visit::Repeat(count) => index += count,
        });
        fits
    }

    fn scaled_variables(&self) -> Vec<f64> {
        let mut x = memory::with_capacity(self.runs.iter().map(Range::len).sum());
        for run in &self.runs {
            let own =
                self.inner.variables[run.clone()].iter().zip(&self.column_scales[run.clone()]);
            x.extend(own.map(|(value, scale)| value / scale));
        }
        x
    }

    /// The current point, with no multipliers.
    pub fn primal(&self) -> Iterate {
        let (x, multipliers) = (self.scaled_variables(), vec![0.0; self.row_factors.len()]);
        Iterate { multipliers, z_lower: vec![0.0; x.len()], z_upper: vec![0.0; x.len()], x }
    }

    /// The current point with these multipliers of the rows, which are in the user's units.
    pub fn with_multipliers(&self, multipliers: &[f64]) -> Iterate {
        let mut iterate = self.with_row_multipliers(multipliers);
        [iterate.z_lower, iterate.z_upper] = [(); 2].map(|()| vec![0.0; iterate.x.len()]);
        iterate
    }

    /// The same, with no lists for the multipliers of the bounds.
    pub fn with_row_multipliers(&self, multipliers: &[f64]) -> Iterate {
        let rows = multipliers.iter().zip(&self.row_factors);
        let multipliers = memory::collected(rows.map(|(y, factor)| y * self.cost_factor / factor));
        Iterate { x: self.scaled_variables(), multipliers, ..Iterate::default() }
    }

    /// The multipliers of the rows, and of each variable's bounds, in the user's units and signs.
    pub fn unscale_multipliers(&self, iterate: &Iterate) -> (Vec<f64>, Vec<f64>) {
        let rows = iterate.multipliers.iter().zip(&self.row_factors);
        let rows = rows.map(|(y, factor)| y * factor / self.cost_factor);
        let bounds = self.column_scales.iter().enumerate().map(|(variable, scale)| {
            let net = self.column(variable).map(|c| iterate.z_upper[c] - iterate.z_lower[c]);
            net.unwrap_or(0.0) / (scale * self.cost_factor)
        });
        (memory::collected(rows), memory::collected(bounds))
    }

    /// Frees what the next evaluation makes anew, which leaves room for a solution.
    pub fn release(&mut self) {
        self.multipliers = Vec::new();
        self.inner.release_jacobian();
    }

    /// Makes `x` the current point.
    pub fn move_to(&mut self, x: &[f64]) {
        let changed_bits = vectorized(
            #[inline(always)]
            || {
                let (mut rest, mut changed_bits) = (x, 0);
                for run in &self.runs {
                    let own = rest
                        .split_off(..run.len())
                        .expect("there is a value for each free variable");
                    let values = self.inner.variables[run.clone()].iter_mut();
                    for ((value, x), scale) in values.zip(own).zip(&self.column_scales[run.clone()])
                    {
                        changed_bits |= value.to_bits() ^ (x * scale).to_bits();
                        *value = x * scale;
                    }
                }
                changed_bits
            },
        );
        if changed_bits != 0 {
            self.inner.current = [false; 2];
        }
    }

    fn answer(&mut self, result: Result<(), Located>) -> Result<(), Refusal> {
        result.map_err(|located| match self.fault.insert(located).1 {
            Fault::NotFinite { .. } => Refusal::Point,
            _ => Refusal::Stop,
        })
    }

    fn values_at(&mut self, x: &[f64]) -> Result<(), Refusal> {
        self.move_to(x);
        let result = self.inner.evaluate_values();
        self.answer(result)
    }

    pub(super) fn jacobian_at(&mut self, x: &[f64]) -> Result<(), Refusal> {
        self.move_to(x);
        let result = self.inner.evaluate_jacobian();
        self.answer(result)
    }
}

/// Appends a copy of the last `count` items.
#[inline]
fn repeat<T: Copy>(list: &mut Vec<T>, count: usize) {
    list.extend_from_within(list.len() - count..);
}

fn free_runs(is_fixed: &[bool]) -> Vec<Range<usize>> {
    let mut end = 0;
    let runs = is_fixed.chunk_by(|a, b| a == b).filter_map(|run| {
        end += run.len();
        (!run[0]).then_some(end - run.len()..end)
    });
    runs.collect()
}

impl Nlp for Scaled {
    fn cost(&mut self, x: &[f64]) -> Result<f64, Refusal> {
        self.values_at(x)?;
        Ok(self.inner.cost() * self.cost_factor)
    }

    fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        self.jacobian_at(x)?;
        out.fill(0.0);
        self.inner.emit_gradient(|variable, value| {
            if let Some(sum) = out.get_mut(self.columns[variable] as usize) {
                *sum += value * self.cost_factor * self.column_scales[variable];
            }
        });
        Ok(())
    }

    fn rows(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        self.values_at(x)?;
        self.inner.emit_rows(out);
        out.iter_mut().zip(&self.row_factors).for_each(|(row, factor)| *row *= factor);
        Ok(())
    }

    fn jacobian(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        self.jacobian_at(x)?;
        let threads = self.inner.threads.as_deref().filter(|_| out.len() >= LEAST_SHARED);
        let pool = threads.and_then(Threads::pool);
        let (restriction, mut rest, mut left) = (self.restriction(), out, Vec::new());
        self.inner.walk_jacobian(|piece| match piece {
            Piece::Interval(at, _) if pool.is_some() => {
                let len = restriction.entries(&self.classes, Matrix::Jacobian, &piece);
                left.push((at, rest.split_off_mut(..len).expect("each entry has a value")));
            }
            _ => restriction.write(&self.classes, Matrix::Jacobian, piece, &mut rest),
        });
        if let Some(pool) = pool {
            let workers = &mut vec![(); pool.current_num_threads()];
            share(Some(pool), workers, left.chunks_mut(SHARE), |(), intervals| {
                for (at, out) in intervals {
                    let piece = Piece::Interval(*at, self.inner.slopes_in(*at));
                    restriction.write(&self.classes, Matrix::Jacobian, piece, out);
                }
            });
        }
        Ok(())
    }

    fn hessian(
        &mut self,
        x: &[f64],
        sigma: f64,
        multipliers: &[f64],
        out: &mut [f64],
    ) -> Result<(), Refusal> {
        self.move_to(x);
        if self.multipliers.is_empty() {
            self.multipliers = memory::filled(0.0, self.row_factors.len());
        }
        for ((own, y), factor) in
            self.multipliers.iter_mut().zip(multipliers).zip(&self.row_factors)
        {
            *own = y * factor;
        }
        let cost = sigma * self.cost_factor;
        let result = self.inner.evaluate_hessian(cost, &self.multipliers);
        self.answer(result)?;
        let mut scratch = std::mem::take(&mut self.scratch);
        let (restriction, mut rest) = (self.restriction(), out);
        self.inner.walk_hessian((cost, &self.multipliers), &mut scratch, |piece| {
            restriction.write(&self.classes, Matrix::Hessian, piece, &mut rest);
        });
        self.scratch = scratch;
        Ok(())
    }
}
