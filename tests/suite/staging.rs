//! Phases whose states differ: a two-stage rocket of greatest range, against its closed form.

use costate::analysis::{Analysis, Dispersion, Given, Steering};
use costate::prelude::*;
use costate::{InputError, InputErrorKind};

use crate::support::*;

const GRAVITY: f64 = 9.80665;
/// The thrust of each stage, and its first and last mass.
const STAGES: [[f64; 3]; 2] = [[250e3, 10_000.0, 4000.0], [60e3, 3200.0, 1000.0]];
const EXHAUST: f64 = 2850.0;

struct Burn(f64);

impl Model for Burn {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, _, vx, vh, m], [pitch, exhaust]) = (at.state(), at.parameter());
        let push = m.recip() * self.0;
        [vx, vh, push * pitch.cos(), push * pitch.sin() - GRAVITY, -exhaust.recip() * self.0]
    }
}

struct Coast;

impl Model for Coast {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let [_, _, vx, vh] = at.state();
        [vx, vh, D::from(0.0), D::from(-GRAVITY)]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        ends.final_states()[0]
    }
}

/// The range at a constant pitch, from the rocket equation.
fn range(pitch: f64, exhaust: f64, dropped: f64) -> f64 {
    let (mut path, mut speed, mut time) = (0.0, 0.0, 0.0);
    let second = [STAGES[1][0], STAGES[0][2] - dropped, STAGES[1][2]];
    for [thrust, full, empty] in [STAGES[0], second] {
        let (burn, ratio) = ((full - empty) * exhaust / thrust, (full / empty).ln());
        path += speed * burn + exhaust * (burn - empty * exhaust / thrust * ratio);
        (speed, time) = (speed + exhaust * ratio, time + burn);
    }
    let height = path * pitch.sin() - GRAVITY * time * time / 2.0;
    let climb = speed * pitch.sin() - GRAVITY * time;
    (path + speed * (climb + (climb * climb + 2.0 * GRAVITY * height).sqrt()) / GRAVITY)
        * pitch.cos()
}

fn best_range(exhaust: f64, dropped: f64) -> f64 {
    let (mut low, mut high) = (0.6, 1.4);
    for _ in 0..100 {
        let (a, b) = (low + (high - low) / 3.0, high - (high - low) / 3.0);
        let rises = range(a, exhaust, dropped) < range(b, exhaust, dropped);
        (low, high) = if rises { (a, high) } else { (low, b) };
    }
    range(low, exhaust, dropped)
}

fn rocket(second_mass: State, staging: Link) -> Problem {
    let names = ["x", "h", "vx", "vh"];
    let first = Phase::new("first", Burn(STAGES[0][0]))
        .time(0.0, 1.0..=200.0)
        .states(names.map(|name| State::new(name).start(0.0)))
        .state(State::new("m").start(STAGES[0][1]).end(STAGES[0][2]));
    let second = Phase::new("second", Burn(STAGES[1][0]))
        .time(1.0..=200.0, 2.0..=600.0)
        .states(names.map(State::new))
        .state(second_mass.end(STAGES[1][2]));
    let coast = Phase::new("coast", Coast).time(2.0..=600.0, 100.0..=3000.0).states(names.map(
        |name| {
            if name == "h" { State::new(name).end(0.0) } else { State::new(name) }
        },
    ));
    Problem::from_phases([first, second, coast])
        .parameter(Parameter::new("pitch", 0.3..=1.5))
        .parameter(Parameter::new("exhaust", EXHAUST))
        .link(staging)
        .link(Link::continuity("second", "coast").except("m"))
        .maximize()
}

fn staging() -> Link {
    Link::continuity("first", "second")
}

#[test]
fn a_jump_and_a_fresh_start_give_the_range_and_its_slopes() {
    let by_jump = rocket(State::new("m"), staging().jump("m", -800.0));
    let afresh = rocket(State::new("m").start(STAGES[1][1]), staging().except("m"));
    let in_exhaust = (best_range(EXHAUST + 0.1, 800.0) - best_range(EXHAUST - 0.1, 800.0)) / 0.2;
    let in_mass = (best_range(EXHAUST, 799.9) - best_range(EXHAUST, 800.1)) / 0.2;
    for problem in [by_jump, afresh] {
        let solution = problem.solve(&Settings::default().tolerance(1e-8)).unwrap();
        assert_near(solution.cost() / best_range(EXHAUST, 800.0), 1.0, 1e-8);
        assert_near(-solution.multiplier("exhaust").unwrap() / in_exhaust, 1.0, 1e-6);
        assert_near(solution.phases()[1].initial_costate()[4] / in_mass, 1.0, 1e-6);

        let analysis = Analysis::new(&problem, &solution).unwrap();
        assert!(analysis.verify().passed(), "{}", analysis.verify());
        // In open loop the times stay, so an error of speed only drifts.
        let push = Dispersion::independent([(Given::start("vx"), 1.0)]).unwrap();
        let linear = analysis.covariance(&push, Steering::OpenLoop).unwrap();
        assert_near(linear.final_state()[(0, 0)].sqrt() / solution.final_time(), 1.0, 1e-8);
        let batch = analysis.monte_carlo(&push, Steering::OpenLoop, 0).unwrap().run(0..2).unwrap();
        for case in batch.cases() {
            let drift = case.outcome.as_ref().unwrap().state[0] - solution.cost();
            assert_near(drift, case.errors[0] * solution.final_time(), 0.1);
        }
    }
}

#[test]
fn a_jump_can_be_priced_and_changed_between_solves() {
    let mut problem = rocket(State::new("m"), staging().jump("m", -800.0));
    let mut solver = Solver::new(&Settings::default().tolerance(1e-8)).unwrap();
    let solution = solver.solve(&problem).unwrap();
    let found = Analysis::new(&problem, &solution).unwrap().sensitivity(&Given::jump("m")).unwrap();
    let slope = (best_range(EXHAUST, 799.9) - best_range(EXHAUST, 800.1)) / 0.2;
    assert_near(found.cost() / slope, 1.0, 1e-6);
    problem.set_jump("m", -900.0).unwrap();
    assert_near(
        solver.solve_again(&problem).unwrap().cost() / best_range(EXHAUST, 900.0),
        1.0,
        1e-8,
    );

    let mut fixed = rocket(State::new("m").start(STAGES[1][1]), staging().jump("m", -800.0));
    let error = Given::jump("m").shift(&mut fixed, 1.0).unwrap_err();
    assert_mentions(error, &["fixed on both sides", r#"set_start("second.m", ..)"#]);
}

#[test]
fn an_exception_that_cannot_be_right_is_refused() {
    let fault = |link: Link| -> InputError { rocket(State::new("m"), link).check().unwrap_err() };
    assert_mentions(fault(staging().except("mass")), &["`mass`", "nearest valid name is `m`"]);
    assert_eq!(fault(staging().except("m").jump("m", 1.0)).kind(), InputErrorKind::Inconsistent);
    assert_mentions(
        fault(staging().jump("m", -1.0).jump("m", -2.0)),
        &["jump of `m`", "twice, as -1 and -2", "one `jump`"],
    );
    assert_mentions(
        fault(Link::continuity("first", "first")),
        &[r#"Link::continuity("first", "first").except("t")"#],
    );
    assert_mentions(
        fault(Link::continuity("first", "coast")),
        &["has 5", "has 4", r#"Link::continuity("first", "coast").except("m")"#],
    );
}
