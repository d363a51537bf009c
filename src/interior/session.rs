//! What all phases of one solve share, from the check of its start to the choice of the point to return.

use super::algebra::Algebra;
use super::records::{Records, Retry};
use super::state::IdleState;
use crate::checkpoint::{Archive, Checkpoints};
use crate::kkt::{LinearSolver, refuse_impossible};
use crate::linalg::Runtime;
use crate::model::{Callbacks, Compact, IdleModel, Model};
use crate::options::{Options, Settings};
use crate::problem::{Point, Problem};
use crate::report::Journal;
use crate::solution::{Solution, Start, Status, Stop};

/// The surroundings of one solve.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub options: &'a Options,
    pub settings: &'a Settings,
    pub journal: &'a Journal,
    pub runtime: &'a Runtime,
    /// The first constraints, which are sums over the ranks.
    pub shared_constraints: usize,
    pub subproblem: Option<&'a Subproblem>,
}

/// What one solve leaves for the next: the analysis, the last iterate with its factors, and all their memory.
#[derive(Default)]
pub(crate) struct Workspace {
    model: IdleModel,
    linear: LinearSolver,
    state: IdleState,
    pub points: Vec<Point>,
}

/// What the convex subproblem of a sequential method has beside its functions. Its solution may violate its constraints.
pub(crate) struct Subproblem {
    /// For each row, the penalty of its violation. It is infinite for a row that must hold.
    pub penalties: Vec<f64>,
    pub hessian: Option<Compact>,
}

pub(super) struct Session<'s> {
    pub model: Model<'s>,
    pub linear: LinearSolver,
    pub records: Records,
    /// The memory for the first state, and in the end the last state.
    pub idle: IdleState,
    pub journal: &'s Journal,
    /// For the settings of the restoration phase, which most solves never need.
    pub options: &'s Options,
    /// Present during an attempt at recovery.
    pub retry: Option<Retry>,
    /// Whether other ways have been tried for a solve that is long.
    pub has_tried_others: bool,
    pub subproblem: Option<&'s Subproblem>,
    pub checkpoints: Checkpoints,
}

impl<'s> Session<'s> {
    pub fn algebra(&mut self) -> Algebra<'_, 's> {
        Algebra { model: &mut self.model, linear: &mut self.linear }
    }
}

/// `method` gets the checkpoint to go on from, if there is one. It ends only with a [`Stop`], which may be a success.
pub(super) fn run_session(
    problem: &mut dyn Problem,
    start: Start<'_>,
    task: Task<'_>,
    workspace: &mut Workspace,
    method: impl FnOnce(&mut Session<'_>, Option<Archive>) -> Result<(), Stop>,
) -> Solution {
    let Task { options, settings, journal, runtime, shared_constraints, subproblem } = task;
    let Workspace { model, mut linear, state: idle, points } = std::mem::take(workspace);
    let opened = check_start(problem, start).and_then(|()| {
        let callbacks = Callbacks::new(problem, subproblem.is_some(), runtime, journal);
        let mut model = Model::new(model, callbacks, settings, shared_constraints)?;
        model.agree()?;
        refuse_impossible(&model, settings)?;
        Ok((Records::new(&model, start.x, points)?, model, Checkpoints::open(&settings.checkpoint, runtime)?))
    });
    let (records, model, (checkpoints, archive)) = match opened {
        Ok(opened) => opened,
        Err(stop) => return stop.into(),
    };
    linear.begin_solve(model.has_earlier_pattern, settings);
    let (retry, has_tried_others) = (None, false);
    let mut session = Session {
        model,
        linear,
        records,
        idle,
        journal,
        options,
        retry,
        has_tried_others,
        subproblem,
        checkpoints,
    };
    let stop = method(&mut session, archive).err().unwrap_or_else(|| Status::InternalError.into());
    conclude(session, stop, settings, workspace)
}

fn check_start(problem: &dyn Problem, start: Start<'_>) -> Result<(), Stop> {
    let (n, m) = (problem.variable_bounds().0.len(), problem.constraint_bounds().0.len());
    if start.x.len() != n || start.multipliers.is_some_and(|given| given.map(<[f64]>::len) != [m, n, n]) {
        let message = format!("The start does not fit a problem of {n} variables and {m} constraints.");
        return Err(Stop::new(Status::InvalidProblem, message));
    }
    match start.x.iter().position(|x| x.is_nan()) {
        Some(j) => Err(Stop::new(Status::InvalidNumber, format!("The start x[{j}] is NaN."))),
        None => Ok(()),
    }
}

/// Picks the iterate that goes with `stop`.
fn conclude(
    session: Session<'_>,
    mut stop: Stop,
    settings: &Settings,
    workspace: &mut Workspace,
) -> Solution {
    use Status::*;
    let Session { model, mut records, linear, idle, journal, .. } = session;
    if matches!(stop.status, TinyStep | RestorationFailed | StepFailed | Infeasible)
        && records.return_to_acceptable()
    {
        stop = Acceptable.into();
    } else if stop.status == Infeasible && records.was_feasible {
        stop = Stop::new(
            RestorationFailed,
            "The violation has a local minimum here, but an earlier iterate was feasible.",
        );
    }
    let (mut statistics, (record, points)) =
        (journal.statistics(std::mem::take), records.conclude(stop.status));
    let point =
        (!matches!(stop.status, InvalidProblem | InvalidOption | TooFewDegreesOfFreedom)).then(|| {
            let (mut point, limits) = (record.point, &model.layout.limits);
            (statistics.scaled, statistics.unscaled) = (record.scaled, record.unscaled);
            model.close_last_gaps(&mut point, settings.termination.tol);
            if settings.model.honor_original_bounds {
                let bounds = limits.x_lower.iter().zip(&limits.x_upper);
                point.x.iter_mut().zip(bounds).for_each(|(x, (&lower, &upper))| *x = x.clamp(lower, upper));
            }
            point
        });
    // A solve that has failed so may have left anything.
    if !matches!(stop.status, OutOfMemory | InternalError) {
        *workspace = Workspace { model: model.into_idle(), linear, state: idle, points };
    }
    Solution { status: stop.status, message: stop.message, point, statistics }
}
