//! Swing a telescopic arm in the least time: three bang-bang controls with five switches.

use std::f64::consts::{FRAC_PI_4, PI};

use costate::prelude::*;

/// By collocation in CasADi 3.7.2 with free switch times; two meshes agree to 13 digits.
pub const COST: f64 = 9.140_911_745_9;

const LENGTH: f64 = 5.0;

struct Arm;

impl Model for Arm {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let [rho, _, phi, rho_rate, theta_rate, phi_rate] = at.state();
        let [push, swing, lift] = at.control();
        let inertia = ((-rho + LENGTH).powi(3) + rho.powi(3)) / 3.0;
        [
            rho_rate,
            theta_rate,
            phi_rate,
            push / LENGTH,
            swing / (inertia * phi.sin().powi(2)),
            lift / inertia,
        ]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        ends.final_time()
    }
}

pub fn problem() -> Problem {
    Problem::new(Arm)
        .time(0.0, 1.0..=50.0)
        .time_guess(0.0, 10.0)
        .state(State::new("rho").start(4.5).end(4.5).bounds(0.0..=LENGTH))
        .state(State::new("theta").start(0.0).end(2.0 * PI / 3.0).bounds(-PI..=PI))
        .state(State::new("phi").start(FRAC_PI_4).end(FRAC_PI_4).bounds(0.0..=PI))
        .states(
            ["rho_rate", "theta_rate", "phi_rate"].map(|name| State::new(name).start(0.0).end(0.0)),
        )
        .controls(
            ["u_rho", "u_theta", "u_phi"]
                .map(|name| Control::new(name).bounds(-1.0..=1.0).guess(0.0)),
        )
}
