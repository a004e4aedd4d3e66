//! Bounds that the dynamics keep by themselves, which a polynomial crosses where the state only nears them.

use costate::prelude::*;

use crate::support::*;

/// x drains into y at a `rate`, with y′ = rate·x + u and the running cost y + u²/2.
struct Drain {
    rate: f64,
}

impl Model for Drain {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([x, _], [u]) = (at.state(), at.control());
        [-x * self.rate, x * self.rate + u]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.states()[1] + at.controls()[0].powi(2) / 2.0
    }
}

#[test]
fn a_state_that_decays_onto_its_bound_feels_no_force_from_it() {
    for (rate, start) in [(60.0, 1.0_f64), (1e3, -2.0), (4e4, 0.3)] {
        let bounds = start.min(0.0)..=start.max(0.0);
        let solution = Problem::new(Drain { rate })
            .time(0.0, 1.0)
            .states([State::new("x").start(start).bounds(bounds), State::new("y").start(0.0)])
            .control(Control::new("u"))
            .solve(&Settings::default())
            .unwrap_or_else(|error| panic!("{rate}: {error}"));
        assert_near(solution.cost(), start * (1.0 - 1.0 / rate) - 1.0 / 6.0, 1e-6);
        for t in [0.0, 2.0 / rate, 0.5, 1.0 - 1.0 / rate] {
            let costates = [1.0 - t - (1.0 - (rate * (t - 1.0)).exp()) / rate, 1.0 - t];
            let found = solution.costate_at(t).unwrap();
            assert!(largest([0, 1].map(|i| found[i] - costates[i])) < 3e-6, "{rate} {t} {found:?}");
            assert_near(solution.state_at(t).unwrap()[0], start * (-rate * t).exp(), 3e-6);
        }
    }
}

/// The same, by a model that takes only what is all but within its bound.
struct Strict(Drain);

impl Model for Strict {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        assert!(at.states()[0] > D::from(-0.1), "x is far below its bound");
        self.0.dynamics(at)
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        self.0.running_cost(at)
    }
}

#[test]
fn a_model_that_tests_its_arguments_is_not_tried_beyond_their_bounds() {
    let solution = Problem::new(Strict(Drain { rate: 9.0 }))
        .time(0.0, 1.0)
        .states([State::new("x").start(0.5).bounds(0.0..), State::new("y").start(0.0)])
        .control(Control::new("u"))
        .solve(&Settings::default())
        .unwrap();
    let worth = 1.0 - (1.0 - (-9.0_f64).exp()) / 9.0;
    assert_near(solution.cost(), 0.5 * worth - 1.0 / 6.0, 1e-6);
    assert_near(solution.initial_costate()[0], worth, 1e-6);
}

/// x′ = −x + u with the running cost 2x + u²/2. The control could take x through zero, so that bound is a real one.
struct Pushed;

impl Model for Pushed {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.controls()[0] - at.states()[0]]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.states()[0] * 2.0 + at.controls()[0].powi(2) / 2.0
    }
}

#[test]
fn a_bound_that_a_control_can_cross_is_held() {
    let solution = Problem::new(Pushed)
        .time(0.0, 4.0)
        .state(State::new("x").start(1.0).bounds(0.0..))
        .control(Control::new("u"))
        .solve(&Settings::default())
        .unwrap();
    // λ = 2(1 − e^(t − entry)) and x = 2(cosh(t − entry) − 1) until the entry.
    let entry = 1.5_f64.acosh();
    assert_near(solution.initial_costate()[0], 2.0 * (1.0 - (-entry).exp()), 3e-6);
    assert_near(solution.state_at(2.0).unwrap()[0], 0.0, 1e-6);
    assert_near(solution.multiplier_at("x", 2.0).unwrap(), -2.0, 1e-4);
}

/// Denbigh's reactions, for the most of the third amount, with the temperature as the control.
struct Denbigh;

impl Model for Denbigh {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([a, b, _], [heat]) = (at.state(), at.control());
        let slow = (heat.recip() * -3000.0).exp();
        let (k1, k2, k3) = (slow * 1e3, slow * slow * 1e7, slow * 10.0);
        [-(k1 + k2) * a, k1 * a - (k3 + 1e-3) * b, k3 * b]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        ends.final_states()[2]
    }
}

#[test]
fn amounts_that_are_used_up_solve_as_they_do_without_bounds() {
    for horizon in [1000.0, 600.0] {
        let [bounded, free] = [0.0..=1.0, -f64::INFINITY..=f64::INFINITY].map(|bounds| {
            let starts = [("a", 1.0), ("b", 0.0), ("c", 0.0)];
            Problem::new(Denbigh)
                .time(0.0, horizon)
                .states(starts.map(|(name, x)| State::new(name).start(x).bounds(bounds.clone())))
                .control(Control::new("heat").bounds(273.0..=415.0))
                .maximize()
                .solve(&Settings::default())
                .unwrap_or_else(|error| panic!("{horizon} {bounds:?}: {error}"))
        });
        assert_near(bounded.cost(), free.cost(), 1e-6);
        // The dynamics are linear in the amounts, so λ·x is the cost throughout.
        for time in [0.0, 50.0, 500.0] {
            let (x, costate) = (bounded.state_at(time).unwrap(), bounded.costate_at(time).unwrap());
            assert_near((0..3).map(|i| x[i] * costate[i]).sum(), free.cost(), 3e-6);
            assert!(distance(&costate, &free.costate_at(time).unwrap()) < 1e-5);
        }
    }
}
