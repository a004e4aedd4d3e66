//! LDLᵀ with inertia of a stage-structured symmetric matrix.

/// When and how one unknown is eliminated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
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

/// The symbolic analysis, factors and workspaces for one sparsity pattern.
pub(crate) struct Factorization {}

impl Factorization {
    /// Analyses a pattern of 0-based entries, each given in either triangle. Duplicates are summed.
    pub fn new(_labels: &[Label], _entries: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        Self {}
    }

    /// Factors the matrix whose entries have these values.
    pub fn factor(&mut self, _values: &[f64]) -> Result<Inertia, Singular> {
        Err(Singular)
    }

    /// Overwrites `rhs` with the solution.
    pub fn solve(&mut self, _rhs: &mut [f64]) {}
}
