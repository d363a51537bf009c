//! The one outer loop: Algorithm A of Wächter and Biegler (2006), which is also Algorithm 1 of Curtis et al. (2012).
//! It runs on the caller's problem, and again on the feasibility problem during restoration.

use super::barrier::Barrier;
use super::elastic;
use super::globalization::{Accepted, LineSearch, restore};
use super::session::Session;
use super::state::State;
use super::step::Stepper;
use super::stopping::StoppingTests;
use crate::checkpoint::{Archive, Keep, keep};
use crate::problem::Progress;
use crate::report::Row;
use crate::solution::{Status, Stop};

pub(super) struct Phase<'s> {
    pub state: State<'s>,
    pub search: LineSearch,
    pub tests: StoppingTests,
    barrier: Barrier,
    stepper: Stepper,
    /// How the current iterate was reached.
    pub arrival: Accepted,
    /// Times that restoration has ended at a feasible point which the line search would not take.
    pub forced_returns: usize,
}

impl<'s> Phase<'s> {
    /// `state` holds the first iterate.
    pub fn new(state: State<'s>) -> Self {
        Self {
            search: LineSearch::new(&state),
            tests: StoppingTests::default(),
            barrier: Barrier::new(&state),
            stepper: Stepper::new(&state),
            arrival: Accepted::START,
            forced_returns: 0,
            state,
        }
    }

    /// Iterates until a stopping test ends the solve, or until `is_done` says so of a new iterate.
    pub fn run(
        &mut self,
        session: &mut Session<'_>,
        is_done: &mut dyn FnMut(&mut Session<'_>, &Self) -> bool,
    ) -> Result<(), Stop> {
        let mut is_retry = false;
        loop {
            if !self.search.is_tentative() && !is_retry {
                let stuck = self.search.is_stuck();
                let is_dearer = session.subproblem.is_none()
                    && elastic::raise_prices(&mut session.model, &mut self.state)?;
                if self.barrier.update(session, &mut self.state, &mut self.stepper, stuck && !is_dearer)?
                    || is_dearer
                {
                    self.search.begin_barrier_problem(&self.state);
                }
            }
            let has_step = self.stepper.compute(session, &mut self.state, self.search.low_penalty())?;
            let accepted = if has_step {
                self.search.advance(session, &mut self.state, &mut self.stepper)?
            } else {
                None
            };
            self.stepper.observe(session, accepted.as_ref(), &self.state);
            is_retry = false;
            match accepted {
                Some(accepted) => self.arrive(session, accepted),
                None if !self.search.is_tentative()
                    && self.stepper.has_another_way(session, &mut self.state) =>
                {
                    is_retry = true;
                    continue;
                }
                None if restore(self, session)? => {}
                None => continue,
            }
            self.barrier.finish_square_problem(session, &mut self.state)?;
            if is_done(session, self) {
                return Ok(());
            }
            self.review(session)?;
        }
    }

    /// Counts a new iterate.
    pub fn arrive(&mut self, session: &mut Session<'_>, accepted: Accepted) {
        let statistics = session.model.statistics();
        statistics.iterations += 1;
        statistics.restoration_iterations += usize::from(accepted.restoration);
        statistics.inexact_iterations += usize::from(accepted.inexact.is_some());
        self.search.observe(&accepted, &self.state);
        (self.arrival, self.state.fault) = (accepted, None);
    }

    /// Shows the current iterate to the log and to the caller, then applies the stopping tests.
    pub fn review(&mut self, session: &mut Session<'_>) -> Result<(), Stop> {
        let (model, records, arrival) = (&mut session.model, &mut session.records, &self.arrival);
        if !self.search.is_tentative() {
            records.anchor = None;
        } else if records.anchor.is_none() {
            records.latest.store(&mut records.anchor);
        }
        records.latest.take(model, &self.state)?;
        let progress = Progress {
            iteration: model.callbacks.statistics.iterations,
            restoration: arrival.restoration,
            point: &records.latest.point,
            primal_infeasibility: records.latest.unscaled.constraint_violation,
            dual_infeasibility: self.state.errors.dual,
            mu: self.state.mu,
            step_norm: arrival.step_norm,
            regularization: arrival.regularization,
            dual_step_length: arrival.dual_length,
            primal_step_length: arrival.length,
            trials: arrival.trials,
            scaling: &model.scaling,
            limits: &model.limits,
        };
        session.journal.row(&Row { progress: &progress, letter: arrival.letter, inexact: arrival.inexact });
        if !model.callbacks.intermediate(&progress) {
            return Err(Status::UserStop.into());
        }
        self.tests.check(session, &self.state)?;
        self.stepper.check_infeasibility(session, &self.state)
    }
}

impl Keep for Phase<'_> {
    fn keep(&mut self, archive: &mut Archive) {
        keep!(archive, self: search, tests, barrier, forced_returns);
        archive.within("stepper", |archive| self.stepper.keep(archive, &self.state));
    }
}
