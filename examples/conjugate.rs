//! A horizon `below` a conjugate point (the default), `above` it, and `above_bounded`.

mod common;
#[path = "problems/conjugate.rs"]
mod conjugate;

use common::Example;

fn main() -> std::process::ExitCode {
    common::run(&["below", "above", "above_bounded"], |variant| {
        Ok(match variant {
            Some("above") => Example::new(conjugate::above(), None),
            Some("above_bounded") => {
                Example::new(conjugate::above_bounded(), conjugate::COST_WHEN_BOUNDED)
            }
            _ => Example::new(conjugate::below(), 0.0),
        })
    })
}
