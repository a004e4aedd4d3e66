//! A horizon ten thousand times longer than the dynamics: all happens in two thin layers.

use costate::prelude::*;

/// The closed form for a long horizon.
pub const COST: f64 = 3.362_056_904_943;

struct Cubic;

impl Model for Cubic {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([x], [u]) = (at.state(), at.control());
        [u - x.powi(3)]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let ([x], [u]) = (at.state(), at.control());
        (x * x + u * u) / 2.0
    }
}

pub fn problem() -> Problem {
    Problem::new(Cubic)
        .time(0.0, 10_000.0)
        .state(State::new("x").start(1.0).end(1.5))
        .control(Control::new("u").guess(0.0))
}
