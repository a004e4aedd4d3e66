//! What needs the inside of a solution, or of the allocator.

use super::{Analysis, Optimality, Verdict};
use crate::prelude::*;
use crate::solution::Columns;

/// A cart that stops at the origin with a bounded force, against quadratic drag.
struct Cart;

impl Model for Cart {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, v], [u]) = (at.state(), at.control());
        [v, u - v * v * 0.2]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let ([x, _], [u]) = (at.state(), at.control());
        x * x + u * u
    }
}

fn solved() -> (Problem, Solution) {
    let problem = Problem::new(Cart)
        .time(0.0, 3.0)
        .state(State::new("x").start(1.0).end(0.0))
        .state(State::new("v").start(0.0))
        .control(Control::new("u").bounds(-0.6..));
    let solution = problem.solve(&Settings::default()).unwrap();
    (problem, solution)
}

/// The checks that fail once every row of the solution is changed.
fn failures(tamper: impl Fn(Columns, &mut [f64])) -> Vec<&'static str> {
    let (problem, mut solution) = solved();
    let table = &mut solution.phases[0].table;
    let columns = table.columns;
    table.numbers.chunks_exact_mut(columns.width()).for_each(|row| tamper(columns, row));
    let verification = Analysis::new(&problem, &solution).unwrap().verify();
    let failed = verification.checks().iter().filter(|check| check.verdict == Verdict::Failed);
    failed.map(|check| check.kind.name()).collect()
}

#[test]
fn each_check_fails_when_its_part_is_tampered_with() {
    assert_eq!(failures(|_, _| {}), [""; 0]);
    let scaled =
        failures(|columns, row| row[columns.costates()].iter_mut().for_each(|x| *x *= 1.001));
    assert_eq!(scaled, ["adjoint", "stationarity", "hamiltonian"]);
    assert!(
        failures(|columns, row| row[columns.costates().end - 1] += 1e-3)
            .contains(&"transversality")
    );
    assert!(failures(|columns, row| row[columns.value(2)] += 1e-3).contains(&"state"));
    assert!(failures(|columns, row| row[columns.value(0)] += 1e-3).contains(&"constraints"));
    assert!(failures(|columns, row| row[columns.multiplier(2)] *= -1.0).contains(&"signs"));
    assert!(
        failures(|columns, row| row[columns.multiplier(2)] -= 1e-3).contains(&"complementarity")
    );
    assert!(failures(|columns, row| row[columns.costates().start] = f64::NAN).contains(&"adjoint"));
}

#[test]
fn tampered_costates_get_no_verdict_and_no_gains() {
    let (problem, mut solution) = solved();
    let table = &mut solution.phases[0].table;
    let column = table.columns.costates().start;
    table.row_mut(2)[column] *= 1.01;
    let analysis = Analysis::new(&problem, &solution).unwrap();
    assert!(!analysis.verify().passed());
    assert_eq!(analysis.second_order().optimality, Optimality::Inconclusive);
    assert!(analysis.gains().is_err());
}

#[test]
fn a_guidance_step_is_evaluated_without_allocating() {
    let (problem, solution) = solved();
    let gains = Analysis::new(&problem, &solution).unwrap().gains().unwrap();
    let (mut gain, mut correction, mut hessian) = ([0.0; 2], [0.0], [0.0; 4]);
    let (mut state, mut control) = ([0.0; 2], [0.0]);
    let allocations = crate::allocations::count(|| {
        for time in [0.0, 1.1, 2.5] {
            solution.state_into(time, &mut state).unwrap();
            solution.control_into(time, &mut control).unwrap();
            gains.gain_into(time, &mut gain).unwrap();
            gains.correction_into(time, &[0.1, 0.2], &mut correction).unwrap();
            gains.cost_to_go_into(time, &mut hessian).unwrap();
        }
    });
    assert_eq!(allocations, 0);
    assert!((correction[0] + 0.1 * gain[0] + 0.2 * gain[1]).abs() < 1e-12 && gain[0] > 0.0);
}
