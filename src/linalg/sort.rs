//! The counting sort, for entries that are listed in another order than that of their rows.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{Interrupt, Team, memory};

/// Takes the items of one share. It counts them in the first pass, and stores them in the second.
pub(crate) struct Buckets<'a> {
    next: &'a mut [usize],
    /// Empty in the first pass.
    items: &'a [AtomicU64],
}

impl Buckets<'_> {
    /// The item is `high << 32 | low`.
    #[inline(always)]
    pub fn put(&mut self, bucket: usize, high: u32, low: u32) {
        if let Some(item) = self.items.get(self.next[bucket]) {
            item.store(u64::from(high) << 32 | u64::from(low), Relaxed);
        }
        self.next[bucket] += 1;
    }
}

/// Sorts items into `count` buckets, and returns where each begins and the items. `list(share, buckets)` is called twice
/// for each of so many `shares`, and must put the same items. The sort is stable, with earlier shares first.
pub(crate) fn counting_sort(
    count: usize,
    shares: usize,
    team: Team,
    list: impl Fn(usize, &mut Buckets<'_>) + Sync,
) -> Result<(Vec<usize>, Vec<u64>), Interrupt> {
    let pass = |counters: &mut [usize], items: &[AtomicU64]| {
        team.for_chunks(counters, count, |offset, next| list(offset / count, &mut Buckets { next, items }));
    };
    let (mut counters, mut starts) = (memory::zeros(shares * count)?, vec![0; count + 1]);
    pass(&mut counters, &[]);
    for bucket in 0..count {
        let next =
            |end: usize, share: usize| end + std::mem::replace(&mut counters[share * count + bucket], end);
        starts[bucket + 1] = (0..shares).fold(starts[bucket], next);
    }
    let items: Vec<AtomicU64> = memory::zeros(starts[count])?.into_iter().map(AtomicU64::new).collect();
    pass(&mut counters, &items);
    Ok((starts, items.into_iter().map(AtomicU64::into_inner).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::same_on_threads;

    #[test]
    fn the_sort_is_stable_across_its_shares() {
        let bucket = |k: u32| k.wrapping_mul(k) % 101;
        let list = |share: usize, buckets: &mut Buckets<'_>| {
            (share as u32 * 9000..).take(9000).for_each(|k| buckets.put(bucket(k) as usize, bucket(k), k));
        };
        let (starts, items) =
            same_on_threads(3, |runtime| counting_sort(101, 4, runtime.team(1 << 20), list).unwrap());
        assert!(items.len() == 36_000 && items.is_sorted_by(|a, b| a < b));
        assert!((0..=101).all(|k| starts[k] == items.partition_point(|item| item >> 32 < k as u64)));
    }
}
