//! Exact derivatives of a [`Map`], from passes with dual numbers of a fixed width.
//!
//! A pass seeds up to `WIDTH` directions. First derivatives take one pass for each group of
//! inputs. The Hessian of a weighted sum of the outputs takes one pass for each clique of a
//! [`Sparsity`]. Nothing here allocates, except to report a fault.

use nalgebra::RowSVector;
use nalgebra::{SMatrix, SVector};
use num_dual::Derivative;

use super::function::{First, Second, WIDTH};
use super::map::{Fault, Map};
use super::sparsity::{Pass, Sparsity};

/// The buffers for differentiating one map.
#[derive(Clone)]
pub(crate) struct Differentiator {
    first_input: Vec<First>,
    first_output: Vec<First>,
    second_input: Vec<Second>,
    second_output: Vec<Second>,
}

pub(super) type Block = SMatrix<f64, WIDTH, WIDTH>;

impl Differentiator {
    pub fn new(map: &Map) -> Self {
        Self {
            first_input: vec![First::from(0.0); map.inputs()],
            first_output: vec![First::from(0.0); map.outputs()],
            second_input: vec![Second::from(0.0); map.inputs()],
            second_output: vec![Second::from(0.0); map.outputs()],
        }
    }

    /// Calls `each(output, k, derivative)` for the derivatives in the inputs `wanted[k]`. It may
    /// skip those that are zero.
    #[inline]
    pub fn first_order(
        &mut self,
        map: &Map,
        input: &[f64],
        wanted: &[usize],
        mut each: impl FnMut(usize, usize, f64),
    ) -> Result<(), Fault> {
        for (dual, &value) in self.first_input.iter_mut().zip(input) {
            *dual = First::from(value);
        }
        for (pass, group) in wanted.chunks(WIDTH).enumerate() {
            for (slot, &i) in group.iter().enumerate() {
                self.first_input[i].eps = Derivative::some(SVector::ith(slot, 1.0));
            }
            map.function.first(&map.sizes, &self.first_input, &mut self.first_output)?;
            for (output, dual) in self.first_output.iter().enumerate() {
                let Some(gradient) = &dual.eps.0 else { continue };
                if !gradient.sum().is_finite() {
                    return Err(Fault::NotFinite { output, order: 1, input: input.to_vec() });
                }
                for (slot, &derivative) in gradient.as_slice()[..group.len()].iter().enumerate() {
                    each(output, pass * WIDTH + slot, derivative);
                }
            }
            for &i in group {
                self.first_input[i].eps = Derivative::none();
            }
        }
        Ok(())
    }

    /// The Jacobian's entries, in the order of the pattern.
    pub fn jacobian(
        &mut self,
        map: &Map,
        sparsity: &Sparsity,
        input: &[f64],
        entries: &mut [f64],
    ) -> Result<(), Fault> {
        entries.fill(0.0);
        let mut outside = false;
        self.first_order(map, input, sparsity.active(), |output, k, derivative| {
            match entries.get_mut(sparsity.jacobian_slot(output, k)) {
                Some(entry) => *entry = derivative,
                None => outside |= derivative != 0.0,
            }
        })?;
        if outside { Err(Fault::OutsidePattern { input: input.to_vec() }) } else { Ok(()) }
    }

    /// The entries of the Hessian of Σ weightᵢ·outputᵢ, in the order of the pattern.
    ///
    /// If the pattern has a probe r, then rᵀ∇²r is also computed directly, and compared with what
    /// the entries give. That finds an entry outside the pattern for the price of one direction.
    pub fn hessian(
        &mut self,
        map: &Map,
        sparsity: &Sparsity,
        input: &[f64],
        weights: &[f64],
        entries: &mut [f64],
    ) -> Result<(), Fault> {
        let mut probed = None;
        for Pass { inputs, harvest, probing } in sparsity.passes() {
            self.load(input);
            for (slot, &i) in inputs.iter().enumerate() {
                self.seed(i, slot, 1.0);
            }
            if *probing {
                for &i in sparsity.active() {
                    self.seed(i, WIDTH - 1, sparsity.probe()[i]);
                }
            }
            self.second_pass(map)?;
            let block = self.weighted_block(weights, input)?;
            for &(a, b, entry) in harvest {
                entries[entry] = block[(a, b)];
            }
            if *probing {
                probed = Some((block[(WIDTH - 1, WIDTH - 1)], self.probe_noise(weights)));
            }
        }
        let Some((direct, mut noise)) = probed else { return Ok(()) };
        let mut rebuilt = 0.0;
        for (&(a, b), entry) in sparsity.hessian().iter().zip(entries.iter()) {
            let term = entry * sparsity.probe()[a] * sparsity.probe()[b];
            rebuilt += if a == b { term } else { 2.0 * term };
            noise += term.abs();
        }
        if (direct - rebuilt).abs() > 1e-10 * noise + f64::MIN_POSITIVE {
            return Err(Fault::OutsidePattern { input: input.to_vec() });
        }
        Ok(())
    }

    pub(super) fn load(&mut self, input: &[f64]) {
        for (dual, &value) in self.second_input.iter_mut().zip(input) {
            dual.re = value;
            dual.v1 = Derivative::none();
        }
    }

    pub(super) fn seed(&mut self, input: usize, slot: usize, amount: f64) {
        self.second_input[input].v1.0.get_or_insert_with(RowSVector::zeros)[slot] = amount;
    }

    pub(super) fn second_pass(&mut self, map: &Map) -> Result<(), Fault> {
        Ok(map.function.second(&map.sizes, &self.second_input, &mut self.second_output)?)
    }

    /// The second derivatives of each output that has any, from the last pass.
    pub(super) fn blocks(&self) -> impl Iterator<Item = (usize, &Block)> {
        let duals = self.second_output.iter().enumerate();
        duals.filter_map(|(output, dual)| Some((output, dual.v2.0.as_ref()?)))
    }

    fn weighted_block(&self, weights: &[f64], input: &[f64]) -> Result<Block, Fault> {
        let mut sum = Block::zeros();
        for (output, block) in self.blocks() {
            sum += block * weights[output];
        }
        if !sum.sum().is_finite() {
            let culprit = self.blocks().find(|(_, block)| !block.sum().is_finite());
            let output = culprit.map_or(0, |(output, _)| output);
            return Err(Fault::NotFinite { output, order: 2, input: input.to_vec() });
        }
        Ok(sum)
    }

    /// The size of the terms that may have cancelled along the probe.
    fn probe_noise(&self, weights: &[f64]) -> f64 {
        let last = WIDTH - 1;
        let size = |dual: &Second| {
            dual.v1.0.map_or(0.0, |first| first[last].abs())
                + dual.v2.0.as_ref().map_or(0.0, |second| second[(last, last)].abs())
        };
        self.second_output.iter().zip(weights).map(|(dual, w)| size(dual) * w.abs()).sum()
    }
}
