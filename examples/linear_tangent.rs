//! Reach level flight in the least time: linear tangent steering.

mod common;
#[path = "problems/linear_tangent.rs"]
mod linear_tangent;

use common::Example;

fn main() -> std::process::ExitCode {
    common::run(&[], |_| Ok(Example::new(linear_tangent::problem(), linear_tangent::COST)))
}
