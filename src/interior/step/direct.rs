//! Exact Newton steps with inertia correction (Wächter and Biegler 2006, sections 3.1 and 3.10).

use super::regularization::{Regularization, delta_c};
use crate::checkpoint::{Archive, Keep, keep};
use crate::interior::session::Session;
use crate::interior::state::State;
use crate::kkt::Curvature;
use crate::solution::Stop;

/// After this many iterations in a row whose singularity `δ_c` cured, the constraints count as dependent.
const DEPENDENCE_EVIDENCE: usize = 3;

#[derive(Default)]
pub(super) struct Direct {
    regularization: Regularization,
    cured_by_delta_c: usize,
    /// Whether the factors are those of the current iterate.
    is_factorized: bool,
    /// Whether a solve has shown these factors to be good.
    is_proven: bool,
}

impl Direct {
    pub fn forget_matrix(&mut self) {
        (self.is_factorized, self.is_proven) = (false, false);
    }

    /// Solves the Newton system, factorizing first if need be. Returns `false` if no regularization helps.
    pub fn solve(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        right_side: &[f64],
        solution: &mut [f64],
    ) -> Result<bool, Stop> {
        let options = &state.settings.step;
        if !self.is_factorized {
            state.load_newton_matrix(&mut session.model)?;
            let is_dependent = options.perturb_always_cd || self.cured_by_delta_c >= DEPENDENCE_EVIDENCE;
            if !self.factorize(
                session,
                state,
                (self.regularization.first(options), if is_dependent { delta_c(state) } else { 0.0 }),
            )? {
                return Ok(false);
            }
        }
        let (mut has_tightened, mut has_regularized) = (self.is_proven, self.is_proven);
        loop {
            let ratio = session.linear.direct.solve(
                &mut session.model,
                &state.kkt,
                right_side,
                solution,
                state.settings,
            )?;
            let shifts = (state.kkt.delta_w(), state.kkt.delta_c());
            let next = if ratio <= options.residual_ratio_max || (self.is_proven && ratio.is_finite()) {
                break;
            } else if !std::mem::replace(&mut has_tightened, true)
                && session.linear.direct.exact.tighten_pivoting(state.runtime)
            {
                Some(shifts)
            } else if ratio.is_infinite() || (ratio > options.residual_ratio_singular && !has_regularized) {
                has_regularized = true;
                self.regularization.remedy(Curvature::Singular, shifts, session, state)
            } else {
                break;
            };
            match next {
                Some(shifts) if self.factorize(session, state, shifts)? => {}
                _ => return Ok(false),
            }
        }
        self.is_proven = true;
        Ok(true)
    }

    /// Factorizes with growing regularization, from `shifts = (δ_w, δ_c)` on, until the inertia is right.
    fn factorize(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        mut shifts: (f64, f64),
    ) -> Result<bool, Stop> {
        let mut was_singular = false;
        loop {
            state.kkt.regularize(shifts.0, shifts.1);
            let curvature = session.linear.direct.factorize(&mut session.model, &state.kkt)?;
            if was_singular && curvature != Curvature::Singular {
                self.cured_by_delta_c += 1;
            } else if shifts.1 == 0.0 && curvature == Curvature::Positive {
                self.cured_by_delta_c = 0;
            }
            if curvature == Curvature::Positive {
                self.regularization.remember(shifts.0);
                self.is_factorized = true;
                return Ok(true);
            }
            was_singular = curvature == Curvature::Singular && shifts.1 == 0.0;
            match self.regularization.remedy(curvature, shifts, session, state) {
                Some(next) => shifts = next,
                None => return Ok(false),
            }
        }
    }
}

impl Keep for Direct {
    fn keep(&mut self, archive: &mut Archive) {
        keep!(archive, self: regularization, cured_by_delta_c);
    }
}
