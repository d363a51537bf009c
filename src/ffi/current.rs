//! What callbacks may learn of the current iterate.

use super::arguments::Output;
use super::guard::invalid;
use super::handles::Handle;
use super::running::Iterate;
use super::types::Index;
use crate::solution::{Status, Stop};

/// An iterate in the caller's units or in the solver's.
pub(super) struct View<'a> {
    /// With the factors asked for.
    at: Iterate<'a>,
    /// -1 when maximizing, where every multiplier has the other sign.
    sense: f64,
}

/// Hands the current iterate to `read`. As in Ipopt, wrong sizes end the solve.
pub(super) fn view(
    handle: Handle,
    scaled: bool,
    [n, m]: [Index; 2],
    read: impl FnOnce(&View<'_>),
) -> Result<(), Stop> {
    let not_now =
        || invalid("There is a current iterate only inside the intermediate or the final callback.");
    let running = handle.with(|state| state.running.clone().ok_or_else(not_now))?;
    let outcome = running.read_shown(|at| {
        let (variables, constraints) = (at.x_bounds[0].len(), at.g_bounds[0].len());
        if (n as usize, m as usize) != (variables, constraints) {
            let message = format!(
                "The current iterate was asked for with n={n} and m={m}, but n={variables} and m={constraints}."
            );
            return Err(Stop::new(Status::Unrecoverable, message));
        }
        let unscaled = Iterate { objective_factor: 1.0, x_factors: &[], g_factors: &[], ..at };
        read(&View { at: if scaled { at } else { unscaled }, sense: at.objective_factor.signum() });
        Ok(())
    });
    outcome.ok_or_else(not_now)?.inspect_err(|stop| running.abort(stop.clone()))
}

impl View<'_> {
    fn variable_factor(&self, j: usize) -> f64 {
        self.at.x_factors.get(j).copied().unwrap_or(1.0)
    }

    fn constraint_factor(&self, i: usize) -> f64 {
        self.at.g_factors.get(i).copied().unwrap_or(1.0)
    }

    /// Writes values that scale like the objective's gradient.
    fn fill_dual(&self, output: Output, values: &[f64]) {
        output.fill(|j| values[j] * self.at.objective_factor / self.variable_factor(j));
    }

    pub fn iterate(&self, [x, z_lower, z_upper]: [Output; 3], [g, lambda]: [Output; 2]) {
        let at = &self.at;
        x.fill(|j| at.x[j] * self.variable_factor(j));
        if z_lower.is_wanted() && z_upper.is_wanted() {
            self.fill_dual(z_lower, at.bound_multipliers[0]);
            self.fill_dual(z_upper, at.bound_multipliers[1]);
        }
        g.fill(|i| at.g[i] * self.constraint_factor(i));
        lambda.fill(|i| at.multipliers[i] * at.objective_factor / self.constraint_factor(i));
    }

    pub fn violations(&self, of_variables: [Output; 5], [violation, complementarity]: [Output; 2]) {
        let [below, above, lower_complementarity, upper_complementarity, gradient] = of_variables;
        let Iterate { x, g, multipliers, bound_multipliers: [z_lower, z_upper], .. } = self.at;
        let ([x_lower, x_upper], [g_lower, g_upper]) = (self.at.x_bounds, self.at.g_bounds);
        let product = |gap: f64, multiplier: f64| {
            if gap.is_finite() { gap * multiplier * self.at.objective_factor } else { 0.0 }
        };
        below.fill(|j| (x_lower[j] - x[j]).max(0.0) * self.variable_factor(j));
        above.fill(|j| (x[j] - x_upper[j]).max(0.0) * self.variable_factor(j));
        lower_complementarity.fill(|j| product(x[j] - x_lower[j], z_lower[j]));
        upper_complementarity.fill(|j| product(x_upper[j] - x[j], z_upper[j]));
        self.fill_dual(gradient, self.at.lagrangian_gradient);
        violation.fill(|i| (g_lower[i] - g[i]).max(g[i] - g_upper[i]).max(0.0) * self.constraint_factor(i));
        complementarity.fill(|i| {
            let side = if self.sense * multipliers[i] > 0.0 { g_upper[i] } else { g_lower[i] };
            product(side - g[i], multipliers[i])
        });
    }
}
