//! The multiples of the identity that are tried on the Hessian (Wächter and Biegler 2006, Algorithm IC).

use crate::options::StepSettings;

#[derive(Default)]
pub(super) struct Regularization {
    /// The last nonzero multiple that gave a step.
    last: f64,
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

    pub fn remember(&mut self, delta: f64) {
        if delta > 0.0 {
            self.last = delta;
        }
    }
}
