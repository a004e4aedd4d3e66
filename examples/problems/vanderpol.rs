//! Bring a Van der Pol oscillator to rest with a bounded control. The third state is the cost.

use costate::prelude::*;

/// By shooting, with u = 0.75 from t = 0.312373898 to 2.803644909.
pub const COST: f64 = 3.174_971_914_092_28;

struct VanDerPol;

impl Model for VanDerPol {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([v, x, _], [u]) = (at.state(), at.control());
        [(-x * x + 1.0) * v - x + u, v, v * v + x * x + u * u]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        ends.final_states()[2]
    }
}

pub fn problem() -> Problem {
    let states = [("v", 0.0), ("x", 1.0), ("cost", 0.0)];
    Problem::new(VanDerPol)
        .time(0.0, 10.0)
        .states(states.map(|(name, start)| State::new(name).start(start).guess(start)))
        .control(Control::new("u").bounds(-0.75..=0.75).guess(0.0))
}
