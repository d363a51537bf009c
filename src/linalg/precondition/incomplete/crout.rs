//! One level of the inverse-based factorization, in Crout's order (Bollhöfer and Saad 2006).
//!
//! Each block is either eliminated or postponed. It is postponed if its rows of `L⁻¹` are estimated to be too large,
//! or if its pivot would give a column of `L` that is too large or too long.

use super::block::{Block, Pair, difference};
use super::level::{Column, Level};
use super::{Dropping, NONE};
use crate::linalg::accumulator::Accumulator;
use crate::linalg::factor::{Inertia, gill_murray};
use crate::linalg::passes::larger;
use crate::linalg::vector::refill;
use crate::linalg::{Interrupt, Runtime, Shifted, memory};

/// A column of no more blocks than this is kept whole: dropping would save next to nothing. Not measured.
const SHORT_COLUMN: usize = 4;
/// A column may have this many blocks, or this many times the mean length of a row. A longer one would fill the Schur
/// complement. Not measured.
const LONG_COLUMN: (usize, usize) = (64, 4);
/// An entry of `L` may be this many times the bound on `L⁻¹`. At 1, well matched 2×2 pivots would be refused.
const ENTRY_SLACK: f64 = 2.0;
/// Scaled entries are at most 1, so a pivot below this has cancelled. The exact solver judges what is left of it. It is
/// the root of the rounding unit.
const SMALLEST_PIVOT: f64 = 1e-8;
const BLOCKS_PER_TIME_CHECK: usize = 1024;

/// Where the factorization stands in a finished column. Its entries lie in three runs: postponed rows in rising
/// order, eliminated rows, and from `next` on the rows still to come, in rising order.
struct Cursor {
    postponed_end: usize,
    next: usize,
    /// Another column whose next entry is in the same row.
    link: u32,
    pivot: Block,
}

#[derive(Default)]
pub(super) struct Crout {
    cursors: Vec<Cursor>,
    /// For each row, a column whose next entry is in it.
    waiting: Vec<u32>,
    pub is_postponed: Vec<bool>,
    /// The sums so far in the solve of `L x = (±1, ±1, …)`, whose signs make `x` grow (Cline et al. 1979).
    growth: Vec<Pair>,
    column: Accumulator<Block>,
    undropped: Vec<(u32, Block)>,
}

impl Crout {
    /// Fills `level`, whose layout is set, and returns the inertia of its pivots.
    pub fn eliminate(
        &mut self,
        matrix: Shifted<'_>,
        level: &mut Level,
        dropping: Dropping,
        runtime: &Runtime,
    ) -> Result<Inertia, Interrupt> {
        let blocks = level.layout.blocks.len();
        self.reset(level)?;
        let longest = LONG_COLUMN.0.max(LONG_COLUMN.1 * matrix.matrix.nnz() / matrix.order());
        let mut inertia = Inertia::default();
        for k in 0..blocks {
            if k % BLOCKS_PER_TIME_CHECK == 0 {
                runtime.check_time()?;
            }
            let x = self.growth[k].map(|sum| sum + 1f64.copysign(sum));
            let estimate = larger(x[1].abs(), x[0].abs());
            let mut pivots = None;
            if estimate <= dropping.inverse_norm {
                let mut pivot = self.assemble(matrix, level, k);
                if dropping.is_definite {
                    let largest =
                        self.column.entries().fold(0.0, |most, (_, value)| larger(value.size(), most));
                    pivot.0[0][0] = gill_murray(pivot.0[0][0], largest, SMALLEST_PIVOT);
                }
                let inverse =
                    self.divide(pivot, dropping.factor / estimate, ENTRY_SLACK * dropping.inverse_norm);
                pivots = inverse.filter(|_| self.undropped.len() <= longest).map(|inverse| (pivot, inverse));
            }
            if let Some((pivot, inverse)) = pivots {
                pivot.count_signs(level.layout.is_padded(k), &mut inertia);
                self.store(level, k, pivot, inverse)?;
                let x = [x[0], if level.layout.is_padded(k) { 0.0 } else { x[1] }];
                for &(row, value) in &self.undropped {
                    self.growth[row as usize] = difference(self.growth[row as usize], value * x);
                }
            } else {
                self.is_postponed[k] = true;
                level.postponed.extend(level.layout.rows(k).map(|(side, _)| (2 * k + side) as u32));
            }
            self.pass_row(level, k);
        }
        Ok(inertia)
    }

    fn reset(&mut self, level: &mut Level) -> Result<(), Interrupt> {
        let blocks = level.layout.blocks.len();
        refill(&mut self.waiting, blocks, NONE)?;
        refill(&mut self.is_postponed, blocks, false)?;
        refill(&mut self.growth, blocks, [0.0; 2])?;
        self.cursors.clear();
        level.columns.clear();
        level.rows.clear();
        level.values.clear();
        level.postponed.clear();
        level.work.resize(blocks, [0.0; 2]);
        self.column.widen(blocks)
    }

    /// Forms column `k` of the current Schur complement, and takes out its pivot.
    fn assemble(&mut self, matrix: Shifted<'_>, level: &Level, k: usize) -> Block {
        level.layout.load(matrix, k, |row| row >= k || self.is_postponed[row], &mut self.column);
        let mut j = self.waiting[k];
        while j != NONE {
            let (cursor, entries) = (&self.cursors[j as usize], &level.columns[j as usize].entries);
            let factor = cursor.pivot * level.values[cursor.next].transposed();
            subtract(&mut self.column, level, entries.start..cursor.postponed_end, factor);
            subtract(&mut self.column, level, cursor.next..entries.end, factor);
            j = cursor.link;
        }
        let [[first, _], [below, second]] = std::mem::take(self.column.open().at(k)).0;
        Block([[first, below], [below, if level.layout.is_padded(k) { 1.0 } else { second }]])
    }

    /// Divides the assembled column by `pivot` and keeps its blocks above `tolerance`. Returns the inverse of the
    /// pivot, unless that or the column is too large.
    fn divide(&mut self, pivot: Block, tolerance: f64, bound: f64) -> Option<Block> {
        let inverse = pivot.inverse().filter(|inverse| inverse.size() * SMALLEST_PIVOT <= 1.0);
        let factor = inverse.unwrap_or_default();
        // The accumulator also counts the emptied place of the pivot.
        let tolerance = if self.column.len() <= SHORT_COLUMN + 1 { 0.0 } else { tolerance };
        self.undropped.clear();
        self.column.drain(|row, value| {
            self.undropped
                .extend(Some((row as u32, value * factor)).filter(|(_, value)| value.size() > tolerance))
        });
        inverse.filter(|_| self.undropped.iter().all(|(_, value)| value.size() <= bound))
    }

    fn store(
        &mut self,
        level: &mut Level,
        k: usize,
        pivot: Block,
        inverse_pivot: Block,
    ) -> Result<(), Interrupt> {
        self.undropped.sort_unstable_by_key(|&(row, _)| row);
        memory::reserve(&mut level.rows, self.undropped.len())?;
        memory::reserve(&mut level.values, self.undropped.len())?;
        let start = level.rows.len();
        level.rows.extend(self.undropped.iter().map(|&(row, _)| row));
        level.values.extend(self.undropped.iter().map(|&(_, value)| value));
        level.columns.push(Column { block: k as u32, entries: start..level.rows.len(), inverse_pivot });
        let next = start + self.undropped.partition_point(|&(row, _)| (row as usize) < k);
        self.cursors.push(Cursor { postponed_end: next, next, link: NONE, pivot });
        self.enlist(level, self.cursors.len() - 1, level.rows.len());
        Ok(())
    }

    /// Makes column `j` wait for the row of its next entry, if that comes before `end`.
    fn enlist(&mut self, level: &Level, j: usize, end: usize) {
        let cursor = &mut self.cursors[j];
        if cursor.next < end {
            cursor.link = std::mem::replace(&mut self.waiting[level.rows[cursor.next] as usize], j as u32);
        }
    }

    /// Moves the columns that waited for row `k` on to their next rows.
    fn pass_row(&mut self, level: &mut Level, k: usize) {
        let mut j = std::mem::replace(&mut self.waiting[k], NONE);
        while j != NONE {
            let cursor = &mut self.cursors[j as usize];
            if self.is_postponed[k] {
                level.rows.swap(cursor.postponed_end, cursor.next);
                level.values.swap(cursor.postponed_end, cursor.next);
                cursor.postponed_end += 1;
            }
            cursor.next += 1;
            let column = std::mem::replace(&mut j, cursor.link) as usize;
            self.enlist(level, column, level.columns[column].entries.end);
        }
    }

    /// The pivot of column `j`, and the end of its entries in postponed rows.
    pub fn finished(&self, j: usize) -> (Block, usize) {
        (self.cursors[j].pivot, self.cursors[j].postponed_end)
    }
}

/// Subtracts some `entries` of `L`, times `factor`.
#[inline(always)]
pub(super) fn subtract(
    column: &mut Accumulator<Block>,
    level: &Level,
    entries: std::ops::Range<usize>,
    factor: Block,
) {
    let mut column = column.open();
    for (&row, &value) in level.rows[entries.clone()].iter().zip(&level.values[entries]) {
        column.at(row as usize).subtract(value * factor);
    }
}
