//! Constraints on the states alone, whose multipliers are measures.
//!
//! A point mass makes the costates jump, which no polynomial follows, and along an arc the costates
//! are a high derivative of the constraint. So next to a contact that bears load, an error of a
//! costate that the load acts on counts only for as long as it shows in the constraint itself.

use std::ops::Range;

use super::sizes::Sizes;
use crate::derivatives::Sparsity;
use crate::gauss::Support;
use crate::mesh::Regime;
use crate::problem::CheckedPhase;
use crate::solution::{Columns, PhaseSolution, Table};
use crate::thresholds::{NEAR, SMEAR};

pub(super) struct Contact {
    pub signal: usize,
    pub intervals: Range<usize>,
    /// For each costate, the largest relative error that a misplaced load could explain.
    pub allowances: Vec<f64>,
}

/// The relative distance of a signal from its nearer limit, in a row of the table.
pub(super) fn gap(phase: &PhaseSolution, sizes: &Sizes, signal: usize, row: &[f64]) -> f64 {
    let (bounds, value) = (phase.signals[signal].bounds, row[phase.table.columns.value(signal)]);
    (value - bounds.lower).min(bounds.upper - value) / sizes.signals[signal]
}

/// Each Gauss row of some intervals, with the load that a signal's multiplier has there.
fn loads(
    table: &Table,
    signal: usize,
    intervals: Range<usize>,
) -> impl Iterator<Item = (usize, usize, f64)> {
    intervals.flat_map(move |k| {
        let ([start, end], column) = (table.span(k), table.columns.multiplier(signal));
        let points = table.gauss_rows_of(k).zip(table.scheme(k).weights());
        points
            .map(move |(row, omega)| (k, row, table.row(row)[column] * omega * (end - start) / 2.0))
    })
}

/// `halves` has the intervals of `corrected` that make up each of `phase`.
pub(super) fn find(
    (model, pattern): (&CheckedPhase, &Sparsity),
    phase: &PhaseSolution,
    (corrected, halves): (&PhaseSolution, &[Range<usize>]),
    sizes: &Sizes,
) -> Vec<Contact> {
    let (states, mut contacts) = (model.sizes.states, Vec::new());
    for signal in (0..phase.signals.len()).filter(|&signal| !phase.signals[signal].bounds.is_free())
    {
        let Some(reached) = reached_costates(model, pattern, signal) else { continue };
        let touches = |table: &Table, k: usize| {
            table.gauss_rows_of(k).any(|row| gap(phase, sizes, signal, table.row(row)) < NEAR)
        };
        let near = halves.iter().enumerate().map(|(k, own)| {
            // The correction shortens a touch, which brings the intervals beside it into it.
            let mut beside = k.saturating_sub(1)..halves.len().min(k + 2);
            let is_held = |k: usize| {
                let segment = phase.mesh.segment(k);
                segment.is_touch && segment.signal(signal, states) != Regime::Free
            };
            beside.any(is_held)
                || touches(&phase.table, k)
                || own.clone().any(|half| touches(&corrected.table, half))
        });
        let mut first = 0;
        for run in near.collect::<Vec<_>>().chunk_by(|a, b| a == b) {
            let intervals = first..first + run.len();
            first = intervals.end;
            if run[0] {
                // The solution's own load may be only the barrier's, unless the mesh holds the constraint, or
                // a control that may share that load.
                let finer = halves[intervals.start].start..halves[intervals.end - 1].end;
                let held = intervals.clone().filter(|&k| {
                    let segment = phase.mesh.segment(k);
                    segment.has_bang() || segment.signal(signal, states) != Regime::Free
                });
                let held = held.flat_map(|k| loads(&phase.table, signal, k..k + 1));
                let load: f64 = loads(&corrected.table, signal, finer)
                    .chain(held)
                    .map(|load| load.2.abs())
                    .sum();
                let worth = 10.0 * load * sizes.signals[signal];
                let allowance = |j: usize| {
                    if reached[j] {
                        worth / (sizes.parts[j] * sizes.parts[states + j])
                    } else {
                        0.0
                    }
                };
                contacts.push(Contact {
                    signal,
                    intervals,
                    allowances: (0..states).map(allowance).collect(),
                });
            }
        }
    }
    contacts
}

/// The costates that jump or kink under a signal's load: those of the states in its time derivatives,
/// up to the first in which a control appears. Gives nothing if the signal itself has a control.
fn reached_costates(model: &CheckedPhase, pattern: &Sparsity, signal: usize) -> Option<Vec<bool>> {
    let sizes = model.sizes;
    let inputs = |output: usize| pattern.columns()[pattern.row(output)].iter().copied();
    let has_control =
        |output: usize| inputs(output).any(|input| sizes.control_inputs().contains(&input));
    let states = |output: usize| {
        inputs(output).filter_map(|input| input.checked_sub(sizes.state_inputs().start))
    };
    let mut layer: Vec<usize> = match signal.checked_sub(sizes.states + sizes.controls) {
        Some(path) => {
            let output =
                Some(sizes.path_outputs().start + path).filter(|&output| !has_control(output))?;
            states(output).collect()
        }
        None => vec![(signal < sizes.states).then_some(signal)?],
    };
    let (mut reached, mut is_last) = (vec![false; sizes.states], false);
    while !layer.is_empty() {
        layer.iter().for_each(|&state| reached[state] = true);
        if std::mem::replace(&mut is_last, layer.iter().any(|&state| has_control(state))) {
            break;
        }
        layer = layer
            .iter()
            .flat_map(|&state| states(state))
            .filter(|&j| j < sizes.states && !reached[j])
            .collect();
        layer.sort_unstable();
        layer.dedup();
    }
    Some(reached)
}

impl Contact {
    /// The jump that each separate load gives to H, with each interval that has a main part in it.
    ///
    /// H jumps by ∫ μ g′ dt. That is zero at a true contact, where g′ is, and otherwise in proportion
    /// to how far from it the load has been put.
    pub fn hamiltonian_jumps(&self, table: &Table) -> Vec<(usize, f64)> {
        let (value, mut basis) = (table.columns.value(self.signal), Vec::new());
        let support = if self.signal < table.columns.states {
            Support::WithStart
        } else {
            Support::WithBothEnds
        };
        let all: Vec<_> = loads(table, self.signal, self.intervals.clone()).collect();
        let least = NEAR * all.iter().map(|load| load.2.abs()).sum::<f64>() / all.len() as f64;
        let terms = all.iter().enumerate().filter(|(_, load)| load.2.abs() > least).map(
            |(point, &(k, row, load))| {
                let ([start, end], mut rate) = (table.span(k), [0.0]);
                let tau = table.scheme(k).points()[row - table.gauss_rows_of(k).start];
                table.scheme(k).basis_derivative(support, tau, &mut basis);
                table.combine((k, support), &basis, value..value + 1, &mut rate);
                let rounding = f64::EPSILON
                    * table.row(row)[value].abs()
                    * basis.iter().map(|own| own.abs()).sum::<f64>();
                let factor = 2.0 * load / (end - start);
                (point, k, factor * rate[0], factor.abs() * rounding)
            },
        );
        // The point, its interval, its part of the jump, and the rounding in that.
        type Term = (usize, usize, f64, f64);
        let terms: Vec<Term> = terms.collect();
        let sum = |terms: &[Term]| {
            let (jump, rounding) =
                terms.iter().fold((0.0, 0.0), |sum, term| (sum.0 + term.2, sum.1 + term.3));
            f64::max(jump.abs() - rounding, 0.0)
        };

        // A load on the first or the last point of the phase may belong to its end, where g′ is free.
        let ends = [0, table.intervals() - 1].map(|k| table.gauss_rows_of(k));
        let is_at_an_end = |term: &Term| [ends[0].start, ends[1].end - 1].contains(&all[term.0].1);
        let mut jumps = Vec::new();
        for load in terms
            .chunk_by(|a, b| b.0 - a.0 <= SMEAR + 1)
            .filter(|load| !load.iter().any(is_at_an_end))
        {
            let parts = load.chunk_by(|a, b| a.1 == b.1).map(|own| (own[0].1, sum(own)));
            let most = parts.clone().fold(0.0, |most, part| part.1.max(most));
            jumps.extend(parts.filter(|part| part.1 >= most / 3.0).map(|part| (part.0, sum(load))));
        }
        jumps
    }
}

/// The time of a row.
pub(super) fn time(row: &[f64]) -> f64 {
    row[Columns::TIME]
}
