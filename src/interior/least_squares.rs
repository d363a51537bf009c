//! Least-squares estimates of the multipliers, and of a feasible point.

use super::algebra::{Algebra, Target};
use super::state::State;
use crate::kkt::{Curvature, Products};
use crate::solution::{Status, Stop};

/// The relative residual of a Krylov solve, which gives only a first guess.
const ESTIMATE_TOLERANCE: f64 = 1e-2;
const ESTIMATE_ITERATIONS: usize = 50;

/// Sets `y` to the multipliers that leave the least dual residual (Wächter and Biegler 2006, eq. 36), or to zero if
/// they exceed `largest` or are not unique.
pub(super) fn least_squares_multipliers(
    algebra: &mut Algebra<'_, '_>,
    state: &mut State<'_>,
    largest: f64,
) -> Result<(), Stop> {
    state.current.y.fill(0.0);
    state.follow_multipliers(algebra.model)?;
    if largest == 0.0 || state.totals.rows == 0.0 || state.errors.dual == 0.0 {
        return Ok(());
    }
    let mut right_side: Vec<f64> = state.dual_residuals().map(|residual| -residual).collect();
    right_side.resize(state.nlp.shape.order(), 0.0);
    let Some(solution) = solve(algebra, state, &right_side)? else { return Ok(()) };
    let y = &solution[state.nlp.shape.unknowns()..];
    if state.runtime.max_abs(y) <= largest {
        state.current.y.copy_from_slice(y);
        state.follow_multipliers(algebra.model)?;
    }
    Ok(())
}

/// Sets the bounds' multipliers to the residuals that least-squares multipliers leave, or to `least` if that is more.
pub(super) fn least_squares_bound_multipliers(
    algebra: &mut Algebra<'_, '_>,
    state: &mut State<'_>,
    least: f64,
) -> Result<(), Stop> {
    state.current.v.fill(0.0);
    least_squares_multipliers(algebra, state, f64::INFINITY)?;
    for (v, bound) in state.current.v.iter_mut().zip(&state.nlp.bounds) {
        let index = bound.index as usize;
        *v = (bound.sign() * (state.gradient[index] + state.multiplier_term[index])).max(least);
    }
    state.measure();
    Ok(())
}

/// The shortest `dz` that satisfies the linearized constraints, if there is one.
pub(super) fn shortest_step(
    algebra: &mut Algebra<'_, '_>,
    state: &mut State<'_>,
) -> Result<Option<Vec<f64>>, Stop> {
    let mut right_side = vec![0.0; state.nlp.shape.unknowns()];
    right_side.extend(state.current.c.iter().map(|c| -c));
    solve(algebra, state, &right_side)
}

/// Solves with `[I, Aᵀ; A, 0]`, unless that is singular.
fn solve(
    algebra: &mut Algebra<'_, '_>,
    state: &mut State<'_>,
    right_side: &[f64],
) -> Result<Option<Vec<f64>>, Stop> {
    let mut solution = vec![0.0; right_side.len()];
    state.kkt.make_least_squares(algebra.model, std::iter::repeat(1.0));
    let solved = if algebra.linear.is_inexact() {
        let system = (right_side, &vec![1.0; state.nlp.shape.unknowns()][..]);
        let target = Target::relative(ESTIMATE_TOLERANCE, ESTIMATE_ITERATIONS);
        let out = (&mut solution[..], &mut Products::new(&state.nlp.shape));
        algebra.set_up_preconditioner(state)?.is_some()
            && algebra.krylov_solve(&state.kkt, system, target, out, |_, _| true)?
    } else {
        let (direct, model, options) = (&mut algebra.linear.direct, &mut *algebra.model, state.settings);
        match direct.factorize(model, &state.kkt) {
            Ok(Curvature::Positive) => {
                direct.solve(model, &state.kkt, right_side, &mut solution, options)?
                    <= options.step.residual_ratio_singular
            }
            // The first step meets the same lack of memory, and knows what to do about it.
            Err(stop) if stop.status != Status::OutOfMemory || state.runtime.is_distributed() => {
                return Err(stop);
            }
            _ => false,
        }
    };
    Ok(solved.then_some(solution))
}
