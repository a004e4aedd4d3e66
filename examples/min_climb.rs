//! A supersonic climb in the least time: a model with tables.

mod common;
#[path = "problems/min_climb.rs"]
mod min_climb;

use common::Example;
use costate::Settings;

fn main() -> std::process::ExitCode {
    let settings = Settings::default().tolerance(1e-5);
    common::run(&[], |_| {
        Ok(Example { settings, ..Example::new(min_climb::problem()?, min_climb::COST) })
    })
}
