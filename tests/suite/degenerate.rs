//! Problems whose optimality conditions say little somewhere: a limit that no control can reach, controls
//! that stand in for each other, and a cost that is the same on every path.

use costate::ArcKind;
use costate::prelude::*;

use crate::state_constraints::Jolt;
use crate::support::assert_near;

#[test]
fn a_bound_that_is_left_as_a_cube_of_the_time_bears_no_load() {
    for (distance, shortest, at_end) in [(1.0_f64, 6, false), (-30.0, 8, false), (0.02, 7, true)] {
        // It rests on the bound at one end, and its speed and acceleration are free at the other.
        let rest =
            |name| if at_end { State::new(name).end(0.0) } else { State::new(name).start(0.0) };
        let x = if at_end { rest("x").start(distance) } else { rest("x").end(distance) };
        let problem = Problem::new(Jolt)
            .time(0.0, 1.0)
            .state(if distance > 0.0 { x.bounds(0.0..) } else { x.bounds(..=0.0) })
            .states(["v", "a"].map(rest))
            .control(Control::new("u"));
        let from_rest = [0.0].into_iter().chain((0..=shortest).rev().map(|k| 0.2_f64.powi(k)));
        let edges: Vec<f64> = match at_end {
            true => from_rest.rev().map(|edge| 1.0 - edge).collect(),
            false => from_rest.collect(),
        };
        let solution = problem.solve(&Settings::default().edges(edges)).unwrap();
        assert_near(solution.cost(), 10.0 * distance * distance, 1e-6 * distance * distance);
        let costate = 20.0 * distance * if at_end { 1.0 } else { -1.0 };
        for time in [0.0, 1e-5, 0.5, 1.0] {
            assert_near(solution.costate_at(time).unwrap()[0], costate, 1e-5 * costate.abs());
        }
    }
}

/// x′ = u + gain·w, and the cost (x′ − 3t)².
struct Pair {
    gain: f64,
}

impl Model for Pair {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.controls()[0] + at.controls()[1] * self.gain]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        (at.controls()[0] + at.controls()[1] * self.gain - at.time() * 3.0).powi(2)
    }
}

#[test]
fn controls_that_stand_in_for_each_other_are_not_singular() {
    for (gain, end) in [(1.0, 1.0), (-40.0, 2.5)] {
        let solution = Problem::new(Pair { gain })
            .time(0.0, 1.0)
            .state(State::new("x").start(0.0).end(end))
            .controls(["u", "w"].map(|name| Control::new(name).bounds(-9.0..=9.0).guess(0.3)))
            .solve(&Settings::default())
            .unwrap();
        assert_near(solution.initial_costate()[0], 3.0 - 2.0 * end, 1e-6);
        for name in ["u", "w"] {
            assert_eq!(solution.arcs(name).unwrap()[0].kind, ArcKind::Interior);
        }
    }
}

/// A rover of constant speed passes a disc, at no cost.
struct Rover {
    centre: [f64; 2],
}

impl Model for Rover {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let (sin, cos) = at.controls()[0].sin_cos();
        [cos * 2.2, sin * 2.2]
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let [x, y] = at.state();
        [(x - self.centre[0]).powi(2) + (y - self.centre[1]).powi(2)]
    }
}

#[test]
fn with_no_cost_any_feasible_path_will_do() {
    for (centre, square) in [([0.4, 0.5], 0.1), ([0.7, 0.8], 0.15), ([0.5, 0.9], 0.05)] {
        let solution = Problem::new(Rover { centre })
            .time(0.0, 1.0)
            .states([State::new("x").start(0.0).end(1.2), State::new("y").start(0.0).end(1.6)])
            .control(Control::new("heading").bounds(-10.0..=10.0).guess(0.0))
            .path(Constraint::new("clear", square..))
            .solve(&Settings::default())
            .unwrap();
        for time in (0..=400).map(|step| f64::from(step) / 400.0) {
            let state = solution.state_at(time).unwrap();
            let distance = (state[0] - centre[0]).hypot(state[1] - centre[1]);
            assert!(distance * distance > square - 1e-5, "{solution}");
        }
        assert!(solution.arcs("heading").unwrap().iter().all(|arc| arc.kind != ArcKind::Singular));
    }
}
