//! The breadth of problems that can be stated, and the ways to start a solve.

use std::f64::consts::TAU;
use std::sync::{Arc, Mutex};

use costate::math::Table1d;
use costate::prelude::*;
use costate::{ArcKind, MeaningKind};

use crate::problems::{
    brachistochrone, hager, moon_lander, orbit_raising, quadrotor, shuttle, vanderpol,
};
use crate::support::{Drift, assert_near, distance, drift, fixed_mesh};

/// x′ = −kx with the best k for x(1) = 1/2, and a clock that nothing depends on.
struct Decay;

impl Model for Decay {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [-at.states()[0] * at.parameters()[0], D::from(1.0)]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        (ends.final_states()[0] - 0.5).powi(2)
    }
}

#[test]
fn no_controls_no_free_variables_and_an_idle_state_all_work() {
    let mut problem = Problem::new(Decay)
        .time(0.0, 1.0)
        .states([State::new("x").start(1.0), State::new("clock").start(0.0)])
        .parameter(Parameter::new("k", 0.0..=5.0).guess(1.0));
    let solution = problem.solve(&Settings::default()).unwrap();
    assert_near(solution.value("k").unwrap(), 2.0_f64.ln(), 1e-7);
    assert_near(solution.final_state()[1], 1.0, 1e-12);
    assert!(solution.control_at(0.5).unwrap().is_empty());

    problem.set_bounds("k", 2.0).unwrap();
    let (solution, end) = (problem.solve(&Settings::default()).unwrap(), (-2.0_f64).exp());
    assert_near(solution.final_state()[0], end, 1e-9);
    assert_near(solution.initial_costate()[0], 2.0 * (end - 0.5) * end, 1e-8);
}

/// Follow sin t periodically. The answer is x = sin(t)/2.
struct Follower;

impl Model for Follower {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        at.control::<1>()
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        ((at.states()[0] - (at.time() + 1.0).sin()).powi(2) + at.controls()[0].powi(2)) / 2.0
    }

    fn boundary<D: Scalar>(&self, ends: &Ends<D>) -> impl IntoIterator<Item = D> {
        [ends.final_states()[0] - ends.initial_states()[0]]
    }
}

#[test]
fn a_boundary_constraint_or_a_link_can_close_an_orbit() {
    let phase = |bounds: std::ops::RangeInclusive<f64>| {
        let phase = Phase::new("lap", Follower)
            .time(0.0, TAU)
            .state(State::new("x"))
            .control(Control::new("u"));
        Problem::from_phases([phase.boundary(Constraint::new("closed", bounds))])
    };
    struct Same;
    impl LinkModel for Same {
        fn conditions<D: Scalar>(
            &self,
            from: &LinkEnd<D>,
            to: &LinkEnd<D>,
        ) -> impl IntoIterator<Item = D> {
            [from.states()[0] - to.states()[0]]
        }
    }
    let link = Link::new(PhaseEnd::end("lap"), PhaseEnd::start("lap"), Same)
        .constraint(Constraint::new("same", 0.0));
    let periodic = Link::continuity("lap", "lap").except("t");
    let open = || phase(-9.0..=9.0);
    for (problem, name) in
        [(phase(0.0..=0.0), "closed"), (open().link(link), "same"), (open().link(periodic), "x")]
    {
        let solution = problem.solve(&Settings::default().tolerance(1e-9)).unwrap();
        assert_near(solution.state_at(2.0).unwrap()[0], 3.0_f64.sin() / 2.0, 1e-8);
        assert_near(solution.multiplier(name).unwrap(), -1.0_f64.cos() / 2.0, 1e-8);
    }
}

#[test]
fn a_free_initial_time_is_solved_for() {
    // With x = −t/T from 1 to 0, the cost is 1/(2T) + 2T, least at T = 1/2.
    struct Hurry;
    impl Model for Hurry {
        fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
            at.control::<1>()
        }
        fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
            at.controls()[0].powi(2) / 2.0 + 2.0
        }
    }
    let problem = Problem::new(Hurry)
        .time(.., 3.0)
        .state(State::new("x").start(1.0).end(0.0))
        .control(Control::new("u"));
    assert_near(problem.solve(&Settings::default()).unwrap().initial_time(), 2.5, 1e-8);
}

/// [`Drift`] from x(0) = 1 to t = 2, cut into phases.
pub fn parts(phases: usize) -> impl Iterator<Item = Phase> {
    (0..phases).map(move |k| {
        let x = if k == 0 { State::new("x").start(1.0) } else { State::new("x") };
        let [start, end] = [k, k + 1].map(|k| 2.0 * k as f64 / phases as f64);
        Phase::new(format!("part{k}"), Drift { weight: 1.0, paths: 0 })
            .time(start, end)
            .state(x)
            .control(Control::new("u"))
    })
}

pub fn chain(phases: usize) -> Problem {
    Problem::from_phases(parts(phases)).continuity()
}

#[test]
fn many_continuous_phases_give_the_answer_of_one() {
    let solution = chain(200).solve(&Settings::default()).unwrap();
    assert_near(solution.cost(), 2.0_f64.tanh() / 2.0, 1e-10);
    assert_near(solution.costate_at(1.234).unwrap()[0], 0.766_f64.sinh() / 2.0_f64.cosh(), 1e-9);
    assert!(solution.multiplier("x").is_err() && solution.multiplier("part0->part1.x").is_ok());
}

/// The second state feels the first only beyond x = 1, which the guess does not reach.
struct Branching(Table1d);

impl Model for Branching {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([x, _], [u]) = (at.state(), at.control());
        [u, if x > 1.0 { (x - 1.0).powi(4) * u } else { D::from(0.0) }]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.controls()[0].powi(2) / 2.0
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        let [x, y] = ends.final_state();
        y + self.0.at(x)
    }
}

#[test]
fn derivatives_stay_right_beyond_a_branch_and_a_knot() {
    // The cost is x²/2 + (x − 1)⁵/5 − 3x at the end, least at x = 2.
    let table = Table1d::new([0.0, 0.5, 1.5, 3.0], [0.0, -1.5, -4.5, -9.0]).unwrap();
    let solution = Problem::new(Branching(table))
        .time(0.0, 1.0)
        .states(["x", "y"].map(|name| State::new(name).start(0.0).guess(0.0)))
        .control(Control::new("u"))
        .solve(&Settings::default().tolerance(1e-8))
        .unwrap();
    assert!(distance(solution.final_state(), &[2.0, 0.2]) < 1e-7);
    assert_near(solution.initial_costate()[0], -2.0, 1e-7);
}

/// A powered descent in any unit of length.
struct Descent {
    metre: f64,
}

impl Model for Descent {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, h, vx, vh], [ax, ah]) = (at.state(), at.control());
        let drag = (-h / (8000.0 * self.metre)).exp() * math::hypot(vx, vh) * (1e-4 / self.metre);
        [vx, vh, ax - drag * vx, ah - drag * vh - 3.7 * self.metre]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let [ax, ah] = at.control();
        (ax * ax + ah * ah) / self.metre.powi(2)
    }
}

#[test]
fn metres_and_kilometres_give_the_same_answer_in_as_many_iterations() {
    let [metres, kilometres] =
        [1.0, 1e-3].map(|metre| {
            let ends =
                [("x", -4000.0, 0.0), ("h", 3000.0, 0.0), ("vx", 150.0, 0.0), ("vh", -80.0, -2.0)];
            Problem::new(Descent { metre })
                .time(0.0, 20.0..=200.0)
                .states(ends.map(|(name, start, end)| {
                    State::new(name).start(start * metre).end(end * metre)
                }))
                .control(Control::new("ax"))
                .control(Control::new("ah").bounds(0.0..=5.0 * metre))
                .solve(&Settings::default())
                .unwrap()
        });
    let converted = |values: Vec<f64>, factor: f64| {
        values.iter().map(|value| value * factor).collect::<Vec<_>>()
    };
    assert!(
        distance(
            &converted(kilometres.state_at(20.0).unwrap(), 1e3),
            &metres.state_at(20.0).unwrap()
        ) < 1e-7
    );
    assert!(
        distance(
            &converted(kilometres.costate_at(20.0).unwrap(), 1e-3),
            &metres.costate_at(20.0).unwrap()
        ) < 1e-6
    );
    assert!(metres.iterations().abs_diff(kilometres.iterations()) <= 2, "{metres}\n{kilometres}");
}

#[test]
fn a_scale_set_by_hand_changes_the_path_and_not_the_answer() {
    let solve = |x: State| {
        drift()
            .state(x.start(1.0).guess(3.0))
            .control(Control::new("u"))
            .solve(&fixed_mesh(2, 8))
            .unwrap()
    };
    assert_near(solve(State::new("x").scale(1e3)).cost(), solve(State::new("x")).cost(), 1e-11);
}

#[test]
fn a_guess_is_evaluated_at_the_true_times_of_the_points() {
    let asked = Arc::new(Mutex::new(Vec::new()));
    let record = Arc::clone(&asked);
    let problem = Problem::new(Drift { weight: 1.0, paths: 0 })
        .time(2.0, 7.0)
        .state(State::new("x").guess(Guess::table([0.0, 4.0, 10.0], [0.0, 4.0, -2.0])))
        .control(Control::new("u").guess(Guess::function(move |t| {
            record.lock().unwrap().push(t);
            t * t
        })));
    let settings = Settings::default()
        .edges([0.0, 0.1, 1.0])
        .points_each([3, 5])
        .refine(false)
        .ipopt("max_iter", 0);
    let error = problem.solve(&settings).unwrap_err();
    let start = &error.solution().unwrap().phases()[0];
    let (states, controls) = (start.values("x").unwrap(), start.values("u").unwrap());
    for (row, t) in start.times().into_iter().enumerate() {
        assert_near(states[row], t.min(8.0 - t), 1e-12);
        assert!(start.mesh_times().contains(&t) || (controls[row] - t * t).abs() < 1e-12);
    }
    assert!(asked.lock().unwrap().iter().all(|t| (2.0 - 1e-12..=7.0 + 1e-12).contains(t)));
}

#[test]
fn a_restart_at_a_solution_takes_at_most_three_iterations() {
    let problems = [
        hager::problem(),
        vanderpol::problem(),
        orbit_raising::problem(),
        moon_lander::problem(),
        shuttle::problem(true),
    ];
    for problem in problems {
        for settings in [Settings::default(), Settings::default().intervals(12).refine(false)] {
            let solution = problem.solve(&settings).unwrap();
            let again = problem.solve_from(&solution, &settings).unwrap();
            assert!(again.iterations() <= 3, "{again}");
            assert_near(again.cost(), solution.cost(), 1e-8);
        }
    }
}

#[test]
fn a_nearby_problem_beats_a_cold_start_on_any_mesh() {
    let mut problem = quadrotor::problem();
    let earlier = problem.solve(&Settings::default()).unwrap();
    problem.set_start("x", 1.05).unwrap();
    for settings in [Settings::default(), Settings::default().intervals(15).points(5).refine(false)]
    {
        let (cold, warm) =
            (problem.solve(&settings).unwrap(), problem.solve_from(&earlier, &settings).unwrap());
        assert!(warm.iterations() < cold.iterations(), "{warm}\n{cold}");
        assert_near(warm.cost(), cold.cost(), 1e-7);
    }
    // A constraint can be added on the way.
    let free = shuttle::problem(false).solve(&Settings::default()).unwrap();
    assert_near(
        shuttle::problem(true).solve_from(&free, &Settings::default()).unwrap().cost(),
        shuttle::COST_WITH_HEATING,
        1e-7,
    );
}

#[test]
fn a_solver_follows_changes_of_bounds_constants_and_structure() {
    let mut problem = drift().state(State::new("x").start(1.0)).control(Control::new("u"));
    let settings = Settings::default().tolerance(1e-8);
    let mut solver = Solver::new(&settings).unwrap();
    type Change = fn(&mut Problem) -> Result<(), costate::InputError>;
    let changes: [Change; 7] = [
        |_| Ok(()),
        |problem| problem.set_start("x", 1.2),
        |problem| problem.set_model("main", Drift { weight: 2.0, paths: 0 }),
        |problem| problem.set_bounds("u", -0.9..),
        |problem| problem.set_end("x", 0.5),
        |problem| problem.set_time("main", 0.0, 1.5),
        |problem| problem.set_bounds("u", ..),
    ];
    for change in changes {
        change(&mut problem).unwrap();
        let (warm, cold) =
            (solver.solve_again(&problem).unwrap(), problem.solve(&settings).unwrap());
        assert_near(warm.cost(), cold.cost(), 1e-9);
        assert_near(warm.initial_costate()[0], cold.initial_costate()[0], 1e-7);
    }
}

#[test]
fn a_re_solve_drops_arcs_that_no_longer_hold() {
    let (mut problem, mut solver) =
        (moon_lander::problem(), Solver::new(&Settings::default()).unwrap());
    solver.solve(&problem).unwrap();
    // Below the pad and rising too slowly, it must burn first and coast last.
    problem.set_start("h", -10.0).unwrap();
    problem.set_start("v", 2.0).unwrap();
    let arcs = solver.solve_again(&problem).unwrap().arcs("u").unwrap();
    assert_eq!(
        arcs.iter().map(|arc| arc.kind).collect::<Vec<_>>(),
        [ArcKind::Upper, ArcKind::Lower]
    );
}

#[test]
fn the_assembled_hessian_has_the_blocks_of_the_hamiltonian() {
    let problem = Problem::new(Drift { weight: 3.0, paths: 0 })
        .time(0.0, 5.0)
        .state(State::new("x").start(1.0))
        .control(Control::new("u"));
    let assembly = problem.assemble(&problem.solve(&fixed_mesh(1, 4)).unwrap()).unwrap();
    assert_eq!(
        (assembly.jacobian.nrows(), assembly.jacobian.ncols(), assembly.hessian.nnz()),
        (5, 9, 8)
    );
    let scheme = costate::gauss::Scheme::new(4).unwrap();
    for (row, column, &value) in assembly.hessian.triplet_iter() {
        let curvature = if assembly.variables[row].kind == MeaningKind::State { 3.0 } else { 1.0 };
        assert_eq!(row, column);
        assert_near(value, 2.5 * scheme.weights()[row / 2] * curvature, 1e-13);
    }
    let mut stationarity = assembly.gradient.clone();
    assembly
        .jacobian
        .triplet_iter()
        .for_each(|(row, column, value)| stationarity[column] += assembly.multipliers[row] * value);
    assert!(stationarity.iter().chain(&assembly.row_values).all(|residual| residual.abs() < 1e-11));
}

#[test]
fn an_angle_with_no_bounds_comes_back_without_whole_turns() {
    for longest in [10.0, 20.0, 100.0] {
        let mut problem = brachistochrone::problem();
        problem.set_bounds("theta", ..).unwrap();
        problem.set_time("main", 0.0, 0.1..=longest).unwrap();
        let solution = problem.solve(&Settings::default()).unwrap();
        assert_near(solution.cost(), brachistochrone::COST, 1e-9);
        let theta = solution.phases()[0].values("theta").unwrap();
        assert!(theta.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.5), "{theta:?}");
    }
}

/// A mass that goes from (0, 1/2) to rest at 3 in the least time, with its force as a
/// path constraint.
struct Sprint;

impl Model for Sprint {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.states()[1], at.controls()[0]]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        ends.final_time()
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.controls()[0]]
    }
}

#[test]
fn a_control_can_jump_between_the_limits_of_a_path_constraint() {
    let problem = Problem::new(Sprint)
        .time(0.0, ..)
        .states([State::new("x").start(0.0).end(3.0), State::new("v").start(0.5).end(0.0)])
        .control(Control::new("u"))
        .path(Constraint::new("force", -1.0..=1.0));
    let (solution, peak) = (problem.solve(&Settings::default()).unwrap(), 3.125_f64.sqrt());
    assert_near(solution.cost(), 2.0 * peak - 0.5, 1e-8);
    assert_near(solution.arcs("force").unwrap()[0].end, peak - 0.5, 1e-6);
    assert!(solution.points() < 100);
}

/// A descent with the least fuel, its thrust as two components or as a size and an angle.
struct Lander {
    polar: bool,
}

impl Model for Lander {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, _, vx, vh, mass], [a, b]) = (at.state(), at.control());
        let [side, up, size] =
            if self.polar { [b * a.sin(), b * a.cos(), b] } else { [a, b, math::hypot(a, b)] };
        [vx, vh, side / mass, up / mass - 3.71, -size * 5e-4]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        -ends.final_states()[4]
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        (!self.polar).then(|| math::norm(at.controls()))
    }
}

#[test]
fn a_limit_on_a_thrust_vector_gives_the_switches_of_a_bound_on_its_size() {
    let lander = |polar: bool| {
        let ends = [("x", 2000.0), ("h", 1500.0), ("vx", 100.0), ("vh", -75.0)];
        Problem::new(Lander { polar })
            .time(0.0, 20.0..=150.0)
            .states(ends.map(|(name, start)| State::new(name).start(start).end(0.0)))
            .state(State::new("mass").start(1905.0).guess(1700.0))
            .control(Control::new("a"))
    };
    let polar = lander(true).control(Control::new("thrust").bounds(4972.0..=13_260.0));
    let vector = lander(false)
        .control(Control::new("b").guess(8000.0))
        .path(Constraint::new("thrust", 4972.0..=13_260.0));
    let [polar, vector] =
        [polar, vector].map(|problem| problem.solve(&Settings::default()).unwrap());
    let switches = |solution: &Solution| {
        solution.arcs("thrust").unwrap().iter().map(|arc| arc.end).collect::<Vec<_>>()
    };
    assert_eq!(switches(&polar).len(), 3);
    assert!(distance(&switches(&vector), &switches(&polar)) < 1e-6, "{:?}", vector.arcs("thrust"));
    assert!(distance(vector.initial_costate(), polar.initial_costate()) < 1e-6);
}
