//! The one place that reads and writes files, and makes sense of text as people save it.

mod container;
mod csv_columns;
mod csv_grid;
mod csv_number;
mod csv_rows;
mod decode;
mod file;
mod formula;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use container::{Container, Exact};
pub(crate) use csv_columns::{Column, Csv};
pub(crate) use csv_grid::Grid;
pub(crate) use decode::{line_of, normalise};
#[cfg(any(test, feature = "report"))]
pub(crate) use file::create_folder;
pub(crate) use file::{read_bytes, read_text, write_atomically};
pub(crate) use formula::{guard_cell, unguard_cell};

/// The largest CSV file, in bytes.
const MAX_CSV_SIZE: u64 = 1_000_000_000;

/// `text` in backticks for a message, on one line and cut to a readable length.
pub(crate) fn excerpt(text: &str) -> String {
    const MOST_CHARACTERS: usize = 60;
    let mut characters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let shown: String = characters.by_ref().take(MOST_CHARACTERS).collect();
    format!("`{shown}{}`", if characters.next().is_some() { "…" } else { "" })
}
