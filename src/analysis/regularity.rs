//! Which solutions have a linear feedback on their states.

use super::local::Local;
use super::{Analysis, refusal};
use crate::{ArcKind, InputError};

/// A constraint on the states whose multiplier is worth less than this share of the cost is idle.
const IDLE: f64 = 1e-6;

/// Refuses a solution that no linear feedback on the states can follow.
pub(super) fn check_regular(analysis: &Analysis) -> Result<(), InputError> {
    let (program, problem) = (&analysis.program, &analysis.checked);
    for (index, (phase, laid)) in problem.phases.iter().zip(&program.layout.phases).enumerate() {
        let within = |error: InputError| error.within(format!("phase `{}`", phase.name));
        check_arcs(&Local::new(analysis, index), analysis.scales.cost).map_err(within)?;
        for (item, row) in phase.integrals.iter().zip(laid.integrals.clone()) {
            if program.unknowns[program.layout.variables + row].is_active() {
                let found = format!(
                    "the integral constraint `{}` is active, so the best control depends on how \
                     much of it is spent",
                    item.name
                );
                return Err(within(refusal("gains", found, "make the integral a state")));
            }
        }
    }
    match problem
        .links
        .iter()
        .find(|link| link.ends != [(link.ends[0].0, 1), (link.ends[0].0 + 1, 0)])
    {
        Some(link) => Err(not_causal(&format!("link `{}`", link.name))),
        None => Ok(()),
    }
}

pub(super) fn not_causal(what: &str) -> InputError {
    let found = format!("{what} ties together instants that are apart, so the past matters");
    refusal("gains", found, "carry the earlier value in a state whose rate is zero")
}

fn check_arcs(local: &Local, cost: f64) -> Result<(), InputError> {
    let (solved, columns) = (local.solved, local.columns());
    for (signal, (item, arcs)) in local.model.signals().zip(&solved.arcs).enumerate() {
        let name = &item.name;
        let path = signal.checked_sub(columns.states + columns.controls);
        if signal < columns.states || path.is_some_and(|path| !local.mixed[path]) {
            let arc = arcs.iter().find(|arc| arc.kind != ArcKind::Interior);
            if let Some(arc) = arc.filter(|_| !is_idle(local, signal, cost)) {
                let found = format!(
                    "`{name}` is on its bound from t = {:.6} to {:.6}, where no control can undo \
                     an error to the wrong side",
                    arc.start, arc.end
                );
                return Err(refusal("gains", found, "solve again from the disturbed state"));
            }
            continue;
        }
        let on_limit = |kind| matches!(kind, ArcKind::Lower | ArcKind::Upper);
        let switch = arcs.windows(2).find(|pair| on_limit(pair[0].kind) && on_limit(pair[1].kind));
        let found = match (arcs.iter().find(|arc| arc.kind == ArcKind::Singular), switch) {
            (Some(arc), _) => {
                format!("`{name}` is singular from t = {:.6} to {:.6}", arc.start, arc.end)
            }
            (_, Some(pair)) => {
                format!("`{name}` is bang-bang, with a switch at t = {:.6}", pair[0].end)
            }
            _ => continue,
        };
        let found = format!("{found}, so it has no linear feedback");
        return Err(refusal(
            "gains",
            found,
            "use sensitivities, or solve again from the disturbed state",
        ));
    }
    Ok(())
}

/// Whether the integral of a signal's multiplier, times the range that the signal covers, is nothing
/// beside the scale of the cost.
pub(super) fn is_idle(local: &Local, signal: usize, cost: f64) -> bool {
    let mut scales =
        local.scales.states.iter().chain(&local.scales.controls).chain(&local.scales.paths);
    let scale = scales.nth(signal).expect("every signal has a scale");
    let table = &local.solved.table;
    let values = || table.distinct_rows().map(|row| row[table.columns.value(signal)]);
    let range = values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min);
    let parts = (0..table.intervals()).flat_map(|k| {
        let [start, end] = table.span(k);
        table.gauss_rows_of(k).zip(table.scheme(k).weights()).map(move |(row, omega)| {
            (end - start) / 2.0 * omega * table.row(row)[table.columns.multiplier(signal)].abs()
        })
    });
    parts.sum::<f64>() * range.max(1e-3 * scale) <= IDLE * cost
}
