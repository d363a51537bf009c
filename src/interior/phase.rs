//! The one outer loop: Algorithm A of Wächter and Biegler (2006), which is also Algorithm 1 of Curtis et al. (2012).
//! It runs on the caller's problem, and again on the feasibility problem during restoration.

use super::barrier::{Barrier, Update};
use super::elastic;
use super::globalization::Globalization;
use super::iterate::Accepted;
use super::ray;
use super::relaxation;
use super::saddle;
use super::session::Session;
use super::state::State;
use super::step::Stepper;
use super::stopping::{StoppingTests, no_progress};
use crate::checkpoint::{Archive, Key, Persist, persist};
use crate::options::InfPrOutput;
use crate::problem::Progress;
use crate::report::Row;
use crate::solution::{Status, Stop};

const MOST_ESCAPES: usize = 10;

/// Says of a new iterate, before it is reviewed, whether the loop is to pause there.
pub(super) type Pauses<'a> = &'a mut dyn FnMut(&mut Session<'_>, &Phase<'_>) -> bool;

/// How the loop hands back, short of ending the solve.
#[derive(PartialEq, Eq)]
pub(super) enum Outcome {
    Paused,
    NeedsRestoration,
}

pub(super) struct Phase<'s> {
    pub state: State<'s>,
    pub search: Globalization,
    pub tests: StoppingTests,
    barrier: Barrier,
    stepper: Stepper,
    /// How the current iterate was reached.
    pub arrival: Accepted,
    /// Whether it was reached by fitting the elastic variables of restoration anew.
    pub has_just_refitted: bool,
    /// Times that restoration has ended at a feasible point which the line search would not take.
    pub forced_returns: usize,
    /// Saddle points left so far, or looked for in vain before the end.
    escapes: usize,
    /// Steps in a row that only their regularization has kept short.
    damped_steps: usize,
}

impl<'s> Phase<'s> {
    /// `state` holds the first iterate.
    pub fn new(state: State<'s>) -> Self {
        Self {
            search: Globalization::new(&state),
            tests: StoppingTests::default(),
            barrier: Barrier::new(&state),
            stepper: Stepper::default(),
            arrival: Accepted::START,
            has_just_refitted: false,
            forced_returns: 0,
            escapes: 0,
            damped_steps: 0,
            state,
        }
    }

    /// Iterates until a stopping test ends the solve, no step leads on, or the loop `pauses`.
    pub fn run(&mut self, session: &mut Session<'_>, pauses: Pauses<'_>) -> Result<Outcome, Stop> {
        loop {
            self.update_barrier(session)?;
            let Some(accepted) = self.advance(session)? else { return Ok(Outcome::NeedsRestoration) };
            self.arrive(session, accepted);
            if self.settle(session, pauses)? {
                return Ok(Outcome::Paused);
            }
        }
    }

    /// Step A-3.
    fn update_barrier(&mut self, session: &mut Session<'_>) -> Result<(), Stop> {
        if self.search.is_tentative() {
            return Ok(());
        }
        let (model, state) = (&mut session.model, &mut self.state);
        relaxation::relax_bounds(model, state)?;
        let has_raised = elastic::raise_penalties(model, state)?;
        let newton = &mut self.stepper.lend(&mut session.linear);
        let goal = self.tests.complementarity_goal(model, &state.settings.termination);
        match self.barrier.update(model, state, newton, goal, self.search.is_stuck && !has_raised)? {
            // No step can realize the predicted decrease that kept this point from being a solution.
            Update::Exhausted if self.tests.is_stationary => return Err(Status::Solved.into()),
            Update::Exhausted => return Err(no_progress(state)),
            Update::Same if !has_raised => {}
            Update::Same | Update::NewProblem => self.search.begin_barrier_problem(state),
        }
        Ok(())
    }

    /// Steps: computes a step and moves along it, in as many ways as the step's method knows.
    fn advance(&mut self, session: &mut Session<'_>) -> Result<Option<Accepted>, Stop> {
        let Self { state, search, stepper, .. } = self;
        loop {
            let (penalty, mut accepted) = (search.penalty(state), None);
            if stepper.compute(&mut session.algebra(), state, penalty)? {
                let newton = &mut stepper.lend(&mut session.linear);
                accepted = search.advance(&mut session.model, state, newton)?;
            }
            let algebra = &mut session.algebra();
            stepper.observe(algebra, state, accepted.as_ref())?;
            if accepted.is_some() || search.is_tentative() || !stepper.has_another_way(algebra, state)? {
                return Ok(accepted);
            }
        }
    }

    /// Completes a new iterate, and reviews it unless the loop `pauses`. Returns whether it does.
    pub fn settle(&mut self, session: &mut Session<'_>, pauses: Pauses<'_>) -> Result<bool, Stop> {
        let (state, stepper) = (&mut self.state, &mut self.stepper);
        self.barrier.finish_if_feasible(
            &mut session.model,
            state,
            &mut stepper.lend(&mut session.linear),
            self.tests.objective.first,
        )?;
        Ok(pauses(session, self) || self.review(session).map(|()| false)?)
    }

    /// Counts a new iterate.
    pub fn arrive(&mut self, session: &mut Session<'_>, accepted: Accepted) {
        session.journal.statistics(|total| {
            total.iterations += 1;
            total.restoration_iterations += usize::from(accepted.restoration);
            total.inexact_iterations += usize::from(accepted.inexact.is_some());
        });
        self.search.observe(&accepted, &self.state);
        self.damped_steps = if saddle::is_damped(&accepted, &self.state) { self.damped_steps + 1 } else { 0 };
        (self.arrival, self.has_just_refitted, self.state.fault) = (accepted, false, None);
    }

    /// Judges the current iterate. From a saddle point it moves on, and judges the next.
    pub fn review(&mut self, session: &mut Session<'_>) -> Result<(), Stop> {
        loop {
            let verdict = self.judge(session);
            let crawls =
                verdict.is_ok() && self.damped_steps >= saddle::CRAWL.0 && !self.search.is_tentative();
            self.damped_steps *= usize::from(!crawls);
            let (state, iterations) = (&mut self.state, session.journal.iterations());
            // Dependent rows can make a problem with freedom look square.
            let is_determined = state.is_square() && state.kkt.delta_c() == 0.0;
            let is_suspect = (crawls || verdict.as_ref().is_err_and(|stop| stop.status.is_success()))
                && (self.arrival.regularization > 0.0 || (iterations == 0 && !session.linear.is_inexact()))
                && state.settings.termination.curvature_probe
                && iterations < state.settings.termination.max_iter
                && self.escapes < MOST_ESCAPES
                && !self.tests.has_wandered(&state.settings.termination)
                && state.quasi_newton.is_none()
                && !(is_determined || state.is_subproblem);
            if !is_suspect {
                return verdict;
            }
            let Some(accepted) =
                saddle::escape(&mut session.model, state, &mut self.stepper.lend(&mut session.linear))?
            else {
                self.escapes += usize::from(crawls);
                return verdict;
            };
            self.stepper.observe(&mut session.algebra(), state, None)?;
            self.search.begin_barrier_problem(state);
            self.escapes += 1;
            self.tests.restart();
            self.arrive(session, accepted);
        }
    }

    /// Shows the current iterate to the log and to the caller, then applies the stopping tests.
    fn judge(&mut self, session: &mut Session<'_>) -> Result<(), Stop> {
        let (model, records, arrival) = (&mut session.model, &mut session.records, &self.arrival);
        if !self.search.is_tentative() {
            records.anchor = None;
        } else if records.anchor.is_none() {
            records.store_latest(|records| &mut records.anchor)?;
        }
        records.latest.take(model, &self.state)?;
        let progress = Progress {
            iteration: model.journal.iterations(),
            restoration: arrival.restoration,
            point: &records.latest.point,
            primal_infeasibility: records.latest.unscaled.constraint_violation,
            internal_infeasibility: records.latest.scaled.constraint_violation,
            dual_infeasibility: self.state.errors.dual,
            mu: self.state.mu,
            step_norm: arrival.step_norm,
            regularization: arrival.regularization,
            dual_step_length: arrival.dual_length,
            primal_step_length: arrival.length,
            trials: arrival.trials,
            scaling: &model.layout.scaling,
            limits: &model.layout.limits,
        };
        let violation = match self.state.settings.output.inf_pr_output {
            InfPrOutput::Original => progress.primal_infeasibility,
            InfPrOutput::Internal => self.state.errors.primal,
        };
        session.journal.row(&Row {
            progress: &progress,
            letter: arrival.letter,
            inexact: arrival.inexact,
            violation,
        });
        model.evaluator.callbacks.follow_exchange();
        if !model.evaluator.callbacks.intermediate(&progress) {
            return Err(Status::UserStop.into());
        }
        let state = &mut self.state;
        self.tests.check(model, records, state, session.retry)?;
        if ray::is_unbounded(model, state, self.tests.objective.first)? {
            return Err(Status::Diverging.into());
        }
        let is_violated =
            records.latest.unscaled.constraint_violation > state.settings.termination.constr_viol_tol;
        if is_violated && !state.nlp.is_restoration() && self.stepper.is_violation_stationary(model, state)? {
            return Err(Status::Infeasible.into());
        }
        Ok(())
    }
}

impl Persist for Phase<'_> {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: search as SEARCH, tests as TESTS, barrier as BARRIER, forced_returns as FORCED_RETURNS);
        archive.persist_added(Key::ESCAPES, &mut self.escapes);
        archive.persist_added(Key::DAMPED_STEPS, &mut self.damped_steps);
        archive.within(Key::STEPPER, |archive| self.stepper.persist(archive, &mut self.state));
    }
}
