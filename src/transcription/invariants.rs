//! Bounds that the dynamics keep by themselves, such as zero for a concentration.
//!
//! No trajectory crosses a bound at which the state's rate points inwards under every control (Nagumo's
//! condition), so that bound bears no load. But a state can decay onto it, or rest there. The barrier's force
//! then has no limit, and a polynomial that dips below the bound makes the mesh infeasible. So such a bound
//! gives way. The estimate still holds the answer to the stated one.
//!
//! The condition is tested along each mesh's own start, so a bound that a solution does cross comes back.

use super::layout::Node;
use super::scaled::Scaled;
use crate::nlp::Shape;
use crate::problem::CheckedPhase;
use crate::scaling::{PhaseScales, Scales, Site, Trajectory};
use crate::thresholds::{SAMPLES, SOUND, TOUCHING};

/// One side of a state's range.
#[derive(Clone, Copy)]
struct Wall {
    state: usize,
    limit: f64,
    /// The state's size, with the sign that leads into its range.
    inward: f64,
}

impl Scaled {
    /// Whether a phase's model may be called beyond its bounds. One that tests its arguments may refuse them by
    /// a panic.
    pub(super) fn may_exceed_bounds(&self, phase: usize) -> bool {
        let inputs = self.inner.point().inputs(Site::Point(phase), 1);
        inputs
            .iter()
            .all(|input| self.inner.problem.phases[phase].point_map.is_unconditional(input))
    }

    /// Widens the bounds that the current point lingers at and the dynamics keep.
    pub fn clear_invariants(&self, shape: &mut Shape, scales: &Scales) {
        let (problem, point) = (&self.inner.problem, self.inner.point());
        for (index, (model, laid)) in problem.phases.iter().zip(&point.layout.phases).enumerate() {
            let (own, mut inputs) = (&scales.phases[index], None);
            let gauss = |state: usize| {
                laid.intervals.iter().flat_map(move |interval| {
                    let nodes = (0..interval.points()).map(Node::Gauss);
                    nodes.map(move |node| laid.states(interval, node).start + state)
                })
            };
            for wall @ Wall { state, limit, inward } in walls(model, own) {
                if gauss(state).all(|at| (point.variables[at] - limit) / inward > SOUND) {
                    continue;
                }
                let inputs =
                    inputs.get_or_insert_with(|| point.inputs(Site::Point(index), usize::MAX));
                if !inputs.iter().any(|input| wall.detains(model, own, input))
                    || !inputs.iter().all(|input| wall.repels(model, own, input))
                    || !self.may_exceed_bounds(index)
                {
                    continue;
                }
                let room = wall.room(model, &point.inputs(Site::Point(index), SAMPLES));

                let end = model.end_bounds[1][state];
                let repeats = limit == if inward > 0.0 { end.lower } else { end.upper };
                for at in gauss(state).chain(repeats.then_some(laid.end(1).1.start + state)) {
                    let side = if inward > 0.0 { &mut shape.lower } else { &mut shape.upper };
                    if let Some(column) = self.column(at) {
                        side[column] -= room * inward / self.column_scale(at);
                    }
                }
            }
        }
    }
}

fn walls(model: &CheckedPhase, scales: &PhaseScales) -> Vec<Wall> {
    let each = model.states.iter().zip(&scales.states).enumerate();
    let each = each.flat_map(|(state, (item, &size))| {
        [(item.bounds.lower, size), (item.bounds.upper, -size)].map(|(limit, inward)| Wall {
            state,
            limit,
            inward,
        })
    });
    each.filter(|wall| wall.limit.is_finite()).collect()
}

impl Wall {
    /// The model's input with the state on this limit, and the others within theirs.
    fn meeting(self, model: &CheckedPhase, input: &[f64]) -> Vec<f64> {
        let mut input = input.to_vec();
        let states = &mut input[model.sizes.state_inputs()];
        states.iter_mut().zip(&model.states).for_each(|(x, item)| *x = item.bounds.clamp(*x));
        states[self.state] = self.limit;
        input
    }

    /// Whether the state is near this limit and not on its way. One that only sets out from it, as a clock
    /// does, needs no room, and its bound keeps the first iterates sane.
    fn detains(self, model: &CheckedPhase, scales: &PhaseScales, input: &[f64]) -> bool {
        let value = input[model.sizes.state_inputs().start + self.state];
        let mut rates = vec![0.0; model.sizes.outputs()];
        (value - self.limit) / self.inward <= SOUND
            && model.point_map.values(input, &mut rates).is_ok()
            && rates[self.state] * scales.time / self.inward <= SOUND
    }

    /// Whether the rate has no outward part, with the controls as they are and with each at either extreme.
    fn repels(self, model: &CheckedPhase, scales: &PhaseScales, input: &[f64]) -> bool {
        let (mut input, mut rates) = (self.meeting(model, input), vec![0.0; model.sizes.outputs()]);
        let mut is_inward = |input: &[f64]| {
            model.point_map.values(input, &mut rates).is_ok()
                && rates[self.state] * self.inward >= 0.0
        };
        let controls = model.sizes.control_inputs().zip(&model.controls).zip(&scales.controls);
        is_inward(&input)
            && controls.into_iter().all(|((at, item), size)| {
                let value = input[at];
                let holds = [-size / SOUND, size / SOUND].into_iter().all(|change| {
                    input[at] = item.bounds.clamp(value + change);
                    is_inward(&input)
                });
                input[at] = value;
                holds
            })
    }

    /// The share of the state's size for which the model carries on beyond the limit as it does within. A
    /// root or a pole there shows as an output that is not finite, or that changes three times as fast.
    fn room(self, model: &CheckedPhase, inputs: &[Vec<f64>]) -> f64 {
        let carries_on = |share: f64, input: &[f64]| {
            let [outside, on, inside] = [-share, 0.0, share].map(|share| {
                let (mut input, mut values) =
                    (self.meeting(model, input), vec![0.0; model.sizes.outputs()]);
                input[model.sizes.state_inputs().start + self.state] += share * self.inward;
                model.point_map.values(&input, &mut values).ok().map(|()| values)
            });
            let (Some(outside), Some(on), Some(inside)) = (outside, on, inside) else {
                return false;
            };
            outside.iter().zip(on).zip(inside).all(|((outside, on), inside)| {
                (outside - on).abs() <= 3.0 * (inside - on).abs() + TOUCHING * on.abs()
            })
        };
        let shares = std::iter::successors(Some(TOUCHING), |share| Some(2.0 * share));
        let sound = |&share: &f64| share < 1.0 && inputs.iter().all(|own| carries_on(share, own));
        shares.take_while(sound).last().unwrap_or(0.0)
    }
}
