//! What a measurement finds.

use std::fmt;

use super::sizes::Sizes;
pub(crate) use super::sizes::Tolerance;
use crate::hamiltonian::LowerMinima;
use crate::scaling::Scales;
use crate::solution::{Estimate, Exemption, Solution};

/// The largest of some errors, and where it is.
#[derive(Debug, Clone, Default)]
pub(crate) struct Peak {
    pub error: f64,
    pub place: String,
}

impl Peak {
    /// An error that is not a number counts as infinite.
    pub fn raise(&mut self, error: f64, place: impl FnOnce() -> String) {
        let error = if error.is_nan() { f64::INFINITY } else { error };
        if error > self.error {
            *self = Self { error, place: place() };
        }
    }
}

/// The largest error of each part of an estimate.
#[derive(Debug, Clone, Default)]
pub(crate) struct Peaks {
    pub state: Peak,
    pub costate: Peak,
    pub cost: Peak,
    pub constraint: Peak,
}

impl Peaks {
    pub fn estimate(&self) -> Estimate {
        let Self { state, costate, cost, constraint } = self;
        Estimate {
            state: state.error,
            costate: costate.error,
            cost: cost.error,
            constraint: constraint.error,
        }
    }
}

/// Where the errors of one phase arise.
#[derive(Default)]
pub(crate) struct PhaseErrors {
    pub estimates: Vec<Estimate>,
    /// For each interval, the error that the whole mesh would have if all were like it.
    pub levels: Vec<f64>,
    /// For each interval, whether it harms others far more than its own polynomials show.
    pub harms_others: Vec<bool>,
    /// For each interval, the largest relative residual of the dynamics.
    pub residuals: Vec<f64>,
    /// For each interval, the τ at which a state is furthest off, if that was measured.
    pub peaks: Vec<f64>,
    /// The size of each state, then of each costate.
    pub sizes: Vec<f64>,
    pub minima: LowerMinima,
    /// Whether the controls' polynomials need more points than the states' do.
    pub drifts: bool,
    /// Whether a burn in a coast would gain more than the costates' error explains.
    pub lacks_burn: bool,
    /// Whether the equalities conflict by more than the mesh's error explains, as they do if an arc is missing.
    pub is_overheld: bool,
}

pub(crate) struct Errors {
    pub tolerance: Tolerance,
    pub peaks: Peaks,
    pub phases: Vec<PhaseErrors>,
    pub exemptions: Vec<Exemption>,
    /// Whether the multipliers are mostly a part that the conditions leave open.
    pub has_open_multipliers: bool,
    /// Whether the measurement has shown that the solution is no saddle.
    pub is_convex: bool,
    /// The largest error that a hidden junction causes where held limits can share their load.
    pub shared_pull: f64,
    /// The relative error of the cost that a finer quadrature of H shows. It needs no step, and so holds
    /// where that is too long to be linear, but it overstates the error of stiff dynamics.
    pub quadrature: f64,
    /// Whether the levels are only each interval's own residuals, since no step was found.
    pub is_local: bool,
    /// The solution on the halved mesh, if the errors are too large and the step to it was found. Its
    /// estimate is what that step leaves, as far as that is known.
    pub corrected: Option<Solution>,
}

impl Errors {
    pub(super) fn none(tolerance: Tolerance) -> Self {
        Self {
            tolerance,
            peaks: Peaks::default(),
            phases: Vec::new(),
            exemptions: Vec::new(),
            has_open_multipliers: false,
            is_convex: false,
            shared_pull: 0.0,
            quadrature: f64::INFINITY,
            is_local: false,
            corrected: None,
        }
    }

    /// The errors where the model fails between the points, or the conditions are singular.
    pub(super) fn unknown(solution: &Solution, scales: &Scales, tolerance: Tolerance) -> Self {
        let mut errors = Self::none(tolerance);
        let Peaks { state, costate, cost, .. } = &mut errors.peaks;
        state.raise(f64::INFINITY, || {
            "a model that is not finite or not regular between the points".into()
        });
        (costate.error, cost.error) = (f64::INFINITY, f64::INFINITY);
        let estimate = errors.estimate();
        let each = solution.phases.iter().enumerate().map(|(index, phase)| PhaseErrors {
            estimates: vec![estimate; phase.mesh.intervals()],
            levels: vec![1.0; phase.mesh.intervals()],
            harms_others: vec![true; phase.mesh.intervals()],
            residuals: vec![0.0; phase.mesh.intervals()],
            sizes: Sizes::new(phase, None, scales, index, tolerance).parts,
            ..PhaseErrors::default()
        });
        Errors { phases: each.collect(), ..errors }
    }

    pub fn estimate(&self) -> Estimate {
        self.peaks.estimate()
    }

    /// What the primal tolerance has to bound.
    pub fn overall(&self) -> f64 {
        self.tolerance.weigh(self.estimate())
    }

    pub fn write_into(&self, solution: &mut Solution) {
        (solution.estimate, solution.exemptions) = (self.estimate(), self.exemptions.clone());
        for (phase, own) in solution.phases.iter_mut().zip(&self.phases) {
            phase.estimates.clone_from(&own.estimates);
        }
    }
}

/// Which parts miss their tolerance and where, and which meet it.
impl fmt::Display for Errors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Peaks { state, costate, cost, constraint }, Tolerance { primal, costate: dual }) =
            (&self.peaks, self.tolerance);
        let parts = [
            ("states", state, primal),
            ("costates", costate, dual),
            ("cost", cost, primal),
            ("constraints", constraint, primal),
        ];
        let (missed, met): (Vec<_>, Vec<_>) =
            parts.into_iter().partition(|part| part.1.error > part.2);
        let each = missed.iter().map(|(name, peak, tolerance)| {
            let place =
                if peak.place.is_empty() { String::new() } else { format!(" in {}", peak.place) };
            format!(
                "the {name} missed the tolerance {tolerance:e} with an error of {:.1e}{place}",
                peak.error
            )
        });
        write!(f, "{}", each.collect::<Vec<_>>().join("; "))?;
        if !met.is_empty() {
            let names: Vec<String> = met.iter().map(|part| format!("the {}", part.0)).collect();
            write!(f, "; within tolerance: {}", names.join(", "))?;
        }
        match missed[..] {
            [("costates", ..)] => write!(f, " (`costate_tolerance` can ask less of the costates)"),
            _ => Ok(()),
        }
    }
}
