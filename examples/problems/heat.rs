//! Warm a rod to a target temperature through one end: a wide, sparse and stiff model.
//!
//! The rod has unit length and is cut into equal cells. The control is the heat flux into the first
//! cell, and the far end is insulated.

use costate::prelude::*;

const DIFFUSIVITY: f64 = 0.1;
const TARGET: f64 = 1.0;
const EFFORT: f64 = 0.01;

struct Rod;

impl Model for Rod {
    fn dynamics<D: Scalar>(&self, at: &Point<D>) -> impl IntoIterator<Item = D> {
        let (cells, [inflow]) = (at.states(), at.control());
        let per_length = cells.len() as f64;
        let flux_into = move |cell: usize| match cell {
            0 => inflow,
            _ if cell == cells.len() => D::from(0.0),
            _ => (cells[cell - 1] - cells[cell]) * (DIFFUSIVITY * per_length),
        };
        (0..cells.len()).map(move |cell| (flux_into(cell) - flux_into(cell + 1)) * per_length)
    }

    fn running_cost<D: Scalar>(&self, at: &Point<D>) -> D {
        let (cells, [inflow]) = (at.states(), at.control());
        let miss: D = cells.iter().map(|&temperature| (temperature - TARGET).powi(2)).sum();
        miss / cells.len() as f64 + inflow * inflow * EFFORT
    }
}

pub fn problem(cells: usize) -> Problem {
    Problem::new(Rod)
        .time(0.0, 2.0)
        .states((0..cells).map(|cell| State::new(format!("T{cell}")).start(0.0)))
        .control(Control::new("inflow").bounds(-1.0..=1.0))
}
