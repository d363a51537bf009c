//! The interior-point method.

mod barrier;
mod elastic;
mod globalization;
mod iterate;
mod persistence;
mod phase;
mod records;
mod recovery;
mod session;
mod start;
mod state;
mod step;
mod stopping;
mod track;
mod warm_start;

pub(crate) use globalization::Filter;
use globalization::{Accepted, restore};
use phase::Phase;
use records::{Record, Records};
use session::Session;
use state::State;
use step::LinearSolver;
pub(crate) use track::{Method, Track, follow};

use crate::checkpoint::{Archive, Checkpoints};
use crate::linalg::Runtime;
use crate::model::{Compact, Model, Nlp};
use crate::options::{Algorithm, ElasticConstraints, Options, Settings, SurplusEqualities};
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
}

/// What the convex subproblem of a sequential method has beside its functions. Its solution may violate its constraints.
pub(crate) struct Subproblem {
    /// For each row, the price of its violation. It is infinite for a row that must hold.
    pub prices: Vec<f64>,
    pub hessian: Option<Compact>,
}

pub(crate) fn solve(problem: &mut dyn Problem, start: Start<'_>, task: Task<'_>) -> Solution {
    run_session(problem, start, task, |session, archive| optimize(session, start, task.settings, archive))
}

/// `method` gets the checkpoint to go on from, if there is one. It ends only with a [`Stop`], which may be a success.
fn run_session(
    problem: &mut dyn Problem,
    start: Start<'_>,
    task: Task<'_>,
    method: impl FnOnce(&mut Session<'_>, Option<Archive>) -> Result<(), Stop>,
) -> Solution {
    let Task { options, settings, journal, runtime, shared_constraints, subproblem } = task;
    let opened = check_start(problem, start).and_then(|()| {
        let model = Model::new(problem, settings, shared_constraints, runtime)?;
        step::refuse_impossible(&model, settings)?;
        Ok((model, Checkpoints::open(&settings.checkpoint, runtime)?))
    });
    let (model, (checkpoints, archive)) = match opened {
        Ok(opened) => opened,
        Err(stop) => return stop.into(),
    };
    let mut session = Session {
        records: Records::new(&model, start.x),
        model,
        linear: LinearSolver::default(),
        journal,
        options,
        iteration_limit: usize::MAX,
        has_tried_others: false,
        subproblem,
        checkpoints,
    };
    let stop = method(&mut session, archive).err().unwrap_or_else(|| Status::InternalError.into());
    conclude(session, stop, settings)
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

fn optimize(
    session: &mut Session<'_>,
    start: Start<'_>,
    settings: &Settings,
    archive: Option<Archive>,
) -> Result<(), Stop> {
    let mut phase = match archive {
        Some(archive) => persistence::resume(
            session,
            archive,
            settings,
            |session| blank_state(session, settings),
            &mut (),
        )?,
        None => begin(session, start, settings)?,
    };
    // The other ways include steps that cannot run distributed.
    let recovers = settings.termination.recovery && !session.model.runtime.is_distributed();
    let has_room = recovers && settings.termination.max_iter >= 2 * recovery::LONG_SOLVE;
    let is_long = |session: &mut Session<'_>| {
        has_room && !session.has_tried_others && session.model.statistics().iterations >= recovery::LONG_SOLVE
    };
    let mut pauses = |session: &mut Session<'_>, phase: &Phase<'_>| {
        is_long(session) || persistence::is_due(session, phase)
    };
    let failure = loop {
        if let Err(stop) =
            persistence::save(session, &mut phase, &mut ()).and_then(|()| phase.review(session))
        {
            break stop;
        }
        if is_long(session) {
            session.has_tried_others = true;
            recovery::try_other_ways(session, start, &mut phase, None)?;
        }
        if let Err(stop) = phase.run(session, &mut pauses) {
            break stop;
        }
    };
    if recovers && !session.has_tried_others && recovery::may_help(&failure, session, settings) {
        recovery::try_other_ways(session, start, &mut phase, Some(failure.status))?;
    }
    Err(failure)
}

/// Formulates the scaled problem.
fn blank_state<'s, 'm: 's>(session: &mut Session<'m>, settings: &'s Settings) -> Result<State<'s>, Stop> {
    let model = &session.model;
    let mut nlp = Nlp::standard(model, settings);
    if model.callbacks.statistics.recoveries == 0 && session.subproblem.is_none() {
        let sizes = nlp.sizes(model);
        session.journal.sizes(&sizes);
        let [given] = model.runtime.total([model.limits.x_lower.len() as f64]);
        if settings.model.surplus_equalities == SurplusEqualities::Refuse
            && sizes.variables > 0
            && sizes.equalities > given as usize
        {
            let message =
                format!("There are {} equalities but only {} variables.", sizes.equalities, sizes.variables);
            return Err(Stop::new(Status::TooFewDegreesOfFreedom, message));
        }
    }
    let (elastic, price) = (settings.model.elastic_constraints, settings.model.penalty_gamma);
    if let Some(subproblem) = session.subproblem {
        nlp.make_elastic(model, |row| subproblem.prices[row]);
    } else if elastic != ElasticConstraints::None && settings.general.algorithm == Algorithm::InteriorPoint {
        nlp.make_elastic(model, |row| {
            if elastic == ElasticConstraints::All || model.is_dense(row) { price } else { f64::INFINITY }
        });
    }
    let mut state = State::new(nlp, model, settings, model.runtime);
    if let Some(hessian) = session.subproblem.and_then(|subproblem| subproblem.hessian.clone()) {
        (state.quasi_newton, state.given_hessian) = (None, Some(hessian));
    }
    Ok(state)
}

/// Scales the problem, and makes the first iterate, which is yet to be reviewed.
fn begin<'s, 'm: 's>(
    session: &mut Session<'m>,
    start: Start<'_>,
    settings: &'s Settings,
) -> Result<Phase<'s>, Stop> {
    session.model.choose_scaling(start.x, settings)?;
    let mut state = blank_state(session, settings)?;
    if state.totals.variables == 0.0 {
        return Err(start::judge_fixed_point(session, state));
    }
    start::initialize(session, &mut state, start)?;
    let mut phase = Phase::new(state);
    if session.model.statistics().recoveries > 0 {
        phase.arrive(session, Accepted { letter: 'R', ..Accepted::START });
    }
    let options = &settings.termination;
    if settings.restoration.start_with_resto
        && phase.state.errors.primal > options.tol.min(options.constr_viol_tol)
    {
        phase.review(session)?;
        restore(&mut phase, session)?;
    }
    Ok(phase)
}

/// Picks the iterate that goes with `stop`.
fn conclude(session: Session<'_>, mut stop: Stop, settings: &Settings) -> Solution {
    let Session { mut model, records, .. } = session;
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
    let point = record.map(|Record { mut point, scaled, unscaled }| {
        (statistics.scaled, statistics.unscaled) = (scaled, unscaled);
        if settings.model.honor_original_bounds {
            let bounds = model.limits.x_lower.iter().zip(&model.limits.x_upper);
            point.x.iter_mut().zip(bounds).for_each(|(x, (&lower, &upper))| *x = x.clamp(lower, upper));
        }
        point
    });
    Solution { status: stop.status, message: stop.message, point, statistics }
}
