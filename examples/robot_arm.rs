//! Swing a telescopic arm in the least time: three bang-bang controls.

mod common;
#[path = "problems/robot_arm.rs"]
mod robot_arm;

use common::Example;

fn main() -> std::process::ExitCode {
    common::run(&[], |_| Ok(Example::new(robot_arm::problem(), robot_arm::COST)))
}
