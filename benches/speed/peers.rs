//! Installs and runs the peers.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::Outcome;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/speed");
/// The time that a peer gets for its set-up and its solver calls together.
const PATIENCE: Duration = Duration::from_secs(180);

/// Makes a virtual environment with the peers in the build folder, and gives its Python.
pub fn install() -> Outcome<PathBuf> {
    let environment = Path::new(env!("CARGO_TARGET_TMPDIR")).join("peers");
    let python = environment.join("bin/python");
    let made = python.exists()
        || Command::new("python3").args(["-m", "venv"]).arg(&environment).status()?.success();
    let pip = [
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "-r",
        "requirements.txt",
    ];
    if !(made && Command::new(&python).args(pip).current_dir(FOLDER).status()?.success()) {
        return Err("the peers could not be installed; they need python3 with venv and pip".into());
    }
    Ok(python)
}

/// The time of a peer's solver call on one thread and its cost, or why there is none.
pub fn run(
    python: &Path,
    peer: &str,
    problem: &str,
    intervals: usize,
    points: usize,
) -> Outcome<Result<(f64, f64), &'static str>> {
    let output = tempfile::NamedTempFile::new()?;
    let mut child = Command::new(python)
        .args(["peers.py", peer, problem, &intervals.to_string(), &points.to_string()])
        .envs(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"].map(|name| (name, "1")))
        .current_dir(FOLDER)
        .stdout(output.reopen()?)
        .stderr(Stdio::inherit())
        .spawn()?;
    let began = Instant::now();
    while child.try_wait()?.is_none() {
        if began.elapsed() > PATIENCE {
            child.kill()?;
            child.wait()?;
            return Ok(Err("over 3 min"));
        }
        std::thread::sleep(Duration::from_millis(100));
    }
    let text = std::fs::read_to_string(output.path())?;
    let record: serde_json::Value =
        serde_json::from_str(text.lines().last().unwrap_or("")).unwrap_or_default();
    Ok(match (record["ok"].as_bool(), record["solve_s"].as_f64(), record["cost"].as_f64()) {
        (Some(true), Some(time), Some(cost)) => Ok((time, cost)),
        (Some(false), ..) => Err("not solved"),
        _ => Err("crashed"),
    })
}
