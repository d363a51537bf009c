//! Which of the caller's variables and constraints the solver sees, and in which scale.

use std::iter::repeat_n;
use std::ops::Range;

use crate::linalg::memory::assign;
use crate::linalg::{Interrupt, Runtime};
use crate::options::FixedVariableTreatment;
use crate::problem::{Limits, Scaling};

/// Marks a variable or row that the solver does not see.
pub(super) const DROPPED: u32 = u32::MAX;

#[derive(Default)]
pub(crate) struct Layout {
    pub limits: Limits,
    pub scaling: Scaling,
    /// The first rows are sums over the ranks: see `sharing.rs`.
    pub shared: usize,
    pub(super) shared_constraints: usize,
    /// The caller's index of each of the solver's variables.
    pub(super) variables: Vec<u32>,
    /// Constraints with a finite side, then one row for each pinned variable, numbered after the caller's.
    pub(super) rows: Vec<u32>,
    /// The place in the Newton matrix of each of the caller's variables, then of each row; or [`DROPPED`].
    pub(super) places: Vec<u32>,
    /// What a step in each variable, then the value of each row, is multiplied by on its way out or in.
    pub(super) factors: Vec<f64>,
    /// Variables whose bounds are equal.
    pub(super) fixed: Vec<u32>,
    /// Fixed variables that an added equation holds in place.
    pub(super) pinned: Vec<u32>,
    /// Whether some rank has a variable that the solver does not see.
    pub(super) has_fixed: bool,
    pub(super) has_fixed_multipliers: bool,
}

impl Layout {
    /// Follows the limits, without any scaling.
    pub(super) fn arrange(
        &mut self,
        treatment: FixedVariableTreatment,
        shared_constraints: usize,
    ) -> Result<(), Interrupt> {
        use FixedVariableTreatment::{MakeConstraint, MakeParameterNodual, RelaxBounds};
        let ((n, m), Self { limits, variables, rows, places, fixed, pinned, .. }) =
            (self.user_sizes(), &mut *self);
        let is_fixed = |j: &u32| limits.x_lower[*j as usize] == limits.x_upper[*j as usize];
        let has_side =
            |i: &u32| limits.g_lower[*i as usize].is_finite() || limits.g_upper[*i as usize].is_finite();
        assign(fixed, (0..n as u32).filter(is_fixed).count(), (0..n as u32).filter(is_fixed))?;
        let added = if treatment == MakeConstraint { fixed.len() } else { 0 };
        assign(pinned, added, fixed[..added].iter().copied())?;
        let sees_fixed = matches!(treatment, MakeConstraint | RelaxBounds);
        assign(variables, n, (0..n as u32).filter(|j| sees_fixed || !is_fixed(j)))?;
        assign(rows, m + added, (0..m as u32).filter(has_side).chain(m as u32..(m + added) as u32))?;
        assign(places, n + m + added, repeat_n(DROPPED, n + m + added))?;
        (0..)
            .zip(variables.iter().copied().chain(rows.iter().map(|i| n as u32 + i)))
            .for_each(|(place, k)| places[k as usize] = place);
        let order = variables.len() + rows.len();
        self.shared = self.rows.partition_point(|&i| (i as usize) < shared_constraints);
        (self.shared_constraints, self.has_fixed_multipliers) =
            (shared_constraints, treatment != MakeParameterNodual);
        self.scaling.objective = 1.0;
        [&mut self.scaling.variables, &mut self.scaling.constraints].into_iter().for_each(Vec::clear);
        assign(&mut self.factors, order, repeat_n(1.0, order))
    }

    /// The caller's counts of variables and of constraints.
    pub fn user_sizes(&self) -> (usize, usize) {
        (self.limits.x_lower.len(), self.limits.g_lower.len())
    }

    pub(super) fn row_factors(&self) -> &[f64] {
        &self.factors[self.variables.len()..]
    }

    /// A variable's bounds in the present scaling.
    pub fn variable_limits(&self, index: usize) -> (f64, f64) {
        let (j, factor) = (self.variables[index] as usize, self.factors[index]);
        (self.limits.x_lower[j] / factor, self.limits.x_upper[j] / factor)
    }

    /// The unscaled sides of one of [`Layout::rows`].
    pub(super) fn row_limits(&self, row: u32) -> (f64, f64) {
        self.limits
            .g_lower
            .get(row as usize)
            .map_or((0.0, 0.0), |&lower| (lower, self.limits.g_upper[row as usize]))
    }

    /// The sides of a scaled row. Those of an equation are zero.
    pub fn sides(&self, row: usize) -> (f64, f64) {
        let ((lower, upper), factor) = (self.row_limits(self.rows[row]), self.row_factors()[row]);
        if lower == upper { (0.0, 0.0) } else { (factor * lower, factor * upper) }
    }

    pub fn is_equation(&self, row: usize) -> bool {
        self.sides(row).0 == self.sides(row).1
    }
}

/// The entries of `y`, with those of its `shared` part in place of ghosts.
pub(super) fn with_shared<'a>(y: &'a [f64], shared: &'a [f64]) -> impl Iterator<Item = &'a f64> {
    shared.iter().chain(&y[shared.len()..])
}

/// Where a chunk of the solver's entries begins among the caller's, of which it has these `indices`, in ascending order.
pub(super) fn first_of(indices: &[u32], chunk: &Range<usize>) -> usize {
    if chunk.start == 0 { 0 } else { indices[chunk.start] as usize }
}

/// Writes `entry(row, multiplier)` for the rows with these `indices` that `user` has, with the `shared` multipliers in place of ghosts.
pub(super) fn spread_rows(
    (y, shared): (&[f64], &[f64]),
    indices: &[u32],
    user: &mut [f64],
    runtime: &Runtime,
    entry: impl Fn(usize, f64) -> f64 + Sync,
) {
    let count = indices.partition_point(|&i| (i as usize) < user.len());
    runtime.scatter(
        count,
        [user],
        |row| [indices[row] as usize],
        |rows, [user]| {
            let first = first_of(indices, &rows);
            rows.for_each(|row| {
                user[indices[row] as usize - first] = entry(row, *shared.get(row).unwrap_or(&y[row]))
            });
        },
    );
}
