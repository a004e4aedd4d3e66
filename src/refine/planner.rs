//! What one phase's next mesh holds: arcs and touches are proposed, kept while solutions bear them
//! out, and given up after too many failures.

use super::intervals::{Memory, Refiner};
use super::knots::Knots;
use super::piece::AIM;
use crate::accuracy::{Errors, pull_noise};
use crate::mesh::Mesh;
use crate::problem::{Checked, CheckedPhase};
use crate::solution::{ArcKind, Columns, Estimate, PhaseSolution, Solution};
use crate::structure::segments::{self, Structure};
use crate::structure::touches::{self, Touch};
use crate::structure::{Features, boundary_arcs};
use crate::thresholds::{SOUND, TRIES};

/// Arcs that were added are taken back if they make the error this many times larger. Their new junctions
/// alone may cost a digit.
const SETBACK: f64 = 30.0;

/// The first staircase shows arcs down to a few hundredths of the phase. Each later one has twice the steps.
const FIRST_STEPS: usize = 64;

/// Plans one mesh after another, and remembers which arcs and merges did not hold.
pub(crate) struct Planner {
    plans: Vec<PhasePlan>,
    last_error: Option<f64>,
}

impl Planner {
    pub fn new(first: &Solution) -> Self {
        let plans = first.phases.iter().map(|phase| PhasePlan::new(&phase.mesh)).collect();
        Self { plans, last_error: None }
    }

    /// The meshes as they were last planned.
    pub fn meshes(&self) -> Vec<Mesh> {
        self.plans.iter().map(|plan| plan.planned.clone()).collect()
    }

    /// The meshes that should bring a solution with these errors and arcs within `tolerance`.
    pub fn next(
        &mut self,
        problem: &Checked,
        solution: &Solution,
        errors: &Errors,
        features: &[Features],
        tolerance: f64,
    ) -> Vec<Mesh> {
        let worst = errors.phases.iter().flat_map(|own| &own.levels).copied().fold(0.0, f64::max);
        // Whatever is missed, at least the interval with the largest level has to change.
        // An error that no step has measured does not say by how much.
        let known = if errors.is_local { (100.0 * tolerance).min(1.0) } else { 1.0 };
        let factor = (errors.overall().min(known) / worst).max(1.0);
        // What three more meshes like the last would leave of the worst level is as yet no obstacle, and
        // is often only its echo.
        let last = self.last_error.replace(errors.overall());
        let gain = last.map_or(0.0, |last| (errors.overall() / last).min(0.1));
        // An error that rose with the points is noise, which more of them only feed.
        let is_last_digit = last.is_some_and(|last| errors.overall() < last.min(10.0 * tolerance));
        // What an interval can spare is not known while the states are wrong, and not worth a mesh at the end.
        let may_coarsen = solution.estimate.state < SOUND && !is_last_digit;
        // A last digit that did not halve comes from more intervals than the worst, so the aim is a digit lower.
        let lingers = is_last_digit && last.is_some_and(|last| errors.overall() > last / 2.0);
        let factor = if lingers { 10.0 * factor } else { factor };
        let waiting = (worst * factor).min(1.0) * gain.powi(3);
        for (index, plan) in self.plans.iter_mut().enumerate() {
            let (phase, errors, features) =
                (&solution.phases[index], &errors.phases[index], &features[index]);
            let levels: Vec<f64> = errors.levels.iter().map(|level| level * factor).collect();
            plan.has_drifted |= errors.drifts;
            let magnitudes = &phase.table.magnitudes();
            let sizes = sizes(phase, &errors.sizes, magnitudes, plan.has_drifted);
            let least = (AIM * tolerance).max(waiting);
            let doubtful = (0..levels.len()).filter(|&k| levels[k] > least);
            let knots: Vec<f64> = Knots::new(&problem.phases[index], solution, phase)
                .map(|mut knots| doubtful.flat_map(|k| knots.within(k)).collect())
                .unwrap_or_default();
            let refiner = Refiner {
                knots: &knots,
                phase,
                errors,
                levels: &levels,
                sizes: &sizes,
                features,
                magnitudes,
                tolerance,
                waiting,
                may_coarsen,
            };
            plan.plan(&refiner, &problem.phases[index], problem.sense, solution.estimate);
        }
        self.meshes()
    }

    /// Whether the meshes hold arcs that were only just added.
    pub fn is_tentative(&self) -> bool {
        self.plans.iter().any(|plan| plan.is_amended)
    }

    /// The meshes without those arcs.
    pub fn retract(&mut self) -> Vec<Mesh> {
        self.plans.iter_mut().filter(|plan| plan.is_amended).for_each(|plan| _ = plan.retract());
        self.meshes()
    }

    /// Takes note of the meshes that were solved. They hold nothing if the planned ones failed.
    pub fn solved(&mut self, solution: &Solution, were_tried: bool) {
        for (plan, phase) in self.plans.iter_mut().zip(&solution.phases) {
            if plan.planned.is_structured() && !phase.mesh.is_structured() {
                plan.release(were_tried);
            }
            if plan.planned.intervals() != phase.mesh.intervals() {
                (plan.planned, plan.memory) = (phase.mesh.clone(), Memory::default());
            }
        }
    }
}

/// The sizes of the states and the costates, and of the controls if path constraints, boundary arcs
/// or a drift make their polynomials matter.
fn sizes(phase: &PhaseSolution, parts: &[f64], magnitudes: &[f64], has_drifted: bool) -> Vec<f64> {
    let (columns, segments) = (phase.table.columns, &phase.mesh.segments);
    let matter = has_drifted
        || columns.paths > 0
        || segments.iter().any(|own| !own.is_touch && !own.states.is_empty());
    let controls = magnitudes[columns.control_values()].iter().filter(|_| matter);
    parts.iter().copied().chain(controls.map(|&size| if size > 0.0 { size } else { 1.0 })).collect()
}

fn seems_singular(Refiner { phase, features, .. }: &Refiner) -> bool {
    let mut arcs = features.linear.iter().flat_map(|&signal| &phase.arcs[signal]);
    arcs.any(|arc| arc.kind == ArcKind::Singular)
}

/// What refinement carries from one mesh of a phase to the next.
struct PhasePlan {
    /// The mesh as it was planned, before the solver moved its switches.
    pub planned: Mesh,
    memory: Memory,
    refuted_arcs: usize,
    refuted_touches: usize,
    level_at_last_try: f64,
    /// The error level of the last mesh, and for how many meshes with arcs it has not halved.
    level: f64,
    stuck: usize,
    /// The intervals of the last staircase.
    steps: usize,
    /// How often bang arcs have been added to the arcs that were last read.
    amendments: usize,
    /// The mesh that would have come in place of the last one with such arcs, and the level before it.
    unamended: Option<(Mesh, f64)>,
    is_amended: bool,
    has_drifted: bool,
}

impl PhasePlan {
    pub fn new(mesh: &Mesh) -> Self {
        Self {
            planned: mesh.clone(),
            memory: Memory::default(),
            refuted_arcs: 0,
            refuted_touches: 0,
            level_at_last_try: f64::INFINITY,
            level: f64::INFINITY,
            stuck: 0,
            steps: 0,
            amendments: 0,
            unamended: None,
            is_amended: false,
            has_drifted: false,
        }
    }

    /// Plans the next mesh from a solution with this `estimate`.
    pub fn plan(
        &mut self,
        refiner: &Refiner,
        model: &CheckedPhase,
        sense: f64,
        estimate: Estimate,
    ) {
        let level = refiner.levels.iter().copied().fold(0.0, f64::max);
        self.is_amended = false;
        // Arcs that could not be read from a rough solution get another try on a far better one.
        if self.refuted_arcs.max(self.refuted_touches) < TRIES {
            self.level_at_last_try = level;
        } else if level < self.level_at_last_try / 10.0 {
            self.refuted_arcs = self.refuted_arcs.min(TRIES - 2);
            self.refuted_touches = self.refuted_touches.min(TRIES - 1);
        }
        if refiner.phase.mesh.is_staircase() {
            let arcs =
                self.new_arcs(refiner, model).unwrap_or_else(|| segments::none(refiner.phase));
            self.planned = refiner.fresh_mesh(arcs, &mut self.memory);
            (self.level, self.amendments, self.unamended) = (f64::INFINITY, 0, None);
            return;
        }
        let has_arcs = refiner.phase.mesh.has_arcs();
        let is_setback = self.unamended.as_ref().is_some_and(|own| level > SETBACK * own.1);
        if (is_setback || !has_arcs) && self.retract() {
            return;
        }
        self.amendments *= usize::from(has_arcs);
        // Quartering an interval leaves a sixteenth of the error at a kink, and a quarter at a jump.
        let (amendments, is_slow) = (self.amendments, level > self.level / 8.0);
        let is_stuck = has_arcs && level > refiner.tolerance.max(self.level / 2.0);
        (self.level, self.stuck) = (level, if is_stuck { self.stuck + 1 } else { 0 });
        let mut tangential = self.tangential(refiner);
        let arcs = match has_arcs {
            true if !tangential.is_empty() => Some(segments::kept(refiner.phase)),
            true => self.kept_arcs(refiner, model, sense, estimate, is_slow),
            false => self
                .new_arcs(refiner, model)
                .filter(|arcs| !refiner.errors.lacks_burn && !self.chatters(refiner, arcs)),
        };
        if arcs.is_none() && self.retract() {
            return;
        }
        self.refuted_arcs += usize::from(has_arcs && arcs.is_none() && !refiner.errors.lacks_burn);
        if let Some(staircase) = arcs.is_none().then(|| self.staircase(refiner)).flatten() {
            self.planned = staircase;
            return;
        }
        let arcs = arcs.unwrap_or_else(|| segments::none(refiner.phase));
        let mut touches = self.touches(refiner, sense);
        touches.append(&mut tangential);
        self.is_amended = self.amendments > amendments;
        if self.is_amended {
            let kept = segments::kept(refiner.phase);
            self.unamended =
                Some((refiner.next_mesh(kept, &touches, &mut self.memory.clone()), level));
        }
        self.planned = refiner.next_mesh(arcs, &touches, &mut self.memory);
    }

    /// Takes back the arcs that were last added, if any were, and adds no more. The bounds still hold on
    /// a singular arc, so short intervals can stand in for a brief bang arc there.
    fn retract(&mut self) -> bool {
        let Some((mesh, level)) = self.unamended.take() else { return false };
        (self.planned, self.level, self.memory) = (mesh, level, Memory::default());
        (self.amendments, self.stuck) = (TRIES, 0);
        true
    }

    /// Whether arcs beside a singular one cannot be told from chatter: they are too many for the points, or
    /// the last that were read so have failed.
    fn chatters(&self, refiner: &Refiner, arcs: &Structure) -> bool {
        seems_singular(refiner)
            && (4 * arcs.len() > refiner.phase.mesh.total_points() || self.refuted_arcs > 0)
    }

    /// A staircase, if a control seems singular and its arcs could not be read as they were.
    fn staircase(&mut self, refiner @ Refiner { phase, features, .. }: &Refiner) -> Option<Mesh> {
        let Columns { states, controls, .. } = phase.table.columns;
        let is_stepped = |signal: &usize| features.linear.contains(signal);
        if !seems_singular(refiner)
            || self.refuted_arcs >= TRIES
            || self.steps >= FIRST_STEPS << TRIES
        {
            return None;
        }
        self.steps = 2 * self.steps.max(FIRST_STEPS / 2);
        Some(Mesh::staircase(
            self.steps,
            (states..states + controls).map(|signal| is_stepped(&signal)),
        ))
    }

    /// The junctions of boundary arcs that have to become touches.
    fn tangential(&self, Refiner { phase, features, tolerance, .. }: &Refiner) -> Vec<Touch> {
        let may_add = self.refuted_touches < TRIES
            && phase.mesh.has_arcs()
            && segments::keeps_its_segments(phase, &self.planned);
        let pairs = features.steering.iter().filter(|pair| may_add && pair.order == 1);
        pairs
            .flat_map(|&pair| boundary_arcs::tangential(phase, features, pair, *tolerance))
            .collect()
    }

    /// Frees all that the planned mesh holds, which is refuted if it was tried.
    fn release(&mut self, was_tried: bool) {
        self.refuted_arcs += usize::from(was_tried && self.planned.has_arcs());
        self.refuted_touches += usize::from(was_tried && self.planned.has_touch());
        self.planned = self.planned.released();
    }

    fn kept_arcs(
        &mut self,
        refiner: &Refiner,
        model: &CheckedPhase,
        sense: f64,
        estimate: Estimate,
        is_slow: bool,
    ) -> Option<Structure> {
        if refiner.errors.lacks_burn {
            return None;
        }
        if let Some(pruned) = segments::pruned(refiner.phase, &self.planned) {
            return Some(pruned);
        }
        if refiner.errors.is_overheld || segments::holds_a_kink(refiner.phase, refiner.features) {
            return None;
        }
        // A pull that survives refinement is no noise, even if it is all that the estimate sees.
        let noise = pull_noise(if self.stuck > 1 { 0.0 } else { estimate.costate.min(SOUND) });
        let kept = segments::kept(refiner.phase);
        let mut amended = segments::with_bangs(refiner.phase, is_slow);
        if estimate.costate < SOUND * SOUND {
            segments::insert(&mut amended, refiner.features, noise);
        }
        let amended = self.with_boundaries(refiner, model, amended)?;
        if amended != kept && self.amendments < TRIES {
            (self.amendments, self.stuck) = (self.amendments + 1, 0);
            return Some(amended);
        }
        let noise = if seems_singular(refiner) { noise.max(refiner.tolerance) } else { noise };
        if self.stuck < TRIES && segments::confirmed(refiner.phase, &self.planned, sense, noise) {
            return Some(kept);
        }
        boundary_arcs::with_end_load(kept, refiner.phase.table.columns.states)
    }

    fn new_arcs(&self, refiner: &Refiner, model: &CheckedPhase) -> Option<Structure> {
        (self.refuted_arcs < TRIES).then(|| {
            // Leaving out a short last arc may be what refuted the arcs before.
            let arcs = segments::propose(refiner.phase, refiner.features, self.refuted_arcs > 0);
            self.with_boundaries(refiner, model, arcs)
        })?
    }

    /// The same arcs, with each constraint on the states held where a singular control keeps it on its
    /// bound. The last try leaves them free.
    fn with_boundaries(
        &self,
        refiner: &Refiner,
        model: &CheckedPhase,
        mut arcs: Structure,
    ) -> Option<Structure> {
        let mut pairs = refiner.features.steering.iter().filter(|_| self.refuted_arcs + 1 < TRIES);
        pairs.clone().for_each(|&pair| {
            boundary_arcs::hold(model, (refiner.phase, refiner.features), &mut arcs, pair)
        });
        pairs.all(|&pair| boundary_arcs::are_tangent(&arcs, pair)).then_some(arcs)
    }

    /// The touches that were borne out, and any new ones.
    fn touches(&mut self, refiner: &Refiner, sense: f64) -> Vec<Touch> {
        let Refiner { phase, levels, tolerance, .. } = *refiner;
        let is_mixed = |signal: usize| refiner.features.linear.contains(&signal);
        let judged = touches::confirmed(phase, (levels, is_mixed), sense, tolerance);
        let keeps_segments =
            judged.is_empty() || segments::keeps_its_segments(phase, &self.planned);
        let is_refuted = !keeps_segments || judged.iter().any(|own| !own.1);
        self.refuted_touches += usize::from(is_refuted);
        let mut held: Vec<Touch> =
            judged.into_iter().filter(|own| own.1 && keeps_segments).map(|own| own.0).collect();
        let may_add = !is_refuted && self.refuted_touches < TRIES;
        let found = refiner.features.contacts.touches.iter().filter(|_| may_add);
        let found = found.map(|&(signal, kind, time)| {
            Touch::new(refiner.fraction(time), signal, kind, tolerance)
        });
        // A load that has spilt from a touch is not another one.
        let is_new = |new: &Touch| {
            held.iter()
                .all(|old| old.signal != new.signal || (old.at - new.at).abs() > 10.0 * new.share)
        };
        held.extend(found.filter(is_new).collect::<Vec<_>>());
        held
    }
}
