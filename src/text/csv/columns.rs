//! A CSV file read by the names of its columns.

use super::file::CsvFile;
use super::header::{self, Doubt, Found};
use super::heading::{Request, Search};
use super::lines::Head;
use super::number::parse;
use super::rows::Rows;
use crate::text::formula::unguard_cell;
use crate::{InputError, InputErrorKind};

/// The wanted columns of a CSV file. It has at least one row.
#[derive(Debug)]
pub(crate) struct Csv {
    file: String,
    /// The wanted names that the file has, in the order of the columns of `rows`.
    names: Vec<String>,
    rows: Rows,
    /// The number of columns in the file.
    pub(super) width: usize,
    /// The unit that the file gives for the time.
    pub time_unit: Option<String>,
}

impl Csv {
    pub(crate) fn read(file: &CsvFile, request: &Request) -> Result<Self, InputError> {
        Self::parse(file, &file.text()?, request)
    }

    pub(super) fn parse(file: &CsvFile, text: &str, request: &Request) -> Result<Self, InputError> {
        let name = file.path().display().to_string();
        let read = || {
            let search = Search::new(file, request)?;
            let Found { mut layout, names, time_unit, doubt } =
                header::find(&Head::new(text)?, &search)?;
            let (file, width) = (name.clone(), layout.width());
            let rows = layout.read(request.phases, request.most_rows)?;
            let csv = Self { file, names, rows, width, time_unit };
            let Some(Doubt { rival, error }) = doubt else { return Ok(csv) };

            layout.columns = vec![rival];
            let numbers = |rows: &Rows| -> Option<Vec<f64>> {
                (0..rows.lines.len()).map(|row| rows.marks.read(rows.cell(row, 0)).ok()).collect()
            };
            let clock = layout.read(request.phases, request.most_rows).ok();
            match numbers(&csv.rows).zip(clock.as_ref().and_then(numbers)) {
                Some((times, clock)) if is_outranked(&times, &clock) => Err(error),
                _ => Ok(csv),
            }
        };
        read().map_err(|error: InputError| error.within(&name))
    }

    pub(super) fn line(&self, row: usize) -> usize {
        self.rows.lines[row]
    }

    pub(crate) fn row_count(&self) -> usize {
        self.rows.lines.len()
    }

    /// The file and line of a row, for [`InputError::within`].
    pub(crate) fn place(&self, row: usize) -> String {
        format!("{}, line {}", self.file, self.line(row))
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

/// Whether a column is less like the time than a running clock beside it. A time starts at zero, or advances
/// evenly, or keeps step with the clock in some unit. A temperature that happens to rise does none of these.
fn is_outranked(times: &[f64], clock: &[f64]) -> bool {
    let steps = |values: &[f64]| Vec::from_iter(values.windows(2).map(|pair| pair[1] - pair[0]));
    let (own, ticks) = (steps(times), steps(clock));
    let is_like = |step: f64, other: f64| (step - other).abs() <= 0.01 * other.abs();
    let keeps_step =
        |unit: f64| own.iter().zip(&ticks).all(|(&own, &tick)| is_like(own, unit * tick));
    let units = [1.0, 60.0, 1e3, 3600.0, 86_400.0, 1e6, 1e9];
    let is_time = [times.first(), times.last()].contains(&Some(&0.0))
        || (own.len() > 1 && own.iter().all(|&step| is_like(step, own[0])))
        || units.into_iter().any(|unit| keeps_step(unit) || keeps_step(1.0 / unit));
    !is_time && ticks.iter().all(|&tick| tick > 0.0)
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

    pub(crate) fn is_nan(self, row: usize) -> bool {
        parse(self.text(row)).is_some_and(f64::is_nan)
    }

    /// Whether a cell is NaN, or what R and spreadsheets write for a missing value.
    pub(crate) fn is_missing(self, row: usize) -> bool {
        let is = |word: &&str| self.text(row).eq_ignore_ascii_case(word);
        self.is_nan(row) || ["NA", "N/A", "#N/A"].iter().any(is)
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
