//! A tiny dense quadratic programme, solved by an active-set method with no allocation.
//!
//! ```text
//! minimise  gᵀd + dᵀBd/2     subject to d and each aᵢᵀd staying within their room
//! ```
//!
//! With A the active rows and c the room that they must use up, each trial solves
//!
//! ```text
//! (B + ρAᵀA) d + Aᵀμ = −g + ρAᵀc        A d = c
//! ```
//!
//! by Cholesky's method, twice. A variable whose pivot is too small stays at zero and is `flat`.

use crate::problem::Bounds;
use crate::thresholds::{ROUNDING, TOUCHING};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Hold {
    Free,
    Lower,
    Upper,
}

impl Hold {
    fn target(self, room: Bounds) -> f64 {
        match self {
            Self::Free => 0.0,
            Self::Lower => room.lower,
            Self::Upper => room.upper,
        }
    }

    /// By how much a multiplier has the wrong sign for this hold.
    fn pull(self, room: Bounds, multiplier: f64) -> f64 {
        match self {
            Self::Lower if !room.is_fixed() => multiplier,
            Self::Upper if !room.is_fixed() => -multiplier,
            _ => 0.0,
        }
    }

    fn stopping(room: Bounds, value: f64) -> Self {
        if value < room.lower { Self::Lower } else { Self::Upper }
    }
}

#[derive(Clone)]
pub(super) struct Row {
    /// Of unit length.
    pub gradient: Vec<f64>,
    /// The length that the gradient had. A row with none is ignored.
    pub norm: f64,
    pub room: Bounds,
    /// Read as a guess, and replaced.
    pub multiplier: f64,
    held: Hold,
    /// (B + ρAᵀA)⁻¹ times the gradient.
    response: Vec<f64>,
}

pub(super) struct Program {
    pub hessian: Vec<f64>,
    pub gradient: Vec<f64>,
    pub least_pivot: Vec<f64>,
    pub room: Vec<Bounds>,
    pub rows: Vec<Row>,
    pub step: Vec<f64>,
    pub held: Vec<Hold>,
    pub flat: Vec<bool>,
    primal: Cholesky,
    dual: Cholesky,
    free_step: Vec<f64>,
    multipliers: Vec<f64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Program {
    pub fn new(size: usize, rows: usize) -> Self {
        let zeros = vec![0.0; size];
        let row = Row {
            gradient: zeros.clone(),
            norm: 0.0,
            room: Bounds::FREE,
            multiplier: 0.0,
            held: Hold::Free,
            response: zeros.clone(),
        };
        Self {
            hessian: vec![0.0; size * size],
            gradient: zeros.clone(),
            least_pivot: zeros.clone(),
            room: vec![Bounds::FREE; size],
            rows: vec![row; rows],
            step: zeros.clone(),
            held: vec![Hold::Free; size],
            flat: vec![false; size],
            primal: Cholesky::new(size),
            dual: Cholesky::new(rows),
            free_step: zeros,
            multipliers: vec![0.0; rows],
        }
    }

    /// Returns whether an active set was found that meets the optimality conditions.
    pub fn solve(&mut self) -> bool {
        let touching = |room: Bounds| match () {
            () if room.lower > -TOUCHING => Hold::Lower,
            () if room.upper < TOUCHING => Hold::Upper,
            () => Hold::Free,
        };
        let force = self.gradient.iter().fold(0.0, |most, g| g.abs().max(most));
        for (held, &room) in self.held.iter_mut().zip(&self.room) {
            *held = touching(room);
        }
        // On a singular arc there is no force, and a multiplier is only the barrier's.
        let felt = self.least_pivot.iter().copied().fold(force, f64::max);
        for row in &mut self.rows {
            // A row starts active if its share of the force is larger than its room.
            row.held = match () {
                () if row.norm == 0.0 => Hold::Free,
                () if row.multiplier > felt * row.room.upper.max(0.0) => Hold::Upper,
                () if row.multiplier < felt * row.room.lower.min(0.0) => Hold::Lower,
                () => touching(row.room),
            };
        }
        for _ in 0..4 + 3 * (self.step.len() + self.rows.len()) {
            self.solve_active();
            if !self.add_violated() && !self.drop_blocking() && !self.drop_pulling(force) {
                return true;
            }
        }
        false
    }

    fn solve_active(&mut self) {
        let size = self.step.len();
        let magnitudes = self.hessian.iter().chain(&self.gradient).chain(&self.least_pivot);
        let penalty =
            100.0 * magnitudes.fold(f64::MIN_POSITIVE.sqrt(), |most, v| v.abs().max(most));
        for j in 0..size {
            self.step[j] = self.held[j].target(self.room[j]);
        }
        self.primal.matrix.copy_from_slice(&self.hessian);
        for j in 0..size {
            self.free_step[j] = -self.gradient[j] - dot(&self.hessian[j * size..], &self.step);
        }
        for row in self.rows.iter().filter(|row| row.held != Hold::Free) {
            let left = row.held.target(row.room) - dot(&row.gradient, &self.step);
            for (a, &along) in row.gradient.iter().enumerate() {
                self.free_step[a] += penalty * along * left;
                for (b, &across) in row.gradient.iter().enumerate() {
                    self.primal.matrix[a * size + b] += penalty * along * across;
                }
            }
        }
        let (held, least) = (&self.held, &self.least_pivot);
        self.primal.factor(|j, pivot, _| held[j] == Hold::Free && pivot > least[j]);
        self.primal.solve(&mut self.free_step);
        for j in 0..size {
            self.step[j] += self.free_step[j];
            self.flat[j] = self.held[j] == Hold::Free && !self.primal.kept[j];
        }
        if !self.rows.is_empty() {
            self.enforce_rows();
        }
    }

    /// Finds the multipliers that put the step on the active rows.
    fn enforce_rows(&mut self) {
        let count = self.rows.len();
        for row in &mut self.rows {
            row.response.copy_from_slice(&row.gradient);
            self.primal.solve(&mut row.response);
        }
        for (a, row) in self.rows.iter().enumerate() {
            self.multipliers[a] = dot(&row.gradient, &self.step) - row.held.target(row.room);
            for (b, other) in self.rows.iter().enumerate() {
                self.dual.matrix[a * count + b] = dot(&row.gradient, &other.response);
            }
        }
        let rows = &self.rows;
        self.dual.factor(|a, pivot, first| rows[a].held != Hold::Free && pivot > 1e-10 * first);
        self.dual.solve(&mut self.multipliers);
        for (row, &multiplier) in self.rows.iter_mut().zip(&self.multipliers) {
            row.multiplier = multiplier;
            for (step, response) in self.step.iter_mut().zip(&row.response) {
                *step -= multiplier * response;
            }
        }
    }

    fn add_violated(&mut self) -> bool {
        let step = &self.step;
        let variables = self.held.iter_mut().zip(&self.room).zip(step);
        let variables = variables.map(|((held, &room), &value)| (held, room, value));
        let rows = self.rows.iter_mut().filter(|row| row.norm > 0.0);
        let rows = rows.map(|row| (&mut row.held, row.room, dot(&row.gradient, step)));
        let worst = variables
            .chain(rows)
            .filter(|(held, room, value)| **held == Hold::Free && room.violation(*value) > ROUNDING)
            .max_by(|a, b| a.1.violation(a.2).total_cmp(&b.1.violation(b.2)));
        worst.map(|(held, room, value)| *held = Hold::stopping(room, value)).is_some()
    }

    /// Releases a variable whose limit keeps an active row from being met.
    fn drop_blocking(&mut self) -> bool {
        let Self { rows, held, room, step, .. } = self;
        let blocking = rows.iter().filter(|row| row.held != Hold::Free).find_map(|row| {
            let excess = dot(&row.gradient, step) - row.held.target(row.room);
            let blocks = |&j: &usize| held[j].pull(room[j], -excess * row.gradient[j]) > ROUNDING;
            (0..held.len())
                .find(blocks)
                .filter(|_| row.room.violation(dot(&row.gradient, step)) > ROUNDING)
        });
        blocking.map(|j| held[j] = Hold::Free).is_some()
    }

    fn drop_pulling(&mut self, force: f64) -> bool {
        let size = self.step.len();
        for j in 0..size {
            let rows: f64 = self.rows.iter().map(|row| row.multiplier * row.gradient[j]).sum();
            let slope = self.gradient[j] + dot(&self.hessian[j * size..], &self.step) + rows;
            self.free_step[j] = self.held[j].pull(self.room[j], -slope);
        }
        let variables = self.held.iter_mut().zip(self.free_step.iter().copied());
        let rows = self.rows.iter_mut().map(|row| {
            let pull = row.held.pull(row.room, row.multiplier);
            (&mut row.held, pull)
        });
        let pulling = variables.chain(rows).filter(|(_, pull)| *pull > ROUNDING * force);
        pulling.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(held, _)| *held = Hold::Free).is_some()
    }
}

/// LDLᵀ of the rows and columns whose pivots are accepted; the other unknowns are zero.
struct Cholesky {
    matrix: Vec<f64>,
    kept: Vec<bool>,
}

impl Cholesky {
    fn new(size: usize) -> Self {
        Self { matrix: vec![0.0; size * size], kept: vec![false; size] }
    }

    /// `accept` is given the index, the pivot and the diagonal entry before elimination.
    fn factor(&mut self, accept: impl Fn(usize, f64, f64) -> bool) {
        let (size, a) = (self.kept.len(), &mut self.matrix);
        for i in 0..size {
            let diagonal = a[i * size + i];
            for j in 0..=i {
                let eliminated: f64 =
                    (0..j).map(|k| a[i * size + k] * a[j * size + k] * a[k * size + k]).sum();
                let entry = a[i * size + j] - eliminated;
                if j == i {
                    self.kept[i] = accept(i, entry, diagonal);
                }
                a[i * size + j] = match () {
                    () if !self.kept[j] => 0.0,
                    () if j == i => entry,
                    () => entry / a[j * size + j],
                };
            }
        }
    }

    fn solve(&self, x: &mut [f64]) {
        let (size, a) = (self.kept.len(), &self.matrix);
        for i in 0..size {
            x[i] -= dot(&a[i * size..i * size + i], x);
        }
        for i in (0..size).rev() {
            let later: f64 = (i + 1..size).map(|k| a[k * size + i] * x[k]).sum();
            x[i] = if self.kept[i] { x[i] / a[i * size + i] - later } else { 0.0 };
        }
    }
}
