//! `inexip._core`: a handle of the solver's library, and the way back into Python for its callbacks.
//! `inexip/_core.pyi` describes it. All policy is in the Python package.

mod bridge;
mod shutdown;
mod statistics;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::OnceLock;

use bridge::{Bridge, Plan};
use inexip_loader::{Definition, Library, NO_MEMORY, Point};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::{PyImportError, PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

static LIBRARY: OnceLock<&'static Library> = OnceLock::new();

type Array<'py> = Bound<'py, PyArray1<f64>>;
type Given<'py> = PyReadonlyArray1<'py, f64>;

fn library() -> PyResult<&'static Library> {
    LIBRARY.get().copied().ok_or_else(|| PyImportError::new_err("The solver's library has not been loaded."))
}

/// The loader's error as a `MemoryError` if it is that, and otherwise as the `usual` exception.
fn raised(usual: fn(String) -> PyErr) -> impl Fn(String) -> PyErr {
    move |cause| if cause == NO_MEMORY { PyMemoryError::new_err(cause) } else { usual(cause) }
}

fn copy_of(array: Given<'_>) -> PyResult<Vec<f64>> {
    let given = array.as_slice()?;
    let mut copy = inexip_loader::zeros(given.len()).map_err(PyMemoryError::new_err)?;
    copy.copy_from_slice(given);
    Ok(copy)
}

#[pyfunction]
fn load(directory: PathBuf) -> PyResult<(i32, i32, i32)> {
    let found = Library::find(&[directory]).map_err(PyImportError::new_err)?;
    Ok(LIBRARY.get_or_init(|| found).ipopt_version().into())
}

#[pyclass(frozen, module = "inexip._core")]
struct Solver(inexip_loader::Solver);

#[pyclass(frozen, get_all, module = "inexip._core")]
struct Outcome {
    status: i32,
    cause: String,
    has_values: bool,
    objective: f64,
    /// `x`, the constraints, their multipliers, and those of the lower and upper bounds.
    arrays: [Py<PyArray1<f64>>; 5],
}

#[pymethods]
impl Solver {
    #[new]
    fn new() -> PyResult<Self> {
        Ok(Self(inexip_loader::Solver::new(library()?)))
    }

    fn set_option(&self, name: &str, value: &str) -> PyResult<()> {
        self.0.set_option(name, value).map_err(PyValueError::new_err)
    }

    fn option(&self, name: &str) -> Option<String> {
        self.0.option(name)
    }

    fn read_options_file(&self, file: &str) -> PyResult<HashMap<String, String>> {
        self.0.read_options_file(file).map_err(PyValueError::new_err)?;
        let names = library()?
            .options()
            .into_iter()
            .flat_map(|option| [format!("resto.{}", option.name), option.name]);
        Ok(names
            .filter(|name| self.0.is_set(name))
            .filter_map(|name| Some((name.to_lowercase(), self.0.option(&name)?)))
            .collect())
    }

    fn solve<'py>(
        &self,
        py: Python<'py>,
        plan: Bound<'py, PyAny>,
        bounds: [Given<'py>; 4],
        scaling: (f64, Option<Given<'py>>, Option<Given<'py>>),
        states: (PyReadonlyArray1<'py, i32>, Given<'py>),
        start: [Given<'py>; 4],
    ) -> PyResult<Outcome> {
        let _barrier = shutdown::ExitBarrier::raise();
        let plan: Plan = plan.extract()?;
        let [x_lower, x_upper, g_lower, g_upper] = &bounds;
        let definition = Definition {
            variable_bounds: [x_lower.as_slice()?, x_upper.as_slice()?],
            constraint_bounds: [g_lower.as_slice()?, g_upper.as_slice()?],
            jacobian_entries: plan.jacobian_entries(py)?.unwrap_or(0),
            hessian_entries: plan.hessian_entries(py)?,
        };
        let [x_factors, g_factors] =
            [&scaling.1, &scaling.2].map(|factors| factors.as_ref().map(Given::as_slice).transpose());
        self.0.define(&definition).map_err(PyValueError::new_err)?;
        self.0.set_scaling(scaling.0, x_factors?, g_factors?).map_err(PyValueError::new_err)?;
        self.0.describe_states(states.0.as_slice()?, states.1.as_slice()?).map_err(PyValueError::new_err)?;

        let [x, multipliers, lower, upper] = start.map(copy_of);
        let mut point = Point { x: x?, multipliers: multipliers?, bound_multipliers: [lower?, upper?] };
        let (extras, mut bridge) = (plan.extras(), Bridge { plan, solver: &self.0, error: None });
        let outcome = py.detach(|| self.0.solve(&mut bridge, extras, &mut point));
        if let Some(error) = bridge.error {
            return Err(error);
        }
        let inexip_loader::Outcome { status, cause, has_values, objective, constraints, .. } =
            outcome.map_err(raised(PyValueError::new_err))?;
        let Point { x, multipliers, bound_multipliers: [lower, upper] } = point;
        let arrays = [x, constraints, multipliers, lower, upper].map(|array| array.into_pyarray(py).unbind());
        Ok(Outcome { status, cause, has_values, objective, arrays })
    }

    fn statistics<'py>(&self, py: Python<'py>, has_values: bool) -> PyResult<Bound<'py, PyDict>> {
        statistics::of(py, &self.0, has_values)
    }

    fn current_iterate<'py>(
        &self,
        py: Python<'py>,
        is_scaled: bool,
        sizes: [usize; 2],
    ) -> PyResult<[Array<'py>; 5]> {
        let arrays = self.0.current_iterate(is_scaled, sizes).map_err(raised(PyRuntimeError::new_err))?;
        Ok(arrays.map(|array| array.into_pyarray(py)))
    }

    fn current_violations<'py>(
        &self,
        py: Python<'py>,
        is_scaled: bool,
        sizes: [usize; 2],
    ) -> PyResult<[Array<'py>; 7]> {
        let arrays = self.0.current_violations(is_scaled, sizes).map_err(raised(PyRuntimeError::new_err))?;
        Ok(arrays.map(|array| array.into_pyarray(py)))
    }
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(load, module)?)?;
    module.add_class::<Solver>()?;
    module.add_class::<Outcome>()
}
