//! What `--out` writes.

use std::path::Path;

use costate::{Error, InputError, Problem, Solution};

use super::say;

pub fn write(
    folder: &Path,
    _title: &str,
    _problem: &Problem,
    solution: &Solution,
    _failure: Option<&Error>,
) -> Result<(), InputError> {
    solution.write_csv(folder.join("trajectory.csv"))?;
    solution.write_summary(folder.join("summary.json"))?;
    say(format!("files            in {}", folder.display()));
    Ok(())
}
