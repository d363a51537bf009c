//! The stopping tests (Wächter and Biegler 2006, section 2.1), in the order in which Ipopt's clients expect them.

use super::decrease::{ObjectiveHistory, PredictedDecrease};
use super::records::{Record, Records, Retry};
use super::state::State;
use crate::checkpoint::{Archive, Key, Persist, persist};
use crate::model::Model;
use crate::options::{TerminationSettings, given};
use crate::solution::{Quality, Status, Stop};

/// How much looser than the optimality error the relative dual residual may be.
const BALANCE_SLACK: f64 = 10.0;
/// After this many iterates that only their predicted decrease rejects, and that gain nothing, the predicted decrease is no longer believed.
const MOST_IDLE_VETOES: usize = 20;
/// A solve has stalled after this many times `acceptable_iter` iterates at one objective: that of the best acceptable
/// one, to the second multiple of `acceptable_tol`; or without such, the least so far, to that share of `tol`.
const WANDERING: (usize, f64) = (4, 100.0);

#[derive(Default)]
pub(super) struct StoppingTests {
    pub objective: ObjectiveHistory,
    acceptable_in_a_row: usize,
    previous_objective: Option<f64>,
    /// Whether the latest iterate passed the looser test.
    pub is_acceptable: bool,
    /// Whether it passed all of the strict test but the test of the predicted decrease.
    pub is_stationary: bool,
    idle_vetoes: usize,
    /// Iterates that have stalled,
    wandering: usize,
    /// and the objective and the error at the last progress. The error is zero before the first.
    mark: [f64; 2],
}

impl StoppingTests {
    /// Forgets the iterates so far, but for what they have shown of the objective.
    pub fn restart(&mut self) {
        *self = Self { objective: self.objective, ..Self::default() };
    }

    /// The scaled complementarity that the test asks for.
    pub fn complementarity_goal(&self, model: &Model<'_>, options: &TerminationSettings) -> f64 {
        (self.objective.strictness * options.tol)
            .min(options.compl_inf_tol * model.layout.scaling.objective.abs())
    }

    /// Whether the iterates have stalled, so that the solve ends with the best acceptable one, if there is one.
    pub fn has_wandered(&self, options: &TerminationSettings) -> bool {
        options.acceptable_iter > 0 && self.wandering > WANDERING.0.saturating_mul(options.acceptable_iter)
    }

    /// Judges the latest record. In restoration, success means that the feasibility problem is solved.
    pub fn check(
        &mut self,
        model: &Model<'_>,
        records: &mut Records,
        state: &State<'_>,
        retry: Option<Retry>,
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
        self.objective.swing = self.objective.swing.max((objective - self.objective.first).abs());
        self.is_stationary = error <= options.tol
            && is_balanced(options.tol, model, state)
            && within(&unscaled, options.dual_inf_tol, options.constr_viol_tol, options.compl_inf_tol);
        if self.is_stationary && is_auxiliary {
            return Err(Status::Solved.into());
        } else if self.is_stationary {
            let decrease = PredictedDecrease::of(model, state, self.objective);
            let progress =
                self.previous_objective.map_or(f64::INFINITY, |previous| (objective - previous).abs());
            self.idle_vetoes += usize::from(decrease.is_idle(progress, options.tol));
            if decrease.is_within(options.tol) || self.idle_vetoes > MOST_IDLE_VETOES {
                return Err(Status::Solved.into());
            }
            self.objective.strictness = self.objective.strictness.min(decrease.strictness());
        }

        let change = (objective - self.previous_objective.replace(objective).unwrap_or(0.0)).abs()
            / objective.abs().max(1.0);
        self.is_acceptable = is_acceptable(error, &unscaled, options)
            && change <= options.acceptable_obj_change_tol
            && is_balanced(options.acceptable_tol, model, state)
            && (is_auxiliary
                || PredictedDecrease::of(model, state, self.objective).is_within(options.acceptable_tol));
        self.acceptable_in_a_row = if self.is_acceptable { self.acceptable_in_a_row + 1 } else { 0 };
        if options.acceptable_iter > 0 && self.acceptable_in_a_row >= options.acceptable_iter {
            return Err(Status::Acceptable.into());
        }
        let improves = |latest: &Record, best: &Option<Record>, measure: &dyn Fn(&Record) -> f64| {
            best.as_ref().is_none_or(|best| measure(latest) < measure(best))
        };
        if self.is_acceptable
            && !state.nlp.is_restoration()
            && improves(&records.latest, &records.acceptable, &|record| record.scaled.overall_error)
        {
            records.store_latest(|records| &mut records.acceptable)?;
        }
        let is_feasible = records.latest.unscaled.constraint_violation <= options.constr_viol_tol;
        records.was_feasible |= is_feasible;
        self.count_stalls(records, state, error, is_feasible);
        if self.has_wandered(options) {
            return Err(if records.return_to_acceptable() {
                Status::Acceptable.into()
            } else {
                no_progress(state)
            });
        }
        let sense = model.layout.scaling.objective.signum();
        if options.return_best_feasible
            && is_feasible
            && improves(&records.latest, &records.best_feasible, &|record| sense * record.point.objective)
        {
            records.store_latest(|records| &mut records.best_feasible)?;
        }

        self.check_divergence(records, state)?;
        if model.journal.iterations()
            >= retry.map_or(usize::MAX, |retry| retry.limit(&records.latest)).min(options.max_iter)
        {
            return Err(Status::IterationLimit.into());
        }
        Ok(state.runtime.check_time()?)
    }

    /// At a kink, at rounding level, and near a degenerate solution, the iterates can wander about for good.
    fn count_stalls(&mut self, records: &Records, state: &State<'_>, error: f64, is_feasible: bool) {
        let (options, objective) = (&state.settings.termination, state.current.objective);
        if state.nlp.is_restoration() {
            self.wandering = 0;
        } else if let Some(best) = &records.acceptable {
            let stays = (objective - best.scaled.objective).abs()
                <= WANDERING.1 * options.acceptable_tol * objective.abs().max(1.0);
            self.wandering = if stays { self.wandering + 1 } else { 0 };
        } else if is_feasible && state.errors.primal <= options.acceptable_tol {
            // The iterates may leave the best objective and come back, and only the visits count.
            let rounding = f64::EPSILON * (self.objective.first - objective).abs();
            let noise = rounding.max(options.tol / WANDERING.1 * objective.abs());
            if self.mark[1] == 0.0 || objective < self.mark[0] - noise || error <= 0.5 * self.mark[1] {
                (self.wandering, self.mark) = (0, [objective, error.min(f64::MAX)]);
            } else if objective <= self.mark[0] + noise {
                self.wandering += 1;
            }
        }
    }

    /// Huge variables show that the objective has no lower bound only if it has fallen, at points that are feasible for
    /// their size. A caller who has set the limit means it as it stands.
    fn check_divergence(&self, records: &Records, state: &State<'_>) -> Result<(), Stop> {
        let (options, size) = (&state.settings.termination, records.latest.largest_variable);
        let is_unbounded = state.current.objective < self.objective.first
            && state.errors.primal <= options.constr_viol_tol * size
            && !state.nlp.is_restoration();
        if size <= options.diverging_iterates_tol || records.anchor.is_some() {
            Ok(())
        } else if is_unbounded || given!(options, diverging_iterates_tol).is_some() {
            Err(Status::Diverging.into())
        } else if state.runtime.max_abs(state.step.dz()) > 1e-3 * options.diverging_iterates_tol {
            let message = "The variables have passed diverging_iterates_tol, but not along feasible points with a falling objective.";
            Err(Stop::new(Status::StepFailed, message))
        } else {
            Ok(())
        }
    }
}

/// The end of a solve whose steps gain nothing, with its likely cause.
pub(super) fn no_progress(state: &State<'_>) -> Stop {
    let error = state.errors.overall(state.settings.termination.mu_target);
    let cause = if error <= f64::EPSILON.sqrt() {
        "That is at the level of rounding, so the tolerances ask for more than the functions can give."
    } else if state.errors.primal > state.settings.termination.constr_viol_tol {
        "The constraints do not hold there."
    } else {
        "The functions may have a kink there, their derivatives may be wrong, or there may be no multipliers."
    };
    Stop::new(
        Status::TinyStep,
        format!("The steps gain nothing more at a scaled error of {error:.1e}. {cause}"),
    )
}

/// The paper divides the dual residual by the size of the multipliers. Huge multipliers on vanishing gradients would
/// excuse any residual that way, so it must also be small against the terms that it sums.
fn is_balanced(tolerance: f64, model: &Model<'_>, state: &State<'_>) -> bool {
    let allowed = BALANCE_SLACK * tolerance;
    let largest_term = || {
        state
            .runtime
            .max_abs(&state.gradient)
            .max(state.runtime.max_abs(&state.multiplier_term))
            .max(model.largest_multiplier_product(&state.current.y))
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

impl Persist for StoppingTests {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: acceptable_in_a_row as ACCEPTABLE_IN_A_ROW, is_acceptable as IS_ACCEPTABLE);
        archive.persist_added(Key::WANDERING, &mut self.wandering);
        archive.persist_added(Key::MARK, &mut self.mark[..]);
        archive.persist_added(Key::IDLE_VETOES, &mut self.idle_vetoes);
        archive.persist_optional(Key::PREVIOUS_OBJECTIVE, &mut self.previous_objective, || 0.0);
    }
}
