//! The solution in one phase.

use std::fmt;

use super::extras::{Extras, Outputs};
use super::table::{Columns, Table};
use super::{ArcSpan, Estimate, Quantity, Reading};
use crate::mesh::{Mesh, Segment};
use crate::{InputError, InputErrorKind};

/// The solution in one phase.
///
/// The methods that return a whole history give a value for every Gauss point and every mesh
/// point, at [`times`](Self::times). Where something jumps at a mesh point, they give the value
/// after it.
#[derive(Clone)]
pub struct PhaseSolution {
    pub(crate) name: String,
    pub(crate) time_unit: Option<String>,
    /// The states, the controls, then the path constraints.
    pub(crate) signals: Vec<Quantity>,
    /// The integral constraints, the boundary constraints, then the duration if it is limited.
    pub(crate) constraints: Vec<Reading>,
    pub(crate) mesh: Mesh,
    pub(crate) table: Table,
    /// One for each interval.
    pub(crate) estimates: Vec<Estimate>,
    /// One list for each signal.
    pub(crate) arcs: Vec<Vec<ArcSpan>>,
    pub(crate) extras: Extras,
}

impl PhaseSolution {
    /// The phase's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The unit of time, if one was given.
    pub fn time_unit(&self) -> Option<&str> {
        self.time_unit.as_deref()
    }

    /// The states, in their order.
    pub fn states(&self) -> &[Quantity] {
        &self.signals[..self.table.columns.states]
    }

    /// The controls, in their order.
    pub fn controls(&self) -> &[Quantity] {
        &self.signals[self.table.columns.states..][..self.table.columns.controls]
    }

    /// The algebraic variables, in their order.
    pub fn algebraics(&self) -> &[Quantity] {
        &self.signals[self.signals.len() - self.table.columns.paths..][..self.extras.algebraics]
    }

    /// The path constraints, in their order. Any algebraic equations and limited rates follow them.
    pub fn paths(&self) -> &[Quantity] {
        &self.signals[self.signals.len() - self.table.columns.paths + self.extras.algebraics..]
    }

    /// The outputs, in their order.
    pub fn outputs(&self) -> &[Quantity] {
        self.extras.outputs.as_ref().map_or(&[], |outputs| &outputs.quantities)
    }

    /// The integral, boundary and waypoint constraints, with their values and multipliers.
    pub fn constraints(&self) -> &[Reading] {
        &self.constraints
    }

    /// When the phase starts.
    pub fn initial_time(&self) -> f64 {
        self.table.first_row()[Columns::TIME]
    }

    /// When the phase ends.
    pub fn final_time(&self) -> f64 {
        self.table.last_row()[Columns::TIME]
    }

    /// The states at the start.
    pub fn initial_state(&self) -> &[f64] {
        &self.table.first_row()[self.table.columns.state_values()]
    }

    /// The states at the end.
    pub fn final_state(&self) -> &[f64] {
        &self.table.last_row()[self.table.columns.state_values()]
    }

    /// The costates just after the start.
    pub fn initial_costate(&self) -> &[f64] {
        &self.table.first_row()[self.table.columns.costates()]
    }

    /// The costates just before the end.
    pub fn final_costate(&self) -> &[f64] {
        &self.table.last_row()[self.table.columns.costates()]
    }

    /// The times of all Gauss points and mesh points, in order.
    pub fn times(&self) -> Vec<f64> {
        self.column(Columns::TIME)
    }

    /// The history of a state, a control, an algebraic variable, a path constraint or an output.
    pub fn values(&self, name: &str) -> Result<Vec<f64>, InputError> {
        Ok(match self.output(name) {
            Some((outputs, index)) => {
                self.times().iter().map(|&time| outputs.at(index, time)).collect()
            }
            None => self.column(self.table.columns.value(self.valued_signal(name)?)),
        })
    }

    /// The history of a state's costate.
    pub fn costates(&self, state: &str) -> Result<Vec<f64>, InputError> {
        let index = position("state", state, self.states())?;
        Ok(self.column(self.table.columns.costates().start + index))
    }

    /// The history of the multiplier, per unit time, of a path constraint or of the bounds on a
    /// state or a control.
    pub fn multipliers(&self, name: &str) -> Result<Vec<f64>, InputError> {
        Ok(self.column(self.table.columns.multiplier(self.signal(name)?)))
    }

    /// The history of the Hamiltonian.
    pub fn hamiltonians(&self) -> Vec<f64> {
        self.column(self.table.columns.hamiltonian())
    }

    /// The arcs of a state, a control or a path constraint, in order of time.
    pub fn arcs(&self, name: &str) -> Result<&[ArcSpan], InputError> {
        Ok(&self.arcs[self.signal(name)?])
    }

    /// The times of the mesh points, both ends included.
    pub fn mesh_times(&self) -> Vec<f64> {
        let starts = (0..self.table.intervals()).map(|interval| self.table.span(interval)[0]);
        starts.chain([self.final_time()]).collect()
    }

    /// The number of Gauss points in each interval.
    pub fn points_each(&self) -> &[usize] {
        &self.mesh.points
    }

    /// The error that arises in each interval.
    pub fn estimates(&self) -> &[Estimate] {
        &self.estimates
    }

    /// The states at any time of the phase.
    pub fn state_at(&self, time: f64) -> Result<Vec<f64>, InputError> {
        let mut state = vec![0.0; self.states().len()];
        self.state_into(time, &mut state).map(|()| state)
    }

    /// The controls at any time of the phase, within their bounds.
    ///
    /// At the start they are a command to hold, so a fleeting first arc gives way to the next. That is
    /// one whose share of the phase, and change of each state, is below 10⁻⁴ and 100 times the tolerance.
    pub fn control_at(&self, time: f64) -> Result<Vec<f64>, InputError> {
        let mut control = vec![0.0; self.controls().len()];
        self.control_into(time, &mut control).map(|()| control)
    }

    /// Writes what [`state_at`](Self::state_at) returns. It does not allocate unless it fails.
    pub fn state_into(&self, time: f64, state: &mut [f64]) -> Result<(), InputError> {
        check_length("states", state, self.states().len())?;
        self.table.sample_part(self.locate(time)?, self.table.columns.state_values(), state);
        Ok(())
    }

    /// Writes what [`control_at`](Self::control_at) returns. It does not allocate unless it fails.
    pub fn control_into(&self, time: f64, control: &mut [f64]) -> Result<(), InputError> {
        check_length("controls", control, self.controls().len())?;
        let mut place = self.locate(time)?;
        if time - self.initial_time() < self.extras.fleeting * self.length() {
            let lasting = self.first_lasting_interval();
            place = if place.0 < lasting { (lasting, -1.0) } else { place };
        }
        self.table.sample_part(place, self.table.columns.control_values(), control);
        self.confine(place.0, control);
        Ok(())
    }

    /// The costates at any time of the phase.
    pub fn costate_at(&self, time: f64) -> Result<Vec<f64>, InputError> {
        Ok(self.row_at(time)?[self.table.columns.costates()].to_vec())
    }

    /// The Hamiltonian at any time of the phase.
    pub fn hamiltonian_at(&self, time: f64) -> Result<f64, InputError> {
        Ok(self.row_at(time)?[self.table.columns.hamiltonian()])
    }

    /// Any of the [`values`](Self::values) at any time of the phase.
    pub fn value_at(&self, name: &str, time: f64) -> Result<f64, InputError> {
        match self.output(name) {
            Some((outputs, index)) => self.locate(time).map(|_| outputs.at(index, time)),
            None => Ok(self.row_at(time)?[self.table.columns.value(self.valued_signal(name)?)]),
        }
    }

    /// The multiplier, per unit time, of a path constraint or of the bounds on a state or a
    /// control, at any time of the phase.
    pub fn multiplier_at(&self, name: &str, time: f64) -> Result<f64, InputError> {
        Ok(self.row_at(time)?[self.table.columns.multiplier(self.signal(name)?)])
    }

    pub(crate) fn signal(&self, name: &str) -> Result<usize, InputError> {
        position("state, control or path constraint", name, &self.signals)
    }

    /// As [`signal`](Self::signal), with the outputs among the names that an error offers.
    fn valued_signal(&self, name: &str) -> Result<usize, InputError> {
        self.signal(name).or_else(|error| match self.outputs() {
            [] => Err(error),
            outputs => position(
                "variable, path constraint or output",
                name,
                &[&self.signals, outputs].concat(),
            ),
        })
    }

    pub(crate) fn output(&self, name: &str) -> Option<(&Outputs, usize)> {
        self.extras.outputs.as_ref().zip(self.outputs().iter().position(|own| own.name == name))
    }

    /// Whether [`values`](Self::values) knows a name.
    pub(crate) fn has_history(&self, name: &str) -> bool {
        self.signals.iter().chain(self.outputs()).any(|own| own.name == name)
    }

    /// A sentence for each signal that starts outside its bounds by more than a relative `tolerance`.
    pub(super) fn outside_at_start(&self, tolerance: f64) -> Vec<String> {
        let (table, mut found) = (&self.table, Vec::new());
        for (signal, Quantity { name, bounds, .. }) in self.signals.iter().enumerate() {
            let column = table.columns.value(signal);
            let value = table.first_row()[column];
            let excess = if bounds.is_fixed() { 0.0 } else { bounds.violation(value) };
            if excess > 0.0 && excess > tolerance * table.magnitudes()[column] {
                found.push(format!(
                    "`{name}` starts at {value}, outside its bounds {bounds}; to plan the way back, \
                     make them soft with `Problem::soft`"
                ));
            }
        }
        found
    }

    pub(crate) fn column(&self, column: usize) -> Vec<f64> {
        self.table.distinct_rows().map(|row| row[column]).collect()
    }

    pub(crate) fn length(&self) -> f64 {
        self.final_time() - self.initial_time()
    }

    /// Whether `time` is in the phase, give or take the accuracy of a time that was solved for.
    pub(crate) fn holds(&self, time: f64) -> bool {
        let (start, end) = (self.initial_time(), self.final_time());
        let slack = 1e-9 * (end - start).abs() + 8.0 * f64::EPSILON * start.abs().max(end.abs());
        (start - slack..=end + slack).contains(&time)
    }

    /// The interval that holds `time`, and τ within it.
    fn locate(&self, time: f64) -> Result<(usize, f64), InputError> {
        if !self.holds(time) {
            return Err(outside(time, self.initial_time(), self.final_time()));
        }
        Ok(self.table.locate(time))
    }

    /// The first interval after any arcs that are over before a command could act.
    fn first_lasting_interval(&self) -> usize {
        let (table, first, fleeting) = (&self.table, self.table.first_row(), self.extras.fleeting);
        let has_stayed = |row: &[f64], column: usize| {
            let size = table.distinct_rows().fold(0.0, |most, row| row[column].abs().max(most));
            (row[column] - first[column]).abs() <= fleeting * size
        };
        let is_near_start = |&interval: &usize| {
            let row = table.row(table.rows_of(interval).start);
            row[Columns::TIME] - first[Columns::TIME] < fleeting * self.length()
                && table.columns.state_values().all(|column| has_stayed(row, column))
        };
        let switches =
            self.mesh.segments.windows(2).filter(|pair| pair[0].regimes != pair[1].regimes);
        let switches = switches.map(|pair| pair[1].intervals.start);
        switches.take_while(is_near_start).last().unwrap_or(0)
    }

    /// Keeps controls within what their bounds and their arcs allow in an interval.
    pub(crate) fn confine(&self, interval: usize, controls: &mut [f64]) {
        let controls = controls.iter_mut().zip(self.controls());
        for ((value, control), regime) in controls.zip(self.mesh.regimes(interval)) {
            *value = regime.narrow(control.bounds).clamp(*value);
        }
    }

    /// Whether a segment holds more limits than there are controls, so that they share their load in any ratio.
    pub(crate) fn shares_load(&self, segment: &Segment) -> bool {
        let paths =
            self.paths().iter().enumerate().map(|(i, path)| segment.path(i).narrow(path.bounds));
        let held = segment.regimes.iter().filter(|own| own.is_on_bound()).count();
        held > 0 && held + paths.filter(|own| own.is_fixed()).count() > segment.regimes.len()
    }

    /// A whole row of the table at any time, with the controls within their bounds.
    fn row_at(&self, time: f64) -> Result<Vec<f64>, InputError> {
        let (interval, tau) = self.locate(time)?;
        let mut row = vec![0.0; self.table.columns.width()];
        self.table.sample(interval, tau, &mut Vec::new(), &mut row);
        self.control_into(time, &mut row[self.table.columns.control_values()])?;
        Ok(row)
    }
}

fn position(sort: &str, name: &str, among: &[Quantity]) -> Result<usize, InputError> {
    let known = among.iter().map(|quantity| &quantity.name);
    let index = known.clone().position(|known| known == name);
    index.ok_or_else(|| InputError::unknown_name(sort, name, known))
}

pub(crate) fn outside(time: f64, start: f64, end: f64) -> InputError {
    let found = format!("{time} is outside the solution");
    let remedy = format!("ask for a time within a phase, from {start} to {end}");
    InputError::new(InputErrorKind::OutOfRange, "time", found, remedy)
}

pub(crate) fn check_length(what: &str, slice: &[f64], wanted: usize) -> Result<(), InputError> {
    if slice.len() == wanted {
        return Ok(());
    }
    let (found, remedy) =
        (format!("the slice has {} entries", slice.len()), format!("give {wanted}"));
    Err(InputError::new(InputErrorKind::WrongCount, what, found, remedy))
}

impl fmt::Debug for PhaseSolution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PhaseSolution")
            .field("name", &self.name)
            .field("time", &(self.initial_time()..=self.final_time()))
            .field("points", &self.mesh.total_points())
            .field("final_state", &self.final_state())
            .finish_non_exhaustive()
    }
}
