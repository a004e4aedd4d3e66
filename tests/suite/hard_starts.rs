//! Problems whose first guess misleads the scaling, or IPOPT's barrier.

use costate::prelude::*;

use crate::support::*;

/// A chain of integrators, whose last rate is u − spring·x₀, with the running cost (weight·x₀² + u²)/2.
struct Chain {
    spring: f64,
    weight: f64,
}

impl Model for Chain {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        at.states()[1..].iter().copied().chain([at.controls()[0] - at.states()[0] * self.spring])
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        (at.states()[0].powi(2) * self.weight + at.controls()[0].powi(2)) / 2.0
    }
}

/// From rest, the least effort that moves x₀ by `length` and stops it, or that also keeps x₀ small.
fn chain(states: usize, spring: f64, length: f64, regulates: bool, limit: f64) -> Problem {
    let rest = (1..states).map(|k| State::new(format!("x{k}")).start(0.0));
    let first = State::new("x0").start(length);
    let problem = Problem::new(Chain { spring, weight: f64::from(regulates) })
        .time(0.0, 1.0)
        .control(Control::new("u").bounds(-limit * length..=limit * length));
    match regulates {
        true => problem.state(first).states(rest),
        false => problem.state(first.end(0.0)).states(rest.map(|state| state.end(0.0))),
    }
}

#[test]
fn a_negligible_term_changes_neither_the_answer_nor_the_work() {
    let solve = |problem: Problem| problem.solve(&Settings::default()).unwrap();
    for (states, effort) in [(2, 6.0), (3, 360.0)] {
        for (regulates, limit) in [(false, f64::INFINITY), (false, 99.0), (true, f64::INFINITY)] {
            for length in [1e-6, 1.0, 1e9] {
                let plain = solve(chain(states, 0.0, length, regulates, limit));
                let unit = solve(chain(states, 0.0, 1.0, regulates, limit)).cost();
                let expected = if regulates { unit } else { effort };
                assert_near(plain.cost() / (expected * length * length), 1.0, 1e-7);
                for spring in [1e-8, 1e-10, 1e-12, 1e-20] {
                    let found = solve(chain(states, spring, length, regulates, limit));
                    assert_near(found.cost() / plain.cost(), 1.0, 1e-7);
                    assert!(distance(found.initial_costate(), plain.initial_costate()) < 1e-6);
                    assert!(found.iterations() <= plain.iterations() + 2, "{found}\n{plain}");
                }
            }
        }
    }
}

/// x′ = u tracks 1, and drains a store a very little. The running cost is ((x − 1)² + u²)/2.
struct Tracker;

impl Model for Tracker {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.controls()[0], at.states()[0] * -1e-9]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        ((at.states()[0] - 1.0).powi(2) + at.controls()[0].powi(2)) / 2.0
    }
}

#[test]
fn a_weak_coupling_does_not_inflate_a_control() {
    let problem = Problem::new(Tracker)
        .time(0.0, 1.0)
        .states([State::new("x").start(0.0), State::new("store").start(1.0)])
        .control(Control::new("u"));
    let solution = problem.solve(&Settings::default()).unwrap();
    assert_near(solution.cost(), 1.0_f64.tanh() / 2.0, 1e-9);
    assert_near(solution.final_state()[0], 1.0 - 1.0 / 1.0_f64.cosh(), 1e-8);
}

/// A powered descent on Mars with the least fuel, above a cone whose tip is the landing site.
struct Descent;

impl Model for Descent {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, _, _, vx, vy, vz, m], [x, y, z]) = (at.state(), at.control());
        [vx, vy, vz, x / m, y / m, z / m - 3.7114, -math::norm(at.controls()) * 5.09e-4]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        -ends.final_states()[6]
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let [x, y, z, _, _, _, _] = at.state();
        [math::norm(at.controls()), z - math::hypot(x, y) * 30.0_f64.to_radians().tan()]
    }
}

/// The best path stays clear of the cone, but under a falling barrier every start sticks at its tip.
#[test]
fn the_adaptive_barrier_rescues_a_descent_into_a_cone() {
    let start = [1000.0, 500.0, 1500.0, -30.0, 20.0, -60.0];
    let motion = ["x", "y", "z", "vx", "vy", "vz"].into_iter().zip(start);
    let mut problem = Problem::new(Descent)
        .time(0.0, 20.0..=150.0)
        .states(motion.map(|(name, start)| State::new(name).start(start).end(0.0)))
        .state(State::new("m").start(1905.0).bounds(1400.0..).guess(1700.0))
        .controls([Control::new("tx"), Control::new("ty"), Control::new("tz").guess(8000.0)])
        .path(Constraint::new("thrust", 4972.0..=13260.0))
        .path(Constraint::new("glide", 0.0..));
    let fenced = problem.solve(&Settings::default()).unwrap();
    problem.set_bounds("glide", ..).unwrap();
    let free = problem.solve(&Settings::default()).unwrap();
    assert_near(fenced.cost() / free.cost(), 1.0, 1e-8);
    assert_near(fenced.final_time() / free.final_time(), 1.0, 1e-5);
}

/// x′ = y′ = u, with the running cost u²/2.
struct Pair;

impl Model for Pair {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.controls()[0]; 2]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.controls()[0].powi(2) / 2.0
    }
}

#[test]
fn a_start_that_is_zero_but_for_noise_does_not_set_the_scales() {
    for noise in [1e-6, -1e-9, 1e-12, 1e-16] {
        let mut bounce = crate::problems::bryson_denham::problem();
        bounce.set_start("x", noise).unwrap();
        let solution = bounce.solve(&Settings::default()).unwrap();
        assert_near(solution.cost(), 4.0 + 18.0 * noise, 1e-7);

        let pair = Problem::new(Pair)
            .time(0.0, 2.0)
            .states([State::new("x").start(noise), State::new("y").start(1.0).end(0.0)])
            .control(Control::new("u"));
        let solution = pair.solve(&Settings::default()).unwrap();
        assert!(distance(solution.initial_costate(), &[0.0, 0.5]) < 1e-7, "{solution}");
    }
}

/// A unit thrust, aimed by two angles, moves a mass between two states of rest and motion.
struct Aimed;

impl Model for Aimed {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, _, _, vx, vy, vz], [yaw, pitch]) = (at.state(), at.control());
        [vx, vy, vz, pitch.cos() * yaw.cos(), pitch.cos() * yaw.sin(), pitch.sin() - 0.3]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        ends.final_time()
    }
}

#[test]
fn angles_that_give_one_direction_are_not_mixed() {
    for [y, z] in [[0.5, 1.0], [1.0, -1.0], [-1.0, 0.2]] {
        let ends = [
            ("x", 0.0, 1.0),
            ("y", 0.0, y),
            ("z", 0.0, z),
            ("vx", 0.0, 0.0),
            ("vy", 0.5, 0.0),
            ("vz", 0.0, 0.3),
        ];
        let solution = Problem::new(Aimed)
            .time(0.0, 0.1..=30.0)
            .states(ends.map(|(name, start, end)| State::new(name).start(start).end(end)))
            .controls(["yaw", "pitch"].map(Control::new))
            .solve(&Settings::default())
            .unwrap();
        // At any time, the thrust points against the costates of the velocity.
        for time in (0..=500).map(|step| solution.final_time() * f64::from(step) / 500.0) {
            let (angles, costates) =
                (solution.control_at(time).unwrap(), solution.costate_at(time).unwrap());
            let (yaw, pitch, primer) = (angles[0], angles[1], &costates[3..]);
            let thrust = [pitch.cos() * yaw.cos(), pitch.cos() * yaw.sin(), pitch.sin()];
            let against: Vec<f64> = primer.iter().map(|part| -part / math::norm(primer)).collect();
            assert!(
                distance(&thrust, &against) < 1e-2,
                "{y} {z}, at {time}: {thrust:?} {against:?}"
            );
        }
    }
}

/// x′ = u follows a slope that would take it over a wall, between two ends at about zero.
struct Taut;

impl Model for Taut {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        at.control::<1>()
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        (at.controls()[0] + at.time() * 8.0 - 4.0).powi(2) / 2.0
    }
}

#[test]
fn ends_that_are_zero_but_for_rounding_do_not_freeze_the_control() {
    for (end, wall) in [(0.0, 0.36_f64), (5e-17, 0.5), (-2e-12, 0.2), (1e-8, 0.7)] {
        let solution = Problem::new(Taut)
            .time(0.0, 1.0)
            .state(State::new("x").start(end).end(end).bounds(..=wall + end))
            .control(Control::new("u"))
            .solve(&Settings::default().tolerance(1e-8))
            .unwrap();
        let (entry, arc) = ((wall / 4.0).sqrt(), solution.arcs("x").unwrap()[1]);
        assert_near(solution.initial_costate()[0], 4.0 - 8.0 * entry, 4e-8);
        assert_near(solution.costate_at(0.52).unwrap()[0], -0.16, 4e-8);
        assert_near(solution.multiplier_at("x", 0.5).unwrap(), 8.0, 1e-5);
        assert!(largest([arc.start - entry, arc.end + entry - 1.0]) < 1e-7, "{arc:?}");
    }
}

/// The likeliest path between two wells of Maier and Stein's field, whose axis y = 0 is stationary.
struct Action;

impl Model for Action {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        at.control::<2>()
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let ([x, y], [u, v]) = (at.state(), at.control());
        (u - x + x.powi(3) + x * y * y * 10.0).powi(2) + (v + (x * x + 1.0) * y).powi(2)
    }
}

#[test]
fn a_guess_on_an_axis_of_symmetry_steps_off() {
    for time in [10.0, 14.0, 50.0] {
        let solve = |y: State| {
            let states = [State::new("x").start(-1.0).end(1.0), y.start(0.0).end(0.0)];
            let problem = Problem::new(Action).time(0.0, time).states(states);
            problem.controls(["u", "v"].map(Control::new)).solve(&Settings::default()).unwrap()
        };
        let arch = Guess::function(move |t| 1.2 * t / time * (1.0 - t / time));
        let (on_axis, beside) = (solve(State::new("y")), solve(State::new("y").guess(arch)));
        assert_near(on_axis.cost(), beside.cost(), 1e-6);
        assert_near(on_axis.initial_costate()[0], beside.initial_costate()[0], 1e-5);
    }
}

#[test]
fn an_infeasible_problem_names_the_bounds_in_its_way() {
    for (reach, limit) in [(2.0, 1.5), (-7.0, 3.0)] {
        let problem = drift()
            .state(State::new("x").start(0.0).end(reach).bounds(-50.0..=50.0))
            .control(Control::new("u").bounds(-limit..=limit));
        let (_, message) =
            failure(problem.solve(&Settings::default()), costate::Status::Infeasible);
        let side = if reach > 0.0 {
            format!("upper bound {limit}")
        } else {
            format!("lower bound -{limit}")
        };
        assert_mentions(&message, &["In the way", &side, "`u` in `main` at t ="]);
        assert!(!message.contains("bound 50") && !message.contains("bound -50"), "{message}");
    }
}
