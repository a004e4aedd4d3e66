//! The quadratic programme at a point, and its solution by guessing which limits are active.
//!
//! A method that takes the NLP needs it at the point of the last [`Subproblem::linearize`].

use std::ops::Range;

use super::matrix::{Matrix, SOFTEST, inequalities};
use crate::gauss::vectorized;
use crate::memory;
use crate::nlp::{Iterate, Nlp, Refusal, Shape};
use crate::transcription::Scaled;

/// Σ for an active limit. Rounding in its force grows with it, and its give is gone after another step.
pub(super) const RIGID: f64 = 1e10;
/// Σ for a pinned variable, whose force is not needed.
const PINNED: f64 = 1e16;
/// A gap or a force that is negative by less than this is rounding.
const NEGLIGIBLE: f64 = 1e-12;
/// No linear step is long enough to reach a limit that is this many sizes away.
const OUT_OF_REACH: f64 = 1e6;
const MOST_GUESSES: usize = 4;

/// A gap and a force.
#[derive(Clone, Copy, Default)]
pub(super) struct Pair {
    pub gap: f64,
    pub force: f64,
}

/// Σ and t.
#[derive(Clone, Copy, Default)]
pub(super) struct Spring {
    pub stiffness: f64,
    pub target: f64,
}

/// One side of the range of a variable or a row. A fine mesh has millions, so it is small.
#[derive(Clone, Copy)]
pub(super) struct Limit {
    unknown: u32,
    weight: f32,
    is_lower: bool,
    pub is_active: bool,
    /// Before the step and after it.
    pub before: Pair,
    pub after: Pair,
}

impl Limit {
    fn unknown(&self) -> usize {
        self.unknown as usize
    }

    /// The force that stands for a density of one.
    pub fn weight(&self) -> f64 {
        self.weight.into()
    }

    fn sign(&self) -> f64 {
        if self.is_lower { 1.0 } else { -1.0 }
    }

    /// The spring that closes the gap if the limit is active.
    fn guessed_spring(&self) -> Spring {
        let Pair { gap, force } = self.before;
        if self.is_active {
            Spring { stiffness: RIGID, target: force - RIGID * gap }
        } else {
            Spring::default()
        }
    }
}

/// A limit in the interior-point method: the method's iterate, and the spring that it aims with.
#[derive(Clone, Copy, Default)]
pub(super) struct Inside {
    pub at: Pair,
    pub spring: Spring,
}

pub(crate) struct Subproblem {
    pub(super) matrix: Matrix,
    /// In the order of their unknowns.
    pub(super) limits: Vec<Limit>,
    /// The Lagrangian's gradient without the limits of the variables, then each equality's violation
    /// or each inequality's multiplier.
    residuals: Vec<f64>,
    /// The variables whose step is given, and that step.
    pinned: Range<usize>,
    pub pins: Vec<f64>,
    /// Of the variables, and then of the rows' multipliers.
    pub(super) step: Vec<f64>,
    /// The iterate of the interior-point method. While that runs, its springs replace the guessed ones.
    pub(super) inside: Vec<Inside>,
    pub(super) inside_step: Vec<f64>,
}

impl Subproblem {
    pub fn new(nlp: &Scaled, shape: &Shape, pinned: Range<usize>) -> Self {
        let (limits, residuals, step, inside, inside_step) = Default::default();
        let (matrix, pins) = (Matrix::new(nlp, shape), vec![0.0; pinned.len()]);
        Self { matrix, limits, residuals, pinned, pins, step, inside, inside_step }
    }

    /// Whether the same rows are inequalities as when this was made.
    pub fn fits(&self, shape: &Shape) -> bool {
        inequalities(shape).eq(self.matrix.inequalities.iter().map(|row| row.unknown))
    }

    /// Evaluates all but the curvature at a point, and guesses the forces from stationarity there.
    pub fn linearize(
        &mut self,
        nlp: &mut Scaled,
        shape: &Shape,
        at: &Iterate,
    ) -> Result<(), Refusal> {
        let Self { matrix, residuals, limits, step, .. } = self;
        if residuals.is_empty() {
            let ranges = shape.lower.iter().chain(&shape.upper).filter(|limit| limit.is_finite());
            *limits = memory::with_capacity(ranges.count() + 2 * matrix.inequalities.len());
            [*residuals, *step] = [(); 2].map(|()| memory::filled(0.0, matrix.weights.len()));
        }
        let (gradient, rows) = residuals.split_at_mut(matrix.variables);
        nlp.rows(&at.x, rows)?;
        nlp.gradient(&at.x, gradient)?;
        matrix.slopes.evaluate(nlp, &at.x)?;
        matrix.add_transposed(nlp, shape, &at.multipliers, gradient);
        gradient[self.pinned.clone()].fill(0.0);

        limits.clear();
        let mut add = |unknown: usize, [below, above]: [f64; 2], push: f64| {
            for (is_lower, gap, push) in [(true, below, push), (false, above, -push)] {
                if gap < OUT_OF_REACH {
                    let (weight, push) = (matrix.weights[unknown], push.max(0.0));
                    let is_active = push > f64::from(weight) * gap;
                    let before = Pair { gap, force: if is_active { push } else { 0.0 } };
                    limits.push(Limit {
                        unknown: unknown as u32,
                        weight,
                        is_lower,
                        is_active,
                        before,
                        after: before,
                    });
                }
            }
        };
        for (i, ((x, lower), upper)) in at.x.iter().zip(&shape.lower).zip(&shape.upper).enumerate()
        {
            add(i, [x - lower, upper - x], gradient[i]);
        }
        let places =
            || matrix.inequalities.iter().map(|row| (row.unknown, row.unknown - matrix.variables));
        for (unknown, row) in places() {
            let gaps = [rows[row] - shape.row_lower[row], shape.row_upper[row] - rows[row]];
            add(unknown, gaps, -at.multipliers[row]);
        }
        rows.iter_mut().zip(&shape.row_lower).for_each(|(row, wanted)| *row -= wanted);
        places().for_each(|(_, row)| rows[row] = at.multipliers[row]);
        Ok(())
    }

    /// Evaluates the curvature at a point, so that the next step is Newton's own.
    pub fn curve(&mut self, nlp: &mut Scaled, at: &Iterate) -> Result<(), Refusal> {
        nlp.hessian(&at.x, 1.0, &at.multipliers, self.matrix.hessian_mut())
    }

    /// The largest violation of the constraints and of complementarity at the point, and that of
    /// stationarity and the multipliers' signs. They are infinite if any is not a number.
    pub fn residuals(&mut self) -> [f64; 2] {
        let (rest, variables) = (&mut self.step, self.matrix.variables);
        rest.copy_from_slice(&self.residuals);
        let (mut primal, mut dual) = (0.0, 0.0);
        for limit in self.limits.iter().filter(|limit| limit.is_active) {
            let force = limit.sign() * limit.before.force;
            rest[limit.unknown()] += if limit.unknown() < variables { -force } else { force };
            primal = worst(primal, &[limit.before.gap]);
        }
        for row in &self.matrix.inequalities {
            dual = worst(dual, &[std::mem::take(&mut rest[row.unknown])]);
        }
        let (gradient, violations) = rest.split_at(variables);
        [worst(primal, violations), worst(dual, gradient)]
    }

    /// Makes room for any later step.
    pub fn reserve(&mut self) {
        let unknowns = self.matrix.weights.len();
        self.matrix.reserve();
        self.limits.reserve(2 * (self.matrix.variables + self.matrix.inequalities.len()));
        self.inside.reserve(self.limits.capacity());
        for list in [&mut self.residuals, &mut self.step, &mut self.inside_step] {
            list.resize(unknowns, 0.0);
        }
    }

    /// The largest change of a state in the step that was found, relative to the largest state at the
    /// point if that is above one.
    pub fn length(&self, at: &Iterate) -> f64 {
        let largest = |values: &[f64]| {
            let states =
                (0..at.x.len()).filter(|i| !self.matrix.is_open[*i] || self.pinned.contains(i));
            states.fold(0.0, |most, i| values[i].abs().max(most))
        };
        largest(&self.step) / largest(&at.x).max(1.0)
    }

    /// Sets how many factorisations may follow, and gives how many were left.
    pub fn allow(&mut self, factorizations: usize) -> usize {
        std::mem::replace(&mut self.matrix.budget, factorizations)
    }

    /// Factors the matrix of the limits that are taken as active, unless that has been done.
    pub fn factor_active(&mut self, nlp: &Scaled, may_shift: bool) -> bool {
        self.inside.clear();
        self.factor(nlp, may_shift)
    }

    /// The primal-dual active-set method, for as long as it is likely to end soon. Gives whether it did.
    pub fn guess_active_set(&mut self, nlp: &Scaled, may_shift: bool) -> bool {
        let mut last_changes = usize::MAX;
        for _ in 0..MOST_GUESSES {
            if !(self.factor_active(nlp, may_shift) && self.solve_springs()) {
                return false;
            }
            let mut changes = 0;
            for limit in &mut self.limits {
                let Pair { gap, force } = limit.after;
                let is_wrong =
                    if limit.is_active { force / limit.weight() } else { gap } < -NEGLIGIBLE;
                limit.is_active ^= is_wrong;
                changes += usize::from(is_wrong);
            }
            log::trace!("{changes} limits change, shift {:.0e}", self.matrix.shift);
            if changes == 0 {
                return true;
            }
            if changes > std::mem::replace(&mut last_changes, changes) {
                break;
            }
        }
        false
    }

    fn of_variables(&self) -> &[Limit] {
        &self.limits[..self.limits.partition_point(|limit| limit.unknown() < self.matrix.variables)]
    }

    /// Takes the step that was found, with its forces.
    pub fn advance(&self, shape: &Shape, at: &mut Iterate) {
        self.add_step(shape, at);
        self.write_forces([&mut at.z_lower, &mut at.z_upper], |limit| limit.after.force);
    }

    /// Moves the variables, within their bounds, and the multipliers of the rows.
    pub(super) fn add_step(&self, shape: &Shape, at: &mut Iterate) {
        let (of_variables, of_rows) = self.step.split_at(self.matrix.variables);
        at.x.iter_mut().zip(of_variables).for_each(|(x, step)| *x += step);
        at.multipliers.iter_mut().zip(of_rows).for_each(|(y, step)| *y += step);
        for i in self.of_variables().iter().map(Limit::unknown) {
            at.x[i] = at.x[i].max(shape.lower[i]).min(shape.upper[i]);
        }
    }

    /// The sum of the forces on the variables at the point.
    pub(super) fn total_force(&self) -> f64 {
        self.of_variables().iter().map(|limit| limit.before.force).sum()
    }

    /// Writes the multipliers of the lower bounds and of the upper ones.
    fn write_forces(&self, mut sides: [&mut [f64]; 2], force: impl Fn(&Limit) -> f64) {
        sides.iter_mut().for_each(|side| side.fill(0.0));
        for limit in self.of_variables() {
            sides[usize::from(!limit.is_lower)][limit.unknown()] = force(limit).max(0.0);
        }
    }

    /// Gives the multipliers of the bounds at the point, and frees what the next
    /// [`linearize`](Self::linearize) makes anew. The factors stay.
    pub(super) fn take_forces(&mut self) -> [Vec<f64>; 2] {
        let [mut lower, mut upper] = [&mut self.residuals, &mut self.step].map(|room| {
            room.truncate(self.matrix.variables);
            room.shrink_to_fit();
            std::mem::take(room)
        });
        self.write_forces([&mut lower, &mut upper], |limit| limit.before.force);
        self.limits = Vec::new();
        [lower, upper]
    }

    /// Solves with the last factors in place, if there are any.
    pub fn back_solve(&mut self, right: &mut [f64]) -> bool {
        self.matrix.has_factors().then(|| self.matrix.solve(right)).is_some()
    }

    pub(super) fn factor(&mut self, nlp: &Scaled, may_shift: bool) -> bool {
        let Matrix { variables, inequalities, stiffness, .. } = &mut self.matrix;
        stiffness.variables.clear();
        stiffness.rows.clear();
        stiffness.rows.resize(inequalities.len(), 0.0);
        stiffness.variables.extend(self.pinned.clone().map(|i| (i, PINNED)));
        let mut row = 0;
        for (k, limit) in self.limits.iter().enumerate() {
            let (i, own) = (limit.unknown(), spring(&self.inside, k, limit).stiffness);
            if i >= *variables {
                row += inequalities[row..].iter().take_while(|row| row.unknown < i).count();
                stiffness.rows[row] += own;
            } else if own != 0.0 {
                // Only pinned variables can lie further on.
                let place = stiffness.variables.iter().rposition(|known| known.0 <= i);
                match place.filter(|&place| stiffness.variables[place].0 == i) {
                    Some(place) => stiffness.variables[place].1 += own,
                    None => {
                        stiffness.variables.insert(place.map_or(0, |place| place + 1), (i, own))
                    }
                }
            }
        }
        self.matrix.factor(nlp, may_shift)
    }

    /// Finds the whole step under the springs that were factored. Gives whether it is finite.
    pub(super) fn solve_springs(&mut self) -> bool {
        let Self { matrix, limits, step, inside, .. } = self;
        step.iter_mut().zip(&self.residuals).for_each(|(right, residual)| *right = -residual);
        matrix.inequalities.iter().for_each(|row| step[row.unknown] = -step[row.unknown]);
        for (k, limit) in limits.iter().enumerate() {
            step[limit.unknown()] += limit.sign() * spring(inside, k, limit).target;
        }
        for (row, stiffness) in matrix.inequalities.iter().zip(&matrix.stiffness.rows) {
            step[row.unknown] /= stiffness.max(SOFTEST);
        }
        self.pinned.clone().zip(&self.pins).for_each(|(i, pin)| step[i] = PINNED * pin);
        matrix.solve(step);

        let mut rows = matrix.inequalities.iter().zip(&matrix.stiffness.rows).peekable();
        for (k, limit) in limits.iter_mut().enumerate() {
            let (i, sign, Spring { stiffness, target }) =
                (limit.unknown(), limit.sign(), spring(inside, k, limit));
            while rows.next_if(|(row, _)| row.unknown < i).is_some() {}
            let row = rows.peek().filter(|(row, _)| row.unknown == i);
            let opened = sign * row.map_or(step[i], |(row, _)| matrix.row_times(row, step));
            limit.after =
                Pair { gap: limit.before.gap + opened, force: target - stiffness * opened };
            // A stiff row's multiplier tells its force more exactly than its variables do. Its other
            // side is then far away, with next to no force.
            if row.is_some_and(|&(_, &total)| stiffness > 1e6 && 2.0 * stiffness > total) {
                let force = -sign * (self.residuals[i] + step[i]);
                limit.after = Pair { gap: limit.before.gap + (target - force) / stiffness, force };
            }
        }
        worst(0.0, step).is_finite()
    }
}

/// The spring of the `k`-th limit.
#[inline]
fn spring(inside: &[Inside], k: usize, limit: &Limit) -> Spring {
    inside.get(k).map_or_else(|| limit.guessed_spring(), |own| own.spring)
}

/// The largest of `most` and the magnitudes of some values. It is infinite if any is not a number.
#[inline]
fn worst(most: f64, values: &[f64]) -> f64 {
    // Magnitudes sort as their bits do, with NaN last. Integers are compared many at a time.
    let bits = vectorized(|| values.iter().fold(0, |most, value| most.max(value.abs().to_bits())));
    most.max(f64::from_bits(bits.min(f64::INFINITY.to_bits())))
}
