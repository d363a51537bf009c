//! Passes over long vectors that the threads share, chunk by chunk.
//!
//! The chunks and the order in which their results meet depend on the length alone, so threads do not change the bits.

use std::array;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Runtime;

/// The items of a chunk: a few vectors of this length fit in the first cache. Not measured.
const LEAST_CHUNK: usize = 1 << 10;
/// Enough to balance a few threads, and few enough for their results to lie on the stack. Not measured.
const MOST_CHUNKS: usize = 64;
/// The time that a typical pass takes for an item, in multiply-adds.
const ITEM_WORK: usize = 4;

/// How the results of two chunks become one.
#[derive(Clone, Copy)]
pub(crate) enum Merge {
    Sum,
    Max,
}

type Kernel<'a, const M: usize, const K: usize> =
    dyn Fn(Range<usize>, [&mut [f64]; M]) -> [f64; K] + Sync + 'a;

impl Runtime {
    /// Calls `kernel` on chunks of `length` items, and merges this rank's results. `start` tells where an item after the
    /// first begins in each of the `outputs`.
    #[inline(never)]
    pub fn pass_over<const M: usize, const K: usize>(
        &self,
        length: usize,
        outputs: [&mut [f64]; M],
        start: &dyn Fn(usize) -> [usize; M],
        merges: [Merge; K],
        kernel: &Kernel<'_, M, K>,
    ) -> [f64; K] {
        if length <= LEAST_CHUNK {
            kernel(0..length, outputs)
        } else {
            self.share_pass(length, outputs, start, merges, kernel)
        }
    }

    #[inline(never)]
    fn share_pass<const M: usize, const K: usize>(
        &self,
        length: usize,
        outputs: [&mut [f64]; M],
        start: &dyn Fn(usize) -> [usize; M],
        merges: [Merge; K],
        kernel: &Kernel<'_, M, K>,
    ) -> [f64; K] {
        let count = length.div_ceil(LEAST_CHUNK).next_multiple_of(2).min(MOST_CHUNKS);
        let first = |k: usize| (length * k / count).next_multiple_of(8).min(length);
        let ends = outputs.each_ref().map(|output| output.len());
        let bounds = |k: usize| match k {
            0 => [0; M],
            _ if k == count => ends,
            _ => start(first(k)),
        };
        let results = [const { [const { AtomicU64::new(0) }; K] }; MOST_CHUNKS];
        self.team(ITEM_WORK * length).for_parts(outputs, count, &bounds, &|k, parts| {
            for (slot, result) in results[k].iter().zip(kernel(first(k)..first(k + 1), parts)) {
                slot.store(result.to_bits(), Relaxed);
            }
        });
        array::from_fn(|place| {
            let parts = results[..count].iter().map(|result| f64::from_bits(result[place].load(Relaxed)));
            match merges[place] {
                Merge::Sum => parts.sum(),
                Merge::Max => parts.fold(f64::NEG_INFINITY, larger),
            }
        })
    }

    /// Calls `kernel` on chunks of vectors of one length.
    #[inline]
    pub fn pass<const M: usize>(
        &self,
        outputs: [&mut [f64]; M],
        kernel: impl Fn(Range<usize>, [&mut [f64]; M]) + Sync,
    ) {
        self.scatter(outputs[0].len(), outputs, same, kernel);
    }

    /// [`Runtime::pass_over`] without results.
    #[inline]
    pub fn scatter<const M: usize>(
        &self,
        length: usize,
        outputs: [&mut [f64]; M],
        start: impl Fn(usize) -> [usize; M],
        kernel: impl Fn(Range<usize>, [&mut [f64]; M]) + Sync,
    ) {
        self.pass_over(length, outputs, &start, [], &|range, parts| {
            kernel(range, parts);
            []
        });
    }

    /// [`Runtime::pass_over`] without outputs.
    #[inline]
    pub fn tally<const K: usize>(
        &self,
        length: usize,
        merges: [Merge; K],
        kernel: impl Fn(Range<usize>) -> [f64; K] + Sync,
    ) -> [f64; K] {
        self.pass_over(length, [], &same, merges, &|range, []| kernel(range))
    }

    /// Sets each chunk of `out` to its `entries`.
    #[inline]
    pub fn assign<I: Iterator<Item = f64>>(
        &self,
        out: &mut [f64],
        entries: impl Fn(Range<usize>) -> I + Sync,
    ) {
        self.pass([out], |range, [out]| {
            out.iter_mut().zip(entries(range)).for_each(|(out, entry)| *out = entry)
        });
    }

    pub fn copy(&self, from: &[f64], to: &mut [f64]) {
        assert_eq!(from.len(), to.len());
        self.pass([to], |range, [to]| to.copy_from_slice(&from[range]));
    }

    pub fn fill(&self, out: &mut [f64], value: f64) {
        self.pass([out], |_, [out]| out.fill(value));
    }
}

/// The `start` of vectors that have one entry for each item.
pub(crate) fn same<const M: usize>(item: usize) -> [usize; M] {
    [item; M]
}

/// The maximum in one instruction. It passes over a NaN in `b`.
#[inline(always)]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::hash::scattered;
    use crate::linalg::testing::same_on_threads;

    #[test]
    fn a_pass_reaches_each_item_once_and_has_the_same_bits_on_any_threads() {
        for length in [0, 1, LEAST_CHUNK, LEAST_CHUNK + 1, 9001, 400_003] {
            let pass = |runtime: &Runtime| {
                let (mut single, mut double) = (vec![0.0; length], vec![0.0; 2 * length]);
                let (outputs, merges) = ([&mut single[..], &mut double], [Merge::Sum, Merge::Max]);
                let results = runtime.pass_over(length, outputs, &|k| [k, 2 * k], merges, &|range, parts| {
                    for (part, width) in parts.into_iter().zip([1, 2]) {
                        (width * range.start..).zip(part).for_each(|(k, entry)| *entry += k as f64);
                    }
                    [range.clone().map(scattered).sum(), range.end as f64]
                });
                assert!([single, double].iter().all(|all| (0..all.len()).all(|k| all[k] == k as f64)));
                results
            };
            let serial = if length > 9000 { same_on_threads(3, pass) } else { pass(&Runtime::new(1)) };
            assert_eq!((serial, serial[1]), (pass(&Runtime::new(3)), length as f64));
            assert!((serial[0] - (0..length).map(scattered).sum::<f64>()).abs() < 1e-9);
        }
    }
}
