//! The types of the C interface. Their comments go into the header.

use std::ffi::{c_char, c_int, c_void};

use crate::solution::Status;

/// A real number.
pub type Number = f64;
/// A size or an index.
pub type Index = c_int;
/// Handed unchanged from `IpoptSolve` to every callback.
pub type UserDataPtr = *mut c_void;

/// It is `int` up to Ipopt 3.13 and `bool` since. We write a whole 0 or 1, and read only the low byte.
pub type Bool = c_int;

pub(super) fn is_true(value: Bool) -> bool {
    value & 0xff != 0
}

/// Never defined: a handle is a number, not an address.
pub struct IpoptProblemInfo;

/// A problem and its options. Calls with a null or a freed handle fail, and do no harm.
pub type IpoptProblem = *mut IpoptProblemInfo;

/// How a solve ended.
#[repr(C)]
pub enum ApplicationReturnStatus {
    Solve_Succeeded = 0,
    Solved_To_Acceptable_Level = 1,
    Infeasible_Problem_Detected = 2,
    Search_Direction_Becomes_Too_Small = 3,
    Diverging_Iterates = 4,
    User_Requested_Stop = 5,
    Feasible_Point_Found = 6,
    Maximum_Iterations_Exceeded = -1,
    Restoration_Failed = -2,
    Error_In_Step_Computation = -3,
    Maximum_CpuTime_Exceeded = -4,
    Maximum_WallTime_Exceeded = -5,
    Not_Enough_Degrees_Of_Freedom = -10,
    Invalid_Problem_Definition = -11,
    Invalid_Option = -12,
    Invalid_Number_Detected = -13,
    Unrecoverable_Exception = -100,
    NonIpopt_Exception_Thrown = -101,
    Insufficient_Memory = -102,
    Internal_Error = -199,
}

impl From<Status> for ApplicationReturnStatus {
    fn from(status: Status) -> Self {
        match status {
            Status::Solved => Self::Solve_Succeeded,
            Status::Acceptable => Self::Solved_To_Acceptable_Level,
            Status::Infeasible => Self::Infeasible_Problem_Detected,
            Status::TinyStep => Self::Search_Direction_Becomes_Too_Small,
            Status::Diverging => Self::Diverging_Iterates,
            Status::UserStop => Self::User_Requested_Stop,
            Status::FeasiblePoint => Self::Feasible_Point_Found,
            Status::IterationLimit => Self::Maximum_Iterations_Exceeded,
            Status::RestorationFailed => Self::Restoration_Failed,
            Status::StepFailed => Self::Error_In_Step_Computation,
            Status::CpuTimeLimit => Self::Maximum_CpuTime_Exceeded,
            Status::WallTimeLimit => Self::Maximum_WallTime_Exceeded,
            Status::TooFewDegreesOfFreedom => Self::Not_Enough_Degrees_Of_Freedom,
            Status::InvalidProblem => Self::Invalid_Problem_Definition,
            Status::InvalidOption => Self::Invalid_Option,
            Status::InvalidNumber => Self::Invalid_Number_Detected,
            Status::Unrecoverable => Self::Unrecoverable_Exception,
            Status::ForeignException => Self::NonIpopt_Exception_Thrown,
            Status::OutOfMemory => Self::Insufficient_Memory,
            Status::InternalError => Self::Internal_Error,
        }
    }
}

/// The first argument of the intermediate callback.
#[repr(C)]
pub enum AlgorithmMode {
    RegularMode = 0,
    RestorationPhaseMode = 1,
}

/// Writes the objective. Like every callback it returns false if it cannot be evaluated at `x`, and `new_x` is
/// false only if the previous callback of any kind had the same `x`.
pub type Eval_F_CB = Option<
    unsafe extern "C-unwind" fn(
        n: Index,
        x: *mut Number,
        new_x: Bool,
        obj_value: *mut Number,
        user_data: UserDataPtr,
    ) -> Bool,
>;

/// Writes the `n` entries of the objective's gradient.
pub type Eval_Grad_F_CB = Option<
    unsafe extern "C-unwind" fn(
        n: Index,
        x: *mut Number,
        new_x: Bool,
        grad_f: *mut Number,
        user_data: UserDataPtr,
    ) -> Bool,
>;

/// Writes the `m` values of the constraints.
pub type Eval_G_CB = Option<
    unsafe extern "C-unwind" fn(
        n: Index,
        x: *mut Number,
        new_x: Bool,
        m: Index,
        g: *mut Number,
        user_data: UserDataPtr,
    ) -> Bool,
>;

/// If `values` is null, so is `x`: writes the positions of the Jacobian's entries into `iRow` and `jCol`.
/// Otherwise writes their values, in the same order. Repeated positions add up.
pub type Eval_Jac_G_CB = Option<
    unsafe extern "C-unwind" fn(
        n: Index,
        x: *mut Number,
        new_x: Bool,
        m: Index,
        nele_jac: Index,
        iRow: *mut Index,
        jCol: *mut Index,
        values: *mut Number,
        user_data: UserDataPtr,
    ) -> Bool,
>;

/// The same for the Hessian of `obj_factor * f + lambda' g`. An entry in either triangle stands for both.
pub type Eval_H_CB = Option<
    unsafe extern "C-unwind" fn(
        n: Index,
        x: *mut Number,
        new_x: Bool,
        obj_factor: Number,
        m: Index,
        lambda: *mut Number,
        new_lambda: Bool,
        nele_hess: Index,
        iRow: *mut Index,
        jCol: *mut Index,
        values: *mut Number,
        user_data: UserDataPtr,
    ) -> Bool,
>;

/// Sees every iterate, before the stopping tests. Returns false to stop the solve.
pub type Intermediate_CB = Option<
    unsafe extern "C-unwind" fn(
        alg_mod: Index,
        iter_count: Index,
        obj_value: Number,
        inf_pr: Number,
        inf_du: Number,
        mu: Number,
        d_norm: Number,
        regularization_size: Number,
        alpha_du: Number,
        alpha_pr: Number,
        ls_trials: Index,
        user_data: UserDataPtr,
    ) -> Bool,
>;

/// Writes the product of the Jacobian at `x`, or of its transpose, with `vector`.
pub type InexipJacobianProduct_CB = Option<
    unsafe extern "C-unwind" fn(
        n: Index,
        x: *const Number,
        new_x: Bool,
        m: Index,
        vector: *const Number,
        product: *mut Number,
        user_data: UserDataPtr,
    ) -> Bool,
>;

/// Writes the product of the Hessian of `obj_factor * f + lambda' g` with `vector`.
pub type InexipHessianProduct_CB = Option<
    unsafe extern "C-unwind" fn(
        n: Index,
        x: *const Number,
        new_x: Bool,
        obj_factor: Number,
        m: Index,
        lambda: *const Number,
        new_lambda: Bool,
        vector: *const Number,
        product: *mut Number,
        user_data: UserDataPtr,
    ) -> Bool,
>;

/// Prepares to solve, roughly, with the symmetric matrix of order `n + m`
///
/// ```text
/// [ H + diag(barrier) + regularization * I    J'                         ]
/// [ J                                         -diag(constraint_diagonal) ]
/// ```
///
/// where `H` is the Hessian of `obj_factor * f + lambda' g`. Everything is in your own units. `barrier` is huge for
/// a fixed variable; `constraint_diagonal` is zero for an equality.
pub type InexipPreconditionerSetup_CB = Option<
    unsafe extern "C-unwind" fn(
        n: Index,
        x: *const Number,
        new_x: Bool,
        obj_factor: Number,
        m: Index,
        lambda: *const Number,
        barrier: *const Number,
        regularization: Number,
        constraint_diagonal: *const Number,
        user_data: UserDataPtr,
    ) -> Bool,
>;

/// Writes an approximate solution of that system for the right-hand side `residual`. Both have length `n + m`.
pub type InexipPreconditionerApply_CB = Option<
    unsafe extern "C-unwind" fn(
        n: Index,
        m: Index,
        residual: *const Number,
        solution: *mut Number,
        user_data: UserDataPtr,
    ) -> Bool,
>;

/// Takes one or more whole lines of the log, and the least `print_level` that shows them.
pub type InexipLog_CB =
    Option<unsafe extern "C-unwind" fn(level: c_int, text: *const c_char, log_data: UserDataPtr)>;

/// Runs at the end of a solve that returns a point, after the outputs of `IpoptSolve` are written.
pub type InexipFinal_CB =
    Option<unsafe extern "C-unwind" fn(status: ApplicationReturnStatus, user_data: UserDataPtr)>;

/// Replaces the `count` values by their sums over all ranks, or by their maxima if `is_maximum` is 1. Every rank must
/// get the same bits. Returns whether it worked.
pub type InexipAllReduce_CB = Option<
    unsafe extern "C-unwind" fn(
        values: *mut Number,
        count: Index,
        is_maximum: Index,
        all_reduce_data: UserDataPtr,
    ) -> Bool,
>;
