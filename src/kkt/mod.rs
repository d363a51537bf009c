//! The Newton system, and the two ways to solve it: by a factorization or by a preconditioned Krylov method.

mod choice;
mod costs;
mod direct;
mod iterative;
mod metric;
mod policy;
mod precondition;
mod solver;
mod system;

pub(crate) use choice::refuse_impossible;
pub(crate) use direct::Curvature;
pub(crate) use metric::Metric;
pub(crate) use policy::Failure;
pub(crate) use solver::LinearSolver;
pub(crate) use system::{Kkt, Products};
