//! The stopping tests (Wächter and Biegler 2006, section 2.1), in the order in which Ipopt's clients expect them.

use super::prospect::Prospect;
use super::records::{Record, Records};
use super::state::State;
use crate::checkpoint::{Archive, Keep, Key, keep};
use crate::model::Model;
use crate::options::TerminationSettings;
use crate::solution::{Quality, Status, Stop};

/// How much looser than the optimality error the relative dual residual may be.
const BALANCE_SLACK: f64 = 10.0;
/// After this many iterates that only their prospect rejects, and that gain nothing, the prospect is no longer believed.
const MOST_IDLE_VETOES: usize = 20;
/// The best acceptable iterate is returned after this many times `acceptable_iter` others whose objectives are within
/// the second multiple of `acceptable_tol` of its own.
const WANDERING: (usize, f64) = (4, 100.0);

#[derive(Default)]
pub(super) struct StoppingTests {
    acceptable_in_a_row: usize,
    previous_objective: Option<f64>,
    /// Whether the latest iterate passed the looser test.
    pub is_acceptable: bool,
    /// Whether it passed all of the strict test but the prospect of a better objective.
    pub is_stationary: bool,
    idle_vetoes: usize,
    /// Iterates in a row at about the objective of the best acceptable one.
    wandering: usize,
}

impl StoppingTests {
    /// Judges the latest record. In restoration, success means that the feasibility problem is solved.
    pub fn check(
        &mut self,
        model: &Model<'_>,
        records: &mut Records,
        state: &mut State<'_>,
        iteration_limit: usize,
    ) -> Result<(), Stop> {
        let options = &state.settings.termination;
        let mut error = state.errors.overall(options.mu_target);
        let is_auxiliary = state.nlp.is_restoration() || state.is_subproblem;
        let unscaled = match state.is_subproblem {
            _ if state.nlp.is_restoration() => Quality::default(),
            true => Quality { constraint_violation: state.errors.primal, ..Quality::default() },
            false => records.latest.unscaled,
        };
        if state.nlp.is_elastic && !is_auxiliary {
            error = error.max(state.errors.elastic);
        }
        let objective = state.current.objective;
        state.objective_swing = state.objective_swing.max((objective - state.first_objective).abs());
        self.is_stationary = error <= options.tol
            && is_balanced(options.tol, model, state)
            && within(&unscaled, options.dual_inf_tol, options.constr_viol_tol, options.compl_inf_tol);
        if self.is_stationary && is_auxiliary {
            return Err(Status::Solved.into());
        } else if self.is_stationary {
            let prospect = Prospect::of(model, state);
            let progress =
                self.previous_objective.map_or(f64::INFINITY, |previous| (objective - previous).abs());
            self.idle_vetoes += usize::from(prospect.is_idle(progress, options.tol));
            if prospect.is_within(options.tol) || self.idle_vetoes > MOST_IDLE_VETOES {
                return Err(Status::Solved.into());
            }
            state.strictness = state.strictness.min(prospect.strictness());
        }

        let change = (objective - self.previous_objective.replace(objective).unwrap_or(0.0)).abs()
            / objective.abs().max(1.0);
        self.is_acceptable = is_acceptable(error, &unscaled, options)
            && change <= options.acceptable_obj_change_tol
            && is_balanced(options.acceptable_tol, model, state)
            && (is_auxiliary || Prospect::of(model, state).is_within(options.acceptable_tol));
        self.acceptable_in_a_row = if self.is_acceptable { self.acceptable_in_a_row + 1 } else { 0 };
        if options.acceptable_iter > 0 && self.acceptable_in_a_row >= options.acceptable_iter {
            return Err(Status::Acceptable.into());
        }
        let improves = |kept: &Option<Record>, measure: &dyn Fn(&Record) -> f64| {
            kept.as_ref().is_none_or(|kept| measure(&records.latest) < measure(kept))
        };
        if self.is_acceptable
            && !state.nlp.is_restoration()
            && improves(&records.acceptable, &|record| record.scaled.overall_error)
        {
            records.latest.store(&mut records.acceptable);
        }
        // Near a degenerate solution the iterates can wander about for good.
        let stays_near = |kept: &Record| {
            (objective - kept.scaled.objective).abs()
                <= WANDERING.1 * options.acceptable_tol * objective.abs().max(1.0)
        };
        let wanders = !state.nlp.is_restoration() && records.acceptable.as_ref().is_some_and(stays_near);
        self.wandering = if wanders { self.wandering + 1 } else { 0 };
        if options.acceptable_iter > 0 && self.wandering > WANDERING.0.saturating_mul(options.acceptable_iter)
        {
            return Err(Status::TinyStep.into());
        }
        let sense = model.scaling.objective.signum();
        let is_feasible = records.latest.unscaled.constraint_violation <= options.constr_viol_tol;
        if options.return_best_feasible
            && is_feasible
            && improves(&records.best_feasible, &|record| sense * record.point.objective)
        {
            records.latest.store(&mut records.best_feasible);
        }

        if records.latest.largest_variable > options.diverging_iterates_tol {
            return Err(Status::Diverging.into());
        }
        if model.callbacks.statistics.iterations >= options.max_iter.min(iteration_limit) {
            return Err(Status::IterationLimit.into());
        }
        Ok(state.runtime.check_time()?)
    }
}

/// The paper divides the dual residual by the size of the multipliers. Huge multipliers on vanishing gradients would
/// excuse any residual that way, so it must also be small against the terms that it sums.
fn is_balanced(tolerance: f64, model: &Model<'_>, state: &State<'_>) -> bool {
    let allowed = BALANCE_SLACK * tolerance;
    let largest_term = || {
        state
            .runtime
            .max_abs(&state.gradient)
            .max(state.runtime.max_abs(&state.forces))
            .max(model.largest_force(&state.current.y))
    };
    state.errors.dual <= allowed || state.errors.dual <= allowed * state.runtime.together(largest_term)
}

fn is_acceptable(error: f64, unscaled: &Quality, options: &TerminationSettings) -> bool {
    error <= options.acceptable_tol
        && within(
            unscaled,
            options.acceptable_dual_inf_tol,
            options.acceptable_constr_viol_tol,
            options.acceptable_compl_inf_tol,
        )
}

fn within(unscaled: &Quality, dual: f64, primal: f64, complementarity: f64) -> bool {
    unscaled.dual_infeasibility <= dual
        && unscaled.constraint_violation.max(unscaled.bound_violation) <= primal
        && unscaled.complementarity <= complementarity
}

impl Keep for StoppingTests {
    fn keep(&mut self, archive: &mut Archive) {
        keep!(archive, self: acceptable_in_a_row as ACCEPTABLE_IN_A_ROW, is_acceptable as IS_ACCEPTABLE);
        archive.keep_added(Key::WANDERING, &mut self.wandering);
        archive.keep_added(Key::IDLE_VETOES, &mut self.idle_vetoes);
        archive.keep_optional(Key::PREVIOUS_OBJECTIVE, &mut self.previous_objective, || 0.0);
    }
}
