//! The Newton system, and the two ways to solve it: by a factorization or by a preconditioned Krylov method.

mod choice;
mod costs;
mod direct;
mod exact;
mod iterative;
mod last_factor;
mod lift;
mod metric;
mod preconditioner;
mod solver;
mod system;
mod work;

pub(crate) use choice::{choose, choose_again, refuse_impossible};
pub(crate) use direct::{Curvature, Factorization};
pub(crate) use exact::Exact;
pub(crate) use iterative::Iterative;
pub(crate) use metric::Metric;
pub(crate) use preconditioner::{Preconditioner, Unready};
pub(crate) use solver::LinearSolver;
pub(crate) use system::{Kkt, Products};
