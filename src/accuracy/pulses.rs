//! Pulses in the model that fall between all the points of both meshes.
//!
//! The model's outputs along the solution are compared with their polynomials through the Gauss points,
//! on an even grid. A smooth output strays about as far there as at the halved mesh's points. Only what
//! strays much further is news.

use crate::gauss::Support;
use crate::problem::CheckedPhase;
use crate::solution::PhaseSolution;

/// The grid's points over the whole horizon, and the fewest in a phase. It sees a pulse that takes a
/// thousandth of the horizon, and costs no more than one iteration.
pub(super) const GRID: [f64; 2] = [512.0, 32.0];
/// What strays a digit further than any point has shown is a pulse, and no error of interpolation.
const NEWS: f64 = 10.0;

/// For each interval, the largest integral of what an output's pulses add, over that output's size.
/// `count` is the grid's points in this phase.
pub(super) fn missed(
    model: &CheckedPhase,
    parameters: &[f64],
    phase: &PhaseSolution,
    sizes: &[f64],
    count: f64,
) -> Vec<f64> {
    let (table, outputs) = (&phase.table, sizes.len());
    let (mut row, mut basis) = (vec![0.0; table.columns.width()], Vec::new());
    let mut evaluate = |k: usize, taus: &[f64]| {
        let mut inputs = Vec::with_capacity(taus.len() * model.sizes.inputs());
        for &tau in taus {
            table.sample(k, tau, &mut basis, &mut row);
            phase.confine(k, &mut row[table.columns.control_values()]);
            inputs.extend(parameters.iter().chain(&row[..table.columns.control_values().end]));
        }
        let mut values = vec![0.0; taus.len() * outputs];
        model.point_map.values(&inputs, &mut values).ok().map(|()| values)
    };
    let each = (0..table.intervals()).map(|k| {
        let (scheme, steps) = (table.scheme(k), (count * phase.mesh.share(k)) as usize);
        // The grid is not needed where the points are as close. The tail of a pulse in the next interval
        // may still end before the first of them.
        let steps = if steps > 2 * scheme.points().len() { steps } else { 0 };
        let margin = (1.0 + scheme.points()[0]) / 2.0;
        let ends = [(k > 0).then_some(-1.0), (k + 1 < table.intervals()).then_some(1.0)]
            .into_iter()
            .flatten();
        let tails = ends.flat_map(|end| {
            [4.0, 16.0, 64.0].map(|part| (end * (1.0 - margin / part), 2.0 * margin / part))
        });
        let even =
            (0..steps).map(|step| ((2 * step + 1) as f64 / steps as f64 - 1.0, 2.0 / steps as f64));
        let (grid, weights): (Vec<f64>, Vec<f64>) = even.chain(tails).unzip();
        if grid.is_empty() {
            return None;
        }
        let halved: Vec<f64> =
            scheme.points().iter().flat_map(|tau| [(tau - 1.0) / 2.0, (tau + 1.0) / 2.0]).collect();
        let (nodes, mut basis) = (evaluate(k, scheme.points())?, Vec::new());
        let mut strays = |taus: &[f64]| {
            let mut values = evaluate(k, taus)?;
            for (&tau, values) in taus.iter().zip(values.chunks_exact_mut(outputs)) {
                scheme.basis(Support::Gauss, tau, &mut basis);
                for (factor, node) in basis.iter().zip(nodes.chunks_exact(outputs)) {
                    values.iter_mut().zip(node).for_each(|(value, node)| *value -= factor * node);
                }
            }
            Some(values)
        };
        let (seen, found) = (strays(&halved)?, strays(&grid)?);
        let half = phase.mesh.share(k) * phase.length() / 2.0;
        let integrals = sizes.iter().enumerate().map(|(output, size)| {
            let of = |values: &[f64]| {
                values[output..]
                    .iter()
                    .step_by(outputs)
                    .map(|value| value.abs())
                    .collect::<Vec<_>>()
            };
            let usual = NEWS * of(&seen).into_iter().fold(0.0, f64::max);
            let news = of(&found).into_iter().zip(&weights).filter(|&(stray, _)| stray > usual);
            news.map(|(stray, weight)| stray * weight).sum::<f64>() * half / size
        });
        Some(integrals.fold(0.0, f64::max))
    });
    each.map(|error| error.unwrap_or(0.0)).collect()
}
