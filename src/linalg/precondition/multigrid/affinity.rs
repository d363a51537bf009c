//! Tells the components of a system of equations apart, such as the displacements in elasticity.
//!
//! Random vectors are relaxed towards A x = 0. Neighbours of one component then move together, and those of different
//! components do not (Livne and Brandt 2012). Only the former may share an aggregate.

use std::cell::Cell;

use super::blocks::{ADJOINT, BlockMatrix, OPERATOR, Slab};
use super::labels::Label;
use super::rows::{CHUNK, tabulate};
use crate::linalg::hash::mix;
use crate::linalg::shared::Shared;
use crate::linalg::vector::{resize, vectorized};
use crate::linalg::{Interrupt, Team};

/// Test vectors. Unrelated components then correlate by about 1/√32, well below `AFFINE`. Not measured.
const PROBES: usize = 32;
/// Symmetric sweeps, enough to make the vectors smooth between neighbours. Not measured.
const SWEEPS: usize = 4;
/// The least correlation between neighbours of one component.
const AFFINE: f32 = 0.5;
/// An operator may be a system when its positive entries off the diagonal reach this share of its negative ones. A
/// scalar one has next to none. Not measured.
const POSITIVE_SHARE: f32 = 0.2;
/// Rows that are examined, which estimates a share to about 2%.
const SAMPLE: usize = 2000;

/// Each node's values in the relaxed vectors, normalized. It is empty for a scalar equation.
#[derive(Default)]
pub(super) struct Affinity(Vec<[f32; PROBES]>);

impl Affinity {
    pub fn is_needed(matrix: &BlockMatrix, labels: &[Label]) -> bool {
        let (interior, mut sums) = (matrix.partition.interior, [0.0; 2]);
        for i in (0..interior).step_by((interior / SAMPLE) | 1).filter(|&i| labels[i] != Label::Parameter) {
            let diagonal = (matrix.diagonal(i)[OPERATOR].abs() as f32).max(f32::MIN_POSITIVE);
            for (_, block) in matrix.neighbours(i).filter(|&(j, _)| labels[j] != Label::Parameter) {
                sums[usize::from(block[OPERATOR] > 0.0)] += (block[OPERATOR].abs() / diagonal).min(1.0);
            }
        }
        sums[1] > POSITIVE_SHARE * sums[0]
    }

    pub fn is_measured(&self) -> bool {
        !self.0.is_empty()
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    #[allow(unsafe_code)]
    pub fn measure(&mut self, matrix: &BlockMatrix, labels: &[Label], team: Team) -> Result<(), Interrupt> {
        let interior = matrix.partition.interior;
        resize(&mut self.0, interior)?;
        tabulate(team, &mut self.0, |i| {
            let signs = if labels[i] == Label::Parameter { None } else { Some(mix(i) >> 32) };
            std::array::from_fn(|k| signs.map_or(0.0, |bits| (bits >> k & 1) as f32 - 0.5))
        });
        let probes = Shared::new(&mut self.0);
        for is_backward in [false, true].repeat(SWEEPS) {
            matrix.in_waves(is_backward, team, |slab| {
                // SAFETY: `relax` writes only its slab and reads only its neighbours, and the slabs of a wave share no
                // entry.
                let probes = unsafe { probes.cells() };
                vectorized(
                    #[inline(always)]
                    || relax(slab, labels, is_backward, probes),
                )
            });
        }
        team.for_chunks(&mut self.0, CHUNK, |_, chunk| {
            for values in chunk {
                let largest = values.iter().fold(f32::MIN_POSITIVE, |most, value| value.abs().max(most));
                let scaled = values.map(|value| value / largest);
                let norm = dot(&scaled, &scaled).sqrt().max(1.0);
                *values = scaled.map(|value| value / norm);
            }
        });
        Ok(())
    }

    /// Whether two nodes that are not parameters belong to one component.
    #[inline(always)]
    pub fn joins(&self, i: usize, j: usize) -> bool {
        self.0.is_empty() || dot(&self.0[i], &self.0[j]) >= AFFINE
    }
}

/// Gauss-Seidel steps with the operator's symmetric part, on one slab of a wave.
#[inline(always)]
fn relax(slab: &Slab, labels: &[Label], is_backward: bool, probes: &[Cell<[f32; PROBES]>]) {
    for place in 0..slab.nodes.len() {
        let row = if is_backward { slab.nodes.len() - 1 - place } else { place };
        if labels[slab.nodes.start + row] == Label::Parameter {
            continue;
        }
        let (step, mut sums) = (-0.5 / slab.diagonal[row][OPERATOR] as f32, [0.0; PROBES]);
        for (columns, blocks) in [slab.before.row(row), slab.after.row(row)] {
            for entry in 0..columns.len() {
                let weight = step * (blocks[entry][OPERATOR] + blocks[entry][ADJOINT]);
                let values = probes[columns[entry] as usize].get();
                for k in 0..PROBES {
                    sums[k] += weight * values[k];
                }
            }
        }
        probes[slab.nodes.start + row].set(if step.is_finite() { sums } else { [0.0; PROBES] });
    }
}

fn dot(a: &[f32; PROBES], b: &[f32; PROBES]) -> f32 {
    let mut lanes = [0.0; 8];
    for k in 0..PROBES {
        lanes[k % 8] += a[k] * b[k];
    }
    lanes.iter().sum()
}
