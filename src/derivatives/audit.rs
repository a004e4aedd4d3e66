//! Finds a derivative that a model has lost, as by computing from a plain value.
//!
//! The slope that the recording gives is compared with central differences over two steps. It is
//! wrong only if those agree with each other far better than with it, first along all inputs at once
//! and then, with other steps, along one. A corner, a jump or noise makes them disagree, and so
//! raises no alarm.

use super::differentiator::Differentiator;
use super::map::Map;
use crate::{InputError, InputErrorKind};

/// The shorter step, as a share of the longer.
const SHORTER: f64 = 0.37;
/// The slope must be this many times further from the differences than their own error.
const DECISIVE: f64 = 100.0;

/// A number in [0.5, 1.5) that has no simple relation to those of other indices.
pub(crate) fn irregular(index: usize) -> f64 {
    0.5 + ((index as f64 + 2.5).sqrt() * 1_618.033_988_749_895).fract()
}

/// An output whose slope along some direction is wrong.
struct Mismatch {
    output: usize,
    slope: f64,
    difference: f64,
}

impl Map {
    /// A first derivative near `input` that is wrong by more than `share` of itself. The model is
    /// called from one to three `steps` away, which are zero for the inputs that do not matter.
    pub fn lost_derivative(&self, input: &[f64], steps: &[f64], share: f64) -> Option<InputError> {
        let centre: Vec<f64> = input.iter().zip(steps).map(|(x, step)| x + 2.0 * step).collect();
        let moved: Vec<usize> = (0..input.len()).filter(|&i| steps[i] != 0.0).collect();
        let mut jacobian = Vec::new();
        let keep = |output, k: usize, derivative| jacobian.push((output, moved[k], derivative));
        Differentiator::new(self).first_order(self, &centre, &moved, keep).ok()?;

        let suspects = self.mismatches(&centre, &jacobian, steps, share)?;
        moved.into_iter().filter(|_| !suspects.is_empty()).find_map(|i| {
            let mut direction = vec![0.0; input.len()];
            direction[i] = 0.61 * steps[i];
            let mut found = self.mismatches(&centre, &jacobian, &direction, share)?.into_iter();
            let Mismatch { output, slope, difference } =
                found.find(|own| suspects.iter().any(|suspect| suspect.output == own.output))?;
            let found = format!(
                "its derivative in `{}` is {:.6e}, but its values change at the rate {:.6e}, at {}",
                self.input_names[i],
                slope / direction[i] + 0.0,
                difference / direction[i],
                self.describe(&centre)
            );
            let remedy = "compute from the generic values, and use `re()` only to choose a branch \
                          or an index; put data in a `costate::math::Table1d`";
            let item = &self.output_names[output];
            let error = InputError::new(InputErrorKind::Inconsistent, item, found, remedy);
            Some(error.within(&self.owner))
        })
    }

    /// `None` if the model cannot be evaluated there.
    fn mismatches(
        &self,
        centre: &[f64],
        jacobian: &[(usize, usize, f64)],
        direction: &[f64],
        share: f64,
    ) -> Option<Vec<Mismatch>> {
        let pairs = || centre.iter().zip(direction);
        let mut slopes = vec![0.0; self.outputs()];
        for &(output, input, derivative) in jacobian {
            slopes[output] += derivative * direction[input];
        }
        let values = |reach: f64| {
            let input: Vec<f64> = pairs().map(|(x, step)| x + reach * step).collect();
            let mut output = vec![0.0; self.outputs()];
            self.values(&input, &mut output).ok().map(|()| output)
        };
        let (far, near) = ([values(1.0)?, values(-1.0)?], [values(SHORTER)?, values(-SHORTER)?]);
        // An input that is large beside its step rounds that step.
        let moved = pairs().filter(|(_, step)| **step != 0.0);
        let coarseness = moved.map(|(x, step)| (x / step).abs()).fold(0.0, f64::max);
        let mismatch = |(output, slope): (usize, f64)| {
            let rough = (far[0][output] - far[1][output]) / 2.0;
            let difference = (near[0][output] - near[1][output]) / (2.0 * SHORTER);
            let size = slope.abs().max(difference.abs());
            let rounding =
                |change: f64| 10.0 * f64::EPSILON * (near[0][output].abs() + change * coarseness);
            let allowed = DECISIVE * ((rough - difference).abs() + rounding(size)) + share * size;
            // Steps across many waves give two small differences, which have no digit in common.
            let is_resolved = (rough - difference).abs()
                <= difference.abs() / DECISIVE + rounding(difference.abs());
            let is_wrong = is_resolved && (slope - difference).abs() > allowed + f64::MIN_POSITIVE;
            is_wrong.then_some(Mismatch { output, slope, difference })
        };
        Some(slopes.into_iter().enumerate().filter_map(mismatch).collect())
    }
}
