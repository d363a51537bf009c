//! Room for the barrier where the bounds leave the feasible set no interior.
//!
//! The central path then has no points: a gap collapses while `mu` stands, and its multiplier grows without limit. So each
//! bound has the room of `bound_relax_factor`, for the solver alone: see `model/extension.rs`.

use super::state::State;
use crate::model::Model;
use crate::solution::Stop;

/// A bound gives its room before the gap is less than this many times as wide, which one step can bring about.
const NEAR: f64 = 100.0;

/// Moves a bound out once it is near, unless the objective's gradient accounts for its multiplier. So a problem with an
/// interior ends within its own bounds, with rows that hold to rounding.
pub(super) fn relax_bounds(model: &mut Model<'_>, state: &mut State<'_>) -> Result<(), Stop> {
    let (options, runtime) = (&state.settings.termination, state.runtime);
    if !model.extends_beyond_bounds() {
        return Ok(());
    }
    let of_rows = |extension: &[f64]| runtime.max_abs(extension.get(1..).unwrap_or(&[]));
    if of_rows(&state.current.values.extension) > 0.5 * options.constr_viol_tol {
        cut_room(model, state)?;
    }
    let (share, mut has_moved) = (state.nlp.room_share * state.settings.model.bound_relax_factor, false);
    for k in 0..state.nlp.first_slack_bound() {
        let (bound, gap, value) = (state.nlp.bounds[k], state.current.gaps[k], state.nlp.bound_values[k]);
        let largest_multiplier =
            || options.s_max.powi(2) * state.gradient[bound.index as usize].abs().max(1.0);
        if gap < NEAR * share * value.abs().max(1.0) && state.mu > gap * largest_multiplier() {
            let shift = bound.sign() * (value - model.relaxed_bound(bound, share, state.settings));
            if NEAR * shift > gap {
                state.nlp.widen(k, shift);
                (state.current.gaps[k], has_moved) = (gap + shift, true);
            }
        }
    }
    if has_moved {
        state.journal.remark('b');
        state.current.derive(&state.nlp, model);
        state.measure();
    }
    Ok(())
}

/// Takes back nine tenths of all room, and of each variable's way beyond its bound, when the caller's point misses the rows
/// by too much. That point stays as it is.
fn cut_room(model: &mut Model<'_>, state: &mut State<'_>) -> Result<(), Stop> {
    let (nlp, point) = (&mut state.nlp, &mut state.current);
    nlp.room_share *= 0.1;
    for k in 0..nlp.first_slack_bound() {
        let (bound, gap) = (nlp.bounds[k], point.gaps[k]);
        let room = bound.sign() * (model.own_bound(bound) - nlp.bound_values[k]);
        if nlp.widened.contains(&bound.index) && room > 0.0 {
            nlp.widen(k, -0.9 * room);
            point.z[bound.index as usize] += bound.sign() * 0.9 * (room - gap).max(0.0);
            point.gaps[k] -= 0.9 * room.min(gap);
        }
    }
    point.evaluate(nlp, model).map(|()| state.measure())
}
