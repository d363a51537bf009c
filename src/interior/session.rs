//! What all phases of one solve share, from the check of its start to the choice of the point to return.

use super::algebra::Algebra;
use super::records::{Record, Records};
use crate::checkpoint::{Archive, Checkpoints};
use crate::kkt::{LinearSolver, refuse_impossible};
use crate::linalg::Runtime;
use crate::model::{Compact, Model, Shelf};
use crate::options::{Options, Settings};
use crate::problem::Problem;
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
    pub shelf: Option<&'a Shelf>,
}

/// What the convex subproblem of a sequential method has beside its functions. Its solution may violate its constraints.
pub(crate) struct Subproblem {
    /// For each row, the price of its violation. It is infinite for a row that must hold.
    pub prices: Vec<f64>,
    pub hessian: Option<Compact>,
}

pub(super) struct Session<'s> {
    pub model: Model<'s>,
    pub linear: LinearSolver,
    pub records: Records,
    pub journal: &'s Journal,
    /// For the settings of the restoration phase, which most solves never need.
    pub options: &'s Options,
    /// The iteration at which an attempt at recovery ends.
    pub iteration_limit: usize,
    /// Whether other ways have been tried for a solve that is long.
    pub has_tried_others: bool,
    pub subproblem: Option<&'s Subproblem>,
    pub checkpoints: Checkpoints,
}

impl<'s> Session<'s> {
    pub fn algebra(&mut self) -> Algebra<'_, 's> {
        Algebra { model: &mut self.model, linear: &mut self.linear, journal: self.journal }
    }
}

/// `method` gets the checkpoint to go on from, if there is one. It ends only with a [`Stop`], which may be a success.
pub(super) fn run_session(
    problem: &mut dyn Problem,
    start: Start<'_>,
    task: Task<'_>,
    method: impl FnOnce(&mut Session<'_>, Option<Archive>) -> Result<(), Stop>,
) -> Solution {
    let Task { options, settings, journal, runtime, shared_constraints, subproblem, shelf } = task;
    let opened = check_start(problem, start).and_then(|()| {
        let model = Model::new(problem, settings, shared_constraints, subproblem.is_some(), shelf, runtime)?;
        refuse_impossible(&model, settings)?;
        Ok((model, Checkpoints::open(&settings.checkpoint, runtime)?))
    });
    let (model, (checkpoints, archive)) = match opened {
        Ok(opened) => opened,
        Err(stop) => return stop.into(),
    };
    let mut session = Session {
        records: Records::new(&model, start.x),
        model,
        linear: LinearSolver::new(settings),
        journal,
        options,
        iteration_limit: usize::MAX,
        has_tried_others: false,
        subproblem,
        checkpoints,
    };
    session.linear.direct.exact.is_warm = settings.start.warm_start_init_point;
    let stop = method(&mut session, archive).err().unwrap_or_else(|| Status::InternalError.into());
    conclude(session, stop, settings, shelf)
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
fn conclude(session: Session<'_>, mut stop: Stop, settings: &Settings, shelf: Option<&Shelf>) -> Solution {
    let Session { mut model, records, linear, .. } = session;
    let Records { latest, anchor, acceptable, best_feasible } = records;
    let record: Option<Record> = match (stop.status, acceptable) {
        (Status::InvalidProblem | Status::InvalidOption | Status::TooFewDegreesOfFreedom, _) => None,
        (Status::Solved | Status::Acceptable | Status::FeasiblePoint, _) => Some(latest),
        (
            Status::TinyStep | Status::RestorationFailed | Status::StepFailed | Status::Infeasible,
            Some(acceptable),
        ) => {
            stop = Status::Acceptable.into();
            Some(acceptable)
        }
        (Status::UserStop, _) => best_feasible.or(Some(latest)),
        _ => best_feasible.or(anchor).or(Some(latest)),
    };
    let mut statistics = std::mem::take(model.statistics());
    let point = record.map(|mut record| {
        let mut point = std::mem::take(&mut record.point);
        (statistics.scaled, statistics.unscaled) = (record.scaled, record.unscaled);
        model.close_last_gaps(&mut point, settings.termination.tol);
        if settings.model.honor_original_bounds {
            let bounds = model.limits.x_lower.iter().zip(&model.limits.x_upper);
            point.x.iter_mut().zip(bounds).for_each(|(x, (&lower, &upper))| *x = x.clamp(lower, upper));
        }
        point
    });
    // A solve that has failed so may have left anything.
    if let Some(shelf) = shelf.filter(|_| !matches!(stop.status, Status::OutOfMemory | Status::InternalError))
    {
        model.leave_on(shelf, linear.direct.exact.factors);
    }
    Solution { status: stop.status, message: stop.message, point, statistics }
}
