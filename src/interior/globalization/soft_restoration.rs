//! Before restoration, Newton steps are tried for as long as they reduce the primal-dual error
//! (Wächter and Biegler 2006, end of section 3.3).

use super::filter_search::{Merit, Reference};
use super::{Accepted, Found, LineSearch};
use crate::interior::session::Session;
use crate::interior::state::State;
use crate::solution::Stop;

impl LineSearch {
    pub(super) fn soft_restoration_step(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
    ) -> Result<Option<Accepted>, Stop> {
        let (options, search) = (&state.settings.restoration, &state.settings.line_search);
        let (taken, reference) = (self.soft_steps.take().unwrap_or(0), Reference::of(state));
        let length =
            state.primal_limit(state.step.dz(), state.tau).min(state.dual_limit(&state.step.dv, state.tau));
        let is_allowed =
            options.soft_resto_pderror_reduction_factor > 0.0 && taken < options.max_soft_resto_iters;
        if !is_allowed || state.fault.is_some() || !state.try_step(&mut session.model, length)? {
            return Ok(None);
        }
        if taken == 0 {
            self.filter.forbid(reference.merit, search);
        }
        let satisfies_filter = self.filter.accepts(&reference, Merit::of(state, &state.trial), 0.0, search);
        let accepted = Accepted::new(
            state,
            Found { length, trials: 1, letter: if satisfies_filter { 'S' } else { 's' } },
            length,
        );
        let before = primal_dual_error(state);
        state.accept(&mut session.model, length, length)?;
        if satisfies_filter {
            return Ok(Some(accepted));
        }
        if primal_dual_error(state) <= options.soft_resto_pderror_reduction_factor * before {
            self.soft_steps = Some(taken + 1);
            return Ok(Some(accepted));
        }
        std::mem::swap(&mut state.current, &mut state.trial);
        state.linearize(&mut session.model).map(|()| None)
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
