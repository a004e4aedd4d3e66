//! The block-triangular form of a stage's Jacobian J.
//!
//! A state seldom depends on all the others: a cost or a position often feeds nothing back, and an
//! interval's end state never does. Sorted so that each depends only on earlier ones, the states
//! fall into small diagonal blocks, and only those need inverting.

use std::ops::Range;

/// A diagonal block of J.
pub(super) struct Block {
    pub rows: Range<usize>,
    /// The positions of its entries in the layout.
    pub entries: Vec<u32>,
}

/// An entry of J to the left of its row's diagonal block.
pub(super) struct Link {
    /// Its position in the layout.
    pub position: u32,
    pub column: u32,
}

#[derive(Default)]
pub(super) struct Triangle {
    pub blocks: Vec<Block>,
    /// Row by row.
    pub links: Vec<Link>,
    link_starts: Vec<usize>,
}

impl Triangle {
    /// The form of a matrix of order `n`, and the new index of each row and its column.
    /// `entries` gives the position, row and column of each entry.
    pub fn new(
        n: usize,
        entries: impl Iterator<Item = (u32, usize, u32)> + Clone,
    ) -> (Self, Vec<u32>) {
        let mut counts = vec![0; n];
        entries.clone().for_each(|(_, row, _)| counts[row] += 1);
        let mut rows: Vec<Vec<Link>> = counts.into_iter().map(Vec::with_capacity).collect();
        entries.for_each(|(position, row, column)| rows[row].push(Link { position, column }));

        let mut triangle = Self { link_starts: vec![0], ..Self::default() };
        let (mut renumbered, mut start) = (vec![0; n], 0);
        for members in strong_components(&rows) {
            (start as u32..).zip(&members).for_each(|(index, &row)| renumbered[row] = index);
            let mut block = Block { rows: start..start + members.len(), entries: Vec::new() };
            for &row in &members {
                for Link { position, column } in std::mem::take(&mut rows[row]) {
                    let column = renumbered[column as usize];
                    if column as usize >= start {
                        block.entries.push(position);
                    } else {
                        triangle.links.push(Link { position, column });
                    }
                }
                triangle.link_starts.push(triangle.links.len());
            }
            start = block.rows.end;
            triangle.blocks.push(block);
        }
        (triangle, renumbered)
    }

    /// Where the links of a row lie in [`links`](Self::links).
    #[inline(always)]
    pub fn links_of(&self, row: usize) -> Range<usize> {
        self.link_starts[row]..self.link_starts[row + 1]
    }
}

/// The sets of rows that depend on each other, each after those that it depends on, by Tarjan's
/// depth-first search.
fn strong_components(rows: &[Vec<Link>]) -> Vec<Vec<usize>> {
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
            for link in &rows[*row][*cursor..] {
                if lowest[link.column as usize] == UNSEEN {
                    next = Some(link.column as usize);
                    break;
                }
                lowest[*row] = lowest[*row].min(lowest[link.column as usize]);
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
