//! Smoothed prolongation and the Galerkin product.
//!
//! States are prolonged by a Jacobi step with the operator, and multipliers by one with its adjoint (Sala and
//! Tuminaro 2008). The coarse matrix stays symmetric, and its operator stays stable under convection and time steps.

use super::accumulator::{Accumulator, AccumulatorPool, Block, Sums};
use super::affinity::Affinity;
use super::aggregate::{Aggregates, NONE};
use super::blocks::{ADJOINT, BlockMatrix, HESSIAN, OPERATOR, Pair, Partition, RowWorkspace};
use super::labels::Label;
use super::rows::{CHUNK, LOOKAHEAD, Rows, keep_first};
use crate::linalg::quads::Quads;
use crate::linalg::vector::{prefetch, vectorized};
use crate::linalg::{Interrupt, Team};

/// Entries below this share of their row's largest are lumped into the diagonal of the Jacobi step. That keeps the
/// coarse rows short. Not measured.
const FILTER: f32 = 0.1;
/// The damping of that step, over the bound on the spectral radius that the row's absolute sum gives. Vaněk, Mandel and
/// Brezina (1996) take 4/3 over the radius itself, which the bound exceeds. Not measured.
const DAMPING: f64 = 1.6;
/// Coarse nodes in one parallel task of a restriction.
const COARSE_CHUNK: usize = 128;
/// The next coarse nodes tend to need the fine rows, and the entries, this far after the present ones.
const NEXT_ROWS: usize = 6;
const NEXT_ENTRIES: isize = 20;

/// The weights of a state and of a multiplier.
type Weights = [f32; 2];

#[derive(Default)]
pub(super) struct Transfer {
    pub aggregates: Aggregates,
    prolongation: Rows<Weights>,
    restriction: Rows<Weights>,
    pieces: Vec<Rows<Weights>>,
    coarse: Partition,
}

impl Transfer {
    /// Chooses the coarse nodes and the weights between the levels. With `lumps_singletons`, no node is interpolated
    /// from a singleton.
    pub fn build(
        &mut self,
        (matrix, labels, affinity): (&BlockMatrix, &[Label], &Affinity),
        lumps_singletons: bool,
        coarse_labels: &mut Vec<Label>,
        accumulators: &AccumulatorPool,
        team: Team,
    ) -> Result<(), Interrupt> {
        self.aggregates.form(matrix, labels, affinity, coarse_labels, team)?;
        let (nodes, aggregates) = (labels.len(), &self.aggregates.of[..]);
        let smoothing = Smoothing { matrix, labels, affinity, aggregates, lumps_singletons };
        self.pieces.resize_with(nodes.div_ceil(CHUNK), Rows::default);
        team.try_each(&mut self.pieces, |chunk, piece| {
            piece.clear();
            let mut candidates = Vec::new();
            accumulators.lend([coarse_labels.len(), 0], |row, _| {
                for i in chunk * CHUNK..nodes.min((chunk + 1) * CHUNK) {
                    smoothing.sum_row(i, &mut candidates, row);
                    piece.reserve(row.len())?;
                    row.drain(|column, sum| piece.push(column, [sum[0] as f32, sum[1] as f32]));
                    piece.end_row();
                }
                Ok(())
            })
        })?;
        let (joined, bandwidth) = team.join(
            || {
                self.prolongation.concatenate(&self.pieces)?;
                self.restriction.transpose(&self.prolongation, coarse_labels.len())
            },
            || self.pieces.iter().map(widest_row).max().unwrap_or(0),
        );
        let border = matrix.partition.border();
        self.coarse = Partition::new(coarse_labels.len() - border, border, bandwidth + bandwidth / 3);
        joined
    }

    /// Forms Pᵀ K P row by row, as (Pᵀ K) P. With a new P it notes the columns of Pᵀ K. Later products replay those,
    /// and keep no account of any pattern.
    pub fn galerkin(
        &self,
        fine: &BlockMatrix,
        coarse: &mut BlockMatrix,
        is_new: bool,
        accumulators: &AccumulatorPool,
        team: Team,
    ) -> Result<(), Interrupt> {
        let workspace = (accumulators, fine.partition.nodes);
        if is_new {
            coarse.fill(
                Some(self.coarse),
                workspace,
                team,
                #[inline(always)]
                |quads, node, row, RowWorkspace { sums, notes, .. }| {
                    self.add_restricted_row(quads, fine, node, &mut sums.open());
                    notes.push_row(sums.columns())?;
                    let row = &mut row.open();
                    sums.drain(
                        #[inline(always)]
                        |j, block| self.add_prolonged(quads, j, block, row),
                    );
                    Ok(())
                },
            )
        } else {
            coarse.fill(
                None,
                workspace,
                team,
                #[inline(always)]
                |quads, node, row, RowWorkspace { sums, notes, local }| {
                    let (sums, row) = (sums.sums(), row.sums());
                    self.add_restricted_row(quads, fine, node, sums);
                    for &j in notes.view().row_ahead(local, 4 * LOOKAHEAD).0 {
                        // The next rows tend to have the next columns.
                        prefetch(sums, j as usize + NEXT_ROWS);
                        self.add_prolonged(quads, j as usize, std::mem::take(&mut sums[j as usize]), row);
                    }
                    Ok(())
                },
            )
        }
    }

    /// Adds a row of Pᵀ K.
    #[inline(always)]
    fn add_restricted_row(
        &self,
        quads: Quads,
        fine: &BlockMatrix,
        node: usize,
        sums: &mut (impl Sums + ?Sized),
    ) {
        let has_border = fine.partition.border() > 0;
        for (i, [state, multiplier]) in self.restriction.entries(node) {
            let weights = quads.widen([state, state, multiplier, multiplier]);
            let ((slab, local), widen) = (
                fine.locate(i),
                #[inline(always)]
                |block| quads.widen(block),
            );
            prefetch(&slab.diagonal, local + NEXT_ROWS);
            let own = sums.at(i);
            *own = quads.mul_add(slab.diagonal[local], weights, *own);
            sums.add_row(quads, slab.before.view().row_ahead(local, NEXT_ENTRIES), weights, widen);
            sums.add_row(quads, slab.after.view().row_ahead(local, NEXT_ENTRIES), weights, widen);
            if has_border {
                sums.add_row(quads, slab.border.row(local), weights, widen);
            }
        }
    }

    /// Adds `block` times row `j` of P.
    #[inline(always)]
    fn add_prolonged(&self, quads: Quads, j: usize, block: Block, sums: &mut (impl Sums + ?Sized)) {
        sums.add_row(
            quads,
            self.prolongation.view().row_ahead(j, NEXT_ENTRIES),
            block,
            #[inline(always)]
            |weights| quads.widen_twice(weights),
        );
    }

    pub fn restrict(&self, fine: &[Pair], coarse: &mut [Pair], team: Team) {
        team.for_chunks(coarse, COARSE_CHUNK, |offset, chunk| {
            chunk.fill([0.0; 2]);
            add_product(&self.restriction, offset, fine, chunk);
        });
    }

    pub fn prolong(&self, coarse: &[Pair], fine: &mut [Pair], team: Team) {
        team.for_chunks(fine, CHUNK, |offset, chunk| add_product(&self.prolongation, offset, coarse, chunk));
    }

    #[cfg(test)]
    pub fn stored(&self) -> usize {
        self.prolongation.stored()
    }
}

fn add_product(rows: &Rows<Weights>, first: usize, x: &[Pair], sums: &mut [Pair]) {
    vectorized(
        #[inline(always)]
        || {
            let (mut row, rows) = (first, rows.view());
            for sum in sums {
                let (mut total, (columns, weights)) = (*sum, rows.row_ahead(row, LOOKAHEAD));
                for k in 0..columns.len() {
                    let (j, w) = (columns[k] as usize, weights[k]);
                    total = [total[0] + f64::from(w[0]) * x[j][0], total[1] + f64::from(w[1]) * x[j][1]];
                }
                (*sum, row) = (total, row + 1);
            }
        },
    );
}

/// The largest distance between two columns of one row. It foretells the bandwidth of the coarse matrix.
fn widest_row(rows: &Rows<Weights>) -> usize {
    let width = |row| {
        let (least, most) =
            rows.row(row).0.iter().fold((u32::MAX, 0), |(least, most), &j| (j.min(least), j.max(most)));
        most.saturating_sub(least)
    };
    (0..rows.count()).map(width).max().unwrap_or(0) as usize
}

/// The Jacobi step that turns aggregates into the prolongation.
struct Smoothing<'a> {
    matrix: &'a BlockMatrix,
    labels: &'a [Label],
    affinity: &'a Affinity,
    aggregates: &'a [u32],
    lumps_singletons: bool,
}

impl Smoothing<'_> {
    /// Sums a row of the prolongation in the first two places of the blocks.
    fn sum_row(&self, i: usize, candidates: &mut Vec<(usize, Weights)>, row: &mut Accumulator) {
        let (label, own) = (self.labels[i], self.aggregates[i]);
        // Were a pinned row smoothed, its huge H would lock the free aggregates next to it.
        if matches!(label, Label::Singleton | Label::Pinned) {
            return row.open().add(own as usize, [1.0, 1.0, 0.0, 0.0]);
        }
        let is_parameter = label == Label::Parameter;
        let places = if is_parameter { [HESSIAN; 2] } else { [OPERATOR, ADJOINT] };

        let mut largest = [0.0_f32; 2];
        let (block, halves) = (self.matrix.diagonal(i), self.matrix.halves(i));
        let (mut diagonal, full) = ([block[places[0]], block[places[1]]], block[places[0]]);
        candidates.resize(candidates.len().max(halves[0].0.len() + halves[1].0.len()), Default::default());
        let mut count = 0;
        for (columns, blocks) in halves {
            for (j, block) in columns.iter().map(|&j| j as usize).zip(blocks) {
                if (self.labels[j] == Label::Parameter) == is_parameter {
                    let a = [block[places[0]], block[places[1]]];
                    diagonal = [diagonal[0] + f64::from(a[0]), diagonal[1] + f64::from(a[1])];
                    let is_lumped = self.lumps_singletons && self.labels[j] == Label::Singleton;
                    // The signs cannot be predicted, so every entry is written.
                    candidates[count] = (j, a);
                    count += usize::from(((a[0] < 0.0) | (a[1] < 0.0)) & !is_lumped);
                }
            }
        }
        if !is_parameter && self.affinity.is_measured() {
            count = keep_first(&mut candidates[..count], |(j, _)| self.affinity.joins(i, j));
        }
        for (_, a) in &candidates[..count] {
            largest = [largest[0].max(-a[0]), largest[1].max(-a[1])];
        }
        count = keep_first(&mut candidates[..count], |(_, a)| {
            (-a[0] > FILTER * largest[0]) | (-a[1] > FILTER * largest[1])
        });
        let candidates = &candidates[..count];
        let mut size = [0.0; 2];
        for (_, a) in candidates {
            for side in 0..2 {
                diagonal[side] -= f64::from(a[side]);
                size[side] += f64::from(a[side].abs());
            }
        }

        // A node without an aggregate is interpolated from its neighbours alone.
        let damping = if own == NONE { 1.0 } else { 0.5 * DAMPING };
        let step = |side: usize| {
            if full > 0.0 && size[side] > 0.0 { damping / diagonal[side].abs().max(size[side]) } else { 0.0 }
        };
        let (steps, second) = ([step(0), step(1)], if is_parameter { 0.0 } else { 1.0 });
        let mut row = row.open();
        if own != NONE {
            row.add(
                own as usize,
                [1.0 - steps[0] * diagonal[0], second * (1.0 - steps[1] * diagonal[1]), 0.0, 0.0],
            );
        }
        for &(j, a) in candidates.iter().filter(|(j, _)| self.aggregates[*j] != NONE) {
            let weights = [-steps[0] * f64::from(a[0]), -second * steps[1] * f64::from(a[1]), 0.0, 0.0];
            row.add(self.aggregates[j] as usize, weights);
        }
    }
}
