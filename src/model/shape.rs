//! The unknowns `z` of the interior-point method: the model's variables, then slacks.

use super::Model;
use crate::solution::Stop;

/// An unknown that appears in one row only, with coefficient `sign`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slack {
    pub row: usize,
    pub sign: f64,
}

/// The sizes of `z` and `c(z)`, and the slacks' columns of the Jacobian `A` of `c`.
#[derive(Clone, Debug)]
pub(crate) struct Shape {
    pub variables: usize,
    pub rows: usize,
    pub slacks: Vec<Slack>,
}

impl Shape {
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
        self.add_slacks(dz, out);
        Ok(())
    }

    /// `out = Aᵀ y`.
    pub fn transpose_times(&self, model: &mut Model<'_>, y: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        model.transpose_times(y, self.fill_slacks(y, out))
    }

    /// `rows = A dz` and `columns = Aᵀ y`.
    pub fn jacobian_both_ways(
        &self,
        model: &mut Model<'_>,
        (dz, y): (&[f64], &[f64]),
        (rows, columns): (&mut [f64], &mut [f64]),
    ) -> Result<(), Stop> {
        model.jacobian_both_ways((&dz[..self.variables], y), (rows, self.fill_slacks(y, columns)))?;
        self.add_slacks(dz, rows);
        Ok(())
    }

    /// `out = Aᵀ y` by [`Model::forces`].
    pub fn forces(
        &self,
        model: &mut Model<'_>,
        y: &[f64],
        shared: &[f64],
        out: &mut [f64],
    ) -> Result<(), Stop> {
        model.forces(y, shared, self.fill_slacks(y, out))
    }

    /// Writes the slacks' entries of `Aᵀ y`, and returns the variables'.
    fn fill_slacks<'a>(&self, y: &[f64], out: &'a mut [f64]) -> &'a mut [f64] {
        let (variables, slacks) = out.split_at_mut(self.variables);
        for (out, slack) in slacks.iter_mut().zip(&self.slacks) {
            *out = slack.sign * y[slack.row];
        }
        variables
    }

    pub(super) fn add_slacks(&self, z: &[f64], rows: &mut [f64]) {
        for (slack, value) in self.slacks.iter().zip(&z[self.variables..]) {
            rows[slack.row] += slack.sign * value;
        }
    }
}
