//! A primal-dual point with its function values, and a step from it.

use crate::checkpoint::{AnyLength, Archive, Key, Persist, persist};
use crate::linalg::memory::zero;
use crate::linalg::passes::{Merge, larger};
use crate::linalg::vector::sum_of_logarithms;
use crate::linalg::{Interrupt, Runtime};
use crate::model::{Model, Nlp, Values};
use crate::report::Inexact;
use crate::solution::Stop;

/// A gap smaller than this, relative to its bound, has few correct digits when taken as a difference.
const UNRESOLVED_GAP: f64 = 1e-11;
/// Gaps stay above this, so that the barrier's curvature stays finite.
const LEAST_GAP: f64 = 1e-100;

#[derive(Clone, Default)]
pub(super) struct Iterate {
    pub z: Vec<f64>,
    /// The constraints' multipliers.
    pub y: Vec<f64>,
    /// The bounds' multipliers.
    pub v: Vec<f64>,
    /// The distance to each bound. It is positive even where `z` has been rounded onto the bound.
    pub gaps: Vec<f64>,
    pub values: Values,
    pub objective: f64,
    pub c: Vec<f64>,
    /// `Σ ln(gap)`.
    pub log_gaps: f64,
    /// The sum of the gaps of bounds that stand alone.
    pub lone_gaps: f64,
    /// The 1-norm and the 2-norm of `c`. Over ranks they are found with those sums, to save an exchange.
    norms: Option<[f64; 2]>,
}

impl Iterate {
    /// Becomes the zero point of `nlp`.
    pub fn fit(&mut self, nlp: &Nlp, model: &Model<'_>) -> Result<(), Interrupt> {
        (self.objective, self.values.objective, self.log_gaps, self.lone_gaps, self.norms) =
            Default::default();
        let (Self { z, y, v, gaps, c, .. }, rows, bounds) = (&mut *self, nlp.shape.rows, nlp.bounds.len());
        zero([(z, nlp.shape.unknowns()), (y, rows), (c, rows), (v, bounds), (gaps, bounds)])?;
        model.fit_values(&mut self.values)
    }

    /// Copies as much of `other`'s primal point as fits, with the caller's values there.
    pub fn take_point_of(&mut self, other: &Self) {
        for (own, given) in [(&mut self.z, &other.z), (&mut self.gaps, &other.gaps)] {
            let shared = own.len().min(given.len());
            own[..shared].copy_from_slice(&given[..shared]);
        }
        self.values.objective = other.values.objective;
        self.values.extension.clone_from(&other.values.extension);
        self.values.constraints.copy_from_slice(&other.values.constraints);
    }

    /// Becomes `other` without allocating.
    pub fn copy_from(&mut self, other: &Self) {
        self.take_point_of(other);
        self.y.copy_from_slice(&other.y);
        self.v.copy_from_slice(&other.v);
        self.c.copy_from_slice(&other.c);
        (self.objective, self.log_gaps, self.lone_gaps) = (other.objective, other.log_gaps, other.lone_gaps);
        self.norms = other.norms;
    }

    /// Sets the gaps from `z`.
    pub fn measure_gaps(&mut self, nlp: &Nlp) {
        for ((gap, bound), value) in self.gaps.iter_mut().zip(&nlp.bounds).zip(&nlp.bound_values) {
            *gap = (bound.sign() * (self.z[bound.index as usize] - value)).max(LEAST_GAP);
        }
    }

    /// Sets `z` and the gaps to those of `from` moved by `alpha * dz`.
    pub fn displace(&mut self, nlp: &Nlp, from: &Self, dz: &[f64], alpha: f64, runtime: &Runtime) {
        let start = |index: usize| [index, nlp.bounds_of(&(0..index)).end];
        runtime.scatter(self.z.len(), [&mut self.z, &mut self.gaps], start, |range, [z, gaps]| {
            let (sides, dz) = (nlp.bounds_of(&range), &dz[range.clone()]);
            z.iter_mut()
                .zip(from.z[range.clone()].iter().zip(dz))
                .for_each(|(z, (from, dz))| *z = from + alpha * dz);
            let bounds = nlp.bounds[sides.clone()].iter().zip(&nlp.bound_values[sides.clone()]);
            for ((gap, old), (bound, value)) in gaps.iter_mut().zip(&from.gaps[sides]).zip(bounds) {
                let index = bound.index as usize - range.start;
                *gap = bound.sign() * (z[index] - value);
                if *gap <= larger(LEAST_GAP, UNRESOLVED_GAP * value.abs()) {
                    *gap = (old + alpha * bound.sign() * dz[index]).max(f64::EPSILON * old).max(LEAST_GAP);
                    z[index] = value + bound.sign() * *gap;
                }
            }
        });
    }

    /// Calls the caller's functions at `z`, and derives the rest.
    pub fn evaluate(&mut self, nlp: &Nlp, model: &mut Model<'_>) -> Result<(), Stop> {
        nlp.evaluate(model, &self.z[..nlp.shape.variables], &mut self.values)?;
        self.derive(nlp, model);
        Ok(())
    }

    /// Derives the objective, the residuals and the barrier sums from `z`, the gaps and the caller's values.
    pub fn derive(&mut self, nlp: &Nlp, model: &Model<'_>) {
        nlp.residuals(model, &self.z, &self.values, &mut self.c);
        let runtime = model.runtime;
        let sums = runtime.tally(self.gaps.len(), [Merge::Sum; 2], |range| {
            let sides = self.gaps[range.clone()].iter().zip(&nlp.bounds[range.clone()]);
            let lone = sides.map(|(gap, bound)| if bound.is_alone { *gap } else { 0.0 }).sum();
            [sum_of_logarithms(&self.gaps[range]), lone]
        });
        (self.objective, [self.log_gaps, self.lone_gaps], self.norms) = runtime.together(|| {
            let norms = runtime.is_distributed().then(|| [runtime.norm1(&self.c), runtime.norm2(&self.c)]);
            (nlp.objective(model, &self.z, &self.values), runtime.total(sums), norms)
        });
    }

    pub fn violation_norm1(&self, runtime: &Runtime) -> f64 {
        self.norms.map_or_else(|| runtime.norm1(&self.c), |norms| norms[0])
    }

    pub fn violation_norm2(&self, runtime: &Runtime) -> f64 {
        self.norms.map_or_else(|| runtime.norm2(&self.c), |norms| norms[1])
    }

    /// Moves each slack towards its constraint's value, as far as that also lowers the barrier (Curtis et al. 2012,
    /// step 6 of Algorithm 1). Between two sides, that is up to the middle.
    pub fn reset_slacks(&mut self, nlp: &Nlp, model: &Model<'_>) {
        let first = nlp.first_slack_bound();
        let mut gaps = &mut self.gaps[first..];
        let mut has_moved = false;
        for (sides, slack) in nlp.bounds[first..].chunk_by(|a, b| a.index == b.index).zip(&nlp.shape.slacks) {
            let (own, later) = gaps.split_at_mut(sides.len());
            let distance = if let [lower, upper] = own {
                0.5 * (*upper - *lower)
            } else {
                sides[0].sign() * f64::INFINITY
            };
            let shift = self.c[slack.row].max(distance.min(0.0)).min(distance.max(0.0));
            self.z[sides[0].index as usize] += shift;
            own.iter_mut().zip(sides).for_each(|(gap, side)| *gap += side.sign() * shift);
            (gaps, has_moved) = (later, has_moved || shift != 0.0);
        }
        if !model.runtime.all([!has_moved]) {
            self.derive(nlp, model);
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Step {
    /// `(dz, dy)`.
    pub direction: Vec<f64>,
    /// The change of the bounds' multipliers.
    pub dv: Vec<f64>,
    /// The multiple of the identity that was added to the Hessian.
    pub regularization: f64,
    pub inexact: Option<Inexact>,
    /// For an inexact step, what the penalty function's model predicts.
    pub prediction: Option<Prediction>,
    /// For an inexact step, the shortest step in `y` that is as good as the full one (Curtis et al. 2012, eq. 2.7).
    pub least_dual_length: f64,
    /// Whether a safer step would follow if this one were refused.
    pub can_restart: bool,
    pub region: Option<Region>,
    unknowns: usize,
}

/// What a step within a trust region tells about itself.
#[derive(Clone)]
pub(super) struct Region {
    /// The trust region changes it for the next step. Zero leaves it to that step.
    pub radius: f64,
    /// The step's length in the norm of the region.
    pub length: f64,
    /// `A dz`.
    pub image: Vec<f64>,
}

/// The terms of the model reduction (Curtis et al. 2012, eq. 2.10) besides the slope.
#[derive(Clone, Copy, Debug)]
pub(super) struct Prediction {
    /// Half the curvature along the step, or along its tangential part.
    pub curvature: f64,
    /// `|c| - |c + A d|`.
    pub feasibility_gain: f64,
}

impl Step {
    /// Becomes the zero step of `nlp`.
    pub fn fit(&mut self, nlp: &Nlp) -> Result<(), Interrupt> {
        let Self { direction, dv, .. } = std::mem::take(self);
        *self = Self { direction, dv, unknowns: nlp.shape.unknowns(), ..Self::default() };
        zero([(&mut self.direction, nlp.shape.order()), (&mut self.dv, nlp.bounds.len())])
    }

    pub fn dz(&self) -> &[f64] {
        &self.direction[..self.unknowns]
    }

    pub fn dy(&self) -> &[f64] {
        &self.direction[self.unknowns..]
    }

    /// Becomes `other`, a step of a line search, without allocating.
    pub fn copy_from(&mut self, other: &Self) {
        self.direction.copy_from_slice(&other.direction);
        self.dv.copy_from_slice(&other.dv);
        (self.regularization, self.inexact, self.prediction) =
            (other.regularization, other.inexact, other.prediction);
        self.least_dual_length = other.least_dual_length;
    }
}

/// How an iterate was reached, for the log and for the choice of the next step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Accepted {
    pub length: f64,
    pub dual_length: f64,
    pub trials: usize,
    pub letter: char,
    pub step_norm: f64,
    pub regularization: f64,
    pub inexact: Option<Inexact>,
    pub restoration: bool,
}

impl Accepted {
    pub const START: Self = Self {
        length: 0.0,
        dual_length: 0.0,
        trials: 0,
        letter: ' ',
        step_norm: 0.0,
        regularization: 0.0,
        inexact: None,
        restoration: false,
    };
}

impl Persist for Iterate {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: z as Z, y as Y, v as V, gaps as GAPS, objective as OBJECTIVE, c as C,
            log_gaps as LOG_GAPS, lone_gaps as LONE_GAPS);
        self.norms.take_if(|_| archive.is_reading());
        archive.persist(Key::F, &mut self.values.objective);
        archive.persist(Key::G, &mut self.values.constraints);
        archive.persist_added(Key::EXTENSION, &mut AnyLength(&mut self.values.extension));
    }
}
