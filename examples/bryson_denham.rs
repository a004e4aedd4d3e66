//! Reverse a mass without passing a wall: a state constraint.

#[path = "problems/bryson_denham.rs"]
mod bryson_denham;
mod common;

use common::Example;

fn main() -> std::process::ExitCode {
    common::run(&[], |_| Ok(Example::new(bryson_denham::problem(), bryson_denham::COST)))
}
