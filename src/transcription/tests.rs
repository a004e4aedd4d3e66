//! The assembled derivatives against finite differences, at random points.

use std::sync::Arc;

use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Branches, Fixed, Layout, Located, NlpPoint, Scaled, Transcription};
use crate::derivatives::Fault;
use crate::mesh::{Mesh, Regime, Segment};
use crate::nlp::Nlp;
use crate::prelude::*;
use crate::scaling::Scales;

/// Every function depends on nearly everything that it can, nonlinearly.
struct Tangle;

impl Model for Tangle {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([x, y, z], [u, w], [p, q], t) = (at.state(), at.control(), at.parameter(), at.time());
        [y * u.sin() + p * t * t, x * x * q - z * w + (p * q).cos(), (t * x).sin() + u]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        (at.states()[0] * at.controls()[1] + at.time() * at.parameters()[1]).powi(2)
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        let (first, last) = (ends.initial_states()[1], ends.final_states()[0]);
        first * last * ends.final_time() + (ends.initial_time() * ends.parameters()[0]).exp()
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.states()[2] * at.controls()[0] * at.time(), at.parameters()[0] * at.states()[1].powi(2)]
    }

    fn integrands<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [(at.controls()[0] * at.time()).cos() * at.parameters()[1]]
    }

    fn boundary<D: Scalar>(&self, ends: &Ends<D>) -> impl IntoIterator<Item = D> {
        [ends.final_states()[2].powi(3) - ends.initial_states()[0] * ends.initial_time()]
    }
}

impl LinkModel for Tangle {
    fn conditions<D: Scalar>(
        &self,
        from: &LinkEnd<D>,
        to: &LinkEnd<D>,
    ) -> impl IntoIterator<Item = D> {
        [from.states()[0] * to.states()[1] * to.time() + from.time() * from.parameters()[0]]
    }
}

/// The first phase has free times and a switch; the second has fixed times and a fixed start.
fn tangle(random: &mut ChaCha8Rng) -> Scaled {
    let phase = |name: &str, x: State| {
        Phase::new(name, Tangle)
            .states([x, State::new("y"), State::new("z")])
            .controls([Control::new("u"), Control::new("w").bounds(-3.0..=3.0)])
            .path(Constraint::new("mixed", ..=1.0))
            .path(Constraint::new("pure", 0.0))
            .integral(Constraint::new("total", 1.0))
            .boundary(Constraint::new("ends", 0.0..))
    };
    let phases = [
        phase("a", State::new("x")).time(.., ..),
        phase("b", State::new("x").start(0.3)).time(1.0, 2.5),
    ];
    let back = Link::new(PhaseEnd::end("b"), PhaseEnd::start("a"), Tangle)
        .constraint(Constraint::new("back", 0.0));
    let problem = Problem::from_phases(phases).continuity().link(back).maximize();
    let problem = problem.parameter(Parameter::new("p", ..)).parameter(Parameter::new("q", ..));
    let problem = Arc::new(problem.checked().unwrap());

    let mut switched =
        Mesh::new(vec![0.0, 0.2, 0.3, 0.5, 0.7, 0.8, 0.95, 1.0], vec![3, 4, 3, 3, 2, 2, 2], 2);
    switched.segments = vec![
        Segment {
            intervals: 0..4,
            regimes: vec![Regime::Singular, Regime::Free],
            states: Vec::new(),
            paths: Vec::new(),
            is_touch: false,
        },
        Segment {
            intervals: 4..7,
            regimes: vec![Regime::Free, Regime::Upper],
            states: Vec::new(),
            paths: vec![Regime::Upper, Regime::Free],
            is_touch: false,
        },
    ];
    let layout = Layout::new(
        &problem,
        vec![
            switched,
            Mesh::new(vec![0.0, 0.1, 0.3, 0.4, 0.6, 0.9, 1.0], vec![2, 2, 1, 2, 3, 2], 2),
        ],
    );
    let variables: Vec<f64> =
        (0..layout.variables).map(|_| random.random_range(-1.0..1.0)).collect();
    let scales = Scales::from_guess(&problem, &NlpPoint { layout: &layout, variables: &variables });
    let inner = Transcription::new(
        problem,
        layout,
        variables,
        &scales,
        &Branches::default(),
        Fixed::Skipped,
    );
    Scaled::new(inner, &scales, 1e-8)
}

fn dense(
    pattern: &crate::kkt::Pattern,
    [rows, columns]: [usize; 2],
    values: &[f64],
) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(rows, columns);
    pattern.each_line(|row, entries, own| {
        own.zip(&values[entries]).for_each(|(column, &value)| matrix[(row, column)] = value);
    });
    matrix
}

/// Central differences of a vector function, one column for each variable.
fn differences(x: &[f64], mut function: impl FnMut(&[f64]) -> Vec<f64>) -> DMatrix<f64> {
    const STEP: f64 = 1e-5;
    let columns = (0..x.len()).map(|i| {
        let [ahead, behind] = [STEP, -STEP].map(|step| {
            let mut moved = x.to_vec();
            moved[i] += step;
            nalgebra::DVector::from_vec(function(&moved))
        });
        (ahead - behind) / (2.0 * STEP)
    });
    DMatrix::from_columns(&columns.collect::<Vec<_>>())
}

/// The dense comparison also shows that nothing lies outside the patterns.
#[test]
fn the_jacobian_and_the_hessian_agree_with_finite_differences() {
    for seed in 0..5 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut nlp = tangle(random);
        let entries = nlp.entries();
        let shape = nlp.shape(entries);
        let mut draw =
            |count: usize| (0..count).map(|_| random.random_range(-1.0..1.0)).collect::<Vec<f64>>();
        let (x, weights) =
            (draw(shape.lower.len()), nalgebra::DVector::from_vec(draw(1 + shape.row_lower.len())));
        let slopes = |nlp: &mut Scaled, x: &[f64]| {
            let (mut gradient, mut values) = (vec![0.0; x.len()], vec![0.0; shape.jacobian.nnz()]);
            nlp.gradient(x, &mut gradient).and_then(|()| nlp.jacobian(x, &mut values)).unwrap();
            let mut all = dense(&shape.jacobian, [shape.row_lower.len(), x.len()], &values)
                .insert_row(0, 0.0);
            all.row_mut(0).copy_from_slice(&gradient);
            all
        };
        let expected = differences(&x, |x| {
            let mut values = vec![nlp.cost(x).unwrap(); weights.len()];
            nlp.rows(x, &mut values[1..]).unwrap();
            values
        });
        assert!((slopes(&mut nlp, &x) - &expected).amax() < 1e-8 * expected.amax(), "seed {seed}");

        let expected = differences(&x, |x| slopes(&mut nlp, x).tr_mul(&weights).data.into());
        let mut values = vec![0.0; shape.hessian.nnz()];
        nlp.hessian(&x, weights[0], &weights.as_slice()[1..], &mut values).unwrap();
        assert!(
            (dense(&shape.hessian, [x.len(); 2], &values) - expected.lower_triangle()).amax()
                < 1e-8 * expected.amax(),
            "seed {seed}"
        );
    }
}

#[test]
fn intervals_of_one_degree_in_one_segment_share_their_stencils() {
    let classes = tangle(&mut ChaCha8Rng::seed_from_u64(0)).inner.classes;
    assert_eq!(classes.indices, [&[0, 1, 0, 0, 2, 2, 2][..], &[3, 3, 4, 3, 5, 3]]);
}

#[test]
fn evaluation_allocates_nothing() {
    let mut nlp = tangle(&mut ChaCha8Rng::seed_from_u64(0));
    let entries = nlp.entries();
    let shape = nlp.shape(entries);
    let (mut x, multipliers) = (nlp.primal().x, vec![0.5; shape.row_lower.len()]);
    let sizes = [x.len(), multipliers.len(), shape.jacobian.nnz(), shape.hessian.nnz()];
    let [mut gradient, mut rows, mut jacobian, mut hessian] = sizes.map(|size| vec![0.0; size]);
    let mut evaluate = || {
        x[0] += 0.1;
        nlp.cost(&x).unwrap();
        nlp.gradient(&x, &mut gradient).unwrap();
        nlp.rows(&x, &mut rows).unwrap();
        nlp.jacobian(&x, &mut jacobian).unwrap();
        nlp.hessian(&x, 1.0, &multipliers, &mut hessian).unwrap();
    };
    evaluate();
    assert_eq!(crate::allocations::count(evaluate), 0);
}

/// Beyond x = 1 the cost gains a cross term, and the Jacobian's pattern stays as it is.
struct Crossing;

impl Model for Crossing {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        at.control::<1>()
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let ([x], [u]) = (at.state(), at.control());
        x * x + u * u + if x > 1.0 { (x - 1.0).powi(3) * u } else { D::from(0.0) }
    }
}

#[test]
fn a_second_derivative_outside_the_pattern_is_noticed() {
    let problem =
        Problem::new(Crossing).time(0.0, 1.0).state(State::new("x")).control(Control::new("u"));
    let problem = Arc::new(problem.checked().unwrap());
    let at_two = |branches: &Branches| {
        let layout = Layout::new(&problem, vec![Mesh::uniform(1, 2, 1)]);
        let (variables, multipliers) = (vec![0.1; layout.variables], vec![0.0; layout.rows]);
        let mut nlp = Transcription::new(
            problem.clone(),
            layout,
            variables,
            &Scales::unit(&problem),
            branches,
            Fixed::Skipped,
        );
        nlp.variables.fill(2.0);
        nlp.variables[0] = 0.0;
        nlp.evaluate_jacobian().unwrap();
        nlp.evaluate_hessian(1.0, &multipliers)
    };
    let mut branches = Branches::default();
    let Err(Located(site, Fault::OutsidePattern { input })) = at_two(&branches) else {
        panic!("not noticed")
    };
    branches.add(site, input);
    assert!(at_two(&branches).is_ok());
}
