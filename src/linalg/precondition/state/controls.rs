//! Solves with `S`, the block of the controls and the inequalities. A mass matrix on a volume costs as much to factorize
//! as the states' matrix `A`, but a few relaxations invert it.

use super::selection::UNMATCHED;
use crate::linalg::factor::{Inertia, Ldlt, Repair};
use crate::linalg::hash::scattered;
use crate::linalg::sparse::{from_rows, row_entries, row_span, row_times};
use crate::linalg::{Csr, Interrupt, Runtime, Shifted};

/// A block with fewer entries than this share of those in a solve with `A` is cheap to factorize. Its factor would have
/// to fill 200 times to matter. Not measured.
const SMALL_SHARE: f64 = 0.005;
/// Relaxation suits if the last of so many sweeps leaves at most this share of an error,
const TRIAL: (usize, f64) = (3, 0.6);
/// and is repeated until about this share is left, or so many times. One digit is enough in a preconditioner. Not
/// measured.
const REMAINDER: (f64, usize) = (0.1, 2);

/// Right sides that share each sweep.
const WIDTH: usize = 4;

pub(super) struct Controls {
    /// `S` with its shift, and where each of its entries stands in the whole matrix.
    block: Csr,
    sources: Vec<usize>,
    /// Where each diagonal entry is stored.
    diagonal: Vec<usize>,
    /// Zero if the factors serve.
    sweeps: usize,
    factors: Option<Ldlt>,
}

impl Controls {
    pub fn new(matrix: &Csr, others: &[u32]) -> Self {
        let mut places = vec![UNMATCHED; matrix.rows()];
        others.iter().enumerate().for_each(|(place, &i)| places[i as usize] = place as u32);
        let (mut sources, mut diagonal) = (Vec::new(), Vec::with_capacity(others.len()));
        let block = from_rows((others.len(), others.len()), others.len(), |k, row| {
            let own = others[k] as usize;
            for (slot, (j, _)) in row_span(matrix, own).zip(row_entries(matrix, own)) {
                if places[j] != UNMATCHED {
                    diagonal.extend((j == own).then_some(sources.len()));
                    row.push((places[j], 0.0));
                    sources.push(slot);
                }
            }
        });
        Self { block, sources, diagonal, sweeps: 0, factors: None }
    }

    /// `solve_entries` is the number of entries that a solve with `A` reads.
    pub fn update(
        &mut self,
        matrix: Shifted<'_>,
        others: &[u32],
        solve_entries: usize,
        runtime: &Runtime,
    ) -> Result<Inertia, Interrupt> {
        let (values, own) = (matrix.matrix.data(), self.block.data_mut());
        own.iter_mut().zip(&self.sources).for_each(|(entry, &slot)| *entry = values[slot]);
        self.diagonal.iter().zip(others).for_each(|(&slot, &i)| own[slot] += matrix.shift[i as usize]);
        let is_positive = self.diagonal.iter().all(|&slot| own[slot] > 0.0);
        self.sweeps = match self.block.nnz() {
            entries if is_positive && entries == others.len() => 1,
            entries if is_positive && entries as f64 > SMALL_SHARE * solve_entries as f64 => {
                self.needed_sweeps()
            }
            _ => 0,
        };
        if self.sweeps > 0 {
            return Ok(Inertia { positive: others.len(), ..Inertia::default() });
        }
        let block = Shifted { matrix: &self.block, shift: &vec![0.0; others.len()] };
        let factors = match &mut self.factors {
            Some(factors) => factors,
            empty => empty.insert(Ldlt::analyse(block, runtime)?.repairing(Repair::Signed)),
        };
        factors.factorize(block, runtime)
    }

    /// Relaxes an error that is both smooth and rough. Under a penalty on the gradient the smooth part stays.
    fn needed_sweeps(&self) -> usize {
        let pivots = || self.diagonal.iter().map(|&slot| self.block.data()[slot]);
        let mut error: Vec<_> =
            pivots().enumerate().map(|(k, pivot)| [(1.0 + scattered(k)) / pivot.sqrt()]).collect();
        let zero = vec![[0.0]; error.len()];
        let mut rest: Vec<_> = (0..error.len()).map(|k| [-self.half_times(k, true, &error)[0]]).collect();
        let (mut before, mut after) = (0.0, 0.0);
        for _ in 0..TRIAL.0 {
            self.relax(&zero, &mut rest, &mut error);
            (before, after) =
                (after, pivots().zip(&error).map(|(pivot, [e])| pivot * e * e).sum::<f64>().sqrt());
        }
        if after <= REMAINDER.0 * before {
            1
        } else if after <= TRIAL.1 * before {
            REMAINDER.1
        } else {
            0
        }
    }

    /// The product with a row's entries after the diagonal, or before it.
    #[inline(always)]
    fn half_times<const W: usize>(&self, k: usize, is_after: bool, x: &[[f64; W]]) -> [f64; W] {
        let (span, mut sums) = (row_span(&self.block, k), [0.0; W]);
        let half = if is_after { self.diagonal[k] + 1..span.end } else { span.start..self.diagonal[k] };
        for (&j, value) in self.block.indices()[half.clone()].iter().zip(&self.block.data()[half]) {
            (0..W).for_each(|side| sums[side] += value * x[j as usize][side]);
        }
        sums
    }

    /// A symmetric Gauss-Seidel sweep that reads the matrix once (Eisenstat 1981). `rest` is the right side less the
    /// product with the entries after the diagonal, before and after.
    fn relax<const W: usize>(&self, right_side: &[[f64; W]], rest: &mut [[f64; W]], x: &mut [[f64; W]]) {
        let mut update = |k: usize, is_after: bool| {
            let (product, inverse) =
                (self.half_times(k, is_after, x), self.block.data()[self.diagonal[k]].recip());
            x[k] = std::array::from_fn(|side| (rest[k][side] - product[side]) * inverse);
            rest[k] = std::array::from_fn(|side| right_side[k][side] - product[side]);
        };
        (0..right_side.len()).for_each(|k| update(k, false));
        (0..right_side.len()).rev().for_each(|k| update(k, true));
    }

    /// Relaxes from zero, for at most `W` right sides that follow one another.
    fn solve_by_sweeps<const W: usize>(&self, vectors: &mut [f64]) {
        let (order, length) = (self.diagonal.len(), vectors.len());
        let entries = |k: usize| std::array::from_fn(|side| vectors[(side * order).min(length - order) + k]);
        let right_side: Vec<[f64; W]> = (0..order).map(entries).collect();
        let (mut rest, mut x) = (right_side.clone(), vec![[0.0; W]; order]);
        (0..self.sweeps).for_each(|_| self.relax(&right_side, &mut rest, &mut x));
        for (side, vector) in vectors.chunks_mut(order).enumerate() {
            vector.iter_mut().zip(&x).for_each(|(entry, x)| *entry = x[side]);
        }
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
        let order = self.diagonal.len();
        runtime.team(self.cost()).for_chunks(vectors, WIDTH * order, |_, group| {
            if self.block.nnz() == order {
                group
                    .iter_mut()
                    .zip(self.block.data().iter().cycle())
                    .for_each(|(entry, pivot)| *entry /= pivot);
            } else if group.len() == order {
                self.solve_by_sweeps::<1>(group);
            } else {
                self.solve_by_sweeps::<WIDTH>(group);
            }
        });
    }
}
