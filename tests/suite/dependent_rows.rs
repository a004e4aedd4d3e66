//! End conditions that the dynamics make redundant.

use costate::prelude::*;

use crate::support::*;

/// A unit quaternion that its body rates turn, with the running cost |ω|²/2.
struct Attitude;

impl Model for Attitude {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([s, x, y, z], [p, q, r]) = (at.state(), at.control());
        let rates = [
            -x * p - y * q - z * r,
            s * p + y * r - z * q,
            s * q + z * p - x * r,
            s * r + x * q - y * p,
        ];
        rates.map(|rate| rate / 2.0)
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let [p, q, r] = at.control();
        (p * p + q * q + r * r) / 2.0
    }
}

#[test]
fn a_unit_quaternion_may_have_all_four_ends_fixed() {
    let turns = [(1.0_f64, [0.6, 0.0, 0.8], 1.0), (2.4, [2.0 / 7.0, -3.0 / 7.0, 6.0 / 7.0], 30.0)];
    for (angle, axis, time) in turns {
        let (sine, cosine) = (angle / 2.0).sin_cos();
        let end = [cosine, sine * axis[0], sine * axis[1], sine * axis[2]];
        let state = |i: usize| State::new(format!("q{i}")).start(f64::from(i == 0)).end(end[i]);
        let solution = Problem::new(Attitude)
            .time(0.0, time)
            .states((0..4).map(state))
            .controls(["p", "q", "r"].map(Control::new))
            .solve(&Settings::default())
            .unwrap_or_else(|error| panic!("{angle}: {error}"));
        assert_near(solution.cost() * 2.0 * time / (angle * angle), 1.0, 1e-6);
        // The costate along the quaternion itself is open.
        let expected = axis.map(|part| -2.0 * part * angle / time);
        assert!(distance(&solution.initial_costate()[1..], &expected) < 1e-6, "{solution}");
    }
}

/// A pendulum that a torque pulls to one side: by its angle, or in Cartesian form with the rod's tension.
struct Pendulum {
    is_cartesian: bool,
    aim: f64,
}

impl Model for Pendulum {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        match (at.states(), at.controls()) {
            (&[x, y, vx, vy], &[push, pull]) => {
                vec![vx, vy, -push * y - pull * x, push * x - pull * y - 9.81]
            }
            (states, push) => vec![states[1], push[0] - states[0].sin() * 9.81],
        }
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let x = if self.is_cartesian { at.states()[0] } else { at.states()[0].sin() };
        at.controls()[0].powi(2) + (x - self.aim).powi(2) * 200.0
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        self.is_cartesian.then(|| at.states()[0].powi(2) + at.states()[1].powi(2))
    }
}

#[test]
fn the_tension_of_a_driven_pendulum_is_no_singular_control() {
    for (aim, horizon) in [(0.6, 1.0), (0.8, 1.5), (-0.5, 0.7)] {
        let from = |is_cartesian, starts: &[(&str, f64)]| {
            let states = starts.iter().map(|&(name, start)| State::new(name).start(start));
            let problem = Problem::new(Pendulum { is_cartesian, aim }).time(0.0, horizon);
            problem.states(states).control(Control::new("push"))
        };
        let plain = from(false, &[("angle", 0.0), ("rate", 0.0)]).solve(&refined(1e-8)).unwrap();
        let solution = from(true, &[("x", 0.0), ("y", -1.0), ("vx", 0.0), ("vy", 0.0)])
            .control(Control::new("pull").guess(10.0))
            .path(Constraint::new("rod", 1.0))
            .solve(&Settings::default())
            .unwrap();
        assert_near(solution.cost() / plain.cost(), 1.0, 1e-6);
        assert_near(solution.final_state()[0], plain.final_state()[0].sin(), 1e-6);
        // At the start, x and vx are along the circle.
        let along = [solution.initial_costate()[0], solution.initial_costate()[2]];
        assert!(distance(&along, plain.initial_costate()) < 1e-5);
        assert_eq!(solution.arcs("pull").unwrap()[0].kind, costate::ArcKind::Interior);
    }
}
