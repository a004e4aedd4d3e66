//! Singular arcs beside bang arcs, against closed forms.

use costate::ArcKind::{Lower, Singular, Upper};
use costate::prelude::*;

use crate::support::*;

/// x″ = u with the running cost (x² + v²)/2. Its singular arcs have v = −x, u = x and λ = (x, 0).
struct Damper;

impl Model for Damper {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.states()[1], at.controls()[0]]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let [x, v] = at.state();
        (x * x + v * v) / 2.0
    }
}

#[test]
fn a_bang_arc_of_any_length_leads_onto_a_singular_one() {
    for (start, horizon) in [(0.9_f64, 3.0), (0.3, 2.0), (0.05, 2.0)] {
        let entry = (1.0 + 2.0 * start).sqrt() - 1.0;
        let x = |time: f64| entry * (entry - time).exp();
        let solution = Problem::new(Damper)
            .time(0.0, horizon)
            .state(State::new("x").start(start).end(x(horizon)))
            .state(State::new("v").start(0.0).end(-x(horizon)))
            .control(Control::new("u").bounds(-1.0..=1.0))
            .solve(&Settings::default())
            .unwrap_or_else(|error| panic!("{start}: {error}"));
        let arcs = solution.arcs("u").unwrap();
        assert_eq!([arcs[0].kind, arcs[1].kind], [Lower, Singular], "{arcs:?}");
        assert_near(arcs[0].end, entry, 1e-6);
        let first = entry + start * entry - entry.powi(3) / 6.0;
        assert_near(solution.initial_costate()[0], first, 1e-6 * first);
        assert!(distance(&solution.costate_at(1.2).unwrap(), &[x(1.2), 0.0]) < 1e-5);
    }
}

/// A fishery: x′ = x(1 − x − u), for the most of ∫ e^(−δt) (x − c) u dt.
struct Fishery {
    discount: f64,
    expense: f64,
}

impl Model for Fishery {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([x], [effort]) = (at.state(), at.control());
        [x * (-x - effort + 1.0)]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let ([x], [effort]) = (at.state(), at.control());
        -(at.time() * -self.discount).exp() * (x - self.expense) * effort
    }
}

#[test]
fn a_singular_arc_lies_between_two_bang_arcs() {
    for (discount, expense, start) in [(0.1_f64, 0.2, 0.2), (0.3, 0.1, 0.35), (0.02, 0.4, 0.1)] {
        let slope = 1.0 + expense - discount;
        let stock = (slope + (slope * slope + 8.0 * discount * expense).sqrt()) / 4.0;
        let solution = Problem::new(Fishery { discount, expense })
            .time(0.0, 10.0)
            .state(State::new("x").start(start).end(stock / 2.0))
            .control(Control::new("effort").bounds(0.0..=1.0))
            .solve(&Settings::default())
            .unwrap_or_else(|error| panic!("{discount}: {error}"));
        let arcs = solution.arcs("effort").unwrap();
        assert_eq!(Vec::from_iter(arcs.iter().map(|arc| arc.kind)), [Lower, Singular, Upper]);
        assert_near(arcs[1].start, (stock * (1.0 - start) / (start * (1.0 - stock))).ln(), 1e-5);
        assert_near(arcs[1].end, 10.0 - 1.0 / stock, 1e-5);
        let price = -(-5.0 * discount).exp() * (1.0 - expense / stock);
        assert_near(solution.costate_at(5.0).unwrap()[0], price, 1e-6);
    }
}

/// A house's air and walls, heated against a daily cycle of the weather and of the price.
struct House {
    tariff_phase: f64,
}

impl House {
    const DAY: f64 = 0.2618;

    fn price<D: Scalar>(&self, time: D) -> D {
        (time * Self::DAY + self.tariff_phase).sin() * 0.5 + 1.0
    }
}

impl Model for House {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([air, wall], [heat]) = (at.state(), at.control());
        let outside = (at.time() * Self::DAY).sin() * 5.0 + 5.0;
        [(wall - air) * 0.8 + heat * 0.5 + (outside - air) * 0.1, (air - wall) * 0.1]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.controls()[0] * self.price(at.time())
    }
}

/// On a coarse mesh the control rings between its bounds along these arcs, as if it were singular. The costs are from
/// linear programs by HiGHS, with the heat constant over 3000 and 12000 exactly integrated steps, extrapolated.
#[test]
fn boundary_arcs_that_first_read_as_chatter_are_found() {
    for (horizon, tariff_phase, cost) in
        [(48.0, 1.0, 89.529731), (36.0, 2.0, 58.509863), (30.0, 0.0, 56.744818)]
    {
        let solution = Problem::new(House { tariff_phase })
            .time(0.0, horizon)
            .state(State::new("air").start(20.0).bounds(19.0..=24.0))
            .state(State::new("wall").start(20.0))
            .control(Control::new("heat").bounds(0.0..=10.0))
            .solve(&Settings::default())
            .unwrap_or_else(|error| panic!("{horizon}: {error}"));
        assert_near(solution.cost(), cost, 1e-6 * cost);
        // Where the heat holds the air on a bound, the switching function vanishes.
        let arcs = solution.arcs("air").unwrap();
        let held = arcs.iter().filter(|arc| matches!(arc.kind, Lower | Upper));
        let times: Vec<f64> = held
            .filter(|arc| arc.end > arc.start + 1.0)
            .map(|arc| arc.start.midpoint(arc.end))
            .collect();
        assert!(times.len() >= 2, "{arcs:?}");
        for time in times {
            let price = House { tariff_phase }.price(time);
            assert_near(solution.costate_at(time).unwrap()[0], -2.0 * price, 1e-5);
        }
    }
}
