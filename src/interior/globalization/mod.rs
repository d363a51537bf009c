//! What makes the steps converge from afar: a filter, a merit function or a trust region.

mod acceptance;
mod filter_search;
mod lagrangian;
mod penalty;
mod residual;
mod rounding;
mod soft_restoration;
mod strategy;
mod trial;
mod trust_region;
mod watchdog;

pub(super) use acceptance::{Merit, Reference};
use filter_search::FilterSearch;
use penalty::PenaltySearch;
use strategy::{Judgement, Strategy};
use trial::{Found, TINY_STEP_VIOLATION, take};

use super::filter::Filter;
use super::iterate::Accepted;
use super::newton::Newton;
use super::state::State;
use crate::checkpoint::{Archive, Key, Persist, persist};
use crate::model::Model;
use crate::options::{InexactStep, LineSearchMethod};
use crate::solution::{Status, Stop};

/// Tiny steps in a row after which even changing multipliers count as no progress.
const MOST_TINY_STEPS: usize = 5;
/// A step that a bound cuts below this length is as short as one that the search cuts.
const BLOCKED: f64 = 1e-2;
/// Short steps in a row that start restoration under `expect_infeasible_problem`.
const EXPECTED_CRAWL: usize = 3;

/// The strategy of one phase, and the watch for tiny and short steps that every strategy needs.
pub(super) struct Globalization {
    /// The first that does not decline a step judges it.
    strategies: Vec<Box<dyn Strategy>>,
    /// The points where restoration began, unless a strategy has a filter for them.
    departures: Filter,
    tiny_steps: usize,
    /// The optimality error before the last of them.
    tiny_error: f64,
    /// Whether steps no longer make progress on this barrier problem.
    pub is_stuck: bool,
    /// Very short steps in a row at infeasible points.
    short_steps: usize,
}

impl Globalization {
    pub fn new(state: &State<'_>) -> Self {
        let filter = || Box::new(FilterSearch::new(state));
        let strategies: Vec<Box<dyn Strategy>> = match state.settings.line_search.line_search_method {
            _ if state.settings.truncated.inexact_step == InexactStep::TrustRegion => {
                vec![Box::new(trust_region::TrustRegion::new(state)), filter()]
            }
            LineSearchMethod::Filter => vec![filter()],
            LineSearchMethod::Penalty => vec![Box::new(PenaltySearch::new(state))],
            LineSearchMethod::AugmentedLagrangian => vec![Box::new(lagrangian::LagrangianSearch)],
            LineSearchMethod::Residual => vec![Box::new(residual::ResidualSearch), filter()],
        };
        Self {
            strategies,
            departures: Filter::default(),
            tiny_steps: 0,
            tiny_error: 0.0,
            is_stuck: false,
            short_steps: 0,
        }
    }

    pub fn begin_barrier_problem(&mut self, state: &State<'_>) {
        self.strategies.iter_mut().for_each(|strategy| strategy.begin_barrier_problem(state));
        self.filter().clear();
        self.is_stuck = false;
    }

    pub fn is_tentative(&self) -> bool {
        self.strategies.iter().any(|strategy| strategy.is_tentative())
    }

    pub fn retreat(&mut self, model: &mut Model<'_>, state: &mut State<'_>) -> Result<(), Stop> {
        self.strategies.iter_mut().try_for_each(|strategy| strategy.retreat(model, state))
    }

    pub fn penalty(&self, state: &State<'_>) -> f64 {
        self.strategies[0].penalty().unwrap_or_else(|| PenaltySearch::first_low(state))
    }

    /// What an iterate of restoration must pass.
    pub fn filter(&mut self) -> &mut Filter {
        self.strategies.iter_mut().find_map(|strategy| strategy.filter()).unwrap_or(&mut self.departures)
    }

    /// Counts the short steps that call for restoration when they go on.
    pub fn observe(&mut self, accepted: &Accepted, state: &State<'_>) {
        let is_short = accepted.length < crawl(state).0
            && (accepted.trials > 1
                || (accepted.length < BLOCKED && state.quasi_newton.is_none())
                || state.settings.restoration.expect_infeasible_problem)
            && state.errors.primal > TINY_STEP_VIOLATION;
        if !self.is_tentative() {
            self.short_steps = if is_short { self.short_steps + 1 } else { 0 };
        }
    }

    /// Moves to a new iterate along `state.step`, or returns `None` and stays. Where the derivatives fail at the
    /// point found, the search is repeated for a nearer one.
    pub fn advance(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        newton: &mut dyn Newton,
    ) -> Result<Option<Accepted>, Stop> {
        loop {
            let before = state.undefined_from();
            match self.search(model, state, newton) {
                Err(stop) if stop.status == Status::InvalidNumber && state.undefined_from() < before => {}
                result => return result,
            }
        }
    }

    fn search(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        newton: &mut dyn Newton,
    ) -> Result<Option<Accepted>, Stop> {
        if let Some(found) = self.tiny_step(model, state)? {
            return take(model, state, newton, found).map(Some);
        }
        let expected = &state.settings.restoration;
        let is_hopeless = expected.expect_infeasible_problem
            && state.errors.primal > expected.expect_infeasible_problem_ctol
            && (self.short_steps >= EXPECTED_CRAWL
                || state.runtime.max_abs(&state.current.y) > expected.expect_infeasible_problem_ytol);
        if (is_hopeless || self.short_steps >= crawl(state).1)
            && !self.is_tentative()
            && !state.nlp.is_restoration()
        {
            self.short_steps = 0;
            return Ok(None);
        }
        for strategy in &mut self.strategies {
            match strategy.search(model, state, newton)? {
                Judgement::Take(found) => return take(model, state, newton, found).map(Some),
                Judgement::Moved(accepted) => return Ok(Some(accepted)),
                Judgement::Failed => break,
                Judgement::Declined => {}
            }
        }
        Ok(None)
    }

    /// Takes a step that is too small for function values to judge (Wächter and Biegler 2006, section 3.9).
    fn tiny_step(&mut self, model: &mut Model<'_>, state: &mut State<'_>) -> Result<Option<Found>, Stop> {
        let options = &state.settings.line_search;
        let is_tiny = state.errors.primal <= TINY_STEP_VIOLATION
            && !self.is_tentative()
            && state.relative_step() < options.tiny_step_tol;
        let length = if is_tiny { state.primal_limit(state.step.dz(), state.tau) } else { 0.0 };
        if !is_tiny || !state.try_step(model, length)? {
            self.tiny_steps = 0;
            return Ok(None);
        }
        // Tiny variables take tiny steps, and are not stuck while the error falls.
        let error = state.errors.overall(state.mu).min(f64::MAX);
        self.tiny_steps = if error < 0.5 * std::mem::replace(&mut self.tiny_error, error) {
            0
        } else {
            self.tiny_steps + 1
        };
        let has_settled = state.runtime.max_abs(state.step.dy()) < options.tiny_step_y_tol;
        self.is_stuck = self.tiny_steps >= if has_settled { 2 } else { MOST_TINY_STEPS };
        Ok(Some(Found { length, trials: 0, letter: if self.is_stuck { 'T' } else { 't' } }))
    }
}

/// Steps cut below this length, this many times in a row, are a crawl that restoration may end. The augmented Lagrangian
/// gets the least time, since its multipliers, and so the function itself, can run away meanwhile.
fn crawl(state: &State<'_>) -> (f64, usize) {
    let settings = state.settings;
    match settings.line_search.line_search_method {
        LineSearchMethod::AugmentedLagrangian if settings.inexact.inexact_safeguards => (0.1, 5),
        _ if !settings.termination.recovery => (1e-2, usize::MAX),
        // A quasi-Newton matrix needs time to learn from its short steps.
        _ => (1e-2, if state.quasi_newton.is_some() { 30 } else { 20 }),
    }
}

impl Persist for Globalization {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: tiny_steps as TINY_STEPS, is_stuck as IS_STUCK, short_steps as SHORT_STEPS);
        archive.persist_added(Key::TINY_ERROR, &mut self.tiny_error);
        archive.within(Key::FILTER, |archive| archive.persist(Key::FILTER, self.filter()));
        self.strategies.iter_mut().for_each(|strategy| strategy.persist(archive));
    }
}
