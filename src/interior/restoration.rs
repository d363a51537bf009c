//! The restoration phase (Wächter and Biegler 2006, section 3.3): the same loop on the feasibility problem, until
//! the line search of the original problem accepts an iterate.

use super::globalization::{Merit, Reference};
use super::iterate::Accepted;
use super::least_squares::least_squares_multipliers;
use super::phase::{Outcome, Pauses, Phase};
use super::session::Session;
use super::state::{IdleState, State};
use crate::model::{Model, elastic_pair};
use crate::options::{Settings, given};
use crate::solution::{Status, Stop};

/// A violation this far below `tol` leaves restoration nothing to do.
const FEASIBLE_SHARE_OF_TOL: f64 = 1e-2;
/// A minimum of the violation up to this multiple of `tol` is a feasible point.
const FEASIBLE_MULTIPLE_OF_TOL: f64 = 1e2;
/// The optimality error of the feasibility problem up to which a point where it stalls counts as its minimum.
const STATIONARY_ERROR: f64 = 1e-4;
/// What restoration must achieve under `expect_infeasible_problem`.
const THOROUGH_REDUCTION: f64 = 1e-3;
const MOST_FORCED_RETURNS: usize = 3;
/// After this many iterations restoration is crawling, and need achieve no more than `required_infeasibility_reduction`.
const PATIENCE: usize = 200;

/// Runs the loop, with restoration wherever it needs that, until the solve ends or the loop `pauses`.
pub(super) fn run_restoring(
    phase: &mut Phase<'_>,
    session: &mut Session<'_>,
    pauses: Pauses<'_>,
) -> Result<(), Stop> {
    while phase.run(session, pauses)? == Outcome::NeedsRestoration {
        if restore(phase, session)? && phase.settle(session, pauses)? {
            break;
        }
    }
    Ok(())
}

/// Finds a new iterate for a phase whose line search has failed, and returns `true`; or marks the phase as stuck.
pub(super) fn restore(phase: &mut Phase<'_>, session: &mut Session<'_>) -> Result<bool, Stop> {
    let state = &mut phase.state;
    phase.search.retreat(&mut session.model, state)?;
    let is_feasible = state.errors.primal <= FEASIBLE_SHARE_OF_TOL * state.settings.termination.tol;
    if let Some(fault) =
        state.fault.take_if(|_| is_feasible || state.nlp.is_restoration() || phase.tests.is_acceptable)
    {
        return Err(fault);
    }
    if phase.tests.is_stationary && is_feasible {
        phase.search.is_stuck = true;
        return Ok(false);
    }
    if phase.tests.is_acceptable {
        return Err(Status::Acceptable.into());
    }
    if is_feasible || phase.has_just_refitted || phase.forced_returns >= MOST_FORCED_RETURNS {
        phase.search.is_stuck = true;
        return Ok(false);
    }
    if state.nlp.is_restoration() {
        fit_elastic_variables(state, &session.model);
        state.linearize(&mut session.model)?;
        phase.arrive(session, Accepted { letter: 'R', restoration: true, ..Accepted::START });
        phase.has_just_refitted = true;
        return Ok(true);
    }
    minimize_violation(phase, session).map(|()| true)
}

fn minimize_violation(outer: &mut Phase<'_>, session: &mut Session<'_>) -> Result<(), Stop> {
    let settings = session.options.resolve_restoration();
    let (search, limits) = (&outer.state.settings.line_search, &outer.state.settings.restoration);
    let reference = Reference { merit: Merit::of(&outer.state, &outer.state.current), slope: 0.0 };
    reference.forbid(outer.search.filter(), search);
    let (termination, begun) = (&outer.state.settings.termination, session.journal.iterations());
    let [thorough, usual] =
        [wanted_reduction(&outer.state), limits.required_infeasibility_reduction].map(|share| {
            (share * outer.state.errors.primal).max(termination.tol.min(termination.constr_viol_tol))
        });

    let mut inner = Phase::new(feasibility_state(&outer.state, &mut session.model, &settings)?);
    let mut returns = false;
    let ending = run_restoring(&mut inner, session, &mut |session, inner| {
        let state = &mut outer.state;
        state.trial.take_point_of(&inner.state.current);
        state.trial.derive(&state.nlp, &session.model);
        let merit = Merit::of(state, &state.trial);
        let spent = session.journal.iterations() - begun;
        let wanted = if spent < PATIENCE { thorough } else { usual };
        returns = !inner.search.is_tentative()
            && state.runtime.max_abs(&state.trial.c) <= wanted
            && outer.search.filter().accepts(merit.theta, merit.phi)
            && reference.is_improved_by(merit, search);
        returns || spent >= limits.max_resto_iter
    });
    let violation = &session.records.latest;
    let is_feasible = violation.scaled.constraint_violation <= FEASIBLE_MULTIPLE_OF_TOL * termination.tol
        && violation.unscaled.constraint_violation <= termination.constr_viol_tol;
    match ending {
        Ok(()) if returns => outer.arrival = inner.arrival,
        Ok(()) => {
            return Err(Stop::new(Status::IterationLimit, "Restoration took max_resto_iter iterations."));
        }
        Err(stop) if !matches!(stop.status, Status::Solved | Status::Acceptable | Status::TinyStep) => {
            return Err(stop);
        }
        Err(_) if is_feasible => {
            outer.forced_returns += 1;
            outer.search.filter().clear();
            outer.state.trial.take_point_of(&inner.state.current);
            outer.state.trial.derive(&outer.state.nlp, &session.model);
            outer.arrive(session, Accepted { letter: 'R', ..Accepted::START });
        }
        Err(_) if inner.state.errors.overall(0.0) <= STATIONARY_ERROR => {
            return Err(Status::Infeasible.into());
        }
        Err(_) => return Err(Status::RestorationFailed.into()),
    }
    resume(&mut outer.state, session)
}

/// The share of the violation that restoration may leave.
fn wanted_reduction(state: &State<'_>) -> f64 {
    let options = &state.settings.restoration;
    if let Some(reduction) = given!(options, required_infeasibility_reduction) {
        reduction
    } else if state.totals.rows == state.totals.unknowns && state.quasi_newton.is_none() {
        // For a square system, a feasible point is all there is to find. Quasi-Newton steps would be slow to reach it.
        0.0
    } else if options.expect_infeasible_problem
        && state.errors.primal > options.expect_infeasible_problem_ctol
    {
        THOROUGH_REDUCTION
    } else {
        options.required_infeasibility_reduction
    }
}

/// The first iterate of the feasibility problem around the current point of `outer`.
fn feasibility_state<'s, 'm: 's>(
    outer: &State<'s>,
    model: &mut Model<'m>,
    settings: &'s Settings,
) -> Result<State<'s>, Stop> {
    let options = &settings.restoration;
    let nlp = outer.nlp.feasibility(
        &outer.current.z,
        options.resto_penalty_parameter,
        options.resto_proximity_weight,
    );
    let mut state = State::new(IdleState::of(nlp), model, settings)?;
    state.is_subproblem = outer.is_subproblem;
    state.current.take_point_of(&outer.current);
    for (v, outer) in state.current.v.iter_mut().zip(&outer.current.v) {
        *v = outer.min(options.resto_penalty_parameter);
    }
    state.set_mu(model, outer.mu.max(outer.errors.primal));
    fit_elastic_variables(&mut state, model);
    state.linearize(model)?;
    Ok(state)
}

/// Gives the elastic variables their best values for the other unknowns, which makes the point feasible (eq. 33).
fn fit_elastic_variables(state: &mut State<'_>, model: &Model<'_>) {
    let (point, count) = (&mut state.current, 2 * state.nlp.shape.rows);
    let (first, first_bound) = (point.z.len() - count, point.gaps.len() - count);
    point.z[first..].fill(0.0);
    state.nlp.residuals(model, &point.z, &point.values, &mut point.c);
    for (pair, &residual) in point.z[first..].chunks_mut(2).zip(&point.c) {
        pair.copy_from_slice(&elastic_pair(
            residual,
            state.settings.restoration.resto_penalty_parameter,
            state.mu,
        ));
    }
    point.gaps[first_bound..].copy_from_slice(&point.z[first..]);
    point.v[first_bound..].iter_mut().zip(&point.z[first..]).for_each(|(v, gap)| *v = state.mu / gap);
    point.y.fill(0.0);
    point.derive(&state.nlp, model);
}

/// Goes on from the trial point. The bounds' multipliers move as if all of restoration had been one Newton step.
fn resume(state: &mut State<'_>, session: &mut Session<'_>) -> Result<(), Stop> {
    let options = &state.settings.restoration;
    let moves = state.trial.z.iter().zip(&state.current.z);
    state.step.direction.iter_mut().zip(moves).for_each(|(entry, (to, from))| *entry = to - from);
    state.correction.clear();
    state.complete_step();
    state.accept(&mut session.model, 0.0, state.dual_limit(&state.step.dv, state.tau))?;
    if state.runtime.max_abs(&state.current.v) > options.bound_mult_reset_threshold {
        state.current.v.fill(1.0);
    }
    if let Some(approximation) = &mut state.quasi_newton {
        approximation.reset(&state.settings.hessian);
    }
    least_squares_multipliers(&mut session.algebra(), state, options.constr_mult_reset_threshold)
}
