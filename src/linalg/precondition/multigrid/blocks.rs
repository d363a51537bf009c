//! The matrix of one level, in 2×2 blocks and in the order of relaxation.
//!
//! A node holds a state and its multiplier, so that a block is `[H, Aᵀ; A, -C]`. A parameter fills only the first
//! half of a node, and the border's unknowns share nodes two by two, after the interior ones.

use std::ops::Range;

use super::accumulator::{Accumulator, AccumulatorPool, Block, OpenRow};
use super::rows::{LOOKAHEAD, Rows};
use crate::linalg::quads::{Quads, with_quads};
use crate::linalg::vector::prefetch;
use crate::linalg::{Interrupt, Team};

/// The two unknowns of a node.
pub(super) type Pair = [f64; 2];
/// A block off the diagonal. Barrier terms, which need double precision, stay on the diagonal.
pub(super) type Single = [f32; 4];

/// Places in a block.
pub(super) const HESSIAN: usize = 0;
pub(super) const ADJOINT: usize = 1;
pub(super) const OPERATOR: usize = 2;
pub(super) const CONTROL: usize = 3;

/// Nodes below which more slabs only add overhead.
const LEAST_SLAB: usize = 1024;
const MOST_SLABS: usize = 256;
const BORDER_SLABS: usize = 16;

#[inline(always)]
pub(super) fn widen(block: &Single) -> Block {
    [block[0].into(), block[1].into(), block[2].into(), block[3].into()]
}

#[inline(always)]
pub(super) fn times(block: &Block, x: Pair) -> Pair {
    [block[0] * x[0] + block[1] * x[1], block[2] * x[0] + block[3] * x[1]]
}

/// A division of the nodes into slabs of consecutive numbers. A forward sweep takes the even slabs, then the odd
/// ones. The division depends on the matrix alone, so any number of threads gives the same sweep.
#[derive(Clone, Copy, Default)]
pub(super) struct Partition {
    pub interior: usize,
    pub nodes: usize,
    pub width: usize,
    /// `2⁶³ / width`, rounded up. A product with it is an exact division (Lemire, Kaser and Kurz 2019).
    reciprocal: u64,
    pub border_width: usize,
}

impl Partition {
    /// Slabs as wide as `bandwidth` touch only the next ones, and leave all of one parity independent.
    pub fn new(interior: usize, border: usize, bandwidth: usize) -> Self {
        let slabs = (interior / bandwidth.max(LEAST_SLAB)).clamp(4, MOST_SLABS) / 4 * 4;
        let width = interior.div_ceil(slabs).max(1);
        Self {
            interior,
            nodes: interior + border,
            width,
            reciprocal: (1_u64 << 63).div_ceil(width as u64),
            border_width: border.div_ceil(BORDER_SLABS).max(1),
        }
    }

    pub fn border(&self) -> usize {
        self.nodes - self.interior
    }

    pub fn interior_slabs(&self) -> usize {
        self.interior.div_ceil(self.width)
    }

    fn slabs(&self) -> usize {
        self.interior_slabs() + self.border().div_ceil(self.border_width)
    }

    #[inline(always)]
    fn slab_of(&self, node: usize) -> usize {
        if node < self.interior {
            ((node as u128 * u128::from(self.reciprocal)) >> 63) as usize
        } else {
            self.interior_slabs() + (node - self.interior) / self.border_width
        }
    }

    fn range(&self, slab: usize) -> Range<usize> {
        match slab.checked_sub(self.interior_slabs()) {
            None => slab * self.width..self.interior.min((slab + 1) * self.width),
            Some(k) => {
                let start = self.interior + k * self.border_width;
                start..self.nodes.min(start + self.border_width)
            }
        }
    }
}

/// Consecutive rows, split by the place of each column in a forward sweep.
#[derive(Default)]
pub(super) struct Slab {
    pub nodes: Range<usize>,
    pub diagonal: Vec<Block>,
    /// Interior columns that a forward sweep relaxes before the row.
    pub before: Rows<Single>,
    /// Interior columns that it relaxes after the row.
    pub after: Rows<Single>,
    pub border: Rows<Single>,
    /// What the sum of each row has noted for its next time on this pattern.
    notes: Rows<()>,
    /// The other interior slabs in which it has columns.
    touched: Vec<usize>,
}

impl Slab {
    pub fn parts(&self) -> [&Rows<Single>; 3] {
        [&self.before, &self.after, &self.border]
    }

    fn reset(&mut self, nodes: Range<usize>) {
        self.nodes = nodes;
        self.diagonal.clear();
        self.touched.clear();
        self.notes.clear();
        [&mut self.before, &mut self.after, &mut self.border].into_iter().for_each(Rows::clear);
    }

    /// Appends a row.
    #[inline(always)]
    fn store(&mut self, index: usize, partition: &Partition, row: &mut Accumulator) -> Result<(), Interrupt> {
        let node = self.nodes.start + self.diagonal.len();
        let in_border = node >= partition.interior;
        self.before.reserve(row.len())?;
        self.after.reserve(row.len())?;
        self.border.reserve(row.len().min(partition.border()))?;
        let (mut diagonal, mut lost) = ([0.0; 4], [0.0; 4]);
        row.drain(
            #[inline(always)]
            |column, block| {
                if column == node {
                    diagonal = block;
                    return;
                }
                if column >= partition.interior {
                    return self.border.push(column, round(&block, &mut [0.0; 4]));
                }
                let rounded = round(&block, &mut lost);
                let comes_before = if in_border || self.nodes.contains(&column) {
                    column < node
                } else {
                    let other = partition.slab_of(column);
                    if !self.touched.contains(&other) {
                        self.touched.push(other);
                    }
                    (other % 2, other) < (index % 2, index)
                };
                std::hint::select_unpredictable(comes_before, &mut self.before, &mut self.after)
                    .push(column, rounded);
            },
        );
        self.diagonal.push(if in_border { diagonal } else { compensated(diagonal, lost) });
        self.before.end_row();
        self.after.end_row();
        self.border.end_row();
        Ok(())
    }

    /// Replaces the values of a row whose pattern is unchanged.
    #[inline(always)]
    fn overwrite(&mut self, node: usize, partition: &Partition, row: &mut Accumulator) {
        let row = &mut row.open();
        let (local, mut lost) = (node - self.nodes.start, [0.0; 4]);
        overwrite_part(self.before.row_mut(local), row, &mut lost);
        overwrite_part(self.after.row_mut(local), row, &mut lost);
        overwrite_part(self.border.row_mut(local), row, &mut [0.0; 4]);
        let diagonal = row.take(node);
        self.diagonal[local] = if node < partition.interior { compensated(diagonal, lost) } else { diagonal };
        row.forget();
    }
}

#[inline(always)]
fn overwrite_part((columns, blocks): (&[u32], &mut [Single]), row: &mut OpenRow<'_>, lost: &mut Block) {
    for k in 0..columns.len() {
        prefetch(blocks, k + LOOKAHEAD as usize);
        blocks[k] = round(&row.take(columns[k] as usize), lost);
    }
}

/// Rounds a block to single precision, and adds the error to `lost`.
#[inline(always)]
fn round(block: &Block, lost: &mut Block) -> Single {
    let rounded = [block[0] as f32, block[1] as f32, block[2] as f32, block[3] as f32];
    let stored = widen(&rounded);
    for k in 0..4 {
        lost[k] += block[k] - stored[k];
    }
    rounded
}

/// Gives the diagonal what rounding took from the operator's row. Row sums stay exact, and with them the tiny energy
/// of a stiff inclusion that floats in a soft medium.
#[inline(always)]
fn compensated(mut diagonal: Block, lost: Block) -> Block {
    diagonal[ADJOINT] += lost[ADJOINT];
    diagonal[OPERATOR] += lost[OPERATOR];
    diagonal
}

/// What the sum of a row may use beside that row.
pub(super) struct RowWorkspace<'a> {
    /// For columns below the width that was asked for.
    pub sums: &'a mut Accumulator,
    /// Columns that are noted with a new pattern, and the row that has them.
    pub notes: &'a mut Rows<()>,
    pub local: usize,
}

#[derive(Default)]
pub(super) struct BlockMatrix {
    pub partition: Partition,
    pub slabs: Vec<Slab>,
    /// Groups of interior slabs that share no entry, in the order of a forward sweep.
    waves: Vec<Vec<usize>>,
}

impl BlockMatrix {
    /// Refills the matrix, on a new partition or else on its present pattern. `sum_row(quads, node, row, spare)` sums a row.
    pub fn fill(
        &mut self,
        new_partition: Option<Partition>,
        (accumulators, width): (&AccumulatorPool, usize),
        team: Team,
        sum_row: impl Fn(Quads, usize, &mut Accumulator, RowWorkspace<'_>) -> Result<(), Interrupt> + Sync,
    ) -> Result<(), Interrupt> {
        let partition = new_partition.unwrap_or(self.partition);
        self.partition = partition;
        self.slabs.resize_with(partition.slabs(), Slab::default);
        team.try_each(&mut self.slabs, |index, slab| {
            if new_partition.is_some() {
                slab.reset(partition.range(index));
            }
            accumulators.lend([partition.nodes, width], |row, sums| {
                with_quads(
                    #[inline(always)]
                    |quads| {
                        for node in partition.range(index) {
                            let (notes, local) = (&mut slab.notes, node - slab.nodes.start);
                            sum_row(quads, node, row, RowWorkspace { sums, notes, local })?;
                            if new_partition.is_some() {
                                slab.store(index, &partition, row)?;
                            } else {
                                slab.overwrite(node, &partition, row);
                            }
                        }
                        Ok(())
                    },
                )
            })
        })?;
        if new_partition.is_some() {
            self.schedule();
        }
        Ok(())
    }

    /// Puts each slab in the first wave after those of the earlier slabs with which it shares an entry.
    fn schedule(&mut self) {
        let count = self.partition.interior_slabs();
        let (mut earliest, mut after) = (vec![0; count], vec![0; count]);
        self.waves.clear();
        for index in (0..count).step_by(2).chain((1..count).step_by(2)) {
            let touched = &self.slabs[index].touched;
            let wave = touched.iter().map(|&other| after[other]).fold(earliest[index], usize::max);
            after[index] = wave + 1;
            touched.iter().for_each(|&other| earliest[other] = earliest[other].max(wave + 1));
            self.waves.resize_with(self.waves.len().max(wave + 1), Vec::new);
            self.waves[wave].push(index);
        }
    }

    /// Runs `task` on the interior slabs in the order of a sweep. Slabs that run at the same time share no entry.
    pub fn in_waves(&self, backward: bool, team: Team, task: impl Fn(&Slab) + Sync) {
        for k in 0..self.waves.len() {
            let wave = &self.waves[if backward { self.waves.len() - 1 - k } else { k }];
            team.for_each(wave.len(), |place| task(&self.slabs[wave[place]]));
        }
    }

    /// The slab of a node, and its row there.
    #[inline(always)]
    pub fn locate(&self, node: usize) -> (&Slab, usize) {
        let slab = &self.slabs[self.partition.slab_of(node)];
        (slab, node - slab.nodes.start)
    }

    #[inline(always)]
    pub fn diagonal(&self, node: usize) -> &Block {
        let (slab, row) = self.locate(node);
        &slab.diagonal[row]
    }

    /// The blocks of a row in the other interior columns.
    #[inline(always)]
    pub fn neighbours(&self, node: usize) -> impl Iterator<Item = (usize, Single)> + Clone {
        let (slab, row) = self.locate(node);
        slab.before.entries(row).chain(slab.after.entries(row))
    }

    /// The same as two slices of columns and blocks, which make tighter loops.
    #[inline(always)]
    pub fn halves(&self, node: usize) -> [(&[u32], &[Single]); 2] {
        let (slab, row) = self.locate(node);
        [slab.before.view().row_ahead(row, LOOKAHEAD), slab.after.view().row_ahead(row, LOOKAHEAD)]
    }

    /// Sets the blocks of a row to zero in the chosen columns, and replaces its diagonal.
    pub fn erase(&mut self, node: usize, diagonal: Block, chosen: impl Fn(usize) -> bool) {
        let slab = &mut self.slabs[self.partition.slab_of(node)];
        let row = node - slab.nodes.start;
        slab.diagonal[row] = diagonal;
        for part in [&mut slab.before, &mut slab.after, &mut slab.border] {
            let (columns, blocks) = part.row_mut(row);
            for (_, block) in columns.iter().zip(blocks).filter(|(column, _)| chosen(**column as usize)) {
                *block = [0.0; 4];
            }
        }
    }

    /// The number of blocks off the diagonal.
    #[cfg(test)]
    pub fn stored(&self) -> usize {
        self.slabs.iter().flat_map(Slab::parts).map(Rows::stored).sum()
    }
}
