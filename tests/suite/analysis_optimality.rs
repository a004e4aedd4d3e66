//! Verification, the theorem's assumptions and the second-order verdict.

use std::f64::consts::PI;

use costate::analysis::{Analysis, CheckKind, Given, Optimality, Verdict};
use costate::prelude::*;
use costate::{InputErrorKind, Status};

use crate::problems::*;
use crate::support::*;

#[test]
fn reference_problems_verify_and_are_minima() {
    let problems = [
        ("hager", hager::problem()),
        ("vanderpol", vanderpol::problem()),
        ("brachistochrone", brachistochrone::problem()),
        ("bryson_denham", bryson_denham::problem()),
        ("hypersensitive", hypersensitive::problem()),
        ("orbit_raising", orbit_raising::problem()),
        ("moon_lander", moon_lander::problem()),
        ("robot_arm", robot_arm::problem()),
        ("shuttle", shuttle::problem(true)),
        ("goddard", goddard::three_phases()),
        ("dido", dido::problem()),
        ("below", conjugate::below()),
        ("bounded", conjugate::above_bounded()),
    ];
    for (name, problem) in problems {
        let solution = problem.solve(&Settings::default()).unwrap();
        let analysis = Analysis::new(&problem, &solution).unwrap();
        let (verification, second_order) = (analysis.verify(), analysis.second_order());
        assert!(verification.passed(), "{name}\n{verification}");
        assert_eq!(second_order.optimality, Optimality::Minimum, "{name}: {second_order}");
        assert_eq!(second_order.conjugate_time, None, "{name}");
        let hamiltonian =
            verification.checks().iter().find(|check| check.kind == CheckKind::Hamiltonian);
        let timed = hamiltonian.unwrap().verdict == Verdict::NotApplicable;
        assert_eq!(timed, name == "orbit_raising");
    }
}

#[test]
fn a_coarse_mesh_fails_verification() {
    let cases = [
        (lqr_scalar::problem(), fixed_mesh(1, 3)),
        (orbit_raising::problem(), fixed_mesh(3, 4)),
        (hypersensitive::problem(), fixed_mesh(10, 10)),
    ];
    for (problem, settings) in cases {
        let solution = problem.solve(&settings.ipopt("tol", 1e-9)).unwrap();
        let verification = Analysis::new(&problem, &solution).unwrap().verify();
        assert_eq!(verification.checks()[0].verdict, Verdict::Failed, "{verification}");
    }
}

/// x′ = a·x + u for each state, with the running cost sign·(u² + weight·x²)/2.
struct Plants {
    growth: f64,
    weight: f64,
    sign: f64,
}

impl Model for Plants {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        at.states().iter().zip(at.controls()).map(|(&x, &u)| x * self.growth + u)
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let terms =
            at.states().iter().zip(at.controls()).map(|(&x, &u)| u * u + x * x * self.weight);
        terms.sum::<D>() * (self.sign / 2.0)
    }
}

fn plants(model: Plants, count: usize, horizon: f64, start: f64) -> Problem {
    Problem::new(model)
        .time(0.0, horizon)
        .states((0..count).map(|i| State::new(format!("x{i}")).start(start).end(0.0)))
        .controls((0..count).map(|i| Control::new(format!("u{i}"))))
}

#[test]
fn unstable_dynamics_raise_no_false_alarm() {
    let problem = plants(Plants { growth: 5.0, weight: 1.0, sign: 1.0 }, 1, 200.0, 1.0);
    let solution = problem.solve(&Settings::default()).unwrap();
    let verification = Analysis::new(&problem, &solution).unwrap().verify();
    assert!(verification.passed(), "{verification}");
}

/// With two plants the conjugate point is double, and det X does not change sign there.
#[test]
fn a_saddle_has_its_escape_time() {
    for (count, sign) in [(1, 1.0), (2, 1.0), (1, -1.0)] {
        let problem = plants(Plants { growth: 0.0, weight: -1.0, sign }, count, 4.0, 0.0);
        let problem = if sign < 0.0 { problem.maximize() } else { problem };
        let (solution, _) = failure(problem.solve(&Settings::default()), Status::Saddle);
        let analysis = Analysis::new(&problem, &solution).unwrap();
        let found = analysis.second_order();
        assert!(analysis.verify().passed());
        assert_eq!((found.optimality, found.descent_directions), (Optimality::Saddle, count));
        assert_near(found.conjugate_time.unwrap(), 4.0 - PI, 1e-5);
        assert_near(found.legendre_clebsch.unwrap(), 1.0, 1e-12);
        assert_mentions(analysis.gains().unwrap_err(), &["not a minimum"]);
        assert_mentions(analysis.sensitivity(&Given::start("x0")).unwrap_err(), &["not a minimum"]);
    }
}

#[test]
fn a_conjugate_point_that_the_mesh_cannot_see_is_no_minimum() {
    let problem = plants(Plants { growth: 0.0, weight: -1.0, sign: 1.0 }, 1, 3.3, 0.0);
    let solution = problem.solve(&fixed_mesh(1, 2)).unwrap();
    let found = Analysis::new(&problem, &solution).unwrap().second_order();
    assert_eq!(found.optimality, Optimality::Inconclusive);
    assert_near(found.conjugate_time.unwrap(), 3.3 - PI, 1e-5);
}

/// With free ends and no cost on the state, every constant state is as good as any other.
#[test]
fn a_flat_direction_is_inconclusive() {
    let problem = Problem::new(Drift { weight: 0.0, paths: 0 })
        .time(0.0, 1.0)
        .state(State::new("x"))
        .control(Control::new("u"));
    let solution = problem.solve(&Settings::default()).unwrap();
    let analysis = Analysis::new(&problem, &solution).unwrap();
    assert_mentions(analysis.second_order(), &["inconclusive", "flat"]);
    assert_mentions(analysis.sensitivity(&Given::final_time()).unwrap_err(), &["not unique"]);
}

#[test]
fn a_singular_arc_is_inconclusive() {
    let problem = goddard::one_phase();
    let solution = problem.solve(&Settings::default()).unwrap();
    let analysis = Analysis::new(&problem, &solution).unwrap();
    assert!(analysis.verify().passed());
    assert_mentions(analysis.second_order(), &["inconclusive", "singular arc"]);
}

#[test]
fn assumptions_match_their_closed_forms() {
    let measure = |problem: Problem, settings: Settings| {
        let solution = problem.solve(&settings).unwrap();
        Analysis::new(&problem, &solution).unwrap().assumptions().unwrap()
    };
    let found = measure(lqr_scalar::problem(), fixed_mesh(4, 8));
    let phase = &found.phases[0];
    assert_near(phase.end_curvature.unwrap(), 1.0, 1e-12);
    assert_near(phase.hamiltonian_curvature, 3.0, 1e-12);
    assert_near(phase.jacobian_norm, 0.125, 1e-12);
    assert!(phase.is_smooth() && phase.is_coercive() && phase.is_contractive());
    assert!(!measure(lqr_scalar::problem(), fixed_mesh(1, 12)).phases[0].is_contractive());

    // The Hessian of H is λ·[0, 2.5; 2.5, −5], and λ falls to −1.
    let found = measure(hager::problem(), fixed_mesh(1, 22));
    assert_near(found.phases[0].hamiltonian_curvature, 2.5 - 12.5_f64.sqrt(), 0.02);
    assert!(found.phases[0].is_smooth());
    assert_mentions(found, &["(A2) fails", "not necessary"]);
    assert!(measure(linear_tangent::problem(), Settings::default()).phases[0].is_smooth());
    let kinked = &measure(vanderpol::problem(), Settings::default()).phases[0];
    assert!(kinked.junctions == 2 && kinked.decay < 4.5, "{kinked:?}");
}

#[test]
fn a_solution_of_another_problem_gives_no_valid_looking_numbers() {
    let model = |growth| Plants { growth, weight: 1.0, sign: 1.0 };
    let problem = plants(model(1.0), 1, 2.0, 1.0);
    for settings in [Settings::default(), fixed_mesh(2000, 3)] {
        let solution = problem.solve(&settings).unwrap();
        let changed = [(1.001, 2.0, 1.0), (1.0, 2.002, 1.0), (1.0, 2.0, 1.001)];
        for other in changed.map(|(growth, end, start)| plants(model(growth), 1, end, start)) {
            let analysis = Analysis::new(&other, &solution).unwrap();
            assert!(!analysis.verify().passed());
            assert_eq!(analysis.second_order().optimality, Optimality::Inconclusive);
            assert_mentions(analysis.gains().unwrap_err(), &["not a stationary point"]);
            assert!(analysis.sensitivity(&Given::start("x0")).is_err());
            assert!(analysis.assumptions().is_err());
        }
        let wider = plants(model(1.0), 2, 2.0, 1.0);
        let with_parameter = problem.clone().parameter(Parameter::new("p", 1.0));
        let with_path = problem.clone().path(Constraint::new("g", 0.0..));
        for other in [wider, with_parameter, with_path] {
            assert_eq!(
                Analysis::new(&other, &solution).unwrap_err().kind(),
                InputErrorKind::WrongCount
            );
        }
    }
}

#[test]
fn failed_iterates_are_analysed_without_a_verdict() {
    let problems = [orbit_raising::problem(), goddard::three_phases(), shuttle::problem(true)];
    for (problem, iterations) in problems.iter().flat_map(|problem| [(problem, 0), (problem, 3)]) {
        let result = problem.solve(&Settings::default().ipopt("max_iter", iterations));
        let (solution, _) = failure(result, Status::IterationLimit);
        let analysis = Analysis::new(problem, &solution).unwrap();
        assert!(!analysis.verify().passed());
        assert_mentions(analysis.second_order(), &["inconclusive", "iteration_limit"]);
        assert_eq!(analysis.gains().unwrap_err().kind(), InputErrorKind::NotApplicable);
    }
}
