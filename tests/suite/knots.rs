//! Places where the model itself is rough: the knots of its tables, and an end of the horizon.

use costate::math::{Table1d, TableNd};
use costate::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::*;

/// x′ = g(x) u with the running cost u²/2. In s = ∫ dx/g that is a straight line at a constant speed.
enum Terrain {
    Spline(Table1d),
    Monotone(TableNd<1>),
}

impl Terrain {
    fn gain<D: Scalar>(&self, x: D) -> D {
        match self {
            Self::Spline(table) => table.at(x),
            Self::Monotone(table) => table.at([x]),
        }
    }

    /// ∫ dx/g by Simpson's rule, within one piece.
    fn distance(&self, from: f64, to: f64) -> f64 {
        let at = |k: u32| 1.0 / self.gain(from + (to - from) * f64::from(k) / 2000.0);
        let panels = (0..1000).map(|k| at(2 * k) + 4.0 * at(2 * k + 1) + at(2 * k + 2));
        panels.sum::<f64>() * (to - from) / 6000.0
    }
}

impl Model for Terrain {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [self.gain(at.states()[0]) * at.controls()[0]]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.controls()[0].powi(2) / 2.0
    }
}

#[test]
fn intervals_end_where_a_state_passes_the_knots_of_a_table() {
    for seed in 0..seeds(6) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let knots = Vec::from_iter((0..12).map(|k| f64::from(k) + random.random_range(0.0..0.4)));
        let values = Vec::from_iter(knots.iter().map(|_| random.random_range(1.0..1.5)));
        let terrain = || match seed % 2 {
            0 => Terrain::Spline(Table1d::new(&knots, &values).unwrap()),
            _ => Terrain::Monotone(TableNd::new([&knots], &values).unwrap().monotone().unwrap()),
        };
        let solution = Problem::new(terrain())
            .time(0.0, 1.0)
            .state(State::new("x").start(knots[0]).end(knots[11]))
            .control(Control::new("u"))
            .solve(&refined(1e-8))
            .unwrap_or_else(|error| panic!("{seed}: {error}"));

        let terrain = terrain();
        let pieces = Vec::from_iter(knots.windows(2).map(|own| terrain.distance(own[0], own[1])));
        let speed: f64 = pieces.iter().sum();
        assert_near(solution.cost() / (speed * speed / 2.0), 1.0, 1e-8);
        // A not-a-knot spline has no break at its second knot, or at its last but one.
        for k in 2..10 {
            let time = pieces[..k].iter().sum::<f64>() / speed;
            assert_near(solution.state_at(time).unwrap()[0], knots[k], 1e-8 * knots[11]);
            assert_near(solution.costate_at(time).unwrap()[0] * values[k] / speed, -1.0, 2e-8);
            let edges = solution.phases()[0].mesh_times();
            assert!(edges.iter().any(|edge| (edge - time).abs() < 2e-3), "{seed} {time} {edges:?}");
        }
        assert!(solution.history().len() <= 7, "{seed}: {:?}", solution.history());
    }
}

/// x′ = u + s^power, where s is the time from one end, with the running cost x + u²/2.
struct Onset {
    power: f64,
    end: f64,
}

impl Model for Onset {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.controls()[0] + math::pow((at.time() - self.end).abs(), self.power)]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.states()[0] + at.controls()[0].powi(2) / 2.0
    }
}

#[test]
fn a_singular_end_is_graded_in_a_few_meshes() {
    for (power, end) in [(0.5, 0.0), (0.2, 0.0), (0.3, 1.0)] {
        let solution = Problem::new(Onset { power, end })
            .time(0.0, 1.0)
            .state(State::new("x").start(0.0))
            .control(Control::new("u"))
            .solve(&refined(1e-9))
            .unwrap();
        // λ = 1 − t = −u, and the cost has ∫ λ s^power dt from the forcing.
        let forced = if end == 0.0 { 1.0 / (power + 1.0) } else { 1.0 } / (power + 2.0);
        assert_near(solution.cost(), forced - 1.0 / 6.0, 1e-9);
        assert_near(solution.final_state()[0], 1.0 / (power + 1.0) - 0.5, 1e-9);
        assert_near(solution.initial_costate()[0], 1.0, 1e-9);
        assert!(solution.history().len() <= 6, "{power}: {:?}", solution.history());
    }
}
