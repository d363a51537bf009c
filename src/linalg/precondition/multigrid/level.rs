//! One level: its vectors, and collective Gauss-Seidel relaxation on its 2×2 blocks.
//!
//! A sweep multiplies only the half of each row that it has just changed, and saves that sum for the next sweep in
//! the other direction (Eisenstat 1981). So a forward and a backward sweep together read the matrix once.

use super::blocks::{ADJOINT, Block, BlockMatrix, CONTROL, HESSIAN, OPERATOR, Pair, Single, times, widen};
use super::labels::Label;
use super::rows::{Rows, resize, tabulate, vectorized};
use super::shared::Shared;
use crate::linalg::{Interrupt, Team};

/// The weight of a parameter's local Schur complement, which stands for its Gauss-Newton curvature.
const SCHUR_WEIGHT: f64 = 5.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sweep {
    /// Forward, from a solution of zero.
    First,
    /// Forward, after the solution was changed from outside. It takes the border's share off the right-hand side.
    Resumed,
    Forward,
    Backward,
}

#[derive(Default)]
pub(super) struct Level {
    pub matrix: BlockMatrix,
    pub labels: Vec<Label>,
    pub right_side: Vec<Pair>,
    pub solution: Vec<Pair>,
    /// Each row's product over the half that the last sweep multiplied, or the residual.
    pub saved: Vec<Pair>,
    /// The inverses of the diagonal blocks; zero where a node is not relaxed.
    inverses: Vec<Block>,
}

impl Level {
    /// The unknowns that are relaxed.
    pub fn relaxed(&self) -> usize {
        let unknowns = |label: &Label| match label {
            Label::Free | Label::Pinned => 2,
            Label::Parameter => 1,
            Label::Kept => 0,
        };
        self.labels.iter().map(unknowns).sum()
    }

    pub fn size_vectors(&mut self) -> Result<(), Interrupt> {
        let vectors = [&mut self.right_side, &mut self.solution, &mut self.saved];
        vectors.into_iter().try_for_each(|vector| resize(vector, self.labels.len(), [0.0; 2]))
    }

    pub fn invert_diagonal(&mut self, team: Team) -> Result<(), Interrupt> {
        let (matrix, labels) = (&self.matrix, &self.labels);
        resize(&mut self.inverses, matrix.partition.interior, [0.0; 4])?;
        let weight = SCHUR_WEIGHT;
        tabulate(team, &mut self.inverses, |i| match labels[i] {
            Label::Kept => [0.0; 4],
            Label::Free | Label::Pinned => inverse(matrix.diagonal(i)),
            Label::Parameter => {
                let pairs =
                    matrix.neighbours(i).filter(|&(j, _)| matches!(labels[j], Label::Free | Label::Pinned));
                let schur = pairs.fold(0.0, |sum, (j, block)| {
                    let coupling = [block[HESSIAN].into(), block[ADJOINT].into()];
                    let solved = times(&inverse(matrix.diagonal(j)), coupling);
                    sum + coupling[0] * solved[0] + coupling[1] * solved[1]
                });
                let pivot = matrix.diagonal(i)[HESSIAN].abs() + weight * schur.abs();
                [if pivot > 0.0 { 1.0 / pivot } else { 0.0 }, 0.0, 0.0, 0.0]
            }
        });
        Ok(())
    }

    pub fn relax(&mut self, sweep: Sweep, team: Team) {
        let Self { matrix, labels, inverses, .. } = self;
        if sweep == Sweep::First {
            self.solution[matrix.partition.interior..].fill([0.0; 2]);
        }
        let vectors = [&mut self.right_side, &mut self.solution, &mut self.saved].map(|v| Shared::new(v));
        let count = matrix.waves.len();
        for wave in 0..count {
            let slabs = &matrix.waves[if sweep == Sweep::Backward { count - 1 - wave } else { wave }];
            team.for_chunks(&mut vec![(); slabs.len()], 1, |k, _| {
                let slab = &matrix.slabs[slabs[k]];
                let nodes = slab.nodes.clone();
                let kernel =
                    Kernel { slab, labels: &labels[nodes.clone()], inverses: &inverses[nodes], vectors };
                vectorized(
                    #[inline(always)]
                    || match sweep {
                        Sweep::First => kernel.sweep(Sweep::First),
                        Sweep::Resumed => kernel.sweep(Sweep::Resumed),
                        Sweep::Forward => kernel.sweep(Sweep::Forward),
                        Sweep::Backward => kernel.sweep(Sweep::Backward),
                    },
                );
            });
        }
    }

    /// Turns `saved` into the residual, after a backward sweep that left the border at zero.
    pub fn form_residual(&mut self, team: Team) {
        let Self { matrix, right_side, solution, .. } = self;
        let partition = &matrix.partition;
        let (interior, border) = self.saved.split_at_mut(partition.interior);
        border.fill([0.0; 2]);
        let subtract = |first: usize, saved: &mut [Pair]| {
            let (slab, _) = matrix.locate(first);
            vectorized(
                #[inline(always)]
                || {
                    for (row, saved) in saved.iter_mut().enumerate() {
                        let own = times(&slab.diagonal[row], solution[first + row]);
                        let before = product(&slab.before, row, |j| solution[j]);
                        *saved = minus(minus(minus(right_side[first + row], *saved), before), own);
                    }
                },
            );
        };
        team.join(
            || team.for_chunks(interior, partition.width(), subtract),
            || {
                team.for_chunks(border, partition.border_width(), |k, part| {
                    subtract(partition.interior + k, part)
                })
            },
        );
    }
}

/// The inverse of `[H, A; A, -C]`. Negative curvature that would make it nearly singular is mirrored.
fn inverse(block: &Block) -> Block {
    let [mut h, adjoint, operator, control] = [HESSIAN, ADJOINT, OPERATOR, CONTROL].map(|k| block[k]);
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

#[inline(always)]
fn minus(a: Pair, b: Pair) -> Pair {
    [a[0] - b[0], a[1] - b[1]]
}

#[inline(always)]
fn product(rows: &Rows<Single>, row: usize, x: impl Fn(usize) -> Pair) -> Pair {
    let mut sums = [0.0; 4];
    for (column, block) in rows.entries(row) {
        let (a, x) = (widen(&block), x(column));
        sums = [sums[0] + a[0] * x[0], sums[1] + a[1] * x[1], sums[2] + a[2] * x[0], sums[3] + a[3] * x[1]];
    }
    [sums[0] + sums[1], sums[2] + sums[3]]
}

/// The sweep over one slab of a wave.
struct Kernel<'a> {
    slab: &'a super::blocks::Slab,
    labels: &'a [Label],
    inverses: &'a [Block],
    vectors: [Shared<'a, Pair>; 3],
}

impl Kernel<'_> {
    #[inline(always)]
    #[allow(unsafe_code)]
    fn sweep(&self, sweep: Sweep) {
        let (slab, [right_side, solution, saved]) = (self.slab, self.vectors);
        let (count, has_border) = (self.labels.len(), slab.border.stored() > 0);
        for step in 0..count {
            let row = if sweep == Sweep::Backward { count - 1 - step } else { step };
            let node = slab.nodes.start + row;
            // SAFETY: a task writes only at the nodes of its own slab, and reads only there and at their neighbours.
            // The slabs of a wave share no entry, so no other task writes there.
            unsafe {
                let x = |j: usize| solution.get(j);
                let mut b = right_side.get(node);
                if sweep == Sweep::Resumed && has_border {
                    b = minus(b, product(&slab.border, row, x));
                    right_side.set(node, b);
                }
                let fresh =
                    product(if sweep == Sweep::Backward { &slab.after } else { &slab.before }, row, x);
                let stale = match sweep {
                    Sweep::First => [0.0; 2],
                    Sweep::Resumed => product(&slab.after, row, x),
                    Sweep::Forward | Sweep::Backward => saved.get(node),
                };
                saved.set(node, fresh);
                let rest = minus(minus(b, stale), fresh);
                if sweep == Sweep::First || matches!(self.labels[row], Label::Free | Label::Pinned) {
                    solution.set(node, times(&self.inverses[row], rest));
                } else {
                    let change = times(&self.inverses[row], minus(times(&slab.diagonal[row], x(node)), rest));
                    solution.set(node, minus(x(node), change));
                }
            }
        }
    }
}
