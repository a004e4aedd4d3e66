//! The example of Hager, Hou and Rao on one interval.

use costate::gauss::Scheme;
use costate::nalgebra::DVector;
use costate::prelude::*;

use crate::problems::hager;
use crate::support::{fixed_mesh, largest};

#[test]
fn every_degree_from_4_to_60_solves_and_from_24_is_exact() {
    for points in 4..=60 {
        let solution = hager::problem().solve(&fixed_mesh(1, points)).unwrap();
        let errors = hager::errors(&solution).unwrap();
        assert!(points < 24 || largest(errors) < 1e-9, "N = {points}: {errors:?}");
    }
}

#[test]
fn high_degrees_are_exact_at_every_row() {
    for (points, coarse_start) in [(300, false), (300, true), (1000, true)] {
        let settings = fixed_mesh(1, points).ipopt("tol", 1e-10).coarse_start(coarse_start);
        let errors = hager::errors(&hager::problem().solve(&settings).unwrap()).unwrap();
        assert!(largest(errors) < 1e-9, "N = {points}: {errors:?}");
    }
}

/// The state, the control and the costate at every row.
fn histories(solution: &Solution) -> [Vec<f64>; 3] {
    let phase = &solution.phases()[0];
    [phase.values("x"), phase.values("u"), phase.costates("x")].map(Result::unwrap)
}

#[test]
fn the_errors_decay_at_the_published_rates() {
    let mut slopes = [0.0; 3];
    let spread: f64 = (4..=18).map(|points| (f64::from(points) - 11.0).powi(2)).sum();
    for points in 4..=18 {
        let solution = hager::problem().solve(&fixed_mesh(1, points)).unwrap();
        let times = solution.phases()[0].times();
        for (part, values) in histories(&solution).iter().enumerate() {
            let error = largest((1..=points).map(|i| values[i] - hager::exact(times[i])[part]));
            slopes[part] -= (points as f64 - 11.0) * error.log10() / spread;
        }
    }
    assert!(slopes[..2].iter().all(|rate| (0.55..0.65).contains(rate)), "{slopes:?}");
    assert!((0.7..=0.8).contains(&slopes[2]), "{slopes:?}");
}

#[test]
fn the_five_optimality_residuals_vanish() {
    const N: usize = 20;
    let [x, u, costate] = histories(&hager::problem().solve(&fixed_mesh(1, N)).unwrap());
    let scheme = Scheme::new(N).unwrap();
    let f = |i: usize| 2.5 * (-x[i] + x[i] * u[i] - u[i] * u[i]);
    let slopes = scheme.differentiation() * DVector::from_column_slice(&x[..=N]);
    let costate_slopes =
        scheme.adjoint_differentiation() * DVector::from_column_slice(&costate[1..]);
    let residuals = [
        largest((1..=N).map(|i| slopes[i - 1] - f(i))),
        x[N + 1] - x[0] - (1..=N).map(|i| scheme.weights()[i - 1] * f(i)).sum::<f64>(),
        largest((1..=N).map(|i| costate_slopes[i - 1] + 2.5 * costate[i] * (u[i] - 1.0))),
        costate[N + 1] + 1.0,
        largest((1..=N).map(|i| 2.5 * costate[i] * (x[i] - 2.0 * u[i]))),
    ];
    assert!(largest(residuals) < 1e-8, "{residuals:?}");
}

#[test]
fn a_guess_that_fails_is_replaced_by_the_integrated_state() {
    let mut problem = hager::problem();
    problem.set_guess("x", 1.0).unwrap();
    for points in [6, 12, 20] {
        let solution = problem.solve(&fixed_mesh(1, points)).unwrap();
        assert!((solution.cost() / hager::COST - 1.0).abs() < 1e-3, "N = {points}");
    }
}
