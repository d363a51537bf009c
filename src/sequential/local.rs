//! The problem to first order at an iterate. The unknowns are the step.

use crate::interior::Track;
use crate::linalg::Runtime;
use crate::problem::Structure;

pub(super) struct Local<'a> {
    pub runtime: &'a Runtime,
    pub objective: f64,
    pub gradient: Vec<f64>,
    /// The rows' values, which are zero for the first `ghosts`, and their lower and upper sides.
    pub rows: Vec<f64>,
    pub sides: [Vec<f64>; 2],
    pub ghosts: usize,
    pub is_dense: Vec<bool>,
    /// The Jacobian, by rows.
    pub starts: Vec<usize>,
    pub columns: Vec<u32>,
    pub values: Vec<f64>,
    /// The least and the largest step in each variable.
    pub limits: [Vec<f64>; 2],
}

impl<'a> Local<'a> {
    pub fn of(track: &Track<'_, 'a>) -> Self {
        let (model, (objective, rows)) = (track.model(), track.values());
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        for row in (0..rows.len()).map(|row| model.jacobian_row(row)) {
            columns.extend_from_slice(row.0);
            values.extend_from_slice(row.1);
            starts.push(columns.len());
        }
        Self {
            runtime: model.runtime,
            objective,
            gradient: model.derivatives.gradient.to_vec(),
            sides: <(Vec<f64>, Vec<f64>)>::into((0..rows.len()).map(|row| model.layout.sides(row)).unzip()),
            ghosts: model.ghosts(),
            is_dense: (0..rows.len()).map(|row| model.is_dense(row)).collect(),
            limits: Default::default(),
            rows,
            starts,
            columns,
            values,
        }
    }

    /// Keeps the step within the bounds, and each entry `j` of it within `reach(j)`.
    pub fn confine(&mut self, track: &Track<'_, '_>, reach: impl Fn(usize) -> f64) {
        let limits = track.bounds().into_iter().zip(track.x()).enumerate();
        let limits =
            limits.map(|(j, ((lower, upper), x))| ((lower - x).max(-reach(j)), (upper - x).min(reach(j))));
        self.limits = <(Vec<f64>, Vec<f64>)>::into(limits.unzip());
    }

    /// The columns and values of one row.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        (self.starts[row]..self.starts[row + 1]).map(|k| (self.columns[k] as usize, self.values[k]))
    }

    pub fn structure(&self) -> Structure {
        Structure::entries((0..self.rows.len()).flat_map(|i| self.row(i).map(move |(j, _)| (i, j))))
    }

    /// How far each of these values of the rows lies outside its sides.
    pub fn violations(&self, rows: &[f64]) -> Vec<f64> {
        let violation = |i: usize| (self.sides[0][i] - rows[i]).max(rows[i] - self.sides[1][i]).max(0.0);
        (0..rows.len()).map(|i| if i < self.ghosts { 0.0 } else { violation(i) }).collect()
    }
}
