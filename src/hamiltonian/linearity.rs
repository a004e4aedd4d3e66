//! Whether H is linear along a control or a path constraint, so that it switches and does not bend.
//!
//! The signal's own limits are released, and the other constraints that are active stay so. With B the
//! Hessian of H in the controls, the signal is linear if the least dᵀBd is not positive, over the changes
//! d that move it by one. That finds a throttle, and also the size of a thrust vector or its slack.

use nalgebra::{DMatrix, DVector};

use super::instant::Instant;
use crate::mesh::{Regime, Segment};
use crate::problem::Bounds;
use crate::solution::PhaseSolution;
use crate::thresholds::SAMPLES;

/// A scaled distance from a limit that counts as none, and a share of its terms to which a sum cancels.
const NEGLIGIBLE: f64 = 1e-6;

enum Shape {
    /// With the rate of each control and path constraint along that line, and its room.
    Linear(Vec<(f64, Bounds)>),
    Curved,
    /// It is on a limit, and other constraints hold it there too; or it has no effect.
    Unknown,
}

impl Instant<'_> {
    /// `signal` counts the controls and then the path constraints.
    pub fn is_linear(&mut self, phase: &PhaseSolution, signal: usize) -> bool {
        self.is_linear_without(phase, signal, &[])
    }

    /// The same, with the limits of these other signals `released` too.
    pub fn is_linear_without(
        &mut self,
        phase: &PhaseSolution,
        signal: usize,
        released: &[usize],
    ) -> bool {
        let (table, points) = (&phase.table, phase.mesh.total_points());
        let mut wanted: Vec<usize> =
            (0..SAMPLES).map(|k| (2 * k + 1) * points / (2 * SAMPLES)).collect();
        wanted.dedup();
        let mut rows = (0..table.intervals()).flat_map(|k| table.gauss_rows_of(k)).enumerate();
        let mut is_linear = false;
        for (_, row) in wanted.into_iter().filter_map(|point| rows.find(|row| row.0 == point)) {
            self.load(table.row(row));
            match self.shape(signal, released) {
                Shape::Linear(_) => is_linear = true,
                Shape::Curved => return false,
                Shape::Unknown => {}
            }
        }
        is_linear
    }

    /// Whether H is curved along a signal at this row of a table, or path constraints determine it.
    pub fn is_curved(&mut self, row: &[f64], signal: usize) -> bool {
        self.load(row);
        matches!(self.shape(signal, &[]), Shape::Curved)
    }

    /// The signal that reaches a limit first, and that limit, if this one leaves the limit that it is on at
    /// a row of the table, and all else that the segment holds stays. It is a step of the simplex method.
    pub fn pivot(
        &mut self,
        row: &[f64],
        segment: &Segment,
        signal: usize,
    ) -> Option<(usize, Regime)> {
        self.load(row);
        let Shape::Linear(rates) = self.shape(signal, &[]) else { return None };
        let sign = if segment.signal(signal, 0) == Regime::Lower { 1.0 } else { -1.0 };
        let moving = rates.iter().enumerate().filter(|(_, own)| own.0.abs() > NEGLIGIBLE.sqrt());
        if moving
            .clone()
            .any(|(other, _)| other != signal && segment.signal(other, 0).is_on_bound())
        {
            return None;
        }
        let stops = moving.map(|(other, &(rate, room))| match sign * rate {
            rate if rate > 0.0 => (room.upper / rate, other, Regime::Upper),
            rate => (room.lower / rate, other, Regime::Lower),
        });
        stops
            .filter(|stop| stop.0.is_finite())
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|stop| (stop.1, stop.2))
    }

    fn shape(&mut self, signal: usize, released: &[usize]) -> Shape {
        self.release();
        let minimizer = &mut self.minimizer;
        let count = minimizer.controls().len();
        if count == 0 {
            return Shape::Unknown;
        }
        let paths = released.iter().chain([&signal]).filter_map(|own| own.checked_sub(count));
        paths.for_each(|path| minimizer.forget_multiplier(path));
        let Ok(program) = minimizer.linearized() else { return Shape::Unknown };
        let hessian = DMatrix::from_row_slice(count, count, &program.hessian);
        let controls = program
            .room
            .iter()
            .enumerate()
            .map(|(j, &room)| (DVector::from_fn(count, |i, _| f64::from(i == j)), room));
        let paths = program.rows.iter().map(|row| {
            (DVector::from_row_slice(&row.gradient) * f64::from(row.norm > 0.0), row.room)
        });
        let limits: Vec<_> = controls.chain(paths).collect();
        let is_on_limit = |i: usize| {
            !released.contains(&i) && (-limits[i].1.lower).min(limits[i].1.upper) < NEGLIGIBLE
        };

        // A stiff spring stands for each active constraint, and one pulls the signal.
        let own = &limits[signal].0;
        let largest = if hessian.amax() > 0.0 { hessian.amax() } else { 1.0 };
        let pulled = |is_active: &dyn Fn(usize) -> bool| {
            let mut matrix = hessian.scale(NEGLIGIBLE / largest)
                + DMatrix::identity(count, count) * f64::EPSILON * 1e2;
            for i in (0..limits.len()).filter(|&i| is_active(i) || i == signal) {
                matrix += &limits[i].0 * limits[i].0.transpose();
            }
            matrix
                .lu()
                .solve(own)
                .filter(|change| (change.dot(own) - 1.0).abs() <= NEGLIGIBLE.sqrt())
        };
        // Under an equality, one control can leave its limit only if another does, as shares of a whole do.
        let is_equality = |i: usize| i >= count && limits[i].1.is_fixed();
        let is_tied = is_on_limit(signal)
            && (0..limits.len()).any(|i| is_equality(i) && limits[i].0.dot(own) != 0.0);
        let Some(change) =
            pulled(&is_on_limit).or_else(|| is_tied.then(|| pulled(&is_equality))?)
        else {
            return if is_on_limit(signal) { Shape::Unknown } else { Shape::Curved };
        };
        let (curvature, terms) =
            (change.dot(&(&hessian * &change)), change.abs().dot(&(hessian.abs() * change.abs())));
        let slopes: f64 = (0..count).map(|j| minimizer.slope_terms(j) * change[j].abs()).sum();
        if curvature > NEGLIGIBLE * (terms + 0.1 * slopes) {
            return Shape::Curved;
        }
        // Controls that stand in for each other do nothing, and with no costates any H is flat.
        let apart: f64 = (0..count).map(|j| minimizer.influence(j) * change[j].abs()).sum();
        let is_idle = minimizer.influence_along(change.as_slice()) <= NEGLIGIBLE.sqrt() * apart
            || (slopes < NEGLIGIBLE.sqrt() * apart
                && minimizer.typical_curvature(change.as_slice()).abs()
                    > NEGLIGIBLE.sqrt() * apart);
        match is_idle {
            true => Shape::Unknown,
            false => Shape::Linear(
                limits.iter().map(|(normal, room)| (normal.dot(&change), *room)).collect(),
            ),
        }
    }
}
