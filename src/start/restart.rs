//! A starting point, multipliers included, from a solution on any mesh.
//!
//! Points are matched by their fraction of the phase. The multipliers invert the costate mapping:
//!
//! ```text
//! λᵢ = ωᵢ(Λᵢ − Λ_{N+1})        λ_{N+1} = Λ_{N+1}        path multiplier = hωᵢ μ(tᵢ)
//! ```

use std::ops::Range;

use super::guess::{place_times, stated};
use crate::problem::{Checked, CheckedPhase, DURATION, Item};
use crate::solution::{Estimate, PhaseSolution, Quantity, Reading, Solution};
use crate::thresholds::NONLINEAR;
use crate::transcription::{Layout, Node, PhaseLayout, clamp};
use crate::{InputError, InputErrorKind, memory};

/// Refuses a solution whose phases, states or controls are not the problem's.
pub(crate) fn check_match(problem: &Checked, solution: &Solution) -> Result<(), InputError> {
    let remedy =
        "use a solution of a problem with the same phases, states and controls, in the same order";
    if problem.phases.len() != solution.phases.len() {
        let found = format!(
            "it has {} phases and the problem has {}",
            solution.phases.len(),
            problem.phases.len()
        );
        return Err(InputError::new(InputErrorKind::WrongCount, "solution", found, remedy));
    }
    for (phase, solved) in problem.phases.iter().zip(&solution.phases) {
        let lists = [
            ("states", &phase.states, solved.states()),
            ("controls", &phase.controls, solved.controls()),
        ];
        for (sort, wanted, given) in lists {
            let item = || format!("solution, phase `{}`", solved.name);
            if wanted.len() != given.len() {
                let found =
                    format!("it has {} {sort} and the problem has {}", given.len(), wanted.len());
                return Err(InputError::new(InputErrorKind::WrongCount, item(), found, remedy));
            }
            if let Some((wanted, given)) = wanted.iter().zip(given).find(|(a, b)| a.name != b.name)
            {
                let found =
                    format!("it has `{}` where the problem has `{}`", given.name, wanted.name);
                return Err(InputError::new(InputErrorKind::UnknownName, item(), found, remedy));
            }
        }
        let columns = solved.table.columns;
        let primal =
            solved.table.distinct_rows().flat_map(|row| &row[..columns.control_values().end]);
        if let Some(bad) = primal.copied().find(|value| !value.is_finite()) {
            let (item, found) =
                (format!("solution, phase `{}`", solved.name), format!("it holds {bad}"));
            return Err(InputError::new(
                InputErrorKind::NotFinite,
                item,
                found,
                "start from another solution",
            ));
        }
    }
    Ok(())
}

/// The variables and the multipliers of the rows. Constraints and parameters are matched by name,
/// so a nearby problem may add or drop some. The solution must have passed [`check_match`].
pub(crate) fn restart(
    problem: &Checked,
    layout: &Layout,
    solution: &Solution,
) -> (Vec<f64>, Vec<f64>) {
    let (mut variables, mut multipliers) =
        (memory::filled(0.0, layout.variables), memory::filled(0.0, layout.rows));
    for (value, parameter) in variables.iter_mut().zip(&problem.parameters) {
        let earlier = find(&solution.parameters, &parameter.name).map(|reading| reading.value);
        *value = earlier.unwrap_or_else(|| stated(parameter).at(0.0, 0.0));
    }
    for ((phase, laid), solved) in problem.phases.iter().zip(&layout.phases).zip(&solution.phases) {
        let times = [
            phase.times[0].clamp(solved.initial_time()),
            phase.times[1].clamp(solved.final_time()),
        ];
        place_times(
            laid,
            if times[0] < times[1] { times } else { phase.time_guess },
            &mut variables,
        );
        interpolate(phase, laid, solved, &mut variables, &mut multipliers);
        copy(&solved.constraints, &phase.integrals, laid.integrals.clone(), &mut multipliers);
        copy(&solved.constraints, &phase.boundaries, laid.boundaries.clone(), &mut multipliers);
        if let Some(reading) = phase.duration.and(find(&solved.constraints, DURATION)) {
            multipliers[laid.length_row(0)] = reading.multiplier;
        }
    }
    for (index, (link, block)) in problem.links.iter().zip(layout.links()).enumerate() {
        let mut candidates = solution.links.get(index).into_iter().chain(&solution.links);
        if let Some(solved) = candidates.find(|solved| solved.name == link.name) {
            copy(&solved.constraints, &link.constraints, block.rows.clone(), &mut multipliers);
        }
    }
    clamp(problem, layout, &mut variables);
    multipliers.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
    (variables, multipliers)
}

fn find<'a>(readings: &'a [Reading], name: &str) -> Option<&'a Reading> {
    readings.iter().find(|reading| reading.quantity.name == name)
}

fn copy(readings: &[Reading], items: &[Item], rows: Range<usize>, multipliers: &mut [f64]) {
    for (item, row) in items.iter().zip(rows) {
        multipliers[row] = find(readings, &item.name).map_or(0.0, |reading| reading.multiplier);
    }
}

/// Where an interval has not one right digit, its controls' polynomials swing far from what the Gauss points
/// hold. There the controls at τ come from the line between the points on either side.
fn straighten_controls(solved: &PhaseSolution, (k, tau): (usize, f64), row: &mut [f64]) {
    let is_rough = |own: &Estimate| own.state.max(own.constraint) > NONLINEAR;
    if tau.abs() == 1.0 || !solved.estimates.get(k).is_some_and(is_rough) {
        return;
    }
    let (table, points) = (&solved.table, solved.table.scheme(k).points());
    let next = points.partition_point(|&point| point < tau);
    let [before, after] = [next.max(1) - 1, next.min(points.len() - 1)];
    let share = if before == after {
        0.0
    } else {
        (tau - points[before]) / (points[after] - points[before])
    };
    let [before, after] =
        [before, after].map(|point| table.row(table.gauss_rows_of(k).start + point));
    for column in table.columns.control_values() {
        row[column] = before[column] * (1.0 - share) + after[column] * share;
    }
}

fn interpolate(
    phase: &CheckedPhase,
    laid: &PhaseLayout,
    solved: &PhaseSolution,
    variables: &mut [f64],
    multipliers: &mut [f64],
) {
    let (table, columns) = (&solved.table, solved.table.columns);
    let first_path = columns.multipliers_of(columns.path_values()).start;
    let position =
        |path: &Item| solved.paths().iter().position(|old: &Quantity| old.name == path.name);
    let path_columns: Vec<_> =
        phase.paths.iter().map(|path| Some(first_path + position(path)?)).collect();
    let (mut places, mut room, mut rows, mut old) = (Vec::new(), Vec::new(), Vec::new(), 0);
    // The fractions increase, so each search starts from the last interval found.
    let mut locate = |k: usize, tau: f64| {
        let fraction =
            (laid.mesh.edges[k] * (1.0 - tau) + laid.mesh.edges[k + 1] * (1.0 + tau)) / 2.0;
        let edges = &solved.mesh.edges;
        old += edges[old + 1..edges.len() - 1].iter().take_while(|&&edge| edge < fraction).count();
        let tau = 2.0 * (fraction - edges[old]) / solved.mesh.share(old) - 1.0;
        // A mesh point has values of its own, which are better than the polynomials' there.
        let at_end = tau.is_nan() || tau.abs() > 1.0 - 1e-10;
        (old, if at_end { 1.0_f64.copysign(tau) } else { tau })
    };
    variables[laid.end(0).1].copy_from_slice(solved.initial_state());
    for (k, interval) in laid.intervals.iter().enumerate() {
        places.clear();
        places.extend(interval.scheme.points().iter().chain(&[1.0]).map(|&tau| locate(k, tau)));
        rows.resize(places.len() * columns.width(), 0.0);
        table.sample_each(&places, &mut room, &mut rows);
        for (&place, row) in places.iter().zip(rows.chunks_exact_mut(columns.width())) {
            straighten_controls(solved, place, row);
        }
        let (inner, row) = rows.split_at(interval.points() * columns.width());
        variables[laid.states(interval, Node::End)].copy_from_slice(&row[columns.state_values()]);
        multipliers[laid.quadrature(interval)].copy_from_slice(&row[columns.costates()]);
        let h = laid.half_length(interval, variables);
        let inner = inner.chunks_exact(columns.width()).zip(interval.scheme.weights());
        for (point, (row, omega)) in inner.enumerate() {
            let own = &row[columns.state_values().start..columns.control_values().end];
            variables[laid.point(interval, point)].copy_from_slice(own);
            let rows = laid.collocation(interval, point).zip(laid.quadrature(interval));
            for ((collocation, quadrature), costate) in rows.zip(&row[columns.costates()]) {
                multipliers[collocation] = omega * (costate - multipliers[quadrature]);
            }
            for (path, column) in laid.paths(interval, point).zip(&path_columns) {
                multipliers[path] = column.map_or(0.0, |column| h * omega * row[column]);
            }
        }
    }
}
