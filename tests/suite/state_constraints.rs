//! Touches and boundary arcs of constraints on the states alone, against closed forms.

use std::path::Path;

use costate::analysis::{Analysis, Dispersion, Given, Steering};
use costate::prelude::*;
use costate::{ArcKind, Status};
use rand::{RngExt, SeedableRng};

use crate::problems::bryson_denham;
use crate::support::*;

/// The mass of `bryson_denham`, which comes in at one speed and leaves at another.
#[derive(Debug, Clone, Copy)]
struct Bounce {
    wall: f64,
    speeds: [f64; 2],
}

impl Bounce {
    fn problem(self) -> Problem {
        let mut problem = bryson_denham::problem();
        problem.set_bounds("x", ..=self.wall).unwrap();
        problem.set_start("v", self.speeds[0]).unwrap();
        problem.set_end("v", -self.speeds[1]).unwrap();
        problem
    }

    /// When it first meets the wall. At a touch, that is where the two legs' Hamiltonians agree.
    fn contact(self) -> f64 {
        let [entry, exit] = self.speeds.map(|speed| 3.0 * self.wall / speed);
        let push = |speed: f64, time: f64| (3.0 * self.wall - speed * time) / (time * time);
        if entry + exit < 1.0 {
            return entry;
        }
        let (mut early, mut late) = ((1.0 - exit).max(0.0), entry.min(1.0));
        for _ in 0..60 {
            let time = early.midpoint(late);
            let is_early = push(self.speeds[0], time) > push(self.speeds[1], 1.0 - time);
            *(if is_early { &mut early } else { &mut late }) = time;
        }
        early
    }

    /// The first leg is the cubic that comes to rest at the wall.
    fn initial_costate(self) -> [f64; 2] {
        let (time, speed) = (self.contact(), self.speeds[0]);
        let reach = self.wall / time;
        [(6.0 * speed - 12.0 * reach) / (time * time), (4.0 * speed - 6.0 * reach) / time]
    }

    fn position(self, time: f64) -> f64 {
        let [force, speed] = self.initial_costate();
        self.speeds[0] * time - speed * time.powi(2) / 2.0 + force * time.powi(3) / 6.0
    }
}

const TOUCH: Bounce = Bounce { wall: 0.2, speeds: [1.0, 0.8] };

#[test]
fn costates_meet_the_tolerance_for_any_wall() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(3);
    for _ in 0..seeds(20) {
        let speeds = [1.0, random.random_range(0.7..1.4)];
        let bounce = Bounce { wall: random.random_range(0.08..0.21), speeds };
        for tolerance in [1e-5, 1e-7] {
            let solution = bounce.problem().solve(&Settings::default().tolerance(tolerance));
            let solution = solution.unwrap_or_else(|error| panic!("{bounce:?}: {error}"));
            let error = distance(solution.initial_costate(), &bounce.initial_costate());
            assert!(error < 10.0 * tolerance, "{bounce:?}: {error:e}\n{solution}");
        }
    }
}

#[test]
fn a_touch_is_solved_for_and_moves_with_the_givens() {
    let problem = TOUCH.problem();
    let solution = problem.solve(&Settings::default().tolerance(1e-9)).unwrap();
    assert!(solution.history().len() <= 3 && solution.points() <= 40, "{solution}");
    assert!(distance(solution.initial_costate(), &TOUCH.initial_costate()) < 1e-9);
    let touch = solution.arcs("x").unwrap()[1];
    assert_eq!(touch.kind, ArcKind::Upper);
    assert_near(touch.start.midpoint(touch.end), TOUCH.contact(), 1e-7);

    let analysis = Analysis::new(&problem, &solution).unwrap();
    assert!(analysis.verify().passed());
    let found = analysis.sensitivity(&Given::start("v")).unwrap();
    let at = |step: f64| Bounce { speeds: [1.0 + step, 0.8], ..TOUCH }.position(0.3);
    assert_near(found.state_at(0.3).unwrap()[0], (at(1e-5) - at(-1e-5)) / 2e-5, 1e-7);
    assert!(found.valid_steps().contains(&0.01));
}

#[test]
fn a_touch_that_the_mesh_cannot_move_has_no_valid_steps() {
    let problem = TOUCH.problem();
    let solution = problem.solve(&fixed_mesh(10, 4)).unwrap();
    let analysis = Analysis::new(&problem, &solution).unwrap();
    let found = analysis.sensitivity(&Given::start("v")).unwrap();
    assert_eq!(found.valid_steps(), 0.0..=0.0);
    assert_mentions(found.warning(1e-3).unwrap(), &["`x` touches its bound near t = 0.4"]);
    let dispersion = Dispersion::independent([(Given::start("v"), 0.01)]).unwrap();
    let error = analysis.covariance(&dispersion, Steering::Resolve).unwrap_err();
    assert_mentions(error, &["touches its bound", "solve with refinement"]);
}

/// A car that covers its way in the least time, with v′ = u − drag·v².
struct Car {
    drag: f64,
}

impl Model for Car {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, v], [u]) = (at.state(), at.control());
        [v, u - v * v * self.drag]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        ends.final_time()
    }
}

/// Three units of way, at no more than unit speed.
pub fn car(drag: f64, [start, end]: [f64; 2]) -> Problem {
    Problem::new(Car { drag })
        .time(0.0, 0.1..=30.0)
        .state(State::new("x").start(0.0).end(3.0))
        .state(State::new("v").start(start).end(end).bounds(..=1.0))
        .control(Control::new("u").bounds(-1.0..=1.0))
}

#[test]
fn a_bang_bang_control_holds_a_speed_limit() {
    for speeds in [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [0.3, 0.6]] {
        let solution = car(0.0, speeds).solve(&Settings::default().tolerance(1e-9)).unwrap();
        let [rise, fall] = speeds.map(|speed| 1.0 - speed);
        assert_near(solution.cost(), 3.0 + (rise * rise + fall * fall) / 2.0, 1e-9);
        assert!(solution.history().len() <= 3 && solution.points() <= 60, "{solution}");
        let arcs = solution.arcs("v").unwrap();
        let limited = arcs.iter().find(|arc| arc.kind == ArcKind::Upper).unwrap();
        assert_near(limited.start, rise, 1e-8);
        assert_near(limited.end, solution.cost() - fall, 1e-8);
        assert_near(solution.costate_at(0.1).unwrap()[1], (0.1 - rise).min(0.0), 1e-8);
        assert_near(solution.multiplier_at("v", 1.7).unwrap(), 1.0, 1e-7);
    }
}

#[test]
fn a_boundary_arc_has_its_control_and_its_price() {
    // With drag k, the time and the way to reach a speed, and to stop from it, are known.
    let (drag, root) = (0.3, 0.3_f64.sqrt());
    let time = |limit: f64| {
        let way = ((1.0 + drag * limit * limit) / (1.0 - drag * limit * limit)).ln() / (2.0 * drag);
        ((root * limit).atanh() + (root * limit).atan()) / root + (3.0 - way) / limit
    };
    let problem = car(drag, [0.0, 0.0]);
    let solution = problem.solve(&Settings::default().tolerance(1e-9)).unwrap();
    assert_near(solution.cost(), time(1.0), 1e-9);
    assert_near(solution.control_at(2.0).unwrap()[0], drag, 1e-8);
    let analysis = Analysis::new(&problem, &solution).unwrap();
    assert!(analysis.verify().passed());
    let price = analysis.sensitivity(&Given::upper_bound("v")).unwrap().cost();
    assert_near(price, (time(1.0 + 1e-5) - time(1.0 - 1e-5)) / 2e-5, 1e-7);
}

#[test]
fn held_arcs_and_touches_of_format_1_open_and_resume() {
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data");
    let cases = [
        ("format1-touch.costate", TOUCH.problem(), "x", TOUCH.contact()),
        ("format1-arc.costate", car(0.0, [0.0, 0.0]), "v", 2.0),
    ];
    for (file, problem, state, middle) in cases {
        let kept = Solution::load(data.join(file)).unwrap();
        let contact = kept.arcs(state).unwrap()[1];
        assert_eq!(contact.kind, ArcKind::Upper);
        assert_near(contact.start.midpoint(contact.end), middle, 1e-5);
        let again = problem.solve_from(&kept, &Settings::default()).unwrap();
        assert!(again.history().len() == 1 && again.iterations() <= 3, "{again}");
    }
}

#[test]
fn held_arcs_and_touches_are_saved_and_give_way_to_a_changed_problem() {
    let folder = tempfile::tempdir().unwrap();
    let (path, settings) = (folder.path().join("held"), Settings::default());
    for (mut problem, state) in [(TOUCH.problem(), "x"), (car(0.3, [0.0, 0.0]), "v")] {
        let solution = problem.solve(&settings).unwrap();
        solution.save(&path).unwrap();
        let loaded = Solution::load(&path).unwrap();
        let again = problem.solve_from(&loaded, &settings).unwrap();
        assert_eq!((again.history().len(), again.status()), (1, Status::Solved));
        assert!(again.iterations() <= 3, "{again}");

        // A limit that no longer binds must be let go.
        for limit in [
            solution.phases()[0].values(state).unwrap().into_iter().fold(0.0, f64::max) * 1.5,
            f64::INFINITY,
        ] {
            problem.set_bounds(state, ..=limit).unwrap();
            let [warm, cold] = [problem.solve_from(&loaded, &settings), problem.solve(&settings)];
            assert_near(warm.unwrap().cost(), cold.unwrap().cost(), 1e-6);
        }
    }
}

/// A basin with the inflow `rain − t`, which is pumped out at a discounted cost.
struct Basin {
    rain: f64,
}

impl Model for Basin {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [-at.time() - at.controls()[0] + self.rain]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.controls()[0] * (-at.time()).exp()
    }
}

#[test]
fn the_costate_jumps_where_an_arc_ends_with_its_control_on_a_bound() {
    for rain in [2.0_f64, 1.7, 2.6] {
        let solution = Problem::new(Basin { rain })
            .time(0.0, 3.0)
            .state(State::new("level").start(0.0).bounds(..=1.0))
            .control(Control::new("pump").bounds(0.0..=5.0))
            .solve(&Settings::default())
            .unwrap_or_else(|error| panic!("{rain}: {error}"));
        let full = rain - (rain * rain - 2.0).sqrt();
        let cost = (-rain).exp() + (rain - full - 1.0) * (-full).exp();
        assert_near(solution.cost(), cost, 1e-6 * cost);
        let arc = solution.arcs("level").unwrap()[1];
        assert_near(arc.start, full, 1e-6);
        assert_near(arc.end, rain, 3e-3);
        for (time, costate) in [(0.0, (-full).exp()), (1.3, (-1.3_f64).exp()), (2.9, 0.0)] {
            assert_near(solution.costate_at(time).unwrap()[0], costate, 1e-6);
        }
    }
}

/// [`Cart`] with its position as a path constraint.
struct Fenced;

impl Model for Fenced {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        Cart.dynamics(at)
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        Cart.running_cost(at)
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.states()[0].exp()]
    }
}

#[test]
fn a_path_constraint_is_touched_as_a_bound_is() {
    for bounce in [TOUCH, Bounce { wall: 0.19, speeds: [1.0, 1.05] }] {
        let solution = Problem::new(Fenced)
            .time(0.0, 1.0)
            .state(State::new("x").start(0.0).end(0.0))
            .state(State::new("v").start(bounce.speeds[0]).end(-bounce.speeds[1]))
            .control(Control::new("u"))
            .path(Constraint::new("fence", ..=bounce.wall.exp()))
            .solve(&Settings::default().tolerance(1e-8))
            .unwrap_or_else(|error| panic!("{bounce:?}: {error}"));
        assert!(distance(solution.initial_costate(), &bounce.initial_costate()) < 3e-8);
        let touch = solution.arcs("fence").unwrap()[1];
        assert_near(touch.start.midpoint(touch.end), bounce.contact(), 1e-6);
    }
}

/// A store that buys and sells, with a loss each way, at the price 1 + sin(t)/2.
struct Store {
    efficiency: f64,
}

impl Model for Store {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let [bought, sold] = at.control();
        [bought * self.efficiency - sold]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let [bought, sold] = at.control();
        (bought - sold) * (at.time().sin() / 2.0 + 1.0)
    }
}

#[test]
fn a_state_may_rest_on_its_bound_because_its_controls_rest_on_theirs() {
    // It waits empty, fills round the least price, waits full, and sells round the largest.
    for (efficiency, capacity) in [(0.8, 0.8), (0.9, 0.5), (0.7, 1.0)] {
        let solution = Problem::new(Store { efficiency })
            .time(3.0, 9.5)
            .state(State::new("stock").start(0.0).bounds(0.0..=capacity))
            .controls(["bought", "sold"].map(|name| Control::new(name).bounds(0.0..=1.0)))
            .solve(&Settings::default())
            .unwrap_or_else(|error| panic!("{efficiency}: {error}"));
        let [buying, selling] = [capacity / efficiency / 2.0, capacity / 2.0];
        let cost = 2.0 * buying - buying.sin() - 2.0 * selling - selling.sin();
        assert_near(solution.cost(), cost, 1e-6 * cost.abs());
        assert!(solution.points() < 1000, "{solution}");
        let (trough, crest) = (1.5 * std::f64::consts::PI, 2.5 * std::f64::consts::PI);
        assert_near(solution.arcs("bought").unwrap()[1].start, trough - buying, 1e-5);
        assert_near(solution.arcs("sold").unwrap()[1].end, crest + selling, 1e-5);
        let values = [(1.0 - buying.cos() / 2.0) / efficiency, 1.0 + selling.cos() / 2.0];
        for (time, value) in [trough, crest].into_iter().zip(values) {
            assert_near(solution.costate_at(time).unwrap()[0], -value, 3e-6);
        }
    }
}

/// x‴ = u with the running cost u²/2.
pub struct Jolt;

impl Model for Jolt {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.states()[1], at.states()[2], at.controls()[0]]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.controls()[0].powi(2) / 2.0
    }
}

#[test]
fn a_constraint_of_third_order_is_touched_twice() {
    for wall in [0.134, 0.16, 0.1] {
        let solution = Problem::new(Jolt)
            .time(0.0, 1.0)
            .state(State::new("x").start(0.0).end(0.0).bounds(..=wall))
            .state(State::new("v").start(1.0).end(-1.0))
            .state(State::new("a").start(2.0).end(2.0))
            .control(Control::new("u"))
            .solve(&Settings::default())
            .unwrap_or_else(|error| panic!("{wall}: {error}"));
        // The first leg is a quintic that comes to rest at the wall, and the middle one an even quartic.
        // Its λ(0) and the jumps of its third and fourth derivatives follow from a touch's time and x″.
        let legs = |time: f64, a: f64| {
            let rest =
                [wall - time - time * time, (-1.0 - 2.0 * time) * time, (a - 2.0) * time * time];
            let [c3, c4, c5] =
                [([10.0, -4.0, 0.5], 3), ([-15.0, 7.0, -1.0], 4), ([6.0, -3.0, 0.5], 5)].map(
                    |(row, power)| (0..3).map(|i| row[i] * rest[i]).sum::<f64>() / time.powi(power),
                );
            let half = 0.5 - time;
            let jumps = [
                6.0 * c3 + 24.0 * c4 * time + 60.0 * c5 * time * time + 3.0 * a / half,
                24.0 * c4 + 120.0 * c5 * time - 3.0 * a / (half * half),
            ];
            ([-120.0 * c5, 24.0 * c4, -6.0 * c3], jumps)
        };
        let continuous = |time: f64| {
            let [at_zero, at_one] = [0.0, 1.0].map(|a| legs(time, a).1[0]);
            legs(time, at_zero / (at_zero - at_one))
        };
        let touch = solution.arcs("x").unwrap()[1];
        let middle = touch.start.midpoint(touch.end);
        let [early, late] = [middle - 1e-5, middle + 1e-5].map(|time| continuous(time).1[1]);
        assert!(early * late < 0.0, "{wall}: no touch within 1e-5 of {middle}");
        let time = middle + 1e-5 * (early + late) / (early - late);
        assert!(distance(solution.initial_costate(), &continuous(time).0) < 3e-6, "{wall}");
    }
}

/// Robbins' problem: [`Jolt`] with the running cost weight·x as well.
struct Settling(f64);

impl Model for Settling {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        Jolt.dynamics(at)
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        Jolt.running_cost(at) + at.states()[0] * self.0
    }
}

#[test]
fn touches_that_crowd_before_an_arc_have_their_sensitivities() {
    let problem = |height: f64| {
        Problem::new(Settling(3.0))
            .time(0.0, 10.0)
            .state(State::new("x").bounds(0.0..).start(height).end(0.0).guess(0.1))
            .state(State::new("v").start(-2.0).end(0.0).guess(0.1))
            .state(State::new("a").start(0.0).end(0.0).guess(0.1))
            .control(Control::new("u").guess(0.1))
    };
    let solution = problem(1.0).solve(&Settings::default()).unwrap();
    let states_only = Settings::default().tolerance(1e-5).costate_tolerance(f64::INFINITY);
    let [below, above] = [0.99, 1.01].map(|height| problem(height).solve(&states_only).unwrap());
    // From polynomials of degree 6 between two touches, whose times and accelerations are optimised.
    assert!(distance(solution.initial_costate(), &[-50.6324, -43.9817, -14.44055]) < 3e-6);
    let stated = problem(1.0);
    let found = Analysis::new(&stated, &solution).unwrap().sensitivity(&Given::start("x")).unwrap();
    for time in [0.5, 2.0, 3.5] {
        let [low, high] = [&below, &above].map(|own| own.state_at(time).unwrap()[0]);
        assert_near(found.state_at(time).unwrap()[0], (high - low) / 0.02, 1e-3);
    }
}

/// Betts's Alp rider: a stiff system must stay outside a sphere that swells four times.
struct Rider;

impl Model for Rider {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([a, b, c, d], [u, v]) = (at.state(), at.control());
        [
            u + v - a * 10.0,
            u + (v - b) * 2.0,
            d * 5.0 - c * 3.0 + u - v,
            c * 5.0 + (v - d) * 3.0 + u,
        ]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        squares(at.states()) * 100.0 + squares(at.controls()) * 0.01
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let peaks = [(3.0, 3.0, 12.0), (3.0, 6.0, 10.0), (3.0, 10.0, 6.0), (8.0, 15.0, 4.0)];
        let each = peaks.map(|(height, time, sharpness)| {
            ((at.time() - time).powi(2) * -sharpness).exp() * height
        });
        [squares(at.states()) - each.into_iter().sum::<D>()]
    }
}

fn squares<D: Scalar>(values: &[D]) -> D {
    values.iter().map(|&value| value * value).sum()
}

#[test]
fn finer_meshes_do_not_crawl_along_a_curved_constraint() {
    let ends = [("a", 2.0, 2.0), ("b", 1.0, 3.0), ("c", 2.0, 1.0), ("d", 1.0, -2.0)];
    let problem = Problem::new(Rider)
        .time(0.0, 20.0)
        .states(ends.map(|(name, start, end)| State::new(name).start(start).end(end)))
        .controls(["u", "v"].map(Control::new))
        .path(Constraint::new("clear", 0.01..));
    for (intervals, points) in [(4, 6), (5, 5)] {
        let solution = problem.solve(&refined(1e-4).intervals(intervals).points(points)).unwrap();
        // By Radau collocation in CasADi. Its local optima differ in the seventh digit.
        assert_near(solution.cost(), 2030.855, 4e-3);
    }
}

/// The fastest move from rest to rest, with a jerk as the control.
struct Lift;

impl Model for Lift {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, speed, acceleration], [jerk]) = (at.state(), at.control());
        [speed, acceleration, jerk]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        ends.final_time()
    }
}

#[test]
fn a_brief_bang_arc_leads_from_one_bound_to_the_other() {
    for (distance, limit, jerk) in [(3.0, 6.0, 200.0), (-40.0, 1.5, 10.0), (0.2, 0.5, 30.0_f64)] {
        let rest = |name| State::new(name).start(0.0).end(0.0);
        let problem = Problem::new(Lift)
            .time(0.0, 0.1..=20.0)
            .state(State::new("x").start(0.0).end(distance))
            .states([rest("v"), rest("a").bounds(-limit..=limit)])
            .control(Control::new("jerk").bounds(-jerk..=jerk));
        let solution = problem.solve(&Settings::default()).unwrap();
        // The distance is limit · (T/2 − ramp) · T/2.
        let ramp: f64 = limit / jerk;
        let time = ramp + (ramp * ramp + 4.0 * f64::abs(distance) / limit).sqrt();
        assert_near(solution.cost(), time, 1e-6 * time);
        let price = -2.0 * distance.signum() / (limit * (time - ramp));
        assert_near(solution.costate_at(0.0).unwrap()[0], price, 1e-6 * price.abs());
        let starts = [0.0, ramp, time / 2.0 - ramp, time / 2.0 + ramp, time - ramp];
        let arcs = solution.arcs("a").unwrap();
        assert_eq!(arcs.len(), starts.len(), "{solution}");
        arcs.iter().zip(starts).for_each(|(arc, start)| assert_near(arc.start, start, 1e-6 * time));
    }
}

/// A sledge against a drag goes as far as it can, and its last speed has a price.
struct Sledge {
    price: f64,
}

impl Model for Sledge {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, speed], [push]) = (at.state(), at.control());
        [speed, push - speed * speed * 0.1]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        -ends.final_states()[0] - ends.final_states()[1] * self.price
    }
}

#[test]
fn an_arc_that_runs_to_a_free_end_is_held_with_or_without_a_load_there() {
    for (price, limit, time) in
        [(0.0, 1.5, 5.0), (0.7, 1.5, 5.0), (0.0, 2.2, 9.0), (0.05, 0.8, 2.0)]
    {
        let solution = Problem::new(Sledge { price })
            .time(0.0, time)
            .states([State::new("x").start(0.0), State::new("v").start(0.0).bounds(..=limit)])
            .control(Control::new("push").bounds(-1.0..=1.0))
            .solve(&Settings::default())
            .unwrap();
        // Until the entry, v = c tanh(t/c) with c² = 10. A start at a speed only brings the entry forward.
        let c = 10.0_f64.sqrt();
        let entry = c * f64::atanh(limit / c);
        let distance = 10.0 * (entry / c).cosh().ln() + limit * (time - entry);
        assert_near(solution.cost(), -distance - price * limit, 1e-6);
        assert_near(solution.arcs("v").unwrap()[1].start, entry, 1e-6);
        assert_near(solution.initial_costate()[1], -limit, 1e-6);
        assert_near(solution.costate_at(0.9 * time).unwrap()[1], 0.0, 1e-6);
        assert!(solution.points() < 100, "{solution}");
    }
}

/// A dose kills cells while its level is high, and the sum of that level is limited.
struct Dose;

impl Model for Dose {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([kill, level, _], [dose]) = (at.state(), at.control());
        let effect = math::smooth_max(level - 10.0, D::from(0.0), 0.5);
        [effect * 8.4e-3 - kill * 9.9e-4, dose - level * 0.27, level]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        -ends.final_states()[0]
    }
}

#[test]
fn a_level_that_rests_at_zero_until_the_first_switch_bears_no_load() {
    for (most, total) in [(50.0, 2100.0), (40.0, 900.0)] {
        let solution = Problem::new(Dose)
            .time(0.0, 84.0)
            .state(State::new("kill").start(4.605))
            .state(State::new("level").start(0.0).bounds(0.0..=most))
            .state(State::new("sum").start(0.0).end(..=total))
            .control(Control::new("dose").bounds(0.0..=100.0).guess(8.0))
            .solve(&Settings::default())
            .unwrap();
        // The treatment comes as late as it can: the level rises at the full dose, and then stays.
        let rise = -f64::ln(1.0 - 0.27 * most / 100.0) / 0.27;
        let stay = (total - (100.0 * rise - most) / 0.27) / most;
        assert_near(solution.arcs("dose").unwrap()[1].start, 84.0 - stay - rise, 1e-4);
        assert_near(solution.initial_costate()[0], -f64::exp(-84.0 * 9.9e-4), 1e-6);
    }
}
