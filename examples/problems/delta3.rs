//! The ascent of a Delta III to a transfer orbit in four phases, in SI units and inertial axes.

use std::f64::consts::{PI, TAU};

use costate::nalgebra::Vector3;
use costate::prelude::*;

/// Minus the final mass, by collocation in CasADi 3.7.2; two meshes agree to 13 digits.
pub const COST: f64 = -7_529.712_296;

const EARTH_GM: f64 = 3.986_012e14;
const EARTH_RADIUS: f64 = 6_378_145.0;
const EARTH_SPIN: f64 = 7.292_115_85e-5;
const LATITUDE: f64 = 28.5 * PI / 180.0;

struct Stage {
    thrust: f64,
    mass_flow: f64,
    reaches_orbit: bool,
}

impl Model for Stage {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let [x, y, z, vx, vy, vz, mass] = at.state();
        let (r, direction) = (Vector3::new(x, y, z), Vector3::from(at.control::<3>()));
        let wind = Vector3::new(vx + y * EARTH_SPIN, vy - x * EARTH_SPIN, vz);
        let radius = r.norm();
        let density = ((-radius + EARTH_RADIUS) / 7200.0).exp() * 1.225;
        // The small constant keeps the derivatives finite at lift-off, where there is no wind.
        let drag = density * (wind.norm_squared() + 1e-12).sqrt() * (0.5 * 0.5 * 4.0 * PI);
        let a = (direction * D::from(self.thrust) - wind * drag) / mass
            - r * (radius.powi(-3) * EARTH_GM);
        [vx, vy, vz, a.x, a.y, a.z, D::from(-self.mass_flow)]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        if self.reaches_orbit { -ends.final_states()[6] } else { D::from(0.0) }
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [Vector3::from(at.control::<3>()).norm_squared(), math::norm(&at.states()[..3])]
    }

    fn boundary<D: Scalar>(&self, ends: &Ends<D>) -> impl IntoIterator<Item = D> {
        let [x, y, z, vx, vy, vz, _] = ends.final_state();
        self.reaches_orbit
            .then(|| elements(Vector3::new(x, y, z), Vector3::new(vx, vy, vz)))
            .into_iter()
            .flatten()
    }
}

/// The semi-major axis, eccentricity, inclination, ascending node and argument of perigee.
fn elements<D: Scalar>(r: Vector3<D>, v: Vector3<D>) -> [D; 5] {
    let momentum = r.cross(&v);
    let node = Vector3::new(-momentum.y, momentum.x, D::from(0.0)).normalize();
    let energy = v.norm_squared() / EARTH_GM;
    let eccentricity = r * (energy - r.norm().recip()) - v * (r.dot(&v) / EARTH_GM);
    [
        (r.norm().recip() * 2.0 - energy).recip(),
        eccentricity.norm(),
        momentum.normalize().z.acos(),
        -node.x.acos() + TAU,
        node.dot(&eccentricity.normalize()).acos(),
    ]
}

pub fn problem() -> Problem {
    let (sin, cos) = LATITUDE.sin_cos();
    let pad =
        [EARTH_RADIUS * cos, 0.0, EARTH_RADIUS * sin, 0.0, EARTH_SPIN * EARTH_RADIUS * cos, 0.0];
    let perigee = [4_397_300.0, 4_243_800.0, 2_379_500.0, -5826.7, 7819.6, -3178.4];
    let first_stage = |boosters: f64| Stage {
        thrust: boosters * 628_500.0 + 1_083_100.0,
        mass_flow: boosters * 17_010.0 / 75.2 + 95_550.0 / 261.0,
        reaches_orbit: false,
    };
    let second_stage =
        Stage { thrust: 110_094.0, mass_flow: 16_820.0 / 700.0, reaches_orbit: true };

    let phase = |name: &str, stage: Stage, guess: [f64; 6], [full, empty]: [f64; 2]| {
        let on_pad = name == "six_boosters";
        let states =
            ["x", "y", "z", "vx", "vy", "vz"].into_iter().zip(guess).map(|(name, guess)| {
                let (unit, limit) = if name.starts_with('v') {
                    ("m/s", 10_000.0)
                } else {
                    ("m", 2.0 * EARTH_RADIUS)
                };
                let state = State::new(name).unit(unit).bounds(-limit..=limit).guess(guess);
                if on_pad { state.start(guess) } else { state }
            });
        let mass = State::new("m").unit("kg").bounds(1000.0..).guess(Guess::line(full, empty));
        let controls = [("ux", 0.0), ("uy", 1.0), ("uz", 0.0)];
        Phase::new(name, stage)
            .time_unit("s")
            .states(states)
            .state(if on_pad { mass.start(full) } else { mass })
            .controls(
                controls.map(|(name, guess)| Control::new(name).bounds(-1.1..=1.1).guess(guess)),
            )
            .path(Constraint::new("unit_direction", 1.0))
            .path(Constraint::new("radius", EARTH_RADIUS..).unit("m"))
    };
    let phases = [
        phase("six_boosters", first_stage(6.0), pad, [301_454.0, 171_863.885]).time(0.0, 75.2),
        phase("three_boosters", first_stage(3.0), pad, [158_183.885, 79_623.770]).time(75.2, 150.4),
        phase("first_stage", first_stage(0.0), perigee, [72_783.770, 32_294.0]).time(150.4, 261.0),
        phase("second_stage", second_stage, perigee, [23_464.0, 6644.0])
            .time(261.0, 261.0..=961.0)
            .time_guess(261.0, 961.0)
            .boundary(Constraint::new("semi_major_axis", 24_361_140.0))
            .boundary(Constraint::new("eccentricity", 0.7308))
            .boundary(Constraint::new("inclination", LATITUDE))
            .boundary(Constraint::new("ascending_node", 269.8_f64.to_radians()))
            .boundary(Constraint::new("argument_of_perigee", 130.5_f64.to_radians())),
    ];
    Problem::from_phases(phases)
        .link(Link::continuity("six_boosters", "three_boosters").jump("m", -13_680.0))
        .link(Link::continuity("three_boosters", "first_stage").jump("m", -6840.0))
        .link(Link::continuity("first_stage", "second_stage").jump("m", -8830.0))
}
