//! The command line of every example: `[VARIANT] [--config FILE] [--out DIR]`.

use std::error::Error;
use std::ffi::OsString;
use std::io::{Write, stderr, stdout};
use std::path::PathBuf;
use std::process::ExitCode;

use costate::{InputError, Settings};

/// The example's name.
pub const NAME: &str = env!("CARGO_CRATE_NAME");

const OPTIONS: &str = "  --config FILE  settings in TOML, laid over the example's own
  --out DIR      write the results into this folder
  --help         show this text

RUST_LOG=info logs each mesh, and RUST_LOG=debug each iteration.
Exit codes: 0 solved, 1 the solve failed, 2 bad input.";

/// What the user asked for.
#[derive(Default)]
pub struct Arguments {
    pub variant: Option<&'static str>,
    config: Option<PathBuf>,
    pub out: Option<PathBuf>,
}

impl Arguments {
    /// The example's own settings, with those of `--config` laid over them.
    pub fn settings(&self, own: Settings) -> Result<Settings, InputError> {
        match &self.config {
            Some(file) => Ok(own.overlay(&Settings::from_file(file)?)),
            None => Ok(own),
        }
    }

    /// Creates the folder of `--out`, so that a bad one shows before a long solve.
    pub fn create_out(&self) -> Result<(), String> {
        let Some(out) = &self.out else { return Ok(()) };
        std::fs::create_dir_all(out).map_err(|error| {
            let out = out.display();
            format!("{out}: cannot be created ({error}); choose a folder that can be written")
        })
    }
}

/// Calls `example` with the arguments, and turns its result into an exit code.
pub fn run(
    variants: &[&'static str],
    example: impl FnOnce(&Arguments) -> Result<(), Box<dyn Error>>,
) -> ExitCode {
    env_logger::init();
    let words: Vec<OsString> = std::env::args_os().skip(1).collect();
    let choice =
        if variants.is_empty() { String::new() } else { format!(" [{}]", variants.join("|")) };
    let usage = format!("Usage: {NAME}{choice} [--config FILE] [--out DIR]");
    if words.iter().any(|word| word == "--help" || word == "-h") {
        say(format!("{usage}\n\n{OPTIONS}"));
        return ExitCode::SUCCESS;
    }
    let arguments = parse(words, variants).map_err(|fault| format!("{fault}\n{usage}").into());
    let Err(error) = arguments.and_then(|arguments| example(&arguments)) else {
        return ExitCode::SUCCESS;
    };
    let _ = writeln!(stderr(), "error: {error}");
    let solver_ran = error.downcast_ref().and_then(costate::Error::status).is_some();
    ExitCode::from(if solver_ran { 1 } else { 2 })
}

/// Prints a line. Unlike `println!`, it does not panic when the reader has closed the pipe.
pub fn say(line: impl std::fmt::Display) {
    let _ = writeln!(stdout(), "{line}");
}

fn parse(words: Vec<OsString>, variants: &[&'static str]) -> Result<Arguments, String> {
    let mut arguments = Arguments::default();
    let mut words = words.into_iter();
    while let Some(word) = words.next() {
        let text = word.to_string_lossy();
        let joined = word.to_str().and_then(|text| text.split_once('='));
        let option = joined.map_or(&*text, |(option, _)| option);
        let slot = match option {
            "--config" => &mut arguments.config,
            "--out" => &mut arguments.out,
            _ => {
                let variant = variants.iter().find(|&&variant| variant == text);
                let variant = variant.ok_or_else(|| format!("`{text}` is not known"))?;
                if let Some(first) = arguments.variant.replace(variant) {
                    return Err(format!("`{text}` follows `{first}`; give one variant"));
                }
                continue;
            }
        };
        let path = joined.map(|(_, path)| path.into()).or_else(|| words.next());
        let path =
            path.filter(|path| !path.is_empty() && !path.as_encoded_bytes().starts_with(b"--"));
        if slot.replace(path.ok_or_else(|| format!("`{option}` needs a path"))?.into()).is_some() {
            return Err(format!("`{option}` is given twice"));
        }
    }
    Ok(arguments)
}
