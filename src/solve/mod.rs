//! The driver: starting point, coarse to fine, error estimate, refinement.

mod adapt;
mod arcs;
mod assembly;
mod attempt;
mod boundary_arcs;
mod capacity;
mod contacts;
mod diagnosis;
mod driver;
mod error;
mod estimate;
mod iteration;
mod options;
mod refine;
mod residuals;
mod rivals;
mod solver;
mod spectrum;
mod structure;
mod switches;
mod touches;
mod track;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use rayon::ThreadPool;

pub use assembly::Assembly;
pub(crate) use assembly::Linearization;
pub use error::{Error, Failure, Violation};
pub use iteration::Iteration;
pub use solver::Solver;
pub(crate) use solver::thread_pool;
pub(crate) use spectrum::Spectrum;

use self::attempt::Workspace;
use crate::InputError;
use crate::mesh::Mesh;
use crate::nlp::Ipopt;
use crate::problem::Checked;
use crate::settings::Resolved;
use crate::solution::MeshRecord;
use crate::transcription::{Layout, Scales, StateGuess, Witnesses, check_counts, guess};

type Callback<'a> = dyn FnMut(&Iteration) -> ControlFlow<()> + Send + 'a;

/// What a solver keeps from one solve to the next.
#[derive(Default)]
struct Kept {
    ipopt: Ipopt,
    threads: Option<Arc<ThreadPool>>,
    /// The problem that the rest was made for, and its first scales.
    basis: Option<(Arc<Checked>, Arc<Scales>)>,
    witnesses: Witnesses,
    workspace: Option<Workspace>,
}

/// One solve, over all its meshes.
struct Run<'a, 'callback> {
    problem: Arc<Checked>,
    first_scales: Arc<Scales>,
    settings: &'a Resolved,
    kept: &'a mut Kept,
    callback: Option<&'a mut Callback<'callback>>,
    clock: Clock,
    history: Vec<MeshRecord>,
    /// The tolerance that refinement is working towards, if it is.
    refining_to: Option<f64>,
    /// Whether refinement has seen a constraint on the states rest at its limit with no load.
    rests: bool,
}

impl Run<'_, '_> {
    fn iterations(&self) -> usize {
        self.history.iter().map(|record| record.iterations).sum()
    }
}

struct Clock {
    began: Instant,
    limit: Option<f64>,
}

impl Clock {
    fn start(limit: Option<f64>) -> Self {
        Self { began: Instant::now(), limit }
    }

    fn seconds(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    fn is_up(&self) -> bool {
        self.limit.is_some_and(|limit| self.seconds() >= limit)
    }
}

/// The scales that a problem's own guess shows. They do not depend on the mesh or the start. This
/// is also the first call of the models, so it checks their counts.
pub(crate) fn first_scales(problem: &Checked) -> Result<Scales, InputError> {
    let meshes = problem.phases.iter().map(|phase| Mesh::uniform(4, 4, phase.sizes.controls));
    let layout = Layout::new(problem, meshes.collect());
    let variables = guess(problem, &layout, StateGuess::Stated)?;
    check_counts(problem, &layout, &variables)?;
    Ok(Scales::from_guess(problem, &layout, &variables))
}
