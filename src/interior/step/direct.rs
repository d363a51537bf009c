//! Exact Newton steps with inertia correction (Wächter and Biegler 2006, sections 3.1 and 3.10).

use super::method::StepMethod;
use super::regularization::{Regularization, delta_c, proximal_weight};
use crate::checkpoint::{Archive, persist};
use crate::interior::algebra::Algebra;
use crate::interior::iterate::Accepted;
use crate::interior::state::State;
use crate::kkt::{Curvature, Failure};
use crate::solution::{Status, Stop};

/// After this many iterations in a row whose singularity `δ_c` cured, the constraints count as dependent.
const DEPENDENCE_EVIDENCE: usize = 3;
/// This share of `δ_c` is tried first. It is enough for a matrix that is only badly scaled, and hardly changes the step.
const SLIGHT: f64 = 1e-8;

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
    /// Factorizes with growing regularization, from `shifts = (δ_w, δ_c)` on, until the inertia is right.
    fn factorize(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        mut shifts: (f64, f64),
    ) -> Result<bool, Stop> {
        let (mut was_singular, full) = (false, delta_c(state));
        loop {
            state.kkt.regularize(shifts.0, shifts.1, state.runtime);
            let mut fault = algebra.linear.direct.factorize(algebra.model, &state.kkt)?;
            if was_singular && fault != Curvature::Singular && shifts.1 >= full {
                self.cured_by_delta_c += 1;
            } else if shifts.1 == 0.0 && fault == Curvature::Positive {
                self.cured_by_delta_c = 0;
            }
            if fault == Curvature::Positive {
                self.regularization.remember(shifts.0);
                self.is_factorized = true;
                return Ok(true);
            }
            was_singular = fault == Curvature::Singular && shifts.1 < full;
            if fault == Curvature::Singular && self.cured_by_delta_c == 0 {
                // The fault may be the Hessian's, as it was in the last step or as δ_c has just shown.
                let has_freedom = !(state.is_square() || state.nlp.is_restoration());
                if shifts.0 == 0.0 && has_freedom && (!was_singular || state.step.regularization > 0.0) {
                    (fault, shifts.1, was_singular) = (Curvature::Negative, 0.0, false);
                } else if was_singular && shifts.1 == 0.0 && state.totals.rows > 0.0 {
                    shifts.1 = SLIGHT * full;
                    continue;
                }
            }
            match self.regularization.remedy(fault, shifts, state) {
                Some(next) => shifts = next,
                None => return Ok(false),
            }
        }
    }

    /// In a square system the linearized equations alone decide the step, so the Hessian and the barrier could only add
    /// rounding error. Factorizes without them, and returns whether that matrix is regular.
    fn factorize_square(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
    ) -> Result<bool, Stop> {
        if state.totals.rows != state.totals.unknowns || self.cured_by_delta_c > 0 {
            return Ok(false);
        }
        state.load_flat_matrix(algebra.model);
        Ok(algebra.linear.direct.factorize(algebra.model, &state.kkt)? == Curvature::Positive)
    }
}

/// `δ_c` for dependent rows. A step leaves `δ_c Δy` of the violation, so where the multipliers are large, a weight that
/// does not shrink with them lets the iterates crawl along beside the feasible set.
fn lasting_delta_c(state: &State<'_>) -> f64 {
    let (full, largest) = (delta_c(state), state.runtime.max_abs(&state.current.y));
    (full / largest.max(1.0)).max(SLIGHT * full)
}

impl StepMethod for Direct {
    fn compute(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        right_side: &mut [f64],
        _: f64,
    ) -> Result<bool, Stop> {
        let mut direction = std::mem::take(&mut state.step.direction);
        let solved = self.solve(algebra, state, right_side, &mut direction);
        state.step.direction = direction;
        let lacks_memory = solved.as_ref().is_err_and(|stop| stop.status == Status::OutOfMemory);
        if lacks_memory && algebra.recover(Failure::Memory, state)? {
            return Ok(false);
        }
        (state.step.regularization, state.step.inexact, state.step.prediction) =
            (state.kkt.delta_w(), None, None);
        state.complete_step();
        solved
    }

    /// Solves the Newton system, factorizing first if need be. Returns `false` if no regularization helps.
    fn solve(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        right_side: &[f64],
        solution: &mut [f64],
    ) -> Result<bool, Stop> {
        let options = &state.settings.step;
        self.is_factorized = self.is_factorized || self.factorize_square(algebra, state)?;
        if !self.is_factorized {
            state.load_newton_matrix(algebra.model)?;
            let first_delta_c = if options.perturb_always_cd {
                delta_c(state)
            } else if self.cured_by_delta_c >= DEPENDENCE_EVIDENCE {
                lasting_delta_c(state)
            } else {
                proximal_weight(state)
            };
            if !self.factorize(algebra, state, (self.regularization.first(options), first_delta_c))? {
                return Ok(false);
            }
        }
        let (mut has_tightened, mut has_regularized) = (self.is_proven, self.is_proven);
        loop {
            let ratio = algebra.linear.direct.solve(
                algebra.model,
                &state.kkt,
                right_side,
                solution,
                state.settings,
            )?;
            let shifts = (state.kkt.delta_w(), state.kkt.delta_c());
            let next = if ratio <= options.residual_ratio_max || (self.is_proven && ratio.is_finite()) {
                break;
            } else if !std::mem::replace(&mut has_tightened, true)
                && algebra.linear.direct.tighten_pivoting(state.runtime)
            {
                state.journal.remark('q');
                Some(shifts)
            } else if ratio.is_infinite() || (ratio > options.residual_ratio_singular && !has_regularized) {
                has_regularized = true;
                self.regularization.remedy(Curvature::Singular, shifts, state)
            } else {
                break;
            };
            match next {
                Some(shifts) if self.factorize(algebra, state, shifts)? => {}
                _ => return Ok(false),
            }
        }
        self.is_proven = true;
        Ok(true)
    }

    fn observe(
        &mut self,
        _: &mut Algebra<'_, '_>,
        _: &mut State<'_>,
        _: Option<&Accepted>,
    ) -> Result<(), Stop> {
        (self.is_factorized, self.is_proven) = (false, false);
        Ok(())
    }

    fn persist(&mut self, archive: &mut Archive, _: &mut State<'_>) {
        persist!(archive, self in DIRECT: regularization as REGULARIZATION, cured_by_delta_c as CURED_BY_DELTA_C);
    }
}
