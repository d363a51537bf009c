//! What all globalizations do with a trial point: shorten the step to it, compare its values, and move there.

use crate::interior::iterate::Accepted;
use crate::interior::newton::Newton;
use crate::interior::state::State;
use crate::linalg::vector::axpy;
use crate::model::Model;
use crate::options::{AlphaForY, LineSearchMethod, LineSearchSettings};
use crate::solution::Stop;

/// A tiny step is taken unexamined only below this violation; above it, it is a reason for restoration.
pub(super) const TINY_STEP_VIOLATION: f64 = 1e-4;

/// A line search's result: `state.trial` is at `length` along `state.step`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Found {
    pub length: f64,
    pub trials: usize,
    pub letter: char,
}

impl Found {
    pub fn accepted(self, state: &State<'_>, dual_length: f64) -> Accepted {
        Accepted {
            length: self.length,
            dual_length,
            trials: self.trials,
            letter: self.letter,
            step_norm: state.runtime.max_abs(state.step.dz()),
            regularization: state.step.regularization,
            inexact: state.step.inexact,
            restoration: state.nlp.is_restoration(),
        }
    }
}

/// Makes the trial point the next iterate, and moves the multipliers as the options say.
pub(super) fn take(
    model: &mut Model<'_>,
    state: &mut State<'_>,
    newton: &mut dyn Newton,
    found: Found,
) -> Result<Accepted, Stop> {
    let options = &state.settings.line_search;
    let is_tied = options.line_search_method == LineSearchMethod::Penalty;
    let longest = if is_tied { options.step_length_ratio_max * found.length } else { f64::INFINITY };
    let accepted = state
        .runtime
        .together(|| found.accepted(state, state.dual_limit(&state.step.dv, state.tau).min(longest)));
    let (alpha, alpha_v) = (found.length, accepted.dual_length);
    let or_full = |alpha: f64| if accepted.step_norm <= options.alpha_for_y_tol { 1.0 } else { alpha };
    let alpha_y = match options.alpha_for_y {
        AlphaForY::Primal => alpha.max(state.step.inexact.map_or(0.0, |_| state.step.least_dual_length)),
        AlphaForY::BoundMult => alpha_v,
        AlphaForY::Min => alpha.min(alpha_v),
        AlphaForY::Max => alpha.max(alpha_v),
        AlphaForY::Full => 1.0,
        AlphaForY::PrimalAndFull => or_full(alpha),
        AlphaForY::DualAndFull => or_full(alpha_v),
        AlphaForY::MinDualInfeas | AlphaForY::SaferMinDualInfeas => 0.0,
    };
    if state.step.inexact.is_some() {
        state.reset_slacks(model);
    }
    state.accept(model, alpha_y, alpha_v)?;
    match options.alpha_for_y {
        AlphaForY::MinDualInfeas => move_multipliers_best(model, state, (0.0, 1.0))?,
        AlphaForY::SaferMinDualInfeas => {
            move_multipliers_best(model, state, (alpha.min(alpha_v), alpha.max(alpha_v)))?
        }
        _ => {}
    }
    if options.recalc_y && state.errors.primal < options.recalc_y_feas_tol {
        newton.fit_multipliers(model, state)?;
    }
    Ok(accepted)
}

/// Moves `y` along its step by the length in `range` that leaves the least dual residual at the new point.
fn move_multipliers_best(
    model: &mut Model<'_>,
    state: &mut State<'_>,
    range: (f64, f64),
) -> Result<(), Stop> {
    state.nlp.shape.transpose_times(model, state.step.dy(), &mut state.trial.z)?;
    let (change, runtime) = (&state.trial.z, state.runtime);
    let best = -runtime.sum(state.dual_residuals().zip(change).map(|(residual, change)| residual * change))
        / runtime.dot(change, change);
    axpy(best.min(range.1).max(range.0), state.step.dy(), &mut state.current.y);
    state.follow_multipliers(model)
}

/// The length to try after `alpha`, where a merit function with this `slope` made this `change`.
pub(super) fn shorten(alpha: f64, slope: f64, change: f64, options: &LineSearchSettings) -> f64 {
    let vertex = 0.5 * slope * alpha / (slope * alpha - change);
    alpha
        * if options.line_search_interpolation && vertex > 0.0 {
            vertex.clamp(0.1, 0.9)
        } else {
            options.alpha_red_factor
        }
}

/// Whether `value <= bound`, up to the rounding error of numbers of the size of `reference`.
pub(super) fn at_most(value: f64, bound: f64, reference: f64) -> bool {
    value - bound <= 10.0 * f64::EPSILON * reference.abs()
}

/// Whether the options say to take this trial point whatever its values.
pub(super) fn is_forced(state: &State<'_>, cuts: usize) -> bool {
    let options = &state.settings.line_search;
    options.accept_every_trial_step
        || usize::try_from(options.accept_after_max_steps).is_ok_and(|most| cuts >= most)
}
