//! The scaling, the blocks and their order on one level (Curtis et al. 2012, equation 3.3).

use super::NONE;
use super::block::{Block, Pair};
use crate::linalg::accumulator::Accumulator;
use crate::linalg::factor::matching::Matching;
use crate::linalg::factor::order_pairs;
use crate::linalg::{Interrupt, Runtime, Shifted, memory};

/// Bytes that matching and ordering take for each entry of the matrix, at most.
const WORKSPACE_PER_ENTRY: usize = 24;

#[derive(Default)]
pub(super) struct Layout {
    /// The rows of each block, in the order of elimination. A 1×1 block has `NONE` for its second.
    pub blocks: Vec<[u32; 2]>,
    /// Twice the block of each row, plus its place in the block.
    place: Vec<u32>,
    pub scale: Vec<f64>,
    mate: Vec<u32>,
}

impl Layout {
    /// With `same_pattern` as at the last call, the order is kept while the matching is.
    pub fn arrange(
        &mut self,
        matrix: Shifted<'_>,
        same_pattern: bool,
        is_definite: bool,
        runtime: &Runtime,
    ) -> Result<(), Interrupt> {
        memory::probe(WORKSPACE_PER_ENTRY * matrix.matrix.nnz())?;
        let Matching { mate, scale } =
            if is_definite { unmatched(matrix) } else { Matching::of(matrix, runtime)? };
        self.scale = scale;
        if same_pattern && mate == self.mate {
            return Ok(());
        }
        let leaders = (0..).zip(&mate).filter(|&(i, &mate)| i <= mate);
        let blocks: Vec<_> = leaders.map(|(i, &mate)| [i, if mate == i { NONE } else { mate }]).collect();
        self.blocks = order_pairs(matrix.matrix, &mate, runtime)?
            .into_iter()
            .map(|block| blocks[block as usize])
            .collect();
        self.mate = mate;
        self.place.resize(self.scale.len(), 0);
        for (place, &row) in (0..).zip(self.blocks.as_flattened()).filter(|&(_, &row)| row != NONE) {
            self.place[row as usize] = place;
        }
        Ok(())
    }

    /// The place in the block and the number of each of its rows.
    pub fn rows(&self, block: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        self.blocks[block].into_iter().take_while(|&row| row != NONE).map(|row| row as usize).enumerate()
    }

    pub fn is_padded(&self, block: usize) -> bool {
        self.blocks[block][1] == NONE
    }

    /// Puts the `wanted` blocks of a scaled block column into an empty accumulator.
    pub fn load(
        &self,
        matrix: Shifted<'_>,
        block: usize,
        wanted: impl Fn(usize) -> bool,
        column: &mut Accumulator<Block>,
    ) {
        let mut column = column.open();
        for (side, j) in self.rows(block) {
            for (i, value) in matrix.row(j) {
                let place = self.place[i] as usize;
                if wanted(place / 2) && value != 0.0 {
                    column.at(place / 2).0[place % 2][side] = self.scale[i] * value * self.scale[j];
                }
            }
        }
    }

    /// Scales a vector and sorts it into blocks.
    pub fn to_blocks(&self, vector: &[f64], blocks: &mut [Pair]) {
        blocks.fill([0.0; 2]);
        let entries = blocks.as_flattened_mut();
        for ((value, scale), &place) in vector.iter().zip(&self.scale).zip(&self.place) {
            entries[place as usize] = scale * value;
        }
    }

    /// The transpose of `to_blocks`.
    pub fn to_rows(&self, blocks: &[Pair], vector: &mut [f64]) {
        for ((value, scale), &place) in vector.iter_mut().zip(&self.scale).zip(&self.place) {
            *value = scale * blocks.as_flattened()[place as usize];
        }
    }
}

/// Every row by itself, scaled to a unit diagonal.
fn unmatched(matrix: Shifted<'_>) -> Matching {
    let diagonal =
        |i| matrix.row(i).find(|&(j, value)| j == i && value.is_normal()).map_or(1.0, |(_, value)| value);
    let scale = (0..matrix.order()).map(|i| diagonal(i).abs().sqrt().recip()).collect();
    Matching { mate: (0..matrix.order() as u32).collect(), scale }
}
