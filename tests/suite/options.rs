//! IPOPT's options, the callback, and threads.

use std::ops::ControlFlow;

use costate::prelude::*;
use costate::{InputErrorKind, Status};

use crate::problems::{delta3, hager, orbit_raising, quadrotor, vanderpol};
use crate::support::{assert_mentions, assert_near, distance, failure, fixed_mesh, refusal};

#[test]
fn options_are_checked_against_ipopts_own_list() {
    let solve = |toml: &str| {
        hager::problem().solve(&Settings::from_toml(&format!("[ipopt]\n{toml}")).unwrap())
    };
    assert!(solve("max_cpu_time = 10").is_ok());
    assert_mentions(refusal(solve("max_itr = 5")), &["max_itr", "`max_iter`"]);
    assert_mentions(
        refusal(solve("mu_strategy = \"adaptve\"")),
        &["adaptve", "monotone", "adaptive"],
    );
    assert_eq!(refusal(solve("tol = -1")).kind(), InputErrorKind::OutOfRange);
    assert_eq!(refusal(solve("max_iter = \"many\"")).kind(), InputErrorKind::WrongType);
}

#[test]
fn the_iteration_limit_counts_over_all_meshes() {
    for limit in [5, 20] {
        let result = vanderpol::problem()
            .solve(&Settings::default().tolerance(1e-9).ipopt("max_iter", limit));
        assert_eq!(failure(result, Status::IterationLimit).0.iterations(), limit);
    }
}

#[test]
fn other_strategies_of_ipopt_reach_the_same_answer() {
    let settings = fixed_mesh(10, 5).ipopt("tol", 1e-8);
    let plain = vanderpol::problem().solve(&settings).unwrap();
    let choices = [
        ("mu_strategy", "adaptive"),
        ("hessian_approximation", "limited-memory"),
        ("start_with_resto", "yes"),
    ];
    for (name, value) in choices {
        let solution = vanderpol::problem().solve(&settings.clone().ipopt(name, value)).unwrap();
        assert_near(solution.cost(), plain.cost(), 1e-7);
        assert!(distance(solution.initial_costate(), plain.initial_costate()) < 1e-5, "{name}");
    }
}

#[test]
fn a_callback_sees_each_iteration_and_can_cancel() {
    let (mut seen, settings) = (Vec::new(), Settings::default());
    let mut solver = Solver::new(&settings).unwrap().on_iteration(|iteration| {
        seen.push(*iteration);
        if iteration.index == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    let (iterate, _) = failure(solver.solve(&orbit_raising::problem()), Status::Cancelled);
    drop(solver);
    assert_eq!(seen.iter().map(|iteration| iteration.index).collect::<Vec<_>>(), [0, 1, 2, 3]);
    assert_near(iterate.cost(), seen[3].cost, 1e-12);
    assert_near(
        orbit_raising::problem().solve_from(&iterate, &settings).unwrap().cost(),
        orbit_raising::COST,
        1e-7,
    );
}

#[test]
fn eight_threads_at_once_give_the_serial_answers() {
    let solve = |k: i32| {
        let mut problem = vanderpol::problem();
        problem.set_start("x", 1.0 + f64::from(k) / 20.0).unwrap();
        let solution = problem.solve(&Settings::default()).unwrap();
        (solution.cost(), solution.initial_costate().to_vec())
    };
    let together: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..8).map(|k| scope.spawn(move || solve(k))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    assert_eq!(together, (0..8).map(solve).collect::<Vec<_>>());
}

#[test]
fn the_answer_does_not_depend_on_the_thread_count() {
    for (problem, settings) in [
        (quadrotor::problem(), fixed_mesh(60, 5).ipopt("tol", 1e-9)),
        (delta3::problem(), Settings::default()),
    ] {
        let [one, three] =
            [1, 3].map(|threads| problem.solve(&settings.clone().threads(threads)).unwrap());
        assert_near(one.cost() / three.cost(), 1.0, 1e-13);
        assert!(distance(one.initial_costate(), three.initial_costate()) < 1e-11);
    }
}
