//! A sparsity pattern that stores what repeats only once.
//!
//! The rows of like intervals differ only in a shift. A *band* is one such set of rows with the number
//! of its repeats, so the pattern of a uniform mesh has a few hundred numbers, however fine that is.

use std::array::from_fn;
use std::ops::Range;

/// Some rows, and their repeats. Mirrored in the bridge to IPOPT.
#[repr(C)]
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Band {
    /// Its lines in the pattern's list.
    first_line: u32,
    end_line: u32,
    /// The entries of one repeat.
    pub(super) len: u32,
    pub(super) repeats: u32,
    /// How far the rows and the columns move from one repeat to the next.
    pub(super) down: u32,
    pub(super) right: u32,
    /// The columns before this one do not move.
    pub(super) first_moving: u32,
}

impl Band {
    /// How far this column moves from one repeat to the next.
    #[inline(always)]
    pub(super) fn step(&self, column: u32) -> u32 {
        if column >= self.first_moving { self.right } else { 0 }
    }
}

/// Consecutive entries of one row, as a part of the pattern's list of columns. Mirrored in the bridge.
#[repr(C)]
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Line {
    row: u32,
    start: u32,
    end: u32,
}

/// The places of a matrix's entries, in the order of their values.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Pattern {
    /// More than any row and any column. The products rely on it.
    extent: [usize; 2],
    len: usize,
    bands: Vec<Band>,
    lines: Vec<Line>,
    columns: Vec<u32>,
    /// The last row and the last moving column of the last band's first repeat.
    reach: [u32; 2],
    /// Whether [`push`](Self::push) may add to the last band.
    is_open: bool,
}

/// Some entries of a symmetric matrix.
#[derive(Clone, Copy)]
pub(crate) enum Entries<'a> {
    /// Those of a pattern, moved down by this many rows.
    Pattern(&'a Pattern, usize),
    /// The whole diagonal.
    Diagonal,
}

impl FromIterator<(u32, u32)> for Pattern {
    fn from_iter<I: IntoIterator<Item = (u32, u32)>>(entries: I) -> Self {
        let mut pattern = Self::default();
        entries.into_iter().for_each(|(row, column)| pattern.push(row as usize, column as usize));
        pattern
    }
}

impl Pattern {
    /// Adds one entry.
    #[inline]
    pub fn push(&mut self, row: usize, column: usize) {
        if !self.is_open {
            self.open(u32::MAX);
        }
        self.extend(row, [column].into_iter());
    }

    /// Adds entries of one row to the last band.
    #[inline]
    fn extend(&mut self, row: usize, columns: impl Iterator<Item = usize>) {
        let (band, start) = (self.bands.last_mut().expect("a band is open"), self.columns.len());
        let mut last = 0;
        self.columns.extend(columns.map(|column| {
            last = last.max(column);
            column as u32
        }));
        let end = self.columns.len();
        if end == start {
            return;
        }
        assert!(u32::try_from(row.max(last).max(end)).is_ok(), "an index has 32 bits");
        match self.lines.last_mut().filter(|line| band.len > 0 && line.row as usize == row) {
            Some(line) => line.end = end as u32,
            None => {
                self.lines.push(Line { row: row as u32, start: start as u32, end: end as u32 });
                band.end_line += 1;
            }
        }
        (band.len, self.len) = (band.len + (end - start) as u32, self.len + end - start);
        self.extent = [self.extent[0].max(row + 1), self.extent[1].max(last + 1)];
        let moving = if last as u32 >= band.first_moving { last as u32 } else { 0 };
        self.reach = [self.reach[0].max(row as u32), self.reach[1].max(moving)];
    }

    /// Adds rows that may then be [repeated](Self::repeat). Columns before `first_moving` will stay.
    pub fn push_band(
        &mut self,
        rows: impl Iterator<Item = (usize, impl Iterator<Item = usize>)>,
        first_moving: usize,
    ) {
        self.open(first_moving.try_into().unwrap_or(u32::MAX));
        rows.for_each(|(row, columns)| self.extend(row, columns));
        self.is_open = false;
    }

    fn open(&mut self, first_moving: u32) {
        let first_line = self.lines.len() as u32;
        let (end_line, repeats) = (first_line, 1);
        self.bands.push(Band {
            first_line,
            end_line,
            len: 0,
            repeats,
            down: 0,
            right: 0,
            first_moving,
        });
        (self.reach, self.is_open) = ([0; 2], true);
    }

    /// Adds the last band's rows once more, so far down and right of its first repeat. Gives false,
    /// and does nothing, if that is out of step with its other repeats.
    #[inline]
    pub fn repeat(&mut self, [down, right]: [usize; 2]) -> bool {
        let Some(band) = self.bands.last_mut().filter(|_| !self.is_open) else { return false };
        let reach = [self.reach[0] as usize + down, self.reach[1] as usize + right];
        assert!(u32::try_from(reach[0].max(reach[1])).is_ok(), "an index has 32 bits");
        if band.repeats == 1 {
            (band.down, band.right) = (down as u32, right as u32);
        }
        if [band.down, band.right].map(|step| step as usize * band.repeats as usize)
            != [down, right]
        {
            return false;
        }
        band.repeats += 1;
        self.len += band.len as usize;
        if band.len > 0 {
            self.extent = from_fn(|axis| self.extent[axis].max(reach[axis] + 1));
        }
        true
    }

    /// So many patterns of about one size, whose entries are this one's, in turn.
    pub fn split(&self, count: usize) -> Vec<Self> {
        let (mut parts, mut done) = (vec![Self::default(); count], 0);
        for band in self.bands.iter().filter(|band| band.len > 0) {
            // The part that has the band's last repeat, and the first repeat that it has.
            let mut last = None;
            for repeat in 0..band.repeats {
                let index = done * count / self.len;
                done += band.len as usize;
                if let Some((_, first)) = last.filter(|&(part, _)| part == index) {
                    parts[index].repeat(
                        [band.down, band.right].map(|step| (step * (repeat - first)) as usize),
                    );
                    continue;
                }
                let rows = self.lines(band).map(|(row, columns)| {
                    let columns =
                        columns.iter().map(move |&own| (own + repeat * band.step(own)) as usize);
                    ((row + repeat * band.down) as usize, columns)
                });
                parts[index].push_band(rows, band.first_moving as usize);
                last = Some((index, repeat));
            }
        }
        parts
    }

    /// The number of entries.
    pub fn nnz(&self) -> usize {
        self.len
    }

    /// More than any row, and more than any column.
    pub fn extent(&self) -> [usize; 2] {
        self.extent
    }

    /// All that it stores.
    pub fn lists(&self) -> (&[Band], &[Line], &[u32]) {
        (&self.bands, &self.lines, &self.columns)
    }

    /// The row and the columns of each line of a band's first repeat.
    #[inline(always)]
    pub(super) fn lines(&self, band: &Band) -> impl Iterator<Item = (u32, &[u32])> + use<'_> {
        let lines = self.lines[band.first_line as usize..band.end_line as usize].iter();
        lines.map(|line| (line.row, &self.columns[line.start as usize..line.end as usize]))
    }

    /// Calls `visit` with each line's row, the places of its values, and its columns.
    #[inline]
    pub fn each_line(
        &self,
        mut visit: impl FnMut(usize, Range<usize>, &mut dyn Iterator<Item = usize>),
    ) {
        let mut first = 0;
        for band in &self.bands {
            for repeat in 0..band.repeats {
                for (row, columns) in self.lines(band) {
                    let mut moved =
                        columns.iter().map(|&own| (own + repeat * band.step(own)) as usize);
                    visit(
                        (row + repeat * band.down) as usize,
                        first..first + columns.len(),
                        &mut moved,
                    );
                    first += columns.len();
                }
            }
        }
    }
}
