//! One rank's place in a problem that is spread over several processes, and their common options and status.

use std::sync::{Arc, OnceLock};

use crate::linalg::Runtime;
use crate::linalg::ranks::{AllReduce, BROKEN, Ranks, Reduction};
use crate::options::Options;
use crate::solution::{Solution, Status, Stop};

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
    abort: Arc<OnceLock<Stop>>,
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
        Self { rank, ranks, shared_constraints, all_reduce: Arc::new(all_reduce), abort: Arc::default() }
    }

    /// Once `abort` is set, the solve ends on all ranks, before any further callback.
    pub(crate) fn ended_by(self, abort: Arc<OnceLock<Stop>>) -> Self {
        Self { abort, ..self }
    }

    pub(crate) fn join(&self) -> Arc<Ranks> {
        let abort = self.abort.clone();
        let resignation = move || abort.get().map_or(0, |stop| verdict(stop.status));
        Arc::new(Ranks::new(self.rank, self.ranks, self.all_reduce.clone(), Box::new(resignation)))
    }
}

/// Refuses options whose values differ between the ranks. Some options act by being set at all, so one that only some
/// ranks set, to its default, is set on all. If the ranks set the same, this takes one exchange.
pub(crate) fn agree_on_options(options: &mut Options, runtime: &Runtime) -> Result<(), Stop> {
    let differs = |text: &str, is_set: bool| {
        let checksum = f64::from(crc32fast::hash(text.as_bytes()));
        let [most, negative_least, is_set] = runtime.largest([checksum, -checksum, is_set.into()]);
        (most != -negative_least, is_set > 0.0)
    };
    if !differs(&options.digest_of_shared(), false).0 {
        return Ok(runtime.check_ranks()?);
    }
    let mut different: Vec<(String, String)> = Vec::new();
    for shared in options.shared() {
        let is_reported = different.iter().any(|(name, _)| shared.name.strip_prefix("resto.") == Some(name));
        match differs(&shared.text, shared.is_set) {
            (true, _) if !is_reported => different.push((shared.name, shared.text)),
            (false, true) => options.adopt(shared),
            _ => {}
        }
    }
    runtime.check_ranks()?;
    if different.is_empty() {
        return Ok(());
    }
    let list: Vec<_> = different.iter().map(|(name, text)| format!("{name}={text}")).collect();
    let message =
        format!("The ranks differ in their options. Rank {} has {}.", runtime.place().0, list.join(", "));
    Err(Stop::new(Status::InvalidOption, message))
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

fn verdict(status: Status) -> u32 {
    PRECEDENCE.iter().position(|&listed| listed == status).unwrap_or(PRECEDENCE.len() - 1) as u32 + 1
}

/// Ends the solve on all ranks at their next exchange. Until then this rank goes on with the others.
pub(crate) fn resign(ranks: &Ranks, stop: Stop) {
    ranks.resign(verdict(stop.status), stop.message);
}

/// Ends this rank's part in the solve, and gives `solution` the status that all ranks return.
pub(crate) fn part(ranks: &Ranks, solution: &mut Solution) {
    let (verdict, together) = ranks.leave(verdict(solution.status));
    solution.statistics.reductions = ranks.calls();
    let (status, message) = match PRECEDENCE.get(verdict as usize - 1) {
        Some(&status) if together || !status.is_success() => {
            (status, "Another rank ended the solve, and has the cause.")
        }
        _ if verdict == BROKEN => (Status::Unrecoverable, "The all-reduce callback reported a failure."),
        _ => (
            Status::Unrecoverable,
            "The ranks are out of step. They need an all-reduce with the same result on each.",
        ),
    };
    if let Some(cause) = ranks.cause(verdict) {
        (solution.status, solution.message) = (status, cause.to_owned());
    } else if status != solution.status {
        (solution.status, solution.message) = (status, message.to_owned());
    }
    if matches!(status, Status::InvalidProblem | Status::InvalidOption) {
        solution.point = None;
    }
}
