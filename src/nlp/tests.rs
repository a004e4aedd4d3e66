//! Both back ends on small NLPs with known answers.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use nalgebra::{Matrix4, SVector};
use num_dual::{Dual2SVec64, DualNum, hessian};

use super::*;
use crate::kkt::{Label, Role};
use crate::settings::OptionValue;
use crate::{InputError, InputErrorKind};

const EMBEDDED: bool = cfg!(embedded_ipopt);
const INF: f64 = f64::INFINITY;

type Dual = Dual2SVec64<4>;
/// The value, gradient and lower Hessian of a function.
type Expansion = (f64, Vec<f64>, Vec<f64>);
type Options = Vec<(String, OptionValue)>;

/// A dense NLP in four variables. The first of its functions is the cost.
struct Dense {
    functions: fn([Dual; 4]) -> Vec<Dual>,
    bounds: [(f64, f64); 4],
    row_bounds: Vec<(f64, f64)>,
    start: [f64; 4],
    calls: usize,
    /// What to do instead of the evaluation with this number, and of later ones.
    fault: Option<(usize, fn() -> Refusal)>,
    /// The number of the first evaluation that works again.
    recovery: usize,
    has_hessian: bool,
}

impl Dense {
    fn new(functions: fn([Dual; 4]) -> Vec<Dual>, rows: &[(f64, f64)], start: [f64; 4]) -> Self {
        let (bounds, row_bounds) = ([(-INF, INF); 4], rows.to_vec());
        Self {
            functions,
            bounds,
            row_bounds,
            start,
            calls: 0,
            fault: None,
            recovery: usize::MAX,
            has_hessian: true,
        }
    }

    fn expand(&mut self, x: &[f64]) -> Result<Vec<Expansion>, Refusal> {
        self.calls += 1;
        if let Some((_, fault)) =
            self.fault.filter(|&(first, _)| (first..self.recovery).contains(&self.calls))
        {
            return Err(fault());
        }
        let expand = |k| {
            let function = |x: SVector<Dual, 4>| (self.functions)(x.into())[k];
            let (value, gradient, second): (f64, SVector<f64, 4>, Matrix4<f64>) =
                hessian(function, &SVector::from_column_slice(x));
            let lower = (0..4).flat_map(|i| (0..=i).map(move |j| second[(i, j)])).collect();
            value.is_finite().then(|| (value, gradient.as_slice().to_vec(), lower))
        };
        (0..=self.row_bounds.len()).map(expand).collect::<Option<_>>().ok_or(Refusal::Point)
    }

    fn shape(&self) -> Shape {
        let m = self.row_bounds.len();
        let label = |stage| Label { stage, role: Role::Other };
        Shape {
            lower: self.bounds.iter().map(|bound| bound.0).collect(),
            upper: self.bounds.iter().map(|bound| bound.1).collect(),
            row_lower: self.row_bounds.iter().map(|bound| bound.0).collect(),
            row_upper: self.row_bounds.iter().map(|bound| bound.1).collect(),
            jacobian: (0..m as u32).flat_map(|i| (0..4).map(move |j| (i, j))).collect(),
            hessian: (0..4).flat_map(|i| (0..=i).map(move |j| (i, j))).collect(),
            variable_labels: [0, 0, 1, 1].map(label).to_vec(),
            row_labels: (0..m as u32).map(label).collect(),
        }
    }

    fn solve_with(
        &mut self,
        ipopt: &mut Ipopt,
        options: &[(&str, OptionValue)],
        mut observer: impl FnMut(&Step) -> ControlFlow<()>,
    ) -> Result<Outcome, InputError> {
        let start = Iterate { x: self.start.to_vec(), ..Iterate::default() };
        ipopt.solve(&self.shape(), self, start, &tight(options), &mut observer)
    }

    fn solve(&mut self, options: &[(&str, OptionValue)]) -> Outcome {
        self.solve_with(&mut Ipopt::default(), options, go_on).unwrap()
    }
}

impl Nlp for Dense {
    fn cost(&mut self, x: &[f64]) -> Result<f64, Refusal> {
        Ok(self.expand(x)?[0].0)
    }

    fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        out.copy_from_slice(&self.expand(x)?[0].1);
        Ok(())
    }

    fn rows(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        out.iter_mut().zip(&self.expand(x)?[1..]).for_each(|(out, row)| *out = row.0);
        Ok(())
    }

    fn jacobian(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        let rows = self.expand(x)?;
        out.chunks_mut(4).zip(&rows[1..]).for_each(|(out, row)| out.copy_from_slice(&row.1));
        Ok(())
    }

    fn hessian(
        &mut self,
        x: &[f64],
        sigma: f64,
        y: &[f64],
        out: &mut [f64],
    ) -> Result<(), Refusal> {
        if !self.has_hessian {
            return Err(Refusal::Point);
        }
        out.fill(0.0);
        for (weight, function) in [sigma].iter().chain(y).zip(self.expand(x)?) {
            out.iter_mut().zip(function.2).for_each(|(out, entry)| *out += weight * entry);
        }
        Ok(())
    }
}

fn go_on(_: &Step) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

fn text(text: &str) -> OptionValue {
    OptionValue::Text(text.into())
}

fn tight(options: &[(&str, OptionValue)]) -> Options {
    let first = [("tol", OptionValue::Real(1e-10)), ("nlp_scaling_method", text("none"))];
    first.iter().chain(options).map(|(name, value)| (name.to_string(), value.clone())).collect()
}

/// Problem 71 of Hock and Schittkowski, with the inequality before the equality.
fn hs071() -> Dense {
    let functions = |[a, b, c, d]: [Dual; 4]| {
        vec![a * d * (a + b + c) + c, a * b * c * d, a * a + b * b + c * c + d * d]
    };
    let rows = [(25.0, INF), (40.0, 40.0)];
    Dense { bounds: [(1.0, 5.0); 4], ..Dense::new(functions, &rows, [1.0, 5.0, 5.0, 1.0]) }
}

/// Checks the published solution, and that the multipliers make the Lagrangian stationary.
fn assert_solves_hs071(outcome: &Outcome, context: &str) {
    assert_eq!(outcome.ending, Ending::Converged, "{context}");
    let Iterate { x, multipliers, z_lower, z_upper } = &outcome.iterate;
    let functions = hs071().expand(x).unwrap();
    for (i, published) in [1.0, 4.742_999_4, 3.821_150_3, 1.379_408_2].into_iter().enumerate() {
        assert!((x[i] - published).abs() < 1e-6, "{context}: {x:?}");
        let rows: f64 = multipliers.iter().zip(&functions[1..]).map(|(y, row)| y * row.1[i]).sum();
        assert!((functions[0].1[i] + rows - z_lower[i] + z_upper[i]).abs() < 1e-6, "{context}");
    }
}

#[test]
fn every_strategy_reaches_the_published_solution() {
    let memory = ("hessian_approximation", text("limited-memory"));
    let strategies = [
        vec![],
        vec![("mu_strategy", text("adaptive"))],
        vec![("start_with_resto", text("yes"))],
        vec![("resto.tol", OptionValue::Real(1e-7))],
        vec![("least_square_init_primal", text("yes")), ("least_square_init_duals", text("yes"))],
        vec![
            ("nlp_scaling_method", text("gradient-based")),
            ("nlp_scaling_max_gradient", OptionValue::Integer(2)),
        ],
        vec![("obj_scaling_factor", OptionValue::Integer(30))],
        vec![memory.clone()],
        vec![memory.clone(), ("start_with_resto", text("yes"))],
        vec![memory, ("limited_memory_update_type", text("sr1"))],
    ];
    let mut ipopt = Ipopt::default();
    for options in strategies {
        let outcome = hs071().solve_with(&mut ipopt, &options, go_on).unwrap();
        assert_solves_hs071(&outcome, &format!("{options:?}"));
        assert_eq!(outcome.work.factorizations > 0, registry::takes_stagewise());
    }
}

#[test]
fn a_warm_start_reads_the_multipliers() {
    let cold = hs071().solve(&[]);
    let mut options = vec![("warm_start_init_point", text("yes"))];
    for name in ["mu_init", "warm_start_bound_push", "warm_start_mult_bound_push"] {
        options.push((name, OptionValue::Real(1e-11)));
    }
    options.push(("warm_start_slack_bound_push", OptionValue::Real(1e-11)));
    let (shape, mut dual) = (hs071().shape(), Vec::new());
    let mut observer = |step: &Step| {
        dual.push(step.dual_infeasibility);
        ControlFlow::Continue(())
    };
    let warm = Ipopt::default()
        .solve(&shape, &mut hs071(), cold.iterate, &tight(&options), &mut observer)
        .unwrap();
    assert_solves_hs071(&warm, "warm");
    assert!(dual[0] < 1e-6 && warm.iterations <= 2, "{dual:?}");
}

#[test]
fn one_solver_serves_changing_patterns() {
    let mut ipopt = Ipopt::default();
    for _ in 0..2 {
        assert_solves_hs071(&hs071().solve_with(&mut ipopt, &[], go_on).unwrap(), "inequality");
        let mut equality = Dense { row_bounds: vec![(25.0, 25.0), (40.0, 40.0)], ..hs071() };
        assert_solves_hs071(&equality.solve_with(&mut ipopt, &[], go_on).unwrap(), "equality");
    }
}

/// Σ(x − ln x), which is undefined where a full Newton step from 5 lands.
fn logarithms(x: [Dual; 4]) -> Vec<Dual> {
    vec![x.iter().map(|x| x - x.ln()).sum(), x[0] - x[1]]
}

#[test]
fn a_refused_trial_point_shortens_the_step() {
    let outcome = Dense::new(logarithms, &[(0.0, 0.0)], [5.0; 4]).solve(&[]);
    assert_eq!(outcome.ending, Ending::Converged);
    assert!(outcome.iterate.x.iter().all(|x| (x - 1.0).abs() < 1e-9));
}

#[test]
fn repeated_rows_are_regularised() {
    let functions = |[a, b, c, d]: [Dual; 4]| {
        vec![a * a + b * b + c * c + d * d, a + b + c + d, (a + b + c + d) * 0.3]
    };
    let outcome = Dense::new(functions, &[(4.0, 4.0), (1.2, 1.2)], [0.0, 1.0, 2.0, 5.0]).solve(&[]);
    assert_eq!(outcome.ending, Ending::Converged);
    assert!(outcome.iterate.x.iter().all(|x| (x - 1.0).abs() < 1e-8));
}

#[test]
fn each_failure_has_its_ending() {
    let mut restoration = false;
    let mut infeasible = Dense { row_bounds: vec![(25.0, INF), (1.0, 1.0)], ..hs071() };
    let observer = |step: &Step| {
        restoration |= step.restoration;
        ControlFlow::Continue(())
    };
    let outcome = infeasible.solve_with(&mut Ipopt::default(), &[], observer).unwrap();
    assert_eq!((outcome.ending, restoration), (Ending::Infeasible, true));

    let functions = |x: [Dual; 4]| vec![-x.iter().map(|x| x * x).sum::<Dual>(), x[0]];
    let mut unbounded = Dense::new(functions, &[(1.0, 1.0)], [1.0; 4]);
    assert_eq!(unbounded.solve(&[]).ending, Ending::Diverged);

    let outcome = Dense::new(logarithms, &[(0.0, 0.0)], [-1.0; 4]).solve(&[]);
    assert_eq!((outcome.ending, outcome.iterate.x), (Ending::NotFinite, vec![-1.0; 4]));

    let functions = |[a, b, c, d]: [Dual; 4]| vec![a, a, b, c, d, a + b];
    let outcome = Dense::new(functions, &[(1.0, 1.0); 5], [0.5; 4]).solve(&[]);
    assert_eq!((outcome.ending, outcome.iterate.x.len()), (Ending::TooFewDegreesOfFreedom, 4));

    let outcome = hs071().solve(&[("max_iter", OptionValue::Real(3.0))]);
    assert_eq!((outcome.ending, outcome.iterations), (Ending::IterationLimit, 3));
}

#[test]
fn a_stop_hands_back_the_last_accepted_iterate() {
    let after = |count| hs071().solve(&[("max_iter", OptionValue::Integer(count as i64))]).iterate;
    let stop = |step: &Step| if step.iteration == 2 { ControlFlow::Break(()) } else { go_on(step) };
    let outcome = hs071().solve_with(&mut Ipopt::default(), &[], stop).unwrap();
    assert_eq!((outcome.ending, outcome.iterations), (Ending::Stopped, 2));
    assert_eq!(outcome.iterate.x, after(2).x);

    for first in 1..30 {
        let mut problem = Dense { fault: Some((first, || Refusal::Stop)), ..hs071() };
        let Outcome { ending, iterate, iterations, .. } = problem.solve(&[]);
        assert_eq!((ending, problem.calls), (Ending::Stopped, first));
        // A step is accepted before the derivatives at its end are asked for.
        let accepted = [after(iterations), after(iterations + 1)];
        let same = |it: &Iterate| it.x == iterate.x && it.multipliers == iterate.multipliers;
        let at_start = iterations == 0 && iterate.x == problem.start;
        assert!(at_start || accepted.iter().any(same), "call {first}: {iterate:?}");
    }
}

/// The restoration phase evaluates before it has multipliers, and IPOPT adopts its iterate if it fails.
#[test]
fn a_model_that_fails_at_any_call_leaves_a_whole_iterate() {
    let restoring = ("start_with_resto", text("yes"));
    let mut ipopt = Ipopt::default();
    for options in [
        vec![],
        vec![restoring.clone()],
        vec![
            restoring.clone(),
            ("linear_solver", text(if EMBEDDED { "custom" } else { "mumps" })),
            ("check_derivatives_for_naninf", text("yes")),
        ],
        vec![restoring.clone(), ("obj_scaling_factor", 30.into())],
        vec![restoring.clone(), ("hessian_approximation", text("limited-memory"))],
        vec![
            restoring,
            ("mu_strategy", text("adaptive")),
            ("check_derivatives_for_naninf", text("yes")),
        ],
    ] {
        for (first, count) in (1..60).flat_map(|first| [1, 7, 1 << 30].map(|count| (first, count)))
        {
            let mut problem = Dense { fault: Some((first, || Refusal::Point)), ..hs071() };
            problem.recovery = first + count;
            let outcome = problem.solve_with(&mut ipopt, &options, go_on).unwrap();
            let Iterate { x, multipliers, z_lower, z_upper } = &outcome.iterate;
            assert!([multipliers, z_lower, z_upper].into_iter().flatten().all(|y| y.is_finite()));
            assert!(x.iter().all(|x| (0.99..=5.01).contains(x)), "{first}, {count}: {x:?}");
            if outcome.ending == Ending::Converged {
                assert_solves_hs071(&outcome, &format!("{first}, {count}, {options:?}"));
            }
        }
    }
}

#[test]
fn the_exact_hessian_takes_over_from_one_that_does_not_converge() {
    // With no history the approximation is a multiple of the identity, which is slow in a valley.
    let functions = |[a, b, c, d]: [Dual; 4]| {
        vec![(b - a * a).powi(2) * 1e5 + (a - 1.0).powi(2) + c * c * 1e2 + d * d, c + d]
    };
    let valley = || Dense::new(functions, &[(0.0, 0.0)], [-1.2, 1.0, 1.0, 1.0]);
    let options = [
        ("hessian_approximation", text("limited-memory")),
        ("limited_memory_max_history", 0.into()),
        ("max_iter", 900.into()),
    ];
    let (mut ipopt, mut last) = (Ipopt::default(), 0);
    let in_order = |step: &Step| {
        assert!(step.iteration >= std::mem::replace(&mut last, step.iteration));
        go_on(step)
    };
    let first = valley().solve_with(&mut ipopt, &options, in_order).unwrap();
    assert!(first.ending == Ending::Converged && (first.iterate.x[0] - 1.0).abs() < 1e-7);
    let next = valley().solve_with(&mut ipopt, &options, go_on).unwrap();
    assert_eq!(first.iterations, next.iterations + Ipopt::QUASI_NEWTON_ITERATIONS);

    let rough = Dense { has_hessian: false, ..valley() }.solve_with(&mut ipopt, &options, go_on);
    assert_eq!(rough.map(|end| (end.ending, end.iterations)), Ok((Ending::IterationLimit, 900)));
}

#[test]
fn a_limit_on_time_counts_from_the_start_of_the_solve() {
    const LIMIT: f64 = 0.05;
    // IPOPT 3.11 has no `max_wall_time`.
    let names = ["max_cpu_time", "max_wall_time"];
    for name in names.into_iter().take(1 + usize::from(registry::takes_stagewise())) {
        let mut ipopt = Ipopt::default();
        let (began, cpu) = (std::time::Instant::now(), registry::cpu_seconds());
        while began.elapsed().as_secs_f64() < LIMIT || registry::cpu_seconds() - cpu < LIMIT {}
        let outcome = hs071().solve_with(&mut ipopt, &[(name, LIMIT.into())], go_on).unwrap();
        assert_eq!((outcome.ending, outcome.iterations), (Ending::TimeLimit, 0));
        assert_solves_hs071(
            &hs071().solve_with(&mut ipopt, &[(name, 1e4.into())], go_on).unwrap(),
            name,
        );
    }
}

#[cfg(not(embedded_ipopt))]
#[test]
fn naming_a_linear_solver_hands_the_solve_to_it() {
    let outcome = hs071().solve(&[("linear_solver", text("mumps"))]);
    assert_solves_hs071(&outcome, "mumps");
    assert_eq!(outcome.work.factorizations, 0);
}

/// The embedded IPOPT overruns a buffer when it lists a long value.
#[cfg(embedded_ipopt)]
#[test]
fn no_long_text_reaches_ipopt() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(["d", "e", "f"].map(|letter| letter.repeat(200)).join("/"));
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    let (log, long) = (folder.path().join("log"), text(path.to_str().unwrap()));
    let listing =
        [("output_file", text(log.to_str().unwrap())), ("print_user_options", text("yes"))];
    let mut accepted = Vec::new();
    for (name, _) in registry::rules().iter() {
        for name in [name.clone(), format!("resto.{name}")] {
            let options = [&listing[..], &[(&name, long.clone()), ("file_print_level", 6.into())]];
            if let Ok(outcome) = hs071().solve_with(&mut Ipopt::default(), &options.concat(), go_on)
            {
                assert_solves_hs071(&outcome, &name);
                accepted.push(name);
            }
        }
    }
    assert_eq!(accepted, ["output_file", "resto.output_file"]);
    assert!(std::fs::read_to_string(path).unwrap().contains("List of user-set options"));
}

#[test]
fn a_panic_reaches_the_caller_and_leaves_the_solver_usable() {
    let mut ipopt = Ipopt::default();
    let mut problem = Dense { fault: Some((12, || panic!("in the model"))), ..hs071() };
    let panic = catch_unwind(AssertUnwindSafe(|| problem.solve_with(&mut ipopt, &[], go_on)));
    assert_eq!(panic.err().unwrap().downcast_ref(), Some(&"in the model"));
    assert_eq!(problem.calls, 12);

    let observer = |_: &Step| panic!("in the observer");
    let panic = catch_unwind(AssertUnwindSafe(|| hs071().solve_with(&mut ipopt, &[], observer)));
    assert_eq!(panic.err().unwrap().downcast_ref(), Some(&"in the observer"));
    assert_solves_hs071(&hs071().solve_with(&mut ipopt, &[], go_on).unwrap(), "after a panic");
}

#[test]
fn eight_threads_give_the_serial_answer() {
    let serial = hs071().solve(&[]).iterate.x;
    let threads = [(); 8].map(|()| {
        let mut ipopt = Ipopt::default();
        let mut solve = move || hs071().solve_with(&mut ipopt, &[], go_on).unwrap().iterate.x;
        std::thread::spawn(move || [(); 10].map(|()| solve()))
    });
    for thread in threads {
        assert!(thread.join().unwrap().iter().all(|x| *x == serial));
    }
}

#[test]
fn the_output_file_gets_the_iterations() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("Log.txt");
    let checker = ("derivative_test", text("second-order"));
    hs071().solve(&[("output_file", text(path.to_str().unwrap())), checker]);
    let log = std::fs::read_to_string(path).unwrap();
    assert!(log.contains("No errors detected by derivative checker"), "{log}");
    assert!(log.contains("Optimal Solution Found"), "{log}");

    let path = folder.path().join("missing/log.txt");
    let options = [("output_file", text(path.to_str().unwrap()))];
    let error = hs071().solve_with(&mut Ipopt::default(), &options, go_on).err().unwrap();
    assert!(error.to_string().contains("missing/log.txt"), "{error}");
}

#[test]
fn bad_options_name_the_remedy() {
    use InputErrorKind::*;
    use OptionValue::{Integer, Real};
    let mut cases = vec![
        ("max_itre", Integer(5), UnknownName, "`max_iter`"),
        ("to\0l", Real(1.0), UnknownName, "`tol`"),
        ("max_iter", Real(2.5), WrongType, "whole number from 0"),
        ("max_iter", Integer(-1), OutOfRange, "whole number from 0"),
        ("max_iter", Integer(1 << 40), OutOfRange, "2147483647"),
        ("tol", Integer(0), OutOfRange, "above 0"),
        ("tol", Real(f64::NAN), NotFinite, "above 0"),
        ("tol", text("small"), WrongType, "number"),
        ("mu_strategy", text("adaptiv"), OutOfRange, "\"monotone\", \"adaptive\""),
        ("mu_strategy", Integer(1), WrongType, "\"monotone\", \"adaptive\""),
        ("option_file_name", text("ipopt.opt"), NotApplicable, "remove"),
        ("obj_scaling_factor", Integer(-1), NotApplicable, "remove"),
        ("resto.mehrotra_algorithm", text("yes"), NotApplicable, "remove"),
    ];
    if EMBEDDED {
        cases.extend([
            ("linear_solver", text("mumps"), NotApplicable, "`system-ipopt`"),
            ("ma57_pivtol", Real(1e-4), NotApplicable, "`system-ipopt`"),
            ("limited_memory_aug_solver", text("extended"), NotApplicable, "`system-ipopt`"),
        ]);
    }
    for (name, value, kind, remedy) in cases {
        let error = Ipopt::check(&[(name.into(), value)]).unwrap_err();
        assert_eq!(error.kind(), kind, "{error}");
        assert!(error.item().contains(name) && error.remedy().contains(remedy), "{error}");
    }
    let good = [("max_cpu_time", Integer(10)), ("mu_strategy", text("Adaptive"))];
    assert_eq!(Ipopt::check(&tight(&good)), Ok(()));
    assert!(Ipopt::version().starts_with("IPOPT 3."));
}

#[test]
fn an_option_outside_its_table_is_sent_there() {
    for (name, _) in registry::rules().iter() {
        for table in ["", "[mesh]"] {
            let error = crate::Settings::from_toml(&format!("{table}\n{name} = 5")).unwrap_err();
            assert!(error.remedy().starts_with("put it under [ipopt]"), "{error}");
        }
    }
}

/// The installed IPOPT would load other linear solvers, so only the embedded one is tried.
#[cfg(embedded_ipopt)]
#[test]
fn no_choice_of_an_option_crashes_or_converges_to_a_wrong_point() {
    let mut converged = 0;
    // The `_constant` options are promises about the problem, which this one does not keep.
    for (name, rule) in registry::rules().iter().filter(|(name, _)| !name.ends_with("_constant")) {
        let options::Rule::Text(choices) = rule else { continue };
        for choice in choices.iter().filter(|choice| *choice != "*") {
            for name in [name.clone(), format!("resto.{name}")] {
                let quiet = ("print_level", 0.into());
                let options = [quiet, ("start_with_resto", text("yes")), (&name, text(choice))];
                let result = hs071().solve_with(&mut Ipopt::default(), &options, go_on);
                if let Ok(outcome @ Outcome { ending: Ending::Converged, .. }) = result {
                    assert_solves_hs071(&outcome, &format!("{name} = {choice}"));
                    converged += 1;
                }
            }
        }
    }
    assert!(converged > 200, "{converged}");
}
