//! The direct solve on the coarsest level.

use sprs::TriMatI;

use super::blocks::{Block, widen};
use super::finest::Link;
use super::labels::Label;
use super::layout::VACANT;
use super::level::Level;
use crate::linalg::factor::Ldlt;
use crate::linalg::{Csr, Interrupt, Runtime, Shifted, memory};

#[derive(Default)]
pub(super) struct Coarsest {
    /// The row of each half of a node.
    rows: Vec<u32>,
    factored: Option<(Csr, Ldlt)>,
    vector: Vec<f64>,
}

impl Coarsest {
    /// Factorizes the level's matrix with `links` added, and returns the number of pivots that are not positive.
    pub fn factorize(
        &mut self,
        level: &Level,
        links: &[Link],
        border_unknowns: usize,
        runtime: &Runtime,
    ) -> Result<usize, Interrupt> {
        let end = 2 * level.matrix.partition.interior + border_unknowns;
        let mut order = 0;
        self.rows.clear();
        for half in 0..2 * level.labels.len() {
            let is_vacant = half >= end || (half % 2 == 1 && level.labels[half / 2] == Label::Parameter);
            self.rows.push(if is_vacant { VACANT } else { order as u32 });
            order += usize::from(!is_vacant);
        }
        self.vector.clear();
        self.vector.resize(order, 0.0);

        let matrix = self.scalar_matrix(level, links)?;
        let shifted = Shifted { matrix: &matrix, shift: &self.vector };
        let same_pattern = |old: &Csr| old.indptr() == matrix.indptr() && old.indices() == matrix.indices();
        let mut factor = match self.factored.take().filter(|(old, _)| same_pattern(old)) {
            Some((_, factor)) => factor,
            None => Ldlt::analyse(shifted, runtime)?,
        };
        let inertia = factor.factorize(shifted, runtime)?;
        self.factored = Some((matrix, factor));
        Ok(inertia.negative + inertia.zero)
    }

    /// Mirrors the lower triangle, so that rounding leaves no asymmetry.
    fn scalar_matrix(&self, level: &Level, links: &[Link]) -> Result<Csr, Interrupt> {
        let (order, capacity) =
            (self.vector.len(), 4 * (level.matrix.stored() + level.labels.len() + 2 * links.len()));
        memory::probe(32 * capacity)?;
        let mut triplets = TriMatI::<f64, u32>::with_capacity((order, order), capacity);
        let mut add = |i: usize, j: usize, block: Block| {
            for (place, value) in block.into_iter().enumerate() {
                let (row, column) = (self.rows[2 * i + place / 2], self.rows[2 * j + place % 2]);
                if row != VACANT && row == column {
                    triplets.add_triplet(row as usize, row as usize, value);
                } else if row != VACANT && column < row && value != 0.0 {
                    triplets.add_triplet(row as usize, column as usize, value);
                    triplets.add_triplet(column as usize, row as usize, value);
                }
            }
        };
        for slab in &level.matrix.slabs {
            for (row, i) in slab.nodes.clone().enumerate() {
                add(i, i, slab.diagonal[row]);
                let blocks = slab.parts().into_iter().flat_map(|part| part.entries(row));
                blocks.filter(|&(j, _)| j < i).for_each(|(j, block)| add(i, j, widen(&block)));
            }
        }
        links.iter().for_each(|&([i, j], block)| add(i as usize, j as usize, block));
        Ok(triplets.to_csr())
    }

    pub fn solve(&mut self, level: &mut Level, runtime: &Runtime) {
        for (&row, &value) in
            self.rows.iter().zip(level.right_side.as_flattened()).filter(|(row, _)| **row != VACANT)
        {
            self.vector[row as usize] = value;
        }
        if let Some((_, factor)) = &mut self.factored {
            factor.solve(&mut self.vector, runtime);
        }
        for (&row, value) in self.rows.iter().zip(level.solution.as_flattened_mut()) {
            *value = if row == VACANT { 0.0 } else { self.vector[row as usize] };
        }
    }
}
