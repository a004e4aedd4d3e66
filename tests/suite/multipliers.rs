//! Costates and multipliers against closed forms and finite differences of the optimal cost.

use costate::prelude::*;

use crate::problems::{brachistochrone, dido, lqr_scalar, orbit_raising};
use crate::support::{Drift, assert_near, distance, fixed_mesh, largest};

fn uneven() -> Settings {
    Settings::default()
        .edges([0.0, 0.13, 0.5, 0.58, 1.0])
        .points_each([9, 14, 7, 16])
        .refine(false)
        .ipopt("tol", 1e-12)
}

#[test]
fn costates_are_exact_on_an_uneven_mesh_at_any_time() {
    let solution = lqr_scalar::problem().solve(&uneven()).unwrap();
    for t in (0..=100).map(|k| f64::from(k) / 100.0) {
        let x = (2.0 * (1.0 - t)).cosh() / 2.0_f64.cosh();
        let costate = (1.0 + 2.0 * (2.0 * (1.0 - t)).tanh()) * x;
        assert_near(solution.costate_at(t).unwrap()[0], costate, 1e-9);
        assert_near(solution.state_at(t).unwrap()[0], x, 1e-9);
        assert_near(solution.control_at(t).unwrap()[0], -costate / 2.0, 1e-9);
        assert_near(solution.hamiltonian_at(t).unwrap(), 2.0 / 2.0_f64.cosh().powi(2), 1e-9);
    }
    assert!(solution.costate_at(1.001).is_err() && solution.costate_at(f64::NAN).is_err());
}

#[test]
fn end_costates_of_fixed_states_hold_under_every_treatment_of_fixed_variables() {
    for treatment in ["make_parameter", "make_constraint", "relax_bounds"] {
        let solution = dido::problem()
            .solve(&Settings::default().ipopt("fixed_variable_treatment", treatment))
            .unwrap();
        assert_near(solution.initial_costate()[0], -1.0, 1e-8);
        assert_near(solution.final_costate()[0], 1.0, 1e-8);
        assert_near(solution.multiplier("length").unwrap(), 2.0 / 3.0_f64.sqrt(), 1e-8);
    }
}

fn from_four(horizon: f64, paths: usize) -> Problem {
    Problem::new(Drift { weight: 1.0, paths }).time(0.0, horizon)
}

#[test]
fn inactive_constraints_leave_the_costates_as_they_were() {
    let plain = from_four(3.0, 0).state(State::new("x").start(4.0)).control(Control::new("u"));
    let fenced = from_four(3.0, 1)
        .state(State::new("x").start(4.0).bounds(-9.0..=4.0))
        .control(Control::new("u").bounds(-9.0..=9.0))
        .path(Constraint::new("sum", ..=20.0));
    let [plain, fenced] = [plain, fenced].map(|problem| problem.solve(&uneven()).unwrap());
    assert!(
        distance(
            &fenced.phases()[0].costates("x").unwrap(),
            &plain.phases()[0].costates("x").unwrap()
        ) < 1e-8
    );
}

/// Each limit is active throughout, from x(0) = 4 on the horizon 0.7.
#[test]
fn multipliers_per_unit_time_match_their_densities() {
    let end = 0.7;
    let check = |problem: Problem, name: &str, density: &dyn Fn(f64) -> f64| {
        for settings in [uneven(), fixed_mesh(3, 8)] {
            let solution = problem.solve(&settings).unwrap();
            let phase = &solution.phases()[0];
            let pairs = phase.times().into_iter().zip(phase.multipliers(name).unwrap());
            let error = largest(pairs.map(|(t, multiplier)| multiplier - density(t)));
            assert!(error < 1e-6, "{name}: {error:e}");
            assert_near(solution.multiplier_at(name, 0.3).unwrap(), density(0.3), 1e-6);
        }
    };
    let x = || State::new("x").start(4.0);
    // u = 1 gives x = 4 + t and λ = ∫x, and the multiplier is −(u + λ).
    let pushed = from_four(end, 0).state(x()).control(Control::new("u").bounds(1.0..));
    check(pushed, "u", &|t| -1.0 - 4.0 * (end - t) - (end * end - t * t) / 2.0);
    // x + u = 6 gives x = 6 − 2e⁻ᵗ, λ′ = λ − x + u, and the multiplier is −(u + λ).
    let mixed =
        from_four(end, 1).state(x()).control(Control::new("u")).path(Constraint::new("sum", 6.0..));
    let particular = |t: f64| 6.0 - 2.0 * (-t).exp();
    check(mixed, "sum", &|t| -2.0 * (-t).exp() - particular(t) + particular(end) * (t - end).exp());
}

#[test]
fn the_multiplier_of_a_state_bound_matches_its_density() {
    // x falls as cosh(a − t) to the bound 1, and rests there with λ = 0 and the density −x.
    let problem = from_four(5.0, 0)
        .state(State::new("x").start(4.0).bounds(1.0..))
        .control(Control::new("u"));
    let (solution, entry) =
        (problem.solve(&Settings::default().tolerance(1e-8)).unwrap(), 4.0_f64.acosh());
    assert_near(solution.initial_costate()[0], entry.sinh(), 1e-7);
    assert_near(solution.arcs("x").unwrap()[0].end, entry, 1e-3);
    let analysis = costate::analysis::Analysis::new(&problem, &solution).unwrap();
    assert!(analysis.verify().passed(), "{}", analysis.verify());
    for t in [1.0, 2.5, 3.0, 4.0, 4.5] {
        assert_near(
            solution.multiplier_at("x", t).unwrap(),
            if t < entry { 0.0 } else { -1.0 },
            1e-3,
        );
    }
}

/// A two-phase problem in which every sort of limit is active, with units far from one.
struct Leg {
    sense: f64,
}

impl Model for Leg {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([x, v], [u, w, z], [drag, gain]) = (at.state(), at.control(), at.parameter());
        [v * 100.0 + z, u * gain + w - v * drag - (x / 100.0).sin() * at.time() * 0.1]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let ([x, _], [u, w, z], [_, gain]) = (at.state(), at.control(), at.parameter());
        (u * u + (w - 9.0).powi(2) + (z - 90.0).powi(2) / 100.0 + x * x / 1e4 - gain * 3.0)
            * (50.0 * self.sense)
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.controls()[2] + at.states()[1]]
    }

    fn integrands<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.states()[1] * at.states()[1]]
    }

    fn boundary<D: Scalar>(&self, ends: &Ends<D>) -> impl IntoIterator<Item = D> {
        [ends.final_states()[0] - ends.initial_states()[1]]
    }
}

struct Bounce;

impl LinkModel for Bounce {
    fn conditions<D: Scalar>(
        &self,
        from: &LinkEnd<D>,
        to: &LinkEnd<D>,
    ) -> impl IntoIterator<Item = D> {
        let ([x, v], [next_x, next_v]) = (from.state(), to.state());
        [to.time() - from.time(), next_x - x, next_v + v * 0.5]
    }
}

/// The limits, in the order of `NAMES`.
const LIMITS: [f64; 9] = [0.4, 20.0, 0.9, 120.0, 0.1, 0.3, 1.2, 0.6, 30.0];
const NAMES: [&str; 9] =
    ["w", "speed", "first.effort", "first.advance", "rebound", "drag", "gain", "duration", "x"];

fn legs(
    sense: f64,
    [w, speed, effort, advance, rebound, drag, gain, duration, start]: [f64; 9],
) -> Problem {
    let leg = |name: &str, x: State, v: State| {
        Phase::new(name, Leg { sense })
            .states([x.guess(50.0), v.guess(0.5)])
            .controls([Control::new("u"), Control::new("w").bounds(..=w), Control::new("z")])
            .path(Constraint::new("speed", ..=speed))
    };
    let first = leg("first", State::new("x").start(start), State::new("v").start(1.5))
        .time(0.0, 0.7)
        .integral(Constraint::new("effort", effort..))
        .boundary(Constraint::new("advance", ..=advance));
    let second = leg("second", State::new("x"), State::new("v"))
        .time(.., ..)
        .duration(duration..)
        .integral(Constraint::new("effort", ..))
        .boundary(Constraint::new("advance", ..));
    let conditions = [("time", 0.0), ("place", 0.0), ("rebound", rebound)];
    let link = Link::new(PhaseEnd::end("first"), PhaseEnd::start("second"), Bounce);
    let problem = Problem::from_phases([first, second])
        .link(
            conditions
                .into_iter()
                .fold(link, |link, (name, value)| link.constraint(Constraint::new(name, value))),
        )
        .parameter(Parameter::new("drag", drag))
        .parameter(Parameter::new("gain", 0.5..=gain));
    if sense < 0.0 { problem.maximize() } else { problem }
}

#[test]
fn every_multiplier_is_minus_the_slope_of_the_cost_in_its_limit() {
    for (sense, scaling) in [(1.0, true), (1.0, false), (-1.0, true)] {
        let settings = fixed_mesh(2, 10).scaling(scaling).ipopt("tol", 1e-10);
        let solution = legs(sense, LIMITS).solve(&settings).unwrap();
        let over_time = |name: &str| -> f64 {
            let each = solution.phases().iter().map(|phase| {
                let (start, step) =
                    (phase.initial_time(), (phase.final_time() - phase.initial_time()) / 2000.0);
                (0..2000)
                    .map(|k| {
                        step * phase
                            .multiplier_at(name, start + step * (f64::from(k) + 0.5))
                            .unwrap()
                    })
                    .sum::<f64>()
            });
            each.sum()
        };
        for (index, name) in NAMES.into_iter().enumerate() {
            let cost = |step: f64| {
                let mut limits = LIMITS;
                limits[index] += step;
                legs(sense, limits).solve_from(&solution, &settings).unwrap().cost()
            };
            let step = 1e-4;
            let slope = (8.0 * (cost(step) - cost(-step)) - cost(2.0 * step) + cost(-2.0 * step))
                / (12.0 * step);
            let predicted = match name {
                "x" => solution.initial_costate()[0],
                "w" | "speed" => -over_time(name),
                _ => -solution.multiplier(name).unwrap(),
            };
            assert!(
                slope.abs() > 0.01 && (predicted / slope - 1.0).abs() < 1e-5,
                "{name}: {predicted} and {slope}"
            );
        }
    }
}

#[test]
fn end_controls_minimise_the_hamiltonian_within_their_constraints() {
    let solution = brachistochrone::problem().solve(&fixed_mesh(1, 8)).unwrap();
    assert_near(solution.control_at(0.0).unwrap()[0], 0.0, 1e-12);

    let solution = orbit_raising::problem().solve(&fixed_mesh(3, 4).ipopt("tol", 1e-10)).unwrap();
    for t in [0.0, 3.32] {
        let (control, costate) = (solution.control_at(t).unwrap(), solution.costate_at(t).unwrap());
        let size = costate[1].hypot(costate[2]);
        assert!(distance(&control, &[-costate[1] / size, -costate[2] / size]) < 1e-10);
    }

    let bounded = from_four(3.0, 0)
        .state(State::new("x").start(4.0))
        .control(Control::new("u").bounds(-2.0..=-0.1));
    let solution = bounded.solve(&fixed_mesh(1, 6)).unwrap();
    assert_eq!([0.0, 3.0].map(|t| solution.control_at(t).unwrap()[0]), [-2.0, -0.1]);
    assert!((0..=300).all(|k| (-2.0..=-0.1).contains(&solution.control_at(f64::from(k) / 100.0).unwrap()[0])));
}
