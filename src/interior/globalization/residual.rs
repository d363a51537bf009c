//! The damping of Bonettini and Ruggiero's inexact Newton method: the new point must stay central, and lower the norm of
//! the optimality conditions (El-Bakry, Tapia, Tsuchiya and Zhang 1996).

use super::strategy::{Judgement, Strategy};
use super::trial::Found;
use crate::interior::newton::Newton;
use crate::interior::state::State;
use crate::model::Model;
use crate::solution::Stop;

/// No complementarity product may fall below this share of their mean, nor their sum below it of the other residuals.
const CENTRALITY: f64 = 1e-7;
/// The share of the predicted decrease that is asked for.
const DECREASE: f64 = 1e-4;
const MOST_TRIALS: usize = 4;

pub(super) struct ResidualSearch;

impl Strategy for ResidualSearch {
    /// That norm is as small at a maximum, so a step with a modified Hessian is not judged here.
    fn search(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        _: &mut dyn Newton,
    ) -> Result<Judgement, Stop> {
        if state.step.regularization > 0.0 || state.nlp.is_restoration() {
            return Ok(Judgement::Declined);
        }
        let norm = |[dual, primal, products]: [f64; 3]| dual.hypot(primal).hypot(products);
        let (before, shares) = (norm(state.optimality_norms()), centrality(state));
        let (mut length, mut dual_length) =
            (state.primal_limit(state.step.dz(), state.tau), state.dual_limit(&state.step.dv, state.tau));
        for trials in 1..=MOST_TRIALS {
            if state.try_step(model, length)? {
                let accepted = Found { length, trials, letter: 'k' }.accepted(state, dual_length);
                state.accept(model, length, dual_length)?;
                let is_central = centrality(state)
                    .iter()
                    .zip(shares)
                    .all(|(&share, old)| share >= CENTRALITY.min(0.5 * old));
                if is_central && norm(state.optimality_norms()) <= (1.0 - DECREASE * length) * before {
                    return Ok(Judgement::Moved(accepted));
                }
                state.undo_move(model)?;
            }
            length = if length == dual_length { 0.5 * length } else { length.min(dual_length) };
            dual_length = length;
        }
        Ok(Judgement::Declined)
    }
}

/// The two shares that [`CENTRALITY`] bounds.
fn centrality(state: &State<'_>) -> [f64; 2] {
    let (point, mean, [dual, primal, _]) =
        (&state.current, state.mean_complementarity(), state.optimality_norms());
    let least = state.runtime.min(f64::INFINITY, point.gaps.iter().zip(&point.v).map(|(gap, v)| gap * v));
    if mean > 0.0 { [least / mean, mean * state.totals.bounds / dual.hypot(primal)] } else { [1.0; 2] }
}
