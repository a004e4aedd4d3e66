//! The stages, their borders and their layouts.
//!
//! Stages made of the same motifs share one layout, so nothing is stored for each entry of a uniform
//! mesh. Neighbours of one layout form *bundles*, which are condensed together.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::interleaving::Interleaving;
use super::layout::{Layout, Plan};
use super::pattern::Entries;
use super::runs::{OUTER, Order, Runs};
use crate::kkt::terms::{Label, Part};
use crate::memory;

pub(in crate::kkt) struct Stage {
    layout: u32,
    /// Where its unknowns start in the order of elimination.
    first: u32,
    first_border: usize,
    runs: Range<u32>,
}

/// A bundle, or a stage that is in none.
pub(in crate::kkt) struct Batch {
    pub stages: Range<usize>,
    /// Where the numbers lie that it keeps for the solves.
    pub kept: Range<usize>,
    /// Where those lie that a bundle exchanges with its fronts during a solve.
    pub ports: Range<usize>,
}

#[derive(Default)]
pub(in crate::kkt) struct Symbolic {
    pub stages: Vec<Stage>,
    pub batches: Vec<Batch>,
    pub entries: usize,
    pub largest_stage: usize,
    /// The numbers that all batches keep, and their ports.
    pub kept: usize,
    pub ports: usize,
    /// About how many multiplications a factorisation takes.
    pub work: usize,
    /// The unknown of each rank.
    order: Vec<u32>,
    layouts: Vec<Layout>,
    /// For each layout, if it has bundles.
    interleavings: Vec<Option<Interleaving>>,
    /// The unknowns of each stage's border.
    borders: Vec<u32>,
    /// The entries of each stage's runs.
    runs: Vec<Range<u32>>,
}

impl Symbolic {
    /// Analyses a pattern for vectors of this many `lanes`.
    pub fn new(labels: &[&[Label]], entries: &[Entries], lanes: usize) -> Self {
        let order = Order::new(labels);
        let mut local = memory::filled(0, order.unknowns.len());
        let runs = Runs::read(&order, entries, &mut local);
        let Order { unknowns, firsts, dependent, .. } = { order };

        let mut symbolic = Self {
            entries: runs.entries as usize,
            stages: Vec::with_capacity(firsts.len()),
            runs: runs.list.iter().map(|run| run.entries.clone()).collect(),
            order: unknowns,
            ..Self::default()
        };
        let mut builder = Builder { runs, local, lanes, ..Builder::default() };
        for (bounds, dependent) in firsts.windows(2).zip(dependent) {
            builder.add_stage(&mut symbolic, bounds[0]..bounds[1], dependent as usize);
        }
        symbolic.form_batches(lanes);
        symbolic
    }

    fn form_batches(&mut self, lanes: usize) {
        // A bundle takes about as long as this many lone stages, however many of its lanes are idle.
        let fewest = (3 * lanes).div_ceil(8).max(2);
        self.interleavings.resize_with(self.layouts.len(), || None);
        let mut first = 0;
        for like in self.stages.chunk_by(|a, b| a.layout == b.layout) {
            let index = like[0].layout as usize;
            let (layout, interleaving) = (&self.layouts[index], &mut self.interleavings[index]);
            let plan = layout.plan.as_ref();
            // Less than one full bundle would not repay its analysis and its workspaces.
            if interleaving.is_none() && (fewest..=like.len()).contains(&lanes) {
                *interleaving = plan.and_then(|plan| Interleaving::new(layout, plan, lanes));
            }
            let end = first + like.len();
            while first < end {
                let (count, kept, ports) = match plan.zip(interleaving.as_ref()) {
                    Some((plan, own)) if end - first >= fewest => {
                        let ports = plan.input.len() + plan.joined.len();
                        (lanes.min(end - first), own.kept * lanes, ports * lanes)
                    }
                    _ => (1, plan.map_or(0, |plan| plan.kept), 0),
                };
                let [stages, kept, ports] =
                    [(&mut first, count), (&mut self.kept, kept), (&mut self.ports, ports)].map(
                        |(next, len)| {
                            *next += len;
                            *next - len..*next
                        },
                    );
                self.batches.push(Batch { stages, kept, ports });
            }
        }
    }

    pub fn unknowns(&self) -> usize {
        self.order.len()
    }

    #[inline(always)]
    pub fn layout(&self, stage: &Stage) -> &Layout {
        &self.layouts[stage.layout as usize]
    }

    /// The stages of a batch and how they are condensed, if it is a bundle.
    #[inline(always)]
    pub fn bundle(&self, batch: &Batch) -> Option<(&[Stage], &Plan, &Interleaving)> {
        let stages = &self.stages[batch.stages.clone()];
        let layout = stages.get(1)?.layout as usize;
        Some((stages, self.layouts[layout].plan.as_ref()?, self.interleavings[layout].as_ref()?))
    }

    /// The stage's own unknowns, and those of its border, by local index.
    #[inline(always)]
    pub fn members(&self, stage: &Stage) -> (&[u32], &[u32]) {
        let layout = self.layout(stage);
        (
            &self.order[stage.first as usize..][..layout.own],
            &self.borders[stage.first_border..][..layout.border],
        )
    }

    /// Writes the values of a stage's entries, in the order of its layout.
    #[inline(always)]
    pub fn copy_values(&self, stage: &Stage, parts: &[Part], mut out: &mut [f64]) {
        self.visit_parts(
            stage,
            parts,
            #[inline(always)]
            |part, range| {
                let out = out.split_off_mut(..range.len()).expect("each entry has a place");
                match *part {
                    Part::Values(values) => out.copy_from_slice(&values[range]),
                    Part::Repeated { value, .. } => out.fill(value),
                    Part::Computed { write, .. } => write(range.start, out),
                }
            },
        );
    }

    /// Calls `visit` with each part that has entries of a stage, and their places in it.
    #[inline(always)]
    pub fn visit_parts(
        &self,
        stage: &Stage,
        parts: &[Part],
        mut visit: impl FnMut(&Part, Range<usize>),
    ) {
        // Runs increase, so one pass over the parts serves them all.
        let (mut part, mut offset) = (0, 0);
        for run in &self.runs[stage.runs.start as usize..stage.runs.end as usize] {
            let (mut start, end) = (run.start as usize, run.end as usize);
            while start < end {
                while start >= offset + parts[part].len() {
                    offset += parts[part].len();
                    part += 1;
                }
                let stop = end.min(offset + parts[part].len());
                visit(&parts[part], start - offset..stop - offset);
                start = stop;
            }
        }
    }
}

/// The state of the analysis between stages.
#[derive(Default)]
struct Builder {
    runs: Runs,
    lanes: usize,
    next_run: usize,
    /// By rank: the local index of an unknown in the border, and zero before it gets there.
    local: Vec<u32>,
    /// The ranks of the border, and of the one before.
    border: Vec<u32>,
    carried: Vec<u32>,
    /// All that decides the layout of this stage, of the one before, and of each known layout.
    key: Vec<u32>,
    previous_key: Vec<u32>,
    known: FxHashMap<Vec<u32>, u32>,
    unsorted: Vec<u32>,
}

impl Builder {
    fn add_stage(&mut self, to: &mut Symbolic, ranks: Range<u32>, dependent: usize) {
        let Self { runs, local, border, carried, key, .. } = self;
        let (number, own) = (to.stages.len() as u32, ranks.len());
        let count = runs.list[self.next_run..].iter().take_while(|run| run.stage == number).count();
        let span = self.next_run..self.next_run + count;
        let own_runs = &runs.list[span.clone()];

        carried.clone_from(border);
        border.retain(|&rank| rank >= ranks.end);
        for &rank in own_runs.iter().flat_map(|run| runs.outer_of(run)) {
            if std::mem::replace(&mut local[rank as usize], 1) == 0 {
                border.push(rank);
            }
        }
        border.sort_unstable();
        (own as u32..).zip(&*border).for_each(|(index, &rank)| local[rank as usize] = index);
        let localise =
            |&rank: &u32| if rank < ranks.end { rank - ranks.start } else { local[rank as usize] };

        let first_border = to.borders.len();
        to.borders.extend(border.iter().map(|&rank| to.order[rank as usize]));
        let members = &mut to.order[ranks.start as usize..ranks.end as usize];

        std::mem::swap(key, &mut self.previous_key);
        key.clear();
        key.extend([own, dependent, border.len(), carried.len()].map(|count| count as u32));
        key.extend(carried.iter().map(localise));
        for run in own_runs {
            key.push(run.motif);
            key.extend(runs.outer_of(run).iter().map(localise));
        }
        let repeated = to.stages.last().filter(|_| *key == self.previous_key);
        let known = repeated.map(|stage| stage.layout).or_else(|| self.known.get(key).copied());
        let index = known.unwrap_or_else(|| {
            let mut entries =
                Vec::with_capacity(own_runs.iter().map(|run| run.entries.len()).sum());
            for run in own_runs {
                let outer = runs.outer_of(run);
                entries.extend(runs.motifs[run.motif as usize].iter().map(|&(row, column)| {
                    let beyond = row.checked_sub(OUTER);
                    (beyond.map_or(row, |index| localise(&outer[index as usize])), column)
                }));
            }
            let carried = carried.iter().map(localise).collect();
            let mut layout = Layout { own, border: border.len(), carried, entries, plan: None };
            layout.arrange(dependent, self.lanes);
            to.layouts.push(layout);
            self.known.insert(key.clone(), to.layouts.len() as u32 - 1);
            to.layouts.len() as u32 - 1
        });

        let layout = &to.layouts[index as usize];
        if let Some(plan) = &layout.plan {
            for group in members.chunks_exact_mut(dependent).take(2) {
                (*group).clone_into(&mut self.unsorted);
                for (&unknown, &index) in self.unsorted.iter().zip(&plan.renumbered) {
                    group[index as usize] = unknown;
                }
            }
        }
        to.work = to.work.saturating_add(layout.work());
        to.largest_stage = to.largest_stage.max(own + border.len());
        let runs = span.start as u32..span.end as u32;
        to.stages.push(Stage { layout: index, first: ranks.start, first_border, runs });
        self.next_run = span.end;
    }
}
