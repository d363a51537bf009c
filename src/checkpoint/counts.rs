//! What a checkpoint holds of the counts and errors of a solve.

use super::archive::{Archive, Persist, persist};
use super::keys::Key;
use crate::solution::{Quality, Statistics};

/// The counts go on in a resumed solve. The times and the reductions start again.
impl Persist for Statistics {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: iterations as ITERATIONS, restoration_iterations as RESTORATION_ITERATIONS,
            inexact_iterations as INEXACT_ITERATIONS, objective_evaluations as OBJECTIVE_EVALUATIONS,
            gradient_evaluations as GRADIENT_EVALUATIONS, constraint_evaluations as CONSTRAINT_EVALUATIONS,
            jacobian_evaluations as JACOBIAN_EVALUATIONS, hessian_evaluations as HESSIAN_EVALUATIONS,
            product_evaluations as PRODUCT_EVALUATIONS, factorizations as FACTORIZATIONS,
            factor_entries as FACTOR_ENTRIES, preconditioner_setups as PRECONDITIONER_SETUPS,
            recoveries as RECOVERIES, krylov_iterations as KRYLOV_ITERATIONS,
            hessian_modifications as HESSIAN_MODIFICATIONS, algorithm4_switches as ALGORITHM4_SWITCHES,
            largest_step_residual as LARGEST_STEP_RESIDUAL, restarts as RESTARTS,
            subproblem_iterations as SUBPROBLEM_ITERATIONS);
        archive.persist(Key::TERMINATION_TESTS, &mut self.termination_tests[..]);
    }
}

impl Persist for Quality {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: objective as OBJECTIVE, dual_infeasibility as DUAL_INFEASIBILITY,
            constraint_violation as CONSTRAINT_VIOLATION, bound_violation as BOUND_VIOLATION,
            complementarity as COMPLEMENTARITY, overall_error as OVERALL_ERROR);
    }
}
