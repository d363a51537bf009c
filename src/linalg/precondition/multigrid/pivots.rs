//! The inverted 2×2 pivots by which a level is relaxed.

use super::accumulator::Block;
use super::blocks::{ADJOINT, BlockMatrix, CONTROL, HESSIAN, OPERATOR, times, widen};
use super::labels::Label;
use super::rows::tabulate;
use crate::linalg::Team;
use crate::linalg::shared::Shared;

/// The weight of a parameter's local Schur complement, which stands for its Gauss-Newton curvature. No measurement is
/// recorded.
const SCHUR_WEIGHT: f64 = 5.0;
/// The least share of a diagonal entry that its pivot keeps. It keeps the pivots away from zero. Not measured.
const FLOOR: f64 = 0.5;

/// The pivots of Gauss-Seidel relaxation. They are zero where a node is not relaxed.
pub(super) fn plain(matrix: &BlockMatrix, labels: &[Label], inverses: &mut [Block], team: Team) {
    tabulate(team, inverses, |i| match labels[i] {
        Label::Singleton => [0.0; 4],
        Label::Free | Label::Pinned => inverse(matrix.diagonal(i)),
        Label::Parameter => parameter_inverse(matrix, labels, i),
    });
}

/// The pivots of an incomplete factorization that changes only the diagonal (Pommerell 1992). They let a state feel
/// the parameters that precede it, but are not safe when the operator has large positive entries.
#[allow(unsafe_code)]
pub(super) fn incomplete(matrix: &BlockMatrix, labels: &[Label], inverses: &mut [Block], team: Team) {
    let inverses = Shared::new(inverses);
    matrix.in_waves(false, team, |slab| {
        // SAFETY: a task writes only its slab and reads only its neighbours, and the slabs of a wave share no entry.
        let inverses = unsafe { inverses.cells() };
        for (row, i) in slab.nodes.clone().enumerate() {
            let pivot = match labels[i] {
                Label::Singleton => [0.0; 4],
                Label::Parameter => parameter_inverse(matrix, labels, i),
                Label::Free | Label::Pinned => {
                    let mut pivot = slab.diagonal[row];
                    for (j, block) in slab.before.entries(row) {
                        let (block, earlier) = (widen(&block), inverses[j].get());
                        for side in 0..2 {
                            let schur =
                                times(&block, times(&earlier, [block[2 * side], block[2 * side + 1]]));
                            pivot[side] -= schur[0];
                            pivot[2 + side] -= schur[1];
                        }
                    }
                    let least = slab.diagonal[row].map(|entry| FLOOR * entry);
                    let [h, adjoint, operator] = [HESSIAN, ADJOINT, OPERATOR]
                        .map(|k| if least[k] >= 0.0 { pivot[k].max(least[k]) } else { pivot[k] });
                    inverse(&[h, adjoint, operator, pivot[CONTROL].min(least[CONTROL])])
                }
            };
            inverses[i].set(pivot);
        }
    });
}

fn parameter_inverse(matrix: &BlockMatrix, labels: &[Label], i: usize) -> Block {
    let mut schur = 0.0;
    for (columns, blocks) in matrix.halves(i) {
        for (j, block) in columns.iter().map(|&j| j as usize).zip(blocks) {
            if matches!(labels[j], Label::Free | Label::Pinned) {
                let coupling = [block[HESSIAN].into(), block[ADJOINT].into()];
                let solved = times(&inverse(matrix.diagonal(j)), coupling);
                schur = schur + coupling[0] * solved[0] + coupling[1] * solved[1];
            }
        }
    }
    let pivot = matrix.diagonal(i)[HESSIAN].abs() + SCHUR_WEIGHT * schur.abs();
    [if pivot > 0.0 { 1.0 / pivot } else { 0.0 }, 0.0, 0.0, 0.0]
}

/// The inverse of `[H, A; A, -C]`. Negative curvature that would make it nearly singular is mirrored.
#[inline(always)]
fn inverse(&[mut h, adjoint, operator, control]: &Block) -> Block {
    if h * control > 0.5 * adjoint * operator {
        h = -h;
    }
    let scale = 1.0 / (h * control - adjoint * operator);
    if scale.is_finite() {
        [control * scale, -adjoint * scale, -operator * scale, h * scale]
    } else {
        [0.0; 4]
    }
}
