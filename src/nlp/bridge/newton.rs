//! IPOPT's Newton system as a stage-structured matrix.
//!
//! Its unknowns are the variables, the rows, and a slack for each inequality row. Its entries are
//! the Hessian, the Jacobian, a −1 between each slack and its row, and the whole diagonal.

use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHasher;

use super::ffi::Product;
use crate::kkt::{Entries, Factorization, Halt, Inertia, Label, Part, Pattern, Role};
use crate::nlp::program::Shape;
use crate::threads::{Threads, share};

const INEQUALITY: u32 = 1 << 31;
/// The fewest entries of the Jacobian that repay waking a thread for its products.
const LEAST_SHARE: usize = 400_000;
/// More threads would spend as long on adding up their products as on making them.
const MOST_SHARES: usize = 4;

pub(in crate::nlp) struct NewtonSystem {
    pub factorization: Factorization,
    fingerprint: u64,
    order: usize,
    rows: Range<u32>,
    slacks: usize,
    /// Each row's place among the equalities, or with [`INEQUALITY`] among the others. Empty with no slacks.
    places: Vec<u32>,
    /// Whether no matrix of this solve has shown dependent rows. `None` before the first.
    is_regular: Option<bool>,
    hessian_entries: usize,
    threads: Option<Arc<Threads>>,
    /// The parts of the Jacobian, if threads share its products, and room for the product of each.
    shares: Vec<(Pattern, Vec<f64>)>,
}

impl NewtonSystem {
    /// The system of `shape`, which is `kept` if that has the same pattern.
    pub fn reuse(kept: Option<Self>, shape: &Shape) -> Self {
        let inequalities: Vec<u32> = (0..shape.row_lower.len())
            .filter(|&row| shape.row_lower[row] != shape.row_upper[row])
            .map(|row| row as u32)
            .collect();
        let fingerprint = fingerprint(shape, &inequalities);
        let mut system = kept
            .filter(|kept| kept.fingerprint == fingerprint)
            .unwrap_or_else(|| Self::new(shape, &inequalities, fingerprint));
        system.factorization.reset_quality();
        system.is_regular = None;
        system
    }

    fn new(shape: &Shape, inequalities: &[u32], fingerprint: u64) -> Self {
        let first_row = shape.lower.len() as u32;
        let first_slack = first_row + shape.row_lower.len() as u32;
        let slack = |&row: &u32| Label { role: Role::Other, ..shape.row_labels[row as usize] };
        let labels = [
            &shape.variable_labels,
            &shape.row_labels,
            &Vec::from_iter(inequalities.iter().map(slack)),
        ];
        let ties =
            inequalities.iter().zip(first_slack..).map(|(row, s)| (first_row + row, s)).collect();
        let entries = [
            Entries::Pattern(&shape.hessian, 0),
            Entries::Pattern(&shape.jacobian, first_row as usize),
            Entries::Pattern(&ties, 0),
            Entries::Diagonal,
        ];
        let mut next = [0, INEQUALITY];
        let rows =
            shape.row_lower.iter().zip(&shape.row_upper).take_while(|_| !inequalities.is_empty());
        let places = rows.map(|(lower, upper)| {
            let next = &mut next[usize::from(lower != upper)];
            std::mem::replace(next, *next + 1)
        });
        Self {
            factorization: Factorization::of(&labels.map(Vec::as_slice), &entries),
            fingerprint,
            order: first_slack as usize + inequalities.len(),
            rows: first_row..first_slack,
            places: places.collect(),
            is_regular: None,
            slacks: inequalities.len(),
            hessian_entries: shape.hessian.nnz(),
            threads: None,
            shares: Vec::new(),
        }
    }

    /// Lets these threads share the factorisation and the products, where that pays.
    pub fn set_threads(&mut self, shape: &Shape, threads: Option<Arc<Threads>>) {
        let available = threads.as_deref().map_or(1, Threads::count);
        let count = (shape.jacobian.nnz() / LEAST_SHARE).min(available).min(MOST_SHARES);
        let parts = if count > 1 { shape.jacobian.split(count) } else { Vec::new() };
        self.shares = parts.into_iter().map(|part| (part, Vec::new())).collect();
        self.factorization.set_threads(threads.clone());
        self.threads = threads;
    }

    pub fn order(&self) -> usize {
        self.order
    }

    /// The number of values of a product's matrix, and the lengths of its vector and its result.
    pub(super) fn sizes(&self, shape: &Shape, product: Product) -> [usize; 3] {
        let variables = shape.lower.len();
        let rows = if product.inequalities { self.slacks } else { self.rows.len() - self.slacks };
        match (product.hessian, product.transposed) {
            (true, _) => [shape.hessian.nnz(), variables, variables],
            (false, true) => [shape.jacobian.nnz(), rows, variables],
            (false, false) => [shape.jacobian.nnz(), variables, rows],
        }
    }

    /// Adds to `out` the product of the matrix of these `values` with `x`.
    pub(super) fn multiply(
        &mut self,
        shape: &Shape,
        product: Product,
        mut values: &[f64],
        (x, out): (&[f64], &mut [f64]),
    ) {
        let places = &self.places[..];
        if product.hessian {
            return shape.hessian.add_symmetric((product.factor, values), (x, out));
        }
        let Some(((own, _), others)) = self.shares.split_first_mut() else {
            return add_product((&shape.jacobian, places), product, values, (x, out));
        };
        let (len, mut workers) = (out.len(), vec![(); others.len() + 1]);
        let rest = others.iter_mut().map(|(part, room)| {
            room.clear();
            room.resize(len, 0.0);
            (&*part, &mut room[..])
        });
        let jobs = [(&*own, &mut *out)].into_iter().chain(rest).map(|(part, out)| {
            (part, values.split_off(..part.nnz()).expect("each entry has a value"), out)
        });
        share(
            self.threads.as_deref().and_then(Threads::pool).map(Arc::as_ref),
            &mut workers,
            jobs,
            |(), (part, values, out)| {
                add_product((part, places), product, values, (x, out));
            },
        );
        for (_, room) in others {
            out.iter_mut().zip(room).for_each(|(sum, term)| *sum += *term);
        }
    }

    /// Factors the system. No Hessian means a zero one. If `needs_minimum`, factors are of no use
    /// when there is negative curvature.
    pub fn factor(
        &mut self,
        hessian: Option<&[f64]>,
        jacobian: &[f64],
        diagonal: &[f64],
        needs_minimum: bool,
    ) -> Result<Inertia, Halt> {
        let zero = Part::Repeated { value: 0.0, count: self.hessian_entries };
        let parts = [
            hessian.map_or(zero, Part::Values),
            Part::Values(jacobian),
            Part::Repeated { value: -1.0, count: self.slacks },
            Part::Values(diagonal),
        ];
        // IPOPT treats dependent rows first, and a sweep that stops early would hide them.
        let may_stop = needs_minimum && self.is_regular == Some(true);
        let outcome = self.factorization.factor_parts(&parts, may_stop.then_some(&self.rows));
        let is_dependent = outcome.map_or_else(
            |halt| halt == Halt::Singular,
            |inertia| inertia.negative < self.rows.len(),
        );
        self.is_regular = Some(self.is_regular.unwrap_or(true) && !is_dependent);
        outcome
    }
}

/// A product with the equalities or the inequalities of a Jacobian, whose rows have these `places`.
fn add_product(
    (jacobian, places): (&Pattern, &[u32]),
    product: Product,
    values: &[f64],
    vectors: (&[f64], &mut [f64]),
) {
    let (matrix, kind) =
        ((product.factor, values), if product.inequalities { INEQUALITY } else { 0 });
    let place =
        |row: usize| Some((places[row] ^ kind) as usize).filter(|&own| own < INEQUALITY as usize);
    match (product.transposed, places.is_empty()) {
        (_, true) if product.inequalities => {}
        (true, true) => jacobian.add_transposed(matrix, vectors, Some),
        (true, false) => jacobian.add_transposed(matrix, vectors, place),
        (false, true) => jacobian.add_product(matrix, vectors, Some),
        (false, false) => jacobian.add_product(matrix, vectors, place),
    }
}

/// A hash of all that the symbolic analysis reads. A copy to compare with would take more memory
/// than the analysis itself.
fn fingerprint(shape: &Shape, inequalities: &[u32]) -> u64 {
    let mut hasher = FxHasher::default();
    (&shape.hessian, &shape.jacobian).hash(&mut hasher);
    for label in shape.variable_labels.iter().chain(&shape.row_labels) {
        hasher.write_u64(u64::from(label.stage) << 2 | label.role as u64);
    }
    inequalities.hash(&mut hasher);
    hasher.finish()
}
