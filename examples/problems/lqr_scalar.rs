//! A scalar linear-quadratic regulator.

use costate::prelude::*;

/// 1/2 + tanh 2, from the Riccati equation.
pub const COST: f64 = 1.464_027_580_075_82;

struct Regulator;

impl Model for Regulator {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([x], [u]) = (at.state(), at.control());
        [x + u * 2.0]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let ([x], [u]) = (at.state(), at.control());
        x * x * 1.5 + u * u * 2.0
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        let [x] = ends.final_state();
        x * x / 2.0
    }
}

pub fn problem() -> Problem {
    Problem::new(Regulator)
        .time(0.0, 1.0)
        .state(State::new("x").start(1.0).guess(1.0))
        .control(Control::new("u").guess(0.0))
}
