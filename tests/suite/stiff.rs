//! Stiff dynamics, whose layers are refined at their source.

use costate::prelude::*;

use crate::support::*;

/// x′ = −rate·(x − y) follows y′ = u, with the running cost x + u²/2.
struct Follower {
    rate: f64,
}

impl Model for Follower {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([x, y], [u]) = (at.state(), at.control());
        [(y - x) * self.rate, u]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.states()[0] + at.controls()[0].powi(2) / 2.0
    }
}

#[test]
fn a_layer_does_not_refine_the_intervals_that_ring_after_it() {
    for (rate, start) in [(1e3, 3.0), (3e4, -1.0), (1e6, 0.5)] {
        let solution = Problem::new(Follower { rate })
            .time(0.0, 1.0)
            .states([State::new("x").start(start).bounds(-4.0..=4.0), State::new("y").start(1.0)])
            .control(Control::new("u"))
            .solve(&Settings::default())
            .unwrap();
        for t in [0.0, 0.5 / rate, 3.0 / rate, 0.4, 1.0 - 2.0 / rate] {
            // λₓ = layer, and u = −λ_y. The terms in e^(−rate) are below rounding.
            let layer = (1.0 - (rate * (t - 1.0)).exp()) / rate;
            let costates = solution.costate_at(t).unwrap();
            assert_near(costates[0], layer, 3e-6 / rate);
            assert_near(costates[1], 1.0 - t - layer, 3e-6);
            if t < 0.5 {
                let slow = |t: f64| {
                    1.0 + (t - 1.0 / rate) * (t / 2.0 - 1.0 + 0.5 / rate) + 0.5 / (rate * rate)
                };
                let x = slow(t) + (start - slow(0.0)) * (-rate * t).exp();
                assert_near(solution.state_at(t).unwrap()[0], x, 1e-5);
            }
        }
        let most = solution.history().iter().map(|mesh| mesh.points).max().unwrap();
        assert!(most < 250 && solution.history().len() <= 6, "{solution}");
    }
}

/// Leineweber's kinetic batch reactor (Betts 2010, example 6.15), in three phases. Its pH has a layer at the
/// start, where three amounts leave their bounds, and a costate has one at the free end.
struct Reactor {
    stage: usize,
}

impl Model for Reactor {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, y2, _, y4, _, y6], [_, u2, u3, u4, heat]) = (at.state(), at.control());
        let rate = |factor: f64, energy: f64| (heat.recip() * -energy).exp() * factor;
        let (k1, k2) = (rate(1.3708e12, 9298.4), rate(5.2282e12, 9599.9));
        let back = rate(1.6215e20, 13108.0);
        let (a, b, c) = (k2 * y2 * u2, k1 * y2 * y6 - back * u4, k1 * y4 * y6 - back * u3 * 0.5);
        [-a, -a - b, a + c, -c, b, -b - c]
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([y1, _, y3, y4, y5, y6], [acidity, u2, u3, u4, _]) = (at.state(), at.control());
        let ions = (acidity * -std::f64::consts::LN_10).exp();
        let share = |y: D, k: f64| y * k / (ions + k);
        let charge = at.parameters()[0] - y6 + ions - u2 - u3 - u4;
        [charge, u2 - share(y1, 4.876e-14), u3 - share(y3, 1.7884e-16), u4 - share(y5, 2.575e-16)]
            .into_iter()
            .chain((self.stage < 2).then(|| at.time().powi(2) * 2.0 - y4))
    }

    fn boundary<D: Scalar>(&self, ends: &Ends<D>) -> impl IntoIterator<Item = D> {
        match self.stage {
            0 => Some(ends.initial_states()[5] - ends.parameters()[0]),
            1 => None,
            _ => Some(ends.initial_time() - ends.final_time() / 4.0),
        }
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        (ends.final_time() + ends.parameters()[0] * 100.0) * f64::from(self.stage == 2)
    }
}

fn reactor(stage: usize) -> Phase {
    // The bounds, and the guesses at the four ends of the phases.
    let states = [
        (0.0..=2.0, [1.5776, 0.5, 0.5, 0.1]),
        (5.0..=10.0, [8.32, 6.0, 6.0, 5.0]),
        (0.0..=1.0, [0.0, 0.6, 0.6, 0.6]),
        (0.0..=1.5, [0.0, 0.5, 0.5, 0.9]),
        (0.0..=1.5, [0.0, 0.5, 0.5, 0.9]),
        (0.0..=0.1, [0.013; 4]),
    ];
    let states = (1..).zip(states).map(|(i, (bounds, guess))| {
        let state = State::new(format!("y{i}"))
            .bounds(bounds)
            .guess(Guess::line(guess[stage], guess[stage + 1]));
        match (stage, i) {
            (0, 1..=5) => state.start(guess[0]),
            (2, 4) => state.end(1.0..),
            _ => state,
        }
    });
    let controls = [
        (0.0..=15.0, [7.0, 10.0]),
        (0.0..=0.02, [0.0, 0.0]),
        (0.0..=2e-5, [0.0, 1e-5]),
        (0.0..=2e-5, [0.0, 1e-5]),
        (293.15..=393.15, [373.0, 393.15]),
    ];
    let controls = (1..).zip(controls).map(|(i, (bounds, guess))| {
        Control::new(format!("u{i}"))
            .bounds(bounds)
            .guess(Guess::line(guess[stage.min(1)], guess[1]))
    });
    let phase = Phase::new(["onset", "early", "late"][stage], Reactor { stage })
        .states(states)
        .controls(controls);
    let phase =
        (1..=4).fold(phase, |phase, i| phase.path(Constraint::new(format!("balance{i}"), 0.0)));
    let (slow, free) = (Constraint::new("slow", 0.0..=100.0), 0.01..=10.0);
    match stage {
        0 => phase.time(0.0, 0.01).path(slow).boundary(Constraint::new("catalyst", 0.0)),
        1 => phase.time(free.clone(), free).time_guess(0.01, 2.5).path(slow),
        _ => phase
            .time(free.clone(), free)
            .time_guess(2.5, 10.0)
            .boundary(Constraint::new("quarter", 0.0)),
    }
}

#[test]
fn the_batch_reactor_is_solved_as_it_is_stated() {
    let solution = Problem::from_phases((0..3).map(reactor))
        .continuity()
        .parameter(Parameter::new("p", 0.0..=0.0262).guess(0.013))
        .solve(&refined(1e-4))
        .unwrap();
    // By Radau collocation in CasADi, on two graded meshes.
    assert_near(solution.cost(), 3.1646245, 3e-6);
    // The last phase is autonomous, and its ends trade time at the rate that `quarter` sets.
    let (late, quarter) = (&solution.phases()[2], solution.phases()[2].constraints()[0].multiplier);
    assert_near(late.hamiltonian_at(1.0).unwrap(), quarter / 4.0 - 1.0, 1e-4);
}
