//! The Newton matrix as an operator, and its condensed form.

use super::Metric;
use crate::linalg::{LowRank, Shifted};
use crate::model::{Compact, Model, Shape};
use crate::solution::Stop;

/// The matrix
///
/// ```text
/// [ W + diag(diagonal) + low_rank + δ_w D    Aᵀ     ]
/// [ A                                        -δ_c I ]
/// ```
///
/// on vectors `(dz, dy)`, where the model holds `W` and `A`, and the metric `D`. Eliminating the slacks, whose diagonal is positive,
/// leaves the *condensed* matrix `[W, Jᵀ; J, 0] + diag(shift) + low_rank` on `(dx, dy)`.
pub(crate) struct Kkt {
    pub shape: Shape,
    pub diagonal: Vec<f64>,
    pub low_rank: LowRank,
    /// What the `quasi-newton` preconditioner puts in place of `W`.
    pub stand_in: Option<Compact>,
    pub metric: Metric,
    delta_w: f64,
    delta_c: f64,
    shift: Vec<f64>,
}

/// The three blocks of a [`Kkt`] matrix applied to `(dz, dy)`.
pub(crate) struct Products {
    /// The upper left block times `dz`.
    pub hessian: Vec<f64>,
    /// `A dz`.
    pub jacobian: Vec<f64>,
    /// `Aᵀ dy`.
    pub transpose: Vec<f64>,
}

impl Products {
    pub fn new(shape: &Shape) -> Self {
        let unknowns = vec![0.0; shape.unknowns()];
        Self { hessian: unknowns.clone(), jacobian: vec![0.0; shape.rows], transpose: unknowns }
    }
}

impl Kkt {
    pub fn new(shape: &Shape) -> Self {
        Self {
            shape: shape.clone(),
            diagonal: vec![0.0; shape.unknowns()],
            low_rank: LowRank::default(),
            stand_in: None,
            metric: Metric::default(),
            delta_w: 0.0,
            delta_c: 0.0,
            shift: vec![0.0; shape.variables + shape.rows],
        }
    }

    pub fn delta_w(&self) -> f64 {
        self.delta_w
    }

    pub fn delta_c(&self) -> f64 {
        self.delta_c
    }

    /// Sets `δ_w` and `δ_c`. Call it after any change to the diagonal.
    pub fn regularize(&mut self, delta_w: f64, delta_c: f64) {
        (self.delta_w, self.delta_c) = (delta_w, delta_c);
        let (variables, rows) = self.shift.split_at_mut(self.shape.variables);
        let pivot = |index: usize| self.diagonal[index] + delta_w * self.metric.weight(index);
        variables.iter_mut().enumerate().for_each(|(index, shift)| *shift = pivot(index));
        rows.fill(0.0 - delta_c);
        for (index, slack) in (self.shape.variables..).zip(&self.shape.slacks) {
            rows[slack.row] -= pivot(index).recip();
        }
    }

    /// Makes this the matrix `[diag(weights), Aᵀ; A, 0]` of a least-squares problem.
    pub fn make_least_squares(&mut self, model: &mut Model<'_>, weights: impl Iterator<Item = f64>) {
        model.clear_hessian();
        (self.low_rank, self.stand_in) = Default::default();
        self.diagonal.iter_mut().zip(weights).for_each(|(entry, weight)| *entry = weight);
        self.regularize(0.0, 0.0);
    }

    /// The sparse part of the condensed matrix.
    pub fn condensed<'a>(&'a self, model: &'a Model<'_>) -> Shifted<'a> {
        Shifted { matrix: model.matrix(), shift: &self.shift }
    }

    pub(super) fn preconditioning_low_rank(&self) -> &LowRank {
        self.stand_in.as_ref().map_or(&self.low_rank, |stand_in| &stand_in.low_rank)
    }

    pub(super) fn shift(&self) -> &[f64] {
        &self.shift
    }

    /// The pivot with which the slack at `index` of `z` is eliminated.
    pub fn pivot(&self, index: usize) -> f64 {
        self.diagonal[index] + self.delta_w * self.metric.weight(index)
    }

    /// The right side of the condensed system.
    pub(super) fn condense(&self, right_side: &[f64], out: &mut [f64]) {
        let n = self.shape.variables;
        out[..n].copy_from_slice(&right_side[..n]);
        out[n..].copy_from_slice(&right_side[self.shape.unknowns()..]);
        for (index, slack) in (n..).zip(&self.shape.slacks) {
            out[n + slack.row] -= slack.sign * right_side[index] / self.pivot(index);
        }
    }

    /// The whole solution from that of the condensed system.
    pub(super) fn expand(&self, right_side: &[f64], condensed: &[f64], out: &mut [f64]) {
        let n = self.shape.variables;
        out[..n].copy_from_slice(&condensed[..n]);
        out[self.shape.unknowns()..].copy_from_slice(&condensed[n..]);
        for (index, slack) in (n..).zip(&self.shape.slacks) {
            out[index] = (right_side[index] - slack.sign * condensed[n + slack.row]) / self.pivot(index);
        }
    }

    /// The upper left block times `dz`.
    pub fn hessian_times(&self, model: &mut Model<'_>, dz: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        let n = self.shape.variables;
        model.hessian_times(&dz[..n], &mut out[..n])?;
        out[..n].iter_mut().zip(self.shift.iter().zip(dz)).for_each(|(out, (shift, dz))| *out += shift * dz);
        (n..out.len()).for_each(|index| out[index] = self.pivot(index) * dz[index]);
        self.low_rank.add_product(dz, out, model.runtime);
        Ok(())
    }

    pub fn multiply(&self, model: &mut Model<'_>, vector: &[f64], out: &mut Products) -> Result<(), Stop> {
        let (dz, dy) = vector.split_at(self.shape.unknowns());
        self.hessian_times(model, dz, &mut out.hessian)?;
        self.shape.jacobian_both_ways(model, (dz, dy), (&mut out.jacobian, &mut out.transpose))
    }

    /// `right_side` minus this matrix times `vector`, whose `products` are given: the dual block, then the primal one.
    pub fn residual<'a>(
        &'a self,
        right_side: &'a [f64],
        vector: &'a [f64],
        products: &'a Products,
    ) -> (impl Iterator<Item = f64> + 'a, impl Iterator<Item = f64> + 'a) {
        let unknowns = self.shape.unknowns();
        let dual = right_side.iter().zip(products.hessian.iter().zip(&products.transpose));
        let primal = right_side[unknowns..].iter().zip(products.jacobian.iter().zip(&vector[unknowns..]));
        (dual.map(|(b, (w, a))| b - w - a), primal.map(|(b, (a, dy))| b - a + self.delta_c * dy))
    }
}
