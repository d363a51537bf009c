//! The multiples of the identity that are tried on the Hessian (Wächter and Biegler 2006, Algorithm IC).

use crate::checkpoint::{Archive, Persist, persist};
use crate::interior::state::State;
use crate::kkt::Curvature;
use crate::options::StepSettings;

#[derive(Default)]
pub(super) struct Regularization {
    /// The last nonzero multiple that gave a step.
    last: f64,
    /// Whether the last step needed more than the first multiple tried, so that zero is no hope for the next.
    is_needed: bool,
}

impl Regularization {
    /// The multiple to try after `delta` has failed, unless they have grown too large.
    pub fn after(&self, delta: f64, options: &StepSettings) -> Option<f64> {
        let next = match (delta > 0.0, self.last > 0.0) {
            (false, false) => options.first_hessian_perturbation,
            (false, true) => (options.perturb_dec_fact * self.last).max(options.min_hessian_perturbation),
            (true, true) if delta <= 1e5 * self.last => options.perturb_inc_fact * delta,
            // No earlier multiple is a guide to the size needed.
            (true, _) => options.perturb_inc_fact_first * delta,
        };
        (next <= options.max_hessian_perturbation).then_some(next.max(f64::MIN_POSITIVE))
    }

    /// The next `(δ_w, δ_c)` to try: a singular matrix first gets `δ_c`, and any other fault a larger `δ_w`.
    pub fn remedy(
        &self,
        fault: Curvature,
        (delta_w, old_delta_c): (f64, f64),
        state: &State<'_>,
    ) -> Option<(f64, f64)> {
        if fault == Curvature::Singular && old_delta_c < delta_c(state) && state.totals.rows > 0.0 {
            return Some((delta_w, delta_c(state)));
        }
        state.journal.statistics(|total| total.hessian_modifications += 1);
        Some((self.after(delta_w, &state.settings.step)?, old_delta_c))
    }

    /// The multiple to begin a step with.
    pub fn first(&self, options: &StepSettings) -> f64 {
        if self.is_needed { self.after(0.0, options).unwrap_or(0.0) } else { 0.0 }
    }

    pub fn remember(&mut self, delta: f64) {
        self.is_needed = delta > self.last && self.last > 0.0;
        if delta > 0.0 {
            self.last = delta;
        }
    }
}

/// The regularization of dependent constraints.
pub(super) fn delta_c(state: &State<'_>) -> f64 {
    let options = &state.settings.step;
    state.kkt.metric.balance.powi(2)
        * options.jacobian_regularization_value
        * state.mu.powf(options.jacobian_regularization_exponent)
}

/// The weight of a proximal term on the multipliers, as in stabilized SQP. Where a solution has none, Newton's
/// method halves the violation and doubles them for ever, and the dual residual never falls. So once the violation is far
/// below what any test asks, doubling them may cost a tenth of `tol` in it. The term vanishes with the error.
pub(super) fn proximal_weight(state: &State<'_>) -> f64 {
    let options = &state.settings.termination;
    let is_late = state.errors.primal <= 1e-5 * options.tol && state.mu <= 10.0 * options.tol;
    if !is_late || state.nlp.is_restoration() {
        return 0.0;
    }
    let largest = state.runtime.max_abs(&state.current.y);
    if largest > options.s_max.powi(2) {
        0.1 * options.tol.min(state.errors.overall(0.0)) / largest
    } else {
        0.0
    }
}

impl Persist for Regularization {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: last as LAST, is_needed as IS_NEEDED);
    }
}
