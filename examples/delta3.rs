//! The ascent of a Delta III: four phases with links.

mod common;
#[path = "problems/delta3.rs"]
mod delta3;

use common::Example;

fn main() -> std::process::ExitCode {
    common::run(&[], |_| Ok(Example::new(delta3::problem(), delta3::COST)))
}
