use num_dual::{DualSVec64, HyperDual64};

use super::{Dual, assert_derivatives, assert_near, expand};
use crate::math::*;

/// A helper on dual numbers, and its definition on plain ones.
type Case = (&'static str, fn(Dual, Dual) -> Dual, fn(f64, f64) -> f64);

const CASES: [Case; 13] = [
    ("pow 1.5", |x, y| pow(x * x + y * y, 1.5), |x, y| (x * x + y * y).powf(1.5)),
    ("pow 0.3", |x, y| pow(x * x + y * y, 0.3), |x, y| (x * x + y * y).powf(0.3)),
    ("pow 3", |x, y| pow(x - y, 3.0), |x, y| (x - y).powi(3)),
    ("sqrt", |x, y| sqrt(x * x + y * y), |x, y| (x * x + y * y).sqrt()),
    ("norm", |x, y| norm(&[x, y, x]), |x, y| x.hypot(y).hypot(x)),
    ("hypot", hypot, f64::hypot),
    ("atan2", |x, y| atan2(y, x), |x, y| y.atan2(x)),
    ("tanh", |x, y| tanh(x + y), |x, y| (x + y).tanh()),
    ("abs", |x, y| smooth_abs(x + y, 0.1), |x, y| (x + y).hypot(0.1)),
    ("max", |x, y| smooth_max(x, y, 0.1), |x, y| (x + y + (x - y).hypot(0.1)) / 2.0),
    ("min", |x, y| smooth_min(x, y, 0.1), |x, y| (x + y - (x - y).hypot(0.1)) / 2.0),
    ("step", |x, y| smooth_step(x + y, 0.1), |x, y| 1.0 / (1.0 + (-20.0 * (x + y)).exp())),
    ("pow -0.5", |x, y| pow(x * x + y * y + 1.0, -0.5), |x, y| 1.0 / x.hypot(y).hypot(1.0)),
];

fn grid(values: &[f64]) -> impl Iterator<Item = [f64; 2]> {
    values.iter().flat_map(move |&x| values.iter().map(move |&y| [x, y]))
}

#[test]
fn values_are_exact_and_derivatives_finite() {
    for (name, helper, definition) in CASES {
        for at in grid(&[0.0, -0.0, 5e-324, 1e-160, -1e-99, 1e-49, 1.0, -1.0, 0.3, 1e3, -1e3]) {
            let (value, gradient, hessian) = expand(&helper, at);
            let wanted = definition(at[0], at[1]);
            assert_near(value, wanted, 1e-13 * (1.0 + wanted.abs()));
            assert!(gradient.iter().chain(&hessian).all(|d| d.is_finite()), "{name} at {at:?}");
        }
    }
}

#[test]
fn derivatives_agree_with_finite_differences() {
    for (name, helper, _) in CASES {
        for at @ [x, y] in grid(&[0.0, 0.07, -0.3, 1.0, -1.0, 2.5, 1e3, -1e3]) {
            let on_the_cut = name == "atan2" && y == 0.0 && x < 0.0;
            if at != [0.0, 0.0] && !on_the_cut {
                assert_derivatives(&helper, at);
            }
        }
    }
    assert_eq!(expand(&|x, y| atan2(y, x), [-2.0, 0.0]).1, nalgebra::vector![0.0, -0.5]);
}

#[test]
fn smooth_functions_keep_their_derivatives_at_zero() {
    for (name, helper, _) in CASES {
        if ["pow 3", "tanh", "abs", "max", "min", "step"].contains(&name) {
            assert_derivatives(&helper, [0.0, 0.0]);
        }
    }
    assert_derivatives(&|x, y| pow(x, 2.0) + pow(y, 1.0) + pow(x, 0.0), [0.0, 0.0]);
}

#[test]
fn a_true_nan_stays() {
    for (name, helper, _) in CASES {
        for at in [[f64::NAN, 1.0], [0.0, f64::NAN]] {
            assert!(expand(&helper, at).0.is_nan(), "{name} at {at:?}");
        }
    }
    for x in [-1.0_f64, -1e-200] {
        assert!(sqrt(x).is_nan() && pow(x, 1.5).is_nan() && sqrt(Dual::from(x)).re.is_nan());
    }
}

#[test]
fn extreme_sizes_and_sharp_switches_give_the_limit() {
    assert_near(hypot(3e200, 4e200), 5e200, 1e185);
    assert_near(hypot(3e-200, 4e-200), 5e-200, 1e-215);
    assert_eq!(smooth_max(1.0, -1e20, 0.1), 1.0);
    assert_eq!([smooth_abs(-2.0, 0.0), smooth_min(1.0, 1.0, 0.0)], [2.0, 1.0]);
    assert_eq!([-1.0, 0.0, 1.0].map(|x| smooth_step(x, 0.0)), [0.0, 0.5, 1.0]);
}

#[test]
fn common_methods_are_unambiguous_on_every_scalar() {
    fn model<D: Scalar>(x: D) -> f64 {
        let (sine, cosine) = x.sin_cos();
        let length = nalgebra::Vector3::new(sine, cosine, x).norm();
        let mixed = x.sin() + x.powi(2) + x.sqrt() + (-x).abs() + x.exp().ln() + x.recip();
        (mixed + length + x.max(sine).min(x * 2.0) + x.powf(1.5.into()) + x.atan2(x)).re()
    }
    let wanted = 4f64.sin() + 38.25 + 17f64.sqrt() + std::f64::consts::FRAC_PI_4;
    assert_near(model(4.0), wanted, 1e-13);
    assert_near(model(DualSVec64::<4>::from(4.0)), wanted, 1e-13);
    assert_near(model(HyperDual64::from(4.0)), wanted, 1e-13);
}
