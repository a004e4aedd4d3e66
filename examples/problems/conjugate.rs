//! A problem whose stationary point x = 0 is a minimum only on horizons shorter than π.

use costate::Bounds;
use costate::prelude::*;

/// −a³/3 with a·tan(2 − a) = 1, on the horizon 4 with |u| ≤ 1.
pub const COST_WHEN_BOUNDED: f64 = -0.855_593_102_314_541;

struct Oscillator;

impl Model for Oscillator {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        at.control::<1>()
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let ([x], [u]) = (at.state(), at.control());
        (u * u - x * x) / 2.0
    }
}

fn problem(horizon: f64, bounds: impl Into<Bounds>) -> Problem {
    let bump = Guess::function(move |t| 0.4 * (t / horizon) * (1.0 - t / horizon));
    Problem::new(Oscillator)
        .time(0.0, horizon)
        .state(State::new("x").start(0.0).end(0.0).guess(bump))
        .control(Control::new("u").bounds(bounds).guess(Guess::line(0.4 / horizon, -0.4 / horizon)))
}

/// x = 0 is the minimum, with cost 0.
pub fn below() -> Problem {
    problem(3.0, ..)
}

/// x = 0 is a saddle, and the cost has no lower bound.
pub fn above() -> Problem {
    problem(4.0, ..)
}

/// The bound on the control restores a minimum.
pub fn above_bounded() -> Problem {
    problem(4.0, -1.0..=1.0)
}
