//! The order of rows in which a square matrix may be symmetric, when rows and columns are numbered apart.

use crate::linalg::factor::matching::Matching;
use crate::linalg::sparse::row_span;
use crate::linalg::{Csr, Interrupt, Runtime, Shifted};

/// For each row, the column that is its transpose or else a heavy one, unless some row has none. `augmented` is `[0,
/// Aᵀ; A, 0]`.
///
/// A matching of large entries finds it wherever the diagonal is heavy. Where that is zero, as for a pressure, the
/// row takes the column whose pattern is most like its own.
pub(super) fn symmetrizing_columns(
    augmented: &Csr,
    runtime: &Runtime,
) -> Result<Option<Vec<u32>>, Interrupt> {
    let order = augmented.rows() / 2;
    let mate = Matching::of(Shifted { matrix: augmented, shift: &vec![0.0; 2 * order] }, runtime)?.mate;
    let mut places = mate[order..].to_vec();
    if places.iter().any(|&place| place as usize >= order) {
        return Ok(None);
    }
    let pattern = |line: usize| {
        let entries = augmented.indices()[row_span(augmented, line)].iter().map(|&other| other as usize);
        entries.filter(move |&other| other != line)
    };
    let length = |line: usize| row_span(augmented, line).len();
    // The rows that the transpose of `row` would have.
    let images = |row: usize| pattern(row).map(|column| mate[column] as usize);
    let is_doubtful = |&row: &usize| {
        let column = mate[row] as usize;
        let found = || images(row).filter(|&image| augmented.get(column, image).is_some()).count();
        length(row) != length(column) || 2 * found() < length(row) - 1
    };
    let doubtful: Vec<usize> = (order..2 * order).filter(is_doubtful).collect();
    let heavy = || Ok(Some(mate[order..].to_vec()));
    if 2 * doubtful.len() > order {
        return heavy();
    }
    let (mut is_free, mut votes, mut voted) = (vec![false; order], vec![0_usize; order], Vec::new());
    doubtful.iter().for_each(|&row| is_free[mate[row] as usize] = true);
    let mut pace = runtime.pacer();
    for &row in &doubtful {
        pace(length(row))?;
        for column in images(row).flat_map(pattern).filter(|&j| is_free[j] && length(j) == length(row)) {
            voted.extend((votes[column] == 0).then_some(column));
            votes[column] += 1;
        }
        let best = voted.drain(..).map(|column| (std::mem::take(&mut votes[column]), column)).max();
        let Some((_, best)) = best else { return heavy() };
        (places[row - order], is_free[best]) = (best as u32, false);
    }
    Ok(Some(places))
}
