//! The one place that reads and writes files, and makes sense of text as people save it.

mod decode;
mod file;

pub(crate) use decode::{line_of, normalise};
pub(crate) use file::{create_folder, read_bytes, read_text, write_atomically};

/// `text` in backticks for a message, on one line and cut to a readable length.
pub(crate) fn excerpt(text: &str) -> String {
    const MOST_CHARACTERS: usize = 60;
    let mut characters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let shown: String = characters.by_ref().take(MOST_CHARACTERS).collect();
    format!("`{shown}{}`", if characters.next().is_some() { "…" } else { "" })
}
