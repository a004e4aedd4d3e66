//! Goddard's rocket: a singular arc. The variant `3phase` makes each arc a phase.

mod common;
#[path = "problems/goddard.rs"]
mod goddard;

use common::Example;

fn main() -> std::process::ExitCode {
    common::run(&["3phase"], |variant| {
        let problem =
            if variant.is_some() { goddard::three_phases() } else { goddard::one_phase() };
        Ok(Example::new(problem, goddard::COST))
    })
}
