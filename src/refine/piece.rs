//! An interval of the mesh that is being planned, and the ways to cut it.

use super::ringing::Ringing;
use crate::thresholds::ROUNDING;

/// Fewer points show no decay of the coefficients.
pub(super) const FEWEST_POINTS: usize = 3;
/// The degree of a piece cut from an interval that is not smooth. More gain nothing at a kink.
pub(super) const ROUGH_POINTS: usize = 4;
/// That of a new piece, on which a singular control is a parabola.
pub(super) const FRESH_POINTS: usize = 2 * FEWEST_POINTS;
/// Beyond this degree two intervals are cheaper, since the work grows as its cube.
pub(super) const MOST_POINTS: usize = 16;
/// No interval is made shorter than this share of the phase, so that its points have distinct times.
pub(super) const SHORTEST: f64 = 1e2 * ROUNDING;
/// A changed interval aims at this share of the tolerance, since its spectrum foretells its error only to
/// about a digit, and a miss costs a whole mesh.
pub(super) const AIM: f64 = 0.05;

#[derive(Debug, Clone, Copy)]
pub(super) struct Piece {
    pub from: f64,
    pub to: f64,
    pub points: usize,
    /// Its error level, or `None` if its ends have moved so far that this is unknown.
    pub level: Option<f64>,
    /// Whether its start is a switch, a kink or the start of the phase.
    pub anchored: bool,
    /// Whether this pass made it coarser.
    pub coarsened: bool,
    pub ringing: Ringing,
}

impl Piece {
    pub fn new([from, to]: [f64; 2], points: usize, anchored: bool) -> Self {
        Self { from, to, points, level: None, anchored, coarsened: false, ringing: Ringing::Quiet }
    }

    pub fn span(&self) -> [f64; 2] {
        [self.from, self.to]
    }

    pub fn length(&self) -> f64 {
        self.to - self.from
    }

    pub fn part(&self, from: f64, to: f64, points: usize) -> Self {
        Self::new([from, to], points, self.anchored && from == self.from)
    }

    /// The parts between these increasing places within it.
    pub fn cut(&self, inner: impl Iterator<Item = f64>, points: usize) -> Vec<Self> {
        let cuts: Vec<f64> = [self.from].into_iter().chain(inner).chain([self.to]).collect();
        cuts.windows(2).map(|cut| self.part(cut[0], cut[1], points)).collect()
    }
}

/// Cuts a piece into ones that grow fourfold from the layers at its ends, which take these `shares` of it.
pub(super) fn graded(piece: Piece, shares: [Option<f64>; 2]) -> Vec<Piece> {
    let [early, late] = shares.map(|share| {
        let each = std::iter::successors(Some(0.3), |share| Some(share / 4.0));
        let each = each
            .take(5)
            .take_while(|&own| share.is_some_and(|share| own == 0.3 || own > share / 4.0));
        each.map(|share| share * piece.length())
            .filter(|&length| length > SHORTEST)
            .collect::<Vec<_>>()
    });
    let inner = early
        .iter()
        .rev()
        .map(|length| piece.from + length)
        .chain(late.iter().map(|length| piece.to - length));
    piece.cut(inner, piece.points.clamp(FRESH_POINTS, 2 * ROUGH_POINTS))
}

/// Puts an interval end at `at`, by moving a near one or by splitting. Nothing changes if an
/// anchored end is already within `slack`.
pub(super) fn anchor(pieces: &mut Vec<Piece>, at: f64, slack: f64) {
    /// An end this near, as a share of the interval, is moved. A cut would leave a sliver.
    const NEAR: f64 = 0.3;
    let k = pieces.partition_point(|piece| piece.from <= at).max(1) - 1;
    let piece = pieces[k];
    let (edge, distance) =
        if at - piece.from < piece.to - at { (k, at - piece.from) } else { (k + 1, piece.to - at) };
    let is_fixed = pieces.get(edge).is_none_or(|piece| piece.anchored);
    if is_fixed && distance <= slack {
        return;
    }
    if is_fixed || distance > NEAR * piece.length() {
        pieces[k] = piece.part(piece.from, at, piece.points);
        pieces.insert(k + 1, Piece { anchored: true, ..piece.part(at, piece.to, piece.points) });
        return;
    }
    (pieces[edge - 1].to, pieces[edge].from, pieces[edge].anchored) = (at, at, true);
    for piece in &mut pieces[edge - 1..=edge] {
        // If the misplaced end explains the error, moving it may be all that is needed.
        piece.level =
            piece.level.filter(|&level| distance < 5.0 * level || level < distance * distance);
    }
}
