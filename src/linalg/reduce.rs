//! Every sum, minimum and norm over variables or constraints.
//!
//! Each reduction ends in [`Runtime::complete_sums`], [`Runtime::largest`] or [`Runtime::all`], where partial results of
//! several processes meet. Long sums use fixed chunks in a fixed order, so threads do not change the bits.

use std::iter::once_with;
use std::ops::Range;

use super::Runtime;
use super::ranks::{Ranks, Reduction};
use super::vector::axpy;

const CHUNK: usize = 1 << 14;
/// Independent partial sums, which the compiler turns into vector instructions.
const LANES: usize = 8;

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
        self.run(work, |team| team.for_chunks(&mut parts, count, |offset, part| task(offset / count, part)));
        parts.chunks(count).for_each(|part| axpy(1.0, part, sums));
    }

    pub fn sum(&self, terms: impl IntoIterator<Item = f64>) -> f64 {
        self.total(self.own_part(|| terms.into_iter().fold(0.0, |sum, term| sum + term)))[0]
    }

    /// The largest of `floor` and the terms. A NaN is passed over.
    pub fn max(&self, floor: f64, terms: impl IntoIterator<Item = f64>) -> f64 {
        let larger = |most, term| if term > most { term } else { most };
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

    pub fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        debug_assert_eq!(a.len(), b.len());
        self.sum(a.chunks(CHUNK).zip(b.chunks(CHUNK)).map(|(a, b)| chunk_dot(a, b)))
    }

    pub fn norm1(&self, vector: &[f64]) -> f64 {
        self.sum(once_with(|| fold_lanes(vector, |sum, entry| sum + entry.abs())).flatten())
    }

    pub fn norm2(&self, vector: &[f64]) -> f64 {
        self.dot(vector, vector).sqrt()
    }

    pub fn max_abs(&self, vector: &[f64]) -> f64 {
        let larger = |most, entry: f64| if entry.abs() > most { entry.abs() } else { most };
        self.max(0.0, once_with(|| fold_lanes(vector, larger)).flatten())
    }
}

/// The part of `0..length` that falls to one of `tasks` tasks.
pub(super) fn share(length: usize, task: usize, tasks: usize) -> Range<usize> {
    length * task / tasks..length * (task + 1) / tasks
}

#[inline(always)]
pub(super) fn chunk_dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut lanes = [0.0; LANES];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..LANES {
            lanes[lane] += a[lane] * b[lane];
        }
    }
    lanes.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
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
