//! `cargo bench [-- SECTION…]` prints the tables of `docs/performance.md`.
//!
//! The sections are `peers`, `growth`, `degree`, `again` and `threads`; the default is all of them.
//! Every figure is the fastest of several solves, set-up included, on one thread unless it says otherwise.

mod peers;
#[allow(dead_code)]
#[path = "../../examples/problems/mod.rs"]
mod problems;

use std::error::Error;
use std::process::Command;
use std::time::Instant;

use costate::prelude::*;
use problems::{brachistochrone, hager, heat, orbit_raising, quadrotor, vanderpol};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// Solves repeat until they have taken this many seconds, or this many have run.
const REPEAT_SECONDS: f64 = 5.0;
const MOST_REPEATS: usize = 30;

fn settings(intervals: usize, points: usize) -> Settings {
    Settings::default()
        .intervals(intervals)
        .points(points)
        .refine(false)
        .threads(1)
        .ipopt("tol", 1e-9)
}

fn problem(name: &str) -> Outcome<Problem> {
    Ok(match name {
        "hager" => hager::problem(),
        "vanderpol" => vanderpol::problem(),
        "quadrotor" => quadrotor::problem(),
        "heat" => heat::problem(100),
        "brachistochrone" => brachistochrone::problem(),
        "orbit_raising" => orbit_raising::problem(),
        _ => return Err(format!("no benchmark is named {name}").into()),
    })
}

/// The least time that `solve` takes, and its last result.
fn fastest(
    mut solve: impl FnMut() -> Result<Solution, costate::Error>,
) -> Outcome<(f64, Solution)> {
    let mut times = Vec::new();
    loop {
        let began = Instant::now();
        let solution = solve()?;
        times.push(began.elapsed().as_secs_f64());
        if times.iter().sum::<f64>() > REPEAT_SECONDS || times.len() == MOST_REPEATS {
            return Ok((times.into_iter().fold(f64::INFINITY, f64::min), solution));
        }
    }
}

fn seconds(time: f64) -> String {
    if time < 1.0 { format!("{:.1} ms", time * 1e3) } else { format!("{time:.2} s") }
}

fn against_peers() -> Outcome {
    let python = peers::install()?;
    println!(
        "| Problem, mesh | CasADi/IPOPT | CasADi/Fatrop | YAPSS | Cold | Default | Ratio, cold | Ratio, default |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    for (name, intervals, points) in
        [("vanderpol", 2000, 5), ("quadrotor", 200, 5), ("hager", 1, 1000), ("vanderpol", 20, 5)]
    {
        let (problem, settings) = (problem(name)?, settings(intervals, points));
        let (cold, first) = fastest(|| problem.solve(&settings.clone().coarse_start(false)))?;
        let (default, second) = fastest(|| problem.solve(&settings))?;
        let (mut cells, mut best) = (Vec::new(), f64::INFINITY);
        for peer in ["ipopt", "fatrop", "yapss"] {
            cells.push(match peers::run(&python, peer, name, intervals, points)? {
                Err(why) => why.to_owned(),
                Ok((time, cost)) => {
                    let gap = (first.cost() - cost).abs().max((second.cost() - cost).abs());
                    eprintln!(
                        "{name} {intervals} × {points}: the cost of {peer} differs by {gap:.1e}"
                    );
                    // The peers' barrier and relaxed bounds shift their costs on a fine mesh.
                    if gap > 2e-7 {
                        return Err(format!(
                            "{peer} gives the cost {cost}, and we give {}",
                            first.cost()
                        )
                        .into());
                    }
                    best = best.min(time);
                    seconds(time)
                }
            });
        }
        let (peers, ours) = (cells.join(" | "), [cold, default].map(seconds).join(" | "));
        println!(
            "| `{name}`, {intervals} × {points} | {peers} | {ours} | {:.1} | {:.1} |",
            best / cold,
            best / default
        );
    }
    Ok(())
}

/// Prints the time of one solve, and its row. It runs in a process of its own, so that the peak
/// memory is that of this mesh and every size pays for fresh memory alike.
fn measure(name: &str, intervals: usize) -> Outcome {
    let problem = problem(name)?;
    let began = Instant::now();
    let solution = problem.solve(&settings(intervals, 5))?;
    let time = began.elapsed().as_secs_f64();
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse().ok());
    let (points, history) = (solution.points() as f64, solution.history());
    let memory =
        peak.map_or("unknown".to_owned(), |peak: f64| format!("{:.1} kB", peak * 1.024 / points));
    let (each, last) = (time / points * 1e6, history[history.len() - 1].iterations);
    println!(
        "{time} | `{name}` | {intervals} × 5 | {} | {each:.1} µs | {memory} | {last} | {:.12} |",
        seconds(time),
        solution.cost()
    );
    Ok(())
}

fn growth() -> Outcome {
    println!(
        "| Problem | Mesh | Time | Time a point | Peak memory a point | Iterations on that mesh | Cost |"
    );
    println!("|---|---|---|---|---|---|---|");
    let cases = [
        ("vanderpol", [20_000, 200_000]),
        ("brachistochrone", [2000, 8000]),
        ("orbit_raising", [2000, 8000]),
        ("heat", [10, 20]),
    ];
    for (name, sizes) in cases {
        for intervals in sizes {
            let mut rows = Vec::new();
            for _ in 0..3 {
                let arguments = ["--bench", "measure", name, &intervals.to_string()];
                let output = Command::new(std::env::current_exe()?).args(arguments).output()?;
                let line = String::from_utf8(output.stdout)?;
                let (time, row) =
                    line.split_once(' ').ok_or(String::from_utf8_lossy(&output.stderr))?;
                rows.push((time.parse::<f64>()?, row.to_owned()));
            }
            rows.sort_by(|a, b| a.0.total_cmp(&b.0));
            print!("{}", rows[0].1);
        }
    }
    Ok(())
}

fn degree() -> Outcome {
    println!(
        "| `hager`, mesh | Time | Largest error of state, control or costate |\n|---|---|---|"
    );
    for (intervals, points) in [(1, 24), (4, 8), (1, 1000), (200, 5), (1, 4000), (800, 5)] {
        let (time, solution) = fastest(|| hager::problem().solve(&settings(intervals, points)))?;
        let error = hager::errors(&solution)?.into_iter().fold(0.0, f64::max);
        println!("| {intervals} × {points} | {} | {error:.0e} |", seconds(time));
    }
    Ok(())
}

/// Runs the solves 0 and 1 in turns, so that both meet the same load on the machine. Gives the cells
/// of a table: the least time of each, the ratio of those, and the median ratio within a round.
fn in_turns(rounds: usize, mut solve: impl FnMut(usize) -> Outcome<Solution>) -> Outcome<String> {
    let mut time = |which: usize| -> Outcome<f64> {
        let began = Instant::now();
        solve(which)?;
        Ok(began.elapsed().as_secs_f64())
    };
    let mut pairs = (0..rounds).map(|_| Ok([time(0)?, time(1)?])).collect::<Outcome<Vec<_>>>()?;
    let [first, second] = [0, 1].map(|k| pairs.iter().map(|p| p[k]).fold(f64::INFINITY, f64::min));
    pairs.sort_by(|a, b| (a[0] / a[1]).total_cmp(&(b[0] / b[1])));
    let (ratio, median) = (first / second, pairs[rounds / 2][0] / pairs[rounds / 2][1]);
    Ok(format!("{} | {} | {ratio:.2} | {median:.2}", seconds(first), seconds(second)))
}

fn again() -> Outcome {
    let (mut problem, settings) = (quadrotor::problem(), settings(20, 5));
    let (mut solver, mut factor, mut counts) = (Solver::new(&settings)?, 1.0, [0; 2]);
    let (first, unchanged) = (solver.solve(&problem)?, quadrotor::problem());
    let cells = in_turns(201, |which| {
        let solution = if which == 0 {
            unchanged.solve(&settings)?
        } else {
            factor = if factor == 1.0 { 1.01 } else { 1.0 };
            for (state, start) in first.phases()[0].states().iter().zip(first.initial_state()) {
                problem.set_start(&state.name, start * factor)?;
            }
            solver.solve_again(&problem)?
        };
        counts[which] = solution.iterations();
        Ok(solution)
    })?;
    println!("| Solve | Iterations | Cold | Again | Ratio of the fastest | Median ratio |");
    println!("|---|---|---|---|---|---|");
    println!("| `quadrotor`, 20 × 5 | {} and {} | {cells} |", counts[0], counts[1]);
    Ok(())
}

fn threads() -> Outcome {
    println!("| Solve, cold | One thread | Two | Ratio of the fastest | Median ratio |");
    println!("|---|---|---|---|---|");
    let cases = [
        ("quadrotor", 20, 5, 101),
        ("quadrotor", 200, 5, 31),
        ("quadrotor", 2000, 5, 5),
        ("vanderpol", 2000, 5, 21),
        ("hager", 1, 1000, 5),
    ];
    for (name, intervals, points, rounds) in cases {
        let (problem, settings) = (problem(name)?, settings(intervals, points).coarse_start(false));
        let cells =
            in_turns(rounds, |which| Ok(problem.solve(&settings.clone().threads(which + 1))?))?;
        println!("| `{name}`, {intervals} × {points} | {cells} |");
    }
    Ok(())
}

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    // `cargo test --all-targets` runs this too, without the flag.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return Ok(());
    }
    let mut wanted: Vec<&str> =
        arguments.iter().map(String::as_str).filter(|&word| word != "--bench").collect();
    match wanted[..] {
        ["measure", name, intervals] => return measure(name, intervals.parse()?),
        [] => wanted = vec!["peers", "growth", "degree", "again", "threads"],
        _ => {}
    }
    for section in wanted {
        match section {
            "peers" => against_peers(),
            "growth" => growth(),
            "degree" => degree(),
            "again" => again(),
            "threads" => threads(),
            _ => Err(format!(
                "no section is named {section}: try peers, growth, degree, again or threads"
            )
            .into()),
        }?;
        println!();
    }
    Ok(())
}
