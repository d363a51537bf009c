//! The first class: `[D, Aᵀ; A, -M]` with a positive diagonal `D`.
//!
//! A row whose `M` is large is *inactive*. It is eliminated first, and adds only to the diagonal.

use super::{Eliminated, Normal, diagonal_entry, part};
use crate::linalg::factor::{Inertia, Ldlt, Repair};
use crate::linalg::precondition::incomplete::Dropping;
use crate::linalg::sparse::{from_rows, row_dot};
use crate::linalg::{Csr, Interrupt, Runtime, Shifted, memory};

/// How the matrix is factorized.
pub(crate) enum Factors {
    /// As it stands, with bad pivots regularized as they are met (Bonettini and Ruggiero's PCG2).
    Whole(Option<Box<Ldlt>>),
    /// Through `A D⁻¹ Aᵀ + M` (their PCG1), completely or with this dropping.
    Schur(Option<Box<Normal>>, Option<Dropping>),
}

pub(crate) struct DiagonalHessian {
    variables: usize,
    /// With a zero diagonal, and with zeros in the inactive rows and their columns.
    saddle: Csr,
    diagonal: Vec<f64>,
    /// `1 / M` for an inactive row, and zero for the others.
    penalty: Vec<f64>,
    factors: Factors,
}

/// The pattern of `matrix` without the entries that couple two of the first `variables` rows.
pub(crate) fn without_hessian(matrix: &Csr, variables: usize) -> Result<Csr, Interrupt> {
    let order = matrix.rows();
    let columns = |i: usize| part(matrix, i, if i < variables { variables } else { 0 }, order).0;
    let entries = variables + (0..order).map(|i| columns(i).len()).sum::<usize>();
    memory::probe(entries * size_of::<(u32, f64)>())?;
    Ok(from_rows((order, order), entries, |i, row| {
        row.extend((i < variables).then_some(&(i as u32)).into_iter().chain(columns(i)).map(|&j| (j, 0.0)));
    }))
}

/// Fills in the Jacobian of a matrix from [`without_hessian`], with zeros in the rows that are not `wanted`.
pub(crate) fn copy_jacobian(matrix: &Csr, variables: usize, wanted: impl Fn(usize) -> bool, copy: &mut Csr) {
    for row in 0..matrix.rows() {
        let (from, to) = if row < variables { (variables, matrix.rows()) } else { (0, variables) };
        let ((columns, values), first) =
            (part(matrix, row, from, to), copy.indptr().index(row) + usize::from(row < variables));
        for ((slot, &column), &value) in copy.data_mut()[first..].iter_mut().zip(columns).zip(values) {
            *slot = if wanted(row.max(column as usize)) { value } else { 0.0 };
        }
    }
}

impl DiagonalHessian {
    pub fn new(matrix: &Csr, variables: usize, factors: Factors) -> Result<Self, Interrupt> {
        let (diagonal, penalty) = (vec![0.0; matrix.rows()], vec![0.0; matrix.rows()]);
        Ok(Self { variables, saddle: without_hessian(matrix, variables)?, diagonal, penalty, factors })
    }

    /// `D` has the sizes of the diagonal of `G`, and at least `least`. Rows whose `M` exceeds `inactive`
    /// are eliminated. Returns the inertia, in which changed pivots count as zero.
    pub fn set_up(
        &mut self,
        matrix: Shifted<'_>,
        least: f64,
        inactive: f64,
        runtime: &Runtime,
    ) -> Result<Inertia, Interrupt> {
        let (n, order) = (self.variables, matrix.order());
        for row in n..order {
            let regularization = -matrix.shift[row];
            (self.diagonal[row], self.penalty[row]) = if regularization > inactive {
                (-1.0, regularization.recip())
            } else {
                (-regularization, 0.0)
            };
        }
        copy_jacobian(matrix.matrix, n, |row| self.penalty[row] == 0.0, &mut self.saddle);
        for row in 0..n {
            let (rows, values) = part(matrix.matrix, row, n, order);
            let added: f64 =
                rows.iter().zip(values).map(|(&i, value)| self.penalty[i as usize] * value * value).sum();
            self.diagonal[row] = diagonal_entry(matrix, row).abs().max(least) + added;
        }
        let saddle = Shifted { matrix: &self.saddle, shift: &self.diagonal };
        match &mut self.factors {
            Factors::Whole(slot) => {
                let analyse = || {
                    Ldlt::analyse(saddle, runtime).map(|factors| Box::new(factors.repairing(Repair::Signed)))
                };
                let factors = slot.take().map_or_else(analyse, Ok)?;
                slot.insert(factors).factorize(saddle, runtime)
            }
            Factors::Schur(slot, dropping) => {
                let plan =
                    || Normal::new(&self.saddle, n, Eliminated::Variables, *dropping, runtime).map(Box::new);
                let normal = slot.take().map_or_else(plan, Ok)?;
                let schur = slot.insert(normal).set_up(saddle, 0.0, runtime)?;
                // The complement is semidefinite, so a negative pivot is only the rounding error of a zero one.
                Ok(Inertia { positive: n, negative: schur.positive, zero: schur.zero + schur.negative })
            }
        }
    }

    /// `D`, with what the inactive rows add.
    pub fn hessian(&self) -> &[f64] {
        &self.diagonal[..self.variables]
    }

    pub fn is_exact(&self) -> bool {
        !matches!(self.factors, Factors::Schur(_, Some(_)))
    }

    /// Solves in place. `matrix` has the Jacobian of the last set-up.
    pub fn solve(&mut self, matrix: &Csr, vector: &mut [f64], runtime: &Runtime) {
        let n = self.variables;
        let inactive = || self.penalty.iter().enumerate().skip(n).filter(|&(_, &penalty)| penalty > 0.0);
        for (row, penalty) in inactive() {
            let ((columns, values), multiplier) = (part(matrix, row, 0, n), penalty * vector[row]);
            columns
                .iter()
                .zip(values)
                .for_each(|(&column, value)| vector[column as usize] += value * multiplier);
        }
        match &mut self.factors {
            Factors::Whole(Some(factors)) => factors.solve(vector, runtime),
            Factors::Schur(Some(normal), _) => normal.solve(&self.saddle, vector, runtime),
            _ => return,
        }
        // The diagonal of -1 has turned the sign of each inactive row's right side.
        for (row, penalty) in inactive() {
            let (columns, values) = part(matrix, row, 0, n);
            vector[row] = penalty * (row_dot(columns, values, vector) + vector[row]);
        }
    }
}
