//! The problems whose whole solution is known, and the true errors of a solution of each.

use costate::prelude::*;

use crate::problems::*;
use crate::support::largest;

/// The states, the controls and the costates at one time.
type Exact = [Vec<f64>; 3];

pub struct Known {
    pub name: &'static str,
    pub problem: Problem,
    pub cost: f64,
    exact: fn(f64) -> Exact,
    /// Where the controls or the costates jump.
    jumps: &'static [f64],
}

/// The brachistochrone's ω.
const OMEGA: f64 = 1.462_997_693_384;
const LANDER_SWITCH: f64 = 1.415_403_750_412;
/// Where the bounded conjugate problem leaves its bound.
const JUNCTION: f64 = 1.369_187_240_042;

fn lqr(t: f64) -> Exact {
    let (x, p) = ((2.0 * (1.0 - t)).cosh() / 2.0_f64.cosh(), 1.0 + 2.0 * (2.0 * (1.0 - t)).tanh());
    [vec![x], vec![-p * x / 2.0], vec![p * x]]
}

fn cycloid(t: f64) -> Exact {
    let (g, end, a) = (9.81, OMEGA * brachistochrone::COST, OMEGA * t);
    let radius = g / (4.0 * OMEGA * OMEGA);
    [
        vec![
            radius * (2.0 * a - (2.0 * a).sin()),
            radius * (1.0 - (2.0 * a).cos()),
            g / OMEGA * a.sin(),
        ],
        vec![a],
        vec![-OMEGA / g, -OMEGA / g / end.tan(), -(end - a).sin() / (g * end.sin())],
    ]
}

fn wall(t: f64) -> Exact {
    let (s, sign) = ((3.0 * (t - 0.5).abs() - 0.5).max(0.0), (0.5 - t).signum());
    let force = if s > 0.0 { 18.0 * sign } else { 0.0 };
    [vec![(1.0 - s.powi(3)) / 9.0, sign * s * s], vec![-6.0 * s], vec![force, 6.0 * s]]
}

/// |x′| = x√(1 + x⁴) in both layers, which gives x⁻² = sinh(2τ + asinh x₀⁻²).
fn layers(t: f64) -> Exact {
    let (since, edge, sign) =
        if t < 5000.0 { (t, 1.0_f64, 1.0) } else { (10_000.0 - t, 1.5, -1.0) };
    let x = (2.0 * since + edge.powi(-2).asinh()).sinh().powf(-0.5);
    let costate = -x.powi(3) + sign * x * (1.0 + x.powi(4)).sqrt();
    [vec![x], vec![-costate], vec![costate]]
}

fn landing(t: f64) -> Exact {
    let (root, burn) = (17.0_f64.sqrt(), (t - LANDER_SWITCH).max(0.0));
    [
        vec![10.0 - 2.0 * t - 0.75 * t * t + 1.5 * burn * burn, -2.0 - 1.5 * t + 3.0 * burn],
        vec![if burn > 0.0 { 3.0 } else { 0.0 }],
        vec![1.5 / root, -(2.0 + 1.5 * t) / root],
    ]
}

fn circle(t: f64) -> Exact {
    let height = (4.0 / 3.0 - t * t).sqrt();
    [vec![height - 3.0_f64.powf(-0.5)], vec![-t / height], vec![t]]
}

fn tangent(t: f64) -> Exact {
    let (s, end, a) = (1.408_508_355_702_f64, linear_tangent::COST, 100.0);
    let (w, rate) = (s * (1.0 - 2.0 * t / end), 2.0 * s / end);
    let (k, secant) = (1.0 / (a * s.hypot(1.0)), |w: f64| w.hypot(1.0));
    let along = |w: f64| w * w.asinh() - secant(w);
    let across = |w: f64| (w * secant(w) + w.asinh()) / 2.0;
    let x = a / rate * (s.asinh() * t + (along(w) - along(s)) / rate);
    let y = a / rate * (secant(s) * t + (across(w) - across(s)) / rate);
    [
        vec![x, y, a / rate * (s.asinh() - w.asinh()), a / rate * (secant(s) - secant(w))],
        vec![w.atan()],
        vec![0.0, -k * rate, -k, -k * w],
    ]
}

fn saturated(t: f64) -> Exact {
    let (near, sign) = (t.min(4.0 - t), (2.0 - t).signum());
    if near < JUNCTION {
        [vec![near], vec![sign], vec![sign * (-1.0 + (near * near - JUNCTION * JUNCTION) / 2.0)]]
    } else {
        let (sin, cos) = (t - 2.0).sin_cos();
        let size = (2.0 - JUNCTION).sin();
        [vec![cos / size], vec![-sin / size], vec![sin / size]]
    }
}

pub fn all() -> Vec<Known> {
    let known = |name, problem, cost, exact, jumps| Known { name, problem, cost, exact, jumps };
    vec![
        known(
            "hager",
            hager::problem(),
            hager::COST,
            (|t| hager::exact(t).map(|v| vec![v])) as fn(f64) -> Exact,
            &[][..],
        ),
        known("lqr_scalar", lqr_scalar::problem(), lqr_scalar::COST, lqr, &[]),
        known("brachistochrone", brachistochrone::problem(), brachistochrone::COST, cycloid, &[]),
        known(
            "bryson_denham",
            bryson_denham::problem(),
            bryson_denham::COST,
            wall,
            &[1.0 / 3.0, 2.0 / 3.0],
        ),
        known("hypersensitive", hypersensitive::problem(), hypersensitive::COST, layers, &[]),
        known("moon_lander", moon_lander::problem(), moon_lander::COST, landing, &[LANDER_SWITCH]),
        known("dido", dido::problem(), dido::COST, circle, &[]),
        known("linear_tangent", linear_tangent::problem(), linear_tangent::COST, tangent, &[]),
        known(
            "conjugate above_bounded",
            conjugate::above_bounded(),
            conjugate::COST_WHEN_BOUNDED,
            saturated,
            &[],
        ),
    ]
}

impl Known {
    /// The true relative errors of the states, the controls and the costates, at the solution's
    /// points and midway between them, and that of the cost.
    ///
    /// No polynomial follows a jump, so the controls and costates are not compared in the intervals
    /// that hold one or end next to it, nor within 0.002 of it.
    pub fn errors(&self, solution: &Solution) -> [f64; 4] {
        self.errors_outside(solution, None)
    }

    /// The same, but only where the estimate judges the costates: not along an arc of a state
    /// constraint that bears no load.
    pub fn judged_errors(&self, solution: &Solution) -> [f64; 4] {
        self.errors_outside(solution, self.jumps.try_into().ok())
    }

    fn errors_outside(&self, solution: &Solution, arc: Option<[f64; 2]>) -> [f64; 4] {
        let phase = &solution.phases()[0];
        let (points, edges) = (phase.times(), phase.mesh_times());
        let times: Vec<f64> = points
            .windows(2)
            .flat_map(|t| [t[0], (t[0] + t[1]) / 2.0])
            .chain([phase.final_time()])
            .collect();
        let blurred = |t: f64| {
            arc.is_some_and(|[start, end]| (start..end).contains(&t))
                || self.jumps.iter().any(|&jump| {
                    let k = edges.partition_point(|&edge| edge <= jump);
                    let near = edges[k.saturating_sub(2)]..=edges[(k + 1).min(edges.len() - 1)];
                    (near.contains(&t) && t > 0.0) || (t - jump).abs() < 2e-3
                })
        };
        let found = |part: usize, t| {
            [phase.state_at(t), phase.control_at(t), phase.costate_at(t)][part].clone().unwrap()
        };
        let error = |part: usize| {
            let exact: Vec<Vec<f64>> =
                times.iter().map(|&t| (self.exact)(t)[part].clone()).collect();
            let sizes: Vec<f64> =
                (0..exact[0].len()).map(|i| largest(exact.iter().map(|e| e[i]))).collect();
            // A costate that is zero throughout is compared with the others.
            let size = |i: usize| if sizes[i] > 0.0 { sizes[i] } else { largest(sizes.clone()) };
            let compared = times.iter().zip(&exact).filter(|(t, _)| part == 0 || !blurred(**t));
            largest(compared.map(|(&t, exact)| {
                largest(found(part, t).iter().enumerate().map(|(i, f)| (f - exact[i]) / size(i)))
            }))
        };
        [error(0), error(1), error(2), (solution.cost() / self.cost - 1.0).abs()]
    }
}
