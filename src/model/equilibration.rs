//! `nlp_scaling_method=equilibration-based`: a problem whose sizes are far from 1 is put into its own units.
//!
//! Derivatives at one point can mislead, so the caller's units stand unless the case against them is strong.

use super::{Model, Values};
use crate::linalg::hash::scattered;
use crate::options::ModelSettings;
use crate::problem::Scaling;
use crate::solution::{Status, Stop};

/// A range, a row or a unit is unusual if it is this far from 1. A unit is also at least this share of its variable, so
/// that steps stay far above the rounding error.
const FAR: f64 = 1e4;
/// The same for one derivative, and for the objective, which vary more by chance.
const STEEP: f64 = 1e6;
/// A variable is also suspect if all its derivatives are flatter than the first number, over a range wider than the second.
const FLAT_AND_WIDE: (f64, f64) = (1e-5, 1e3);
/// No scaled derivative exceeds this, and no row is scaled up to lie further than the second number from its sides.
const LARGEST: (f64, f64) = (8.0, 100.0);
/// A unit away, no scaled function may have changed by more than this for each variable in it.
const LARGEST_CHANGE: f64 = 30.0;

fn power_of_two(exponent: f64) -> f64 {
    exponent.round().clamp(-100.0, 100.0).exp2()
}

impl Model<'_> {
    /// Whether a variable or a row has a size far from 1, where the unscaled model is linearized.
    pub(super) fn has_unusual_sizes(&self) -> bool {
        (0..self.variables()).any(|j| self.is_suspect(j)) || (0..self.rows()).any(|row| self.is_faint(row))
    }

    /// Replaces or amends the gradient-based `scaling`. The model is unscaled, and linearized at `x`.
    pub(super) fn equilibrate(
        &mut self,
        x: &[f64],
        scaling: &mut Scaling,
        options: &ModelSettings,
    ) -> Result<(), Stop> {
        // Newton's step for a square system is the same in any units.
        let is_square =
            (0..self.rows()).filter(|&row| self.layout.is_equation(row)).count() >= self.variables();
        let has_suspect = !is_square && (0..self.variables()).any(|j| self.is_suspect(j));
        let mut faint: Vec<usize> = (0..self.rows()).filter(|&row| self.is_faint(row)).collect();
        // An integral over a mesh has derivatives of the size of a cell, and so of no less than one in `n`.
        let (n, usual) = (x.len() as f64, options.nlp_scaling_max_gradient);
        let lift = |size: f64| Some(size.recip().min(n)).filter(|&lift| lift >= usual && size > 0.0);
        let slope = self.runtime.max_abs(&self.derivatives.gradient);
        let is_small = !is_square && scaling.objective == 1.0 && lift(slope).is_some();
        if !has_suspect && faint.is_empty() && !is_small {
            return Ok(());
        }
        let Some(values) = self.values_if_defined(x)? else { return Ok(()) };
        let mut rows = vec![0.0; self.rows()];
        self.scale_rows(&values, &mut rows);
        faint.retain(|&row| self.distance_to_sides(row, &rows) < usual.recip());
        // Near a solution the derivatives of an objective, or of a product, vanish. A function is small only if it stays so.
        if (is_small || !faint.is_empty())
            && let Some(there) = self.values_if_defined(&self.displaced(x))?
        {
            let change = |i: u32| (there.constraints[i as usize] - values.constraints[i as usize]).abs();
            faint.retain(|&row| change(self.layout.rows[row]) < 10.0 / FAR);
            // A large value with small derivatives comes of large variables, and would swamp the barrier if lifted.
            let size = slope.max((there.objective - values.objective).abs().max(values.objective.abs()) / n);
            scaling.objective *= lift(size).filter(|_| is_small).unwrap_or(1.0);
        }
        if (has_suspect || !(is_square || faint.is_empty()))
            && let Some(own) = self.own_units(x, &rows)?
            && self.holds_nearby(&own, x, &values)?
        {
            *scaling = own;
            return Ok(());
        }
        for row in faint {
            let (columns, entries) = self.jacobian_row(row);
            let terms =
                columns.iter().zip(entries).map(|(&j, entry)| entry.abs() * x[j as usize].abs().max(1.0));
            let size = terms.sum::<f64>().max(self.distance_to_sides(row, &rows));
            scaling.constraints[self.layout.rows[row] as usize] =
                (usual.recip() / size).clamp(1.0, FAR * FAR);
        }
        Ok(())
    }

    /// A point about half of the caller's unit from `x`, and at most half way to a bound.
    fn displaced(&self, x: &[f64]) -> Vec<f64> {
        let moved = |(j, x): (usize, &f64)| {
            let (lower, upper) = self.layout.variable_limits(j);
            (x + 0.5 * scattered(j) * x.abs().max(1.0)).max(0.5 * (x + lower)).min(0.5 * (x + upper))
        };
        x.iter().enumerate().map(moved).collect()
    }

    fn is_faint(&self, row: usize) -> bool {
        (f64::MIN_POSITIVE..FAR.recip())
            .contains(&self.jacobian_row(row).1.iter().map(|entry| entry.abs()).sum())
    }

    /// The largest derivative of any function by a variable.
    fn steepness(&self, variable: usize) -> f64 {
        let slope = self.derivatives.gradient[variable].abs();
        self.derivatives
            .matrix
            .jacobian_column(variable)
            .fold(slope, |most, (_, entry)| most.max(entry.abs()))
    }

    fn is_suspect(&self, variable: usize) -> bool {
        let (lower, upper) = self.layout.variable_limits(variable);
        let (width, steepness) = (upper - lower, self.steepness(variable));
        (width > 0.0 && width < FAR.recip())
            || steepness > STEEP
            || (steepness > 0.0 && steepness < FLAT_AND_WIDE.0 && width > FLAT_AND_WIDE.1)
    }

    fn distance_to_sides(&self, row: usize, rows: &[f64]) -> f64 {
        let (lower, upper) = self.layout.sides(row);
        (rows[row] - lower).abs().min((upper - rows[row]).abs())
    }

    fn values_if_defined(&mut self, x: &[f64]) -> Result<Option<Values>, Stop> {
        let mut values = Values::default();
        self.fit_values(&mut values)?;
        match self.evaluate(x, &mut values) {
            Err(stop) if stop.status == Status::InvalidNumber => Ok(None),
            evaluated => evaluated.map(|()| Some(values)),
        }
    }

    /// The scaling into the problem's own units, unless those are near the caller's.
    fn own_units(&mut self, x: &[f64], rows: &[f64]) -> Result<Option<Scaling>, Stop> {
        match self.load_hessian(1.0, &vec![0.0; rows.len()], &[]) {
            Err(stop) if stop.status != Status::InvalidNumber => return Err(stop),
            _ => {}
        }
        let units = self.units(x, rows);
        self.clear_hessian();
        let (of_variables, of_rows) = units.exponents.split_at(x.len());
        let step =
            |(x, &exponent): (&f64, &f32)| power_of_two(f64::from(exponent).max((x.abs() / FAR).log2()));
        let steps: Vec<f64> = x.iter().zip(of_variables).map(step).collect();
        let capped = |exponent: f32, steepest: f64| f64::from(exponent).min((LARGEST.0 / steepest).log2());
        let steepest = self
            .derivatives
            .gradient
            .iter()
            .zip(&steps)
            .fold(0.0, |most, (slope, step)| (slope * step).abs().max(most));
        let objective = power_of_two(capped(units.objective, steepest));
        if objective <= STEEP
            && steps.iter().all(|step| (FAR.recip()..=FAR).contains(step))
            && (0..rows.len()).all(|row| f64::from(of_rows[row]) <= FAR.log2())
        {
            return Ok(None);
        }
        let (mut variables, mut constraints) =
            (vec![1.0; self.layout.user_sizes().0], vec![1.0; self.layout.user_sizes().1]);
        self.layout.variables.iter().zip(&steps).for_each(|(&j, step)| variables[j as usize] = step.recip());
        for (row, &i) in self.layout.rows.iter().enumerate() {
            let (columns, entries) = self.jacobian_row(row);
            let steepest = columns
                .iter()
                .zip(entries)
                .fold(0.0, |most, (&j, entry)| (entry * steps[j as usize]).abs().max(most));
            if let Some(scale) = constraints.get_mut(i as usize).filter(|_| steepest > 0.0) {
                let most = (LARGEST.1 / self.distance_to_sides(row, rows)).log2().max(0.0);
                *scale = power_of_two(capped(of_rows[row], steepest).min(most));
            }
        }
        Ok(Some(Scaling { objective, variables, constraints }))
    }

    /// Whether the scaled functions are still of moderate size about a unit away from `x`, where they have `values`.
    fn holds_nearby(&mut self, scaling: &Scaling, x: &[f64], values: &Values) -> Result<bool, Stop> {
        let moves = self
            .layout
            .variables
            .iter()
            .map(|&j| 0.5 * scattered(j as usize) / scaling.variables[j as usize]);
        let moved: Vec<f64> = x.iter().zip(moves).map(|(x, step)| x + step).collect();
        let Some(there) = self.values_if_defined(&moved)? else { return Ok(false) };
        let holds = |(row, &i): (usize, &u32)| {
            let change = there.constraints[i as usize] - values.constraints[i as usize];
            let most = LARGEST_CHANGE * self.jacobian_row(row).0.len().max(1) as f64;
            scaling.constraints.get(i as usize).is_none_or(|scale| scale * change.abs() <= most)
        };
        Ok(scaling.objective * (there.objective - values.objective).abs() <= LARGEST_CHANGE * x.len() as f64
            && self.layout.rows.iter().enumerate().all(holds))
    }
}
