//! The iterates that a solve may return, in the caller's terms.

use super::state::State;
use crate::checkpoint::{Archive, Key, Persist, persist};
use crate::linalg::memory::assign;
use crate::model::{Duals, Model};
use crate::problem::Point;
use crate::solution::{Quality, Status, Stop};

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
            multiplier_term: &state.multiplier_term,
            bounds,
            bound_multipliers: &current.v,
        };
        model.unscale(&current.values, duals, &mut self.point)?;
        let (scale, mu_target) = (model.layout.scaling.objective, state.settings.termination.mu_target);
        let (point, runtime) = (&self.point, state.runtime);
        let ((mut constraint_violation, bound_violation), dual_infeasibility, largest_variable) = runtime
            .together(|| {
                (model.violations(point), model.dual_infeasibility(point), runtime.max_abs(&point.x))
            });
        if state.settings.model.honor_original_bounds && bound_violation > 0.0 {
            constraint_violation = constraint_violation.max(model.violation_inside_bounds(point));
        }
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
}

/// When an attempt at recovery ends.
#[derive(Clone, Copy)]
pub(super) struct Retry {
    pub usual_limit: usize,
    /// This one counts while the attempt promises to succeed: while its violation and its scaled error are below these.
    pub extended_limit: usize,
    pub violation: f64,
    pub error: f64,
}

impl Retry {
    pub fn limit(self, latest: &Record) -> usize {
        let is_promising =
            latest.unscaled.constraint_violation < self.violation && latest.scaled.overall_error < self.error;
        if is_promising { self.extended_limit } else { self.usual_limit }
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
    /// Whether any iterate has been within `constr_viol_tol`.
    pub was_feasible: bool,
    /// Memory for further records.
    unused: Vec<Point>,
}

impl Records {
    pub fn new(model: &Model<'_>, start: &[f64], mut unused: Vec<Point>) -> Result<Self, Stop> {
        let mut latest = Record { point: unused.pop().unwrap_or_default(), ..Record::default() };
        model.blank_point(start, &mut latest.point)?;
        Ok(Self { latest, anchor: None, acceptable: None, best_feasible: None, was_feasible: false, unused })
    }

    /// Copies the latest record into one of the others.
    pub fn store_latest(&mut self, slot: fn(&mut Self) -> &mut Option<Record>) -> Result<(), Stop> {
        let mut point =
            slot(self).take().map(|old| old.point).or_else(|| self.unused.pop()).unwrap_or_default();
        for (own, given) in point.vectors().into_iter().zip(self.latest.point.vectors()) {
            assign(own, given.len(), given.iter().copied())?;
        }
        point.objective = self.latest.point.objective;
        *slot(self) = Some(Record { point, ..self.latest });
        Ok(())
    }

    /// Makes the most accurate acceptable iterate the latest, if there is one. Returns whether there is.
    pub fn return_to_acceptable(&mut self) -> bool {
        self.acceptable.clone().map(|acceptable| self.latest = acceptable).is_some()
    }

    /// The record that goes with `status`, and the memory of the others.
    pub fn conclude(mut self, status: Status) -> (Record, Vec<Point>) {
        let better = match status {
            _ if status.is_success() => None,
            Status::UserStop => self.best_feasible.take(),
            _ => self.best_feasible.take().or(self.anchor.take()),
        };
        self.unused
            .extend([self.acceptable, self.best_feasible].into_iter().flatten().map(|record| record.point));
        (better.unwrap_or(self.latest), self.unused)
    }
}

impl Persist for Record {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: scaled as SCALED, unscaled as UNSCALED);
        let point = &mut self.point;
        persist!(archive, point: x as X, objective as OBJECTIVE, constraints as CONSTRAINTS, multipliers as MULTIPLIERS,
            lower_multipliers as LOWER_MULTIPLIERS, upper_multipliers as UPPER_MULTIPLIERS,
            lagrangian_gradient as LAGRANGIAN_GRADIENT);
    }
}

impl Persist for Records {
    fn persist(&mut self, archive: &mut Archive) {
        archive.persist_added(Key::WAS_FEASIBLE, &mut self.was_feasible);
        archive.persist_optional(Key::ACCEPTABLE, &mut self.acceptable, || self.latest.clone());
        archive.persist_optional(Key::BEST_FEASIBLE, &mut self.best_feasible, || self.latest.clone());
    }
}
