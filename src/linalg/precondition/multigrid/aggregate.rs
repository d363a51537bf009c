//! Groups strongly connected nodes of one label (Vaněk, Mandel and Brezina 1996).

use super::affinity::Affinity;
use super::blocks::{ADJOINT, BlockMatrix, HESSIAN, OPERATOR};
use super::labels::Label;
use super::rows::{CHUNK, Rows, keep_first, tabulate};
use crate::linalg::vector::resize;
use crate::linalg::{Interrupt, Team};

/// The aggregate of a node that relaxation alone can solve.
pub(super) const NONE: u32 = u32::MAX;

/// A connection is strong from this share of the node's strongest, the usual threshold of classical multigrid,
const RELATIVE: f32 = 0.25;
/// and from this share of the geometric mean of the two diagonals. Not measured.
const ABSOLUTE: f32 = 0.01;

#[derive(Default)]
pub(super) struct Aggregates {
    /// The coarse node of each node.
    pub of: Vec<u32>,
    /// The strong connections, in chunks of rows.
    strong: Vec<Rows<f32>>,
    /// The inverse square root of each diagonal.
    scales: Vec<f32>,
    joining: Vec<u32>,
}

impl Aggregates {
    /// Forms the aggregates, and the labels of the coarse nodes.
    pub fn form(
        &mut self,
        matrix: &BlockMatrix,
        labels: &[Label],
        affinity: &Affinity,
        coarse_labels: &mut Vec<Label>,
        team: Team,
    ) -> Result<(), Interrupt> {
        self.find_strong(matrix, labels, affinity, team)?;
        let strong = |i: usize| self.strong[i / CHUNK].entries(i % CHUNK);
        resize(&mut self.of, labels.len())?;
        self.of.fill(NONE);
        coarse_labels.clear();
        for (i, &label) in labels.iter().enumerate() {
            if self.of[i] != NONE {
                continue;
            }
            let is_alone = label == Label::Singleton || strong(i).next().is_none();
            let is_seed = match label {
                Label::Singleton | Label::Pinned if is_alone => true,
                _ => !is_alone && strong(i).all(|(j, _)| self.of[j] == NONE),
            };
            if is_seed {
                self.of[i] = coarse_labels.len() as u32;
                coarse_labels.push(label);
                if !is_alone {
                    strong(i).for_each(|(j, _)| self.of[j] = self.of[i]);
                }
            }
        }
        resize(&mut self.joining, labels.len())?;
        tabulate(team, &mut self.joining, |i| match self.of[i] {
            NONE => {
                let seeded = strong(i).filter(|&(j, _)| self.of[j] != NONE);
                seeded
                    .reduce(|best, next| if next.1 > best.1 { next } else { best })
                    .map_or(NONE, |(j, _)| self.of[j])
            }
            aggregate => aggregate,
        });
        std::mem::swap(&mut self.of, &mut self.joining);
        Ok(())
    }

    fn find_strong(
        &mut self,
        matrix: &BlockMatrix,
        labels: &[Label],
        affinity: &Affinity,
        team: Team,
    ) -> Result<(), Interrupt> {
        let interior = matrix.partition.interior;
        resize(&mut self.scales, interior)?;
        tabulate(team, &mut self.scales, |i| {
            let place = if labels[i] == Label::Parameter { HESSIAN } else { OPERATOR };
            (1.0 / matrix.diagonal(i)[place].abs().sqrt()) as f32
        });
        self.strong.resize_with(interior.div_ceil(CHUNK), Rows::default);
        let scales = &self.scales;
        team.try_each(&mut self.strong, |chunk, strong| {
            strong.clear();
            let mut candidates = Vec::new();
            for i in chunk * CHUNK..interior.min((chunk + 1) * CHUNK) {
                let is_parameter = labels[i] == Label::Parameter;
                let (halves, mut count) = (matrix.halves(i), 0);
                candidates.resize(candidates.len().max(halves[0].0.len() + halves[1].0.len()), (0, 0.0));
                for (columns, blocks) in halves {
                    for (j, block) in columns.iter().map(|&j| j as usize).zip(blocks) {
                        let entry = if is_parameter {
                            block[HESSIAN].abs()
                        } else {
                            -0.5 * (block[OPERATOR] + block[ADJOINT])
                        };
                        let strength = entry * scales[i] * scales[j];
                        candidates[count] = (j, strength);
                        count += usize::from(
                            ((labels[j] == Label::Parameter) == is_parameter)
                                & (is_parameter | (strength >= ABSOLUTE)),
                        );
                    }
                }
                if !is_parameter && affinity.is_measured() {
                    count = keep_first(&mut candidates[..count], |(j, _)| affinity.joins(i, j));
                }
                let strongest = candidates[..count]
                    .iter()
                    .fold(0.0, |most, &(_, next)| if next > most { next } else { most });
                // Where W is zero, as in a normal step, its pattern still tells which parameters are near.
                let least = if strongest == 0.0 { 0.0 } else { ABSOLUTE.max(RELATIVE * strongest) };
                count = keep_first(&mut candidates[..count], |(j, strength)| {
                    (strength >= least) & (labels[j] == labels[i])
                });
                candidates[..count].iter().for_each(|&(j, strength)| strong.push(j, strength));
                strong.end_row();
            }
            Ok(())
        })
    }
}
