//! The Space Shuttle's entry with the greatest crossrange, after Betts, in feet, seconds and slugs.

use costate::prelude::*;

/// Minus the final latitude, by collocation in CasADi 3.7.2; two meshes agree to 13 digits.
pub const COST: f64 = -0.595_876_076_29;
/// The same with the limit on heating; two meshes agree to 3e-11.
pub const COST_WITH_HEATING: f64 = -0.534_515_353;

const MASS: f64 = 203_000.0 / 32.174;
const AREA: f64 = 2690.0;
const EARTH_RADIUS: f64 = 20_902_900.0;
const EARTH_GM: f64 = 0.140_765_39e17;
const DEGREE: f64 = std::f64::consts::PI / 180.0;

struct Shuttle {
    heating: bool,
}

fn density<D: Scalar>(altitude: D) -> D {
    (-altitude / 23_800.0).exp() * 0.002_378
}

impl Model for Shuttle {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([h, _, latitude, v, gamma, azimuth], [alpha, bank]) = (at.state(), at.control());
        let (r, a) = (h + EARTH_RADIUS, alpha / DEGREE);
        let gravity = r.powi(-2) * EARTH_GM;
        let pressure = density(h) * v * v * (AREA / MASS / 2.0);
        let lift = pressure * (a * 0.029_244 - 0.207_04);
        let drag = pressure * ((a * 0.621_408e-3 - 0.615_92e-2) * a + 0.078_54);
        let ((sin_gamma, cos_gamma), (sin_bank, cos_bank)) = (gamma.sin_cos(), bank.sin_cos());
        let ((sin_azimuth, cos_azimuth), (sin_latitude, cos_latitude)) =
            (azimuth.sin_cos(), latitude.sin_cos());
        let eastward = v * cos_gamma * sin_azimuth / (r * cos_latitude);
        [
            v * sin_gamma,
            eastward,
            v * cos_gamma * cos_azimuth / r,
            -drag - gravity * sin_gamma,
            lift * cos_bank / v + (v / r - gravity / v) * cos_gamma,
            lift * sin_bank / (v * cos_gamma) + eastward * sin_latitude,
        ]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        -ends.final_states()[2]
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        self.heating.then(|| {
            let ([h, _, _, v, _, _], [alpha, _]) = (at.state(), at.control());
            let a = alpha / DEGREE;
            let attitude =
                ((a * -0.101_172_49e-5 + 0.212_862_89e-3) * a - 0.192_137_74e-1) * a + 1.067_218_1;
            attitude * density(h).sqrt() * math::pow(v * 1e-4, 3.07) * 17_700.0
        })
    }
}

pub fn problem(heating: bool) -> Problem {
    let angle = |name: &str| State::new(name).unit("rad");
    let steep = -89.0 * DEGREE..=89.0 * DEGREE;
    let problem = Problem::new(Shuttle { heating })
        .time(0.0, 100.0..=4000.0)
        .time_guess(0.0, 2000.0)
        .time_unit("s")
        .state(State::new("h").unit("ft").start(260_000.0).end(80_000.0).bounds(0.0..))
        .state(angle("phi").start(0.0).guess(0.0))
        .state(angle("theta").start(0.0).bounds(steep.clone()).guess(0.0))
        .state(State::new("v").unit("ft/s").start(25_600.0).end(2500.0).bounds(1.0..))
        .state(angle("gamma").start(-DEGREE).end(-5.0 * DEGREE).bounds(steep))
        .state(angle("psi").start(90.0 * DEGREE).guess(90.0 * DEGREE))
        .control(
            Control::new("alpha")
                .unit("rad")
                .bounds(-90.0 * DEGREE..=90.0 * DEGREE)
                .guess(17.0 * DEGREE),
        )
        .control(
            Control::new("beta").unit("rad").bounds(-89.0 * DEGREE..=DEGREE).guess(-45.0 * DEGREE),
        );
    if heating {
        problem.path(Constraint::new("heating", ..=70.0).unit("BTU/ft²/s"))
    } else {
        problem
    }
}
