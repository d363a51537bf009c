//! Search directions: exact ones with inertia correction, or inexact ones from a Krylov method.

mod byrd_omojokun;
mod choice;
mod direct;
mod forcing;
mod normal;
mod regularization;
mod scaled;
mod smart;
mod solver;
mod termination;
mod truncated;

use byrd_omojokun::ByrdOmojokun;
pub(super) use choice::{choose, refuse_impossible};
use direct::Direct;
use smart::Smart;
pub(super) use solver::LinearSolver;
use truncated::Truncated;

use super::globalization::Accepted;
use super::session::Session;
use super::state::State;
use crate::checkpoint::{Archive, keep};
use crate::kkt::{Curvature, Products};
use crate::options::InexactStep;
use crate::solution::{Status, Stop};

/// The relative residual of a Krylov solve for least-squares multipliers, which are only a first guess.
const ESTIMATE_TOLERANCE: f64 = 1e-2;
const ESTIMATE_ITERATIONS: usize = 50;

/// Computes the steps of one phase with whichever linear solver the session has at the time.
pub(super) struct Stepper {
    direct: Direct,
    smart: Option<Box<Smart>>,
    truncated: Option<Box<Truncated>>,
    pub region: Option<Box<ByrdOmojokun>>,
    right_side: Vec<f64>,
    /// Whether the quasi-Newton approximation has been reset at the current iterate.
    has_reset: bool,
}

impl Stepper {
    pub fn new(state: &State<'_>) -> Self {
        Self {
            direct: Direct::default(),
            smart: None,
            truncated: None,
            region: None,
            right_side: vec![0.0; state.nlp.shape.order()],
            has_reset: false,
        }
    }

    /// Sets `state.step`. Returns `false` if no usable step was found.
    pub fn compute(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        low_penalty: f64,
    ) -> Result<bool, Stop> {
        state.newton_right_side(state.mu, &mut self.right_side);
        if session.linear.is_inexact() {
            let has_step = self.compute_inexactly(session, state, low_penalty)?;
            return if session.linear.is_inexact() {
                Ok(has_step)
            } else {
                self.compute(session, state, low_penalty)
            };
        }
        (self.smart, self.truncated, self.region) = (None, None, None);
        let mut direction = std::mem::take(&mut state.step.direction);
        let solved = self.direct.solve(session, state, &self.right_side, &mut direction);
        state.step.direction = direction;
        match solved {
            Err(stop)
                if stop.status == Status::OutOfMemory
                    && session.linear.give_up_factors(state, session.journal) =>
            {
                self.compute(session, state, low_penalty)
            }
            solved => {
                (state.step.regularization, state.step.inexact, state.step.prediction) =
                    (state.kkt.delta_w(), None, None);
                state.complete_step();
                solved
            }
        }
    }

    fn compute_inexactly(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        low_penalty: f64,
    ) -> Result<bool, Stop> {
        match state.settings.truncated.inexact_step {
            InexactStep::Smart => {
                let smart = self.smart.get_or_insert_with(|| Box::new(Smart::new(state)));
                smart.compute(session, state, &mut self.right_side, low_penalty).map(|()| true)
            }
            InexactStep::Residual => self
                .truncated
                .get_or_insert_with(|| Box::new(Truncated::new(state)))
                .compute(session, state, &self.right_side),
            InexactStep::TrustRegion => {
                let region = self.region.get_or_insert_with(|| Box::new(ByrdOmojokun::new(state)));
                Ok(region.prepare(session, state, &self.right_side)?
                    && self.resize(session, state).map(|()| true)?)
            }
        }
    }

    /// Sets `state.step` for the present radius of the trust region.
    pub fn resize(&mut self, session: &mut Session<'_>, state: &mut State<'_>) -> Result<(), Stop> {
        self.region.as_mut().map_or(Ok(()), |region| region.compute(session, state, &self.right_side))
    }

    /// Whether a failed step would be followed by the preconditioner's own.
    pub fn can_restart(&self) -> bool {
        self.truncated.as_ref().is_some_and(|truncated| truncated.can_restart())
    }

    /// Solves with this iteration's matrix for another right side. Returns whether that worked.
    pub fn solve(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        right_side: &[f64],
        solution: &mut [f64],
    ) -> Result<bool, Stop> {
        match (&mut self.smart, &mut self.truncated) {
            (Some(smart), _) if session.linear.is_inexact() => {
                smart.solve(session, state, right_side, solution)
            }
            (_, Some(truncated)) if session.linear.is_inexact() => {
                truncated.solve(session, state, right_side, solution)
            }
            // The step itself meets the same lack of memory, and knows what to do about it.
            _ => self.direct.solve(session, state, right_side, solution).or_else(|stop| {
                if stop.status == Status::OutOfMemory && !state.runtime.is_distributed() {
                    Ok(false)
                } else {
                    Err(stop)
                }
            }),
        }
    }

    /// Learns how the line search fared with the step. The Newton matrix is out of date from here on.
    pub fn observe(&mut self, session: &mut Session<'_>, accepted: Option<&Accepted>, state: &State<'_>) {
        self.direct.forget_matrix();
        self.has_reset &= accepted.is_none();
        if let (Some(truncated), Some(accepted)) = (&mut self.truncated, accepted) {
            truncated.observe(accepted, state);
        }
        if let (Some(smart), Some(accepted)) = (&mut self.smart, accepted)
            && !smart.observe(accepted, state, session.model.statistics())
        {
            session.linear.give_up_krylov("the inexact steps make little progress", session.journal);
        }
    }

    /// After a failed step, changes what can be changed about the next one. Returns whether anything was.
    pub fn has_another_way(&mut self, session: &mut Session<'_>, state: &mut State<'_>) -> bool {
        if !state.correction.is_empty() && !state.settings.barrier.mehrotra_algorithm {
            // Mehrotra's corrector can spoil the descent.
            state.correction.clear();
            return true;
        }
        if let Some(truncated) = &mut self.truncated {
            // Restoration, if it comes to that, is followed by an ordinary step.
            let restarts = truncated.can_restart();
            truncated.restart(restarts);
            if restarts {
                return true;
            }
        }
        if let Some(smart) = self.smart.as_mut().filter(|_| session.linear.is_inexact())
            && (session.linear.give_up_krylov("an inexact step failed", session.journal)
                || smart.try_harder(state, session.model.statistics()))
        {
            return true;
        }
        !std::mem::replace(&mut self.has_reset, true)
            && state
                .quasi_newton
                .as_mut()
                .is_some_and(|approximation| approximation.reset(&state.settings.hessian))
    }

    /// Ends the solve at a stationary point of the violation, which inexact steps reach without restoration.
    pub fn check_infeasibility(&mut self, session: &mut Session<'_>, state: &State<'_>) -> Result<(), Stop> {
        let is_violated =
            session.records.latest.unscaled.constraint_violation > state.settings.termination.constr_viol_tol;
        if let Some(smart) = self.smart.as_mut().filter(|_| is_violated && !state.nlp.is_restoration())
            && smart.space.is_violation_stationary(&mut session.model, state)?
        {
            return Err(Status::Infeasible.into());
        }
        Ok(())
    }

    pub fn keep(&mut self, archive: &mut Archive, state: &State<'_>) {
        keep!(archive, self: direct, has_reset);
        archive.keep_optional("smart", &mut self.smart, || Box::new(Smart::new(state)));
        if let Some(smart) = &mut self.smart {
            smart.keep_normal_step(archive, state);
        }
        archive.keep_optional("truncated", &mut self.truncated, || Box::new(Truncated::new(state)));
        archive.keep_optional("region", &mut self.region, || Box::new(ByrdOmojokun::new(state)));
    }
}

/// Sets `y` to the multipliers that leave the least dual residual (Wächter and Biegler 2006, eq. 36), or to zero if
/// they exceed `largest` or are not unique.
pub(super) fn least_squares_multipliers(
    session: &mut Session<'_>,
    state: &mut State<'_>,
    largest: f64,
) -> Result<(), Stop> {
    let unknowns = state.nlp.shape.unknowns();
    state.current.y.fill(0.0);
    state.follow_multipliers(&mut session.model)?;
    if largest == 0.0 || state.totals.rows == 0.0 || state.errors.dual == 0.0 {
        return Ok(());
    }
    let mut right_side: Vec<f64> = state.dual_residuals().map(|residual| -residual).collect();
    right_side.resize(state.nlp.shape.order(), 0.0);
    let mut solution = vec![0.0; right_side.len()];
    state.kkt.make_least_squares(&mut session.model, std::iter::repeat(1.0));
    let solved = if session.linear.is_inexact() {
        let system = (right_side.as_slice(), &vec![1.0; unknowns][..]);
        let (goal, products) =
            ((ESTIMATE_TOLERANCE, ESTIMATE_ITERATIONS), &mut Products::new(&state.nlp.shape));
        session.set_up_preconditioner(state)?.is_some()
            && session.krylov_solve(&state.kkt, system, goal, &mut solution, products)?
    } else {
        let (direct, model, options) = (&mut session.linear.direct, &mut session.model, state.settings);
        match direct.factorize(model, &state.kkt) {
            Ok(Curvature::Positive) => {
                direct.solve(model, &state.kkt, &right_side, &mut solution, options)?
                    <= options.step.residual_ratio_singular
            }
            // The first step meets the same lack of memory, and knows what to do about it.
            Err(stop) if stop.status != Status::OutOfMemory || state.runtime.is_distributed() => {
                return Err(stop);
            }
            _ => false,
        }
    };
    if solved && state.runtime.max_abs(&solution[unknowns..]) <= largest {
        state.current.y.copy_from_slice(&solution[unknowns..]);
        state.follow_multipliers(&mut session.model)?;
    }
    Ok(())
}
