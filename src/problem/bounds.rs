//! The allowed range of a quantity.

use std::fmt;
use std::ops::{RangeFrom, RangeFull, RangeInclusive, RangeToInclusive};

use crate::{InputError, InputErrorKind};

/// The allowed range of a quantity.
///
/// Write `2.0` to fix it, `0.0..=3.0`, `0.5..` or `..=70.0` to bound it, and `..` to leave it free.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bounds {
    pub(crate) lower: f64,
    pub(crate) upper: f64,
}

/// What can be written where [`Bounds`] are wanted: an `f64`, or a closed or one-sided range of them.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be used as bounds",
    label = "expected an `f64`, or a range of `f64` that includes its ends",
    note = "write `2.0` to fix a value, `0.0..=3.0`, `0.5..` or `..=70.0` to bound it, and `..` to leave it free",
    note = "numbers need a decimal point, and an upper bound needs `..=`"
)]
pub trait IntoBounds {
    /// The bounds that this stands for.
    fn into_bounds(self) -> Bounds;
}

#[diagnostic::do_not_recommend]
impl<T: Into<Bounds>> IntoBounds for T {
    fn into_bounds(self) -> Bounds {
        self.into()
    }
}

impl Bounds {
    pub(crate) const FREE: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);

    pub(crate) const fn new(lower: f64, upper: f64) -> Self {
        Self { lower, upper }
    }

    /// The lower bound, or −∞.
    pub fn lower(&self) -> f64 {
        self.lower
    }

    /// The upper bound, or +∞.
    pub fn upper(&self) -> f64 {
        self.upper
    }

    pub(crate) fn is_fixed(&self) -> bool {
        self.lower == self.upper
    }

    pub(crate) fn is_free(&self) -> bool {
        *self == Self::FREE
    }

    pub(crate) fn fixed_value(&self) -> Option<f64> {
        self.is_fixed().then_some(self.lower)
    }

    /// The nearest allowed value. NaN stays NaN.
    pub(crate) fn clamp(&self, value: f64) -> f64 {
        if value < self.lower {
            self.lower
        } else if value > self.upper {
            self.upper
        } else {
            value
        }
    }

    /// How far `value` lies outside, or zero.
    pub(crate) fn violation(&self, value: f64) -> f64 {
        (self.lower - value).max(value - self.upper).max(0.0)
    }

    pub(crate) fn intersect(&self, other: Self) -> Self {
        Self::new(self.lower.max(other.lower), self.upper.min(other.upper))
    }

    /// The largest magnitude among the finite bounds, or zero.
    pub(crate) fn magnitude(&self) -> f64 {
        let finite = [self.lower, self.upper].into_iter().filter(|bound| bound.is_finite());
        finite.fold(0.0, |most, bound| most.max(bound.abs()))
    }

    /// A value to start from when nothing better is known: zero if that is inside, or else the middle.
    pub(crate) fn neutral(&self) -> f64 {
        let width = self.upper - self.lower;
        if width.is_finite() && !(self.lower < 0.0 && self.upper > 0.0) {
            self.lower + width / 2.0
        } else {
            self.clamp(0.0)
        }
    }

    pub(crate) fn check(&self, item: impl fmt::Display) -> Result<(), InputError> {
        let Self { lower, upper } = *self;
        if lower.is_nan() || upper.is_nan() || lower == f64::INFINITY || upper == f64::NEG_INFINITY
        {
            let remedy = "give finite bounds, and leave out a side that has none";
            let found = format!("the bounds are {lower} and {upper}");
            return Err(InputError::new(InputErrorKind::NotFinite, item, found, remedy));
        }
        if lower > upper {
            let found = format!("the lower bound {lower} is above the upper bound {upper}");
            let remedy = "write the range as `lower..=upper`";
            return Err(InputError::new(InputErrorKind::Inconsistent, item, found, remedy));
        }
        Ok(())
    }
}

impl fmt::Display for Bounds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.lower.is_finite(), self.upper.is_finite()) {
            _ if self.is_fixed() => write!(f, "{}", self.lower),
            (true, true) => write!(f, "{}..={}", self.lower, self.upper),
            (true, false) => write!(f, "{}..", self.lower),
            (false, true) => write!(f, "..={}", self.upper),
            (false, false) => write!(f, ".."),
        }
    }
}

impl From<f64> for Bounds {
    fn from(value: f64) -> Self {
        Self::new(value, value)
    }
}

impl From<&f64> for Bounds {
    fn from(value: &f64) -> Self {
        Self::from(*value)
    }
}

impl From<RangeInclusive<f64>> for Bounds {
    fn from(range: RangeInclusive<f64>) -> Self {
        Self::new(*range.start(), *range.end())
    }
}

impl From<RangeFrom<f64>> for Bounds {
    fn from(range: RangeFrom<f64>) -> Self {
        Self::new(range.start, f64::INFINITY)
    }
}

impl From<RangeToInclusive<f64>> for Bounds {
    fn from(range: RangeToInclusive<f64>) -> Self {
        Self::new(f64::NEG_INFINITY, range.end)
    }
}

impl From<RangeFull> for Bounds {
    fn from(_: RangeFull) -> Self {
        Self::FREE
    }
}
