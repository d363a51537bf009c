//! Sparse storage and products.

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

impl Shifted<'_> {
    pub fn order(&self) -> usize {
        self.shift.len()
    }
}
