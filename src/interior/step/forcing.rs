//! How accurately a truncated Newton step is computed.

use crate::checkpoint::{Archive, Persist, persist};
use crate::interior::state::State;
use crate::options::InexactForcing;

/// The least share of the optimality error that is asked for.
const LEAST_SHARE: f64 = 5e-5;
/// A residual this far below `tol` is always small enough.
const SHARE_OF_TOL: f64 = 0.1;
/// In exact arithmetic conjugate gradients end after one iteration for each unknown. They get this many.
const ITERATIONS_PER_UNKNOWN: f64 = 10.0;

#[derive(Default)]
pub(super) struct Forcing {
    /// The norm of the last right side.
    previous: f64,
}

impl Forcing {
    /// The residual wanted for a right side of this norm.
    pub fn residual(&mut self, state: &State<'_>, right_side: f64) -> f64 {
        let (options, previous) =
            (&state.settings.truncated, std::mem::replace(&mut self.previous, right_side));
        let wanted = match options.inexact_forcing {
            InexactForcing::Relative => {
                right_side * right_side.sqrt().min(state.settings.inexact.inexact_desired_pd_residual)
            }
            // Bonettini and Ruggiero, section 4.
            InexactForcing::OptimalityError => {
                let error = state.optimality_norms().iter().fold(0.0, |sum: f64, part| sum.hypot(*part));
                error * error.max(LEAST_SHARE).min(options.inexact_forcing_max)
            }
            InexactForcing::EisenstatWalker => {
                right_side
                    * options.eisenstat_walker_gamma
                    * (right_side / previous).powf(options.eisenstat_walker_alpha).max(1e-6)
            }
        };
        wanted
            .max(SHARE_OF_TOL * state.settings.termination.tol)
            .min(options.inexact_forcing_max * right_side)
    }
}

pub(super) fn iteration_limit(state: &State<'_>) -> usize {
    let enough = ITERATIONS_PER_UNKNOWN * (state.totals.unknowns + 1.0);
    state.settings.inexact.pardiso_max_iter.min(enough as usize)
}

impl Persist for Forcing {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: previous as PREVIOUS);
    }
}
