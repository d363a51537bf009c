//! The damping of Bonettini and Ruggiero's inexact Newton method: the new point must stay central, and lower the norm of
//! the optimality conditions (El-Bakry, Tapia, Tsuchiya and Zhang 1996).

use super::{Accepted, Found};
use crate::interior::session::Session;
use crate::interior::state::State;
use crate::solution::Stop;

/// No complementarity product may fall below this share of their mean, nor their sum below it of the other residuals.
const CENTRALITY: f64 = 1e-7;
/// The share of the predicted decrease that is asked for.
const DECREASE: f64 = 1e-4;
const MOST_TRIALS: usize = 4;

/// Takes the step, or stays. That norm is as small at a maximum, so a step with a modified Hessian is not judged here.
pub(super) fn step(session: &mut Session<'_>, state: &mut State<'_>) -> Result<Option<Accepted>, Stop> {
    if state.step.regularization > 0.0 || state.nlp.is_restoration() {
        return Ok(None);
    }
    let norm = |[dual, primal, products]: [f64; 3]| dual.hypot(primal).hypot(products);
    let (before, shares) = (norm(state.optimality_norms()), centrality(state));
    let (mut length, mut dual_length) =
        (state.primal_limit(state.step.dz(), state.tau), state.dual_limit(&state.step.dv, state.tau));
    for trials in 1..=MOST_TRIALS {
        if state.try_step(&mut session.model, length)? {
            let accepted = Accepted::new(state, Found { length, trials, letter: 'k' }, dual_length);
            state.accept(&mut session.model, length, dual_length)?;
            let is_central =
                centrality(state).iter().zip(shares).all(|(&share, old)| share >= CENTRALITY.min(0.5 * old));
            if is_central && norm(state.optimality_norms()) <= (1.0 - DECREASE * length) * before {
                return Ok(Some(accepted));
            }
            std::mem::swap(&mut state.current, &mut state.trial);
            state.linearize(&mut session.model)?;
        }
        length = if length == dual_length { 0.5 * length } else { length.min(dual_length) };
        dual_length = length;
    }
    Ok(None)
}

/// The two shares that [`CENTRALITY`] bounds.
fn centrality(state: &State<'_>) -> [f64; 2] {
    let (point, mean, [dual, primal, _]) =
        (&state.current, state.mean_complementarity(), state.optimality_norms());
    let least = state.runtime.min(f64::INFINITY, point.gaps.iter().zip(&point.v).map(|(gap, v)| gap * v));
    if mean > 0.0 { [least / mean, mean * state.totals.bounds / dual.hypot(primal)] } else { [1.0; 2] }
}
