//! One rank's place in a problem that is spread over several processes, and their common status.

use std::sync::Arc;

use crate::linalg::ranks::{AllReduce, BROKEN, Ranks, Reduction};
use crate::solution::{Solution, Status};

/// How a problem is spread over ranks. `docs/distributed.md` describes the model.
///
/// Each rank's [`Problem`](crate::Problem) has that rank's variables and constraints. Its objective, and its first
/// `shared_constraints` constraints, are that rank's terms of sums over all ranks.
#[derive(Clone)]
pub struct Distribution {
    pub(crate) rank: usize,
    pub(crate) ranks: usize,
    pub(crate) shared_constraints: usize,
    all_reduce: AllReduce,
}

impl Distribution {
    /// `all_reduce` combines the values of all ranks in place, with the same bits on each, and returns whether it
    /// could. It is called only on the thread that solves.
    pub fn new(
        rank: usize,
        ranks: usize,
        shared_constraints: usize,
        all_reduce: impl Fn(&mut [f64], Reduction) -> bool + Send + Sync + 'static,
    ) -> Self {
        Self { rank, ranks, shared_constraints, all_reduce: Arc::new(all_reduce) }
    }

    pub(crate) fn join(&self) -> Arc<Ranks> {
        Arc::new(Ranks::new(self.rank, self.ranks, self.all_reduce.clone()))
    }
}

/// When ranks stop at once for different reasons, the later status here wins.
const PRECEDENCE: [Status; 20] = {
    use Status::*;
    [
        Solved,
        FeasiblePoint,
        Acceptable,
        Infeasible,
        TinyStep,
        Diverging,
        IterationLimit,
        RestorationFailed,
        StepFailed,
        CpuTimeLimit,
        WallTimeLimit,
        UserStop,
        InvalidNumber,
        TooFewDegreesOfFreedom,
        InvalidProblem,
        InvalidOption,
        Unrecoverable,
        ForeignException,
        OutOfMemory,
        InternalError,
    ]
};

/// Ends this rank's part in the solve, and gives `solution` the status that all ranks return.
pub(crate) fn part(ranks: &Ranks, solution: &mut Solution) {
    let own = PRECEDENCE.iter().position(|&status| status == solution.status).unwrap_or(PRECEDENCE.len() - 1);
    let (verdict, together) = ranks.leave(own as u32 + 1);
    solution.statistics.reductions = ranks.calls();
    let is_success = |status| matches!(status, Status::Solved | Status::FeasiblePoint | Status::Acceptable);
    let (status, message) = match PRECEDENCE.get(verdict as usize - 1) {
        Some(&status) if together || !is_success(status) => {
            (status, "Another rank ended the solve, and has the cause.")
        }
        _ if verdict == BROKEN => (Status::Unrecoverable, "The all-reduce callback reported a failure."),
        _ => (
            Status::Unrecoverable,
            "The ranks are out of step. They need the same options, and an all-reduce with the same result on each.",
        ),
    };
    if status != solution.status {
        (solution.status, solution.message) = (status, message.to_owned());
    }
    if matches!(status, Status::InvalidProblem | Status::InvalidOption) {
        solution.point = None;
    }
}
