//! Allocations that may fail without aborting the host.
//!
//! Rust aborts when an ordinary allocation fails. So the large blocks are allocated here, each must leave a
//! *headroom* free for the ordinary allocations that follow, and a stage that needs more than that probes first.

use std::cell::Cell;

use super::Interrupt;
use crate::system::prefer_huge_pages;

/// Smaller requests are served from the headroom, unchecked,
const LARGE: usize = 1 << 16;
/// until they add up to this much.
const MOST_UNCHECKED: usize = 1 << 18;
/// The headroom outside a model's life, for options, messages and the small requests.
const LEAST_HEADROOM: usize = 1 << 20;
/// A block of this size holds at least one whole huge page.
const HUGE: usize = 1 << 22;

thread_local! {
    static HEADROOM: Cell<usize> = const { Cell::new(LEAST_HEADROOM) };
    static UNCHECKED: Cell<usize> = const { Cell::new(0) };
}

/// Sets this thread's headroom while it lives. A solve nested in a callback restores the outer one's.
pub(crate) struct Headroom {
    outer: usize,
}

impl Headroom {
    pub fn keep(bytes: usize) -> Self {
        UNCHECKED.set(0);
        Self { outer: HEADROOM.replace(bytes) }
    }

    /// A function that gives another thread the same headroom for good.
    pub fn for_workers() -> impl Fn() + Clone + Send + 'static {
        let bytes = HEADROOM.get();
        move || HEADROOM.set(bytes)
    }
}

impl Drop for Headroom {
    fn drop(&mut self) {
        HEADROOM.set(self.outer);
    }
}

/// `vec![value; length]`, or the size that did not fit.
pub(crate) fn filled<T: Clone>(length: usize, value: T) -> Result<Vec<T>, Interrupt> {
    let mut vector = Vec::new();
    assign(&mut vector, length, std::iter::repeat_n(value, length)).map(|()| vector)
}

/// `items.collect()`, or the size that did not fit.
pub(crate) fn collect<T>(items: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>, Interrupt> {
    let mut vector = Vec::new();
    assign(&mut vector, items.len(), items).map(|()| vector)
}

/// Makes `vector` hold these `items`, which are at most `capacity`, in its own memory if that is enough.
pub(crate) fn assign<T>(
    vector: &mut Vec<T>,
    capacity: usize,
    items: impl IntoIterator<Item = T>,
) -> Result<(), Interrupt> {
    vector.clear();
    reserve(vector, capacity).map(|()| vector.extend(items))
}

/// Makes each vector so many zeros, in its own memory if that is enough.
pub(crate) fn zero<const N: usize>(vectors: [(&mut Vec<f64>, usize); N]) -> Result<(), Interrupt> {
    for (vector, length) in vectors {
        vector.clear();
        if vector.capacity() < length { *vector = zeros(length)? } else { vector.resize(length, 0.0) }
    }
    Ok(())
}

/// Zeros that the system provides only as they are first touched, which the threads can then share.
pub(crate) fn zeros<T: Clone + Default>(length: usize) -> Result<Vec<T>, Interrupt> {
    let bytes = length.saturating_mul(size_of::<T>());
    probe(bytes)?;
    let vector = vec![T::default(); length];
    if bytes >= HUGE {
        prefer_huge_pages(vector.as_ptr().cast(), bytes);
    }
    Ok(vector)
}

/// Makes room for `additional` more elements, or reports the size that did not fit.
pub(crate) fn reserve<T>(vector: &mut Vec<T>, additional: usize) -> Result<(), Interrupt> {
    if vector.capacity() - vector.len() >= additional {
        return Ok(());
    }
    let bytes = vector.len().saturating_add(additional).saturating_mul(size_of::<T>());
    let is_reserved =
        vector.try_reserve(additional).or_else(|_| vector.try_reserve_exact(additional)).is_ok();
    if is_reserved && (is_spared(bytes) || fits(HEADROOM.get())) {
        if bytes >= HUGE {
            prefer_huge_pages(vector.as_ptr().cast(), vector.capacity() * size_of::<T>());
        }
        Ok(())
    } else {
        vector.shrink_to_fit();
        Err(Interrupt::Memory { bytes: bytes.saturating_add(HEADROOM.get()) })
    }
}

/// Checks that `bytes` could be allocated now, beside the headroom. The memory is not touched.
pub(crate) fn probe(bytes: usize) -> Result<(), Interrupt> {
    let needed = bytes.saturating_add(HEADROOM.get());
    if is_spared(bytes) || fits(needed) { Ok(()) } else { Err(Interrupt::Memory { bytes: needed }) }
}

/// Whether a request needs no check. It is counted if so.
fn is_spared(bytes: usize) -> bool {
    let is_spared = bytes < LARGE && UNCHECKED.get() < MOST_UNCHECKED;
    UNCHECKED.set(if is_spared { UNCHECKED.get() + bytes } else { 0 });
    is_spared
}

fn fits(bytes: usize) -> bool {
    let mut block = Vec::<u8>::new();
    let fits = block.try_reserve_exact(bytes).is_ok();
    std::hint::black_box(&block);
    fits
}
