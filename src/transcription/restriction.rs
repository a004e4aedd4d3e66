//! The Jacobian and the Hessian in scaled variables and rows, without the fixed variables.

use super::assembly::{Class, Classes, Matrix, Piece, Scratch, Transcription};
use super::layout::Place;
use crate::kkt::Pattern;

/// The column of a variable that is left out.
pub(super) const FIXED: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(super) struct Restriction<'a> {
    pub inner: &'a Transcription,
    pub columns: &'a [u32],
    pub column_scales: &'a [f64],
    pub row_factors: &'a [f64],
}

impl Restriction<'_> {
    /// The transcription's classes, split where intervals differ in their scales or in what is
    /// fixed, with those folded into the stencils.
    pub fn classes(&self) -> Classes {
        let Transcription { layout, classes: plain, .. } = self.inner;
        let mut list: Vec<Class> = Vec::new();
        // For each plain class, the last one that was made from it.
        let mut latest: Vec<Option<usize>> = vec![None; plain.list.len()];
        let mut class_of = |at: Place, source: usize| {
            if let Some(known) = latest[source].filter(|&known| self.are_alike(list[known].at, at))
            {
                return known as u32;
            }
            let class = &plain.list[source];
            let stencils = [Matrix::Jacobian, Matrix::Hessian].map(|matrix| {
                let (stencil, shift) =
                    (&class.stencils[matrix as usize], class.shift(layout, matrix, at));
                stencil.restricted(
                    shift,
                    |row| self.row(matrix, row),
                    |variable| self.column(variable),
                )
            });
            latest[source] = Some(list.len());
            list.push(Class { at, stencils });
            list.len() as u32 - 1
        };
        let indices = plain.indices.iter().enumerate().map(|(phase, sources)| {
            let sources = sources.iter().enumerate();
            sources
                .map(|(interval, &source)| class_of(Place { phase, interval }, source as usize))
                .collect()
        });
        let indices = indices.collect();
        Classes { list, indices }
    }

    /// Writes a piece's values to the front of `out`, and moves that past them.
    #[inline]
    pub fn write(&self, classes: &Classes, matrix: Matrix, piece: Piece, out: &mut &mut [f64]) {
        const ROOM: &str = "the values have the length of the pattern";
        match piece {
            Piece::Interval(at, numbers) => {
                let stencil = &classes.of(at).stencils[matrix as usize];
                stencil.fill(&numbers, out.split_off_mut(..stencil.entries()).expect(ROOM));
            }
            Piece::Entry(row, variable, value) => {
                if let Some(((_, down), (_, across))) = self.entry(matrix, row, variable) {
                    *out.split_off_first_mut().expect(ROOM) = value * down * across;
                }
            }
        }
    }

    /// The number of a piece's entries.
    #[inline]
    pub fn entries(&self, classes: &Classes, matrix: Matrix, piece: &Piece) -> usize {
        match *piece {
            Piece::Interval(at, _) => classes.of(at).stencils[matrix as usize].entries(),
            Piece::Entry(row, variable, _) => self.entry(matrix, row, variable).iter().len(),
        }
    }

    /// The number of entries.
    pub fn count(&self, classes: &Classes, matrix: Matrix) -> usize {
        let mut count = 0;
        self.walk(matrix, |piece| count += self.entries(classes, matrix, &piece));
        count
    }

    pub fn pattern(&self, classes: &Classes, matrix: Matrix) -> Pattern {
        // The class of the last band, and the shift of its first repeat.
        let (mut pattern, mut band) = (Pattern::default(), None::<(&Class, [usize; 2])>);
        self.walk(matrix, |piece| match piece {
            Piece::Interval(at, _) => {
                let class = classes.of(at);
                let (stencil, shift) =
                    (&class.stencils[matrix as usize], self.shift(class, matrix, at));
                let like = band.filter(|(last, _)| std::ptr::eq(*last, class));
                if !like.is_some_and(|(_, first)| {
                    pattern.repeat([shift[0] - first[0], shift[1] - first[1]])
                }) {
                    pattern.push_band(stencil.rows(shift), stencil.first_own());
                    band = Some((class, shift));
                }
            }
            Piece::Entry(row, variable, _) => {
                if let Some(((row, _), (column, _))) = self.entry(matrix, row, variable) {
                    pattern.push(row, column);
                }
            }
        });
        pattern
    }

    /// Only the places of the pieces mean anything, so any number serves as a multiplier.
    fn walk(&self, matrix: Matrix, visit: impl FnMut(Piece)) {
        match matrix {
            Matrix::Jacobian => self.inner.walk_jacobian(visit),
            Matrix::Hessian => {
                self.inner.walk_hessian((0.0, self.row_factors), &mut Scratch::default(), visit)
            }
        }
    }

    /// Its index and its scale, unless it is fixed.
    #[inline]
    fn column(&self, variable: usize) -> Option<(usize, f64)> {
        let column = self.columns[variable];
        (column != FIXED).then(|| (column as usize, self.column_scales[variable]))
    }

    #[inline]
    fn row(&self, matrix: Matrix, row: usize) -> Option<(usize, f64)> {
        match matrix {
            Matrix::Jacobian => Some((row, self.row_factors[row])),
            Matrix::Hessian => self.column(row),
        }
    }

    #[inline]
    fn entry(
        &self,
        matrix: Matrix,
        row: usize,
        variable: usize,
    ) -> Option<((usize, f64), (usize, f64))> {
        self.row(matrix, row).zip(self.column(variable))
    }

    /// For two intervals of one plain class.
    fn are_alike(&self, a: Place, b: Place) -> bool {
        let layout = &self.inner.layout;
        let phase = &layout.phases[a.phase];
        let [(own, own_rows), (other, other_rows)] = [a, b]
            .map(|at| (phase.variables(layout.interval(at)), phase.rows(layout.interval(at))));
        let columns = self.columns[own.clone()].iter().zip(&self.columns[other.clone()]);
        columns.fold(true, |all, (&own, &other)| all & ((own == FIXED) == (other == FIXED)))
            && self.column_scales[own] == self.column_scales[other]
            && self.row_factors[own_rows] == self.row_factors[other_rows]
    }

    /// As [`Class::shift`], in the restricted rows and columns.
    fn shift(&self, class: &Class, matrix: Matrix, at: Place) -> [usize; 2] {
        let layout = &self.inner.layout;
        let first_column = |at: Place| {
            let mut variables = layout.phases[at.phase].variables(layout.interval(at));
            variables.find_map(|variable| self.column(variable)).map_or(0, |(column, _)| column)
        };
        let right = first_column(at) - first_column(class.at);
        match matrix {
            Matrix::Jacobian => [class.shift(layout, matrix, at)[0], right],
            Matrix::Hessian => [right, right],
        }
    }
}
