//! A model that computes from plain values is caught, and one that only branches on them is not.

use costate::analysis::{Analysis, Given};
use costate::prelude::*;
use costate::{InputErrorKind, Status};

use crate::support::*;

/// Where a [`Cart`] takes a plain value.
#[derive(Clone, Copy, PartialEq)]
enum Slip {
    Drag,
    DragWhenFast,
    EndCost,
    Parameter,
    Time,
    /// Corners, a staircase in time, and rounding far above that of `f64`.
    Harmless,
}

struct Cart(Slip);

impl Cart {
    fn lose<D: Scalar>(&self, slip: Slip, value: D) -> D {
        if self.0 == slip { D::from(value.re()) } else { value }
    }
}

impl Model for Cart {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, v], [u], [k]) = (at.state(), at.control(), at.parameter());
        let excess = self.lose(Slip::DragWhenFast, (v - 1.0).max(D::from(0.0)).powi(3));
        let drag = self.lose(Slip::Parameter, k) * self.lose(Slip::Drag, v * v) + excess;
        let wind = self.lose(Slip::Time, at.time()).sin();
        match self.0 {
            Slip::Harmless => [(v + 1e5) - 1e5, u - v.abs() * v + (at.time().re() * 2.0).floor()],
            _ => [v, u - drag + wind],
        }
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.controls()[0].powi(2)
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        self.lose(Slip::EndCost, ends.final_states()[1].powi(2))
    }
}

fn cart(slip: Slip) -> Problem {
    Problem::new(Cart(slip))
        .time(0.0, 1.0)
        .states([State::new("x").start(0.0).end(1.0), State::new("v").start(0.0)])
        .control(Control::new("u"))
        .parameter(Parameter::new("k", 0.3))
}

#[test]
fn a_result_computed_from_a_plain_value_is_no_answer() {
    let cases = [
        (cart(Slip::Drag), ["rate of `v`", "derivative in `v`"]),
        (cart(Slip::DragWhenFast), ["rate of `v`", "derivative in `v`"]),
        (cart(Slip::EndCost), ["`end_cost`", "derivative in `final v` is 0"]),
        (cart(Slip::Parameter), ["rate of `v`", "derivative in `k` is 0"]),
        (cart(Slip::Time).time(0.0, 0.5..=2.0), ["rate of `v`", "derivative in `t` is 0"]),
    ];
    for (problem, parts) in cases {
        for settings in [Settings::default(), fixed_mesh(100, 3)] {
            let (iterate, message) = failure(problem.solve(&settings), Status::WrongDerivative);
            assert_mentions(message, &[parts[0], parts[1], "`re()`"]);
            assert_eq!(iterate.history().len(), 1);
        }
    }
}

#[test]
fn a_fixed_time_may_be_read_plainly_until_its_sensitivity_is_asked_for() {
    let problem = cart(Slip::Time);
    let solution = problem.solve(&Settings::default()).unwrap();
    let analysis = Analysis::new(&problem, &solution).unwrap();
    let slope = analysis.sensitivity(&Given::start("x")).unwrap().cost();
    assert_near(slope, solution.initial_costate()[0], 1e-7);
    for given in [Given::final_time(), Given::value("final_time")] {
        let error = analysis.sensitivity(&given).unwrap_err();
        assert_eq!(error.kind(), InputErrorKind::Inconsistent);
        assert_mentions(error, &["derivative in `t`"]);
    }
}

#[test]
fn corners_steps_and_rounding_raise_no_alarm() {
    for intervals in 1..30 {
        let start = f64::from(intervals % 3) * 4e8;
        let problem = cart(Slip::Harmless).time(0.0, 0.4..=f64::from(intervals) / 10.0 + 0.4);
        let shifted = cart(Slip::Time).time(start, start + 1.0);
        for problem in [problem, shifted] {
            let settings = fixed_mesh(intervals as usize, 3).ipopt("max_iter", 12);
            let status = problem.solve(&settings).map_or_else(|e| e.status(), |s| Some(s.status()));
            assert!(status.is_some_and(|status| status != Status::WrongDerivative), "{intervals}");
        }
    }
}

/// A wheel turns at the rate u, and y integrates the cosine of its angle.
struct Wheel;

impl Model for Wheel {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.controls()[0], at.states()[0].cos()]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.controls()[0].powi(2) / 2.0
    }
}

#[test]
fn a_model_that_waves_within_the_steps_of_the_check_is_not_accused() {
    for turn in [3e8, 1e9, 2e10, 5e11] {
        let solution = Problem::new(Wheel)
            .time(0.0, 1.0)
            .states([State::new("angle").start(0.0).end(turn), State::new("y").start(0.0)])
            .control(Control::new("u"))
            .solve(&Settings::default().refine(false))
            .unwrap_or_else(|error| panic!("{turn}: {error}"));
        assert_near(solution.initial_costate()[0] / turn, -1.0, 1e-6);
    }
}
