//! What the examples share: solve, print a summary, and write files if asked to.

mod command_line;
mod files;

use std::ops::ControlFlow;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

use command_line::{NAME, say};
use costate::prelude::*;
use costate::{ArcSpan, Error, InputError};

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// A problem, and what is known of its answer.
pub struct Example {
    pub problem: Problem,
    pub known_cost: Option<f64>,
    pub settings: Settings,
    /// Further lines to print about a solution.
    pub remarks: fn(&Solution) -> Result<Vec<String>, InputError>,
}

impl Example {
    pub fn new(problem: Problem, known_cost: impl Into<Option<f64>>) -> Self {
        let (known_cost, settings) = (known_cost.into(), Settings::default());
        Self { problem, known_cost, settings, remarks: |_| Ok(Vec::new()) }
    }
}

/// Runs the example that `choose` gives for the variant on the command line.
pub fn run(
    variants: &[&'static str],
    choose: impl FnOnce(Option<&str>) -> Result<Example, InputError>,
) -> ExitCode {
    command_line::run(variants, |arguments| {
        let example = choose(arguments.variant)?;
        let solver = Solver::new(&arguments.settings(example.settings.clone())?)?;
        arguments.create_out()?;
        let result = solve(solver, &example.problem);
        let (solution, failure) = match &result {
            Ok(solution) => (solution, None),
            Err(error) => (error.solution().ok_or_else(|| error.clone())?, Some(error)),
        };
        let title = arguments.variant.map_or(NAME.into(), |variant| format!("{NAME} {variant}"));
        print_summary(&title, solution, example.known_cost)?;
        if failure.is_none() {
            (example.remarks)(solution)?.iter().for_each(say);
        }
        if let Some(folder) = &arguments.out {
            files::write(folder, &title, &example.problem, solution, failure)?;
        }
        Ok(result.map(drop)?)
    })
}

/// The first Ctrl-C cancels the solve, which keeps its last iterate. The second ends the program.
fn solve(solver: Solver, problem: &Problem) -> Result<Solution, Error> {
    let handler = ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    });
    handler.unwrap_or_else(|error| log::warn!("Ctrl-C will not keep the last iterate: {error}"));
    // The display would garble the lines of the log.
    #[cfg(feature = "progress")]
    let progress = (log::max_level() < log::Level::Info).then(costate::Progress::new);
    let mut solver = solver.on_iteration(move |_iteration| {
        #[cfg(feature = "progress")]
        progress.iter().for_each(|progress| progress.iteration(_iteration));
        if interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    solver.solve(problem)
}

fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

fn print_summary(title: &str, solution: &Solution, known: Option<f64>) -> Result<(), InputError> {
    let (status, cost) = (solution.status(), solution.cost());
    let (points, iterations) = (solution.points(), solution.iterations());
    let seconds = solution.seconds();
    say(format!("{title}: {status} ({points} points, {iterations} iterations, {seconds:.3} s)"));
    say(format!("cost             {}", figure(cost)));
    if let Some(known) = known {
        say(format!("known cost       {} (off by {:.1e})", figure(known), (cost - known).abs()));
    }
    say(format!("final time       {}", figure(solution.final_time())));
    say(format!("estimated error  {:.1e}", solution.estimate().overall()));
    if status == costate::Status::Solved { print_arcs(solution) } else { Ok(()) }
}

fn print_arcs(solution: &Solution) -> Result<(), InputError> {
    const MOST_ARCS: usize = 12;
    let phases = solution.phases().iter();
    let signals = phases.flat_map(|p| p.states().iter().chain(p.controls()).chain(p.paths()));
    let mut seen = std::collections::HashSet::new();
    for name in signals.map(|signal| &signal.name).filter(|&name| seen.insert(name)) {
        let mut arcs: Vec<ArcSpan> = solution.arcs(name)?;
        arcs.dedup_by_key(|arc| arc.kind);
        if arcs.len() > 1 {
            let shown = arcs.iter().take(MOST_ARCS);
            let list: Vec<_> =
                shown.map(|arc| format!("{} from {:.6}", arc.kind, arc.start)).collect();
            let rest = if arcs.len() > MOST_ARCS { ", …" } else { "" };
            say(format!("{:<16} {}{rest}", format!("arcs of {name}"), list.join(", ")));
        }
    }
    Ok(())
}

/// Thirteen significant digits.
fn figure(value: f64) -> String {
    match value.abs().log10().floor() {
        power @ -4.0..=9.0 => format!("{value:.*}", (12.0 - power) as usize),
        _ if value == 0.0 => "0".into(),
        _ => format!("{value:.12e}"),
    }
}
