//! The error estimate, and refinement's promises and limits.

use costate::Status;
use costate::prelude::*;

use crate::closed_forms;
use crate::problems::{bryson_denham, hager, hypersensitive, moon_lander, shuttle};
use crate::support::{
    assert_mentions, assert_near, failure, fixed_mesh, largest, reached, refined,
};

#[test]
fn true_errors_follow_the_tolerance() {
    let known = &closed_forms::all()[0];
    for tolerance in [1e-4, 1e-6, 1e-8, 1e-10] {
        let solution = known.problem.solve(&refined(tolerance)).unwrap();
        assert!(solution.estimate().overall() <= tolerance);
        assert!(
            largest(known.errors(&solution)) <= 10.0 * tolerance,
            "{:?}",
            known.errors(&solution)
        );
    }
}

/// With `--nocapture`, this prints the table in `docs/accuracy.md`.
#[test]
fn the_estimate_is_never_below_a_tenth_of_the_true_error() {
    /// The closed forms' constants are known to about this.
    const KNOWN_TO: f64 = 1e-11;
    for known in closed_forms::all() {
        let mut pairs = Vec::new();
        for meshes in 1.. {
            let result = known.problem.solve(&refined(1e-8).max_meshes(meshes));
            let solution = reached(&result);
            let ([state, _, costate, cost], estimate) =
                (known.judged_errors(solution), solution.estimate());
            let error = largest([state, costate, cost]);
            assert!(
                estimate.overall() + KNOWN_TO >= error / 10.0,
                "{}, mesh {meshes}: {error:e}\n{solution}",
                known.name
            );
            pairs.push((estimate.overall(), error));
            if result.is_ok() {
                break;
            }
        }
        let least =
            pairs.iter().map(|(estimate, error)| estimate / error).fold(f64::INFINITY, f64::min);
        let (first, last) = (pairs[0], pairs[pairs.len() - 1]);
        println!(
            "| `{}` | {} | {:.0e} | {:.0e} | {:.0e} | {:.0e} | {least:.1} |",
            known.name,
            pairs.len(),
            first.0,
            first.1,
            last.0,
            last.1
        );
    }
}

#[test]
fn a_fixed_mesh_reports_what_goes_wrong_between_its_points() {
    let coarse = hypersensitive::problem().solve(&fixed_mesh(10, 10).ipopt("tol", 1e-9)).unwrap();
    assert!(
        (coarse.cost() / hypersensitive::COST - 1.0).abs() > 0.5
            && coarse.estimate().overall() > 0.5
    );

    let solution = bryson_denham::problem().solve(&fixed_mesh(2, 4)).unwrap();
    let height = |k: i32| solution.value_at("x", f64::from(k) / 1000.0).unwrap();
    let excess = largest((0..=1000).map(height)) * 9.0 - 1.0;
    assert!(
        excess > 1e-4 && (0.3..1.5).contains(&(solution.estimate().constraint / excess)),
        "{excess} {solution}"
    );
    assert_eq!(solution.phases()[0].estimates().len(), 2);
}

#[test]
fn a_spent_budget_hands_back_the_best_solution() {
    let settings = refined(1e-8);
    for (limited, key) in
        [(settings.clone().max_points(100), "max_points"), (settings.max_meshes(3), "max_meshes")]
    {
        let (best, message) =
            failure(hypersensitive::problem().solve(&limited), Status::ToleranceMissed);
        assert_mentions(message, &["1e-8", "missed", key]);
        assert!(best.history().iter().all(|record| record.estimate >= best.estimate().overall()));
        assert!(best.points() <= 100 || best.history().len() == 3);
    }
}

#[test]
fn a_time_limit_ends_the_solve_within_an_iteration() {
    let (iterate, message) =
        failure(hager::problem().solve(&Settings::default().time_limit(1e-9)), Status::TimeLimit);
    assert_mentions(message, &["time limit"]);
    assert_eq!(iterate.iterations(), 0);
}

#[test]
fn a_tolerance_below_rounding_ends_after_a_few_meshes() {
    for problem in [
        hager::problem(),
        moon_lander::problem(),
        bryson_denham::problem(),
        shuttle::problem(false),
    ] {
        let (best, message) = failure(problem.solve(&refined(1e-17)), Status::ToleranceMissed);
        assert_mentions(message, &["rounding"]);
        assert!(
            best.estimate().overall() < 1e-10
                && best.history().iter().all(|record| record.points < 5000),
            "{best}"
        );
    }
}

#[test]
fn the_history_has_a_row_for_each_mesh_and_no_mesh_twice() {
    let solution = hypersensitive::problem().solve(&refined(1e-8)).unwrap();
    let history = solution.history();
    assert_eq!((history[0].intervals, history[0].points), (4, 16));
    assert_eq!(history[history.len() - 1].points, solution.points());
    assert!(history.iter().map(|record| record.seconds).sum::<f64>() <= solution.seconds());
    for (index, record) in history.iter().enumerate() {
        assert!(history[..index].iter().all(|earlier| earlier.estimate != record.estimate));
    }
    assert!(history.windows(2).any(|pair| pair[1].points < pair[0].points), "nothing was merged");
}

/// On a coarse mesh the bank angle can drop to its bound at one point, as a false local minimum.
#[test]
fn refinement_recovers_from_an_optimum_that_only_a_coarse_mesh_has() {
    let mut problem = shuttle::problem(false);
    let true_path = problem.solve(&Settings::default()).unwrap();
    let end = true_path.final_time();
    for name in ["h", "phi", "theta", "v", "gamma", "psi", "alpha", "beta"] {
        let path = true_path.clone();
        let dips = move |t: f64| name == "beta" && t > 0.98 * end;
        let guess =
            move |t: f64| if dips(t) { -1.55 } else { path.value_at(name, t.min(end)).unwrap() };
        problem.set_guess(name, Guess::function(guess)).unwrap();
    }
    let settings =
        Settings::default().intervals(10).points(6).coarse_start(false).ipopt("mu_init", 1e-6);
    let solution = problem.time_guess(0.0, end).solve(&settings).unwrap();
    let first = solution.history()[0];
    assert!(
        first.status == Status::Solved && (first.cost - shuttle::COST).abs() > 1e-4,
        "{solution}"
    );
    assert_near(solution.cost(), shuttle::COST, 1e-9);
}
