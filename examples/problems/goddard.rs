//! Goddard's sounding rocket, in feet, seconds and slugs: full thrust, a singular arc, and a coast.

use costate::prelude::*;

/// Minus the peak altitude, by shooting along the three arcs.
pub const COST: f64 = -18_550.871_863_8;

const GRAVITY: f64 = 32.174;
const EXHAUST_SPEED: f64 = 1_580.942_527_987_656;
const SCALE_HEIGHT: f64 = 23_800.0;
const FULL_THRUST: f64 = 193.044;

#[derive(Default)]
struct Rocket {
    /// Whether the conditions of the singular arc are imposed.
    singular: bool,
    /// Whether the phase ends at the peak.
    last: bool,
}

fn drag<D: Scalar>(h: D, v: D) -> D {
    v * v * (-h / SCALE_HEIGHT).exp() * 5.491_534_849_233_81e-5
}

impl Model for Rocket {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([h, v, m], [thrust]) = (at.state(), at.control());
        [v, (thrust - drag(h, v)) / m - GRAVITY, -thrust / EXHAUST_SPEED]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        if self.last { -ends.final_states()[0] } else { D::from(0.0) }
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        self.singular.then(|| {
            let ([h, v, m], [thrust]) = (at.state(), at.control());
            let z = v.recip() * EXHAUST_SPEED;
            let gain = (z.recip() + 1.0) * (EXHAUST_SPEED.powi(2) / (SCALE_HEIGHT * GRAVITY))
                - z * 2.0
                - 1.0;
            thrust - drag(h, v) - m * GRAVITY * (gain / (z * z * 2.0 + z * 4.0 + 1.0) + 1.0)
        })
    }

    fn boundary<D: Scalar>(&self, ends: &Ends<D>) -> impl IntoIterator<Item = D> {
        let [h, v, m] = ends.initial_state();
        self.singular.then(|| m * GRAVITY - drag(h, v) * (v / EXHAUST_SPEED + 1.0))
    }
}

/// The states of one phase, guessed as lines between two points.
fn states(from: [f64; 3], to: [f64; 3]) -> [State; 3] {
    let line = |k: usize| Guess::line(from[k], to[k]);
    [
        State::new("h").unit("ft").bounds(0.0..).guess(line(0)),
        State::new("v").unit("ft/s").guess(line(1)),
        State::new("m").unit("slug").bounds(0.5..).guess(line(2)),
    ]
}

fn thrust() -> Control {
    Control::new("T").unit("lbf").bounds(0.0..=FULL_THRUST).guess(FULL_THRUST / 2.0)
}

const LAUNCH: [f64; 3] = [0.0, 0.0, 3.0];
const PEAK: [f64; 3] = [18_000.0, 0.0, 1.0];

/// The solver finds the three arcs itself.
pub fn one_phase() -> Problem {
    let [h, v, m] = states(LAUNCH, PEAK);
    Problem::new(Rocket { last: true, ..Rocket::default() })
        .time(0.0, 20.0..=100.0)
        .time_guess(0.0, 45.0)
        .time_unit("s")
        .states([h.start(0.0), v.start(0.0), m.start(3.0).end(1.0)])
        .control(thrust())
}

/// Each arc is a phase, and the singular one follows its control law.
pub fn three_phases() -> Problem {
    let (cutback, burnout) = ([6000.0, 800.0, 1.5], [12_000.0, 800.0, 1.0]);
    let [h, v, m] = states(LAUNCH, cutback);
    let boost = Phase::new("boost", Rocket::default())
        .time(0.0, ..)
        .time_guess(0.0, 15.0)
        .states([h.start(0.0), v.start(0.0), m.start(3.0)])
        .control(thrust().bounds(FULL_THRUST));
    let sustain = Phase::new("sustain", Rocket { singular: true, last: false })
        .time(.., ..)
        .time_guess(15.0, 30.0)
        .states(states(cutback, burnout))
        .control(thrust())
        .path(Constraint::new("singular_law", 0.0))
        .boundary(Constraint::new("singular_surface", 0.0));
    let [h, v, m] = states(burnout, PEAK);
    let coast = Phase::new("coast", Rocket { singular: false, last: true })
        .time(.., 20.0..=100.0)
        .time_guess(30.0, 45.0)
        .states([h, v, m.end(1.0)])
        .control(thrust().bounds(0.0));
    Problem::from_phases([boost, sustain, coast].map(|phase| phase.time_unit("s"))).continuity()
}
