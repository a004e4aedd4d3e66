//! Reach the largest circular orbit in a given time with low thrust, in canonical units.

use costate::prelude::*;

/// Minus the final radius, by shooting.
pub const COST: f64 = -1.525_277_700_65;

struct Spacecraft;

impl Model for Spacecraft {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([r, radial, tangential], [u1, u2]) = (at.state(), at.control());
        let thrust = (-at.time() * 0.0749 + 1.0).recip() * 0.1405;
        [
            radial,
            tangential * tangential / r - r.powi(-2) + thrust * u1,
            -radial * tangential / r + thrust * u2,
        ]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        -ends.final_states()[0]
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let [u1, u2] = at.control();
        [u1 * u1 + u2 * u2]
    }

    fn boundary<D: Scalar>(&self, ends: &Ends<D>) -> impl IntoIterator<Item = D> {
        let [r, _, tangential] = ends.final_state();
        [tangential - r.sqrt().recip()]
    }
}

pub fn problem() -> Problem {
    Problem::new(Spacecraft)
        .time(0.0, 3.32)
        .state(State::new("r").start(1.0).bounds(0.5..).guess(Guess::line(1.0, 1.5)))
        .state(State::new("vr").start(0.0).end(0.0))
        .state(State::new("vt").start(1.0).guess(Guess::line(1.0, 0.8)))
        .control(Control::new("u1").guess(0.0))
        .control(Control::new("u2").guess(1.0))
        .path(Constraint::new("throttle", ..=1.0))
        .boundary(Constraint::new("circular", 0.0))
}
