//! What the bridge calls during a solve.
//!
//! Each function is unsafe in the same way: `context` must be the [`Context`] that [`table`] was
//! given, and each array must have the length that the context's shape implies.

use std::ffi::{CStr, c_char, c_void};

use super::ffi::{Callbacks, Function, Product, Reply, slice, slice_mut};
use super::newton::NewtonSystem;
use crate::kkt::Halt;
use crate::nlp::guard::Guard;
use crate::nlp::outcome::{LinearWork, Step};
use crate::nlp::program::{Nlp, Refusal, Shape};
use crate::nlp::transcript::Transcript;

/// The most bytes of IPOPT's error messages that are kept.
const LONGEST_COMPLAINT: usize = 2000;

pub(super) struct Context<'a, 'o> {
    pub shape: &'a Shape,
    pub nlp: &'a mut dyn Nlp,
    /// `None` if IPOPT uses a linear solver of its own.
    pub system: Option<&'a mut NewtonSystem>,
    pub transcript: Option<&'a mut Transcript>,
    pub guard: Guard<'o>,
    pub work: LinearWork,
    pub complaints: String,
}

/// The callbacks, which are valid for as long as `context` is neither moved nor used.
pub(super) fn table(context: &mut Context) -> Callbacks {
    let context = std::ptr::from_mut(context).cast();
    Callbacks {
        context,
        evaluate,
        observe,
        factor,
        solve,
        multiply,
        increase_quality,
        complain,
        transcribe,
    }
}

/// # Safety
/// `context` must come from [`table`], and the result must not outlive the callback.
unsafe fn recover<'a>(context: *mut c_void) -> &'a mut Context<'a, 'a> {
    // SAFETY: the bridge makes one call at a time, so this is the only reference.
    unsafe { &mut *context.cast() }
}

fn reply(result: Result<(), Refusal>) -> Reply {
    match result {
        Ok(()) => Reply::Done,
        Err(Refusal::Point) => Reply::Refused,
        Err(Refusal::Stop) => Reply::Stop,
    }
}

unsafe extern "C" fn evaluate(
    context: *mut c_void,
    function: Function,
    x: *const f64,
    sigma: f64,
    multipliers: *const f64,
    out: *mut f64,
) -> Reply {
    // SAFETY: the bridge passes back the context that it was given.
    let Context { shape, nlp, guard, .. } = unsafe { recover(context) };
    let (variables, rows) = (shape.lower.len(), shape.row_lower.len());
    let (inputs, outputs) = match function {
        Function::Cost => (0, 1),
        Function::Gradient => (0, variables),
        Function::Rows => (0, rows),
        Function::Jacobian => (0, shape.jacobian.nnz()),
        Function::Hessian => (rows, shape.hessian.nnz()),
    };
    // SAFETY: the bridge passes distinct arrays of these lengths.
    let (x, multipliers, out) =
        unsafe { (slice(x, variables), slice(multipliers, inputs), slice_mut(out, outputs)) };
    reply(guard.call(|| match function {
        Function::Cost => nlp.cost(x).map(|cost| out[0] = cost),
        Function::Gradient => nlp.gradient(x, out),
        Function::Rows => nlp.rows(x, out),
        Function::Jacobian => nlp.jacobian(x, out),
        Function::Hessian => nlp.hessian(x, sigma, multipliers, out),
    }))
}

unsafe extern "C" fn observe(context: *mut c_void, step: &Step) -> Reply {
    // SAFETY: the bridge passes back the context that it was given.
    reply(unsafe { recover(context) }.guard.observe(step))
}

unsafe extern "C" fn factor(
    context: *mut c_void,
    hessian: *const f64,
    jacobian: *const f64,
    diagonal: *const f64,
    needs_minimum: bool,
    negative: &mut usize,
    is_plain: &mut bool,
) -> Reply {
    // SAFETY: the bridge passes back the context that it was given.
    let Context { shape, system, guard, work, .. } = unsafe { recover(context) };
    let Some(system) = system else { return Reply::Stop };
    // SAFETY: the bridge passes arrays of these lengths, or null for a zero Hessian.
    let (hessian, jacobian, diagonal) = unsafe {
        (
            (!hessian.is_null()).then(|| slice(hessian, shape.hessian.nnz())),
            slice(jacobian, shape.jacobian.nnz()),
            slice(diagonal, system.order()),
        )
    };
    reply(guard.call(|| {
        let inertia = system.factor(hessian, jacobian, diagonal, needs_minimum);
        work.factorizations += 1;
        work.condensed_stages += system.factorization.condensed_stages();
        work.largest_front = work.largest_front.max(system.factorization.largest_front());
        *is_plain = system.factorization.is_plain();
        *negative = match inertia {
            Ok(inertia) => inertia.negative,
            Err(Halt::NegativeCurvature) => shape.row_lower.len() + 1,
            Err(Halt::Singular) => return Err(Refusal::Point),
        };
        Ok(())
    }))
}

unsafe extern "C" fn solve(context: *mut c_void, rhs: *mut f64) -> Reply {
    // SAFETY: the bridge passes back the context that it was given.
    let Context { system, guard, .. } = unsafe { recover(context) };
    let Some(system) = system else { return Reply::Stop };
    // SAFETY: the bridge passes one entry for each unknown.
    let rhs = unsafe { slice_mut(rhs, system.order()) };
    reply(guard.call(|| {
        system.factorization.solve(rhs);
        Ok(())
    }))
}

unsafe extern "C" fn multiply(
    context: *mut c_void,
    &product: &Product,
    values: *const f64,
    x: *const f64,
    out: *mut f64,
) -> Reply {
    // SAFETY: the bridge passes back the context that it was given.
    let Context { shape, system, guard, .. } = unsafe { recover(context) };
    let Some(system) = system else { return Reply::Stop };
    let [entries, inputs, outputs] = system.sizes(shape, product);
    // SAFETY: the bridge passes distinct arrays of these lengths.
    let (values, x, out) =
        unsafe { (slice(values, entries), slice(x, inputs), slice_mut(out, outputs)) };
    reply(guard.call(|| {
        system.multiply(shape, product, values, (x, out));
        Ok(())
    }))
}

unsafe extern "C" fn increase_quality(context: *mut c_void) -> Reply {
    // SAFETY: the bridge passes back the context that it was given.
    let Context { system, .. } = unsafe { recover(context) };
    let Some(system) = system else { return Reply::Stop };
    if system.factorization.increase_quality() { Reply::Done } else { Reply::Refused }
}

unsafe extern "C" fn complain(context: *mut c_void, text: *const c_char) {
    // SAFETY: the bridge passes back the context that it was given, and a C string.
    let (context, text) = unsafe { (recover(context), CStr::from_ptr(text)) };
    if context.complaints.len() < LONGEST_COMPLAINT {
        context.complaints.push_str(&text.to_string_lossy());
    }
}

unsafe extern "C" fn transcribe(context: *mut c_void, text: *const c_char) {
    // SAFETY: the bridge passes back the context that it was given, and a C string.
    let (context, text) = unsafe { (recover(context), CStr::from_ptr(text)) };
    if let Some(transcript) = &mut context.transcript {
        transcript.write(text.to_bytes());
    }
}
