//! A CSV file read by the names of its columns.

use std::path::Path;

use super::csv_rows::{Header, Rows, Source};
use super::decode::garbled_forms;
use super::{MAX_CSV_SIZE, excerpt, read_text, unguard_cell};
use crate::{InputError, InputErrorKind};

/// The wanted columns of a CSV file. It has at least one row.
#[derive(Debug)]
pub(crate) struct Csv {
    file: String,
    /// The wanted names that the file has, in the order of the columns of `rows`.
    names: Vec<String>,
    rows: Rows,
}

impl Csv {
    /// Reads the columns `required` and those of `optional` that are there.
    ///
    /// The header is the first row with all the required names. A header in another case serves
    /// for a name unless it is exactly another wanted name, so `t` is never taken for `T`.
    pub(crate) fn read(
        path: &Path,
        required: &[&str],
        optional: &[&str],
    ) -> Result<Self, InputError> {
        Self::parse(path.display().to_string(), read_text(path, MAX_CSV_SIZE)?, required, optional)
    }

    pub(super) fn parse(
        file: String,
        text: String,
        required: &[&str],
        optional: &[&str],
    ) -> Result<Self, InputError> {
        let source = Source::new(text);
        let wanted = [required, optional].concat();
        let read = || {
            let header = find_header(&source, required, &wanted)?;
            let (names, columns) = locate(&header, &wanted)?;
            Ok((names, source.rows(&header, &columns)?))
        };
        let (names, rows) = read().map_err(|error: InputError| error.within(&file))?;
        Ok(Self { file, names, rows })
    }

    pub(crate) fn row_count(&self) -> usize {
        self.rows.lines.len()
    }

    /// The file and line of a row, for [`InputError::within`].
    pub(crate) fn place(&self, row: usize) -> String {
        format!("{}, line {}", self.file, self.rows.lines[row])
    }

    /// The column for one of the wanted names, if the file has it.
    pub(crate) fn column(&self, name: &str) -> Option<Column<'_>> {
        let index = self.names.iter().position(|own| own == name)?;
        Some(Column { csv: self, index })
    }

    /// The numbers of a column that must be there and have no empty cell.
    pub(crate) fn numbers(&self, name: &str) -> Result<Vec<f64>, InputError> {
        let unknown = || InputError::unknown_name("column", name, &self.names).within(&self.file);
        let column = self.column(name).ok_or_else(unknown)?;
        (0..self.row_count()).map(|row| column.required_number(row)).collect()
    }
}

/// One column of a [`Csv`].
#[derive(Debug, Clone, Copy)]
pub(crate) struct Column<'a> {
    csv: &'a Csv,
    index: usize,
}

impl<'a> Column<'a> {
    /// The trimmed text of a cell, without its guard against formulas.
    pub(crate) fn text(self, row: usize) -> &'a str {
        unguard_cell(self.csv.rows.cell(row, self.index))
    }

    /// The finite number in a cell, or `None` if the cell is empty.
    pub(crate) fn number(self, row: usize) -> Result<Option<f64>, InputError> {
        let cell = Some(self.text(row)).filter(|cell| !cell.is_empty());
        let number = cell.map(|cell| self.csv.rows.marks.read(cell)).transpose();
        number.map_err(|fault| self.error(row, fault.kind, &fault.found, fault.remedy))
    }

    /// The finite number in a cell that must not be empty.
    pub(crate) fn required_number(self, row: usize) -> Result<f64, InputError> {
        let remedy = "fill it in, or remove the row";
        let empty = || self.error(row, InputErrorKind::Missing, "an empty cell", remedy);
        self.number(row)?.ok_or_else(empty)
    }

    fn error(self, row: usize, kind: InputErrorKind, found: &str, remedy: &str) -> InputError {
        let item = format!("column `{}`", self.csv.names[self.index]);
        InputError::new(kind, item, found, remedy).within(self.csv.place(row))
    }
}

/// The first row with every required name. Failing that, the error is about the likeliest row.
fn find_header(source: &Source, required: &[&str], wanted: &[&str]) -> Result<Header, InputError> {
    let mut likeliest: Option<((usize, usize), InputError)> = None;
    for header in source.possible_headers() {
        let has = |name: &str| !matches(&header, name, wanted).is_empty();
        let found = wanted.iter().filter(|name| has(name)).count();
        let missing = required.iter().find(|name| !has(name));
        let Some(missing) = missing.or(wanted.first().filter(|_| found == 0)) else {
            return Ok(header);
        };
        let words = header.cells.iter().filter(|cell| cell.starts_with(char::is_alphabetic));
        let score = (found, words.count());
        if likeliest.as_ref().is_none_or(|(best, _)| score > *best) {
            likeliest = Some((score, missing_column(&header, missing, score != (0, 0))));
        }
    }
    Err(likeliest.map(|(_, error)| error).unwrap_or_else(|| {
        let remedy = format!("start with a row that names the columns: {}", wanted.join(", "));
        InputError::new(InputErrorKind::Missing, "header", "the file has no complete row", remedy)
    }))
}

fn missing_column(header: &Header, name: &str, has_names: bool) -> InputError {
    let error = if has_names {
        InputError::unknown_name("column", name, header.cells.iter().filter(|c| !c.is_empty()))
    } else {
        let (item, remedy) = (format!("column `{name}`"), "add a row of names above the numbers");
        InputError::new(InputErrorKind::Missing, item, "the file has no header", remedy)
    };
    error.within(format!("line {}", header.line))
}

/// The wanted names that `header` has, and their columns.
fn locate(header: &Header, wanted: &[&str]) -> Result<(Vec<String>, Vec<usize>), InputError> {
    let (mut names, mut columns) = (Vec::<String>::new(), Vec::new());
    for &name in wanted {
        let ambiguous = |found: String| {
            let item = format!("line {}, column `{name}`", header.line);
            let remedy = "give each column its exact name, once";
            Err(InputError::new(InputErrorKind::RepeatedName, item, found, remedy))
        };
        let column = match matches(header, name, wanted)[..] {
            [] => {
                check_code_page(header, name, wanted)?;
                continue;
            }
            [column] => column,
            [a, b, ..] => return ambiguous(format!("columns {} and {} both match", a + 1, b + 1)),
        };
        match columns.iter().position(|&taken| taken == column).map(|index| &names[index]) {
            Some(other) if other == name => continue,
            Some(other) => {
                let cell = excerpt(&header.cells[column]);
                return ambiguous(format!("the header {cell} also matches `{other}`"));
            }
            None => names.push(name.to_owned()),
        }
        columns.push(column);
    }
    Ok((names, columns))
}

/// An optional column must not go unread because its name was saved in another code page.
fn check_code_page(header: &Header, name: &str, wanted: &[&str]) -> Result<(), InputError> {
    let is_there = |form: &String| header.cells.contains(form) && !wanted.contains(&form.as_str());
    let Some(form) = garbled_forms(name).find(is_there) else { return Ok(()) };
    let item = format!("line {}, column `{name}`", header.line);
    let found = format!("the header {} is this name in another code page", excerpt(&form));
    Err(InputError::new(InputErrorKind::Malformed, item, found, "save the file in UTF-8"))
}

/// The columns that have exactly this name, or else those that have it in another case.
fn matches(header: &Header, name: &str, wanted: &[&str]) -> Vec<usize> {
    let select = |test: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..header.cells.len()).filter(|&i| test(unguard_cell(&header.cells[i]))).collect()
    };
    let exact = select(&|cell| cell == name.trim());
    if !exact.is_empty() {
        return exact;
    }
    // NumPy puts `#` before a header.
    let fold = |text: &str| text.trim_start_matches('#').trim().to_lowercase();
    let folded = fold(name);
    select(&|cell| fold(cell) == folded && !wanted.contains(&cell))
}
