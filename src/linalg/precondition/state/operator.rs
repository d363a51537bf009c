//! The states' matrix `A`, as a sweep over its diagonal blocks. For a time-dependent equation those are the steps.

use std::ops::Range;

use super::blocks::{Blocks, Drift, Inversion};
use super::components::triangular_blocks;
use crate::linalg::hash::fingerprint;
use crate::linalg::sparse::{row_dot, row_span};
use crate::linalg::{Csr, Interrupt, Runtime, Shifted};

/// No inverse serves a block whose entries differ by more than this share of the sum of their sizes. Krylov iterations
/// remove an error of that size quickly. Not measured.
const DRIFT: f64 = 0.02;
const ROWS_PER_TASK: usize = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Unknowns {
    States,
    Multipliers,
}

pub(super) struct Operator {
    /// Both in the order of the blocks, and ascending within each.
    equations: Vec<u32>,
    states: Vec<u32>,
    /// The place of each state in that order.
    places: Vec<u32>,
    pub blocks: Blocks,
    /// For the equations and for the states: the longest run of each row's entries that lies in its own block.
    own_runs: [Vec<Range<u32>>; 2],
    /// The fingerprint of the equations' rows, and how often it or a factor has changed.
    jacobian: u64,
    pub version: usize,
    /// Since the last inversion.
    solves: usize,
    work: Vec<f64>,
}

impl Operator {
    pub fn new(matrix: &Csr, mate: &[u32], variables: usize, runtime: &Runtime) -> Result<Self, Interrupt> {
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
        let mut blocks = Blocks::new(&sizes);
        blocks.follow(matrix, &equations, &places, Drift::default(), runtime)?;
        Ok(Self {
            own_runs: [
                own_runs(matrix, &equations, &states, &sizes),
                own_runs(matrix, &states, &equations, &sizes),
            ],
            jacobian: rows_fingerprint(matrix, &equations, runtime),
            version: 1,
            solves: 0,
            blocks,
            equations,
            states,
            places,
            work,
        })
    }

    /// `modes` are given over all variables.
    pub fn invert_by(&mut self, inversion: Inversion, modes: &[Vec<f64>]) {
        let on_states = |mode: &Vec<f64>| self.states.iter().map(|&j| mode[j as usize]).collect();
        (self.blocks.inversion, self.blocks.modes) = (inversion, modes.iter().map(on_states).collect());
    }

    /// Inverts the blocks that have drifted, or with `is_exact` all that have changed. Returns whether all are
    /// nonsingular.
    pub fn update(&mut self, matrix: &Csr, is_exact: bool, runtime: &Runtime) -> Result<bool, Interrupt> {
        let jacobian = rows_fingerprint(matrix, &self.equations, runtime);
        // Once the solves have cost as much as a new inverse, that can at most double the time.
        let is_due = is_exact || self.solves >= self.blocks.solves_per_inverse();
        if std::mem::replace(&mut self.jacobian, jacobian) != jacobian || (is_due && self.blocks.has_drifted)
        {
            let [from_itself, from_another] =
                [is_due, is_exact].map(|is_strict| if is_strict { 0.0 } else { DRIFT });
            let drift = Drift { from_itself, from_another };
            self.blocks.follow(matrix, &self.equations, &self.places, drift, runtime)?;
            self.version += 1;
        }
        if !self.blocks.is_inverted() {
            self.solves = 0;
        }
        self.blocks.invert(runtime)
    }

    /// Whether solves are exact, but for rounding.
    pub fn is_exact(&self, matrix: Shifted<'_>) -> bool {
        !self.blocks.has_drifted
            && !self.blocks.has_multigrid()
            && matrix.shift[self.equations[0] as usize] == 0.0
    }

    /// The fingerprint of all that `M` depends on, and the size of `H`; if solves are exact.
    pub fn hessian_key(&self, matrix: Shifted<'_>, runtime: &Runtime) -> Option<(u64, f64)> {
        let shifts = |items: Range<usize>| self.states[items].iter().map(|&j| j as usize..j as usize + 1);
        let pivot = |j: usize| (matrix.shift[j] + matrix.matrix.get(j, j).copied().unwrap_or(0.0)).abs();
        self.is_exact(matrix).then(|| {
            let values = self.jacobian ^ rows_fingerprint(matrix.matrix, &self.states, runtime);
            let shifts = fingerprint(matrix.shift, self.states.len(), shifts, runtime);
            (values.wrapping_add(shifts), self.states.iter().map(|&j| pivot(j as usize)).sum())
        })
    }

    /// The equations and the states.
    pub fn rows(&self) -> impl Iterator<Item = &u32> {
        self.equations.iter().chain(&self.states)
    }

    /// Sets these `unknowns` in `out`, which are zero, so that the rows of `A` or `Aᵀ` in `matrix` times `out` are
    /// those of `right_side`, which is empty for zero.
    pub fn solve(
        &mut self,
        unknowns: Unknowns,
        Shifted { matrix, shift }: Shifted<'_>,
        right_side: &[f64],
        out: &mut [f64],
        runtime: &Runtime,
    ) {
        let is_transposed = unknowns == Unknowns::Multipliers;
        let (rows, unknowns) =
            if is_transposed { (&self.states, &self.equations) } else { (&self.equations, &self.states) };
        let (count, runs) = (self.blocks.count(), &self.own_runs[usize::from(is_transposed)]);
        self.solves += 1;
        for k in 0..count {
            let (range, solver) = self.blocks.get(if is_transposed { count - 1 - k } else { k });
            let (first, size) = (range.start, range.len());
            let (rows, unknowns, work) = (&rows[range.clone()], &unknowns[range], &mut self.work[..size]);
            let part_times =
                |span: Range<usize>| row_dot(&matrix.indices()[span.clone()], &matrix.data()[span], out);
            let residuals = |offset: usize, part: &mut [f64]| {
                for ((entry, &row), run) in part.iter_mut().zip(&rows[offset..]).zip(&runs[first + offset..])
                {
                    let (row, span) = (row as usize, row_span(matrix, row as usize));
                    let known = part_times(span.start..span.start + run.start as usize)
                        + part_times(span.start + run.end as usize..span.end);
                    *entry = right_side.get(row).unwrap_or(&0.0) - known - shift[row] * out[row];
                }
            };
            runtime.team(size * matrix.nnz() / matrix.rows()).for_chunks(work, ROWS_PER_TASK, residuals);
            match solver {
                Some(_) if work.iter().all(|&entry| entry == 0.0) => {}
                Some(solver) => solver.solve(work, is_transposed, runtime),
                None => {
                    let pivot = matrix.get(rows[0] as usize, unknowns[0] as usize);
                    work[0] /= pivot.copied().filter(|&a| a != 0.0).unwrap_or(1.0);
                }
            }
            unknowns.iter().zip(&*work).for_each(|(&unknown, &value)| out[unknown as usize] = value);
        }
    }
}

fn rows_fingerprint(matrix: &Csr, rows: &[u32], runtime: &Runtime) -> u64 {
    let spans = |items: Range<usize>| rows[items].iter().map(|&row| row_span(matrix, row as usize));
    fingerprint(matrix.data(), rows.len(), spans, runtime)
}

/// For each of `rows`, the longest run of entries whose columns are `unknowns` of the same block. A sweep skips it,
/// since those are still zero.
fn own_runs(matrix: &Csr, rows: &[u32], unknowns: &[u32], sizes: &[usize]) -> Vec<Range<u32>> {
    let blocks =
        || sizes.iter().enumerate().flat_map(|(block, &size)| std::iter::repeat_n(block as u32, size));
    let mut block_of = vec![u32::MAX; matrix.rows()];
    unknowns.iter().zip(blocks()).for_each(|(&j, block)| block_of[j as usize] = block);
    let longest = |(&row, block): (&u32, u32)| {
        let (mut best, mut start) = (0..0, 0);
        for (end, &j) in (1..).zip(&matrix.indices()[row_span(matrix, row as usize)]) {
            start = if block_of[j as usize] == block { start } else { end };
            best = if end - start > best.end - best.start { start..end } else { best };
        }
        best
    };
    rows.iter().zip(blocks()).map(longest).collect()
}
