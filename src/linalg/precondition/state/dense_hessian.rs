//! The reduced Hessian `Zᵀ K Z` as a dense matrix, for problems with few controls and inequalities. Each column of the
//! null-space basis `Z` moves one of those, and the states with it so that the equations hold. The inertia is then that
//! of the Newton matrix `K` on the equations' null space.

use super::operator::{Operator, Unknowns};
use crate::linalg::factor::SmallSymmetric;
use crate::linalg::kernels::inner_products;
use crate::linalg::{Interrupt, Runtime, Shifted, memory};

/// The most controls and inequalities for a dense reduced Hessian. Up to here its columns, one solve each, cost no more
/// than the Krylov iterations of a step or two. Not measured.
pub(crate) const MOST_DENSE_CONTROLS: usize = 32;

#[derive(Default)]
pub(super) struct DenseReducedHessian {
    columns: Vec<Vec<f64>>,
    /// The version of the Jacobian that the columns belong to.
    version: usize,
    factors: SmallSymmetric,
}

impl DenseReducedHessian {
    /// Returns the number of negative eigenvalues.
    pub fn update(
        &mut self,
        matrix: Shifted<'_>,
        others: &[u32],
        operator: &mut Operator,
        runtime: &Runtime,
    ) -> Result<usize, Interrupt> {
        let mut image = memory::filled(matrix.order(), 0.0)?;
        if std::mem::replace(&mut self.version, operator.version) != self.version {
            self.columns.clear();
            for &other in others {
                runtime.check_time()?;
                let mut column = memory::filled(matrix.order(), 0.0)?;
                column[other as usize] = 1.0;
                operator.solve(Unknowns::States, matrix, &image, &mut column, runtime);
                self.columns.push(column);
            }
        }
        let mut row = |k: usize| {
            matrix.multiply(&self.columns[k], &mut image, runtime);
            inner_products(None, &self.columns[..=k], &[&image], runtime)
        };
        let rows: Vec<Vec<f64>> = (0..others.len()).map(&mut row).collect();
        Ok(self.factors.factorize(others.len(), |i, j| rows[i][j], runtime)?.negative)
    }

    pub fn solve(&mut self, vector: &mut [f64], runtime: &Runtime) {
        self.factors.solve(vector, runtime);
    }
}
