//! The caller's functions and derivatives, in whichever form they are given, as lists of entries.
//!
//! Function 0 is the objective, and function `i + 1` is constraint `i`.

use std::collections::BTreeMap;

use super::positions;
use crate::linalg::{Runtime, memory};
use crate::problem::{EvalError, Form, Problem, Structure};

/// Values by their indices. Absent ones are zero.
pub(super) type Sparse<Key> = BTreeMap<Key, f64>;

/// Why the test cannot go on.
pub(super) type Obstacle = &'static str;

/// Checks that the test's lists can take so many more entries.
pub(super) fn require_room(entries: usize) -> Result<(), Obstacle> {
    /// An entry may be alone in a node of a tree, and in several trees.
    const BYTES_PER_ENTRY: usize = 512;
    memory::probe(BYTES_PER_ENTRY * entries).map_err(|_| "the memory does not suffice")
}

pub(super) enum Matrix {
    Entries(Vec<(usize, usize)>),
    Products,
}

pub(super) struct Sampler<'a> {
    problem: &'a mut dyn Problem,
    runtime: &'a Runtime,
    pub variables: usize,
    pub constraints: usize,
    /// What the caller calls the first row and column.
    pub first_index: usize,
    pub jacobian: Matrix,
}

impl<'a> Sampler<'a> {
    pub fn new(problem: &'a mut dyn Problem, runtime: &'a Runtime) -> Result<Self, Obstacle> {
        let (variables, constraints) =
            (problem.variable_bounds().0.len(), problem.constraint_bounds().0.len());
        let structure = problem.jacobian_structure();
        let first_index =
            usize::from(matches!(&structure, Ok(Structure(Form::Entries(t))) if t.first_index == 1));
        let jacobian =
            matrix(structure, constraints, variables)?.ok_or("the Jacobian has no valid structure")?;
        Ok(Self { problem, runtime, variables, constraints, first_index, jacobian })
    }

    pub fn hessian_structure(&mut self) -> Result<Matrix, Obstacle> {
        matrix(self.problem.hessian_structure(), self.variables, self.variables)?
            .ok_or("the Hessian has no valid structure")
    }

    /// The vector of this length that `function` fills.
    fn evaluate(
        &mut self,
        length: usize,
        function: impl FnOnce(&mut dyn Problem, &mut [f64]) -> Result<(), EvalError>,
    ) -> Result<Vec<f64>, Obstacle> {
        self.runtime.check_time().map_err(|_| "the time limit has passed")?;
        require_room(length + self.variables + self.constraints)?;
        let mut values = vec![0.0; length];
        if length > 0 {
            function(self.problem, &mut values).map_err(|_| "a callback failed at the point of the test")?;
        }
        Ok(values)
    }

    /// The value of every function.
    pub fn values(&mut self, x: &[f64]) -> Result<Sparse<usize>, Obstacle> {
        let objective = self.evaluate(1, |problem, out| problem.objective(x).map(|value| out[0] = value))?;
        let constraints = self.evaluate(self.constraints, |problem, out| problem.constraints(x, out))?;
        Ok(objective.into_iter().chain(constraints).enumerate().collect())
    }

    /// First derivatives by variable and function. Products are taken with the Jacobian, or with its transpose.
    pub fn gradients(&mut self, x: &[f64], transposed: bool) -> Result<Sparse<(usize, usize)>, Obstacle> {
        let (n, m) = (self.variables, self.constraints);
        let gradient = self.evaluate(n, |problem, out| problem.gradient(x, out))?;
        let mut entries: Sparse<_> =
            gradient.into_iter().enumerate().map(|(j, value)| ((j, 0), value)).collect();
        match &self.jacobian {
            Matrix::Entries(positions) => {
                require_room(positions.len())?;
                let positions = positions.clone();
                let values = self.evaluate(positions.len(), |problem, out| problem.jacobian(x, out))?;
                for ((i, j), value) in positions.into_iter().zip(values) {
                    *entries.entry((j, i + 1)).or_default() += value;
                }
            }
            Matrix::Products if transposed => {
                for i in 0..m {
                    let row = self.evaluate(n, |problem, out| {
                        problem.jacobian_transpose_product(x, &unit(m, i), out)
                    })?;
                    entries.extend(nonzeros(row).map(|(j, value)| ((j, i + 1), value)));
                }
            }
            Matrix::Products => {
                for j in 0..n {
                    let column =
                        self.evaluate(m, |problem, out| problem.jacobian_product(x, &unit(n, j), out))?;
                    entries.extend(nonzeros(column).map(|(i, value)| ((j, i + 1), value)));
                }
            }
        }
        Ok(entries)
    }

    /// The second derivatives of one function, in both triangles, without the zeros.
    pub fn hessian(
        &mut self,
        form: &Matrix,
        x: &[f64],
        function: usize,
    ) -> Result<Sparse<(usize, usize)>, Obstacle> {
        let (n, weights) = (self.variables, unit(self.constraints + 1, function));
        let (factor, multipliers) = (weights[0], &weights[1..]);
        let mut entries = Sparse::new();
        match form {
            Matrix::Entries(positions) => {
                let values = self
                    .evaluate(positions.len(), |problem, out| problem.hessian(x, factor, multipliers, out))?;
                for ((i, j), value) in nonzeros(values).map(|(entry, value)| (positions[entry], value)) {
                    *entries.entry((i, j)).or_default() += value;
                    if i != j {
                        *entries.entry((j, i)).or_default() += value;
                    }
                }
            }
            Matrix::Products => {
                for j in 0..n {
                    let column = self.evaluate(n, |problem, out| {
                        problem.hessian_product(x, factor, multipliers, &unit(n, j), out)
                    })?;
                    entries.extend(nonzeros(column).map(|(i, value)| ((j, i), value)));
                }
            }
        }
        Ok(entries)
    }
}

fn matrix(
    structure: Result<Structure, EvalError>,
    rows: usize,
    columns: usize,
) -> Result<Option<Matrix>, Obstacle> {
    Ok(match structure {
        Ok(Structure(Form::Entries(triplets))) => {
            require_room(triplets.rows.len())?;
            positions(&triplets, rows, columns).map(Matrix::Entries)
        }
        Ok(Structure(Form::Products)) => Some(Matrix::Products),
        _ => None,
    })
}

fn unit(length: usize, index: usize) -> Vec<f64> {
    (0..length).map(|i| f64::from(i == index)).collect()
}

fn nonzeros(values: Vec<f64>) -> impl Iterator<Item = (usize, f64)> {
    values.into_iter().enumerate().filter(|&(_, value)| value != 0.0)
}
