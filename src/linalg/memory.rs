//! Allocations that may fail without aborting the host.

use super::Interrupt;

/// `vec![value; length]`, or the size that did not fit.
pub(crate) fn filled<T: Clone>(length: usize, value: T) -> Result<Vec<T>, Interrupt> {
    let mut vector = Vec::new();
    reserve(&mut vector, length)?;
    vector.resize(length, value);
    Ok(vector)
}

/// Makes room for `additional` more elements, or reports the size that did not fit.
pub(crate) fn reserve<T>(vector: &mut Vec<T>, additional: usize) -> Result<(), Interrupt> {
    vector.try_reserve(additional).or_else(|_| vector.try_reserve_exact(additional)).map_err(|_| {
        Interrupt::Memory { bytes: vector.len().saturating_add(additional).saturating_mul(size_of::<T>()) }
    })
}

/// Checks that `bytes` could be allocated now. It guards code that allocates infallibly, such as other crates.
pub(crate) fn probe(bytes: usize) -> Result<(), Interrupt> {
    let mut block = Vec::<u8>::new();
    reserve(&mut block, bytes)?;
    std::hint::black_box(&block);
    Ok(())
}
