//! The factorisation against dense eigen-decompositions and residuals.

use nalgebra::{DMatrix, DVector};
use pulp::Arch;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::terms::Singular;
use super::*;
use crate::threads::Threads;

/// A labelled sparse matrix under construction.
struct Matrix {
    labels: Vec<Label>,
    entries: Vec<(u32, u32)>,
    values: Vec<f64>,
    random: ChaCha8Rng,
    /// If there is one, it alone decides where entries are sprinkled.
    places: Option<ChaCha8Rng>,
}

impl Matrix {
    fn new(seed: u64) -> Self {
        let random = ChaCha8Rng::seed_from_u64(seed);
        Self { labels: Vec::new(), entries: Vec::new(), values: Vec::new(), random, places: None }
    }

    fn unknowns(&mut self, count: usize, stage: usize, role: Role) -> Vec<u32> {
        let first = self.labels.len() as u32;
        self.labels.extend(std::iter::repeat_n(Label { stage: stage as u32, role }, count));
        (first..first + count as u32).collect()
    }

    fn add(&mut self, i: u32, j: u32, value: f64) {
        self.entries.push((i, j));
        self.values.push(value);
    }

    /// Fills about half of a block with numbers of at most this size.
    fn sprinkle(&mut self, rows: &[u32], columns: &[u32], size: f64) {
        for &i in rows {
            for &j in columns {
                if self.places.as_mut().unwrap_or(&mut self.random).random_bool(0.5) {
                    let value = size * self.random.random_range(-1.0..1.0);
                    self.add(i, j, value);
                }
            }
        }
    }

    /// Repeats the row of `original`, scaled, as a new unknown of this stage.
    fn repeat(&mut self, original: u32, stage: usize) {
        let copy = self.unknowns(1, stage, Role::Other)[0];
        for k in 0..self.entries.len() {
            let (i, j) = self.entries[k];
            if (i == original) != (j == original) {
                self.add(copy, i + j - original, 0.7 * self.values[k]);
            }
        }
    }

    fn eigenvalues(&self) -> DVector<f64> {
        let mut dense = DMatrix::<f64>::zeros(self.labels.len(), self.labels.len());
        for (&(i, j), value) in self.entries.iter().zip(&self.values) {
            dense[(i.max(j) as usize, i.min(j) as usize)] += value;
        }
        dense.fill_upper_triangle_with_lower_triangle();
        dense.symmetric_eigenvalues()
    }

    fn times(&self, x: &[f64], entry: impl Fn(f64) -> f64) -> Vec<f64> {
        let mut out = vec![0.0; x.len()];
        for (&(i, j), &value) in self.entries.iter().zip(&self.values) {
            out[i as usize] += entry(value * x[j as usize]);
            if i != j {
                out[j as usize] += entry(value * x[i as usize]);
            }
        }
        out
    }

    fn pattern(&self) -> Pattern {
        self.entries.iter().copied().collect()
    }

    fn symbolic(&self) -> analysis::Symbolic {
        analysis::Symbolic::new(&[&self.labels], &[Entries::Pattern(&self.pattern(), 0)], 4)
    }

    fn analyse(&self, caution: usize) -> Factorization {
        let mut factorization = Factorization::new(&self.labels, self.entries.iter().copied());
        (0..caution).for_each(|_| assert!(factorization.increase_quality()));
        factorization
    }

    /// A solution and its largest residual, each row relative to the size of its terms.
    fn solve(&self, factorization: &mut Factorization) -> (Vec<f64>, f64) {
        let rhs: Vec<f64> = (0..self.labels.len()).map(|i| (1.0 + i as f64).sin()).collect();
        let mut x = rhs.clone();
        factorization.solve(&mut x);
        assert!(x.iter().all(|x| x.is_finite()));
        let (product, size) = (self.times(&x, |term| term), self.times(&x, f64::abs));
        let residuals = (0..x.len()).map(|i| (product[i] - rhs[i]).abs() / (size[i] + 1.0));
        let residual = residuals.fold(0.0, f64::max);
        (x, residual)
    }

    /// Checks every level of caution against the eigenvalues, the residual and each other.
    fn check(&self, context: &str) {
        let eigenvalues = self.eigenvalues();
        let negative = eigenvalues.iter().filter(|&&value| value < 0.0).count();
        let inertia = Inertia { positive: self.labels.len() - negative, negative };
        let condition = eigenvalues.amax() / eigenvalues.amin();
        assert!(condition < 1e12, "{context}: the oracle cannot decide");
        let solutions = [0, 1, 2].map(|caution| {
            let mut factorization = self.analyse(caution);
            assert_eq!(factorization.factor(&self.values), Ok(inertia), "{context}, {caution}");
            let (x, residual) = self.solve(&mut factorization);
            assert!(residual < 1e-8, "{context}, caution {caution}: residual {residual:e}");
            DVector::from(x)
        });
        let difference = (&solutions[0] - &solutions[2]).norm() / solutions[2].norm();
        assert!(difference < 1e-11 * condition, "{context}: the paths differ by {difference:e}");
    }
}

/// The Newton system of a random control problem.
#[derive(Clone, Copy)]
struct Chain {
    stages: usize,
    states: usize,
    /// The number of blocks of states in a stage.
    points: usize,
    controls: usize,
    /// The number of conditions on the final state.
    terminal: usize,
    /// The number of parameters, which every stage touches.
    parameters: usize,
    /// The size of the Hessian's entries.
    curvature: f64,
    convex: bool,
    /// Whether all stages have one pattern, so that they form bundles.
    alike: bool,
}

const CHAIN: Chain = Chain {
    stages: 5,
    states: 3,
    points: 3,
    controls: 2,
    terminal: 0,
    parameters: 0,
    curvature: 1.0,
    convex: true,
    alike: false,
};

impl Chain {
    fn build(self, seed: u64) -> Matrix {
        let mut matrix = Matrix::new(seed);
        let step = 1.0 / (self.stages * self.points * self.states) as f64;
        let parameters = matrix.unknowns(self.parameters, 3 * self.stages, Role::Other);
        parameters.iter().for_each(|&p| matrix.add(p, p, 1.0));
        let mut before: Vec<u32> = Vec::new();
        for stage in (0..self.stages).rev().map(|stage| 2 * stage) {
            matrix.places = self.alike.then(|| ChaCha8Rng::seed_from_u64(seed));
            let controls = matrix.unknowns(self.controls, stage, Role::Other);
            for &u in &controls {
                matrix.add(u, u, self.curvature * step);
            }
            for _ in 0..self.points {
                let states = matrix.unknowns(self.states, stage, Role::Dependent);
                let rows = matrix.unknowns(self.states, stage, Role::Defining);
                for k in 0..self.states {
                    // Every other stage lists its rows out of order, which forces row swaps.
                    let row = rows[(k + usize::from(!self.alike) * (stage / 2 % 2)) % self.states];
                    matrix.add(row, states[k], -1.0);
                    matrix.add(states[k], states[k], self.curvature * step);
                    before.get(k).inspect(|&&earlier| matrix.add(earlier, row, 1.0));
                }
                let local = [&states[..], &controls, &parameters].concat();
                matrix.sprinkle(&rows, &local, 2.0 * step);
                if !self.convex {
                    matrix.sprinkle(&local, &local, 3.0 * self.curvature * step);
                }
                before = states;
            }
        }
        for (row, &state) in matrix.unknowns(self.terminal, 0, Role::Other).into_iter().zip(&before)
        {
            matrix.add(row, state, 1.0);
        }
        matrix
    }
}

fn with_role(matrix: &Matrix, role: Role) -> Vec<u32> {
    (0..).zip(&matrix.labels).filter(|(_, label)| label.role == role).map(|(i, _)| i).collect()
}

#[test]
fn control_problems_match_the_eigenvalues() {
    for seed in 0..120 {
        let pick = seed as usize;
        let chain = Chain {
            states: 1 + pick % 4,
            points: 1 + pick % 5,
            controls: 1 + pick % 3,
            terminal: pick % 7 % 2,
            parameters: pick / 4 % 3,
            convex: pick % 3 == 1,
            stages: 6,
            ..CHAIN
        };
        let mut matrix = chain.build(seed);
        // Makes sure that the terminal condition can be met.
        let last = matrix.labels.len() as u32 - 1;
        matrix.add(last, chain.parameters as u32, 0.1);
        matrix.check(&format!("seed {seed}"));
    }
}

fn bundled_stages(matrix: &Matrix) -> usize {
    let sizes = matrix.symbolic().batches.into_iter().map(|batch| batch.stages.len());
    sizes.filter(|&size| size > 1).sum()
}

#[test]
fn bundles_match_the_eigenvalues() {
    for seed in 0..60 {
        let pick = seed as usize;
        let chain = Chain {
            stages: 6 + pick % 17,
            states: 1 + pick % 4,
            points: 1 + pick % 3,
            controls: [1, 2, 3, 5, 9][pick % 5],
            terminal: pick % 7 % 2,
            parameters: pick / 4 % 3,
            convex: pick % 3 == 1,
            alike: true,
            ..CHAIN
        };
        let mut matrix = chain.build(seed);
        let last = matrix.labels.len() as u32 - 1;
        matrix.add(last, chain.parameters as u32, 0.1);
        assert!(bundled_stages(&matrix) + 4 >= chain.stages, "seed {seed}");
        matrix.check(&format!("seed {seed}"));
    }
}

#[test]
fn a_stage_that_its_bundle_cannot_take_is_taken_alone() {
    for seed in 0..24 {
        let mut matrix =
            Chain { stages: 20, terminal: 1, controls: 3, alike: true, ..CHAIN }.build(seed);
        let (states, rows) =
            (with_role(&matrix, Role::Dependent), with_role(&matrix, Role::Defining));
        // Every stage gets the same entries, and a few get values that need another path.
        for (k, (&state, &row)) in states.iter().zip(&rows).enumerate() {
            let odd = |case: usize, value: f64| {
                if k % 61 == 20 * case + seed as usize % 20 { value } else { 0.0 }
            };
            matrix.add(state, state, odd(0, 1e9));
            matrix.add(row, row, odd(1, -1e-3));
            matrix.add(row, state, odd(2, 1.0));
            matrix.add(row, states[k / 3 * 3 + (k + 1) % 3], 0.3);
        }
        assert!(bundled_stages(&matrix) >= 16, "seed {seed}");
        let [(inertia, x), (exact_inertia, exact)] = [0, 2].map(|caution| {
            let mut factorization = matrix.analyse(caution);
            let inertia = factorization.factor(&matrix.values).unwrap();
            let (x, residual) = matrix.solve(&mut factorization);
            assert!(residual < 1e-6, "seed {seed}: residual {residual:e}");
            (inertia, DVector::from(x))
        });
        assert!(
            inertia == exact_inertia && (x - &exact).norm() < 1e-6 * exact.norm(),
            "seed {seed}"
        );
    }
}

#[test]
fn a_value_that_is_not_finite_in_a_bundle_is_singular() {
    let matrix =
        Chain { stages: 6, points: 1, parameters: 1, convex: false, alike: true, ..CHAIN }.build(5);
    let mut factorization = matrix.analyse(0);
    for (position, bad) in
        (0..matrix.values.len()).flat_map(|k| [(k, f64::NAN), (k, f64::INFINITY)])
    {
        let mut values = matrix.values.clone();
        values[position] = bad;
        assert_eq!(factorization.factor(&values), Err(Singular), "{position}, {bad}");
    }
    factorization.factor(&matrix.values).unwrap();
    assert!(bundled_stages(&matrix) >= 4 && matrix.solve(&mut factorization).1 < 1e-10);
}

#[test]
fn a_band_is_the_same_as_its_entries() {
    // Each repeat has two rows, on its own three columns, the next one, and the fixed column 0.
    let (mut banded, repeats) = (Pattern::default(), 11);
    let rows = [(1, vec![0, 1, 2, 4]), (2, vec![2, 3])];
    banded.push(0, 1);
    banded.push_band(rows.into_iter().map(|(row, columns)| (row, columns.into_iter())), 1);
    assert!((1..repeats).all(|k| banded.repeat([2 * k, 3 * k])) && !banded.repeat([1, 1]));
    let (mut entries, [height, width]) = (Vec::new(), banded.extent());
    banded.each_line(|row, _, columns| entries.extend(columns.map(|own| (row as u32, own as u32))));
    assert_eq!((entries.len(), entries[63], [height, width]), (banded.nnz(), (21, 32), [23, 35]));

    let mut in_parts = Vec::new();
    for part in banded.split(3) {
        part.each_line(|row, _, columns| {
            in_parts.extend(columns.map(|own| (row as u32, own as u32)))
        });
    }
    assert_eq!(in_parts, entries);

    let values = Vec::from_iter((0..entries.len()).map(|k| 1.5 + (k as f64).sin()));
    let mut dense = DMatrix::zeros(height, width);
    entries
        .iter()
        .zip(&values)
        .for_each(|(&(i, j), value)| dense[(i as usize, j as usize)] = 2.0 * value);
    let [x, y] = [width, height].map(|len| DVector::from_fn(len, |i, _| (i as f64).cos()));
    let (mut plain, mut transposed) = (DVector::zeros(height), DVector::zeros(width));
    banded.add_product((2.0, &values), (x.as_slice(), plain.as_mut_slice()), Some);
    banded.add_transposed((2.0, &values), (y.as_slice(), transposed.as_mut_slice()), Some);
    assert!(
        (plain - &dense * x).amax() < 1e-13 && (transposed - dense.transpose() * y).amax() < 1e-13
    );

    // The stages follow the repeats, except where two share one.
    let label = |repeat: usize| Label {
        stage: 20 - (repeat - usize::from(repeat == 6)) as u32,
        role: Role::Other,
    };
    let variables = Vec::from_iter((0..width).map(|i| label(i.div_ceil(3).saturating_sub(1))));
    let rows = Vec::from_iter((0..height).map(|i| label(i.div_ceil(2))));
    let [of_band, of_entries] = [banded, entries.into_iter().collect()].map(|pattern| {
        let entries = [Entries::Pattern(&pattern, width), Entries::Diagonal];
        let mut factorization = Factorization::of(&[&variables, &rows], &entries);
        let parts = [Part::Values(&values), Part::Repeated { value: 9.0, count: width + height }];
        factorization.factor_parts(&parts, None).unwrap();
        let mut x = vec![1.0; width + height];
        factorization.solve(&mut x);
        DVector::from(x)
    });
    assert!((of_band - of_entries).amax() < 1e-13);
}

#[test]
fn arbitrary_patterns_and_labels_match_the_eigenvalues() {
    for seed in 0..300 {
        let mut matrix = Matrix::new(seed);
        let order = 2 * matrix.random.random_range(1..16u32);
        for _ in 0..order {
            let role =
                [Role::Dependent, Role::Defining, Role::Other][matrix.random.random_range(0..3)];
            let stage = matrix.random.random_range(0..1 + seed as usize % 9);
            matrix.unknowns(1, stage, role);
        }
        // A matching keeps the matrix nonsingular, though most of its diagonal is zero.
        for i in 0..order {
            let j = matrix.random.random_range(0..order);
            let (strong, weak) = (matrix.random.random_range(0.5..1.0), matrix.random.random());
            matrix.add(i, (i + order / 2) % order, strong);
            matrix.add(i, j, weak);
        }
        matrix.check(&format!("seed {seed}"));
    }
}

#[test]
fn large_stages_take_the_blocked_kernels() {
    let wide = Chain { stages: 2, states: 100, points: 2, controls: 70, convex: false, ..CHAIN };
    let matrix = Chain { terminal: 3, parameters: 2, ..wide }.build(1);
    matrix.check("factored");
    Chain { states: 40, controls: 20, ..wide }.build(2).check("inverted");
    let mut regularised = Chain { controls: 4, ..wide }.build(3);
    for row in with_role(&regularised, Role::Defining) {
        regularised.add(row, row, -1e-7);
    }
    regularised.check("regularised");
    let mut factorization = matrix.analyse(0);
    factorization.factor(&matrix.values).unwrap();
    assert_eq!(factorization.condensed_stages(), 2);
}

#[test]
fn threads_change_only_the_rounding() {
    let matrix = Chain { stages: 1, states: 10, points: 40, controls: 100, ..CHAIN }.build(3);
    let pool = Threads::new(2).unwrap();
    for caution in [0, 2] {
        let [serial, threaded] = [None, Some(pool.clone())].map(|threads| {
            let mut factorization = matrix.analyse(caution);
            factorization.set_threads(threads);
            let inertia = factorization.factor(&matrix.values);
            assert_eq!(inertia, Ok(Inertia { positive: 500, negative: 400 }));
            DVector::from(matrix.solve(&mut factorization).0)
        });
        assert!((&serial - threaded).norm() < 1e-10 * serial.norm());
    }
}

#[test]
fn a_regularised_dual_block_stays_condensed() {
    for seed in 0..90 {
        let chain = Chain { terminal: 2, parameters: 1, convex: seed % 2 == 0, ..CHAIN };
        let mut matrix = chain.build(seed);
        // Tiny as for dependent constraints, large, and mixed as in the restoration phase.
        let exponents = [-12.0..-9.0, -3.0..3.0, -12.0..3.0][seed as usize % 3].clone();
        for row in with_role(&matrix, Role::Defining) {
            let size = 10f64.powf(matrix.random.random_range(exponents.clone()));
            matrix.add(row, row, -size);
        }
        matrix.check(&format!("seed {seed}"));
        let mut factorization = matrix.analyse(0);
        factorization.factor(&matrix.values).unwrap();
        assert_eq!(factorization.condensed_stages(), chain.stages, "seed {seed}");
        if exponents.end < 0.0 {
            assert!(factorization.largest_front() <= 2 + 2 + 2 * 4, "seed {seed}");
        }
    }
}

#[test]
fn dependent_constraints_are_resolved_by_a_tiny_dual_block() {
    const SHIFT: f64 = 1e-9;
    for seed in 0..30 {
        let chain = Chain { stages: 20, terminal: 2, controls: 3, ..CHAIN };
        let mut matrix = chain.build(seed);
        let mut rows = with_role(&matrix, Role::Defining);
        // One repeated end condition, and one row that repeats the dynamics.
        let (last, inner) = (matrix.labels.len() as u32 - 1, rows[seed as usize + 9]);
        matrix.repeat(last, 0);
        matrix.repeat(inner, matrix.labels[inner as usize].stage as usize);
        rows.extend(last - 1..=last + 2);
        rows.iter().for_each(|&row| matrix.add(row, row, -SHIFT));

        let [(x, condensed), (exact, _)] = [0, 2].map(|caution| {
            let mut factorization = matrix.analyse(caution);
            assert_eq!(factorization.factor(&matrix.values).unwrap().negative, rows.len());
            let (x, residual) = matrix.solve(&mut factorization);
            assert!(residual < 1e-6, "seed {seed}: residual {residual:e}");
            (DVector::from(x), factorization)
        });
        assert!((x - &exact).norm() < 1e-4 * exact.norm(), "seed {seed}");
        assert_eq!(condensed.condensed_stages(), chain.stages, "seed {seed}");
    }
}

/// Stages whose Jacobian is one block, in which each unknown meets its neighbours on a grid.
fn grid(stages: usize, [width, height]: [u32; 2], seed: u64) -> Matrix {
    let (mut matrix, n) = (Matrix::new(seed), width * height);
    let mut before: Vec<u32> = Vec::new();
    for stage in (0..stages).rev() {
        let [y, m] =
            [Role::Dependent, Role::Defining].map(|role| matrix.unknowns(n as usize, stage, role));
        let controls = matrix.unknowns(2, stage, Role::Other);
        controls.iter().chain(&y).for_each(|&variable| matrix.add(variable, variable, 1.0));
        for k in 0..n {
            matrix.add(m[k as usize], y[k as usize], 5.0);
            for neighbour in [1, n - 1, width, n - width].map(|step| (k + step) % n) {
                let value = matrix.random.random_range(-1.0..1.0);
                matrix.add(m[k as usize], y[neighbour as usize], value);
            }
        }
        matrix.sprinkle(&m, &[&controls[..], &before].concat(), 1.0);
        before = y[..3].to_vec();
    }
    matrix
}

#[test]
fn sparse_jacobians_match_the_eigenvalues() {
    for (seed, sides) in (0..).zip([[1, 40], [2, 25], [5, 14], [10, 11]]) {
        let mut matrix = grid(2, sides, seed);
        matrix.check("plain");
        with_role(&matrix, Role::Defining).into_iter().for_each(|row| matrix.add(row, row, -1e-7));
        matrix.check("regularised");
        let mut factorization = matrix.analyse(0);
        factorization.factor(&matrix.values).unwrap();
        assert_eq!(factorization.condensed_stages(), 2);
    }
}

#[test]
fn a_banded_stage_keeps_numbers_in_proportion_to_its_size() {
    let [short, long] = [100, 400].map(|length| {
        let matrix = grid(1, [4, length], 0);
        matrix.symbolic().kept
    });
    assert!(long < 5 * short && long < 40 * 1600, "{short} and {long}");
}

#[test]
fn a_sparse_jacobian_with_a_bad_diagonal_takes_the_general_path() {
    let mut matrix = grid(1, [2, 25], 1);
    matrix.values.iter_mut().filter(|value| **value == 5.0).for_each(|value| *value = 1e-9);
    matrix.check("bad diagonal");
    let mut factorization = matrix.analyse(0);
    factorization.factor(&matrix.values).unwrap();
    assert_eq!(factorization.condensed_stages(), 0);
}

#[test]
fn threads_that_share_the_stages_change_nothing() {
    [false, true].into_iter().for_each(compare_threads);
}

fn compare_threads(alike: bool) {
    let chain = Chain {
        stages: 500,
        states: 8,
        points: 4,
        controls: 12,
        terminal: 3,
        parameters: 1,
        alike,
        ..CHAIN
    };
    let mut matrix = chain.build(10);
    let pool = Threads::new(3).unwrap();
    // Some stages have a dual block, and some a huge barrier term.
    for (role, value) in [(Role::Defining, -1e-8), (Role::Dependent, 1e12)] {
        let each = with_role(&matrix, role).into_iter().enumerate();
        each.for_each(|(index, k)| matrix.add(k, k, if index % 500 == 0 { value } else { 0.0 }));
    }
    assert!(matrix.symbolic().work > factorization::LEAST_SHARED_WORK);
    let [serial, shared] = [None, Some(pool)].map(|threads| {
        let mut factorization = matrix.analyse(0);
        factorization.set_threads(threads);
        let mut spoilt = matrix.values.clone();
        spoilt[matrix.values.len() / 2] = f64::NAN;
        assert_eq!(factorization.factor(&spoilt), Err(Singular));
        (factorization.factor(&matrix.values), matrix.solve(&mut factorization))
    });
    assert!(serial == shared && serial.1.1 < 1e-8);
}

#[test]
fn a_singular_stage_jacobian_takes_the_general_path() {
    for pivot in [0.0, 1e-13, 1e-6] {
        let mut matrix = Matrix::new(0);
        let [y, m, z] = [Role::Dependent, Role::Defining, Role::Other]
            .map(|role| matrix.unknowns(1, 0, role)[0]);
        for (i, j, value) in [(y, y, 1.0), (m, y, pivot), (m, z, 1.0), (z, z, 1.0)] {
            matrix.add(i, j, value);
        }
        matrix.check("singular stage");
        let mut factorization = matrix.analyse(0);
        factorization.factor(&matrix.values).unwrap();
        assert_eq!(factorization.condensed_stages(), 0);
    }
}

#[test]
fn huge_barrier_terms_keep_inertia_and_accuracy() {
    let mut condensed = 0;
    for seed in 0..60 {
        let mut matrix = Chain { stages: 12, controls: 4, terminal: 1, ..CHAIN }.build(seed);
        let rows = with_role(&matrix, Role::Defining).len() + 1;
        for variable in 0..matrix.labels.len() as u32 - 1 {
            if matrix.labels[variable as usize].role != Role::Defining
                && matrix.random.random_bool(0.1)
            {
                let barrier = 10f64.powf(matrix.random.random_range(0.0..14.0));
                matrix.add(variable, variable, barrier);
            }
        }
        let mut factorization = matrix.analyse(0);
        let inertia = factorization.factor(&matrix.values).unwrap();
        assert_eq!(inertia.negative, rows, "seed {seed}");
        let residual = matrix.solve(&mut factorization).1;
        assert!(residual < 1e-6, "seed {seed}: residual {residual:e}");
        condensed += factorization.condensed_stages();
    }
    // A third of the stages have a term that is too large to condense in place.
    assert!(condensed > 60 * 12 * 4 / 5, "{condensed} stages");
}

#[test]
fn singular_matrices_are_reported() {
    for seed in 0..60 {
        let chain = Chain { terminal: 1, controls: 3, ..CHAIN };
        let mut matrix = chain.build(seed);
        match seed % 4 {
            0 => matrix.repeat(matrix.labels.len() as u32 - 1, 0),
            1 => {
                let row = with_role(&matrix, Role::Defining)[seed as usize % 40];
                matrix.repeat(row, matrix.labels[row as usize].stage as usize);
            }
            2 => drop(matrix.unknowns(1, 4, Role::Other)),
            _ => matrix = Chain { curvature: 0.0, ..chain }.build(seed),
        }
        let eigenvalues = matrix.eigenvalues();
        assert!(eigenvalues.amin() < 1e-14 * eigenvalues.amax());
        for caution in 0..3 {
            let result = matrix.analyse(caution).factor(&matrix.values);
            assert_eq!(result, Err(Singular), "seed {seed}, caution {caution}");
        }
    }
}

#[test]
fn values_that_are_not_finite_are_singular() {
    let matrix = Chain { stages: 2, terminal: 1, parameters: 1, convex: false, ..CHAIN }.build(5);
    for caution in [0, 2] {
        let mut factorization = matrix.analyse(caution);
        for position in 0..matrix.values.len() {
            for bad in [f64::NAN, f64::INFINITY] {
                let mut values = matrix.values.clone();
                values[position] = bad;
                assert_eq!(factorization.factor(&values), Err(Singular), "{position}, {bad}");
            }
        }
        factorization.factor(&matrix.values).unwrap();
        assert!(matrix.solve(&mut factorization).1 < 1e-10);
    }
}

#[test]
fn fronts_stay_bounded_as_the_stages_grow() {
    for stages in [10, 100, 3000] {
        for curvature in [1e4, 1.0, 1e-9, 0.0] {
            let chain = Chain { stages, curvature, terminal: 3, parameters: 1, ..CHAIN };
            let matrix = chain.build(6);
            // The border is the states and the parameter, and as many again may wait.
            for (caution, own) in [(0, 2 + 3), (2, 2 + 3 + 18)] {
                let mut factorization = matrix.analyse(caution);
                let result = factorization.factor(&matrix.values);
                let context = format!("{stages} stages, curvature {curvature}, caution {caution}");
                let negative = (curvature > 0.0).then_some(9 * stages + 3);
                assert_eq!(result.ok().map(|inertia| inertia.negative), negative, "{context}");
                assert!(factorization.largest_front() <= own + 2 * 4, "{context}");
            }
        }
    }
}

#[test]
fn negative_curvature_ends_the_sweep_exactly_when_the_inertia_is_wrong() {
    let (mut right, mut cut_short) = (0, 0);
    for seed in 0..100 {
        let mut matrix = Chain { stages: 8, terminal: 2, parameters: 1, ..CHAIN }.build(seed);
        let controls = with_role(&matrix, Role::Other)[1..17].to_vec();
        let mut rows = with_role(&matrix, Role::Defining);
        rows.extend(matrix.labels.len() as u32 - 2..matrix.labels.len() as u32);
        // A concave control, which an integral constraint of the last stage may hold in place.
        let (concave, integral) =
            (controls[seed as usize % 16], matrix.unknowns(1, 24, Role::Other)[0]);
        matrix.add(concave, concave, -1.0);
        if seed % 4 == 0 {
            controls.iter().for_each(|&u| matrix.add(u, u, -1.0));
        }
        matrix.add(integral, controls[(seed + seed % 3 / 2) as usize % 16], 1.0);
        rows.push(integral);

        // Numbers the multipliers last.
        let mut order: Vec<u32> = (0..matrix.labels.len() as u32).collect();
        order.sort_by_key(|unknown| rows.contains(unknown));
        let place = |unknown| order.iter().position(|&other| other == unknown).unwrap() as u32;
        let labels: Vec<Label> = order.iter().map(|&k| matrix.labels[k as usize]).collect();
        let entries = matrix.entries.iter().map(|&(i, j)| (place(i), place(j)));
        let constraints = (order.len() - rows.len()) as u32..order.len() as u32;
        let mut factorization = Factorization::new(&labels, entries);
        let outcome =
            factorization.factor_parts(&[Part::Values(&matrix.values)], Some(&constraints));

        let negative = matrix.eigenvalues().iter().filter(|&&value| value < 0.0).count();
        let expected =
            if negative > rows.len() { Err(Halt::NegativeCurvature) } else { Ok(negative) };
        assert_eq!(outcome.map(|inertia| inertia.negative), expected, "seed {seed}");
        right += usize::from(outcome.is_ok());
        cut_short += usize::from(factorization.condensed_stages() < 8);
    }
    assert!(right >= 20 && cut_short >= 10, "{right} and {cut_short}");
}

#[test]
fn parts_may_split_the_values_anywhere() {
    let mut matrix = CHAIN.build(7);
    with_role(&matrix, Role::Other).into_iter().for_each(|u| matrix.add(u, u, 0.5));
    let (head, tail) = matrix.values[..matrix.values.len() - 10].split_at(17);
    let mut factorization = matrix.analyse(0);
    let repeated = Part::Repeated { value: 0.5, count: 10 };
    let parts = [Part::Values(head), Part::Values(&[]), Part::Values(tail), repeated];
    factorization.factor_parts(&parts, None).unwrap();
    assert!(matrix.solve(&mut factorization).1 < 1e-12);
}

#[test]
fn the_kernels_of_each_instruction_set_agree() {
    let chain = Chain { stages: 12, terminal: 2, parameters: 1, convex: false, ..CHAIN };
    #[cfg(target_arch = "x86_64")]
    let narrower = pulp::x86::V3::try_new().map(Arch::V3);
    #[cfg(not(target_arch = "x86_64"))]
    let narrower = None;
    for arch in narrower.into_iter().chain([Arch::Scalar]) {
        for (alike, caution) in [(false, 0), (true, 0), (false, 2)] {
            let matrix = Chain { alike, ..chain }.build(8);
            let (mut widest, pattern) = (matrix.analyse(caution), matrix.pattern());
            let mut other =
                Factorization::with_arch(&[&matrix.labels], &[Entries::Pattern(&pattern, 0)], arch);
            (0..caution).for_each(|_| assert!(other.increase_quality()));
            assert_eq!(other.factor(&matrix.values), widest.factor(&matrix.values));
            assert!(matrix.solve(&mut other).1 < 1e-10);
        }
    }
}

#[test]
fn an_empty_matrix_has_no_eigenvalues() {
    let mut factorization = Matrix::new(0).analyse(0);
    assert_eq!(factorization.factor(&[]), Ok(Inertia { positive: 0, negative: 0 }));
    factorization.solve(&mut []);
}

#[test]
fn a_second_factorisation_and_solve_allocate_nothing() {
    let small = Chain { terminal: 2, parameters: 1, convex: false, ..CHAIN };
    let large = Chain { stages: 2, states: 100, points: 1, controls: 70, ..small };
    // On other processors, `faer` allocates the room to pack a large product.
    let chains = [small, Chain { stages: 20, alike: true, ..small }, large];
    let chains = if cfg!(target_arch = "x86_64") { &chains[..] } else { &chains[..2] };
    for (chain, caution) in chains.iter().flat_map(|&chain| [(chain, 0), (chain, 2)]) {
        let matrix = chain.build(9);
        let (mut factorization, mut rhs) =
            (matrix.analyse(caution), vec![1.0; matrix.labels.len()]);
        let mut work = || {
            factorization.factor(&matrix.values).unwrap();
            factorization.solve(&mut rhs);
        };
        assert!(crate::allocations::count(&mut work) > 0);
        assert_eq!(crate::allocations::count(&mut work), 0);
    }
}

#[test]
fn the_triangular_form_has_the_smallest_blocks() {
    // Rows 1, 3 and 4 form a cycle. Row 2 needs that cycle, and row 0 needs rows 2 and 5,
    // which share a diagonal block.
    let links = [(0, 2), (0, 5), (1, 3), (3, 4), (4, 1), (4, 3), (2, 4), (2, 2)];
    let entries: Vec<_> = links.into_iter().zip(0..).map(|((i, j), at)| (i, j, at)).collect();
    let (jacobian, renumbered) = jacobian::Jacobian::new((6, 4), &entries, &mut 0, &mut [0; 8]);
    let rows: Vec<_> = jacobian.blocks.iter().map(|block| block.rows.clone()).collect();
    assert_eq!(rows, [0..3, 3..5, 5..6]);
    assert_eq!(renumbered, [5, 0, 3, 1, 2, 4]);
}
