//! Where the numbers lie when like stages are condensed together, one in each lane of a vector.
//!
//! The slots are those of the stage's [`Plan`], and each holds a vector. But the diagonal blocks of J
//! are stored by rows with no padding, and G is found for a *tile* of a few columns at a time. A column
//! of G is zero above the first block that its column of C meets, so the columns are sorted by that.

use std::ops::Range;

use super::layout::{Layout, Plan};
use crate::kkt::block::Form;
use crate::kkt::sparse::Rows;

/// The columns of a tile.
pub(in crate::kkt) const TILE: usize = 4;
/// The most numbers that the work on one bundle may touch. More would not stay in the cache.
const MOST_NUMBERS: usize = 1 << 17;

/// A diagonal block of J.
pub(in crate::kkt) struct Square {
    pub rows: Range<usize>,
    pub slots: Range<usize>,
    /// Whether it has only its diagonal.
    pub is_diagonal: bool,
}

pub(in crate::kkt) struct Tile {
    /// Indices into z.
    pub columns: Vec<usize>,
    /// The first block in which G is not zero, and its first row. No earlier tile starts before it.
    pub first_block: usize,
    pub first_row: usize,
}

pub(in crate::kkt) struct Interleaving {
    pub blocks: Vec<Square>,
    /// The slot of each entry.
    pub slots: Vec<u32>,
    /// How far before their places in the plan the slots after the blocks lie.
    saved: usize,
    /// The number of slots that are kept, and of all.
    pub kept: usize,
    pub len: usize,
    pub tiles: Vec<Tile>,
    /// The place in a front of each [`packed`] entry of S.
    pub places: Vec<u32>,
}

/// The place of an entry in a triangle that is stored by rows.
#[inline(always)]
pub(in crate::kkt) fn packed(i: usize, j: usize) -> usize {
    i.max(j) * (i.max(j) + 1) / 2 + i.min(j)
}

impl Interleaving {
    /// `None` if the stage is too large to gain.
    pub(super) fn new(layout: &Layout, plan: &Plan, lanes: usize) -> Option<Self> {
        let (n, order) = (plan.dependent, plan.input.len());
        let (mut blocks, mut block_of, mut next) = (Vec::new(), Vec::with_capacity(n), 0);
        for block in &plan.jacobian.blocks {
            let (rows, is_diagonal) = (block.rows.clone(), matches!(block.form, Form::Diagonal));
            let slots = next..next + rows.len() * if is_diagonal { 1 } else { rows.len() };
            block_of.resize(rows.end, blocks.len());
            next = slots.end;
            blocks.push(Square { rows, slots, is_diagonal });
        }
        let (first_link, end) = (plan.jacobian.links.all_slots().start, plan.input.all_slots().end);
        let (saved, kept) = (first_link.wrapping_sub(next), next + end - first_link);
        let len = kept + plan.len - plan.kept;
        if lanes * (len + layout.entries.len() + order * (n + order)) > MOST_NUMBERS {
            return None;
        }

        let slots = layout.entries.iter().zip(&plan.slots).map(|(&(row, column), &slot)| {
            (match slot as usize {
                slot if slot >= plan.kept => slot - plan.kept + kept,
                slot if slot >= first_link => slot.wrapping_sub(saved),
                _ => {
                    let Square { rows, slots, is_diagonal } = &blocks[block_of[column as usize]];
                    let (i, j) = (row as usize - n - rows.start, column as usize - rows.start);
                    slots.start + if *is_diagonal { j } else { i * rows.len() + j }
                }
            }) as u32
        });
        let slots = slots.collect();

        let first_block = |z: &usize| {
            let met = plan.input.terms(*z).iter().map(|term| block_of[term.column as usize]);
            met.min().unwrap_or(blocks.len())
        };
        let mut columns = Vec::from_iter(0..order);
        columns.sort_by_cached_key(|z| std::cmp::Reverse(first_block(z)));
        // The tile that is not full comes first, where it has the least to do.
        let tiles = columns.rchunks(TILE).rev().map(|columns| {
            let first_block = columns.iter().map(first_block).min().expect("it is not empty");
            let first_row = blocks.get(first_block).map_or(n, |block| block.rows.start);
            Tile { columns: columns.to_vec(), first_block, first_row }
        });
        let (tiles, stride) = (tiles.collect(), order.next_multiple_of(lanes));
        let places = (0..order).flat_map(|i| (0..=i).map(move |j| (j * stride + i) as u32));
        Some(Self { blocks, slots, saved, kept, len, tiles, places: places.collect() })
    }

    /// Where a slot of the plan lies, if it is among the links, H, B or C.
    #[inline(always)]
    pub fn moved(&self, slot: usize) -> usize {
        slot.wrapping_sub(self.saved)
    }

    /// The slots of the links, H, B or C.
    #[inline(always)]
    pub fn slots_of(&self, rows: &Rows) -> Range<usize> {
        self.moved(rows.all_slots().start)..self.moved(rows.all_slots().end)
    }
}
