//! Land softly with the least fuel: a bang-bang control.

mod common;
#[path = "problems/moon_lander.rs"]
mod moon_lander;

use common::Example;

fn main() -> std::process::ExitCode {
    common::run(&[], |_| Ok(Example::new(moon_lander::problem(), moon_lander::COST)))
}
