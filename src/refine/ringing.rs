//! The ripple that an unresolved layer of stiff dynamics leaves in all later intervals.
//!
//! Gauss collocation does not damp a mode whose rate a, in units of τ, is far above the degree N. What
//! a state is off its slow course at the start of an interval stays as a multiple of
//!
//! ```text
//! P_N − P_N′/a + … = P_N − (2N − 1)/a · P_{N−1} + …
//! ```
//!
//! and is handed on. Only the interval where that begins needs refining, and the two coefficients tell
//! how thin its layer is. The costates do the same backwards in time.

use crate::gauss::legendre;
use crate::solution::PhaseSolution;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Ringing {
    Quiet,
    Inherited,
    /// The share of the interval that a layer at its start takes, and that of one at its end.
    Layers([Option<f64>; 2]),
}

/// What each interval does. `sizes` are those of the states and then the costates, and a ripple below
/// `least` is none.
pub(super) fn find(phase: &PhaseSolution, sizes: &[f64], least: f64) -> Vec<Ringing> {
    let count = phase.mesh.intervals();
    let [forward, backward] = [0, 1].map(|side| {
        let each = (0..count).map(|k| ripple(phase, sizes, k, side).filter(|own| own.0 > least));
        each.collect::<Vec<_>>()
    });
    let each = (0..count).map(|k| {
        let sides = [
            (forward[k], k.checked_sub(1).and_then(|before| forward[before])),
            (backward[k], backward.get(k + 1).copied().flatten()),
        ];
        let layers = sides.map(|(own, upstream)| {
            own.filter(|own| upstream.is_none_or(|upstream| own.0 > 3.0 * upstream.0))
                .map(|own| own.1)
        });
        match layers {
            [None, None] if sides.iter().all(|own| own.0.is_none()) => Ringing::Quiet,
            [None, None] => Ringing::Inherited,
            layers => Ringing::Layers(layers),
        }
    });
    each.collect()
}

/// The relative size of the ripple in the states (`side` 0) or the costates, and N/a. It is a ripple if
/// the largest coefficient of the highest degree stands out from the two below it.
fn ripple(phase: &PhaseSolution, sizes: &[f64], k: usize, side: usize) -> Option<(f64, f64)> {
    let (table, scheme, rows) = (&phase.table, phase.table.scheme(k), phase.table.rows_of(k));
    let (degree, mut polynomials) = (scheme.points().len(), Vec::new());
    let columns = [table.columns.state_values(), table.columns.costates()][side].clone();
    let mut coefficients = vec![vec![0.0; degree.checked_sub(2)? + 3]; columns.len()];
    for ((row, &tau), omega) in table.gauss_rows_of(k).zip(scheme.points()).zip(scheme.weights()) {
        legendre(degree - 1, tau, &mut polynomials);
        for (own, value) in coefficients.iter_mut().zip(&table.row(row)[columns.clone()]) {
            for (d, polynomial) in polynomials.iter().enumerate() {
                own[d] += (d as f64 + 0.5) * omega * polynomial * value;
            }
        }
    }
    // P_N vanishes at the Gauss points, so its part is what the others leave of the value at an end.
    let (end, tau) = [(rows.start, -1.0_f64), (rows.end - 1, 1.0)][side];
    let each = coefficients
        .iter()
        .zip(&table.row(end)[columns.clone()])
        .zip(&sizes[side * columns.len()..]);
    let each = each.map(|((own, value), size)| {
        let rest: f64 = (0..).zip(own).map(|(d, coefficient)| coefficient * tau.powi(d)).sum();
        [value - rest, own[degree - 1], own[degree - 2]].map(|part| part.abs() / size)
    });
    let [highest, next, lower] = each.max_by(|a, b| a[0].total_cmp(&b[0]))?;
    (highest > 1.5 * next.max(lower)).then(|| (highest, next.max(lower) / highest / 2.0))
}
