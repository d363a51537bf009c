//! Fronts of a few rows, where mispredicted loops cost more than arithmetic.
//!
//! The front is padded to a square of constant order `M`. Columns are updated and copied whole, whatever lies
//! above the diagonal or past the end, so that the loops over rows unroll into vector instructions.

use super::front::{Children, Front};
use super::pivoting::{Columns, Pivoting, larger, pair_multipliers};
use super::stack::{LINE, misalignment};
use crate::linalg::Interrupt;

/// The largest order of a small front.
pub(super) const SMALL: usize = 32;

/// The rows and columns of a lower triangle by rows. That of any smaller order comes first.
const TRIANGLE: [(u8, u8); SMALL * (SMALL + 1) / 2] = {
    let mut table = [(0, 0); SMALL * (SMALL + 1) / 2];
    let mut k = 1;
    while k < table.len() {
        let (i, j) = table[k - 1];
        table[k] = if j == i { (i + 1, 0) } else { (i, j + 1) };
        k += 1;
    }
    table
};

/// A window on this masks the first entries of a column.
static MASK: [u64; 2 * SMALL] = {
    let mut mask = [0; 2 * SMALL];
    let mut k = SMALL;
    while k < mask.len() {
        mask[k] = u64::MAX;
        k += 1;
    }
    mask
};

/// Returns the number of pivots.
#[inline(always)]
pub(super) fn factorize<const M: usize>(
    front: Front<'_>,
    children: &impl Children,
) -> Result<usize, Interrupt> {
    let Front { layout, rows, original, limits, inertia, pivots, inverses, .. } = front;
    let (order, candidates, below) = (layout.order(), layout.candidates(), layout.below);
    let scratch = front.scratch.room(M * (M + 2) + LINE)?;
    let start = misalignment(scratch);
    let (values, magnitudes) = scratch[start..][..M * (M + 2)].split_at_mut(M * M);
    values.fill(0.0);
    magnitudes[..M].fill(0.0);

    original.write(layout, rows, values, M, magnitudes);
    let mut first_delayed = layout.own;
    for index in 0..children.count() {
        let child = children.child(index);
        let size = child.in_parent.len();
        for &(i, j) in &TRIANGLE[..size * (size + 1) / 2] {
            let (i, j) = (usize::from(i), usize::from(j));
            let (row, column) = (layout.place(child.in_parent[i]), layout.place(child.in_parent[j]));
            values[column * M + row] += child.values[j * size + i];
        }
        child.add_border(layout, first_delayed, values, M, magnitudes);
        first_delayed += child.delayed.len();
    }

    let columns = Square::<M> {
        columns: values.as_chunks_mut().0,
        magnitudes: &mut magnitudes.as_chunks_mut().0[0],
        order,
    };
    let names = &mut rows[..candidates];
    let mut pivoting = Pivoting { columns, names, pivots, inverses, inertia, limits, done: 0 };
    pivoting.finish(below == 0);
    let (done, values) = (pivoting.done, &scratch[start..]);

    let copy =
        |from: usize, target: &mut [f64], to: usize| target[to..][..M].copy_from_slice(&values[from..][..M]);
    let (factor, mut packed) = (front.factor.room(done * order + M)?, 0);
    for j in 0..done {
        copy(j * M + j + 1, factor, packed);
        packed += order - j - 1;
    }
    let contribution = front.contributions.room(layout.contribution_len(done) + M)?;
    for j in 0..below {
        copy((candidates + j) * M + candidates, contribution, j * below);
    }
    copy(M * M + done, contribution, below * below);
    layout.write_delayed(done, values, M, &mut contribution[below * below..]);
    Ok(done)
}

struct Square<'a, const M: usize> {
    columns: &'a mut [[f64; M]],
    magnitudes: &'a mut [f64; M],
    order: usize,
}

impl<const M: usize> Square<'_, M> {
    /// Column `j`, with zeros before row `first`.
    #[inline(always)]
    fn tail(&self, j: usize, first: usize) -> [f64; M] {
        let (mut column, mask) = (self.columns[j], &MASK[SMALL - first..][..M]);
        for i in 0..M {
            column[i] = f64::from_bits(column[i].to_bits() & mask[i]);
        }
        column
    }
}

impl<const M: usize> Columns for Square<'_, M> {
    #[inline(always)]
    fn values(&self) -> (&[f64], usize) {
        (self.columns.as_flattened(), M)
    }

    #[inline(always)]
    fn values_mut(&mut self) -> &mut [f64] {
        self.columns.as_flattened_mut()
    }

    #[inline(always)]
    fn magnitudes(&self) -> &[f64] {
        self.magnitudes
    }

    #[inline(always)]
    fn magnitudes_mut(&mut self) -> &mut [f64] {
        self.magnitudes
    }

    #[inline(always)]
    fn largest_below(&self, j: usize) -> f64 {
        let (column, mut lanes) = (self.tail(j, j + 1), [0.0; 4]);
        for i in 0..M {
            lanes[i % 4] = larger(lanes[i % 4], column[i].abs());
        }
        larger(larger(lanes[0], lanes[2]), larger(lanes[1], lanes[3]))
    }

    #[inline(always)]
    fn eliminate_single(&mut self, k: usize, _: usize, inverse: f64) {
        let column = self.tail(k, k + 1);
        let (mut multipliers, mut magnitudes) = (column, *self.magnitudes);
        for i in 0..M {
            multipliers[i] *= inverse;
            magnitudes[i] += (multipliers[i] * column[i]).abs();
        }
        (self.columns[k], *self.magnitudes) = (multipliers, magnitudes);
        for j in k + 1..self.order {
            let (multiplier, target) = (self.columns[k][j], &mut self.columns[j]);
            for i in 0..M {
                target[i] -= multiplier * column[i];
            }
        }
    }

    #[inline(always)]
    fn eliminate_pair(&mut self, k: usize, _: usize, inverse: [f64; 3]) {
        let (x, y) = (self.tail(k, k + 2), self.tail(k + 1, k + 2));
        let (mut first, mut second, mut magnitudes) = (x, y, *self.magnitudes);
        for i in 0..M {
            let magnitude;
            (first[i], second[i], magnitude) = pair_multipliers(inverse, x[i], y[i]);
            magnitudes[i] += magnitude;
        }
        (self.columns[k], self.columns[k + 1], *self.magnitudes) = (first, second, magnitudes);
        for j in k + 2..self.order {
            let (s, t, target) = (self.columns[k][j], self.columns[k + 1][j], &mut self.columns[j]);
            for i in 0..M {
                target[i] -= s * x[i] + t * y[i];
            }
        }
    }
}
