//! Standard problems against their known costs and costates. Each problem's file gives the source.

use costate::prelude::*;
use costate::{ArcKind, Status};

use crate::closed_forms;
use crate::problems::*;
use crate::support::{assert_mentions, assert_near, distance, failure, largest, refined};

pub struct Case {
    pub name: &'static str,
    pub problem: Problem,
    pub cost: f64,
    pub cost_tolerance: f64,
    pub costate: &'static [f64],
    costate_tolerance: f64,
    /// H, if it is constant.
    hamiltonian: Option<f64>,
}

const GODDARD_COSTATE: &[f64] = &[-1.239651056, -29.40865915, -7748.899989];

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let case = |name, problem, (cost, cost_tolerance), (costate, costate_tolerance): (&'static [f64], f64), hamiltonian| {
        Case { name, problem, cost, cost_tolerance, costate, costate_tolerance, hamiltonian }
    };
    vec![
        case("lqr_scalar", lqr_scalar::problem(), (lqr_scalar::COST, 1e-9), (&[2.928055160152], 1e-6), Some(0.1413016497063)),
        case("brachistochrone", brachistochrone::problem(), (brachistochrone::COST, 1e-8), (&[-0.1491333020779, -0.05695136528192, -0.1019367991845], 1e-6), Some(-1.0)),
        case("bryson_denham", bryson_denham::problem(), (bryson_denham::COST, 1e-6), (&[18.0, 6.0], 1e-2), Some(0.0)),
        case("hypersensitive", hypersensitive::problem(), (hypersensitive::COST, 1e-7), (&[0.4142135623731], 1e-6), Some(0.0)),
        case("orbit_raising", orbit_raising::problem(), (orbit_raising::COST, 1e-7), (&[-1.877335979, -0.9289336558, -2.025156218], 1e-6), None),
        case("moon_lander", moon_lander::problem(), (moon_lander::COST, 1e-5), (&[0.3638034375545, -0.4850712500727], 1e-2), Some(0.0)),
        case("robot_arm", robot_arm::problem(), (robot_arm::COST, 1e-5), (&[1.200071173, -1.368581093, 3.482556413, 1.837410893, -6.255039493, 6.729004748], 1e-2), Some(-1.0)),
        case("shuttle", shuttle::problem(false), (shuttle::COST, 1e-7), (&[-8.03274e-8, 0.0, -0.25350003, -7.4129652e-5, -0.27061859, 0.96733538], 1e-6), Some(0.0)),
        case("shuttle heating", shuttle::problem(true), (shuttle::COST_WITH_HEATING, 1e-6), (&[-2.6186e-7, 0.0, 0.0026215, -7.51593e-5, -1.7086, 0.99999656], 1e-2), Some(0.0)),
        case("goddard", goddard::one_phase(), (goddard::COST, 1e-6), (GODDARD_COSTATE, 1e-2), Some(0.0)),
        case("goddard 3phase", goddard::three_phases(), (goddard::COST, 1e-8), (GODDARD_COSTATE, 1e-2), Some(0.0)),
        case("delta3", delta3::problem(), (delta3::COST, 1e-7), (&[-0.04292149, -0.0002418312, -0.02327166, -3.225904, -1.260968, -1.748246, -0.1393673], 1e-2), None),
        case("dido", dido::problem(), (dido::COST, 1e-8), (&[-1.0], 1e-6), Some(0.577350269189626)),
        case("linear_tangent", linear_tangent::problem(), (linear_tangent::COST, 1e-8), (&[0.0, -0.02940631042507, -0.00578906164631, -0.008153941700504], 1e-6), Some(-1.0)),
        case("min_climb", min_climb::problem().unwrap(), (min_climb::COST, 1e-6), (&[], 0.0), Some(-1.0)),
        case("conjugate below", conjugate::below(), (0.0, 1e-9), (&[], 0.0), None),
        case("conjugate above_bounded", conjugate::above_bounded(), (conjugate::COST_WHEN_BOUNDED, 1e-6), (&[-1.937336849146], 1e-2), Some(-1.437336849146)),
    ]
}

impl Case {
    pub fn cost_error(&self, solution: &Solution) -> f64 {
        (solution.cost() - self.cost).abs() / if self.cost == 0.0 { 1.0 } else { self.cost.abs() }
    }
}

/// With `--nocapture`, this prints the table in `docs/accuracy.md`.
#[test]
fn every_case_has_its_cost_costates_and_hamiltonian() {
    for case in cases() {
        let name = case.name;
        let settings = Settings::default().tolerance(if name == "min_climb" { 1e-5 } else { 1e-6 });
        let solution =
            case.problem.solve(&settings).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert!(case.cost_error(&solution) <= case.cost_tolerance, "{name}: {solution}");
        let checks = costate::analysis::Analysis::new(&case.problem, &solution).unwrap().verify();
        assert!(checks.passed(), "{name}: {checks}");
        let costate = solution.initial_costate();
        assert!(
            case.costate.is_empty() || distance(costate, case.costate) <= case.costate_tolerance,
            "{name}: {costate:?}"
        );
        let miss = if case.costate.is_empty() {
            String::new()
        } else {
            format!("{:.0e}", distance(costate, case.costate))
        };
        let (meshes, points, iterations) =
            (solution.history().len(), solution.points(), solution.iterations());
        println!(
            "| `{name}` | {meshes} | {points} | {iterations} | {:.0e} | {miss} |",
            case.cost_error(&solution)
        );
        if let Some(constant) = case.hamiltonian {
            // Each term of H is about the cost over the time, but for the thin layers of one case.
            let size = (case.cost.abs() / (solution.final_time() - solution.initial_time()))
                .max(if name == "hypersensitive" { 1.0 } else { 0.0 });
            let drift = largest(
                solution
                    .phases()
                    .iter()
                    .flat_map(|phase| phase.hamiltonians())
                    .map(|h| h - constant),
            );
            assert!(drift < 1e-3 * size, "{name}: H drifts by {drift:e}");
        }
    }
}

#[test]
fn the_ascent_has_a_constant_hamiltonian_in_each_phase_and_continuous_costates() {
    let solution = delta3::problem().solve(&Settings::default()).unwrap();
    for (phase, constant) in solution.phases().iter().zip([213.54696, 129.12205, 44.90235, 0.0]) {
        assert!(
            largest(phase.hamiltonians().iter().map(|h| h - constant)) < 1e-2,
            "{}",
            phase.name()
        );
    }
    for (pair, link) in solution.phases().windows(2).zip(solution.links()) {
        assert!(distance(pair[0].final_costate(), pair[1].initial_costate()) < 1e-8);
        assert_near(
            solution.multiplier(&format!("{}.m", link.name)).unwrap(),
            pair[0].final_costate()[6],
            1e-8,
        );
    }
    assert_near(solution.final_time(), 924.139203, 1e-5);
}

#[test]
fn an_unbounded_problem_and_its_saddle_are_errors() {
    let (_, message) = failure(conjugate::above().solve(&Settings::default()), Status::Diverged);
    assert_mentions(message, &["unbounded"]);
    let mut on_saddle = conjugate::above();
    on_saddle.set_guess("x", 0.0).unwrap();
    on_saddle.set_guess("u", 0.0).unwrap();
    for settings in [
        Settings::default(),
        Settings::default().intervals(1).points(1),
        Settings::default().intervals(100).refine(false),
    ] {
        let (iterate, message) = failure(on_saddle.solve(&settings), Status::Saddle);
        assert_mentions(message, &["saddle"]);
        assert_near(iterate.cost(), 0.0, 1e-12);
    }
}

#[test]
fn whole_trajectories_match_their_closed_forms() {
    for known in closed_forms::all() {
        let errors = known.errors(&known.problem.solve(&refined(1e-8)).unwrap());
        assert!(largest(errors) < 1e-6, "{}: {errors:?}", known.name);
    }
}

#[test]
fn a_tight_tolerance_is_met_within_the_budgets_of_points() {
    let budgets = [
        ("moon_lander", 60),
        ("bryson_denham", 200),
        ("hypersensitive", 300),
        ("robot_arm", 300),
        ("shuttle", 500),
    ];
    for case in cases() {
        let Some((name, budget)) = budgets.iter().find(|(name, _)| *name == case.name) else {
            continue;
        };
        let solution = case.problem.solve(&refined(1e-8)).unwrap();
        assert!(
            solution.points() <= *budget && case.cost_error(&solution) < 1e-8,
            "{name}: {solution}"
        );
        assert!(distance(solution.initial_costate(), case.costate) < 1e-5, "{name}");
    }
}

#[track_caller]
fn assert_arcs(
    solution: &Solution,
    name: &str,
    kinds: &[ArcKind],
    junctions: &[f64],
    tolerance: f64,
) {
    let arcs = solution.arcs(name).unwrap();
    assert_eq!(arcs.iter().map(|arc| arc.kind).collect::<Vec<_>>(), kinds, "{name}");
    arcs.iter().zip(junctions).for_each(|(arc, &time)| assert_near(arc.end, time, tolerance));
}

#[test]
fn arcs_are_named_and_their_junctions_solved_for() {
    use ArcKind::{Interior, Lower, Singular, Upper};
    let solve = |problem: Problem| problem.solve(&refined(1e-8)).unwrap();
    assert_arcs(&solve(moon_lander::problem()), "u", &[Lower, Upper], &[1.415403750412], 1e-6);
    let arm = solve(robot_arm::problem());
    assert_arcs(&arm, "u_rho", &[Lower, Upper, Lower], &[2.28522794, 6.85568381], 1e-6);
    assert_arcs(&arm, "u_theta", &[Upper, Lower], &[4.57045587], 1e-6);
    assert_arcs(&arm, "u_phi", &[Lower, Upper, Lower], &[2.79604321, 6.34486854], 1e-6);
    assert_arcs(
        &solve(goddard::one_phase()),
        "T",
        &[Upper, Singular, Lower],
        &[13.751270159, 21.987362617],
        1e-4,
    );
    assert_arcs(
        &solve(vanderpol::problem()),
        "u",
        &[Interior, Upper, Interior],
        &[0.312373898, 2.803644909],
        1e-6,
    );
    assert_arcs(
        &solve(bryson_denham::problem()),
        "x",
        &[Interior, Upper, Interior],
        &[1.0 / 3.0, 2.0 / 3.0],
        1e-3,
    );
    assert_arcs(
        &solve(shuttle::problem(true)),
        "heating",
        &[Interior, Upper, Interior],
        &[70.0, 1327.0],
        1.0,
    );
}

#[test]
fn the_benchmarks_reach_their_continuous_costs() {
    for (problem, cost) in
        [(vanderpol::problem(), vanderpol::COST), (quadrotor::problem(), quadrotor::COST)]
    {
        assert_near(problem.solve(&refined(1e-9)).unwrap().cost(), cost, 1e-10);
    }
}
