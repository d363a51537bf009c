//! How far a variable's bound may be moved out without harm.

use super::nlp::Bound;
use super::{Model, Shape};
use crate::options::Settings;

impl Model<'_> {
    /// Whether the functions can be extended along their tangents, where a bound has been moved out.
    pub fn extends_beyond_bounds(&self) -> bool {
        self.evaluator.clips && self.derivatives.has_jacobian && !self.runtime.is_distributed()
    }

    /// The largest derivative of any function by a variable.
    pub fn steepness(&self, index: usize) -> f64 {
        let slope = self.derivatives.gradient[index];
        self.derivatives
            .matrix
            .jacobian_column(index)
            .fold(slope.abs(), |most, (_, entry)| most.max(entry.abs()))
    }

    /// The most that a unit step in an unknown changes any function, in the model's scale or in the caller's.
    pub fn sensitivity(&self, shape: &Shape, index: usize) -> f64 {
        let n = self.variables();
        match index.checked_sub(n) {
            Some(k) => self.layout.factors[n + shape.slacks[k].row].recip().max(1.0),
            None => self.steepness(index).max(self.unscaled_steepness(index)).max(1.0),
        }
    }

    fn unscaled_steepness(&self, index: usize) -> f64 {
        let rows = self.layout.row_factors();
        self.derivatives
            .matrix
            .jacobian_column(index)
            .map(|(row, entry)| entry.abs() / rows[row])
            .fold(0.0, f64::max)
    }

    /// How far a variable's bound may be moved out: by `bound_relax_factor`, while no row then misses its side by more
    /// than half of `constr_viol_tol`.
    pub fn relaxed_bound(&self, bound: Bound, settings: &Settings) -> f64 {
        let index = bound.index as usize;
        let (lower, upper) = self.layout.variable_limits(index);
        let own = if bound.sign() > 0.0 { lower } else { upper };

        let most = 0.5 * settings.termination.constr_viol_tol
            / self.unscaled_steepness(index).max(self.layout.factors[index]);
        own - bound.sign() * (settings.model.bound_relax_factor * own.abs().max(1.0)).min(most)
    }
}
