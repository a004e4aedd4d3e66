//! One interval's rows of the Jacobian or the Hessian, in a form that all like intervals share.
//!
//! Each entry is a constant plus some terms. A term is a coefficient, times one of the interval's
//! few [`Factor`]s, times one of the model's numbers there. Intervals of one degree in one segment
//! differ only in those factors and numbers, and in a shift of their rows and columns.

use crate::transcription::layout::IntervalLayout;

/// h is the interval's half length, and s₀ and s₁ are its ends as fractions of its segment.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Factor {
    One,
    S0,
    S1,
    H,
    HS0,
    HS1,
    /// κ = ∂h/∂(the time at which the segment ends). Its terms read [`Numbers::stretched`].
    Stretch,
}

/// What the terms of one interval read.
pub(in crate::transcription) struct Numbers<'a> {
    factors: [f64; 7],
    /// The model's derivatives, point after point.
    derivatives: &'a [f64],
    /// The derivatives of one order less, which enter where the interval stretches.
    stretched: &'a [f64],
}

impl<'a> Numbers<'a> {
    #[inline]
    pub(super) fn new(
        interval: &IntervalLayout,
        h: f64,
        [derivatives, stretched]: [&'a [f64]; 2],
    ) -> Self {
        let [s0, s1] = [-1.0, 1.0].map(|tau| interval.progress(tau));
        Self {
            factors: [1.0, s0, s1, h, h * s0, h * s1, interval.stretch()],
            derivatives,
            stretched,
        }
    }
}

#[derive(Clone, Copy)]
struct Term {
    entry: u32,
    number: u32,
    coefficient: f64,
}

/// Its rows and columns are those of the interval that it was made for.
#[derive(Default)]
pub(in crate::transcription) struct Stencil {
    /// Each row, and the entry after its last.
    rows: Vec<(u32, u32)>,
    columns: Vec<u32>,
    /// The columns before this one are parameters and times, which do not shift.
    first_own: u32,
    constants: Vec<f64>,
    /// By their factor.
    terms: [Vec<Term>; 7],
}

impl Stencil {
    pub fn entries(&self) -> usize {
        self.columns.len()
    }

    /// The columns before this one do not shift.
    pub fn first_own(&self) -> usize {
        self.first_own as usize
    }

    /// Writes the entries, row by row.
    #[inline]
    pub fn fill(&self, numbers: &Numbers, out: &mut [f64]) {
        out.copy_from_slice(&self.constants);
        for (kind, (terms, &factor)) in self.terms.iter().zip(&numbers.factors).enumerate() {
            let is_stretch = kind == Factor::Stretch as usize;
            let source = if is_stretch { numbers.stretched } else { numbers.derivatives };
            for term in terms {
                out[term.entry as usize] +=
                    factor * term.coefficient * source[term.number as usize];
            }
        }
    }

    /// Each row with its columns, for the interval whose rows and columns lie so much further on.
    #[inline]
    pub fn rows(
        &self,
        [down, right]: [usize; 2],
    ) -> impl Iterator<Item = (usize, impl ExactSizeIterator<Item = usize>)> {
        let mut start = 0;
        self.rows.iter().map(move |&(row, end)| {
            let columns = &self.columns[std::mem::replace(&mut start, end as usize)..end as usize];
            let shifted = move |&column: &u32| {
                column as usize + if column >= self.first_own { right } else { 0 }
            };
            (row as usize + down, columns.iter().map(shifted))
        })
    }

    /// The stencil of a matrix with other rows and columns, for an interval at this `shift`. `row`
    /// and `column` give the new index and a factor, or `None` for one that is left out.
    pub fn restricted(
        &self,
        shift: [usize; 2],
        row: impl Fn(usize) -> Option<(usize, f64)>,
        column: impl Fn(usize) -> Option<(usize, f64)>,
    ) -> Self {
        const LEFT_OUT: u32 = u32::MAX;
        let mut new = Self { first_own: u32::MAX, ..Self::default() };
        new.columns.reserve(self.entries());
        new.constants.reserve(self.entries());
        // The new place of each old entry, and the factor of each new one.
        let mut places: Vec<u32> = Vec::with_capacity(self.entries());
        let mut factors: Vec<f64> = Vec::with_capacity(self.entries());
        for (old_row, old_columns) in self.rows(shift) {
            let Some((new_row, down)) = row(old_row) else {
                places.extend(old_columns.map(|_| LEFT_OUT));
                continue;
            };
            for old in old_columns {
                let (entry, kept) = (places.len(), column(old));
                places.push(kept.map_or(LEFT_OUT, |_| new.columns.len() as u32));
                let Some((index, across)) = kept else { continue };
                if self.columns[entry] >= self.first_own {
                    new.first_own = new.first_own.min(index as u32);
                }
                new.columns.push(index as u32);
                new.constants.push(self.constants[entry] * down * across);
                factors.push(down * across);
            }
            new.rows.push((new_row as u32, new.columns.len() as u32));
        }
        let moved = |term: &Term| {
            let entry = places[term.entry as usize];
            let factor = factors.get(entry as usize)?;
            Some(Term { entry, coefficient: term.coefficient * factor, ..*term })
        };
        new.terms = self.terms.each_ref().map(|terms| terms.iter().filter_map(moved).collect());
        new
    }
}

/// Collects a stencil row by row. Within a row, the columns may come in any order and repeat.
pub(super) struct Draft {
    stencil: Stencil,
    row: Vec<Part>,
}

/// A column and a coefficient, with the factor and the number unless it is a constant.
type Part = (usize, f64, Option<(Factor, usize)>);

impl Draft {
    /// `first_own` is the interval's first variable.
    pub fn new(first_own: usize) -> Self {
        Self {
            stencil: Stencil { first_own: first_own as u32, ..Stencil::default() },
            row: Vec::new(),
        }
    }

    pub fn constant(&mut self, column: usize, value: f64) {
        self.row.push((column, value, None));
    }

    pub fn term(&mut self, column: usize, coefficient: f64, factor: Factor, number: usize) {
        self.row.push((column, coefficient, Some((factor, number))));
    }

    /// A term in the time at τ, passed on to the two `times` of the segment by t = (1 − s)Tₐ + sT_b,
    /// where s = s₀(1 − τ)/2 + s₁(1 + τ)/2. Its `factor` is 1 or h.
    pub fn through_time(
        &mut self,
        ([from, to], tau): ([usize; 2], f64),
        coefficient: f64,
        factor: Factor,
        number: usize,
    ) {
        let ends =
            if factor == Factor::H { [Factor::HS0, Factor::HS1] } else { [Factor::S0, Factor::S1] };
        self.term(from, coefficient, factor, number);
        for (end, share) in ends.into_iter().zip([(1.0 - tau) / 2.0, (1.0 + tau) / 2.0]) {
            self.term(from, -coefficient * share, end, number);
            self.term(to, coefficient * share, end, number);
        }
    }

    /// A term in h, passed on to the two times by h = κ(T_b − Tₐ).
    pub fn through_length(&mut self, [from, to]: [usize; 2], coefficient: f64, number: usize) {
        self.term(from, -coefficient, Factor::Stretch, number);
        self.term(to, coefficient, Factor::Stretch, number);
    }

    pub fn end_row(&mut self, row: usize) {
        let Stencil { rows, columns, constants, terms, .. } = &mut self.stencil;
        self.row.sort_by_key(|part| part.0);
        for parts in self.row.chunk_by(|a, b| a.0 == b.0) {
            let (entry, mut constant) = (columns.len() as u32, 0.0);
            for &(_, coefficient, term) in parts {
                match term {
                    Some((factor, number)) => {
                        terms[factor as usize].push(Term {
                            entry,
                            number: number as u32,
                            coefficient,
                        });
                    }
                    None => constant += coefficient,
                }
            }
            columns.push(parts[0].0 as u32);
            constants.push(constant);
        }
        rows.extend((!self.row.is_empty()).then_some((row as u32, columns.len() as u32)));
        self.row.clear();
    }

    pub fn finish(self) -> Stencil {
        self.stencil
    }
}
