//! A linear control that passes between its bounds, a path constraint and a state's bound or a singular arc.

use costate::ArcKind::{Interior, Lower, Singular, Upper};
use costate::analysis::{Analysis, Given, Optimality};
use costate::prelude::*;
use costate::{ArcKind, ArcSpan};
use rand::{RngExt, SeedableRng};

use crate::support::*;

fn kinds(arcs: &[ArcSpan]) -> Vec<ArcKind> {
    arcs.iter().map(|arc| arc.kind).collect()
}

/// The least time from rest to rest, with v′ = f − drag·v² − friction, and limits on f, the power f·v and v.
/// The closed forms are for a train with neither drag nor friction.
#[derive(Clone, Copy, Debug)]
struct Train {
    traction: f64,
    brakes: f64,
    power: f64,
    top: f64,
    length: f64,
    drag: f64,
    friction: f64,
}

const TRAIN: Train = Train {
    traction: 1.2,
    brakes: 0.9,
    power: 11.0,
    top: 22.0,
    length: 1200.0,
    drag: 0.0,
    friction: 0.0,
};

impl Model for Train {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([_, v], [f]) = (at.state(), at.control());
        [v, f - v * v * self.drag - self.friction]
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.controls()[0] * at.states()[1]]
    }

    fn end_cost<D: Scalar>(&self, ends: &Ends<D>) -> D {
        ends.final_time()
    }
}

impl Train {
    fn problem(self) -> Problem {
        Problem::new(self)
            .time(0.0, 1.0..=1000.0)
            .state(State::new("x").start(0.0).end(self.length))
            .state(State::new("v").start(0.0).end(0.0).bounds(0.0..=self.top))
            .control(Control::new("f").bounds(-self.brakes..=self.traction))
            .path(Constraint::new("power", ..=self.power))
    }

    /// The ends of full traction, full power, the cruise and the braking, by Simpson's rule in the speed.
    fn junctions(&self) -> [f64; 4] {
        let resistance = |v: f64| self.drag * v * v + self.friction;
        let arc = |from: f64, to: f64, rate: &dyn Fn(f64) -> f64| {
            let step = (to - from) / 2000.0;
            (0..=2000).fold([0.0; 2], |[time, way], i| {
                let weight = if i % 2000 == 0 { 1.0 } else { f64::from(2 + 2 * (i % 2)) };
                let v = from + step * f64::from(i);
                let lapse = weight * step / 3.0 / rate(v);
                [time + lapse, way + v * lapse]
            })
        };
        let corner = self.power / self.traction;
        let pull = arc(0.0, corner, &|v| self.traction - resistance(v));
        let power = arc(corner, self.top, &|v| self.power / v - resistance(v));
        let stop = arc(0.0, self.top, &|v| self.brakes + resistance(v));
        let cruise = (self.length - pull[1] - power[1] - stop[1]) / self.top;
        let entry = pull[0] + power[0];
        [pull[0], entry, entry + cruise, entry + cruise + stop[0]]
    }

    #[track_caller]
    fn assert_solved_by(&self, solution: &Solution, tolerance: f64) {
        let [corner, entry, exit, end] = self.junctions();
        assert_near(solution.cost(), end, tolerance * end);
        let [power, speed] = ["power", "v"].map(|name| {
            *solution.arcs(name).unwrap().iter().find(|arc| arc.kind == Upper).unwrap()
        });
        let found = [power.start, power.end, speed.start, speed.end];
        assert!(
            distance(&found, &[corner, entry, entry, exit]) < tolerance,
            "{self:?} {:?}",
            ["v", "f"].map(|name| solution.arcs(name))
        );

        // H = 0 throughout and λᵥ = 0 in the cruise, which gives λₓ, and then λᵥ from the speed.
        for (time, is_on_power) in
            [(corner / 2.0, false), (corner.midpoint(entry), true), (exit.midpoint(end), false)]
        {
            let (v, f) =
                (solution.state_at(time).unwrap()[1], solution.control_at(time).unwrap()[0]);
            let costate = (v / self.top - 1.0) / (f - self.drag * v * v - self.friction);
            let found = solution.costate_at(time).unwrap();
            assert!(distance(&found, &[-1.0 / self.top, costate]) < 10.0 * tolerance, "{self:?}");
            let multiplier = if is_on_power { -costate / v } else { 0.0 };
            assert_near(
                solution.multiplier_at("power", time).unwrap(),
                multiplier,
                10.0 * tolerance,
            );
        }
    }
}

#[test]
fn traction_gives_way_to_power_and_power_to_a_speed_limit() {
    let solution = TRAIN.problem().solve(&Settings::default().tolerance(1e-8)).unwrap();
    // v² grows at twice the power, and v³ at three times the power for each unit of the way.
    let corner = 11.0 / 1.2;
    let [first, entry, ..] = TRAIN.junctions();
    assert_near(entry, first + (22.0 * 22.0 - corner * corner) / 22.0, 1e-10);
    TRAIN.assert_solved_by(&solution, 1e-8);
    assert_eq!(kinds(&solution.arcs("power").unwrap()), [Interior, Upper, Interior]);
    assert!(solution.history().len() <= 6, "{solution}");

    let again = TRAIN.problem().solve_from(&reloaded(&solution), solution.settings()).unwrap();
    TRAIN.assert_solved_by(&again, 1e-8);
    assert_eq!(again.history().len(), 1);
}

#[test]
fn any_train_finds_its_four_arcs() {
    let car = |power: f64, top, length| Train {
        traction: 5000.0 / 1200.0,
        brakes: 8000.0 / 1200.0,
        power: power / 1200.0,
        top,
        length,
        drag: 0.4 / 1200.0,
        friction: 150.0 / 1200.0,
    };
    let drawn = (0..seeds(12)).map(|seed| {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let mut draw = |from: f64, to: f64| random.random_range(from..to);
        let (traction, brakes, top) = (draw(0.5, 4.0), draw(0.5, 6.0), draw(10.0, 60.0));
        let power = traction * top * draw(0.25, 0.8);
        let [drag, friction] = [power / top.powi(3), power / top].map(|size| size * draw(0.0, 0.3));
        let length = (top.powi(3) / power + top * top / brakes) * draw(1.2, 3.0);
        Train { traction, brakes, power, top, length, drag, friction }
    });
    for train in [car(7e4, 36.0, 2000.0), car(5e4, 30.0, 1500.0)].into_iter().chain(drawn) {
        let solved = train.problem().solve(&Settings::default());
        train.assert_solved_by(&solved.unwrap_or_else(|error| panic!("{train:?}: {error}")), 1e-6);
    }
}

#[test]
fn the_analyses_cross_the_corner_between_two_limits() {
    let problem = TRAIN.problem();
    let solution = problem.solve(&Settings::default().tolerance(1e-9)).unwrap();
    let analysis = Analysis::new(&problem, &solution).unwrap();
    assert!(analysis.verify().passed(), "{}", analysis.verify());
    assert_eq!(analysis.second_order().optimality, Optimality::Minimum);

    let time = |step: f64| Train { power: TRAIN.power + step, ..TRAIN }.junctions()[3];
    let found = analysis.sensitivity(&Given::upper_bound("power")).unwrap();
    assert_near(found.cost(), (time(1e-4) - time(-1e-4)) / 2e-4, 1e-7);
    let found = analysis.sensitivity(&Given::end("x")).unwrap();
    assert_near(found.final_time(), 1.0 / TRAIN.top, 1e-8);

    // A train that is faster by δv pulls as hard under traction, and with δf = −P δv/v² under power.
    let ([corner, entry, ..], gains) = (TRAIN.junctions(), analysis.gains().unwrap());
    for (time, power) in [(corner / 2.0, 0.0), (corner.midpoint(entry), TRAIN.power)] {
        let (v, mut correction) = (solution.state_at(time).unwrap()[1], [0.0]);
        gains.phases()[0].correction_into(time, &[0.0, 1.0], &mut correction).unwrap();
        assert_near(correction[0], -power / (v * v), 1e-6);
    }
    // It is δv/f ahead in time, which it keeps across the corner, but it has yet to cover that time's way.
    let phase = &gains.phases()[0];
    let mut delays = [0.0; 2];
    phase.junction_delays_into(1.0, &[0.0, 1.0], &mut delays).unwrap();
    assert_near(phase.junctions()[0].time, entry, 1e-7);
    assert_near(delays[0], -1.0 / TRAIN.traction, 1e-6);
    assert_near(delays[1], 1.0 / TRAIN.top - 1.0 / TRAIN.traction, 1e-6);
}

/// A fishery whose catch h is limited by a quota and by its effort h/x: x′ = x(1 − x) − h, for the most of
/// ∫ e^(−δt) (1 − c/x) h dt.
struct Fishery {
    discount: f64,
    expense: f64,
    effort: f64,
}

impl Model for Fishery {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let ([x], [catch]) = (at.state(), at.control());
        [x * (-x + 1.0) - catch]
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let ([x], [catch]) = (at.state(), at.control());
        (at.time() * -self.discount).exp() * (-x.recip() * self.expense + 1.0) * catch
    }

    fn path<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        [at.controls()[0] - at.states()[0] * self.effort]
    }
}

#[test]
fn a_path_constraint_leads_onto_a_singular_arc() {
    for (discount, expense, effort, quota) in
        [(0.1_f64, 0.1, 0.9, 0.6), (0.05, 0.15, 0.8, 0.62), (0.2, 0.05, 0.95, 0.7)]
    {
        let solution = Problem::new(Fishery { discount, expense, effort })
            .time(0.0, 10.0)
            .state(State::new("x").start(0.95).bounds(0.01..))
            .control(Control::new("catch").bounds(0.0..=quota))
            .path(Constraint::new("effort", ..=0.0))
            .maximize()
            .solve(&Settings::default())
            .unwrap_or_else(|error| panic!("{discount}: {error}"));
        let slope = 1.0 + expense - discount;
        let stock = (slope + (slope * slope + 8.0 * discount * expense).sqrt()) / 4.0;
        let (corner, width, growth) = (quota / effort, (quota - 0.25).sqrt(), 1.0 - effort);
        let first = ((0.45 / width).atan() - ((corner - 0.5) / width).atan()) / width;
        let second = ((1.0 - growth / corner) / (1.0 - growth / stock)).ln() / growth;

        let arcs = solution.arcs("effort").unwrap();
        assert_eq!(kinds(&arcs), [Interior, Upper, Interior, Upper], "{solution}");
        assert_near(arcs[1].start, first, 1e-5);
        assert_near(arcs[1].end, first + second, 1e-5);
        let arcs = kinds(&solution.arcs("catch").unwrap());
        assert!(arcs.contains(&Singular) && !arcs.contains(&Lower), "{arcs:?}");
        assert_near(solution.state_at(4.0).unwrap()[0], stock, 1e-6);
        let price = (-4.0 * discount).exp() * (1.0 - expense / stock);
        assert_near(solution.costate_at(4.0).unwrap()[0], price, 1e-6);
    }
}
