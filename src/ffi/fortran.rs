//! Ipopt's Fortran 77 routines.
//!
//! Arguments come by reference, and the lengths of strings by value after them. Zero means success. Only the low
//! four bytes of a handle are read or cleared, so that it may be declared with four bytes or with eight.

use std::ffi::{c_int, c_void};
use std::ptr;

use super::arguments::write_if_wanted;
use super::callbacks::{
    At, Entries, Functions, Given, Intermediate, IterationCallback, Request, UserData, Weights,
};
use super::definition::Shape;
use super::guard::{guard, invalid};
use super::handles::Handle;
use super::ipopt::{GetIpoptCurrentIterate, GetIpoptCurrentViolations, SetIpoptProblemScaling, create};
use super::solving::{Arrays, solve};
use crate::options::spec::Value;
use crate::solution::Stop;

type Integer = *mut c_int;
type Real = *mut f64;
type Data = *mut c_void;

type Scalars = Option<unsafe extern "C-unwind" fn(Integer, Real, Integer, Real, Data, Data, Integer)>;
type Constraints =
    Option<unsafe extern "C-unwind" fn(Integer, Real, Integer, Integer, Real, Data, Data, Integer)>;
#[rustfmt::skip]
type Jacobian = Option<unsafe extern "C-unwind" fn(
    Integer, Integer, Real, Integer, Integer, Integer, Integer, Integer, Real, Data, Data, Integer,
)>;
#[rustfmt::skip]
type Hessian = Option<unsafe extern "C-unwind" fn(
    Integer, Integer, Real, Integer, Real, Integer, Real, Integer, Integer, Integer, Integer, Real, Data, Data, Integer,
)>;

struct Subroutines {
    ev_f: Scalars,
    ev_g: Constraints,
    ev_grad_f: Scalars,
    ev_jac_g: Jacobian,
    ev_hess: Hessian,
}

impl Functions for Subroutines {
    fn given(&self) -> Given {
        Given {
            objective: self.ev_f.is_some(),
            gradient: self.ev_grad_f.is_some(),
            constraints: self.ev_g.is_some(),
            jacobian: self.ev_jac_g.is_some(),
            hessian: self.ev_hess.is_some(),
        }
    }

    unsafe fn call(&self, at: At, request: Request) -> Option<bool> {
        let At { mut n, x, mut new_x, mut m, user: UserData { integers: idat, data: dat } } = at;
        let (mut task, mut error) = (c_int::from(!x.is_null()), 0);
        let (task, n, new_x, m, ierr) =
            (&raw mut task, &raw mut n, &raw mut new_x, &raw mut m, &raw mut error);
        // SAFETY: the arrays are as promised, the scalars are local copies, and the subroutines have Ipopt's arguments.
        unsafe {
            match request {
                Request::Objective(value) => self.ev_f?(n, x, new_x, value, idat, dat, ierr),
                Request::Gradient(values) => self.ev_grad_f?(n, x, new_x, values, idat, dat, ierr),
                Request::Constraints(values) => self.ev_g?(n, x, new_x, m, values, idat, dat, ierr),
                Request::Jacobian(Entries { mut count, rows, columns, values }) => {
                    self.ev_jac_g?(task, n, x, new_x, m, &mut count, rows, columns, values, idat, dat, ierr);
                }
                Request::Hessian(weights, Entries { mut count, rows, columns, values }) => {
                    let Weights { mut obj_factor, lambda, mut new_lambda } = weights;
                    let (factor, new, nz) = (&raw mut obj_factor, &raw mut new_lambda, &raw mut count);
                    self.ev_hess?(
                        task, n, x, new_x, factor, m, lambda, new, nz, rows, columns, values, idat, dat, ierr,
                    );
                }
            }
        }
        Some(error == 0)
    }
}

/// # Safety
/// `argument` is null or readable.
unsafe fn scalar<T: Copy>(argument: *mut T) -> Result<T, Stop> {
    // SAFETY: the caller's promise.
    unsafe { argument.as_ref() }.copied().ok_or_else(|| invalid("A scalar argument is null."))
}

/// # Safety
/// `argument` is null or readable.
unsafe fn handle(argument: Integer) -> Result<Handle, Stop> {
    // SAFETY: the caller's promise.
    unsafe { scalar(argument) }.map(|key| Handle(key as usize))
}

/// The string without its padding. Some callers end it in C's way too.
///
/// # Safety
/// `start` is null or has `length` bytes, which outlive the result.
unsafe fn string<'a>(start: *const u8, length: c_int) -> Result<&'a [u8], Stop> {
    let length = usize::try_from(length).ok().filter(|_| !start.is_null());
    // SAFETY: the caller's promise.
    let bytes =
        unsafe { std::slice::from_raw_parts(start, length.ok_or_else(|| invalid("A string is missing."))?) };
    Ok(bytes.split(|&byte| byte == 0).next().unwrap_or_default().trim_ascii_end())
}

fn error_code(body: impl FnOnce() -> Result<(), Stop>) -> c_int {
    guard(body).is_err().into()
}

/// The same for a body that calls a C function, which has set the last error itself.
fn forward(body: impl FnOnce() -> Result<c_int, Stop>) -> c_int {
    (guard(body) != Ok(1)).into()
}

/// # Safety
/// `flag` is null or readable.
unsafe fn if_wanted<const COUNT: usize>(flag: Integer, arrays: [Real; COUNT]) -> Result<[Real; COUNT], Stop> {
    // SAFETY: the caller's promise.
    Ok(if unsafe { scalar(flag) }? == 0 { [ptr::null_mut(); COUNT] } else { arrays })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ipcreate_(
    n: Integer,
    x_l: Real,
    x_u: Real,
    m: Integer,
    g_l: Real,
    g_u: Real,
    nele_jac: Integer,
    nele_hess: Integer,
    idx_sty: Integer,
    ev_f: Scalars,
    ev_g: Constraints,
    ev_grad_f: Scalars,
    ev_jac_g: Jacobian,
    ev_hess: Hessian,
) -> usize {
    // SAFETY: the interface's contract.
    let created = guard(|| unsafe {
        let [n, m, nele_jac, nele_hess, index_style] =
            [scalar(n)?, scalar(m)?, scalar(nele_jac)?, scalar(nele_hess)?, scalar(idx_sty)?];
        let shape = Shape { n, m, nele_jac, nele_hess, index_style };
        create(
            shape,
            [x_l, x_u, g_l, g_u].map(Real::cast_const),
            Subroutines { ev_f, ev_g, ev_grad_f, ev_jac_g, ev_hess },
        )
    });
    created.map_or(0, |handle| handle.0)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ipfree_(problem: Integer) {
    // SAFETY: the interface's contract.
    error_code(|| unsafe { handle(problem)?.free().map(|()| write_if_wanted(problem, 0)) });
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ipsolve_(
    problem: Integer,
    x: Real,
    g: Real,
    f: Real,
    lam: Real,
    z_l: Real,
    z_u: Real,
    idat: Data,
    dat: Data,
) -> c_int {
    let arrays = Arrays { x, g, objective: f, multipliers: [lam, z_l, z_u] };
    // SAFETY: the interface's contract.
    let (Ok(status) | Err(status)) =
        guard(|| unsafe { solve(handle(problem)?, arrays, UserData { integers: idat, data: dat }) });
    status as c_int
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ipaddstroption_(
    problem: Integer,
    name: *const u8,
    value: *const u8,
    name_length: c_int,
    value_length: c_int,
) -> c_int {
    // SAFETY: the interface's contract.
    error_code(|| unsafe {
        handle(problem)?.set_text_option(string(name, name_length)?, string(value, value_length)?)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ipaddnumoption_(problem: Integer, name: *const u8, value: Real, length: c_int) -> c_int {
    // SAFETY: the interface's contract.
    error_code(|| unsafe {
        handle(problem)?.set_option(string(name, length)?, &Value::Number(scalar(value)?))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ipaddintoption_(
    problem: Integer,
    name: *const u8,
    value: Integer,
    length: c_int,
) -> c_int {
    // SAFETY: the interface's contract.
    error_code(|| unsafe {
        handle(problem)?.set_option(string(name, length)?, &Value::Integer(scalar(value)?))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ipopenoutputfile_(
    problem: Integer,
    name: *const u8,
    level: Integer,
    length: c_int,
) -> c_int {
    // SAFETY: the interface's contract.
    error_code(|| unsafe { handle(problem)?.open_output_file(string(name, length)?, scalar(level)?) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ipsetcallback_(problem: Integer, iter_cb: Option<IterationCallback>) {
    error_code(|| {
        // SAFETY: the interface's contract.
        unsafe { handle(problem) }?.change(|state| state.intermediate = iter_cb.map(Intermediate::Fortran))
    });
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ipunsetcallback_(problem: Integer) {
    // SAFETY: the interface's contract.
    unsafe { ipsetcallback_(problem, None) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ipsetproblemscaling_(
    problem: Integer,
    objective: Real,
    x_scaling: Real,
    g_scaling: Real,
) -> c_int {
    // SAFETY: the interface's contract.
    forward(|| unsafe {
        Ok(SetIpoptProblemScaling(handle(problem)?.pointer(), scalar(objective)?, x_scaling, g_scaling))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ipgetcurriterate_(
    problem: Integer,
    scaled: Integer,
    get_x: Integer,
    get_z: Integer,
    get_g: Integer,
    get_lambda: Integer,
    n: Integer,
    x: Real,
    z_l: Real,
    z_u: Real,
    m: Integer,
    g: Real,
    lambda: Real,
) -> c_int {
    // SAFETY: the interface's contract.
    forward(|| unsafe {
        let ([x], [z_l, z_u]) = (if_wanted(get_x, [x])?, if_wanted(get_z, [z_l, z_u])?);
        let ([g], [lambda]) = (if_wanted(get_g, [g])?, if_wanted(get_lambda, [lambda])?);
        let (problem, scaled) = (handle(problem)?.pointer(), (scalar(scaled)? != 0).into());
        Ok(GetIpoptCurrentIterate(problem, scaled, scalar(n)?, x, z_l, z_u, scalar(m)?, g, lambda))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ipgetcurrviolations_(
    problem: Integer,
    scaled: Integer,
    get_bound_viol: Integer,
    get_compl: Integer,
    get_grad_lag: Integer,
    get_constr_viol: Integer,
    n: Integer,
    x_l_viol: Real,
    x_u_viol: Real,
    compl_x_l: Real,
    compl_x_u: Real,
    grad_lag_x: Real,
    m: Integer,
    constr_viol: Real,
    compl_g: Real,
) -> c_int {
    // SAFETY: the interface's contract.
    forward(|| unsafe {
        let [below, above] = if_wanted(get_bound_viol, [x_l_viol, x_u_viol])?;
        let [lower, upper, compl_g] = if_wanted(get_compl, [compl_x_l, compl_x_u, compl_g])?;
        let ([gradient], [violation]) =
            (if_wanted(get_grad_lag, [grad_lag_x])?, if_wanted(get_constr_viol, [constr_viol])?);
        let (problem, scaled) = (handle(problem)?.pointer(), (scalar(scaled)? != 0).into());
        let (n, m) = (scalar(n)?, scalar(m)?);
        Ok(GetIpoptCurrentViolations(
            problem, scaled, n, below, above, lower, upper, gradient, m, violation, compl_g,
        ))
    })
}
