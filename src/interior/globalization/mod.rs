//! What makes the steps converge from afar: a filter, a merit function or a trust region, and restoration.

mod filter;
mod filter_search;
mod lagrangian;
mod penalty;
mod residual;
mod restoration;
mod soft_restoration;
mod trust_region;
mod watchdog;

pub(crate) use filter::Filter;
use filter_search::FilterSearch;
use penalty::PenaltySearch;
pub(super) use restoration::restore;

use super::session::Session;
use super::state::State;
use super::step::{Stepper, least_squares_multipliers};
use crate::checkpoint::{Archive, Keep, keep};
use crate::linalg::vector::axpy;
use crate::options::{AlphaForY, LineSearchMethod, LineSearchSettings};
use crate::report::Inexact;
use crate::solution::Stop;

/// A tiny step is taken unexamined only below this violation; above it, it is a reason for restoration.
const TINY_STEP_VIOLATION: f64 = 1e-4;

/// Tiny steps in a row after which even changing multipliers count as no progress.
const MOST_TINY_STEPS: usize = 5;

/// How an iterate was reached, for the log and for the choice of the next step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Accepted {
    pub length: f64,
    pub dual_length: f64,
    pub trials: usize,
    pub letter: char,
    pub step_norm: f64,
    pub regularization: f64,
    pub inexact: Option<Inexact>,
    pub restoration: bool,
}

impl Accepted {
    pub const START: Self = Self {
        length: 0.0,
        dual_length: 0.0,
        trials: 0,
        letter: ' ',
        step_norm: 0.0,
        regularization: 0.0,
        inexact: None,
        restoration: false,
    };

    fn new(state: &State<'_>, found: Found, dual_length: f64) -> Self {
        Self {
            length: found.length,
            dual_length,
            trials: found.trials,
            letter: found.letter,
            step_norm: state.runtime.max_abs(state.step.dz()),
            regularization: state.step.regularization,
            inexact: state.step.inexact,
            restoration: state.nlp.is_restoration(),
        }
    }
}

/// A line search's result: `state.trial` is at `length` along `state.step`.
#[derive(Clone, Copy, Debug)]
struct Found {
    length: f64,
    trials: usize,
    letter: char,
}

pub(super) struct LineSearch {
    filter: FilterSearch,
    penalty: PenaltySearch,
    /// The weight of the violation in the merit function of the trust region.
    region_weight: f64,
    tiny_steps: usize,
    is_stuck: bool,
    soft_steps: Option<usize>,
    /// Very short steps in a row at infeasible points.
    short_steps: usize,
}

impl LineSearch {
    pub fn new(state: &State<'_>) -> Self {
        Self {
            filter: FilterSearch::new(state),
            penalty: PenaltySearch::new(state),
            region_weight: state.settings.line_search.augmented_lagrangian_weight,
            tiny_steps: 0,
            is_stuck: false,
            soft_steps: None,
            short_steps: 0,
        }
    }

    /// Forgets what was learnt about the previous barrier objective.
    pub fn begin_barrier_problem(&mut self, state: &State<'_>) {
        self.filter.clear();
        self.penalty = PenaltySearch::new(state);
        (self.is_stuck, self.soft_steps) = (false, None);
    }

    /// Whether the current iterate is a point of the watchdog, which may yet be taken back.
    pub fn is_tentative(&self) -> bool {
        self.filter.is_tentative()
    }

    /// Whether steps no longer make progress on this barrier problem.
    pub fn is_stuck(&self) -> bool {
        self.is_stuck
    }

    pub fn low_penalty(&self) -> f64 {
        self.penalty.low()
    }

    /// Counts the short steps that call for restoration when they go on.
    pub fn observe(&mut self, accepted: &Accepted, state: &State<'_>) {
        let is_short = accepted.length < crawl(state).0
            && accepted.trials > 1
            && state.errors.primal > TINY_STEP_VIOLATION;
        if !self.is_tentative() {
            self.short_steps = if is_short { self.short_steps + 1 } else { 0 };
        }
    }

    /// Moves to a new iterate along `state.step`, or returns `None` and stays.
    pub fn advance(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        stepper: &mut Stepper,
    ) -> Result<Option<Accepted>, Stop> {
        let options = &state.settings.line_search;
        if let Some(found) = self.tiny_step(session, state)? {
            return take(session, state, found).map(Some);
        }

        if self.short_steps >= crawl(state).1 && !self.is_tentative() && !state.nlp.is_restoration() {
            self.short_steps = 0;
            return Ok(None);
        }
        let found = match options.line_search_method {
            _ if stepper.region.is_some() => {
                trust_region::search(session, state, stepper, &mut self.region_weight)?
            }
            LineSearchMethod::Penalty => self.penalty.search(session, state)?,
            LineSearchMethod::AugmentedLagrangian => {
                lagrangian::search(session, state, stepper.can_restart())?
            }
            LineSearchMethod::Residual => {
                return residual::step(session, state)?
                    .map_or_else(|| self.filter_step(session, state, stepper), |step| Ok(Some(step)));
            }
            LineSearchMethod::Filter => return self.filter_step(session, state, stepper),
        };
        found.map(|found| take(session, state, found)).transpose()
    }

    fn filter_step(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        stepper: &mut Stepper,
    ) -> Result<Option<Accepted>, Stop> {
        if self.soft_steps.is_none()
            && let Some(found) = self.filter.search(session, state, stepper)?
        {
            return take(session, state, found).map(Some);
        }
        self.soft_restoration_step(session, state)
    }

    /// Takes a step that is too small for function values to judge (Wächter and Biegler 2006, section 3.9).
    fn tiny_step(&mut self, session: &mut Session<'_>, state: &mut State<'_>) -> Result<Option<Found>, Stop> {
        let options = &state.settings.line_search;
        let is_tiny =
            state.relative_step() < options.tiny_step_tol && state.errors.primal <= TINY_STEP_VIOLATION;
        let length = state.primal_limit(state.step.dz(), state.tau);
        if !is_tiny || self.is_tentative() || !state.try_step(&mut session.model, length)? {
            self.tiny_steps = 0;
            return Ok(None);
        }
        self.tiny_steps += 1;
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
        _ => (1e-2, if settings.termination.recovery { 30 } else { usize::MAX }),
    }
}

/// Makes the trial point the next iterate, and moves the multipliers as the options say.
fn take(session: &mut Session<'_>, state: &mut State<'_>, found: Found) -> Result<Accepted, Stop> {
    let options = &state.settings.line_search;
    let (alpha, mut alpha_v) = (found.length, state.dual_limit(&state.step.dv, state.tau));
    if options.line_search_method == LineSearchMethod::Penalty {
        alpha_v = alpha_v.min(options.step_length_ratio_max * alpha);
    }
    let accepted = Accepted::new(state, found, alpha_v);
    let or_full = |alpha: f64| if accepted.step_norm <= options.alpha_for_y_tol { 1.0 } else { alpha };
    let alpha_y = match options.alpha_for_y {
        AlphaForY::Primal => alpha.max(state.step.inexact.map_or(0.0, |_| state.step.least_dual_length)),
        AlphaForY::BoundMult => alpha_v,
        AlphaForY::Min => alpha.min(alpha_v),
        AlphaForY::Max => alpha.max(alpha_v),
        AlphaForY::Full => 1.0,
        AlphaForY::PrimalAndFull => or_full(alpha),
        AlphaForY::DualAndFull => or_full(alpha_v),
        AlphaForY::MinDualInfeas | AlphaForY::SaferMinDualInfeas => 0.0,
    };
    if state.step.inexact.is_some() && state.nlp.resets_slacks() {
        state.trial.reset_slacks(&state.nlp, &session.model);
    }
    state.accept(&mut session.model, alpha_y, alpha_v)?;
    match options.alpha_for_y {
        AlphaForY::MinDualInfeas => move_multipliers_best(session, state, (0.0, 1.0))?,
        AlphaForY::SaferMinDualInfeas => {
            move_multipliers_best(session, state, (alpha.min(alpha_v), alpha.max(alpha_v)))?
        }
        _ => {}
    }
    if options.recalc_y && state.errors.primal < options.recalc_y_feas_tol {
        least_squares_multipliers(session, state, f64::INFINITY)?;
    }
    Ok(accepted)
}

/// Moves `y` along its step by the length in `range` that leaves the least dual residual at the new point.
fn move_multipliers_best(
    session: &mut Session<'_>,
    state: &mut State<'_>,
    range: (f64, f64),
) -> Result<(), Stop> {
    state.nlp.shape.transpose_times(&mut session.model, state.step.dy(), &mut state.trial.z)?;
    let (change, runtime) = (&state.trial.z, state.runtime);
    let best = -runtime.sum(state.dual_residuals().zip(change).map(|(residual, change)| residual * change))
        / runtime.dot(change, change);
    axpy(best.min(range.1).max(range.0), state.step.dy(), &mut state.current.y);
    state.follow_multipliers(&mut session.model)
}

/// The length to try after `alpha`, where a merit function with this `slope` made this `change`.
fn shorten(alpha: f64, slope: f64, change: f64, options: &LineSearchSettings) -> f64 {
    let vertex = 0.5 * slope * alpha / (slope * alpha - change);
    alpha
        * if options.line_search_interpolation && vertex > 0.0 {
            vertex.clamp(0.1, 0.9)
        } else {
            options.alpha_red_factor
        }
}

/// Whether `value <= bound`, up to the rounding error of numbers of the size of `reference`.
fn at_most(value: f64, bound: f64, reference: f64) -> bool {
    value - bound <= 10.0 * f64::EPSILON * reference.abs()
}

/// Whether the options say to take this trial point whatever its values.
fn is_forced(state: &State<'_>, cuts: usize) -> bool {
    let options = &state.settings.line_search;
    options.accept_every_trial_step
        || usize::try_from(options.accept_after_max_steps).is_ok_and(|most| cuts >= most)
}

impl Keep for LineSearch {
    fn keep(&mut self, archive: &mut Archive) {
        keep!(archive, self: filter, penalty, region_weight, tiny_steps, is_stuck, short_steps);
        archive.keep_optional("soft_steps", &mut self.soft_steps, || 0);
    }
}
