//! Moves a start off any symmetry.
//!
//! On an axis of symmetry every slope across it is exactly zero, so IPOPT never leaves, even if the
//! cost falls to both sides. From beside it, each regularised Newton step multiplies the part along
//! the negative curvature.

use std::f64::consts::PI;

use crate::derivatives::irregular;
use crate::problem::Checked;
use crate::scaling::Scales;
use crate::thresholds::NONLINEAR;
use crate::transcription::{Layout, Node, Variable, clamp};

/// The move, as a share of each variable's size. It stays where the curvature that was found holds.
const SHARE: f64 = NONLINEAR / 2.0;

/// Adds a smooth arch of its own to every state and control.
pub(crate) fn nudge(problem: &Checked, layout: &Layout, scales: &Scales, variables: &mut [f64]) {
    let mut values = variables.iter_mut();
    layout.each_variable(|variable| {
        let value = values.next().expect("there is a value for each variable");
        let (at, node, index) = match variable {
            Variable::State { at, node, state } => (at, node, 2 * state),
            Variable::Control { at, point, control } => (at, Node::Gauss(point), 2 * control + 1),
            _ => return,
        };
        let mesh = &layout.phases[at.phase].mesh;
        let fraction = mesh.edges[at.interval]
            + mesh.share(at.interval) * (layout.interval(at).tau(node) + 1.0) / 2.0;
        let arch = irregular(index) * (PI * fraction).sin()
            + (irregular(index + 7) - 1.0) * (2.0 * PI * fraction).sin();
        *value += SHARE * scales.variable(variable) * arch;
    });
    clamp(problem, layout, variables);
}
