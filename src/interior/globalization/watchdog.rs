//! The watchdog (Wächter and Biegler 2006, section 3.2): after many shortened steps, full ones are taken on trust,
//! and taken back unless one of them soon beats the point where the trust began.

use super::acceptance::{Acceptance, Merit, Reference};
use super::trial::Found;
use crate::checkpoint::{Archive, Persist, persist};
use crate::interior::iterate::{Iterate, Step};
use crate::interior::state::State;
use crate::model::Model;
use crate::solution::Stop;

#[derive(Default)]
pub(super) struct Watchdog {
    shortened_steps: usize,
    /// The steps taken on trust, while the watchdog is active.
    tentative_steps: Option<usize>,
    /// Where the trust began, the step from there, and that step's length.
    anchor: Option<(Iterate, Step)>,
    reference: Reference,
    length: f64,
}

impl Watchdog {
    pub fn is_active(&self) -> bool {
        self.tentative_steps.is_some()
    }

    /// Counts the result of an ordinary line search.
    pub fn count(&mut self, found: Option<Found>) {
        self.shortened_steps =
            if found.is_some_and(|found| found.trials > 1) { self.shortened_steps + 1 } else { 0 };
    }

    fn begin(&mut self, state: &State<'_>, length: f64) {
        match &mut self.anchor {
            Some((point, step)) => {
                point.copy_from(&state.current);
                step.copy_from(&state.step);
            }
            empty => *empty = Some((state.current.clone(), state.step.clone())),
        }
        (self.reference, self.length, self.tentative_steps) = (Reference::of(state), length, Some(0));
        self.shortened_steps = 0;
    }

    /// Returns to where the trust began, if the watchdog is active.
    pub fn retreat(&mut self, model: &mut Model<'_>, state: &mut State<'_>) -> Result<(), Stop> {
        match (self.tentative_steps.take(), &self.anchor) {
            (Some(1..), Some((point, step))) => {
                state.step.copy_from(step);
                state.return_to(model, point)
            }
            _ => Ok(()),
        }
    }

    /// Takes the full step if the watchdog is active or due. `None` leaves the step to the ordinary search.
    pub fn watch(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        acceptance: &mut Acceptance,
    ) -> Result<Option<Found>, Stop> {
        let options = &state.settings.line_search;
        let trigger = options.watchdog_shortened_iter_trigger;
        if !self.is_active() && (trigger == 0 || self.shortened_steps < trigger) {
            return Ok(None);
        }
        let length = state.primal_limit(state.step.dz(), state.tau);
        if !self.is_active() {
            self.begin(state, length);
        }
        if state.try_step(model, length)? {
            let (reference, alpha, trial) = (self.reference, self.length, Merit::of(state, &state.trial));
            if acceptance.accepts(&reference, trial, alpha, options) {
                self.tentative_steps = None;
                let letter = acceptance.note(&reference, trial, alpha, options);
                return Ok(Some(Found { length, trials: 1, letter }));
            }
            if let Some(steps) =
                self.tentative_steps.as_mut().filter(|steps| **steps < options.watchdog_trial_iter_max)
            {
                *steps += 1;
                return Ok(Some(Found { length, trials: 1, letter: 'w' }));
            }
        }
        self.retreat(model, state).map(|()| None)
    }
}

impl Persist for Watchdog {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: shortened_steps as SHORTENED_STEPS);
    }
}
