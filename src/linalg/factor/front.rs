//! One front: what is summed into it, and where its results go.

use super::Inertia;
use super::pivoting::{Diagonal, Limits};
use super::stack::Stack;
use super::symbolic::Entry;
use super::update::Tiled;

/// The rows of a front: its own pivots, those that its children delayed, and the rest.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub own: usize,
    pub inherited: usize,
    pub below: usize,
}

impl Layout {
    /// The number of fully summed rows.
    #[inline(always)]
    pub fn candidates(self) -> usize {
        self.own + self.inherited
    }

    #[inline(always)]
    pub fn order(self) -> usize {
        self.candidates() + self.below
    }

    /// Where a row of the symbolic front lies once the delayed rows are in.
    #[inline(always)]
    pub fn place(self, row: u32) -> usize {
        row as usize + if row as usize >= self.own { self.inherited } else { 0 }
    }

    /// The size of the contribution after `done` pivots. It is stored as the block of the rows below the fully
    /// summed ones, the magnitudes of all its rows, and the delayed columns.
    #[inline(always)]
    pub fn contribution_len(self, done: usize) -> usize {
        Tiled { order: self.below }.len() + (1 + self.candidates() - done) * (self.order() - done)
    }

    /// Copies the delayed columns of a front to the end of its contribution.
    #[inline(always)]
    pub fn write_delayed(self, done: usize, columns: &[f64], stride: usize, after_block: &mut [f64]) {
        let height = self.order() - done;
        for j in done..self.candidates() {
            after_block[(j + 1 - done) * height..][..height]
                .copy_from_slice(&columns[j * stride + done..][..height]);
        }
    }
}

/// The entries below the diagonal in the first `pivots` columns of a front.
#[inline(always)]
pub(super) fn packed_len(order: usize, pivots: usize) -> usize {
    pivots * order - pivots * (pivots + 1) / 2
}

/// The entries of the matrix that belong to a front.
pub(super) struct Original<'a> {
    /// The scaled diagonal of the front's own columns.
    pub diagonal: &'a [f64],
    pub entries: &'a [Entry],
    /// The unscaled value of each entry.
    pub values: &'a [f64],
    /// The scale of every row, by name.
    pub scale: &'a [f64],
}

/// A front that is ready to be factorized. The kernels write above the tops of the stacks.
pub(super) struct Front<'a> {
    pub layout: Layout,
    /// The names of the rows.
    pub rows: &'a mut [u32],
    pub original: Original<'a>,
    pub limits: Limits<'a>,
    pub inertia: &'a mut Inertia,
    pub pivots: &'a mut [Diagonal],
    pub inverses: &'a mut [Diagonal],
    /// Receives each column of L, from below its diagonal.
    pub factor: &'a mut Stack<f64>,
    pub contributions: &'a mut Stack<f64>,
    pub scratch: &'a mut Stack<f64>,
}

impl Original<'_> {
    /// Writes the scaled entries into cleared columns.
    #[inline(always)]
    pub fn write(
        &self,
        layout: Layout,
        rows: &[u32],
        columns: &mut [f64],
        stride: usize,
        magnitudes: &mut [f64],
    ) {
        for (j, &diagonal) in self.diagonal.iter().enumerate() {
            (columns[j * stride + j], magnitudes[j]) = (diagonal, diagonal.abs());
        }
        for (entry, value) in self.entries.iter().zip(self.values) {
            let (row, column) = (layout.place(entry.row), entry.column as usize);
            let scale = self.scale[rows[row] as usize] * self.scale[rows[column] as usize];
            columns[column * stride + row] = value * scale;
        }
    }
}

/// What a child hands to its parent, in the form that [`Layout::contribution_len`] describes.
pub(super) struct Contribution<'a> {
    pub values: &'a [f64],
    /// The names of the delayed rows.
    pub delayed: &'a [u32],
    /// The row in the parent's symbolic front of each row below, ascending.
    pub in_parent: &'a [u32],
}

impl Contribution<'_> {
    #[inline(always)]
    pub fn block(&self) -> Tiled {
        Tiled { order: self.in_parent.len() }
    }

    /// Adds all but the block to the parent. The delayed rows become its rows from `first` on.
    #[inline(always)]
    pub fn add_border(
        &self,
        layout: Layout,
        first: usize,
        columns: &mut [f64],
        stride: usize,
        magnitudes: &mut [f64],
    ) {
        let (delayed, border) = (self.delayed.len(), &self.values[self.block().len()..]);
        for (&row, magnitude) in self.in_parent.iter().zip(&border[delayed..]) {
            magnitudes[layout.place(row)] += magnitude;
        }
        for j in 0..delayed {
            let (column, source) = (first + j, &border[(j + 1) * (delayed + self.in_parent.len())..]);
            magnitudes[column] = border[j];
            columns[column * stride + column..][..delayed - j].copy_from_slice(&source[j..delayed]);
            for (&row, value) in self.in_parent.iter().zip(&source[delayed..]) {
                let row = layout.place(row);
                columns[row.min(column) * stride + row.max(column)] += value;
            }
        }
    }
}

/// The children of a front.
pub(super) trait Children: Sync {
    fn count(&self) -> usize;

    fn child(&self, index: usize) -> Contribution<'_>;
}
