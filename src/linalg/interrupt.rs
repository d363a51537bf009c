//! Why a computation ends early.

/// A limit of the machine that ends a computation early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Interrupt {
    WallTime,
    CpuTime,
    Memory {
        bytes: usize,
    },
    /// Another rank has ended the solve.
    Parted,
}
