//! Sensitivities, against central differences of re-solves.

use costate::InputErrorKind;
use costate::analysis::{Analysis, Given};
use costate::prelude::*;

use crate::problems::*;
use crate::support::*;

#[track_caller]
fn agree(problem: &Problem, givens: &[(Given, f64)]) {
    let settings = Settings::default().tolerance(1e-10);
    let solution = problem.solve(&settings).unwrap();
    let analysis = Analysis::new(problem, &solution).unwrap();
    for (given, step) in givens {
        let found = analysis.sensitivity(given).unwrap();
        let [more, less] = [*step, -step].map(|step| {
            let mut moved = problem.clone();
            given.shift(&mut moved, step).unwrap();
            moved.solve_from(&solution, &settings).unwrap()
        });
        let check = |what: &str, found: &[f64], of: &dyn Fn(&Solution) -> Vec<f64>| {
            let slopes: Vec<f64> =
                of(&more).iter().zip(of(&less)).map(|(a, b)| (a - b) / (2.0 * step)).collect();
            let error = largest(found.iter().zip(&slopes).map(|(a, b)| a - b));
            assert!(
                error <= 1e-5 * largest(slopes.clone()) + 1e-7,
                "{what} in the {given}: {found:?} {slopes:?}"
            );
        };
        check("cost", &[found.cost()], &|own| vec![own.cost()]);
        check("final time", &[found.final_time()], &|own| vec![own.final_time()]);
        check("final state", found.final_state(), &|own| own.final_state().to_vec());
        for time in [0.2, 0.8].map(|share| share * solution.final_time()) {
            check("state", &found.state_at(time).unwrap(), &|own| own.state_at(time).unwrap());
            check("control", &found.control_at(time).unwrap(), &|own| {
                own.control_at(time).unwrap()
            });
        }
        if !found.parameters().is_empty() {
            check("parameters", found.parameters(), &|own| {
                own.parameters().iter().map(|p| p.value).collect()
            });
        }
    }
}

#[test]
fn with_a_free_final_time() {
    agree(
        &brachistochrone::problem(),
        &[(Given::start("y"), 1e-3), (Given::end("x"), 1e-3), (Given::initial_time(), 1e-3)],
    );
    agree(&goddard::three_phases(), &[(Given::end("m"), 1e-4), (Given::value("boost.T"), 1e-2)]);
}

#[test]
fn with_a_time_or_a_duration_on_its_bound() {
    let cart = Problem::new(Drift { weight: 0.1, paths: 0 })
        .state(State::new("x").start(1.0).end(0.0))
        .control(Control::new("u"));
    let deadline = cart.clone().time(-0.5..=0.0, 0.5..=1.0);
    let givens = [Given::upper_bound("final_time"), Given::lower_bound("main.initial_time")];
    agree(&deadline, &givens.map(|given| (given, 1e-4)));
    let mut brief = cart.time(0.0, 0.1..=5.0);
    brief.set_bounds("duration", 0.5..=2.0).unwrap();
    agree(&brief, &[(Given::upper_bound("duration"), 1e-4)]);
    assert_near(brief.solve(&Settings::default()).unwrap().final_time(), 2.0, 1e-7);
}

/// From x₀ to x₁ in unit time, J = ((x₀² + x₁²) cosh 1 − 2x₀x₁)/(2 sinh 1).
#[test]
fn with_an_end_of_a_state_on_its_bound() {
    let mut problem = drift().state(State::new("x").bounds(0.1..)).control(Control::new("u"));
    problem.set_bounds("initial_x", 1.5..).unwrap();
    problem.set_bounds("main.final_x", 2.0..=3.0).unwrap();
    let solution = problem.solve(&Settings::default().tolerance(1e-9)).unwrap();
    let analysis = Analysis::new(&problem, &solution).unwrap();
    let slope = |own: f64, other: f64| (own * 1.0_f64.cosh() - other) / 1.0_f64.sinh();
    let price = |name: &str| analysis.sensitivity(&Given::lower_bound(name)).unwrap().cost();
    assert_near(price("initial_x"), slope(1.5, 2.0), 1e-7);
    assert_near(price("final_x"), slope(2.0, 1.5), 1e-7);
    assert_near(price("x"), 0.0, 1e-7);
    agree(&problem, &[(Given::lower_bound("final_x"), 1e-4)]);

    let remedy = |given: Given| analysis.sensitivity(&given).unwrap_err().remedy().to_owned();
    assert_eq!(remedy(Given::start("main.x")), r#"ask for `Given::lower_bound("main.initial_x")`"#);
    assert_eq!(
        remedy(Given::end("x")),
        r#"ask for `Given::lower_bound("final_x")` or `Given::upper_bound("final_x")`"#
    );
    assert_mentions(remedy(Given::upper_bound("x")), &[r#"`Given::upper_bound("final_x")`"#]);
    assert_mentions(remedy(Given::upper_bound("final_time")), &[r#"`Given::value("final_time")`"#]);
    assert_mentions(remedy(Given::lower_bound("finalx")), &["nearest valid name is `final_x`"]);
}

#[test]
fn the_end_of_a_state_is_that_of_the_last_phase_unless_an_item_has_its_name() {
    let mut problem = crate::modelling::chain(2);
    problem.set_bounds("final_x", 3.0).unwrap();
    problem.set_bounds("initial_x", 2.0).unwrap();
    problem.set_bounds("part0.final_x", ..=0.5).unwrap();
    let mut problem = problem.parameter(Parameter::new("final_x", 0.0));
    problem.set_bounds("final_x", 7.0).unwrap();
    let solution = problem.solve(&Settings::default()).unwrap();
    assert!(
        distance(&[0.0, 1.0, 2.0].map(|t| solution.state_at(t).unwrap()[0]), &[2.0, 0.5, 3.0])
            < 1e-8
    );
    assert_eq!(solution.value("final_x").unwrap(), 7.0);
    problem.set_end("x", 3.0..).unwrap();
    assert_mentions(Given::end("x").shift(&mut problem, 1.0).unwrap_err(), &["rename `final_x`"]);
}

#[test]
fn with_a_jump() {
    let mut problem = crate::modelling::chain(3);
    assert_mentions(problem.set_jump("x", 1.0).unwrap_err(), &["2 links", "`part0->part1.x`"]);
    assert_mentions(problem.set_jump("part1->part2.y", 1.0).unwrap_err(), &["`part1->part2.x`"]);
    problem.set_jump("part1->part2.x", 0.4).unwrap();
    agree(&problem, &[(Given::jump("x"), 1e-3), (Given::jump("part0->part1.x"), 1e-3)]);
}

#[test]
fn with_active_limits() {
    agree(&vanderpol::problem(), &[(Given::upper_bound("u"), 5e-5), (Given::start("x"), 5e-5)]);
    agree(&moon_lander::problem(), &[(Given::upper_bound("u"), 1e-3), (Given::start("h"), 1e-3)]);
    agree(&dido::problem(), &[(Given::value("length"), 1e-4)]);
    let givens = [Given::upper_bound("throttle"), Given::value("circular"), Given::final_time()];
    agree(&orbit_raising::problem(), &givens.map(|given| (given, 1e-4)));
}

/// With the limit l, J = 4/(9l), and x = l(1 − (1 − t/3l)³) on the first arc.
#[test]
fn with_an_active_state_constraint() {
    let problem = bryson_denham::problem();
    let solution = problem.solve(&Settings::default().tolerance(1e-9)).unwrap();
    let found =
        Analysis::new(&problem, &solution).unwrap().sensitivity(&Given::upper_bound("x")).unwrap();
    assert_near(found.cost(), -36.0, 36e-5);
    // The mesh smears each contact, and between them the state touches its bound without pressing.
    assert_near(found.state_at(0.5).unwrap()[0], 1.0, 1e-3);
    assert_near(found.state_at(1.0 / 6.0).unwrap()[0], 0.5, 1e-3);
}

/// Reach x = 1 against drag, with a thrust factor that is bought.
struct Sled;

impl Model for Sled {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, v], [u], [drag, factor]) = (at.state(), at.control(), at.parameter());
        [v, factor * u - drag * v * v]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.controls()[0].powi(2) + at.parameters()[1].powi(2) + 1.0
    }
}

#[test]
fn with_parameters() {
    let problem = Problem::new(Sled)
        .time(0.0, 0.1..=10.0)
        .time_guess(0.0, 2.0)
        .states([State::new("x").start(0.0).end(1.0), State::new("v").start(0.0)])
        .control(Control::new("u").guess(1.0))
        .parameter(Parameter::new("drag", 0.3))
        .parameter(Parameter::new("factor", 0.1..=5.0).guess(1.0));
    agree(&problem, &[(Given::value("drag"), 1e-3), (Given::end("x"), 1e-3)]);
}

/// With no state cost, u = −x₀ throughout, so it meets its bounds at x₀ = 2 and x₀ = −3.
#[test]
fn a_step_that_changes_the_active_set_gets_a_warning() {
    let problem = |start: f64| {
        Problem::new(Drift { weight: 0.0, paths: 0 })
            .time(0.0, 1.0)
            .state(State::new("x").start(start).end(0.0))
            .control(Control::new("u").bounds(-2.0..=3.0))
    };
    let (problem, given) = (problem(0.5), Given::start("x"));
    let solution = problem.solve(&Settings::default()).unwrap();
    let analysis = Analysis::new(&problem, &solution).unwrap();
    let found = analysis.sensitivity(&given).unwrap();
    assert_near(*found.valid_steps().end(), 1.5, 1e-6);
    assert_near(*found.valid_steps().start(), -3.5, 1e-6);
    assert_eq!(found.warning(1.4), None);
    assert_mentions(found.warning(1.6).unwrap(), &["control `u`", "reaches its bound"]);

    let idle = analysis.sensitivity(&Given::lower_bound("u")).unwrap();
    assert_near(idle.cost(), 0.0, 1e-8);
    assert_near(*idle.valid_steps().end(), 1.5, 1e-6);
}

#[test]
fn a_bad_input_gets_a_typed_error() {
    let problem = orbit_raising::problem();
    let solution = problem.solve(&Settings::default()).unwrap();
    let analysis = Analysis::new(&problem, &solution).unwrap();
    let cases = [
        (Given::start("vtt"), InputErrorKind::UnknownName, "`vt`"),
        (Given::upper_bound("throtle"), InputErrorKind::UnknownName, "`throttle`"),
        (Given::end("r"), InputErrorKind::NotApplicable, r#"set_bounds("final_r", "#),
        (Given::lower_bound("throttle"), InputErrorKind::NotApplicable, "has none"),
        (Given::upper_bound("circular"), InputErrorKind::NotApplicable, r#"value("circular")"#),
    ];
    for (given, kind, part) in cases {
        let error = analysis.sensitivity(&given).unwrap_err();
        assert_eq!(error.kind(), kind);
        assert_mentions(error, &[part]);
    }
    let found = analysis.sensitivity(&Given::start("r")).unwrap();
    assert_eq!(found.state_at(3.4).unwrap_err().kind(), InputErrorKind::OutOfRange);
}
