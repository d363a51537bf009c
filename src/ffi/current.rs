//! What callbacks may learn of the current iterate.

use super::arguments::Output;
use super::guard::invalid;
use super::handles::Handle;
use super::types::Index;
use crate::problem::Limits;
use crate::problem::{Point, Scaling};
use crate::solution::{Status, Stop};

/// An iterate in the caller's units or in the solver's.
pub(super) struct View<'a> {
    point: &'a Point,
    limits: &'a Limits,
    /// The factors asked for.
    scaling: &'a Scaling,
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
    let outcome = running.read_shown(|point, scaling, limits| {
    let (variables, constraints) = (limits.x_lower.len(), limits.g_lower.len());
    if (n as usize, m as usize) != (variables, constraints) {
        let message = format!(
            "The current iterate was asked for with n={n} and m={m}, but n={variables} and m={constraints}."
        );
        let stop = Stop::new(Status::Unrecoverable, message);
        running.abort(stop.clone());
        return Err(stop);
    }
    let (sense, unscaled) = (scaling.objective.signum(), Scaling::default());
    read(&View { point, limits, scaling: if scaled { scaling } else { &unscaled }, sense });
    Ok(())
});
    outcome.ok_or_else(not_now)?
}

impl View<'_> {
    fn variable_factor(&self, j: usize) -> f64 {
        self.scaling.variables.get(j).copied().unwrap_or(1.0)
    }

    fn constraint_factor(&self, i: usize) -> f64 {
        self.scaling.constraints.get(i).copied().unwrap_or(1.0)
    }

    /// Writes values that scale like the objective's gradient.
    fn fill_dual(&self, output: Output, values: &[f64]) {
        output.fill(|j| values[j] * self.scaling.objective / self.variable_factor(j));
    }

    pub fn iterate(&self, [x, z_lower, z_upper]: [Output; 3], [g, lambda]: [Output; 2]) {
        let point = self.point;
        x.fill(|j| point.x[j] * self.variable_factor(j));
        if z_lower.is_wanted() && z_upper.is_wanted() {
            self.fill_dual(z_lower, &point.lower_multipliers);
            self.fill_dual(z_upper, &point.upper_multipliers);
        }
        g.fill(|i| point.constraints[i] * self.constraint_factor(i));
        lambda.fill(|i| point.multipliers[i] * self.scaling.objective / self.constraint_factor(i));
    }

    pub fn violations(&self, of_variables: [Output; 5], [violation, complementarity]: [Output; 2]) {
        let [below, above, lower_complementarity, upper_complementarity, gradient] = of_variables;
        let (Point { x, constraints: g, multipliers, .. }, limits) = (self.point, self.limits);
        let product = |gap: f64, multiplier: f64| {
            if gap.is_finite() { gap * multiplier * self.scaling.objective } else { 0.0 }
        };
        below.fill(|j| (limits.x_lower[j] - x[j]).max(0.0) * self.variable_factor(j));
        above.fill(|j| (x[j] - limits.x_upper[j]).max(0.0) * self.variable_factor(j));
        lower_complementarity.fill(|j| product(x[j] - limits.x_lower[j], self.point.lower_multipliers[j]));
        upper_complementarity.fill(|j| product(limits.x_upper[j] - x[j], self.point.upper_multipliers[j]));
        self.fill_dual(gradient, &self.point.lagrangian_gradient);
        violation.fill(|i| {
            (limits.g_lower[i] - g[i]).max(g[i] - limits.g_upper[i]).max(0.0) * self.constraint_factor(i)
        });
        complementarity.fill(|i| {
            let side = if self.sense * multipliers[i] > 0.0 { limits.g_upper[i] } else { limits.g_lower[i] };
            product(side - g[i], multipliers[i])
        });
    }
}
