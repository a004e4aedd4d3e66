//! Keeps a spreadsheet from running the text of a CSV cell as a formula.

use std::borrow::Cow;

/// `text` for a CSV cell: after an apostrophe, if a spreadsheet could take it for a formula.
pub(crate) fn guard_cell(text: &str) -> Cow<'_, str> {
    if needs_guard(text) { format!("'{text}").into() } else { text.into() }
}

/// The text that [`guard_cell`] was given.
pub(crate) fn unguard_cell(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| needs_guard(text)).unwrap_or(cell)
}

/// Text that looks guarded already is guarded again, so that it too comes back unchanged.
fn needs_guard(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@'])
}
