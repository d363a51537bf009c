//! The penalty on each row's violation, and its steering (Kennedy and Fu, section 3.1).

use super::inner::solve_cold;
use super::local::Local;
use super::quadratic::Quadratic;
use crate::checkpoint::{Archive, Persist, persist};
use crate::interior::{Subproblem, Track};
use crate::model::Compact;
use crate::options::Settings;
use crate::problem::Point;
use crate::solution::{Status, Stop};

/// A penalty grows by this factor while a step gains less than this share of the feasibility within reach.
const GROWTH: f64 = 1.5;
const WANTED_SHARE: f64 = 0.995;
const PENALTY_RANGE: (f64, f64) = (1e-3, 1e12);
/// The violation is at its minimum if a step of length one could remove no more than this share of it.
const STATIONARY_SHARE: f64 = 1e-4;
/// The curvature that makes the solution of the linear program unique.
const TIE_BREAK: f64 = 1e-8;

pub(super) struct Penalties {
    pub gamma: Vec<f64>,
}

impl Penalties {
    pub fn new(rows: usize, settings: &Settings) -> Self {
        Self { gamma: vec![settings.model.penalty_gamma; rows] }
    }

    /// For a subproblem whose rows have these values at the zero step. A sparse inequality that holds there needs no
    /// elastic slack for the subproblem to be feasible, and gets none.
    pub fn penalties(&self, local: &Local<'_>, rows: &[f64]) -> Vec<f64> {
        let holds =
            |i: usize| local.sides[0][i] < rows[i] && rows[i] < local.sides[1][i] && !local.is_dense[i];
        self.gamma
            .iter()
            .enumerate()
            .map(|(i, &gamma)| if holds(i) { f64::INFINITY } else { gamma })
            .collect()
    }

    /// The multiplier of a row without an elastic slack can exceed its penalty, which must then follow.
    pub fn cover(&mut self, answer: &Point) {
        for (gamma, y) in
            self.gamma.iter_mut().zip(&answer.multipliers).filter(|(gamma, y)| y.abs() > 1.001 * **gamma)
        {
            *gamma = (2.0 * y.abs()).min(PENALTY_RANGE.1);
        }
    }

    /// The loop over the rows in Kennedy and Fu's figure 2, after the subproblem gave this `answer`. It ends the solve
    /// where no step can reduce the violation.
    pub fn steer(
        &mut self,
        track: &mut Track<'_, '_>,
        local: &Local<'_>,
        answer: &Point,
    ) -> Result<(), Stop> {
        let (settings, runtime) = (track.settings(), local.runtime);
        let (tol, adapts) = (settings.termination.tol, settings.sequential.tr_adaptive_gamma_update);
        let (before, left) = (local.violations(&local.rows), local.violations(&answer.constraints));
        let mut least = left.clone();
        if runtime.max_abs(&left) > 0.1 * tol {
            let flat = Compact { sigma: TIE_BREAK, ..Compact::default() };
            let penalties = self
                .penalties(local, &local.rows)
                .iter()
                .map(|&price| if price.is_finite() { 1.0 } else { price })
                .collect();
            let (total, length) = (
                runtime.norm1(&before),
                runtime.max_abs(&local.limits[0]).max(runtime.max_abs(&local.limits[1])),
            );
            let (subproblem, mut program) = (
                Subproblem { penalties, hessian: Some(flat.clone()) },
                Quadratic::new(local, 0.0, &flat, &local.rows),
            );
            least = local.violations(
                &solve_cold(track, &mut program, &subproblem, 1e-3 * tol * length.min(1.0))?.constraints,
            );
            let is_stationary = total - runtime.norm1(&least) <= STATIONARY_SHARE * length.min(1.0) * total;
            if is_stationary && runtime.max_abs(&before) > settings.termination.constr_viol_tol {
                return Err(Status::Infeasible.into());
            }
        }
        for (i, gamma) in self.gamma.iter_mut().enumerate().filter(|_| adapts) {
            let y = answer.multipliers[i].abs();
            if before[i].max(left[i]) < tol && 0.5 * *gamma >= y {
                *gamma = 0.5 * (*gamma + y) + PENALTY_RANGE.0;
            } else if left[i] > 0.1 * tol && before[i] - left[i] < WANTED_SHARE * (before[i] - least[i]) {
                *gamma = (GROWTH * *gamma).min(PENALTY_RANGE.1);
            }
        }
        Ok(())
    }
}

impl Persist for Penalties {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: gamma as GAMMA);
    }
}
