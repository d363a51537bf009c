//! A square matrix with its rows put in the order, and the scale, that make it as symmetric as it can be.
//!
//! Most operators are then symmetric: so are those with the signs of a mixed method, and complex symmetric ones in
//! real form.

use super::row_matching::symmetrizing_columns;
use crate::linalg::passes::Merge;
use crate::linalg::sparse::{from_rows, row_entries, row_span};
use crate::linalg::{Csr, Interrupt, Runtime};

/// A matrix counts as symmetric if it differs from its transpose by this share of the sum of its entries' sizes. It is
/// the rounding unit of single precision.
const ASYMMETRY: f64 = 1e-7;
/// An entry this small beside the largest of its row may be rounding error, and says nothing about the rows' scales. Not
/// measured.
const NEGLIGIBLE: f64 = 1e-4;
/// Another order of the rows is sought if a symmetric pattern has this many times the entries. In a wrong order it has
/// nearly twice as many. Not measured.
const PADDING_LIMIT: f64 = 1.3;

pub(super) struct Symmetrized {
    /// Its pattern is symmetric, and has every diagonal entry.
    pub matrix: Csr,
    /// For each given row, its place and its factor.
    pub rows: Vec<(u32, f64)>,
    /// The offset of each entry's transpose. It is empty if the values are symmetric too.
    pub transposed_offsets: Vec<u32>,
}

impl Symmetrized {
    pub fn new(given: &Csr, runtime: &Runtime) -> Result<Self, Interrupt> {
        let mut symmetrized = Self::at(given, (0..given.rows() as u32).collect());
        if symmetrized.matrix.nnz() as f64 > PADDING_LIMIT * given.nnz() as f64
            && let Some(places) = symmetrizing_columns(&augmented(given), runtime)?
        {
            symmetrized = Self::at(given, places);
        }
        if let Some(factors) = symmetrized
            .symmetrizing_factors()
            .filter(|factors| symmetrized.is_symmetrized_by(factors, runtime))
        {
            for (i, &factor) in factors.iter().enumerate().filter(|(_, factor)| **factor != 1.0) {
                let span = row_span(&symmetrized.matrix, i);
                symmetrized.matrix.data_mut()[span].iter_mut().for_each(|entry| *entry *= factor);
            }
            symmetrized.rows.iter_mut().for_each(|(place, factor)| *factor = factors[*place as usize]);
            symmetrized.transposed_offsets = Vec::new();
        }
        Ok(symmetrized)
    }

    pub fn is_symmetric(&self) -> bool {
        self.transposed_offsets.is_empty()
    }

    fn at(given: &Csr, places: Vec<u32>) -> Self {
        let (order, mut row_at) = (given.rows(), vec![0; given.rows()]);
        places.iter().enumerate().for_each(|(row, &place)| row_at[place as usize] = row);
        let mut matrix = from_rows((order, order), given.nnz() + order, |i, row| {
            row.extend(row_entries(given, row_at[i]).map(|(j, a)| (j as u32, a)));
            if let Err(place) = row.binary_search_by_key(&(i as u32), |entry| entry.0) {
                row.insert(place, (i as u32, 0.0));
            }
        });
        let transposed_offsets = transposed_offsets(&matrix).or_else(|| {
            matrix = padded(&matrix);
            transposed_offsets(&matrix)
        });
        let rows = places.into_iter().map(|place| (place, 1.0)).collect();
        Self {
            matrix,
            rows,
            transposed_offsets: transposed_offsets.expect("the padded pattern is symmetric"),
        }
    }

    /// The factors of the rows that make the entries of a spanning tree equal to their transposes.
    fn symmetrizing_factors(&self) -> Option<Vec<f64>> {
        let (order, columns, values) = (self.matrix.rows(), self.matrix.indices(), self.matrix.data());
        let (mut factors, mut stack) = (vec![0.0; order], Vec::new());
        for root in 0..order {
            if factors[root] == 0.0 {
                factors[root] = 1.0;
                stack.push(root);
            }
            while let Some(i) = stack.pop() {
                let (span, mut least) = (row_span(&self.matrix, i), None);
                let largest = || values[span.clone()].iter().fold(0.0, |most, a| a.abs().max(most));
                for (slot, j) in span.clone().map(|slot| (slot, columns[slot] as usize)) {
                    if factors[j] == 0.0
                        && values[slot].abs() > NEGLIGIBLE * *least.get_or_insert_with(largest)
                    {
                        let factor =
                            factors[i] * values[slot] / values[self.transposed_offsets[slot] as usize];
                        factors[j] = factor.is_normal().then_some(factor)?;
                        stack.push(j);
                    }
                }
            }
        }
        Some(factors)
    }

    fn is_symmetrized_by(&self, factors: &[f64], runtime: &Runtime) -> bool {
        let (matrix, values) = (&self.matrix, self.matrix.data());
        let roots: Vec<f64> = factors.iter().map(|factor| factor.abs().sqrt().recip()).collect();
        let [difference, size] = runtime.tally(matrix.rows(), [Merge::Sum; 2], |rows| {
            let mut sums = [0.0; 2];
            for i in rows {
                let entries = row_entries(matrix, i).zip(&self.transposed_offsets[row_span(matrix, i)]);
                for ((j, a), &offset) in entries.take_while(|((j, _), _)| *j <= i) {
                    let (a, b, unit) =
                        (factors[i] * a, factors[j] * values[offset as usize], roots[i] * roots[j]);
                    sums = [sums[0] + (a - b).abs() * unit, sums[1] + a.abs() * unit];
                }
            }
            sums
        });
        difference <= ASYMMETRY * size
    }

    /// Subtracts the product of an unsymmetric matrix, or of its transpose, with `x` from `out`.
    pub fn subtract_product(&self, x: &[f64], out: &mut [f64], is_transposed: bool, runtime: &Runtime) {
        let (columns, values) = (self.matrix.indices(), self.matrix.data());
        let value =
            |slot: usize| values[if is_transposed { self.transposed_offsets[slot] as usize } else { slot }];
        runtime.pass([out], |rows, [out]| {
            for (i, out) in rows.zip(out) {
                *out -= row_span(&self.matrix, i)
                    .map(|slot| value(slot) * x[columns[slot] as usize])
                    .sum::<f64>();
            }
        });
    }
}

/// The offset of each entry's transpose, if all have one.
fn transposed_offsets(matrix: &Csr) -> Option<Vec<u32>> {
    let (starts, columns) = (matrix.indptr().into_raw_storage(), matrix.indices());
    let mut next = starts.to_vec();
    let mut take = |&j: &u32| {
        next[j as usize] += 1;
        (next[j as usize] - 1) as u32
    };
    let transposed_offsets: Vec<u32> = columns.iter().map(&mut take).collect();
    let has_transpose = |i: usize| {
        transposed_offsets[row_span(matrix, i)].iter().all(|&slot| columns[slot as usize] as usize == i)
    };
    (next[..matrix.rows()] == starts[1..] && (0..matrix.rows()).all(has_transpose))
        .then_some(transposed_offsets)
}

/// With a zero for each missing transposed entry.
fn padded(matrix: &Csr) -> Csr {
    let transposed = matrix.transpose_view().to_csr();
    from_rows((matrix.rows(), matrix.rows()), matrix.nnz(), |i, row| {
        let images = row_entries(&transposed, i).map(|(j, _)| (j, 0.0));
        row.extend(row_entries(matrix, i).chain(images).map(|(j, a)| (j as u32, a)));
        row.sort_by_key(|entry| entry.0);
        row.dedup_by_key(|entry| entry.0);
    })
}

/// `[0, Aᵀ; A, 0]`, with its diagonal stored.
pub(super) fn augmented(matrix: &Csr) -> Csr {
    let (order, transposed) = (matrix.rows(), matrix.transpose_view().to_csr());
    from_rows((2 * order, 2 * order), 2 * (matrix.nnz() + order), |i, row| {
        if i < order {
            row.push((i as u32, 0.0));
            row.extend(row_entries(&transposed, i).map(|(j, a)| ((order + j) as u32, a)));
        } else {
            row.extend(row_entries(matrix, i - order).map(|(j, a)| (j as u32, a)).chain([(i as u32, 0.0)]));
        }
    })
}
