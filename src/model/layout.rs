//! Which of the caller's variables and constraints the solver keeps.

use std::ops::Range;

use crate::linalg::Runtime;
use crate::linalg::spares::{self, Buffer};
use crate::options::FixedVariableTreatment;
use crate::problem::Limits;

/// Marks a variable or row that the solver does not keep.
pub(super) const DROPPED: u32 = u32::MAX;

/// The caller's indices of the solver's variables and rows.
#[derive(PartialEq)]
pub(super) struct Layout {
    pub variables: Buffer<u32>,
    /// Constraints with a finite side, then one row for each pinned variable, numbered after the caller's.
    pub rows: Buffer<u32>,
    /// Variables whose bounds are equal.
    pub fixed: Buffer<u32>,
    /// Fixed variables that an added equation holds in place.
    pub pinned: Buffer<u32>,
}

impl Layout {
    pub fn new(limits: &Limits, treatment: FixedVariableTreatment) -> Self {
        use FixedVariableTreatment::{MakeConstraint, RelaxBounds};
        let (n, m) = (limits.x_lower.len() as u32, limits.g_lower.len() as u32);
        let is_fixed = |j: &u32| limits.x_lower[*j as usize] == limits.x_upper[*j as usize];
        let has_side =
            |i: &u32| limits.g_lower[*i as usize].is_finite() || limits.g_upper[*i as usize].is_finite();
        let keeps_fixed = matches!(treatment, MakeConstraint | RelaxBounds);
        let fixed = Buffer::of((0..n).filter(is_fixed).count(), (0..n).filter(is_fixed));
        let pinned = if treatment == MakeConstraint { fixed.clone() } else { Buffer::default() };
        Self {
            variables: Buffer::of(n as usize, (0..n).filter(|j| keeps_fixed || !is_fixed(j))),
            rows: Buffer::of(
                m as usize + pinned.len(),
                (0..m).filter(has_side).chain(m..m + pinned.len() as u32),
            ),
            fixed,
            pinned,
        }
    }
}

/// For each of `count` indices of the caller, `offset` plus its position in `kept`, or [`DROPPED`].
pub(super) fn positions(kept: &[u32], count: usize, offset: usize) -> Buffer<u32> {
    let mut position = Buffer(spares::filled(count, DROPPED));
    for (k, &index) in kept.iter().enumerate() {
        position[index as usize] = (offset + k) as u32;
    }
    position
}

/// The entries of `y`, with those of its `shared` part in place of ghosts.
pub(super) fn with_shared<'a>(y: &'a [f64], shared: &'a [f64]) -> impl Iterator<Item = &'a f64> {
    shared.iter().chain(&y[shared.len()..])
}

/// Where a chunk of the solver's entries begins among the caller's, of which it has `kept` those in ascending order.
pub(super) fn first_of(kept: &[u32], chunk: &Range<usize>) -> usize {
    if chunk.start == 0 { 0 } else { kept[chunk.start] as usize }
}

/// Writes `entry(row, multiplier)` for the `kept` rows that `user` has, with the `shared` multipliers in place of ghosts.
pub(super) fn spread_rows(
    (y, shared): (&[f64], &[f64]),
    kept: &[u32],
    user: &mut [f64],
    runtime: &Runtime,
    entry: impl Fn(usize, f64) -> f64 + Sync,
) {
    let count = kept.partition_point(|&i| (i as usize) < user.len());
    runtime.scatter(
        count,
        [user],
        |row| [kept[row] as usize],
        |rows, [user]| {
            let first = first_of(kept, &rows);
            rows.for_each(|row| {
                user[kept[row] as usize - first] = entry(row, *shared.get(row).unwrap_or(&y[row]))
            });
        },
    );
}
