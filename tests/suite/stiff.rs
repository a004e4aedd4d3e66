//! Stiff dynamics, whose layers are refined at their source.

use costate::prelude::*;

use crate::support::*;

/// x′ = −rate·(x − y) follows y′ = u, with the running cost x + u²/2.
struct Follower {
    rate: f64,
}

impl Model for Follower {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([x, y], [u]) = (at.state(), at.control());
        [(y - x) * self.rate, u]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.states()[0] + at.controls()[0].powi(2) / 2.0
    }
}

#[test]
fn a_layer_does_not_refine_the_intervals_that_ring_after_it() {
    for (rate, start) in [(1e3, 3.0), (3e4, -1.0), (1e6, 0.5)] {
        let solution = Problem::new(Follower { rate })
            .time(0.0, 1.0)
            .states([State::new("x").start(start).bounds(-4.0..=4.0), State::new("y").start(1.0)])
            .control(Control::new("u"))
            .solve(&Settings::default())
            .unwrap();
        for t in [0.0, 0.5 / rate, 3.0 / rate, 0.4, 1.0 - 2.0 / rate] {
            // λₓ = layer, and u = −λ_y. The terms in e^(−rate) are below rounding.
            let layer = (1.0 - (rate * (t - 1.0)).exp()) / rate;
            let costates = solution.costate_at(t).unwrap();
            assert_near(costates[0], layer, 3e-6 / rate);
            assert_near(costates[1], 1.0 - t - layer, 3e-6);
            if t < 0.5 {
                let slow = |t: f64| {
                    1.0 + (t - 1.0 / rate) * (t / 2.0 - 1.0 + 0.5 / rate) + 0.5 / (rate * rate)
                };
                let x = slow(t) + (start - slow(0.0)) * (-rate * t).exp();
                assert_near(solution.state_at(t).unwrap()[0], x, 1e-5);
            }
        }
        let most = solution.history().iter().map(|mesh| mesh.points).max().unwrap();
        assert!(most < 250 && solution.history().len() <= 6, "{solution}");
    }
}
