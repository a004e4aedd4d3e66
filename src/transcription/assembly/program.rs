//! The nonlinear programme of a problem on a mesh, with its current point.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::blocks::Border;
use super::evaluation::{Order, Store};
use super::intervals::Classes;
use crate::derivatives::Sparsity;
use crate::problem::Checked;
use crate::scaling::{Samples, Scales, Site};
use crate::threads::Threads;
use crate::transcription::layout::Layout;
use crate::transcription::limits::{Namer, variable_bounds};
use crate::transcription::sampling::{Branches, Located, NlpPoint};

/// Which of the fixed parameters and times are differentiated in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fixed {
    /// None, which is all that a solve needs.
    Skipped,
    /// All, as sensitivities need.
    Included,
}

/// The buffers of a walk over the Hessian.
#[derive(Default)]
pub(in crate::transcription) struct Scratch {
    pub border: Vec<f64>,
    pub weights: Vec<f64>,
    pub slopes: Vec<f64>,
}

/// The NLP in the user's units, with every variable of the layout, fixed or not.
///
/// Its Lagrangian is σ·cost + multipliersᵀ·rows. After [`Self::evaluate_values`],
/// [`Self::evaluate_jacobian`] or [`Self::evaluate_hessian`], the matching `emit` method hands
/// out the entries in the order of a compressed sparse row matrix. Which entries it hands out
/// never depends on the point.
pub(crate) struct Transcription {
    pub problem: Arc<Checked>,
    pub layout: Layout,
    pub(in crate::transcription) variables: Vec<f64>,
    /// Whether the values and the Jacobian are those of `variables`.
    pub(in crate::transcription) current: [bool; 2],
    /// Whether the last Hessian serves once more. A re-solve starts where that was evaluated.
    /// It is shared with the observer of the iterations, which decides.
    pub keeps_hessian: Arc<AtomicBool>,
    pub(in crate::transcription) points: Vec<Store>,
    pub(in crate::transcription) ends: Vec<Store>,
    /// Whether each phase's times are differentiated in.
    pub(in crate::transcription) timed: Vec<bool>,
    pub(in crate::transcription) border: Border,
    pub(in crate::transcription) classes: Classes,
    pub(in crate::transcription) scratch: Vec<f64>,
    pub(in crate::transcription) threads: Option<Arc<Threads>>,
}

impl Transcription {
    /// Learns the patterns of the derivatives near `variables`, which becomes the current point.
    pub fn new(
        problem: Arc<Checked>,
        layout: Layout,
        variables: Vec<f64>,
        scales: &Scales,
        branches: &Branches,
        fixed: Fixed,
    ) -> Self {
        let varies = |bounds: crate::Bounds| fixed == Fixed::Included || !bounds.is_fixed();
        let parameters = (0..layout.parameters).filter(|&i| varies(problem.parameters[i].bounds));
        let store = |site: Site, active: Vec<usize>, points| {
            let map = site.map(&problem);
            let samples = Samples::new(
                site,
                &problem,
                &NlpPoint { layout: &layout, variables: &variables },
                scales,
            );
            Store::new(map, branches.sparsity(site, map, active, samples), points)
        };
        let phases = problem.phases.iter().zip(&layout.phases);
        let timed =
            phases.map(|(phase, laid)| laid.times.len() > 2 || phase.times.into_iter().any(varies));
        let timed: Vec<bool> = timed.collect();
        let points = layout.phases.iter().enumerate().map(|(index, phase)| {
            let first = phase.sizes.time_input() + usize::from(!timed[index]);
            let active = parameters.clone().chain(first..phase.sizes.inputs());
            store(Site::Point(index), active.collect(), phase.points())
        });
        let ends = layout.ends.iter().enumerate().map(|(index, block)| {
            let others = (layout.parameters..block.variables.len()).filter(|&input| {
                varies(variable_bounds(
                    &problem,
                    &layout,
                    layout.end_variable(block.variables[input]),
                ))
            });
            store(Site::End(index), parameters.clone().chain(others).collect(), 1)
        });
        let (points, ends): (Vec<_>, Vec<_>) = (points.collect(), ends.collect());
        let border = Border::new(&layout, &points, &ends, &timed);
        let classes = Classes::new(&layout, &points, &timed);
        let (current, scratch) = ([false; 2], Vec::new());
        Self {
            problem,
            layout,
            variables,
            current,
            keeps_hessian: Arc::default(),
            points,
            ends,
            timed,
            border,
            classes,
            scratch,
            threads: None,
        }
    }

    /// Takes a problem of the same shape, and a point of it. Returns false, and changes nothing,
    /// if the layout's intervals or segments differ from those that the patterns were made for.
    pub fn rebind(&mut self, problem: Arc<Checked>, layout: Layout, variables: Vec<f64>) -> bool {
        let mut pairs = self.layout.phases.iter().zip(&layout.phases);
        if !pairs.all(|(a, b)| a.mesh.points == b.mesh.points && a.mesh.segments == b.mesh.segments)
        {
            return false;
        }
        problem.library.inherit(&self.problem.library);
        (self.problem, self.layout, self.variables, self.current) =
            (problem, layout, variables, [false; 2]);
        true
    }

    pub fn set_threads(&mut self, threads: Option<Arc<Threads>>) {
        self.threads = threads;
    }

    pub fn variables(&self) -> &[f64] {
        &self.variables
    }

    /// Sets every variable, the fixed ones too.
    pub fn set_variables(&mut self, variables: &[f64]) {
        self.variables.copy_from_slice(variables);
        self.current = [false; 2];
    }

    pub fn point(&self) -> NlpPoint<'_> {
        NlpPoint { layout: &self.layout, variables: &self.variables }
    }

    pub fn namer(&self) -> Namer<'_> {
        Namer { problem: &self.problem, layout: &self.layout, variables: &self.variables }
    }

    /// The pattern of a function's derivatives.
    pub fn sparsity(&self, site: Site) -> &Sparsity {
        match site {
            Site::Point(phase) => &self.points[phase].sparsity,
            Site::End(block) => &self.ends[block].sparsity,
        }
    }

    /// Frees the models' first derivatives until they are evaluated again.
    pub fn release_jacobian(&mut self) {
        self.points.iter_mut().for_each(|store| store.release(Order::Jacobian));
        self.current[Order::Jacobian.index()] = false;
    }

    pub fn evaluate_values(&mut self) -> Result<(), Located> {
        self.evaluate_once(Order::Values)
    }

    pub fn evaluate_jacobian(&mut self) -> Result<(), Located> {
        self.evaluate_values()?;
        self.evaluate_once(Order::Jacobian)
    }

    /// The Hessian of `cost_factor`·cost + multipliersᵀ·rows.
    pub fn evaluate_hessian(
        &mut self,
        cost_factor: f64,
        multipliers: &[f64],
    ) -> Result<(), Located> {
        if self.timed.contains(&true) {
            self.evaluate_jacobian()?;
        }
        if !self.keeps_hessian.swap(false, Relaxed) {
            self.evaluate(Order::Hessian(cost_factor, multipliers))?;
        }
        Ok(())
    }

    fn evaluate_once(&mut self, order: Order) -> Result<(), Located> {
        if !self.current[order.index()] {
            self.evaluate(order)?;
            self.current[order.index()] = true;
        }
        Ok(())
    }

    fn evaluate(&mut self, order: Order) -> Result<(), Located> {
        let (problem, variables, threads) =
            (&*self.problem, &self.variables, self.threads.as_deref());
        for (index, (store, phase)) in self.points.iter_mut().zip(&self.layout.phases).enumerate() {
            let site = Site::Point(index);
            let result = store.evaluate_points(site.map(problem), phase, variables, order, threads);
            result.map_err(|fault| Located(site, fault))?;
        }
        for (index, (store, block)) in self.ends.iter_mut().zip(&self.layout.ends).enumerate() {
            let site = Site::End(index);
            let result = store.evaluate_end(site.map(problem), block, variables, order);
            result.map_err(|fault| Located(site, fault))?;
        }
        Ok(())
    }
}
