//! IPOPT compiled in, with the stage-wise factorisation as its linear solver.
//!
//! The C++ in `bridge/` implements IPOPT's inner `NLP` and `AugSystemSolver` interfaces. IPOPT's
//! matrices read our patterns in place, and the factorisation reads their values in place.

mod callbacks;
mod ffi;
mod newton;
mod options;
#[cfg(all(test, unix))]
mod tests;

use std::sync::Arc;

use rayon::ThreadPool;

use super::guard::Guard;
use super::options::{Checked, Value};
use super::registry::OptionType;
use super::{Iterate, LinearWork, Nlp, Outcome, Shape, status};
use crate::InputError;
use crate::settings::OptionValue;
use callbacks::Context;
use newton::NewtonSystem;

/// Keeps the analysis and workspaces of the last pattern.
#[derive(Default)]
pub(super) struct Backend {
    system: Option<NewtonSystem>,
}

impl Backend {
    pub const NAME: &str = "embedded";

    pub fn check(name: &str, value: &OptionValue) -> Result<Checked, InputError> {
        options::check(name, value)
    }

    /// Solves from `iterate`, whose vectors have the lengths of `shape`.
    pub fn solve(
        &mut self,
        (shape, nlp): (&Shape, &mut dyn Nlp),
        mut iterate: Iterate,
        options: &[Checked],
        guard: Guard,
        threads: Option<Arc<ThreadPool>>,
    ) -> Result<Outcome, InputError> {
        let system = NewtonSystem::reuse(self.system.take(), shape);
        let system = self.system.insert(system);
        system.factorization.set_threads(threads);
        let (work, complaints) = (LinearWork::default(), String::new());
        let mut context = Context { shape, nlp, system, guard, work, complaints };
        let options: Vec<ffi::Option> = options.iter().map(foreign_option).collect();
        let problem = ffi::Problem {
            variables: shape.lower.len(),
            rows: shape.row_lower.len(),
            lower: shape.lower.as_ptr(),
            upper: shape.upper.as_ptr(),
            row_lower: shape.row_lower.as_ptr(),
            row_upper: shape.row_upper.as_ptr(),
            jacobian: (&shape.jacobian).into(),
            hessian: (&shape.hessian).into(),
            x: iterate.x.as_mut_ptr(),
            multipliers: iterate.multipliers.as_mut_ptr(),
            z_lower: iterate.z_lower.as_mut_ptr(),
            z_upper: iterate.z_upper.as_mut_ptr(),
            callbacks: callbacks::table(&mut context),
        };
        // SAFETY: `Ipopt::solve` has checked the length of every array and the size of both
        // patterns. All that the pointers refer to outlives the call and is not used during it.
        let code = unsafe { ffi::costate_ipopt_solve(&problem, options.as_ptr(), options.len()) };
        let (iterations, stopped) = context.guard.finish();
        let ending = status::ending(code, stopped, &context.complaints)?;
        Ok(Outcome { ending, iterate, iterations, work: context.work })
    }
}

/// The option as the bridge reads it. It borrows the strings of `option`.
fn foreign_option(option: &Checked) -> ffi::Option {
    let (kind, number, text) = match &option.value {
        Value::Real(number) => (OptionType::Real, *number, c""),
        Value::Integer(number) => (OptionType::Integer, f64::from(*number), c""),
        Value::Text(text) => (OptionType::Text, 0.0, text.as_c_str()),
    };
    ffi::Option { name: option.name.as_ptr(), kind, number, text: text.as_ptr() }
}
