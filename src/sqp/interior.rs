//! Mehrotra's interior-point method, for a quadratic programme whose active limits cannot be guessed.

use super::subproblem::{Inside, Limit, Pair, RIGID, Spring, Subproblem};
use crate::transcription::Scaled;

/// The first and the last mean product of a gap and a force density.
const FIRST_BARRIER: f64 = 1e-2;
const LAST_BARRIER: f64 = 1e-9;
/// The share of the first residuals that may be left when the method ends, and when it is cut short.
const CONVERGED: f64 = 1e-7;
const USABLE: f64 = 1e-3;
/// After a shorter share of a step, the method starts again from further inside.
const STALLED: f64 = 0.05;
/// A limit or an equality that gives by more than this under its force cannot be met.
const MOST_GIVE: f64 = 1e-3;

impl Subproblem {
    /// Finds the step by either method, within the factorisations allowed. Gives whether there is one.
    pub fn solve(&mut self, nlp: &Scaled) -> bool {
        (self.guess_active_set(nlp, true) || self.interior_point(nlp))
            && self.limits.iter().all(|limit| limit.after.force < MOST_GIVE * RIGID)
            && self.matrix.give(&self.step) < MOST_GIVE
    }

    /// Also leaves the guess of the active limits at what it found.
    fn interior_point(&mut self, nlp: &Scaled) -> bool {
        self.inside_step.clear();
        self.inside_step.resize(self.step.len(), 0.0);
        self.inside.clear();
        self.inside.extend(self.limits.iter().map(Inside::centre));
        let (mut left, mut barrier, mut room) = (1.0, FIRST_BARRIER, 1.0);
        while left > CONVERGED || barrier > LAST_BARRIER {
            let Some(length) = self.iterate(nlp, barrier) else { break };
            left *= 1.0 - length;
            // The method crawls unless it starts with more force than the solution has.
            if length < STALLED && left > USABLE {
                self.each_mut().for_each(|(limit, own)| own.widen(limit, room));
                (left, room) = (1.0, 10.0 * room);
            }
            barrier = self.barrier(0.0);
            log::trace!("length {length:.2}, barrier {barrier:.1e}");
        }
        for (limit, own) in self.limits.iter_mut().zip(&self.inside) {
            (limit.after, limit.is_active) = (own.at, own.at.force > limit.weight() * own.at.gap);
        }
        std::mem::swap(&mut self.step, &mut self.inside_step);
        left < USABLE && barrier < USABLE * FIRST_BARRIER
    }

    /// Gives the share of the Newton step that was taken.
    fn iterate(&mut self, nlp: &Scaled, barrier: f64) -> Option<f64> {
        // An iteration counts even if its matrix is the last one, so that the work stays bounded.
        let budget = self.matrix.budget.checked_sub(1)?;
        self.each_mut().for_each(|(limit, own)| own.aim_at(limit, 0.0));
        let has_factors = self.factor(nlp, true);
        self.matrix.budget = self.matrix.budget.min(budget);
        (has_factors && self.solve_springs()).then_some(())?;

        let length = self.reach().min(1.0);
        let aim = barrier * (self.barrier(length) / barrier).clamp(0.03, 1.0).powi(3);
        for (limit, own) in self.each_mut() {
            let change = own.change(limit);
            own.aim_at(limit, aim * limit.weight() - length * length * change.gap * change.force);
        }
        self.solve_springs().then_some(())?;

        let length = (0.995 * self.reach()).min(1.0);
        for (step, to) in self.inside_step.iter_mut().zip(&self.step) {
            *step += length * (to - *step);
        }
        self.each_mut().for_each(|(limit, own)| own.at = own.part_way(limit, length));
        Some(length)
    }

    fn each_mut(&mut self) -> impl Iterator<Item = (&Limit, &mut Inside)> {
        self.limits.iter().zip(&mut self.inside)
    }

    /// How far the iterate can go towards the last solve's step before a gap or a force vanishes.
    fn reach(&self) -> f64 {
        let each = self.limits.iter().zip(&self.inside).flat_map(|(limit, own)| {
            let change = own.change(limit);
            [(own.at.gap, change.gap), (own.at.force, change.force)]
        });
        each.filter(|own| own.1 < 0.0).fold(f64::INFINITY, |least, own| least.min(-own.0 / own.1))
    }

    /// The mean product of gap and force density, this share of the way to that step.
    fn barrier(&self, length: f64) -> f64 {
        let each = self.limits.iter().zip(&self.inside).map(|(limit, own)| {
            let Pair { gap, force } = own.part_way(limit, length);
            gap * force / limit.weight()
        });
        each.sum::<f64>() / self.limits.len().max(1) as f64
    }
}

impl Inside {
    /// Starts on the central path, with the gap or the force that is the larger nearly as it was.
    fn centre(limit: &Limit) -> Self {
        let excess = limit.before.gap - limit.before.force / limit.weight();
        let larger = (excess.abs() + excess.hypot(2.0 * FIRST_BARRIER.sqrt())) / 2.0;
        let gap = if excess > 0.0 { larger } else { FIRST_BARRIER / larger };
        Self { at: Pair { gap, force: limit.weight() * FIRST_BARRIER / gap }, ..Self::default() }
    }

    /// Adds this much to the gap and to the force density.
    fn widen(&mut self, limit: &Limit, room: f64) {
        self.at.gap += room;
        self.at.force += room * limit.weight();
    }

    /// Sets the spring that linearises gap × force = `product`. None is stiffer than a rigid one, or
    /// limits that repeat each other would make the matrix singular.
    fn aim_at(&mut self, limit: &Limit, product: f64) {
        let Pair { gap, force } = self.at;
        let give = gap + force / RIGID;
        let stiffness = force / give;
        self.spring =
            Spring { stiffness, target: force + product / give - stiffness * limit.before.gap };
    }

    /// From the iterate to the last solve's step. What a rigid spring gives under more force counts as gap.
    fn change(&self, limit: &Limit) -> Pair {
        let force = limit.after.force - self.at.force;
        Pair { gap: limit.after.gap + force / RIGID - self.at.gap, force }
    }

    fn part_way(&self, limit: &Limit, length: f64) -> Pair {
        let (Pair { gap, force }, change) = (self.at, self.change(limit));
        Pair { gap: gap + length * change.gap, force: force + length * change.force }
    }
}
