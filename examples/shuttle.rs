//! The Space Shuttle's entry. The variant `heating` adds a path constraint.

mod common;
#[path = "problems/shuttle.rs"]
mod shuttle;

use common::Example;

fn main() -> std::process::ExitCode {
    common::run(&["heating"], |variant| {
        Ok(match variant {
            None => Example::new(shuttle::problem(false), shuttle::COST),
            Some(_) => Example::new(shuttle::problem(true), shuttle::COST_WITH_HEATING),
        })
    })
}
