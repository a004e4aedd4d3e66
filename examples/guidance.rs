//! Question an orbit transfer: is it optimal, what does each bound cost, how does one steer back
//! to it, and how far will one miss?

mod common;
#[path = "problems/orbit_raising.rs"]
mod orbit_raising;

use std::ops::ControlFlow;

use common::Example;
use costate::analysis::{Analysis, Batch, CaseReport, Dispersion, Given, Steering};
use costate::{InputError, Solution};

const SEED: u64 = 1;

fn main() -> std::process::ExitCode {
    let example = Example::new(orbit_raising::problem(), orbit_raising::COST);
    common::run(&[], |_| Ok(Example { remarks: question, ..example }))
}

fn question(solution: &Solution) -> Result<Vec<String>, InputError> {
    let problem = orbit_raising::problem();
    let analysis = Analysis::new(&problem, solution)?;
    let mut lines = vec![
        format!("\nIs it optimal?\n{}", analysis.verify()),
        format!("\n{}", analysis.second_order()),
        format!("\n{}", analysis.assumptions()?),
        "\nWhat does each number cost?".into(),
    ];
    let bound = Given::upper_bound("throttle");
    for given in [Given::start("r"), Given::end("vr"), bound, Given::final_time()] {
        lines.push(analysis.sensitivity(&given)?.to_string());
    }

    let (gains, mut correction) = (analysis.gains()?, [0.0; 2]);
    gains.correction_into(1.0, &[0.001, 0.0, 0.0], &mut correction)?;
    lines.push(format!("\nHow does one steer back?\n{gains}"));
    lines.push(format!("at t = 1, a radius too high by 0.001 changes u by {correction:.6?}"));

    lines.push("\nHow far will one miss?".into());
    let injection = Dispersion::independent(["r", "vr", "vt"].map(|x| (Given::start(x), 1e-4)))?;
    let studies = [(Steering::OpenLoop, 400), (Steering::Gains, 400), (Steering::Resolve, 40)];
    for (steering, cases) in studies {
        lines.push(analysis.covariance(&injection, steering)?.to_string());
        lines.push(format!("{}\n", fly(&analysis, &injection, steering, cases)?));
    }
    Ok(lines)
}

fn fly(
    analysis: &Analysis,
    dispersion: &Dispersion,
    steering: Steering,
    cases: u64,
) -> Result<Batch, InputError> {
    #[cfg(feature = "progress")]
    let progress = costate::Progress::batch(cases as usize);
    let on_case = |_: &CaseReport| {
        #[cfg(feature = "progress")]
        progress.advance();
        ControlFlow::Continue(())
    };
    analysis.monte_carlo(dispersion, steering, SEED)?.on_case(on_case).run(0..cases)
}
