//! Merges the intervals that have accuracy to spare, or lowers their degree.

use super::intervals::{Memory, Refiner};
use super::piece::{FEWEST_POINTS, MOST_POINTS, Piece};
use crate::structure::overlaps;

/// An interval below this share has accuracy to spare. Coarsening drops coefficients a digit smaller.
const SPARE: f64 = 0.3;

impl Refiner<'_> {
    pub fn coarsen(&self, pieces: Vec<Piece>, memory: &Memory) -> Vec<Piece> {
        let has_spare = |piece: &Piece| {
            let [start, end] = self.times(piece.span());
            piece.level.is_some_and(|level| level < SPARE * self.tolerance)
                && self.may_coarsen
                && !memory.keeps_points
                && !self.is_singular(piece)
                && !self.errors.harms_others[self.phase.table.locate(start.midpoint(end)).0]
                && !overlaps(&self.features.contacts.junctions, self.times(piece.span()))
        };
        // A piece over `span` with fewer than `points` points, if that would do.
        let cheaper = |first: &Piece, span: [f64; 2], points: usize| {
            let degree = self
                .spectrum(span, points.min(MOST_POINTS) + 4)
                .degree_for(0.1 * SPARE * self.tolerance)?;
            let degree = degree.max(FEWEST_POINTS);
            let is_regretted = |&(old, points): &([f64; 2], usize)| {
                let overlap = span[1].min(old[1]) - span[0].max(old[0]);
                overlap > 0.9 * (old[1] - old[0]) && degree <= points + 1
            };
            let fits = degree < points
                && degree <= MOST_POINTS
                && !memory.regretted.iter().any(is_regretted);
            fits.then_some(Piece { to: span[1], points: degree, coarsened: true, ..*first })
        };
        let mut kept: Vec<Piece> = Vec::with_capacity(pieces.len());
        for piece in pieces {
            if !has_spare(&piece) {
                kept.push(piece);
                continue;
            }
            let piece = cheaper(&piece, piece.span(), piece.points).unwrap_or(piece);
            let last = kept.last().filter(|last| has_spare(last) && !piece.anchored);
            match last
                .and_then(|last| cheaper(last, [last.from, piece.to], last.points + piece.points))
            {
                Some(merged) => {
                    *kept.last_mut().expect("it was merged with the last piece") = merged
                }
                None => kept.push(piece),
            }
        }
        kept
    }
}
