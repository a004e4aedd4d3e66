//! Two thin boundary layers on a long horizon: mesh refinement.

mod common;
#[path = "problems/hypersensitive.rs"]
mod hypersensitive;

use common::Example;

fn main() -> std::process::ExitCode {
    common::run(&[], |_| Ok(Example::new(hypersensitive::problem(), hypersensitive::COST)))
}
