//! The local pattern of a stage, which all stages that look alike share.
//!
//! Each unknown of a stage and of its border has a *local* index:
//!
//! ```text
//! | dependent | defining | other | border |
//! |     y     |    m     |       z        |
//! ```
//!
//! For condensing, each entry has a *slot* in the stage's numbers, so that its value is moved once,
//! to where it is used. In the letters of [`condense`](crate::kkt::condense), the numbers are
//!
//! ```text
//! | J | H | Bᵀ | Cᵀ |   kept for the solves
//! | Δ | E |             needed only while the stage is condensed
//! ```

use crate::kkt::jacobian::{Entry, Jacobian};
use crate::kkt::sparse::Rows;

pub(in crate::kkt) struct Layout {
    /// The number of the stage's own unknowns.
    pub own: usize,
    pub border: usize,
    /// The local index of each unknown of the previous stage's border.
    pub carried: Vec<u32>,
    /// The local row and column of each entry, the row being the larger.
    pub entries: Vec<(u32, u32)>,
    /// `None` if the stage can never be condensed.
    pub plan: Option<Plan>,
}

/// How a stage is condensed.
pub(in crate::kkt) struct Plan {
    /// The number of dependent variables.
    pub dependent: usize,
    /// The local index of each dependent variable, in the order of their labels.
    pub renumbered: Vec<u32>,
    /// The slot of each entry.
    pub slots: Vec<u32>,
    /// The number of slots that are kept, in whole vectors, and of all.
    pub kept: usize,
    pub len: usize,
    pub jacobian: Jacobian,
    /// H in full. Each row starts with its diagonal entry.
    pub curvature: Rows,
    /// The slot of each entry below the diagonal of H, and that of its mirror image.
    pub mirrors: Vec<(u32, u32)>,
    /// Bᵀ.
    pub cross: Rows,
    /// The number of rows of B, without those at its end that are empty.
    pub crossed: usize,
    /// Cᵀ.
    pub input: Rows,
    /// The row and column within z of each entry of E, whose slots are the last.
    pub rest: Vec<(u32, u32)>,
    /// The dependent variables of the previous stage's border: their places there, and in y.
    pub joined: Vec<(usize, usize)>,
}

impl Layout {
    /// Sorts the `dependent` variables and as many defining rows for condensing, if that is possible.
    pub fn arrange(&mut self, dependent: usize, lanes: usize) {
        let n = dependent as u32;
        let is_defining = |local: u32| (n..2 * n).contains(&local);
        // Condensing needs the block of the defining rows to be diagonal.
        let joins_rows = |&(i, j): &(u32, u32)| i != j && is_defining(i) && is_defining(j);
        if n == 0
            || self.carried.iter().any(|&local| is_defining(local))
            || self.entries.iter().any(joins_rows)
        {
            return;
        }

        let (mut slots, mut next_slot) = (vec![0; self.entries.len()], 0);
        let of_jacobian: Vec<Entry> = (self.entries.iter().zip(0..))
            .filter(|&(&(row, column), _)| column < n && is_defining(row))
            .map(|(&(row, column), position)| (row - n, column, position))
            .collect();
        let (jacobian, renumbered) =
            Jacobian::new((dependent, lanes), &of_jacobian, &mut next_slot, &mut slots);
        drop(of_jacobian);
        let moved = |local: u32| match local {
            _ if local < n => renumbered[local as usize],
            _ if local < 2 * n => n + renumbered[(local - n) as usize],
            _ => local,
        };
        self.carried.iter_mut().for_each(|local| *local = moved(*local));

        let [mut diagonal, mut below, mut dual, mut cross, mut input, mut rest] =
            [const { Vec::<Entry>::new() }; 6];
        for (entry, position) in self.entries.iter_mut().zip(0..) {
            let (a, b) = (moved(entry.0), moved(entry.1));
            let (i, j) = (a.max(b), a.min(b));
            *entry = (i, j);
            match () {
                _ if i < n && i == j => diagonal.push((i, j, position)),
                _ if i < n => below.push((i, j, position)),
                _ if i < 2 * n && j < n => {}
                _ if i < 2 * n => dual.push((i - n, j - n, position)),
                _ if j < n => cross.push((i - 2 * n, j, position)),
                _ if j < 2 * n => input.push((i - 2 * n, j - n, position)),
                _ => rest.push((i - 2 * n, j - 2 * n, position)),
            }
        }

        let (curvature, mirrors) = symmetric(n, &diagonal, &below, &mut next_slot, &mut slots);
        let crossed = cross.iter().map(|&(_, row, _)| row as usize + 1).max().unwrap_or(0);
        let [cross, input] = [cross, input].map(|entries| {
            let place = |position: u32, slot| slots[position as usize] = slot;
            Rows::new(
                self.own + self.border - 2 * dependent,
                entries.into_iter(),
                &mut next_slot,
                place,
            )
        });
        let kept = next_slot.next_multiple_of(lanes);
        dual.iter().for_each(|&(i, _, position)| slots[position as usize] = kept as u32 + i);
        for (&(.., position), slot) in rest.iter().zip(kept as u32 + n..) {
            slots[position as usize] = slot;
        }
        let carried = self.carried.iter().map(|&local| local as usize).enumerate();
        self.plan = Some(Plan {
            dependent,
            renumbered,
            slots,
            kept,
            len: kept + dependent + rest.len(),
            jacobian,
            curvature,
            mirrors,
            cross,
            crossed,
            input,
            rest: rest.into_iter().map(|(i, j, _)| (i, j)).collect(),
            joined: carried.filter(|&(_, local)| local < dependent).collect(),
        });
    }

    /// About how long the stage takes, counted in multiplications.
    pub fn work(&self) -> usize {
        /// The smallest stages take about 2 µs, the time of this many in a large one.
        const OVERHEAD: usize = 10_000;
        let dependent = self.plan.as_ref().map_or(0, |plan| plan.dependent);
        let order = self.own + self.border - 2 * dependent;
        let terms = self.plan.as_ref().map_or(0, |plan| plan.kept);
        OVERHEAD + order * (terms + order * (dependent + order / 3))
    }
}

/// Both triangles of a matrix of order `n`, and the slots of each entry `below` and its mirror image.
fn symmetric(
    n: u32,
    diagonal: &[Entry],
    below: &[Entry],
    next_slot: &mut usize,
    slots: &mut [u32],
) -> (Rows, Vec<(u32, u32)>) {
    let mut mirrors = vec![(0, 0); below.len()];
    let pairs = below.iter().enumerate();
    let pairs =
        pairs.flat_map(|(k, &(i, j, _))| [(i, j, Some((k, false))), (j, i, Some((k, true)))]);
    let entries = (0..n).map(|i| (i, i, None)).chain(pairs);
    let rows = Rows::new(n as usize, entries, next_slot, |tag, slot| match tag {
        Some((k, false)) => (mirrors[k].0, slots[below[k].2 as usize]) = (slot, slot),
        Some((k, true)) => mirrors[k].1 = slot,
        None => {}
    });
    for &(i, _, position) in diagonal {
        slots[position as usize] = rows.slots(i as usize).start as u32;
    }
    (rows, mirrors)
}
