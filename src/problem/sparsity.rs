//! Which derivatives of a [`Map`] are not zero, and the passes that compute them.
//!
//! A pattern is learnt from sample points, so a branch of the model that no sample took may have
//! entries outside it. Every evaluation therefore checks the pattern, and reports
//! [`Fault::OutsidePattern`] so that the caller can widen it.

use std::collections::BTreeSet;
use std::ops::Range;

use super::derivatives::Differentiator;
use super::function::WIDTH;
use super::map::{Fault, Map};

/// One second-order pass.
#[derive(Debug, Clone, Default)]
pub(super) struct Pass {
    /// The input that each direction stands for.
    pub inputs: Vec<usize>,
    /// Two directions, and the entry of the Hessian that they give.
    pub harvest: Vec<(usize, usize, usize)>,
    /// Whether the last direction is the probe.
    pub probing: bool,
}

/// The patterns of a map's Jacobian and Hessian in its active inputs.
#[derive(Debug, Clone)]
pub(crate) struct Sparsity {
    active: Vec<usize>,
    row_starts: Vec<usize>,
    columns: Vec<usize>,
    /// For each output and active input, its place among the entries, or `u32::MAX`.
    slots: Vec<u32>,
    /// Pairs of inputs (a, b) with a ≥ b, sorted.
    hessian: Vec<(usize, usize)>,
    passes: Vec<Pass>,
    probe: Vec<f64>,
}

type Pairs = BTreeSet<(usize, usize)>;

/// A number in [0.5, 1.5) that has no simple relation to those of other indices.
pub(crate) fn irregular(index: usize) -> f64 {
    0.5 + ((index as f64 + 2.5).sqrt() * 1_618.033_988_749_895).fract()
}

impl Sparsity {
    /// Every derivative in the `active` inputs, which must be sorted.
    pub fn dense(map: &Map, active: Vec<usize>) -> Self {
        let jacobian = (0..map.outputs()).flat_map(|o| (0..active.len()).map(move |k| (o, k)));
        let hessian = active.iter().flat_map(|&a| active.iter().map(move |&b| (a, b)));
        let (jacobian, hessian) = (jacobian.collect(), hessian.filter(|(a, b)| a >= b).collect());
        Self::new(map, active, &jacobian, &hessian, Vec::new())
    }

    /// The derivatives that are not zero at some sample. `scales` are typical sizes of the inputs.
    pub fn learn(map: &Map, active: Vec<usize>, scales: &[f64], samples: &[Vec<f64>]) -> Self {
        let probe: Vec<f64> = scales.iter().enumerate().map(|(i, s)| s * irregular(i)).collect();
        let mut work = Differentiator::new(map);
        let (mut jacobian, mut hessian) = (Pairs::new(), Pairs::new());
        let mut usable = false;
        for sample in samples {
            let first = work.first_order(map, sample, &active, |output, k, derivative| {
                if derivative != 0.0 {
                    jacobian.insert((output, k));
                }
            });
            let mut search =
                Search { map, work: &mut work, sample, probe: &probe, found: &mut hessian };
            usable |= first.is_ok() && search.within(&active).is_ok();
        }
        if usable {
            Self::new(map, active, &jacobian, &hessian, probe)
        } else {
            Self::dense(map, active)
        }
    }

    /// The part of the Hessian in some inputs, unchecked: good enough for a Newton matrix.
    pub fn hessian_in(&self, map: &Map, inputs: Range<usize>) -> Self {
        let inside = |(a, b): &(usize, usize)| inputs.contains(a) && inputs.contains(b);
        let hessian = self.hessian.iter().copied().filter(inside).collect();
        Self::new(map, inputs.collect(), &Pairs::new(), &hessian, Vec::new())
    }

    fn new(
        map: &Map,
        active: Vec<usize>,
        jacobian: &Pairs,
        hessian: &Pairs,
        probe: Vec<f64>,
    ) -> Self {
        let mut slots = vec![u32::MAX; map.outputs() * active.len()];
        let mut row_starts = vec![0; map.outputs() + 1];
        for (entry, &(output, k)) in jacobian.iter().enumerate() {
            slots[output * active.len() + k] = entry as u32;
            row_starts[output + 1] += 1;
        }
        for output in 0..map.outputs() {
            row_starts[output + 1] += row_starts[output];
        }
        let columns = jacobian.iter().map(|&(_, k)| active[k]).collect();
        let hessian: Vec<_> = hessian.iter().copied().collect();
        let mut passes = cover(&hessian, map.inputs());
        let complete = hessian.len() == active.len() * (active.len() + 1) / 2;
        if !complete && !probe.is_empty() {
            match passes.iter_mut().find(|pass| pass.inputs.len() < WIDTH) {
                Some(pass) => pass.probing = true,
                None => passes.push(Pass { probing: true, ..Pass::default() }),
            }
        }
        Self { active, row_starts, columns, slots, hessian, passes, probe }
    }

    /// The inputs that are differentiated in.
    pub fn active(&self) -> &[usize] {
        &self.active
    }

    /// The input of each entry of the Jacobian, output by output.
    pub fn columns(&self) -> &[usize] {
        &self.columns
    }

    /// The entries of one output's gradient.
    pub fn row(&self, output: usize) -> Range<usize> {
        self.row_starts[output]..self.row_starts[output + 1]
    }

    /// The entries (a, b) of the Hessian's lower triangle, sorted.
    pub fn hessian(&self) -> &[(usize, usize)] {
        &self.hessian
    }

    #[inline]
    pub(super) fn jacobian_slot(&self, output: usize, k: usize) -> usize {
        self.slots[output * self.active.len() + k] as usize
    }

    pub(super) fn passes(&self) -> &[Pass] {
        &self.passes
    }

    pub(super) fn probe(&self) -> &[f64] {
        &self.probe
    }
}

/// Covers the entries with cliques of at most `WIDTH` inputs, greedily.
fn cover(entries: &[(usize, usize)], inputs: usize) -> Vec<Pass> {
    let mut open: Pairs = entries.iter().copied().collect();
    let mut neighbours = vec![Vec::new(); inputs];
    for &(a, b) in entries {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    let pair = |a: usize, b: usize| (a.max(b), a.min(b));
    let mut passes = Vec::new();
    while !open.is_empty() {
        let mut pass = Pass::default();
        while pass.inputs.len() < WIDTH {
            let gain = |&c: &usize| {
                let partners = pass.inputs.iter().chain([&c]);
                partners.filter(|&&i| open.contains(&pair(i, c))).count()
            };
            let adjacent = pass.inputs.iter().flat_map(|&i| &neighbours[i]).copied();
            let candidates = adjacent.chain(open.first().map(|&(a, _)| a));
            let best = candidates.filter(|c| !pass.inputs.contains(c)).max_by_key(gain);
            let useful = best.filter(|c| gain(c) > 0);
            // An input that only starts a new entry needs room for its partner.
            let fresh = open.first().map(|&(a, _)| a).filter(|_| pass.inputs.len() + 2 <= WIDTH);
            let Some(next) = useful.or(fresh) else { break };
            pass.inputs.push(next);
            for (slot, &i) in pass.inputs.iter().enumerate() {
                if open.remove(&pair(i, next)) {
                    let entry = entries.partition_point(|&e| e < pair(i, next));
                    pass.harvest.push((slot, pass.inputs.len() - 1, entry));
                }
            }
        }
        passes.push(pass);
    }
    passes
}

/// Finds the Hessian's entries at one sample by bisection: one direction stands for a whole
/// group of inputs, and only pairs of groups that interact are split further.
struct Search<'a> {
    map: &'a Map,
    work: &'a mut Differentiator,
    sample: &'a [f64],
    probe: &'a [f64],
    found: &'a mut Pairs,
}

impl Search<'_> {
    /// Which pairs of these groups interact.
    fn interactions(&mut self, groups: &[&[usize]]) -> Result<[[bool; WIDTH]; WIDTH], Fault> {
        self.work.load(self.sample);
        for (slot, group) in groups.iter().enumerate() {
            for &i in *group {
                self.work.seed(i, slot, self.probe[i]);
            }
        }
        self.work.second_pass(self.map)?;
        let meet = |a, b| self.work.blocks().any(|(_, block)| block[(a, b)] != 0.0);
        Ok(std::array::from_fn(|a| std::array::from_fn(|b| meet(a, b))))
    }

    fn within(&mut self, group: &[usize]) -> Result<(), Fault> {
        let parts: Vec<_> = group.chunks(group.len().div_ceil(WIDTH).max(1)).collect();
        let meet = self.interactions(&parts)?;
        for (a, &high) in parts.iter().enumerate() {
            match high {
                _ if !meet[a][a] => {}
                &[only] => self.found.extend([(only, only)]),
                _ => self.within(high)?,
            }
            for (b, &low) in parts[..a].iter().enumerate() {
                if meet[a][b] {
                    self.between(high, low)?;
                }
            }
        }
        Ok(())
    }

    fn between(&mut self, high: &[usize], low: &[usize]) -> Result<(), Fault> {
        if let (&[a], &[b]) = (high, low) {
            self.found.insert((a, b));
            return Ok(());
        }
        let (high, low) = (high.split_at(high.len() / 2), low.split_at(low.len() / 2));
        let parts = [high.0, high.1, low.0, low.1];
        let meet = self.interactions(&parts)?;
        for (a, b) in [(0, 2), (0, 3), (1, 2), (1, 3)] {
            if meet[a][b] && !parts[a].is_empty() && !parts[b].is_empty() {
                self.between(parts[a], parts[b])?;
            }
        }
        Ok(())
    }
}
