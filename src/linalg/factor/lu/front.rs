//! One front `[F11, F12; F21, F22]` of the LU factorization, on faer's dense kernels.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_unit_lower_triangular_in_place};
use faer::{Accum, MatMut, MatRef, Par};

use crate::linalg::vector::{prefetch, refill};
use crate::linalg::{Interrupt, Runtime, Team};

/// Smaller entries are dropped, so that no product of two is subnormal. The matrix's largest are one.
const NEGLIGIBLE: f32 = 1e-18;
/// The columns in one task.
const BAND: usize = 192;
/// Independent partial sums, which the compiler turns into vector instructions.
const LANES: usize = 16;
/// Entries that are asked for ahead of their use.
const AHEAD: usize = 256;

/// All matrices are stored by columns.
#[derive(Default)]
pub(super) struct LuFront {
    pivots: usize,
    below: usize,
    /// `[F11; F21]`, which becomes `[L11 \ U11; L21]`.
    lower: Vec<f32>,
    /// `F12ᵀ`, which becomes `U12ᵀ`.
    upper: Vec<f32>,
    /// `F22`, until the parent has taken it.
    block: Vec<f32>,
    /// The row that each pivot's was exchanged with, in turn.
    exchanges: Vec<u32>,
}

impl LuFront {
    pub fn clear(&mut self, pivots: usize, below: usize) -> Result<(), Interrupt> {
        (self.pivots, self.below) = (pivots, below);
        let lengths = [(pivots + below) * pivots, below * pivots, below * below];
        let blocks = [&mut self.lower, &mut self.upper, &mut self.block];
        blocks.into_iter().zip(lengths).try_for_each(|(values, length)| refill(values, length, 0.0))
    }

    /// Sets an entry outside `F22`.
    pub fn set(&mut self, row: usize, column: usize, value: f64) {
        match column.checked_sub(self.pivots) {
            None => self.lower[column * (self.pivots + self.below) + row] = value as f32,
            Some(column) => self.upper[row * self.below + column] = value as f32,
        }
    }

    /// Takes the block of a `child`, whose rows have these ascending `places` here.
    pub fn absorb(&mut self, child: &mut Self, places: &[u32]) {
        let (pivots, below, block) = (self.pivots, self.below, std::mem::take(&mut child.block));
        let summed = places.partition_point(|&place| (place as usize) < pivots);
        for (values, j) in block.chunks(places.len().max(1)).zip(places.iter().map(|&j| j as usize)) {
            let mut entries = places.iter().map(|&i| i as usize).zip(values);
            let Some(j) = j.checked_sub(pivots) else {
                let column = &mut self.lower[j * (pivots + below)..];
                entries.for_each(|(i, value)| column[i] += value);
                continue;
            };
            entries.by_ref().take(summed).for_each(|(i, value)| self.upper[i * below + j] += value);
            let column = &mut self.block[j * below..];
            entries.for_each(|(i, value)| column[i - pivots] += value);
        }
    }

    pub fn eliminate(&mut self, team: Team, runtime: &Runtime) -> Result<(), Interrupt> {
        let (pivots, below) = (self.pivots, self.below);
        [&mut self.lower, &mut self.upper].into_iter().for_each(|values| drop_negligible(values));
        let panel = MatMut::from_column_major_slice_mut(&mut self.lower, pivots + below, pivots);
        let (mut square, rest) = panel.split_at_row_mut(pivots);
        self.exchanges = factorize(square.as_mut());
        for (k, other) in self.exchanges.iter().map(|&other| other as usize).enumerate() {
            if other != k {
                let (earlier, later) = self.upper.split_at_mut(other * below);
                earlier[k * below..][..below].swap_with_slice(&mut later[..below]);
            }
        }
        let (square, upper) =
            (square.as_ref(), MatMut::from_column_major_slice_mut(&mut self.upper, below, pivots));
        for_bands(rest.transpose_mut(), 0, (team, runtime), &|_, band| {
            solve_lower_triangular_in_place(square.transpose(), band, Par::Seq)
        });
        for_bands(upper.transpose_mut(), 0, (team, runtime), &|_, band| {
            solve_unit_lower_triangular_in_place(square, band, Par::Seq)
        });
        [&mut self.lower, &mut self.upper].into_iter().for_each(|values| drop_negligible(values));
        let l = MatRef::from_column_major_slice(&self.lower, pivots + below, pivots).subrows(pivots, below);
        let u = MatRef::from_column_major_slice(&self.upper, below, pivots).transpose();
        let block = MatMut::from_column_major_slice_mut(&mut self.block, below, below);
        for_bands(block, 0, (team, runtime), &|first, band| {
            let u = u.subcols(first, band.ncols());
            matmul(band, Accum::Add, l, u, -1.0, Par::Seq)
        });
        runtime.check_time()
    }

    /// The columns of `lower` and of `upper` that belong to a pivot.
    #[inline(always)]
    fn columns(&self, j: usize) -> (&[f32], &[f32]) {
        let order = self.pivots + self.below;
        (&self.lower[j * order..][..order], &self.upper[j * self.below..][..self.below])
    }

    /// Solves with L or with Uᵀ. `x` has the front's rows.
    #[inline(always)]
    pub fn forward(&self, x: &mut [f64], is_transposed: bool) {
        if !is_transposed {
            self.exchanges.iter().enumerate().for_each(|(k, &other)| x.swap(k, other as usize));
        }
        for j in 0..self.pivots {
            let (lower, upper) = self.columns(j);
            if is_transposed {
                x[j] = (x[j] - dot(&lower[..j], &x[..j])) / f64::from(lower[j]);
                subtract(x[j], upper, &mut x[self.pivots..]);
            } else {
                subtract(x[j], &lower[j + 1..], &mut x[j + 1..]);
            }
        }
    }

    /// Solves with U or with Lᵀ.
    #[inline(always)]
    pub fn backward(&self, x: &mut [f64], is_transposed: bool) {
        // The long products come first, so that the memory is read upwards.
        for j in 0..self.pivots {
            let (lower, upper) = self.columns(j);
            x[j] -= dot(if is_transposed { &lower[self.pivots..] } else { upper }, &x[self.pivots..]);
        }
        for j in (0..self.pivots).rev() {
            let lower = self.columns(j).0;
            if is_transposed {
                x[j] -= dot(&lower[j + 1..self.pivots], &x[j + 1..self.pivots]);
            } else {
                x[j] /= f64::from(lower[j]);
                subtract(x[j], &lower[..j], &mut x[..j]);
            }
        }
        if is_transposed {
            self.exchanges.iter().enumerate().rev().for_each(|(k, &other)| x.swap(k, other as usize));
        }
    }
}

/// LU with partial pivoting. Returns the exchanges of rows.
fn factorize(square: MatMut<'_, f32>) -> Vec<u32> {
    let order = square.nrows();
    let (mut rows, mut places) = (vec![0_u32; order], vec![0_u32; order]);
    let mut scratch =
        MemBuffer::new(lu_in_place_scratch::<u32, f32>(order, order, Par::Seq, Default::default()));
    lu_in_place(square, &mut rows, &mut places, Par::Seq, MemStack::new(&mut scratch), Default::default());
    // Each row is followed through the earlier exchanges, to where it stands at its turn.
    for k in 0..order {
        while (rows[k] as usize) < k {
            rows[k] = rows[rows[k] as usize];
        }
    }
    rows
}

fn drop_negligible(values: &mut [f32]) {
    values.iter_mut().for_each(|value| *value = if value.abs() < NEGLIGIBLE { 0.0 } else { *value });
}

/// Calls `task(first column, band)` on bands of columns, until the time runs out. They depend on the size alone, and so
/// do the bits.
fn for_bands(
    matrix: MatMut<'_, f32>,
    first: usize,
    (team, runtime): (Team, &Runtime),
    task: &(dyn Fn(usize, MatMut<'_, f32>) + Sync),
) {
    if matrix.ncols() <= BAND {
        return task(first, matrix);
    }
    if runtime.check_time().is_err() {
        return;
    }
    let half = (matrix.ncols() / 2).next_multiple_of(LANES);
    let (left, right) = matrix.split_at_col_mut(half);
    team.join(
        || for_bands(left, first, (team, runtime), task),
        || for_bands(right, first + half, (team, runtime), task),
    );
}

#[inline(always)]
fn subtract(factor: f64, column: &[f32], x: &mut [f64]) {
    let ((blocks, rest), (x_blocks, x_rest)) = (column.as_chunks::<LANES>(), x.as_chunks_mut::<LANES>());
    for (x, block) in x_blocks.iter_mut().zip(blocks) {
        prefetch(block, AHEAD);
        for lane in 0..LANES {
            x[lane] -= factor * f64::from(block[lane]);
        }
    }
    x_rest.iter_mut().zip(rest).for_each(|(x, &entry)| *x -= factor * f64::from(entry));
}

#[inline(always)]
fn dot(column: &[f32], x: &[f64]) -> f64 {
    let ((blocks, rest), (x_blocks, x_rest)) = (column.as_chunks::<LANES>(), x.as_chunks::<LANES>());
    let mut lanes = [0.0; LANES];
    for (x, block) in x_blocks.iter().zip(blocks) {
        prefetch(block, AHEAD);
        for lane in 0..LANES {
            lanes[lane] += x[lane] * f64::from(block[lane]);
        }
    }
    let mut quad = [0.0; 4];
    for lane in 0..4 {
        quad[lane] = (lanes[lane] + lanes[lane + 4]) + (lanes[lane + 8] + lanes[lane + 12]);
    }
    let sum = (quad[0] + quad[2]) + (quad[1] + quad[3]);
    x_rest.iter().zip(rest).fold(sum, |sum, (x, &entry)| sum + x * f64::from(entry))
}
