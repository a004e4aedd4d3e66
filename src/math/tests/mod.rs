mod functions;
mod integrate;
mod tables;

use nalgebra::{Matrix2, Vector2};
use num_dual::Dual2SVec64;

type Dual = Dual2SVec64<2>;

#[track_caller]
fn assert_near(found: f64, wanted: f64, tolerance: f64) {
    assert!((found - wanted).abs() <= tolerance, "{found:e} is not {wanted:e} ± {tolerance:e}");
}

/// The value, gradient and Hessian.
fn expand(f: &dyn Fn(Dual, Dual) -> Dual, at: [f64; 2]) -> (f64, Vector2<f64>, Matrix2<f64>) {
    num_dual::hessian(|v: Vector2<Dual>| f(v[0], v[1]), &Vector2::from(at))
}

/// Holds the gradient against differences of values, and the Hessian against those of gradients.
#[track_caller]
fn assert_derivatives(f: &dyn Fn(Dual, Dual) -> Dual, at: [f64; 2]) {
    const STEP: f64 = 1e-6;
    let (value, gradient, hessian) = expand(f, at);
    let tolerance = 1e-7 * (1.0 + value.abs() + gradient.norm() + hessian.norm());
    for i in 0..2 {
        let [ahead, behind] = [STEP, -STEP].map(|step| {
            let mut moved = at;
            moved[i] += step;
            expand(f, moved)
        });
        assert_near(gradient[i], (ahead.0 - behind.0) / (2.0 * STEP), tolerance);
        for j in 0..2 {
            assert_near(hessian[(i, j)], (ahead.1[j] - behind.1[j]) / (2.0 * STEP), tolerance);
        }
    }
}
