//! A supersonic interceptor's climb in the least time, in feet, seconds and slugs.
//!
//! The numbers in the tables and the choice of interpolants are those of the example in YAPSS 0.2.3,
//! which credits Bryson, Desai and Hoffman (1969) and the 1976 U.S. Standard Atmosphere.

use std::f64::consts::FRAC_PI_4;

use costate::InputError;
use costate::math::Table1d;
use costate::nalgebra::{DMatrix, DVector};
use costate::prelude::*;

/// The final time, by collocation in CasADi 3.7.2; two meshes agree to 2e-9.
pub const COST: f64 = 320.458_77;

const GRAVITY: f64 = 32.174;
const AREA: f64 = 530.0;
const SPECIFIC_IMPULSE: f64 = 1600.0;

/// Every 5000 ft from sea level, in 1e-6 slug/ft³.
const DENSITY: [f64; 19] = [
    2377.0, 2048.0, 1756.0, 1496.0, 1267.0, 1066.0, 890.7, 738.2, 587.3, 462.3, 363.9, 286.5,
    225.6, 177.7, 139.2, 109.1, 85.71, 67.43, 53.15,
];
const SPEED_OF_SOUND: [f64; 19] = [
    1116.5, 1097.1, 1077.4, 1057.4, 1036.9, 1016.1, 994.8, 973.1, 968.1, 968.1, 968.1, 968.1,
    968.1, 968.1, 970.9, 974.3, 977.6, 981.0, 984.3,
];

/// In 1000 ft.
const THRUST_ALTITUDES: [f64; 10] = [0.0, 5.0, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0, 50.0, 70.0];
/// In 1000 lbf, for Mach 0, 0.2, … 1.8: the first altitude with data, and the values from there.
const THRUST: [(usize, &[f64]); 10] = [
    (0, &[24.2]),
    (0, &[28.0, 24.6, 21.1, 18.1, 15.2, 12.8, 10.7]),
    (0, &[28.3, 25.2, 21.9, 18.7, 15.9, 13.4, 11.2, 7.3, 4.4]),
    (0, &[30.8, 27.2, 23.8, 20.5, 17.3, 14.7, 12.3, 8.1, 4.9]),
    (0, &[34.5, 30.3, 26.6, 23.2, 19.8, 16.8, 14.1, 9.4, 5.6, 1.1]),
    (0, &[37.9, 34.3, 30.4, 26.8, 23.3, 19.8, 16.8, 11.2, 6.8, 1.4]),
    (0, &[36.1, 38.0, 34.9, 31.3, 27.3, 23.6, 20.1, 13.4, 8.3, 1.7]),
    (1, &[36.6, 38.5, 36.1, 31.6, 28.1, 24.2, 16.2, 10.0, 2.2]),
    (3, &[38.7, 35.7, 32.0, 28.1, 19.3, 11.9, 2.9]),
    (5, &[34.6, 31.1, 21.7, 13.3, 3.1]),
];

/// The cubic radial-basis interpolant of the thrust, in Mach/1.8 and altitude/70000.
struct Engine {
    centres: Vec<[f64; 2]>,
    /// One for each centre, then those of 1 and the two coordinates.
    weights: DVector<f64>,
}

impl Engine {
    fn new() -> Self {
        let cells = THRUST.iter().enumerate().flat_map(|(row, (first, values))| {
            let cells = THRUST_ALTITUDES[*first..].iter().zip(*values);
            cells.map(move |(altitude, thrust)| {
                ([row as f64 / 9.0, altitude / 70.0], thrust * 1000.0)
            })
        });
        let (centres, thrusts): (Vec<_>, Vec<_>) = cells.unzip();
        let size = centres.len() + 3;
        let mut system = DMatrix::zeros(size, size);
        for (row, &[a, b]) in centres.iter().enumerate() {
            for (column, value) in Self::basis(&centres, a, b).enumerate() {
                (system[(row, column)], system[(column, row)]) = (value, value);
            }
        }
        let values = DVector::from_vec([thrusts, vec![0.0; 3]].concat());
        Self {
            centres,
            weights: system.lu().solve(&values).expect("the cells are distinct and not in line"),
        }
    }

    fn basis<D: Scalar>(centres: &[[f64; 2]], a: D, b: D) -> impl Iterator<Item = D> {
        let radial = centres
            .iter()
            .map(move |centre| math::pow((a - centre[0]).powi(2) + (b - centre[1]).powi(2), 1.5));
        radial.chain([D::from(1.0), a, b])
    }

    fn thrust<D: Scalar>(&self, mach: D, altitude: D) -> D {
        let basis = Self::basis(&self.centres, mach / 1.8, altitude / 70_000.0);
        basis.zip(&self.weights).map(|(value, &weight)| value * weight).sum()
    }
}

struct Aircraft {
    density: Table1d,
    speed_of_sound: Table1d,
    lift_slope: Table1d,
    zero_lift_drag: Table1d,
    induced_drag: Table1d,
    engine: Engine,
}

impl Aircraft {
    /// The pairs of knots 1e-5 apart pin the slope there.
    fn new() -> Result<Self, InputError> {
        let altitudes: [f64; 19] = std::array::from_fn(|k| 5000.0 * k as f64);
        Ok(Self {
            density: Table1d::new(altitudes, DENSITY.map(|density| density * 1e-6))?,
            speed_of_sound: Table1d::new(altitudes, SPEED_OF_SOUND)?,
            lift_slope: Table1d::new(
                [0.0, 0.4, 0.8, 0.83999, 0.84, 0.9, 1.0, 1.2, 1.4, 1.6, 1.8],
                [3.44, 3.44, 3.44, 3.44, 3.44, 3.58, 4.44, 3.44, 3.01, 2.86, 2.44],
            )?,
            zero_lift_drag: Table1d::new(
                [0.0, 0.4, 0.8, 0.85999, 0.86, 0.9, 1.0, 1.2, 1.4, 1.6, 1.8],
                [0.013, 0.013, 0.013, 0.013, 0.013, 0.014, 0.031, 0.041, 0.039, 0.036, 0.035],
            )?,
            induced_drag: Table1d::new(
                [
                    0.0, 0.4, 0.79999, 0.8, 0.9, 1.0, 1.00001, 1.19999, 1.2, 1.4, 1.6, 1.60001,
                    1.79999, 1.8,
                ],
                [
                    0.54, 0.54, 0.54, 0.54, 0.74, 0.79, 0.789999, 0.780001, 0.78, 0.89, 0.93, 0.93,
                    0.93, 0.93,
                ],
            )?,
            engine: Engine::new(),
        })
    }
}

impl Model for Aircraft {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([h, v, gamma, m], [alpha]) = (at.state(), at.control());
        let mach = v / self.speed_of_sound.at(h);
        let (force, thrust) =
            (self.density.at(h) * v * v * (AREA / 2.0), self.engine.thrust(mach, h));
        let lift = force * self.lift_slope.at(mach) * alpha;
        let drag = force * self.zero_lift_drag.at(mach) + self.induced_drag.at(mach) * lift * alpha;
        [
            v * gamma.sin(),
            (thrust * alpha.cos() - drag) / m - gamma.sin() * GRAVITY,
            ((thrust * alpha.sin() + lift) / m - gamma.cos() * GRAVITY) / v,
            -thrust / (GRAVITY * SPECIFIC_IMPULSE),
        ]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        ends.final_time()
    }
}

pub fn problem() -> Result<Problem, InputError> {
    let (mass, steepest) = (42_000.0 / GRAVITY, 40.0_f64.to_radians());
    Ok(Problem::new(Aircraft::new()?)
        .time(0.0, 100.0..=800.0)
        .time_guess(0.0, 300.0)
        .time_unit("s")
        .state(State::new("h").unit("ft").start(0.0).end(65_600.0).bounds(0.0..=69_000.0))
        .state(State::new("v").unit("ft/s").start(424.26).end(968.148).bounds(1.0..=2000.0))
        .state(State::new("gamma").unit("rad").start(0.0).end(0.0).bounds(-steepest..=steepest))
        .state(
            State::new("m").unit("slug").start(mass).bounds(10.0..=45_000.0 / GRAVITY).guess(mass),
        )
        .control(Control::new("alpha").unit("rad").bounds(-FRAC_PI_4..=FRAC_PI_4).guess(0.0)))
}
