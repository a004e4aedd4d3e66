//! The Newton matrix, which is factored only when it has changed.
//!
//! ```text
//! [ W + R + Σ   Jᵀ        ]       W: the Lagrangian's Hessian     J: the rows' Jacobian
//! [ J           −R − 1/Σ  ]       Σ: the springs on a variable or on an inequality row
//! ```
//!
//! R keeps it regular where the problem leaves something open, and convex where W is not. It shortens
//! a step, and does not move the point that the steps lead to.
//!
//! Most of J is read from the NLP, which must stay at the point of the last [`Slopes::evaluate`].

use std::ops::Range;

use crate::kkt::{Factorization, Part, Role};
use crate::memory;
use crate::nlp::Shape;
use crate::transcription::kkt_matrix::analyse;
use crate::transcription::{Scaled, Slopes};

/// A row whose springs are less stiff than this is as good as absent.
pub(super) const SOFTEST: f64 = 1e-14;
/// The least R, which is far below any scaled curvature that matters.
const LEAST: f64 = 1e-10;
/// The first R that is tried against negative curvature, and the ratio of each to the last.
const FIRST_SHIFT: f64 = 1e-4;
const SHIFT_RATIO: f64 = 20.0;

/// An inequality row.
pub(super) struct Inequality {
    pub unknown: usize,
    /// Its first entry in J, and its part of the list of columns.
    first: usize,
    columns: Range<usize>,
}

/// The Σ that are not zero.
#[derive(Default, PartialEq)]
pub(super) struct Stiffness {
    /// Each variable that has one, in order.
    pub variables: Vec<(usize, f64)>,
    /// One for each inequality.
    pub rows: Vec<f64>,
}

pub(super) struct Matrix {
    pub variables: usize,
    hessian: Vec<f64>,
    /// The last factors go on serving when these change, as an approximation.
    pub slopes: Slopes,
    sloped: usize,
    /// For each unknown, its share of the scaled Lagrangian: about one at a Gauss point.
    pub weights: Vec<f32>,
    /// Whether each unknown has an R. The states and the rows that determine them have none.
    pub is_open: Vec<bool>,
    pub inequalities: Vec<Inequality>,
    columns: Vec<u32>,
    /// As it is wanted and as it was factored.
    pub stiffness: Stiffness,
    factored: Stiffness,
    /// Whether the factors, if there are any, show positive curvature.
    convex: Option<bool>,
    pub shift: f64,
    /// The factorisations that may still be made.
    pub budget: usize,
    factorization: Factorization,
    scratch: Vec<f64>,
}

impl Matrix {
    pub fn new(nlp: &Scaled, shape: &Shape) -> Self {
        let (factorization, variables) = (analyse(shape, &shape.hessian), shape.lower.len());
        let mut is_open = memory::with_capacity(variables + shape.row_lower.len());
        for labels in [&shape.variable_labels, &shape.row_labels] {
            is_open.extend(labels.iter().map(|label| label.role == Role::Other));
        }

        let empty = |unknown| Inequality { unknown, first: 0, columns: 0..0 };
        let (mut rows, mut columns) = (Vec::from_iter(inequalities(shape).map(empty)), Vec::new());
        if !rows.is_empty() {
            let mut rest = rows.iter_mut().peekable();
            shape.jacobian.each_line(|row, entries, own| {
                while rest.next_if(|next| next.unknown < variables + row).is_some() {}
                if let Some(next) = rest.next_if(|next| next.unknown == variables + row) {
                    (next.first, next.columns) =
                        (entries.start, columns.len()..columns.len() + entries.len());
                    columns.extend(own.map(|column| column as u32));
                }
            });
        }
        Self {
            variables,
            hessian: memory::filled(0.0, shape.hessian.nnz()),
            slopes: Slopes::new(nlp),
            sloped: shape.jacobian.nnz(),
            weights: weights(nlp, is_open.len()),
            is_open,
            inequalities: rows,
            columns,
            stiffness: Stiffness::default(),
            factored: Stiffness::default(),
            convex: None,
            shift: 0.0,
            budget: 0,
            factorization,
            scratch: Vec::new(),
        }
    }

    /// The entries of W, to be written. That outdates the factors.
    pub fn hessian_mut(&mut self) -> &mut [f64] {
        self.convex = None;
        self.shift = if self.shift > FIRST_SHIFT { self.shift / SHIFT_RATIO } else { 0.0 };
        self.factorization.reset_quality();
        &mut self.hessian
    }

    /// Adds Jᵀ·`multipliers` to `gradient`.
    pub fn add_transposed(
        &mut self,
        nlp: &Scaled,
        shape: &Shape,
        multipliers: &[f64],
        gradient: &mut [f64],
    ) {
        let write = |first: usize, out: &mut [f64]| self.slopes.write(nlp, first, out);
        shape.jacobian.add_transposed_computed((write, &mut self.scratch), (multipliers, gradient));
    }

    /// The product of an inequality's row of J with a step.
    #[inline]
    pub fn row_times(&self, row: &Inequality, step: &[f64]) -> f64 {
        if row.columns.is_empty() {
            return 0.0;
        }
        let entries =
            self.columns[row.columns.clone()].iter().zip(self.slopes.stored_from(row.first));
        entries.map(|(&column, entry)| entry * step[column as usize]).sum()
    }

    pub fn reserve(&mut self) {
        self.convex = None;
        self.factorization.reserve();
        for stiffness in [&mut self.stiffness, &mut self.factored] {
            stiffness.variables.reserve(self.variables);
            stiffness.rows.reserve(self.inequalities.len());
        }
    }

    /// The most by which R lets a step miss a row.
    pub fn give(&self, step: &[f64]) -> f64 {
        let rows = (self.variables..step.len()).filter(|&i| self.is_open[i]);
        rows.fold(0.0, |most, i| most.max(LEAST * step[i].abs() / f64::from(self.weights[i])))
    }

    pub fn has_factors(&self) -> bool {
        self.convex.is_some()
    }

    /// Makes the factors those of `stiffness`, and gives whether the curvature is positive. If it
    /// `may_shift`, R grows until it is.
    pub fn factor(&mut self, nlp: &Scaled, may_shift: bool) -> bool {
        let mut is_current = self.convex.is_some() && self.factored == self.stiffness;
        loop {
            if is_current && (self.convex == Some(true) || !may_shift) {
                return self.convex == Some(true);
            }
            if is_current {
                self.shift = FIRST_SHIFT.max(SHIFT_RATIO * self.shift);
            }
            let Some(left) = self.budget.checked_sub(1) else { return false };
            self.budget = left;

            let Self {
                variables, shift, slopes, weights, is_open, inequalities, stiffness, ..
            } = self;
            let diagonal = Diagonal {
                variables: *variables,
                shift: *shift,
                weights,
                is_open,
                inequalities,
                stiffness,
            };
            let parts = [
                Part::Values(&self.hessian),
                Part::Computed {
                    count: self.sloped,
                    write: &|first, out| slopes.write(nlp, first, out),
                },
                Part::Computed {
                    count: weights.len(),
                    write: &|first, out| diagonal.write(first, out),
                },
            ];
            let inertia = self.factorization.factor_parts(&parts, None).ok();
            self.convex = inertia.map(|inertia| inertia.positive == self.variables);
            self.factored.variables.clone_from(&self.stiffness.variables);
            self.factored.rows.clone_from(&self.stiffness.rows);
            is_current = inertia.is_some() || !self.factorization.increase_quality();
        }
    }

    pub fn solve(&mut self, right: &mut [f64]) {
        self.factorization.solve(right);
    }
}

/// All that makes up R and Σ.
struct Diagonal<'a> {
    variables: usize,
    shift: f64,
    weights: &'a [f32],
    is_open: &'a [bool],
    inequalities: &'a [Inequality],
    stiffness: &'a Stiffness,
}

impl Diagonal<'_> {
    /// Writes the entries from the unknown `first` on.
    fn write(&self, first: usize, out: &mut [f64]) {
        let own = first..first + out.len();
        let each = self.weights[own.clone()].iter().zip(&self.is_open[own.clone()]);
        for ((entry, (&weight, &is_open)), i) in out.iter_mut().zip(each).zip(first..) {
            *entry = match is_open {
                false => 0.0,
                true if i < self.variables => (LEAST + self.shift) * f64::from(weight),
                true => -LEAST / f64::from(weight),
            };
        }
        if first < self.variables {
            let springs = &self.stiffness.variables;
            let springs = springs[springs.partition_point(|spring| spring.0 < first)..].iter();
            springs
                .take_while(|spring| spring.0 < own.end)
                .for_each(|&(i, spring)| out[i - first] += spring);
        }
        let skipped = self.inequalities.partition_point(|row| row.unknown < first);
        let rows = self.inequalities[skipped..].iter().zip(&self.stiffness.rows[skipped..]);
        for (row, spring) in rows.take_while(|(row, _)| row.unknown < own.end) {
            out[row.unknown - first] = -1.0 / spring.max(SOFTEST);
        }
    }
}

/// The unknowns that are inequality rows.
pub(super) fn inequalities(shape: &Shape) -> impl Iterator<Item = usize> {
    let rows = shape.row_lower.iter().zip(&shape.row_upper).zip(shape.lower.len()..);
    rows.filter(|((lower, upper), _)| lower != upper).map(|(_, unknown)| unknown)
}

fn weights(nlp: &Scaled, unknowns: usize) -> Vec<f32> {
    let layout = &nlp.inner.layout;
    let (whole, first_row) = (layout.points() as f64, unknowns - layout.rows);
    let mut weights = memory::filled(whole as f32, unknowns);
    for phase in &layout.phases {
        for (k, interval) in phase.intervals.iter().enumerate() {
            for (point, omega) in interval.scheme.weights().iter().enumerate() {
                let weight = (whole * phase.mesh.share(k) * omega / 2.0) as f32;
                let columns =
                    phase.point(interval, point).filter_map(|variable| nlp.column(variable));
                columns.for_each(|column| weights[column] = weight);
                phase.paths(interval, point).for_each(|row| weights[first_row + row] = weight);
            }
        }
    }
    weights
}
