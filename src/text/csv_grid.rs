//! A CSV file that holds a function of two variables as a grid.

use std::path::Path;

use super::csv_number::parse;
use super::csv_rows::{Header, Source};
use super::{MAX_CSV_SIZE, excerpt, read_text};
use crate::{InputError, InputErrorKind};

const LAYOUT: &str = "start with a row that has a label or an empty cell and then the knots of y, \
                      and start each later row with its knot of x";

/// The knots of y across the header, those of x down the first column, and the values between.
#[derive(Debug, PartialEq)]
pub(crate) struct Grid {
    pub x_knots: Vec<f64>,
    pub y_knots: Vec<f64>,
    /// A row for each knot of x.
    pub values: Vec<Vec<f64>>,
    pub header_line: usize,
    /// The line of each row.
    pub lines: Vec<usize>,
}

impl Grid {
    pub(crate) fn read(path: &Path) -> Result<Self, InputError> {
        Self::parse(read_text(path, MAX_CSV_SIZE)?).map_err(|error| error.within(path.display()))
    }

    pub(super) fn parse(text: String) -> Result<Self, InputError> {
        let source = Source::new(text);
        let header = find_header(&source)?;
        let mut columns: Vec<usize> = (0..header.width()).collect();
        let rows = source.rows(&header, &columns)?;
        let has_data = |j: usize| (0..rows.lines.len()).any(|i| !rows.cell(i, j).is_empty());
        columns.retain(|&j| !header.cells[j].is_empty() || has_data(j));
        let (x_column, y_columns) = (columns[0], &columns[1..]);
        check_corner(&header, x_column)?;
        let number = |cell: &str, line: usize, column: usize| {
            let item = || format!("line {line}, column {}", column + 1);
            if cell.is_empty() {
                let remedy = "a grid needs a number in every cell";
                return Err(InputError::new(InputErrorKind::Missing, item(), "empty", remedy));
            }
            let number = rows.marks.read(cell);
            number.map_err(|fault| InputError::new(fault.kind, item(), fault.found, fault.remedy))
        };
        let y_knots = y_columns.iter().map(|&j| number(&header.cells[j], header.line, j));
        let y_knots = y_knots.collect::<Result<_, _>>()?;
        let (mut x_knots, mut values) = (Vec::new(), Vec::new());
        for (i, &line) in rows.lines.iter().enumerate() {
            x_knots.push(number(rows.cell(i, x_column), line, x_column)?);
            let row = y_columns.iter().map(|&j| number(rows.cell(i, j), line, j));
            values.push(row.collect::<Result<_, _>>()?);
        }
        Ok(Self { x_knots, y_knots, values, header_line: header.line, lines: rows.lines })
    }
}

/// The first row with two numbers after its first cell.
fn find_header(source: &Source) -> Result<Header, InputError> {
    let has_knots = |header: &Header| {
        header.cells.iter().skip(1).filter(|cell| parse(cell).is_some()).count() >= 2
    };
    let missing = || InputError::new(InputErrorKind::Missing, "header", "no row of knots", LAYOUT);
    source.possible_headers().into_iter().find(has_knots).ok_or_else(missing)
}

/// With a number in the corner, the row may be the first of the data, below a faulty header.
fn check_corner(header: &Header, column: usize) -> Result<(), InputError> {
    let corner = &header.cells[column];
    if parse(corner).is_none() {
        return Ok(());
    }
    let found = format!("starts with {}, and no row above has plain numbers", excerpt(corner));
    Err(InputError::new(InputErrorKind::Malformed, format!("line {}", header.line), found, LAYOUT))
}
