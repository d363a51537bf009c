//! The C functions that Ipopt does not have. Their comments go into the header.

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};
use std::ptr;
use std::sync::{Arc, LazyLock};

use super::arguments::{bytes, copy_in, write_if_wanted};
use super::callbacks::{CFunctions, Log};
use super::definition::{Definition, Shape};
use super::guard::{c_string, guard, invalid, last_error, succeeds};
use super::handles::{Handle, State};
use super::statistics;
use super::types::*;
use crate::model::check_near_null_space;
use crate::options::spec::{Kind, Value};
use crate::options::{OptionError, Options, Reading, decode, specs};
use crate::solution::{Status, Stop};
use crate::solver::Solver;
use crate::system;

/// Why the last call on this thread that failed did so, or why its last solve failed; empty after a solve whose
/// status says it all. The text is valid until this thread's next call of the library.
#[unsafe(no_mangle)]
pub extern "C" fn InexipGetLastError() -> *const c_char {
    last_error()
}

/// Writes a count, a time or a final error of the last solve, such as "iterations", "krylov_iterations" or
/// "wall_seconds". `docs/c-interface.md` lists the names.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn InexipGetStatistic(
    problem: IpoptProblem,
    name: *const c_char,
    value: *mut Number,
) -> Bool {
    succeeds(|| {
        // SAFETY: the interface's contract.
        let name = decode(unsafe { bytes("name", name) }?);
        let found = Handle::from(problem).with(|state| {
            if name == "ranks" {
                return Ok(state.place.map_or(0.0, |place| place.ranks as f64));
            }
            if let ("objective_factor", Some(running)) = (&*name, &state.running) {
                let factor = running.read_shown(|iterate| iterate.objective_factor);
                return factor
                    .ok_or_else(|| invalid("The factor is known only where there is a current iterate."));
            }
            let last = state
                .statistics
                .as_ref()
                .ok_or_else(|| invalid("No solve of this problem has ended yet."))?;
            statistics::by_name(last, &name)
                .ok_or_else(|| invalid(format!("There is no statistic \"{name}\".")))
        })?;
        // SAFETY: the interface's contract.
        unsafe { write_if_wanted(value, found) };
        Ok(())
    })
}

/// Sends a copy of the log, at its own `print_level`, to `log_cb`. Null removes it. The option `print_level` still
/// governs standard output.
#[unsafe(no_mangle)]
pub extern "C" fn InexipSetLogCallback(
    problem: IpoptProblem,
    log_cb: InexipLog_CB,
    print_level: c_int,
    log_data: UserDataPtr,
) -> Bool {
    let log =
        Log { callback: log_cb, print_level: usize::try_from(print_level).unwrap_or(0), data: log_data };
    succeeds(|| Handle::from(problem).change(|state| state.log = log_cb.and(Some(log))))
}

/// Gives the Jacobian by its products, in place of `eval_jac_g`; steps are then inexact. Two nulls undo this.
#[unsafe(no_mangle)]
pub extern "C" fn InexipSetJacobianProducts(
    problem: IpoptProblem,
    product_cb: InexipJacobianProduct_CB,
    transpose_product_cb: InexipJacobianProduct_CB,
) -> Bool {
    succeeds(|| {
        if product_cb.is_some() != transpose_product_cb.is_some() {
            return Err(invalid("Products are needed both with the Jacobian and with its transpose."));
        }
        Handle::from(problem).change(|State { additions, .. }| {
            (additions.jacobian_product, additions.jacobian_transpose_product) =
                (product_cb, transpose_product_cb);
        })
    })
}

/// Gives the Hessian by its products, in place of `eval_h`; steps are then inexact. Null undoes this.
#[unsafe(no_mangle)]
pub extern "C" fn InexipSetHessianProduct(
    problem: IpoptProblem,
    product_cb: InexipHessianProduct_CB,
) -> Bool {
    succeeds(|| Handle::from(problem).change(|state| state.additions.hessian_product = product_cb))
}

/// Gives your own preconditioner for inexact steps. `setup_cb` may be null. Two nulls undo this.
#[unsafe(no_mangle)]
pub extern "C" fn InexipSetPreconditioner(
    problem: IpoptProblem,
    setup_cb: InexipPreconditionerSetup_CB,
    apply_cb: InexipPreconditionerApply_CB,
) -> Bool {
    succeeds(|| {
        if setup_cb.is_some() && apply_cb.is_none() {
            return Err(invalid("The preconditioner has a set-up, but apply_cb is null."));
        }
        Handle::from(problem).change(|State { additions, .. }| {
            (additions.preconditioner_setup, additions.preconditioner_apply) = (setup_cb, apply_cb);
        })
    })
}

/// Names the states for the state solver and the multigrid: the variables that the equations determine once the others
/// are given. The indices are copied, and follow the problem's `index_style`. A count of zero leaves it to the solver.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn InexipSetStates(problem: IpoptProblem, count: Index, states: *const Index) -> Bool {
    succeeds(|| {
        let handle = Handle::from(problem);
        let Shape { n, index_style, .. } = handle.with(|state| state.definition())?.shape;
        if !(0..=n).contains(&count) || (count > 0 && states.is_null()) {
            return Err(invalid(format!(
                "states must point to between 0 and {n} indices, and count is {count}."
            )));
        }
        // SAFETY: the interface's contract.
        let given = (0..count as usize).map(|k| unsafe { states.add(k).read() });
        let mut states = Vec::new();
        crate::linalg::memory::reserve(&mut states, given.len())?;
        for index in given {
            let refusal = || {
                invalid(format!(
                    "The state {index} is not among the {n} variables counted from {index_style}."
                ))
            };
            states
                .push(index.checked_sub(index_style).filter(|j| (0..n).contains(j)).ok_or_else(refusal)?
                    as usize);
        }
        handle.change(|state| state.states = states.into())
    })
}

/// Gives the state solver's multigrid `count` vectors that the PDE's matrix nearly annihilates: for elasticity, the
/// rigid-body modes. Each has `n` entries, of which only the states' matter, and they follow one another. They are
/// copied. A count of zero leaves it to the solver.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn InexipSetNearNullSpace(
    problem: IpoptProblem,
    count: Index,
    vectors: *const Number,
) -> Bool {
    succeeds(|| {
        let handle = Handle::from(problem);
        let Shape { n, .. } = handle.with(|state| state.definition())?.shape;
        if !(0..=n).contains(&count) || (count > 0 && vectors.is_null()) {
            return Err(invalid(format!(
                "vectors must point to between 0 and {n} vectors, and count is {count}."
            )));
        }
        // SAFETY: the interface's contract.
        let copy = unsafe { copy_in("vectors", vectors, count as usize * n as usize, Vec::new()) }?;
        check_near_null_space(&copy, n as usize)?;
        handle.change(|state| state.near_null_space = std::sync::Arc::new(copy))
    })
}

/// Sets a callback inside which the statistics are ready, and the two `GetIpoptCurrent` functions describe the
/// returned point. Null removes it.
#[unsafe(no_mangle)]
pub extern "C" fn InexipSetFinalCallback(problem: IpoptProblem, final_cb: InexipFinal_CB) -> Bool {
    succeeds(|| Handle::from(problem).change(|state| state.additions.finish = final_cb))
}

/// For a callback that has caught an exception: ends the running solve with `NonIpopt_Exception_Thrown` and this
/// message, on every rank. No function of the problem is evaluated after it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn InexipAbortSolve(problem: IpoptProblem, message: *const c_char) -> Bool {
    succeeds(|| {
        // SAFETY: the interface's contract.
        let message = decode(unsafe { bytes("message", message) }.unwrap_or_default());
        Handle::from(problem).with(|state| {
            let running =
                state.running.as_ref().ok_or_else(|| invalid("The problem is not being solved."))?;
            running.abort(Stop::new(Status::ForeignException, message));
            Ok(())
        })
    })
}

/// Creates a handle that takes options at once, and its problem later from `InexipSetProblem`. Free it with
/// `FreeIpoptProblem`.
#[unsafe(no_mangle)]
pub extern "C" fn InexipCreateEmptyProblem() -> IpoptProblem {
    guard(|| Ok(Handle::create(State::default()))).map_or(ptr::null_mut(), Handle::pointer)
}

/// Gives a handle a new problem, with the arguments of `CreateIpoptProblem`; here `n` may be 0. The handle keeps its
/// options and its other callbacks, and loses its scaling factors.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn InexipSetProblem(
    problem: IpoptProblem,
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
) -> Bool {
    succeeds(|| {
        let functions = CFunctions { eval_f, eval_g, eval_grad_f, eval_jac_g, eval_h };
        // SAFETY: the interface's contract.
        let definition = unsafe {
            Definition::new(Shape { n, m, nele_jac, nele_hess, index_style }, [x_L, x_U, g_L, g_U], functions)
        }?;
        Handle::from(problem).with(|state| {
            state.require_idle()?;
            (state.definition, state.scaling) = (Some(Arc::new(definition)), Arc::default());
            Ok(())
        })
    })
}

/// Sets all the options in `text`, which has the syntax of an options file, or none of them. As with a file, later
/// calls do not change these options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn InexipReadOptions(problem: IpoptProblem, text: *const c_char) -> Bool {
    succeeds(|| {
        // SAFETY: the interface's contract.
        let text = unsafe { bytes("text", text) }?;
        read_options(problem.into(), |options| options.read("Options text", text).map(Some))
    })
}

/// The same for the text of a file, read now. A missing file is no error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn InexipReadOptionsFile(problem: IpoptProblem, file_name: *const c_char) -> Bool {
    succeeds(|| {
        // SAFETY: the interface's contract.
        let file_name = unsafe { bytes("file name", file_name) }?;
        read_options(problem.into(), |options| options.read_file(&system::path(file_name)))
    })
}

fn read_options(
    handle: Handle,
    read: impl FnOnce(&mut Options) -> Result<Option<Reading>, OptionError>,
) -> Result<(), Stop> {
    let mut options = handle.with(|state| Ok(state.solver.options.clone()))?;
    let reading = read(&mut options).map_err(|error| handle.refuse(&error))?;
    handle.change(|state| state.solver.options = options)?;
    if let Some(warning) = reading.and_then(|reading| reading.warning) {
        handle.complain(&warning);
    }
    Ok(())
}

/// Returns an option's value as text, valid until this thread's next call of the library, or null for an unknown
/// name. Writes a numeric value to `number`, and to `is_set` whether it was set; either may be null. An option that
/// has no effect here is empty until it is set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn InexipGetOption(
    problem: IpoptProblem,
    name: *const c_char,
    number: *mut Number,
    is_set: *mut c_int,
) -> *const c_char {
    thread_local! {
        static TEXT: RefCell<CString> = RefCell::default();
    }
    let text = guard(|| {
        // SAFETY: the interface's contract.
        let name = decode(unsafe { bytes("name", name) }?);
        let get =
            |state: &mut State| state.solver.options.get(&name).map_err(|error| invalid(error.to_string()));
        let (value, set) = Handle::from(problem).with(get)?;
        // SAFETY: the interface's contract.
        unsafe {
            write_if_wanted(is_set, set.into());
            if let (Value::Number(_) | Value::Integer(_), Some(found)) = (&value, value.number()) {
                write_if_wanted(number, found);
            }
        }
        TEXT.set(c_string(&value.to_string()));
        Ok(TEXT.with_borrow(|text| text.as_ptr()))
    });
    text.unwrap_or(ptr::null())
}

/// Returns an option to its default, also one from a file. A null name does so for all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn InexipUnsetOption(problem: IpoptProblem, name: *const c_char) -> Bool {
    succeeds(|| {
        // SAFETY: the interface's contract.
        let name = unsafe { bytes("name", name) }.ok().map(decode);
        Handle::from(problem).with(|State { solver: Solver { options, .. }, .. }| {
            match name {
                Some(name) => options.unset(&name).map_err(|error| invalid(error.to_string()))?,
                None => *options = Options::new(),
            }
            Ok(())
        })
    })
}

/// Lists the options, for `index` from 0 until it returns false. Writes the name, the type ("number", "integer" or
/// "string") and the meaning, which is empty for an option without effect. The texts are never freed; null skips one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn InexipDescribeOption(
    index: Index,
    name: *mut *const c_char,
    value_type: *mut *const c_char,
    meaning: *mut *const c_char,
) -> Bool {
    succeeds(|| {
        for (target, text) in [name, value_type, meaning].into_iter().zip(description(index)?) {
            // SAFETY: the interface's contract.
            unsafe { write_if_wanted(target, text.as_ptr()) };
        }
        Ok(())
    })
}

/// Returns what the option with that `index` allows: an interval such as "(0,inf)", or words with blanks between them.
/// The text is empty if any value will do, and is never freed. Null for a wrong index.
#[unsafe(no_mangle)]
pub extern "C" fn InexipDescribeOptionValues(index: Index) -> *const c_char {
    guard(|| description(index)).map_or(ptr::null(), |[.., allowed]| allowed.as_ptr())
}

/// An option's name, type, meaning and allowed values.
fn description(index: Index) -> Result<&'static [CString; 4], Stop> {
    static DESCRIPTIONS: LazyLock<Vec<[CString; 4]>> = LazyLock::new(|| {
        let mut descriptions = Vec::new();
        for spec in specs() {
            let (kind, allowed) = match spec.kind {
                Kind::Number => ("number", spec.range.to_owned()),
                Kind::Integer => ("integer", spec.range.to_owned()),
                Kind::Choice { values, ignored } => ("string", [values, ignored].concat().join(" ")),
                Kind::Text => ("string", String::new()),
            };
            let meaning = spec.effect.as_ref().map_or("", |effect| effect.doc.trim());
            descriptions.extend(spec.names().map(|name| [name, kind, meaning, &allowed].map(c_string)));
        }
        descriptions
    });
    DESCRIPTIONS.get(index as usize).ok_or_else(|| invalid("There is no option with this index."))
}
