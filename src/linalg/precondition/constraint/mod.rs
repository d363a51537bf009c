//! Indefinite preconditioners of `[G, Aᵀ; A, -M]` that keep `A` exact (Lukšan and Vlček; Bonettini and Ruggiero).
//!
//! The first class puts a positive diagonal `D` in place of `G`. The second keeps `G`, and raises `M` until the
//! constraints can be eliminated. Each factorizes something smaller or sparser than the whole matrix.

mod diagonal;
mod normal;
#[cfg(test)]
mod tests;

pub(crate) use diagonal::{DiagonalHessian, Factors, copy_jacobian, without_hessian};
pub(crate) use normal::{Eliminated, Normal};

use crate::linalg::{Csr, Shifted};

/// The columns and values of one row from column `from` up to column `to`.
fn part(matrix: &Csr, row: usize, from: usize, to: usize) -> (&[u32], &[f64]) {
    let span = matrix.indptr().outer_inds_sz(row);
    let (columns, values) = (&matrix.indices()[span.clone()], &matrix.data()[span]);
    let [first, end] = [from, to].map(|limit| columns.partition_point(|&column| (column as usize) < limit));
    (&columns[first..end], &values[first..end])
}

fn diagonal_entry(matrix: Shifted<'_>, row: usize) -> f64 {
    part(matrix.matrix, row, row, row + 1).1[0] + matrix.shift[row]
}

/// The penalty `χ` of Hestenes' iteration, within `range` (Bonettini and Ruggiero, eq. 9).
pub(crate) fn hestenes_penalty(matrix: Shifted<'_>, variables: usize, range: (f64, f64)) -> f64 {
    let squares =
        |row| matrix.row(row).filter(|&(j, _)| j < variables).map(|(_, value)| value * value).sum::<f64>();
    let hessian = (0..variables).map(squares).sum::<f64>().sqrt();
    let shortest_row = (variables..matrix.order()).map(squares).fold(1.0, f64::min);
    (hessian.max(1.0) / shortest_row).max(range.0).min(range.1)
}
