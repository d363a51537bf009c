//! Solves with a square matrix and with its transpose, through the symmetric factorization or a multigrid cycle.
//!
//! Most operators are symmetric once their rows are put in order and scaled: so are those with the signs of a mixed
//! method, and complex symmetric ones in real form. Any other `A` is factorized as `[0, Aᵀ; A, 0]`.

use std::collections::HashSet;

use super::aggregation::Cycle;
use super::mirror::mirrored_columns;
use crate::linalg::factor::{Cost, Ldlt, estimate_cost};
use crate::linalg::sparse::{row_entries, row_span, square_from_rows};
use crate::linalg::{Csr, Interrupt, Runtime, Shifted};

/// A matrix counts as symmetric if it differs from its transpose by this share of the sum of its entries' sizes.
const ASYMMETRY: f64 = 1e-7;
/// An entry this small beside the largest of its row may be rounding error, and says nothing about the rows' scales.
const NEGLIGIBLE: f64 = 1e-4;
/// A factor serves many solves, which is worth the ordering of so many factorizations.
const USES: f64 = 3.0;

/// One row in so many may be a border, such as that of a mean value, in a scalar equation.
const BORDER: usize = 100;
/// A factorization takes as long as so many solves, and one more for so many entries in a row of the factor.
const FACTOR_SOLVES: (usize, usize) = (10, 5);

/// The kind of equation that a matrix suggests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Scalar,
    /// Scalar and unsymmetric.
    Convective,
    /// Indefinite, or with several unknowns at a point.
    System,
}

/// The symmetric matrix that is factorized for a square one.
pub(super) struct Square {
    symmetric: Csr,
    /// For each row of the square matrix, its place in the symmetric one and its factor. Empty if that is augmented.
    rows: Vec<(u32, f64)>,
    factors: Option<Ldlt>,
    cycle: Option<Cycle>,
    work: Vec<f64>,
}

impl Square {
    pub fn new(matrix: &Csr) -> Self {
        let order = matrix.rows();
        let given: Vec<u32> = (0..order as u32).collect();
        let (symmetric, rows) = symmetrized(matrix, &given).unwrap_or_else(|| {
            let whole = augmented(matrix);
            let places = mirrored_columns(&whole).filter(|places| *places != given);
            places.and_then(|places| symmetrized(matrix, &places)).unwrap_or((whole, Vec::new()))
        });
        Self { work: vec![0.0; symmetric.rows()], symmetric, rows, factors: None, cycle: None }
    }

    /// Takes over the analysis of an `earlier` matrix, if that had the same pattern.
    pub fn inherit(&mut self, earlier: Self) {
        let (own, other) = (&self.symmetric, &earlier.symmetric);
        if own.indptr() == other.indptr() && own.indices() == other.indices() {
            self.factors = earlier.factors;
        }
    }

    /// Whether the matrix may be symmetric and definite.
    pub fn may_cycle(&self) -> bool {
        let first = self.symmetric.get(0, 0).copied().unwrap_or(0.0);
        !self.rows.is_empty()
            && self.symmetric.diag_iter().all(|pivot| pivot.is_some_and(|pivot| pivot * first > 0.0))
    }

    /// `matrix` is the one that it was made for. The components of a field at one point have the same pattern.
    pub fn form(&self, matrix: &Csr) -> Form {
        let pattern = |row: usize| &matrix.indices()[row_span(matrix, row)];
        let patterns: HashSet<_> = (0..matrix.rows()).map(pattern).collect();
        let [positive, negative] = [1.0, -1.0]
            .map(|sign| self.symmetric.diag_iter().flatten().filter(|&pivot| sign * pivot > 0.0).count());
        match self.rows.is_empty() {
            _ if 4 * patterns.len() < 3 * matrix.rows() => Form::System,
            true => Form::Convective,
            false if positive.max(negative) + matrix.rows() / BORDER >= matrix.rows() => Form::Scalar,
            false => Form::System,
        }
    }

    /// The solves that take as long as a new inverse. For a cycle they are fewer than any step makes.
    pub fn solves_per_inverse(&self) -> usize {
        let row = self.entries() / self.symmetric.rows();
        if self.is_cycling() { 0 } else { FACTOR_SOLVES.0 + row / FACTOR_SOLVES.1 }
    }

    pub fn is_cycling(&self) -> bool {
        self.cycle.is_some()
    }

    /// Builds a multigrid cycle with these `modes`, if there are any, as the near null space. Returns whether it works.
    pub fn coarsen(&mut self, modes: &[Vec<f64>], runtime: &Runtime) -> Result<bool, Interrupt> {
        if self.may_cycle() {
            let sign = self.symmetric.get(0, 0).map_or(1.0, |pivot| pivot.signum());
            self.symmetric.scale(sign);
            self.rows.iter_mut().for_each(|(_, factor)| *factor *= sign);
            self.cycle = Cycle::new(&self.symmetric, modes, runtime)?;
        }
        Ok(self.is_cycling())
    }

    pub fn cost(&self, runtime: &Runtime) -> Cost {
        estimate_cost(&self.symmetric, runtime)
    }

    /// Returns whether the matrix is nonsingular.
    pub fn factorize(&mut self, runtime: &Runtime) -> Result<bool, Interrupt> {
        self.work.fill(0.0);
        let matrix = Shifted { matrix: &self.symmetric, shift: &self.work };
        let factors = match &mut self.factors {
            Some(factors) => factors,
            empty => empty.insert(Ldlt::analyse_for(matrix, USES, runtime)?),
        };
        Ok(factors.factorize(matrix, runtime)?.zero == 0)
    }

    pub fn entries(&self) -> usize {
        self.cycle.as_ref().map_or_else(|| self.factors.as_ref().map_or(0, Ldlt::entries), Cycle::entries)
    }

    /// Solves in place.
    pub fn solve(&mut self, vector: &mut [f64], is_transposed: bool, runtime: &Runtime) {
        let mut invert = |vector: &mut [f64]| match (&mut self.cycle, &mut self.factors) {
            (Some(cycle), _) => _ = cycle.solve(&self.symmetric, vector, runtime),
            (None, Some(factors)) => factors.solve(vector, runtime),
            (None, None) => {}
        };
        let (work, order) = (&mut self.work, vector.len());
        if self.rows.is_empty() {
            let (from, to) = if is_transposed { (0, order) } else { (order, 0) };
            work.fill(0.0);
            work[from..][..order].copy_from_slice(vector);
            invert(work);
            vector.copy_from_slice(&work[to..][..order]);
        } else if is_transposed {
            work.copy_from_slice(vector);
            invert(work);
            vector
                .iter_mut()
                .zip(&self.rows)
                .for_each(|(out, &(place, factor))| *out = factor * work[place as usize]);
        } else {
            vector
                .iter()
                .zip(&self.rows)
                .for_each(|(given, &(place, factor))| work[place as usize] = factor * given);
            invert(work);
            vector.copy_from_slice(work);
        }
    }
}

/// The matrix with its rows at these `places` and scaled to be symmetric, if that is possible; and each row's place and
/// factor.
fn symmetrized(matrix: &Csr, places: &[u32]) -> Option<(Csr, Vec<(u32, f64)>)> {
    let order = matrix.rows();
    let mut row_at = vec![0; order];
    places.iter().enumerate().for_each(|(row, &place)| row_at[place as usize] = row);
    let mirror = |i: usize, j: usize| matrix.get(row_at[j], i).copied().unwrap_or(0.0);
    let (mut factors, mut queue) = (vec![0.0; order], Vec::with_capacity(order));
    for root in 0..order {
        if factors[root] == 0.0 {
            factors[root] = 1.0;
            queue.push(root);
        }
        while let Some(i) = queue.pop() {
            let entries = row_entries(matrix, row_at[i]);
            let least = NEGLIGIBLE * entries.clone().fold(0.0, |most, (_, a)| a.abs().max(most));
            for (j, a) in entries.filter(|&(_, a)| a.abs() > least) {
                if factors[j] == 0.0 {
                    factors[j] = Some(factors[i] * a / mirror(i, j)).filter(|factor| factor.is_normal())?;
                    queue.push(j);
                }
            }
        }
    }
    let placed = square_from_rows(order, |i, row| {
        row.extend(row_entries(matrix, row_at[i]).map(|(j, a)| (j as u32, factors[i] * a)));
    });
    let transposed = placed.transpose_view().to_csr();
    let (mut difference, mut size) = (0.0, 0.0);
    let symmetric = square_from_rows(order, |i, row| {
        let (mut own, mut other) =
            (row_entries(&placed, i).peekable(), row_entries(&transposed, i).peekable());
        while let Some(j) = own.peek().into_iter().chain(other.peek()).map(|entry| entry.0).min() {
            let [a, b] = [&mut own, &mut other]
                .map(|side| side.next_if(|entry| entry.0 == j).map_or(0.0, |entry| entry.1));
            let unit = (factors[i] * factors[j]).abs().sqrt();
            (difference, size) = (difference + (a - b).abs() / unit, size + a.abs() / unit);
            row.push((j as u32, 0.5 * (a + b)));
        }
        if let Err(place) = row.binary_search_by_key(&(i as u32), |entry| entry.0) {
            row.insert(place, (i as u32, 0.0));
        }
    });
    let rows = places.iter().map(|&place| (place, factors[place as usize])).collect();
    (difference <= ASYMMETRY * size).then_some((symmetric, rows))
}

/// `[0, Aᵀ; A, 0]`, with its diagonal stored.
fn augmented(matrix: &Csr) -> Csr {
    let (order, transposed) = (matrix.rows(), matrix.transpose_view().to_csr());
    square_from_rows(2 * order, |i, row| {
        if i < order {
            row.push((i as u32, 0.0));
            row.extend(row_entries(&transposed, i).map(|(j, a)| ((order + j) as u32, a)));
        } else {
            row.extend(row_entries(matrix, i - order).map(|(j, a)| (j as u32, a)).chain([(i as u32, 0.0)]));
        }
    })
}
