//! Operations on dense vectors.

use super::{Interrupt, memory};

/// Adds `alpha * x` to `y`.
#[inline]
pub(crate) fn axpy(alpha: f64, x: &[f64], y: &mut [f64]) {
    debug_assert_eq!(x.len(), y.len());
    for (y, x) in y.iter_mut().zip(x) {
        *y += alpha * x;
    }
}

/// Sets the length of a buffer. New entries are zero.
pub(crate) fn resize<T: Clone + Default>(buffer: &mut Vec<T>, length: usize) -> Result<(), Interrupt> {
    memory::reserve(buffer, length.saturating_sub(buffer.len()))?;
    buffer.resize(length, T::default());
    Ok(())
}

/// Runs `kernel` with the widest vector instructions of this processor. It must be marked `#[inline(always)]`.
///
/// The `FnOnce` bound matters: handed straight to `pulp`, a closure may be compiled apart, for the baseline.
#[inline(always)]
pub(crate) fn vectorized<R>(kernel: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(kernel)
}
