//! Symmetric equilibration in the maximum norm.

use crate::linalg::{Csr, Shifted};

/// Scales by powers of two, which round nothing, so that the largest entry of every row is near one.
pub(super) struct Scaling {
    /// The offset of each diagonal entry among the stored values.
    offsets: Vec<u32>,
    /// The diagonal with its shift, unscaled.
    pub diagonal: Vec<f64>,
    pub scale: Vec<f64>,
}

impl Scaling {
    pub fn new(matrix: &Csr) -> Self {
        let (starts, columns) = (matrix.indptr().into_raw_storage(), matrix.indices());
        let offset = |row: usize| {
            starts[row] + columns[starts[row]..starts[row + 1]].partition_point(|&j| (j as usize) < row)
        };
        let offsets = (0..matrix.rows()).map(|row| offset(row) as u32).collect();
        Self { offsets, diagonal: vec![0.0; matrix.rows()], scale: vec![1.0; matrix.rows()] }
    }

    /// Returns false if an entry is not finite.
    ///
    /// Large diagonal entries are brought down to one. Then each row in turn gets the largest scale that keeps
    /// its entries below one (Bunch 1971), from the last to the first: raising a variable before its constraints
    /// would make a tiny diagonal entry look like a good pivot.
    pub fn equilibrate(&mut self, matrix: Shifted<'_>) -> bool {
        let starts = matrix.matrix.indptr().into_raw_storage();
        let (columns, values) = (matrix.matrix.indices(), matrix.matrix.data());
        let Self { offsets, diagonal, scale } = self;
        let rows = offsets.iter().zip(matrix.shift).zip(diagonal.iter_mut().zip(scale.iter_mut()));
        for ((&offset, shift), (diagonal, scale)) in rows {
            *diagonal = values[offset as usize] + shift;
            *scale = reciprocal_power(root_exponent(*diagonal).max(BIAS));
        }
        let mut all_finite = true;
        for row in (0..scale.len()).rev() {
            scale[row] = 0.0;
            let range = starts[row]..starts[row + 1];
            let entries = columns[range.clone()].iter().zip(&values[range]);
            let largest = entries.fold(0, |most, (&j, value)| most.max(exponent(value * scale[j as usize])));
            all_finite &= largest.max(exponent(diagonal[row])) <= 2 * BIAS;
            let largest = largest.max(if diagonal[row] == 0.0 { 0 } else { root_exponent(diagonal[row]) });
            scale[row] = reciprocal_power(if largest == 0 { BIAS } else { largest });
        }
        all_finite
    }

    /// Whether each row's diagonal entry is too small to be a pivot by itself.
    pub fn weak_rows(&self) -> Vec<bool> {
        const WEAK: f64 = 1e-7;
        self.diagonal
            .iter()
            .zip(&self.scale)
            .map(|(entry, scale)| (entry * scale * scale).abs() < WEAK)
            .collect()
    }
}

/// The stored exponent of one.
const BIAS: u64 = 1023;

fn exponent(value: f64) -> u64 {
    value.to_bits() << 1 >> 53
}

fn root_exponent(value: f64) -> u64 {
    (exponent(value) + BIAS) / 2
}

/// The result is kept in a range where the product of two cannot overflow.
fn reciprocal_power(exponent: u64) -> f64 {
    f64::from_bits((2 * BIAS - exponent.clamp(BIAS - 510, BIAS + 510)) << 52)
}
