//! The step that meets the linearised conditions with complementarity and the right signs.
//!
//! Each limit has a gap s ≥ 0 and a force z ≥ 0, of which one must vanish. Both methods here
//! replace that by a linear spring, Δz = t − Σ Δs, and differ in how they choose t and Σ. Guessing
//! which limits are active takes one factorisation where the guess is right. Otherwise Mehrotra's
//! interior-point method finds them.

use super::system::{SOFTEST, System};
use crate::kkt::Role;
use crate::thresholds::{LEAST, NOISE, NONLINEAR, SAMPLES, SOUND, TOUCHING};

/// Σ for a limit that is taken as active.
const RIGID: f64 = 1e13;
const MOST_GUESSES: usize = 3;
const MOST_ITERATIONS: usize = 60;
/// A first step that is cut to this share shows that the barrier is too small.
const STALLED: f64 = 0.2;

/// One side of the range of a variable or a row.
pub(super) struct Limit {
    pub unknown: usize,
    /// 1 for a lower limit, −1 for an upper one.
    pub sign: f64,
    /// Before the step. It is negative for a row that is violated.
    pub gap: f64,
    /// A guess of the force.
    pub force: f64,
    /// The force that stands for a density of one.
    pub weight: f64,
}

/// The linear problem, and the iterate of its solution.
pub(super) struct Search<'a> {
    system: &'a mut System,
    limits: &'a [Limit],
    /// Before the step: the Lagrangian's gradient without the limits of the variables, each equality's
    /// violation, and each inequality's multiplier.
    residuals: &'a [f64],
    step: Vec<f64>,
    forces: Vec<f64>,
    /// The product of the matrix and `step`.
    product: Vec<f64>,
    stiffness: Vec<f64>,
}

pub(super) struct Found {
    pub step: Vec<f64>,
    pub forces: Vec<f64>,
    /// A bound on what the search left of the step. It is zero if it converged.
    pub shortfall: f64,
    /// Whether guessing found the active limits.
    pub is_plain: bool,
    /// Whether it also showed the curvature to be positive wherever limits with a clear force leave room.
    pub is_convex: bool,
}

/// A change of the step, and of each limit's gap and force.
struct Direction {
    step: Vec<f64>,
    gaps: Vec<f64>,
    forces: Vec<f64>,
}

impl<'a> Search<'a> {
    pub fn new(system: &'a mut System, limits: &'a [Limit], residuals: &'a [f64]) -> Self {
        let zeros = vec![0.0; residuals.len()];
        let forces = limits.iter().map(|limit| limit.force).collect();
        let (step, product) = (zeros.clone(), zeros.clone());
        Self { system, limits, residuals, step, forces, product, stiffness: zeros }
    }

    /// `size` measures a step, and need not be resolved below `resolution`.
    pub fn run(mut self, resolution: f64, size: impl Fn(&[f64]) -> f64) -> Option<Found> {
        if let Some(is_convex) = self.guess_active_set(resolution, &size) {
            return Some(Found { is_plain: true, is_convex, ..self.found(0.0)? });
        }
        let shortfall = self.interior_point(None, resolution, size)?;
        self.found(shortfall)
    }

    /// The same where the forces may be wrong by their whole size.
    pub fn run_from_afar(mut self, resolution: f64, size: impl Fn(&[f64]) -> f64) -> Option<Found> {
        let shortfall = self.interior_point(Some(1.0), resolution, size)?;
        self.found(shortfall)
    }

    fn found(self, shortfall: f64) -> Option<Found> {
        let Self { step, forces, .. } = self;
        let is_finite = step.iter().all(|value| value.is_finite());
        is_finite.then_some(Found { step, forces, shortfall, is_plain: false, is_convex: false })
    }

    fn gap(&self, limit: &Limit) -> f64 {
        let is_row = limit.unknown >= self.system.variables();
        limit.gap + limit.sign * if is_row { &self.product } else { &self.step }[limit.unknown]
    }

    fn factor(&mut self, springs: &[f64], shift: f64) -> Option<bool> {
        self.stiffness.fill(0.0);
        for (limit, spring) in self.limits.iter().zip(springs) {
            self.stiffness[limit.unknown] += spring;
        }
        self.system.factor(&self.stiffness, shift)
    }

    /// The Newton direction for the springs that were factored, with these t. One that is only a `probe`
    /// needs few digits.
    fn direction(&mut self, springs: &[f64], targets: &[f64], probe: bool) -> Direction {
        let (variables, system) = (self.system.variables(), &mut *self.system);
        let mut loads = vec![0.0; self.step.len()];
        for ((limit, force), target) in self.limits.iter().zip(&self.forces).zip(targets) {
            loads[limit.unknown] += limit.sign * (force + target);
        }
        let right = (0..loads.len()).map(|i| match system.is_inequality(i) {
            true => (self.residuals[i] + self.step[i] + loads[i]) / self.stiffness[i].max(SOFTEST),
            false => {
                loads[i]
                    - self.residuals[i]
                    - self.product[i]
                    - system.regularization[i] * self.step[i]
            }
        });
        let right: Vec<f64> = right.collect();
        let step = if probe { system.solve_roughly(&right) } else { system.solve(&right) };

        // The force in a stiff row tells its movement more exactly than its variables do.
        let has_rows = self.limits.last().is_some_and(|limit| limit.unknown >= variables);
        let rows = if has_rows { system.multiply_rows(&step) } else { Vec::new() };
        let gaps = self.limits.iter().map(|&Limit { unknown: i, sign, .. }| match i < variables {
            true => sign * step[i],
            false if self.stiffness[i] > 1.0 => sign * (right[i] + step[i] / self.stiffness[i]),
            false => sign * rows[i - variables],
        });
        let gaps: Vec<f64> = gaps.collect();
        let forces = (0..gaps.len()).map(|k| targets[k] - springs[k] * gaps[k]).collect();
        Direction { step, gaps, forces }
    }

    /// The variables and the multipliers each go their own share of the way.
    fn advance(&mut self, direction: &Direction, [primal, dual]: [f64; 2]) {
        let (variables, multipliers) = self.step.split_at_mut(self.system.variables());
        add(multipliers, dual, &direction.step[variables.len()..]);
        add(variables, primal, &direction.step);
        add(&mut self.forces, dual, &direction.forces);
        if !self.limits.is_empty() {
            self.product = self.system.multiply(&self.step);
        }
    }

    /// The primal-dual active-set method, for as long as it is likely to end soon. Gives whether it
    /// showed a minimum.
    fn guess_active_set(&mut self, resolution: f64, size: impl Fn(&[f64]) -> f64) -> Option<bool> {
        let limits = self.limits;
        let mut active: Vec<bool> = limits.iter().map(|l| l.force > l.weight * l.gap).collect();
        // Along a state's arc the loads of the finer mesh alternate, which no guess foresees.
        let labels = &self.system.shape.variable_labels;
        let on_states = limits.iter().zip(&active).filter(|(limit, on)| {
            **on && labels.get(limit.unknown).is_some_and(|own| own.role == Role::Dependent)
        });
        if on_states.count() > SAMPLES {
            return None;
        }
        let mut last_changes = usize::MAX;
        for _ in 0..MOST_GUESSES {
            let springs: Vec<f64> = active.iter().map(|&on| if on { RIGID } else { 0.0 }).collect();
            let target =
                |k: usize| if active[k] { -RIGID * self.gap(&limits[k]) } else { -self.forces[k] };
            let targets: Vec<f64> = (0..limits.len()).map(target).collect();
            let is_convex = self.factor(&springs, 0.0)?;
            let direction = self.direction(&springs, &targets, false);
            self.advance(&direction, [1.0; 2]);

            // A violation is worth its square root to the costates, as a contact's place is.
            let (mut changes, resolution) =
                (0, resolution.max(SOUND * size(&self.step).min(SOUND)));
            for ((on, limit), force) in active.iter_mut().zip(limits).zip(&self.forces) {
                let is_wrong = match *on {
                    true => *force < -resolution * limit.weight,
                    false => self.gap(limit) < -(resolution * resolution).max(4.0 * f64::EPSILON),
                };
                (*on, changes) = (*on != is_wrong, changes + usize::from(is_wrong));
            }
            if changes == 0 {
                let is_firm = |k: usize| !active[k] || self.forces[k] > LEAST * limits[k].weight;
                return Some(is_convex && (0..limits.len()).all(is_firm));
            }
            (changes < std::mem::replace(&mut last_changes, changes)).then_some(())?;
        }
        None
    }

    /// Starts from `barrier`, or else from one that suits the residuals. Gives the shortfall.
    fn interior_point(
        &mut self,
        barrier: Option<f64>,
        resolution: f64,
        size: impl Fn(&[f64]) -> f64,
    ) -> Option<f64> {
        let (limits, count) = (self.limits, self.limits.len());
        let mut gaps = self.centre(barrier);
        // The share of the first residuals that is left.
        let (mut left, mut shift, mut shortfall) = (1.0, 0.0, f64::INFINITY);
        let mut first_size = None;
        for iteration in 0..MOST_ITERATIONS {
            // No limit is stiffer than a rigid one, or those that repeat each other would be singular.
            let gives: Vec<f64> = (0..count).map(|k| gaps[k] + self.forces[k] / RIGID).collect();
            let springs: Vec<f64> = (0..count).map(|k| self.forces[k] / gives[k]).collect();
            let Some(needed) = self.factor_convex(&springs, shift) else {
                // The step so far serves only with factors to go with it.
                self.factor(&springs, shift)?;
                break;
            };
            shift = needed;
            let misfits: Vec<f64> = (0..count).map(|k| self.gap(&limits[k]) - gaps[k]).collect();
            let towards = |search: &mut Self, products: &dyn Fn(usize) -> f64, probe: bool| {
                let target =
                    |k: usize| products(k) / gives[k] - springs[k] * (gaps[k] + misfits[k]);
                let targets: Vec<f64> = (0..count).map(target).collect();
                let mut direction = search.direction(&springs, &targets, probe);
                add(&mut direction.gaps, 1.0, &misfits);
                add(&mut direction.gaps, 1.0 / RIGID, &direction.forces);
                let lengths =
                    [reach(&gaps, &direction.gaps), reach(&search.forces, &direction.forces)];
                (direction, lengths)
            };
            let barrier = self.barrier(&gaps, None);
            let (affine, lengths) = towards(self, &|_| 0.0, true);
            let lengths = lengths.map(|own| own.min(1.0));
            let length = lengths[0].min(lengths[1]);
            // The method crawls unless it starts with gaps and forces as large as their changes.
            // A barrier above the whole step would only lengthen the way back.
            let ceiling = *first_size.get_or_insert_with(|| size(&affine.step).min(1.0));
            if length < STALLED && left > 0.5 && 10.0 * barrier < ceiling && shift == 0.0 {
                (gaps, left) = (self.centre(Some(100.0 * barrier)), 1.0);
                continue;
            }
            let ratio = self.barrier(&gaps, Some((&affine, lengths))) / barrier;
            let aim = barrier * ratio.clamp(0.05, 1.0).powi(3);
            let second_order =
                |k: usize| lengths[0] * lengths[1] * affine.gaps[k] * affine.forces[k];
            // While the barrier is large, the next iteration mends what a rough solve leaves.
            let (direction, lengths) =
                towards(self, &|k| aim * limits[k].weight - second_order(k), barrier > 0.1 * NOISE);
            let lengths = lengths.map(|own| (0.995 * own).min(1.0));
            let length = lengths[0].min(lengths[1]);
            add(&mut gaps, lengths[0], &direction.gaps);
            self.advance(&direction, lengths);

            // A limit that is active with no force is off by the barrier's root.
            let (whole, root) = (size(&self.step), self.barrier(&gaps, None).sqrt());
            left *= 1.0 - length;
            log::trace!(
                "step {whole:.1e}, barrier {:.1e}, length {length:.2}, shift {shift:.0e}",
                root * root
            );
            shortfall = root.max(whole * left / (1.0 - left));
            // Far from a minimum, the linear problem may have none.
            if shift > 0.0 && whole > NONLINEAR {
                return Some(whole);
            }
            // At this pace the iterations would not remove the residuals.
            if 6 * iteration >= MOST_ITERATIONS && left > 0.9 {
                break;
            }
            // Where the curvature is low, that root is only a small part of what is left.
            let is_at_rest = size(&direction.step) < resolution.max(0.1 * whole);
            // A limit with a light load is held off by the barrier over that load. While that is more than
            // its room, the step does not shrink with the barrier, and only seems at rest.
            let is_at_rest = is_at_rest && root * root < TOUCHING * whole.max(resolution);
            if shortfall < resolution.max(SOUND * whole) && left < SOUND && is_at_rest {
                return Some(0.0);
            }
        }
        shortfall.is_finite().then_some(shortfall)
    }

    /// Starts again, from the central path. Gives the gaps.
    fn centre(&mut self, barrier: Option<f64>) -> Vec<f64> {
        self.step.fill(0.0);
        self.product.fill(0.0);
        let rows = self.system.variables()..self.system.unknowns();
        let violations = rows
            .filter(|&row| !self.system.is_inequality(row))
            .map(|row| self.residuals[row].abs());
        let mismatches =
            self.limits.iter().map(|limit| limit.gap.min(limit.force / limit.weight).abs());
        let squares: f64 = violations.chain(mismatches).map(|residual| residual * residual).sum();
        let barrier = barrier
            .unwrap_or((1e-2 * (squares / self.step.len() as f64).sqrt()).clamp(1e-14, 1e-4));

        let each = self.limits.iter().zip(&mut self.forces).map(|(limit, force)| {
            let excess = limit.gap - limit.force / limit.weight;
            let larger = (excess.abs() + excess.hypot(2.0 * barrier.sqrt())) / 2.0;
            let gap = if excess > 0.0 { larger } else { barrier / larger };
            *force = limit.weight * barrier / gap;
            gap
        });
        each.collect()
    }

    /// The mean product of gap and force, now or after a move.
    fn barrier(&self, gaps: &[f64], after: Option<(&Direction, [f64; 2])>) -> f64 {
        let product = |k: usize| match after {
            None => gaps[k] * self.forces[k],
            Some((by, [primal, dual])) => {
                (gaps[k] + primal * by.gaps[k]) * (self.forces[k] + dual * by.forces[k])
            }
        };
        let products = (0..gaps.len()).map(|k| product(k) / self.limits[k].weight);
        products.sum::<f64>() / gaps.len().max(1) as f64
    }

    /// Factors with the least shift that makes the curvature positive, and gives that shift. It slows
    /// the iteration in the flattest directions, and does not change its limit.
    fn factor_convex(&mut self, springs: &[f64], last: f64) -> Option<f64> {
        let first = if last > 1e2 { last / 5.0 } else { 0.0 };
        let shifts = std::iter::successors(Some(first), |shift| Some(f64::max(1e2, 10.0 * shift)));
        shifts
            .take_while(|&shift| shift < 1e20)
            .find(|&shift| self.factor(springs, shift) == Some(true))
    }
}

fn add(values: &mut [f64], length: f64, changes: &[f64]) {
    values.iter_mut().zip(changes).for_each(|(value, change)| *value += length * change);
}

/// How far positive values can follow their changes before one vanishes.
fn reach(values: &[f64], changes: &[f64]) -> f64 {
    let falling = values.iter().zip(changes).filter(|(_, change)| **change < 0.0);
    falling.fold(f64::INFINITY, |least, (value, change)| least.min(-value / change))
}
