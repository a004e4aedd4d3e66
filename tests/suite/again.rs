//! Re-solves as time goes on, after large changes, and against a deadline.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use costate::prelude::*;
use costate::{InputErrorKind, Quality, Status};
use rand::{RngExt, SeedableRng};

use crate::problems::*;
use crate::support::*;

/// By the principle of optimality, a start on the plan gives the rest of the plan.
fn follow(mut problem: Problem, times: impl Fn(&Solution) -> Vec<f64>) -> Vec<Solution> {
    let mut solver = Solver::new(&Settings::default()).unwrap();
    let first = solver.solve(&problem).unwrap();
    let mut plans = vec![first.clone()];
    for time in times(&first) {
        problem.advance(plans.last().unwrap(), time, &first.state_at(time).unwrap()).unwrap();
        let plan = solver.solve_again(&problem).unwrap_or_else(|error| panic!("{time}: {error}"));
        assert_near(plan.final_time() / first.final_time(), 1.0, 1e-4);
        let [command, planned] = [&plan, &first].map(|own| own.control_at(time).unwrap());
        assert!(distance(&command, &planned) < 1e-2, "{time}: {command:?} for {planned:?}");
        assert!(plan.points() <= 2 * first.points(), "{time}: {plan}");
        plans.push(plan);
    }
    plans
}

#[test]
fn arcs_that_have_passed_do_not_decide_the_command() {
    let mut problem = mars_descent::problem();
    problem.set_bounds("m", 1400.0..).unwrap();
    let times = [10.0, 30.0, 37.0, 38.0, 39.0, 55.0, 67.0, 68.0, 69.0];
    let plans = follow(problem, |_| times.to_vec());
    let arcs: Vec<usize> = plans.iter().map(|plan| plan.arcs("throttle").unwrap().len()).collect();
    assert_eq!(arcs[..8], [3, 3, 3, 3, 2, 2, 2, 2]);
    // On the last arc no control is left to spare, and the costates are not unique.
    for plan in &plans[1..8] {
        let planned = plans[0].costate_at(plan.initial_time()).unwrap();
        assert!(distance(plan.initial_costate(), &planned) < 1e-3, "{plan}");
    }
}

#[test]
fn phases_that_have_passed_are_dropped() {
    let middles = |first: &Solution| {
        let phases = first.phases().iter().take(2);
        phases.map(|phase| phase.initial_time().midpoint(phase.final_time())).collect()
    };
    let plans = follow(goddard::three_phases(), middles);
    assert_eq!(plans.iter().map(|plan| plan.phases().len()).collect::<Vec<_>>(), [3, 3, 2]);
    assert_near(plans[2].cost() / goddard::COST, 1.0, 1e-6);
}

#[test]
fn a_gust_brings_back_an_arc_that_had_passed() {
    let (mut problem, settings) = (moon_lander::problem(), Settings::default());
    let mut solver = Solver::new(&settings).unwrap();
    let first = solver.solve(&problem).unwrap();
    let ignition = first.arcs(&first.phases()[0].controls()[0].name).unwrap()[0].end;
    for (time, lift) in [(ignition + 0.2, 1e-3), (ignition + 0.4, 1.0)] {
        let mut state = first.state_at(time).unwrap();
        state[0] += lift;
        problem.advance(&first, time, &state).unwrap();
        let (plan, cold) = (solver.solve_again(&problem).unwrap(), problem.solve(&settings));
        assert_near(plan.cost(), cold.unwrap().cost(), 1e-5);
        // Above the braking curve, the lander first falls freely.
        assert_eq!(plan.control_at(time).unwrap(), [0.0]);
    }
}

#[test]
fn a_receding_horizon_gives_the_riccati_law() {
    let mut problem = drift().state(State::new("x").start(1.0)).control(Control::new("u"));
    let mut solver = Solver::new(&Settings::default().tolerance(1e-8)).unwrap();
    let mut plan = solver.solve(&problem).unwrap();
    for cycle in 1..30 {
        let (time, x) = (0.3 * f64::from(cycle), 2.0 + f64::from(cycle).sin());
        problem.advance(&plan, time, &[x]).unwrap();
        problem.set_bounds("final_time", time + 1.0).unwrap();
        plan = solver.solve_again(&problem).unwrap();
        assert_near(plan.control_at(time).unwrap()[0], -x * 1.0_f64.tanh(), 1e-7);
        assert_near(plan.initial_costate()[0], x * 1.0_f64.tanh(), 1e-7);
    }
}

/// With seed 5, the shuttle has no solution near the guess on a mesh that was refined for another flight.
#[test]
fn what_solves_cold_solves_again() {
    let cases = [
        ("orbit_raising", orbit_raising::problem()),
        ("shuttle", shuttle::problem(false)),
        ("robot_arm", robot_arm::problem()),
    ];
    let mut failures = Vec::new();
    for (name, problem) in cases {
        for settings in [Settings::default(), Settings::default().intervals(10).refine(false)] {
            let (mut solver, mut counts) = (Solver::new(&settings).unwrap(), [0; 4]);
            let first = solver.solve(&problem).unwrap();
            for seed in 4..4 + seeds(2) {
                let (mut random, mut moved) =
                    (rand_chacha::ChaCha8Rng::seed_from_u64(seed), problem.clone());
                for (state, start) in first.phases()[0].states().iter().zip(first.initial_state()) {
                    let share =
                        random.random_range(0.1..0.3_f64).copysign(random.random_range(-1.0..1.0));
                    moved
                        .set_start(&state.name, (start * (1.0 + share)).min(state.bounds.upper()))
                        .unwrap();
                }
                let Ok(cold) = moved.solve(&settings) else { continue };
                match solver.solve_again(&moved) {
                    Ok(warm) => {
                        let is_dearer = warm.cost() > cold.cost() + 1e-4 * cold.cost().abs();
                        let own = [1, usize::from(is_dearer), cold.iterations(), warm.iterations()];
                        counts.iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
                    }
                    Err(error) => failures.push(format!("{name}, seed {seed}: {error}")),
                }
            }
            println!("{name}: solved, at a dearer optimum, iterations cold and again: {counts:?}");
            assert!(counts[0] > 0);
        }
    }
    assert_eq!(failures, [""; 0]);
}

#[test]
fn a_start_where_the_model_is_not_finite_gives_way_to_the_guess() {
    struct Root;
    impl Model for Root {
        fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
            at.control::<1>()
        }
        fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
            let ([x], [u], [floor]) = (at.state(), at.control(), at.parameter());
            u * u - (x - floor).ln()
        }
    }
    let stated = |floor: f64| {
        let problem = Problem::new(Root).time(0.0, 1.0).parameter(Parameter::new("floor", floor));
        problem
            .state(State::new("x").start(floor + 1.0).guess(floor + 1.0))
            .control(Control::new("u"))
    };
    let mut solver = Solver::new(&Settings::default()).unwrap();
    let first = solver.solve(&stated(0.0)).unwrap();
    assert_near(solver.solve_again(&stated(10.0)).unwrap().cost(), first.cost(), 1e-6);
}

#[test]
fn the_limit_on_iterations_holds_for_the_whole_call() {
    let (mut problem, settings) = (orbit_raising::problem(), Settings::default().refine(false));
    let limit = 2 * problem.solve(&settings).unwrap().iterations();
    let mut solver = Solver::new(&settings.ipopt("max_iter", limit)).unwrap();
    solver.solve(&problem).unwrap();
    problem.set_end("vr", 50.0).unwrap();
    assert!(solver.solve_again(&problem).unwrap_err().solution().unwrap().iterations() <= limit);
}

#[test]
fn a_measurement_that_cannot_be_leaves_the_problem_as_it_was() {
    let mut problem = moon_lander::problem();
    let plan = problem.solve(&Settings::default()).unwrap();
    let cases: [(f64, &[f64], _); 4] = [
        (-1.0, &[1.0, 1.0], InputErrorKind::OutOfRange),
        (f64::NAN, &[1.0, 1.0], InputErrorKind::OutOfRange),
        (1.0, &[1.0, f64::NAN], InputErrorKind::NotFinite),
        (1.0, &[1.0], InputErrorKind::WrongCount),
    ];
    for (time, state, kind) in cases {
        assert_eq!(problem.advance(&plan, time, state).unwrap_err().kind(), kind);
    }
    assert_eq!(problem.solve(&Settings::default()).unwrap().cost(), plan.cost());
}

#[test]
fn cycles_that_run_out_of_time_go_on_from_each_other() {
    const DEADLINE: Duration = Duration::from_millis(40);
    let (mut problem, settings) = (orbit_raising::problem(), Settings::default().refine(false));
    // No cycle gets past its third iteration, however fast the machine is.
    let is_slow = AtomicBool::new(false);
    let mut solver = Solver::new(&settings).unwrap().on_iteration(|iteration| {
        if is_slow.load(Relaxed) && iteration.index >= 3 {
            std::thread::sleep(DEADLINE);
        }
        ControlFlow::Continue(())
    });
    assert_eq!(solver.replan(&problem, f64::INFINITY).unwrap().quality, Quality::Solved);
    is_slow.store(true, Relaxed);

    problem.set_start("vt", 1.1).unwrap();
    let mut plans = Vec::new();
    while plans.last().is_none_or(|plan: &costate::Plan| plan.quality != Quality::Solved) {
        plans.push(solver.replan(&problem, DEADLINE.as_secs_f64()).unwrap());
        assert!(plans.len() < 100);
    }
    let (solved, cut) = plans.split_last().unwrap();
    assert!(!cut.is_empty() && solved.failure.is_none());
    for plan in cut {
        assert_eq!(plan.failure.as_ref().unwrap().status(), Status::TimeLimit);
        assert!(plan.quality == Quality::Stale || plan.solution.status() == Status::TimeLimit);
        assert!(plan.failure.as_ref().unwrap().solution().iterations() <= 3);
    }
    assert_near(solved.solution.cost(), problem.solve(&settings).unwrap().cost(), 1e-7);
}

#[test]
fn a_cycle_with_no_solution_leaves_the_last_plan() {
    let mut problem = moon_lander::problem();
    let mut solver = Solver::new(&Settings::default()).unwrap();
    let first = solver.solve(&problem).unwrap();
    problem.advance(&first, 1.0, &[1.0, -20.0]).unwrap();
    let plan = solver.replan(&problem, f64::INFINITY).unwrap();
    assert_eq!((plan.quality, plan.solution.cost()), (Quality::Stale, first.cost()));
    assert!(plan.error > 0.5 && plan.failure.is_some());

    // With no earlier plan there is nothing to fly.
    assert!(Solver::new(&Settings::default()).unwrap().replan(&problem, f64::INFINITY).is_err());
    for seconds in [-1.0, f64::NAN] {
        assert_mentions(solver.replan(&problem, seconds).unwrap_err(), &["deadline"]);
    }
}

#[test]
fn a_stale_plan_s_error_is_relative_to_what_is_left_of_the_flight() {
    let mut problem = moon_lander::problem();
    let mut solver = Solver::new(&Settings::default()).unwrap();
    let first = solver.solve(&problem).unwrap();
    let time = 0.9 * first.final_time();
    // At half the planned height, no thrust can stop the lander in time.
    let planned = first.state_at(time).unwrap();
    problem.advance(&first, time, &[planned[0] / 2.0, planned[1]]).unwrap();
    problem.set_bounds("h", 0.0..).unwrap();
    let plan = solver.replan(&problem, f64::INFINITY).unwrap();
    assert_eq!(plan.quality, Quality::Stale);
    assert!((0.4..=1.1).contains(&plan.error), "{}", plan.error);
}

#[test]
fn a_mesh_that_misses_the_tolerance_gives_a_coarse_plan() {
    let settings = Settings::default().tolerance(1e-10).max_meshes(1);
    let plan =
        Solver::new(&settings).unwrap().replan(&vanderpol::problem(), f64::INFINITY).unwrap();
    assert_eq!((plan.quality, plan.solution.status()), (Quality::Coarse, Status::ToleranceMissed));
}

#[test]
fn an_arc_too_short_to_act_is_not_the_command() {
    let cases = [(1e-6, 1e-2, 0.0), (1e-6, 1e-4, 3.0), (1e-8, 1e-4, 0.0), (1e-8, 1e-10, 3.0)];
    for (tolerance, lead, command) in cases {
        let mut problem = moon_lander::problem();
        let mut solver = Solver::new(&Settings::default().tolerance(tolerance)).unwrap();
        let first = solver.solve(&problem).unwrap();
        let time = first.arcs("u").unwrap()[0].end - lead;
        problem.advance(&first, time, &first.state_at(time).unwrap()).unwrap();
        let (plan, folder) = (solver.solve_again(&problem).unwrap(), tempfile::tempdir().unwrap());
        plan.save(folder.path().join("plan")).unwrap();
        for plan in [Solution::load(folder.path().join("plan")).unwrap(), plan] {
            for time in [time, time + lead / 2.0] {
                assert_near(plan.control_at(time).unwrap()[0], command, 1e-4);
                assert_near(plan.value_at("u", time).unwrap(), command, 1e-4);
            }
        }
    }
}

#[test]
fn a_short_new_arc_is_found_without_a_fine_mesh() {
    for lift in [1e-2, 1e-3, 1e-4, 3e-5, 1e-5, 4e-6] {
        let mut problem = moon_lander::problem();
        let mut solver = Solver::new(&Settings::default().tolerance(1e-8)).unwrap();
        let first = solver.solve(&problem).unwrap();
        let time = first.arcs("u").unwrap()[0].end + 0.5;
        // On the braking curve, v² = 3h. A lander above it falls for a while, at 1.5 m/s².
        let v = first.state_at(time).unwrap()[1];
        problem.advance(&first, time, &[v * v / 3.0 + lift, v]).unwrap();
        let plan = solver.solve_again(&problem).unwrap();
        let fall = ((v * v + 1.5 * lift).sqrt() + v) / 1.5;
        assert_near(plan.arcs("u").unwrap()[0].end - time, fall, 1e-8);
        assert!(plan.points() <= 2 * first.points(), "{lift}: {plan}");
    }
}

#[test]
fn a_waypoint_is_dropped_once_passed_and_a_rate_holds_across_cycles() {
    let problem = drift().state(State::new("x").start(0.0).end(0.0));
    let problem = problem.control(Control::new("u").rate(-30.0..=30.0).start(0.0));
    let plans = follow(problem.waypoint(Waypoint::new("gate", 0.5).state("x", 0.5)), |_| {
        vec![0.2, 0.4, 0.6]
    });
    assert!(plans[2].time_of("gate").is_ok() && plans[3].time_of("gate").is_err());
}

#[test]
fn knots_that_have_passed_are_dropped() {
    let held = Control::new("u").piecewise_constant(Grid::times([0.25, 0.5, 0.75]));
    follow(drift().state(State::new("x").start(1.0)).control(held), |_| vec![0.25, 0.5, 0.75]);
}
