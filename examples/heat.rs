//! Warm a rod of 100 cells: a wide model, on the fixed mesh of the benchmark.

mod common;
#[path = "problems/heat.rs"]
mod heat;

use common::Example;
use costate::Settings;

fn main() -> std::process::ExitCode {
    let settings = Settings::default().intervals(20).points(5).refine(false);
    common::run(&[], |_| Ok(Example { settings, ..Example::new(heat::problem(100), None) }))
}
