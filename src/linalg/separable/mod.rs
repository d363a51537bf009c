//! Solves with a saddle-point matrix whose Hessian is diagonal plus low rank, and whose constraints are a few dense rows
//! and many small independent blocks (Kennedy and Fu, sections 2.2 and 2.3). Time and memory are linear in its order.
//!
//! The blocks are eliminated one by one. The dense rows and the basis of the low-rank part together are a border `V`,
//! whose small Schur complement is the only thing that ranks exchange.

mod blocks;
mod core;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use self::blocks::Blocks;
use self::core::Core;
use super::factor::{Inertia, SmallSymmetric};
use super::kernels::{add_whole_combination, inner_products};
use super::low_rank::Column;
use super::sparse::row_span;
use super::{Csr, Interrupt, LowRank, Runtime, Shifted, memory};

pub(crate) struct Separable {
    core: Core,
    /// The dense rows as full vectors, then the basis of `low_rank`.
    border: Vec<Column>,
    low_rank: LowRank,
    complement: SmallSymmetric,
    work: Vec<f64>,
}

impl Separable {
    /// Plans for a pattern, or says why it does not suit. Over several ranks, the first `shared` rows are the dense ones,
    /// and only the first rank has their diagonal entries, right sides and solutions.
    pub fn plan(
        matrix: &Csr,
        variables: usize,
        shared: Option<usize>,
    ) -> Result<Result<Self, &'static str>, Interrupt> {
        let blocks = match Blocks::find(matrix, variables, shared) {
            Ok(blocks) => blocks,
            Err(reason) => return Ok(Err(reason)),
        };
        let border = blocks
            .dense
            .iter()
            .map(|_| memory::filled(variables, 0.0).map(Arc::new))
            .collect::<Result<_, _>>()?;
        let (core, work) = (Core::new(blocks, variables)?, memory::filled(variables, 0.0)?);
        Ok(Ok(Self {
            core,
            border,
            low_rank: LowRank::default(),
            complement: SmallSymmetric::default(),
            work,
        }))
    }

    /// The numbers of dense rows and of blocks on this rank.
    pub fn sizes(&self) -> (usize, usize) {
        (self.core.blocks.dense.len(), self.core.blocks.len())
    }

    /// Factorizes `matrix + low_rank`. The inertia counts every row of this rank. A diagonal of the Hessian that is not
    /// positive counts as a negative eigenvalue.
    pub fn factorize(
        &mut self,
        matrix: Shifted<'_>,
        low_rank: &LowRank,
        runtime: &Runtime,
    ) -> Result<Inertia, Interrupt> {
        let (n, dense) = (self.core.variables(), self.core.blocks.dense.len());
        let rows = matrix.order() - n;
        self.border.truncate(dense);
        for (column, &i) in self.border.iter_mut().zip(&self.core.blocks.dense) {
            let span = row_span(matrix.matrix, n + i as usize);
            let (columns, values) = (&matrix.matrix.indices()[span.clone()], &matrix.matrix.data()[span]);
            runtime.pass([Arc::make_mut(column).as_mut_slice()], |range, [column]| {
                let [first, end] =
                    [range.start, range.end].map(|end| columns.partition_point(|&j| (j as usize) < end));
                (first..end).for_each(|k| column[columns[k] as usize - range.start] = values[k]);
            });
        }
        self.border.extend_from_slice(&low_rank.basis);
        self.low_rank.clone_from(low_rank);
        let (faults, width) = (self.core.factorize(matrix, runtime), self.border.len());
        let mut gram = match faults {
            [false, false] => self.core.gram(matrix.matrix, &self.border, runtime),
            _ => vec![0.0; width * width],
        };
        for (k, &i) in self.core.blocks.dense.iter().enumerate().filter(|_| runtime.is_root()) {
            gram[k * width + k] -= matrix.shift[n + i as usize];
        }
        gram.extend(faults.map(f64::from));
        runtime.complete_sums(&mut gram);
        let [is_indefinite, is_singular] = [gram[width * width], gram[width * width + 1]];
        if is_indefinite + is_singular > 0.0 {
            return Ok(Inertia { positive: 0, negative: rows + 1, zero: usize::from(is_indefinite == 0.0) });
        }

        let row = |i: usize| -> Vec<f64> { (0..width).map(|j| gram[i.max(j) * width + i.min(j)]).collect() };
        let half: Vec<Vec<f64>> = (0..width).map(|i| self.to_terms(&row(i))).collect();
        let order = dense + low_rank.rank();
        let mut complement: Vec<Vec<f64>> =
            (0..order).map(|k| self.to_terms(&half.iter().map(|row| row[k]).collect::<Vec<_>>())).collect();
        (dense..).zip(&low_rank.signs).for_each(|(k, sign)| complement[k][k] += sign);
        let small = self.complement.factorize(order, |i, j| complement[i][j], runtime)?;
        let negative = (rows - dense).saturating_add_signed(low_rank.added_negatives(small.positive));
        Ok(Inertia {
            positive: matrix.order().saturating_sub(negative + small.zero),
            negative,
            zero: small.zero,
        })
    }

    /// From products with the border to products with the dense rows and the terms of low rank.
    fn to_terms(&self, products: &[f64]) -> Vec<f64> {
        let (dense, basis) = products.split_at(self.core.blocks.dense.len());
        [dense, &self.low_rank.to_terms(basis)].concat()
    }

    /// Solves in place. `matrix` has the Jacobian that was factorized.
    pub fn solve(&mut self, matrix: &Csr, vector: &mut [f64], runtime: &Runtime) {
        let (n, dense) = (self.core.variables(), self.core.blocks.dense.len());
        self.core.solve_rows(matrix, vector, runtime);
        let (core, given) = (&self.core, &vector[..n]);
        runtime.pass([&mut self.work], |range, [x]| {
            x.copy_from_slice(&given[range.clone()]);
            core.solve_variables(matrix, range, x);
        });
        let mut products = inner_products(None, &self.border, &[&self.work], runtime);
        for (product, &i) in products.iter_mut().zip(&self.core.blocks.dense).filter(|_| runtime.is_root()) {
            *product -= vector[n + i as usize];
        }
        runtime.complete_sums(&mut products);
        let mut weights = self.to_terms(&products);
        self.complement.solve(&mut weights, runtime);
        let of_basis = self.low_rank.to_basis(weights[dense..].iter().copied());
        let coefficients: Vec<f64> = weights[..dense].iter().chain(&of_basis).map(|weight| -weight).collect();
        add_whole_combination(&self.border, &coefficients, &mut vector[..n], runtime);
        self.core.solve_rows(matrix, vector, runtime);
        let (x, y) = vector.split_at_mut(n);
        runtime.pass([x], |range, [x]| self.core.solve_variables(matrix, range, x));
        runtime.copy(&self.core.multipliers, y);
        for (weight, &i) in weights.iter().zip(&self.core.blocks.dense).filter(|_| runtime.is_root()) {
            vector[n + i as usize] = *weight;
        }
    }
}
