//! The products `C -= L D Lᵀ` on the lower triangle of a front.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};

use super::pivoting::Diagonal;
use crate::linalg::vector::vectorized;
use crate::linalg::{Interrupt, Runtime, Team};

/// Columns in one tile: the unit of storage of a contribution block, and of parallel work. A tile of `DEPTH` pivots fits
/// in a second cache. Not measured.
const TILE: usize = 192;
/// Pivots in one matrix product.
const DEPTH: usize = 256;
/// Multiply-adds below which tiles stay on one thread. They take some ten microseconds. Not measured.
const SHARED_PRODUCT: usize = 200_000;
/// Multiply-adds from which the clock is read before a product. They take some ten milliseconds.
const CLOCKED_PRODUCT: usize = 1000 * SHARED_PRODUCT;
/// The fewest rows in one task of a product.
const BAND: usize = 288;

/// The layout of a contribution block: the lower triangle, in tiles of columns that each start at their own
/// first row.
#[derive(Clone, Copy)]
pub(super) struct Tiled {
    pub order: usize,
}

impl Tiled {
    #[inline(always)]
    fn column_start(self, column: usize) -> usize {
        let first = column / TILE * TILE;
        first * self.order - first * first.saturating_sub(TILE) / 2 + (column - first) * (self.order - first)
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        if self.order <= TILE { self.order * self.order } else { self.column_start(self.order) }
    }

    /// The offset of a diagonal entry. The rest of its column follows it.
    #[inline(always)]
    pub fn diagonal(self, column: usize) -> usize {
        self.column_start(column) + column % TILE
    }
}

/// Columns of L with their pivots. `values` starts at the row of the first column to update.
#[derive(Clone, Copy)]
pub(super) struct Eliminated<'a> {
    pub values: &'a [f64],
    pub stride: usize,
    pub rows: usize,
    pub pivots: &'a [Diagonal],
}

/// The columns to update, from the diagonal entry of the first.
pub(super) struct Target<'a> {
    pub values: &'a mut [f64],
    pub columns: usize,
    /// The distance between columns, or none for the [`Tiled`] layout.
    pub stride: Option<usize>,
}

/// The scratch space that [`subtract`] needs in a front.
pub(super) fn scratch_len(order: usize, candidates: usize) -> usize {
    order * candidates.min(DEPTH)
}

/// `target -= L D Lᵀ`. With `Accum::Replace` the target counts as zero.
pub(super) fn subtract(
    target: Target<'_>,
    accum: Accum,
    source: Eliminated<'_>,
    scratch: &mut [f64],
    (team, runtime): (Team, &Runtime),
) -> Result<(), Interrupt> {
    let (rows, columns, depth) = (source.rows, target.columns, source.pivots.len());
    if columns == 0 || depth == 0 {
        if accum == Accum::Replace {
            target.values.fill(0.0);
        }
        return Ok(());
    }
    let step = depth.div_ceil(depth.div_ceil(DEPTH));
    let team = if rows * columns * step >= SHARED_PRODUCT { team } else { Team::SERIAL };
    let tile_start = |j: usize| target.stride.map_or(Tiled { order: columns }.diagonal(j), |s| j * s + j);
    for first in (0..depth).step_by(step) {
        if rows * columns * step >= CLOCKED_PRODUCT {
            runtime.check_time()?;
        }
        let count = step.min(depth - first);
        let scaling = if columns > TILE { team } else { Team::SERIAL };
        scaling.for_chunks(&mut scratch[..columns * count], 32 * columns, |offset, product| {
            let start = first + offset / columns;
            vectorized(
                #[inline(always)]
                || source.times_pivots(start..start + product.len() / columns, columns, product),
            );
        });
        let l = &source.values[first * source.stride..];
        let l = MatRef::from_column_major_slice_with_stride(l, rows, count, source.stride);
        let ld = MatRef::from_column_major_slice(&scratch[..columns * count], columns, count);
        let accum = if first == 0 { accum } else { Accum::Add };
        for_tiles(target.values, 0..columns, &tile_start, team, &|tile, values| {
            let (j, width) = (tile.start, tile.len());
            let stride = target.stride.unwrap_or(rows - j);
            let tile = MatMut::from_column_major_slice_with_stride_mut(values, rows - j, width, stride);
            subtract_tile(tile, accum, l.subrows(j, rows - j), ld.subrows(j, width).transpose(), team);
        });
    }
    Ok(())
}

fn subtract_tile(tile: MatMut<'_, f64>, accum: Accum, l: MatRef<'_, f64>, ld: MatRef<'_, f64>, team: Team) {
    use BlockStructure::{Rectangular, TriangularLower};
    /// The upper triangle is never read, and in a narrow tile it costs less to compute than to avoid.
    const NARROW: usize = 48;
    let width = tile.ncols();
    if width <= NARROW {
        return subtract_bands(tile, accum, l, ld, team);
    }
    let ((square, rest), (l_square, l_rest)) = (tile.split_at_row_mut(width), l.split_at_row(width));
    let lower = || {
        triangular::matmul(
            square,
            TriangularLower,
            accum,
            l_square,
            Rectangular,
            ld,
            Rectangular,
            -1.0,
            Par::Seq,
        )
    };
    team.join(lower, || subtract_bands(rest, accum, l_rest, ld, team));
}

/// A rectangle is halved by its size alone, so that threads do not change the bits.
fn subtract_bands(
    target: MatMut<'_, f64>,
    accum: Accum,
    l: MatRef<'_, f64>,
    ld: MatRef<'_, f64>,
    team: Team,
) {
    /// A multiple of the rows that the product's kernels take at once.
    const KERNEL_ROWS: usize = 48;
    let rows = target.nrows();
    if rows < 2 * BAND || rows * ld.nrows() * ld.ncols() < SHARED_PRODUCT {
        return matmul(target, accum, l, ld, -1.0, Par::Seq);
    }
    let half = (rows / 2).next_multiple_of(KERNEL_ROWS);
    let ((upper, lower), (l_upper, l_lower)) = (target.split_at_row_mut(half), l.split_at_row(half));
    team.join(
        || subtract_bands(upper, accum, l_upper, ld, team),
        || subtract_bands(lower, accum, l_lower, ld, team),
    );
}

/// Calls `task(columns, values)` on each tile of `columns`. The recursion halves the range.
pub(super) fn for_tiles(
    values: &mut [f64],
    columns: Range<usize>,
    tile_start: &(impl Fn(usize) -> usize + Sync),
    team: Team,
    task: &(impl Fn(Range<usize>, &mut [f64]) + Sync),
) {
    if columns.len() <= TILE {
        return task(columns, values);
    }
    let middle = columns.start + columns.len().div_ceil(TILE) / 2 * TILE;
    let (left, right) = values.split_at_mut(tile_start(middle) - tile_start(columns.start));
    team.join(
        || for_tiles(left, columns.start..middle, tile_start, team, task),
        || for_tiles(right, middle..columns.end, tile_start, team, task),
    );
}

impl Eliminated<'_> {
    #[inline(always)]
    fn column(&self, k: usize) -> &[f64] {
        &self.values[k * self.stride..][..self.rows]
    }

    /// Writes the first `rows` rows of some columns of L D.
    #[inline(always)]
    fn times_pivots(&self, columns: Range<usize>, rows: usize, product: &mut [f64]) {
        for (place, k) in columns.enumerate() {
            let Diagonal { on, under } = self.pivots[k];
            let above = if k > 0 { self.pivots[k - 1].under } else { 0.0 };
            let (other, coupling) =
                if above != 0.0 { (k - 1, above) } else { (k + usize::from(under != 0.0), under) };
            let pairs = self.column(k).iter().zip(self.column(other));
            for (entry, (own, other)) in product[place * rows..][..rows].iter_mut().zip(pairs) {
                *entry = on * own + coupling * other;
            }
        }
    }
}
