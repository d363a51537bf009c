//! Truncated Newton steps: a Krylov method runs until its residual is small and its iterate is a descent direction.
//!
//! This is the inner solver of Lukšan and Vlček, of Bonettini and Ruggiero, and of Kennedy and Fu's section 2.4. Where
//! it fails, the step is the preconditioner's own, which the first call a *restart*.

use super::forcing::Forcing;
use super::regularization::Regularization;
use super::scaled::ScaledSpace;
use crate::checkpoint::{Archive, Keep, keep};
use crate::interior::globalization::Accepted;
use crate::interior::iterate::Prediction;
use crate::interior::session::Session;
use crate::interior::state::State;
use crate::kkt::{Curvature, Preconditioner};
use crate::linalg::krylov::projected::{Ending, Goal};
use crate::options::{InexactKrylovMethod, LineSearchMethod};
use crate::report::Inexact;
use crate::solution::Stop;

/// Kennedy and Fu's `γ` in eq. 14.
const DESCENT_SHARE: f64 = 0.01;
/// In exact arithmetic conjugate gradients end after one iteration for each unknown. They get this many.
const ITERATIONS_PER_UNKNOWN: f64 = 10.0;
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
        let (regularization, forcing) = Default::default();
        Self {
            space: ScaledSpace::new(state),
            regularization,
            forcing,
            residual: 0.0,
            restarts: false,
            damping: 0.0,
        }
    }

    /// Sets `state.step`, unless the session goes over to the factorization. Returns whether there is a step.
    pub fn compute(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        right_side: &[f64],
    ) -> Result<bool, Stop> {
        let before = session.model.statistics().krylov_iterations;
        self.space.follow(state);
        self.residual =
            self.forcing.residual(state, self.space.targets(state, right_side, None, 0.0).right_side);
        let is_early = state.errors.overall(state.mu) > state.settings.truncated.nk_switch_tol;
        state.load_newton_matrix(&mut session.model)?;
        let mut direction = std::mem::take(&mut state.step.direction);
        let found = self.direction(session, state, right_side, &mut direction, is_early);
        state.step.direction = direction;
        let Some(is_newton) = found? else { return Ok(false) };
        let (runtime, step) = (state.runtime, &state.step);
        state.step.prediction = Some(if is_newton {
            let left = super::normal::linearized_infeasibility(
                &state.current.c,
                &self.space.products.jacobian,
                1.0,
                runtime,
            );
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
        let statistics = session.model.statistics();
        self.restarts = !is_newton;
        statistics.restarts += usize::from(!is_newton && !is_early);
        state.step.inexact = Some(Inexact::truncated(statistics.krylov_iterations - before));
        state.step.regularization = state.kkt.delta_w();
        self.regularization.remember(state.kkt.delta_w());
        Ok(true)
    }

    /// Returns whether the direction is Newton's and no restart, or `None` if there is none.
    fn direction(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        right_side: &[f64],
        direction: &mut [f64],
        is_early: bool,
    ) -> Result<Option<bool>, Stop> {
        let regularizes = state.settings.inexact.inexact_safeguards;
        let mut shifts = (self.regularization.first(&state.settings.step).max(self.damping), 0.0);
        loop {
            state.kkt.regularize(shifts.0, shifts.1);
            let Some(hint) = session.set_up_preconditioner(state)? else { return Ok(None) };
            let fault = match hint {
                Curvature::Singular if shifts.1 == 0.0 => hint,
                Curvature::Negative if regularizes => hint,
                _ if self.restarts || is_early => break,
                _ => match self.iterate(session, state, right_side, direction)? {
                    Ending::NegativeCurvature if regularizes => Curvature::Negative,
                    _ if self.descends(state, right_side, direction) => return Ok(Some(true)),
                    _ => break,
                },
            };
            let Some(next) = self.regularization.remedy(fault, shifts, session, state) else {
                return Ok(None);
            };
            shifts = next;
        }
        session.linear.iterative()?.precondition(&mut session.model, &state.kkt, right_side, direction)?;
        Ok(Some(false))
    }

    /// Runs the Krylov method, and leaves the products of its last iterate in the space.
    fn iterate(
        &mut self,
        session: &mut Session<'_>,
        state: &State<'_>,
        right_side: &[f64],
        solution: &mut [f64],
    ) -> Result<Ending, Stop> {
        let (model, iterative, options) =
            (&mut session.model, session.linear.iterative()?, &state.settings.inexact);
        let (kkt, limit) = (&state.kkt, iteration_limit(state));
        if options.inexact_krylov_method == InexactKrylovMethod::Cg && iterative.preconditioner.projects() {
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
        iterative.start(model, kkt, right_side, &self.space.scale)?;
        for j in 1..=limit {
            let advance = iterative.advance(model, kkt)?;
            session.journal.detail(format_args!("Krylov iteration {j}: residual {:.2e}", advance.residual));
            let is_last = advance.exhausted || j == limit;
            if is_last || advance.residual <= self.residual {
                iterative.extract(
                    model,
                    kkt,
                    (right_side, &self.space.scale),
                    solution,
                    &mut self.space.products,
                )?;
                if is_last || self.descends(state, right_side, solution) {
                    break;
                }
            }
        }
        // The other preconditioners tell of negative curvature by their pivots, or have a restart that needs none.
        let is_blind = matches!(
            iterative.preconditioner,
            Preconditioner::Constraint(_) | Preconditioner::None | Preconditioner::User
        );
        let curvature = state.runtime.dot(&solution[..kkt.shape.unknowns()], &self.space.products.hessian);
        let is_bent = is_blind && curvature < 0.0 && !self.descends(state, right_side, solution);
        Ok(if is_bent { Ending::NegativeCurvature } else { Ending::Converged })
    }

    /// Kennedy and Fu's eq. 13 or 14: whether some penalty makes this a descent direction.
    fn descends(&self, state: &State<'_>, right_side: &[f64], direction: &[f64]) -> bool {
        let ((dual, primal), runtime) = (right_side.split_at(state.forces.len()), state.runtime);
        let slope = -runtime
            .sum(dual.iter().zip(&state.forces).zip(direction).map(|((b, force), d)| (b + force) * d));
        let (gain, violation) =
            (runtime.dot(primal, &self.space.products.jacobian), runtime.dot(primal, primal));
        slope <= 0.0 || (violation > 0.0 && gain >= DESCENT_SHARE * violation)
    }

    /// Solves with this iteration's matrix for another right side.
    pub fn solve(
        &mut self,
        session: &mut Session<'_>,
        state: &State<'_>,
        right_side: &[f64],
        solution: &mut [f64],
    ) -> Result<bool, Stop> {
        if self.restarts {
            return session
                .linear
                .iterative()?
                .precondition(&mut session.model, &state.kkt, right_side, solution)
                .map(|()| true);
        }
        Ok(self.iterate(session, state, right_side, solution)? != Ending::NegativeCurvature)
    }

    /// A step that the search cut was too long where the Hessian is flat, and those directions also cost the most Krylov
    /// iterations. So the next one is damped, as Levenberg and Marquardt do.
    pub fn observe(&mut self, accepted: &Accepted, state: &State<'_>) {
        let was_restart = std::mem::take(&mut self.restarts);
        let applies = state.settings.inexact.inexact_safeguards
            && state.settings.line_search.line_search_method == LineSearchMethod::AugmentedLagrangian;
        let Some(prediction) = state.step.prediction.filter(|_| applies && !was_restart) else { return };
        let square = state.runtime.dot(state.step.dz(), state.step.dz()).max(f64::MIN_POSITIVE);
        let curvature = 2.0 * prediction.curvature / square;
        self.damping = if accepted.trials > 1 && state.errors.primal <= DAMPED_VIOLATION {
            (DAMPING.0 * self.damping).max(curvature)
        } else if self.damping > DAMPING.1 * curvature {
            self.damping / DAMPING.0
        } else {
            0.0
        };
    }

    pub fn can_restart(&self) -> bool {
        !self.restarts
    }

    /// Says whether the next step is a restart.
    pub fn restart(&mut self, restarts: bool) {
        self.restarts = restarts;
    }
}

pub(super) fn iteration_limit(state: &State<'_>) -> usize {
    state
        .settings
        .inexact
        .pardiso_max_iter
        .min((ITERATIONS_PER_UNKNOWN * (state.totals.unknowns + 1.0)) as usize)
}

impl Keep for Truncated {
    fn keep(&mut self, archive: &mut Archive) {
        keep!(archive, self: regularization, forcing, damping);
    }
}
