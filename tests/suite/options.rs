//! IPOPT's options, the callback, and threads.

use std::ops::ControlFlow;
use std::{env, fs};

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
    for limit in [5, 12] {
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
fn a_limited_memory_hessian_reaches_the_cost_with_either_update() {
    for update in ["bfgs", "sr1"] {
        let settings = Settings::default().ipopt("hessian_approximation", "limited-memory");
        let solution =
            orbit_raising::problem().solve(&settings.ipopt("limited_memory_update_type", update));
        assert_near(solution.unwrap().cost(), orbit_raising::COST, 1e-6);
    }
}

#[test]
fn the_output_file_holds_every_run_of_the_last_solve() {
    let log = tempfile::NamedTempFile::new().unwrap();
    let settings = Settings::default().ipopt("output_file", log.path().to_str().unwrap());
    let mut solver = Solver::new(&settings.ipopt("derivative_test", "second-order")).unwrap();
    for _ in 0..2 {
        let meshes = solver.solve(&vanderpol::problem()).unwrap().history().len();
        let text = fs::read_to_string(&log).unwrap();
        assert!(meshes > 1 && text.matches("EXIT:").count() >= meshes);
        assert_eq!(text.matches("No errors detected by derivative checker").count(), 1, "{text}");
    }
}

#[test]
fn ipopt_prints_only_what_it_is_asked_to() {
    if let Ok(toml) = env::var("COSTATE_TEST_OPTIONS") {
        hager::problem().solve(&Settings::from_toml(&format!("[ipopt]\n{toml}")).unwrap()).unwrap();
        return;
    }
    let printed = |toml: &str| {
        let mut child = std::process::Command::new(env::current_exe().unwrap());
        child.arg("ipopt_prints_only").env("COSTATE_TEST_OPTIONS", toml);
        let output = child.output().unwrap();
        assert!(output.status.success());
        String::from_utf8(output.stdout).unwrap()
    };
    assert_mentions(printed("derivative_test = 'first-order'"), &["No errors detected"]);
    assert_mentions(printed("print_timing_statistics = true"), &["OverallAlgorithm"]);
    for quiet in ["derivative_test = 'none'", "print_timing_statistics = true\nprint_level = 0"] {
        assert!(!printed(quiet).contains("EXIT"), "{quiet}");
    }
}

#[cfg(embedded_ipopt)]
#[test]
fn an_imported_file_sets_other_solvers_aside_and_the_solution_says_so() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    let aside = [
        ("jacobian_approximation", "finite-difference-values"),
        ("linear_solver", "ma57"),
        ("linear_system_scaling", "mc19"),
        ("ma57_automatic_scaling", "yes"),
    ];
    let lines: String = aside.map(|(name, value)| format!("{name} {value}\n")).concat();
    fs::write(&path, format!("{lines}mu_strategy adaptive")).unwrap();
    let solution = hager::problem().solve(&Settings::from_ipopt_file(&path).unwrap()).unwrap();
    let plain =
        hager::problem().solve(&Settings::default().ipopt("mu_strategy", "adaptive")).unwrap();
    assert_eq!((solution.cost(), plain.warnings().len()), (plain.cost(), 0));

    solution.save(&path).unwrap();
    let warnings = Solution::load(&path).unwrap().warnings();
    solution.write_summary(&path).unwrap();
    assert_eq!((&warnings, warnings.len()), (&solution.warnings(), aside.len()));
    for ((name, value), warning) in aside.into_iter().zip(&warnings) {
        assert_mentions(warning, &[name]);
        assert_mentions(&solution, &[warning]);
        assert_mentions(fs::read_to_string(&path).unwrap(), &[warning]);
        let own = hager::problem().solve(&Settings::default().ipopt(name, value));
        assert_eq!(refusal(own).kind(), InputErrorKind::NotApplicable);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_mesh_beyond_the_limit_of_the_process_is_refused() {
    if env::var("COSTATE_TEST_LIMITED").is_ok() {
        for (intervals, points) in [(1_000_000, 5), (3, 5000)] {
            let settings = fixed_mesh(intervals, points).threads(1).memory_limit(f64::INFINITY);
            let error = refusal(vanderpol::problem().solve(&settings.coarse_start(false)));
            assert_mentions(error, &["will not give this process"]);
        }
        return;
    }
    let mut child = std::process::Command::new("sh");
    child.args(["-c", "ulimit -v 3000000; exec \"$0\" a_mesh_beyond_the_limit"]);
    child.env("COSTATE_TEST_LIMITED", "").env("OPENBLAS_NUM_THREADS", "1");
    let output = child.arg(env::current_exe().unwrap()).output().unwrap();
    assert_mentions(String::from_utf8_lossy(&output.stdout), &["1 passed"]);
}

#[test]
fn a_message_fits_a_screen_whatever_it_quotes() {
    let huge = "é".repeat(1_000_000);
    for (name, value) in [(&huge[..], "yes"), ("mu_strategy", &huge), ("linear_solver", &huge)] {
        let message =
            refusal(hager::problem().solve(&Settings::default().ipopt(name, value))).to_string();
        assert!(message.len() < 2000 && message.contains("éé…éé"), "{}", message.len());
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
