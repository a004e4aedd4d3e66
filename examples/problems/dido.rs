//! Enclose the largest area with a curve of given length: an integral constraint.

use costate::prelude::*;

/// 1/√3 − 4π/9, for an arc of a circle.
pub const COST: f64 = -0.818_913_132_405_838;

struct Curve;

impl Model for Curve {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        at.control::<1>()
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        -at.states()[0]
    }

    fn integrands<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let [slope] = at.control();
        [(slope * slope + 1.0).sqrt()]
    }
}

pub fn problem() -> Problem {
    Problem::new(Curve)
        .time(-1.0, 1.0)
        .state(State::new("y").start(0.0).end(0.0).guess(Guess::function(|t| (1.0 - t * t) / 2.0)))
        .control(Control::new("u").guess(Guess::function(|t| -t)))
        .integral(Constraint::new("length", 4.0 * std::f64::consts::PI / 27.0_f64.sqrt()))
}
