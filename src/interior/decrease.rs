//! What the objective may still gain, beside its own size. Unlike the optimality error, this depends on no unit.
//!
//! It rejects the points that pass the usual test only because the objective is small, or was scaled down at a steep
//! start, or because a variable with a tiny gradient has far to go.

use super::state::State;
use crate::checkpoint::{Archive, Key, Persist};
use crate::model::Model;

/// The gain may be this many times `tol`. So a problem of ordinary size ends where it would without this test.
const SLACK: f64 = 1e3;
/// A residual below this share of the terms that it sums is their rounding, or the error of the multipliers.
const BALANCED: f64 = 1e-3;
/// An objective that is a difference of large terms has at least this share of their size.
const TERMS_SHARE: f64 = 1e-3;
/// An objective that ends near zero is resolved to this share of the way that it has come, where a detour
/// counts with this share.
const CHANGE_SHARE: f64 = 1e-2;
const LEAST_STRICTNESS: f64 = 1e-14;

/// What the iterates have shown of the objective's size.
#[derive(Clone, Copy)]
pub(super) struct ObjectiveHistory {
    /// The objective at the start, and the farthest that it has been from that.
    pub first: f64,
    pub swing: f64,
    /// The share of `tol` that the complementarity must reach. It is below 1 where the objective has proved small.
    pub strictness: f64,
}

impl Default for ObjectiveHistory {
    fn default() -> Self {
        Self { first: 0.0, swing: 0.0, strictness: 1.0 }
    }
}

impl Persist for ObjectiveHistory {
    fn persist(&mut self, archive: &mut Archive) {
        archive.persist_added(Key::FIRST_OBJECTIVE, &mut self.first);
        archive.persist_added(Key::OBJECTIVE_SWING, &mut self.swing);
        archive.persist_added(Key::STRICTNESS, &mut self.strictness);
    }
}

pub(super) struct PredictedDecrease {
    /// From moving the variables on, and from closing one gap.
    of_moves: f64,
    of_gap: f64,
    /// One gap's share of [`SLACK`]. The gains of all gaps add up, so on a fine mesh each must be tiny.
    gap_slack: f64,
    /// The objective's size, or a share of its change since the start if that is larger.
    size: f64,
    /// The same, where the whole change counts, but only up to 1 in the caller's units.
    near_size: f64,
}

impl PredictedDecrease {
    pub fn of(model: &Model<'_>, state: &State<'_>, history: ObjectiveHistory) -> Self {
        let (runtime, point, step) = (state.runtime, &state.current, &state.step);
        let (terms, is_constant) = runtime.together(|| {
            let terms = model.derivatives.gradient.iter().zip(&point.z).map(|(slope, x)| (slope * x).abs());
            (runtime.sum(terms), runtime.all(model.derivatives.gradient.iter().map(|&slope| slope == 0.0)))
        });
        let change = history.swing.max(TERMS_SHARE * terms);
        let way = (point.objective - history.first).abs().max(CHANGE_SHARE * change);
        let is_first = model.journal.iterations() == 0;
        if is_constant || state.is_square() || (is_first && state.settings.start.warm_start_init_point) {
            return Self { of_moves: 0.0, of_gap: 0.0, gap_slack: 1.0, size: 1.0, near_size: 1.0 };
        }
        // An exact Newton step shows how far each variable has to go. Any other may have been far too short.
        let is_exact =
            !is_first && step.regularization == 0.0 && step.inexact.is_none() && state.quasi_newton.is_none();
        let gains = state.dual_residuals().zip(step.dz()).take(model.variables()).enumerate().map(
            |(j, (residual, dz))| {
                let (lower, upper) = model.layout.variable_limits(j);
                let distance = if residual > 0.0 { point.z[j] - lower } else { upper - point.z[j] };
                let is_unbalanced = || {
                    residual.abs()
                        > BALANCED
                            * (model.derivatives.gradient[j].abs() + model.multiplier_products(j, &point.y))
                };
                let reach = match distance.is_finite() {
                    true if !is_exact && is_unbalanced() => distance
                        .min(residual.abs() / (model.hessian_diagonal(j).abs() + state.kkt.diagonal[j])),
                    _ if is_first => point.z[j].abs().max(1.0),
                    _ => 0.0,
                };
                residual.abs() * dz.abs().max(reach)
            },
        );
        Self {
            of_moves: runtime.sum(gains),
            of_gap: state.errors.complementarity(state.settings.termination.mu_target),
            gap_slack: SLACK / state.totals.bounds.max(10.0),
            size: point.objective.abs().max(CHANGE_SHARE * way),
            near_size: point.objective.abs().max(change.min(model.layout.scaling.objective.abs())),
        }
    }

    pub fn is_within(&self, tol: f64) -> bool {
        self.of_moves <= SLACK * tol * self.near_size
            && self.of_gap <= tol * self.strictness().max(self.gap_slack * self.size)
    }

    /// Whether this change of the objective is nothing beside the gain that may be left.
    pub fn is_idle(&self, change: f64, tol: f64) -> bool {
        change <= tol * self.near_size
    }

    /// The share of `tol` below which the complementarity is within its limit.
    pub fn strictness(&self) -> f64 {
        (self.gap_slack * self.size).clamp(LEAST_STRICTNESS, 1.0)
    }
}
