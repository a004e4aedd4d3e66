//! A stage's Jacobian J in block-triangular form.
//!
//! A state seldom depends on all the others: a cost or a position often feeds nothing back, and an
//! interval's end state never does. Sorted so that each depends only on earlier ones, the states
//! fall into diagonal blocks, and only those need factoring. The entries to their left are *links*.

use pulp::Simd;

use super::block::{Block, Form, LARGEST_INVERSE, Scratch};
use super::sparse::{Elimination, Rows, minimum_degree, strong_components};
use super::terms::Method;

/// A sparse entry costs about as much as this many dense ones, which need no index and fill vectors.
const SPARSE_COST: usize = 3;

/// An entry: its row, its column, and its position in the stage's layout.
pub(super) type Entry = (u32, u32, u32);

pub(super) struct Jacobian {
    pub blocks: Vec<Block>,
    pub links: Rows,
}

impl Jacobian {
    /// The form of a matrix of order `n` for vectors of this many `lanes`, and the new index of each
    /// row and its column. It takes slots from `next_slot` on, and notes in `slots` that of each entry.
    pub fn new(
        (n, lanes): (usize, usize),
        entries: &[Entry],
        next_slot: &mut usize,
        slots: &mut [u32],
    ) -> (Self, Vec<u32>) {
        let mut positions = vec![0; entries.len()];
        let given = Rows::new(n, entries.iter().copied(), &mut 0, |position, slot| {
            positions[slot as usize] = position;
        });
        let row = |row: usize| given.terms(row).iter().zip(&positions[given.slots(row)]);

        let (mut renumbered, mut start) = (vec![0; n], 0);
        let (mut blocks, mut links, mut inner) = (Vec::new(), Vec::new(), Vec::new());
        for members in strong_components(&given) {
            let order = members.len();
            (start..).zip(&members).for_each(|(index, &member)| renumbered[member] = index);
            let first_link = links.len();
            inner.clear();
            for (i, &member) in (0..).zip(&members) {
                for (term, &position) in row(member) {
                    match renumbered[term.column as usize] {
                        j if j >= start => inner.push((i, j - start, position)),
                        j => links.push((start + i, j, position)),
                    }
                }
            }

            let rows = start as usize..start as usize + order;
            blocks.push(match sparse_elimination(order, &inner) {
                None => dense_block(rows, lanes, &inner, next_slot, slots),
                Some(elimination) => {
                    let mut moved = vec![0; order];
                    (0..).zip(&elimination.order).for_each(|(new, &old)| moved[old] = new);
                    members.iter().zip(&moved).for_each(|(&at, new)| renumbered[at] = start + new);
                    for (i, ..) in &mut links[first_link..] {
                        *i = start + moved[(*i - start) as usize];
                    }
                    sparse_block(rows, (&elimination, &moved), &inner, next_slot, slots)
                }
            });
            start += order as u32;
            // A lone row joins the diagonal block before it, unless it needs that.
            if let [.., before, last] = &mut blocks[..]
                && let (Form::Diagonal, Form::Diagonal) = (&before.form, &last.form)
                && links[first_link..].iter().all(|&(_, j, _)| (j as usize) < before.rows.start)
            {
                (before.rows.end, before.slots.end) = (last.rows.end, last.slots.end);
                blocks.pop();
            }
        }
        let place = |position: u32, slot| slots[position as usize] = slot;
        (Self { blocks, links: Rows::new(n, links.into_iter(), next_slot, place) }, renumbered)
    }

    /// Factors J in place. `None` means that it is too near singular.
    #[inline(always)]
    pub fn factor<S: Simd>(
        &self,
        method: Method<S>,
        numbers: &mut [f64],
        scratch: &mut Scratch,
    ) -> Option<()> {
        for block in &self.blocks {
            block.factor(method, numbers, scratch)?;
        }
        Some(())
    }

    /// Multiplies `lines`, a padded one for each row, by J⁻¹.
    #[inline(always)]
    pub fn solve_lines<S: Simd>(
        &self,
        method: Method<S>,
        numbers: &[f64],
        (lines, stride): (&mut [f64], usize),
        scratch: &mut Scratch,
    ) {
        for block in &self.blocks {
            let links = self.links.part(block.rows.clone(), numbers);
            if !links.values().is_empty() {
                links.subtract_lines(method.simd, None, lines, stride);
            }
            let own = &mut lines[block.rows.start * stride..block.rows.end * stride];
            block.solve_lines(method, numbers, (own, stride), scratch);
        }
    }

    /// Multiplies `lines`, a padded one for each row, by J⁻ᵀ.
    #[inline(always)]
    pub fn solve_lines_transposed<S: Simd>(
        &self,
        method: Method<S>,
        numbers: &[f64],
        (lines, stride): (&mut [f64], usize),
        scratch: &mut Scratch,
    ) {
        for block in self.blocks.iter().rev() {
            let own = &mut lines[block.rows.start * stride..block.rows.end * stride];
            block.solve_lines_transposed(method, numbers, (own, stride), scratch);
            let links = self.links.part(block.rows.clone(), numbers);
            links.subtract_lines_transposed(method.simd, lines, stride);
        }
    }

    /// Puts J⁻¹·rhs in `out`, and spoils `rhs`. Both end in a spare vector.
    #[inline(always)]
    pub fn solve<S: Simd>(&self, simd: S, numbers: &[f64], rhs: &mut [f64], out: &mut [f64]) {
        for block in &self.blocks {
            self.links.part(block.rows.clone(), numbers).subtract_product(out, rhs);
            let first = block.rows.start;
            block.solve(simd, numbers, &rhs[first..], &mut out[first..]);
        }
    }

    /// Puts J⁻ᵀ·rhs in `out`, and spoils `rhs`, which ends in a spare vector of finite numbers.
    #[inline(always)]
    pub fn solve_transposed<S: Simd>(
        &self,
        simd: S,
        numbers: &[f64],
        rhs: &mut [f64],
        out: &mut [f64],
    ) {
        for block in self.blocks.iter().rev() {
            let first = block.rows.start;
            block.solve_transposed(simd, numbers, &mut rhs[first..], &mut out[first..]);
            self.links.part(block.rows.clone(), numbers).subtract_transposed(out, rhs);
        }
    }
}

/// How to eliminate a block on its diagonal, if it has one and stays sparse enough to gain by it.
fn sparse_elimination(n: usize, entries: &[Entry]) -> Option<Elimination> {
    let most_entries = n * n / SPARSE_COST;
    if entries.len() >= most_entries {
        return None;
    }
    let mut has_diagonal = vec![false; n];
    entries.iter().for_each(|&(i, j, _)| has_diagonal[i as usize] |= i == j);
    let edges = entries.iter().map(|&(i, j, _)| (i as usize, j as usize));
    has_diagonal.iter().all(|&has| has).then(|| minimum_degree(n, edges, most_entries / 2))?
}

fn dense_block(
    rows: std::ops::Range<usize>,
    lanes: usize,
    entries: &[Entry],
    next_slot: &mut usize,
    slots: &mut [u32],
) -> Block {
    let (n, height) = (rows.len(), rows.len().next_multiple_of(lanes));
    let (form, alignment, len) = match n {
        1 => (Form::Diagonal, 1, 1),
        ..=LARGEST_INVERSE => (Form::Inverse, lanes, n * height),
        _ => (Form::Dense, lanes, (n + 1) * height),
    };
    let first = next_slot.next_multiple_of(alignment);
    *next_slot = first + len;
    for &(i, j, position) in entries {
        slots[position as usize] = (first + j as usize * height + i as usize) as u32;
    }
    Block { rows, slots: first..*next_slot, form }
}

/// `moved` gives the place in the elimination of each row and column of `entries`.
fn sparse_block(
    rows: std::ops::Range<usize>,
    (elimination, moved): (&Elimination, &[u32]),
    entries: &[Entry],
    next_slot: &mut usize,
    slots: &mut [u32],
) -> Block {
    let (n, first) = (rows.len(), *next_slot);
    *next_slot += n;
    let joined = (0..).zip(&elimination.neighbours);
    let below = joined.flat_map(|(k, later)| later.iter().map(move |&i| (moved[i], k, ())));
    // Listing the triangle by columns leaves its rows sorted.
    let [lower, upper] = [(); 2].map(|()| Rows::new(n, below.clone(), next_slot, |(), _| {}));
    for &(i, j, position) in entries {
        let (i, j) = (moved[i as usize], moved[j as usize]);
        let (triangle, row) = (if i > j { &lower } else { &upper }, i.max(j) as usize);
        let found = triangle.terms(row).binary_search_by_key(&i.min(j), |term| term.column);
        let slot = found.map_or(first + row, |index| triangle.slots(row).start + index);
        slots[position as usize] = slot as u32;
    }
    Block { rows, slots: first..first + n, form: Form::Sparse { lower, upper } }
}
