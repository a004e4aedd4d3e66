//! Reach the largest circular orbit with low thrust: boundary constraints.

mod common;
#[path = "problems/orbit_raising.rs"]
mod orbit_raising;

use common::Example;

fn main() -> std::process::ExitCode {
    common::run(&[], |_| Ok(Example::new(orbit_raising::problem(), orbit_raising::COST)))
}
