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
