//! The numerical sweep over the stages: assemble a front, eliminate, pass on the carry.

use faer::Par;
use pulp::Simd;

use super::condense::Condenser;
use super::factors::Factors;
use super::front::{Front, Member};
use super::symbolic::{Layout, Symbolic};
use super::{Caution, Inertia, Part, Singular};

/// Above this curvature of a dependent variable, a weak pivot in a condensed front may be the
/// work of rounding, and the general path decides.
const SUSPECT_CURVATURE: f64 = 1e3;
/// The equilibrated size below which a pivot is weak.
const WEAK_PIVOT: f64 = 1e-9;

/// How one factorisation does its arithmetic.
#[derive(Clone, Copy)]
pub(super) struct Method<S> {
    pub simd: S,
    pub par: Par,
    pub caution: Caution,
}

/// Everything that goes into the front of one stage. Its *places* are the local indices, with the
/// waiting unknowns inserted before the border.
pub(super) struct Assembly<'a> {
    pub layout: &'a Layout,
    pub values: &'a [f64],
    pub previous: &'a Front,
    /// The rank of the stage's first unknown.
    first: u32,
    border: &'a [u32],
    waiting: usize,
}

impl Assembly<'_> {
    /// The row place, column place and value of the entry at a position of the layout.
    #[inline(always)]
    pub fn entry(&self, position: usize) -> (usize, usize, f64) {
        let (row, column) = self.layout.entries[position];
        (self.place(row), column as usize, self.values[position])
    }

    #[inline(always)]
    fn place(&self, local: u32) -> usize {
        let local = local as usize;
        if local < self.layout.own { local } else { local + self.waiting }
    }

    /// Calls `visit` with the larger place, smaller place and value of each entry of the carry.
    #[inline(always)]
    pub fn visit_carry(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let place = |index: usize| match index.checked_sub(self.waiting) {
            Some(index) => self.place(self.layout.carried[index]),
            None => self.layout.own + index,
        };
        self.previous.visit_carry(|i, j, value| {
            let (i, j) = (place(i), place(j));
            visit(i.max(j), i.min(j), value);
        });
    }

    /// Starts a zero front over all but the first `skipped` places.
    #[inline(always)]
    pub fn start<S: Simd>(&self, front: &mut Front, skipped: usize) {
        let own = self.first + skipped as u32..self.first + self.layout.own as u32;
        front.members.clear();
        front.members.extend(own.map(Member::new));
        front.members.extend_from_slice(self.previous.waiting());
        let summed = front.members.len();
        front.members.extend(self.border.iter().copied().map(Member::new));
        front.start::<S>(summed);
    }

    /// Assembles the whole front, for the general path.
    fn fill<S: Simd>(&self, front: &mut Front) {
        self.start::<S>(front, 0);
        let (stride, matrix) = (front.stride, &mut *front.matrix);
        for position in 0..self.values.len() {
            let (row, column, value) = self.entry(position);
            matrix[column * stride + row] += value;
        }
        self.visit_carry(|row, column, value| matrix[column * stride + row] += value);
    }
}

/// The workspaces of the sweep, and counts of its last run.
#[derive(Default)]
pub(super) struct Sweep {
    pub largest_front: usize,
    pub condensed_stages: usize,
    fronts: [Front; 2],
    values: Vec<f64>,
    condenser: Condenser,
}

impl Sweep {
    pub fn run<S: Simd>(
        &mut self,
        method: Method<S>,
        symbolic: &Symbolic,
        parts: &[Part],
        factors: &mut Factors,
    ) -> Result<Inertia, Singular> {
        factors.clear();
        (self.largest_front, self.condensed_stages) = (0, 0);
        let [front, previous] = &mut self.fronts;
        let (mut front, mut previous) = (front, previous);
        previous.clear();
        let mut negative = 0;
        for stage in &symbolic.stages {
            symbolic.gather(stage, parts, &mut self.values);
            let assembly = Assembly {
                layout: symbolic.layout(stage),
                values: &self.values,
                previous,
                first: stage.first,
                border: symbolic.border(stage),
                waiting: previous.waiting().len(),
            };
            let condensed = eliminate(method, &assembly, &mut self.condenser, front, factors);
            self.largest_front = self.largest_front.max(front.members.len());
            if condensed? {
                // [H Jᵀ; J 0] has as many negative eigenvalues as positive ones, whatever H is.
                negative += assembly.layout.dependent;
                self.condensed_stages += 1;
            }
            negative += front.negative;
            factors.push_front(front);
            std::mem::swap(&mut front, &mut previous);
        }
        Ok(Inertia { positive: symbolic.order.len() - negative, negative })
    }
}

/// Eliminates one stage, and tells whether it was condensed.
fn eliminate<S: Simd>(
    method: Method<S>,
    assembly: &Assembly,
    condenser: &mut Condenser,
    front: &mut Front,
    factors: &mut Factors,
) -> Result<bool, Singular> {
    if let Some(curvature) = condenser.condense(method, assembly, front, factors) {
        let outcome = front.eliminate(method);
        let weak = outcome.is_err() || front.weakest < WEAK_PIVOT;
        if !(weak && curvature > SUSPECT_CURVATURE) {
            return outcome.map(|()| true);
        }
    }
    factors.abandon_stage();
    assembly.fill::<S>(front);
    front.eliminate(method).map(|()| false)
}
