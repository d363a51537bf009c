//! Truncated Newton steps: a Krylov method runs until its residual is small and its iterate is a descent direction.
//!
//! This is the inner solver of Lukšan and Vlček, of Bonettini and Ruggiero, and of Kennedy and Fu's section 2.4. Where
//! it fails, the step is the preconditioner's own, which the first call a *restart*.

use super::forcing::{Forcing, iteration_limit};
use super::method::StepMethod;
use super::normal::linearized_infeasibility;
use super::regularization::Regularization;
use super::scaled::ScaledSpace;
use crate::checkpoint::{Archive, persist};
use crate::interior::algebra::{Algebra, Target};
use crate::interior::iterate::{Accepted, Prediction};
use crate::interior::state::State;
use crate::kkt::{Curvature, Products};
use crate::linalg::krylov::projected::{Ending, Goal};
use crate::options::{InexactKrylovMethod, LineSearchMethod};
use crate::report::Inexact;
use crate::solution::Stop;

/// Kennedy and Fu's `γ` in eq. 14.
const DESCENT_SHARE: f64 = 0.01;
/// The factor by which the damping changes, and the share of the curvature below which it is dropped.
const DAMPING: (f64, f64) = (4.0, 1e-2);
/// Above this violation it is the constraints that cut a step, and damping does not help.
const DAMPED_VIOLATION: f64 = 0.1;

pub(super) struct Truncated {
    space: ScaledSpace,
    regularization: Regularization,
    forcing: Forcing,
    /// The residual wanted at this iterate.
    residual: f64,
    /// Whether the step at this iterate is a restart.
    restarts: bool,
    /// The least multiple of the identity that is added to the Hessian.
    damping: f64,
}

impl Truncated {
    pub fn new(state: &State<'_>) -> Self {
        let (regularization, forcing, residual, restarts, damping) = Default::default();
        Self { space: ScaledSpace::new(state), regularization, forcing, residual, restarts, damping }
    }

    /// Returns whether the direction is Newton's and no restart, or `None` if there is none.
    fn direction(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        right_side: &[f64],
        direction: &mut [f64],
        is_early: bool,
    ) -> Result<Option<bool>, Stop> {
        let regularizes = state.settings.inexact.inexact_safeguards;
        let mut shifts = (self.regularization.first(&state.settings.step).max(self.damping), 0.0);
        loop {
            state.kkt.regularize(shifts.0, shifts.1, state.runtime);
            let Some(hint) = algebra.set_up_preconditioner(state)? else { return Ok(None) };
            let fault = match hint {
                Curvature::Singular if shifts.1 == 0.0 => hint,
                Curvature::Negative if regularizes => hint,
                _ if self.restarts || is_early => break,
                _ => match self.iterate(algebra, state, right_side, direction)? {
                    Ending::NegativeCurvature if regularizes => Curvature::Negative,
                    _ if descends(state, right_side, direction, &self.space.products) => {
                        return Ok(Some(true));
                    }
                    _ => break,
                },
            };
            let Some(next) = self.regularization.remedy(fault, shifts, state) else {
                return Ok(None);
            };
            shifts = next;
        }
        algebra.linear.iterative()?.precondition(algebra.model, &state.kkt, right_side, direction)?;
        Ok(Some(false))
    }

    /// Runs the Krylov method, and leaves the products of its last iterate in the space.
    fn iterate(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &State<'_>,
        right_side: &[f64],
        solution: &mut [f64],
    ) -> Result<Ending, Stop> {
        let (model, iterative, options) =
            (&mut *algebra.model, algebra.linear.iterative()?, &state.settings.inexact);
        let (kkt, limit) = (&state.kkt, iteration_limit(state));
        if options.inexact_krylov_method == InexactKrylovMethod::Cg && iterative.projection_metric().is_some()
        {
            // The start of Lukšan and Vlček's Theorem 3.
            let (dual, primal) = right_side.split_at(kkt.shape.unknowns());
            let start = &mut self.space.normal_curvature;
            start.clear();
            start.extend(dual.iter().map(|_| 0.0).chain(primal.iter().copied()));
            iterative.precondition(model, kkt, start, solution)?;
            let reduction = state.settings.truncated.inexact_forcing_max;
            let goal = Goal {
                residual: self.residual,
                reduction,
                weight: &self.space.scale,
                radius: f64::INFINITY,
                iterations: limit,
            };
            let ending = iterative.project(model, kkt, right_side, solution, goal)?.ending;
            return kkt.multiply(model, solution, &mut self.space.products).map(|()| ending);
        }
        let target = Target { relative: 0.0, absolute: self.residual, limit };
        let (system, out) = ((right_side, &self.space.scale[..]), (&mut *solution, &mut self.space.products));
        algebra.krylov_solve(kkt, system, target, out, |step, products| {
            descends(state, right_side, step, products)
        })?;
        let is_blind = !algebra.linear.iterative()?.properties().handles_curvature;
        let curvature = state.runtime.dot(&solution[..kkt.shape.unknowns()], &self.space.products.hessian);
        let is_bent =
            is_blind && curvature < 0.0 && !descends(state, right_side, solution, &self.space.products);
        Ok(if is_bent { Ending::NegativeCurvature } else { Ending::Converged })
    }
}

impl StepMethod for Truncated {
    fn compute(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        right_side: &mut [f64],
        _: f64,
    ) -> Result<bool, Stop> {
        let before = state.journal.statistics(|total| total.krylov_iterations);
        self.residual = self.forcing.residual(state, self.space.follow_and_measure(state, right_side));
        let is_early = state.errors.overall(state.mu) > state.settings.truncated.nk_switch_tol;
        state.load_newton_matrix(algebra.model)?;
        let mut direction = std::mem::take(&mut state.step.direction);
        let found = self.direction(algebra, state, right_side, &mut direction, is_early);
        state.step.direction = direction;
        let Some(is_newton) = found? else { return Ok(false) };
        let (runtime, step) = (state.runtime, &state.step);
        state.step.prediction = Some(if is_newton {
            let left =
                linearized_infeasibility(&state.current.c, &self.space.products.jacobian, 1.0, runtime);
            let curvature = 0.5 * runtime.dot(step.dz(), &self.space.products.hessian);
            Prediction { curvature, feasibility_gain: runtime.norm2(&state.current.c) - left }
        } else {
            // The preconditioner's own equations give its curvature along the step.
            let (dual, primal) = right_side.split_at(step.dz().len());
            let curvature = 0.5 * (runtime.dot(dual, step.dz()) - runtime.dot(primal, step.dy()));
            Prediction { curvature, feasibility_gain: runtime.norm2(primal) }
        });
        if is_newton {
            self.space.complete(state, right_side);
        } else {
            state.complete_step();
            state.step.least_dual_length = 0.0;
        }
        (self.restarts, state.step.can_restart) = (!is_newton, is_newton);
        state.step.inexact = state.journal.statistics(|total| {
            total.restarts += usize::from(!is_newton && !is_early);
            Some(Inexact::truncated(total.krylov_iterations - before))
        });
        state.step.regularization = state.kkt.delta_w();
        self.regularization.remember(state.kkt.delta_w());
        Ok(true)
    }

    fn solve(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        right_side: &[f64],
        solution: &mut [f64],
    ) -> Result<bool, Stop> {
        if self.restarts {
            let iterative = algebra.linear.iterative()?;
            return iterative.precondition(algebra.model, &state.kkt, right_side, solution).map(|()| true);
        }
        Ok(self.iterate(algebra, state, right_side, solution)? != Ending::NegativeCurvature)
    }

    /// A step that the search cut was too long where the Hessian is flat, and those directions also cost the most Krylov
    /// iterations. So the next one is damped, as Levenberg and Marquardt do.
    fn observe(
        &mut self,
        _: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        accepted: Option<&Accepted>,
    ) -> Result<(), Stop> {
        let Some(accepted) = accepted else { return Ok(()) };
        let was_restart = std::mem::take(&mut self.restarts);
        let applies = state.settings.inexact.inexact_safeguards
            && state.settings.line_search.line_search_method == LineSearchMethod::AugmentedLagrangian;
        let Some(prediction) = state.step.prediction.filter(|_| applies && !was_restart) else {
            return Ok(());
        };
        let square = state.runtime.dot(state.step.dz(), state.step.dz()).max(f64::MIN_POSITIVE);
        let curvature = 2.0 * prediction.curvature / square;
        self.damping = if accepted.trials > 1 && state.errors.primal <= DAMPED_VIOLATION {
            (DAMPING.0 * self.damping).max(curvature)
        } else if self.damping > DAMPING.1 * curvature {
            self.damping / DAMPING.0
        } else {
            0.0
        };
        Ok(())
    }

    /// Restoration, if it comes to that, is followed by an ordinary step.
    fn has_another_way(&mut self, _: &mut Algebra<'_, '_>, _: &mut State<'_>) -> Result<bool, Stop> {
        self.restarts = !self.restarts;
        Ok(self.restarts)
    }

    fn persist(&mut self, archive: &mut Archive, _: &mut State<'_>) {
        persist!(archive, self in TRUNCATED_STATE: regularization as REGULARIZATION, forcing as FORCING,
            damping as DAMPING);
    }
}

/// Kennedy and Fu's eq. 13 or 14: whether some penalty makes this a descent direction.
fn descends(state: &State<'_>, right_side: &[f64], direction: &[f64], products: &Products) -> bool {
    let ((dual, primal), runtime) = (right_side.split_at(state.multiplier_term.len()), state.runtime);
    let slope = -runtime
        .sum(dual.iter().zip(&state.multiplier_term).zip(direction).map(|((b, term), d)| (b + term) * d));
    let (gain, violation) = (runtime.dot(primal, &products.jacobian), runtime.dot(primal, primal));
    slope <= 0.0 || (violation > 0.0 && gain >= DESCENT_SHARE * violation)
}
