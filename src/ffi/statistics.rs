//! The statistics, by the names that `InexipGetStatistic` takes.

use crate::solution::{Quality, Statistics};

pub(super) fn by_name(statistics: &Statistics, name: &str) -> Option<f64> {
    let count = match name {
        "iterations" => statistics.iterations,
        "restoration_iterations" => statistics.restoration_iterations,
        "inexact_iterations" => statistics.inexact_iterations,
        "objective_evaluations" => statistics.objective_evaluations,
        "gradient_evaluations" => statistics.gradient_evaluations,
        "constraint_evaluations" => statistics.constraint_evaluations,
        "jacobian_evaluations" => statistics.jacobian_evaluations,
        "hessian_evaluations" => statistics.hessian_evaluations,
        "product_evaluations" => statistics.product_evaluations,
        "factorizations" => statistics.factorizations,
        "factor_entries" => statistics.factor_entries,
        "preconditioner_setups" => statistics.preconditioner_setups,
        "krylov_iterations" => statistics.krylov_iterations,
        "hessian_modifications" => statistics.hessian_modifications,
        "algorithm4_switches" => statistics.algorithm4_switches,
        "termination_test_1" => statistics.termination_tests[0],
        "termination_test_2" => statistics.termination_tests[1],
        "termination_test_3" => statistics.termination_tests[2],
        "recoveries" => statistics.recoveries,
        "restarts" => statistics.restarts,
        "subproblem_iterations" => statistics.subproblem_iterations,
        "reductions" => statistics.reductions,
        _ => return measure(statistics, name),
    };
    Some(count as f64)
}

fn measure(statistics: &Statistics, name: &str) -> Option<f64> {
    match name {
        "largest_step_residual" => Some(statistics.largest_step_residual),
        "wall_seconds" => Some(statistics.wall_seconds),
        "cpu_seconds" => Some(statistics.cpu_seconds),
        "callback_seconds" => Some(statistics.callback_seconds),
        "factorization_seconds" => Some(statistics.factorization_seconds),
        "preconditioner_seconds" => Some(statistics.preconditioner_seconds),
        "krylov_seconds" => Some(statistics.krylov_seconds),
        _ => match name.strip_prefix("scaled_") {
            Some(name) => quality(&statistics.scaled, name),
            None => quality(&statistics.unscaled, name),
        },
    }
}

fn quality(quality: &Quality, name: &str) -> Option<f64> {
    match name {
        "objective" => Some(quality.objective),
        "dual_infeasibility" => Some(quality.dual_infeasibility),
        "constraint_violation" => Some(quality.constraint_violation),
        "bound_violation" => Some(quality.bound_violation),
        "complementarity" => Some(quality.complementarity),
        "overall_error" => Some(quality.overall_error),
        _ => None,
    }
}
