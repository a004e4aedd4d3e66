//! Controls that are angles.
//!
//! The NLP is as content with θ + 2π as with θ, at each point on its own, and a polynomial through
//! such values means nothing. So whole turns are taken out of any control in which the model is
//! periodic, in radians or in degrees, as far as its bounds allow.

use std::f64::consts::TAU;

use super::Transcription;
use super::guess::stated;
use super::samples::along;

const PERIODS: [f64; 2] = [TAU, 360.0];

impl Transcription {
    pub(super) fn unwind_angles(&mut self) {
        for (index, laid) in self.layout.phases.iter().enumerate() {
            for (control, item) in self.problem.phases[index].controls.iter().enumerate() {
                let slots = laid.intervals.iter().flat_map(|interval| {
                    (0..interval.points())
                        .map(move |point| laid.controls(interval, point).start + control)
                });
                let steps = slots.clone().zip(slots.clone().skip(1));
                let steps = steps.map(|(from, to)| self.variables[to] - self.variables[from]);
                let widest = steps.clone().fold(0.0, |most, step| step.abs().max(most));
                let (middle, [start, end]) =
                    (laid.points() / 2, self.problem.phases[index].time_guess);
                let guess = stated(item).at((start + end) / 2.0, 0.5);
                let astray =
                    slots.clone().nth(middle).map_or(0.0, |slot| self.variables[slot] - guess);
                let mut periods =
                    PERIODS.into_iter().filter(|period| widest.max(astray.abs()) > period / 2.0);
                let Some(period) = periods.find(|&period| self.is_periodic(index, control, period))
                else {
                    continue;
                };

                let mut turns = vec![0.0];
                steps.for_each(|step| turns.push(turns[turns.len() - 1] + (step / period).round()));
                // The middle of the phase goes on the turn nearest the guess.
                let usual = turns[middle] - (astray / period).round();
                for (slot, turns) in slots.zip(turns) {
                    let unwound = self.variables[slot] - (turns - usual) * period;
                    if item.bounds.violation(unwound) == 0.0 {
                        self.variables[slot] = unwound;
                    }
                }
                self.current = [false; 2];
            }
        }
    }

    fn is_periodic(&self, phase: usize, control: usize, period: f64) -> bool {
        let (model, samples) =
            (&self.problem.phases[phase], along(&self.layout, phase, &self.variables, 5));
        let outputs = |input: &[f64], shift: f64| {
            let (mut input, mut values) = (input.to_vec(), vec![0.0; model.sizes.outputs()]);
            input[model.sizes.control_inputs().start + control] += shift;
            model.point_map.values(&input, &mut values).ok().map(|()| values)
        };
        samples.iter().all(|input| {
            let [Some(here), Some(turned), Some(between)] =
                [0.0, period, 0.3 * period].map(|shift| outputs(input, shift))
            else {
                return false;
            };
            (0..here.len()).all(|k| {
                (turned[k] - here[k]).abs()
                    <= 1e-9 * (between[k] - here[k]).abs() + 1e-14 * here[k].abs()
            })
        })
    }
}
