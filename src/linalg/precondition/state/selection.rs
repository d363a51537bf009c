//! Which variables are the states: as many as there are equations, with a matrix whose pattern is nonsingular.
//!
//! Columns are offered in order of preference, and each is taken if an augmenting path can give it a row. That finds
//! the most preferred such set, since the sets that can be matched form a matroid. The searches of one round share
//! their marks, so that a round reads the matrix once (Pothen and Fan 1990).

use crate::linalg::sparse::row_entries;
use crate::linalg::{Csr, Interrupt, Runtime};

pub(super) const UNMATCHED: u32 = u32::MAX;
/// A column that cancels this much, 1 - |Σ a| / Σ |a|, looks like that of a differential operator. A Laplacian's gives 1
/// inside the mesh, and a mass matrix's 0. Not measured.
const OPERATOR_CANCELLATION: f64 = 0.3;

/// The state of each equation and the equation of each state, unless some equation has none. `is_likely` says of each
/// variable whether it is a state as far as the caller's word or its bounds tell.
pub(super) fn match_equations(
    matrix: &Csr,
    is_equation: &[bool],
    is_likely: &[bool],
    runtime: &Runtime,
) -> Result<Option<Vec<u32>>, Interrupt> {
    let rows = |column: usize| row_entries(matrix, column).filter(|&(i, a)| is_equation[i] && a != 0.0);
    let equations = is_equation.iter().filter(|&&is_equation| is_equation).count();
    let columns: Vec<usize> = (0..is_likely.len()).filter(|&j| rows(j).next().is_some()).collect();
    let likely = columns.iter().filter(|&&j| is_likely[j]).count();
    let preference = |j: usize| {
        let (signed, absolute) = rows(j).fold((0.0, 0.0), |sums, (_, a)| (sums.0 + a, sums.1 + a.abs()));
        let remainder = if likely == equations { 0.0 } else { f64::abs(signed) / absolute };
        let is_source = likely < equations && remainder > 1.0 - OPERATOR_CANCELLATION;
        (is_source, !is_likely[j], (16.0 * remainder) as u8)
    };
    let mut columns: Vec<_> = columns.into_iter().map(|j| (preference(j), j)).collect();
    columns.sort_unstable();

    let (mut mate, mut missing) = (vec![UNMATCHED; matrix.rows()], equations);
    // The round that last reached each row, and from which column. A round that gains nothing leaves dead ends.
    let (mut seen_in, mut reached_from) = (vec![0; mate.len()], vec![0; mate.len()]);
    let (mut was_futile, mut stack) = (vec![false], Vec::new());
    for group in columns.chunk_by(|a, b| a.0 == b.0) {
        let mut waiting: Vec<usize> = group.iter().map(|column| column.1).collect();
        while missing > 0 && !waiting.is_empty() {
            runtime.check_time()?;
            let (round, before) = (was_futile.len(), waiting.len());
            was_futile.push(false);
            waiting.retain(|&root| {
                let mut end = None;
                stack.clear();
                stack.push(root);
                while let (None, Some(column)) = (end, stack.pop()) {
                    end = rows(column).find(|&(i, _)| mate[i] == UNMATCHED).map(|(i, _)| (i, column));
                    for (i, _) in rows(column).take_while(|_| end.is_none()) {
                        if seen_in[i] != round && !was_futile[seen_in[i]] {
                            (seen_in[i], reached_from[i]) = (round, column);
                            stack.push(mate[i] as usize);
                        }
                    }
                }
                let has_failed = end.is_none();
                while let Some((row, column)) = end {
                    let displaced = std::mem::replace(&mut mate[column], row as u32) as usize;
                    mate[row] = column as u32;
                    end = (column != root).then(|| (displaced, reached_from[displaced]));
                }
                has_failed
            });
            missing -= before - waiting.len();
            if waiting.len() == before {
                was_futile[round] = true;
                break;
            }
        }
    }
    Ok((missing == 0).then_some(mate))
}
