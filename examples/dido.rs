//! Enclose the largest area with a curve of given length: an integral constraint.

mod common;
#[path = "problems/dido.rs"]
mod dido;

use common::Example;

fn main() -> std::process::ExitCode {
    common::run(&[], |_| Ok(Example::new(dido::problem(), dido::COST)))
}
