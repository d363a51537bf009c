//! A multifrontal LU factorization in single precision, for an unsymmetric matrix on a symmetric pattern (Duff and
//! Reid 1984).
//!
//! It has the fronts of the symmetric factorization, and exchanges rows only within a front. That can be unstable, and
//! a singular matrix gives solutions that are not finite, so the caller must check a residual.

mod front;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use self::front::LuFront;
use super::plan::{pair, plan};
use super::scaling::Scaling;
use super::sides::{RightSides, collect_ghosts, fill_ghosts};
use super::symbolic::Symbolic;
use crate::linalg::shared::Shared;
use crate::linalg::sparse::row_entries;
use crate::linalg::vector::vectorized;
use crate::linalg::{Csr, Interrupt, Runtime, Shifted, Team};

pub(crate) struct Lu {
    symbolic: Symbolic,
    fronts: Vec<LuFront>,
    /// Of the rows and of the columns.
    scales: [Vec<f64>; 2],
    vector: Vec<[f64; 1]>,
}

/// What all parts of one factorization share.
struct Job<'a> {
    symbolic: &'a Symbolic,
    matrix: &'a Csr,
    transposed_offsets: &'a [u32],
    scales: &'a [Vec<f64>; 2],
    runtime: &'a Runtime,
}

impl Lu {
    /// Plans for so many `uses` of a pattern that is symmetric and has every diagonal entry.
    pub fn analyse(matrix: &Csr, uses: f64, runtime: &Runtime) -> Result<Self, Interrupt> {
        let unshifted = Shifted { matrix, shift: &vec![0.0; matrix.rows()] };
        let symbolic = plan(matrix, &pair(unshifted, &mut Scaling::new(matrix), runtime)?, uses, runtime)?;
        let vector = vec![[0.0]; symbolic.order() + symbolic.ghosts.items.len()];
        Ok(Self { symbolic, fronts: Vec::new(), scales: Default::default(), vector })
    }

    /// `transposed_offsets` gives the offset of each entry's transpose.
    pub fn factorize(
        &mut self,
        matrix: &Csr,
        transposed_offsets: &[u32],
        runtime: &Runtime,
    ) -> Result<(), Interrupt> {
        self.scales = equilibrate(matrix);
        let (symbolic, root) = (&self.symbolic, self.symbolic.parts.len() - 1);
        self.fronts.resize_with(symbolic.parts.fronts(root).end, LuFront::default);
        let job = Job { symbolic, matrix, transposed_offsets, scales: &self.scales, runtime };
        job.factorize(root, &mut self.fronts, runtime.team(symbolic.work as usize))
    }

    /// The entries of L with its diagonal. U has as many.
    pub fn entries(&self) -> usize {
        self.symbolic.cost.entries as usize
    }

    /// Solves in place, with the matrix or with its transpose.
    #[allow(unsafe_code)]
    pub fn solve(&mut self, side: &mut [f64], is_transposed: bool, runtime: &Runtime) {
        let [before, after] = [is_transposed, !is_transposed].map(|which| &self.scales[usize::from(which)]);
        let (symbolic, team) = (&self.symbolic, runtime.team(self.entries() / 2));
        for (entry, &row) in self.vector.iter_mut().zip(&symbolic.pivots.items) {
            *entry = [side[row as usize] * before[row as usize]];
        }
        let sides = Shared::new(&mut self.vector);
        let passes = Passes { symbolic, fronts: &self.fronts, sides, is_transposed, team };
        // SAFETY: these are the passes of the root, and nothing else has the vector.
        unsafe {
            passes.forward(symbolic.parts.len() - 1);
            passes.backward(symbolic.parts.len() - 1);
        }
        for ((entry, &name), scale) in side.iter_mut().zip(&symbolic.name_of).zip(after) {
            *entry = self.vector[name as usize][0] * scale;
        }
    }
}

/// Brings the largest entry of each row to one, and then that of each column.
fn equilibrate(matrix: &Csr) -> [Vec<f64>; 2] {
    let mut largest = vec![f64::MIN_POSITIVE; matrix.rows()];
    let scale_row = |row: usize| {
        let scale =
            row_entries(matrix, row).fold(f64::MIN_POSITIVE, |most, (_, a)| a.abs().max(most)).recip();
        row_entries(matrix, row).for_each(|(j, a)| largest[j] = largest[j].max(scale * a.abs()));
        scale
    };
    [(0..matrix.rows()).map(scale_row).collect(), largest.into_iter().map(f64::recip).collect()]
}

impl Job<'_> {
    /// `fronts` are those of `part` and of the parts below it.
    fn factorize(&self, part: usize, fronts: &mut [LuFront], team: Team) -> Result<(), Interrupt> {
        let (parts, failure) = (&self.symbolic.parts, OnceLock::new());
        let (children, first) = (parts.children.of(part), parts.fronts(part).end - fronts.len());
        let bounds = |k: usize| [if k == 0 { 0 } else { parts.fronts(children[k - 1] as usize).end - first }];
        team.for_parts([&mut *fronts], children.len(), &bounds, &|k, [below]| {
            _ = self.factorize(children[k] as usize, below, team).map_err(|interrupt| failure.set(interrupt));
        });
        failure.into_inner().map_or(Ok(()), Err)?;
        for index in parts.fronts(part) {
            let (earlier, rest) = fronts.split_at_mut(index - first);
            let front = &mut rest[0];
            self.assemble(index, front)?;
            for &child in self.symbolic.children.of(index) {
                front.absorb(&mut earlier[child as usize - first], self.symbolic.in_parent(child as usize));
            }
            front.eliminate(team, self.runtime)?;
        }
        Ok(())
    }

    /// Writes the matrix's own entries into a front.
    fn assemble(&self, index: usize, front: &mut LuFront) -> Result<(), Interrupt> {
        let (symbolic, [row_scale, column_scale]) = (self.symbolic, self.scales);
        let own = &symbolic.pivots.items[symbolic.own(index)];
        front.clear(own.len(), symbolic.below(index).len())?;
        for (k, i) in own.iter().map(|&i| i as usize).enumerate() {
            front.set(k, k, self.matrix.get(i, i).map_or(0.0, |a| row_scale[i] * a * column_scale[i]));
        }
        for (entry, &source) in symbolic.entries(index).iter().zip(symbolic.sources(index..index + 1)) {
            let (row, column, source) = (entry.row as usize, entry.column as usize, source as usize);
            let (i, j, values) =
                (own[column] as usize, self.matrix.indices()[source] as usize, self.matrix.data());
            front.set(column, row, row_scale[i] * values[source] * column_scale[j]);
            front.set(
                row,
                column,
                row_scale[j] * values[self.transposed_offsets[source] as usize] * column_scale[i],
            );
        }
        Ok(())
    }
}

/// The two passes of one solve.
struct Passes<'a> {
    symbolic: &'a Symbolic,
    fronts: &'a [LuFront],
    sides: Shared<'a, [f64; 1]>,
    is_transposed: bool,
    team: Team<'a>,
}

#[allow(unsafe_code, reason = "sibling parts work on one vector at the same time")]
impl Passes<'_> {
    /// # Safety
    /// No part above or below this one is at work.
    unsafe fn forward(&self, part: usize) {
        let children = self.symbolic.parts.children.of(part);
        // SAFETY: this part waits for its children, none of which is above another.
        self.team.for_each(children.len(), |k| unsafe { self.forward(children[k] as usize) });
        // SAFETY: only parts of other subtrees are at work, and they write none of this part's names.
        let sides = unsafe { self.sides.cells() };
        collect_ghosts(sides, self.symbolic, part);
        let mut dense = Vec::new();
        for index in self.symbolic.parts.fronts(part) {
            self.gather(sides, index, &mut dense);
            vectorized(
                #[inline(always)]
                || self.fronts[index].forward(&mut dense, self.is_transposed),
            );
            self.names(index).zip(&dense).for_each(|(name, &value)| sides[name].set([value]));
        }
    }

    /// # Safety
    /// As for [`Passes::forward`].
    unsafe fn backward(&self, part: usize) {
        // SAFETY: only parts of other subtrees are at work, and they write none of this part's names.
        let sides = unsafe { self.sides.cells() };
        fill_ghosts(sides, self.symbolic, part);
        let mut dense = Vec::new();
        for index in self.symbolic.parts.fronts(part).rev() {
            self.gather(sides, index, &mut dense);
            vectorized(
                #[inline(always)]
                || self.fronts[index].backward(&mut dense, self.is_transposed),
            );
            self.symbolic.own(index).zip(&dense).for_each(|(name, &value)| sides[name].set([value]));
        }
        let children = self.symbolic.parts.children.of(part);
        // SAFETY: this part has finished, and none of its children is above another.
        self.team.for_each(children.len(), |k| unsafe { self.backward(children[k] as usize) });
    }

    fn names(&self, front: usize) -> impl Iterator<Item = usize> {
        self.symbolic.own(front).chain(self.symbolic.below(front).iter().map(|&name| name as usize))
    }

    fn gather(&self, sides: RightSides<'_, 1>, front: usize, dense: &mut Vec<f64>) {
        dense.clear();
        dense.extend(self.names(front).map(|name| sides[name].get()[0]));
    }
}
