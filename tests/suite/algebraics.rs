//! Algebraic variables.

use costate::analysis::{Analysis, Dispersion, Given, Steering};
use costate::prelude::*;
use costate::{Error, InputErrorKind};

use crate::support::*;

/// x′ = z with z + z³ = u + u³, so z = u, and the cost (x² + u²)/2.
struct Implicit;

impl Model for Implicit {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        at.algebraic::<1>()
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        (at.states()[0].powi(2) + at.controls()[0].powi(2)) / 2.0
    }

    fn equations<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([u], [z]) = (at.control(), at.algebraic());
        [z + z.powi(3) - u - u.powi(3)]
    }
}

fn problem() -> Problem {
    Problem::new(Implicit)
        .time(0.0, 1.0)
        .state(State::new("x").start(1.0))
        .control(Control::new("u"))
}

#[test]
fn an_implicit_regulator_has_the_answer_and_the_gains_of_the_plain_one() -> Result<(), Error> {
    let problem = problem().algebraic(Algebraic::new("z").bounds(-5.0..=5.0));
    let solution = reloaded(&problem.solve(&Settings::default().tolerance(1e-9))?);
    // λ = sinh(1 − t)/cosh 1, u = −λ and K = tanh(1 − t).
    let costate = 0.6_f64.sinh() / 1.0_f64.cosh();
    assert_near(solution.costate_at(0.4)?[0], costate, 1e-8);
    assert!(distance(&solution.control_at(0.4)?, &[-costate]) < 1e-7);
    assert_near(solution.value_at("z", 0.4)?, -costate, 1e-7);
    assert_near(
        solution.multiplier_at("z_equation", 0.4)?,
        -costate / (1.0 + 3.0 * costate.powi(2)),
        1e-6,
    );
    assert!(solution.arcs("z")?.is_empty());

    let analysis = Analysis::new(&problem, &solution)?;
    assert!(analysis.verify().passed(), "{}", analysis.verify());
    let gains = analysis.gains()?;
    assert_eq!(gains.phases()[0].controls(), ["u"]);
    assert!(distance(gains.gain_at(0.4)?.as_slice(), &[0.6_f64.tanh()]) < 1e-6);
    assert!(distance(gains.cost_to_go_at(0.4)?.as_slice(), &[0.6_f64.tanh()]) < 1e-6);
    let (mut pilot, mut command) = (gains.autopilot()?, [0.0]);
    pilot.update(0.0, &[1.1])?;
    pilot.command_into(0.0, &[1.1], &mut command)?;
    assert_near(command[0], -1.1 * 1.0_f64.tanh(), 1e-6);

    assert_near(analysis.sensitivity(&Given::start("x"))?.value_at("z", 0.4)?, -costate, 1e-6);
    let errors = Dispersion::independent([(Given::start("x"), 0.1)])?;
    let resolved = analysis.covariance(&errors, Steering::Resolve)?;
    assert_near(resolved.deviation_at("z", 0.4)?, 0.1 * costate, 1e-7);
    let flown = analysis.covariance(&errors, Steering::OpenLoop).unwrap_err();
    assert_mentions(flown, &["algebraic `z`", "Steering::Resolve"]);
    Ok(())
}

#[test]
fn each_algebraic_variable_needs_its_equation() {
    let two = problem().algebraics(["z", "w"].map(Algebraic::new));
    assert_refused(&two, InputErrorKind::WrongCount, &["the 2 algebraic variables"]);
    assert_refused(&problem(), InputErrorKind::WrongCount, &["the 0 algebraic variables"]);
    assert_refused(
        &problem().algebraic(Algebraic::new("u")),
        InputErrorKind::RepeatedName,
        &["`u`"],
    );
}

/// x″ = u, with the cosine that goes with the sine x as a second control.
struct Sine;

impl Model for Sine {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.states()[1], at.controls()[0]]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        at.controls()[0].powi(2) / 2.0
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.states()[0].powi(2) + at.controls()[1].powi(2)]
    }
}

#[test]
fn an_equation_holds_where_its_variable_is_all_but_on_a_bound() -> Result<(), Error> {
    // At the first mesh point, the cosine is less than 1e-7 below one.
    for (end, first) in [(0.5, 0.016), (0.2, 0.025), (0.7, 0.01)] {
        let solution = Problem::new(Sine)
            .time(0.0, 1.0)
            .states(rest_to_rest(end))
            .controls([Control::new("u"), Control::new("cosine").bounds(-1.0..=1.0).guess(0.9)])
            .path(Constraint::new("circle", 1.0))
            .solve(
                &Settings::default().tolerance(1e-9).edges([0.0, first, 0.3, 0.6, 1.0]).points(12),
            )?;
        let sine = end * first * first * (3.0 - 2.0 * first);
        assert_near(solution.control_at(first).unwrap()[1], (1.0 - sine * sine).sqrt(), 1e-9);
        assert_near(solution.initial_costate()[0], -12.0 * end, 1e-8);
    }
    Ok(())
}
