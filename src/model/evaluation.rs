//! The values of the caller's functions.

use super::callbacks::{Callbacks, Failure::Survivable};
use super::layout::{Layout, first_of};
use crate::solution::{Status, Stop};

/// The least distance from a bound of zero. Its square and its inverse square are still numbers.
const LEAST_MARGIN: f64 = 1e-100;

/// The caller's functions at one point, exactly as returned.
#[derive(Clone, Debug, Default)]
pub(crate) struct Values {
    pub objective: f64,
    pub constraints: Vec<f64>,
    /// What the objective and then each constraint gain beyond the bounds. It is empty for a point within them.
    pub extension: Vec<f64>,
}

/// Which callbacks have work on some rank. They may communicate, so all ranks call them then.
#[derive(Clone, Copy, Default)]
pub(super) struct Calls {
    pub constraints: bool,
    pub jacobian: bool,
    pub hessian: bool,
}

pub(crate) struct Evaluator<'a> {
    pub callbacks: Callbacks<'a>,
    pub(super) calls: Calls,
    /// Whether the variables' bounds hold exactly, so that rounding must not cross them either.
    pub(super) clips: bool,
    /// Whether points stay off the bounds too, as those of an interior-point method do.
    pub(super) avoids_bounds: bool,
    /// The point of the next call, in the caller's variables.
    pub(super) trial: Vec<f64>,
}

impl Evaluator<'_> {
    pub(super) fn evaluate(&mut self, layout: &Layout, x: &[f64], values: &mut Values) -> Result<(), Stop> {
        self.place_trial(layout, x);
        let Self { callbacks, trial, .. } = self;
        let (given, added) = values.constraints.split_at_mut(layout.user_sizes().1);
        if self.calls.constraints {
            callbacks.journal.statistics(|total| total.constraint_evaluations += 1);
            let used = || layout.rows.iter().copied();
            callbacks.fill(("eval_g", Survivable), given, used, |problem, given| {
                problem.constraints(trial, given)
            })?;
            callbacks.follow_exchange();
        }
        for (value, &j) in added.iter_mut().zip(&layout.pinned) {
            *value = trial[j as usize] - layout.limits.x_lower[j as usize];
        }
        callbacks.journal.statistics(|total| total.objective_evaluations += 1);
        values.objective = callbacks.objective(trial, &mut given[..layout.shared_constraints])?;
        if !values.objective.is_finite() {
            return Err(Stop::new(Status::InvalidNumber, format!("eval_f returned {}.", values.objective)));
        }
        Ok(())
    }

    /// Writes the caller's form of `x` to `self.trial`. Fixed variables keep their value there.
    pub(super) fn place_trial(&mut self, layout: &Layout, x: &[f64]) {
        let Layout { variables, factors, limits, .. } = layout;
        let (clips, avoids_bounds) = (self.clips, self.avoids_bounds);
        let start = |index: usize| [variables[index] as usize];
        self.callbacks.runtime.scatter(x.len(), [&mut self.trial], start, |range, [trial]| {
            let first = first_of(variables, &range);
            for ((&j, x), factor) in
                variables[range.clone()].iter().zip(&x[range.clone()]).zip(&factors[range])
            {
                let (j, value) = (j as usize, x * factor);
                let (lower, upper) = (limits.x_lower[j], limits.x_upper[j]);
                trial[j - first] = match clips && (value <= lower || value >= upper) && lower < upper {
                    false => value,
                    true if avoids_bounds => inside(value, lower, upper),
                    true => value.clamp(lower, upper),
                };
            }
        });
    }
}

/// The number next to the bound that `value` has reached. Many functions are singular on a bound.
fn inside(value: f64, lower: f64, upper: f64) -> f64 {
    let margin = LEAST_MARGIN.min(0.25 * (upper - lower));
    let inner = if value <= lower {
        (lower + margin).max(lower.next_up())
    } else {
        (upper - margin).min(upper.next_down())
    };
    inner.clamp(lower, upper)
}
