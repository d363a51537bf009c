//! Before restoration, Newton steps are tried for as long as they reduce the primal-dual error
//! (Wächter and Biegler 2006, end of section 3.3).

use super::acceptance::{Acceptance, Merit, Reference};
use super::strategy::Judgement;
use super::trial::Found;
use crate::interior::state::State;
use crate::model::Model;
use crate::solution::Stop;

#[derive(Default)]
pub(super) struct SoftRestoration {
    /// Those taken so far, while it lasts.
    pub steps: Option<usize>,
}

impl SoftRestoration {
    pub fn step(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        acceptance: &mut Acceptance,
    ) -> Result<Judgement, Stop> {
        let (options, search) = (&state.settings.restoration, &state.settings.line_search);
        let (taken, reference) = (self.steps.take().unwrap_or(0), Reference::of(state));
        let length =
            state.primal_limit(state.step.dz(), state.tau).min(state.dual_limit(&state.step.dv, state.tau));
        let is_allowed =
            options.soft_resto_pderror_reduction_factor > 0.0 && taken < options.max_soft_resto_iters;
        if !is_allowed || state.fault.is_some() || !state.try_step(model, length)? {
            return Ok(Judgement::Failed);
        }
        if taken == 0 {
            reference.forbid(&mut acceptance.filter, search);
        }
        let satisfies_filter = acceptance.accepts(&reference, Merit::of(state, &state.trial), 0.0, search);
        let letter = if satisfies_filter { 'S' } else { 's' };
        let accepted = Found { length, trials: 1, letter }.accepted(state, length);
        let before = primal_dual_error(state);
        state.accept(model, length, length)?;
        if satisfies_filter {
            return Ok(Judgement::Moved(accepted));
        }
        if primal_dual_error(state) <= options.soft_resto_pderror_reduction_factor * before {
            self.steps = Some(taken + 1);
            return Ok(Judgement::Moved(accepted));
        }
        state.undo_move(model).map(|()| Judgement::Failed)
    }
}

/// The mean sizes of the three residuals of the barrier problem, added.
fn primal_dual_error(state: &State<'_>) -> f64 {
    let (point, runtime) = (&state.current, state.runtime);
    let counts = [state.totals.unknowns, state.totals.rows, state.totals.bounds];
    let sums = [
        runtime.sum(state.dual_residuals().map(f64::abs)),
        runtime.norm1(&point.c),
        runtime.sum(point.gaps.iter().zip(&point.v).map(|(gap, v)| (gap * v - state.mu).abs())),
    ];
    sums.iter().zip(counts).map(|(sum, count)| sum / count.max(1.0)).sum()
}
