//! Between the solver's iterates and the caller's points.

use super::callbacks::Failure;
use super::layout::{first_of, spread_rows};
use super::limits::violations;
use super::nlp::first_bound;
use super::{Bound, Model, Values};
use crate::linalg::Interrupt;
use crate::linalg::memory::{assign, zero};
use crate::problem::Point;
use crate::solution::Stop;

/// The multipliers of an iterate, in the solver's scaling.
#[derive(Clone, Copy)]
pub(crate) struct Duals<'a> {
    pub y: &'a [f64],
    pub shared_y: &'a [f64],
    /// `Aᵀ y`.
    pub multiplier_term: &'a [f64],
    pub bounds: &'a [Bound],
    pub bound_multipliers: &'a [f64],
}

impl Model<'_> {
    /// Makes `point` the caller's `x`, of which nothing else is known.
    pub fn blank_point(&self, x: &[f64], point: &mut Point) -> Result<(), Interrupt> {
        let ((n, m), [own, g, y, lower, upper, gradient]) = (self.layout.user_sizes(), point.vectors());
        zero([(g, m), (y, m), (lower, n), (upper, n), (gradient, n)])?;
        assign(own, n, x.iter().copied()).map(|()| point.objective = 0.0)
    }

    /// Writes the caller's view of the point where the model is linearized.
    pub fn unscale(&mut self, values: &Values, duals: Duals<'_>, point: &mut Point) -> Result<(), Stop> {
        let (n, objective_scale) = (self.variables(), self.layout.scaling.objective);
        if !self.derivatives.has_jacobian && self.layout.has_fixed {
            self.evaluator.trial.copy_from_slice(&self.derivatives.user_x);
            self.user_transpose_product(duals.y, duals.shared_y, Failure::Fatal)?;
        }
        let (runtime, variables, factors) = (self.runtime, &self.layout.variables, &self.layout.factors);
        point.objective = values.objective;
        runtime.copy(&values.constraints[..self.layout.user_sizes().1], &mut point.constraints);
        let multiplier = |row: usize, y: f64| y * factors[n + row] / objective_scale;
        spread_rows(
            (duals.y, duals.shared_y),
            &self.layout.rows,
            &mut point.multipliers,
            runtime,
            multiplier,
        );
        let Point { x, lagrangian_gradient, lower_multipliers, upper_multipliers, .. } = point;
        let outputs =
            [x, lagrangian_gradient, lower_multipliers, upper_multipliers].map(|vector| &mut vector[..]);
        let (user_x, user_gradient) = (&self.derivatives.user_x, &self.derivatives.user_gradient);
        runtime.scatter(
            n,
            outputs,
            |index| [variables[index] as usize; 4],
            |range, [x, gradient, lower, upper]| {
                let (first, mut next) = (first_of(variables, &range), first_bound(duals.bounds, range.start));
                x.copy_from_slice(&user_x[first..][..x.len()]);
                gradient.copy_from_slice(&user_gradient[first..][..x.len()]);
                for index in range {
                    let (j, scale) = (variables[index] as usize - first, factors[index] * objective_scale);
                    let unscaled = |value: f64| if scale == 1.0 { value } else { value / scale };
                    let mut sum = gradient[j] + unscaled(duals.multiplier_term[index]);
                    while let Some(bound) =
                        duals.bounds.get(next).filter(|bound| bound.index as usize == index)
                    {
                        let multiplier = unscaled(duals.bound_multipliers[next]);
                        (if bound.sign() > 0.0 { &mut *lower } else { &mut *upper })[j] = multiplier;
                        (sum, next) = (sum - bound.sign() * multiplier, next + 1);
                    }
                    gradient[j] = sum;
                }
            },
        );
        self.unscale_fixed(duals.y, point);
        Ok(())
    }

    /// Gives each fixed variable the bound multiplier that makes the Lagrangian stationary in it.
    fn unscale_fixed(&self, y: &[f64], point: &mut Point) {
        let (objective_scale, gradient) = (self.layout.scaling.objective, &mut point.lagrangian_gradient);
        if self.variables() < self.layout.user_sizes().0 {
            for entry in &self.derivatives.fixed_entries {
                gradient[entry.column] += entry.value * point.multipliers[entry.row];
            }
            for &j in self.layout.fixed.iter().filter(|_| !self.derivatives.has_jacobian) {
                gradient[j as usize] += self.derivatives.scratch[1][j as usize] / objective_scale;
            }
        } else if self.layout.pinned.is_empty() {
            return;
        }
        for (&j, y) in self.layout.pinned.iter().zip(&y[y.len() - self.layout.pinned.len()..]) {
            gradient[j as usize] -= y / objective_scale;
        }
        for &j in &self.layout.fixed {
            let j = j as usize;
            let term =
                if self.layout.has_fixed_multipliers && gradient[j].is_finite() { gradient[j] } else { 0.0 };
            let pushes_up = term * objective_scale > 0.0;
            point.lower_multipliers[j] = if pushes_up { term } else { 0.0 };
            point.upper_multipliers[j] = if pushes_up { 0.0 } else { 0.0 - term };
            gradient[j] -= term;
        }
    }

    /// Points are kept one number away from a bound. Beside a huge bound that gap alone can spoil the complementarity,
    /// so the point to return closes it.
    pub fn close_last_gaps(&self, point: &mut Point, tol: f64) {
        for (j, x) in point.x.iter_mut().enumerate() {
            let (lower, upper) = (self.layout.limits.x_lower[j], self.layout.limits.x_upper[j]);
            if *x == lower.next_up()
                && point.lower_multipliers[j].abs() * (*x - lower) > tol
                && lower.is_finite()
            {
                *x = lower;
            } else if *x == upper.next_down()
                && point.upper_multipliers[j].abs() * (upper - *x) > tol
                && upper.is_finite()
            {
                *x = upper;
            }
        }
    }

    /// The largest entry of the Lagrangian's gradient at `point`, over the variables that can move.
    pub fn dual_infeasibility(&self, point: &Point) -> f64 {
        let (variables, gradient) = (&self.layout.variables, &point.lagrangian_gradient);
        self.runtime
            .max_over(variables.len(), |range| variables[range].iter().map(|&j| gradient[j as usize].abs()))
    }

    /// The largest violation of a constraint and of a bound, unscaled and unrelaxed.
    pub fn violations(&self, point: &Point) -> (f64, f64) {
        let limits = &self.layout.limits;
        let largest = |values: &[f64], lower: &[f64], upper: &[f64]| {
            self.runtime.max_over(values.len(), |range| {
                violations(&values[range.clone()], &lower[range.clone()], &upper[range])
            })
        };
        (
            largest(&point.constraints, &limits.g_lower, &limits.g_upper),
            largest(&point.x, &limits.x_lower, &limits.x_upper),
        )
    }

    /// The largest violation of a constraint once `point` is moved inside its bounds, to first order.
    pub fn violation_inside_bounds(&self, point: &Point) -> f64 {
        let (layout, mut constraints) = (&self.layout, point.constraints.clone());
        let limits = &layout.limits;
        for (index, j) in layout.variables.iter().map(|&j| j as usize).enumerate() {
            let shift =
                (point.x[j].clamp(limits.x_lower[j], limits.x_upper[j]) - point.x[j]) / layout.factors[index];
            for (row, entry) in self.derivatives.matrix.jacobian_column(index).filter(|_| shift != 0.0) {
                if let Some(value) = constraints.get_mut(layout.rows[row] as usize) {
                    *value += entry * shift / layout.row_factors()[row];
                }
            }
        }
        self.runtime.max(0.0, violations(&constraints, &limits.g_lower, &limits.g_upper))
    }

    /// The largest violation of a constraint, unscaled, where the functions have these `values`.
    pub fn violation(&self, values: &Values) -> f64 {
        self.runtime.max(
            0.0,
            violations(&values.constraints, &self.layout.limits.g_lower, &self.layout.limits.g_upper),
        )
    }

    /// The largest violation of a scaled constraint.
    pub fn scaled_violation(&self, point: &Point) -> f64 {
        let unscaled =
            violations(&point.constraints, &self.layout.limits.g_lower, &self.layout.limits.g_upper);
        let scales = self.layout.scaling.constraints.iter().copied().chain(std::iter::repeat(1.0));
        self.runtime.max(0.0, unscaled.zip(scales).map(|(violation, scale)| violation * scale))
    }

    /// The solver's form of the caller's multipliers for the constraints and for the variables' `bounds`.
    pub fn scale_multipliers(
        &self,
        given: [&[f64]; 3],
        bounds: &[Bound],
        y: &mut [f64],
        bound_multipliers: &mut [f64],
    ) {
        let [constraints, lower, upper] = given;
        let scale = self.layout.scaling.objective;
        for ((y, &i), factor) in y.iter_mut().zip(&self.layout.rows).zip(self.layout.row_factors()) {
            *y = constraints.get(i as usize).map_or(0.0, |multiplier| multiplier * scale / factor);
        }
        y[..self.ghosts()].fill(0.0);
        for (bound, multiplier) in bounds.iter().zip(bound_multipliers) {
            let index = bound.index as usize;
            let Some(&j) = self.layout.variables.get(index) else { break };
            *multiplier = if bound.sign() > 0.0 { lower } else { upper }[j as usize]
                * scale
                * self.layout.factors[index];
        }
    }
}
