//! Reach a level flight path in the least time with constant thrust: linear tangent steering.

use std::f64::consts::FRAC_PI_2;

use costate::prelude::*;

/// The final time, in closed form.
pub const COST: f64 = 0.554_570_878_334_603;

const ACCELERATION: f64 = 100.0;

struct Vehicle;

impl Model for Vehicle {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, _, vx, vy], [beta]) = (at.state(), at.control());
        [vx, vy, beta.cos() * ACCELERATION, beta.sin() * ACCELERATION]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        ends.final_time()
    }
}

pub fn problem() -> Problem {
    Problem::new(Vehicle)
        .time(0.0, 0.01..=10.0)
        .time_guess(0.0, 1.0)
        .state(State::new("x").start(0.0).guess(Guess::line(0.0, 12.0)))
        .state(State::new("y").start(0.0).end(5.0))
        .state(State::new("vx").start(0.0).end(45.0))
        .state(State::new("vy").start(0.0).end(0.0))
        .control(Control::new("beta").bounds(-FRAC_PI_2..=FRAC_PI_2).guess(0.0))
}
