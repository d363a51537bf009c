//! From the library's calls to a Rust trait.
//!
//! Every function here relies on the same promise: the library passes the `Session` that `solve` gave it, on the
//! calling thread, and arrays of the lengths that it states.

use std::any::Any;
use std::ffi::{c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::library::{Bool, Data, Handle, Library, copy};

/// The functions of a problem. Each returns whether it could be evaluated.
pub trait Callbacks {
    /// Writes the objective.
    fn objective(&mut self, x: &[f64], value: &mut f64) -> bool;
    /// Writes its gradient.
    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> bool;
    /// Writes the constraints.
    fn constraints(&mut self, x: &[f64], values: &mut [f64]) -> bool;
    /// Writes the positions of the Jacobian's entries.
    fn jacobian_structure(&mut self, rows: &mut [i32], columns: &mut [i32]) -> bool;
    /// Writes the Jacobian's entries.
    fn jacobian(&mut self, x: &[f64], entries: &mut [f64]) -> bool;
    /// Writes the positions of the entries of one triangle of the Hessian.
    fn hessian_structure(&mut self, rows: &mut [i32], columns: &mut [i32]) -> bool;
    /// Writes the entries of the Lagrangian's Hessian.
    fn hessian(&mut self, x: &[f64], objective_factor: f64, multipliers: &[f64], entries: &mut [f64])
    -> bool;
    /// Sees every iterate, and returns whether to go on.
    fn intermediate(&mut self, iteration: &Iteration) -> bool;

    // The rest are called only if the solve's `Extras` ask for them.

    /// Writes the product of the Jacobian, or of its transpose, with `vector`.
    fn jacobian_product(
        &mut self,
        _x: &[f64],
        _is_transposed: bool,
        _vector: &[f64],
        _product: &mut [f64],
    ) -> bool {
        false
    }
    /// Writes the product of the Lagrangian's Hessian with `vector`. `weights` are the objective's and the multipliers.
    fn hessian_product(
        &mut self,
        _x: &[f64],
        _weights: (f64, &[f64]),
        _vector: &[f64],
        _product: &mut [f64],
    ) -> bool {
        false
    }
    /// Prepares to solve, roughly, with the Newton matrix.
    fn set_up_preconditioner(&mut self, _matrix: &NewtonMatrix<'_>) -> bool {
        false
    }
    /// Writes an approximate solution for the right-hand side `residual`.
    fn precondition(&mut self, _residual: &[f64], _solution: &mut [f64]) -> bool {
        false
    }
    /// Replaces the values by their sums or their maxima over all ranks.
    fn all_reduce(&mut self, _values: &mut [f64], _is_maximum: bool) -> bool {
        false
    }
    /// Takes whole lines of the log.
    fn log(&mut self, _text: &str) {}
}

/// The arguments of `InexipPreconditionerSetup_CB`, which `inexip.h` describes.
#[allow(missing_docs)]
pub struct NewtonMatrix<'a> {
    pub x: &'a [f64],
    pub objective_factor: f64,
    pub multipliers: &'a [f64],
    pub barrier: &'a [f64],
    pub regularization: f64,
    pub constraint_diagonal: &'a [f64],
}

/// The arguments of Ipopt's intermediate callback.
pub struct Iteration {
    /// 1 in restoration, and otherwise 0.
    pub mode: i32,
    /// Steps taken so far.
    pub count: i32,
    /// The objective, the primal and dual infeasibility, the barrier parameter, the step's norm, the regularization,
    /// and the dual and primal step lengths.
    pub numbers: [f64; 8],
    /// Points that the last line search tried.
    pub trials: i32,
}

pub(crate) struct Session<'a> {
    pub callbacks: &'a mut dyn Callbacks,
    pub library: &'static Library,
    pub handle: Handle,
    pub has_point: bool,
    /// A panic waits here until the library has returned.
    pub panic: Option<Box<dyn Any + Send>>,
}

unsafe fn forward(data: Data, call: impl FnOnce(&mut dyn Callbacks) -> bool) -> Bool {
    // SAFETY: see the top of the file.
    let session = unsafe { &mut *data.cast::<Session<'_>>() };
    let worked = catch_unwind(AssertUnwindSafe(|| call(session.callbacks))).unwrap_or_else(|panic| {
        session.panic = Some(panic);
        // SAFETY: the handle is being solved, and the text is a C string.
        unsafe { (session.library.abort)(session.handle, c"A callback panicked.".as_ptr()) };
        false
    });
    worked.into()
}

/// An empty array may be null.
unsafe fn input<'a>(start: *const f64, length: c_int) -> &'a [f64] {
    // SAFETY: see the top of the file.
    if length > 0 { unsafe { std::slice::from_raw_parts(start, length as usize) } } else { &[] }
}

unsafe fn output<'a, T>(start: *mut T, length: c_int) -> &'a mut [T] {
    // SAFETY: see the top of the file.
    if length > 0 { unsafe { std::slice::from_raw_parts_mut(start, length as usize) } } else { &mut [] }
}

pub(crate) unsafe extern "C" fn objective(
    n: c_int,
    x: *const f64,
    _: Bool,
    value: *mut f64,
    data: Data,
) -> Bool {
    // SAFETY: see the top of the file.
    unsafe { forward(data, |callbacks| callbacks.objective(input(x, n), &mut *value)) }
}

pub(crate) unsafe extern "C" fn gradient(
    n: c_int,
    x: *const f64,
    _: Bool,
    values: *mut f64,
    data: Data,
) -> Bool {
    // SAFETY: see the top of the file.
    unsafe { forward(data, |callbacks| callbacks.gradient(input(x, n), output(values, n))) }
}

pub(crate) unsafe extern "C" fn constraints(
    n: c_int,
    x: *const f64,
    _: Bool,
    m: c_int,
    values: *mut f64,
    data: Data,
) -> Bool {
    // SAFETY: see the top of the file.
    unsafe { forward(data, |callbacks| callbacks.constraints(input(x, n), output(values, m))) }
}

pub(crate) unsafe extern "C" fn jacobian(
    n: c_int,
    x: *const f64,
    _new_x: Bool,
    _m: c_int,
    count: c_int,
    rows: *mut c_int,
    columns: *mut c_int,
    values: *mut f64,
    data: Data,
) -> Bool {
    // SAFETY: see the top of the file.
    unsafe {
        forward(data, |callbacks| match values.is_null() {
            true => callbacks.jacobian_structure(output(rows, count), output(columns, count)),
            false => callbacks.jacobian(input(x, n), output(values, count)),
        })
    }
}

pub(crate) unsafe extern "C" fn hessian(
    n: c_int,
    x: *const f64,
    _new_x: Bool,
    factor: f64,
    m: c_int,
    multipliers: *const f64,
    _new_multipliers: Bool,
    count: c_int,
    rows: *mut c_int,
    columns: *mut c_int,
    values: *mut f64,
    data: Data,
) -> Bool {
    // SAFETY: see the top of the file.
    unsafe {
        forward(data, |callbacks| match values.is_null() {
            true => callbacks.hessian_structure(output(rows, count), output(columns, count)),
            false => callbacks.hessian(input(x, n), factor, input(multipliers, m), output(values, count)),
        })
    }
}

pub(crate) unsafe extern "C" fn intermediate(
    mode: c_int,
    count: c_int,
    objective: f64,
    primal: f64,
    dual: f64,
    mu: f64,
    step_norm: f64,
    regularization: f64,
    dual_step: f64,
    primal_step: f64,
    trials: c_int,
    data: Data,
) -> Bool {
    let numbers = [objective, primal, dual, mu, step_norm, regularization, dual_step, primal_step];
    // SAFETY: see the top of the file.
    unsafe { forward(data, |callbacks| callbacks.intermediate(&Iteration { mode, count, numbers, trials })) }
}

pub(crate) unsafe extern "C" fn jacobian_product<const IS_TRANSPOSED: bool>(
    n: c_int,
    x: *const f64,
    _new_x: Bool,
    m: c_int,
    vector: *const f64,
    product: *mut f64,
    data: Data,
) -> Bool {
    let (from, to) = if IS_TRANSPOSED { (m, n) } else { (n, m) };
    // SAFETY: see the top of the file.
    unsafe {
        forward(data, |callbacks| {
            callbacks.jacobian_product(input(x, n), IS_TRANSPOSED, input(vector, from), output(product, to))
        })
    }
}

pub(crate) unsafe extern "C" fn hessian_product(
    n: c_int,
    x: *const f64,
    _new_x: Bool,
    factor: f64,
    m: c_int,
    multipliers: *const f64,
    _new_multipliers: Bool,
    vector: *const f64,
    product: *mut f64,
    data: Data,
) -> Bool {
    // SAFETY: see the top of the file.
    unsafe {
        let weights = (factor, input(multipliers, m));
        forward(data, |callbacks| {
            callbacks.hessian_product(input(x, n), weights, input(vector, n), output(product, n))
        })
    }
}

pub(crate) unsafe extern "C" fn set_up_preconditioner(
    n: c_int,
    x: *const f64,
    _new_x: Bool,
    objective_factor: f64,
    m: c_int,
    multipliers: *const f64,
    barrier: *const f64,
    regularization: f64,
    diagonal: *const f64,
    data: Data,
) -> Bool {
    // SAFETY: see the top of the file.
    unsafe {
        let ([x, barrier], [multipliers, constraint_diagonal]) =
            ([x, barrier].map(|start| input(start, n)), [multipliers, diagonal].map(|start| input(start, m)));
        let matrix =
            NewtonMatrix { x, objective_factor, multipliers, barrier, regularization, constraint_diagonal };
        forward(data, |callbacks| callbacks.set_up_preconditioner(&matrix))
    }
}

pub(crate) unsafe extern "C" fn precondition(
    n: c_int,
    m: c_int,
    residual: *const f64,
    solution: *mut f64,
    data: Data,
) -> Bool {
    // SAFETY: see the top of the file.
    unsafe {
        forward(data, |callbacks| callbacks.precondition(input(residual, n + m), output(solution, n + m)))
    }
}

pub(crate) unsafe extern "C" fn all_reduce(
    values: *mut f64,
    count: c_int,
    is_maximum: c_int,
    data: Data,
) -> Bool {
    // SAFETY: see the top of the file.
    unsafe { forward(data, |callbacks| callbacks.all_reduce(output(values, count), is_maximum != 0)) }
}

pub(crate) unsafe extern "C" fn log(_level: c_int, text: *const c_char, data: Data) {
    // SAFETY: see the top of the file.
    unsafe { forward(data, |callbacks| copy(text).map(|text| callbacks.log(&text)).is_some()) };
}

pub(crate) unsafe extern "C" fn note_point(_status: c_int, data: Data) {
    // SAFETY: see the top of the file.
    unsafe { (*data.cast::<Session<'_>>()).has_point = true };
}
