//! Plain loops that the compiler may turn into the processor's widest vector instructions.

/// A number for each of several places, which vector instructions take at once.
pub(crate) type Lanes = [f64; LANES];
pub(crate) const LANES: usize = 8;

/// Runs an `#[inline(always)]` closure with those instructions enabled. The `FnOnce` bound matters: a
/// closure of another kind is called through a shim that is compiled without them.
#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}
