//! Fronts of a few rows, where mispredicted loops cost more than arithmetic.
//!
//! The front is padded to a square of constant order `M`. Columns are updated and copied whole, whatever lies
//! above the diagonal or past the end, so that the loops over rows unroll into vector instructions. The block below the
//! fully summed rows is updated once, by all pivots together, on its way out.

use super::front::{Children, Front};
use super::pivoting::{Columns, Pivoting, pair_multipliers};
use super::stack::{LINE, misalignment};
use crate::linalg::Interrupt;
use crate::linalg::passes::larger;
use crate::linalg::sparse::AHEAD;
use crate::linalg::vector::prefetch;

/// The largest order of a small front.
pub(super) const SMALL: usize = 32;

/// The order of the tiles in which the block is updated.
const TILE: usize = 4;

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
    let scratch = front.scratch.above_top(2 * M * (M + TILE) + LINE)?;
    let start = misalignment(scratch);
    let (values, rest) = scratch[start..][..2 * M * (M + TILE)].split_at_mut(M * (M + TILE));
    let (magnitudes, products) = rest.split_at_mut(M);
    values[..order * M].fill(0.0);
    magnitudes.fill(0.0);

    original.write(layout, rows, values, M, magnitudes);
    let mut first_delayed = layout.own;
    for index in 0..children.count() {
        let child = children.child(index);
        let size = child.in_parent.len();
        let mut places = [0; SMALL];
        for (place, &row) in places.iter_mut().zip(child.in_parent) {
            *place = layout.place(row) as u8;
        }
        for &(i, j) in &TRIANGLE[..size * (size + 1) / 2] {
            let (i, j) = (usize::from(i) % SMALL, usize::from(j) % SMALL);
            values[usize::from(places[j]) * M + usize::from(places[i])] += child.values[j * size + i];
        }
        child.add_border(layout, first_delayed, values, M, magnitudes);
        first_delayed += child.delayed.len();
    }

    let columns = Square::<M> {
        columns: values.as_chunks_mut().0,
        magnitudes: &mut magnitudes.as_chunks_mut().0[0],
        products: products.as_chunks_mut().0,
    };
    let names = &mut rows[..candidates];
    let mut pivoting = Pivoting { columns, names, pivots, inverses, inertia, limits, done: 0 };
    pivoting.finish(below == 0);
    let done = pivoting.done;

    let (factor, mut packed) = (front.factor.above_top(done * order + M)?, 0);
    for j in 0..done {
        prefetch(factor, packed + AHEAD);
        factor[packed..][..M].copy_from_slice(&values[j * M + j + 1..][..M]);
        packed += order - j - 1;
    }
    let contribution = front.contributions.above_top(layout.contribution_len(done) + TILE * M)?;
    let pivots = [&values[candidates..], &products[candidates..]];
    write_block::<M>(&values[candidates * (M + 1)..], pivots, done, below, contribution);
    contribution[below * below..][..M].copy_from_slice(&rest[done..][..M]);
    layout.write_delayed(done, values, M, &mut contribution[below * below..]);
    Ok(done)
}

/// Writes the lower triangle of `block - (L D) Lᵀ` with `order` as its stride, for `count` pivots. A tile that overhangs
/// spills onto places that are written later, or never read.
#[inline(always)]
fn write_block<const M: usize>(
    block: &[f64],
    [l, ld]: [&[f64]; 2],
    count: usize,
    order: usize,
    out: &mut [f64],
) {
    for row in (0..order.div_ceil(TILE)).rev().map(|tile| tile * TILE) {
        let ld = &ld[row..].as_chunks::<M>().0[..count];
        for column in (0..row / TILE + 1).map(|tile| tile * TILE) {
            let (block, mut tile) =
                (&block[column * M + row..][..(TILE - 1) * M + TILE], [[0.0; TILE]; TILE]);
            for j in 0..TILE {
                tile[j].copy_from_slice(&block[j * M..][..TILE]);
            }
            let l = &l[column..].as_chunks::<M>().0[..count];
            for k in 0..count {
                for j in 0..TILE {
                    for i in 0..TILE {
                        tile[j][i] -= ld[k][i] * l[k][j];
                    }
                }
            }
            for j in 0..TILE {
                out[(column + j) * order + row..][..TILE].copy_from_slice(&tile[j]);
            }
        }
    }
}

struct Square<'a, const M: usize> {
    columns: &'a mut [[f64; M]],
    magnitudes: &'a mut [f64; M],
    /// The columns of L D.
    products: &'a mut [[f64; M]],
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
    fn magnitudes(&self) -> &[f64] {
        self.magnitudes
    }

    #[inline(always)]
    fn both_mut(&mut self) -> (&mut [f64], &mut [f64]) {
        (self.columns.as_flattened_mut(), self.magnitudes)
    }

    #[inline(always)]
    fn largest_below(&self, j: usize) -> f64 {
        let (column, mut lanes) = (self.tail(j, j + 1), [0.0; 4]);
        for i in 0..M {
            lanes[i % 4] = larger(lanes[i % 4], column[i].abs());
        }
        larger(larger(lanes[0], lanes[2]), larger(lanes[1], lanes[3]))
    }

    fn eliminate_zero(&mut self, k: usize) {
        (self.columns[k], self.products[k]) = ([0.0; M], [0.0; M]);
    }

    #[inline(always)]
    fn eliminate_single(&mut self, k: usize, end: usize, inverse: f64) {
        let column = self.tail(k, k + 1);
        let (mut multipliers, mut magnitudes) = (column, *self.magnitudes);
        for i in 0..M {
            multipliers[i] *= inverse;
            magnitudes[i] += (multipliers[i] * column[i]).abs();
        }
        (self.columns[k], self.products[k], *self.magnitudes) = (multipliers, column, magnitudes);
        for j in k + 1..end {
            let (multiplier, target) = (self.columns[k][j], &mut self.columns[j]);
            for i in 0..M {
                target[i] -= multiplier * column[i];
            }
        }
    }

    #[inline(always)]
    fn eliminate_pair(&mut self, k: usize, end: usize, inverse: [f64; 3]) {
        let (x, y) = (self.tail(k, k + 2), self.tail(k + 1, k + 2));
        let (mut first, mut second, mut magnitudes) = (x, y, *self.magnitudes);
        for i in 0..M {
            let magnitude;
            (first[i], second[i], magnitude) = pair_multipliers(inverse, x[i], y[i]);
            magnitudes[i] += magnitude;
        }
        (self.columns[k], self.columns[k + 1], *self.magnitudes) = (first, second, magnitudes);
        (self.products[k], self.products[k + 1]) = (x, y);
        for j in k + 2..end {
            let (s, t, target) = (self.columns[k][j], self.columns[k + 1][j], &mut self.columns[j]);
            for i in 0..M {
                target[i] -= s * x[i] + t * y[i];
            }
        }
    }
}
