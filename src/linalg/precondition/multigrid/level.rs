//! One level: its vectors, and collective Gauss-Seidel relaxation on its 2×2 blocks.
//!
//! A backward sweep multiplies only the half of each row that it has just changed, and takes the other half from the
//! forward sweep (Eisenstat 1981). So the two together read the matrix once.

use super::accumulator::Block;
use super::blocks::{BlockMatrix, Pair, Single, Slab, times, widen};
use super::labels::Label;
use super::pivots;
use super::rows::Rows;
use super::shared::Shared;

use crate::linalg::vector::resize;
use crate::linalg::vector::vectorized;
use crate::linalg::{Interrupt, Team};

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
    /// Each row's product with the nodes that come after it, or the residual.
    pub saved: Vec<Pair>,
    /// The inverted pivots.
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
        vectors.into_iter().try_for_each(|vector| resize(vector, self.labels.len()))
    }

    pub fn invert_pivots(&mut self, incomplete: bool, team: Team) -> Result<(), Interrupt> {
        resize(&mut self.inverses, self.matrix.partition.interior)?;
        let invert = if incomplete { pivots::incomplete } else { pivots::plain };
        invert(&self.matrix, &self.labels, &mut self.inverses, team);
        Ok(())
    }

    pub fn relax(&mut self, sweep: Sweep, team: Team) {
        let Self { matrix, inverses, .. } = self;
        if sweep == Sweep::First {
            self.solution[matrix.partition.interior..].fill([0.0; 2]);
        }
        let vectors = [&mut self.right_side, &mut self.solution, &mut self.saved].map(|v| Shared::new(v));
        matrix.in_waves(sweep == Sweep::Backward, team, |slab| {
            let kernel = Kernel { slab, inverses: &inverses[slab.nodes.clone()], vectors };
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
    slab: &'a Slab,
    inverses: &'a [Block],
    vectors: [Shared<'a, Pair>; 3],
}

impl Kernel<'_> {
    #[inline(always)]
    #[allow(unsafe_code)]
    fn sweep(&self, sweep: Sweep) {
        let (slab, [right_side, solution, saved]) = (self.slab, self.vectors);
        let (count, has_border) = (self.inverses.len(), slab.border.stored() > 0);
        for step in 0..count {
            let row = if sweep == Sweep::Backward { count - 1 - step } else { step };
            let node = slab.nodes.start + row;
            // SAFETY: a task writes only at the nodes of its own slab, and reads only there and at their neighbours.
            // The slabs of a wave share no entry, so no other task writes there.
            unsafe {
                let x = |j: usize| solution.get(j);

                let inverse = &self.inverses[row];
                if sweep == Sweep::Backward {
                    let after = product(&slab.after, row, x);
                    solution.set(node, minus(x(node), times(inverse, minus(after, saved.get(node)))));
                    saved.set(node, after);
                } else if sweep == Sweep::First {
                    saved.set(node, [0.0; 2]);
                    solution.set(
                        node,
                        times(inverse, minus(right_side.get(node), product(&slab.before, row, x))),
                    );
                } else {
                    if sweep == Sweep::Resumed {
                        saved.set(node, product(&slab.after, row, x));
                        if has_border {
                            right_side.set(node, minus(right_side.get(node), product(&slab.border, row, x)));
                        }
                    }
                    let rest = minus(
                        minus(right_side.get(node), saved.get(node)),
                        times(&slab.diagonal[row], x(node)),
                    );
                    let residual = minus(rest, product(&slab.before, row, x));
                    let change = times(inverse, residual);
                    solution.set(node, [x(node)[0] + change[0], x(node)[1] + change[1]]);
                }
            }
        }
    }
}
