//! The terms in which a matrix is stated and factored.

use faer::Par;

/// When and how one unknown is eliminated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(Rust, packed)]
pub(crate) struct Label {
    /// Stages are eliminated in increasing order.
    pub stage: u32,
    pub role: Role,
}

/// The part that an unknown plays in its stage.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// A variable that the stage's `Defining` rows determine: a state.
    Dependent,
    /// The multiplier of a row that determines a `Dependent` variable. The k-th such row of a
    /// stage belongs to its k-th dependent variable.
    Defining,
    /// Anything else: a control, slack, time, parameter, or the multiplier of another row.
    Other,
}

/// The numbers of positive and negative eigenvalues of a nonsingular matrix.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Inertia {
    pub positive: usize,
    pub negative: usize,
}

/// The matrix is singular to working precision.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Singular;

/// Why a factorisation ended early.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Halt {
    Singular,
    /// The matrix has more negative eigenvalues than constraints, unless it is singular.
    NegativeCurvature,
}

/// The values of some consecutive entries of the pattern.
#[derive(Clone, Copy)]
pub(crate) enum Part<'a> {
    Values(&'a [f64]),
    Repeated {
        value: f64,
        count: usize,
    },
    /// Values that are stored nowhere. `write` gives those from some place on.
    Computed {
        count: usize,
        write: &'a (dyn Fn(usize, &mut [f64]) + Sync),
    },
}

impl Part<'_> {
    pub(super) fn len(&self) -> usize {
        match *self {
            Part::Values(values) => values.len(),
            Part::Repeated { count, .. } | Part::Computed { count, .. } => count,
        }
    }
}

/// One trade between speed and accuracy.
#[derive(Debug, Clone, Copy)]
pub(super) struct Caution {
    /// The least size of a pivot beside the largest entry of its column, after equilibration.
    pub threshold: f64,
    /// A larger diagonal entry of a dependent variable gets an unknown of its own, since condensing
    /// spreads an entry's rounding error over the whole stage.
    pub largest_curvature: f64,
    /// A stage is not condensed when a dependent variable responds more strongly than this.
    pub largest_response: f64,
    /// A diagonal entry of a defining row gets an unknown of its own, unless taking it to first order
    /// changes it by less than this share.
    pub largest_neglect: f64,
    pub condenses: bool,
}

/// From the fastest to the most accurate. The limits suit a matrix scaled so that ordinary entries
/// lie within a few orders of magnitude of one.
pub(super) const CAUTIONS: [Caution; 3] = {
    let first = Caution {
        threshold: 0.01,
        largest_curvature: 1e8,
        largest_response: 1e4,
        largest_neglect: 1e-4,
        condenses: true,
    };
    let second = Caution {
        threshold: 0.1,
        largest_curvature: 1e4,
        largest_response: 1e2,
        largest_neglect: 1e-8,
        condenses: true,
    };
    [first, second, Caution { threshold: 0.3, condenses: false, ..second }]
};

/// How one factorisation does its arithmetic.
#[derive(Clone, Copy)]
pub(super) struct Method<S> {
    pub simd: S,
    pub par: Par,
    pub caution: Caution,
}
