//! The iterates that a solve may return, in the caller's terms.

use super::state::State;
use crate::checkpoint::{Archive, Keep, Key, keep};
use crate::model::{Duals, Model};
use crate::problem::Point;
use crate::solution::{Quality, Stop};

#[derive(Clone, Default)]
pub(super) struct Record {
    pub point: Point,
    pub scaled: Quality,
    pub unscaled: Quality,
    /// Known only of the latest record.
    pub largest_variable: f64,
}

impl Record {
    /// Describes the current iterate of `state`.
    pub fn take(&mut self, model: &mut Model<'_>, state: &State<'_>) -> Result<(), Stop> {
        let (current, errors) = (&state.current, &state.errors);
        let bounds = &state.nlp.bounds;
        let duals = Duals {
            y: &current.y,
            shared_y: &state.shared_y,
            constraint_forces: &state.forces,
            bounds,
            bound_multipliers: &current.v,
        };
        model.unscale(&current.values, duals, &mut self.point)?;
        let (scale, mu_target) = (model.scaling.objective, state.settings.termination.mu_target);
        let (point, runtime) = (&self.point, state.runtime);
        let ((constraint_violation, bound_violation), dual_infeasibility, largest_variable) = runtime
            .together(|| {
                (model.violations(point), model.dual_infeasibility(point), runtime.max_abs(&point.x))
            });
        self.largest_variable = largest_variable;
        let dual_infeasibility = dual_infeasibility.max(errors.slack_dual / scale.abs());
        let complementarity = errors.complementarity(mu_target) / scale.abs();
        self.unscaled = Quality {
            objective: self.point.objective,
            dual_infeasibility,
            constraint_violation,
            bound_violation,
            complementarity,
            overall_error: dual_infeasibility.max(constraint_violation).max(complementarity),
        };
        self.scaled = Quality {
            objective: scale * self.point.objective,
            dual_infeasibility: errors.dual,
            constraint_violation: errors.primal,
            bound_violation,
            complementarity: errors.complementarity(mu_target),
            overall_error: errors.overall(mu_target),
        };
        if state.nlp.is_restoration() {
            // The errors above are those of the feasibility problem, not the caller's.
            self.scaled.dual_infeasibility = dual_infeasibility * scale.abs();
            self.scaled.constraint_violation = model.scaled_violation(&self.point);
            self.scaled.overall_error = self
                .scaled
                .dual_infeasibility
                .max(self.scaled.constraint_violation)
                .max(self.scaled.complementarity);
        }
        Ok(())
    }

    /// Copies this record into `slot`, reusing its memory.
    pub fn store(&self, slot: &mut Option<Self>) {
        let copy = slot.get_or_insert_default();
        copy.point.copy_from(&self.point);
        (copy.scaled, copy.unscaled) = (self.scaled, self.unscaled);
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        self.point.give_up_vectors();
    }
}

pub(super) struct Records {
    /// The iterate that the caller saw last.
    pub latest: Record,
    /// While `latest` is a tentative point of the watchdog, the accepted iterate before it.
    pub anchor: Option<Record>,
    /// The most accurate iterate that passed the `acceptable_*` test.
    pub acceptable: Option<Record>,
    /// Under `return_best_feasible`, the feasible iterate with the best objective.
    pub best_feasible: Option<Record>,
}

impl Records {
    pub fn new(model: &Model<'_>, start: &[f64]) -> Self {
        let latest = Record {
            point: model.blank_point(start),
            scaled: Quality::default(),
            unscaled: Quality::default(),
            largest_variable: 0.0,
        };
        Self { latest, anchor: None, acceptable: None, best_feasible: None }
    }
}

impl Keep for Record {
    fn keep(&mut self, archive: &mut Archive) {
        keep!(archive, self: scaled as SCALED, unscaled as UNSCALED);
        let point = &mut self.point;
        keep!(archive, point: x as X, objective as OBJECTIVE, constraints as CONSTRAINTS, multipliers as MULTIPLIERS,
            lower_multipliers as LOWER_MULTIPLIERS, upper_multipliers as UPPER_MULTIPLIERS,
            lagrangian_gradient as LAGRANGIAN_GRADIENT);
    }
}

impl Keep for Records {
    fn keep(&mut self, archive: &mut Archive) {
        archive.keep_optional(Key::ACCEPTABLE, &mut self.acceptable, || self.latest.clone());
        archive.keep_optional(Key::BEST_FEASIBLE, &mut self.best_feasible, || self.latest.clone());
    }
}
