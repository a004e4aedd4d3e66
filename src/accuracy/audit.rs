//! Checks the models' derivatives against their values, at some points of a trajectory.

use crate::InputError;
use crate::derivatives::irregular;
use crate::scaling::{Samples, Scales, Site, Trajectory};
use crate::thresholds::{SAMPLES, SOUND};
use crate::transcription::{Located, Transcription};

/// A step, as a share of its input's typical size. A central difference is then off by its square, and is
/// asked for no more than a hundred times that.
const STEP: f64 = 1e-4;

/// A derivative that is wrong near the current point, by more than the relative `tolerance`.
///
/// It looks at what this NLP differentiates in, and at every parameter, since a fixed one has a
/// multiplier too. Nothing that can vary is moved outside its bounds.
pub(crate) fn lost_derivative(
    nlp: &Transcription,
    scales: &Scales,
    tolerance: f64,
) -> Option<InputError> {
    Site::all(&nlp.problem).find_map(|site| {
        let samples = Samples::new(site, &nlp.problem, &nlp.point(), scales);
        let inputs = nlp.point().inputs(site, SAMPLES);
        inputs.iter().find_map(|input| {
            let mut steps = vec![0.0; input.len()];
            for i in (0..nlp.layout.parameters).chain(nlp.sparsity(site).active().iter().copied()) {
                let (step, bounds) = (STEP * samples.scales[i] * irregular(i), samples.bounds[i]);
                let fits = |step: &f64| {
                    bounds.violation(input[i] + 3.0 * step) == 0.0
                        || (bounds.is_fixed() && i < nlp.layout.parameters)
                };
                steps[i] = [step, -step].into_iter().find(fits).unwrap_or(0.0);
            }
            // A model that is right, but far more curved than its inputs' sizes suggest, passes with shorter steps.
            let check = |share: f64| {
                let steps: Vec<f64> = steps.iter().map(|step| share * step).collect();
                site.map(&nlp.problem).lost_derivative(input, &steps, tolerance.max(STEP * SOUND))
            };
            check(1.0).filter(|_| check(1e-2).is_some())
        })
    })
}

/// The fault of a model that has stopped working, at a point where it gave values before. The checks
/// of a solution pass over places where a model fails, so they mean nothing then.
pub(crate) fn breakdown(nlp: &Transcription) -> Option<InputError> {
    Site::all(&nlp.problem).find_map(|site| {
        let (map, input) = (site.map(&nlp.problem), nlp.point().inputs(site, 1).pop()?);
        let fault = map.values(&input, &mut vec![0.0; map.outputs()]).err()?;
        Some(Located(site, fault).explain(&nlp.problem))
    })
}
