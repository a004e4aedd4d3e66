//! The types and functions of the C++ bridge. Each type mirrors one in `cpp/`.

use std::ffi::{c_char, c_int, c_void};

// Nothing in Rust names the crate that holds IPOPT, and without this it is not linked.
#[cfg(embedded_ipopt)]
use ipopt_src as _;

use crate::kkt::{self, Band, Line};
use crate::nlp::outcome::Step;
use crate::nlp::registry::OptionType;

#[repr(C)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reply {
    Done,
    Refused,
    Stop,
}

#[repr(C)]
#[derive(Clone, Copy)]
#[expect(dead_code, reason = "only the bridge makes these values")]
pub(super) enum Function {
    Cost,
    Gradient,
    Rows,
    Jacobian,
    Hessian,
}

#[repr(C)]
pub(super) struct Pattern {
    entries: usize,
    band_count: usize,
    bands: *const Band,
    lines: *const Line,
    columns: *const u32,
}

impl From<&kkt::Pattern> for Pattern {
    fn from(pattern: &kkt::Pattern) -> Self {
        let (bands, lines, columns) = pattern.lists();
        Self {
            entries: pattern.nnz(),
            band_count: bands.len(),
            bands: bands.as_ptr(),
            lines: lines.as_ptr(),
            columns: columns.as_ptr(),
        }
    }
}

/// A multiple of a matrix: the Hessian, or the Jacobian's equalities or inequalities.
#[repr(C)]
#[derive(Clone, Copy)]
pub(super) struct Product {
    pub factor: f64,
    pub hessian: bool,
    pub inequalities: bool,
    pub transposed: bool,
}

#[repr(C)]
pub(super) struct Callbacks {
    pub context: *mut c_void,
    pub evaluate:
        unsafe extern "C" fn(*mut c_void, Function, *const f64, f64, *const f64, *mut f64) -> Reply,
    pub observe: unsafe extern "C" fn(*mut c_void, &Step) -> Reply,
    pub factor: unsafe extern "C" fn(
        *mut c_void,
        *const f64,
        *const f64,
        *const f64,
        bool,
        &mut usize,
        &mut bool,
    ) -> Reply,
    pub solve: unsafe extern "C" fn(*mut c_void, *mut f64) -> Reply,
    pub multiply:
        unsafe extern "C" fn(*mut c_void, &Product, *const f64, *const f64, *mut f64) -> Reply,
    pub increase_quality: unsafe extern "C" fn(*mut c_void) -> Reply,
    pub complain: unsafe extern "C" fn(*mut c_void, *const c_char),
    pub transcribe: unsafe extern "C" fn(*mut c_void, *const c_char),
}

#[repr(C)]
pub(super) struct Problem {
    pub variables: usize,
    pub rows: usize,
    pub lower: *const f64,
    pub upper: *const f64,
    pub row_lower: *const f64,
    pub row_upper: *const f64,
    pub jacobian: Pattern,
    pub hessian: Pattern,
    pub x: *mut f64,
    pub multipliers: *mut f64,
    pub z_lower: *mut f64,
    pub z_upper: *mut f64,
    pub callbacks: Callbacks,
}

#[repr(C)]
pub(super) struct Option {
    pub name: *const c_char,
    pub kind: OptionType,
    pub number: f64,
    pub text: *const c_char,
}

#[repr(C)]
pub(super) struct Method {
    pub options: *const Option,
    pub option_count: usize,
    pub transcript_level: c_int,
    pub stagewise: bool,
}

unsafe extern "C" {
    pub(super) fn costate_ipopt_solve(problem: &Problem, method: &Method) -> c_int;
}

/// The slice behind a pointer from the bridge, which may be null when there are no entries.
///
/// # Safety
/// Unless `len` is zero, `start` must point to that many entries, which nothing changes during `'a`.
pub(super) unsafe fn slice<'a>(start: *const f64, len: usize) -> &'a [f64] {
    // SAFETY: the caller vouches for a nonempty slice.
    if len == 0 { &[] } else { unsafe { std::slice::from_raw_parts(start, len) } }
}

/// The mutable form of [`slice()`].
///
/// # Safety
/// Unless `len` is zero, `start` must point to that many entries, which nothing else uses during `'a`.
pub(super) unsafe fn slice_mut<'a>(start: *mut f64, len: usize) -> &'a mut [f64] {
    // SAFETY: the caller vouches for a nonempty slice.
    if len == 0 { &mut [] } else { unsafe { std::slice::from_raw_parts_mut(start, len) } }
}
