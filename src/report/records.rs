//! What the solver hands to the log.

use crate::problem::Progress;

/// The problem as the solver sees it, after fixed variables are gone.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sizes {
    pub equality_entries: usize,
    pub inequality_entries: usize,
    pub hessian_entries: usize,
    pub variables: usize,
    /// Variables with only a lower bound, with both, and with only an upper one.
    pub bounded_variables: [usize; 3],
    pub equalities: usize,
    pub inequalities: usize,
    /// Inequalities with only a lower side, with both, and with only an upper one.
    pub bounded_inequalities: [usize; 3],
}

/// One line of the table of iterations.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Row<'a> {
    pub progress: &'a Progress<'a>,
    /// How the line search accepted the step: one of `fFhHkKnNRwSstTr`, or a blank.
    pub letter: char,
    pub inexact: Option<Inexact>,
}

/// How an inexact step was found.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Inexact {
    pub krylov_iterations: usize,
    /// The termination test, 1 to 3, that accepted the step. `None` if the last Krylov iterate was taken.
    pub test: Option<u8>,
    /// Whether the step was split into a normal and a tangential part (Algorithm 4).
    pub decomposed: bool,
}
