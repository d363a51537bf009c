//! The hashes: numbers that look random but depend on an index alone, and the test for changed values.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Runtime;
use super::passes::same;

/// 2⁶⁴ over the golden ratio.
const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// Fibonacci hashing, in one multiplication. Only the upper bits are well mixed.
#[inline(always)]
pub(crate) fn fibonacci(key: u32) -> u32 {
    key.wrapping_mul((GOLDEN >> 32) as u32)
}

/// Bits that look random, by two rounds of multiplication.
pub(super) fn mix(index: usize) -> u64 {
    let mixed = (index as u64 + 1).wrapping_mul(GOLDEN);
    (mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9)
}

/// A number in `(-1, 1)` that looks random.
pub(crate) fn scattered(index: usize) -> f64 {
    (mix(index) as i64 >> 11) as f64 / (1u64 << 52) as f64
}

/// Tells whether some of `values` have changed on this rank, without a copy of them. They belong to `length` items, and
/// `spans` gives their places for a chunk of the items: for a whole vector it is `|items| [items]`.
pub(crate) fn fingerprint<I: IntoIterator<Item = Range<usize>>>(
    values: &[f64],
    length: usize,
    spans: impl Fn(Range<usize>) -> I + Sync,
    runtime: &Runtime,
) -> u64 {
    let term =
        |(place, value): (u64, &f64)| (value.to_bits() ^ value.to_bits() >> 32).wrapping_mul(2 * place + 1);
    let sum = AtomicU64::new(0);
    runtime.scatter(length, [], same, |items, []| {
        let terms =
            spans(items).into_iter().flat_map(|span| (span.start as u64..).zip(&values[span]).map(term));
        sum.fetch_add(terms.fold(0, u64::wrapping_add), Relaxed);
    });
    sum.into_inner()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::same_on_threads;

    #[test]
    fn a_fingerprint_sees_one_bit_a_sign_and_an_exchange_but_not_the_threads() {
        let values: Vec<f64> = (0..100_000).map(scattered).collect();
        let of =
            |values: &[f64], runtime: &Runtime| fingerprint(values, values.len(), |items| [items], runtime);
        let before = same_on_threads(3, |runtime| of(&values, runtime));
        let changes: [fn(&mut [f64]); 3] =
            [|x| x[777] = x[777].next_up(), |x| x[99_999] = -x[99_999], |x| x.swap(0, 64)];
        for change in changes {
            let mut changed = values.clone();
            change(&mut changed);
            assert_ne!(of(&changed, &Runtime::new(1)), before);
        }
    }
}
