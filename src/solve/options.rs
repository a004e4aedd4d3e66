//! The IPOPT options that the library sets. The user's own come after them, and so win.

use crate::settings::{OptionValue, Resolved};

/// The iterations allowed on one mesh when the user sets no limit.
const ITERATIONS_A_MESH: usize = 500;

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

    /// Whether an ending at IPOPT's `acceptable_tol` meets what the user asked.
    pub fn accepts_less(&self) -> bool {
        self.user("tol").is_none() || self.user("acceptable_tol").is_some()
    }

    pub fn approximates_hessian(&self) -> bool {
        self.user("hessian_approximation").is_some_and(|choice| *choice != "exact".into())
    }

    /// `barrier` is that of a warm start, and `spent` the iterations so far.
    pub fn list(&self, barrier: Option<f64>, spent: usize) -> Vec<(String, OptionValue)> {
        let tolerance = self.tolerance();
        let mut list: Vec<(&str, OptionValue)> = vec![
            ("tol", tolerance.into()),
            ("nlp_scaling_method", "none".into()),
            // Relaxed bounds would bias the cost, and let the model be called outside them.
            ("bound_relax_factor", 0.0.into()),
            // The cost is scaled by the number of points, and the multipliers grow with it.
            ("constr_mult_init_max", 1e12.into()),
            ("s_max", 1.0.into()),
        ];
        if self.accepts_less() {
            list.push((
                "acceptable_tol",
                (self.0.tolerance / 10.0).clamp(tolerance, 1e-8_f64.max(tolerance)).into(),
            ));
            list.push(("acceptable_iter", 5.into()));
        } else {
            list.push(("acceptable_iter", 0.into()));
        }
        if self.0.scaling {
            list.push(("diverging_iterates_tol", 1e10.into()));
        }
        if let Some(barrier) = barrier {
            list.extend([("warm_start_init_point", "yes".into()), ("mu_init", barrier.into())]);
            // The variables are already centred. The slacks of inequality rows are IPOPT's to place.
            for name in ["warm_start_bound_push", "warm_start_bound_frac"] {
                list.push((name, 1e-16.into()));
            }
            for name in [
                "warm_start_slack_bound_push",
                "warm_start_slack_bound_frac",
                "warm_start_mult_bound_push",
            ] {
                list.push((name, barrier.into()));
            }
            list.push(("warm_start_mult_init_max", 1e20.into()));
        }
        let own = list.into_iter().map(|(name, value)| (name.to_owned(), value));
        let left =
            self.iteration_budget().map_or(ITERATIONS_A_MESH, |limit| limit.saturating_sub(spent));
        own.chain(self.0.ipopt.iter().cloned())
            .chain([("max_iter".to_owned(), left.into())])
            .collect()
    }
}
