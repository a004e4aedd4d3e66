//! The slide of least time: a free final time.

#[path = "problems/brachistochrone.rs"]
mod brachistochrone;
mod common;

use common::Example;

fn main() -> std::process::ExitCode {
    common::run(&[], |_| Ok(Example::new(brachistochrone::problem(), brachistochrone::COST)))
}
