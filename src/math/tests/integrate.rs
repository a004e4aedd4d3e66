use super::assert_near;
use crate::math::integrate::{Integrated, Tolerance, integrate};

fn spaced(start: f64, end: f64, steps: usize) -> Vec<f64> {
    (0..=steps).map(|k| start + (end - start) * (k as f64 / steps as f64)).collect()
}

/// Integrates from `times[0]`, and counts the evaluations.
fn run(
    rates: impl Fn(f64, &[f64], &mut [f64]),
    start: &[f64],
    times: &[f64],
) -> (Integrated, usize) {
    let tolerance =
        Tolerance { relative: 1e-10, absolute: vec![1e-12; start.len()], max_steps: 20_000 };
    let mut calls = 0;
    let counted = |time: f64, state: &[f64], out: &mut [f64]| {
        calls += 1;
        assert!(state.iter().all(|x| x.is_finite()));
        rates(time, state, out);
    };
    let result = integrate(counted, times[0], start, times, &tolerance);
    assert_eq!(result.states.len(), result.reached * start.len());
    (result, calls)
}

#[test]
fn a_million_samples_cost_no_extra_steps_in_either_direction() {
    for end in [12.0, -8.0] {
        let times = spaced(2.0, end, 1_000_000);
        let rates = |t: f64, y: &[f64], out: &mut [f64]| out.copy_from_slice(&[y[1], t - y[0]]);
        let (result, calls) = run(rates, &[2.0 + 2f64.sin(), 1.0 + 2f64.cos()], &times);
        assert_eq!(result.reached, times.len());
        assert!(calls < 1500, "{calls}");
        for (state, t) in result.states.chunks(2).zip(times) {
            assert_near(state[0], t + t.sin(), 1e-8);
        }
    }
}

#[test]
fn a_long_smooth_run_keeps_the_accuracy_of_the_explicit_method() {
    let rates = |_: f64, y: &[f64], out: &mut [f64]| out.copy_from_slice(&[y[1], -y[0]]);
    let (result, calls) = run(rates, &[0.0, 1.0], &[0.0, 1000.0]);
    assert!(calls < 70_000, "{calls}");
    assert_near(result.states[2], 1000f64.sin(), 5e-8);
}

#[test]
fn stiff_problems_are_accurate_between_steps() {
    for (stiffness, end) in [(1e4, 10.0), (1e8, 10.0), (-1e6, -10.0)] {
        let times = spaced(0.0, end, 1000);
        let rates = |t: f64, y: &[f64], out: &mut [f64]| {
            out[0] = -stiffness * (y[0] - t.cos()) - t.sin();
        };
        let (result, calls) = run(rates, &[1.0], &times);
        assert_eq!(result.reached, times.len());
        assert!(calls < 8000, "{calls} at {stiffness}");
        result.states.iter().zip(times).for_each(|(&y, t)| assert_near(y, t.cos(), 1e-8));
    }
}

/// Robertson's reactions conserve mass, and at late times y₁ falls as 1/(4.8e-4 t).
#[test]
fn stiff_kinetics_reach_their_asymptote() {
    let rates = |_: f64, y: &[f64], out: &mut [f64]| {
        let (first, second) = (-0.04 * y[0] + 1e4 * y[1] * y[2], 3e7 * y[1] * y[1]);
        out.copy_from_slice(&[first, -first - second, second]);
    };
    let (result, _) = run(rates, &[1.0, 0.0, 0.0], &[0.0, 1e9]);
    assert_eq!(result.reached, 2);
    assert_near(result.states[3..].iter().sum(), 1.0, 1e-9);
    assert_near(result.states[3] * 4.8e-4 * 1e9, 1.0, 1e-3);
}

#[test]
fn it_stops_where_the_solution_ends() {
    let times = spaced(0.0, 3.0, 10);
    let (blow_up, _) = run(|_, y, out| out[0] = y[0] * y[0], &[1.0], &times);
    assert_eq!(blow_up.reached, 4);
    assert_near(blow_up.states[3], 10.0, 1e-7);
    assert_eq!(run(|t, _, out| out[0] = (1.0 - t).sqrt(), &[0.0], &times).0.reached, 4);
    let stiff = |t: f64, y: &[f64], out: &mut [f64]| out[0] = 1e7 * ((1.0 - t).sqrt() - y[0]);
    assert_eq!(run(stiff, &[1.0], &times).0.reached, 4);
    for rate in [f64::NAN, f64::INFINITY] {
        assert_eq!(run(|_, _, out| out[0] = rate, &[1.0], &times).0.reached, 1);
    }
    let (chatter, calls) = run(|_, y, out| out[0] = -y[0].signum(), &[1.0], &times);
    assert!(chatter.reached >= 4 && calls < 600_000, "{} {calls}", chatter.reached);
}

#[test]
fn odd_times_and_starts_are_handled() {
    let reached = |start: &[f64], times: &[f64]| {
        run(|_, _, out: &mut [f64]| out.fill(1.0), start, times).0.reached
    };
    assert_eq!(reached(&[0.0], &[1.0, 1.0]), 2);
    assert_eq!(reached(&[0.0], &[0.0, 1.0, 1.0, 2.0, 1.5, 3.0]), 4);
    assert_eq!(reached(&[0.0], &[0.0, 1.0, f64::NAN]), 2);
    assert_eq!(reached(&[0.0], &[0.0, f64::INFINITY]), 1);
    assert_eq!(reached(&[0.0], &[1e9, 1e9 + 2e-7]), 2);
    assert_eq!(reached(&[f64::NAN], &[0.0, 1.0]), 0);
    assert_eq!(reached(&[], &[0.0, 1.0]), 2);
}
