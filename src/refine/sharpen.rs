//! What becomes of an interval whose error is too large.
//!
//! It is cut where a cause is known. Otherwise it gets a higher degree if its Legendre coefficients fall
//! fast, and is split if they do not.

use super::intervals::Refiner;
use super::piece::{AIM, FRESH_POINTS, MOST_POINTS, Piece, ROUGH_POINTS, SHORTEST, graded};
use super::ringing::Ringing;
use crate::mesh::{Regime, Segment};
use crate::structure::{overlaps, rests};
use crate::thresholds::SOUND;

/// Below this decay of the coefficients, more intervals gain more than a higher degree. Halving adds ln 2 to it.
const SMOOTH: f64 = 0.8;
/// An interval whose residual is this many times the solution's own coefficients is long for its
/// dynamics, and what it misses are layers at its ends.
const STIFF: f64 = 20.0;

impl Refiner<'_> {
    /// Raises the degree of a piece, or splits it, if its error is too large.
    pub fn sharpen(&self, piece: Piece) -> Vec<Piece> {
        let Some(level) = piece.level.filter(|&level| level > self.tolerance.max(self.waiting))
        else {
            // The error at a knot changes by a digit as the points beside it move.
            return piece.level.and_then(|_| self.cut_at_knots(piece)).unwrap_or(vec![piece]);
        };
        match piece.ringing {
            Ringing::Quiet => {}
            Ringing::Inherited => return vec![piece],
            Ringing::Layers(shares) => return graded(piece, shares),
        }
        if let Some(pieces) = self.isolate_contacts(piece) {
            return pieces;
        }
        let mesh = &self.phase.mesh;
        let is_entry =
            |s: &Segment| s.enters_boundary() && mesh.edges[s.intervals.start] == piece.from;
        if let Some(pieces) = self.quarter_saturated(piece) {
            return pieces;
        }
        if let Some(pieces) = self.isolate_layer(piece) {
            return pieces;
        }
        if piece.points + 4 <= MOST_POINTS
            && (mesh.segments.iter().any(is_entry) || self.is_singular(&piece))
        {
            return vec![piece.part(piece.from, piece.to, piece.points + 4)];
        }
        if let Some(pieces) = self.cut_at_knots(piece) {
            return pieces;
        }
        let points = piece.points as f64;
        let spectrum = self.spectrum(piece.span(), piece.points.min(4 * MOST_POINTS));
        let decay = spectrum.decay(level / 2.0);
        let shortfall = (level / (AIM * self.tolerance)).ln();
        let extra = (shortfall / decay).ceil();
        // A low degree shows too little of the spectrum to be judged by it.
        let is_low = piece.points < ROUGH_POINTS;
        if is_low || (decay > SMOOTH && points + extra <= MOST_POINTS as f64) {
            let extra = if decay > SMOOTH { extra.min(8.0) as usize } else { 2 };
            return vec![piece.part(piece.from, piece.to, piece.points + extra)];
        }
        if piece.length() < 2.0 * SHORTEST {
            return vec![piece];
        }
        if let Some(pieces) = self.grade_end(piece, level) {
            return pieces;
        }
        let [start, end] = self.times(piece.span());
        let residual = self.errors.residuals[self.phase.table.locate((start + end) / 2.0).0];
        if residual > STIFF * spectrum.middle() {
            let [early, late] =
                [piece.from + piece.length() / 8.0, piece.to - piece.length() / 8.0];
            let points = piece.points.min(2 * ROUGH_POINTS);
            return [[piece.from, early], [early, late], [late, piece.to]]
                .map(|[from, to]| piece.part(from, to, points))
                .into();
        }
        // Halving an interval adds about ln 2 to the decay of an analytic function's coefficients.
        let needed = (shortfall + decay * points) / (decay + 2.0_f64.ln());
        let points = match decay > SMOOTH / 2.0 {
            true => (needed.ceil() as usize)
                .clamp(ROUGH_POINTS, (piece.points + 4).min(MOST_POINTS - 4)),
            false if spectrum.middle() < level => (piece.points + 2).min(2 * ROUGH_POINTS),
            false => piece.points.min(2 * ROUGH_POINTS),
        };
        let middle = (piece.from + piece.to) / 2.0;
        vec![piece.part(piece.from, middle, points), piece.part(middle, piece.to, points)]
    }

    /// Grades a piece towards its end of the phase, if the half that it was parted from is far better. What is
    /// left is then a singularity at that end, on which halving gains a factor of a few at a time.
    fn grade_end(&self, piece: Piece, level: f64) -> Option<Vec<Piece>> {
        let (mesh, k) = (&self.phase.mesh, self.interval_of(&piece));
        let is_better_half = |other: usize| {
            self.levels.get(other).is_some_and(|&own| own < SOUND * level)
                && mesh.share(other) < 1.5 * mesh.share(k)
        };
        let ends = [
            piece.from == 0.0 && is_better_half(1),
            piece.to == 1.0 && is_better_half(k.wrapping_sub(1)),
        ];
        let share = (self.tolerance / level).cbrt();
        (ends.contains(&true) && level < 1.0)
            .then(|| graded(piece, ends.map(|is_singular| is_singular.then_some(share))))
    }

    /// Cuts a piece where it passes the knots of tables, if it does, and shares its points by length.
    fn cut_at_knots(&self, piece: Piece) -> Option<Vec<Piece>> {
        let room = piece.from + SHORTEST..piece.to - SHORTEST;
        let inside = self.knots.iter().copied().filter(|at| room.contains(at));
        let mut parts = piece.cut(inside, ROUGH_POINTS);
        for part in &mut parts {
            let more = piece.points.saturating_sub(2) as f64 * part.length() / piece.length();
            part.points = (part.points + more.round() as usize).min(MOST_POINTS);
        }
        (parts.len() > 1).then_some(parts)
    }

    /// Cuts a piece in which a singular control meets a bound. It has a kink or a jump there.
    fn quarter_saturated(&self, piece: Piece) -> Option<Vec<Piece>> {
        let (mesh, states) = (&self.phase.mesh, self.phase.table.columns.states);
        let k = self.interval_of(&piece);
        let mut singular = (states..).zip(mesh.regimes(k)).filter(|own| *own.1 == Regime::Singular);
        let saturates = singular.any(|(signal, _)| {
            let resting = |k: usize| rests(self.phase, self.magnitudes, k, signal);
            let arc = &mesh.segment(k).intervals;
            let mut near = k.saturating_sub(1).max(arc.start)..(k + 2).min(arc.end);
            resting(k) > 0 && (near.any(|k| resting(k) < mesh.points[k]))
        });
        let inner = (1..4).map(|part| piece.from + piece.length() * f64::from(part) / 4.0);
        (saturates && piece.length() > 4.0 * SHORTEST).then(|| piece.cut(inner, FRESH_POINTS))
    }

    /// Cuts off the end of a singular piece at which its error lies, if that is an end of the arc too. A
    /// layer or a brief bang arc is there, which a higher degree only spreads.
    fn isolate_layer(&self, piece: Piece) -> Option<Vec<Piece>> {
        let mesh = &self.phase.mesh;
        let k = self.interval_of(&piece);
        let (peak, arc) = (*self.errors.peaks.get(k)?, &mesh.segment(k).intervals);
        let is_at_end = peak.abs() > 0.7 && k == if peak < 0.0 { arc.start } else { arc.end - 1 };
        let cut = piece.from + piece.length() * if peak < 0.0 { 0.25 } else { 0.75 };
        (is_at_end
            && piece.points >= 2 * ROUGH_POINTS
            && self.is_singular(&piece)
            && piece.length() > 4.0 * SHORTEST)
            .then(|| {
                vec![
                    piece.part(piece.from, cut, piece.points),
                    piece.part(cut, piece.to, piece.points),
                ]
            })
    }

    /// Cuts a short piece round the contacts and jumps in a piece, if it has any.
    fn isolate_contacts(&self, piece: Piece) -> Option<Vec<Piece>> {
        let features = self.features;
        let contacts = features.contacts.junctions.iter().chain(&features.jumps);
        let inside = contacts.filter(|&&contact| overlaps(&[contact], self.times(piece.span())));
        let [from, to] = inside
            .copied()
            .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])?
            .map(|t| self.fraction(t));
        // No sliver is cut, and a piece that is mostly contacts is halved.
        let (margin, width) = (0.05 * piece.length(), to.min(piece.to) - from.max(piece.from));
        let padding = if width < margin { margin } else { 0.0 };
        let inside = |cut: &f64| (piece.from + margin..piece.to - margin).contains(cut);
        let mut cuts = vec![piece.from];
        cuts.extend([from - padding, to + padding].into_iter().filter(inside));
        if cuts.len() == 1 || width > 0.7 * piece.length() {
            cuts = vec![piece.from, (piece.from + piece.to) / 2.0];
        }
        cuts.push(piece.to);
        let part = |cut: &[f64]| {
            let holds_contact = cut[0] < to && cut[1] > from;
            piece.part(cut[0], cut[1], if holds_contact { ROUGH_POINTS } else { piece.points })
        };
        Some(if margin < SHORTEST { vec![piece] } else { cuts.windows(2).map(part).collect() })
    }
}
