//! The next mesh of one phase.
//!
//! Interval ends go on the switches and kinks first. Then the intervals are [merged](super::coarsen) or
//! [sharpened](super::sharpen) as their errors ask.

use super::piece::{
    AIM, FEWEST_POINTS, FRESH_POINTS, MOST_POINTS, Piece, ROUGH_POINTS, SHORTEST, anchor,
};
use super::ringing::{self, Ringing};
use super::spectrum::Spectrum;
use crate::accuracy::PhaseErrors;
use crate::mesh::{Mesh, Regime, Segment};
use crate::solution::{Columns, PhaseSolution};
use crate::structure::segments::Structure;
use crate::structure::touches::{self, Touch};
use crate::structure::{Features, boundary_arcs, overlaps};
use crate::thresholds::SOUND;

/// What refinement remembers of a phase, so that it does not undo its own work for ever.
#[derive(Clone, Default)]
pub(super) struct Memory {
    /// The intervals of the last mesh that came from coarsening.
    coarsened: Vec<usize>,
    /// Those that then proved too coarse.
    pub regretted: Vec<([f64; 2], usize)>,
    /// How far the last mesh was from the ends of its boundary arcs.
    misplaced: Option<f64>,
    /// The length of the last intervals round the ends of arcs of higher order.
    enclosure: Option<f64>,
    /// The largest level of the last mesh, and whether coarsening has ever made that far worse.
    worst: f64,
    pub keeps_points: bool,
}

pub(super) struct Refiner<'a> {
    pub phase: &'a PhaseSolution,
    pub errors: &'a PhaseErrors,
    /// For each interval, the error that the whole mesh would have if all were like it.
    pub levels: &'a [f64],
    /// Of the states, the costates and any controls whose polynomials matter.
    pub sizes: &'a [f64],
    pub features: &'a Features,
    /// The fractions of the phase at which it passes the knots of tables, in the intervals that miss the aim.
    pub knots: &'a [f64],
    /// Those of the table's columns.
    pub magnitudes: &'a [f64],
    pub tolerance: f64,
    /// An interval with a lower level is left for a later mesh.
    pub waiting: f64,
    pub may_coarsen: bool,
}

impl Refiner<'_> {
    pub fn next_mesh(&self, structure: Structure, touches: &[Touch], memory: &mut Memory) -> Mesh {
        let (mesh, levels) = (&self.phase.mesh, self.levels);
        let Features { is_holonomic, kinks, contacts, .. } = self.features;
        if *is_holonomic && structure.len() == 1 && kinks.is_empty() && !contacts.exist() {
            return self.even_mesh(structure, memory);
        }
        let failed = memory
            .coarsened
            .iter()
            .filter(|&&k| levels.get(k).is_some_and(|&level| level > self.tolerance));
        memory
            .regretted
            .extend(failed.map(|&k| ([mesh.edges[k], mesh.edges[k + 1]], mesh.points[k])));

        // The spectra do not show all that an interval is needed for, such as the integrands.
        let worst = levels.iter().copied().fold(0.0, f64::max);
        let is_gaining = worst < memory.worst / 2.0;
        let was_harmful = memory
            .coarsened
            .iter()
            .any(|&k| levels.get(k).is_some_and(|&level| level > 1e3 * memory.worst));
        (memory.keeps_points, memory.worst) =
            (memory.keeps_points || was_harmful, worst.max(self.tolerance));

        let ringing = self.ringing(is_gaining);
        let piece = |k: usize| Piece {
            ringing: ringing[k],
            level: Some(levels[k]),
            ..Piece::new([mesh.edges[k], mesh.edges[k + 1]], mesh.points[k], k == 0)
        };
        let mut pieces: Vec<Piece> = (0..mesh.intervals()).map(piece).collect();
        // A touch counts as a mere mesh point, until it is given its interval at the end.
        for segment in mesh.segments.iter().rev().filter(|segment| segment.is_touch) {
            let k = segment.intervals.start;
            let middle = mesh.edges[k].midpoint(mesh.edges[k + 1]);
            pieces.remove(k);
            (pieces[k - 1].to, pieces[k].from) = (middle, middle);
        }
        structure[1..].iter().for_each(|(start, _)| anchor(&mut pieces, *start, 0.0));
        touches.iter().for_each(|touch| anchor(&mut pieces, touch.at, 0.0));
        // A misplaced end of a boundary arc sends a ripple along all of it, so smaller errors there wait.
        let tangencies = &self.features.contacts.tangencies;
        let distance = |&time: &f64| {
            mesh.edges.iter().map(|edge| (edge - self.fraction(time)).abs()).fold(1.0, f64::min)
        };
        let misplaced = tangencies.iter().map(distance).fold(0.0, f64::max);
        if misplaced < memory.misplaced.replace(misplaced).unwrap_or(1.0) / 2.0
            && misplaced > self.tolerance
        {
            for piece in &mut pieces {
                let span = self.times(piece.span());
                if contacts.is_loaded(span) || overlaps(&contacts.junctions, span) {
                    piece.level = piece.level.filter(|&level| level > 10.0 * misplaced);
                }
            }
        }
        for &kink in self.features.kinks.iter().chain(tangencies) {
            let at = self.fraction(kink);
            let k = mesh.interval_at(at);
            // Stiff dynamics can feel a kink that is nearer to a mesh point than the tolerance.
            let slack = if levels[k] > self.tolerance { SOUND * mesh.share(k) } else { 1.0 };
            anchor(&mut pieces, at, (0.1 * self.tolerance).min(slack).max(SHORTEST));
        }
        for at in self.features.switches.iter().map(|&time| self.fraction(time)) {
            let k = mesh.interval_at(at);
            let is_held = structure
                .iter()
                .any(|(start, _)| (start - at).abs() < mesh.share(k) / mesh.points[k] as f64);
            if !is_held && levels[k] > self.tolerance {
                anchor(&mut pieces, at, (0.1 * self.tolerance).max(SHORTEST));
            }
        }
        self.enclose_inflections(&mut pieces, touches, memory);
        let pieces = self.coarsen(pieces, memory);
        let pieces: Vec<Piece> = pieces.into_iter().flat_map(|piece| self.sharpen(piece)).collect();

        self.assemble(&pieces, structure, touches, memory)
    }

    /// A constraint on the states makes ripples that are no layers. Those that a junction sends along a
    /// free arc are left to it, as long as refinement `is_gaining`.
    fn ringing(&self, is_gaining: bool) -> Vec<Ringing> {
        let (mesh, contacts) = (&self.phase.mesh, &self.features.contacts);
        // A ripple within the tolerance can still be beyond it in the controls that answer it.
        let mut ringing = ringing::find(self.phase, self.sizes, AIM * self.tolerance);
        for (k, own) in ringing.iter_mut().enumerate() {
            let span = self.phase.table.span(k);
            let waits =
                is_gaining && *own == Ringing::Inherited && k > 0 && k + 1 < mesh.intervals();
            if overlaps(&contacts.junctions, span)
                || !mesh.segment(k).states.is_empty()
                || (contacts.is_loaded(span) && !waits)
            {
                *own = Ringing::Quiet;
            }
        }
        ringing
    }

    /// Raises the degree of all intervals, or else halves them all.
    ///
    /// An equality on the states holds only at the Gauss points, so the error of each interval stays in all
    /// later ones as a ripple. Its rate is large where one of them is short.
    fn even_mesh(&self, structure: Structure, memory: &mut Memory) -> Mesh {
        let mesh = &self.phase.mesh;
        let is_due = self.levels.iter().any(|&level| level > self.tolerance);
        let pieces = (0..mesh.intervals()).flat_map(|k| {
            let (from, to, points) = (mesh.edges[k], mesh.edges[k + 1], mesh.points[k]);
            let piece = Piece::new([from, to], points, k == 0);
            match points + ROUGH_POINTS {
                _ if !is_due => vec![piece],
                more if more <= MOST_POINTS => vec![piece.part(from, to, more)],
                _ => piece.cut([from.midpoint(to)].into_iter(), points),
            }
        });
        self.assemble(&pieces.collect::<Vec<_>>(), structure, &[], memory)
    }

    /// A mesh for these arcs that owes nothing to the last one.
    pub fn fresh_mesh(&self, structure: Structure, memory: &mut Memory) -> Mesh {
        let ends = structure[1..].iter().map(|own| own.0).chain([1.0]);
        let pieces = structure.iter().zip(ends).flat_map(|(&(from, _), to)| {
            let count = ((to - from) * self.phase.mesh.intervals() as f64 / 8.0).ceil();
            let at = move |k: usize| from + (to - from) * k as f64 / count;
            (0..count as usize).map(move |k| Piece::new([at(k), at(k + 1)], FRESH_POINTS, k == 0))
        });
        *memory = Memory::default();
        self.assemble(&pieces.collect::<Vec<_>>(), structure, &[], memory)
    }

    fn assemble(
        &self,
        pieces: &[Piece],
        structure: Structure,
        touches: &[Touch],
        memory: &mut Memory,
    ) -> Mesh {
        let firsts =
            structure.iter().map(|(start, _)| pieces.partition_point(|piece| piece.from < *start));
        let firsts: Vec<usize> = firsts.chain([pieces.len()]).collect();
        let entries = self
            .features
            .steering
            .iter()
            .flat_map(|&pair| boundary_arcs::entries(&structure, pair, self.tolerance));
        let touches: Vec<Touch> = entries.chain(touches.iter().copied()).collect();
        let segments = firsts.windows(2).zip(structure);
        let columns @ Columns { states, controls, .. } = self.phase.table.columns;
        let mut next = Mesh {
            edges: pieces.iter().map(|piece| piece.from).chain([1.0]).collect(),
            points: pieces.iter().map(|piece| piece.points).collect(),
            segments: segments
                .map(|(ends, (_, regimes))| {
                    let (states, rest) = regimes.split_at(states);
                    let (regimes, paths) = rest.split_at(controls);
                    let [states, paths] = [states, paths].map(|list| {
                        let is_free = list.iter().all(|&regime| regime == Regime::Free);
                        if is_free { Vec::new() } else { list.to_vec() }
                    });
                    Segment {
                        intervals: ends[0]..ends[1],
                        regimes: regimes.to_vec(),
                        states,
                        paths,
                        is_touch: false,
                    }
                })
                .collect(),
        };
        touches.iter().for_each(|&touch| touches::hold(&mut next, touch, columns));
        self.features.corners.iter().for_each(|own| own.hold(&mut next, columns, self.tolerance));
        let coarsened = pieces.iter().filter(|piece| piece.coarsened);
        let middles = coarsened.map(|piece| piece.from.midpoint(piece.to));
        memory.coarsened = middles.map(|at| next.edges.partition_point(|&e| e <= at) - 1).collect();
        next
    }

    pub fn fraction(&self, time: f64) -> f64 {
        (time - self.phase.initial_time()) / self.phase.length()
    }

    pub fn times(&self, span: [f64; 2]) -> [f64; 2] {
        span.map(|fraction| self.phase.initial_time() + fraction * self.phase.length())
    }

    pub fn spectrum(&self, span: [f64; 2], degree: usize) -> Spectrum {
        Spectrum::new(self.phase, self.sizes, span, degree)
    }

    /// Gives each end of an arc of higher order one short interval, in place of all that were there. The
    /// error outside is the square of its length, and the next such time is as good as that error.
    fn enclose_inflections(&self, pieces: &mut Vec<Piece>, touches: &[Touch], memory: &mut Memory) {
        let error = self.phase.estimates.iter().fold(0.0, |most, own| own.state.max(most));
        let length = (3.0 * error).max(touches::length(self.tolerance));
        let places = self.features.contacts.inflections.iter().map(|&time| self.fraction(time));
        let is_free = |at: &f64| {
            (length..1.0 - length).contains(at)
                && touches.iter().all(|touch| (touch.at - at).abs() > 0.02)
        };
        let places: Vec<f64> = places.filter(is_free).collect();
        if places.is_empty() || length > memory.enclosure.unwrap_or(0.1) / 2.0 {
            return;
        }
        memory.enclosure = Some(length);
        for at in places {
            let span = [at - length / 2.0, at + length / 2.0];
            if pieces
                .iter()
                .any(|piece| piece.anchored && (span[0]..=span[1]).contains(&piece.from))
            {
                continue;
            }
            span.iter().for_each(|&end| anchor(pieces, end, 0.0));
            let [first, last] = span.map(|end| pieces.partition_point(|piece| piece.from < end));
            let enclosure = pieces[first].part(span[0], span[1], FEWEST_POINTS);
            pieces.splice(first..last, [enclosure]);
        }
        // The errors of the intervals round a misplaced load are its echo.
        for piece in pieces {
            let is_beside = overlaps(&self.features.contacts.junctions, self.times(piece.span()));
            piece.level = piece
                .level
                .filter(|&level| !is_beside && (level < self.tolerance || level > 1e2 * error));
        }
    }

    /// The interval of the solved mesh that has the middle of a piece.
    pub fn interval_of(&self, piece: &Piece) -> usize {
        self.phase.mesh.interval_at(piece.from.midpoint(piece.to))
    }

    /// Whether a control is held to half the degree, so that the spectra say nothing of the error.
    pub fn is_singular(&self, piece: &Piece) -> bool {
        self.phase.mesh.regimes(self.interval_of(piece)).contains(&Regime::Singular)
    }
}
