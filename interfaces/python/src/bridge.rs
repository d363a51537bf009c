//! The solver's callbacks, as calls of Python functions. The interpreter is held during those alone.
//!
//! Every array that Python gets is a new one, so it may be kept or changed.

use inexip_loader::{Callbacks, Extras, Iteration, NewtonMatrix, Solver};
use numpy::{PyArray1, PyArray2, PyArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyFloat;

use crate::shutdown::attach;

type Function = Option<Py<PyAny>>;
/// The rows, and under them the columns.
type Structure = Option<Py<PyArray2<i32>>>;

/// The attributes of `inexip._plan.Plan`.
#[derive(FromPyObject)]
pub struct Plan {
    objective: Function,
    gradient: Function,
    constraints: Function,
    jacobian: Function,
    jacobian_structure: Structure,
    jacobian_product: Function,
    hessian: Function,
    hessian_structure: Structure,
    hessian_product: Function,
    set_up_preconditioner: Function,
    precondition: Function,
    intermediate: Function,
    all_reduce: Function,
    distribution: Option<[i32; 3]>,
    log: Function,
    log_level: i32,
    convert: Py<PyAny>,
    evaluation_error: Py<PyAny>,
}

fn entries(structure: &Structure, py: Python<'_>) -> PyResult<Option<usize>> {
    structure
        .as_ref()
        .map(|structure| Ok(structure.bind(py).try_readonly()?.as_slice()?.len() / 2))
        .transpose()
}

impl Plan {
    pub fn jacobian_entries(&self, py: Python<'_>) -> PyResult<Option<usize>> {
        entries(&self.jacobian_structure, py)
    }

    pub fn hessian_entries(&self, py: Python<'_>) -> PyResult<Option<usize>> {
        entries(&self.hessian_structure, py)
    }

    pub fn extras(&self) -> Extras {
        Extras {
            has_jacobian_products: self.jacobian_product.is_some(),
            has_hessian_products: self.hessian_product.is_some(),
            has_preconditioner: self.precondition.is_some(),
            log_level: self.log.as_ref().map(|_| self.log_level),
            distribution: self.distribution,
        }
    }

    /// Copies what the callback `name` returned. Anything but a plain vector of the right length goes through Python.
    fn receive(&self, name: &str, result: Bound<'_, PyAny>, values: &mut [f64]) -> PyResult<()> {
        let length = values.len();
        let mut copy = |result: &Bound<'_, PyAny>| {
            let array = result.cast_exact::<PyArray1<f64>>().ok()?.try_readonly().ok()?;
            array
                .as_slice()
                .ok()
                .filter(|given| given.len() == length)
                .map(|given| values.copy_from_slice(given))
        };
        if copy(&result).is_some() {
            return Ok(());
        }
        let converted = self.convert.bind(result.py()).call1((name, result, length))?;
        copy(&converted).ok_or_else(|| PyValueError::new_err(format!("{name} must return {length} numbers.")))
    }
}

pub struct Bridge<'a> {
    pub plan: Plan,
    pub solver: &'a Solver,
    /// The first exception, which ends the solve.
    pub error: Option<PyErr>,
}

fn array<'py>(py: Python<'py>, values: &[f64]) -> Bound<'py, PyArray1<f64>> {
    PyArray1::from_slice(py, values)
}

impl Bridge<'_> {
    /// Runs `call` on a function of the plan, and returns whether that worked. A function that is `None` has no work.
    fn with(
        &mut self,
        function: impl FnOnce(&Plan) -> &Function,
        call: impl for<'py> FnOnce(Python<'py>, &Bound<'py, PyAny>, &Plan) -> PyResult<()>,
    ) -> bool {
        attach(|py| {
            let result = function(&self.plan)
                .as_ref()
                .map_or(Ok(()), |function| call(py, function.bind(py), &self.plan));
            let Err(error) = result else { return true };
            if !error.is_instance(py, self.plan.evaluation_error.bind(py)) {
                self.fail(py, error);
            }
            false
        })
    }

    fn fail(&mut self, py: Python<'_>, error: PyErr) {
        let kind = error.get_type(py).name().map(|name| name.to_string()).unwrap_or_default();
        self.solver.abort(&format!("A callback raised {}.", kind.trim_start_matches('_')));
        self.error.get_or_insert(error);
    }

    fn of_x(&mut self, name: &str, function: fn(&Plan) -> &Function, x: &[f64], values: &mut [f64]) -> bool {
        self.with(function, |py, function, plan| plan.receive(name, function.call1((array(py, x),))?, values))
    }
}

fn write_structure(structure: &Structure, rows: &mut [i32], columns: &mut [i32]) -> bool {
    let Some(structure) = structure else { return rows.is_empty() };
    attach(|py| {
        let structure = structure.bind(py).try_readonly().ok()?;
        let (given_rows, given_columns) = structure.as_slice().ok()?.split_at(rows.len());
        rows.copy_from_slice(given_rows);
        columns.copy_from_slice(given_columns);
        Some(())
    })
    .is_some()
}

impl Callbacks for Bridge<'_> {
    fn objective(&mut self, x: &[f64], value: &mut f64) -> bool {
        self.with(
            |plan| &plan.objective,
            |py, function, plan| {
                let result = function.call1((array(py, x),))?;
                match result.cast::<PyFloat>() {
                    Ok(number) => *value = number.value(),
                    Err(_) => plan.receive("objective", result, std::slice::from_mut(value))?,
                }
                Ok(())
            },
        )
    }

    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.of_x("gradient", |plan| &plan.gradient, x, gradient)
    }

    fn constraints(&mut self, x: &[f64], values: &mut [f64]) -> bool {
        self.of_x("constraints", |plan| &plan.constraints, x, values)
    }

    fn jacobian_structure(&mut self, rows: &mut [i32], columns: &mut [i32]) -> bool {
        write_structure(&self.plan.jacobian_structure, rows, columns)
    }

    fn jacobian(&mut self, x: &[f64], entries: &mut [f64]) -> bool {
        self.of_x("jacobian", |plan| &plan.jacobian, x, entries)
    }

    fn hessian_structure(&mut self, rows: &mut [i32], columns: &mut [i32]) -> bool {
        write_structure(&self.plan.hessian_structure, rows, columns)
    }

    fn hessian(
        &mut self,
        x: &[f64],
        objective_factor: f64,
        multipliers: &[f64],
        entries: &mut [f64],
    ) -> bool {
        self.with(
            |plan| &plan.hessian,
            |py, function, plan| {
                plan.receive(
                    "hessian",
                    function.call1((array(py, x), array(py, multipliers), objective_factor))?,
                    entries,
                )
            },
        )
    }

    fn intermediate(&mut self, &Iteration { mode, count, numbers, trials }: &Iteration) -> bool {
        let ([a, b, c, d, e, f, g, h], mut goes_on) = (numbers, true);
        // Functions that are not written in Python do not look for Ctrl-C themselves.
        let is_quiet = attach(|py| py.check_signals().map_err(|error| self.fail(py, error)).is_ok());
        is_quiet
            && self.with(
                |plan| &plan.intermediate,
                |_, function, _| {
                    let answer = function.call1((mode, count, a, b, c, d, e, f, g, h, trials))?;
                    goes_on = answer.is_none() || answer.is_truthy()?;
                    Ok(())
                },
            )
            && goes_on
    }

    fn jacobian_product(
        &mut self,
        x: &[f64],
        is_transposed: bool,
        vector: &[f64],
        product: &mut [f64],
    ) -> bool {
        self.with(
            |plan| &plan.jacobian_product,
            |py, function, plan| {
                plan.receive(
                    "jacobian's product",
                    function.call1((array(py, x), is_transposed, array(py, vector)))?,
                    product,
                )
            },
        )
    }

    fn hessian_product(
        &mut self,
        x: &[f64],
        (factor, multipliers): (f64, &[f64]),
        vector: &[f64],
        product: &mut [f64],
    ) -> bool {
        self.with(
            |plan| &plan.hessian_product,
            |py, function, plan| {
                let result =
                    function.call1((array(py, x), array(py, multipliers), factor, array(py, vector)))?;
                plan.receive("hessian's product", result, product)
            },
        )
    }

    fn set_up_preconditioner(&mut self, matrix: &NewtonMatrix<'_>) -> bool {
        self.with(
            |plan| &plan.set_up_preconditioner,
            |py, function, _| {
                let [x, multipliers, barrier, diagonal] =
                    [matrix.x, matrix.multipliers, matrix.barrier, matrix.constraint_diagonal]
                        .map(|values| array(py, values));
                function
                    .call1((
                        x,
                        multipliers,
                        matrix.objective_factor,
                        barrier,
                        matrix.regularization,
                        diagonal,
                    ))
                    .map(drop)
            },
        )
    }

    fn precondition(&mut self, residual: &[f64], solution: &mut [f64]) -> bool {
        self.of_x("preconditioner", |plan| &plan.precondition, residual, solution)
    }

    fn all_reduce(&mut self, values: &mut [f64], is_maximum: bool) -> bool {
        self.with(
            |plan| &plan.all_reduce,
            |py, function, plan| {
                plan.receive("comm", function.call1((array(py, values), is_maximum))?, values)
            },
        )
    }

    fn log(&mut self, text: &str) {
        self.with(|plan| &plan.log, |_, function, _| function.call1((text,)).map(drop));
    }
}
