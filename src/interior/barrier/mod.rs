//! The barrier parameter.

mod adaptive;
mod oracle;

use adaptive::Adaptive;

use super::session::Session;
use super::state::State;
use super::step::Stepper;
use crate::options::MuStrategy;
use crate::solution::{Status, Stop};

pub(super) struct Barrier {
    adaptive: Option<Box<Adaptive>>,
    has_begun: bool,
}

impl Barrier {
    pub fn new(state: &State<'_>) -> Self {
        let is_adaptive =
            state.settings.barrier.mu_strategy == MuStrategy::Adaptive && !state.nlp.bounds.is_empty();
        Self { adaptive: is_adaptive.then(|| Box::new(Adaptive::new(state))), has_begun: false }
    }

    /// Sets `mu` for the next step, and returns whether that begins a new barrier problem.
    /// `is_stuck` says that steps no longer make progress on the present one.
    pub fn update(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        stepper: &mut Stepper,
        is_stuck: bool,
    ) -> Result<bool, Stop> {
        let is_first = !std::mem::replace(&mut self.has_begun, true);
        if let Some(adaptive) = &mut self.adaptive
            && adaptive.update(session, state, stepper, is_stuck)?
        {
            return Ok(true);
        }
        // Restoration takes one step on the problem that it was given.
        if is_first && state.nlp.is_restoration() {
            return Ok(false);
        }
        decrease_monotonically(session, state, is_stuck, is_first)
    }
}

/// The Fiacco-McCormick rule (Wächter and Biegler 2006, eq. 7).
fn decrease_monotonically(
    session: &Session<'_>,
    state: &mut State<'_>,
    mut is_stuck: bool,
    is_first: bool,
) -> Result<bool, Stop> {
    let (options, before) = (&state.settings.barrier, state.mu);
    let least = (complementarity_goal(session, state) / (options.barrier_tol_factor + 1.0))
        .max(state.settings.termination.mu_target);
    while is_stuck || state.errors.overall(state.mu) <= options.barrier_tol_factor * state.mu {
        let mu = (options.mu_linear_decrease_factor * state.mu)
            .min(state.mu.powf(options.mu_superlinear_decrease_power));
        if mu.max(least) >= state.mu {
            return if is_stuck { Err(Status::TinyStep.into()) } else { Ok(state.mu < before) };
        }
        state.set_mu(&session.model, mu.max(least));
        is_stuck = false;
        if !(options.mu_allow_fast_monotone_decrease || is_first) {
            break;
        }
    }
    Ok(state.mu < before)
}

/// The scaled complementarity that the stopping test asks for.
fn complementarity_goal(session: &Session<'_>, state: &State<'_>) -> f64 {
    let options = &state.settings.termination;
    options.tol.min(options.compl_inf_tol * session.model.scaling.objective.abs())
}
