//! The contract of a direct solver.

use crate::linalg::factor::Inertia;
use crate::linalg::{Csr, Interrupt, LowRank, Runtime, Shifted};

/// Exact solves with a condensed matrix plus a matrix of low rank. The pattern never changes.
pub(in crate::kkt) trait DirectSolver: Send {
    fn factorize(
        &mut self,
        matrix: Shifted<'_>,
        low_rank: &LowRank,
        runtime: &Runtime,
    ) -> Result<Inertia, Interrupt>;

    /// Solves in place with the matrices that were factorized last.
    fn solve(&mut self, matrix: &Csr, low_rank: &LowRank, vector: &mut [f64], runtime: &Runtime);

    /// Of the last factor.
    fn entries(&self) -> usize {
        0
    }

    /// Whether a refinement costs as much as the rest of a step, so that none is made without need.
    fn has_costly_solves(&self) -> bool {
        false
    }
}
