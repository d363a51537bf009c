//! The unknowns `z` of the interior-point method: the model's variables, then slacks.

use std::ops::Range;

use super::Model;
use crate::linalg::memory::assign;
use crate::linalg::{Interrupt, Runtime};
use crate::solution::Stop;

/// An unknown that appears in one row only, with coefficient `sign`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slack {
    pub row: usize,
    pub sign: f64,
}

/// The sizes of `z` and `c(z)`, and the slacks' columns of the Jacobian `A` of `c`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Shape {
    pub variables: usize,
    pub rows: usize,
    pub slacks: Vec<Slack>,
    /// The slacks at which their rows begin to rise anew.
    runs: Vec<usize>,
}

impl Shape {
    /// Leaves no slacks, but memory for so many.
    pub(super) fn reset(&mut self, variables: usize, rows: usize, slacks: usize) -> Result<(), Interrupt> {
        (self.variables, self.rows, self.runs) = (variables, rows, Vec::new());
        assign(&mut self.slacks, slacks, [])
    }

    pub fn copy_from(&mut self, other: &Self) -> Result<(), Interrupt> {
        self.reset(other.variables, other.rows, other.slacks.len())?;
        other.slacks.iter().for_each(|&slack| self.push(slack));
        Ok(())
    }

    pub(super) fn push(&mut self, slack: Slack) {
        if self.slacks.last().is_none_or(|last| last.row > slack.row) {
            self.runs.push(self.slacks.len());
        }
        self.slacks.push(slack);
    }

    /// Calls `visit` on each slack of these rows, with its index in `z` and the place of its row among them.
    #[inline]
    pub fn visit_slacks(&self, rows: Range<usize>, mut visit: impl FnMut(usize, usize, f64)) {
        for (k, &start) in self.runs.iter().enumerate() {
            let run = &self.slacks[start..self.runs.get(k + 1).copied().unwrap_or(self.slacks.len())];
            let [first, end] = [rows.start, rows.end].map(|row| run.partition_point(|slack| slack.row < row));
            for (index, slack) in (self.variables + start + first..).zip(&run[first..end]) {
                visit(index, slack.row - rows.start, slack.sign);
            }
        }
    }

    /// The length of `z`.
    pub fn unknowns(&self) -> usize {
        self.variables + self.slacks.len()
    }

    /// The length of a primal-dual vector `(z, y)`.
    pub fn order(&self) -> usize {
        self.unknowns() + self.rows
    }

    /// `out = A dz`.
    pub fn jacobian_times(&self, model: &mut Model<'_>, dz: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        model.jacobian_times(&dz[..self.variables], out)?;
        self.add_slacks(dz, out, model.runtime);
        Ok(())
    }

    /// `out = Aᵀ y`.
    pub fn transpose_times(&self, model: &mut Model<'_>, y: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        model.transpose_times(y, self.fill_slacks(y, out, model.runtime))
    }

    /// `rows = A dz` and `columns = Aᵀ y`.
    pub fn jacobian_both_ways(
        &self,
        model: &mut Model<'_>,
        (dz, y): (&[f64], &[f64]),
        (rows, columns): (&mut [f64], &mut [f64]),
    ) -> Result<(), Stop> {
        model.jacobian_both_ways(
            (&dz[..self.variables], y),
            (rows, self.fill_slacks(y, columns, model.runtime)),
        )?;
        self.add_slacks(dz, rows, model.runtime);
        Ok(())
    }

    /// `out = Aᵀ y` by [`Model::multiplier_term`].
    pub fn multiplier_term(
        &self,
        model: &mut Model<'_>,
        y: &[f64],
        shared: &[f64],
        out: &mut [f64],
    ) -> Result<(), Stop> {
        model.multiplier_term(y, shared, self.fill_slacks(y, out, model.runtime))
    }

    /// Writes the slacks' entries of `Aᵀ y`, and returns the variables'.
    fn fill_slacks<'a>(&self, y: &[f64], out: &'a mut [f64], runtime: &Runtime) -> &'a mut [f64] {
        let (variables, slacks) = out.split_at_mut(self.variables);
        runtime.assign(slacks, |range| self.slacks[range].iter().map(|slack| slack.sign * y[slack.row]));
        variables
    }

    pub(super) fn add_slacks(&self, z: &[f64], rows: &mut [f64], runtime: &Runtime) {
        if !self.slacks.is_empty() {
            runtime.pass([rows], |range, [rows]| {
                self.visit_slacks(range, |index, row, sign| rows[row] += sign * z[index])
            });
        }
    }
}
