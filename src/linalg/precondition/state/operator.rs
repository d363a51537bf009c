//! The states' matrix `A`, as a sweep over its diagonal blocks. For a time-dependent equation those are the steps.

use super::components::triangular_blocks;
use super::square::Square;
use crate::linalg::factor::Cost;
use crate::linalg::sparse::{row_entries, row_times, square_from_rows};
use crate::linalg::{Csr, Interrupt, Runtime};

/// A block keeps its factor until its entries have changed by this share of the sum of their sizes.
const DRIFT: f64 = 0.02;
/// A block is compared with so many of the latest distinct ones, for a factor that it can share.
const COMPARED: usize = 4;
const ROWS_PER_TASK: usize = 1024;

/// A block with the values that were, or are yet to be, factorized.
struct Distinct {
    values: Csr,
    square: Square,
    is_factorized: bool,
}

pub(super) struct Operator {
    /// Both in the order of the blocks, and ascending within each.
    equations: Vec<u32>,
    states: Vec<u32>,
    /// The place of each state in that order.
    places: Vec<u32>,
    /// The size of each block and, unless that is 1, the distinct one that stands for it.
    blocks: Vec<(usize, usize)>,
    distinct: Vec<Distinct>,
    work: Vec<f64>,
}

impl Operator {
    pub fn new(matrix: &Csr, mate: &[u32], variables: usize) -> Self {
        let (equations, sizes) = triangular_blocks(matrix, mate, variables);
        let mut states: Vec<u32> = equations.iter().map(|&i| mate[i as usize]).collect();
        let mut first = 0;
        for size in &sizes {
            states[first..first + size].sort_unstable();
            first += size;
        }
        let mut places = vec![u32::MAX; matrix.rows()];
        states.iter().enumerate().for_each(|(place, &j)| places[j as usize] = place as u32);
        let work = vec![0.0; sizes.iter().copied().max().unwrap_or(0)];
        let blocks = sizes.into_iter().map(|size| (size, usize::MAX)).collect();
        let mut operator = Self { equations, states, places, blocks, distinct: Vec::new(), work };
        operator.follow(matrix, 0.0);
        operator
    }

    /// Reads the blocks, and finds each a distinct one that it has not drifted from.
    fn follow(&mut self, matrix: &Csr, drift: f64) {
        let mut earlier: Vec<Option<Distinct>> = self.distinct.drain(..).map(Some).collect();
        let mut first = 0;
        for (size, index) in &mut self.blocks {
            let range = first..first + *size;
            first = range.end;
            if *size == 1 {
                continue;
            }
            let entries = |k: usize| {
                let placed = row_entries(matrix, self.equations[range.start + k] as usize)
                    .map(|(j, a)| (self.places[j] as usize, a));
                placed
                    .filter(|(place, _)| range.contains(place))
                    .map(|(place, a)| ((place - range.start) as u32, a))
            };
            let is_near = |other: &Distinct, drift: f64| {
                let (mut kept, mut change, mut whole) =
                    (other.values.indices().iter().zip(other.values.data()), 0.0, 0.0);
                other.values.rows() == *size
                    && (0..*size).flat_map(entries).all(|(j, a)| {
                        kept.next().is_some_and(|(&column, b)| {
                            (change, whole) = (change + (a - b).abs(), whole + a.abs());
                            column == j
                        })
                    })
                    && kept.next().is_none()
                    && change <= drift * whole
            };
            let mut latest = (0..self.distinct.len()).rev().take(COMPARED);
            let shared = latest.find(|&k| is_near(&self.distinct[k], drift.max(f64::EPSILON.sqrt())));
            *index = shared.unwrap_or_else(|| {
                let own = match earlier.get_mut(*index).and_then(Option::take) {
                    Some(own) if is_near(&own, drift) => own,
                    outdated => {
                        let values = square_from_rows(*size, |k, row| row.extend(entries(k)));
                        let mut square = Square::new(&values);
                        outdated.into_iter().for_each(|outdated| square.inherit(outdated.square));
                        Distinct { values, square, is_factorized: false }
                    }
                };
                self.distinct.push(own);
                self.distinct.len() - 1
            });
        }
    }

    /// Factorizes the blocks that have drifted, or with `is_exact` all that have changed. Returns whether all are
    /// nonsingular.
    pub fn update(&mut self, matrix: &Csr, is_exact: bool, runtime: &Runtime) -> Result<bool, Interrupt> {
        self.follow(matrix, if is_exact { 0.0 } else { DRIFT });
        for block in self.distinct.iter_mut().filter(|block| !block.is_factorized) {
            block.is_factorized = block.square.factorize(runtime)?;
            if !block.is_factorized {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The predicted cost of factorizing all blocks, and the entries that one sweep reads.
    pub fn cost(&self, runtime: &Runtime) -> (Cost, f64) {
        let Some(largest) = self.distinct.iter().max_by_key(|block| block.values.nnz()) else {
            return Default::default();
        };
        let own = largest.square.cost(runtime);
        let share = |block: &Distinct| block.values.nnz() as f64 / largest.values.nnz() as f64;
        let factorized: f64 = self.distinct.iter().map(share).sum();
        let swept: f64 = self.blocks.iter().filter_map(|block| self.distinct.get(block.1)).map(share).sum();
        (
            Cost { entries: factorized * own.entries, operations: factorized * own.operations },
            swept * own.entries,
        )
    }

    pub fn is_symmetric(&self) -> bool {
        self.distinct.iter().all(|block| block.square.is_symmetric())
    }

    /// In the factors.
    pub fn entries(&self) -> usize {
        self.distinct.iter().map(|block| block.square.entries()).sum()
    }

    /// Sets the states in `out`, which are zero, so that the equations' rows of `matrix` times `out` are those of
    /// `right_side`; or, transposed, the multipliers so that the states' rows are.
    pub fn sweep(
        &mut self,
        matrix: &Csr,
        right_side: &[f64],
        out: &mut [f64],
        is_transposed: bool,
        runtime: &Runtime,
    ) {
        let (rows, unknowns) =
            if is_transposed { (&self.states, &self.equations) } else { (&self.equations, &self.states) };
        let (mut done, count) = (0, self.blocks.len());
        for k in 0..count {
            let (size, index) = self.blocks[if is_transposed { count - 1 - k } else { k }];
            let first = if is_transposed { rows.len() - done - size } else { done };
            let (rows, unknowns, work) =
                (&rows[first..][..size], &unknowns[first..][..size], &mut self.work[..size]);
            let residuals = |offset: usize, part: &mut [f64]| {
                for (entry, &row) in part.iter_mut().zip(&rows[offset..]) {
                    *entry = right_side[row as usize] - row_times(matrix, row as usize, out);
                }
            };
            runtime.run(size * matrix.nnz() / matrix.rows(), |team| {
                team.for_chunks(work, ROWS_PER_TASK, residuals)
            });
            match self.distinct.get_mut(index) {
                Some(block) => block.square.solve(work, is_transposed, runtime),
                None => {
                    work[0] /= matrix
                        .get(rows[0] as usize, unknowns[0] as usize)
                        .copied()
                        .filter(|&a| a != 0.0)
                        .unwrap_or(1.0)
                }
            }
            unknowns.iter().zip(&*work).for_each(|(&unknown, &value)| out[unknown as usize] = value);
            done += size;
        }
    }
}
