//! Moves a guess well inside the path constraints, one Gauss point at a time.
//!
//! Outside its constraints a model is often absurd, as an atmosphere is below the ground, and then
//! neither IPOPT nor the scaling recovers. Each step is the shortest, in scaled variables, that
//! meets one linearised constraint.

use crate::derivatives::Differentiator;
use crate::problem::{Bounds, Checked, CheckedPhase};
use crate::scaling::Scales;
use crate::thresholds::{NONLINEAR, TRIES};
use crate::transcription::Layout;

/// Gives whether any point moved.
pub(crate) fn project(
    problem: &Checked,
    layout: &Layout,
    scales: &Scales,
    variables: &mut [f64],
) -> bool {
    let mut moved = false;
    for ((phase, laid), own) in problem.phases.iter().zip(&layout.phases).zip(&scales.phases) {
        let sizes = [&own.states[..], &own.controls].concat();
        let (mut work, mut input) =
            (Differentiator::new(&phase.point_map), vec![0.0; phase.sizes.inputs()]);
        for interval in &laid.intervals {
            for point in 0..interval.points() {
                laid.input(interval, point, variables, &mut input);
                for path in (0..2 * TRIES).flat_map(|_| 0..phase.sizes.paths) {
                    moved |= step(phase, &mut work, path, &sizes, &mut input).is_some();
                }
                variables[laid.point(interval, point)]
                    .copy_from_slice(&input[phase.sizes.state_inputs().start..]);
            }
        }
    }
    moved
}

/// Moves the states and controls in `input`, which have these `sizes`, unless they are well
/// inside the constraint.
fn step(
    phase: &CheckedPhase,
    work: &mut Differentiator,
    path: usize,
    sizes: &[f64],
    input: &mut [f64],
) -> Option<()> {
    let (map, wanted) = (&phase.point_map, phase.sizes.path_outputs().start + path);
    let mut values = vec![0.0; map.outputs()];
    map.values(input, &mut values).ok()?;
    let (first, mut slopes) = (phase.sizes.state_inputs().start, vec![0.0; sizes.len()]);
    let keep = |output: usize, k: usize, slope: f64| {
        slopes[k] += if output == wanted { slope * sizes[k] } else { 0.0 }
    };
    work.first_order(map, input, &Vec::from_iter(first..input.len()), keep).ok()?;
    let norm = slopes.iter().map(|slope| slope * slope).sum::<f64>().sqrt();
    let Bounds { lower, upper } = phase.paths[path].bounds;
    let margin = (NONLINEAR * norm).min((upper - lower) / 4.0);
    let gap = Bounds::new(lower + margin, upper - margin).clamp(values[wanted]) - values[wanted];
    if gap.abs() <= 1e-9 * norm {
        return None;
    }
    // A step of more than the variables' own size is no better than a guess.
    let length = Some(gap / norm).filter(|length| length.is_finite())?.clamp(-1.0, 1.0);
    for (k, item) in phase.states.iter().chain(&phase.controls).enumerate() {
        input[first + k] =
            item.bounds.clamp(input[first + k] + length * slopes[k] / norm * sizes[k]);
    }
    Some(())
}
