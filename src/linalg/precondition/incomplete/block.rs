//! 2×2 blocks, the unit of storage and of dropping. A 1×1 pivot is padded with a row of the identity.

use std::ops::Mul;

use crate::linalg::factor::Inertia;
use crate::linalg::passes::larger;

/// A difference this small beside its terms is rounding error.
const CANCELLATION: f64 = 1e-14;

pub(super) type Pair = [f64; 2];

/// Two rows.
#[derive(Clone, Copy, Default)]
pub(super) struct Block(pub [Pair; 2]);

impl Block {
    pub fn transposed(self) -> Self {
        let [[a, b], [c, d]] = self.0;
        Self([[a, c], [b, d]])
    }

    /// The largest entry in size.
    pub fn size(self) -> f64 {
        let [[a, b], [c, d]] = self.0;
        larger(larger(d.abs(), b.abs()), larger(c.abs(), a.abs()))
    }

    /// `selfᵀ x`.
    pub fn transposed_times(self, x: Pair) -> Pair {
        let [upper, lower] = self.0;
        [upper[0] * x[0] + lower[0] * x[1], upper[1] * x[0] + lower[1] * x[1]]
    }

    /// Subtracts `term`. An entry that cancels becomes exactly zero, or the next level's scaling would magnify its
    /// rounding error and hide that the matrix is singular.
    #[inline(always)]
    pub fn subtract(&mut self, term: Self) {
        for (entry, term) in self.0.as_flattened_mut().iter_mut().zip(term.0.as_flattened()) {
            let rest = *entry - term;
            *entry = if rest.abs() < CANCELLATION * term.abs() { 0.0 } else { rest };
        }
    }

    fn determinant(self) -> f64 {
        let [[a, b], [c, d]] = self.0;
        a * d - b * c
    }

    pub fn inverse(self) -> Option<Self> {
        let ([[a, b], [c, d]], determinant) = (self.0, self.determinant());
        let inverse = [[d, -b], [-c, a]].map(|row| row.map(|entry| entry / determinant));
        inverse.as_flattened().iter().all(|entry| entry.is_finite()).then_some(Self(inverse))
    }

    /// Adds the signs of the eigenvalues of a symmetric nonsingular block, without that of the padding.
    pub fn count_signs(self, is_padded: bool, inertia: &mut Inertia) {
        let negative = if self.determinant() < 0.0 { 1 } else { 2 * usize::from(self.0[0][0] < 0.0) };
        inertia.negative += negative;
        inertia.positive += 2 - negative - usize::from(is_padded);
    }
}

pub(super) fn difference(a: Pair, b: Pair) -> Pair {
    [a[0] - b[0], a[1] - b[1]]
}

impl Mul<Pair> for Block {
    type Output = Pair;

    fn mul(self, x: Pair) -> Pair {
        self.transposed().transposed_times(x)
    }
}

impl Mul for Block {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self([other.transposed_times(self.0[0]), other.transposed_times(self.0[1])])
    }
}
