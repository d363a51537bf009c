//! What the solver hands to the log.

use crate::linalg::Runtime;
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

impl Sizes {
    /// Adds up the ranks' counts.
    pub fn complete(&mut self, runtime: &Runtime) {
        let Self {
            equality_entries,
            inequality_entries,
            hessian_entries,
            variables,
            equalities,
            inequalities,
            ..
        } = self;
        let single =
            [equality_entries, inequality_entries, hessian_entries, variables, equalities, inequalities];
        let counts: Vec<&mut usize> = single
            .into_iter()
            .chain(&mut self.bounded_variables)
            .chain(&mut self.bounded_inequalities)
            .collect();
        let mut sums: Vec<f64> = counts.iter().map(|count| **count as f64).collect();
        runtime.complete_sums(&mut sums);
        counts.into_iter().zip(sums).for_each(|(count, sum)| *count = sum as usize);
    }
}

/// One line of the table of iterations.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Row<'a> {
    pub progress: &'a Progress<'a>,
    /// How the line search accepted the step: one of `cfFhHkKnNRwSstTr`, or a blank.
    pub letter: char,
    pub inexact: Option<Inexact>,
    /// For the column `inf_pr`.
    pub violation: f64,
}

/// How an inexact step was found.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Inexact {
    pub krylov_iterations: usize,
    /// The termination test, 1 to 3, that accepted the step. `None` if the last Krylov iterate was taken.
    pub test: Option<u8>,
    /// Whether the step is a SMART one, which is judged by such tests.
    pub is_smart: bool,
    /// Whether the step was split into a normal and a tangential part (Algorithm 4).
    pub decomposed: bool,
}

impl Inexact {
    pub fn truncated(krylov_iterations: usize) -> Self {
        Self { krylov_iterations, test: None, is_smart: false, decomposed: false }
    }
}
