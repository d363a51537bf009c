//! Every sum, minimum and norm over variables or constraints.
//!
//! Each reduction ends in [`Runtime::complete_sums`], [`Runtime::largest`] or [`Runtime::all`], where partial results of
//! several processes meet. Long sums use fixed chunks in a fixed order, so threads do not change the bits.

use std::ops::Range;

use super::Runtime;
use super::passes::{Merge, larger};
use super::ranks::{Ranks, Reduction};
use super::vector::{LANES, axpy, dot};

impl Runtime {
    pub fn ranks(&self) -> Option<&Ranks> {
        self.ranks.as_deref()
    }

    /// Makes one exchange of all the sums in `reductions`, and one of all the maxima. None may depend on another. Over
    /// ranks the closure runs twice, but the terms of a reduction are formed only once.
    pub fn together<R>(&self, reductions: impl Fn() -> R) -> R {
        match &self.ranks {
            Some(ranks) => ranks.together(reductions),
            None => reductions(),
        }
    }

    fn own_part(&self, part: impl FnOnce() -> f64) -> [f64; 1] {
        [if self.ranks().is_some_and(Ranks::is_answering) { 0.0 } else { part() }]
    }

    /// Completes sums that the caller has formed over its own entries.
    pub fn total<const K: usize>(&self, mut partial: [f64; K]) -> [f64; K] {
        self.complete_sums(&mut partial);
        partial
    }

    /// [`Runtime::total`] in place, for any number of sums.
    pub fn complete_sums(&self, partial: &mut [f64]) {
        if let Some(ranks) = self.ranks().filter(|_| !partial.is_empty()) {
            ranks.combine(partial, Some(Reduction::Sum));
        }
    }

    /// Completes maxima that the caller has formed over its own entries.
    pub fn largest<const K: usize>(&self, mut partial: [f64; K]) -> [f64; K] {
        if let Some(ranks) = &self.ranks {
            ranks.combine(&mut partial, (K > 0).then_some(Reduction::Maximum));
        }
        partial
    }

    /// Gives every rank the `values` of the first.
    pub fn broadcast(&self, values: &mut [f64]) {
        if !self.is_root() {
            values.fill(0.0);
        }
        self.complete_sums(values);
    }

    /// Sets `sums` to the total of what `task` writes for each of `tasks` numbers, on this rank alone.
    pub fn sum_tasks(
        &self,
        tasks: usize,
        work: usize,
        sums: &mut [f64],
        task: impl Fn(usize, &mut [f64]) + Sync,
    ) {
        let count = sums.len();
        sums.fill(0.0);
        if tasks == 1 || count == 0 {
            return task(0, sums);
        }
        let mut parts = vec![0.0; tasks * count];
        self.team(work).for_chunks(&mut parts, count, |offset, part| task(offset / count, part));
        parts.chunks(count).for_each(|part| axpy(1.0, part, sums));
    }

    pub fn sum(&self, terms: impl IntoIterator<Item = f64>) -> f64 {
        self.total(self.own_part(|| terms.into_iter().fold(0.0, |sum, term| sum + term)))[0]
    }

    /// The largest of `floor` and the terms. A NaN is passed over.
    pub fn max(&self, floor: f64, terms: impl IntoIterator<Item = f64>) -> f64 {
        self.largest(self.own_part(|| terms.into_iter().fold(floor, larger)))[0]
    }

    /// The least of `ceiling` and the terms. A NaN is passed over.
    pub fn min(&self, ceiling: f64, terms: impl IntoIterator<Item = f64>) -> f64 {
        -self.max(-ceiling, terms.into_iter().map(|term| -term))
    }

    pub fn all(&self, conditions: impl IntoIterator<Item = bool>) -> bool {
        let mut fails = self.own_part(|| f64::from(!conditions.into_iter().all(|holds| holds)));
        if let Some(ranks) = &self.ranks {
            ranks.combine(&mut fails, None);
        }
        fails[0] == 0.0
    }

    /// The sum of what `part` gives for the chunks of `length` items.
    pub fn sum_over(&self, length: usize, part: impl Fn(Range<usize>) -> f64 + Sync) -> f64 {
        self.total(self.own_part(|| self.tally(length, [Merge::Sum], |range| [part(range)])[0]))[0]
    }

    /// The largest of zero and the `terms` of the chunks of `length` items. A NaN is passed over.
    pub fn max_over<I: Iterator<Item = f64>>(
        &self,
        length: usize,
        terms: impl Fn(Range<usize>) -> I + Sync,
    ) -> f64 {
        self.largest_part(length, |range| terms(range).fold(0.0, larger))
    }

    /// The largest of `floor` and the quotients of `fractions`, whose denominators are not negative.
    pub fn max_ratio<I: Iterator<Item = (f64, f64)>>(
        &self,
        floor: f64,
        length: usize,
        fractions: impl Fn(Range<usize>) -> I + Sync,
    ) -> f64 {
        // Few fractions come near enough to be worth a division.
        let raise = |most: f64, (above, below): (f64, f64)| {
            if above < 0.999 * most * below { most } else { larger(most, above / below) }
        };
        self.largest_part(length, |range| fractions(range).fold(floor, raise))
    }

    fn largest_part(&self, length: usize, part: impl Fn(Range<usize>) -> f64 + Sync) -> f64 {
        self.largest(self.own_part(|| self.tally(length, [Merge::Max], |range| [part(range)])[0]))[0]
    }

    pub fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        debug_assert_eq!(a.len(), b.len());
        self.sum_over(a.len(), |range| dot(&a[range.clone()], &b[range]))
    }

    pub fn norm1(&self, vector: &[f64]) -> f64 {
        self.sum_over(vector.len(), |range| {
            fold_lanes(&vector[range], |sum, entry| sum + entry.abs()).iter().sum()
        })
    }

    pub fn norm2(&self, vector: &[f64]) -> f64 {
        self.dot(vector, vector).sqrt()
    }

    pub fn max_abs(&self, vector: &[f64]) -> f64 {
        self.largest_part(vector.len(), |range| largest_magnitude(&vector[range]))
    }

    /// Whether this rank's entries are finite.
    pub fn is_finite(&self, vector: &[f64]) -> bool {
        self.tally(vector.len(), [Merge::Sum], |range| [finiteness(&vector[range])]) == [0.0]
    }
}

/// A NaN is passed over.
pub(crate) fn largest_magnitude(vector: &[f64]) -> f64 {
    fold_lanes(vector, |most, entry| larger(most, entry.abs())).into_iter().fold(0.0, larger)
}

/// Zero if every entry is finite, and NaN otherwise.
pub(crate) fn finiteness(vector: &[f64]) -> f64 {
    fold_lanes(vector, |sum, entry| sum + 0.0 * entry).iter().sum()
}

/// The part of `0..length` that falls to one of `tasks` tasks.
pub(super) fn share(length: usize, task: usize, tasks: usize) -> Range<usize> {
    length * task / tasks..length * (task + 1) / tasks
}

/// Folds the entries into independent lanes, from zero.
#[inline(always)]
fn fold_lanes(vector: &[f64], fold: impl Fn(f64, f64) -> f64) -> [f64; LANES] {
    let ((blocks, rest), mut lanes) = (vector.as_chunks::<LANES>(), [0.0; LANES]);
    for block in blocks {
        lanes = std::array::from_fn(|lane| fold(lanes[lane], block[lane]));
    }
    lanes.iter_mut().zip(rest).for_each(|(lane, &entry)| *lane = fold(*lane, entry));
    lanes
}
