//! Linear algebra. Nothing here knows about optimization.

pub(crate) mod factor;
pub(crate) mod krylov;
pub(crate) mod memory;
pub(crate) mod precondition;
mod reduce;
pub(crate) mod runtime;
pub(crate) mod sparse;
#[cfg(test)]
pub(crate) mod testing;
pub(crate) mod vector;

pub(crate) use runtime::{Interrupt, Runtime, Team};
pub(crate) use sparse::{Csr, Shifted};
