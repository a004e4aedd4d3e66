//! Fly a quadrotor back to a hover.

mod common;
#[path = "problems/quadrotor.rs"]
mod quadrotor;

use common::Example;

fn main() -> std::process::ExitCode {
    common::run(&[], |_| Ok(Example::new(quadrotor::problem(), quadrotor::COST)))
}
