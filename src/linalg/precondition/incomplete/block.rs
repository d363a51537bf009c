//! 2×2 blocks, the unit of storage and of dropping. A 1×1 pivot is padded with a row of the identity.

use std::ops::Mul;

use crate::linalg::factor::Inertia;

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
        larger(larger(a.abs(), c.abs()), larger(b.abs(), d.abs()))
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

/// One instruction, where `f64::max` takes several to pass over a NaN.
pub(super) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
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

/// A sparse column of blocks under assembly.
#[derive(Default)]
pub(super) struct Accumulator {
    values: Vec<Block>,
    is_present: Vec<bool>,
    rows: Vec<u32>,
}

impl Accumulator {
    pub fn reset(&mut self, blocks: usize) {
        self.drain().for_each(drop);
        self.values.resize(blocks, Block::default());
        self.is_present.resize(blocks, false);
    }

    #[inline(always)]
    pub fn at(&mut self, row: u32) -> &mut Block {
        if !std::mem::replace(&mut self.is_present[row as usize], true) {
            self.rows.push(row);
        }
        &mut self.values[row as usize]
    }

    /// The largest entry in size.
    pub fn size(&self) -> f64 {
        self.rows.iter().fold(0.0, |most, &row| larger(most, self.values[row as usize].size()))
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Yields the entries, and is empty once the iterator has run to its end.
    pub fn drain(&mut self) -> impl Iterator<Item = (u32, Block)> {
        self.rows.drain(..).map(|row| {
            self.is_present[row as usize] = false;
            (row, std::mem::take(&mut self.values[row as usize]))
        })
    }
}
