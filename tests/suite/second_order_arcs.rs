//! Arcs of constraints of second order, which a control that enters linearly keeps.

use costate::ArcKind;
use costate::analysis::{Analysis, Given};
use costate::prelude::*;

use crate::support::assert_near;

/// The fastest move from rest to rest against a drag, with a jerk as the control.
struct Carriage {
    drag: f64,
    /// Whether the kinetic energy is a path constraint.
    has_energy: bool,
}

impl Model for Carriage {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, speed, push], [jerk]) = (at.state(), at.control());
        [speed, push - speed * speed * self.drag, jerk]
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        self.has_energy.then(|| at.states()[1].powi(2) / 2.0)
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        ends.final_time()
    }
}

/// The limits are on the speed, the push and the jerk.
fn carriage(model: Carriage, [from, to]: [f64; 2], [speed, push, jerk]: [f64; 3]) -> Problem {
    let (rest, has_energy) = (|name| State::new(name).start(0.0).end(0.0), model.has_energy);
    let problem = Problem::new(model)
        .time(0.0, 0.1..=100.0)
        .state(State::new("x").start(from).end(to))
        .state(if has_energy { rest("v") } else { rest("v").bounds(-speed..=speed) })
        .state(rest("a").bounds(-push..=push))
        .control(Control::new("jerk").bounds(-jerk..=jerk));
    if has_energy {
        problem.path(Constraint::new("energy", ..=speed * speed / 2.0))
    } else {
        problem
    }
}

#[test]
fn a_move_with_limits_on_speed_push_and_jerk_is_the_s_curve() {
    let moves = [
        (10.0, [2.0, 1.0, 1.0], false),
        (-7.3, [1.1, 0.9, 2.7], false),
        (30.0, [2.5, 9.0, 0.6], false),
        (0.4, [0.25, 1.3, 17.0], true),
        (120.0, [6.0, 1.2, 0.8_f64], true),
    ];
    for (distance, limits @ [speed, push, jerk], has_energy) in moves {
        let problem = carriage(Carriage { drag: 0.0, has_energy }, [0.0, distance], limits);
        let solution = problem.solve(&Settings::default()).unwrap();
        let ramp = (push / jerk).min((speed / jerk).sqrt());
        let entry = speed / (ramp * jerk) + ramp;
        let time = f64::abs(distance) / speed + entry;
        assert_near(solution.cost(), time, 1e-6 * time);

        // H = 0, and the jerk's costate vanishes where the last ramp begins and where it ends.
        let start = [-1.0 / speed, -(entry - ramp / 2.0) / speed, -1.0 / jerk];
        let cruise = [-1.0 / speed, 0.0, 0.0];
        for (at, expected) in [(0.0, start), (0.45 * time, cruise)] {
            for (found, expected) in solution.costate_at(at).unwrap().iter().zip(expected) {
                assert_near(*found, expected * distance.signum(), 1e-5 * (1.0 + expected.abs()));
            }
        }
        let arcs = solution.arcs(if has_energy { "energy" } else { "v" }).unwrap();
        assert_eq!(arcs.len(), 3, "{solution}");
        assert_near(arcs[1].start, entry, 1e-6 * time);
        assert_near(arcs[1].end, time - entry, 1e-6 * time);
        assert!(solution.arcs("jerk").unwrap().iter().all(|arc| arc.kind != ArcKind::Singular));
        assert!(solution.points() < 250, "{solution}");
    }
}

#[test]
fn with_drag_the_costate_is_the_slope_of_the_cost() {
    for (drag, limits, has_energy) in [(0.05, [2.0, 1.0, 1.0], false), (0.2, [1.5, 3.0, 0.7], true)]
    {
        let problem = |from| carriage(Carriage { drag, has_energy }, [from, 14.0], limits);
        let solve = |from| problem(from).solve(&Settings::default()).unwrap();
        let solution = solve(0.0);
        // More distance only lengthens the cruise.
        assert_near(solution.initial_costate()[0], -1.0 / limits[0], 1e-6);
        assert_near(solve(-3.0).cost() - solution.cost(), 3.0 / limits[0], 1e-5);
        let middle = solution.cost() / 2.0;
        assert_near(solution.state_at(middle).unwrap()[2], drag * limits[0] * limits[0], 1e-6);

        let problem = problem(0.0);
        let analysis = Analysis::new(&problem, &solution).unwrap();
        assert!(analysis.verify().passed(), "{}", analysis.verify());
        let slope = analysis.sensitivity(&Given::start("x")).unwrap();
        assert_near(slope.cost(), -1.0 / limits[0], 1e-6);

        // The curvature of the cost in the first speed is the slope of that costate.
        let [slower, faster] = [-0.01, 0.01].map(|speed| {
            let mut moving = problem.clone();
            moving.set_start("v", speed).unwrap();
            moving.solve(&Settings::default()).unwrap().initial_costate()[1]
        });
        let curvature = analysis.gains().unwrap().cost_to_go_at(0.0).unwrap()[(1, 1)];
        assert_near(curvature, (faster - slower) / 0.02, 1e-3);
    }
}
