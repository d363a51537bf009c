//! The caller's functions, behind one face for C and for Fortran.

use std::ffi::c_void;
use std::ptr;
use std::sync::Arc;

use super::guard::c_string;
use super::running::Running;
use super::types::*;
use crate::distribution::Distribution;
use crate::linalg::ranks::Reduction;
use crate::problem::Progress;
use crate::report::Outlet;

/// What the caller gave to the solve for its callbacks. C has only `data`.
#[derive(Clone, Copy)]
pub(super) struct UserData {
    pub integers: *mut c_void,
    pub data: UserDataPtr,
}

/// The arguments that all five functions share.
#[derive(Clone, Copy)]
pub(super) struct At {
    pub n: Index,
    pub x: *mut Number,
    pub new_x: Bool,
    pub m: Index,
    pub user: UserData,
}

/// The weights of the functions in the Hessian.
#[derive(Clone, Copy)]
pub(super) struct Weights {
    pub obj_factor: Number,
    pub lambda: *mut Number,
    pub new_lambda: Bool,
}

/// Where a sparse matrix goes: either its positions or its values.
#[derive(Clone, Copy)]
pub(super) struct Entries {
    pub count: Index,
    pub rows: *mut Index,
    pub columns: *mut Index,
    pub values: *mut Number,
}

impl Entries {
    pub fn values(values: &mut [Number]) -> Self {
        Self {
            count: values.len() as Index,
            rows: ptr::null_mut(),
            columns: ptr::null_mut(),
            values: values.as_mut_ptr(),
        }
    }
}

/// One call of one of the five functions, with its output.
#[derive(Clone, Copy)]
pub(super) enum Request {
    Objective(*mut Number),
    Gradient(*mut Number),
    Constraints(*mut Number),
    Jacobian(Entries),
    Hessian(Weights, Entries),
}

/// Which of the five functions are not null.
#[derive(Clone, Copy)]
pub(super) struct Given {
    pub objective: bool,
    pub gradient: bool,
    pub constraints: bool,
    pub jacobian: bool,
    pub hessian: bool,
}

pub(super) trait Functions: Send + Sync {
    fn given(&self) -> Given;

    /// Whether the function worked. `None` if it is null.
    ///
    /// # Safety
    /// Every array has the length that the function's description gives it.
    unsafe fn call(&self, at: At, request: Request) -> Option<bool>;
}

pub(super) struct CFunctions {
    pub eval_f: Eval_F_CB,
    pub eval_g: Eval_G_CB,
    pub eval_grad_f: Eval_Grad_F_CB,
    pub eval_jac_g: Eval_Jac_G_CB,
    pub eval_h: Eval_H_CB,
}

impl Functions for CFunctions {
    fn given(&self) -> Given {
        Given {
            objective: self.eval_f.is_some(),
            gradient: self.eval_grad_f.is_some(),
            constraints: self.eval_g.is_some(),
            jacobian: self.eval_jac_g.is_some(),
            hessian: self.eval_h.is_some(),
        }
    }

    unsafe fn call(&self, at: At, request: Request) -> Option<bool> {
        let At { n, x, new_x, m, user: UserData { data, .. } } = at;
        // SAFETY: the arrays are as promised, and the functions have the signatures that the header declares.
        let result = unsafe {
            match request {
                Request::Objective(value) => self.eval_f?(n, x, new_x, value, data),
                Request::Gradient(values) => self.eval_grad_f?(n, x, new_x, values, data),
                Request::Constraints(values) => self.eval_g?(n, x, new_x, m, values, data),
                Request::Jacobian(Entries { count, rows, columns, values }) => {
                    self.eval_jac_g?(n, x, new_x, m, count, rows, columns, values, data)
                }
                Request::Hessian(
                    Weights { obj_factor, lambda, new_lambda },
                    Entries { count, rows, columns, values },
                ) => self.eval_h?(
                    n, x, new_x, obj_factor, m, lambda, new_lambda, count, rows, columns, values, data,
                ),
            }
        };
        Some(is_true(result))
    }
}

#[derive(Clone, Copy)]
pub(super) enum Intermediate {
    C(Intermediate_CB),
    Fortran(IterationCallback),
}

impl Intermediate {
    /// Whether the solve may go on.
    pub fn call(self, progress: &Progress<'_>, user: UserData) -> bool {
        let mode = if progress.restoration {
            AlgorithmMode::RestorationPhaseMode
        } else {
            AlgorithmMode::RegularMode
        };
        let counts = [mode as Index, progress.iteration as Index, progress.trials as Index];
        let numbers = [
            progress.point.objective,
            progress.internal_infeasibility,
            progress.dual_infeasibility,
            progress.mu,
            progress.step_norm,
            progress.regularization,
            progress.dual_step_length,
            progress.primal_step_length,
        ];
        match self {
            Self::C(callback) => callback.is_none_or(|callback| {
                let ([mode, iteration, trials], [f, inf_pr, inf_du, mu, norm, shift, dual, primal]) =
                    (counts, numbers);
                // SAFETY: the function has the signature that the header declares.
                is_true(unsafe {
                    callback(
                        mode, iteration, f, inf_pr, inf_du, mu, norm, shift, dual, primal, trials, user.data,
                    )
                })
            }),
            Self::Fortran(callback) => call_iteration(callback, counts, numbers, user),
        }
    }
}

/// Fortran's `ITER_CB`.
#[rustfmt::skip]
pub(super) type IterationCallback = unsafe extern "C-unwind" fn(
    &mut Index, &mut Index, &mut f64, &mut f64, &mut f64, &mut f64, &mut f64, &mut f64, &mut f64, &mut f64, &mut Index,
    *mut c_void, UserDataPtr, &mut Index,
);

/// Whether the solve may go on.
fn call_iteration(
    callback: IterationCallback,
    mut counts: [Index; 3],
    mut numbers: [f64; 8],
    user: UserData,
) -> bool {
    let [mode, iteration, trials] = counts.each_mut();
    let [f, inf_pr, inf_du, mu, norm, shift, dual, primal] = numbers.each_mut();
    let (UserData { integers: idat, data: dat }, mut stop) = (user, 0);
    // SAFETY: the scalars are local copies, and the subroutine has Ipopt's arguments.
    unsafe {
        callback(
            mode, iteration, f, inf_pr, inf_du, mu, norm, shift, dual, primal, trials, idat, dat, &mut stop,
        )
    };
    stop == 0
}

/// The callbacks that Ipopt does not have.
#[derive(Clone, Copy, Default)]
pub(super) struct Additions {
    pub jacobian_product: InexipJacobianProduct_CB,
    pub jacobian_transpose_product: InexipJacobianProduct_CB,
    pub hessian_product: InexipHessianProduct_CB,
    pub preconditioner_setup: InexipPreconditionerSetup_CB,
    pub preconditioner_apply: InexipPreconditionerApply_CB,
    pub finish: InexipFinal_CB,
}

#[derive(Clone, Copy)]
pub(super) struct Log {
    pub callback: InexipLog_CB,
    pub print_level: usize,
    pub data: UserDataPtr,
}

// SAFETY: we never read through `data`; it only goes back to the caller.
unsafe impl Send for Log {}

impl Log {
    pub fn outlet(self, running: Arc<Running>) -> Outlet {
        Outlet::stream(self.print_level, move |level, text| {
            if let Some(callback) = self.callback {
                let text = c_string(text);
                // SAFETY: the function has the signature that the header declares, and the text outlives the call.
                running.call_host(|| unsafe { callback(level as i32, text.as_ptr(), self.data) });
            }
        })
    }
}

/// What `InexipSetDistribution` was told.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub rank: usize,
    pub ranks: usize,
    pub shared_constraints: usize,
    pub all_reduce: InexipAllReduce_CB,
    /// An address, which only goes back to the caller.
    pub data: usize,
}

impl Place {
    pub fn distribution(self, running: Arc<Running>) -> Distribution {
        let abort = running.abort.clone();
        let all_reduce = move |values: &mut [f64], reduction: Reduction| {
            let (is_maximum, data) =
                (reduction == Reduction::Maximum, ptr::with_exposed_provenance_mut(self.data));
            let (count, values) = (values.len() as Index, values.as_mut_ptr());
            // SAFETY: the function has the signature that the header declares, and the array has this length.
            let call = |callback: unsafe extern "C-unwind" fn(_, _, _, _) -> _| unsafe {
                callback(values, count, is_maximum.into(), data)
            };
            running.call_host(|| self.all_reduce.map(call)).flatten().is_some_and(is_true)
        };
        Distribution::new(self.rank, self.ranks, self.shared_constraints, all_reduce).ended_by(abort)
    }
}
