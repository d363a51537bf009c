//! Solves with a square matrix and with its transpose, through a factorization or a multigrid cycle.
//!
//! The solves only precondition, and they wait for memory. So the factors are kept in single precision wherever that is
//! accurate enough. An LU must pass a trial solve. For an LDLᵀ, the residual after rounding is predicted from one solve
//! in double precision, and is not measured.

use std::collections::HashSet;

use super::symmetrized::{Symmetrized, augmented};
use crate::linalg::amg::Amg;
use crate::linalg::factor::{Cost, Ldlt, Lu, estimate_cost};
use crate::linalg::hash::scattered;
use crate::linalg::sparse::{have_same_pattern, row_entries, row_span};
use crate::linalg::vector::{axpy, dot};
use crate::linalg::{Csr, Interrupt, Runtime, Shifted, memory};

/// A factor serves many solves, which is worth the ordering of so many factorizations. Not measured.
const USES: f64 = 3.0;
/// One row in so many may be a border, such as that of a mean value, in a scalar equation. Not measured.
const BORDER: usize = 100;
/// A factorization takes as long as so many solves, and one more for so many entries in a row of the factor. No
/// measurement is recorded.
const FACTOR_SOLVES: (usize, usize) = (10, 5);

/// Single precision must leave no more than this share of a residual,
const ACCURACY: f64 = 1e-4;
/// after at most so many refinements of an LU solve. More would cost as much as the solves of `Inverse::Augmented`.
const MOST_REFINEMENTS: usize = 2;
/// A smaller matrix gains nothing from it. It lies in a cache either way. Not measured.
const LEAST_SINGLE: usize = 200;
/// Symmetric factors are rounded at this solve, if they have so many entries that no cache holds them. Rounding costs
/// about as much as a few solves. Not measured.
const ROUNDING: (usize, usize) = (6, 200_000);

/// The kind of equation that a matrix suggests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Scalar,
    /// Scalar and unsymmetric.
    Convective,
    /// Indefinite, or with several unknowns at a point.
    System,
}

enum Inverse {
    None,
    Symmetric(Ldlt),
    Multigrid(Box<Amg>),
    Unsymmetric {
        factors: Lu,
        refinements: usize,
    },
    /// The factors of `[0, Aᵀ; A, 0]`. They cost four times as much as an LU, but delay the pivots that spoil one.
    Augmented(Ldlt),
}

pub(super) struct BlockSolver {
    symmetrized: Symmetrized,
    inverse: Inverse,
    solves: usize,
    work: Vec<f64>,
}

impl BlockSolver {
    pub fn new(matrix: &Csr, runtime: &Runtime) -> Result<Self, Interrupt> {
        let symmetrized = Symmetrized::new(matrix, runtime)?;
        Ok(Self { symmetrized, inverse: Inverse::None, solves: 0, work: Vec::new() })
    }

    /// Takes over the analysis of an `earlier` matrix, if that was of the same kind and pattern.
    pub fn inherit(&mut self, earlier: Self) {
        let is_alike =
            self.symmetrized.is_symmetric() == earlier.symmetrized.is_symmetric() && !earlier.has_multigrid();
        if is_alike && have_same_pattern(&self.symmetrized.matrix, &earlier.symmetrized.matrix) {
            self.inverse = earlier.inverse;
        }
    }

    /// Whether the matrix may be symmetric and definite.
    pub fn may_be_definite(&self) -> bool {
        self.symmetrized.is_symmetric() && self.pivots_of_one_sign() == self.symmetrized.matrix.rows()
    }

    fn pivots_of_one_sign(&self) -> usize {
        let count = |sign: f64| {
            self.symmetrized.matrix.diag_iter().flatten().filter(|&pivot| sign * pivot > 0.0).count()
        };
        count(1.0).max(count(-1.0))
    }

    /// `matrix` is the one that it was made for. The components of a field at one point have the same pattern.
    pub fn form(&self, matrix: &Csr) -> Form {
        let pattern = |row: usize| &matrix.indices()[row_span(matrix, row)];
        let patterns: HashSet<_> = (0..matrix.rows()).map(pattern).collect();
        match self.symmetrized.is_symmetric() {
            _ if 4 * patterns.len() < 3 * matrix.rows() => Form::System,
            false => Form::Convective,
            true if self.pivots_of_one_sign() + matrix.rows() / BORDER >= matrix.rows() => Form::Scalar,
            true => Form::System,
        }
    }

    /// The solves that take as long as a new inverse. For a cycle they are fewer than any step makes.
    pub fn solves_per_inverse(&self) -> usize {
        let row = self.entries() / self.symmetrized.matrix.rows();
        if self.has_multigrid() { 0 } else { FACTOR_SOLVES.0 + row / FACTOR_SOLVES.1 }
    }

    pub fn has_multigrid(&self) -> bool {
        matches!(self.inverse, Inverse::Multigrid(_))
    }

    /// Builds a multigrid cycle with these `modes`, if there are any, as the near null space. Returns whether it works.
    pub fn coarsen(&mut self, modes: &[Vec<f64>], runtime: &Runtime) -> Result<bool, Interrupt> {
        if self.may_be_definite() {
            let Symmetrized { matrix, rows, .. } = &mut self.symmetrized;
            let sign = matrix.get(0, 0).map_or(1.0, |pivot| pivot.signum());
            matrix.scale(sign);
            rows.iter_mut().for_each(|(_, factor)| *factor *= sign);
            if let Some(amg) = Amg::new(matrix, modes, runtime)? {
                self.inverse = Inverse::Multigrid(Box::new(amg));
            }
        }
        Ok(self.has_multigrid())
    }

    /// An LU in single precision takes the time and the memory of symmetric factors.
    pub fn cost(&self, runtime: &Runtime) -> Cost {
        estimate_cost(&self.symmetrized.matrix, runtime)
    }

    /// Returns whether the matrix is nonsingular.
    pub fn factorize(&mut self, runtime: &Runtime) -> Result<bool, Interrupt> {
        let (matrix, is_symmetric) = (&self.symmetrized.matrix, self.symmetrized.is_symmetric());
        let (lu, ldlt) = match std::mem::replace(&mut self.inverse, Inverse::None) {
            Inverse::Symmetric(factors) | Inverse::Augmented(factors) => (None, Some(factors)),
            Inverse::Unsymmetric { factors, .. } => (Some(factors), None),
            _ if is_symmetric || matrix.rows() < LEAST_SINGLE => (None, None),
            _ => (Some(Lu::analyse(matrix, USES, runtime)?), None),
        };
        if let Some(mut factors) = lu {
            factors.factorize(matrix, &self.symmetrized.transposed_offsets, runtime)?;
            if let Some(refinements) = needed_refinements(&self.symmetrized, &mut factors, runtime) {
                self.inverse = Inverse::Unsymmetric { factors, refinements };
                return Ok(true);
            }
        }
        memory::probe(if is_symmetric { 0 } else { 2 * matrix.nnz() * size_of::<(u32, f64)>() })?;
        let whole = (!is_symmetric).then(|| augmented(matrix));
        let matrix = whole.as_ref().unwrap_or(matrix);
        let matrix = Shifted { matrix, shift: &vec![0.0; matrix.rows()] };
        let mut factors = ldlt.map_or_else(|| Ldlt::analyse_for(matrix, USES, runtime), Ok)?;
        let inertia = factors.factorize(matrix, runtime)?;
        self.inverse = if is_symmetric { Inverse::Symmetric(factors) } else { Inverse::Augmented(factors) };
        Ok(inertia.zero == 0)
    }

    pub fn entries(&self) -> usize {
        match &self.inverse {
            Inverse::None => 0,
            Inverse::Symmetric(factors) | Inverse::Augmented(factors) => factors.entries(),
            Inverse::Multigrid(amg) => amg.entries(),
            Inverse::Unsymmetric { factors, .. } => factors.entries(),
        }
    }

    /// Solves in place.
    pub fn solve(&mut self, vector: &mut [f64], is_transposed: bool, runtime: &Runtime) {
        let mut work = std::mem::take(&mut self.work);
        work.resize(vector.len(), 0.0);
        if is_transposed {
            work.copy_from_slice(vector);
            self.solve_symmetrized(&mut work, true, runtime);
            for (out, &(place, factor)) in vector.iter_mut().zip(&self.symmetrized.rows) {
                *out = factor * work[place as usize];
            }
        } else {
            for (given, &(place, factor)) in vector.iter().zip(&self.symmetrized.rows) {
                work[place as usize] = factor * given;
            }
            self.solve_symmetrized(&mut work, false, runtime);
            vector.copy_from_slice(&work);
        }
        self.work = work;
    }

    fn solve_symmetrized(&mut self, vector: &mut [f64], is_transposed: bool, runtime: &Runtime) {
        self.solves += 1;
        match &mut self.inverse {
            Inverse::None => {}
            Inverse::Symmetric(factors) if self.solves == ROUNDING.0 && factors.entries() >= ROUNDING.1 => {
                let right_side = vector.to_vec();
                factors.solve(vector, runtime);
                if rounding_error(&self.symmetrized.matrix, vector, &right_side) <= ACCURACY {
                    factors.round(runtime);
                }
            }
            Inverse::Symmetric(factors) => factors.solve(vector, runtime),
            Inverse::Multigrid(amg) => _ = amg.solve(&self.symmetrized.matrix, vector, runtime),
            Inverse::Unsymmetric { factors, refinements: 0 } => factors.solve(vector, is_transposed, runtime),
            Inverse::Unsymmetric { factors, refinements } => {
                let right_side = vector.to_vec();
                factors.solve(vector, is_transposed, runtime);
                for _ in 0..*refinements {
                    let mut residual = right_side.clone();
                    self.symmetrized.subtract_product(vector, &mut residual, is_transposed, runtime);
                    factors.solve(&mut residual, is_transposed, runtime);
                    axpy(1.0, &residual, vector);
                }
            }
            Inverse::Augmented(factors) => {
                let (order, mut whole) = (vector.len(), vec![0.0; 2 * vector.len()]);
                let (from, to) = if is_transposed { (0, order) } else { (order, 0) };
                whole[from..][..order].copy_from_slice(vector);
                factors.solve(&mut whole, runtime);
                vector.copy_from_slice(&whole[to..][..order]);
            }
        }
    }
}

/// The relative residual that `solution` would have if the entries were rounded to single precision.
fn rounding_error(matrix: &Csr, solution: &[f64], right_side: &[f64]) -> f64 {
    let squares = |i: usize| row_entries(matrix, i).map(|(j, a)| (a * solution[j]).powi(2)).sum::<f64>();
    let terms: f64 = (0..matrix.rows()).map(squares).sum();
    0.5 * f64::from(f32::EPSILON) * (terms / dot(right_side, right_side)).sqrt()
}

/// The refinements after which a right side that is both smooth and rough is solved well enough, if few do.
fn needed_refinements(symmetrized: &Symmetrized, factors: &mut Lu, runtime: &Runtime) -> Option<usize> {
    let size = |i: usize| row_entries(&symmetrized.matrix, i).map(|(_, a)| a.abs()).sum::<f64>();
    let sizes: Vec<f64> = (0..symmetrized.matrix.rows()).map(size).collect();
    let norm = |residual: &[f64]| {
        residual.iter().zip(&sizes).map(|(r, size)| (r / size).powi(2)).sum::<f64>().sqrt()
    };
    let mut residual: Vec<f64> =
        sizes.iter().enumerate().map(|(i, size)| size * (1.0 + scattered(i))).collect();
    let goal = ACCURACY * norm(&residual);
    (0..=MOST_REFINEMENTS).find(|_| {
        let mut step = residual.clone();
        factors.solve(&mut step, false, runtime);
        symmetrized.subtract_product(&step, &mut residual, false, runtime);
        norm(&residual) <= goal
    })
}
