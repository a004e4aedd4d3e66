//! Why a solve on one mesh failed, in the user's terms.

use std::collections::HashSet;

use super::error::Violation;
use crate::InputError;
use crate::nlp::Ending;
use crate::problem::Checked;
use crate::scaling::Scales;
use crate::solution::{Columns, Solution, Status};
use crate::thresholds::{NEAR, NOISE, TOUCHING};
use crate::transcription::{MeaningKind, Transcription};

/// As many as one sentence can name.
const MOST_VIOLATIONS: usize = 5;

/// `stop` is why the solve stopped IPOPT, and `fault` the last evaluation that failed.
pub(super) fn explain(
    ending: &Ending,
    stop: Option<Status>,
    fault: Option<InputError>,
) -> (Status, String) {
    let (status, reason) = match ending {
        Ending::Converged | Ending::Acceptable => return (Status::Solved, String::new()),
        Ending::Stopped if stop == Some(Status::Solved) => return (Status::Solved, String::new()),
        Ending::Stopped if stop == Some(Status::Stalled) => (Status::Stalled, "the iterates left the solution of the last mesh, and stayed far from feasible".into()),
        Ending::Stopped if stop != Some(Status::TimeLimit) => (Status::Cancelled, "the callback cancelled the solve".into()),
        Ending::Stopped | Ending::TimeLimit => {
            (Status::TimeLimit, "the time limit was reached; raise it, or solve again from this iterate".into())
        }
        Ending::IterationLimit => (
            Status::IterationLimit,
            "the iteration limit was reached; give a better guess, check that the model is smooth, or raise IPOPT's `max_iter`".into(),
        ),
        Ending::Infeasible => (
            Status::Infeasible,
            "no trajectory near the guess meets the constraints; loosen them, or give another guess".into(),
        ),
        Ending::TooFewDegreesOfFreedom => (
            Status::Infeasible,
            "there are more equality constraints than free variables; free an end value or a time, or drop a constraint".into(),
        ),
        Ending::Diverged => (
            Status::Diverged,
            "the iterates diverged, so the cost seems to be unbounded and to have no optimum; \
             bound the controls or the states, and check the sign of the cost and that any phases are linked"
                .into(),
        ),
        Ending::NotFinite => (Status::NotFinite, "the model is not finite at an iterate".into()),
        Ending::Stalled(why) => (
            Status::Stalled,
            format!("IPOPT could make no more progress ({why}); check that the model is smooth, give a better guess, or loosen `tol`"),
        ),
    };
    match fault.filter(|_| !matches!(status, Status::Cancelled | Status::TimeLimit)) {
        Some(fault) => (status, format!("{reason}. The last evaluation that failed: {fault}")),
        None => (status, reason),
    }
}

/// A phase that shrank to nothing has no controls or multipliers worth the name.
pub(super) fn collapse(
    problem: &Checked,
    solution: &Solution,
    scales: &Scales,
    status: Status,
) -> Option<(Status, String)> {
    let mut phases = problem.phases.iter().zip(&solution.phases).zip(&scales.phases);
    let ((phase, solved), _) = phases.find(|((phase, solved), own)| {
        let [start, end] = phase.times;
        let least =
            phase.duration.map_or(0.0, |duration| duration.lower).max(end.lower - start.upper);
        status == Status::Solved && least <= 0.0 && solved.length() < TOUCHING * own.time
    })?;
    let reason = format!(
        "phase `{}` shrank to the length {:.1e}; remove it, or give it a least `duration`",
        phase.name,
        solved.length()
    );
    Some((Status::CollapsedPhase, reason))
}

/// The most violated constraints at the current point, each at its worst time. Each is measured against the
/// larger of its `scales`, since a failed trajectory may have shrunk to nothing.
pub(super) fn violations(
    transcription: &mut Transcription,
    scales: [&Scales; 2],
) -> Vec<Violation> {
    let mut violated = Vec::new();
    transcription.each_violation(|row, amount| {
        let size = scales[0].row(row).max(scales[1].row(row));
        if amount > NOISE * size {
            violated.push((amount / size, amount, row));
        }
    });
    violated.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (namer, mut seen) = (transcription.namer(), HashSet::new());
    let named = violated
        .into_iter()
        .map(|(_, amount, row)| Violation { constraint: namer.row(row), amount });
    let is_new = |violation: &Violation| {
        let meaning = &violation.constraint;
        seen.insert((
            meaning.owner.clone(),
            meaning.name.clone(),
            meaning.kind == MeaningKind::Smoothing,
        ))
    };
    named.filter(is_new).take(MOST_VIOLATIONS).collect()
}

/// The limits that stand in the way at the end of IPOPT's search for a feasible point, as a sentence.
///
/// The multipliers there prove the conflict: only the limits that take part in it have any.
pub(super) fn conflict(solution: &Solution, scales: &Scales) -> String {
    let mut parts: Vec<(f64, String)> = Vec::new();
    for (phase, own) in solution.phases.iter().zip(&scales.phases) {
        let (table, sizes) = (&phase.table, own.signals(phase));
        for (signal, quantity) in
            phase.signals.iter().enumerate().filter(|own| !own.1.bounds.is_fixed())
        {
            let (bounds, mut total, mut peak) = (quantity.bounds, 0.0, (0.0, 0.0, ""));
            for k in 0..table.intervals() {
                for (row, omega) in
                    table.gauss_rows_of(k).map(|row| table.row(row)).zip(table.scheme(k).weights())
                {
                    let value = row[table.columns.value(signal)];
                    let (below, above) = (value - bounds.lower, bounds.upper - value);
                    let load =
                        row[table.columns.multiplier(signal)].abs() * omega * phase.mesh.share(k);
                    if below.min(above) < NEAR * sizes[signal] {
                        total += load * phase.length() * sizes[signal];
                        if load > peak.0 {
                            peak = (
                                load,
                                row[Columns::TIME],
                                if below < above { "lower" } else { "upper" },
                            );
                        }
                    }
                }
            }
            let (_, time, side) = peak;
            let limit = if side == "lower" { bounds.lower } else { bounds.upper };
            parts.push((
                total,
                format!(
                    "the {side} bound {limit} of `{}` in `{}` at t = {time:.6}",
                    quantity.name, phase.name
                ),
            ));
        }
    }
    parts.sort_by(|a, b| b.0.total_cmp(&a.0));
    let least = parts.first().map_or(0.0, |most| NEAR * most.0);
    let named: Vec<&str> = parts
        .iter()
        .filter(|part| part.0 > least)
        .map(|part| &*part.1)
        .take(MOST_VIOLATIONS)
        .collect();
    if named.is_empty() { String::new() } else { format!(". In the way: {}", named.join("; ")) }
}
