//! Other ways to a solution, tried from the start before a failure is reported or a long solve goes on.

use super::phase::Phase;
use super::records::Record;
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
/// Two minima of the violation that differ by less than this, relatively, confirm each other.
const SAME_VIOLATION: f64 = 1e-3;

#[derive(Clone, Copy)]
enum Plan {
    OtherBarrierRule,
    ShortRestoration,
    SmartSteps,
    QuasiNewton,
    NoScaling,
}

impl Plan {
    /// Changes `settings` and says how, unless that would make no difference or defy the caller.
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
                if is_square || totals.bounds == 0.0 || settings.barrier.mehrotra_algorithm =>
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
            Self::SmartSteps if settings.inexact.inexact_algorithm == InexactAlgorithm::No => None,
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
                if model.derivatives.hessian_source == HessianSource::QuasiNewton || is_square =>
            {
                None
            }
            Self::QuasiNewton => Some("hessian_approximation=limited-memory"),
            Self::NoScaling
                if matches!(
                    settings.model.nlp_scaling_method,
                    NlpScalingMethod::None | NlpScalingMethod::UserScaling
                ) =>
            {
                None
            }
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
    // Huge multipliers can scale a large dual residual down to an acceptable one.
    let is_sound = |record: &Record| record.unscaled.dual_infeasibility <= settings.termination.dual_inf_tol;
    if session.records.acceptable.as_ref().is_some_and(is_sound) {
        return false;
    }
    match stop.status {
        Status::Acceptable => !is_sound(&session.records.latest),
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
/// success does. Otherwise `session` is again as `first` left it.
pub(super) fn try_other_ways(
    session: &mut Session<'_>,
    start: Start<'_>,
    first: &mut Phase<'_>,
    failure: Option<Status>,
) -> Result<(), Stop> {
    let (settings, spent) = (first.state.settings, session.journal.iterations());
    let (scaling, hessian_source) =
        (session.model.layout.scaling.clone(), session.model.derivatives.hessian_source);
    let (latest, anchor) = (session.records.latest.clone(), session.records.anchor.take());
    let reason = match failure {
        None => "the solve is taking long",
        Some(Status::Infeasible) => "the violation has a local minimum",
        Some(_) => "the steps have failed",
    };
    let mut outcome = Ok(());
    for plan in
        [Plan::OtherBarrierRule, Plan::ShortRestoration, Plan::SmartSteps, Plan::QuasiNewton, Plan::NoScaling]
    {
        if session.journal.iterations() >= settings.termination.max_iter {
            break;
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
        let ending = attempt(session, start, &changed, (2 * spent).clamp(BUDGET.0, BUDGET.1));
        session.model.use_hessian(hessian_source);
        if let Some(linear) = set_aside {
            session.linear = linear;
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
            Err(Status::Infeasible)
                if failure == Some(Status::Infeasible)
                    && !matches!(plan, Plan::OtherBarrierRule | Plan::ShortRestoration)
                    && confirms(&session.records.latest, &latest) =>
            {
                break;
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
    if failure.is_some() {
        return Ok(());
    }
    if session.journal.iterations() >= settings.termination.max_iter {
        return Err(Status::IterationLimit.into());
    }
    session.journal.note(format_args!("Recovery: going on with the first settings."));
    first.state.linearize(&mut session.model)
}

/// Runs from the start for at most `budget` iterations, restoration included.
fn attempt(
    session: &mut Session<'_>,
    start: Start<'_>,
    settings: &Settings,
    budget: usize,
) -> Result<(), Stop> {
    session.iteration_limit = session.journal.iterations() + budget;
    let ending = begin(session, start, settings).and_then(|mut phase| {
        let ending =
            phase.review(session).and_then(|()| run_restoring(&mut phase, session, &mut |_, _| false));
        session.idle = phase.state.into_idle();
        if phase.tests.has_wandered(&settings.termination) { Ok(()) } else { ending }
    });
    session.iteration_limit = usize::MAX;
    ending
}

fn confirms(second: &Record, first: &Record) -> bool {
    let violations = [second, first].map(|record| record.unscaled.constraint_violation);
    (violations[0] - violations[1]).abs() <= SAME_VIOLATION * violations[1]
}
