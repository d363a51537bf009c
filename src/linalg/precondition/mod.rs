//! Approximate inverses of a saddle-point matrix.

pub(crate) mod constraint;
pub(crate) mod incomplete;
pub(crate) mod multigrid;
