//! Between the solver's iterates and the caller's points.

use super::callbacks::Failure;
use super::layout::{first_of, spread_rows};
use super::limits::violations;
use super::nlp::first_bound;
use super::{Bound, Model, Values};
use crate::linalg::spares;
use crate::problem::Point;
use crate::solution::Stop;

/// The multipliers of an iterate, in the solver's scaling.
#[derive(Clone, Copy)]
pub(crate) struct Duals<'a> {
    pub y: &'a [f64],
    pub shared_y: &'a [f64],
    /// `Aᵀ y`.
    pub constraint_forces: &'a [f64],
    pub bounds: &'a [Bound],
    pub bound_multipliers: &'a [f64],
}

impl Point {
    /// Leaves them for the next solve.
    pub(crate) fn give_up_vectors(&mut self) {
        self.vectors().into_iter().for_each(|vector| spares::give(std::mem::take(vector)));
    }

    /// Like `clone_from`, and into spare vectors if it has none.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        let Self {
            x,
            objective,
            constraints,
            multipliers,
            lower_multipliers,
            upper_multipliers,
            lagrangian_gradient,
        } = other;
        let given = [x, constraints, multipliers, lower_multipliers, upper_multipliers, lagrangian_gradient];
        for (own, given) in self.vectors().into_iter().zip(given) {
            if own.len() == given.len() { own.copy_from_slice(given) } else { *own = spares::copy(given) }
        }
        self.objective = *objective;
    }

    fn vectors(&mut self) -> [&mut Vec<f64>; 6] {
        let Self {
            x,
            constraints,
            multipliers,
            lower_multipliers,
            upper_multipliers,
            lagrangian_gradient,
            ..
        } = self;
        [x, constraints, multipliers, lower_multipliers, upper_multipliers, lagrangian_gradient]
    }
}

impl Model<'_> {
    /// A point at the caller's `x`, of which nothing else is known.
    pub fn blank_point(&self, x: &[f64]) -> Point {
        let (variables, rows) =
            (|| spares::filled(x.len(), 0.0), || spares::filled(self.limits.g_lower.len(), 0.0));
        Point {
            x: spares::copy(x),
            objective: 0.0,
            constraints: rows(),
            multipliers: rows(),
            lower_multipliers: variables(),
            upper_multipliers: variables(),
            lagrangian_gradient: variables(),
        }
    }

    /// Writes the caller's view of the point where the model is linearized.
    pub fn unscale(&mut self, values: &Values, duals: Duals<'_>, point: &mut Point) -> Result<(), Stop> {
        let (n, objective_scale) = (self.variables(), self.scaling.objective);
        if !self.has_jacobian && self.has_fixed {
            self.user_trial.copy_from_slice(&self.user_x);
            self.user_transpose_product(duals.y, duals.shared_y, Failure::Fatal)?;
        }
        let (runtime, variables, factors) = (self.runtime, &self.layout.variables, &self.factors);
        point.objective = values.objective;
        runtime.copy(&values.constraints[..self.limits.g_lower.len()], &mut point.constraints);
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
        let (user_x, user_gradient) = (&self.user_x, &self.user_gradient);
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
                    let mut sum = gradient[j] + unscaled(duals.constraint_forces[index]);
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
        let (objective_scale, gradient) = (self.scaling.objective, &mut point.lagrangian_gradient);
        if self.variables() < self.user_x.len() {
            for entry in &self.fixed_entries {
                gradient[entry.column] += entry.value * point.multipliers[entry.row];
            }
            for &j in self.layout.fixed.iter().filter(|_| !self.has_jacobian) {
                gradient[j as usize] += self.scratch[1][j as usize] / objective_scale;
            }
        } else if self.layout.pinned.is_empty() {
            return;
        }
        for (&j, y) in self.layout.pinned.iter().zip(&y[y.len() - self.layout.pinned.len()..]) {
            gradient[j as usize] -= y / objective_scale;
        }
        for &j in &self.layout.fixed {
            let j = j as usize;
            let force = if self.fixed_multipliers && gradient[j].is_finite() { gradient[j] } else { 0.0 };
            let pushes_up = force * objective_scale > 0.0;
            point.lower_multipliers[j] = if pushes_up { force } else { 0.0 };
            point.upper_multipliers[j] = if pushes_up { 0.0 } else { 0.0 - force };
            gradient[j] -= force;
        }
    }

    /// Points are kept one number away from a bound. Beside a huge bound that gap alone can spoil the complementarity,
    /// so the point to return closes it.
    pub fn close_last_gaps(&self, point: &mut Point, tol: f64) {
        for (j, x) in point.x.iter_mut().enumerate() {
            let (lower, upper) = (self.limits.x_lower[j], self.limits.x_upper[j]);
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
        let limits = &self.limits;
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

    /// The largest violation of a constraint, unscaled, where the functions have these `values`.
    pub fn violation(&self, values: &Values) -> f64 {
        self.runtime.max(0.0, violations(&values.constraints, &self.limits.g_lower, &self.limits.g_upper))
    }

    /// The largest violation of a scaled constraint.
    pub fn scaled_violation(&self, point: &Point) -> f64 {
        let unscaled = violations(&point.constraints, &self.limits.g_lower, &self.limits.g_upper);
        let scales = self.scaling.constraints.iter().copied().chain(std::iter::repeat(1.0));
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
        let scale = self.scaling.objective;
        for ((y, &i), factor) in y.iter_mut().zip(&self.layout.rows).zip(&self.factors[self.variables()..]) {
            *y = constraints.get(i as usize).map_or(0.0, |multiplier| multiplier * scale / factor);
        }
        y[..self.ghosts()].fill(0.0);
        for (bound, multiplier) in bounds.iter().zip(bound_multipliers) {
            let index = bound.index as usize;
            let Some(&j) = self.layout.variables.get(index) else { break };
            *multiplier =
                if bound.sign() > 0.0 { lower } else { upper }[j as usize] * scale * self.factors[index];
        }
    }
}
