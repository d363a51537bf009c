//! The Schur complement of a level: from a triangle of blocks to the next level's matrix, with dropping.

use super::NONE;
use super::block::{Block, Pair};
use super::level::Level;
use crate::linalg::passes::larger;
use crate::linalg::vector::{refill, resize};
use crate::linalg::{Csr, Interrupt, memory};

/// The lower triangle by block columns, numbered as in the level's layout.
#[derive(Default)]
pub(super) struct Triangle {
    /// Each block column, and the end of its entries.
    columns: Vec<(u32, usize)>,
    entries: Vec<(u32, Block)>,
    /// The largest entry in each row of each block.
    largest: Vec<Pair>,
    /// The rows of the next level in each block.
    numbers: Vec<[u32; 2]>,
}

impl Triangle {
    pub fn reset(&mut self, level: &Level) -> Result<(), Interrupt> {
        let blocks = level.layout.blocks.len();
        self.columns.clear();
        self.entries.clear();
        refill(&mut self.largest, blocks, [0.0; 2])?;
        refill(&mut self.numbers, blocks, [NONE; 2])?;
        for (number, &place) in (0..).zip(&level.postponed) {
            self.numbers.as_flattened_mut()[place as usize] = number;
        }
        Ok(())
    }

    /// Appends block column `k`, and returns the number of blocks so far.
    pub fn push(&mut self, k: usize, column: &[(u32, Block)]) -> Result<usize, Interrupt> {
        memory::reserve(&mut self.entries, column.len())?;
        for &(row, value) in column {
            for (block, Block(lines)) in [(row as usize, value), (k, value.transposed())] {
                for (largest, line) in self.largest[block].iter_mut().zip(lines) {
                    *largest = larger(*largest, larger(line[1].abs(), line[0].abs()));
                }
            }
            self.entries.push((row, value));
        }
        self.columns.push((k as u32, self.entries.len()));
        Ok(self.entries.len())
    }

    /// Drops each block whose entries are all below `tolerance` times the largest of their row and of their column.
    pub fn drop_small(&mut self, tolerance: f64) {
        let (mut read, mut write) = (0, 0);
        for (k, end) in &mut self.columns {
            let (start, own) = (write, self.largest[*k as usize]);
            for index in read..*end {
                let (row, value) = self.entries[index];
                let other = self.largest[row as usize];
                let matters = |i: usize, j: usize| value.0[i][j].abs() > tolerance * other[i].min(own[j]);
                if row == *k || matters(0, 0) | matters(0, 1) | matters(1, 0) | matters(1, 1) {
                    self.entries[write] = (row, value);
                    write += 1;
                }
            }
            self.entries[start..write].sort_unstable_by_key(|&(row, _)| row);
            read = std::mem::replace(end, write);
        }
        self.entries.truncate(write);
    }

    /// Visits the lower triangle in the order of columns, then rows.
    fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let mut start = 0;
        for &(k, end) in &self.columns {
            for (side, &j) in self.numbers[k as usize].iter().enumerate().filter(|&(_, &j)| j != NONE) {
                for (row, Block(lines)) in &self.entries[start..end] {
                    for (&i, line) in self.numbers[*row as usize].iter().zip(lines) {
                        if i == j || (i > j && i != NONE && line[side] != 0.0) {
                            visit(i as usize, j as usize, line[side]);
                        }
                    }
                }
            }
            start = end;
        }
    }

    /// Both triangles, with `order` rows, in the storage of a `spent` matrix.
    pub fn to_matrix(&self, order: usize, spent: Option<Csr>) -> Result<Csr, Interrupt> {
        let (mut starts, mut columns, mut values) = spent.map(Csr::into_raw_storage).unwrap_or_default();
        // While the rows fill, `starts[i + 1]` is the next free place of row `i`.
        refill(&mut starts, order + 2, 0)?;
        self.for_each_entry(|i, j, _| {
            starts[i + 2] += 1;
            starts[j + 2] += usize::from(i != j);
        });
        (2..order + 2).for_each(|i| starts[i] += starts[i - 1]);
        resize(&mut columns, starts[order + 1])?;
        resize(&mut values, starts[order + 1])?;
        starts.pop();
        self.for_each_entry(|i, j, value| {
            for (row, column) in [(j, i), (i, j)].into_iter().take(if i == j { 1 } else { 2 }) {
                (columns[starts[row + 1]], values[starts[row + 1]]) = (column as u32, value);
                starts[row + 1] += 1;
            }
        });
        Ok(Csr::new((order, order), starts, columns, values))
    }
}
