//! Plots as SVG, and a report as one HTML file.
//!
//! `trace` samples a solution, `figures` and `mesh_figure` choose what each panel shows, `axis`
//! finds its ticks, `svg` draws it, and `html` puts the page together.

mod axis;
mod figures;
mod html;
mod markup;
mod mesh_figure;
mod panel;
mod svg;
#[cfg(test)]
mod tests;
mod trace;

use std::path::{Path, PathBuf};

use crate::analysis::{SecondOrder, Verification};
use crate::text::{create_folder, write_atomically};
use crate::{Error, InputError, Solution};

/// Plots and a report of a solution, or of the last iterate of a failed solve.
///
/// ```
/// use costate::{InputError, Report, Solution};
///
/// fn show(solution: &Solution) -> Result<(), InputError> {
///     let report = Report::new(solution).title("Ascent").note("With the heavier fairing.");
///     report.write_plots("plots")?;
///     report.write_html("report.html")
/// }
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Report<'a> {
    solution: &'a Solution,
    title: String,
    failure: Option<String>,
    notes: Vec<String>,
    verification: Option<&'a Verification>,
    second_order: Option<&'a SecondOrder>,
}

impl<'a> Report<'a> {
    /// A report of this solution.
    pub fn new(solution: &'a Solution) -> Self {
        Self {
            solution,
            title: "Solution".into(),
            failure: None,
            notes: Vec::new(),
            verification: None,
            second_order: None,
        }
    }

    /// A report of a failed solve's last iterate, with the reason for the failure, if the solver
    /// got as far as iterating.
    pub fn from_error(error: &'a Error) -> Option<Self> {
        let report = Self::new(error.solution()?).title("Failed solve");
        Some(Self { failure: Some(error.to_string()), ..report })
    }

    /// The heading of the page.
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Adds the table of checks from [`Analysis::verify`](crate::analysis::Analysis::verify).
    pub fn verification(self, verification: &'a Verification) -> Self {
        Self { verification: Some(verification), ..self }
    }

    /// Adds the verdict of [`Analysis::second_order`](crate::analysis::Analysis::second_order).
    pub fn second_order(self, second_order: &'a SecondOrder) -> Self {
        Self { second_order: Some(second_order), ..self }
    }

    /// Adds a paragraph of plain text below the summary.
    pub fn note(mut self, text: impl Into<String>) -> Self {
        self.notes.push(text.into());
        self
    }

    /// Writes one HTML file that needs no network and no script: the status, the estimate, the
    /// plots, the arcs, the multipliers, the mesh history and the settings.
    ///
    /// # Errors
    /// If the file cannot be written. A file already at `path` then stays as it was.
    pub fn write_html(&self, path: impl AsRef<Path>) -> Result<(), InputError> {
        write(path.as_ref(), &html::page(self))
    }

    /// Writes `states.svg`, `controls.svg`, `costates.svg`, `hamiltonian.svg`, `constraints.svg`
    /// and `mesh.svg` into a folder, which is created if need be. A plot with nothing to show is
    /// left out. Returns the files that were written.
    ///
    /// # Errors
    /// If the folder or a file cannot be written.
    pub fn write_plots(&self, folder: impl AsRef<Path>) -> Result<Vec<PathBuf>, InputError> {
        create_folder(folder.as_ref())?;
        let each = figures::all(self.solution).into_iter().map(|figure| {
            let path = folder.as_ref().join(format!("{}.svg", figure.name.to_lowercase()));
            write(&path, &svg::draw(&figure.timeline, &figure.panels, figure.columns()))?;
            Ok(path)
        });
        each.collect()
    }
}

fn write(path: &Path, text: &str) -> Result<(), InputError> {
    write_atomically(path, |file| file.write_all(text.as_bytes()))
}
