//! Symmetric equilibration in the maximum norm.

use crate::linalg::Shifted;

/// Finds powers of two, which scale without rounding, that bring the largest entry of every row near one.
/// Returns false if an entry is not finite.
///
/// One step of Ruiz (2001) brings all entries below one. Then each row in turn is raised as far as it can be
/// (Bunch 1971), from the last to the first: raising a variable before its constraints would make a tiny
/// diagonal entry look like a good pivot.
pub(super) fn equilibrate(matrix: Shifted<'_>, scale: &mut [f64]) -> bool {
    let starts = matrix.matrix.indptr().into_raw_storage();
    let (columns, values) = (matrix.matrix.indices(), matrix.matrix.data());
    let entries = |row: usize| {
        let range = starts[row]..starts[row + 1];
        columns[range.clone()].iter().zip(&values[range]).map(|(&j, &value)| (j as usize, value))
    };
    for (row, &shift) in matrix.shift.iter().enumerate() {
        // Magnitudes compare like their bits, and a NaN is then the largest.
        let sizes =
            entries(row).map(|(j, value)| (value + if j == row { shift } else { 0.0 }).abs().to_bits());
        let largest = f64::from_bits(sizes.max().unwrap_or(0));
        if !largest.is_finite() {
            return false;
        }
        scale[row] = reciprocal_power(largest.sqrt());
    }
    for (row, &shift) in matrix.shift.iter().enumerate().rev() {
        let (mut diagonal, mut largest) = (shift, 0.0);
        scale[row] = 0.0;
        for (column, value) in entries(row) {
            diagonal += if column == row { value } else { 0.0 };
            largest = larger(largest, value.abs() * scale[column]);
        }
        scale[row] = reciprocal_power(larger(largest, diagonal.abs().sqrt()));
    }
    true
}

/// The maximum in one instruction. It passes over a NaN in `b`.
#[inline(always)]
pub(super) fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// The power of two that brings `size` into [1, 2), kept so that the product of two cannot overflow.
fn reciprocal_power(size: f64) -> f64 {
    const BIAS: u64 = 1023;
    if size == 0.0 {
        return 1.0;
    }
    let exponent = (size.to_bits() >> 52).clamp(BIAS - 510, BIAS + 512);
    f64::from_bits((2 * BIAS - exponent) << 52)
}
