//! The solver as Rust programs see it.

use std::io::Write;

use crate::distribution::Distribution;
use crate::interior::Workspace;
use crate::linalg::Helpers;
use crate::options::Options;
use crate::problem::Problem;
use crate::run::{Host, Run};
use crate::solution::{Solution, Start};
use crate::system::without_signals;

/// Solves problems one after another, with the same options.
///
/// It holds the last solve's iterate and factors until the next, or until it is dropped. If the next problem's
/// derivatives have the same structure, that solve needs no new analysis. From a cold start, it still ends with the same
/// bits as a new solver's would.
#[derive(Default)]
pub struct Solver {
    pub(crate) options: Options,
    pub(crate) workspace: Box<Workspace>,
}

/// A clone has the options, and nothing of earlier solves.
impl Clone for Solver {
    fn clone(&self) -> Self {
        Self::new(self.options.clone())
    }
}

impl Solver {
    /// A solver that has solved nothing yet.
    pub fn new(options: Options) -> Self {
        Self { options, workspace: Box::default() }
    }

    /// The options of later solves.
    pub fn options_mut(&mut self) -> &mut Options {
        &mut self.options
    }

    /// Solves `problem` from `start`.
    ///
    /// Every failure is a [`Status`](crate::Status) in the solution. A panic, in the solver or in the problem's methods,
    /// is `InternalError`.
    pub fn solve(&mut self, problem: &mut dyn Problem, start: Start<'_>) -> Solution {
        self.run(problem, start, None)
    }

    fn run(
        &mut self,
        problem: &mut dyn Problem,
        start: Start<'_>,
        distribution: Option<&Distribution>,
    ) -> Solution {
        let host = Host {
            print: |text| without_signals(|| std::io::stdout().write_all(text.as_bytes()).is_ok()),
            outlets: Vec::new(),
            reads_default_options_file: false,
        };
        let mut run = Run::open(self.options.clone(), host, distribution);
        let mut solution = run.solve(problem, start, &mut self.workspace, &Helpers::default());
        run.close(&mut solution);
        solution
    }
}

/// [`Solver::solve`] with a new solver.
pub fn solve(problem: &mut dyn Problem, start: Start<'_>, options: &Options) -> Solution {
    Solver::new(options.clone()).solve(problem, start)
}

/// Solves this rank's part of a problem. Every rank calls it, with the same options, and gets the same status.
pub fn solve_distributed(
    problem: &mut dyn Problem,
    start: Start<'_>,
    options: &Options,
    distribution: &Distribution,
) -> Solution {
    Solver::new(options.clone()).run(problem, start, Some(distribution))
}

#[cfg(test)]
mod tests;
