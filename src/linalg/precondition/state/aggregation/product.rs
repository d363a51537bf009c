//! Products with rectangular sparse matrices.

use crate::linalg::sparse::{row_entries, row_times};
use crate::linalg::{Csr, Interrupt, Runtime, memory};

const ENTRIES_PER_TASK: usize = 1 << 15;
/// A product of matrices is cut into so many parts.
const PARTS: usize = 32;

/// Sets each entry of `out` to `combine(row, product, old entry)`.
pub(super) fn times(
    matrix: &Csr,
    x: &[f64],
    out: &mut [f64],
    runtime: &Runtime,
    combine: impl Fn(usize, f64, f64) -> f64 + Sync,
) {
    let task = |offset: usize, part: &mut [f64]| {
        (offset..).zip(part).for_each(|(row, out)| *out = combine(row, row_times(matrix, row, x), *out));
    };
    let rows = ENTRIES_PER_TASK * matrix.rows() / matrix.nnz().max(1) + 1;
    runtime.team(matrix.nnz()).for_chunks(out, rows, task);
}

/// `left · right` (Gustavson 1978).
pub(super) fn product(left: &Csr, right: &Csr, runtime: &Runtime) -> Result<Csr, Interrupt> {
    memory::probe(48 * left.nnz().max(right.nnz()))?;
    let share = left.rows().div_ceil(PARTS);
    let mut parts: Vec<(Vec<usize>, Vec<u32>, Vec<f64>)> = vec![Default::default(); PARTS];
    let task = |index: usize, part: &mut [(Vec<usize>, Vec<u32>, Vec<f64>)]| {
        let (lengths, columns, values) = &mut part[0];
        let (mut sums, mut last_row) = (vec![0.0; right.cols()], vec![usize::MAX; right.cols()]);
        for row in index * share..left.rows().min((index + 1) * share) {
            let first = columns.len();
            for (k, a) in row_entries(left, row) {
                for (j, b) in row_entries(right, k) {
                    if std::mem::replace(&mut last_row[j], row) != row {
                        columns.push(j as u32);
                    }
                    sums[j] += a * b;
                }
            }
            columns[first..].sort_unstable();
            values.extend(columns[first..].iter().map(|&j| std::mem::take(&mut sums[j as usize])));
            lengths.push(columns.len() - first);
        }
    };
    runtime.team(4 * left.nnz()).for_chunks(&mut parts, 1, task);
    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    let entries = parts.iter().map(|part| part.1.len()).sum();
    memory::reserve(&mut columns, entries)?;
    memory::reserve(&mut values, entries)?;
    for part in parts {
        part.0.iter().for_each(|length| starts.push(starts[starts.len() - 1] + length));
        columns.extend(part.1);
        values.extend(part.2);
    }
    Ok(Csr::new((left.rows(), right.cols()), starts, columns, values))
}
