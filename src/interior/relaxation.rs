//! The relaxation of a bound where the feasible set lies a hair outside the bounds, as measured data can put it.
//!
//! Such a bound is moved out for the solver alone. The caller's functions are still called inside it, and the model
//! extends them linearly from there.

use super::state::State;
use crate::model::Model;

/// A bound blocks a step that would cross it by this many times its gap.
const BLOCKING: f64 = 100.0;

/// Relaxes each bound that blocks the step, if the step then ends inside it. Returns whether there was one.
pub(super) fn relax_blocking_bounds(model: &Model<'_>, state: &mut State<'_>) -> bool {
    let mut has_moved = false;
    if !model.extends_beyond_bounds() || state.errors.primal <= state.settings.termination.tol {
        return false;
    }
    for k in 0..state.nlp.first_slack_bound() {
        let (bound, gap) = (state.nlp.bounds[k], state.current.gaps[k]);
        let excess = -bound.sign() * state.step.direction[bound.index as usize] - gap;
        if excess > BLOCKING * gap {
            let shift =
                bound.sign() * (state.nlp.bound_values[k] - model.relaxed_bound(bound, state.settings));
            if shift > excess {
                state.nlp.widen(k, shift);
                state.current.gaps[k] += shift;
                state.current.v[k] = state.current.v[k].min(state.mu / state.current.gaps[k]);
                has_moved = true;
            }
        }
    }
    if has_moved {
        state.journal.remark('b');
        state.current.derive(&state.nlp, model);
        state.measure();
    }
    has_moved
}
