//! Solves with a saddle-point matrix by eliminating a diagonal block, which leaves a *normal matrix*:
//! `A D⁻¹ Aᵀ + M` without the variables, or `G + Aᵀ M⁻¹ A` without the constraints.
//!
//! That is factorized by Gill and Murray's rule. An eliminated unknown with very many entries would make it dense, and
//! comes in as a correction of low rank instead.

use std::ops::Range;
use std::sync::Arc;

use super::{diagonal_entry, part};
use crate::linalg::factor::{Inertia, Ldlt, Repair, dense_degree};
use crate::linalg::low_rank::Woodbury;
use crate::linalg::precondition::incomplete::{Dropping, IncompleteLdlt};
use crate::linalg::sparse::row_dot;
use crate::linalg::{Csr, Interrupt, LowRank, Runtime, Shifted, memory};

/// The most unknowns in the correction. More than these are no exception, and stay in the matrix. Each costs a solve and
/// a vector. Not measured.
const MOST_DENSE: usize = 100;
/// A normal matrix up to this order is cheap even when it is full. It takes about a million multiply-adds.
const SMALL_ORDER: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Eliminated {
    Variables,
    Constraints,
}

enum Factors {
    Complete(Option<Box<Ldlt>>),
    Incomplete(Box<IncompleteLdlt>, Dropping, Vec<f64>),
}

pub(crate) struct Normal {
    retained: Range<usize>,
    removed: Range<usize>,
    /// The sign of the retained block's eigenvalues.
    sign: f64,
    /// The size of the inverse of each eliminated pivot.
    weights: Vec<f64>,
    dense: Vec<usize>,
    matrix: Csr,
    zeros: Vec<f64>,
    row: Vec<f64>,
    factors: Factors,
    correction: LowRank,
    woodbury: Woodbury,
}

impl Normal {
    pub fn new(
        whole: &Csr,
        variables: usize,
        eliminated: Eliminated,
        dropping: Option<Dropping>,
        runtime: &Runtime,
    ) -> Result<Self, Interrupt> {
        let (retained, removed, sign) = match eliminated {
            Eliminated::Variables => (variables..whole.rows(), 0..variables, -1.0),
            Eliminated::Constraints => (0..variables, variables..whole.rows(), 1.0),
        };
        let reach = |row: usize| part(whole, row, retained.start, retained.end).0;
        let mut dense: Vec<usize> =
            removed.clone().filter(|&e| reach(e).len() > dense_degree(retained.len())).collect();
        if dense.len() > MOST_DENSE || retained.len() <= SMALL_ORDER {
            dense.clear();
        }
        let (mut starts, mut columns, mut seen_by) = (vec![0], Vec::new(), vec![usize::MAX; whole.rows()]);
        let mut pace = runtime.pacer();
        for row in retained.clone() {
            let links = part(whole, row, removed.start, removed.end).0.iter().map(|&e| e as usize);
            for source in links.filter(|e| dense.binary_search(e).is_err()).chain([row]) {
                pace(1)?;
                memory::reserve(&mut columns, reach(source).len())?;
                let unseen = reach(source)
                    .iter()
                    .filter(|&&j| std::mem::replace(&mut seen_by[j as usize], row) != row);
                columns.extend(unseen.map(|&j| j - retained.start as u32));
            }
            columns[starts[row - retained.start]..].sort_unstable();
            starts.push(columns.len());
        }
        let (order, values) = (retained.len(), memory::filled(columns.len(), 0.0)?);
        Ok(Self {
            weights: vec![0.0; removed.len()],
            matrix: Csr::new((order, order), starts, columns, values),
            zeros: vec![0.0; order],
            row: vec![0.0; whole.rows()],
            factors: dropping.map_or(Factors::Complete(None), |dropping| {
                Factors::Incomplete(Box::default(), dropping, Vec::new())
            }),
            correction: LowRank::default(),
            woodbury: Woodbury::default(),
            retained,
            removed,
            sign,
            dense,
        })
    }

    #[cfg(test)]
    pub fn entries(&self) -> usize {
        self.matrix.nnz()
    }

    /// Eliminated pivots are raised to `least_pivot` in size. Returns the inertia of the normal matrix.
    pub fn set_up(
        &mut self,
        whole: Shifted<'_>,
        least_pivot: f64,
        runtime: &Runtime,
    ) -> Result<Inertia, Interrupt> {
        for (weight, e) in self.weights.iter_mut().zip(self.removed.clone()) {
            *weight = diagonal_entry(whole, e).abs().max(least_pivot).recip();
        }
        if self.retained.is_empty() {
            return Ok(Inertia::default());
        }
        self.assemble(whole, runtime)?;
        let matrix = Shifted { matrix: &self.matrix, shift: &self.zeros };
        let inertia = match &mut self.factors {
            Factors::Complete(slot) => {
                let factors = slot.take().map_or_else(
                    || Ldlt::analyse(matrix, runtime).map(|plan| Box::new(plan.repairing(Repair::Definite))),
                    Ok,
                )?;
                slot.insert(factors).factorize(matrix, runtime)?
            }
            // After dropping, the signs of the pivots say nothing about the matrix.
            Factors::Incomplete(factors, dropping, _) => {
                factors.factorize(matrix, *dropping, runtime)?;
                Inertia { positive: self.retained.len(), ..Inertia::default() }
            }
        };
        self.gather_dense(whole.matrix)?;
        let (factors, order) = (&mut self.factors, self.retained.len());
        let solve =
            |columns: &mut [f64]| columns.chunks_mut(order).for_each(|column| factors.solve(column, runtime));
        self.woodbury.prepare(inertia, &self.correction, solve, runtime)?;
        Ok(inertia)
    }

    /// The sparse part of the normal matrix, row by row.
    fn assemble(&mut self, whole: Shifted<'_>, runtime: &Runtime) -> Result<(), Interrupt> {
        let (retained, removed, mut pace) = (&self.retained, &self.removed, runtime.pacer());
        for (row, mut target) in retained.clone().zip(self.matrix.outer_iterator_mut()) {
            self.row[row] = self.sign * whole.shift[row];
            let mut add = |source: usize, factor: f64| {
                let (columns, values) = part(whole.matrix, source, retained.start, retained.end);
                columns.iter().zip(values).for_each(|(&j, value)| self.row[j as usize] += factor * value);
            };
            add(row, self.sign);
            let (links, values) = part(whole.matrix, row, removed.start, removed.end);
            for (e, value) in links.iter().map(|&e| e as usize).zip(values) {
                if self.dense.binary_search(&e).is_err() {
                    add(e, self.weights[e - removed.start] * value);
                }
            }
            target.iter_mut().for_each(|(j, slot)| *slot = std::mem::take(&mut self.row[retained.start + j]));
            pace(1 + links.len())?;
        }
        Ok(())
    }

    fn gather_dense(&mut self, whole: &Csr) -> Result<(), Interrupt> {
        let mut basis = Vec::new();
        for &e in &self.dense {
            let (mut column, (rows, values)) = (
                memory::filled(self.retained.len(), 0.0)?,
                part(whole, e, self.retained.start, self.retained.end),
            );
            rows.iter()
                .zip(values)
                .for_each(|(&row, &value)| column[row as usize - self.retained.start] = value);
            basis.push(Arc::new(column));
        }
        self.correction = LowRank::over(basis);
        for &e in &self.dense {
            let unit: Vec<f64> = self.dense.iter().map(|&other| f64::from(other == e)).collect();
            self.correction.push(&unit, self.weights[e - self.removed.start].recip());
        }
        Ok(())
    }

    /// Solves in place with the saddle-point matrix of the last set-up.
    pub fn solve(&mut self, whole: &Csr, vector: &mut [f64], runtime: &Runtime) {
        let (retained, removed) = (self.retained.clone(), self.removed.clone());
        let coupling = |row: usize, other: &Range<usize>, vector: &[f64]| {
            let (columns, values) = part(whole, row, other.start, other.end);
            row_dot(columns, values, vector)
        };
        removed.clone().zip(&self.weights).for_each(|(e, weight)| vector[e] *= weight);
        for row in retained.clone() {
            vector[row] = self.sign * vector[row] + coupling(row, &removed, vector);
        }
        self.factors.solve(&mut vector[retained.clone()], runtime);
        self.woodbury.correct(&self.correction, &mut vector[retained.clone()], runtime);
        for (e, weight) in removed.zip(&self.weights) {
            vector[e] = self.sign * (weight * coupling(e, &retained, vector) - vector[e]);
        }
    }
}

impl Factors {
    fn solve(&mut self, vector: &mut [f64], runtime: &Runtime) {
        match self {
            Self::Complete(Some(factors)) => factors.solve(vector, runtime),
            Self::Incomplete(factors, _, copy) if !vector.is_empty() => {
                vector[..].clone_into(copy);
                factors.apply(copy, vector, runtime);
            }
            _ => {}
        }
    }
}
