//! The rows of a CSV text below its header, whatever the delimiter and the title above.

use csv::{ReaderBuilder, StringRecord};

use super::csv_number::{DecimalMarks, SeenMarks};
use super::line_of;
use crate::{InputError, InputErrorKind};

/// The comma comes last, because in a file with another delimiter it may be a decimal mark.
const DELIMITERS: [u8; 4] = *b"\t;|,";
/// The header is sought in this many rows that are not empty.
const MOST_ROWS_TO_HEADER: usize = 200;
/// A last line that no decoded file contains. It goes missing if a quote is left open.
const END_MARK: &str = "\0";

/// A row, split by one of the delimiters, that may be the header.
pub(super) struct Header {
    pub cells: Vec<String>,
    pub line: usize,
    delimiter: u8,
}

/// A decoded CSV text.
pub(super) struct Source {
    text: String,
    declared_delimiter: Option<u8>,
}

impl Source {
    pub(super) fn new(mut text: String) -> Self {
        // Spreadsheets understand a first line such as `sep=;`.
        let first = text.lines().next().unwrap_or_default().trim_matches(['"', ' ']);
        let declared_delimiter = match first.as_bytes() {
            [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter] => Some(*delimiter),
            _ => None,
        };
        text.extend(["\n", END_MARK]);
        Self { text, declared_delimiter }
    }

    /// The first rows as each delimiter splits them, in the order of their lines.
    pub(super) fn possible_headers(&self) -> Vec<Header> {
        let delimiters =
            self.declared_delimiter.as_ref().map_or(&DELIMITERS[..], std::slice::from_ref);
        let mut headers = Vec::new();
        for &delimiter in delimiters {
            let mut reader = Reader::new(&self.text, delimiter);
            for _ in 0..MOST_ROWS_TO_HEADER {
                let Ok(Some(line)) = reader.advance() else { break };
                let cells = reader.record.iter().map(|cell| tidy(cell).to_owned()).collect();
                headers.push(Header { cells, line, delimiter });
            }
        }
        headers.sort_by_key(|header| header.line);
        headers
    }

    /// The cells of the given `columns` in every row below `header`.
    pub(super) fn rows(&self, header: &Header, columns: &[usize]) -> Result<Rows, InputError> {
        let mut rows = Rows { width: columns.len(), ..Rows::default() };
        let mut reader = Reader::new(&self.text, header.delimiter);
        let (mut read, mut all) = (SeenMarks::default(), SeenMarks::default());
        // The header of a grid has numbers too.
        columns.iter().for_each(|&column| read.note(&header.cells[column]));
        while let Some(line) = reader.advance()? {
            if line > header.line {
                match header.check_width(&reader.record, line) {
                    // A comment can hold the delimiter.
                    Err(_) if is_marked(&reader.record) => continue,
                    checked => checked?,
                }
                rows.lines.push(line);
                reader.record.iter().for_each(|cell| all.note(tidy(cell)));
                for &column in columns {
                    let cell = tidy(reader.record.get(column).unwrap_or_default());
                    read.note(cell);
                    rows.cells.push_field(cell);
                }
            }
        }
        if rows.lines.is_empty() {
            let (line, found) = (format!("line {}", header.line), "a header with no rows below it");
            return Err(InputError::new(InputErrorKind::Missing, line, found, "add the data"));
        }
        rows.marks = DecimalMarks::new(read, all, header.delimiter);
        Ok(rows)
    }
}

/// Whether a row starts with `#`. A header or a name can too, so it need not be a comment.
fn is_marked(row: &StringRecord) -> bool {
    row.as_slice().trim_start().starts_with('#')
}

/// A cell without the spaces around it. The parser leaves quotes on a cell that starts with a space.
fn tidy(cell: &str) -> &str {
    let trimmed = cell.trim();
    let unquoted = trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    unquoted.filter(|_| cell.starts_with(' ')).map_or(trimmed, str::trim)
}

impl Header {
    /// The number of cells up to the last one that is not empty.
    pub(super) fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    /// A row with too few or too many cells would put its numbers in the wrong columns.
    fn check_width(&self, row: &StringRecord, line: usize) -> Result<(), InputError> {
        let surplus = row.iter().skip(self.cells.len()).any(|cell| !cell.trim().is_empty());
        if row.len() >= self.width() && !surplus {
            return Ok(());
        }
        let (count, wanted) = (row.len(), self.width());
        let cells = if count == 1 { "cell" } else { "cells" };
        let found = format!("{count} {cells}, but the header on line {} has {wanted}", self.line);
        let remedy = match (surplus, self.delimiter) {
            (true, b',') => "quote text that has a comma, and use semicolons with decimal commas",
            _ => "give every row one cell for each column, and start a comment with #",
        };
        Err(InputError::new(InputErrorKind::WrongCount, format!("line {line}"), found, remedy))
    }
}

/// A rectangle of trimmed cells.
#[derive(Debug, Default)]
pub(super) struct Rows {
    /// Row after row, in one buffer.
    cells: StringRecord,
    width: usize,
    pub lines: Vec<usize>,
    pub marks: DecimalMarks,
}

impl Rows {
    pub(super) fn cell(&self, row: usize, column: usize) -> &str {
        &self.cells[row * self.width + column]
    }
}

/// Steps through the rows that are neither empty nor a comment.
struct Reader<'a> {
    text: &'a str,
    parser: csv::Reader<&'a [u8]>,
    record: StringRecord,
}

impl<'a> Reader<'a> {
    fn new(text: &'a str, delimiter: u8) -> Self {
        let mut builder = ReaderBuilder::new();
        builder.delimiter(delimiter).has_headers(false).flexible(true);
        Self { text, parser: builder.from_reader(text.as_bytes()), record: StringRecord::new() }
    }

    /// Reads the next row into `record` and gives its line.
    fn advance(&mut self) -> Result<Option<usize>, InputError> {
        loop {
            let before = self.parser.position().clone();
            let rest = self.text.bytes().skip(before.byte() as usize);
            let line = before.line() as usize + rest.take_while(|&byte| byte == b'\n').count();
            let is_read = self.parser.read_record(&mut self.record).unwrap_or(false);
            let content = self.record.as_slice();
            if content == END_MARK && line == line_of(self.text, self.text.len()) {
                return Ok(None);
            }
            if !is_read || content.ends_with(END_MARK) {
                let (line, found) = (format!("line {line}"), "a quote that is never closed");
                return Err(InputError::new(InputErrorKind::Malformed, line, found, "close it"));
            }
            let is_comment = is_marked(&self.record)
                && self.record.iter().skip(1).all(|cell| cell.trim().is_empty());
            if !content.trim().is_empty() && !is_comment {
                return Ok(Some(line));
            }
        }
    }
}
