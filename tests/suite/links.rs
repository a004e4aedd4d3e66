//! Links of chosen states, of states with other names, and of phases that branch.

use costate::Error;
use costate::InputErrorKind::{NotApplicable, UnknownName};
use costate::prelude::*;

use crate::support::*;

fn halves(names: [&str; 2], control: Control) -> Problem {
    let first = Phase::new("a", Cart)
        .time(0.0, 0.5)
        .states(["x", "v"].map(|name| State::new(name).start(0.0)));
    let ends = [State::new(names[0]).end(1.0), State::new(names[1]).end(0.0)];
    let second = Phase::new("b", Cart).time(0.5, 1.0).states(ends);
    Problem::from_phases([first, second].map(|phase| phase.control(control.clone())))
}

#[test]
fn states_go_on_under_other_names() -> Result<(), Error> {
    let link = Link::continuity("a", "b").join("x", "place").jump("x", 0.5);
    let solution =
        halves(["place", "v"], Control::new("u")).link(link).solve(&Settings::default())?;
    assert_near(solution.cost(), 1.5, 1e-7);
    assert_near(solution.multiplier("a->b.x")?, -6.0, 1e-6);
    Ok(())
}

#[test]
fn a_link_carries_only_the_chosen_states() -> Result<(), Error> {
    // The second phase starts at any speed. A distance d costs 12 d² in either phase.
    let link = Link::continuity("a", "b").only(["x"]);
    let solution = halves(["x", "v"], Control::new("u")).link(link).solve(&Settings::default())?;
    assert_near(solution.cost(), 6.0, 1e-7);
    assert!(distance(solution.phase("b")?.initial_costate(), &[-12.0, 0.0]) < 1e-6);
    Ok(())
}

#[test]
fn a_joined_control_is_continuous() -> Result<(), Error> {
    // With a jump in x and none in u, the free optimum of the rest is still one line.
    let line = || halves(["x", "v"], Control::new("u").polynomial(1).start(..));
    let kicked = || Link::continuity("a", "b");
    let mut problem = line().link(kicked().join("u", "u").jump("u", 1.0));
    let solution = problem.solve(&Settings::default())?;
    let at_join = |phase| solution.phase(phase).and_then(|own| own.value_at("u", 0.5));
    assert_near(at_join("b")? - at_join("a")?, 1.0, 1e-8);
    problem = line().link(kicked().join("u", "u"));
    assert_near(problem.solve(&Settings::default())?.cost(), 6.0, 1e-7);

    // A limit on the rate holds across the link by itself.
    let mut limited = halves(["x", "v"], Control::new("u").rate(-1e3..=1e3)).continuity();
    limited.set_end("a.u", 2.0)?;
    let solution = limited.solve(&fixed_mesh(4, 4).ipopt("tol", 1e-8))?;
    assert_near(solution.phase("b")?.value_at("u", 0.5)?, 2.0, 1e-8);
    Ok(())
}

#[test]
fn phases_branch() -> Result<(), Error> {
    // A trunk to y, then branches to 1 and 4: J = (y² + (1 − y)² + (4 − y)²)/2, so y = 5/3.
    let phase = |name: &str, start: f64, state: State| {
        let model = Drift { weight: 0.0, paths: 0 };
        Phase::new(name, model).time(start, start + 1.0).state(state).control(Control::new("u"))
    };
    let solution = Problem::from_phases([
        phase("trunk", 0.0, State::new("x").start(0.0)),
        phase("near", 1.0, State::new("x").end(1.0)),
        phase("far", 1.0, State::new("y").end(4.0)),
    ])
    .link(Link::continuity("trunk", "near"))
    .link(Link::continuity("trunk", "far").join("x", "y"))
    .solve(&Settings::default())?;
    let costates = solution.phases().iter().map(|phase| phase.initial_costate()[0]);
    assert!(distance(&Vec::from_iter(costates), &[-5.0 / 3.0, 2.0 / 3.0, -7.0 / 3.0]) < 1e-7);
    Ok(())
}

#[test]
fn bad_names_in_a_link_are_refused() {
    let with = |link: Link| halves(["x", "v"], Control::new("u")).link(link);
    let link = || Link::continuity("a", "b");
    assert_refused(&with(link().only(["z"])), UnknownName, &["link `a->b`", "`z`"]);
    assert_refused(&with(link().join("x", "z")), UnknownName, &["phase `b`", "`z`"]);
    assert_refused(&with(link().join("u", "u")), NotApplicable, &["control `u`", "`rate`"]);
}

#[test]
fn a_phase_with_no_number_of_its_own_takes_its_scales_from_its_links() -> Result<(), Error> {
    for way in [1e-7, 3e8] {
        let phases = (0..4_u8).map(|index| {
            let states = [("x", way), ("v", 0.0)].map(|(name, end)| match index {
                0 => State::new(name).start(0.0),
                3 => State::new(name).end(end),
                _ => State::new(name),
            });
            let phase = Phase::new(format!("leg{index}"), Cart).states(states);
            phase.time(f64::from(index), f64::from(index + 1)).control(Control::new("u"))
        });
        let solution = Problem::from_phases(phases).continuity().solve(&Settings::default())?;
        assert_near(solution.cost() / (way * way), 6.0 / 64.0, 1e-8);
        let expected = [-12.0 * way / 64.0, -12.0 * way / 64.0];
        assert!(distance(solution.phase("leg1")?.initial_costate(), &expected) < 1e-6);
    }
    Ok(())
}

#[test]
fn a_bound_that_only_repeats_a_link_takes_none_of_its_load() {
    // The second phase may start no earlier, and no lower, than the first is bound to end.
    for (middle, low) in [(0.5, 1.0), (0.01, -3.0), (2.0, 0.0)] {
        let phase =
            |name| Phase::new(name, Drift { weight: 0.0, paths: 0 }).control(Control::new("u"));
        let first =
            phase("down").time(0.0, middle).state(State::new("x").start(low + 1.0).end(low));
        let second =
            phase("up").time(middle..=3.0, 4.0).state(State::new("x").bounds(low..).end(low + 2.0));
        let solution =
            Problem::from_phases([first, second]).continuity().solve(&Settings::default()).unwrap();
        let slope = 2.0 / (4.0 - middle);
        assert_near(solution.phases()[1].initial_costate()[0], -slope, 1e-7);
        let link = &solution.links()[0];
        let loads = Vec::from_iter(link.constraints.iter().map(|own| own.multiplier.abs()));
        assert!(distance(&loads, &[slope * slope / 2.0, slope]) < 1e-6, "{loads:?}");
    }
}
