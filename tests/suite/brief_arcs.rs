//! Arcs that are far shorter than the spacing of the first mesh's points, against closed forms.

use costate::ArcKind::{self, Interior, Lower, Singular, Upper};
use costate::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::*;

/// The running cost of x′ = u.
#[derive(Clone, Copy)]
enum Cost {
    /// x + (σ − (1 − t)) u, so that the switching function is σ = (t − first)((t − middle)² − half²).
    Switching { first: f64, middle: f64, half: f64 },
    /// (x − r)², with r = height·atan(sharpness·(t − middle)).
    Tracking { height: f64, sharpness: f64, middle: f64 },
    /// −x.
    Height,
}

impl Model for Cost {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        at.control::<1>()
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let (t, [x], [u]) = (at.time(), at.state(), at.control());
        match *self {
            Self::Switching { first, middle, half } => {
                x + ((t - first) * ((t - middle).powi(2) - half * half) + t - 1.0) * u
            }
            Self::Tracking { height, sharpness, middle } => {
                (x - ((t - middle) * sharpness).atan() * height).powi(2)
            }
            Self::Height => -x,
        }
    }
}

fn problem(cost: Cost, state: State, limit: f64) -> Problem {
    Problem::new(cost).time(0.0, 1.0).state(state).control(Control::new("u").bounds(-limit..=limit))
}

#[track_caller]
fn assert_arcs(solution: &Solution, name: &str, expected: &[(ArcKind, f64)], tolerance: f64) {
    let arcs = solution.arcs(name).unwrap();
    assert!(arcs.iter().map(|arc| arc.kind).eq(expected.iter().map(|own| own.0)), "{arcs:?}");
    arcs.iter().zip(expected).for_each(|(arc, own)| assert_near(arc.start, own.1, tolerance));
}

#[test]
fn the_switching_function_shows_a_bang_arc_that_no_point_does() {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let drawn = (0..seeds(12))
        .map(|_| [0.05..0.35, 0.4..0.97, 0.001..0.02].map(|range| random.random_range(range)));
    let named = [[0.2, 0.625, 0.01], [0.31, 0.87, 0.004], [0.07, 0.38, 0.015]];
    for [first, middle, half] in named.into_iter().chain(drawn) {
        let cost = Cost::Switching { first, middle, half };
        let solution =
            problem(cost, State::new("x").start(0.0), 1.0).solve(&Settings::default()).unwrap();
        let arcs = [(Upper, 0.0), (Lower, first), (Upper, middle - half), (Lower, middle + half)];
        assert_arcs(&solution, "u", &arcs, 1e-6);
        assert_near(solution.final_state()[0], 2.0 * first + 4.0 * half - 1.0, 1e-6);
        assert_near(solution.initial_costate()[0], 1.0, 1e-6);
        assert!(solution.points() < 100, "{solution}");
    }
}

#[test]
fn bang_arcs_do_not_pass_for_a_singular_one() {
    // x rises to zero, waits there, and rises on.
    for (entry, exit, tolerance) in
        [(0.6, 0.64, 1e-6), (0.35, 0.38, 1e-4), (0.11, 0.15, 1e-3), (0.85, 0.87, 1e-5)]
    {
        let cost = Cost::Tracking { height: 0.0, sharpness: 1.0, middle: 0.0 };
        let state = State::new("x").start(-entry).end(1.0 - exit);
        let solution =
            problem(cost, state, 1.0).solve(&Settings::default().tolerance(tolerance)).unwrap();
        let exact = |t: f64| (t - entry).min(0.0) + (t - exit).max(0.0);
        let times = (0..=1000).map(|step| f64::from(step) / 1000.0);
        assert!(
            largest(times.map(|t| solution.state_at(t).unwrap()[0] - exact(t))) < 3.0 * tolerance,
            "{solution}"
        );
        assert_arcs(
            &solution,
            "u",
            &[(Upper, 0.0), (Singular, entry), (Upper, exit)],
            3.0 * tolerance,
        );
        assert_near(solution.initial_costate()[0], -entry * entry, tolerance);
    }
}

#[test]
fn a_singular_control_may_saturate_briefly() {
    // x leaves r ahead of its steepest part, on the chord of slope one through the middle.
    for (half, sharpness, middle) in [(0.02_f64, 20.0, 0.43), (0.05, 8.0, 0.6), (0.01, 60.0, 0.3)] {
        let height = half / (sharpness * half).atan();
        let r = |t: f64| height * (sharpness * (t - middle)).atan();
        let (cost, state) =
            (Cost::Tracking { height, sharpness, middle }, State::new("x").start(r(0.0)));
        let solution = problem(cost, state, 1.0).solve(&Settings::default()).unwrap();
        let exact = |t: f64| if (t - middle).abs() < half { t - middle } else { r(t) };
        let times = (0..=1000).map(|step| f64::from(step) / 1000.0);
        assert!(
            largest(times.map(|t| solution.state_at(t).unwrap()[0] - exact(t))) < 3e-6 * r(1.0),
            "{solution}"
        );
        let area = half * half - height * (1.0 + (sharpness * half).powi(2)).ln() / sharpness;
        assert_near(solution.costate_at(middle).unwrap()[0] / area, -1.0, 1e-3);
    }
}

#[test]
fn a_boundary_arc_is_joined_to_ends_off_its_bound() {
    for (rate, start, end) in [(200.0, 0.0, 0.0), (500.0, -1.0, 0.5), (150.0, 0.3, 1.0)] {
        let state = State::new("x").start(start).end(end).bounds(..=1.0);
        let solution = problem(Cost::Height, state, rate).solve(&Settings::default()).unwrap();
        let [entry, exit] = [(1.0 - start) / rate, 1.0 - (1.0 - end) / rate];
        let arcs = [(Interior, 0.0), (Upper, entry), (Interior, exit)];
        assert_arcs(&solution, "x", &arcs[..if exit < 1.0 { 3 } else { 2 }], 1e-8);
        assert_near(solution.initial_costate()[0], -entry, 1e-8);
        assert!(solution.history().len() <= 3, "{solution}");
    }
}

#[test]
fn a_switch_is_not_left_on_a_mesh_point_beside_its_place() {
    for (first, offset) in [(0.2, 1e-5), (0.45, -2e-5), (0.7, 6e-6)] {
        let (cost, edge) = (Cost::Switching { first, middle: 2.0, half: 0.0 }, first + offset);
        let settings =
            Settings::default().edges([0.0, edge - 1e-3, edge, edge + 1e-3, 1.0]).points(5);
        let solution = problem(cost, State::new("x").start(0.0), 1.0).solve(&settings).unwrap();
        assert_arcs(&solution, "u", &[(Upper, 0.0), (Lower, first)], 1e-6);
        assert_near(solution.final_state()[0], 2.0 * first - 1.0, 1e-6);
    }
}
