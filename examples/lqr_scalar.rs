//! A scalar linear-quadratic regulator.

mod common;
#[path = "problems/lqr_scalar.rs"]
mod lqr_scalar;

use common::Example;

fn main() -> std::process::ExitCode {
    common::run(&[], |_| Ok(Example::new(lqr_scalar::problem(), lqr_scalar::COST)))
}
