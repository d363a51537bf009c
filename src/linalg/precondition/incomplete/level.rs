//! The factors of one level, and the substitutions with them.

use std::ops::Range;

use super::block::{Block, Pair, difference};
use super::layout::Layout;

/// An eliminated block: its column of `L` and its pivot.
pub(super) struct Column {
    pub block: u32,
    pub entries: Range<usize>,
    pub inverse_pivot: Block,
}

/// `[L₁₁, 0; L₂₁, I]` and `D₁₁`, with the rows numbered as in the layout.
#[derive(Default)]
pub(super) struct Level {
    pub layout: Layout,
    pub columns: Vec<Column>,
    pub rows: Vec<u32>,
    pub values: Vec<Block>,
    /// For each row of the Schur complement, twice its block plus its place in the block.
    pub postponed: Vec<u32>,
    pub work: Vec<Pair>,
}

impl Level {
    /// What adding `diagonal` to the postponed rows of this level's matrix adds to its Schur complement.
    pub fn restrict_diagonal(&self, diagonal: Vec<f64>) -> Vec<f64> {
        let rows =
            self.postponed.iter().map(|&place| self.layout.blocks.as_flattened()[place as usize] as usize);
        rows.map(|row| diagonal[row] * self.layout.scale[row].powi(2)).collect()
    }

    /// Solves with `L` and `D`, and leaves the right side of the Schur complement at the head of `vector`.
    pub fn descend(&mut self, vector: &mut [f64]) {
        let work = &mut self.work[..];
        self.layout.to_blocks(vector, work);
        for Column { block, entries, inverse_pivot } in &self.columns {
            let x = work[*block as usize];
            for (&row, &value) in self.rows[entries.clone()].iter().zip(&self.values[entries.clone()]) {
                work[row as usize] = difference(work[row as usize], value * x);
            }
            work[*block as usize] = *inverse_pivot * x;
        }
        for (value, &place) in vector.iter_mut().zip(&self.postponed) {
            *value = work.as_flattened()[place as usize];
        }
    }

    /// Takes the solution of the Schur complement from the head of `vector`, and solves with `Lᵀ`.
    pub fn ascend(&mut self, vector: &mut [f64]) {
        let work = &mut self.work[..];
        for (&value, &place) in vector.iter().zip(&self.postponed) {
            work.as_flattened_mut()[place as usize] = value;
        }
        for Column { block, entries, .. } in self.columns.iter().rev() {
            let entries = self.rows[entries.clone()].iter().zip(&self.values[entries.clone()]);
            work[*block as usize] = entries.fold(work[*block as usize], |x, (&row, value)| {
                difference(x, value.transposed_times(work[row as usize]))
            });
        }
        self.layout.to_rows(work, vector);
    }
}
