//! Land softly with the least fuel: a bang-bang control with one switch.

use costate::prelude::*;

/// 2√17, in closed form.
pub const COST: f64 = 8.246_211_251_235_32;

struct Lander;

impl Model for Lander {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, v], [thrust]) = (at.state(), at.control());
        [v, thrust - 1.5]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.controls()[0]
    }
}

pub fn problem() -> Problem {
    Problem::new(Lander)
        .time(0.0, 0.1..=20.0)
        .time_guess(0.0, 5.0)
        .state(State::new("h").start(10.0).end(0.0))
        .state(State::new("v").start(-2.0).end(0.0))
        .control(Control::new("u").bounds(0.0..=3.0).guess(1.5))
}
