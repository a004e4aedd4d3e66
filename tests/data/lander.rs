//! The problem of `format1.costate`: a landing in two phases, with a link, a parameter, a path
//! constraint and a switch of the thrust.

use super::prelude::*;

/// 2√17, in closed form.
pub const COST: f64 = 8.246_211_251_235_32;

struct Lander;

impl Model for Lander {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, v], [thrust], [gravity]) = (at.state(), at.control(), at.parameter());
        [v, thrust - gravity]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.controls()[0]
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [-at.states()[1]]
    }
}

pub fn problem() -> Problem {
    let phase = |name: &str, states: [State; 2]| {
        Phase::new(name, Lander)
            .time_unit("s")
            .states(states)
            .control(Control::new("u").unit("m/s²").bounds(0.0..=3.0).guess(1.5))
            .path(Constraint::new("sink", ..=9.0))
    };
    let (h, v) = (State::new("h").unit("m"), State::new("v").unit("m/s"));
    let early = phase("early", [h.clone().start(10.0), v.clone().start(-2.0)]).time(0.0, 2.5);
    let late = phase("late", [h.end(0.0), v.end(0.0)]).time(2.5, 3.0..=8.0);
    Problem::from_phases([early, late]).continuity().parameter(Parameter::new("gravity", 1.5))
}
