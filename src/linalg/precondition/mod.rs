//! Approximate inverses of a saddle-point matrix.

pub(crate) mod constraint;
pub(crate) mod incomplete;
pub(crate) mod multigrid;
pub(crate) mod state;

use super::Interrupt;

/// Why there is no preconditioner of some kind for a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    /// The matrix is not of a kind that it can take, for the reason given.
    Unsuitable(&'static str),
    Interrupted(Interrupt),
}

impl From<Interrupt> for Refusal {
    fn from(interrupt: Interrupt) -> Self {
        Self::Interrupted(interrupt)
    }
}
