//! The options of the embedded IPOPT: its own list, less what this build cannot do.

use crate::nlp::options::{Checked, Rules};
use crate::nlp::registry::rules;
use crate::settings::OptionValue;
use crate::{InputError, InputErrorKind};

/// The starts of the names of options that belong to other linear solvers.
const OTHER_SOLVERS: [&str; 14] = [
    "ma27_",
    "ma28_",
    "ma57_",
    "ma77_",
    "ma86_",
    "ma97_",
    "mumps_",
    "pardiso",
    "spral_",
    "wsmp_",
    "hsllib",
    "linear_scaling_on_demand",
    "linear_system_scaling",
    "dependency_detect",
];

/// Options of which only these choices work here.
const RESTRICTED: [(&str, &[&str]); 6] = [
    ("linear_solver", &["custom"]),
    ("limited_memory_aug_solver", &["sherman-morrison"]),
    ("nlp_scaling_method", &["none", "gradient-based"]),
    ("jacobian_approximation", &["exact"]),
    ("gradient_approximation", &["exact"]),
    ("replace_bounds", &["no"]),
];

const USE_SYSTEM: &str = "build with the feature `system-ipopt` to use an installed IPOPT";

/// Checks one option and gives its value the type that IPOPT wants.
pub(super) fn check(name: &str, value: &OptionValue) -> Result<Checked, InputError> {
    let bare = Rules::bare_name(name);
    let refuse = |found: String, remedy: String| {
        let item = format!("IPOPT option `{name}`");
        Err(InputError::new(InputErrorKind::NotApplicable, item, found, remedy))
    };
    if OTHER_SOLVERS.iter().any(|start| bare.starts_with(start)) {
        let found = "it belongs to a linear solver that the embedded IPOPT does not have";
        return refuse(found.into(), format!("remove it, or {USE_SYSTEM}"));
    }
    if let Some((_, choices)) = RESTRICTED.iter().find(|(restricted, _)| *restricted == bare)
        && let OptionValue::Text(text) = value
        && !choices.iter().any(|choice| choice.eq_ignore_ascii_case(text))
    {
        let found = format!("\"{text}\" is not available in the embedded IPOPT");
        return refuse(found, format!("use \"{}\", or {USE_SYSTEM}", choices.join("\" or \"")));
    }
    rules().check(name, value)
}
