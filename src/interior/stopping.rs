//! The stopping tests (Wächter and Biegler 2006, section 2.1), in the order in which Ipopt's clients expect them.

use super::records::{Record, Records};
use super::state::State;
use crate::checkpoint::{Archive, Keep, Key, keep};
use crate::model::Model;
use crate::options::TerminationSettings;
use crate::solution::{Quality, Status, Stop};

/// How much looser than the optimality error the relative dual residual may be.
const BALANCE_SLACK: f64 = 10.0;

#[derive(Default)]
pub(super) struct StoppingTests {
    acceptable_in_a_row: usize,
    previous_objective: Option<f64>,
    /// Whether the latest iterate passed the looser test.
    pub is_acceptable: bool,
}

impl StoppingTests {
    /// Judges the latest record. In restoration, success means that the feasibility problem is solved.
    pub fn check(
        &mut self,
        model: &Model<'_>,
        records: &mut Records,
        state: &State<'_>,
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
            error = error.max(state.runtime.max_abs(state.nlp.elastic(&state.current.z)));
        }
        let is_balanced = |tolerance: f64| is_balanced(tolerance, model, state);
        if error <= options.tol
            && is_balanced(options.tol)
            && within(&unscaled, options.dual_inf_tol, options.constr_viol_tol, options.compl_inf_tol)
        {
            return Err(Status::Solved.into());
        }

        let objective = state.current.objective;
        let change = (objective - self.previous_objective.replace(objective).unwrap_or(0.0)).abs()
            / objective.abs().max(1.0);
        self.is_acceptable = is_acceptable(error, &unscaled, options)
            && change <= options.acceptable_obj_change_tol
            && is_balanced(options.acceptable_tol);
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
        let sense = model.scaling.objective.signum();
        let is_feasible = records.latest.unscaled.constraint_violation <= options.constr_viol_tol;
        if options.return_best_feasible
            && is_feasible
            && improves(&records.best_feasible, &|record| sense * record.point.objective)
        {
            records.latest.store(&mut records.best_feasible);
        }

        if state.runtime.max_abs(&records.latest.point.x) > options.diverging_iterates_tol {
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
    state.errors.dual <= allowed || state.errors.dual <= allowed * largest_term()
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
        archive.keep_optional(Key::PREVIOUS_OBJECTIVE, &mut self.previous_objective, || 0.0);
    }
}
