//! Fly a quadrotor back to a hover at the origin. The last state is the cost.

use costate::prelude::*;

/// By collocation with mesh points on the junctions.
pub const COST: f64 = 1.802_771_629_125_8;

const GRAVITY: f64 = 9.81;
const DRAG: f64 = 0.1;

struct Quadrotor;

impl Model for Quadrotor {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let [x, y, z, vx, vy, vz, roll, pitch, yaw, p, q, r, _] = at.state();
        let [lift, roll_torque, pitch_torque, yaw_torque] = at.control();
        let ((sr, cr), (sp, cp), (sy, cy)) = (roll.sin_cos(), pitch.sin_cos(), yaw.sin_cos());
        let (thrust, turn) = (lift + GRAVITY, (q * sr + r * cr) / cp);
        let squares = |values: &[D]| values.iter().map(|&value| value * value).sum::<D>();
        let far = squares(&[x, y, z, roll, pitch, yaw]);
        let busy = squares(&[vx, vy, vz, p, q, r]) + squares(at.controls());
        [
            vx,
            vy,
            vz,
            thrust * (cr * sp * cy + sr * sy) - vx * DRAG,
            thrust * (cr * sp * sy - sr * cy) - vy * DRAG,
            thrust * cr * cp - GRAVITY - vz * DRAG,
            p + turn * sp,
            q * cr - r * sr,
            turn,
            roll_torque - q * r * 0.8,
            pitch_torque + p * r * 0.8,
            yaw_torque - p * q * 0.1,
            far + busy * 0.1,
        ]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        ends.final_states()[12]
    }
}

pub fn problem() -> Problem {
    let names = ["x", "y", "z", "vx", "vy", "vz", "roll", "pitch", "yaw", "p", "q", "r", "cost"];
    let start = [1.0, -0.5, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.3, 0.0, 0.0, 0.0, 0.0];
    let controls = ["lift", "roll_torque", "pitch_torque", "yaw_torque"];
    Problem::new(Quadrotor)
        .time(0.0, 3.0)
        .states(
            names
                .into_iter()
                .zip(start)
                .map(|(name, start)| State::new(name).start(start).guess(start)),
        )
        .controls(controls.map(|name| Control::new(name).bounds(-2.0..=2.0).guess(0.0)))
}
