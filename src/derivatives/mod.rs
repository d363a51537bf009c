//! Finite differences: in place of first derivatives, and as a test of the caller's derivatives.

mod checker;
mod differenced;
mod hessian;
mod sampler;
mod slope;
mod stencil;

pub(crate) use checker::check;
pub(crate) use differenced::{Differenced, are_approximated};

use crate::problem::Triplets;

/// The positions, counted from 0. `None` if one is out of range, which the solver goes on to report.
fn positions(triplets: &Triplets, rows: usize, columns: usize) -> Option<Vec<(usize, usize)>> {
    let index = |written: i32, end: usize| {
        usize::try_from(written.checked_sub(triplets.first_index)?).ok().filter(|&index| index < end)
    };
    let pairs = triplets.rows.iter().zip(&triplets.columns);
    pairs.map(|(&row, &column)| Some((index(row, rows)?, index(column, columns)?))).collect()
}
