//! The caller's bounds, checked and with infinities made explicit.

use crate::linalg::memory::assign;
use crate::options::Settings;
use crate::problem::{Limits, Problem};
use crate::solution::{Status, Stop};

impl Limits {
    pub(super) fn read(&mut self, problem: &dyn Problem, settings: &Settings) -> Result<(), Stop> {
        let infinite = (settings.model.nlp_lower_bound_inf, settings.model.nlp_upper_bound_inf);
        read_sides("x", problem.variable_bounds(), infinite, [&mut self.x_lower, &mut self.x_upper])?;
        read_sides("g", problem.constraint_bounds(), infinite, [&mut self.g_lower, &mut self.g_upper])
    }
}

/// How far `values` lie outside their bounds, entry by entry.
pub(super) fn violations<'a>(
    values: &'a [f64],
    lower: &'a [f64],
    upper: &'a [f64],
) -> impl Iterator<Item = f64> {
    values
        .iter()
        .zip(lower.iter().zip(upper))
        .map(|(value, (lower, upper))| (lower - value).max(value - upper))
}

fn read_sides(
    name: &str,
    (lower, upper): (&[f64], &[f64]),
    (minus_infinity, infinity): (f64, f64),
    [own_lower, own_upper]: [&mut Vec<f64>; 2],
) -> Result<(), Stop> {
    let refuse = |message: String| Err(Stop::new(Status::InvalidProblem, message));
    if lower.len() != upper.len() {
        return refuse(format!("{name}_L has {} entries but {name}_U has {}.", lower.len(), upper.len()));
    }
    for (i, (&low, &high)) in lower.iter().zip(upper).enumerate() {
        if low.is_nan() || high.is_nan() {
            let side = if low.is_nan() { 'L' } else { 'U' };
            return refuse(format!(
                "{name}_{side}[{i}] is NaN. For no bound, give {minus_infinity:e} or {infinity:e}."
            ));
        }
        if low > high {
            return refuse(format!("{name}_L[{i}] = {low:e} is above {name}_U[{i}] = {high:e}."));
        }
        if low == f64::INFINITY || high == f64::NEG_INFINITY {
            return refuse(format!(
                "{name}_L[{i}] = {low} and {name}_U[{i}] = {high} leave no finite value."
            ));
        }
    }
    assign(
        own_lower,
        lower.len(),
        lower.iter().map(|&low| if low <= minus_infinity { -f64::INFINITY } else { low }),
    )?;
    Ok(assign(
        own_upper,
        upper.len(),
        upper.iter().map(|&high| if high >= infinity { f64::INFINITY } else { high }),
    )?)
}
