//! The matrix `[W, Jᵀ; J, 0]`, and the map from the caller's triplets to its slots.

use std::ops::Range;

use super::layout::DROPPED;
use super::slots::{Positions, ROWS_PER_TASK, Slots};
use crate::linalg::passes::Merge;
use crate::linalg::sparse::{AHEAD, spans_times};
use crate::linalg::vector::{differ, prefetch};
use crate::linalg::{Csr, Runtime, memory};

const ENTRIES_PER_TASK: usize = 1 << 13;

/// A part of the matrix that one callback fills.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Block {
    Hessian,
    Jacobian,
}

/// Both triangles are stored, so that every product runs along rows.
pub(super) struct DerivativeMatrix {
    pub csr: Csr,
    variables: usize,
    /// Where the columns of the multipliers begin in each row.
    split: Vec<usize>,
    /// The triplet that fills each slot, or [`DROPPED`] for a diagonal entry that the caller does not give.
    source: Vec<u32>,
    /// For the Hessian and the Jacobian: pairs of the first triplet at a position and a later one.
    repeats: [Vec<(u32, u32)>; 2],
    filled: [Filled; 2],
}

/// What a block was last filled from, for as long as it may be constant.
#[derive(Default)]
struct Filled {
    triplets: Vec<f64>,
    factors: Vec<f64>,
    /// Fills in a row whose triplets were new.
    changes: usize,
}

impl Filled {
    /// Whether the triplets differ from the last, if those are known and had the same factors. They are then noted.
    fn have_changed(&mut self, triplets: &[f64], factors: &[f64], runtime: &Runtime) -> Option<bool> {
        /// The choice of scaling changes a constant block once.
        const MOST_CHANGES: usize = 2;
        /// Up to so many triplets, the copy's memory waits for the next solve.
        const SHORT: usize = 1 << 14;
        let is_equal = |old: &[f64], new: &[f64]| {
            let differs = |range: Range<usize>| [f64::from(differ(&old[range.clone()], &new[range]))];
            old.len() == new.len()
                && old.last() == new.last()
                && runtime.tally(old.len(), [Merge::Max], differs) == [0.0]
        };
        let is_known = !triplets.is_empty() && !self.triplets.is_empty() && is_equal(&self.factors, factors);
        if is_known && is_equal(&self.triplets, triplets) {
            self.changes = 0;
            return Some(false);
        }
        self.changes += usize::from(!triplets.is_empty());
        self.triplets.clear();
        if self.changes > MOST_CHANGES || memory::reserve(&mut self.triplets, triplets.len()).is_err() {
            if triplets.len() > SHORT {
                (self.triplets, self.factors) = Default::default();
            }
        } else if !triplets.is_empty() {
            self.triplets.extend_from_slice(triplets);
            factors.clone_into(&mut self.factors);
        }
        is_known.then_some(true)
    }
}

impl Default for DerivativeMatrix {
    fn default() -> Self {
        Self::new(0, Slots { offsets: vec![0], ..Slots::default() })
    }
}

impl DerivativeMatrix {
    pub fn new(variables: usize, Slots { offsets, columns, source, repeats, zeros }: Slots) -> Self {
        let order = offsets.len() - 1;
        let split_of = |ends: &[usize]| {
            ends[0] + columns[ends[0]..ends[1]].partition_point(|&column| (column as usize) < variables)
        };
        let split = offsets.windows(2).map(split_of).collect();
        let csr = Csr::new((order, order), offsets, columns, zeros);
        Self { csr, variables, split, source, repeats, filled: Default::default() }
    }

    /// Whether [`Slots::new`] would map these triplets as this matrix does.
    pub fn is_made_of(&self, variables: usize, order: usize, triplets: [(usize, Positions<'_>); 2]) -> bool {
        let maps = |(block, (count, position)): (Block, (usize, Positions<'_>))| {
            let below = |k: u32| {
                ((k as usize) < count).then(|| position(k as usize)).map(|(i, j)| (i.max(j), i.min(j)))
            };
            let repeats = &self.repeats[block as usize];
            let placed = (0..count).map(position).filter(|&(i, j)| i != DROPPED && j != DROPPED).count();
            self.lower_entries(block).all(|(place, source)| below(source) == Some(place))
                && repeats.iter().all(|&(first, later)| below(first) == below(later))
                && placed == self.lower_entries(block).count() + repeats.len()
        };
        (self.variables, self.csr.rows()) == (variables, order)
            && [Block::Hessian, Block::Jacobian].into_iter().zip(triplets).all(maps)
    }

    /// The place and the first triplet of each entry of `block` that the caller gives, in the lower triangle.
    pub fn lower_entries(&self, block: Block) -> impl Iterator<Item = ((u32, u32), u32)> {
        let entry = |row: usize, slot: usize| ((row as u32, self.csr.indices()[slot]), self.source[slot]);
        (0..self.split.len())
            .flat_map(move |row| self.slots(block, row).map(move |slot| entry(row, slot)))
            .filter(|&((row, column), source)| column <= row && source != DROPPED)
    }

    /// Makes it as new, with zeros for values.
    pub fn clear(&mut self) {
        self.csr.data_mut().fill(0.0);
        for filled in &mut self.filled {
            filled.triplets.clear();
            filled.changes = 0;
        }
    }

    /// The slots of `block` in `row`.
    fn slots(&self, block: Block, row: usize) -> Range<usize> {
        slots(self.csr.indptr().raw_storage(), &self.split, self.variables, block, row)
    }

    /// The triplets that reach `block`.
    pub fn sources(&self, block: Block) -> impl Iterator<Item = u32> {
        let firsts = (0..self.split.len()).flat_map(move |row| &self.source[self.slots(block, row)]).copied();
        firsts.chain(self.repeats[block as usize].iter().map(|&(_, later)| later))
    }

    /// The columns and values of one row of the Jacobian.
    pub fn jacobian_row(&self, row: usize) -> (&[u32], &[f64]) {
        let slots = self.slots(Block::Jacobian, self.variables + row);
        (&self.csr.indices()[slots.clone()], &self.csr.data()[slots])
    }

    /// The rows and values of one column of the Jacobian.
    pub fn jacobian_column(&self, column: usize) -> impl Iterator<Item = (usize, f64)> {
        let (rows, values) = (self.csr.indices(), self.csr.data());
        self.slots(Block::Jacobian, column)
            .map(move |slot| (rows[slot] as usize - self.variables, values[slot]))
    }

    /// Where the Jacobian or its transpose lies in any row of the whole matrix, whose `offsets` are given.
    pub fn jacobian_slots(&self, row: usize, offsets: &[usize]) -> Range<usize> {
        slots(offsets, &self.split, self.variables, Block::Jacobian, row)
    }

    pub fn hessian_diagonal(&self, column: usize) -> f64 {
        self.csr.get(column, column).copied().unwrap_or(0.0)
    }

    /// Whether the caller gives this diagonal entry of the Hessian.
    pub fn has_hessian_diagonal(&self, column: usize) -> bool {
        self.csr.nnz_index(column, column).is_some_and(|slot| self.source[slot.0] != DROPPED)
    }

    /// Adds each repeated triplet to the first at its position, which alone is read afterwards.
    pub fn merge_repeats(&self, block: Block, triplets: &mut [f64]) {
        for &(first, later) in &self.repeats[block as usize] {
            triplets[first as usize] += triplets[later as usize];
        }
    }

    /// Sets `block` to the merged `triplets`, scaled on both sides by `factors`. No triplets make it zero. Returns whether
    /// they are known to differ from the last.
    pub fn fill(&mut self, block: Block, triplets: &[f64], factors: &[f64], runtime: &Runtime) -> bool {
        let have_changed = self.filled[block as usize].have_changed(triplets, factors, runtime);
        if have_changed == Some(false) {
            return false;
        }
        let (offsets, columns, mut values) =
            std::mem::replace(&mut self.csr, Csr::zero((0, 0))).into_raw_storage();
        let fill_part = |begin: usize, part: &mut [f64]| {
            let end = begin + part.len();
            let first_row = offsets.partition_point(|&offset| offset <= begin) - 1;
            let last_row = offsets.partition_point(|&offset| offset < end);
            let mut fill_rows = |rows: Range<usize>, starts: &[usize], ends: &[usize]| {
                let (sources, columns) =
                    (&self.source[begin..][..part.len()], &columns[begin..][..part.len()]);
                for row in rows.start.max(first_row)..rows.end.min(last_row) {
                    let (factor, ahead) = (factors[row], starts[row].saturating_sub(begin) + AHEAD);
                    prefetch(sources, ahead);
                    prefetch(columns, ahead);
                    prefetch(part, ahead);
                    for k in
                        starts[row].saturating_sub(begin)..ends[row].saturating_sub(begin).min(part.len())
                    {
                        let value = triplets.get(sources[k] as usize).copied().unwrap_or(0.0);
                        part[k] = value * (factor * factors[columns[k] as usize]);
                    }
                }
            };
            if block == Block::Hessian {
                fill_rows(0..self.variables, &offsets, &self.split);
            } else {
                fill_rows(0..self.variables, &self.split, &offsets[1..]);
                fill_rows(self.variables..self.split.len(), &offsets, &self.split);
            }
        };
        runtime.team(values.len()).for_chunks(&mut values, ENTRIES_PER_TASK, fill_part);
        let shape = (factors.len(), factors.len());
        // SAFETY: the pattern is the one that `Csr::new` checked. Checking it again took a third of this function's time.
        #[allow(unsafe_code)]
        let refilled = unsafe { Csr::new_unchecked(sprs::CSR, shape, offsets, columns, values) };
        self.csr = refilled;
        have_changed.is_some()
    }

    /// `out = W vector` or `out = J vector`.
    pub fn multiply(&self, block: Block, vector: &[f64], out: &mut [f64], runtime: &Runtime) {
        let first_row = if block == Block::Jacobian { self.variables } else { 0 };
        let (starts, ends) = (&self.csr.indptr().into_raw_storage()[first_row..], &self.split[first_row..]);
        self.multiply_spans([starts, ends], (0, vector), out, runtime);
    }

    /// `out = Jᵀ y`.
    pub fn multiply_transpose(&self, y: &[f64], out: &mut [f64], runtime: &Runtime) {
        let ends = &self.csr.indptr().into_raw_storage()[1..];
        self.multiply_spans([&self.split, ends], (self.variables, y), out, runtime);
    }

    fn multiply_spans(
        &self,
        spans: [&[usize]; 2],
        vector: (usize, &[f64]),
        out: &mut [f64],
        runtime: &Runtime,
    ) {
        let rows = (ENTRIES_PER_TASK * self.split.len() / self.csr.nnz().max(1)).clamp(8, ROWS_PER_TASK);
        runtime.team(self.csr.nnz() / 2).for_chunks(out, rows, |first, out| {
            spans_times(&self.csr, spans.map(|ends| &ends[first..]), vector, out)
        });
    }

    /// `out += Jᵀ y` for another Jacobian with this pattern, given as merged triplets.
    pub fn add_transpose_of(&self, triplets: &[f64], factors: &[f64], y: &[f64], out: &mut [f64]) {
        for (row, &weight) in (self.variables..).zip(y) {
            for slot in self.slots(Block::Jacobian, row) {
                let column = self.csr.indices()[slot] as usize;
                out[column] +=
                    triplets[self.source[slot] as usize] * (factors[row] * factors[column]) * weight;
            }
        }
    }
}

#[inline(always)]
fn slots(offsets: &[usize], split: &[usize], variables: usize, block: Block, row: usize) -> Range<usize> {
    match (block, row < variables) {
        (Block::Hessian, true) | (Block::Jacobian, false) => offsets[row]..split[row],
        (Block::Jacobian, true) => split[row]..offsets[row + 1],
        (Block::Hessian, false) => 0..0,
    }
}
