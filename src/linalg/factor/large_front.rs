//! Fronts that are large enough for matrix products.
//!
//! The fully summed columns are assembled where the factor will lie, and halved recursively. Pivots are sought
//! within narrow blocks; a column that fails stays up to date and joins the next block. The contribution block
//! is then written by one product, and the children's blocks are added to it.

use std::ops::Range;

use faer::Accum;

use super::front::{Children, Contribution, Front, Layout, packed_len};
use super::pivoting::{Columns, MODEST_GROWTH, Pivoting, pair_multipliers};
use super::stack::{LINE, misalignment};
use super::update::{self, Eliminated, Target, Tiled};
use crate::linalg::passes::larger;
use crate::linalg::sparse::AHEAD;
use crate::linalg::vector::{prefetch, vectorized};
use crate::linalg::{Interrupt, Runtime, Team};

/// Columns that are eliminated without matrix products.
const BLOCK: usize = 8;
/// While fewer columns than this have failed, a poor pivot waits for a partner from a later block.
const WAITING_COLUMNS: usize = 16;
/// From this order on the threads share the assembly, in strips of so many columns.
const SHARED_ORDER: usize = 256;
const STRIP: usize = 32;

/// The storage that the fully summed columns take before they are packed.
pub(super) fn panel_len(order: usize, candidates: usize) -> usize {
    order.next_multiple_of(LINE) * candidates + LINE
}

/// Returns the number of pivots.
#[inline(always)]
pub(super) fn factorize(
    front: Front<'_>,
    children: &impl Children,
    team: Team,
    runtime: &Runtime,
) -> Result<usize, Interrupt> {
    let Front { layout, rows, original, limits, inertia, pivots, inverses, .. } = front;
    let (order, candidates, below) = (layout.order(), layout.candidates(), layout.below);
    let stride = order.next_multiple_of(LINE);
    let factor = front.factor.above_top(panel_len(order, candidates))?;
    let start = misalignment(factor);
    let values = &mut factor[start..][..stride * candidates];
    let scratch = front.scratch.above_top(stride + update::scratch_len(order, candidates))?;
    let (magnitudes, scratch) = scratch.split_at_mut(stride);
    let assembly = if order >= SHARED_ORDER { team } else { Team::SERIAL };
    assembly.for_chunks(values, STRIP * stride, |_, columns| columns.fill(0.0));
    magnitudes.fill(0.0);

    original.write(layout, rows, values, stride, magnitudes);
    assembly.for_chunks(&mut values[..layout.own * stride], STRIP * stride, |offset, columns| {
        vectorized(
            #[inline(always)]
            || {
                for index in 0..children.count() {
                    add_to_panel(&children.child(index), layout, offset / stride, columns, stride);
                }
            },
        )
    });
    let mut first_delayed = layout.own;
    for index in 0..children.count() {
        let child = children.child(index);
        child.add_border(layout, first_delayed, values, stride, magnitudes);
        first_delayed += child.delayed.len();
    }

    let (columns, names) = (Panel { values, stride, order, magnitudes }, &mut rows[..candidates]);
    let mut pivoting = Pivoting { columns, names, pivots, inverses, inertia, limits, done: 0 };
    eliminate_halves(&mut pivoting, 0, candidates, scratch, (team, runtime))?;
    pivoting.finish(below == 0);
    let done = pivoting.done;

    let contribution = front.contributions.above_top(layout.contribution_len(done))?;
    let (block, border) = contribution.split_at_mut(Tiled { order: below }.len());
    let source = Eliminated { values: &values[candidates..], stride, rows: below, pivots: &pivots[..done] };
    update::subtract(
        Target { values: block, columns: below, stride: None },
        Accum::Replace,
        source,
        scratch,
        (team, runtime),
    )?;
    let tile_start = |j| Tiled { order: below }.diagonal(j);
    update::for_tiles(block, 0..below, &tile_start, assembly, &|columns, tile| {
        vectorized(
            #[inline(always)]
            || {
                for index in 0..children.count() {
                    add_to_block(&children.child(index), layout, columns.clone(), tile);
                }
            },
        )
    });
    border[..order - done].copy_from_slice(&magnitudes[done..order]);
    layout.write_delayed(done, values, stride, border);
    for j in 0..done {
        let column = start + j * stride;
        factor.copy_within(column + j + 1..column + order, packed_len(order, j));
    }
    Ok(done)
}

/// The places in `rows`, which ascend, of those in a range.
#[inline(always)]
fn places_of(rows: &[u32], range: Range<usize>) -> Range<usize> {
    rows.partition_point(|&row| (row as usize) < range.start)
        ..rows.partition_point(|&row| (row as usize) < range.end)
}

/// Adds a child's block to the parent's own columns from `first` on, as far as `panel` holds them.
#[inline(always)]
fn add_to_panel(child: &Contribution<'_>, layout: Layout, first: usize, panel: &mut [f64], stride: usize) {
    let (block, rows) = (child.block(), child.in_parent);
    let summed = rows.partition_point(|&row| (row as usize) < layout.own);
    for j in places_of(rows, first..first + panel.len() / stride) {
        let (target, source) =
            (&mut panel[(rows[j] as usize - first) * stride..][..stride], &child.values[block.diagonal(j)..]);
        scatter_add(target, 0, &rows[j..summed], source);
        scatter_add(&mut target[layout.inherited..], 0, &rows[summed..], &source[summed - j..]);
    }
}

/// Adds it to the `columns` of the parent's block that `tile` holds.
#[inline(always)]
fn add_to_block(child: &Contribution<'_>, layout: Layout, columns: Range<usize>, tile: &mut [f64]) {
    let (block, rows, target) = (child.block(), child.in_parent, Tiled { order: layout.below });
    for j in places_of(rows, layout.own + columns.start..layout.own + columns.end) {
        let diagonal = target.diagonal(rows[j] as usize - layout.own) - target.diagonal(columns.start);
        scatter_add(&mut tile[diagonal..], rows[j], &rows[j..], &child.values[block.diagonal(j)..]);
    }
}

/// `target[row - first] += value` for ascending rows. Consecutive rows are added as a vector.
#[inline(always)]
fn scatter_add(target: &mut [f64], first: u32, rows: &[u32], values: &[f64]) {
    const RUN: usize = 4;
    let ((runs, last_rows), (blocks, last_values)) =
        (rows.as_chunks::<RUN>(), values[..rows.len()].as_chunks::<RUN>());
    for (rows, values) in runs.iter().zip(blocks) {
        prefetch(values, AHEAD);
        let values = *values;
        if rows[RUN - 1] - rows[0] == RUN as u32 - 1 {
            let target = &mut target[(rows[0] - first) as usize..][..RUN];
            for i in 0..RUN {
                target[i] += values[i];
            }
        } else {
            for i in 0..RUN {
                target[(rows[i] - first) as usize] += values[i];
            }
        }
    }
    for (row, value) in last_rows.iter().zip(last_values) {
        target[(row - first) as usize] += value;
    }
}

/// Tries the columns `start..end`. All columns before `end` are up to date, before and after.
fn eliminate_halves(
    pivoting: &mut Pivoting<'_, Panel<'_>>,
    start: usize,
    end: usize,
    scratch: &mut [f64],
    machine: (Team, &Runtime),
) -> Result<(), Interrupt> {
    let first = pivoting.done;
    if end - start <= BLOCK {
        let limit = pivoting.limits.growth.min(if start - first < WAITING_COLUMNS {
            MODEST_GROWTH
        } else {
            f64::INFINITY
        });
        vectorized(
            #[inline(always)]
            || pivoting.try_columns(start, end, limit),
        );
        return Ok(());
    }
    let middle = start + (end - start).div_ceil(2).next_multiple_of(BLOCK);
    eliminate_halves(pivoting, start, middle, scratch, machine)?;
    let (stride, rows) = (pivoting.columns.stride, pivoting.columns.order - middle);
    let (left, right) = pivoting.columns.values.split_at_mut(middle * stride);
    let pivots = &pivoting.pivots[first..pivoting.done];
    let source = Eliminated { values: &left[first * stride + middle..], stride, rows, pivots };
    let target = Target { values: &mut right[middle..], columns: end - middle, stride: Some(stride) };
    update::subtract(target, Accum::Add, source, scratch, machine)?;
    eliminate_halves(pivoting, middle, end, scratch, machine)
}

/// The fully summed columns, padded with zeros to whole cache lines.
struct Panel<'a> {
    values: &'a mut [f64],
    stride: usize,
    order: usize,
    magnitudes: &'a mut [f64],
}

/// Rows that are updated at once.
const LANES: usize = 4;

/// The rows of a column from the start of the vector that holds row `k`.
#[inline(always)]
fn vectors_from(column: &mut [f64], k: usize) -> &mut [f64] {
    &mut column[k - k % LANES..]
}

impl Columns for Panel<'_> {
    #[inline(always)]
    fn values(&self) -> (&[f64], usize) {
        (self.values, self.stride)
    }

    #[inline(always)]
    fn magnitudes(&self) -> &[f64] {
        self.magnitudes
    }

    #[inline(always)]
    fn both_mut(&mut self) -> (&mut [f64], &mut [f64]) {
        (self.values, self.magnitudes)
    }

    #[inline(always)]
    fn largest_below(&self, j: usize) -> f64 {
        let (head, lines) = self.values[j * self.stride..][j + 1..self.stride].as_rchunks::<LINE>();
        let mut lanes = [0.0; LINE];
        for line in lines {
            for i in 0..LINE {
                lanes[i] = larger(lanes[i], line[i].abs());
            }
        }
        let largest = lanes.into_iter().fold(0.0, larger);
        head.iter().fold(largest, |most, entry| larger(most, entry.abs()))
    }

    fn eliminate_zero(&mut self, k: usize) {
        self.values[k * self.stride..][..self.stride].fill(0.0);
    }

    #[inline(always)]
    fn eliminate_single(&mut self, k: usize, end: usize, inverse: f64) {
        let stride = self.stride;
        let (column, later) = self.values[k * stride..].split_at_mut(stride);
        let (column, top) = (vectors_from(column, k), k - k % LANES);
        for j in k + 1..end {
            let (multiplier, target) =
                (column[j - top] * inverse, &mut later[(j - k - 1) * stride..][..stride]);
            for (entry, source) in vectors_from(target, k).iter_mut().zip(&*column) {
                *entry -= multiplier * source;
            }
        }
        for (entry, magnitude) in column.iter_mut().zip(vectors_from(self.magnitudes, k)) {
            let multiplier = *entry * inverse;
            *magnitude += (multiplier * *entry).abs();
            *entry = multiplier;
        }
    }

    #[inline(always)]
    fn eliminate_pair(&mut self, k: usize, end: usize, inverse: [f64; 3]) {
        let stride = self.stride;
        let (first, later) = self.values[k * stride..].split_at_mut(stride);
        let (second, later) = later.split_at_mut(stride);
        let (first, second, top) = (vectors_from(first, k), vectors_from(second, k), k - k % LANES);
        for j in k + 2..end {
            let (s, t, _) = pair_multipliers(inverse, first[j - top], second[j - top]);
            let target = vectors_from(&mut later[(j - k - 2) * stride..][..stride], k);
            for (entry, (x, y)) in target.iter_mut().zip(first.iter().zip(&*second)) {
                *entry -= s * x + t * y;
            }
        }
        for ((x, y), magnitude) in first.iter_mut().zip(second).zip(vectors_from(self.magnitudes, k)) {
            let update;
            (*x, *y, update) = pair_multipliers(inverse, *x, *y);
            *magnitude += update;
        }
        first[k + 1 - top] = 0.0;
    }
}
