//! The choice of 1×1 and 2×2 pivots in a front, by a threshold test (Duff and Reid 1983).

use super::Inertia;
use crate::linalg::passes::larger;

/// A pivot whose multipliers stay below this is taken without looking for a better one. It is the reciprocal of the
/// usual threshold, 0.01.
pub(super) const MODEST_GROWTH: f64 = 100.0;
/// An entry of the equilibrated matrix this small, off the diagonal, cannot make a row independent.
const NEGLIGIBLE: f64 = 1e-12;

/// What replaces a pivot that has vanished from an equilibrated matrix: about the root of the rounding unit.
const LEAST_REPAIRED: f64 = 1.5e-8;
/// Gill and Murray's `β²`. It exceeds every diagonal entry of an equilibrated matrix.
const GILL_MURRAY_BOUND: f64 = 8.0;

/// What becomes of a column that has no good pivot. The inertia counts a changed pivot as zero, or as negative if it
/// showed a matrix to be indefinite.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Repair {
    /// It is delayed, and the factors are exact.
    #[default]
    None,
    /// Pivots are taken in order, and raised so that the factors are positive definite (Gill and Murray 1974).
    Definite,
    /// It gets a small pivot, positive only if its diagonal entry was (Altman and Gondzio 1999).
    Signed,
}

/// The pivot that Gill and Murray put in place of `pivot`, whose column has entries up to `largest`.
#[inline(always)]
pub(crate) fn gill_murray(pivot: f64, largest: f64, noise: f64) -> f64 {
    larger(
        if pivot.abs() > noise { pivot.abs() } else { LEAST_REPAIRED },
        largest * largest / GILL_MURRAY_BOUND,
    )
}

/// What a pivot must satisfy.
#[derive(Clone, Copy)]
pub(super) struct Limits<'a> {
    pub repair: Repair,
    /// The scaled diagonal, by name.
    pub diagonal: &'a [f64],
    /// The largest multiplier allowed: the reciprocal of the pivot threshold.
    pub growth: f64,
    /// A diagonal entry this small, relative to the terms that were summed into it, is rounding error.
    pub cancellation: f64,
}

/// One column of the block diagonal D, or of its inverse.
#[derive(Clone, Copy, Default)]
pub(super) struct Diagonal {
    pub on: f64,
    /// The entry below, which is nonzero in the first column of a 2×2 pivot.
    pub under: f64,
}

/// The dense columns of a front. Only the lower triangle has meaning.
pub(super) trait Columns {
    /// The columns, and the distance between them.
    fn values(&self) -> (&[f64], usize);

    /// For each row, the sum of the magnitudes of the terms in its diagonal entry.
    fn magnitudes(&self) -> &[f64];

    /// The columns and the magnitudes.
    fn both_mut(&mut self) -> (&mut [f64], &mut [f64]);

    /// The largest magnitude below the diagonal in column `j`.
    fn largest_below(&self, j: usize) -> f64;

    /// Makes the multipliers of column `k` zero.
    fn eliminate_zero(&mut self, k: usize);

    /// Turns column `k` into multipliers, and updates the columns before `end`.
    fn eliminate_single(&mut self, k: usize, end: usize, inverse: f64);

    /// The same for columns `k` and `k + 1`, given the lower triangle of the inverse of their pivot.
    fn eliminate_pair(&mut self, k: usize, end: usize, inverse: [f64; 3]);
}

enum Pivot {
    Zero(usize),
    Single(usize),
    Pair(usize, usize),
}

/// The elimination of the fully summed columns of one front.
pub(super) struct Pivoting<'a, C> {
    pub columns: C,
    /// The name of each fully summed row. It moves with the row.
    pub names: &'a mut [u32],
    pub pivots: &'a mut [Diagonal],
    pub inverses: &'a mut [Diagonal],
    pub inertia: &'a mut Inertia,
    pub limits: Limits<'a>,
    /// The number of columns eliminated so far.
    pub done: usize,
}

impl<C: Columns> Pivoting<'_, C> {
    /// Eliminates every remaining column that has a stable pivot, and leaves the others at the end.
    #[inline(always)]
    pub fn finish(&mut self, is_root: bool) {
        let candidates = self.names.len();
        while self.done < candidates {
            let before = self.done;
            self.try_columns(before, candidates, self.limits.growth);
            if self.done == before && self.limits.repair == Repair::Signed {
                self.take_signed(candidates);
            } else if self.done == before {
                break;
            }
        }
        // With no rows below, a stable pivot exists unless all that is left is rounding error.
        while is_root && self.done < candidates {
            self.take_zero();
        }
    }

    /// Tries the columns `start..end` in turn. All columns before `end` are up to date, before and after.
    #[inline(always)]
    pub fn try_columns(&mut self, start: usize, end: usize, limit: f64) {
        while self.limits.repair == Repair::Definite && self.done < end {
            self.take_definite(end);
        }
        let mut column = start.max(self.done);
        while column < end {
            match self.choose(column, end, limit) {
                None => column += 1,
                Some(Pivot::Zero(j)) => {
                    self.bring_to(self.done, j);
                    if self.limits.repair == Repair::Signed {
                        self.take_signed(end)
                    } else {
                        self.take_zero()
                    }
                }
                Some(Pivot::Single(j)) => {
                    self.bring_to(self.done, j);
                    self.take_single(end);
                }
                Some(Pivot::Pair(i, j)) => {
                    self.bring_to(self.done, i.min(j));
                    self.bring_to(self.done + 1, i.max(j));
                    self.take_pair(end);
                }
            }
            column = column.max(self.done);
        }
    }

    #[inline(always)]
    fn at(&self, i: usize, j: usize) -> f64 {
        let (values, stride) = self.columns.values();
        values[i.min(j) * stride + i.max(j)]
    }

    /// The rounding error of a diagonal entry: from cancellation in it, or in one or both factors of an update.
    #[inline(always)]
    fn noise(&self, j: usize) -> f64 {
        let magnitude = self.columns.magnitudes()[j];
        self.limits.cancellation * (magnitude + magnitude.sqrt()) + NEGLIGIBLE * NEGLIGIBLE
    }

    /// The size of a diagonal entry, or zero if it is only rounding error.
    #[inline(always)]
    fn diagonal_size(&self, j: usize) -> f64 {
        let (size, magnitude) = (self.at(j, j).abs(), self.columns.magnitudes()[j]);
        // The first bound exceeds the noise, and takes no square root.
        if size > self.limits.cancellation * (2.0 * magnitude + 1.0) || size > self.noise(j) {
            size
        } else {
            0.0
        }
    }

    #[inline(always)]
    fn largest_off_diagonal(&self, j: usize) -> f64 {
        let mut largest = self.columns.largest_below(j);
        for i in self.done..j {
            largest = larger(largest, self.at(i, j).abs());
        }
        largest
    }

    /// The pivot with the smallest multipliers among column `j`, its best partner before `end`, and the two.
    #[inline(always)]
    fn choose(&self, j: usize, end: usize, limit: f64) -> Option<Pivot> {
        let (size, largest) = (self.diagonal_size(j), self.largest_off_diagonal(j));
        if size > 0.0 && largest <= size * limit.min(MODEST_GROWTH) {
            return Some(Pivot::Single(j));
        }
        if !(largest + self.noise(j)).is_finite() || (size == 0.0 && largest <= NEGLIGIBLE) {
            return Some(Pivot::Zero(j));
        }
        let (mut i, mut b) = (j, 0.0);
        for other in self.done..end {
            let coupling = if other == j { 0.0 } else { self.at(other, j).abs() };
            (i, b) = if coupling > b { (other, coupling) } else { (i, b) };
        }
        let mut best = (largest / size, Pivot::Single(j));
        if i != j {
            let (a, c, other_largest) = (self.at(j, j), self.at(i, i), self.largest_off_diagonal(i));
            let (determinant, a, c) = ((a * c - b * b).abs(), a.abs(), c.abs());
            let alone = other_largest / self.diagonal_size(i);
            if alone < best.0 {
                best = (alone, Pivot::Single(i));
            }
            let together =
                larger(c * largest + b * other_largest, b * largest + a * other_largest) / determinant;
            let (noise, other_noise) = (self.noise(j), self.noise(i));
            let is_regular = b > NEGLIGIBLE && determinant > noise * (c + other_noise) + other_noise * a;
            if is_regular && together < best.0 {
                best = (together, Pivot::Pair(j, i));
            }
        }
        (best.0 <= limit).then_some(best.1)
    }

    /// Exchanges rows and columns `i <= j`.
    #[inline(always)]
    fn bring_to(&mut self, i: usize, j: usize) {
        if i == j {
            return;
        }
        self.names.swap(i, j);
        let (stride, (values, magnitudes)) = (self.columns.values().1, self.columns.both_mut());
        magnitudes.swap(i, j);
        swap_symmetric(values, stride, i, j);
    }

    #[inline(always)]
    fn take_zero(&mut self) {
        let k = self.done;
        self.columns.eliminate_zero(k);
        (self.pivots[k], self.inverses[k]) = Default::default();
        self.inertia.zero += 1;
        self.done += 1;
    }

    #[inline(always)]
    fn take_definite(&mut self, end: usize) {
        let (pivot, noise) = (self.at(self.done, self.done), self.noise(self.done));
        let raised = gill_murray(pivot, self.columns.largest_below(self.done), noise);
        if raised == pivot {
            return self.take_single(end);
        }
        self.take_changed(raised, end);
        *if pivot.abs() > noise { &mut self.inertia.negative } else { &mut self.inertia.zero } += 1;
    }

    fn take_signed(&mut self, end: usize) {
        let size = larger(LEAST_REPAIRED, self.at(self.done, self.done).abs());
        let is_positive = self.limits.diagonal[self.names[self.done] as usize] > 0.0;
        self.take_changed(if is_positive { size } else { -size }, end);
        self.inertia.zero += 1;
    }

    /// Eliminates with `pivot` in place of the diagonal entry, and leaves the inertia to the caller.
    fn take_changed(&mut self, pivot: f64, end: usize) {
        let (place, inertia) = (self.done * (self.columns.values().1 + 1), *self.inertia);
        self.columns.both_mut().0[place] = pivot;
        self.take_single(end);
        *self.inertia = inertia;
    }

    #[inline(always)]
    fn take_single(&mut self, end: usize) {
        let k = self.done;
        let pivot = self.at(k, k);
        self.columns.eliminate_single(k, end, 1.0 / pivot);
        self.pivots[k] = Diagonal { on: pivot, under: 0.0 };
        self.inverses[k] = Diagonal { on: 1.0 / pivot, under: 0.0 };
        self.inertia.count(pivot);
        self.done += 1;
    }

    #[inline(always)]
    fn take_pair(&mut self, end: usize) {
        let k = self.done;
        let (a, b, c) = (self.at(k, k), self.at(k + 1, k), self.at(k + 1, k + 1));
        let determinant = a * c - b * b;
        let (p, q, r) = (c / determinant, -b / determinant, a / determinant);
        self.columns.eliminate_pair(k, end, [p, q, r]);
        (self.pivots[k], self.pivots[k + 1]) = (Diagonal { on: a, under: b }, Diagonal { on: c, under: 0.0 });
        (self.inverses[k], self.inverses[k + 1]) =
            (Diagonal { on: p, under: q }, Diagonal { on: r, under: 0.0 });
        let sign = if determinant < 0.0 { 1.0 } else { a };
        self.inertia.count(sign);
        self.inertia.count(sign * determinant.signum());
        self.done += 2;
    }
}

fn swap_symmetric(values: &mut [f64], stride: usize, i: usize, j: usize) {
    for k in 0..i {
        values.swap(k * stride + i, k * stride + j);
    }
    values.swap(i * stride + i, j * stride + j);
    for k in i + 1..j {
        values.swap(i * stride + k, k * stride + j);
    }
    let (left, right) = values.split_at_mut(j * stride);
    left[i * stride..][j + 1..stride].swap_with_slice(&mut right[j + 1..stride]);
}

/// The multipliers of a row with entries `x` and `y` under a 2×2 pivot, and the magnitude of its update.
#[inline(always)]
pub(super) fn pair_multipliers([p, q, r]: [f64; 3], x: f64, y: f64) -> (f64, f64, f64) {
    let (px, qy, ry) = (p * x, q * y, r * y);
    (px + qy, q * x + ry, (px * x).abs() + 2.0 * (qy * x).abs() + (ry * y).abs())
}
