//! Measurements of an inexact step in the scaled space of Curtis et al. (2012).
//!
//! The paper scales each slack by `min(1, s)`. Here every bounded unknown is scaled: by its distance to its nearest
//! bound, capped likewise, or with the safeguards by `(1 + Σ)^(-1/2)`. The second keeps the error of the step small
//! against the gaps as `mu` falls. Vectors are stored unscaled; the scale enters through the norms.

use std::ops::Range;

use super::normal::{NormalStep, linearized_infeasibility};
use super::termination::{Candidate, NormalTargets, Targets};
use crate::checkpoint::{Archive, Persist, persist};
use crate::interior::state::State;
use crate::kkt::Products;
use crate::linalg::passes::Merge;
use crate::model::Model;
use crate::solution::Stop;

pub(super) struct ScaledSpace {
    pub scale: Vec<f64>,
    /// Of the step being measured.
    pub products: Products,
    /// `W v` for the normal step `v`. Steps without one use it as scratch.
    pub normal_curvature: Vec<f64>,
    /// The second entry of the minimum in eq. 2.19.
    previous_reference: f64,
}

impl ScaledSpace {
    pub fn new(state: &State<'_>) -> Self {
        Self {
            scale: vec![1.0; state.nlp.shape.unknowns()],
            products: Products::new(&state.nlp.shape),
            normal_curvature: Vec::new(),
            previous_reference: f64::INFINITY,
        }
    }

    /// Sets the scale for the current iterate.
    pub fn follow(&mut self, state: &State<'_>) {
        let (options, point, nlp, metric) =
            (&state.settings.inexact, &state.current, &state.nlp, &state.kkt.metric);
        state.runtime.pass([&mut self.scale], |range, [scale]| {
            if !metric.is_default() {
                range
                    .clone()
                    .zip(&mut *scale)
                    .for_each(|(j, scale)| *scale = metric.balance / metric.weight(j).sqrt());
            }
            let places = nlp.bounds_of(&range);
            let mut first = places.start;
            for sides in nlp.bounds[places].chunk_by(|a, b| a.index == b.index) {
                let (gaps, v, j) =
                    (&point.gaps[first..first + sides.len()], &point.v[first..], sides[0].index as usize);
                scale[j - range.start] = if options.inexact_safeguards {
                    let curvature: f64 = gaps.iter().zip(v).map(|(gap, v)| v / gap).sum();
                    metric.balance / (metric.weight(j) / options.slack_scale_max.powi(2) + curvature).sqrt()
                } else {
                    gaps.iter().fold(options.slack_scale_max, |least, gap| least.min(*gap))
                };
                first += sides.len();
            }
        });
    }

    /// The same, returning the norm of `right_side` in the new scale.
    pub fn follow_and_measure(&mut self, state: &State<'_>, right_side: &[f64]) -> f64 {
        self.follow(state);
        self.targets(state, right_side, None, 0.0).right_side
    }

    fn dual_norm(&self, state: &State<'_>, entries: &[f64]) -> f64 {
        let squares = |range: Range<usize>| {
            entries[range.clone()]
                .iter()
                .zip(&self.scale[range])
                .map(|(entry, scale)| (entry * scale).powi(2))
                .sum()
        };
        state.runtime.sum_over(self.scale.len(), squares).sqrt()
    }

    pub fn targets(
        &self,
        state: &State<'_>,
        right_side: &[f64],
        normal: Option<&NormalStep>,
        penalty: f64,
    ) -> Targets {
        let (runtime, options, c) = (state.runtime, &state.settings.inexact, &state.current.c);
        let (infeasibility, dual_infeasibility, primal) = runtime.together(|| {
            let dual = self.dual_norm(state, right_side);
            (runtime.norm2(c), dual, runtime.norm2(&right_side[self.scale.len()..]))
        });
        let right_side = dual_infeasibility.hypot(primal).max(f64::MIN_POSITIVE);
        let normal = normal.map(|normal| NormalTargets {
            length: runtime
                .sum(normal.v.iter().zip(&self.scale).map(|(v, scale)| (v / scale).powi(2)))
                .sqrt(),
            gain: infeasibility - linearized_infeasibility(c, &normal.image, 1.0, runtime),
            stationarity: normal.stationarity,
            reference: right_side.min(self.previous_reference),
        });
        let least_curvature = options.tcc_theta
            * state.kkt.metric.balance.powi(2)
            * state.mu.powf(options.tcc_theta_mu_exponent);
        Targets { infeasibility, dual_infeasibility, right_side, penalty, least_curvature, normal }
    }

    /// The scalars that the tests need of `state.step`.
    pub fn candidate(
        &self,
        state: &State<'_>,
        right_side: &[f64],
        normal: Option<&NormalStep>,
        targets: &Targets,
    ) -> Candidate {
        let (runtime, products, dz) = (state.runtime, &self.products, state.step.dz());
        let (multiplier_term, normal) = (&state.multiplier_term, normal.map(|normal| &normal.v));
        let sums = runtime.tally(self.scale.len(), [Merge::Sum; 6], |range| {
            let mut sums = [0.0; 6];
            for (j, scale) in range.clone().zip(&self.scale[range]) {
                let (v, wv) = normal.map_or((0.0, 0.0), |normal| (normal[j], self.normal_curvature[j]));
                let (u, wu, unbalanced) =
                    (dz[j] - v, products.hessian[j] - wv, products.transpose[j] - right_side[j]);
                let barrier_gradient = -right_side[j] - multiplier_term[j];
                sums[0] += (scale * (unbalanced + products.hessian[j])).powi(2);
                sums[1] += (scale * unbalanced).powi(2);
                sums[2] += (u / scale).powi(2);
                sums[3] += 0.5 * u * wu;
                sums[4] += (barrier_gradient + wv) * u;
                sums[5] += barrier_gradient * dz[j];
            }
            sums
        });
        let (
            [dual, multiplier, length, curvature, tangential_slope, slope],
            primal,
            linearized_infeasibility,
        ) = runtime.together(|| {
            let residuals = state.kkt.residual(right_side, &state.step.direction, products).1;
            let left = linearized_infeasibility(&state.current.c, &products.jacobian, 1.0, runtime);
            (runtime.total(sums), runtime.sum(residuals.map(|entry| entry * entry)), left)
        });
        Candidate {
            relative_residual: (dual + primal).sqrt() / targets.right_side,
            dual_residual: dual.sqrt(),
            multiplier_residual: multiplier.sqrt(),
            linearized_infeasibility,
            slope,
            length: length.sqrt(),
            curvature,
            tangential_model: tangential_slope + curvature,
        }
    }

    /// Derives the rest of `state.step` from its direction.
    pub fn complete(&mut self, state: &mut State<'_>, right_side: &[f64]) {
        state.complete_step();
        self.absorb_dual_residual(state, right_side);
        let sums = state.runtime.tally(self.scale.len(), [Merge::Sum; 3], |range| {
            let mut sums = [0.0; 3];
            for ((before, change), scale) in right_side[range.clone()]
                .iter()
                .zip(&self.products.transpose[range.clone()])
                .zip(&self.scale[range])
            {
                let (before, change) = (before * scale, change * scale);
                sums = [
                    sums[0] + before * change,
                    sums[1] + change * change,
                    sums[2] + (change - before).powi(2),
                ];
            }
            sums
        });
        let runtime = state.runtime;
        let ([overlap, size, after], primal) =
            runtime.together(|| (runtime.total(sums), runtime.norm2(&right_side[self.scale.len()..])));
        // The dual residual is a parabola in the step length, so eq. 2.7 holds from the mirror image of 1 on.
        state.step.least_dual_length = if size > 0.0 { (2.0 * overlap / size - 1.0).min(1.0) } else { 0.0 };
        self.previous_reference = after.sqrt().hypot(primal);
    }

    /// The scaled norm lets a large dual residual pass on an unknown near its bound. The bound's multiplier takes it
    /// up, as the multiplier of a bound written as a row would, so that it shows only in the complementarity.
    fn absorb_dual_residual(&self, state: &mut State<'_>, right_side: &[f64]) {
        let State { nlp, current, kkt, runtime, step, .. } = state;
        runtime.pass([&mut step.dv], |range, [dv]| {
            let sides = nlp.bounds[range.clone()]
                .iter()
                .zip(current.gaps[range.clone()].iter().zip(&current.v[range]));
            for (dv, (bound, (gap, v))) in dv.iter_mut().zip(sides) {
                let j = bound.index as usize;
                let residual = self.products.hessian[j] + self.products.transpose[j] - right_side[j];
                let share = v / (gap * (kkt.metric.weight(j) + kkt.diagonal[j]));
                *dv = corrected_step(*v, *dv, bound.sign() * share * residual);
            }
        });
    }

    /// The certificate of eq. 1.2: whether the violation cannot fall, to first order, without crossing a bound.
    pub fn is_violation_stationary(
        &mut self,
        model: &mut Model<'_>,
        state: &State<'_>,
    ) -> Result<bool, Stop> {
        let slopes = &mut self.products.transpose;
        state.nlp.shape.transpose_times(model, &state.current.c, slopes)?;
        for (bound, gap) in state.nlp.bounds.iter().zip(&state.current.gaps) {
            let slope = &mut slopes[bound.index as usize];
            if bound.sign() * *slope > 0.0 {
                *slope *= gap.min(1.0);
            }
        }
        let (runtime, tolerance) = (state.runtime, state.settings.inexact.local_inf_Ac_tol);
        Ok(runtime.together(|| runtime.norm2(slopes) <= tolerance * runtime.norm2(&state.current.c)))
    }
}

impl Persist for ScaledSpace {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: previous_reference as PREVIOUS_REFERENCE);
    }
}

/// The step of a bound's multiplier `v` after a correction, which may change `v + dv` by half. Over a tiny gap a Krylov
/// residual alone can turn `v + dv` negative, so `dv` may always return to zero.
fn corrected_step(v: f64, dv: f64, correction: f64) -> f64 {
    let most = 0.5 * (v + dv).max(0.0);
    dv + correction.max(-most).min(most.max(-dv))
}

#[cfg(test)]
mod tests {
    use super::corrected_step;

    #[test]
    fn a_correction_can_save_a_multiplier_from_a_negative_value_and_never_causes_one() {
        assert_eq!(corrected_step(1.0, -100.0, 99.75), -0.25);
        assert_eq!(corrected_step(1.0, -100.0, 1e6), 0.0);
        assert_eq!(corrected_step(1.0, -0.5, -1e6), -0.75);
    }
}
