//! The NLP trait and the two IPOPT back ends. All foreign-function code lives here.

#[cfg(all(feature = "embedded-ipopt", not(feature = "system-ipopt")))]
mod embedded;
mod guard;
mod options;
mod registry;
mod status;
#[cfg(feature = "system-ipopt")]
mod system;
#[cfg(test)]
mod tests;

#[cfg(not(any(feature = "embedded-ipopt", feature = "system-ipopt")))]
compile_error!("costate needs IPOPT: turn on the feature `embedded-ipopt` or `system-ipopt`");

use std::ops::ControlFlow;
use std::sync::Arc;

use nalgebra_sparse::pattern::SparsityPattern;
use rayon::ThreadPool;

use crate::kkt::Label;
use crate::settings::OptionValue;
use crate::{InputError, InputErrorKind};
#[cfg(all(feature = "embedded-ipopt", not(feature = "system-ipopt")))]
use embedded::Backend;
use guard::Guard;
use options::{Checked, Value};
#[cfg(feature = "system-ipopt")]
use system::Backend;

/// Everything about an NLP that does not depend on the point. No variable is fixed, and a row
/// is an equality exactly when its two bounds are equal. A missing bound is infinite.
pub(crate) struct Shape {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub row_lower: Vec<f64>,
    pub row_upper: Vec<f64>,
    /// The constraint Jacobian, row by row.
    pub jacobian: SparsityPattern,
    /// The lower triangle of the Lagrangian Hessian, row by row.
    pub hessian: SparsityPattern,
    pub variable_labels: Vec<Label>,
    /// The slack of an inequality takes the stage of its row.
    pub row_labels: Vec<Label>,
}

impl Shape {
    /// Panics unless the sizes agree, since foreign code relies on them, and refuses an NLP that
    /// IPOPT's 32-bit indices cannot hold.
    fn check(&self) -> Result<(), InputError> {
        let (n, m) = (self.lower.len(), self.row_lower.len());
        assert_eq!([self.upper.len(), self.variable_labels.len()], [n; 2]);
        assert_eq!([self.row_upper.len(), self.row_labels.len()], [m; 2]);
        assert_eq!([self.jacobian.major_dim(), self.jacobian.minor_dim()], [m, n]);
        assert_eq!([self.hessian.major_dim(), self.hessian.minor_dim()], [n, n]);
        // The Newton system also has a diagonal, and up to one slack for each row.
        let entries = self.jacobian.nnz() + self.hessian.nnz() + n + 3 * m;
        if i32::try_from(entries).is_err() {
            return Err(InputError::new(
                InputErrorKind::TooLarge,
                "the NLP",
                format!("its Newton system has {entries} entries, and IPOPT takes {}", i32::MAX),
                "use fewer points, or more intervals of lower degree",
            ));
        }
        Ok(())
    }
}

/// Why an evaluation gave no result.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Refusal {
    /// The point is unusable; at a trial point the solver shortens its step.
    Point,
    /// The solve must end now, with [`Ending::Stopped`] and the last accepted iterate.
    Stop,
}

/// Minimise cost(x) subject to bounds on x and on rows(x). The Lagrangian is
/// σ·cost + multipliersᵀ·rows. Values of matrices come in the order of their patterns.
pub(crate) trait Nlp {
    fn cost(&mut self, x: &[f64]) -> Result<f64, Refusal>;
    fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal>;
    fn rows(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal>;
    fn jacobian(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal>;
    fn hessian(
        &mut self,
        x: &[f64],
        sigma: f64,
        multipliers: &[f64],
        out: &mut [f64],
    ) -> Result<(), Refusal>;
}

/// A primal-dual point. At a solution ∇cost + Jᵀ·multipliers − z_lower + z_upper = 0.
#[derive(Debug, Clone, Default)]
pub(crate) struct Iterate {
    pub x: Vec<f64>,
    pub multipliers: Vec<f64>,
    pub z_lower: Vec<f64>,
    pub z_upper: Vec<f64>,
}

/// What IPOPT reports after each iteration, the starting point being iteration 0.
#[derive(Debug, Clone, Copy)]
#[repr(C)] // The bridge to the embedded IPOPT fills it in.
pub(crate) struct Step {
    pub iteration: usize,
    pub cost: f64,
    pub primal_infeasibility: f64,
    pub dual_infeasibility: f64,
    pub barrier: f64,
    /// The multiple of the identity that was added to the Hessian to get here.
    pub regularization: f64,
    pub restoration: bool,
}

/// How IPOPT ended.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Ending {
    Converged,
    /// Only the looser `acceptable_*` tolerances were met.
    Acceptable,
    IterationLimit,
    TimeLimit,
    /// The observer or the NLP asked to stop.
    Stopped,
    Infeasible,
    Diverged,
    /// A value or derivative was refused at a point that IPOPT could not step back from.
    NotFinite,
    TooFewDegreesOfFreedom,
    /// Any other ending, in IPOPT's words.
    Stalled(String),
}

/// Counts of the work that the stage-wise factorisation did; zero on the system back end.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct LinearWork {
    pub factorizations: usize,
    pub largest_front: usize,
    /// Summed over the factorisations.
    pub condensed_stages: usize,
}

pub(crate) struct Outcome {
    pub ending: Ending,
    /// The last accepted iterate, or the start if there was none. Every vector has its full length.
    pub iterate: Iterate,
    pub iterations: usize,
    pub work: LinearWork,
}

/// A back end, with whatever it can keep from one solve to the next.
#[derive(Default)]
pub(crate) struct Ipopt {
    backend: Backend,
    threads: Option<Arc<ThreadPool>>,
}

impl Ipopt {
    /// The version of IPOPT and the name of the back end.
    pub fn version() -> String {
        format!("IPOPT {} ({})", registry::version(), Backend::NAME)
    }

    /// Checks a user's options before any solve.
    pub fn check(options: &[(String, OptionValue)]) -> Result<(), InputError> {
        checked(options).map(drop)
    }

    /// Lets the stage-wise factorisation use these threads for large dense blocks. With `None`,
    /// the default, all work is serial.
    pub fn set_threads(&mut self, threads: Option<Arc<ThreadPool>>) {
        self.threads = threads;
    }

    /// Solves from `start`, whose multipliers are read only under `warm_start_init_point` and may
    /// be empty. A later option overrides an earlier one of the same name. A panic in `nlp` or
    /// `observer` is resumed once IPOPT has returned.
    pub fn solve(
        &mut self,
        shape: &Shape,
        nlp: &mut dyn Nlp,
        mut start: Iterate,
        options: &[(String, OptionValue)],
        observer: &mut dyn FnMut(&Step) -> ControlFlow<()>,
    ) -> Result<Outcome, InputError> {
        shape.check()?;
        let options = with_defaults(checked(options)?);
        assert_eq!(start.x.len(), shape.lower.len());
        start.multipliers.resize(shape.row_lower.len(), 0.0);
        start.z_lower.resize(shape.lower.len(), 0.0);
        start.z_upper.resize(shape.lower.len(), 0.0);
        self.backend.solve(
            (shape, nlp),
            start,
            &options,
            Guard::new(observer),
            self.threads.clone(),
        )
    }
}

fn checked(options: &[(String, OptionValue)]) -> Result<Vec<Checked>, InputError> {
    options.iter().map(|(name, value)| Backend::check(name, value)).collect()
}

/// Puts before `options` what keeps IPOPT from crashing and off the terminal, yet lets it fill an
/// `output_file`.
fn with_defaults(options: Vec<Checked>) -> Vec<Checked> {
    const ITERATION_TABLE: Value = Value::Integer(5);
    let level = options.iter().rfind(|option| option.name == c"print_level");
    let file_level = match level.map(|option| option.value.clone()) {
        None | Some(Value::Integer(0)) => ITERATION_TABLE,
        Some(level) => level,
    };
    let defaults = [
        (c"print_level", Value::Integer(0)),
        (c"file_print_level", file_level),
        (c"sb", Value::Text(c"yes".into())),
        (c"option_file_name", Value::Text(c"".into())),
        // Otherwise the restoration phase inherits it, and reads an affine step that it never made.
        (c"resto.mehrotra_algorithm", Value::Text(c"no".into())),
    ];
    let defaults = defaults.map(|(name, value)| Checked { name: name.into(), value });
    defaults.into_iter().chain(options).collect()
}
