//! Tells the components of a system of equations apart, such as the displacements in elasticity.
//!
//! Random vectors are relaxed towards A x = 0. Neighbours of one component then move together, and those of different
//! components do not (Livne and Brandt 2012). Only the former may share an aggregate.

use super::blocks::{ADJOINT, BlockMatrix, OPERATOR};
use super::labels::Label;

use crate::linalg::Interrupt;
use crate::linalg::vector::resize;
use crate::linalg::vector::vectorized;

const PROBES: usize = 32;
const SWEEPS: usize = 4;
/// The least correlation between neighbours of one component.
const AFFINE: f32 = 0.5;
/// An operator may be a system when its positive entries off the diagonal reach this share of its negative ones.
const POSITIVE_SHARE: f32 = 0.2;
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

    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn measure(&mut self, matrix: &BlockMatrix, labels: &[Label]) -> Result<(), Interrupt> {
        let interior = matrix.partition.interior;
        resize(&mut self.0, interior)?;
        for (i, values) in self.0.iter_mut().enumerate() {
            let signs = if labels[i] == Label::Parameter { None } else { Some(scrambled(i as u64)) };
            *values = std::array::from_fn(|k| signs.map_or(0.0, |bits| (bits >> k & 1) as f32 - 0.5));
        }
        for _ in 0..SWEEPS {
            for i in (0..interior).chain((0..interior).rev()).filter(|&i| labels[i] != Label::Parameter) {
                self.relax(matrix, i);
            }
        }
        for values in &mut self.0 {
            let largest = values.iter().fold(f32::MIN_POSITIVE, |most, value| value.abs().max(most));
            let scaled = values.map(|value| value / largest);
            let norm = dot(&scaled, &scaled).sqrt().max(1.0);
            *values = scaled.map(|value| value / norm);
        }
        Ok(())
    }

    /// A Gauss-Seidel step with the operator's symmetric part.
    fn relax(&mut self, matrix: &BlockMatrix, i: usize) {
        let (step, mut sums) = (-0.5 / matrix.diagonal(i)[OPERATOR] as f32, [0.0; PROBES]);
        vectorized(
            #[inline(always)]
            || {
                for (j, block) in matrix.neighbours(i) {
                    let (weight, values) = (step * (block[OPERATOR] + block[ADJOINT]), &self.0[j]);
                    for k in 0..PROBES {
                        sums[k] += weight * values[k];
                    }
                }
            },
        );
        self.0[i] = if step.is_finite() { sums } else { [0.0; PROBES] };
    }

    /// Whether two nodes that are not parameters belong to one component.
    #[inline(always)]
    pub fn joins(&self, i: usize, j: usize) -> bool {
        self.0.is_empty() || dot(&self.0[i], &self.0[j]) >= AFFINE
    }
}

fn dot(a: &[f32; PROBES], b: &[f32; PROBES]) -> f32 {
    let mut lanes = [0.0; 8];
    for k in 0..PROBES {
        lanes[k % 8] += a[k] * b[k];
    }
    lanes.iter().sum()
}

/// Well-mixed bits, by rounds of multiplication with the golden ratio.
fn scrambled(index: u64) -> u64 {
    (0..3).fold(index + 1, |bits, _| {
        let product = bits.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        product ^ (product >> 32)
    })
}
