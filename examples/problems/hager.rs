//! The example of Hager, Hou and Rao, "Convergence rate for a Gauss collocation method applied to
//! unconstrained optimal control".

use costate::prelude::*;

/// −4/(1 + 3e⁵).
pub const COST: f64 = -0.008_963_796_802_857_88;

struct Hager;

impl Model for Hager {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([x], [u]) = (at.state(), at.control());
        [(-x + x * u - u * u) * 2.5]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        let [x] = ends.final_state();
        -x
    }
}

pub fn problem() -> Problem {
    Problem::new(Hager).time(0.0, 2.0).state(State::new("x").start(1.0)).control(Control::new("u"))
}

/// The state, the control and the costate, from the paper.
pub fn exact(t: f64) -> [f64; 3] {
    let a = 1.0 + 3.0 * (2.5 * t).exp();
    let costate = -a * a * (-2.5 * t).exp() / ((-5.0_f64).exp() + 9.0 * 5.0_f64.exp() + 6.0);
    [4.0 / a, 2.0 / a, costate]
}

/// The largest errors of the state, the control and the costate, over the Gauss points and the
/// mesh points.
pub fn errors(solution: &Solution) -> Result<[f64; 3], costate::InputError> {
    let phase = &solution.phases()[0];
    let (times, found) =
        (phase.times(), [phase.values("x")?, phase.values("u")?, phase.costates("x")?]);
    Ok(std::array::from_fn(|k| {
        let errors = times.iter().zip(&found[k]).map(|(&t, value)| (value - exact(t)[k]).abs());
        errors.max_by(f64::total_cmp).unwrap_or(f64::NAN)
    }))
}
