//! Linear algebra. Nothing here knows about optimization.

mod accumulator;
mod amg;
pub(crate) mod factor;
pub(crate) mod hash;
mod interrupt;
mod kernels;
pub(crate) mod krylov;
pub(crate) mod low_rank;
pub(crate) mod memory;
pub(crate) mod passes;
mod pool;
pub(crate) mod precondition;
mod quads;
pub(crate) mod ranks;
pub(crate) mod reduce;
pub(crate) mod runtime;
pub(crate) mod separable;
mod shared;
pub(crate) mod sort;
pub(crate) mod sparse;
mod team;
#[cfg(test)]
pub(crate) mod testing;
mod threads;
pub(crate) mod vector;

pub(crate) use interrupt::Interrupt;
pub(crate) use low_rank::LowRank;
pub(crate) use runtime::{Helpers, Runtime};
pub(crate) use sparse::{Csr, Shifted};
pub(crate) use team::Team;
