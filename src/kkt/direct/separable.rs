//! Block elimination (Kennedy and Fu, section 2.2), for a few dense constraints and many small ones.

use super::contract::DirectSolver;
use crate::linalg::factor::Inertia;
use crate::linalg::separable::Separable;
use crate::linalg::{Csr, Interrupt, LowRank, Runtime, Shifted};
use crate::model::Model;

/// The solver for the pattern of `matrix`, or why there is none.
pub(in crate::kkt) fn plan_separable(
    matrix: &Csr,
    model: &Model<'_>,
) -> Result<Result<Separable, &'static str>, Interrupt> {
    Separable::plan(matrix, model.variables(), model.runtime.is_distributed().then_some(model.layout.shared))
}

impl DirectSolver for Separable {
    fn factorize(
        &mut self,
        matrix: Shifted<'_>,
        low_rank: &LowRank,
        runtime: &Runtime,
    ) -> Result<Inertia, Interrupt> {
        Separable::factorize(self, matrix, low_rank, runtime)
    }

    fn solve(&mut self, matrix: &Csr, _: &LowRank, vector: &mut [f64], runtime: &Runtime) {
        Separable::solve(self, matrix, vector, runtime);
    }

    fn has_costly_solves(&self) -> bool {
        true
    }
}
