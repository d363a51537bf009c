//! Sums of 2×2 blocks in a sparse accumulator.

use crate::linalg::accumulator as sparse;
use crate::linalg::quads::Quads;

/// A 2×2 block by rows.
pub(super) type Block = [f64; 4];
pub(super) type Accumulator = sparse::Accumulator<Block>;
pub(super) type AccumulatorPool = sparse::Accumulators<Block>;
pub(super) type OpenRow<'a> = sparse::OpenRow<'a, Block>;

/// The sums of a row, by column.
pub(super) trait Sums {
    fn at(&mut self, column: usize) -> &mut Block;

    #[inline(always)]
    fn add(&mut self, column: usize, term: Block) {
        let sum = self.at(column);
        *sum = [sum[0] + term[0], sum[1] + term[1], sum[2] + term[2], sum[3] + term[3]];
    }

    /// Adds `factor` times `block(value)`, entry by entry, in each of the columns.
    #[inline(always)]
    fn add_row<T: Copy>(
        &mut self,
        quads: Quads,
        (columns, values): (&[u32], &[T]),
        factor: Block,
        block: impl Fn(T) -> Block,
    ) {
        for k in 0..columns.len() {
            let sum = self.at(columns[k] as usize);
            *sum = quads.mul_add(block(values[k]), factor, *sum);
        }
    }
}

impl Sums for [Block] {
    #[inline(always)]
    fn at(&mut self, column: usize) -> &mut Block {
        &mut self[column]
    }
}

impl Sums for OpenRow<'_> {
    #[inline(always)]
    fn at(&mut self, column: usize) -> &mut Block {
        OpenRow::at(self, column)
    }
}
