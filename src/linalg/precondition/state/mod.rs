//! The state solver (Biros and Ghattas 2005). With the equations' Jacobian split as `[A, B]` and `A` square, the Newton
//! matrix is
//!
//! ```text
//! [ H  Gᵀ Aᵀ ]
//! [ G  S  Bᵀ ]
//! [ A  B  0  ]
//! ```
//!
//! where `S` belongs to the *others*: the controls and the inequalities. Solves with `A` and `Aᵀ` eliminate the states
//! and the multipliers, and leave `S + M` on the others. `A` does not change with the barrier parameter.
//! `docs/state-solver.md` describes the method.

mod block_solver;
mod blocks;
mod components;
mod controls;
mod dense_hessian;
mod nystrom;
mod operator;
mod row_matching;
mod selection;
mod symmetrized;
#[cfg(test)]
mod tests;

use controls::Controls;
use dense_hessian::DenseReducedHessian;
use nystrom::Nystrom;
use operator::{Operator, Unknowns};
use selection::{UNMATCHED, match_equations};

pub(crate) use block_solver::Form;
pub(crate) use blocks::Inversion;
pub(crate) use dense_hessian::MOST_DENSE_CONTROLS;

use super::Refusal;
use crate::linalg::factor::Cost;
use crate::linalg::sparse::{row_span, row_times};
use crate::linalg::{Csr, Runtime, Shifted, memory};

const ROWS_PER_TASK: usize = 1024;

/// The reduced Hessian `S + M`, or an approximation of it.
enum ReducedHessian {
    Dense(DenseReducedHessian),
    Approximate(Box<Controls>, Nystrom),
}

/// An approximate inverse of `[W + Σ, Jᵀ; J, -D]`.
pub(crate) struct StateSolver {
    operator: Operator,
    /// The controls, then the multipliers of the inequalities.
    others: Vec<u32>,
    inequalities: usize,
    reduced: ReducedHessian,
    work: Vec<f64>,
}

impl StateSolver {
    /// Finds the states and the blocks. An equation is a row after the variables whose shift is exactly zero.
    /// `is_likely` says of each variable whether it is a state as far as the caller's word or its bounds tell.
    pub fn plan(matrix: Shifted<'_>, is_likely: &[bool], runtime: &Runtime) -> Result<Self, Refusal> {
        let (variables, order, shift, matrix) =
            (is_likely.len(), matrix.order(), matrix.shift, matrix.matrix);
        let is_equation: Vec<bool> = (0..order).map(|i| i >= variables && shift[i] == 0.0).collect();
        if !is_equation.contains(&true) {
            return Err(Refusal::Unsuitable("there are no equations"));
        }
        let mate = match_equations(matrix, &is_equation, is_likely, runtime)?
            .ok_or(Refusal::Unsuitable("some equations determine no variable"))?;
        let others: Vec<u32> = (0..order as u32).filter(|&i| mate[i as usize] == UNMATCHED).collect();
        Ok(Self {
            operator: Operator::new(matrix, &mate, variables, runtime)?,
            inequalities: others.iter().filter(|&&i| i as usize >= variables).count(),
            reduced: match others.len() {
                ..=MOST_DENSE_CONTROLS => ReducedHessian::Dense(DenseReducedHessian::default()),
                _ => {
                    ReducedHessian::Approximate(Box::new(Controls::new(matrix, &others)), Nystrom::default())
                }
            },
            work: vec![0.0; others.len()],
            others,
        })
    }

    /// The predicted cost of factorizing `A`, and the entries that one solve reads.
    pub fn factor_cost(&self, runtime: &Runtime) -> (Cost, f64) {
        self.operator.blocks.factor_cost(runtime)
    }

    /// The multiply-adds of building a multigrid for `A` and of one solve with it, unless `A` is surely not definite.
    pub fn cycle_cost(&self) -> Option<(f64, f64)> {
        self.operator.blocks.cycle_cost()
    }

    /// Call it before the first update. `modes`, over all variables, are the near null space of `A` if there are any.
    pub fn invert_by(&mut self, inversion: Inversion, modes: &[Vec<f64>]) {
        self.operator.invert_by(inversion, modes);
    }

    /// Whether `S + M` is formed exactly, and then from how many solves with `A`.
    pub fn exact_columns(&self) -> Option<usize> {
        matches!(self.reduced, ReducedHessian::Dense(_)).then_some(self.others.len())
    }

    pub fn form(&self) -> Form {
        self.operator.blocks.form()
    }

    /// The variables that are not states.
    pub fn controls(&self) -> &[u32] {
        &self.others[..self.others.len() - self.inequalities]
    }

    /// Whether an update `is_exact` would give another inverse.
    pub fn has_drifted(&self) -> bool {
        self.operator.blocks.has_drifted
    }

    /// In the factors or the levels of `A`.
    pub fn entries(&self) -> usize {
        self.operator.blocks.entries()
    }

    /// Follows new values on the same pattern. With `is_exact`, no outdated factor is kept. Returns whether there is
    /// negative curvature on the others.
    pub fn update(
        &mut self,
        matrix: Shifted<'_>,
        is_exact: bool,
        runtime: &Runtime,
    ) -> Result<bool, Refusal> {
        let (operator, others) = (&mut self.operator, &self.others[..]);
        if !operator.update(matrix.matrix, is_exact, runtime)? {
            return Err(Refusal::Unsuitable("the states' matrix is singular"));
        }
        let negative = match &mut self.reduced {
            ReducedHessian::Dense(dense) => dense.update(matrix, others, operator, runtime)?,
            ReducedHessian::Approximate(controls, nystrom) => {
                let inertia = controls.update(matrix, others, operator.blocks.solve_entries(), runtime)?;
                let hessian_key = operator.hessian_key(matrix, runtime);
                nystrom.update(hessian_key, (controls, inertia), operator.blocks.solve_entries(), runtime)?;
                inertia.negative
            }
        };
        Ok(negative > self.inequalities)
    }

    /// A symmetric approximate inverse, which leaves out `H` and `G` except in `M`. `matrix` is the one of the last update.
    pub fn apply(&mut self, matrix: Shifted<'_>, residual: &[f64], out: &mut [f64], runtime: &Runtime) {
        out.fill(0.0);
        self.operator.solve(Unknowns::Multipliers, matrix, residual, out, runtime);
        rows_times(matrix.matrix, &self.others, out, &mut self.work, runtime);
        self.work.iter_mut().zip(&self.others).for_each(|(entry, &i)| *entry = residual[i as usize] - *entry);
        self.solve_others(out, runtime);
        self.operator.solve(Unknowns::States, matrix, residual, out, runtime);
    }

    /// Whether its solves with `A` are exact for `matrix`, but for rounding.
    pub fn is_exact(&self, matrix: Shifted<'_>) -> bool {
        self.operator.is_exact(matrix)
    }

    /// The norms of `residual` outside the others' rows and within them, with these `weights`.
    pub fn split_norms(&self, residual: &[f64], weights: &[f64]) -> [f64; 2] {
        let square = |&i: &u32| (residual[i as usize] * weights[i as usize]).powi(2);
        [self.operator.rows().map(square).sum(), self.others.iter().map(square).sum()].map(f64::sqrt)
    }

    /// The others' entries of `vector`.
    pub fn project(&self, vector: &[f64]) -> Vec<f64> {
        self.others.iter().map(|&i| vector[i as usize]).collect()
    }

    /// The others' entries of the product with `matrix`.
    pub fn projected_times(&self, matrix: Shifted<'_>, x: &[f64], out: &mut [f64], runtime: &Runtime) {
        rows_times(matrix.matrix, &self.others, x, out, runtime);
        out.iter_mut()
            .zip(&self.others)
            .for_each(|(out, &i)| *out += matrix.shift[i as usize] * x[i as usize]);
    }

    /// The step that holds the others, and leaves a residual in their rows alone.
    pub fn lift(&mut self, matrix: Shifted<'_>, residual: &[f64], out: &mut [f64], runtime: &Runtime) {
        out.fill(0.0);
        self.operator.solve(Unknowns::States, matrix, residual, out, runtime);
        self.operator.solve(Unknowns::Multipliers, matrix, residual, out, runtime);
    }

    /// The approximate inverse for a lifted residual. It too leaves a residual in the others' rows alone, so that a
    /// Krylov method works on `S + M`.
    pub fn apply_lifted(
        &mut self,
        matrix: Shifted<'_>,
        residual: &[f64],
        out: &mut [f64],
        runtime: &Runtime,
    ) {
        self.work.iter_mut().zip(&self.others).for_each(|(entry, &i)| *entry = residual[i as usize]);
        self.follow_others(matrix, residual, out, runtime);
    }

    fn follow_others(&mut self, matrix: Shifted<'_>, residual: &[f64], out: &mut [f64], runtime: &Runtime) {
        out.fill(0.0);
        self.solve_others(out, runtime);
        self.operator.solve(Unknowns::States, matrix, residual, out, runtime);
        self.operator.solve(Unknowns::Multipliers, matrix, residual, out, runtime);
    }

    /// The same for a `residual` that has been projected. It learns, so the caller's matrix must be just `matrix`.
    pub fn apply_projected(
        &mut self,
        matrix: Shifted<'_>,
        residual: &[f64],
        out: &mut [f64],
        runtime: &Runtime,
    ) {
        self.work.copy_from_slice(residual);
        self.follow_others(matrix, &[], out, runtime);
        if let ReducedHessian::Approximate(_, nystrom) = &mut self.reduced
            && nystrom.has_capacity()
            && let Ok(mut image) = memory::filled(self.others.len(), 0.0)
        {
            self.others.iter().for_each(|&i| out[i as usize] = 0.0);
            rows_times(matrix.matrix, &self.others, out, &mut image, runtime);
            self.others.iter().zip(&self.work).for_each(|(&i, &value)| out[i as usize] = value);
            nystrom.observe(self.work.clone(), image);
        }
    }

    /// Solves with the reduced Hessian in `work`, and copies the result to `out`.
    fn solve_others(&mut self, out: &mut [f64], runtime: &Runtime) {
        match &mut self.reduced {
            ReducedHessian::Dense(dense) => dense.solve(&mut self.work, runtime),
            ReducedHessian::Approximate(controls, nystrom) => {
                controls.solve(&mut self.work, runtime);
                nystrom.correct(&mut self.work, runtime);
            }
        }
        self.others.iter().zip(&self.work).for_each(|(&i, &value)| out[i as usize] = value);
    }
}

/// The products of some `rows` with `x`.
fn rows_times(matrix: &Csr, rows: &[u32], x: &[f64], out: &mut [f64], runtime: &Runtime) {
    let length = rows.first().map_or(0, |&row| row_span(matrix, row as usize).len());
    let task = |offset: usize, part: &mut [f64]| {
        part.iter_mut()
            .zip(&rows[offset..])
            .for_each(|(out, &row)| *out = row_times(matrix, row as usize, x));
    };
    runtime.team(rows.len() * length).for_chunks(out, (ROWS_PER_TASK * 16 / length.max(16)).max(1), task);
}
