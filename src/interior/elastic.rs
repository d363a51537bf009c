//! The elastic slacks of the ℓ1 form: their start, and their penalty.

use super::state::State;
use crate::model::Model;
use crate::solution::{Status, Stop};

/// A slack whose multiplier has less than this share of its penalty left is being paid for.
const EXHAUSTED: f64 = 0.01;
const GROWTH: f64 = 10.0;
/// At this penalty the objective no longer counts, and what is left of the violation is its minimum.
const LARGEST_PENALTY: f64 = 1e10;

/// Lets the elastic slacks of the current iterate take up the residuals of their rows.
pub(super) fn start(model: &Model<'_>, state: &mut State<'_>) {
    let (nlp, point, mu) = (&state.nlp, &mut state.current, state.settings.barrier.mu_init);
    let (first, count) = (nlp.first_elastic, nlp.penalties.len());
    let first_bound = nlp.bounds.len() - count;
    point.z[first..first + count].fill(0.0);
    nlp.residuals(model, &point.z, &point.values, &mut point.c);
    for (k, (penalty, slack)) in
        nlp.penalties.iter().zip(&nlp.shape.slacks[nlp.shape.slacks.len() - count..]).enumerate()
    {
        let value = mu / penalty + (-slack.sign * point.c[slack.row]).max(0.0);
        (point.z[first + k], point.gaps[first_bound + k]) = (value, value);
        point.v[first_bound + k] = (penalty + slack.sign * point.y[slack.row]).max(EXHAUSTED * penalty);
    }
    point.derive(nlp, model);
}

/// Raises the penalties when a barrier problem is solved with a row still violated. Returns whether it did.
pub(super) fn raise_penalties(model: &mut Model<'_>, state: &mut State<'_>) -> Result<bool, Stop> {
    let enough = (state.settings.barrier.barrier_tol_factor * state.mu).max(state.settings.termination.tol);
    let has_fixed_penalties = state.nlp.is_restoration() || state.is_subproblem;
    if !state.nlp.is_elastic || has_fixed_penalties || state.errors.overall(state.mu) > enough {
        return Ok(false);
    }
    let (nlp, point) = (&mut state.nlp, &mut state.current);
    let multipliers = &point.v[point.v.len() - nlp.penalties.len()..];
    let is_paid = |((z, v), penalty): ((&f64, &f64), &f64)| {
        *v < EXHAUSTED * penalty && *z > state.settings.termination.tol
    };
    if state
        .runtime
        .all(nlp.elastic(&point.z).iter().zip(multipliers).zip(&nlp.penalties).map(|slack| !is_paid(slack)))
    {
        return Ok(false);
    }
    if state.runtime.max_abs(&nlp.penalties) >= LARGEST_PENALTY {
        return Err(Status::Infeasible.into());
    }
    nlp.penalties.iter_mut().for_each(|penalty| *penalty *= GROWTH);
    point.derive(nlp, model);
    nlp.gradient(model, &point.z, &mut state.gradient);
    state.measure();
    Ok(true)
}
