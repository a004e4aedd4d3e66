//! What `--out` writes.

use std::path::Path;

use costate::analysis::{Analysis, Gains, SecondOrder, Verdict, Verification};
use costate::{Error, InputError, Problem, Solution};

use super::{interrupted, say};

/// The work of an analysis is taken as Gauss points times states squared. Past these amounts, it
/// is skipped.
const MOST_WORK_FOR_CHECKS: usize = 2_000_000;
const MOST_WORK_FOR_GAINS: usize = 500_000;

/// What the analyses found. One that is skipped or does not apply has said so in a line.
#[derive(Default)]
struct Findings {
    verification: Option<Verification>,
    second_order: Option<SecondOrder>,
    gains: Option<Gains>,
}

#[cfg_attr(not(feature = "report"), expect(unused_variables))]
pub fn write(
    folder: &Path,
    title: &str,
    problem: &Problem,
    solution: &Solution,
    failure: Option<&Error>,
) -> Result<(), InputError> {
    solution.write_csv(folder.join("trajectory.csv"))?;
    solution.save(folder.join("solution.costate"))?;
    let Findings { verification, second_order, gains } = analyse(problem, solution);
    let verdict = second_order.as_ref().map(|test| ("second_order", test.optimality.name()));
    solution.write_summary_with(folder.join("summary.json"), verdict)?;
    match gains {
        Some(gains) => gains.write_csv(folder.join("gains.csv"))?,
        // Gains of an earlier run would pass for this one's.
        None => drop(std::fs::remove_file(folder.join("gains.csv"))),
    }
    #[cfg(feature = "report")]
    {
        use costate::Report;
        let report = failure.and_then(Report::from_error).unwrap_or(Report::new(solution));
        let report = verification.iter().fold(report.title(title), Report::verification);
        let report = second_order.iter().fold(report, Report::second_order);
        report.write_html(folder.join("report.html"))?;
        report.write_plots(folder.join("plots"))?;
    }
    say(format!("files            in {}", folder.display()));
    Ok(())
}

fn analyse(problem: &Problem, solution: &Solution) -> Findings {
    let states = solution.phases().iter().map(|phase| phase.states().len()).max().unwrap_or(0);
    let work = solution.points().saturating_mul(states * states);
    let analysis =
        attempt("analysis", work > MOST_WORK_FOR_CHECKS, || Analysis::new(problem, solution));
    let Some(analysis) = analysis else { return Findings::default() };
    let verification = analysis.verify();
    let failed = verification.checks().iter().filter(|check| check.verdict == Verdict::Failed);
    match failed.map(|check| check.kind.name()).collect::<Vec<_>>().join(", ") {
        names if names.is_empty() => say("verification     passed"),
        names => say(format!("verification     failed: {names}")),
    }
    let second_order = analysis.second_order();
    say(format!("second order     {}", second_order.optimality.name()));
    let gains = attempt("gains", work > MOST_WORK_FOR_GAINS, || analysis.gains());
    Findings { verification: Some(verification), second_order: Some(second_order), gains }
}

fn attempt<T>(
    name: &str,
    too_large: bool,
    run: impl FnOnce() -> Result<T, InputError>,
) -> Option<T> {
    let result = match (interrupted(), too_large) {
        (true, _) => Err("skipped after Ctrl-C".to_owned()),
        (_, true) => Err("skipped, since the problem is so large".to_owned()),
        _ => run().map_err(|error| format!("none: {}", error.found())),
    };
    result.inspect_err(|reason| say(format!("{name:<16} {reason}"))).ok()
}
