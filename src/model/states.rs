//! What the caller says, or the bounds suggest, about the states.

use super::{HessianSource, Model};
use crate::linalg::memory;
use crate::solution::{Status, Stop};

impl Model<'_> {
    /// For each variable, whether the caller names it as a state, unless none is named.
    pub fn named_states(&self) -> Result<Option<Vec<bool>>, Stop> {
        let (named, limits) = (self.evaluator.callbacks.problem.states(), &self.layout.limits);
        if named.is_empty() {
            return Ok(None);
        }
        let mut is_state = vec![false; limits.x_lower.len()];
        for &j in named {
            let refusal = || {
                Stop::new(
                    Status::InvalidProblem,
                    format!("The state {j} is no variable: there are {}.", limits.x_lower.len()),
                )
            };
            *is_state.get_mut(j).ok_or_else(refusal)? = true;
        }
        Ok(Some(self.layout.variables.iter().map(|&j| is_state[j as usize]).collect()))
    }

    /// The named states; or, if there are none, the variables that lack a bound.
    pub fn likely_states(&self) -> Result<Vec<bool>, Stop> {
        let limits = &self.layout.limits;
        let is_open = |&j: &u32| !(limits.x_upper[j as usize] - limits.x_lower[j as usize]).is_finite();
        Ok(self.named_states()?.unwrap_or_else(|| self.layout.variables.iter().map(is_open).collect()))
    }

    /// Whether most of these variables have no curvature of their own, by the Hessian's structure.
    pub fn lack_weights(&self, variables: &[u32]) -> bool {
        let weighted =
            variables.iter().filter(|&&j| self.derivatives.matrix.has_hessian_diagonal(j as usize));
        self.derivatives.hessian_source == HessianSource::Entries && 2 * weighted.count() < variables.len()
    }

    /// The least number of barrier terms that act on the states: the inequalities, and the bounded states.
    pub fn state_constraints(&self) -> usize {
        let is_free = |&j: &usize| self.layout.variable_limits(j) == (f64::NEG_INFINITY, f64::INFINITY);
        let equations = (0..self.rows()).filter(|&row| self.layout.is_equation(row)).count();
        self.rows() - equations.min((0..self.variables()).filter(is_free).count())
    }

    /// The caller's near null space, in the model's variables.
    pub fn near_null_space(&self) -> Result<Vec<Vec<f64>>, Stop> {
        let (given, n) = (self.evaluator.callbacks.problem.near_null_space(), self.layout.user_sizes().0);
        check_near_null_space(given, n)?;
        // The state solver makes a second copy, in the order of its states.
        memory::probe(2 * size_of_val(given))?;
        let own = |vector: &[f64]| {
            self.layout
                .variables
                .iter()
                .zip(&self.layout.factors)
                .map(|(&j, factor)| vector[j as usize] / factor)
                .collect()
        };
        Ok(given.chunks(n.max(1)).map(own).collect())
    }
}

/// Refuses anything but finite vectors of length `n`.
pub(crate) fn check_near_null_space(vectors: &[f64], n: usize) -> Result<(), Stop> {
    let message = match vectors.iter().position(|entry| !entry.is_finite()) {
        _ if !vectors.len().is_multiple_of(n) => {
            format!(
                "The near null space has {} entries, which is no multiple of the {n} variables.",
                vectors.len()
            )
        }
        Some(k) => format!("Entry {} of the near null space's vector {} is not finite.", k % n, k / n),
        None => return Ok(()),
    };
    Err(Stop::new(Status::InvalidProblem, message))
}
