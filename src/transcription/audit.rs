//! Checks the models' derivatives against their values, at some points of a trajectory.

use super::samples::{Samples, Site, along};
use super::{Scales, Transcription};
use crate::InputError;
use crate::problem::irregular;

/// The points checked in each phase.
const POINTS: usize = 8;
/// A step, as a share of its input's typical size.
const STEP: f64 = 1e-4;
/// No derivative is asked to be more accurate than this.
const LEAST_SHARE: f64 = 1e-6;

impl Transcription {
    /// A derivative that is wrong near the current point, by more than the relative `tolerance`.
    ///
    /// It looks at what this NLP differentiates in, and at every parameter, since a fixed one has a
    /// multiplier too. Nothing that can vary is moved outside its bounds.
    pub fn lost_derivative(&self, scales: &Scales, tolerance: f64) -> Option<InputError> {
        let points = (0..).map(Site::Point).zip(&self.points);
        points.chain((0..).map(Site::End).zip(&self.ends)).find_map(|(site, store)| {
            let samples = Samples::new(site, &self.problem, &self.layout, scales, &self.variables);
            let inputs = match site {
                Site::Point(phase) => along(&self.layout, phase, &self.variables, POINTS),
                Site::End(_) => samples.inputs[..1].to_vec(),
            };
            inputs.iter().find_map(|input| {
                let mut steps = vec![0.0; input.len()];
                for i in (0..self.layout.parameters).chain(store.sparsity.active().iter().copied())
                {
                    let (step, bounds) =
                        (STEP * samples.scales[i] * irregular(i), samples.bounds[i]);
                    let fits = |step: &f64| {
                        bounds.violation(input[i] + 3.0 * step) == 0.0
                            || (bounds.is_fixed() && i < self.layout.parameters)
                    };
                    steps[i] = [step, -step].into_iter().find(fits).unwrap_or(0.0);
                }
                site.map(&self.problem).lost_derivative(input, &steps, tolerance.max(LEAST_SHARE))
            })
        })
    }
}
