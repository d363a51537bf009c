//! The Newton system, and the two ways to solve it: by a factorization or by a preconditioned Krylov method.

mod direct;
mod exact;
mod iterative;
mod preconditioner;
mod system;

pub(crate) use direct::{Curvature, Factorization};
pub(crate) use exact::Exact;
pub(crate) use iterative::Iterative;
pub(crate) use preconditioner::{Preconditioner, SET_UP_BYTES, Unready};
pub(crate) use system::{Kkt, Products};
