//! The IPOPT installed on the machine, with its own linear solver, through the `ipopt` crate.

use std::cell::{Cell, RefCell};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ipopt::{
    AlgorithmMode, BasicProblem, ConstrainedProblem, Index, IntermediateCallbackData, IpoptOption,
    SolveStatus,
};
use nalgebra_sparse::pattern::SparsityPattern;
use rayon::ThreadPool;

use super::guard::Guard;
use super::options::{Checked, Value};
use super::{Iterate, LinearWork, Nlp, Outcome, Refusal, Shape, Step, registry, status};
use crate::settings::OptionValue;
use crate::{InputError, InputErrorKind};

/// It keeps nothing between solves.
#[derive(Default)]
pub(super) struct Backend {}

impl Backend {
    pub const NAME: &str = "system";

    pub fn check(name: &str, value: &OptionValue) -> Result<Checked, InputError> {
        let place = || format!("the installed IPOPT {}", registry::version());
        registry::rules().check(name, value).map_err(|error| error.within(place()))
    }

    /// Solves from `start`, whose vectors have the lengths of `shape`.
    pub fn solve(
        &mut self,
        (shape, nlp): (&Shape, &mut dyn Nlp),
        start: Iterate,
        options: &[Checked],
        guard: Guard,
        _threads: Option<Arc<ThreadPool>>,
    ) -> Result<Outcome, InputError> {
        let calls = RefCell::new(Calls { nlp, guard, last_hessian: Iterate::default() });
        let (code, mut iterate) = run(Adapter { shape, start: &start, calls: &calls }, options)?;
        let Calls { guard, last_hessian, .. } = calls.into_inner();
        let (iterations, stopped) = guard.finish();
        // After a refused evaluation IPOPT reports zeros in place of its multipliers.
        let dropped = code != 0 && iterate.multipliers.iter().all(|&y| y == 0.0);
        if dropped {
            let Iterate { x, multipliers, .. } = last_hessian;
            iterate = if x.is_empty() { start } else { Iterate { x, multipliers, ..iterate } };
        }
        let complaints =
            if code == status::INVALID_OPTION { texts(options) } else { String::new() };
        let ending = status::ending(code, stopped, &complaints)?;
        Ok(Outcome { ending, iterate, iterations, work: LinearWork::default() })
    }
}

/// Runs IPOPT, and gives its return code and last iterate.
fn run(adapter: Adapter, options: &[Checked]) -> Result<(i32, Iterate), InputError> {
    let refused = |item: String, found: String| {
        let remedy = "use the embedded IPOPT, by building without the feature `system-ipopt`";
        InputError::new(InputErrorKind::NotApplicable, item, found, remedy)
    };
    let _turn = Turn::wait();
    let mut solver =
        ipopt::Ipopt::new(adapter).map_err(|error| refused("the NLP".into(), error.to_string()))?;
    for Checked { name, value } in options {
        let name = name.to_string_lossy();
        let value = match value {
            Value::Real(number) => IpoptOption::Num(*number),
            Value::Integer(number) => IpoptOption::Int(*number),
            Value::Text(text) => IpoptOption::Str(text.to_str().expect("made from a string")),
        };
        if solver.set_option(&name, value).is_none() {
            let found = "the installed IPOPT refused it".into();
            return Err(refused(format!("IPOPT option `{name}`"), found));
        }
    }
    solver.set_intermediate_callback(Some(Adapter::observe));
    let result = solver.solve();
    let solution = result.solver_data.solution;
    let iterate = Iterate {
        x: solution.primal_variables.to_vec(),
        multipliers: solution.constraint_multipliers.to_vec(),
        z_lower: solution.lower_bound_multipliers.to_vec(),
        z_upper: solution.upper_bound_multipliers.to_vec(),
    };
    Ok((code(result.status), iterate))
}

/// The options given as text. IPOPT does not say which option it refused, and a missing linear
/// solver or folder is the usual cause.
fn texts(options: &[Checked]) -> String {
    let show = |option: &Checked| match &option.value {
        Value::Text(text) => Some(format!("{} = {text:?}", option.name.to_string_lossy())),
        _ => None,
    };
    format!("among them {}", options.iter().filter_map(show).collect::<Vec<_>>().join(", "))
}

/// IPOPT's own number for a status.
fn code(status: SolveStatus) -> i32 {
    match status {
        SolveStatus::SolveSucceeded => 0,
        SolveStatus::SolvedToAcceptableLevel => 1,
        SolveStatus::InfeasibleProblemDetected => 2,
        SolveStatus::SearchDirectionBecomesTooSmall => 3,
        SolveStatus::DivergingIterates => 4,
        SolveStatus::UserRequestedStop => 5,
        SolveStatus::FeasiblePointFound => 6,
        SolveStatus::MaximumIterationsExceeded => -1,
        SolveStatus::RestorationFailed => -2,
        SolveStatus::ErrorInStepComputation => -3,
        SolveStatus::MaximumCpuTimeExceeded => -4,
        SolveStatus::NotEnoughDegreesOfFreedom => -10,
        SolveStatus::InvalidProblemDefinition => -11,
        SolveStatus::InvalidOption => status::INVALID_OPTION,
        SolveStatus::InvalidNumberDetected => -13,
        SolveStatus::UnrecoverableException => -100,
        SolveStatus::NonIpoptExceptionThrown => -101,
        SolveStatus::InsufficientMemory => -102,
        SolveStatus::InternalError | SolveStatus::UnknownError => -199,
    }
}

/// The sole right to run IPOPT, since two threads inside MUMPS end the whole process. A solve
/// started from a callback shares the turn of the solve that called it.
struct Turn(Option<MutexGuard<'static, ()>>);

thread_local!(static HAS_TURN: Cell<bool> = const { Cell::new(false) });

impl Turn {
    fn wait() -> Self {
        static LOCK: Mutex<()> = Mutex::new(());
        let nested = HAS_TURN.replace(true);
        Self((!nested).then(|| LOCK.lock().unwrap_or_else(PoisonError::into_inner)))
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        HAS_TURN.set(self.0.is_none());
    }
}

struct Calls<'n, 'o> {
    nlp: &'n mut dyn Nlp,
    guard: Guard<'o>,
    /// The variables and multipliers of the last Hessian, which is asked for only at an accepted
    /// iterate.
    last_hessian: Iterate,
}

/// The NLP as the `ipopt` crate wants it.
struct Adapter<'a, 'n, 'o> {
    shape: &'a Shape,
    start: &'a Iterate,
    calls: &'a RefCell<Calls<'n, 'o>>,
}

impl Adapter<'_, '_, '_> {
    /// Once the solve is stopped every call fails without reaching the NLP, and IPOPT gives up.
    fn call(&self, work: impl FnOnce(&mut dyn Nlp) -> Result<(), Refusal>) -> bool {
        let Calls { nlp, guard, .. } = &mut *self.calls.borrow_mut();
        guard.call(|| work(*nlp)).is_ok()
    }

    fn observe(&mut self, data: IntermediateCallbackData) -> bool {
        let step = Step {
            iteration: data.iter_count as usize,
            cost: data.obj_value,
            primal_infeasibility: data.inf_pr,
            dual_infeasibility: data.inf_du,
            barrier: data.mu,
            regularization: data.regularization_size,
            restoration: data.alg_mod == AlgorithmMode::RestorationPhase,
        };
        self.calls.borrow_mut().guard.observe(&step).is_ok()
    }
}

fn fill(to: &mut [f64], from: &[f64]) -> bool {
    to.copy_from_slice(from);
    true
}

fn fill_indices(pattern: &SparsityPattern, rows: &mut [Index], columns: &mut [Index]) -> bool {
    for (k, (row, column)) in pattern.entries().enumerate() {
        (rows[k], columns[k]) = (row as Index, column as Index);
    }
    true
}

impl BasicProblem for Adapter<'_, '_, '_> {
    fn num_variables(&self) -> usize {
        self.shape.lower.len()
    }

    fn bounds(&self, lower: &mut [f64], upper: &mut [f64]) -> bool {
        fill(lower, &self.shape.lower) && fill(upper, &self.shape.upper)
    }

    fn initial_point(&self, x: &mut [f64]) -> bool {
        fill(x, &self.start.x)
    }

    fn initial_bounds_multipliers(&self, lower: &mut [f64], upper: &mut [f64]) -> bool {
        fill(lower, &self.start.z_lower) && fill(upper, &self.start.z_upper)
    }

    fn objective(&self, x: &[f64], out: &mut f64) -> bool {
        self.call(|nlp| nlp.cost(x).map(|cost| *out = cost))
    }

    fn objective_grad(&self, x: &[f64], out: &mut [f64]) -> bool {
        self.call(|nlp| nlp.gradient(x, out))
    }
}

impl ConstrainedProblem for Adapter<'_, '_, '_> {
    fn num_constraints(&self) -> usize {
        self.shape.row_lower.len()
    }

    fn constraint_bounds(&self, lower: &mut [f64], upper: &mut [f64]) -> bool {
        fill(lower, &self.shape.row_lower) && fill(upper, &self.shape.row_upper)
    }

    fn initial_constraint_multipliers(&self, multipliers: &mut [f64]) -> bool {
        fill(multipliers, &self.start.multipliers)
    }

    fn constraint(&self, x: &[f64], out: &mut [f64]) -> bool {
        self.call(|nlp| nlp.rows(x, out))
    }

    fn num_constraint_jacobian_non_zeros(&self) -> usize {
        self.shape.jacobian.nnz()
    }

    fn constraint_jacobian_indices(&self, rows: &mut [Index], columns: &mut [Index]) -> bool {
        fill_indices(&self.shape.jacobian, rows, columns)
    }

    fn constraint_jacobian_values(&self, x: &[f64], out: &mut [f64]) -> bool {
        self.call(|nlp| nlp.jacobian(x, out))
    }

    fn num_hessian_non_zeros(&self) -> usize {
        self.shape.hessian.nnz()
    }

    fn hessian_indices(&self, rows: &mut [Index], columns: &mut [Index]) -> bool {
        fill_indices(&self.shape.hessian, rows, columns)
    }

    fn hessian_values(&self, x: &[f64], sigma: f64, multipliers: &[f64], out: &mut [f64]) -> bool {
        // The restoration phase asks with σ = 0, for multipliers of its own.
        if sigma != 0.0 {
            let kept = &mut self.calls.borrow_mut().last_hessian;
            x.clone_into(&mut kept.x);
            kept.multipliers.clear();
            kept.multipliers.extend(multipliers.iter().map(|y| y / sigma));
        }
        self.call(|nlp| nlp.hessian(x, sigma, multipliers, out))
    }
}
