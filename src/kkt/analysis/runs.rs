//! The order of elimination, and the entries as *runs* of consecutive ones of one stage.
//!
//! An unknown's *rank* is its place in the order of elimination. An entry belongs to the earlier
//! stage of its two unknowns. Runs that look alike share one *motif*.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::pattern::{Band, Entries, Pattern};
use crate::kkt::terms::{Label, Role};
use crate::memory;

/// In a motif, marks an index into the run's outer unknowns. Any other index is local.
pub(super) const OUTER: u32 = 1 << 31;

/// The unknowns sorted by stage, then role, then index.
pub(super) struct Order {
    /// The unknown of each rank, and the rank of each unknown.
    pub unknowns: Vec<u32>,
    ranks: Vec<u32>,
    /// The first rank of each stage that has unknowns, and then the number of all.
    pub firsts: Vec<u32>,
    /// The dependent variables of each such stage, or zero if it has not as many defining rows.
    pub dependent: Vec<u32>,
}

impl Order {
    /// The labels are these lists, one after another.
    pub fn new(labels: &[&[Label]]) -> Self {
        const ROLES: usize = 3;
        let count: usize = labels.iter().map(|list| list.len()).sum();
        assert!(count <= OUTER as usize, "there are at most 2³¹ unknowns");

        // First the number of unknowns with each stage and role, and then the next rank for them.
        let stages =
            labels.iter().filter_map(|list| list.iter().map(|label| label.stage).max()).max();
        let mut next = vec![[0; ROLES]; stages.map_or(0, |last| last as usize + 1)];
        for list in labels {
            list.iter().for_each(|label| next[label.stage as usize][label.role as usize] += 1);
        }
        let (mut firsts, mut dependent, mut rank) = (vec![0], Vec::new(), 0);
        for counts in next.iter_mut().filter(|counts| **counts != [0; ROLES]) {
            let [own, rows] = [Role::Dependent, Role::Defining].map(|role| counts[role as usize]);
            dependent.push(if own == rows { own } else { 0 });
            counts.iter_mut().for_each(|count| rank += std::mem::replace(count, rank));
            firsts.push(rank);
        }

        let (mut unknowns, mut ranks) = (memory::filled(0, count), memory::with_capacity(count));
        for list in labels {
            ranks.extend(list.iter().zip(ranks.len() as u32..).map(|(label, unknown)| {
                let next = &mut next[label.stage as usize][label.role as usize];
                unknowns[*next as usize] = unknown;
                std::mem::replace(next, *next + 1)
            }));
        }
        Self { unknowns, ranks, firsts, dependent }
    }

    /// The stage of a rank, and its ranks. It is most likely beside the stage `near`.
    fn stage_of(&self, rank: u32, near: u32) -> (u32, Range<u32>) {
        let ranks = |stage: u32| {
            Some(*self.firsts.get(stage as usize)?..*self.firsts.get(stage as usize + 1)?)
        };
        let holds = |stage: &u32| ranks(*stage).is_some_and(|own| own.contains(&rank));
        let stage = [near.saturating_sub(1), near + 1].into_iter().find(holds);
        let stage =
            stage.unwrap_or_else(|| self.firsts.partition_point(|&first| first <= rank) as u32 - 1);
        (stage, ranks(stage).expect("each rank has a stage"))
    }
}

pub(super) struct Run {
    pub stage: u32,
    pub motif: u32,
    pub entries: Range<u32>,
    /// Where its outer unknowns lie in [`Runs::outer`].
    outer: Range<u32>,
}

/// The whole pattern, as runs.
#[derive(Default)]
pub(super) struct Runs {
    /// Sorted by stage.
    pub list: Vec<Run>,
    pub entries: u32,
    /// The ranks of the unknowns of later stages that each run touches.
    outer: Vec<u32>,
    /// The row and column of each entry.
    pub motifs: Vec<Vec<(u32, u32)>>,
}

impl Runs {
    /// `marks` is a workspace of zeros, one for each rank.
    pub fn read(order: &Order, entries: &[Entries], marks: &mut [u32]) -> Self {
        let (runs, candidates, draft) = Default::default();
        let mut reader =
            Reader { order, marks, runs, candidates, draft, stage: 0, ranks: 0..0, first_outer: 0 };
        reader.runs.list.reserve(entries.len() * order.firsts.len());
        for &some in entries {
            match some {
                Entries::Diagonal => order.ranks.iter().for_each(|&rank| reader.push(rank, rank)),
                Entries::Pattern(pattern, first_row) => {
                    pattern
                        .lists()
                        .0
                        .iter()
                        .for_each(|band| reader.band(pattern, band, first_row as u32));
                }
            }
        }
        reader.close();
        reader.runs.list.sort_by_key(|run| run.stage);
        reader.runs
    }

    pub fn outer_of(&self, run: &Run) -> &[u32] {
        &self.outer[run.outer.start as usize..run.outer.end as usize]
    }

    /// Adds a run whose outer unknowns end the list of those.
    fn add(&mut self, stage: u32, motif: u32) {
        let end = u32::try_from(self.entries as usize + self.motifs[motif as usize].len());
        let entries = self.entries..end.expect("fewer than 2³² entries");
        let outer = self.list.last().map_or(0, |run| run.outer.end)..self.outer.len() as u32;
        self.entries = entries.end;
        self.list.push(Run { stage, motif, entries, outer });
    }
}

/// An unknown of a band's repeat, how far it moves to the next, and its index in the motif.
#[derive(Clone, Copy, PartialEq)]
struct Member {
    code: u32,
    first: u32,
    step: u32,
}

struct Reader<'a> {
    order: &'a Order,
    /// By rank: the index of an outer unknown of the open run.
    marks: &'a mut [u32],
    runs: Runs,
    /// The motifs with each length and middle entry.
    candidates: FxHashMap<(usize, (u32, u32)), Vec<u32>>,
    /// The open run.
    draft: Vec<(u32, u32)>,
    stage: u32,
    ranks: Range<u32>,
    first_outer: usize,
}

impl Reader<'_> {
    /// A repeat whose unknowns lie in their stage as those of the last one did has its motif, so its
    /// entries need not be read.
    fn band(&mut self, pattern: &Pattern, band: &Band, first_row: u32) {
        let (ranks, mut members) = (&self.order.ranks, Vec::new());
        for repeat in 0..band.repeats {
            if !members.is_empty() && self.repeat_last(&members, repeat) {
                continue;
            }
            self.close();
            let before = self.runs.list.len();
            let rank = |first: u32, step: u32| ranks[(first + repeat * step) as usize];
            for (row, columns) in pattern.lines(band) {
                let row = rank(first_row + row, band.down);
                columns.iter().for_each(|&column| self.push(row, rank(column, band.step(column))));
            }

            members.clear();
            if repeat + 2 < band.repeats && self.runs.list.len() == before {
                members = self.members((pattern, band, first_row), repeat).unwrap_or_default();
            }
            self.close();
        }
    }

    /// The unknowns of a repeat that is the whole open run, in the order of their codes. `None` if one
    /// of them moves in two ways.
    fn members(
        &self,
        (pattern, band, first_row): (&Pattern, &Band, u32),
        repeat: u32,
    ) -> Option<Vec<Member>> {
        let mut members = vec![None; self.ranks.len() + self.runs.outer.len() - self.first_outer];
        let mut note = |first: u32, step: u32| {
            let rank = self.order.ranks[(first + repeat * step) as usize];
            let (code, place) = match self.marks[rank as usize] {
                0 => (rank - self.ranks.start, rank - self.ranks.start),
                mark => (mark, self.ranks.len() as u32 + (mark - OUTER)),
            };
            let member = Member { code, first, step };
            (*members[place as usize].get_or_insert(member) == member).then_some(())
        };
        for (row, columns) in pattern.lines(band) {
            note(first_row + row, band.down)?;
            columns.iter().try_for_each(|&column| note(column, band.step(column)))?;
        }
        Some(members.into_iter().flatten().collect())
    }

    /// Adds a run with the last one's motif, if its `members`, in the order of their codes, fit that.
    fn repeat_last(&mut self, members: &[Member], repeat: u32) -> bool {
        let rank =
            |member: &Member| self.order.ranks[(member.first + repeat * member.step) as usize];
        let (stage, ranks) = self.order.stage_of(rank(&members[0]), self.stage);
        let (own, outer) = members.split_at(members.partition_point(|member| member.code < OUTER));
        let fits = own.iter().all(|member| rank(member) == ranks.start + member.code)
            && own.last().is_some_and(|last| rank(last) < ranks.end)
            && outer.iter().all(|member| rank(member) >= ranks.end);
        if fits {
            let motif = self.runs.list.last().expect("a run was read").motif;
            self.runs.outer.extend(outer.iter().map(rank));
            self.runs.add(stage, motif);
            (self.stage, self.ranks, self.first_outer) = (stage, ranks, self.runs.outer.len());
        }
        fits
    }

    /// Reads an entry between two ranks.
    #[inline(always)]
    fn push(&mut self, a: u32, b: u32) {
        let (row, column) = (a.max(b), a.min(b));
        if !self.ranks.contains(&column) {
            self.close();
            (self.stage, self.ranks) = self.order.stage_of(column, self.stage);
        }
        let mut code = row - self.ranks.start;
        if row >= self.ranks.end {
            let mark = &mut self.marks[row as usize];
            if *mark == 0 {
                *mark = OUTER | (self.runs.outer.len() - self.first_outer) as u32;
                self.runs.outer.push(row);
            }
            code = *mark;
        }
        self.draft.push((code, column - self.ranks.start));
    }

    /// Ends the open run, and clears its draft and its marks.
    #[inline(never)]
    fn close(&mut self) {
        let Self { runs, draft, .. } = self;
        let Some(&middle) = draft.get(draft.len() / 2) else { return };
        runs.outer[self.first_outer..].iter().for_each(|&rank| self.marks[rank as usize] = 0);
        self.first_outer = runs.outer.len();

        let (last, motifs) = (runs.list.last().map(|run| run.motif), &mut runs.motifs);
        let motif = last.filter(|&last| motifs[last as usize] == *draft).unwrap_or_else(|| {
            let candidates = self.candidates.entry((draft.len(), middle)).or_default();
            let known = candidates.iter().copied().find(|&known| motifs[known as usize] == *draft);
            known.unwrap_or_else(|| {
                candidates.push(motifs.len() as u32);
                motifs.push(draft.clone());
                motifs.len() as u32 - 1
            })
        });
        runs.add(self.stage, motif);
        draft.clear();
    }
}
