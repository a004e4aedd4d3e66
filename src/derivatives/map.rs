//! A model's function with named inputs and outputs, and the errors of evaluating it.

use std::sync::Arc;

use super::library::Library;
use super::linearize::MOST_NODES;
use crate::tape::{Choices, MOST_STEPS, Recorder, Symbol};
use crate::{InputError, InputErrorKind};

/// A model read or returned other values than those declared.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Miscount {
    pub function: &'static str,
    pub what: &'static str,
    pub kind: Mismatch,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Mismatch {
    Count { verb: &'static str, used: usize, declared: usize },
    Withheld { remedy: &'static str },
}

impl Miscount {
    pub fn new(
        function: &'static str,
        verb: &'static str,
        what: &'static str,
        used: usize,
        declared: usize,
    ) -> Self {
        Self { function, what, kind: Mismatch::Count { verb, used, declared } }
    }

    /// A read of something that the function was not given.
    pub fn withheld(what: &'static str, remedy: &'static str) -> Self {
        Self { function: "", what, kind: Mismatch::Withheld { remedy } }
    }
}

impl From<Miscount> for InputError {
    fn from(Miscount { function, what, kind }: Miscount) -> Self {
        let item = format!("function `{function}`");
        match kind {
            Mismatch::Count { verb, used, declared } => InputError::new(
                InputErrorKind::WrongCount,
                item,
                format!("it {verb} {used} values for the {declared} {what} declared"),
                format!("make the function and the declared {what} agree, in count and order"),
            ),
            Mismatch::Withheld { remedy } => {
                let found = format!("it reads the phase's {what}, which it is not given");
                InputError::new(InputErrorKind::Missing, item, found, remedy)
            }
        }
    }
}

pub(crate) type Evaluated = Result<(), Miscount>;

/// A model, compiled for the two scalars that it is called with.
pub(crate) trait Function: Send + Sync {
    fn plain(&self, input: &[f64], output: &mut [f64]) -> Evaluated;
    fn record(&self, input: &[Symbol], output: &mut [Symbol]) -> Evaluated;
}

/// A vector function of a model.
#[derive(Clone)]
pub(crate) struct Map {
    pub(super) function: Arc<dyn Function>,
    pub(super) library: Arc<Library>,
    /// The phase or link that it belongs to, as errors name it.
    pub(super) owner: String,
    pub(super) input_names: Vec<String>,
    pub(super) output_names: Vec<String>,
}

/// Why an evaluation failed.
#[derive(Debug, Clone)]
pub(crate) enum Fault {
    Miscount(Miscount),
    /// The derivative of this `order` (0 for the value) of `output` is NaN or infinite.
    NotFinite {
        output: usize,
        order: usize,
        input: Vec<f64>,
    },
    /// The model took a branch here on which a derivative outside the known pattern is not zero.
    OutsidePattern {
        input: Vec<f64>,
    },
    /// The tape or its derivatives would be longer than their limits.
    TooLong,
}

impl From<Miscount> for Fault {
    fn from(miscount: Miscount) -> Self {
        Self::Miscount(miscount)
    }
}

impl Map {
    pub fn new(
        function: Arc<dyn Function>,
        library: Arc<Library>,
        owner: String,
        input_names: Vec<String>,
        output_names: Vec<String>,
    ) -> Self {
        Self { function, library, owner, input_names, output_names }
    }

    pub fn inputs(&self) -> usize {
        self.input_names.len()
    }

    pub fn outputs(&self) -> usize {
        self.output_names.len()
    }

    /// Evaluates the outputs at one point or many. They must all be finite.
    pub fn values(&self, inputs: &[f64], outputs: &mut [f64]) -> Result<(), Fault> {
        for (point, input) in inputs.chunks_exact(self.inputs()).enumerate() {
            let own = &mut outputs[point * self.outputs()..][..self.outputs()];
            self.function.plain(input, own)?;
            if let Some(output) = own.iter().position(|value| !value.is_finite()) {
                return Err(Fault::NotFinite { output, order: 0, input: input.to_vec() });
            }
        }
        Ok(())
    }

    /// Whether it neither compares its arguments nor reads their plain values at `input`. It then runs the
    /// same code for all, and so cannot panic on any.
    pub fn is_unconditional(&self, input: &[f64]) -> bool {
        self.recorded(input).is_some_and(|recorder| recorder.tape().is_general())
    }

    pub(super) fn recorded(&self, input: &[f64]) -> Option<Recorder> {
        let mut recorder = Recorder::new(self.inputs() + self.outputs());
        let record = |input: &[_], output: &mut [_]| self.function.record(input, output);
        recorder.record(input, self.outputs(), Choices::Recorded, record).ok()?;
        Some(recorder)
    }

    /// The fault in the user's terms.
    pub fn explain(&self, fault: &Fault) -> InputError {
        match fault {
            Fault::Miscount(miscount) => InputError::from(*miscount),
            Fault::NotFinite { output, order, input } => self.not_finite(*output, *order, input),
            Fault::OutsidePattern { input } => InputError::new(
                InputErrorKind::Inconsistent,
                "model",
                format!("its derivatives changed their pattern at {}", self.describe(input)),
                "make the model give the same result for the same arguments",
            ),
            Fault::TooLong => InputError::new(
                InputErrorKind::TooLarge,
                "model",
                format!("one call takes over {MOST_STEPS} operations, or its derivatives over {MOST_NODES}"),
                "sample its costliest part into a `costate::math::Table1d` or `Table2d`",
            ),
        }
        .within(&self.owner)
    }

    fn not_finite(&self, output: usize, order: usize, input: &[f64]) -> InputError {
        const SAFE: &str = "`costate::math::{sqrt, pow, norm, hypot, atan2}` stay finite at zero";
        let mut values = vec![0.0; self.outputs()];
        let evaluated = self.function.plain(input, &mut values).is_ok();
        let at = self.describe(input);
        let (found, remedy) = if evaluated && values[output].is_finite() {
            let which = if order == 2 { "second" } else { "first" };
            let value = values[output];
            (
                format!("its value is {value}, but a {which} derivative is not finite at {at}"),
                format!("use the safe helpers: {SAFE}"),
            )
        } else {
            (
                format!("its value is {} at {at}", values[output]),
                "give a guess and bounds that keep the model where it is defined".to_owned(),
            )
        };
        InputError::new(InputErrorKind::NotFinite, &self.output_names[output], found, remedy)
    }

    pub(super) fn describe(&self, input: &[f64]) -> String {
        let pairs = self.input_names.iter().zip(input);
        pairs.map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ")
    }
}
