//! Linear covariance and the Monte Carlo.

use std::ops::ControlFlow;

use costate::InputErrorKind;
use costate::analysis::{Analysis, Batch, Dispersion, Given, Steering};
use costate::nalgebra::{DMatrix, dmatrix};
use costate::prelude::*;

use crate::problems::*;
use crate::support::*;

fn starts(names: &[&str], deviation: f64) -> Dispersion {
    Dispersion::independent(names.iter().map(|&name| (Given::start(name), deviation))).unwrap()
}

#[test]
fn the_miss_is_of_second_order_under_the_gains() {
    type Miss = fn(&[f64]) -> f64;
    let cases: [(Problem, &[&str], Miss); 2] = [
        (orbit_raising::problem(), &["r", "vr", "vt"], |x| x[1].hypot(x[2] - 1.0 / x[0].sqrt())),
        (brachistochrone::problem(), &["x", "y", "v"], |x| (x[0] - 2.0).hypot(x[1] - 2.0)),
    ];
    for (problem, names, miss) in cases {
        let solution = problem.solve(&Settings::default().tolerance(1e-10)).unwrap();
        let analysis = Analysis::new(&problem, &solution).unwrap();
        for (steering, ratio) in [(Steering::Gains, 4.0), (Steering::OpenLoop, 2.0)] {
            let [whole, half] = [2e-3, 1e-3].map(|deviation| {
                let mut study =
                    analysis.monte_carlo(&starts(names, deviation), steering, 7).unwrap();
                study.run(0..4).unwrap().arrivals().map(|own| miss(&own.state)).collect::<Vec<_>>()
            });
            assert_eq!(whole.len(), 4);
            whole
                .iter()
                .zip(half)
                .for_each(|(whole, half)| assert_near(whole / half, ratio, 0.05 * ratio));
        }
    }
}

/// A ferry in a current that grows with the distance from the bank.
struct Ferry {
    speed: f64,
}

impl Model for Ferry {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, y], [heading], [current]) = (at.state(), at.control(), at.parameter());
        [heading.cos() * self.speed + current * y, heading.sin() * self.speed]
    }

    fn running_cost<D: Scalar>(&self, _: &Point<D>) -> D {
        D::from(1.0)
    }
}

/// It slows down and is set aside on crossing y = 1, at a free time.
fn crossing() -> Problem {
    let phase =
        |name, speed| Phase::new(name, Ferry { speed }).control(Control::new("heading").guess(1.0));
    let near = phase("near", 2.0)
        .time(0.0, 0.1..=5.0)
        .time_guess(0.0, 0.7)
        .states([State::new("x").start(0.0), State::new("y").start(0.0).end(1.0)]);
    let far = phase("far", 1.0)
        .time(.., 0.2..=10.0)
        .time_guess(0.7, 2.0)
        .states([State::new("x").end(2.5).guess(2.0), State::new("y").end(2.0).guess(1.5)]);
    Problem::from_phases([near, far])
        .link(Link::continuity("near", "far").jump("x", 0.1))
        .parameter(Parameter::new("current", 0.3))
}

#[test]
fn the_linear_covariance_agrees_with_the_monte_carlo() {
    let covariance = dmatrix![4.0, 1.0, 0.0; 1.0, 2.0, -1.0; 0.0, -1.0, 3.0] * 1e-10;
    let orbit = (orbit_raising::problem(), ["r", "vr", "vt"].map(Given::start));
    let ferry = (crossing(), [Given::start("x"), Given::start("y"), Given::value("current")]);
    for (problem, givens) in [orbit, ferry] {
        let solution = problem.solve(&Settings::default()).unwrap();
        let analysis = Analysis::new(&problem, &solution).unwrap();
        let dispersion = Dispersion::new(givens, covariance.clone()).unwrap();
        for (steering, cases) in
            [(Steering::OpenLoop, 500), (Steering::Gains, 500), (Steering::Resolve, 100)]
        {
            let linear = analysis.covariance(&dispersion, steering).unwrap();
            let batch =
                analysis.monte_carlo(&dispersion, steering, 3).unwrap().run(0..cases).unwrap();
            assert_eq!(batch.failures(), 0, "{batch}");
            // Four standard errors of a sample covariance, and a floor for what is held exactly.
            let near = |found: f64, expected: f64, product: f64| {
                assert_near(
                    found,
                    expected,
                    4.0 * ((product + expected * expected) / cases as f64).sqrt() + 1e-14,
                );
            };
            let (expected, found) = (linear.final_state(), batch.covariance().unwrap());
            for (i, j) in (0..found.nrows()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                near(found[(i, j)], expected[(i, j)], expected[(i, i)] * expected[(j, j)]);
            }
            near(
                batch.deviation().unwrap().time.powi(2),
                linear.final_time_variance(),
                linear.final_time_variance().powi(2),
            );
        }
    }
}

/// For errors of the start alone, the gains fly the neighbouring optimum.
#[test]
fn gains_and_sensitivities_give_one_covariance_through_a_free_junction() {
    let problem = crossing();
    let solution = problem.solve(&Settings::default().tolerance(1e-9)).unwrap();
    let analysis = Analysis::new(&problem, &solution).unwrap();
    let [steered, solved] = [Steering::Gains, Steering::Resolve]
        .map(|steering| analysis.covariance(&starts(&["x", "y"], 0.01), steering).unwrap());
    assert_near(steered.final_time_variance() / solved.final_time_variance(), 1.0, 1e-6);
    for time in [0.1, 0.6, 0.97].map(|share| share * solution.final_time()) {
        let [a, b] = [&steered, &solved].map(|own| own.state_at(time).unwrap());
        assert!(distance(a.as_slice(), b.as_slice()) < 1e-5, "{a} {b}");
    }
}

#[test]
fn the_covariance_of_the_regulator_is_its_closed_form() {
    let problem = lqr_scalar::problem();
    let solution = problem.solve(&Settings::default()).unwrap();
    let analysis = Analysis::new(&problem, &solution).unwrap();
    let at = |steering| {
        analysis.covariance(&starts(&["x"], 0.1), steering).unwrap().state_at(0.4).unwrap()[0]
    };
    assert_near(at(Steering::OpenLoop).sqrt(), 0.1 * 0.4_f64.exp(), 1e-8);
    assert_near(at(Steering::Gains).sqrt(), 0.1 * 1.2_f64.cosh() / 2.0_f64.cosh(), 1e-8);
    let covariance = analysis.covariance(&starts(&["x"], 0.1), Steering::Gains).unwrap();
    assert_eq!(covariance.state_at(1.5).unwrap_err().kind(), InputErrorKind::OutOfRange);

    // The cost of a flight under the gains is the optimal one, which is quadratic in the start.
    let batch =
        analysis.monte_carlo(&starts(&["x"], 0.3), Steering::Gains, 1).unwrap().run(0..5).unwrap();
    for case in batch.cases() {
        let cost = case.outcome.as_ref().unwrap().cost;
        assert_near(cost, lqr_scalar::COST * (1.0 + case.errors[0]).powi(2), 1e-7);
    }
}

#[test]
fn parts_merge_to_the_whole_run_failures_included() {
    let (problem, folder) = (moon_lander::problem(), tempfile::tempdir().unwrap());
    let solution = problem.solve(&Settings::default()).unwrap();
    let analysis = Analysis::new(&problem, &solution).unwrap();
    // A limit that falls below zero crosses the lower one.
    let dispersion = Dispersion::independent([(Given::upper_bound("u"), 4.0)]).unwrap();
    let run = |seed, threads, cases| {
        let study = analysis.monte_carlo(&dispersion, Steering::Resolve, seed).unwrap();
        study
            .settings(&Settings::default().threads(threads).ipopt("max_iter", 100))
            .run(cases)
            .unwrap()
    };
    let whole = run(5, 3, 0..16);
    assert!((1..15).contains(&whole.failures()), "{whole}");
    let failures = whole.cases().iter().filter_map(|case| case.outcome.as_ref().err());
    let statuses: Vec<_> = failures.map(|failure| failure.status).collect();
    assert!(statuses.contains(&None) && statuses.iter().any(Option::is_some), "{statuses:?}");
    let parts = [11..16, 0..4, 3..11].map(|cases| {
        run(5, 1, cases).save(folder.path().join("part")).unwrap();
        Batch::load(folder.path().join("part")).unwrap()
    });
    assert_eq!(parts.into_iter().reduce(|a, b| a.merge(b).unwrap()).unwrap(), whole);
    assert_mentions(whole.merge(run(6, 1, 20..21)).unwrap_err(), &["seed"]);
    assert_eq!(run(5, 1, 0..1).mean().unwrap_err().kind(), InputErrorKind::NotApplicable);
}

/// x′ = x² escapes within unit time from above 1, and this model panics below −1.
struct Fragile;

impl Model for Fragile {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let [x] = at.state();
        assert!(x > D::from(-1.0), "out of range");
        [x * x]
    }
}

#[test]
fn a_flight_that_escapes_or_panics_does_not_end_the_batch() {
    let problem = Problem::new(Fragile).time(0.0, 1.0).state(State::new("x").start(0.1));
    let solution = problem.solve(&Settings::default()).unwrap();
    let analysis = Analysis::new(&problem, &solution).unwrap();
    let mut study = analysis.monte_carlo(&starts(&["x"], 1.0), Steering::OpenLoop, 2).unwrap();
    let batch = study.run(0..40).unwrap();
    assert!(batch.cases().len() == 40 && batch.failures() > 4);
    for case in batch.cases() {
        match (0.1 + case.errors[0], &case.outcome) {
            (x @ -1.0..1.0, Ok(arrival)) => assert_near(arrival.state[0] * (1.0 - x), x, 1e-8),
            (..-1.0, Err(reason)) => assert_mentions(reason, &["panicked: out of range"]),
            (1.0.., Err(reason)) => assert_mentions(reason, &["cannot be integrated"]),
            other => panic!("{other:?}"),
        }
    }
}

#[test]
fn a_run_reports_progress_and_can_be_cancelled() {
    let problem = lqr_scalar::problem();
    let solution = problem.solve(&Settings::default().threads(1)).unwrap();
    let (analysis, mut seen) = (Analysis::new(&problem, &solution).unwrap(), Vec::new());
    let study = analysis.monte_carlo(&starts(&["x"], 0.1), Steering::OpenLoop, 0).unwrap();
    let mut study = study.on_case(|report| {
        seen.push((report.case.index, report.done, report.total));
        if report.done == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    assert_eq!(study.run(10..100).unwrap().cases().len(), 3);
    assert_eq!(study.run(0..u64::MAX).unwrap_err().kind(), InputErrorKind::TooLarge);
    drop(study);
    assert_eq!(seen, [(10, 1, 90), (11, 2, 90), (12, 3, 90)]);
}

#[test]
fn a_bad_dispersion_gets_a_typed_error() {
    let kind = |matrix: DMatrix<f64>| {
        Dispersion::new(["x", "y", "v"].map(Given::start), matrix)
            .map(drop)
            .map_err(|error| error.kind())
    };
    let (wrong, units) =
        (Err(InputErrorKind::Inconsistent), dmatrix![1e6, 0.0, 0.0; 0.0, 1.0, 0.0; 0.0, 0.0, 1e-6]);
    assert_eq!(kind(&units * DMatrix::repeat(3, 3, 1.0) * &units), Ok(()));
    assert_eq!(kind(DMatrix::zeros(3, 3)), Ok(()));
    assert_eq!(
        kind(&units * dmatrix![1.0, 0.9, 0.9; 0.9, 1.0, -0.9; 0.9, -0.9, 1.0] * &units),
        wrong
    );
    assert_eq!(kind(dmatrix![1.0, 0.1, 0.0; 0.2, 1.0, 0.0; 0.0, 0.0, 1.0]), wrong);
    assert_eq!(kind(-DMatrix::identity(3, 3)), Err(InputErrorKind::OutOfRange));
    assert_eq!(kind(DMatrix::repeat(3, 3, f64::NAN)), Err(InputErrorKind::NotFinite));
    assert_eq!(kind(DMatrix::identity(2, 2)), Err(InputErrorKind::WrongCount));
    let twice = Dispersion::independent([(Given::start("x"), 1.0), (Given::start("x"), 2.0)]);
    assert_eq!(twice.unwrap_err().kind(), InputErrorKind::RepeatedName);

    let problem = brachistochrone::problem();
    let solution = problem.solve(&Settings::default()).unwrap();
    let analysis = Analysis::new(&problem, &solution).unwrap();
    for steering in [Steering::OpenLoop, Steering::Gains, Steering::Resolve] {
        let unknown = starts(&["z"], 1.0);
        assert_eq!(
            analysis.covariance(&unknown, steering).unwrap_err().kind(),
            InputErrorKind::UnknownName
        );
        assert_eq!(
            analysis.monte_carlo(&unknown, steering, 0).unwrap_err().kind(),
            InputErrorKind::UnknownName
        );
    }
    let target = Dispersion::independent([(Given::end("x"), 1.0)]).unwrap();
    assert_mentions(
        analysis.covariance(&target, Steering::Gains).unwrap_err(),
        &["Steering::Resolve"],
    );
}
