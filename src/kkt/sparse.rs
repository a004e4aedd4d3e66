//! Sparse patterns within one stage, and the orders that keep their factors sparse.

use std::ops::Range;

use pulp::Simd;

use super::kernels::{subtract_scaled, vectorized};

/// The place of one entry.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub row: u32,
    pub column: u32,
}

/// A sparse pattern by rows. Its values lie in consecutive *slots* of a stage's numbers. A row may
/// name a column twice.
///
/// Rows are short, so checking each index would double the cost of a product. The products check the
/// lengths of their vectors against the pattern's size instead.
pub(super) struct Rows {
    first_slot: usize,
    /// Where each row starts among the terms, and where the last one ends.
    starts: Vec<u32>,
    /// Sorted by row, and followed by one that is in no row.
    terms: Vec<Term>,
    /// More than any column.
    width: usize,
}

impl Rows {
    /// The pattern of these rows and columns, whose values take the slots from `next_slot` on.
    /// `place` is told the slot of each entry's tag. A row keeps its entries in the order given.
    pub fn new<T>(
        count: usize,
        entries: impl Iterator<Item = (u32, u32, T)> + Clone,
        next_slot: &mut usize,
        mut place: impl FnMut(T, u32),
    ) -> Self {
        // Row r counts at r + 2, so that filling it moves r + 1 from its start to its end.
        let mut starts = vec![0; count + 2];
        entries.clone().for_each(|(row, ..)| starts[row as usize + 2] += 1);
        (1..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
        let len = starts.pop().expect("it is not empty") as usize;
        let mut terms = vec![Term { row: u32::MAX, column: 0 }; len + 1];
        let (first_slot, mut width) = (*next_slot, 0);
        *next_slot += len;
        entries.for_each(|(row, column, tag)| {
            let next = &mut starts[row as usize + 1];
            terms[*next as usize] = Term { row, column };
            place(tag, first_slot as u32 + *next);
            *next += 1;
            width = width.max(column as usize + 1);
        });
        Self { first_slot, starts, terms, width }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    fn span(&self, rows: Range<usize>) -> Range<usize> {
        self.starts[rows.start] as usize..self.starts[rows.end] as usize
    }

    #[inline(always)]
    pub fn terms(&self, row: usize) -> &[Term] {
        &self.terms[self.span(row..row + 1)]
    }

    #[inline(always)]
    pub fn slots(&self, row: usize) -> Range<usize> {
        let span = self.span(row..row + 1);
        self.first_slot + span.start..self.first_slot + span.end
    }

    #[inline(always)]
    pub fn all_slots(&self) -> Range<usize> {
        self.first_slot..self.first_slot + self.terms.len() - 1
    }

    /// The row, column and value of each entry of some rows. `values` are those of all rows.
    #[inline(always)]
    pub fn entries<'a, T: Copy>(
        &'a self,
        rows: Range<usize>,
        values: &'a [T],
    ) -> impl Iterator<Item = (usize, usize, T)> + 'a {
        let span = self.span(rows);
        let entries = self.terms[span.clone()].iter().zip(&values[span]);
        entries.map(|(term, &value)| (term.row as usize, term.column as usize, value))
    }

    /// These rows with their values.
    #[inline(always)]
    pub fn part<'a>(&'a self, rows: Range<usize>, numbers: &'a [f64]) -> Sparse<'a> {
        let span = self.span(rows.clone());
        Sparse {
            terms: &self.terms[span.start..span.end + 1],
            values: &numbers[self.first_slot + span.start..self.first_slot + span.end],
            height: rows.end,
            width: self.width,
        }
    }

    /// All rows with their values.
    #[inline(always)]
    pub fn with<'a>(&'a self, numbers: &'a [f64]) -> Sparse<'a> {
        let values = &numbers[self.all_slots()];
        Sparse { terms: &self.terms, values, height: self.len(), width: self.width }
    }
}

/// Whole rows of a sparse matrix A.
#[derive(Clone, Copy)]
pub(super) struct Sparse<'a> {
    /// One for each value, and then one of another row.
    terms: &'a [Term],
    values: &'a [f64],
    /// More than the row and the column of any value.
    height: usize,
    width: usize,
}

impl<'a> Sparse<'a> {
    #[inline(always)]
    pub fn values(self) -> &'a [f64] {
        self.values
    }

    /// The row, column and value of each entry.
    #[inline(always)]
    pub fn entries(self) -> impl DoubleEndedIterator<Item = (usize, usize, f64)> + 'a {
        let entries = self.terms.iter().zip(self.values);
        entries.map(|(term, &value)| (term.row as usize, term.column as usize, value))
    }

    /// out −= A·x.
    #[inline(always)]
    pub fn subtract_product(self, x: &[f64], out: &mut [f64]) {
        assert!(x.len() >= self.width && out.len() >= self.height);
        // SAFETY: both vectors are long enough.
        unsafe { self.subtract::<_, 1>(pulp::Scalar, x.as_ptr(), out.as_mut_ptr(), 1) };
    }

    /// x −= A·x, row after row: a substitution, if A is strictly triangular.
    #[inline(always)]
    pub fn substitute(self, x: &mut [f64]) {
        assert!(x.len() >= self.width.max(self.height));
        let x = x.as_mut_ptr();
        // SAFETY: the vector is long enough.
        unsafe { self.subtract::<_, 1>(pulp::Scalar, x, x, 1) };
    }

    /// out −= Aᵀ·x.
    #[inline(always)]
    pub fn subtract_transposed(self, x: &[f64], out: &mut [f64]) {
        assert!(x.len() >= self.height && out.len() >= self.width);
        for (row, column, value) in self.entries() {
            // SAFETY: rows are less than the height, and columns less than the width.
            unsafe { *out.get_unchecked_mut(column) -= value * x.get_unchecked(row) };
        }
    }

    /// out −= A·x for matrices of padded lines. With no `x`, it is `out` itself, as in
    /// [`substitute`](Self::substitute).
    #[inline(never)]
    pub fn subtract_lines<S: Simd>(
        self,
        simd: S,
        x: Option<&[f64]>,
        out: &mut [f64],
        stride: usize,
    ) {
        assert!(x.unwrap_or(out).len() >= self.width * stride && out.len() >= self.height * stride);
        let out = out.as_mut_ptr();
        let x = x.map_or(out.cast_const(), <[f64]>::as_ptr);
        vectorized(
            simd,
            #[inline(always)]
            || {
                let mut left = if self.values.is_empty() { 0 } else { stride / S::F64_LANES };
                while left > 0 {
                    let place = stride - left * S::F64_LANES;
                    // SAFETY: both matrices have lines enough, and no arm passes the end of a line.
                    left -= unsafe {
                        let (x, out) = (x.add(place), out.add(place));
                        match left {
                            1 => self.subtract::<S, 1>(simd, x, out, stride),
                            2 => self.subtract::<S, 2>(simd, x, out, stride),
                            3 => self.subtract::<S, 3>(simd, x, out, stride),
                            4 => self.subtract::<S, 4>(simd, x, out, stride),
                            5 | 10 | 11 => self.subtract::<S, 5>(simd, x, out, stride),
                            6 | 12 => self.subtract::<S, 6>(simd, x, out, stride),
                            7 => self.subtract::<S, 7>(simd, x, out, stride),
                            8 => self.subtract::<S, 8>(simd, x, out, stride),
                            _ => self.subtract::<S, 9>(simd, x, out, stride),
                        }
                    };
                }
            },
        );
    }

    /// lines −= Aᵀ·lines, from the last row of A to the first. A must have no diagonal.
    #[inline(always)]
    pub fn subtract_lines_transposed<S: Simd>(self, simd: S, lines: &mut [f64], stride: usize) {
        for (row, column, value) in self.entries().rev() {
            let places = [row, column].map(|line| line * stride..(line + 1) * stride);
            let [given, out] = lines.get_disjoint_mut(places).expect("no entry is on the diagonal");
            subtract_scaled(simd, out, value, given);
        }
    }

    /// out −= A·x for `N` vectors of each line, whose sums stay in registers. Returns `N`.
    ///
    /// # Safety
    /// `x` must have `width` lines and `out` must have `height`, `stride` apart. They may be the same.
    #[inline(always)]
    unsafe fn subtract<S: Simd, const N: usize>(
        self,
        simd: S,
        x: *const f64,
        out: *mut f64,
        stride: usize,
    ) -> usize {
        let mut k = 0;
        while k < self.values.len() {
            // SAFETY: the term after the last value is of another row, so k stays among the values.
            // Their rows and columns are less than the height and the width.
            unsafe {
                let row = self.terms.get_unchecked(k).row;
                let out = out.add(row as usize * stride).cast::<[S::f64s; N]>();
                let mut sums = out.read_unaligned();
                while self.terms.get_unchecked(k).row == row {
                    let weight = simd.splat_f64s(*self.values.get_unchecked(k));
                    let line = x.add(self.terms.get_unchecked(k).column as usize * stride);
                    let line = line.cast::<[S::f64s; N]>().read_unaligned();
                    for i in 0..N {
                        sums[i] = simd.negate_mul_add_e_f64s(weight, line[i], sums[i]);
                    }
                    k += 1;
                }
                out.write_unaligned(sums);
            }
        }
        N
    }
}

/// The sets of rows that depend on each other, each after those that it depends on, by Tarjan's
/// depth-first search.
pub(super) fn strong_components(rows: &Rows) -> Vec<Vec<usize>> {
    const UNSEEN: usize = usize::MAX;
    const DONE: usize = usize::MAX - 1;
    // For a row on `open`: the lowest place there that it is known to reach.
    let mut lowest = vec![UNSEEN; rows.len()];
    let (mut open, mut components) = (Vec::new(), Vec::new());
    // Each row being searched, with its place on `open` and its next link.
    let mut path: Vec<(usize, usize, usize)> = Vec::new();
    for root in 0..rows.len() {
        let mut next = Some(root).filter(|&root| lowest[root] == UNSEEN);
        loop {
            if let Some(row) = next.take() {
                lowest[row] = open.len();
                path.push((row, open.len(), 0));
                open.push(row);
            }
            let Some((row, place, cursor)) = path.last_mut() else { break };
            for &Term { column, .. } in &rows.terms(*row)[*cursor..] {
                if lowest[column as usize] == UNSEEN {
                    next = Some(column as usize);
                    break;
                }
                lowest[*row] = lowest[*row].min(lowest[column as usize]);
                *cursor += 1;
            }
            if next.is_none() {
                if lowest[*row] == *place {
                    let mut members = open.split_off(*place);
                    members.iter().for_each(|&member| lowest[member] = DONE);
                    members.sort_unstable();
                    components.push(members);
                }
                path.pop();
            }
        }
    }
    components
}

/// An order of elimination, and for each unknown in it the later ones that it is then joined to.
pub(super) struct Elimination {
    pub order: Vec<usize>,
    pub neighbours: Vec<Vec<usize>>,
}

/// Eliminates `n` unknowns, always the one with the fewest neighbours. `None` if one triangle of
/// the factors would have more than `most_entries`.
pub(super) fn minimum_degree(
    n: usize,
    edges: impl Iterator<Item = (usize, usize)>,
    most_entries: usize,
) -> Option<Elimination> {
    // A set of bits for each unknown: itself and its neighbours.
    let words = n.div_ceil(64);
    let mut sets = vec![0u64; n * words];
    for (i, j) in edges.chain((0..n).map(|i| (i, i))) {
        sets[i * words + j / 64] |= 1 << (j % 64);
        sets[j * words + i / 64] |= 1 << (i % 64);
    }
    let size = |set: &[u64]| set.iter().map(|word| word.count_ones()).sum::<u32>();
    let mut degrees: Vec<u32> = sets.chunks(words).map(size).collect();

    let mut elimination = Elimination { order: Vec::new(), neighbours: Vec::new() };
    let (mut entries, mut clique) = (0, vec![0; words]);
    for _ in 0..n {
        let next = (0..n).min_by_key(|&i| degrees[i]).expect("there are unknowns");
        degrees[next] = u32::MAX;
        clique.copy_from_slice(&sets[next * words..][..words]);
        clique[next / 64] &= !(1 << (next % 64));
        let mut neighbours = Vec::with_capacity(size(&clique) as usize);
        for (index, mut word) in clique.iter().copied().enumerate() {
            while word != 0 {
                neighbours.push(index * 64 + word.trailing_zeros() as usize);
                word &= word - 1;
            }
        }
        // The neighbours are joined to each other, so those entries are certain too.
        let count = neighbours.len();
        if entries + count * (count + 1) / 2 > most_entries {
            return None;
        }
        entries += count;
        for &neighbour in &neighbours {
            let set = &mut sets[neighbour * words..][..words];
            set.iter_mut().zip(&clique).for_each(|(set, clique)| *set |= clique);
            set[next / 64] &= !(1 << (next % 64));
            degrees[neighbour] = size(set);
        }
        elimination.order.push(next);
        elimination.neighbours.push(neighbours);
    }
    Some(elimination)
}
