//! The example of Hager, Hou and Rao, beside its exact answer.

mod common;
#[path = "problems/hager.rs"]
mod hager;

use common::Example;
use costate::{InputError, Solution};

fn main() -> std::process::ExitCode {
    common::run(&[], |_| Ok(Example { remarks, ..Example::new(hager::problem(), hager::COST) }))
}

fn remarks(solution: &Solution) -> Result<Vec<String>, InputError> {
    let found = [solution.state_at(1.0)?, solution.control_at(1.0)?, solution.costate_at(1.0)?];
    let (exact, errors) = (hager::exact(1.0), hager::errors(solution)?);
    let mut lines = vec![format!("\n{:>24}{:>17}{:>15}", "at t = 1", "exact", "largest error")];
    for (k, name) in ["state", "control", "costate"].into_iter().enumerate() {
        lines.push(format!(
            "{name:<7}{:>17.12}{:>17.12}{:>15.1e}",
            found[k][0], exact[k], errors[k]
        ));
    }
    Ok(lines)
}
