//! Hashes that tell whether a part of the Newton matrix has changed, without a copy of it.

use crate::linalg::sparse::row_span;
use crate::linalg::{Csr, Runtime};

const ROWS_PER_TASK: usize = 1024;

/// A hash of the values in these rows.
pub(super) fn fingerprint(matrix: &Csr, rows: &[u32], runtime: &Runtime) -> u64 {
    let mut sums = vec![0_u64; rows.len().div_ceil(ROWS_PER_TASK)];
    let task = |index: usize, sum: &mut [u64]| {
        for &row in rows[index * ROWS_PER_TASK..].iter().take(ROWS_PER_TASK) {
            let span = row_span(matrix, row as usize);
            let terms = (span.start..).zip(&matrix.data()[span]).map(|(slot, &value)| mixed(slot, value));
            sum[0] = terms.fold(sum[0], u64::wrapping_add);
        }
    };
    runtime.run(matrix.nnz() / 4, |team| team.for_chunks(&mut sums, 1, task));
    sums.into_iter().fold(0, u64::wrapping_add)
}

#[inline(always)]
pub(super) fn mixed(place: usize, value: f64) -> u64 {
    (value.to_bits() ^ value.to_bits() >> 32).wrapping_mul(2 * place as u64 + 1)
}
