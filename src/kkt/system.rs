//! The Newton matrix as an operator, and its condensed form.

use std::ops::Range;

use super::metric::Metric;
use crate::linalg::memory::zero;
use crate::linalg::{Interrupt, LowRank, Runtime, Shifted};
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
#[derive(Default)]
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
#[derive(Default)]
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
        let unknowns = || vec![0.0; shape.unknowns()];
        Self { hessian: unknowns(), jacobian: vec![0.0; shape.rows], transpose: unknowns() }
    }
}

impl Kkt {
    /// Becomes the zero matrix of this shape.
    pub fn fit(&mut self, shape: &Shape) -> Result<(), Interrupt> {
        (self.low_rank, self.stand_in, self.metric, self.delta_w, self.delta_c) = Default::default();
        self.shape.copy_from(shape)?;
        zero([(&mut self.diagonal, shape.unknowns()), (&mut self.shift, shape.variables + shape.rows)])
    }

    pub fn delta_w(&self) -> f64 {
        self.delta_w
    }

    pub fn delta_c(&self) -> f64 {
        self.delta_c
    }

    /// Sets `δ_w` and `δ_c`. Call it after any change to the diagonal.
    pub fn regularize(&mut self, delta_w: f64, delta_c: f64, runtime: &Runtime) {
        (self.delta_w, self.delta_c) = (delta_w, delta_c);
        let mut shift = std::mem::take(&mut self.shift);
        let (variables, rows) = shift.split_at_mut(self.shape.variables);
        if delta_w == 0.0 {
            runtime.copy(&self.diagonal[..variables.len()], variables);
        } else {
            runtime.assign(variables, |range| range.map(|index| self.pivot(index)));
        }
        runtime.pass([rows], |range, [rows]| {
            rows.fill(0.0 - delta_c);
            self.shape.visit_slacks(range, |index, row, _| rows[row] -= self.pivot(index).recip());
        });
        self.shift = shift;
    }

    /// Makes this the matrix `[diag(weights), Aᵀ; A, 0]` of a least-squares problem.
    pub fn make_least_squares(&mut self, model: &mut Model<'_>, weights: impl Iterator<Item = f64>) {
        model.clear_hessian();
        (self.low_rank, self.stand_in) = Default::default();
        self.diagonal.iter_mut().zip(weights).for_each(|(entry, weight)| *entry = weight);
        self.regularize(0.0, 0.0, model.runtime);
    }

    /// The sparse part of the condensed matrix.
    pub fn condensed<'a>(&'a self, model: &'a Model<'_>) -> Shifted<'a> {
        Shifted { matrix: model.matrix(), shift: &self.shift }
    }

    /// The product with the condensed matrix.
    pub(super) fn condensed_times(
        &self,
        model: &mut Model<'_>,
        x: &[f64],
        out: &mut [f64],
    ) -> Result<(), Stop> {
        model.shifted_times(&self.shift, x, out)?;
        self.low_rank.add_product(x, out, model.runtime);
        Ok(())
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
    pub(super) fn condense(&self, right_side: &[f64], out: &mut [f64], runtime: &Runtime) {
        let ((variables, rows), (dual, primal)) =
            (out.split_at_mut(self.shape.variables), right_side.split_at(self.shape.unknowns()));
        runtime.copy(&dual[..variables.len()], variables);
        runtime.pass([rows], |range, [rows]| {
            rows.copy_from_slice(&primal[range.clone()]);
            self.shape
                .visit_slacks(range, |index, row, sign| rows[row] -= sign * dual[index] / self.pivot(index));
        });
    }

    /// The whole solution from that of the condensed system.
    pub(super) fn expand(&self, right_side: &[f64], condensed: &[f64], out: &mut [f64], runtime: &Runtime) {
        runtime.pass([out], |range, [out]| self.expand_part(right_side, condensed, range, out));
    }

    /// The same for the entries in `range`.
    pub(super) fn expand_part(
        &self,
        right_side: &[f64],
        condensed: &[f64],
        range: Range<usize>,
        out: &mut [f64],
    ) {
        let (n, slacks) = (self.shape.variables, &self.shape.slacks);
        let [middle, last] = [n, self.shape.unknowns()].map(|end| end.clamp(range.start, range.end));
        let (variables, rest) = out.split_at_mut(middle - range.start);
        let (own, rows) = rest.split_at_mut(last - middle);
        variables.copy_from_slice(condensed.get(range.start..middle).unwrap_or(&[]));
        for (index, out) in (middle..).zip(own) {
            let slack = slacks[index - n];
            *out = (right_side[index] - slack.sign * condensed[n + slack.row]) / self.pivot(index);
        }
        if !rows.is_empty() {
            rows.copy_from_slice(&condensed[last - slacks.len()..range.end - slacks.len()]);
        }
    }

    /// The upper left block times `dz`.
    pub fn hessian_times(&self, model: &mut Model<'_>, dz: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        let n = self.shape.variables;
        model.hessian_times(&dz[..n], &mut out[..n])?;
        model.runtime.pass([out], |range, [out]| {
            let (variables, slacks) = out.split_at_mut(n.clamp(range.start, range.end) - range.start);
            let terms = self.shift.get(range.start..).unwrap_or(&[]).iter().zip(&dz[range.start..]);
            variables.iter_mut().zip(terms).for_each(|(out, (shift, dz))| *out += shift * dz);
            (range.end - slacks.len()..)
                .zip(slacks)
                .for_each(|(index, out)| *out = self.pivot(index) * dz[index]);
        });
        self.low_rank.add_product(dz, out, model.runtime);
        Ok(())
    }

    pub fn multiply(&self, model: &mut Model<'_>, vector: &[f64], out: &mut Products) -> Result<(), Stop> {
        let (dz, dy) = vector.split_at(self.shape.unknowns());
        self.hessian_times(model, dz, &mut out.hessian)?;
        self.shape.jacobian_both_ways(model, (dz, dy), (&mut out.jacobian, &mut out.transpose))
    }

    /// The entries in `range` of [`Kkt::residual`].
    pub(super) fn residual_part(
        &self,
        [right_side, vector]: [&[f64]; 2],
        products: &Products,
        range: Range<usize>,
        out: &mut [f64],
    ) {
        let unknowns = self.shape.unknowns();
        let (top, bottom) = (range.start.min(unknowns)..range.end.min(unknowns), range.start.max(unknowns)..);
        let (dual, primal) = out.split_at_mut(top.len());
        let terms = products.hessian[top.clone()].iter().zip(&products.transpose[top.clone()]);
        dual.iter_mut()
            .zip(right_side[top].iter().zip(terms))
            .for_each(|(out, (b, (w, a)))| *out = b - w - a);
        let terms = products.jacobian[bottom.start - unknowns..].iter().zip(&vector[bottom.clone()]);
        for (out, (b, (a, dy))) in primal.iter_mut().zip(right_side[bottom].iter().zip(terms)) {
            *out = b - a + self.delta_c * dy;
        }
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
