//! An obstacle on the axis of the guess, through which a coarse mesh can pass between two points.

use costate::prelude::*;

use crate::support::*;

/// A point in the plane, outside a disc round the origin, with the running cost |velocity|².
struct Walker;

impl Model for Walker {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        at.control::<2>()
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.controls().iter().map(|&u| u * u).sum()
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.states().iter().map(|&x| x * x).sum()]
    }
}

#[test]
fn the_path_goes_round_a_disc_that_its_guess_goes_through() {
    for (radius, from, to, time) in
        [(1.0_f64, 3.0_f64, 2.0, 4.0), (0.5, 1.2, 4.0, 1.0), (200.0, 500.0, 500.0, 60.0)]
    {
        let solution = Problem::new(Walker)
            .time(0.0, time)
            .states([State::new("x").start(-from).end(to), State::new("y").start(0.0).end(0.0)])
            .controls(["u", "v"].map(Control::new))
            .path(Constraint::new("disc", radius * radius..))
            .solve(&Settings::default())
            .unwrap_or_else(|error| panic!("{radius}: {error}"));
        // Two tangents and the arc between them, at one speed.
        let tangent = |end: f64| (end * end - radius * radius).sqrt();
        let half = |end: f64| tangent(end) + radius * (radius / end).asin();
        let speed = (half(from) + half(to)) / time;
        assert_near(solution.cost() / (speed * speed * time), 1.0, 1e-6);
        assert_near(solution.initial_costate()[0] / speed, -2.0 * tangent(from) / from, 1e-5);
        assert_near(solution.arcs("disc").unwrap()[1].start * speed / tangent(from), 1.0, 1e-4);
    }
}
