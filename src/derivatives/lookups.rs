//! The piece of each table that a function reads at a point.

use super::map::Map;
use crate::tape::{Op, Operand, Recorder};

/// The steps of one recording that lead to the argument of a table.
pub(crate) struct Lookups {
    recorder: Recorder,
    needed: Vec<usize>,
    /// The inputs, then the result of each step.
    values: Vec<f64>,
}

impl Lookups {
    /// Those of the branch that `map` takes at `input`, if it reads any table there.
    pub fn new(map: &Map, input: &[f64]) -> Option<Self> {
        let recorder = map.recorded(input)?;
        let shape = &recorder.tape().shape;
        let (mut is_needed, mut needed) =
            (vec![false; input.len() + shape.steps.len()], Vec::new());
        for (index, step) in shape.steps.iter().enumerate().rev() {
            if step.op == Op::Locate || is_needed[input.len() + index] {
                needed.push(index);
                for &code in &step.operands[..step.op.arity()] {
                    if let Operand::Variable(own) = shape.operand(code) {
                        is_needed[own as usize] = true;
                    }
                }
            }
        }
        needed.reverse();
        let values = vec![0.0; is_needed.len()];
        (!needed.is_empty()).then_some(Self { recorder, needed, values })
    }

    /// The piece that each of them finds at `input`.
    pub fn pieces(&mut self, input: &[f64]) -> Vec<usize> {
        let (tape, mut pieces) = (self.recorder.tape(), Vec::new());
        self.values[..input.len()].copy_from_slice(input);
        for &index in &self.needed {
            let step = tape.shape.steps[index];
            let [a, b, c] = std::array::from_fn(|k| {
                match (k < step.op.arity()).then(|| tape.shape.operand(step.operands[k])) {
                    None | Some(Operand::Zero) => 0.0,
                    Some(Operand::One) => 1.0,
                    Some(Operand::Constant(own)) => tape.constants[own as usize],
                    Some(Operand::Variable(own)) => self.values[own as usize],
                }
            });
            let array = || &tape.arrays[step.operands[1] as usize];
            self.values[input.len() + index] = match step.op {
                Op::Locate => *pieces.push_mut(Op::locate(array(), a)) as f64,
                Op::Fetch => Op::fetch(array(), a, step.operands[2]),
                op => op.apply(a, b, c),
            };
        }
        pieces
    }
}
