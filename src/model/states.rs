//! What the caller says, or the bounds suggest, about which variables are states.

use super::Model;
use crate::solution::{Status, Stop};

impl Model<'_> {
    /// For each variable, whether the caller names it as a state; or, if none is named, whether it lacks a bound.
    pub fn likely_states(&self) -> Result<Vec<bool>, Stop> {
        let (named, limits) = (self.callbacks.problem.states(), &self.limits);
        let is_open = |j: usize| named.is_empty() && !(limits.x_upper[j] - limits.x_lower[j]).is_finite();
        let mut is_state: Vec<bool> = (0..limits.x_lower.len()).map(is_open).collect();
        for &j in named {
            let refusal = || {
                Stop::new(
                    Status::InvalidProblem,
                    format!("The state {j} is no variable: there are {}.", limits.x_lower.len()),
                )
            };
            *is_state.get_mut(j).ok_or_else(refusal)? = true;
        }
        Ok(self.layout.variables.iter().map(|&j| is_state[j as usize]).collect())
    }
}
