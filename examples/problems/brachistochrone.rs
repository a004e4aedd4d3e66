//! The slide of least time between two points. `y` is measured downwards, and `theta` from the
//! downward vertical.

use std::f64::consts::{FRAC_PI_2, PI};

use costate::prelude::*;

/// The time along the cycloid.
pub const COST: f64 = 0.824_338_669_439_184;

struct Bead {
    gravity: f64,
}

impl Model for Bead {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, _, v], [theta]) = (at.state(), at.control());
        let (sin, cos) = theta.sin_cos();
        [v * sin, v * cos, cos * self.gravity]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        ends.final_time()
    }
}

pub fn problem() -> Problem {
    Problem::new(Bead { gravity: 9.81 })
        .time(0.0, 0.1..=10.0)
        .time_guess(0.0, 1.0)
        .time_unit("s")
        .state(State::new("x").unit("m").start(0.0).end(2.0))
        .state(State::new("y").unit("m").start(0.0).end(2.0))
        .state(State::new("v").unit("m/s").start(0.0).guess(Guess::line(0.0, 5.0)))
        .control(Control::new("theta").unit("rad").bounds(-FRAC_PI_2..=PI).guess(0.8))
}
