//! The trust-region strategy of Lukšan and Vlček: the ratio of the actual to the predicted fall of the augmented
//! Lagrangian accepts a step and sets the radius.

use super::lagrangian::{Terms, magnitude, try_bent_step};
use super::{Found, TINY_STEP_VIOLATION, is_forced};
use crate::interior::session::Session;
use crate::interior::state::State;
use crate::interior::step::Stepper;
use crate::solution::{Status, Stop};

/// Below the first ratio the radius becomes a share of the step's length, and above the second a multiple.
const POOR: (f64, f64) = (0.1, 0.25);
const GOOD: (f64, f64) = (0.75, 3.0);
/// The weight of the violation falls by this factor in an iteration that does not need it.
const RELAXATION: f64 = 0.5;
const MOST_TRIALS: usize = 30;

/// `sigma` is the weight of the violation.
pub(super) fn search(
    session: &mut Session<'_>,
    state: &mut State<'_>,
    stepper: &mut Stepper,
    sigma: &mut f64,
) -> Result<Option<Found>, Stop> {
    let (options, noise) = (&state.settings.sequential, 10.0 * f64::EPSILON * magnitude(state));
    *sigma = (RELAXATION * *sigma).max(state.settings.line_search.augmented_lagrangian_weight);
    let shortest = if state.errors.primal > TINY_STEP_VIOLATION { f64::EPSILON.sqrt() } else { f64::EPSILON };
    for trials in 1..=MOST_TRIALS {
        let region = stepper.region.as_mut().ok_or(Status::InternalError)?;
        let (alpha, image) = (state.primal_limit(state.step.dz(), state.tau), &region.products().jacobian);
        let (here, slopes) = (Terms::of(state, &state.current), Terms::slopes(state, image));
        let model = Terms {
            lagrangian: alpha
                * (slopes.lagrangian + alpha * state.step.prediction.map_or(0.0, |known| known.curvature)),
            violation: alpha * (slopes.violation + 0.5 * alpha * state.runtime.dot(image, image)),
        };
        if model.violation < 0.0 && model.lagrangian > noise {
            *sigma = sigma.max(-2.0 * model.lagrangian / model.violation); // Theorem 10
        }
        let ratio_at = |session: &mut Session<'_>, state: &mut State<'_>, alpha: f64| -> Result<f64, Stop> {
            let is_defined = try_bent_step(session, state, alpha, alpha)?;
            let fall = if is_defined {
                here.merit(*sigma) - Terms::of(state, &state.trial).merit(*sigma)
            } else {
                f64::NEG_INFINITY
            };
            Ok((fall + noise) / ((-model.merit(*sigma)).max(0.0) + noise).max(f64::MIN_POSITIVE))
        };
        let (mut ratio, mut letter) = (ratio_at(session, state, alpha)?, 'k');
        let is_curved = ratio.is_finite()
            && Terms::of(state, &state.trial).violation > 2.0 * (here.violation + model.violation).max(0.0);
        if ratio < POOR.0 && is_curved && state.settings.line_search.max_soc > 0 {
            region.correct(session, state, alpha)?;
            (ratio, letter) =
                (ratio_at(session, state, state.primal_limit(state.step.dz(), state.tau))?, 'K');
        }
        if ratio > GOOD.0 {
            region.radius = region.radius.max(GOOD.1 * alpha * region.length).min(options.tr_max_size);
        } else if ratio < POOR.0 || ratio.is_nan() {
            region.radius = POOR.1 * alpha * region.length;
        }
        if trials > 1 && state.relative_step() < shortest {
            break;
        }
        if ratio >= options.tr_eta || (ratio.is_finite() && is_forced(state, trials - 1)) {
            return Ok(Some(Found { length: alpha, trials, letter }));
        }
        if !region.radius.is_normal() {
            break;
        }
        stepper.resize(session, state)?;
    }
    stepper.region.as_mut().ok_or(Status::InternalError)?.radius = 0.0;
    Ok(None)
}
