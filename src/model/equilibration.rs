//! `nlp_scaling_method=equilibration-based`: a problem whose sizes are far from 1 is put into its own units.
//!
//! Derivatives at one point can mislead, so the caller's units stand unless the case against them is strong.

use super::{Model, Values};
use crate::linalg::hash::scattered;
use crate::problem::Scaling;
use crate::solution::{Status, Stop};

/// A variable is suspect if its range is narrower than this,
const NARROW: f64 = 1e-4;
/// if a derivative by it is steeper than this,
const STEEP: f64 = 1e6;
/// or if all are flatter than the first number, over a range wider than the second.
const FLAT_AND_WIDE: (f64, f64) = (1e-5, 1e3);
/// A row is faint if its derivatives sum to less than this, and its sides are less than the second number away.
const FAINT: (f64, f64) = (1e-4, 1e-2);
const LARGEST_LIFT: f64 = 1e8;
/// The units are used if a variable's is this far from 1 or a row must grow as much, or the objective by the second factor.
const NEEDED: (f64, f64) = (1e4, 1e6);
/// A unit is at least this share of its variable, so that steps stay far above the rounding error.
const RESOLVED: f64 = 1e-4;
/// No scaled derivative exceeds this, and no row is scaled up to lie further than the second number from its sides.
const LARGEST: (f64, f64) = (8.0, 100.0);
/// A unit away, no scaled function may have changed by more than this for each variable in it.
const LARGEST_CHANGE: f64 = 30.0;

fn power_of_two(exponent: f64) -> f64 {
    exponent.round().clamp(-100.0, 100.0).exp2()
}

impl Model<'_> {
    /// Replaces or amends the gradient-based `scaling`. The model is unscaled, and linearized at `x`.
    pub(super) fn equilibrate(&mut self, x: &[f64], scaling: &mut Scaling) -> Result<(), Stop> {
        // Newton's step for a square system is the same in any units.
        let equations = (0..self.rows()).filter(|&row| self.layout.is_equation(row)).count();
        let is_square = equations >= self.variables();
        let has_suspect = !is_square && (0..self.variables()).any(|j| self.is_suspect(j));
        let sum = |row: usize| self.jacobian_row(row).1.iter().map(|entry| entry.abs()).sum::<f64>();
        let mut faint: Vec<usize> =
            (0..self.rows()).filter(|&row| (f64::MIN_POSITIVE..FAINT.0).contains(&sum(row))).collect();
        if !has_suspect && faint.is_empty() {
            return Ok(());
        }
        let Some(values) = self.values_if_defined(x)? else { return Ok(()) };
        let mut rows = vec![0.0; self.rows()];
        self.scale_rows(&values, &mut rows);
        faint.retain(|&row| self.distance_to_sides(row, &rows) < FAINT.1);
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
            scaling.constraints[self.layout.rows[row] as usize] = (FAINT.1 / size).clamp(1.0, LARGEST_LIFT);
        }
        Ok(())
    }

    fn is_suspect(&self, variable: usize) -> bool {
        let (lower, upper) = self.layout.variable_limits(variable);
        let (width, steepness) = (upper - lower, self.steepness(variable));
        (width > 0.0 && width < NARROW)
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
            |(x, &exponent): (&f64, &f32)| power_of_two(f64::from(exponent).max((RESOLVED * x.abs()).log2()));
        let steps: Vec<f64> = x.iter().zip(of_variables).map(step).collect();
        let capped = |exponent: f32, steepest: f64| f64::from(exponent).min((LARGEST.0 / steepest).log2());
        let steepest = self
            .derivatives
            .gradient
            .iter()
            .zip(&steps)
            .fold(0.0, |most, (slope, step)| (slope * step).abs().max(most));
        let objective = power_of_two(capped(units.objective, steepest));
        if objective <= NEEDED.1
            && steps.iter().all(|step| (NEEDED.0.recip()..=NEEDED.0).contains(step))
            && (0..rows.len()).all(|row| f64::from(of_rows[row]) <= NEEDED.0.log2())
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
