//! Points near a trajectory at which the models are probed for their patterns and sizes.

use super::layout::Layout;
use super::limits::variable_bounds;
use super::scales::Scales;
use crate::InputError;
use crate::problem::{Bounds, Checked, Fault, Map, Sparsity, irregular};

/// One of a problem's functions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Site {
    /// The point function of a phase.
    Point(usize),
    /// One of the layout's end blocks.
    End(usize),
}

impl Site {
    pub fn map(self, problem: &Checked) -> &Map {
        match self {
            Self::Point(phase) => &problem.phases[phase].point_map,
            Self::End(block) => match block.checked_sub(problem.phases.len()) {
                None => &problem.phases[block].ends_map,
                Some(link) => &problem.links[link].map,
            },
        }
    }
}

/// A fault, and the function that it arose in.
#[derive(Debug, Clone)]
pub(crate) struct Located(pub Site, pub Fault);

impl Located {
    pub fn explain(&self, problem: &Checked) -> InputError {
        self.0.map(problem).explain(&self.1)
    }
}

/// Inputs at which a function had derivatives outside its pattern. They are sampled from then on.
#[derive(Debug, Clone, Default)]
pub(crate) struct Witnesses(Vec<(Site, Vec<f64>)>);

impl Witnesses {
    /// After this many surprises, a function's derivatives are taken as dense.
    const MOST: usize = 3;

    pub fn add(&mut self, site: Site, input: Vec<f64>) {
        self.0.push((site, input));
    }

    fn of(&self, site: Site) -> impl Iterator<Item = &Vec<f64>> {
        self.0.iter().filter(move |(at, _)| *at == site).map(|(_, input)| input)
    }
}

/// A function's inputs at a few points of a trajectory, with their typical sizes and limits.
pub(crate) struct Samples {
    pub inputs: Vec<Vec<f64>>,
    pub scales: Vec<f64>,
    pub bounds: Vec<Bounds>,
}

/// The point function's inputs at `count` or fewer Gauss points, spread over a phase.
pub(super) fn along(
    layout: &Layout,
    phase: usize,
    variables: &[f64],
    count: usize,
) -> Vec<Vec<f64>> {
    let phase = &layout.phases[phase];
    let count = count.min(phase.points());
    let sample = |k: usize| {
        let point = k * (phase.points() - 1) / (count - 1).max(1);
        let interval = &phase.intervals[phase.interval_of(point)];
        let mut input = vec![0.0; phase.sizes.inputs()];
        phase.input(interval, point - interval.first_point, variables, &mut input);
        input
    };
    (0..count).map(sample).collect()
}

/// Calls every function once, to refuse one that reads or returns the wrong number of values.
pub(crate) fn check_counts(
    problem: &Checked,
    layout: &Layout,
    variables: &[f64],
) -> Result<(), InputError> {
    let points = (0..layout.phases.len())
        .map(|phase| (Site::Point(phase), along(layout, phase, variables, 1).concat()));
    let ends = layout.ends.iter().enumerate();
    let ends = ends.map(|(index, block)| {
        (Site::End(index), block.variables.iter().map(|&v| variables[v]).collect())
    });
    for (site, input) in points.chain(ends) {
        let map = site.map(problem);
        if let Err(fault @ Fault::Miscount(_)) = map.values(&input, &mut vec![0.0; map.outputs()]) {
            return Err(map.explain(&fault));
        }
    }
    Ok(())
}

impl Samples {
    pub fn new(
        site: Site,
        problem: &Checked,
        layout: &Layout,
        scales: &Scales,
        variables: &[f64],
    ) -> Self {
        let parameters = problem.parameters.iter().map(|parameter| parameter.bounds);
        let (mut sizes, mut bounds) = (scales.parameters.clone(), parameters.collect::<Vec<_>>());
        let inputs = match site {
            Site::Point(index) => {
                let (phase, scales) = (&problem.phases[index], &scales.phases[index]);
                sizes.extend([scales.time].iter().chain(&scales.states).chain(&scales.controls));
                bounds.push(Bounds::new(phase.times[0].lower, phase.times[1].upper));
                bounds.extend(phase.states.iter().chain(&phase.controls).map(|item| item.bounds));
                along(layout, index, variables, 4)
            }
            Site::End(block) => {
                for &variable in &layout.ends[block].variables[layout.parameters..] {
                    let variable = layout.end_variable(variable);
                    sizes.push(scales.variable(variable));
                    bounds.push(variable_bounds(problem, layout, variable));
                }
                vec![layout.ends[block].variables.iter().map(|&v| variables[v]).collect(); 2]
            }
        };
        Self { inputs, scales: sizes, bounds }
    }

    /// The samples moved off any special values, by about `share` of each input's size.
    pub fn perturbed(&self, share: f64) -> Vec<Vec<f64>> {
        let moved = |(k, input): (usize, &Vec<f64>)| {
            let each = input.iter().zip(&self.scales).zip(&self.bounds).enumerate();
            let each = each.map(|(i, ((&value, scale), bounds))| {
                let sign = if k % 2 == 0 { 1.0 } else { -1.0 };
                let step = sign * share * scale * irregular(i + k * input.len());
                let inside =
                    [value + step, value - step].into_iter().find(|&v| bounds.violation(v) == 0.0);
                inside.unwrap_or(value)
            });
            each.collect()
        };
        self.inputs.iter().enumerate().map(moved).collect()
    }

    /// The pattern of a function's derivatives in its `active` inputs.
    pub fn sparsity(
        mut self,
        site: Site,
        map: &Map,
        active: Vec<usize>,
        witnesses: &Witnesses,
    ) -> Sparsity {
        if witnesses.of(site).count() >= Witnesses::MOST {
            return Sparsity::dense(map, active);
        }
        self.inputs.extend(witnesses.of(site).cloned());
        let mut samples = self.perturbed(0.01);
        samples.extend(witnesses.of(site).cloned());
        Sparsity::learn(map, active, &self.scales, &samples)
    }
}
