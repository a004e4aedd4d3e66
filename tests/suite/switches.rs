//! Switches behind path constraints, against the same problem with a throttle.

use costate::ArcKind;
use costate::prelude::*;

use crate::support::*;

/// How the thrust of a planar lander is written.
#[derive(Debug, Clone, Copy)]
enum Form {
    ThrottleAndAngle,
    Norm,
    Square,
    Slack,
}

impl Model for Form {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, _, vx, vz, mass], u) = (at.state(), at.controls());
        let (x, z, size) = match self {
            Self::ThrottleAndAngle => (u[0] * u[1].sin(), u[0] * u[1].cos(), u[0]),
            Self::Norm | Self::Square => (u[0], u[1], math::norm(u)),
            Self::Slack => (u[1], u[2], u[0]),
        };
        [vx, vz, x / mass, z / mass - 1.62, -size / 3000.0]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        -ends.final_states()[4]
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let u = at.controls();
        match self {
            Self::ThrottleAndAngle => None,
            Self::Norm => Some(math::norm(u)),
            Self::Square => Some(u[0] * u[0] + u[1] * u[1]),
            Self::Slack => Some(math::norm(&u[1..]) - u[0]),
        }
    }
}

const THRUST: [f64; 2] = [700.0, 3200.0];

fn land(form: Form, start: [f64; 4]) -> Solution {
    let ([low, high], motion) = (THRUST, ["x", "z", "vx", "vz"].into_iter().zip(start));
    let problem = Problem::new(form)
        .time(0.0, 10.0..=150.0)
        .states(motion.map(|(name, start)| State::new(name).start(start).end(0.0)))
        .state(State::new("mass").start(1000.0));
    let (size, vector) = (
        Control::new("thrust").bounds(low..=high),
        [Control::new("tx"), Control::new("tz").guess(2000.0)],
    );
    let problem = match form {
        Form::ThrottleAndAngle => problem.controls([size, Control::new("angle")]),
        Form::Norm => problem.controls(vector).path(Constraint::new("thrust", low..=high)),
        Form::Square => {
            problem.controls(vector).path(Constraint::new("thrust", low * low..=high * high))
        }
        Form::Slack => problem.control(size).controls(vector).path(Constraint::new("cone", ..=0.0)),
    };
    problem
        .solve(&Settings::default().tolerance(1e-7))
        .unwrap_or_else(|error| panic!("{form:?}: {error}"))
}

#[test]
fn every_form_of_a_thrust_has_the_same_switches_on_few_points() {
    for start in [[-400.0, 1500.0, 20.0, -20.0], [600.0, 900.0, 5.0, -10.0]] {
        let plain = land(Form::ThrottleAndAngle, start);
        let expected = plain.arcs("thrust").unwrap();
        assert!(expected.len() > 1 && expected.iter().all(|arc| arc.kind != ArcKind::Interior));
        for form in [Form::Norm, Form::Square, Form::Slack] {
            let solution = land(form, start);
            assert!(solution.points() < 100, "{form:?}: {solution}");
            assert!(distance(solution.initial_costate(), plain.initial_costate()) < 1e-6);
            let arcs = solution.arcs("thrust").unwrap();
            assert_eq!(arcs.len(), expected.len(), "{form:?}: {arcs:?}");
            for (arc, expected) in arcs.iter().zip(&expected) {
                assert_eq!(arc.kind, expected.kind);
                assert_near(arc.end, expected.end, 1e-6 * plain.final_time());
            }
            for step in 0..=300 {
                let control =
                    solution.control_at(solution.final_time() * f64::from(step) / 300.0).unwrap();
                let size = math::norm(&control[control.len() - 2..]);
                assert!((THRUST[0] - 1e-3..THRUST[1] + 1e-3).contains(&size), "{form:?}: {size}");
            }
        }
    }
}

/// Shares that add up to one, each of which is cheapest round its own time. x′ is their mean time.
struct Shares([f64; 3]);

impl Model for Shares {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.controls().iter().zip(self.0).map(|(&share, time)| share * time).sum()]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.controls()
            .iter()
            .zip(self.0)
            .map(|(&share, time)| share * (at.time() - time).powi(2))
            .sum()
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        ends.final_states()[0] * 0.1
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.controls().iter().copied().sum()]
    }
}

#[test]
fn shares_that_add_up_to_one_keep_their_arcs() {
    for times in [[0.1, 0.4, 0.9], [0.0, 0.77, 0.8], [0.2, 0.3, 1.3]] {
        let solution = Problem::new(Shares(times))
            .time(0.0, 1.0)
            .state(State::new("x").start(0.0))
            .controls(["a", "b", "c"].map(|name| Control::new(name).bounds(0.0..=1.0)))
            .path(Constraint::new("whole", 1.0))
            .solve(&Settings::default())
            .unwrap();
        let middle = solution.arcs("b").unwrap()[1];
        assert_eq!(middle.kind, ArcKind::Upper);
        assert_near(middle.start, times[0].midpoint(times[1]) + 0.05, 1e-6);
        assert_near(middle.end, times[1].midpoint(times[2]) + 0.05, 1e-6);
        assert_near(solution.initial_costate()[0], 0.1, 1e-7);
        assert!(solution.history().len() <= 3, "{solution}");
    }
}

/// Egerstedt's three linear systems, mixed in shares.
struct Modes;

impl Model for Modes {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([x, y], [a, b, c]) = (at.state(), at.control());
        [-x * a + (x + y) * b + (x - y) * c, (x + y * 2.0) * a + (x - y * 2.0) * b + (x + y) * c]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.states().iter().map(|&value| value * value).sum()
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.controls().iter().copied().sum()]
    }
}

#[test]
fn the_arcs_of_shares_are_kept_at_a_tight_tolerance() {
    for (size, tolerance, intervals) in [(1.0, 1e-8, 4), (30.0, 1e-9, 5), (0.01, 1e-8, 7)] {
        let solution = Problem::new(Modes)
            .time(0.0, 1.0)
            .states(["x", "y"].map(|name| State::new(name).start(0.5 * size)))
            .controls(["a", "b", "c"].map(|name| Control::new(name).bounds(0.0..=1.0)))
            .path(Constraint::new("whole", 1.0))
            .solve(&Settings::default().tolerance(tolerance).intervals(intervals))
            .unwrap();
        // By Radau collocation in CasADi. The cost is quadratic in the start, so λᵀx is twice the cost.
        assert_near(solution.cost() / (size * size), 0.98912408, 1e-8);
        let worth = 0.5 * size * solution.initial_costate().iter().sum::<f64>();
        assert_near(worth / solution.cost(), 2.0, 1e-7);
        assert!(solution.history().len() <= 12, "{solution}");
    }
}
