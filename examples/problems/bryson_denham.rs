//! Reverse a mass with the least effort, without passing a wall: a second-order state constraint.

use costate::prelude::*;

/// 4/(9·wall), in closed form.
pub const COST: f64 = 4.0;

struct Mass;

impl Model for Mass {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, v], [u]) = (at.state(), at.control());
        [v, u]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let [u] = at.control();
        u * u / 2.0
    }
}

pub fn problem() -> Problem {
    Problem::new(Mass)
        .time(0.0, 1.0)
        .state(State::new("x").start(0.0).end(0.0).bounds(..=1.0 / 9.0))
        .state(State::new("v").start(1.0).end(-1.0))
        .control(Control::new("u").guess(0.0))
}
