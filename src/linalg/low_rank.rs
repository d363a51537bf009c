//! Symmetric matrices of low rank, and solves with their sum with another matrix.

use std::sync::Arc;

use super::factor::{Inertia, SmallSymmetric};
use super::kernels::{add_whole_combination, inner_products};
use super::vector::{axpy, dot, resize};
use super::{Interrupt, Runtime, memory};

/// A long vector that several matrices may share.
pub(crate) type Column = Arc<Vec<f64>>;

/// The matrix `Σ signs[k] u_k u_kᵀ`. Each `u_k` is a combination of the `basis`, and is never formed.
#[derive(Clone, Debug, Default)]
pub(crate) struct LowRank {
    pub basis: Vec<Column>,
    pub signs: Vec<f64>,
    /// Those of each `u_k`, one after another.
    coefficients: Vec<f64>,
}

impl LowRank {
    /// Zero, for now.
    pub fn over(basis: Vec<Column>) -> Self {
        Self { basis, ..Self::default() }
    }

    /// Adds `u uᵀ / denominator`, where `u` has these coefficients.
    pub fn push(&mut self, coefficients: &[f64], denominator: f64) {
        let scale = denominator.abs().sqrt().recip();
        self.coefficients.extend(coefficients.iter().map(|coefficient| coefficient * scale));
        self.signs.push(denominator.signum());
    }

    pub fn rank(&self) -> usize {
        self.signs.len()
    }

    /// The coefficients of each `u_k`.
    pub fn terms(&self) -> impl Iterator<Item = &[f64]> {
        self.coefficients.chunks(self.basis.len().max(1))
    }

    /// Each `u_k · x`, from the products of `x` with the basis.
    pub fn to_terms(&self, products: &[f64]) -> Vec<f64> {
        self.terms().map(|term| dot(term, products)).collect()
    }

    /// The coefficients of `Σ weights[k] u_k`.
    pub fn to_basis(&self, weights: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut coefficients = vec![0.0; self.basis.len()];
        self.terms().zip(weights).for_each(|(term, weight)| axpy(weight, term, &mut coefficients));
        coefficients
    }

    /// The coefficients of this matrix times `x`, from the products of `x` with the basis.
    pub fn image(&self, products: &[f64]) -> Vec<f64> {
        self.to_basis(
            self.to_terms(products).into_iter().zip(&self.signs).map(|(weight, sign)| weight * sign),
        )
    }

    /// The products of the basis with each of the `probes`, which may be longer than it.
    pub fn products(&self, probes: &[&[f64]], runtime: &Runtime) -> Vec<f64> {
        let probes: Vec<&[f64]> = probes.iter().map(|probe| &probe[..self.order()]).collect();
        let mut sums = inner_products(None, &self.basis, &probes, runtime);
        runtime.complete_sums(&mut sums);
        sums
    }

    /// Adds this matrix times `x` to `out`. Both may be longer than the matrix's order.
    pub fn add_product(&self, x: &[f64], out: &mut [f64], runtime: &Runtime) {
        if self.rank() > 0 {
            let image = self.image(&self.products(&[x], runtime));
            add_whole_combination(&self.basis, &image, &mut out[..self.order()], runtime);
        }
    }

    fn order(&self) -> usize {
        self.basis.first().map_or(0, |column| column.len())
    }

    /// The negative eigenvalues that the sum with a matrix `K` has beyond those of `K`, given the positive ones of
    /// `S = diag(signs) + Uᵀ K⁻¹ U`. The sum and `-S` are Schur complements in one bordered matrix.
    pub fn added_negatives(&self, positive: usize) -> isize {
        positive as isize - self.signs.iter().filter(|&&sign| sign > 0.0).count() as isize
    }
}

/// Solves with `K` plus a [`LowRank`] matrix through solves with `K`, by the Sherman-Morrison-Woodbury formula.
#[derive(Default)]
pub(crate) struct Woodbury {
    /// `K⁻¹ U`, column after column.
    solved: Vec<f64>,
    capacitance: SmallSymmetric,
}

impl Woodbury {
    /// Takes the inertia of `K`, and returns that of the sum. `solve` works in place, on columns one after another.
    pub fn prepare(
        &mut self,
        inertia: Inertia,
        low_rank: &LowRank,
        solve: impl FnOnce(&mut [f64]),
        runtime: &Runtime,
    ) -> Result<Inertia, Interrupt> {
        let (rank, order) = (low_rank.rank(), inertia.positive + inertia.negative + inertia.zero);
        self.solved.clear();
        if rank == 0 || order == 0 {
            return Ok(inertia);
        }
        resize(&mut self.solved, rank * order)?;
        for (term, u) in low_rank.terms().zip(self.solved.chunks_mut(order)) {
            add_whole_combination(&low_rank.basis, term, &mut u[..low_rank.order()], runtime);
        }
        solve(&mut self.solved);
        memory::probe(2 * rank * low_rank.basis.len() * size_of::<f64>())?;
        let products = low_rank.products(&self.solved.chunks(order).collect::<Vec<_>>(), runtime);
        let mut rows: Vec<_> =
            products.chunks(low_rank.basis.len()).map(|row| low_rank.to_terms(row)).collect();
        (0..rank).for_each(|k| rows[k][k] += low_rank.signs[k]);
        let small = self.capacitance.factorize(rank, |i, j| rows[i][j], runtime)?;
        let negative = inertia.negative.saturating_add_signed(low_rank.added_negatives(small.positive));
        let zero = inertia.zero + small.zero;
        Ok(Inertia { positive: order.saturating_sub(negative + zero), negative, zero })
    }

    /// Turns `K⁻¹ b` into the solution with the sum.
    pub fn correct(&mut self, low_rank: &LowRank, solution: &mut [f64], runtime: &Runtime) {
        if self.solved.is_empty() {
            return;
        }
        let mut weights = low_rank.to_terms(&low_rank.products(&[solution], runtime));
        self.capacitance.solve(&mut weights, runtime);
        let columns = self.solved.chunks(solution.len());
        runtime.pass([solution], |range, [part]| {
            weights
                .iter()
                .zip(columns.clone())
                .for_each(|(weight, u)| axpy(-weight, &u[range.clone()], part));
        });
    }
}
