//! The meaning of IPOPT's `ApplicationReturnStatus`.

use super::Ending;
use crate::{InputError, InputErrorKind};

pub(super) const INVALID_OPTION: i32 = -12;

/// The ending for a return code, given whether we stopped the solve and IPOPT's error messages.
pub(super) fn ending(code: i32, stopped: bool, complaints: &str) -> Result<Ending, InputError> {
    // An exception's report starts with its place in IPOPT's source, which helps no user.
    let message = complaints.rsplit("Exception message:").next().unwrap_or_default();
    let message = message.split_whitespace().collect::<Vec<_>>().join(" ");
    let explained = |what: &str| match message.as_str() {
        "" => what.to_owned(),
        message => format!("{what} ({message})"),
    };
    let stalled = |what| Ending::Stalled(explained(what));
    Ok(match code {
        _ if stopped => Ending::Stopped,
        0 => Ending::Converged,
        // 6 is a square problem whose rows hold only to `constr_viol_tol`.
        1 | 6 => Ending::Acceptable,
        2 => Ending::Infeasible,
        3 => stalled("the search direction became too small"),
        4 => Ending::Diverged,
        5 => Ending::Stopped,
        -1 => Ending::IterationLimit,
        -2 => stalled("the restoration phase failed"),
        -3 => stalled("no step could be computed"),
        -4 | -5 => Ending::TimeLimit,
        -10 => Ending::TooFewDegreesOfFreedom,
        -11 => stalled("the problem's definition is invalid"),
        INVALID_OPTION => {
            return Err(InputError::new(
                InputErrorKind::Inconsistent,
                "IPOPT options",
                explained("IPOPT refused them"),
                "change or remove the option at fault; `print_level = 5` shows IPOPT's report",
            ));
        }
        -13 => Ending::NotFinite,
        -102 => stalled("memory ran out"),
        _ => Ending::Stalled(explained(&format!("internal error {code}"))),
    })
}
