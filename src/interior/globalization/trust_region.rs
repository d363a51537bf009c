//! The trust-region strategy of Lukšan and Vlček: the ratio of the actual to the predicted fall of the augmented
//! Lagrangian accepts a step and sets the radius.

use super::lagrangian::{Terms, magnitude, try_bent_step};
use super::strategy::{Judgement, Strategy};
use super::trial::{Found, TINY_STEP_VIOLATION, is_forced};
use crate::checkpoint::{Archive, persist};
use crate::interior::newton::{Newton, Revision};
use crate::interior::state::State;
use crate::model::Model;
use crate::solution::{Status, Stop};

/// Below the first ratio the radius becomes a share of the step's length, and above the second a multiple.
const POOR: (f64, f64) = (0.1, 0.25);
const GOOD: (f64, f64) = (0.75, 3.0);
/// The weight of the violation falls by this factor in an iteration that does not need it.
const RELAXATION: f64 = 0.5;
const MOST_TRIALS: usize = 30;

pub(super) struct TrustRegion {
    /// The weight of the violation in the merit function.
    sigma: f64,
}

impl TrustRegion {
    pub fn new(state: &State<'_>) -> Self {
        Self { sigma: state.settings.line_search.augmented_lagrangian_weight }
    }
}

impl Strategy for TrustRegion {
    fn search(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        newton: &mut dyn Newton,
    ) -> Result<Judgement, Stop> {
        if state.step.region.is_none() {
            return Ok(Judgement::Declined);
        }
        let (options, noise) = (&state.settings.sequential, 10.0 * f64::EPSILON * magnitude(state));
        self.sigma = (RELAXATION * self.sigma).max(state.settings.line_search.augmented_lagrangian_weight);
        let shortest =
            if state.errors.primal > TINY_STEP_VIOLATION { f64::EPSILON.sqrt() } else { f64::EPSILON };
        for trials in 1..=MOST_TRIALS {
            let region = state.step.region.as_ref().ok_or(Status::InternalError)?;
            let (alpha, image) = (state.primal_limit(state.step.dz(), state.tau), &region.image);
            let (here, slopes) = (Terms::of(state, &state.current), Terms::slopes(state, image));
            let predicted = Terms {
                lagrangian: alpha
                    * (slopes.lagrangian
                        + alpha * state.step.prediction.map_or(0.0, |known| known.curvature)),
                violation: alpha * (slopes.violation + 0.5 * alpha * state.runtime.dot(image, image)),
            };
            if predicted.violation < 0.0 && predicted.lagrangian > noise {
                self.sigma = self.sigma.max(-2.0 * predicted.lagrangian / predicted.violation); // Theorem 10
            }
            let ratio_at = |model: &mut Model<'_>, state: &mut State<'_>, alpha: f64| -> Result<f64, Stop> {
                let is_defined = try_bent_step(model, state, alpha, alpha)?;
                let fall = if is_defined {
                    here.merit(self.sigma) - Terms::of(state, &state.trial).merit(self.sigma)
                } else {
                    f64::NEG_INFINITY
                };
                Ok((fall + noise) / ((-predicted.merit(self.sigma)).max(0.0) + noise).max(f64::MIN_POSITIVE))
            };
            let (mut ratio, mut letter) = (ratio_at(model, state, alpha)?, 'k');
            let is_curved = ratio.is_finite()
                && Terms::of(state, &state.trial).violation
                    > 2.0 * (here.violation + predicted.violation).max(0.0);
            if ratio < POOR.0 && is_curved && state.settings.line_search.max_soc > 0 {
                newton.revise(model, state, Revision::Correct(alpha))?;
                (ratio, letter) =
                    (ratio_at(model, state, state.primal_limit(state.step.dz(), state.tau))?, 'K');
            }
            let region = state.step.region.as_mut().ok_or(Status::InternalError)?;
            if ratio > GOOD.0 {
                region.radius = region.radius.max(GOOD.1 * alpha * region.length).min(options.tr_max_size);
            } else if ratio < POOR.0 || ratio.is_nan() {
                region.radius = POOR.1 * alpha * region.length;
            }
            let has_vanished = !region.radius.is_normal();
            if trials > 1 && state.relative_step() < shortest {
                break;
            }
            if ratio >= options.tr_eta || (ratio.is_finite() && is_forced(state, trials - 1)) {
                return Ok(Judgement::Take(Found { length: alpha, trials, letter }));
            }
            if has_vanished {
                break;
            }
            newton.revise(model, state, Revision::Resize)?;
        }
        state.step.region.as_mut().ok_or(Status::InternalError)?.radius = 0.0;
        Ok(Judgement::Failed)
    }

    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: sigma as REGION_WEIGHT);
    }
}
