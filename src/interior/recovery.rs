//! Other ways to a solution, tried from the start before a failure is reported or a long solve goes on.

use super::phase::Phase;
use super::records::{Record, Retry};
use super::restoration::run_restoring;
use super::session::Session;
use super::start::begin;
use super::state::State;
use crate::model::HessianSource;
use crate::options::{
    InexactAlgorithm, InexactKrylovMethod, InexactPreconditioner, LineSearchMethod, MuStrategy,
    NlpScalingMethod, Settings, given,
};
use crate::solution::{Start, Status, Stop};

/// A solve that has taken this many iterations is set aside while the other ways are tried.
pub(super) const LONG_SOLVE: usize = 1000;
/// Each other way may take twice the iterations of the first attempt, within this range.
const BUDGET: (usize, usize) = (60, 400);

#[derive(Clone, Copy)]
enum Plan {
    OtherBarrierRule,
    ShortRestoration,
    SmartSteps,
    QuasiNewton,
    NoScaling,
}

impl Plan {
    /// Changes `settings` and says how, unless that would make no difference or override an option that is set.
    fn apply(
        self,
        settings: &mut Settings,
        session: &Session<'_>,
        state: &State<'_>,
    ) -> Option<&'static str> {
        let (model, totals, is_square) = (&session.model, state.totals, state.is_square());
        match self {
            Self::ShortRestoration
                if totals.unknowns != totals.rows
                    || model.derivatives.hessian_source == HessianSource::QuasiNewton
                    || given!(settings.restoration, required_infeasibility_reduction).is_some() =>
            {
                None
            }
            Self::ShortRestoration => {
                settings.restoration.is_set.required_infeasibility_reduction = true;
                Some("restoration left early")
            }
            Self::OtherBarrierRule
                if is_square
                    || totals.bounds == 0.0
                    || settings.barrier.mehrotra_algorithm
                    || given!(settings.barrier, mu_strategy).is_some() =>
            {
                None
            }
            Self::OtherBarrierRule if settings.barrier.mu_strategy == MuStrategy::Monotone => {
                settings.barrier.mu_strategy = MuStrategy::Adaptive;
                Some("mu_strategy=adaptive")
            }
            Self::OtherBarrierRule => {
                settings.barrier.mu_strategy = MuStrategy::Monotone;
                Some("mu_strategy=monotone")
            }
            Self::SmartSteps
                if settings.inexact.inexact_algorithm == InexactAlgorithm::No
                    || given!(settings.line_search, line_search_method).is_some() =>
            {
                None
            }
            Self::SmartSteps => {
                if !session.linear.is_inexact() {
                    // The matrix could be factorized, so its factors are the best preconditioner.
                    settings.inexact.inexact_algorithm = InexactAlgorithm::Yes;
                    settings.inexact.inexact_preconditioner = match model.runtime.is_distributed() {
                        true => InexactPreconditioner::QuasiNewton,
                        false => InexactPreconditioner::Incomplete,
                    };
                    settings.inexact.inexact_krylov_method = InexactKrylovMethod::Auto;
                    settings.inexact.inexact_coarse_size = usize::MAX;
                }
                settings.line_search.line_search_method = LineSearchMethod::Penalty;
                Some("regularized steps under a penalty function")
            }
            Self::QuasiNewton
                if model.derivatives.hessian_source == HessianSource::QuasiNewton
                    || is_square
                    || given!(settings.hessian, hessian_approximation).is_some() =>
            {
                None
            }
            Self::QuasiNewton => Some("hessian_approximation=limited-memory"),
            Self::NoScaling if given!(settings.model, nlp_scaling_method).is_some() => None,
            Self::NoScaling if !model.layout.scaling.variables.is_empty() => {
                settings.model.nlp_scaling_method = NlpScalingMethod::GradientBased;
                Some("nlp_scaling_method=gradient-based")
            }
            Self::NoScaling => {
                settings.model.nlp_scaling_method = NlpScalingMethod::None;
                let objective = model.layout.scaling.objective / settings.model.obj_scaling_factor;
                let factors = model.layout.scaling.constraints.iter().chain([&objective]);
                (!model.runtime.all(factors.map(|&factor| factor == 1.0)))
                    .then_some("nlp_scaling_method=none")
            }
        }
    }
}

/// Whether other settings might end better than `stop`.
pub(super) fn may_help(stop: &Stop, session: &Session<'_>, settings: &Settings) -> bool {
    // Huge multipliers can scale a large dual residual down to an acceptable one. Tolerances below the root of the
    // rounding unit are out of any other method's reach too.
    let (latest, converged) = (&session.records.latest, f64::EPSILON.sqrt());
    let is_sound = |record: &Record| {
        record.unscaled.dual_infeasibility <= settings.termination.dual_inf_tol.max(converged)
    };
    if session.records.acceptable.as_ref().is_some_and(is_sound)
        || (latest.scaled.overall_error <= converged && is_sound(latest) && stop.status == Status::TinyStep)
    {
        return false;
    }
    match stop.status {
        Status::Acceptable => !is_sound(latest),
        // A local minimum of the violation of linear constraints is a global one.
        Status::Infeasible => {
            !session.model.runtime.all([!session.model.derivatives.jacobian_has_changed])
                && !settings.restoration.expect_infeasible_problem
        }
        Status::RestorationFailed | Status::StepFailed | Status::TinyStep => true,
        _ => false,
    }
}

/// Tries each plan after `first`, which has failed with `failure` or else is only long. An error ends the solve, as a
/// success does. Otherwise `session` is again as `first` left it, but for a better feasible point to return.
pub(super) fn try_other_ways(
    session: &mut Session<'_>,
    start: Start<'_>,
    first: &mut Phase<'_>,
    failure: Option<Status>,
) -> Result<(), Stop> {
    let (settings, spent) = (first.state.settings, session.journal.iterations());
    let (scaling, hessian_source) =
        (session.model.layout.scaling.clone(), session.model.derivatives.hessian_source);
    let (mut latest, mut anchor) = (session.records.latest.clone(), session.records.anchor.take());
    let reason = match failure {
        None => "the solve is taking long",
        Some(Status::Infeasible) => "the violation has a local minimum",
        Some(_) => "the steps have failed",
    };
    let mut outcome = Ok(());
    for plan in
        [Plan::OtherBarrierRule, Plan::ShortRestoration, Plan::SmartSteps, Plan::QuasiNewton, Plan::NoScaling]
    {
        let retry = allowance(session, failure, (&latest, spent), settings);
        if session.journal.iterations() >= settings.termination.max_iter.min(retry.usual_limit) {
            break;
        }
        // The barrier rule seldom decides which minimum of the violation is found, and the iterations are few.
        if matches!(plan, Plan::OtherBarrierRule) && seems_infeasible(session, failure) {
            continue;
        }
        let mut changed = settings.clone();
        let Some(change) = plan.apply(&mut changed, session, &first.state) else { continue };
        session.journal.note(format_args!("Recovery: {reason}; starting again with {change}."));
        session.journal.statistics(|total| total.recoveries += 1);
        let set_aside = (changed.inexact.inexact_algorithm != settings.inexact.inexact_algorithm)
            .then(|| std::mem::take(&mut session.linear));
        set_aside.iter().for_each(|_| session.linear.begin_solve(false, settings));
        if let Plan::QuasiNewton = plan {
            session.model.use_hessian(HessianSource::QuasiNewton);
        }
        session.retry = Some(retry);
        let ending = attempt(session, start, &changed);
        session.retry = None;
        session.model.use_hessian(hessian_source);
        if let Some(linear) = set_aside {
            session.linear = linear;
        }
        let (other, own) = (
            session.records.anchor.as_ref().unwrap_or(&session.records.latest),
            anchor.as_ref().unwrap_or(&latest),
        );
        if failure.is_some_and(|failure| !failure.is_success())
            && is_better(other, own, scaling.objective, settings)
        {
            (latest, anchor) = (other.clone(), None);
        }
        match ending.as_ref().map_err(|stop| stop.status) {
            Err(Status::Solved | Status::Acceptable | Status::FeasiblePoint | Status::UserStop) => {
                return ending;
            }
            Err(
                Status::CpuTimeLimit
                | Status::WallTimeLimit
                | Status::Unrecoverable
                | Status::ForeignException,
            ) => outcome = ending,
            // These can befall one rank alone, which must then leave.
            Err(Status::OutOfMemory | Status::InternalError | Status::InvalidOption)
                if first.state.runtime.is_distributed() =>
            {
                outcome = ending
            }
            _ => session.model.set_scaling(scaling.clone()),
        }
        if outcome.is_err() {
            break;
        }
    }
    session.model.set_scaling(scaling);
    (session.records.latest, session.records.anchor) = (latest, anchor);
    outcome?;
    // A verdict that a retry has refuted does not stand when the limit cuts that retry short.
    let is_refuted = failure == Some(Status::Infeasible) && session.records.was_feasible;
    if (failure.is_none() || is_refuted) && session.journal.iterations() >= settings.termination.max_iter {
        return Err(Status::IterationLimit.into());
    } else if failure.is_some() {
        return Ok(());
    }
    session.journal.note(format_args!("Recovery: going on with the first settings."));
    first.state.linearize(&mut session.model)
}

fn seems_infeasible(session: &Session<'_>, failure: Option<Status>) -> bool {
    failure == Some(Status::Infeasible) && !session.records.was_feasible
}

/// For the next attempt, after a first that has `spent` so many iterations to reach this record.
fn allowance(
    session: &Session<'_>,
    failure: Option<Status>,
    (first, spent): (&Record, usize),
    settings: &Settings,
) -> Retry {
    let now = session.journal.iterations();
    let extended_limit = now + 2 * BUDGET.1;
    if seems_infeasible(session, failure) {
        // That verdict is mostly true, and a controller waits for it. So all retries share the first attempt's count.
        Retry {
            usual_limit: 2 * spent,
            extended_limit,
            violation: 0.9 * first.unscaled.constraint_violation,
            error: f64::INFINITY,
        }
    } else {
        let near = settings.termination.acceptable_constr_viol_tol;
        Retry {
            usual_limit: now + (2 * spent).clamp(BUDGET.0, BUDGET.1),
            extended_limit,
            violation: near,
            error: near,
        }
    }
}

/// Whether `record` is feasible, and `other` is not or has a worse objective. A negative `sense` maximizes.
fn is_better(record: &Record, other: &Record, sense: f64, settings: &Settings) -> bool {
    let is_feasible =
        |record: &Record| record.unscaled.constraint_violation <= settings.termination.constr_viol_tol;
    is_feasible(record)
        && (!is_feasible(other) || sense * record.point.objective < sense * other.point.objective)
}

/// Runs from the start, restoration included.
fn attempt(session: &mut Session<'_>, start: Start<'_>, settings: &Settings) -> Result<(), Stop> {
    let mut phase = begin(session, start, settings)?;
    let ending = phase.review(session).and_then(|()| run_restoring(&mut phase, session, &mut |_, _| false));
    session.idle = phase.state.into_idle();
    if phase.tests.has_wandered(&settings.termination) { Ok(()) } else { ending }
}
