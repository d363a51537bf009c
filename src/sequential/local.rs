//! The problem to first order at an iterate. The unknowns are the step.

use std::iter::repeat_n;
use std::sync::Arc;

use crate::interior::Track;
use crate::linalg::memory::assign;
use crate::linalg::{Interrupt, Runtime};
use crate::problem::{Form, Structure, Triplets};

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
    triplets: Arc<Triplets>,
    pub values: Vec<f64>,
    /// The least and the largest step in each variable.
    pub limits: [Vec<f64>; 2],
}

impl<'a> Local<'a> {
    pub fn of(track: &Track<'_, 'a>) -> Result<Self, Interrupt> {
        let (model, (objective, rows)) = (track.model(), track.values());
        let jacobian = || (0..rows.len()).map(|row| model.jacobian_row(row));
        let mut starts = vec![0];
        jacobian().for_each(|row| starts.push(starts[starts.len() - 1] + row.0.len()));
        let (entries, mut triplets, mut values) = (starts[rows.len()], Triplets::default(), Vec::new());
        assign(
            &mut triplets.rows,
            entries,
            (0..).zip(jacobian()).flat_map(|(i, row)| repeat_n(i, row.0.len())),
        )?;
        assign(&mut triplets.columns, entries, jacobian().flat_map(|row| row.0).map(|&j| j as i32))?;
        assign(&mut values, entries, jacobian().flat_map(|row| row.1).copied())?;
        Ok(Self {
            runtime: model.runtime,
            objective,
            gradient: model.derivatives.gradient.to_vec(),
            sides: <(Vec<f64>, Vec<f64>)>::into((0..rows.len()).map(|row| model.layout.sides(row)).unzip()),
            ghosts: model.ghosts(),
            is_dense: (0..rows.len()).map(|row| model.is_dense(row)).collect(),
            limits: Default::default(),
            rows,
            starts,
            triplets: Arc::new(triplets),
            values,
        })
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
        (self.starts[row]..self.starts[row + 1]).map(|k| (self.triplets.columns[k] as usize, self.values[k]))
    }

    pub fn structure(&self) -> Structure {
        Structure(Form::Entries(self.triplets.clone()))
    }

    /// How far each of these values of the rows lies outside its sides.
    pub fn violations(&self, rows: &[f64]) -> Vec<f64> {
        let violation = |i: usize| (self.sides[0][i] - rows[i]).max(rows[i] - self.sides[1][i]).max(0.0);
        (0..rows.len()).map(|i| if i < self.ghosts { 0.0 } else { violation(i) }).collect()
    }
}
