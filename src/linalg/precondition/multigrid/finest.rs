//! The passage from the given matrix to the finest level, and back.

use super::accumulator::{AccumulatorPool, Block};
use super::blocks::Pair;
use super::condense::Condensation;
use super::labels::Label;
use super::layout::{Layout, VACANT};
use super::level::Level;
use super::modes::smooth_modes;
use super::roles::Roles;
use crate::linalg::quads::with_quads;
use crate::linalg::{Interrupt, Runtime, Shifted, Team, memory};

/// A block between two singletons, in full precision.
pub(super) type Link = ([u32; 2], Block);

pub(super) struct Finest {
    pub layout: Layout,
    pub condensation: Condensation,
}

impl Finest {
    /// Numbers the nodes, scales their unknowns by the smooth modes, and gives `level` its first labels.
    pub fn new(
        matrix: Shifted<'_>,
        (roles, has_parameters): (&Roles, bool),
        level: &mut Level,
        accumulators: &AccumulatorPool,
        runtime: &Runtime,
    ) -> Result<Self, Interrupt> {
        let team = runtime.team(matrix.matrix.nnz());
        let mut layout = Layout::new(matrix.matrix, roles, has_parameters);
        let interior = layout.partition.interior;
        level.labels.clear();
        for &[state, multiplier] in &layout.members[..interior] {
            level.labels.push(if multiplier == VACANT { Label::Parameter } else { Label::Free });
            if multiplier != VACANT && matrix.matrix.get(multiplier as usize, state as usize) < Some(&0.0) {
                layout.places[multiplier as usize].scale = -1.0;
            }
        }
        level.labels.resize(layout.partition.nodes, Label::Singleton);
        level.size_vectors()?;

        let mut finest = Self { condensation: Condensation::new(matrix.matrix, roles, &layout)?, layout };
        runtime.check_time()?;
        finest.assemble(matrix, roles, level, accumulators, team)?;
        runtime.check_time()?;
        let Layout { members, places, .. } = &mut finest.layout;
        let modes: Vec<Pair> = smooth_modes(&level.matrix, &level.labels, team);
        for (&i, &mode) in
            members.as_flattened().iter().zip(modes.as_flattened()).filter(|(i, _)| **i != VACANT)
        {
            places[i as usize].scale *= mode as f32;
        }
        finest.condensation = Condensation::new(matrix.matrix, roles, &finest.layout)?;
        Ok(finest)
    }

    pub fn assemble(
        &mut self,
        matrix: Shifted<'_>,
        roles: &Roles,
        level: &mut Level,
        accumulators: &AccumulatorPool,
        team: Team,
    ) -> Result<(), Interrupt> {
        let Self { layout, condensation } = self;
        condensation.refresh(matrix, roles.variables, layout, team);
        level.matrix.fill(
            level.matrix.slabs.is_empty().then_some(layout.partition),
            (accumulators, 0),
            team,
            #[inline(always)]
            |quads, node, row, _| {
                condensation.sum_row(quads, matrix, layout, node, row);
                Ok(())
            },
        )
    }

    /// Moves the blocks between singletons from `level` to `links`. An active inequality on several states leaves
    /// huge blocks of low rank there, which single precision would ruin, and only the coarsest level uses them.
    pub fn detach_links(
        &self,
        matrix: Shifted<'_>,
        level: &mut Level,
        accumulators: &AccumulatorPool,
        links: &mut Vec<Link>,
    ) -> Result<(), Interrupt> {
        let is_singleton = |node: usize| level.labels[node] == Label::Singleton;
        accumulators.lend([level.labels.len(), 0], |row, _| {
            for node in (0..level.labels.len()).filter(|&node| is_singleton(node)) {
                with_quads(
                    #[inline(always)]
                    |quads| self.condensation.sum_row(quads, matrix, &self.layout, node, row),
                );
                memory::reserve(links, row.len())?;
                let mut diagonal = [0.0; 4];
                row.drain(|column, block| {
                    if column == node {
                        diagonal = block;
                    } else if column < node && is_singleton(column) {
                        links.push(([node as u32, column as u32], block));
                    }
                });
                level.matrix.erase(node, diagonal, is_singleton);
            }
            Ok(())
        })
    }
}
