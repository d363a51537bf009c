//! One level: its vectors, and collective Gauss-Seidel relaxation on its 2×2 blocks.
//!
//! A backward sweep multiplies only the half of each row that it has just changed, and takes the other half from the
//! forward sweep (Eisenstat 1981). So the two together read the matrix once.

use std::cell::Cell;

use super::accumulator::Block;
use super::blocks::{BlockMatrix, Pair, Single, Slab, times};
use super::labels::Label;
use super::pivots;
use super::rows::LOOKAHEAD;
use crate::linalg::quads::{Quads, with_quads};
use crate::linalg::shared::Shared;
use crate::linalg::vector::{prefetch, resize};
use crate::linalg::{Interrupt, Team};

/// The pivots that are asked for ahead of their use.
const NODES_AHEAD: usize = 24;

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
            Label::Singleton => 0,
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

    #[allow(unsafe_code)]
    pub fn relax(&mut self, sweep: Sweep, team: Team) {
        let Self { matrix, inverses, .. } = self;
        if sweep == Sweep::First {
            self.solution[matrix.partition.interior..].fill([0.0; 2]);
        }
        let vectors = [&mut self.right_side, &mut self.solution, &mut self.saved].map(|v| Shared::new(v));
        matrix.in_waves(sweep == Sweep::Backward, team, |slab| {
            // SAFETY: a sweep writes only its slab and reads only its neighbours, and the slabs of a wave share no
            // entry.
            let vectors = vectors.map(|vector| unsafe { vector.cells() });
            let kernel = Kernel { slab, inverses, vectors };
            with_quads(
                #[inline(always)]
                |quads| match sweep {
                    Sweep::First => kernel.sweep(quads, Sweep::First),
                    Sweep::Resumed => kernel.sweep(quads, Sweep::Resumed),
                    Sweep::Forward => kernel.sweep(quads, Sweep::Forward),
                    Sweep::Backward => kernel.sweep(quads, Sweep::Backward),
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
            with_quads(
                #[inline(always)]
                |quads| {
                    let (count, before, x) = (saved.len(), slab.before.view(), &solution[..]);
                    let (diagonal, right_side, own) =
                        (&slab.diagonal[..count], &right_side[first..][..count], &x[first..][..count]);
                    for row in 0..count {
                        let sums = quads.mul_add(diagonal[row], quads.twice(own[row]), [0.0; 4]);
                        let product =
                            product::<false>(quads, sums, before.row_ahead(row, LOOKAHEAD), |j| x[j]);
                        saved[row] = minus(minus(right_side[row], saved[row]), product);
                    }
                },
            );
        };
        team.join(
            || team.for_chunks(interior, partition.width, subtract),
            || {
                team.for_chunks(border, partition.border_width, |k, part| {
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

/// Goes on from partial `sums`. The node that was relaxed last tends to come last, so that little waits for it.
#[inline(always)]
fn product<const BACKWARD: bool>(
    quads: Quads,
    mut sums: Block,
    (columns, blocks): (&[u32], &[Single]),
    x: impl Fn(usize) -> Pair,
) -> Pair {
    for step in 0..columns.len() {
        let k = if BACKWARD { columns.len() - 1 - step } else { step };
        sums = quads.mul_add(quads.widen(blocks[k]), quads.twice(x(columns[k] as usize)), sums);
    }
    [sums[0] + sums[1], sums[2] + sums[3]]
}

/// The sweep over one slab of a wave.
struct Kernel<'a> {
    slab: &'a Slab,
    inverses: &'a [Block],
    vectors: [&'a [Cell<Pair>]; 3],
}

impl Kernel<'_> {
    #[inline(always)]
    fn sweep(&self, quads: Quads, sweep: Sweep) {
        const ZERO: Block = [0.0; 4];
        let (slab, all, first, count) =
            (self.slab, self.vectors[1], self.slab.nodes.start, self.slab.nodes.len());
        let (nodes, has_border) = (first..first + count, slab.border.stored() > 0);
        let (right_side, solution, saved) =
            (&self.vectors[0][nodes.clone()], &all[nodes.clone()], &self.vectors[2][nodes]);
        let (inverses, diagonal) = (&self.inverses[first..][..count], &slab.diagonal[..count]);
        let (before, after) = (slab.before.view(), slab.after.view());
        for step in 0..count {
            let row = if sweep == Sweep::Backward { count - 1 - step } else { step };
            let (x, inverse) = (|j: usize| all[j].get(), &inverses[row]);
            if sweep == Sweep::Backward {
                prefetch(inverses, row.wrapping_sub(NODES_AHEAD));
                let after = product::<true>(quads, ZERO, after.row_ahead(row, -LOOKAHEAD), x);
                solution[row].set(minus(solution[row].get(), times(inverse, minus(after, saved[row].get()))));
                saved[row].set(after);
                continue;
            }
            prefetch(inverses, row + NODES_AHEAD);
            if sweep == Sweep::First {
                saved[row].set([0.0; 2]);
                let before = product::<false>(quads, ZERO, before.row_ahead(row, LOOKAHEAD), x);
                solution[row].set(times(inverse, minus(right_side[row].get(), before)));
                continue;
            }
            if sweep == Sweep::Resumed {
                saved[row].set(product::<false>(quads, ZERO, after.row_ahead(row, LOOKAHEAD), x));
                if has_border {
                    let border = product::<false>(quads, ZERO, slab.border.row(row), x);
                    right_side[row].set(minus(right_side[row].get(), border));
                }
            }
            let old = solution[row].get();
            let own = quads.mul_add(diagonal[row], quads.twice(old), ZERO);
            let known = product::<false>(quads, own, before.row_ahead(row, LOOKAHEAD), x);
            let change = times(inverse, minus(minus(right_side[row].get(), saved[row].get()), known));
            solution[row].set([old[0] + change[0], old[1] + change[1]]);
        }
    }
}
