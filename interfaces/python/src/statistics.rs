//! The statistics of a solve, as a dictionary. `docs/c-interface.md` has their meanings.

use std::ffi::CStr;

use inexip_loader::Solver;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyString};

const COUNTS: &[&CStr] = &[
    c"iterations",
    c"restoration_iterations",
    c"inexact_iterations",
    c"objective_evaluations",
    c"gradient_evaluations",
    c"constraint_evaluations",
    c"jacobian_evaluations",
    c"hessian_evaluations",
    c"product_evaluations",
    c"factorizations",
    c"factor_entries",
    c"preconditioner_setups",
    c"krylov_iterations",
    c"hessian_modifications",
    c"algorithm4_switches",
    c"termination_test_1",
    c"termination_test_2",
    c"termination_test_3",
    c"recoveries",
    c"restarts",
    c"subproblem_iterations",
    c"reductions",
];
const MEASURES: &[&CStr] = &[
    c"largest_step_residual",
    c"wall_seconds",
    c"cpu_seconds",
    c"callback_seconds",
    c"factorization_seconds",
    c"preconditioner_seconds",
    c"krylov_seconds",
];
/// Of the last iterate.
const ERRORS: &[&CStr] = &[
    c"dual_infeasibility",
    c"constraint_violation",
    c"bound_violation",
    c"complementarity",
    c"overall_error",
    c"scaled_dual_infeasibility",
    c"scaled_overall_error",
];

pub fn of<'py>(py: Python<'py>, solver: &Solver, has_values: bool) -> PyResult<Bound<'py, PyDict>> {
    static KEYS: PyOnceLock<Vec<Py<PyString>>> = PyOnceLock::new();
    let names = || COUNTS.iter().chain(MEASURES).chain(ERRORS);
    let keys = KEYS.get_or_init(py, || {
        names().map(|name| PyString::intern(py, &name.to_string_lossy()).unbind()).collect()
    });
    let statistics = PyDict::new(py);
    for (index, (name, key)) in names().zip(keys).enumerate() {
        let value = solver.statistic(name);
        if index < COUNTS.len() {
            statistics.set_item(key, value.unwrap_or(0.0) as u64)?
        } else if index < COUNTS.len() + MEASURES.len() {
            statistics.set_item(key, value.unwrap_or(0.0))?
        } else {
            statistics.set_item(key, value.filter(|_| has_values).unwrap_or(f64::NAN))?
        }
    }
    Ok(statistics)
}
