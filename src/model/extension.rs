//! The functions a little beyond their bounds, without a call there.
//!
//! With `x` the nearest point within the bounds, they are reflected about it: `f(x + e) = 2 f(x) - f(x - e)`. That is exact
//! but for a term in `e²`, and unlike a tangent it is one function for all iterates. Derivatives are those at `x`, so that
//! the multipliers hold at the point that the caller gets.

use super::{Bound, Model, Nlp, Values};
use crate::options::Settings;
use crate::solution::Stop;

impl Model<'_> {
    pub fn extends_beyond_bounds(&self) -> bool {
        self.evaluator.clips && self.derivatives.has_jacobian && !self.runtime.is_distributed()
    }

    /// The caller's value of a variable's bound.
    pub fn own_bound(&self, bound: Bound) -> f64 {
        let (lower, upper) = self.layout.variable_limits(bound.index as usize);
        if bound.sign() > 0.0 { lower } else { upper }
    }

    /// A variable's bound, moved out by this `share`. To first order, no row changes by more than half of
    /// `constr_viol_tol` on the way. A variable that is in no row always has an interior.
    pub fn relaxed_bound(&self, bound: Bound, share: f64, settings: &Settings) -> f64 {
        let (index, own, layout) = (bound.index as usize, self.own_bound(bound), &self.layout);
        let effect = |(row, entry): (usize, f64)| entry.abs() / layout.row_factors()[row];
        let Some(largest) = self.derivatives.matrix.jacobian_column(index).map(effect).reduce(f64::max)
        else {
            return own;
        };
        let largest = largest.max(layout.factors[index]);
        own - bound.sign()
            * (share * own.abs().max(1.0)).min(0.5 * settings.termination.constr_viol_tol / largest)
    }
}

impl Nlp {
    /// The mirror image of the variables `x` in the bounds that they have passed. It is empty if they have passed none.
    fn mirrored(&self, model: &Model<'_>, x: &[f64]) -> Vec<f64> {
        let mut mirrored = Vec::new();
        for j in self.widened.iter().map(|&j| j as usize) {
            let (lower, upper) = model.layout.variable_limits(j);
            if x[j] < lower || x[j] > upper {
                mirrored.extend_from_slice(&x[mirrored.len()..]);
                mirrored[j] = 2.0 * x[j].clamp(lower, upper) - x[j];
            }
        }
        mirrored
    }

    /// Calls the caller's functions for the variables `x`, twice if some are beyond their bounds.
    pub fn evaluate(&self, model: &mut Model<'_>, x: &[f64], values: &mut Values) -> Result<(), Stop> {
        let mirrored = self.mirrored(model, x);
        values.extension.clear();
        if !mirrored.is_empty() {
            model.evaluate(&mirrored, values)?;
            values.extension.extend(std::iter::once(&values.objective).chain(&values.constraints));
        }
        model.evaluate(x, values)?;
        let near = std::iter::once(&values.objective).chain(&values.constraints);
        values
            .extension
            .iter_mut()
            .zip(near)
            .for_each(|(far, near)| *far = if far.is_finite() { near - *far } else { 0.0 });
        Ok(())
    }
}
