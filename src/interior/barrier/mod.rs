//! The barrier parameter.

mod adaptive;
mod oracle;

use adaptive::Adaptive;

use super::newton::Newton;
use super::state::State;
use crate::checkpoint::{Archive, Key, Persist, persist};
use crate::model::Model;
use crate::options::MuStrategy;
use crate::solution::Stop;

/// A probing step that leaves less than this share of the complementarity was hardly blocked by any bound.
const CONVINCING_REDUCTION: f64 = 0.01;
/// Stands for a multiplier of zero, which must stay positive.
const VANISHING: f64 = 1e-40;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Update {
    Same,
    NewProblem,
    /// The steps are stuck, and `mu` can fall no further.
    Exhausted,
}

pub(super) struct Barrier {
    adaptive: Option<Box<Adaptive>>,
    has_begun: bool,
    has_failed_to_finish: bool,
}

impl Barrier {
    pub fn new(state: &State<'_>) -> Self {
        let is_adaptive =
            state.settings.barrier.mu_strategy == MuStrategy::Adaptive && state.totals.bounds > 0.0;
        Self {
            adaptive: is_adaptive.then(|| Box::new(Adaptive::new(state))),
            has_begun: false,
            has_failed_to_finish: false,
        }
    }

    /// Sets `mu` for the next step, on the way to the complementarity `goal`. `is_stuck` says that steps no longer make
    /// progress on the present barrier problem.
    pub fn update(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        newton: &mut dyn Newton,
        goal: f64,
        is_stuck: bool,
    ) -> Result<Update, Stop> {
        let is_first = !std::mem::replace(&mut self.has_begun, true);
        if let Some(adaptive) = &mut self.adaptive
            && adaptive.update(model, state, newton, goal, is_stuck)?
        {
            return Ok(Update::NewProblem);
        }
        // Restoration takes one step on the problem that it was given.
        if is_first && state.nlp.is_restoration() {
            return Ok(Update::Same);
        }
        // A barrier problem solved for this parameter passes the stopping test.
        let least = (goal / (state.settings.barrier.barrier_tol_factor + 1.0))
            .max(state.settings.termination.mu_target);
        let update = decrease_monotonically(model, state, least, is_stuck, is_first);
        if update == Update::NewProblem && !is_stuck && self.adaptive.is_none() {
            look_ahead(model, state, newton, least)?;
        }
        Ok(update)
    }

    /// With no degrees of freedom, or no objective, a feasible point is a solution, and the barrier has nothing left to
    /// decide. Drops the bounds' multipliers there, if those of the constraints can balance the gradient alone.
    pub fn finish_if_feasible(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        newton: &mut dyn Newton,
        first_objective: f64,
    ) -> Result<(), Stop> {
        let tol = state.settings.termination.tol;
        let has_no_objective =
            || state.current.objective == first_objective && state.runtime.max_abs(&state.gradient) == 0.0;
        let is_due = !self.has_failed_to_finish
            && state.errors.primal <= tol
            && state.settings.termination.mu_target == 0.0;
        let holds = || model.violation(&state.current.values) <= state.settings.termination.constr_viol_tol;
        if !(is_due && (state.is_square() || has_no_objective()) && holds()) {
            return Ok(());
        }
        state.trial.copy_from(&state.current);
        state
            .current
            .v
            .iter_mut()
            .zip(&state.current.gaps)
            .for_each(|(v, gap)| *v = VANISHING / gap.max(1.0));
        newton.fit_multipliers(model, state)?;
        if state.errors.overall(0.0) > tol {
            self.has_failed_to_finish = true;
            state.current.copy_from(&state.trial);
            state.follow_multipliers(model)?;
        }
        Ok(())
    }
}

/// Lets `mu` fall further, by Mehrotra's rule, if the affine-scaling step shows that Newton's method can follow.
/// It stays above the violation: without a barrier, the way to feasibility ends on the nearest bound.
fn look_ahead(
    model: &mut Model<'_>,
    state: &mut State<'_>,
    newton: &mut dyn Newton,
    least: f64,
) -> Result<(), Stop> {
    let is_possible = newton.is_direct() && !state.nlp.is_restoration() && state.totals.bounds > 0.0;
    if is_possible && !state.is_square() && state.settings.barrier.mu_look_ahead && state.mu > least {
        let mean = state.mean_complementarity();
        let reached = oracle::affine_complementarity(model, state, newton)?;
        let mu = (mean * (reached / mean).powi(3)).max(least).max(state.errors.primal);
        if mu < state.mu && reached < CONVINCING_REDUCTION * mean {
            state.set_mu(model, mu);
        }
    }
    Ok(())
}

/// The Fiacco-McCormick rule (Wächter and Biegler 2006, eq. 7).
fn decrease_monotonically(
    model: &Model<'_>,
    state: &mut State<'_>,
    least: f64,
    mut is_stuck: bool,
    is_first: bool,
) -> Update {
    let (options, before) = (&state.settings.barrier, state.mu);
    while is_stuck || state.errors.overall(state.mu) <= options.barrier_tol_factor * state.mu {
        let mu = (options.mu_linear_decrease_factor * state.mu)
            .min(state.mu.powf(options.mu_superlinear_decrease_power));
        if mu.max(least) >= state.mu {
            break;
        }
        state.set_mu(model, mu.max(least));
        is_stuck = false;
        if !(options.mu_allow_fast_monotone_decrease || is_first) {
            break;
        }
    }
    match is_stuck {
        true => Update::Exhausted,
        false if state.mu < before => Update::NewProblem,
        false => Update::Same,
    }
}

impl Persist for Barrier {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: has_begun as HAS_BEGUN, has_failed_to_finish as HAS_FINISHED);
        if let Some(adaptive) = &mut self.adaptive {
            archive.persist(Key::ADAPTIVE, adaptive);
        }
    }
}
