//! Methods that hand a convex subproblem to the interior-point method at each iterate.

mod asymptotes;
mod inner;
mod local;
mod mma;
mod quadratic;
mod sl1qp;
mod steering;

use crate::interior::{self, Task, Workspace};
use crate::options::Algorithm;
use crate::problem::Problem;
use crate::solution::{Solution, Start};

pub(crate) fn solve(
    problem: &mut dyn Problem,
    start: Start<'_>,
    task: Task<'_>,
    workspace: &mut Workspace,
) -> Solution {
    match task.settings.general.algorithm {
        Algorithm::Mma => interior::follow::<mma::Mma>(problem, start, task, workspace),
        _ => interior::follow::<sl1qp::Sl1qp>(problem, start, task, workspace),
    }
}
