//! Operations on dense vectors.

use super::{Interrupt, memory};

/// Independent partial sums, which the compiler turns into vector instructions.
pub(super) const LANES: usize = 8;

/// Adds `alpha * x` to `y`.
#[inline]
pub(crate) fn axpy(alpha: f64, x: &[f64], y: &mut [f64]) {
    debug_assert_eq!(x.len(), y.len());
    for (y, x) in y.iter_mut().zip(x) {
        *y += alpha * x;
    }
}

/// `aᵀ b` on this rank and this thread. [`super::Runtime::dot`] shares it out, and sums over the ranks.
#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut lanes = [0.0; LANES];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..LANES {
            lanes[lane] += a[lane] * b[lane];
        }
    }
    lanes.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Whether two vectors of one length differ in any bit. Without an early exit, the loop over a block is vectorized.
pub(crate) fn differ(old: &[f64], new: &[f64]) -> bool {
    let bits = |(old, new): (&[f64], &[f64])| {
        old.iter().zip(new).fold(0, |bits, (old, new)| bits | (old.to_bits() ^ new.to_bits()))
    };
    old.chunks(256).zip(new.chunks(256)).any(|blocks| bits(blocks) != 0)
}

/// `Σ ln(value)` for positive normal numbers, with one logarithm for each few hundred: their exponents are added, and
/// their mantissas multiplied. A NaN or an infinity makes the sum NaN.
pub(crate) fn sum_of_logarithms(values: &[f64]) -> f64 {
    const MANTISSA: u64 = (1 << 52) - 1;
    let mut sum = 0.0;
    for chunk in values.chunks(512) {
        let (mut products, mut exponent, mut check) = ([1.0; 4], 0, 0);
        let mut take = |group: &[f64]| {
            for (product, bits) in products.iter_mut().zip(group.iter().map(|value| value.to_bits())) {
                *product *= f64::from_bits(bits & MANTISSA | 1f64.to_bits());
                (exponent, check) = (exponent + (bits >> 52) as i64 - 1023, check.max(bits));
            }
        };
        let (groups, rest) = chunk.as_chunks::<4>();
        groups.iter().for_each(|group| take(group));
        take(rest);
        let product = if check < f64::INFINITY.to_bits() { products.iter().product() } else { f64::NAN };
        let rest = (product.to_bits() >> 52) as i32 - 1023;
        sum +=
            (product * 0.5f64.powi(rest)).ln() + (exponent + i64::from(rest)) as f64 * std::f64::consts::LN_2;
    }
    sum
}

/// Sets the length of a buffer. New entries are zero.
pub(crate) fn resize<T: Clone + Default>(buffer: &mut Vec<T>, length: usize) -> Result<(), Interrupt> {
    memory::reserve(buffer, length.saturating_sub(buffer.len()))?;
    buffer.resize(length, T::default());
    Ok(())
}

/// Makes a buffer `length` copies of `value`.
pub(crate) fn refill<T: Clone>(buffer: &mut Vec<T>, length: usize, value: T) -> Result<(), Interrupt> {
    buffer.clear();
    memory::reserve(buffer, length)?;
    buffer.resize(length, value);
    Ok(())
}

/// Runs `kernel` with the widest vector instructions of this processor. It must be marked `#[inline(always)]`.
///
/// The `FnOnce` bound matters: handed straight to `pulp`, a closure may be compiled apart, for the baseline.
#[inline(always)]
pub(crate) fn vectorized<R>(kernel: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(kernel)
}

/// Asks for the cache line of `values[index]`, if there is such an entry.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch<T>(values: &[T], index: usize) {
    let address = values.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and cannot fault, and every x86-64 processor has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
