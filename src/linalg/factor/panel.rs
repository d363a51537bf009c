//! Threshold pivoting in the fully summed columns of a front (Duff and Reid 1983).
//!
//! Columns are halved recursively, so that most of the work is in matrix products. Pivots are sought within
//! narrow blocks; a column that fails stays up to date and joins the next block.

use faer::Accum;

use super::Inertia;
use super::scaling::larger;
use super::update::{self, Diagonal, Eliminated, Target};
use crate::linalg::Team;

/// Columns that are eliminated without matrix products.
const BLOCK: usize = 8;
/// A pivot whose multipliers stay below this is taken without looking for a better one.
const MODEST_GROWTH: f64 = 100.0;
/// While fewer columns than this have failed, a poor pivot waits for a partner from a later block.
const PATIENCE: usize = 16;
/// A result this small, relative to the terms that were summed into it, is rounding error.
const NOISE: f64 = 16.0 * f64::EPSILON;

enum Pivot {
    Zero(usize),
    Single(usize),
    Pair(usize, usize),
}

/// The fully summed columns of a front, by columns of `order` rows. Only the lower triangle has meaning.
pub(super) struct Panel<'a> {
    pub values: &'a mut [f64],
    pub order: usize,
    /// The name of each fully summed row. It moves with the row.
    pub names: &'a mut [u32],
    /// For each row, the sum of the magnitudes of the terms in its diagonal entry.
    pub magnitudes: &'a mut [f64],
    pub pivots: &'a mut [Diagonal],
    pub inverses: &'a mut [Diagonal],
    pub inertia: &'a mut Inertia,
    pub scratch: &'a mut [f64],
    /// The largest multiplier allowed: the reciprocal of the pivot threshold.
    pub growth_limit: f64,
    /// The number of columns eliminated so far.
    pub done: usize,
}

impl Panel<'_> {
    /// Eliminates every column that has a stable pivot, and moves the others to the end.
    #[inline(always)]
    pub fn eliminate(&mut self, team: Team) {
        let candidates = self.names.len();
        if candidates > BLOCK {
            self.eliminate_halves(0, candidates, team);
        }
        while self.done < candidates {
            let before = self.done;
            self.eliminate_block(before, candidates, self.growth_limit);
            if self.done == before {
                break;
            }
        }
        // With no rows below, a stable pivot exists unless all that is left is rounding error.
        while candidates == self.order && self.done < candidates {
            self.apply_zero();
        }
    }

    /// Tries the columns `start..end`. All columns before `end` are up to date, before and after.
    fn eliminate_halves(&mut self, start: usize, end: usize, team: Team) {
        if end - start <= BLOCK {
            let patient = start - self.done < PATIENCE;
            let limit = if patient { self.growth_limit.min(MODEST_GROWTH) } else { self.growth_limit };
            return pulp::Arch::new().dispatch(
                #[inline(always)]
                || self.eliminate_block(start, end, limit),
            );
        }
        let (first, middle) = (self.done, start + (end - start).div_ceil(2).next_multiple_of(BLOCK));
        self.eliminate_halves(start, middle, team);
        let (left, right) = self.values.split_at_mut(middle * self.order);
        let source = Eliminated {
            values: &left[first * self.order + middle..],
            stride: self.order,
            rows: self.order - middle,
            pivots: &self.pivots[first..self.done],
        };
        let target = Target { values: &mut right[middle..], columns: end - middle, stride: Some(self.order) };
        update::subtract(target, Accum::Add, source, self.scratch, team);
        self.eliminate_halves(middle, end, team);
    }

    #[inline(always)]
    fn eliminate_block(&mut self, start: usize, end: usize, limit: f64) {
        let mut column = start;
        while column < end {
            match self.choose(column, end, limit) {
                None => column += 1,
                Some(Pivot::Zero(j)) => {
                    self.swap(self.done, j);
                    self.apply_zero();
                }
                Some(Pivot::Single(j)) => {
                    self.swap(self.done, j);
                    self.apply_single(end);
                }
                Some(Pivot::Pair(i, j)) => {
                    self.swap(self.done, i.min(j));
                    self.swap(self.done + 1, i.max(j));
                    self.apply_pair(end);
                }
            }
            column = column.max(self.done);
        }
    }

    #[inline(always)]
    fn at(&self, i: usize, j: usize) -> f64 {
        self.values[i.min(j) * self.order + i.max(j)]
    }

    /// The rounding error of a diagonal entry: from cancellation in it, or from squaring a cancelled entry.
    #[inline(always)]
    fn noise(&self, j: usize) -> f64 {
        NOISE * (self.magnitudes[j] + NOISE)
    }

    /// The size of a diagonal entry, or zero if it is only rounding error.
    #[inline(always)]
    fn diagonal_size(&self, j: usize) -> f64 {
        let size = self.at(j, j).abs();
        if size > self.noise(j) { size } else { 0.0 }
    }

    #[inline(always)]
    fn largest_off_diagonal(&self, j: usize) -> f64 {
        let column = &self.values[j * self.order..][j + 1..self.order];
        // Magnitudes compare like their bits, and a maximum of integers is vectorized.
        let below = column.iter().fold(0, |most, entry| most.max(entry.abs().to_bits() as i64));
        (self.done..j).fold(f64::from_bits(below as u64), |most, i| larger(most, self.at(i, j).abs()))
    }

    /// The pivot with the smallest multipliers among column `j`, its best partner before `end`, and the two.
    #[inline(always)]
    fn choose(&self, j: usize, end: usize, limit: f64) -> Option<Pivot> {
        let (size, largest) = (self.diagonal_size(j), self.largest_off_diagonal(j));
        if size > 0.0 && largest <= size * limit.min(MODEST_GROWTH) {
            return Some(Pivot::Single(j));
        }
        if !(largest + self.magnitudes[j]).is_finite() || (size == 0.0 && largest <= NOISE) {
            return Some(Pivot::Zero(j));
        }
        let mut best = (largest / size, Pivot::Single(j));
        let partners = (self.done..end).filter(|&i| i != j);
        if let Some(i) = partners.max_by_key(|&i| self.at(i, j).abs().to_bits()) {
            let (a, b, c) = (self.at(j, j), self.at(i, j), self.at(i, i));
            let (other_largest, determinant) = (self.largest_off_diagonal(i), (a * c - b * b).abs());
            let (a, b, c) = (a.abs(), b.abs(), c.abs());
            let alone = other_largest / self.diagonal_size(i);
            if alone < best.0 {
                best = (alone, Pivot::Single(i));
            }
            let together =
                larger(c * largest + b * other_largest, b * largest + a * other_largest) / determinant;
            let (noise, other_noise) = (self.noise(j), self.noise(i));
            let is_regular = b > NOISE && determinant > noise * (c + other_noise) + other_noise * a;
            if is_regular && together < best.0 {
                best = (together, Pivot::Pair(j, i));
            }
        }
        (best.0 <= limit).then_some(best.1)
    }

    /// Exchanges rows and columns `i <= j`.
    #[inline(always)]
    fn swap(&mut self, i: usize, j: usize) {
        if i == j {
            return;
        }
        let order = self.order;
        self.names.swap(i, j);
        self.magnitudes.swap(i, j);
        for k in 0..i {
            self.values.swap(k * order + i, k * order + j);
        }
        self.values.swap(i * order + i, j * order + j);
        for k in i + 1..j {
            self.values.swap(i * order + k, k * order + j);
        }
        let (left, right) = self.values.split_at_mut(j * order);
        left[i * order..][j + 1..order].swap_with_slice(&mut right[j + 1..order]);
    }

    fn apply_zero(&mut self) {
        let k = self.done;
        self.values[k * self.order..][k..self.order].fill(0.0);
        (self.pivots[k], self.inverses[k]) = Default::default();
        self.inertia.zero += 1;
        self.done += 1;
    }

    #[inline(always)]
    fn apply_single(&mut self, end: usize) {
        let (k, order) = (self.done, self.order);
        let (column, later) = self.values[k * order..].split_at_mut(order);
        let (pivot, inverse) = (column[k], 1.0 / column[k]);
        for j in k + 1..end {
            let multiplier = column[j] * inverse;
            for (entry, source) in later[(j - k - 1) * order..][j..order].iter_mut().zip(&column[j..]) {
                *entry -= multiplier * source;
            }
        }
        for (entry, magnitude) in column[k + 1..].iter_mut().zip(&mut self.magnitudes[k + 1..]) {
            let multiplier = *entry * inverse;
            *magnitude += (multiplier * *entry).abs();
            *entry = multiplier;
        }
        self.pivots[k] = Diagonal { on: pivot, under: 0.0 };
        self.inverses[k] = Diagonal { on: inverse, under: 0.0 };
        self.inertia.count(pivot);
        self.done += 1;
    }

    #[inline(always)]
    fn apply_pair(&mut self, end: usize) {
        let (k, order) = (self.done, self.order);
        let (first, later) = self.values[k * order..].split_at_mut(order);
        let (second, later) = later.split_at_mut(order);
        let (a, b, c) = (first[k], first[k + 1], second[k + 1]);
        let determinant = a * c - b * b;
        let (p, q, r) = (c / determinant, -b / determinant, a / determinant);
        for j in k + 2..end {
            let (s, t) = (p * first[j] + q * second[j], q * first[j] + r * second[j]);
            let sources = first[j..].iter().zip(&second[j..]);
            for (entry, (x, y)) in later[(j - k - 2) * order..][j..order].iter_mut().zip(sources) {
                *entry -= s * x + t * y;
            }
        }
        let rows = first[k + 2..].iter_mut().zip(&mut second[k + 2..]);
        for ((x, y), magnitude) in rows.zip(&mut self.magnitudes[k + 2..]) {
            let (px, qy, ry) = (p * *x, q * *y, r * *y);
            *magnitude += (px * *x).abs() + 2.0 * (qy * *x).abs() + (ry * *y).abs();
            (*x, *y) = (px + qy, q * *x + ry);
        }
        first[k + 1] = 0.0;
        self.pivots[k..k + 2]
            .copy_from_slice(&[Diagonal { on: a, under: b }, Diagonal { on: c, under: 0.0 }]);
        self.inverses[k..k + 2]
            .copy_from_slice(&[Diagonal { on: p, under: q }, Diagonal { on: r, under: 0.0 }]);
        let sign = if determinant < 0.0 { 1.0 } else { a };
        self.inertia.count(sign);
        self.inertia.count(sign * determinant.signum());
        self.done += 2;
    }
}
