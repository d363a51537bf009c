//! The unit in which costs are predicted, a multiply-add in a dense front, and what is known of a problem's equations.
//!
//! The constants here and in each preconditioner's `cost` are ratios of times and counts of iterations, fitted on the
//! control problems of `docs/large-problems.md`. `docs/architecture.md` says how to check them.

use crate::linalg::factor::{Cost, estimate_cost};
use crate::linalg::memory;
use crate::linalg::precondition::state::Form;
use crate::model::Model;

/// A multiply-add on sparse data waits for memory, and takes as long as this many in a dense front.
pub(super) const SPARSE_COST: f64 = 10.0;
/// The cost of an entry of the factor beside its arithmetic: its assembly, and the solves of one step.
const ENTRY_COST: f64 = 150.0;
/// The passes over vectors in an iteration of FGMRES, about half way through a solve of ten.
const VECTOR_PASSES: f64 = 20.0;
/// The bytes for each estimated entry that a factor surely takes: 8, but the estimate may be three times too high.
const LEAST_FACTOR_BYTES: f64 = 3.0;

#[derive(Clone, Copy)]
pub(super) struct StepCost {
    pub set_up: f64,
    pub iteration: f64,
    pub iterations: f64,
}

impl StepCost {
    pub fn whole(self) -> f64 {
        self.set_up + self.iterations * self.iteration
    }
}

/// What has been found out about the equations so far. A preconditioner that is priced adds what its plan has shown.
#[derive(Default)]
pub(super) struct Survey {
    factor: Option<Cost>,
    /// Whether they are far from one diagonally dominant equation.
    pub is_irregular: bool,
    pub form: Option<Form>,
    /// Whether many controls have no weight, so that the reduced Hessian is nearly singular.
    pub lacks_weights: bool,
}

impl Survey {
    /// The factor of the whole Newton matrix. The estimate takes an ordering, so it is made once.
    pub fn factor(&mut self, model: &Model<'_>) -> Cost {
        *self.factor.get_or_insert_with(|| estimate_cost(model.matrix(), model.runtime))
    }
}

pub(super) fn work(factor: Cost) -> f64 {
    factor.operations + ENTRY_COST * factor.entries
}

pub(super) fn fits(factor: Cost) -> bool {
    memory::probe((LEAST_FACTOR_BYTES * factor.entries) as usize).is_ok()
}

/// A Krylov iteration without its preconditioner.
pub(super) fn bare_iteration(model: &Model<'_>) -> f64 {
    SPARSE_COST * (2.0 * model.matrix().nnz() as f64 + VECTOR_PASSES * model.matrix().rows() as f64)
}

/// A Krylov iteration that solves with this `factor`.
pub(super) fn iteration_with(factor: Cost, model: &Model<'_>) -> f64 {
    bare_iteration(model) + SPARSE_COST * 2.0 * factor.entries
}
