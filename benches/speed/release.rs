//! This checkout beside the first release, which is built from the repository's history.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use serde_json::Value;

use crate::builds::{Build, REPEAT_SECONDS, ROOT, WORK, duration, heading, output};
use crate::solves::{Outcome, Plan};

const RELEASE: &str = "2f83f13";

/// Each solve, and how many times faster than the release it is meant to be.
const TARGETS: [(&str, Plan, f64); 11] = [
    ("quadrotor", Plan::Cold(20, 5), 2.3),
    ("quadrotor", Plan::Cold(200, 5), 2.5),
    ("quadrotor", Plan::Default(200, 5), 3.0),
    ("vanderpol", Plan::Cold(20, 5), 1.5),
    ("vanderpol", Plan::Cold(2000, 5), 2.0),
    ("vanderpol", Plan::Default(20_000, 5), 3.0),
    ("heat", Plan::Cold(20, 5), 6.0),
    ("shuttle", Plan::Refined(None), 2.0),
    ("delta3", Plan::Refined(None), 4.0),
    ("min_climb", Plan::Refined(Some(1e-5)), 5.0),
    ("oscillators", Plan::Cold(10, 4), 8.0),
];

/// Writes a file unless it has this text already, so that Cargo does not build it again.
fn update(path: &Path, text: &str) -> Outcome {
    if fs::read_to_string(path).ok().as_deref() != Some(text) {
        fs::write(path, text)?;
    }
    Ok(())
}

/// The release's sources, with an example that answers requests as this benchmark does.
fn check_out() -> Outcome<PathBuf> {
    let folder = Path::new(WORK).join(RELEASE);
    if !folder.exists() {
        let (partial, archive) = (tempfile::tempdir_in(WORK)?, tempfile::NamedTempFile::new()?);
        output(
            Command::new("git").args(["-C", ROOT, "archive", RELEASE, "-o"]).arg(archive.path()),
        )?;
        output(Command::new("tar").arg("-xf").arg(archive.path()).arg("-C").arg(partial.path()))?;
        let manifest = partial.path().join("Cargo.toml");
        let section = "[dev-dependencies]\n";
        let text = fs::read_to_string(&manifest)?;
        fs::write(manifest, text.replace(section, &format!("{section}cpu-time = \"1\"\n")))?;
        fs::rename(partial.keep(), &folder)?;
    }
    update(&folder.join("benches/speed/solves.rs"), include_str!("solves.rs"))?;
    let main = r#"#![allow(missing_docs)]
#[path = "../benches/speed/solves.rs"]
mod solves;
fn main() -> solves::Outcome {
    solves::answer(&std::env::args().nth(2).unwrap_or_default())
}
"#;
    update(&folder.join("examples/measure.rs"), main)?;
    Ok(folder)
}

/// Builds an example of a checkout, and gives its program and the library that it links. The release
/// shares this build folder, and so its compiled dependencies.
fn build(checkout: &Path, example: &str) -> Outcome<(PathBuf, PathBuf)> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--quiet", "--release", "--message-format=json", "--example", example]);
    cargo.arg("--target-dir").arg(Path::new(WORK).parent().ok_or("there is no build folder")?);
    let (mut program, mut library) = (None, None);
    for line in output(cargo.current_dir(checkout))?.lines() {
        let message: Value = serde_json::from_str(line)?;
        program = message["executable"].as_str().map(PathBuf::from).or(program);
        if message["target"]["name"] == "costate" {
            library = message["filenames"][0].as_str().map(PathBuf::from).or(library);
        }
    }
    Ok(program.zip(library).ok_or("Cargo names no program")?)
}

pub fn program() -> Outcome<Build> {
    Ok(Build(build(&check_out()?, "measure")?.0))
}

pub fn solves() -> Outcome {
    let (release, current) = (program()?, Build::current()?);
    heading(&["Solve", "Release", "Now", "Times faster", "Target", "Costs differ by"]);
    for (name, plan, target) in TARGETS {
        // They take turns, so that both meet the same load on the machine.
        let round = || -> Outcome<_> {
            Ok((
                release.measure(name, plan, REPEAT_SECONDS)?,
                current.measure(name, plan, REPEAT_SECONDS)?,
            ))
        };
        let (mut before, mut now) = round()?;
        for _ in 1..3 {
            let next = round()?;
            (before, now) = (before.faster(next.0), now.faster(next.1));
        }
        let mesh = match plan {
            Plan::Cold(intervals, points) => format!("{intervals} × {points}, cold"),
            Plan::Default(intervals, points) => format!("{intervals} × {points}, default"),
            Plan::Again(intervals, points) => format!("{intervals} × {points}, again"),
            Plan::Refined(_) => "refined".into(),
        };
        let (ratio, gap) = (before.seconds / now.seconds, (now.cost / before.cost - 1.0).abs());
        let (before, now) = (duration(before.seconds), duration(now.seconds));
        let verdict = if ratio < target { ", missed" } else { "" };
        println!(
            "| `{name}`, {mesh} | {before} | {now} | {ratio:.1} | {target}{verdict} | {gap:.0e} |"
        );
    }
    Ok(())
}

/// A program whose model has each rate written out, as a vehicle's has.
fn wide_program(states: usize) -> Outcome<String> {
    let mut rates = String::new();
    for k in 0..states {
        let [a, b, c, d] = [1, 2, 5, 11].map(|step| (k + step) % states);
        let drag = format!("x[{k}] * (x[{c}] * x[{c}] + x[{d}] * x[{d}] + 1.0).sqrt()");
        writeln!(
            rates,
            "x[{a}].sin() * x[{b}].cos() - {drag} + u[{}] / (x[{b}].exp() + 2.0),",
            k % 4
        )?;
    }
    Ok(format!(
        "use costate::prelude::*;
        struct Wide;
        impl Model for Wide {{
            fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {{
                let (x, u): ([D; {states}], [D; 4]) = (at.state(), at.control());
                [{rates}]
            }}
        }}
        fn main() {{
            let states = (0..{states}).map(|k| State::new(format!(\"x{{k}}\")).start(1.0));
            let controls = (0..4).map(|k| Control::new(format!(\"u{{k}}\")));
            let problem = Problem::new(Wide).time(0.0, 1.0).states(states).controls(controls);
            println!(\"{{}}\", problem.solve(&Settings::default()).is_ok());
        }}"
    ))
}

/// The CPU time of the processes that this one has waited for, where the system tells it.
fn children_seconds() -> Option<f64> {
    const TICKS_A_SECOND: f64 = 100.0;
    let status = fs::read_to_string("/proc/self/stat").ok()?;
    let fields = status.rsplit_once(')')?.1.split_whitespace();
    let ticks: Option<f64> = fields.skip(13).take(2).map(|field| field.parse::<f64>().ok()).sum();
    Some(ticks? / TICKS_A_SECOND)
}

pub fn compile_time() -> Outcome {
    const STATES: usize = 30;
    let folder = tempfile::tempdir_in(WORK)?;
    fs::write(folder.path().join("wide.rs"), wide_program(STATES)?)?;
    let mut cells = Vec::new();
    for (checkout, example) in [(check_out()?, "measure"), (ROOT.into(), "hager")] {
        let library = build(&checkout, example)?.1;
        let mut rustc = Command::new("rustc");
        rustc.args(["--edition=2024", "-Copt-level=3", "wide.rs"]);
        // Each crate is in a folder of its own: `build/<package>/<hash>/out`.
        for package in fs::read_dir(Path::new(WORK).with_file_name("release/build"))? {
            for unit in fs::read_dir(package?.path())? {
                rustc.arg(format!("-Ldependency={}", unit?.path().join("out").display()));
            }
        }
        rustc.arg(format!("--extern=costate={}", library.display())).current_dir(folder.path());
        let (began, before) = (Instant::now(), children_seconds());
        output(&mut rustc)?;
        let spent = children_seconds().zip(before).map(|(after, before)| after - before);
        cells.push(duration(spent.unwrap_or(began.elapsed().as_secs_f64())));
    }
    heading(&["Compiling and linking", "Release", "Now"]);
    println!("| A program with a model of {STATES} states | {} |", cells.join(" | "));
    Ok(())
}
