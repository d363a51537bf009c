//! Products with the scaled derivatives, from their entries or from the caller.

use super::callbacks::Failure::{self, Fatal, Survivable};
use super::layout::with_shared;
use super::matrix::Block;
use super::{HessianSource, Model};
use crate::linalg::Shifted;
use crate::solution::Stop;

impl Model<'_> {
    /// `out = J dx`.
    pub fn jacobian_times(&mut self, dx: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        self.own_jacobian_times(dx, out)?;
        self.gather_rows(out, &[]);
        Ok(())
    }

    /// `rows = J dx` and `columns = Jᵀ y`, with one exchange for both.
    pub fn jacobian_both_ways(
        &mut self,
        (dx, y): (&[f64], &[f64]),
        (rows, columns): (&mut [f64], &mut [f64]),
    ) -> Result<(), Stop> {
        self.own_jacobian_times(dx, rows)?;
        let shared = self.gather_rows(rows, &y[..self.layout.shared]);
        self.transposed(y, &shared, Fatal, columns)
    }

    fn own_jacobian_times(&mut self, dx: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        if self.derivatives.has_jacobian {
            self.derivatives.matrix.multiply(Block::Jacobian, dx, out, self.runtime);
        } else {
            let (columns, rows) = self.layout.factors.split_at(dx.len());
            let [vector, product, _] = &mut self.derivatives.scratch;
            let (vector, product) =
                (&mut vector[..self.layout.user_sizes().0], &mut product[..self.layout.user_sizes().1]);
            spread(dx, &self.layout.variables, columns, vector);
            self.journal.statistics(|total| total.product_evaluations += 1);
            self.evaluator.callbacks.fill(
                ("The Jacobian product", Fatal),
                product,
                || self.layout.rows.iter().copied(),
                |problem, product| problem.jacobian_product(&self.derivatives.user_x, vector, product),
            )?;
            collect(product, &self.layout.rows, rows, out);
        }
        Ok(())
    }

    /// `out = Jᵀ y`.
    pub fn transpose_times(&mut self, y: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        self.transposed(y, &self.shared_part(y), Fatal, out)
    }

    /// The same for the multipliers of an iterate, whose [`Model::shared_part`] is known. It may fail at a bad point.
    pub fn multiplier_term(&mut self, y: &[f64], shared: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        self.transposed(y, shared, Survivable, out)
    }

    fn transposed(
        &mut self,
        y: &[f64],
        shared: &[f64],
        failure: Failure,
        out: &mut [f64],
    ) -> Result<(), Stop> {
        if self.derivatives.has_jacobian {
            let mut y = y;
            if y[..shared.len()] != *shared {
                let copy = &mut self.derivatives.scratch[0][..y.len()];
                copy.iter_mut().zip(with_shared(y, shared)).for_each(|(copy, y)| *copy = *y);
                y = copy;
            }
            self.derivatives.matrix.multiply_transpose(y, out, self.runtime);
            return Ok(());
        }
        self.evaluator.trial.copy_from_slice(&self.derivatives.user_x);
        self.user_transpose_product(y, shared, failure)?;
        collect(&self.derivatives.scratch[1], &self.layout.variables, &self.layout.factors, out);
        Ok(())
    }

    /// Leaves the caller's `Jᵀ y` at the trial point in `self.derivatives.scratch[1]`.
    pub(super) fn user_transpose_product(
        &mut self,
        y: &[f64],
        shared: &[f64],
        failure: Failure,
    ) -> Result<(), Stop> {
        let [vector, product, _] = &mut self.derivatives.scratch;
        let (vector, product) =
            (&mut vector[..self.layout.user_sizes().1], &mut product[..self.layout.user_sizes().0]);
        spread(with_shared(y, shared), &self.layout.rows, self.layout.row_factors(), vector);
        self.journal.statistics(|total| total.product_evaluations += 1);
        let used = || self.layout.variables.iter().copied();
        self.evaluator.callbacks.fill(
            ("The transposed Jacobian product", failure),
            product,
            used,
            |problem, product| problem.jacobian_transpose_product(&self.evaluator.trial, vector, product),
        )
    }

    /// The largest single term of `Jᵀ y`, or zero if the Jacobian has only products.
    pub fn largest_multiplier_product(&self, y: &[f64]) -> f64 {
        let terms = y
            .iter()
            .enumerate()
            .flat_map(|(row, y)| self.jacobian_row(row).1.iter().map(move |entry| (entry * y).abs()));
        self.runtime.max(0.0, terms)
    }

    /// The sum of the magnitudes of the terms in one entry of `Jᵀ y`.
    pub fn multiplier_products(&self, variable: usize, y: &[f64]) -> f64 {
        self.derivatives.matrix.jacobian_column(variable).map(|(row, entry)| (entry * y[row]).abs()).sum()
    }

    pub fn hessian_diagonal(&self, variable: usize) -> f64 {
        self.derivatives.matrix.hessian_diagonal(variable)
    }

    /// `out = W dx`.
    pub fn hessian_times(&mut self, dx: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        match (self.derivatives.hessian_source, self.derivatives.objective_factor) {
            (HessianSource::Entries, Some(_)) => {
                self.derivatives.matrix.multiply(Block::Hessian, dx, out, self.runtime)
            }
            (HessianSource::Products, Some(factor)) => {
                let [vector, product, _] = &mut self.derivatives.scratch;
                let (vector, product) =
                    (&mut vector[..self.layout.user_sizes().0], &mut product[..self.layout.user_sizes().0]);
                spread(dx, &self.layout.variables, &self.layout.factors, vector);
                let multipliers = &self.derivatives.user_multipliers[..self.layout.user_sizes().1];
                self.journal.statistics(|total| total.product_evaluations += 1);
                let used = || self.layout.variables.iter().copied();
                self.evaluator.callbacks.fill(
                    ("The Hessian product", Fatal),
                    product,
                    used,
                    |problem, product| {
                        problem.hessian_product(
                            &self.derivatives.user_x,
                            factor,
                            multipliers,
                            vector,
                            product,
                        )
                    },
                )?;
                collect(product, &self.layout.variables, &self.layout.factors, out);
            }
            (HessianSource::Differences, Some(factor)) => self.difference_of_gradients(factor, dx, out)?,
            _ => self.runtime.fill(out, 0.0),
        }
        Ok(())
    }

    /// `out = ([W, Jᵀ; J, 0] + diag(shift)) vector`.
    pub fn shifted_times(&mut self, shift: &[f64], vector: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        if !self.needs_products() && !self.runtime.is_distributed() {
            Shifted { matrix: self.matrix(), shift }.multiply(vector, out, self.runtime);
            return Ok(());
        }
        let (dx, dy) = vector.split_at(self.variables());
        let (top, bottom) = out.split_at_mut(dx.len());
        self.hessian_times(dx, top)?;
        self.with_scratch(|model, scratch| {
            model.jacobian_both_ways((dx, dy), (bottom, &mut scratch[..dx.len()]))?;
            top.iter_mut().zip(scratch).for_each(|(sum, term)| *sum += *term);
            Ok(())
        })?;
        out.iter_mut().zip(shift.iter().zip(vector)).for_each(|(sum, (shift, entry))| *sum += shift * entry);
        Ok(())
    }

    /// Lends the third scratch vector, which no product touches by itself.
    fn with_scratch(
        &mut self,
        job: impl FnOnce(&mut Self, &mut [f64]) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let mut scratch = std::mem::take(&mut self.derivatives.scratch[2]);
        let result = job(self, &mut scratch);
        self.derivatives.scratch[2] = scratch;
        result
    }

    /// `W dx` by a one-sided difference of the Lagrangian's gradient (Nocedal and Wright 2006, eq. 8.20).
    fn difference_of_gradients(
        &mut self,
        objective_factor: f64,
        dx: &[f64],
        out: &mut [f64],
    ) -> Result<(), Stop> {
        let Some(length) = self.difference_step(dx) else {
            out.fill(0.0);
            return Ok(());
        };
        self.with_scratch(|model, scratch| {
            let (base, y) = scratch[..model.layout.factors.len()].split_at_mut(dx.len());
            for ((y, &i), factor) in
                y.iter_mut().zip(&model.layout.rows).zip(&model.layout.factors[dx.len()..])
            {
                *y = model.derivatives.user_multipliers[i as usize] / factor;
            }
            model.transpose_times(y, base)?;
            model.evaluator.trial.copy_from_slice(&model.derivatives.user_x);
            for ((&j, dx), factor) in model.layout.variables.iter().zip(dx).zip(&model.layout.factors) {
                let j = j as usize;
                let (lower, upper) = (model.layout.limits.x_lower[j], model.layout.limits.x_upper[j]);
                let moved = model.derivatives.user_x[j] + length * dx * factor;
                model.evaluator.trial[j] =
                    if model.evaluator.clips && lower < upper { moved.clamp(lower, upper) } else { moved };
            }
            model.displaced_gradient(objective_factor, y, out)?;
            let weight = objective_factor / model.layout.scaling.objective;
            for ((out, base), gradient) in out.iter_mut().zip(base).zip(&model.derivatives.gradient) {
                *out = (*out - *base - weight * gradient) / length;
            }
            Ok(())
        })
    }

    /// A signed multiple of `dx` that is short against `x`, and stays within the bounds if it can.
    fn difference_step(&self, dx: &[f64]) -> Option<f64> {
        let moves = || {
            self.layout
                .variables
                .iter()
                .zip(dx)
                .zip(&self.layout.factors)
                .map(|((&j, dx), f)| (j as usize, dx * f))
        };
        let size = self
            .runtime
            .max(0.0, moves().map(|(j, step)| step.abs() / (1.0 + self.derivatives.user_x[j].abs())));
        let wanted = f64::EPSILON.sqrt() / size;
        let distance = |sign: f64| {
            let to_bound = |(j, step): (usize, f64)| {
                let bound = if sign * step > 0.0 {
                    self.layout.limits.x_upper[j]
                } else {
                    self.layout.limits.x_lower[j]
                };
                ((bound - self.derivatives.user_x[j]) / step).abs()
            };
            self.runtime.min(wanted, moves().map(to_bound))
        };
        let (forward, backward) = self.runtime.together(|| (distance(1.0), distance(-1.0)));
        // Far shorter steps drown in rounding; clipping the few variables that touch a bound is the lesser error.
        let length = forward.max(backward).max(1e-2 * wanted);
        (size > 0.0).then_some(if forward >= backward { length } else { -length })
    }

    /// The scaled Lagrangian's gradient at the trial point, leaving the stored derivatives alone.
    fn displaced_gradient(&mut self, objective_factor: f64, y: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        if self.derivatives.has_jacobian {
            self.derivatives.read_jacobian(&self.layout, &mut self.evaluator)?;
            out.fill(0.0);
            self.derivatives.matrix.add_transpose_of(
                &self.derivatives.triplets,
                &self.layout.factors,
                y,
                out,
            );
        } else {
            self.user_transpose_product(y, &self.shared_part(y), Fatal)?;
            collect(&self.derivatives.scratch[1], &self.layout.variables, &self.layout.factors, out);
        }
        let gradient = &mut self.derivatives.scratch[1][..self.layout.user_sizes().0];
        self.evaluator.callbacks.gradient(&self.evaluator.trial, gradient, &self.layout.variables)?;
        for ((out, &j), factor) in out.iter_mut().zip(&self.layout.variables).zip(&self.layout.factors) {
            *out += objective_factor * factor * gradient[j as usize];
        }
        Ok(())
    }
}

/// From the solver's entries to the caller's, with zero in those that the solver dropped.
fn spread<'a>(values: impl IntoIterator<Item = &'a f64>, indices: &[u32], factors: &[f64], user: &mut [f64]) {
    if indices.len() < user.len() {
        user.fill(0.0);
    }
    for ((value, &index), factor) in values.into_iter().zip(indices).zip(factors) {
        user[index as usize] = value * factor;
    }
}

/// From the caller's entries to the solver's.
fn collect(user: &[f64], indices: &[u32], factors: &[f64], values: &mut [f64]) {
    for ((value, &index), factor) in values.iter_mut().zip(indices).zip(factors) {
        *value = user[index as usize] * factor;
    }
}
