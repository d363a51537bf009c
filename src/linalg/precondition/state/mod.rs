//! The state solver (Biros and Ghattas 2005). With the equations' Jacobian split as `[A, B]` and `A` square, it inverts
//!
//! ```text
//! [ 0  0  Aᵀ ]
//! [ 0  S  Bᵀ ]
//! [ A  B  0  ]
//! ```
//!
//! where `S` is the Newton matrix's own block for the controls and the inequalities. Only `A` and `S` are factorized, and
//! `A` does not change with the barrier parameter. `docs/state-solver.md` describes the method.

mod components;
mod operator;
mod selection;
mod square;
#[cfg(test)]
mod tests;

use operator::Operator;
use selection::{UNMATCHED, match_equations};

use super::Refusal;
use crate::linalg::factor::{Cost, Ldlt, Repair};
use crate::linalg::sparse::{row_entries, row_times, square_from_rows};
use crate::linalg::{Csr, Runtime, Shifted};

/// An approximate inverse of `[W + Σ, Jᵀ; J, -D]`.
pub(crate) struct StateSolver {
    operator: Operator,
    /// The controls, then the multipliers of the inequalities.
    others: Vec<u32>,
    inequalities: usize,
    /// `S` without its shift, and where each of its entries stands in the whole matrix.
    block: Csr,
    sources: Vec<usize>,
    factors: Option<Ldlt>,
    work: Vec<f64>,
}

impl StateSolver {
    /// Finds the states and the blocks. An equation is a row after the variables whose shift is exactly zero.
    /// `is_likely` says of each variable whether it is a state as far as the caller's word or its bounds tell.
    pub fn plan(matrix: Shifted<'_>, is_likely: &[bool]) -> Result<Self, Refusal> {
        let (variables, order, shift, matrix) =
            (is_likely.len(), matrix.order(), matrix.shift, matrix.matrix);
        let is_equation: Vec<bool> = (0..order).map(|i| i >= variables && shift[i] == 0.0).collect();
        if !is_equation.contains(&true) {
            return Err(Refusal::Unsuitable("there are no equations"));
        }
        let mate = match_equations(matrix, &is_equation, is_likely)
            .ok_or(Refusal::Unsuitable("some equations determine no variable"))?;
        let others: Vec<u32> = (0..order as u32).filter(|&i| mate[i as usize] == UNMATCHED).collect();
        let mut places = vec![UNMATCHED; order];
        others.iter().enumerate().for_each(|(place, &i)| places[i as usize] = place as u32);
        let mut sources = Vec::new();
        let block = square_from_rows(others.len(), |k, row| {
            let first = matrix.indptr().into_raw_storage()[others[k] as usize];
            for (slot, (j, _)) in (first..).zip(row_entries(matrix, others[k] as usize)) {
                if places[j] != UNMATCHED {
                    row.push((places[j], 0.0));
                    sources.push(slot);
                }
            }
        });
        Ok(Self {
            operator: Operator::new(matrix, &mate, variables),
            inequalities: others.iter().filter(|&&i| i as usize >= variables).count(),
            work: vec![0.0; others.len()],
            others,
            block,
            sources,
            factors: None,
        })
    }

    /// The predicted cost of factorizing `A`, and the entries of its factors that one solve reads.
    pub fn cost(&self, runtime: &Runtime) -> (Cost, f64) {
        self.operator.cost(runtime)
    }

    /// Whether each block of `A` is symmetric once its rows are ordered and scaled.
    pub fn is_symmetric(&self) -> bool {
        self.operator.is_symmetric()
    }

    /// In the factors of `A`.
    pub fn entries(&self) -> usize {
        self.operator.entries()
    }

    /// Follows new values on the same pattern. With `is_exact`, no outdated factor is kept. Returns whether `S` has
    /// negative curvature.
    pub fn update(
        &mut self,
        matrix: Shifted<'_>,
        is_exact: bool,
        runtime: &Runtime,
    ) -> Result<bool, Refusal> {
        if !self.operator.update(matrix.matrix, is_exact, runtime)? {
            return Err(Refusal::Unsuitable("the states' matrix is singular"));
        }
        if self.others.is_empty() {
            return Ok(false);
        }
        let values = matrix.matrix.data();
        self.block.data_mut().iter_mut().zip(&self.sources).for_each(|(entry, &slot)| *entry = values[slot]);
        self.work.iter_mut().zip(&self.others).for_each(|(shift, &i)| *shift = matrix.shift[i as usize]);
        let block = Shifted { matrix: &self.block, shift: &self.work };
        let factors = match &mut self.factors {
            Some(factors) => factors,
            empty => empty.insert(Ldlt::analyse(block, runtime)?.repairing(Repair::Signed)),
        };
        Ok(factors.factorize(block, runtime)?.negative > self.inequalities)
    }

    /// `matrix` is the one of the last update.
    pub fn apply(&mut self, matrix: &Csr, residual: &[f64], out: &mut [f64], runtime: &Runtime) {
        out.fill(0.0);
        self.operator.sweep(matrix, residual, out, true, runtime);
        if let Some(factors) = &mut self.factors {
            for (entry, &i) in self.work.iter_mut().zip(&self.others) {
                *entry = residual[i as usize] - row_times(matrix, i as usize, out);
            }
            factors.solve(&mut self.work, runtime);
            self.others.iter().zip(&self.work).for_each(|(&i, &value)| out[i as usize] = value);
        }
        self.operator.sweep(matrix, residual, out, false, runtime);
    }
}
