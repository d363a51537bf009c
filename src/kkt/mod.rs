//! The Newton system, and the two ways to solve it: by a factorization or by a preconditioned Krylov method.

mod choice;
mod direct;
mod exact;
mod iterative;
mod preconditioner;
mod solver;
mod system;

pub(crate) use choice::{choose, refuse_impossible};
pub(crate) use direct::{Curvature, Factorization};
pub(crate) use exact::Exact;
pub(crate) use iterative::Iterative;
pub(crate) use preconditioner::{Preconditioner, Unready};
pub(crate) use solver::LinearSolver;
pub(crate) use system::{Kkt, Products};
