//! Finds the wanted columns: under a header if the file has one, or else by their places.
//!
//! Titles and comments can mention the same names as the header. So every line of the head is tried,
//! with every delimiter, and a header is one that the numbers below it fit.

use std::cmp::Reverse;

use super::heading::{
    PHASE, SAY_WHICH, Search, are_units, is_clock, seconds_in, split_time_unit, split_unit,
    suits_time,
};
use super::lines::{Cells, Delimiter, Head, Line, Lines, filled, split};
use super::number::is_number;
use super::rows::Layout;
use crate::InputError;
use crate::InputErrorKind::{Inconsistent, Missing, OutOfRange};
use crate::text::message::excerpt;

pub(super) struct Found<'a> {
    pub layout: Layout<'a>,
    /// The name of each column of the layout.
    pub names: Vec<String>,
    pub time_unit: Option<String>,
    pub doubt: Option<Doubt>,
}

/// The time is a `T`, and another column could be it.
pub(super) struct Doubt {
    pub rival: usize,
    /// For the case that the numbers favour that column.
    pub error: InputError,
}

/// A line as one delimiter splits it.
struct Reading<'a> {
    line: Line<'a>,
    cells: Cells<'a>,
    delimiter: Delimiter,
    is_comment: bool,
    below: Lines<'a>,
}

/// A reading that has all the required names.
struct Header<'a> {
    reading: Reading<'a>,
    names: usize,
    body: Body<'a>,
}

/// What is below a header.
struct Body<'a> {
    delimiter: Delimiter,
    units: Cells<'a>,
    start: Lines<'a>,
    /// The line of the first row, if that fits the header.
    first_row: Option<usize>,
}

/// The first rows of numbers, found without a header.
struct Numbers<'a> {
    first: Line<'a>,
    delimiter: Delimiter,
    width: usize,
}

pub(super) fn find<'a>(head: &Head<'a>, search: &Search) -> Result<Found<'a>, InputError> {
    let readings = head.lines.iter().flat_map(|&line| readings(line, head));
    let headers = readings.filter_map(|reading| Header::new(reading, head, search));
    let header = match headers.min_by_key(|header| Reverse(header.merit())) {
        Some(header) if header.body.first_row.is_some() || header.is_plain() => {
            return header.found(search);
        }
        misfit => misfit,
    };
    let numbers = Numbers::find(head, search);
    if let Some(found) = numbers.as_ref().and_then(|numbers| numbers.by_place(head, search)) {
        return found;
    }
    match header {
        // The rows then show what does not fit.
        Some(header) => header.found(search),
        None => Err(missing_column(head, search, numbers)),
    }
}

/// The ways to read a line as a header: as it stands, without a comment after it, and for a comment,
/// without its mark and any label such as `Columns:`.
fn readings<'a>(line: Line<'a>, head: &Head) -> Vec<Reading<'a>> {
    let mut delimiters = head.delimiters.clone();
    if delimiters.contains(&Delimiter::Spaces) {
        delimiters.insert(delimiters.len() - 1, Delimiter::Gaps);
    }
    let mut readings: Vec<Reading> = Vec::new();
    for delimiter in delimiters {
        let (is_comment, unmarked) = (line.is_comment(delimiter), line.unmarked(delimiter));
        let unlabelled = unmarked.split_once(':').map_or(unmarked, |parts| parts.1);
        let texts =
            if is_comment { vec![unmarked, unlabelled, line.text] } else { vec![line.onward] };
        for (text, width) in texts.into_iter().flat_map(|text| [(text, usize::MAX), (text, 1)]) {
            let mut cells = Vec::new();
            let Ok(length) = split(text, delimiter, width, &mut cells) else { continue };
            let is_new = readings
                .last()
                .is_none_or(|last| last.cells != cells || last.delimiter != delimiter);
            if is_new && filled(&cells) > 0 {
                let below = line.after(if is_comment { line.text.len() } else { length });
                readings.push(Reading { line, cells, delimiter, is_comment, below });
            }
        }
    }
    readings
}

impl<'a> Header<'a> {
    fn new(reading: Reading<'a>, head: &Head<'a>, search: &Search) -> Option<Self> {
        let matches = search.matches(&reading.cells).0;
        let each = || search.wanted.iter().zip(&matches);
        let names =
            each().filter(|(wanted, found)| wanted.column.is_none() && !found.is_empty()).count();
        let is_there = |found: &[usize]| found.first().is_some_and(|&at| at < reading.cells.len());
        if names == 0 || each().any(|(wanted, found)| wanted.is_required && !is_there(found)) {
            return None;
        }
        // A header can have another delimiter than its rows, as when NumPy is given one.
        let own = if reading.delimiter == Delimiter::Gaps {
            Delimiter::Spaces
        } else {
            reading.delimiter
        };
        let others = head.delimiters.iter().copied().filter(|&other| match other {
            Delimiter::Byte(byte) => !reading.line.text.contains(char::from(byte)),
            _ => other != own,
        });
        let body =
            |delimiter| Body::new(&reading, head, delimiter, matches[0][0], delimiter == own);
        let fitting =
            [own].into_iter().chain(others).map(body).find(|body| body.first_row.is_some());
        let body = fitting.unwrap_or_else(|| body(own));
        Some(Self { reading, names, body })
    }

    /// Whether it is neither a comment nor mere words, and so a header even if no row fits.
    fn is_plain(&self) -> bool {
        let Reading { cells, delimiter, is_comment, .. } = &self.reading;
        !is_comment && matches!(delimiter, Delimiter::Byte(_)) && filled(cells) > 1
    }

    /// Among equals, the one that is nearest above the first numbers has most.
    fn merit(&self) -> impl Ord + use<> {
        let (first_row, Reading { is_comment, line, .. }) = (self.body.first_row, &self.reading);
        let nearness = first_row.map(|first| (Reverse(first), line.number));
        (first_row.is_some(), self.is_plain(), self.names, !is_comment, nearness)
    }

    fn found(self, search: &Search) -> Result<Found<'a>, InputError> {
        let (line, Body { delimiter, units, start, .. }) = (self.reading.line.number, self.body);
        let headings: Vec<String> = self.reading.cells.into_iter().map(String::from).collect();
        let placed = |error: InputError| error.within(format!("line {line}"));
        let named = search.columns(&headings).map_err(placed)?;
        let time = search.seeks_time.then(|| time_unit(&headings, &units, &named));
        let (time_unit, doubt) = match time.transpose() {
            Ok(unit) => (unit.flatten(), None),
            Err(Suspicion::Neighbour(Doubt { rival, error })) => {
                (None, Some(Doubt { rival, error: placed(error) }))
            }
            Err(Suspicion::Unit(error)) => return Err(placed(error)),
        };
        Ok(Found {
            time_unit,
            doubt,
            ..found(Layout::new(line, headings, delimiter, start), &named)
        })
    }
}

fn found<'a>(mut layout: Layout<'a>, named: &[(&str, usize)]) -> Found<'a> {
    let is_phase = |heading: &String| heading.eq_ignore_ascii_case(PHASE);
    let phase = named.iter().find(|(name, _)| *name == PHASE).map(|&(_, column)| column);
    layout.phase = phase.or_else(|| layout.headings.iter().position(is_phase));
    layout.columns = named.iter().map(|&(_, column)| column).collect();
    Found {
        layout,
        names: named.iter().map(|(name, _)| name.to_string()).collect(),
        time_unit: None,
        doubt: None,
    }
}

/// Why a column may be no time.
enum Suspicion {
    Unit(InputError),
    Neighbour(Doubt),
}

/// The unit of the time, which is the first of `named`, or an error if that may be no time at all.
fn time_unit(
    headings: &[String],
    units: &Cells,
    named: &[(&str, usize)],
) -> Result<Option<String>, Suspicion> {
    let column = named[0].1;
    let unit = |column: usize| {
        let below = units.get(column).filter(|_| units.len() >= filled(headings));
        let below = below.map(|unit| unit.trim_matches(['(', ')', '[', ']', '{', '}', ' ']));
        split_time_unit(&headings[column]).1.or(below.filter(|unit| !unit.is_empty()))
    };
    let name = split_time_unit(&headings[column]).0;
    // The time usually comes first, so a later column needs a plainer name to rival it.
    let is_time = |&other: &usize| {
        let heading = &headings[other];
        let is_like_time =
            heading.to_lowercase().contains("time") || unit(other).and_then(seconds_in).is_some();
        let is_spare_clock = is_clock(heading) && named.iter().all(|own| own.1 != other);
        (other < column && is_like_time) || is_spare_clock
    };
    let error = |found: String| {
        let found = format!("{} {found}, so it may not be the time", excerpt(&headings[column]));
        let remedy = format!("call the time `t` or `time`, {SAY_WHICH}");
        InputError::new(Inconsistent, "column `t`", found, remedy)
    };
    match (unit(column), (0..headings.len()).find(is_time)) {
        (Some(unit), _) if !suits_time(name, unit) => {
            Err(Suspicion::Unit(error(format!("has the unit {}", excerpt(unit)))))
        }
        (None, Some(rival)) if name == "T" => {
            let error = error(format!("is out of step with {}", excerpt(&headings[rival])));
            Err(Suspicion::Neighbour(Doubt { rival, error }))
        }
        (unit, _) => Ok(unit.map(String::from)),
    }
}

impl<'a> Body<'a> {
    /// `key` is a column that has a number in every row.
    fn new(
        header: &Reading<'a>,
        head: &Head<'a>,
        delimiter: Delimiter,
        key: usize,
        is_own: bool,
    ) -> Self {
        const MOST_ROWS_OF_UNITS: usize = 2;
        let width = filled(&header.cells);
        let mut body =
            Self { delimiter, units: Vec::new(), start: header.below.clone(), first_row: None };
        for (k, line) in head.rows_from(header.below.number + 1, delimiter).enumerate() {
            let mut row = Vec::new();
            let Ok(length) = split(line.onward, delimiter, width, &mut row) else { break };
            if k < MOST_ROWS_OF_UNITS && are_units(&row, is_own && !header.is_comment) {
                (body.units, body.start) =
                    (if k == 0 { row } else { body.units }, line.after(length));
                continue;
            }
            let most = if is_own { header.cells.len() } else { width };
            let fits = row.len() >= width && filled(&row) <= most && (is_own || !is_torn(&row));
            body.first_row =
                (fits && row.get(key).is_some_and(|cell| is_number(cell))).then_some(line.number);
            break;
        }
        body
    }
}

/// Whether a cell holds two numbers, as when `0,2 0,3` is split at its commas.
fn is_torn(row: &Cells) -> bool {
    row.iter().any(|cell| cell.contains(' ') && cell.split_whitespace().all(is_number))
}

impl<'a> Numbers<'a> {
    /// The first row that has numbers where they are wanted, and is as wide as the next.
    fn find(head: &Head<'a>, search: &Search) -> Option<Self> {
        let key = search.wanted[0].column;
        let has_numbers = |row: &Cells| match key {
            Some(key) => row.get(key).is_some_and(|cell| is_number(cell)) && !is_torn(row),
            None => row.iter().all(|cell| is_number(cell)),
        };
        let mut readings =
            head.lines.iter().flat_map(|line| head.delimiters.iter().map(move |&d| (line, d)));
        let (line, delimiter, width) = readings.find_map(|(line, delimiter)| {
            let row = line.cells(delimiter);
            let next =
                head.rows_from(line.number + 1, delimiter).next().map(|next| next.cells(delimiter));
            let is_followed = next.is_none_or(|next| next.len() == row.len() && has_numbers(&next));
            (!line.is_comment(delimiter) && row.len() > 1 && has_numbers(&row) && is_followed)
                .then_some((line, delimiter, row.len()))
        })?;
        // A faulty row at the start is not to be passed over as a title.
        let is_data = |line: &&Line| {
            let row = line.cells(delimiter);
            let is_like =
                row.len() == width && row.get(key.unwrap_or(0)).is_some_and(|cell| is_number(cell));
            is_like || row.iter().all(|cell| cell.is_empty() || is_number(cell))
        };
        let above = head.rows_from(0, delimiter).take_while(|above| above.number < line.number);
        let above: Vec<&Line> = above.collect();
        let first = above.iter().copied().rev().take_while(is_data).last().unwrap_or(line);
        Some(Self { first: *first, delimiter, width })
    }

    /// The columns by the numbers that the user gave, or else by their order, if that is certain.
    fn by_place(&self, head: &Head, search: &Search) -> Option<Result<Found<'a>, InputError>> {
        let mut required = search.wanted.iter().filter(|wanted| wanted.is_required);
        let given = search.wanted.iter().filter_map(|wanted| Some((wanted.name, wanted.column?)));
        let mut named: Vec<(&str, usize)> = given.collect();
        if !required.all(|wanted| wanted.column.is_some()) {
            let is_unsaid =
                named.is_empty() && search.wanted.iter().all(|own| own.heading == own.name.trim());
            if !is_unsaid || search.unnamed.len() != self.width || self.has_header(head, search) {
                return None;
            }
            named = search.unnamed.iter().copied().zip(0..).collect();
        }
        if let Some((name, column)) = named.iter().find(|(_, column)| *column >= self.width) {
            let item = format!("line {}, column `{name}`", self.first.number);
            let found = format!("the number {}, but the row has {} cells", column + 1, self.width);
            return Some(Err(InputError::new(OutOfRange, item, found, "count the columns from 1")));
        }
        let layout = Layout::unnamed(self.first, self.width, self.delimiter);
        Some(Ok(found(layout, &named)))
    }

    /// Whether a line above may name the columns, though not as they are wanted.
    fn has_header(&self, head: &Head, search: &Search) -> bool {
        let above = head.lines.iter().rev().filter(|line| line.number < self.first.number);
        above.enumerate().any(|(distance, &line)| {
            let is_text = !line.is_comment(self.delimiter);
            let has_cells =
                || self.delimiter == Delimiter::Spaces || line.cells(self.delimiter).len() > 1;
            // A comment that serves as a header is the last one, or the last before its units.
            let is_near = distance < 2;
            (is_text && has_cells())
                || (is_near
                    && readings(line, head).iter().any(|reading| self.is_named_by(reading, search)))
        })
    }

    fn is_named_by(&self, reading: &Reading, search: &Search) -> bool {
        let cells = &reading.cells[..filled(&reading.cells)];
        let places: Vec<usize> =
            search.matches(cells).0.iter().filter_map(|found| found.first().copied()).collect();
        if cells.len() != self.width {
            // `cd against mach` has the knots second, and a header would have them first.
            let is_title = cells
                .iter()
                .any(|cell| ["vs", "vs.", "versus", "against", "of"].contains(&&**cell));
            return places.iter().skip(1).any(|place| *place < places[0]) && !is_title;
        }
        let is_word =
            |cell: &str| cell.starts_with(char::is_alphabetic) && !split_unit(cell).0.contains(' ');
        let is_alike = reading.delimiter == self.delimiter || self.delimiter == Delimiter::Spaces;
        !places.is_empty() || (is_alike && cells.iter().all(|cell| is_word(cell)))
    }
}

/// The error for a file with no line that has the required names. It is about the likeliest line.
fn missing_column(head: &Head, search: &Search, numbers: Option<Numbers>) -> InputError {
    let is_above =
        |line: &&Line| numbers.as_ref().is_none_or(|numbers| line.number < numbers.first.number);
    let scored = head
        .lines
        .iter()
        .filter(is_above)
        .flat_map(|&line| readings(line, head))
        .filter_map(|reading| {
            let names =
                search.matches(&reading.cells).0.iter().filter(|found| !found.is_empty()).count();
            let words =
                reading.cells.iter().filter(|cell| cell.starts_with(char::is_alphabetic)).count();
            let fits =
                numbers.as_ref().is_some_and(|numbers| numbers.width == filled(&reading.cells));
            let is_delimited =
                matches!(reading.delimiter, Delimiter::Byte(_)) && reading.cells.len() > 1;
            let is_likely = names > 0 || (words > 0 && (fits || !reading.is_comment));
            is_likely.then_some(((names, fits, is_delimited, words), reading))
        });
    let Some((_, reading)) = scored.min_by_key(|(score, _)| Reverse(*score)) else {
        let names: Vec<&str> = search.wanted.iter().map(|wanted| wanted.heading).collect();
        let found = match numbers {
            Some(Numbers { first, width, .. }) => {
                format!("the file has no header, and {width} columns from line {}", first.number)
            }
            None => "the file has no header and no rows of numbers".into(),
        };
        let remedy = format!(
            "start with a row that names the columns ({}), {SAY_WHICH}",
            excerpt(&names.join(", "))
        );
        return InputError::new(
            Missing,
            format!("column `{}`", search.wanted[0].name),
            found,
            remedy,
        );
    };
    let matches = search.matches(&reading.cells).0;
    let is_missing = |found: &[usize]| found.first().is_none_or(|&at| at >= reading.cells.len());
    let missing = search
        .wanted
        .iter()
        .zip(&matches)
        .find(|(wanted, found)| wanted.is_required && is_missing(found));
    let heading = missing.map_or(search.wanted[0].heading, |(wanted, _)| wanted.heading);
    let error = InputError::unknown_name(
        "column",
        heading,
        reading.cells.iter().filter(|cell| !cell.is_empty()),
    );
    let remedy = format!("{}; use that, {SAY_WHICH}", error.remedy());
    InputError::new(error.kind(), error.item(), error.found(), remedy)
        .within(format!("line {}", reading.line.number))
}
