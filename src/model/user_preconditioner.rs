//! The caller's preconditioner, which works in the caller's own variables and units.

use super::Model;
use super::callbacks::Failure::Fatal;
use super::layout::Layout;

use crate::problem::NewtonMatrix;
use crate::solution::Stop;

/// The diagonal entry that takes a fixed variable, or a row without sides, out of the caller's matrix.
const DECOUPLED: f64 = 1e20;

impl Model<'_> {
    /// Announces the matrix `[W, Jᵀ; J, 0] + diag(shift)`, of which `regularization` is on every variable.
    pub fn set_up_user_preconditioner(&mut self, shift: &[f64], regularization: f64) -> Result<(), Stop> {
        let (user_n, user_m) = (self.layout.user_sizes().0, self.layout.user_sizes().1);
        // Nothing since the last exchange can have ended one rank alone.
        self.evaluator.callbacks.follow_exchange();
        // In scaled variables the regularization is no multiple of the caller's identity.
        let regularization = if self.layout.scaling.variables.is_empty() { regularization } else { 0.0 };
        let mut diagonal = std::mem::take(&mut self.derivatives.scratch[0]);
        diagonal.fill(DECOUPLED);
        for ((index, shift), factor) in self.user_indices().zip(shift).zip(&self.layout.factors) {
            let entry = if index < user_n { shift - regularization } else { -shift };
            diagonal[index] = entry.max(0.0) / (factor * factor);
        }
        self.runtime.broadcast(&mut diagonal[user_n..][..self.layout.shared_constraints]);
        let system = NewtonMatrix {
            x: &self.derivatives.user_x,
            objective_factor: self.derivatives.objective_factor.unwrap_or(0.0),
            multipliers: &self.derivatives.user_multipliers[..user_m],
            barrier: &diagonal[..user_n],
            regularization,
            constraint_diagonal: &diagonal[user_n..user_n + user_m],
        };
        let result = self
            .evaluator
            .callbacks
            .call("The preconditioner's set-up", |problem| problem.set_up_preconditioner(&system));
        self.derivatives.scratch[0] = diagonal;
        result
    }

    pub fn apply_user_preconditioner(&mut self, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        let order = self.layout.user_sizes().0 + self.layout.user_sizes().1;
        let [mut right_side, mut solution] = [0, 1].map(|k| std::mem::take(&mut self.derivatives.scratch[k]));
        solution.resize(right_side.len(), 0.0);
        right_side.fill(0.0);
        for ((index, residual), factor) in self.user_indices().zip(residual).zip(&self.layout.factors) {
            right_side[index] = residual / factor;
        }
        self.runtime
            .broadcast(&mut right_side[self.layout.user_sizes().0..][..self.layout.shared_constraints]);
        let used = || indices(&self.layout, self.layout.user_sizes().0).map(|index| index as u32);
        let result = self.evaluator.callbacks.fill(
            ("The preconditioner", Fatal),
            &mut solution[..order],
            used,
            |problem, solution| problem.precondition(&right_side[..order], solution),
        );
        for ((index, out), factor) in self.user_indices().zip(&mut *out).zip(&self.layout.factors) {
            *out = if index < order { solution[index] } else { right_side[index] } / factor;
        }
        out[self.variables()..][..self.ghosts()].fill(0.0);
        (self.derivatives.scratch[0], self.derivatives.scratch[1]) = (right_side, solution);
        result
    }

    fn user_indices(&self) -> impl Iterator<Item = usize> {
        indices(&self.layout, self.layout.user_sizes().0)
    }
}

/// The place of each variable and row in the caller's vectors of length `n + m`.
fn indices(layout: &Layout, user_n: usize) -> impl Iterator<Item = usize> {
    let rows = layout.rows.iter().map(move |&i| user_n + i as usize);
    layout.variables.iter().map(|&j| j as usize).chain(rows)
}
