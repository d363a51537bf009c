//! The test for an unbounded problem. Regularized steps grow too slowly to reach `diverging_iterates_tol` by themselves.

use super::state::State;
use crate::model::Model;
use crate::solution::Stop;

/// A ray is tried once an unknown has passed this size, and the objective has fallen by this much.
const FAR: f64 = 1e9;
const FALL: f64 = 1e6;
/// A row holds on the ray up to this share of its terms,
const ROUNDING: f64 = 1e-11;
/// and the objective must keep this share of its slope.
const SLOPE_KEPT: f64 = 0.5;

/// Whether the last step, extended until the variables diverge, stays feasible while the objective goes on falling.
pub(super) fn is_unbounded(
    model: &mut Model<'_>,
    state: &mut State<'_>,
    first_objective: f64,
) -> Result<bool, Stop> {
    let (runtime, limit) = (state.runtime, state.settings.termination.diverging_iterates_tol);
    let has_fallen = state.current.objective < first_objective - FALL && !state.nlp.is_restoration();
    if !has_fallen || runtime.max_abs(&state.current.z) < FAR || !model.derivatives.has_jacobian {
        return Ok(false);
    }
    let n = model.variables();
    let length = limit / runtime.max_abs(&state.step.dz()[..n]);
    let mut ray: Vec<f64> = state.step.dz().iter().map(|dz| length * dz).collect();
    for bound in &state.nlp.bounds {
        let entry = &mut ray[bound.index as usize];
        *entry = bound.sign() * (bound.sign() * *entry).max(0.0);
    }
    let predicted = runtime.dot(&state.gradient, &ray);
    if !(predicted < -FALL && predicted.is_finite() && runtime.max_abs(&ray[..n]) >= SLOPE_KEPT * limit) {
        return Ok(false);
    }
    state.trial.displace(&state.nlp, &state.current, &ray, 1.0, runtime);
    let is_defined = state.evaluate_trial(model)?;
    state.fault = None;
    let holds = |(row, c): (usize, &f64)| {
        let (columns, entries) = model.jacobian_row(row);
        let terms = columns.iter().zip(entries).map(|(&j, entry)| (entry * state.trial.z[j as usize]).abs());
        c.abs() <= ROUNDING * terms.sum::<f64>() + state.settings.termination.tol
    };
    Ok(is_defined
        && state.trial.objective - state.current.objective <= SLOPE_KEPT * predicted
        && runtime.all(state.trial.c.iter().enumerate().map(holds)))
}
