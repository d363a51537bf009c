//! Solves with `S`. A mass matrix on a volume has a factor as dear as that of `A`, but a few relaxations invert it.

use super::selection::UNMATCHED;
use crate::linalg::factor::{Inertia, Ldlt, Repair};
use crate::linalg::sparse::{row_dot, row_entries, row_span, row_times, square_from_rows};
use crate::linalg::vector::scattered;
use crate::linalg::{Csr, Interrupt, Runtime, Shifted};

/// A block with fewer entries than this share of those in a solve with `A` is cheap to factorize.
const SMALL_SHARE: f64 = 0.005;
/// Relaxation suits if the last of so many sweeps leaves at most this share of an error,
const TRIAL: (usize, f64) = (3, 0.6);
/// and is repeated until about this share is left, or so many times.
const REMAINDER: (f64, usize) = (0.1, 2);

pub(super) struct Controls {
    /// `S` with its shift, and where each of its entries stands in the whole matrix.
    block: Csr,
    sources: Vec<usize>,
    /// Where each diagonal entry is stored.
    diagonal: Vec<usize>,
    /// Zero if the factors serve.
    sweeps: usize,
    factors: Option<Ldlt>,
    work: Vec<f64>,
}

impl Controls {
    pub fn new(matrix: &Csr, others: &[u32]) -> Self {
        let mut places = vec![UNMATCHED; matrix.rows()];
        others.iter().enumerate().for_each(|(place, &i)| places[i as usize] = place as u32);
        let (mut sources, mut diagonal) = (Vec::new(), Vec::with_capacity(others.len()));
        let block = square_from_rows(others.len(), |k, row| {
            let own = others[k] as usize;
            for (slot, (j, _)) in row_span(matrix, own).zip(row_entries(matrix, own)) {
                if places[j] != UNMATCHED {
                    diagonal.extend((j == own).then_some(sources.len()));
                    row.push((places[j], 0.0));
                    sources.push(slot);
                }
            }
        });
        Self { block, sources, diagonal, sweeps: 0, factors: None, work: vec![0.0; others.len()] }
    }

    /// `swept` is the number of entries that a solve with `A` reads.
    pub fn update(
        &mut self,
        matrix: Shifted<'_>,
        others: &[u32],
        swept: usize,
        runtime: &Runtime,
    ) -> Result<Inertia, Interrupt> {
        let (values, own) = (matrix.matrix.data(), self.block.data_mut());
        own.iter_mut().zip(&self.sources).for_each(|(entry, &slot)| *entry = values[slot]);
        self.diagonal.iter().zip(others).for_each(|(&slot, &i)| own[slot] += matrix.shift[i as usize]);
        let is_positive = self.diagonal.iter().all(|&slot| own[slot] > 0.0);
        self.sweeps = match self.block.nnz() {
            entries if is_positive && entries == others.len() => 1,
            entries if is_positive && entries as f64 > SMALL_SHARE * swept as f64 => self.needed_sweeps(),
            _ => 0,
        };
        if self.sweeps > 0 {
            return Ok(Inertia { positive: others.len(), ..Inertia::default() });
        }
        self.work.fill(0.0);
        let block = Shifted { matrix: &self.block, shift: &self.work };
        let factors = match &mut self.factors {
            Some(factors) => factors,
            empty => empty.insert(Ldlt::analyse(block, runtime)?.repairing(Repair::Signed)),
        };
        factors.factorize(block, runtime)
    }

    /// Relaxes an error that is both smooth and rough. Under a penalty on the gradient the smooth part stays.
    fn needed_sweeps(&mut self) -> usize {
        let pivots = || self.diagonal.iter().map(|&slot| self.block.data()[slot]);
        let mut error: Vec<f64> =
            pivots().enumerate().map(|(k, pivot)| (1.0 + scattered(k)) / pivot.sqrt()).collect();
        let (mut before, mut after) = (0.0, 0.0);
        self.work.fill(0.0);
        for _ in 0..TRIAL.0 {
            self.relax(&mut error);
            (before, after) =
                (after, pivots().zip(&error).map(|(pivot, e)| pivot * e * e).sum::<f64>().sqrt());
        }
        if after <= REMAINDER.0 * before {
            1
        } else if after <= TRIAL.1 * before {
            REMAINDER.1
        } else {
            0
        }
    }

    /// A symmetric Gauss-Seidel sweep, with the right side in `work`.
    fn relax(&self, x: &mut [f64]) {
        let (columns, values) = (self.block.indices(), self.block.data());
        let mut update = |k: usize| {
            let span = row_span(&self.block, k);
            x[k] +=
                (self.work[k] - row_dot(&columns[span.clone()], &values[span], x)) / values[self.diagonal[k]];
        };
        (0..self.work.len()).for_each(&mut update);
        (0..self.work.len()).rev().for_each(update);
    }

    /// `xᵀ S x`.
    pub fn energy(&self, x: &[f64]) -> f64 {
        (0..x.len()).map(|k| x[k] * row_times(&self.block, k, x)).sum()
    }

    /// The multiply-adds of a solve.
    pub fn cost(&self) -> usize {
        match &self.factors {
            Some(factors) if self.sweeps == 0 => 2 * factors.entries(),
            _ => 2 * self.sweeps * self.block.nnz(),
        }
    }

    /// Solves in place, for right sides stored one after another.
    pub fn solve(&mut self, vectors: &mut [f64], runtime: &Runtime) {
        if let (Some(factors), 0) = (&mut self.factors, self.sweeps) {
            return factors.solve(vectors, runtime);
        }
        for vector in vectors.chunks_mut(self.work.len()) {
            if self.block.nnz() == vector.len() {
                vector.iter_mut().zip(self.block.data()).for_each(|(entry, pivot)| *entry /= pivot);
            } else {
                self.work.copy_from_slice(vector);
                vector.fill(0.0);
                (0..self.sweeps).for_each(|_| self.relax(vector));
            }
        }
    }
}
