//! A stationary point is probed along a direction of negative curvature before it counts as a minimum.

use super::iterate::{Accepted, Iterate};
use super::newton::Newton;
use super::state::State;
use crate::linalg::hash::scattered;
use crate::model::Model;
use crate::solution::Stop;

/// The steps of inverse iteration with exact solves, and with Krylov solves.
const ITERATIONS: (usize, usize) = (30, 4);
/// Curvature counts as negative below this share of the regularization.
const NEGATIVE_SHARE: f64 = 1e-3;
/// The share of the predicted fall that must come true.
const DECREASE: f64 = 0.1;
/// A fall must exceed this many times `tol`, relatively, to be worth the iterations that it costs.
const SIGNIFICANCE: f64 = 100.0;
/// The barrier parameter goes back up to this share of the fall, so that the iterates can leave their bounds.
const MU_PER_FALL: f64 = 1e-2;
const MOST_TRIALS: usize = 8;
/// After so many steps in a row that change no unknown by more than this share, the iterates are probed as well.
pub(super) const CRAWL: (usize, f64) = (4, 1e-3);

/// Whether only the regularization has kept this step short. From a symmetric start, the iterates can stay on a ridge of
/// the barrier function, whose negative curvature then damps every step.
pub(super) fn is_damped(accepted: &Accepted, state: &State<'_>) -> bool {
    accepted.regularization > 0.0
        && accepted.length == 1.0
        && accepted.inexact.is_none()
        && !accepted.restoration
        && state.errors.primal <= state.settings.termination.constr_viol_tol
        && state.relative_step() < CRAWL.1
}

/// Moves to a clearly better point nearby, if there is one.
pub(super) fn escape(
    model: &mut Model<'_>,
    state: &mut State<'_>,
    newton: &mut dyn Newton,
) -> Result<Option<Accepted>, Stop> {
    let Some(curvature) = bend(model, state, newton)? else { return Ok(None) };
    let (runtime, unknowns) = (state.runtime, state.nlp.shape.unknowns());
    let lagrangian = |state: &State<'_>, point: &Iterate| {
        state.barrier_objective(point) + runtime.dot(&state.current.y, &point.c)
    };
    let here = lagrangian(state, &state.current);
    let least_fall = SIGNIFICANCE * state.settings.termination.tol * state.current.objective.abs().max(1.0);
    state.step.direction[unknowns..].fill(0.0);
    let mut reach = 1.0 / state.relative_step();
    for trials in 0..2 * MOST_TRIALS {
        state.step.direction.iter_mut().for_each(|entry| *entry *= -1.0);
        let length =
            reach.min(0.5 * state.primal_limit(state.step.dz(), 1.0 / reach.max(1.0)) * reach.max(1.0));
        reach *= if trials % 2 == 1 { 0.25 } else { 1.0 };
        let predicted = -0.5 * curvature * length * length;
        if predicted < least_fall || !state.try_step(model, length)? {
            continue;
        }
        let fall = here - lagrangian(state, &state.trial);
        if fall >= (DECREASE * predicted).max(least_fall) {
            let mu = (MU_PER_FALL * fall).min(state.settings.barrier.mu_init).max(state.mu);
            state.trial.y.copy_from_slice(&state.current.y);
            for ((v, gap), old) in state.trial.v.iter_mut().zip(&state.trial.gaps).zip(&state.current.v) {
                *v = old.max(state.mu / gap);
            }
            state.move_to_trial(model)?;
            state.set_mu(model, mu);
            let (step_norm, restoration) =
                (length * runtime.max_abs(state.step.dz()), state.nlp.is_restoration());
            let regularization = state.kkt.delta_w();
            let arrival = Accepted { length: 1.0, trials: 1, letter: 'c', ..Accepted::START };
            return Ok(Some(Accepted { step_norm, regularization, restoration, ..arrival }));
        }
    }
    Ok(None)
}

/// Makes the step a direction of negative curvature along the constraints, by inverse iteration with the regularized
/// Newton matrix. Returns that curvature.
fn bend(model: &mut Model<'_>, state: &mut State<'_>, newton: &mut dyn Newton) -> Result<Option<f64>, Stop> {
    let (runtime, shape) = (state.runtime, state.nlp.shape.clone());
    let (mut right_side, mut direction) = (vec![0.0; shape.order()], vec![0.0; shape.order()]);
    let (mut image, mut best) = (vec![0.0; shape.unknowns()], None);
    direction.iter_mut().enumerate().for_each(|(k, entry)| *entry = scattered(k));
    for _ in 0..if newton.is_direct() { ITERATIONS.0 } else { ITERATIONS.1 } {
        for (k, entry) in right_side[..shape.unknowns()].iter_mut().enumerate() {
            *entry = state.kkt.metric.weight(k) * direction[k];
        }
        if !newton.solve(model, state, &right_side, &mut direction)? || state.kkt.delta_w() == 0.0 {
            break;
        }
        let dz = &mut direction[..shape.unknowns()];
        let norm =
            runtime.sum(dz.iter().enumerate().map(|(k, dz)| state.kkt.metric.weight(k) * dz * dz)).sqrt();
        if !norm.is_normal() {
            break;
        }
        dz.iter_mut().for_each(|entry| *entry /= norm);
        state.kkt.hessian_times(model, dz, &mut image)?;
        let curvature = runtime.dot(dz, &image) - state.kkt.delta_w();
        if curvature < -NEGATIVE_SHARE * state.kkt.delta_w() {
            let has_settled = best.is_some_and(|before: f64| curvature > 1.1 * before);
            best = Some(curvature);
            state.step.direction.copy_from_slice(&direction);
            if has_settled {
                break;
            }
        }
    }
    Ok(best)
}
