//! The direct solve on the coarsest level.

use super::accumulator::{AccumulatorPool, Sums};
use super::blocks::widen;
use super::finest::Link;
use super::labels::Label;
use super::layout::VACANT;
use super::level::Level;
use super::rows::Rows;
use crate::linalg::factor::Ldlt;
use crate::linalg::sparse::{from_rows, have_same_pattern};
use crate::linalg::vector::refill;
use crate::linalg::{Csr, Interrupt, Runtime, Shifted, memory};

/// The factorizations expected of one pattern, which changes with the active set.
const USES: f64 = 2.0;

#[derive(Default)]
pub(super) struct Coarsest {
    /// The row of each half of a node.
    rows: Vec<u32>,
    factored: Option<(Csr, Ldlt)>,
    vector: Vec<f64>,
    lower: Rows<f64>,
    upper: Rows<f64>,
}

impl Coarsest {
    /// Factorizes the level's matrix with `links` added, and returns the number of pivots that are not positive.
    pub fn factorize(
        &mut self,
        level: &Level,
        links: &[Link],
        border_unknowns: usize,
        accumulators: &AccumulatorPool,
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
        refill(&mut self.vector, order, 0.0)?;

        self.gather_lower(level, links, accumulators)?;
        let matrix = self.mirrored()?;
        let shifted = Shifted { matrix: &matrix, shift: &self.vector };
        let mut factor = match self.factored.take().filter(|(old, _)| have_same_pattern(old, &matrix)) {
            Some((_, factor)) => factor,
            None => Ldlt::analyse_for(shifted, USES, runtime)?,
        };
        let inertia = factor.factorize(shifted, runtime)?;
        self.factored = Some((matrix, factor));
        Ok(inertia.negative + inertia.zero)
    }

    /// Forms the lower triangle. The links come in the order of their rows.
    fn gather_lower(
        &mut self,
        level: &Level,
        links: &[Link],
        accumulators: &AccumulatorPool,
    ) -> Result<(), Interrupt> {
        let (mut links, mut blocks) = (links.iter().peekable(), Vec::new());
        self.lower.clear();
        accumulators.lend([level.labels.len(), 0], |sums, _| {
            for node in 0..level.labels.len() {
                let (slab, local) = level.matrix.locate(node);
                sums.open().add(node, slab.diagonal[local]);
                for part in slab.parts() {
                    part.entries(local).for_each(|(column, block)| sums.open().add(column, widen(&block)));
                }
                while let Some(&([_, column], block)) = links.next_if(|([row, _], _)| *row as usize == node) {
                    sums.open().add(column as usize, block);
                }
                blocks.clear();
                sums.drain(|column, block| blocks.extend((column <= node).then_some((column, block))));
                self.lower.reserve(4 * blocks.len())?;
                for side in (0..2).filter(|side| self.rows[2 * node + side] != VACANT) {
                    let row = self.rows[2 * node + side];
                    for (j, block) in &blocks {
                        for (&column, &value) in self.rows[2 * j..].iter().zip(&block[2 * side..][..2]) {
                            if column == row || (column < row && value != 0.0) {
                                self.lower.push(column as usize, value);
                            }
                        }
                    }
                    self.lower.end_row();
                }
            }
            Ok(())
        })
    }

    /// Mirrors the lower triangle, so that rounding leaves no asymmetry. Transposing twice sorts its rows.
    fn mirrored(&mut self) -> Result<Csr, Interrupt> {
        let order = self.lower.count();
        self.upper.transpose(&self.lower, order)?;
        self.lower.transpose(&self.upper, order)?;
        memory::probe(2 * self.lower.stored() * size_of::<(u32, f64)>())?;
        Ok(from_rows((order, order), 2 * self.lower.stored(), |i, row| {
            row.extend(
                self.lower.entries(i).chain(self.upper.entries(i).skip(1)).map(|(j, a)| (j as u32, a)),
            );
        }))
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
