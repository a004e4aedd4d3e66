//! Products of vectors with a matrix of some [`Pattern`].

use std::array::from_fn;

use super::pattern::{Band, Pattern};
use crate::kkt::kernels::prefetch_at;

/// The repeats that a product takes together. They share each index, and their sums are independent.
const GROUP: usize = 4;

impl Pattern {
    /// Adds α·A·x to `out`. `place` gives each row's place there, or `None` to leave it out.
    pub fn add_product(
        &self,
        (alpha, values): (f64, &[f64]),
        (x, out): (&[f64], &mut [f64]),
        place: impl Fn(usize) -> Option<usize>,
    ) {
        assert!(x.len() >= self.extent()[1]);
        self.walk(&mut { values }, &mut Plain { alpha, x, out, place });
    }

    /// Adds α·Aᵀ·x to `out`. `place` gives each row's place in `x`, or `None` to leave it out.
    pub fn add_transposed(
        &self,
        (alpha, values): (f64, &[f64]),
        (x, out): (&[f64], &mut [f64]),
        place: impl Fn(usize) -> Option<usize>,
    ) {
        assert!(out.len() >= self.extent()[1]);
        self.walk(&mut { values }, &mut Transposed { alpha, x, out, place });
    }

    /// Adds Aᵀ·x to `out`, for values that `write` gives from some place on. They pass through `room`.
    pub fn add_transposed_computed(
        &self,
        (write, room): (impl Fn(usize, &mut [f64]), &mut Vec<f64>),
        (x, out): (&[f64], &mut [f64]),
    ) {
        assert!(out.len() >= self.extent()[1]);
        self.walk(
            &mut Computed { write, room, next: 0 },
            &mut Transposed { alpha: 1.0, x, out, place: Some },
        );
    }

    /// Adds α·A·x to `out`, for the symmetric A of which this is one triangle.
    pub fn add_symmetric(&self, (alpha, values): (f64, &[f64]), (x, out): (&[f64], &mut [f64])) {
        assert!(x.len().min(out.len()) >= self.extent()[1]);
        self.walk(&mut { values }, &mut Symmetric { alpha, x, out });
    }

    #[inline(always)]
    fn walk(&self, values: &mut impl Values, kernel: &mut impl Kernel) {
        for band in self.lists().0 {
            let len = band.len as usize;
            let grouped = band.repeats as usize / GROUP * GROUP;
            for first in (0..grouped).step_by(GROUP) {
                self.walk_repeats::<GROUP>(band, first, values.next(GROUP * len), kernel);
            }
            for repeat in grouped..band.repeats as usize {
                self.walk_repeats::<1>(band, repeat, values.next(len), kernel);
            }
        }
    }

    /// `values` are those of the `R` repeats from `first` on.
    #[inline(always)]
    fn walk_repeats<const R: usize>(
        &self,
        band: &Band,
        first: usize,
        values: &[f64],
        kernel: &mut impl Kernel,
    ) {
        let (len, mut k) = (band.len as usize, 0);
        let values: [&[f64]; R] = from_fn(|r| &values[r * len..][..len]);
        let shifts: [usize; R] = from_fn(|r| (first + r) * band.right as usize);
        for (row, columns) in self.lines(band) {
            // The processor does not foresee that the next repeats follow those that are read side by side.
            if R > 1 {
                prefetch_at(values[0].as_ptr().wrapping_add(R * (len + k)), R * columns.len());
            }
            let rows = from_fn(|r| row as usize + (first + r) * band.down as usize);
            if let Some(mut line) = kernel.start::<R>(rows) {
                for (offset, &column) in columns.iter().enumerate() {
                    let mut take = |shifts: [usize; R]| {
                        for r in 0..R {
                            // SAFETY: the lines of a band have `len` entries in all. Each product has
                            // compared its vectors with the extent, which no column reaches.
                            unsafe {
                                let entry = (
                                    column as usize + shifts[r],
                                    *values[r].get_unchecked(k + offset),
                                );
                                kernel.entry(&mut line[r], entry);
                            }
                        }
                    };
                    if column >= band.first_moving {
                        take(shifts);
                    } else {
                        take([0; R]);
                    }
                }
                line.iter().for_each(|line| kernel.end(line));
            }
            k += columns.len();
        }
    }
}

/// The values of a matrix, a few at a time.
trait Values {
    fn next(&mut self, count: usize) -> &[f64];
}

impl Values for &[f64] {
    #[inline(always)]
    fn next(&mut self, count: usize) -> &[f64] {
        self.split_off(..count).expect("each entry has a value")
    }
}

struct Computed<'a, W> {
    write: W,
    room: &'a mut Vec<f64>,
    next: usize,
}

impl<W: Fn(usize, &mut [f64])> Values for Computed<'_, W> {
    fn next(&mut self, count: usize) -> &[f64] {
        self.room.resize(count.max(self.room.len()), 0.0);
        (self.write)(self.next, &mut self.room[..count]);
        self.next += count;
        &self.room[..count]
    }
}

/// What a product does with one line.
trait Kernel {
    /// What it keeps from one entry to the next.
    type Line;

    /// Starts the same line of `R` repeats, unless none is wanted.
    fn start<const R: usize>(&self, rows: [usize; R]) -> Option<[Self::Line; R]>;

    /// Takes a column and a value.
    ///
    /// # Safety
    /// The column must lie within the vectors that the kernel indexes by column.
    unsafe fn entry(&mut self, line: &mut Self::Line, entry: (usize, f64));

    fn end(&mut self, _: &Self::Line) {}
}

/// The places of some rows, unless none has one.
#[inline(always)]
fn places<const R: usize>(
    rows: [usize; R],
    place: impl Fn(usize) -> Option<usize>,
) -> Option<[Option<usize>; R]> {
    let places: [_; R] = from_fn(|r| place(rows[r]));
    places.iter().any(Option::is_some).then_some(places)
}

struct Plain<'a, P> {
    alpha: f64,
    x: &'a [f64],
    out: &'a mut [f64],
    place: P,
}

impl<P: Fn(usize) -> Option<usize>> Kernel for Plain<'_, P> {
    /// Its place and its sum.
    type Line = (Option<usize>, f64);

    #[inline(always)]
    fn start<const R: usize>(&self, rows: [usize; R]) -> Option<[Self::Line; R]> {
        let places = places(rows, &self.place)?;
        Some(from_fn(|r| (places[r], 0.0)))
    }

    #[inline(always)]
    unsafe fn entry(&mut self, (_, sum): &mut Self::Line, (column, value): (usize, f64)) {
        // SAFETY: the caller vouches for the column.
        *sum += value * unsafe { self.x.get_unchecked(column) };
    }

    #[inline(always)]
    fn end(&mut self, &(place, sum): &Self::Line) {
        if let Some(place) = place {
            self.out[place] += self.alpha * sum;
        }
    }
}

struct Transposed<'a, P> {
    alpha: f64,
    x: &'a [f64],
    out: &'a mut [f64],
    place: P,
}

impl<P: Fn(usize) -> Option<usize>> Kernel for Transposed<'_, P> {
    /// The factor of its row.
    type Line = f64;

    #[inline(always)]
    fn start<const R: usize>(&self, rows: [usize; R]) -> Option<[f64; R]> {
        let places = places(rows, &self.place)?;
        Some(from_fn(|r| places[r].map_or(0.0, |place| self.alpha * self.x[place])))
    }

    #[inline(always)]
    unsafe fn entry(&mut self, factor: &mut f64, (column, value): (usize, f64)) {
        // SAFETY: the caller vouches for the column.
        *unsafe { self.out.get_unchecked_mut(column) } += *factor * value;
    }
}

struct Symmetric<'a> {
    alpha: f64,
    x: &'a [f64],
    out: &'a mut [f64],
}

impl Kernel for Symmetric<'_> {
    /// Its row, the factor of that, and its sum.
    type Line = (usize, f64, f64);

    #[inline(always)]
    fn start<const R: usize>(&self, rows: [usize; R]) -> Option<[Self::Line; R]> {
        Some(from_fn(|r| (rows[r], self.alpha * self.x[rows[r]], 0.0)))
    }

    #[inline(always)]
    unsafe fn entry(&mut self, (row, factor, sum): &mut Self::Line, (column, value): (usize, f64)) {
        // SAFETY: the caller vouches for the column.
        let (x, out) =
            unsafe { (self.x.get_unchecked(column), self.out.get_unchecked_mut(column)) };
        *sum += value * x;
        if column != *row {
            *out += *factor * value;
        }
    }

    #[inline(always)]
    fn end(&mut self, &(row, _, sum): &Self::Line) {
        self.out[row] += self.alpha * sum;
    }
}
