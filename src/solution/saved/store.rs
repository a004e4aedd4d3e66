//! From a solution to its stored form.

use std::ops::Range;

use super::format1 as stored;
use crate::mesh::Regime;
use crate::solution::{ArcSpan, Estimate, MeshRecord, PhaseSolution, Quantity, Reading, Solution};
use crate::text::Exact;

pub(super) fn solution(solution: &Solution) -> stored::Solution {
    let links = solution.links.iter().map(|link| stored::Link {
        name: link.name.clone(),
        constraints: readings(&link.constraints),
    });
    stored::Solution {
        crate_version: solution.crate_version.clone(),
        ipopt_version: solution.ipopt_version.clone(),
        status: solution.status.into(),
        cost: Exact(solution.cost),
        seconds: Exact(solution.seconds),
        estimate: estimate(&solution.estimate).map(Exact),
        settings: solution.settings.to_toml(),
        history: solution.history.iter().map(record).collect(),
        parameters: readings(&solution.parameters),
        links: links.collect(),
        phases: solution.phases.iter().map(phase).collect(),
    }
}

/// The numbers of a phase that come before its rows.
pub(super) fn mesh_numbers(phase: &PhaseSolution) -> Vec<f64> {
    phase.mesh.edges.iter().copied().chain(phase.estimates.iter().flat_map(estimate)).collect()
}

fn estimate(estimate: &Estimate) -> [f64; 4] {
    [estimate.state, estimate.costate, estimate.cost, estimate.constraint]
}

fn record(record: &MeshRecord) -> stored::MeshRecord {
    let MeshRecord { intervals, points, iterations, cost, estimate, seconds, status } = *record;
    let ([cost, estimate, seconds], status) = ([cost, estimate, seconds].map(Exact), status.into());
    stored::MeshRecord { intervals, points, iterations, cost, estimate, seconds, status }
}

fn phase(phase: &PhaseSolution) -> stored::Phase {
    let arc = |arc: &ArcSpan| (arc.kind.into(), Exact(arc.start), Exact(arc.end));
    let signal = |k: usize| stored::Signal {
        quantity: quantity(&phase.signals[k]),
        arcs: phase.arcs[k].iter().map(arc).collect(),
    };
    let signals = |range: Range<usize>| range.map(signal).collect();
    let first_control = phase.states().len();
    let first_path = first_control + phase.controls().len();
    let regimes = |list: &[Regime]| list.iter().map(|&regime| regime.into()).collect();
    let segments = phase.mesh.segments.iter().map(|segment| stored::Segment {
        regimes: regimes(&segment.regimes),
        states: regimes(&segment.states),
        paths: regimes(&segment.paths),
        touch: segment.is_touch,
        points: phase.mesh.points[segment.intervals.clone()].to_vec(),
    });
    stored::Phase {
        name: phase.name.clone(),
        time_unit: phase.time_unit.clone(),
        states: signals(0..first_control),
        controls: signals(first_control..first_path),
        paths: signals(first_path..phase.signals.len()),
        constraints: readings(&phase.constraints),
        segments: segments.collect(),
    }
}

fn readings(readings: &[Reading]) -> Vec<stored::Reading> {
    let each = readings.iter().map(|reading| stored::Reading {
        quantity: quantity(&reading.quantity),
        value: Exact(reading.value),
        multiplier: Exact(reading.multiplier),
    });
    each.collect()
}

fn quantity(Quantity { name, unit, bounds }: &Quantity) -> stored::Quantity {
    let bounds = [bounds.lower, bounds.upper].map(Exact);
    stored::Quantity { name: name.clone(), unit: unit.clone(), bounds }
}
