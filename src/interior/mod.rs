//! The interior-point method.

mod barrier;
mod globalization;
mod implied;
mod iterate;
mod phase;
mod records;
mod recovery;
mod session;
mod start;
mod state;
mod step;
mod stopping;
mod warm_start;

use globalization::{Accepted, restore};
use phase::Phase;
use records::{Record, Records};
use session::Session;
use state::State;
use step::LinearSolver;

use crate::linalg::Runtime;
use crate::model::{Model, Nlp};
use crate::options::{Options, Settings, SurplusEqualities};
use crate::problem::Problem;
use crate::report::Journal;
use crate::solution::{Solution, Start, Statistics, Status, Stop};

pub(crate) fn solve(
    problem: &mut dyn Problem,
    start: Start<'_>,
    options: &Options,
    settings: &Settings,
    journal: &Journal,
    runtime: &Runtime,
) -> Solution {
    let settings = &implied::with_implied(settings.clone());
    let model = check_start(problem, start).and_then(|()| Model::new(problem, settings, runtime));
    let mut session = match model {
        Ok(model) => {
            let records = Records::new(&model, start.x);
            Session {
                model,
                linear: LinearSolver::default(),
                records,
                journal,
                options,
                iteration_limit: usize::MAX,
            }
        }
        Err(Stop { status, message }) => {
            return Solution { status, message, point: None, statistics: Statistics::default() };
        }
    };
    let stop = optimize(&mut session, start, settings).err().unwrap_or_else(|| Status::InternalError.into());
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

/// Solves from `start`. It ends only with a [`Stop`], which may be a success.
fn optimize(session: &mut Session<'_>, start: Start<'_>, settings: &Settings) -> Result<(), Stop> {
    let mut phase = begin(session, start, settings)?;
    if !settings.termination.recovery {
        return phase.run(session, &mut |_, _| false);
    }
    let has_room = settings.termination.max_iter >= 2 * recovery::LONG_SOLVE;
    let mut is_long = |session: &mut Session<'_>, _: &Phase<'_>| {
        has_room && session.model.statistics().iterations >= recovery::LONG_SOLVE
    };
    match phase.run(session, &mut is_long) {
        Ok(()) => {
            phase.review(session)?;
            recovery::try_other_ways(session, start, &mut phase, None)?;
            phase.run(session, &mut |_, _| false)
        }
        Err(stop) if recovery::may_help(&stop, session, settings) => {
            recovery::try_other_ways(session, start, &mut phase, Some(stop.status)).and(Err(stop))
        }
        ending => ending,
    }
}

/// Scales the problem, and makes and shows the first iterate.
fn begin<'s, 'm: 's>(
    session: &mut Session<'m>,
    start: Start<'_>,
    settings: &'s Settings,
) -> Result<Phase<'s>, Stop> {
    session.model.choose_scaling(start.x, settings)?;
    let nlp = Nlp::standard(&session.model, settings);
    let is_first = session.model.statistics().recoveries == 0;
    if is_first {
        let sizes = nlp.sizes(&session.model);
        session.journal.sizes(&sizes);
        let is_refused = settings.model.surplus_equalities == SurplusEqualities::Refuse;
        if is_refused && sizes.variables > 0 && sizes.equalities > session.model.limits.x_lower.len() {
            let message =
                format!("There are {} equalities but only {} variables.", sizes.equalities, sizes.variables);
            return Err(Stop::new(Status::TooFewDegreesOfFreedom, message));
        }
    }
    let mut state = State::new(nlp, &session.model, settings, session.model.runtime);
    if state.nlp.shape.variables == 0 {
        return Err(start::judge_fixed_point(session, state));
    }
    start::initialize(session, &mut state, start)?;
    let mut phase = Phase::new(state);
    if !is_first {
        phase.arrive(session, Accepted { letter: 'R', ..Accepted::START });
    }
    phase.review(session)?;
    if settings.restoration.start_with_resto
        && phase.state.errors.primal > 0.0
        && restore(&mut phase, session)?
    {
        phase.review(session)?;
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
