//! The IPOPT options that the library sets. The user's own come after them, and so win.

use crate::nlp::Ipopt;
use crate::settings::{OptionValue, Resolved};

/// The iterations allowed on one mesh when the user sets no limit: several times what a cold solve takes.
const ITERATIONS_A_MESH: usize = 500;

/// What IPOPT is given besides the variables.
#[derive(Clone, Copy)]
pub(super) enum Beginning {
    Plain,
    /// Nothing, but the barrier follows the iterates and may rise again.
    Adaptive,
    /// The multipliers of the rows, on a mesh with this many points.
    Adjoint {
        points: usize,
    },
    /// All multipliers, near the central path of this barrier.
    Warm {
        barrier: f64,
        complementarity: f64,
        has_arcs: bool,
    },
}

pub(super) struct Options<'a>(pub &'a Resolved);

impl Options<'_> {
    pub fn user(&self, name: &str) -> Option<&OptionValue> {
        self.0.ipopt.iter().find(|(key, _)| key == name).map(|(_, value)| value)
    }

    fn number(&self, name: &str) -> Option<f64> {
        match self.user(name)? {
            OptionValue::Integer(value) => Some(*value as f64),
            OptionValue::Real(value) => Some(*value),
            _ => None,
        }
    }

    /// IPOPT's `tol`: well inside the tolerance, so that the mesh's error is what remains.
    pub fn tolerance(&self) -> f64 {
        self.number("tol").unwrap_or((self.0.tolerance * 1e-3).clamp(1e-12, 1e-9))
    }

    /// The user's limit on the iterations of all meshes together.
    pub fn iteration_budget(&self) -> Option<usize> {
        self.number("max_iter").map(|limit| limit as usize)
    }

    /// The limit on complementarity. Near a junction the barrier shifts a control by far more than
    /// its own size, and most on short intervals, so refinement needs it much smaller than `tol`.
    pub fn complementarity(&self, refining_to: Option<f64>) -> f64 {
        let wanted = refining_to.map_or(f64::INFINITY, |tolerance| (tolerance * 1e-6).max(1e-14));
        self.number("compl_inf_tol").unwrap_or(wanted).min(self.tolerance())
    }

    fn approximates_hessian(&self) -> bool {
        self.user("hessian_approximation").is_some_and(|choice| *choice != "exact".into())
    }

    /// Whether IPOPT regularises every Newton matrix whose exact curvature is not positive.
    pub fn checks_inertia(&self) -> bool {
        !self.approximates_hessian()
            && self.number("neg_curv_test_tol").is_none_or(|tolerance| tolerance == 0.0)
    }

    /// Whether the user leaves open how the NLP is solved, so that another method may stand in for IPOPT.
    pub fn sets_only_tol(&self) -> bool {
        self.0.ipopt.iter().all(|(name, _)| name == "tol")
    }

    /// Whether the user tunes IPOPT's own start, which is then the one to use.
    pub fn tunes_cold_start(&self) -> bool {
        const PREFIXES: [&str; 7] = [
            "bound_push",
            "bound_frac",
            "slack_bound_",
            "bound_mult_init",
            "constr_mult_init",
            "least_square_init",
            "warm_start_",
        ];
        self.0.ipopt.iter().any(|(name, _)| PREFIXES.iter().any(|prefix| name.starts_with(prefix)))
    }

    /// `spent` is the number of iterations so far.
    pub fn list(
        &self,
        beginning: Beginning,
        spent: usize,
        has_dependent_rows: bool,
    ) -> Vec<(String, OptionValue)> {
        let tolerance = self.tolerance();
        let mut list: Vec<(&str, OptionValue)> = vec![
            ("tol", tolerance.into()),
            ("nlp_scaling_method", "none".into()),
            // Relaxed bounds would bias the cost, and let the model be called outside them.
            ("bound_relax_factor", 0.0.into()),
            // The cost is scaled by the number of points, and the multipliers grow with it.
            ("constr_mult_init_max", 1e12.into()),
            ("s_max", 1.0.into()),
            // The dynamics are scaled up, so IPOPT's 10 would solve each barrier problem too well.
            ("barrier_tol_factor", 100.0.into()),
        ];
        // IPOPT may stop short of the library's own `tol` where rounding blocks it, never the user's.
        let acceptable =
            self.number("tol").unwrap_or((self.0.tolerance / 10.0).min(1e-8).max(tolerance));
        list.extend([("acceptable_tol", acceptable.into()), ("acceptable_iter", 5.into())]);
        if self.0.scaling {
            list.push(("diverging_iterates_tol", 1e10.into()));
        }
        // Unchecked, the multipliers of such rows grow as the reciprocal of their residual.
        if has_dependent_rows {
            list.extend([
                ("perturb_always_cd", "yes".into()),
                ("constr_mult_init_max", 0.0.into()),
            ]);
        }
        // With an approximate Hessian IPOPT turns to its adaptive barrier, which discards the one of
        // a warm start, and makes a cold start's success depend on rounding.
        if self.approximates_hessian() && !matches!(beginning, Beginning::Adaptive) {
            list.push(("mu_strategy", "monotone".into()));
        }
        // How far inside their bounds the variables, the slacks and the bounds' multipliers start.
        let pushes = match beginning {
            Beginning::Plain => None,
            Beginning::Adaptive => {
                list.push(("mu_strategy", "adaptive".into()));
                None
            }
            Beginning::Adjoint { points } => {
                // The guess obeys the dynamics, so no step needs to break them by more than order one.
                list.push(("theta_max_fact", (points as f64 / 2.0).into()));
                Some([1e-2, 1e-2, 1.0])
            }
            // The variables are already centred. The slacks of inequality rows are IPOPT's to place.
            Beginning::Warm { barrier, complementarity, has_arcs } => {
                // Corrections would cost about as much as they save here.
                list.extend([("mu_init", barrier.into()), ("corrector_type", "none".into())]);
                // Along a curved constraint the filter can refuse all but tiny steps for ever. But only
                // a line search that fails can show that arcs are infeasible.
                list.extend((!has_arcs).then(|| ("accept_after_max_steps", 4.into())));
                list.extend(
                    (complementarity < tolerance)
                        .then(|| ("compl_inf_tol", complementarity.into())),
                );
                Some([1e-16, barrier, barrier])
            }
        };
        if let Some([variables, slacks, multipliers]) = pushes {
            list.extend([
                ("warm_start_init_point", "yes".into()),
                ("warm_start_bound_push", variables.into()),
                ("warm_start_bound_frac", variables.into()),
                ("warm_start_slack_bound_push", slacks.into()),
                ("warm_start_slack_bound_frac", slacks.into()),
                ("warm_start_mult_bound_push", multipliers.into()),
                ("warm_start_mult_init_max", 1e20.into()),
            ]);
        }
        let own = list.into_iter().map(|(name, value)| (name.to_owned(), value));
        // A limited-memory Hessian may need its trial, one of the exact Hessian, and a last run.
        let trials = 2 * usize::from(self.approximates_hessian()) * Ipopt::QUASI_NEWTON_ITERATIONS;
        let left = (self.iteration_budget())
            .map_or(ITERATIONS_A_MESH + trials, |limit| limit.saturating_sub(spent));
        own.chain(self.0.ipopt.iter().cloned())
            .chain([("max_iter".to_owned(), left.into())])
            .collect()
    }
}
