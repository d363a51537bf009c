//! Ipopt's C functions. Their comments go into the header.

use std::ffi::{c_char, c_int, c_uint};
use std::ptr;
use std::sync::Arc;

use super::arguments::{Output, bytes, copy_in, write_if_wanted};
use super::callbacks::{CFunctions, Functions, Intermediate, UserData};
use super::current::view;
use super::definition::{Definition, Shape};
use super::guard::{guard, invalid, succeeds};
use super::handles::{Handle, State};
use super::solving::{Arrays, solve};
use super::types::*;
use crate::options::spec::Value;
use crate::problem::Scaling;
use crate::solution::Stop;

/// The version of Ipopt whose interface this is, as in `IpoptConfig.h`.
const IPOPT_VERSION: [c_int; 3] = [3, 14, 19];
/// The bits of `IpLinearSolvers.h`, but for MC19, which is no solver.
const ALL_LINEAR_SOLVERS: c_uint = 0x7df;

/// # Safety
/// As for [`Definition::new`].
pub(super) unsafe fn create(
    shape: Shape,
    bounds: [*const Number; 4],
    functions: impl Functions + 'static,
) -> Result<Handle, Stop> {
    if shape.n == 0 {
        return Err(invalid("There are no variables."));
    }
    // SAFETY: the caller's promise.
    let definition = unsafe { Definition::new(shape, bounds, functions) }?;
    Ok(Handle::create(State { definition: Some(Arc::new(definition)), ..State::default() }))
}

/// Creates the problem: minimize f(x) subject to x_L <= x <= x_U and g_L <= g(x) <= g_U.
///
/// The bounds are copied; one of magnitude 1e19 or more is absent. `index_style` is the number of the first row and
/// column, 0 or 1. `eval_g` may be null if `m` is 0, and `eval_jac_g` if `nele_jac` is 0. With a null `eval_h` the
/// Hessian is approximated. Returns null if an argument is wrong, and `InexipGetLastError` says which.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn CreateIpoptProblem(
    n: Index,
    x_L: *const Number,
    x_U: *const Number,
    m: Index,
    g_L: *const Number,
    g_U: *const Number,
    nele_jac: Index,
    nele_hess: Index,
    index_style: Index,
    eval_f: Eval_F_CB,
    eval_g: Eval_G_CB,
    eval_grad_f: Eval_Grad_F_CB,
    eval_jac_g: Eval_Jac_G_CB,
    eval_h: Eval_H_CB,
) -> IpoptProblem {
    let shape = Shape { n, m, nele_jac, nele_hess, index_style };
    let functions = CFunctions { eval_f, eval_g, eval_grad_f, eval_jac_g, eval_h };
    // SAFETY: the interface's contract.
    guard(|| unsafe { create(shape, [x_L, x_U, g_L, g_U], functions) })
        .map_or(ptr::null_mut(), Handle::pointer)
}

/// Frees a problem, unless it is being solved.
#[unsafe(no_mangle)]
pub extern "C" fn FreeIpoptProblem(problem: IpoptProblem) {
    succeeds(|| Handle::from(problem).free());
}

/// Sets an option of any type from text. Returns false, and changes nothing, if the name or the value is wrong.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AddIpoptStrOption(
    problem: IpoptProblem,
    name: *const c_char,
    value: *const c_char,
) -> Bool {
    // SAFETY: the interface's contract.
    succeeds(|| unsafe {
        Handle::from(problem).set_text_option(bytes("name", name)?, bytes("value", value)?)
    })
}

/// Sets a numeric option, or an integer one to a whole number.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AddIpoptNumOption(
    problem: IpoptProblem,
    name: *const c_char,
    value: Number,
) -> Bool {
    // SAFETY: the interface's contract.
    succeeds(|| Handle::from(problem).set_option(unsafe { bytes("name", name) }?, &Value::Number(value)))
}

/// Sets an integer or a numeric option.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AddIpoptIntOption(problem: IpoptProblem, name: *const c_char, value: Index) -> Bool {
    // SAFETY: the interface's contract.
    succeeds(|| Handle::from(problem).set_option(unsafe { bytes("name", name) }?, &Value::Integer(value)))
}

/// Empties the file now, and copies the log of every later solve into it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn OpenIpoptOutputFile(
    problem: IpoptProblem,
    file_name: *const c_char,
    print_level: c_int,
) -> Bool {
    succeeds(|| {
        // SAFETY: the interface's contract.
        Handle::from(problem).open_output_file(unsafe { bytes("file name", file_name) }?, print_level)
    })
}

/// Copies the factors for `nlp_scaling_method=user-scaling`. A null array stands for ones.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn SetIpoptProblemScaling(
    problem: IpoptProblem,
    obj_scaling: Number,
    x_scaling: *const Number,
    g_scaling: *const Number,
) -> Bool {
    succeeds(|| {
        let handle = Handle::from(problem);
        let (n, m) = handle.with(|state| state.definition())?.sizes();
        // SAFETY: the interface's contract.
        let copy = |factors: *const Number, length| unsafe {
            copy_in("of factors", factors, if factors.is_null() { 0 } else { length }, Vec::new())
        };
        let scaling = Scaling {
            objective: obj_scaling,
            variables: copy(x_scaling, n)?,
            constraints: copy(g_scaling, m)?,
        };
        handle.change(|state| state.scaling = Arc::new(scaling))
    })
}

/// Sets the callback that sees every iterate. Null removes it.
#[unsafe(no_mangle)]
pub extern "C" fn SetIntermediateCallback(problem: IpoptProblem, intermediate_cb: Intermediate_CB) -> Bool {
    succeeds(|| {
        Handle::from(problem).change(|state| state.intermediate = Some(Intermediate::C(intermediate_cb)))
    })
}

/// Solves the problem from `x`, after reading the options file, and writes the last iterate.
///
/// All arrays but `x` may be null. The multipliers are read too under `warm_start_init_point=yes`. At a solution,
/// grad f + J' mult_g - mult_x_L + mult_x_U = 0. Nothing is written if the problem or the options are refused.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn IpoptSolve(
    problem: IpoptProblem,
    x: *mut Number,
    g: *mut Number,
    obj_val: *mut Number,
    mult_g: *mut Number,
    mult_x_L: *mut Number,
    mult_x_U: *mut Number,
    user_data: UserDataPtr,
) -> ApplicationReturnStatus {
    let arrays = Arrays { x, g, objective: obj_val, multipliers: [mult_g, mult_x_L, mult_x_U] };
    let user = UserData { integers: ptr::null_mut(), data: user_data };
    // SAFETY: the interface's contract.
    let (Ok(status) | Err(status)) = guard(|| unsafe { solve(problem.into(), arrays, user) });
    status.into()
}

/// Inside the intermediate callback, writes the iterate, in the solver's units if `scaled`. Null skips an array;
/// `z_L` and `z_U` are written only together. A wrong `n` or `m` ends the solve.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn GetIpoptCurrentIterate(
    problem: IpoptProblem,
    scaled: Bool,
    n: Index,
    x: *mut Number,
    z_L: *mut Number,
    z_U: *mut Number,
    m: Index,
    g: *mut Number,
    lambda: *mut Number,
) -> Bool {
    // SAFETY: the interface's contract; `view` checks the sizes before anything is written.
    let (of_variables, of_constraints) = unsafe { (outputs([x, z_L, z_U], n), outputs([g, lambda], m)) };
    succeeds(|| {
        view(problem.into(), is_true(scaled), [n, m], |view| view.iterate(of_variables, of_constraints))
    })
}

/// The same for the iterate's violations of the bounds, complementarity products, gradient of the Lagrangian, and
/// violations and complementarity products of the constraints.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn GetIpoptCurrentViolations(
    problem: IpoptProblem,
    scaled: Bool,
    n: Index,
    x_L_violation: *mut Number,
    x_U_violation: *mut Number,
    compl_x_L: *mut Number,
    compl_x_U: *mut Number,
    grad_lag_x: *mut Number,
    m: Index,
    nlp_constraint_violation: *mut Number,
    compl_g: *mut Number,
) -> Bool {
    let of_variables = [x_L_violation, x_U_violation, compl_x_L, compl_x_U, grad_lag_x];
    // SAFETY: the interface's contract; `view` checks the sizes before anything is written.
    let (of_variables, of_constraints) =
        unsafe { (outputs(of_variables, n), outputs([nlp_constraint_violation, compl_g], m)) };
    succeeds(|| {
        view(problem.into(), is_true(scaled), [n, m], |view| view.violations(of_variables, of_constraints))
    })
}

/// # Safety
/// As for [`Output::new`].
unsafe fn outputs<const COUNT: usize>(arrays: [*mut Number; COUNT], length: Index) -> [Output; COUNT] {
    // SAFETY: the caller's promise.
    arrays.map(|start| unsafe { Output::new(start, length as usize) })
}

/// Writes the version of Ipopt whose interface this library has.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn GetIpoptVersion(major: *mut c_int, minor: *mut c_int, release: *mut c_int) {
    for (target, number) in [major, minor, release].into_iter().zip(IPOPT_VERSION) {
        // SAFETY: the interface's contract.
        unsafe { write_if_wanted(target, number) };
    }
}

/// The bits, from `IpLinearSolvers.h`, of the `linear_solver` names that work. All do: each selects our own
/// factorization.
#[unsafe(no_mangle)]
pub extern "C" fn IpoptGetAvailableLinearSolvers(_builtin_only: c_int) -> c_uint {
    ALL_LINEAR_SOLVERS
}
