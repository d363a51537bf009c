//! The filter line search with second-order corrections (Wächter and Biegler 2006, sections 2.3, 2.4 and 3.2).

use super::acceptance::{Acceptance, Merit, Reference};
use super::rounding::hides_step;
use super::soft_restoration::SoftRestoration;
use super::strategy::{Judgement, Strategy};
use super::trial::{Found, is_forced};
use super::watchdog::Watchdog;
use crate::checkpoint::{Archive, Key, persist};
use crate::interior::filter::Filter;
use crate::interior::iterate::Step;
use crate::interior::newton::Newton;
use crate::interior::state::State;
use crate::model::Model;
use crate::solution::Stop;

#[derive(Default)]
pub(super) struct FilterSearch {
    acceptance: Acceptance,
    watchdog: Watchdog,
    soft: SoftRestoration,
    /// The step that a second-order correction displaces, and the correction's right side.
    displaced: Option<(Step, Vec<f64>)>,
}

impl Strategy for FilterSearch {
    fn search(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        newton: &mut dyn Newton,
    ) -> Result<Judgement, Stop> {
        if self.soft.steps.is_none() {
            // If the watchdog goes back, it is to a point whose full step is known to fail.
            let newton = Some(newton).filter(|_| !self.is_tentative());
            if let Some(found) = self.watchdog.watch(model, state, &mut self.acceptance)? {
                return Ok(Judgement::Take(found));
            }
            let found = self.backtrack(model, state, newton)?;
            self.watchdog.count(found);
            if let Some(found) = found {
                return Ok(Judgement::Take(found));
            }
        }
        self.soft.step(model, state, &mut self.acceptance)
    }

    fn begin_barrier_problem(&mut self, _: &State<'_>) {
        (self.acceptance.blocked_iterations, self.soft.steps) = (0, None);
    }

    fn is_tentative(&self) -> bool {
        self.watchdog.is_active()
    }

    fn retreat(&mut self, model: &mut Model<'_>, state: &mut State<'_>) -> Result<(), Stop> {
        self.watchdog.retreat(model, state)
    }

    fn filter(&mut self) -> Option<&mut Filter> {
        Some(&mut self.acceptance.filter)
    }

    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: acceptance as FILTER);
        persist!(archive, self in FILTER: watchdog as WATCHDOG);
        archive.persist_optional(Key::SOFT_STEPS, &mut self.soft.steps, || 0);
    }
}

impl FilterSearch {
    pub fn new(state: &State<'_>) -> Self {
        Self { acceptance: Acceptance::new(state), ..Self::default() }
    }

    /// Step A-5. Without `newton`, the longest step and its corrections are skipped.
    fn backtrack(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        mut newton: Option<&mut dyn Newton>,
    ) -> Result<Option<Found>, Stop> {
        let options = &state.settings.line_search;
        let (reference, relative_step, mut alpha) = state.runtime.together(|| {
            (Reference::of(state), state.relative_step(), state.primal_limit(state.step.dz(), state.tau))
        });
        let shortest = self.acceptance.shortest_length(&reference, options).max(f64::EPSILON / relative_step);
        if newton.is_none() {
            alpha *= options.alpha_red_factor;
        }
        self.acceptance.filter_blocked = false;
        model.evaluator.callbacks.follow_exchange();
        for cuts in 0.. {
            if cuts > 0 && (alpha <= shortest || alpha.is_nan()) {
                break;
            }
            if state.try_step(model, alpha)? {
                let trial = Merit::of(state, &state.trial);
                if is_forced(state, cuts)
                    || self.acceptance.accepts(&reference, trial, alpha, options)
                    || (cuts == 0 && hides_step(model, state, &reference, trial))
                {
                    let letter = self.acceptance.note(&reference, trial, alpha, options);
                    return Ok(Some(Found { length: alpha, trials: cuts + 1, letter }));
                }
                if let Some(newton) = newton
                    .take()
                    .filter(|_| cuts == 0 && trial.theta >= reference.merit.theta && trial.theta > 0.0)
                    && let Some(found) = self.correct(model, state, newton, &reference, alpha)?
                {
                    return Ok(Some(found));
                }
            }
            alpha *= options.alpha_red_factor;
        }
        Ok(None)
    }

    /// Steps: solves again with the residuals met at the trial point (eq. 26 and 27).
    fn correct(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        newton: &mut dyn Newton,
        reference: &Reference,
        first_alpha: f64,
    ) -> Result<Option<Found>, Stop> {
        let (options, unknowns) = (&state.settings.line_search, state.nlp.shape.unknowns());
        let (mut other, mut right_side) =
            self.displaced.take().unwrap_or_else(|| (state.step.clone(), state.step.direction.clone()));
        state.newton_right_side(state.mu, &mut right_side);
        other.copy_from(&state.step);
        let (mut alpha, mut theta, mut found) = (first_alpha, Merit::of(state, &state.trial).theta, None);
        // A step that promised only feasibility must not be corrected into one that trades it away: the two would alternate.
        let is_to_the_point = |trial: Merit| reference.slope < 0.0 || trial.theta < reference.merit.theta;
        for _ in 0..options.max_soc {
            right_side[unknowns..]
                .iter_mut()
                .zip(&state.trial.c)
                .for_each(|(entry, c)| *entry = alpha * *entry - c);
            if !newton.solve(model, state, &right_side, &mut other.direction)? {
                break;
            }
            std::mem::swap(&mut state.step, &mut other);
            alpha = state.primal_limit(state.step.dz(), state.tau);
            let trial = state.try_step(model, alpha)?.then(|| Merit::of(state, &state.trial));
            if let Some(trial) = trial.filter(|&trial| {
                is_to_the_point(trial) && self.acceptance.accepts(reference, trial, first_alpha, options)
            }) {
                state.complete_step();
                let letter =
                    self.acceptance.note(reference, trial, first_alpha, options).to_ascii_uppercase();
                found = Some(Found { length: alpha, trials: 1, letter });
                break;
            }
            std::mem::swap(&mut state.step, &mut other);
            match trial {
                Some(trial) if trial.theta <= options.kappa_soc * theta => theta = trial.theta,
                _ => break,
            }
        }
        self.displaced = Some((other, right_side));
        Ok(found)
    }
}
