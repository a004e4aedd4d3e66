//! A warm start near the central path, from a point that is near a solution.

use super::scaled::Scaled;
use crate::nlp::{Iterate, Nlp, Shape};

impl Scaled {
    /// The current point with these multipliers of the rows, and the barrier to start from: `least`
    /// at a solution, and more the further the point is from being one, by its residuals or by a known `distance`.
    ///
    /// The multipliers of the bounds come from stationarity: a bound takes up the gradient of the
    /// Lagrangian wherever that is larger than its slack. The point is then moved onto the central path.
    pub fn primal_dual(
        &mut self,
        shape: &Shape,
        multipliers: &[f64],
        distance: f64,
        least: f64,
    ) -> (Iterate, f64) {
        let mut iterate = self.with_multipliers(multipliers);
        let bounded = shape.lower.iter().chain(&shape.upper).any(|limit| limit.is_finite())
            || shape.row_lower != shape.row_upper;
        let mut rows = vec![0.0; multipliers.len()];
        if !bounded
            || self.jacobian_at(&iterate.x).and_then(|()| self.rows(&iterate.x, &mut rows)).is_err()
        {
            return (iterate, least);
        }
        let gradient = self.inner.lagrangian_gradient(multipliers);
        let forces: Vec<f64> =
            self.free().map(|v| gradient[v] * self.cost_factor * self.column_scale(v)).collect();
        let unbalanced = forces.iter().zip(&iterate.x).enumerate();
        let unbalanced =
            unbalanced.map(|(i, (force, x))| force.max(x - shape.upper[i]).min(x - shape.lower[i]));
        let violated = rows
            .iter()
            .enumerate()
            .map(|(i, row)| row - row.clamp(shape.row_lower[i], shape.row_upper[i]));
        let squares: f64 = unbalanced.chain(violated).map(|residual| residual * residual).sum();
        let square = (squares / (forces.len() + rows.len()) as f64).min(distance * distance);
        let barrier = (1e-2 * square).min(1e-4).max(least);

        for (i, force) in forces.into_iter().enumerate() {
            let (lower, upper) = (shape.lower[i], shape.upper[i]);
            let margin =
                |force: f64| (barrier / force.max(barrier.sqrt())).min((upper - lower) / 4.0);
            let x = iterate.x[i].max(lower + margin(force)).min(upper - margin(-force));
            let multiplier = |force: f64, slack: f64| {
                let central = barrier / slack.max(f64::EPSILON);
                if force > slack { force.max(central) } else { central }
            };
            iterate.x[i] = x;
            iterate.z_lower[i] = multiplier(force, x - lower);
            iterate.z_upper[i] = multiplier(-force, upper - x);
        }
        (iterate, barrier)
    }
}
