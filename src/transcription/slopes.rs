//! The values of the scaled Jacobian, of which most are written only when they are read.
//!
//! An interval's entries take five times the memory of the model's derivatives behind them, and no
//! longer to write than to fetch. So only the rows outside the intervals are stored, and the intervals
//! of a phase with path constraints, whose rows are read one by one.

use super::assembly::{Matrix, Piece};
use super::layout::Place;
use super::scaled::Scaled;
use crate::nlp::Refusal;

/// Consecutive entries that have one source.
struct Section {
    first: usize,
    source: Source,
}

#[derive(Clone, Copy)]
enum Source {
    /// From this place in the store on.
    Stored(usize),
    /// This interval and those after it, each with so many entries.
    Intervals(Place, usize),
}

pub(crate) struct Slopes {
    /// The last one only marks the end.
    sections: Vec<Section>,
    stored: Vec<f64>,
}

/// The interval of a piece that is not stored.
fn unstored(nlp: &Scaled, piece: &Piece) -> Option<Place> {
    match *piece {
        Piece::Interval(at, _) if nlp.inner.layout.phases[at.phase].sizes.paths == 0 => Some(at),
        _ => None,
    }
}

impl Slopes {
    pub fn new(nlp: &Scaled) -> Self {
        let (mut sections, mut first, mut stored) = (Vec::<Section>::new(), 0, 0);
        nlp.inner.walk_jacobian(|piece| {
            let len = nlp.restriction().entries(&nlp.classes, Matrix::Jacobian, &piece);
            let source = unstored(nlp, &piece)
                .map_or(Source::Stored(stored), |at| Source::Intervals(at, len));
            let goes_on = sections.last().is_some_and(|last| match (last.source, source) {
                (Source::Stored(_), Source::Stored(_)) => true,
                (Source::Intervals(from, each), Source::Intervals(at, _)) => {
                    (from.phase, each) == (at.phase, len)
                }
                _ => false,
            });
            sections.extend((!goes_on).then_some(Section { first, source }));
            first += len;
            stored += if let Source::Stored(_) = source { len } else { 0 };
        });
        sections.push(Section { first, source: Source::Stored(stored) });
        Self { sections, stored: vec![0.0; stored] }
    }

    /// Evaluates the Jacobian at `x`. Its values can be read for as long as `nlp` stays there.
    pub fn evaluate(&mut self, nlp: &mut Scaled, x: &[f64]) -> Result<(), Refusal> {
        nlp.jacobian_at(x)?;
        let mut rest = &mut self.stored[..];
        if !rest.is_empty() {
            nlp.inner.walk_jacobian(|piece| {
                if unstored(nlp, &piece).is_none() {
                    nlp.restriction().write(&nlp.classes, Matrix::Jacobian, piece, &mut rest);
                }
            });
        }
        Ok(())
    }

    fn section_of(&self, entry: usize) -> usize {
        self.sections.partition_point(|section| section.first <= entry) - 1
    }

    /// The stored values from this entry on, which must be one of them.
    pub fn stored_from(&self, entry: usize) -> &[f64] {
        let Section { first, source } = self.sections[self.section_of(entry)];
        let Source::Stored(place) = source else { panic!("only the dynamics are not stored") };
        &self.stored[place + entry - first..]
    }

    /// Writes the values from the entry `first` on.
    pub fn write(&self, nlp: &Scaled, mut first: usize, mut out: &mut [f64]) {
        while !out.is_empty() {
            let index = self.section_of(first);
            let (section, end) = (&self.sections[index], self.sections[index + 1].first);
            let (skipped, most) = (first - section.first, out.len().min(end - first));
            let count = match section.source {
                Source::Stored(place) => {
                    out[..most].copy_from_slice(&self.stored[place + skipped..][..most]);
                    most
                }
                Source::Intervals(from, len) => {
                    let at = Place { interval: from.interval + skipped / len, ..from };
                    let (stencil, within) =
                        (&nlp.classes.of(at).stencils[Matrix::Jacobian as usize], skipped % len);
                    let count = most.min(len - within);
                    if count == len {
                        stencil.fill(&nlp.inner.slopes_in(at), &mut out[..len]);
                    } else {
                        let mut whole = vec![0.0; len];
                        stencil.fill(&nlp.inner.slopes_in(at), &mut whole);
                        out[..count].copy_from_slice(&whole[within..][..count]);
                    }
                    count
                }
            };
            (first, out) = (first + count, &mut out[count..]);
        }
    }
}
