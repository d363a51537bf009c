//! The diagonal blocks of the states' matrix. Blocks that are nearly equal, to one another or to their earlier selves,
//! share one inverse.

use std::cell::Cell;
use std::ops::Range;

use super::block_solver::{BlockSolver, Form};
use crate::linalg::amg::{SET_UP_COST, SOLVE_COST};
use crate::linalg::factor::Cost;
use crate::linalg::sparse::{from_rows, row_entries, row_span};
use crate::linalg::{Csr, Interrupt, Runtime, memory};

/// A block is compared with so many of the latest distinct ones, for an inverse that it can share. That covers short
/// periods of time steps. Not measured.
const COMPARED: usize = 4;
/// Blocks that differ by this share count as equal. It is the root of the rounding unit.
const ROUNDING: f64 = 1.5e-8;
/// A smaller block is always factorized. That takes at most a million multiply-adds or so.
const LEAST_MULTIGRID: usize = 200;
/// The memory for each entry of a block: its copy, its symmetric form, and the matching that may be needed for that.
const BYTES_PER_ENTRY: usize = 128;

/// How the blocks are inverted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Inversion {
    #[default]
    Factors,
    /// Multigrid, for the blocks that it suits.
    Cycles,
}

/// The share of the sum of their sizes by which a block's entries may differ from those that were inverted.
#[derive(Clone, Copy, Default)]
pub(super) struct Drift {
    pub from_itself: f64,
    pub from_another: f64,
}

/// A block with the values that were, or are yet to be, inverted.
struct Distinct {
    values: Csr,
    solver: BlockSolver,
    is_inverted: bool,
}

#[derive(Default)]
pub(super) struct Blocks {
    /// The rows of each block and, unless there is only one, the distinct block that stands for it.
    blocks: Vec<(Range<usize>, usize)>,
    distinct: Vec<Distinct>,
    /// Whether some block is served by the inverse of one that differs.
    pub has_drifted: bool,
    pub inversion: Inversion,
    /// The near null space, in the order of the states.
    pub modes: Vec<Vec<f64>>,
}

impl Blocks {
    pub fn new(sizes: &[usize]) -> Self {
        let range =
            |end: &mut usize, size: &usize| Some((std::mem::replace(end, *end + size)..*end, usize::MAX));
        Self { blocks: sizes.iter().scan(0, range).collect(), ..Self::default() }
    }

    pub fn count(&self) -> usize {
        self.blocks.len()
    }

    /// The rows of a block, and its inverse unless it is a single number.
    pub fn get(&mut self, block: usize) -> (Range<usize>, Option<&mut BlockSolver>) {
        let (range, index) = self.blocks[block].clone();
        (range, self.distinct.get_mut(index).map(|block| &mut block.solver))
    }

    /// Reads the blocks from the rows `equations`, whose columns have these `places`, and finds each a distinct one.
    pub fn follow(
        &mut self,
        matrix: &Csr,
        equations: &[u32],
        places: &[u32],
        drift: Drift,
        runtime: &Runtime,
    ) -> Result<(), Interrupt> {
        let mut earlier: Vec<Option<Distinct>> = memory::collect(self.distinct.drain(..).map(Some))?;
        let (has_drifted, mut pace) = (Cell::new(false), runtime.pacer());
        for (range, index) in self.blocks.iter_mut().filter(|block| block.0.len() > 1) {
            pace(range.len())?;
            let entries = |k: usize| {
                row_entries(matrix, equations[range.start + k] as usize)
                    .map(|(j, a)| (places[j] as usize, a))
                    .filter(|(place, _)| range.contains(place))
                    .map(|(place, a)| ((place - range.start) as u32, a))
            };
            let is_near = |other: &Distinct, most: f64| {
                let own = (0..range.len()).flat_map(entries);
                let change = (other.values.rows() == range.len()).then(|| difference(own, &other.values));
                let change = change.filter(|&change| change <= most);
                has_drifted.set(has_drifted.get() || change.is_some_and(|change| change > ROUNDING));
                change.is_some()
            };
            let mut latest = (0..self.distinct.len()).rev().take(COMPARED);
            let shared = latest.find(|&k| is_near(&self.distinct[k], drift.from_another.max(ROUNDING)));
            *index = if let Some(shared) = shared {
                shared
            } else {
                let own = match earlier.get_mut(*index).and_then(Option::take) {
                    Some(own) if is_near(&own, drift.from_itself) => own,
                    outdated => {
                        let most = equations[range.clone()]
                            .iter()
                            .map(|&i| row_span(matrix, i as usize).len())
                            .sum();
                        memory::probe(BYTES_PER_ENTRY * most)?;
                        let values =
                            from_rows((range.len(), range.len()), most, |k, row| row.extend(entries(k)));
                        let mut solver = BlockSolver::new(&values, runtime)?;
                        outdated.into_iter().for_each(|outdated| solver.inherit(outdated.solver));
                        Distinct { values, solver, is_inverted: false }
                    }
                };
                memory::reserve(&mut self.distinct, 1)?;
                self.distinct.push(own);
                self.distinct.len() - 1
            };
        }
        self.has_drifted = has_drifted.get();
        Ok(())
    }

    pub fn is_inverted(&self) -> bool {
        self.distinct.iter().all(|block| block.is_inverted)
    }

    /// Inverts the distinct blocks that are new. Returns whether all are nonsingular.
    pub fn invert(&mut self, runtime: &Runtime) -> Result<bool, Interrupt> {
        let mut pace = runtime.pacer();
        for (range, index) in &self.blocks {
            let Some(block) = self.distinct.get_mut(*index).filter(|block| !block.is_inverted) else {
                continue;
            };
            pace(range.len())?;
            memory::probe(self.modes.len() * range.len() * size_of::<f64>())?;
            let modes = self.modes.iter().map(|mode| mode[range.clone()].to_vec());
            let modes: Vec<_> = modes.filter(|mode| mode.iter().any(|&entry| entry != 0.0)).collect();
            let wants_multigrid = self.inversion == Inversion::Cycles && range.len() >= LEAST_MULTIGRID;
            block.is_inverted = (wants_multigrid && block.solver.coarsen(&modes, runtime)?)
                || block.solver.factorize(runtime)?;
            if !block.is_inverted {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Of the largest block.
    pub fn form(&self) -> Form {
        self.largest().map_or(Form::Scalar, |block| block.solver.form(&block.values))
    }

    /// The solves that take as long as a new inverse.
    pub fn solves_per_inverse(&self) -> usize {
        self.largest().map_or(0, |block| block.solver.solves_per_inverse())
    }

    /// The predicted cost of factorizing all blocks, and the entries that one solve reads.
    pub fn factor_cost(&self, runtime: &Runtime) -> (Cost, f64) {
        let Some(largest) = self.largest() else { return Default::default() };
        let (own, (factorized, solve_entries)) = (largest.solver.cost(runtime), self.stored());
        let share = |entries: f64| entries / largest.values.nnz() as f64;
        (
            Cost { entries: share(factorized) * own.entries, operations: share(factorized) * own.operations },
            2.0 * share(solve_entries) * own.entries,
        )
    }

    /// The multiply-adds of building cycles and of one solve with them, unless the matrix is surely not definite.
    pub fn cycle_cost(&self) -> Option<(f64, f64)> {
        let (built, solve_entries) = self.stored();
        self.largest()?.solver.may_be_definite().then_some((SET_UP_COST * built, SOLVE_COST * solve_entries))
    }

    fn largest(&self) -> Option<&Distinct> {
        self.distinct.iter().max_by_key(|block| block.values.nnz())
    }

    /// The entries of the distinct blocks, and of all.
    fn stored(&self) -> (f64, f64) {
        let entries = |block: &Distinct| block.values.nnz() as f64;
        (self.distinct.iter().map(entries).sum(), self.each_block().map(entries).sum())
    }

    fn each_block(&self) -> impl Iterator<Item = &Distinct> {
        self.blocks.iter().filter_map(|block| self.distinct.get(block.1))
    }

    pub fn has_multigrid(&self) -> bool {
        self.distinct.iter().any(|block| block.solver.has_multigrid())
    }

    /// In the factors or the levels.
    pub fn entries(&self) -> usize {
        self.distinct.iter().map(|block| block.solver.entries()).sum()
    }

    /// The entries of factors that one solve reads.
    pub fn solve_entries(&self) -> usize {
        self.each_block().map(|block| 2 * block.solver.entries()).sum()
    }
}

/// The sum of the differences from `inverted` over the sum of the sizes; infinite for another pattern.
fn difference(mut entries: impl Iterator<Item = (u32, f64)>, inverted: &Csr) -> f64 {
    let (mut inverted, mut change, mut whole) =
        (inverted.indices().iter().zip(inverted.data()), 0.0, f64::MIN_POSITIVE);
    let is_alike = entries.all(|(j, a)| {
        inverted.next().is_some_and(|(&column, b)| {
            (change, whole) = (change + (a - b).abs(), whole + a.abs());
            column == j
        })
    });
    if is_alike && inverted.next().is_none() { change / whole } else { f64::INFINITY }
}
