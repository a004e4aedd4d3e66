//! Bring a Van der Pol oscillator to rest with a bounded control.

mod common;
#[path = "problems/vanderpol.rs"]
mod vanderpol;

use common::Example;

fn main() -> std::process::ExitCode {
    common::run(&[], |_| Ok(Example::new(vanderpol::problem(), vanderpol::COST)))
}
