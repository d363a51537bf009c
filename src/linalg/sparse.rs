//! Sparse storage and products.

use super::accumulator::Accumulators;
use super::vector::prefetch;
use super::{Interrupt, Runtime, Team, memory};

/// Stored entries of one task of a product. They take ten times as long as sharing them. Not measured.
const TASK_ENTRIES: usize = 1 << 15;
/// Entries from which a row gains from independent partial sums. Shorter rows overlap with their successors. Not
/// measured.
const LONG_ROW: usize = 24;
/// Entries that are asked for ahead of their use. The processor does not look beyond the end of a page.
pub(crate) const AHEAD: usize = 192;

/// Compressed rows, with sorted 32-bit column indices.
pub(crate) type Csr = sprs::CsMatI<f64, u32, usize>;

/// The symmetric matrix `matrix + diag(shift)`.
///
/// `matrix` stores both triangles and every diagonal entry, zero or not. During a solve its pattern is fixed while
/// its values and the shift change.
#[derive(Clone, Copy)]
pub(crate) struct Shifted<'a> {
    pub matrix: &'a Csr,
    pub shift: &'a [f64],
}

impl<'a> Shifted<'a> {
    pub fn order(&self) -> usize {
        self.shift.len()
    }

    /// The columns and values of a row, the shift included.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + use<'a> {
        let shift = self.shift[row];
        row_entries(self.matrix, row).map(move |(j, value)| (j, if j == row { value + shift } else { value }))
    }

    /// Sets `out = (matrix + diag(shift)) x`.
    pub fn multiply(&self, x: &[f64], out: &mut [f64], runtime: &Runtime) {
        debug_assert!(x.len() == self.order() && out.len() == self.order());
        multiply(self.matrix, x, out, [self.shift, x], runtime, |product, _, [shift, x]| product + shift * x);
    }
}

/// Multiplies `matrix` with `x`, and sets each entry of `out` to `combine(product, old entry, entries of others)`.
pub(super) fn multiply<const N: usize>(
    matrix: &Csr,
    x: &[f64],
    out: &mut [f64],
    others: [&[f64]; N],
    runtime: &Runtime,
    combine: impl Fn(f64, f64, [f64; N]) -> f64 + Sync,
) {
    let (columns, values, team) = (matrix.indices(), matrix.data(), runtime.team(matrix.nnz()));
    let all_starts = matrix.indptr().into_raw_storage();
    for_even_rows(all_starts, 0, out, team, &|first, out| {
        let (starts, others) =
            (&all_starts[first..=first + out.len()], others.map(|other| &other[first..][..out.len()]));
        if let [start, end] = *starts {
            let product = shared_row_dot(&columns[start..end], &values[start..end], x, team);
            return out[0] = combine(product, out[0], others.map(|other| other[0]));
        }
        for k in 0..out.len() {
            let (start, end) = (starts[k], starts[k + 1]);
            prefetch(values, start + AHEAD);
            prefetch(values, start + AHEAD + 8);
            prefetch(columns, start + AHEAD);
            let product = row_dot(&columns[start..end], &values[start..end], x);
            out[k] = combine(product, out[k], std::array::from_fn(|n| others[n][k]));
        }
    });
}

/// Halves the rows from `first` on by their number of entries, until a task has few entries or a single row.
fn for_even_rows(
    starts: &[usize],
    first: usize,
    out: &mut [f64],
    team: Team,
    task: &(dyn Fn(usize, &mut [f64]) + Sync),
) {
    let (own, rows) = (&starts[first..=first + out.len()], out.len());
    if rows == 1 || own[rows] - own[0] <= TASK_ENTRIES {
        return task(first, out);
    }
    let middle = own.partition_point(|&start| start < own[0].midpoint(own[rows])).clamp(1, rows - 1);
    let (upper, lower) = out.split_at_mut(middle);
    team.join(
        || for_even_rows(starts, first, upper, team, task),
        || for_even_rows(starts, first + middle, lower, team, task),
    );
}

/// `left · right` (Gustavson 1978).
pub(super) fn matrix_product(left: &Csr, right: &Csr, runtime: &Runtime) -> Result<Csr, Interrupt> {
    /// Enough tasks to balance a few threads. Not measured.
    const TASKS: usize = 32;
    memory::probe(48 * left.nnz().max(right.nnz()))?;
    let (share, accumulators) = (left.rows().div_ceil(TASKS), Accumulators::<f64>::default());
    let mut rows: Vec<Vec<(u32, f64)>> = vec![Vec::new(); left.rows()];
    let mut tasks: Vec<_> = rows.chunks_mut(share.max(1)).collect();
    runtime.team(4 * left.nnz()).try_each(&mut tasks, |task, rows| {
        runtime.check_time()?;
        accumulators.lend([right.cols(), 0], |sums, _| {
            for (i, row) in (task * share..).zip(rows.iter_mut()) {
                for (k, a) in row_entries(left, i) {
                    let mut sums = sums.open();
                    row_entries(right, k).for_each(|(j, b)| *sums.at(j) += a * b);
                }
                memory::reserve(row, sums.len())?;
                sums.drain(|j, sum| row.push((j as u32, sum)));
                row.sort_unstable_by_key(|entry| entry.0);
            }
            Ok(())
        })
    })?;
    let entries = rows.iter().map(Vec::len).sum();
    memory::probe(entries * size_of::<(u32, f64)>())?;
    Ok(from_rows((left.rows(), right.cols()), entries, |i, row| *row = std::mem::take(&mut rows[i])))
}

/// Where a row's entries are stored.
#[inline(always)]
pub(crate) fn row_span(matrix: &Csr, row: usize) -> std::ops::Range<usize> {
    let ends = matrix.indptr().into_raw_storage();
    ends[row]..ends[row + 1]
}

/// Where a row's diagonal entry is stored.
#[inline]
pub(super) fn diagonal_offset(matrix: &Csr, row: usize) -> usize {
    let span = row_span(matrix, row);
    span.start + matrix.indices()[span].iter().filter(|&&column| (column as usize) < row).count()
}

pub(super) fn have_same_pattern(a: &Csr, b: &Csr) -> bool {
    a.indptr() == b.indptr() && a.indices() == b.indices()
}

/// The columns and values of one row.
#[inline(always)]
pub(crate) fn row_entries(matrix: &Csr, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
    let span = row_span(matrix, row);
    let (columns, values) = (&matrix.indices()[span.clone()], &matrix.data()[span]);
    (0..columns.len()).map(move |k| (columns[k] as usize, values[k]))
}

#[inline(always)]
pub(crate) fn row_times(matrix: &Csr, row: usize, x: &[f64]) -> f64 {
    let span = row_span(matrix, row);
    row_dot(&matrix.indices()[span.clone()], &matrix.data()[span], x)
}

/// Sets `out[k]` to the product of the entries from `starts[k]` up to `ends[k]` with `x`, which begins at column `first`.
pub(crate) fn spans_times(
    matrix: &Csr,
    [starts, ends]: [&[usize]; 2],
    (first, x): (usize, &[f64]),
    out: &mut [f64],
) {
    let (columns, values) = (matrix.indices(), &matrix.data()[..matrix.indices().len()]);
    for (out, (&start, &end)) in out.iter_mut().zip(starts.iter().zip(ends)) {
        prefetch(values, start + AHEAD);
        prefetch(columns, start + AHEAD);
        *out = shifted_row_dot(&columns[start..end], &values[start..end], first, x);
    }
}

/// The matrix whose rows `write` lists, each with ascending columns. About so many entries are `expected`.
pub(crate) fn from_rows(
    shape: (usize, usize),
    expected: usize,
    mut write: impl FnMut(usize, &mut Vec<(u32, f64)>),
) -> Csr {
    let (mut starts, mut entries, mut row) = (vec![0], (Vec::new(), Vec::new()), Vec::new());
    // The size is only a hint: the callers have probed for the memory.
    let _ =
        memory::reserve(&mut entries.0, expected).and_then(|()| memory::reserve(&mut entries.1, expected));
    for i in 0..shape.0 {
        write(i, &mut row);
        entries.extend(row.drain(..));
        starts.push(entries.0.len());
    }
    Csr::new(shape, starts, entries.0, entries.1)
}

/// The product of one sparse row with `x`.
#[inline(always)]
pub(crate) fn row_dot(columns: &[u32], values: &[f64], x: &[f64]) -> f64 {
    shifted_row_dot(columns, values, 0, x)
}

#[inline(always)]
fn shifted_row_dot(columns: &[u32], values: &[f64], first: usize, x: &[f64]) -> f64 {
    if columns.len() < LONG_ROW {
        short_row_dot(columns, values, first, x)
    } else {
        long_row_dot(columns, values, first, x)
    }
}

#[inline(always)]
fn short_row_dot(columns: &[u32], values: &[f64], first: usize, x: &[f64]) -> f64 {
    columns.iter().zip(values).fold(0.0, |sum, (&column, value)| sum + value * x[column as usize - first])
}

fn long_row_dot(columns: &[u32], values: &[f64], first: usize, x: &[f64]) -> f64 {
    let (column_blocks, last_columns) = columns.as_chunks::<4>();
    let (value_blocks, last_values) = values.as_chunks::<4>();
    let mut lanes = [0.0; 4];
    for (columns, values) in column_blocks.iter().zip(value_blocks) {
        prefetch(values, AHEAD);
        prefetch(columns, AHEAD);
        for lane in 0..4 {
            lanes[lane] += values[lane] * x[columns[lane] as usize - first];
        }
    }
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]) + short_row_dot(last_columns, last_values, first, x)
}

/// A row too long for one task. Its pieces depend on its length alone, so threads do not change the bits.
fn shared_row_dot(columns: &[u32], values: &[f64], x: &[f64], team: Team) -> f64 {
    if columns.len() <= TASK_ENTRIES {
        return row_dot(columns, values, x);
    }
    let half = columns.len() / 2;
    let (left, right) = team.join(
        || shared_row_dot(&columns[..half], &values[..half], x, team),
        || shared_row_dot(&columns[half..], &values[half..], x, team),
    );
    left + right
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{product, random_vector, same_on_threads, symmetric};

    #[test]
    fn a_product_with_dense_rows_is_right_and_independent_of_the_threads() {
        let mut rng = fastrand::Rng::with_seed(1);
        let order = 3 * TASK_ENTRIES;
        let entries = (1..order).flat_map(|i| [(i, 0), (i, i - 1), (order - 1, i)]);
        let matrix = symmetric(order, entries.map(|(i, j)| (i, j, rng.f64() - 0.5)));
        let (shift, x) = (random_vector(&mut rng, order), random_vector(&mut rng, order));
        let shifted = Shifted { matrix: &matrix, shift: &shift };
        let serial = same_on_threads(3, |runtime| {
            let mut out = vec![f64::NAN; order];
            shifted.multiply(&x, &mut out, runtime);
            out
        });
        assert!(serial.iter().zip(product(shifted, &x)).all(|(a, b)| (a - b).abs() < 1e-10));
    }
}
