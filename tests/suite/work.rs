//! Counts that guard the speed.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use costate::prelude::*;

use crate::modelling::chain;
use crate::problems::{brachistochrone, hager, heat, orbit_raising, quadrotor, vanderpol};
use crate::support::{assert_near, distance, fixed_mesh};

fn benchmark(intervals: usize, points: usize) -> Settings {
    fixed_mesh(intervals, points).ipopt("tol", 1e-9)
}

#[test]
fn a_coarse_start_leaves_few_iterations_for_the_fine_mesh() {
    let cases = [
        (vanderpol::problem(), benchmark(2000, 5), 2),
        (quadrotor::problem(), benchmark(200, 5), 3),
        (hager::problem(), benchmark(1, 400), 0),
        (brachistochrone::problem(), benchmark(500, 5), 2),
        (orbit_raising::problem(), benchmark(500, 5), 2),
    ];
    for (problem, settings, most) in cases {
        let solution = problem.solve(&settings).unwrap();
        let cold = problem.solve(&settings.coarse_start(false)).unwrap();
        assert!(solution.history().last().unwrap().iterations <= most, "{solution}");
        assert!(cold.history().len() == 1 && cold.iterations() <= 45, "{cold}");
        assert_near(solution.cost(), cold.cost(), 1e-8);
    }
}

#[test]
fn corrected_steps_reach_the_same_answer_in_fewer_iterations() {
    for (problem, intervals) in [(vanderpol::problem(), 150), (quadrotor::problem(), 60)] {
        let cold = benchmark(intervals, 4).coarse_start(false);
        let plain = problem.solve(&cold.clone().ipopt("corrector_type", "none")).unwrap();
        let corrected = problem.solve(&cold).unwrap();
        assert_near(corrected.cost(), plain.cost(), 1e-9);
        assert!(distance(corrected.initial_costate(), plain.initial_costate()) < 1e-7);
        assert!(corrected.iterations() + 2 <= plain.iterations(), "{corrected}\n{plain}");
    }
}

#[test]
fn the_tolerance_of_ipopt_means_the_same_on_a_fine_mesh() {
    let solution = hager::problem().solve(&benchmark(4000, 5).coarse_start(false)).unwrap();
    assert!(
        solution.iterations() <= 6
            && hager::errors(&solution).unwrap().iter().all(|&error| error < 1e-9)
    );
}

#[test]
fn a_re_solve_takes_three_iterations() {
    let (mut problem, mut solver) = (quadrotor::problem(), Solver::new(&benchmark(20, 5)).unwrap());
    let cold = solver.solve(&problem).unwrap();
    problem.set_start("x", 1.01).unwrap();
    let warm = solver.solve_again(&problem).unwrap();
    assert!(warm.iterations() <= 3 && cold.iterations() > 6, "{warm}\n{cold}");
}

#[test]
fn iterations_do_not_grow_with_the_phases() {
    assert!(chain(300).solve(&benchmark(1, 4)).unwrap().iterations() <= 2);
}

/// A chain of cubic springs, which counts its plain calls and its recordings.
struct Counted {
    counts: Arc<[AtomicUsize; 2]>,
    /// Then it is recorded at each point of each Jacobian and Hessian.
    reads_plain_value: bool,
}

impl Model for Counted {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        self.counts[D::NDERIV.min(1)].fetch_add(1, Relaxed);
        assert!(!self.reads_plain_value || at.time().re() >= 0.0);
        let (states, [u]) = (at.states(), at.control());
        (0..states.len()).map(move |k| if k == 0 { u } else { states[k - 1] } - states[k].powi(3))
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.states().iter().chain(at.controls()).map(|&value| value * value).sum()
    }
}

fn springs(states: usize, counts: &Arc<[AtomicUsize; 2]>, reads_plain_value: bool) -> Problem {
    Problem::new(Counted { counts: Arc::clone(counts), reads_plain_value })
        .time(0.0, 1.0)
        .states((0..states).map(|k| State::new(format!("x{k}")).start(1.0).guess(1.0)))
        .control(Control::new("u"))
}

/// The plain calls and the recordings in the second iteration.
fn calls(states: usize, intervals: usize) -> [usize; 2] {
    let (counts, mut seen) = (Arc::new([0; 2].map(AtomicUsize::new)), Vec::new());
    let settings = benchmark(intervals, 4).coarse_start(false).threads(1);
    let solver = Solver::new(&settings).unwrap().on_iteration(|_| {
        seen.push(counts.each_ref().map(|count| count.load(Relaxed)));
        std::ops::ControlFlow::Continue(())
    });
    { solver }.solve(&springs(states, &counts, false)).unwrap();
    [0, 1].map(|kind| seen[2][kind] - seen[1][kind])
}

#[test]
fn an_iteration_calls_the_model_once_for_each_point_and_records_it_once() {
    assert_eq!(calls(2, 5), [20, 1]);
    assert_eq!(calls(2, 50), [200, 1]);
    assert_eq!(calls(40, 5), [20, 1]);
}

#[test]
fn a_short_re_solve_evaluates_the_hessian_only_for_its_last_step() {
    let (counts, settings) = (Arc::new([0; 2].map(AtomicUsize::new)), benchmark(5, 4));
    // In recordings: 20 points for a Jacobian, and as many for a Hessian.
    for (start, expected) in [(1.001, &[20, 40][..]), (1.01, &[20, 20, 40])] {
        let (mut problem, mut seen) = (springs(2, &counts, true), Vec::new());
        let mut solver = Solver::new(&settings).unwrap().on_iteration(|_| {
            seen.push(counts[1].load(Relaxed));
            std::ops::ControlFlow::Continue(())
        });
        let first = solver.solve(&problem).unwrap();
        problem.set_start("x0", start).unwrap();
        let warm = solver.solve_again(&problem).unwrap();
        drop(solver);
        let steps = seen[first.iterations() + 1..].windows(2);
        assert_eq!(steps.map(|pair| pair[1] - pair[0]).collect::<Vec<_>>(), expected);
        let cold = problem.solve(&settings).unwrap();
        assert_near(warm.costate_at(0.0).unwrap()[0], cold.costate_at(0.0).unwrap()[0], 1e-8);
    }
}

#[test]
fn a_wide_stiff_model_solves_from_no_guess() {
    let [coarse, fine] =
        [10, 20].map(|cells| heat::problem(cells).solve(&benchmark(10, 4)).unwrap());
    assert!(fine.iterations() <= 20);
    assert_near(coarse.cost(), fine.cost(), 1e-2);
}
