//! Memory that is kept from one factorization to the next.

use crate::linalg::{Interrupt, memory};

/// A stack that is not cleared when it shrinks.
#[derive(Default)]
pub(super) struct Stack<T> {
    /// All that was ever used, including what lies above the top.
    pub items: Vec<T>,
    pub len: usize,
}

impl<T: Clone + Default> Stack<T> {
    /// The `count` items above the top, with any contents. The top does not move.
    #[inline(always)]
    pub fn above_top(&mut self, count: usize) -> Result<&mut [T], Interrupt> {
        if self.len + count > self.items.len() {
            self.grow(self.len + count)?;
        }
        Ok(&mut self.items[self.len..self.len + count])
    }

    #[cold]
    fn grow(&mut self, len: usize) -> Result<(), Interrupt> {
        /// Small steps are rounded up to this many items.
        const STEP: usize = 512;
        self.reserve(len)?;
        self.items.resize(len.next_multiple_of(STEP).min(self.items.capacity()), T::default());
        Ok(())
    }

    pub fn reserve(&mut self, capacity: usize) -> Result<(), Interrupt> {
        let missing = capacity.saturating_sub(self.items.len());
        memory::reserve(&mut self.items, missing)
    }

    pub fn as_slice(&self) -> &[T] {
        &self.items[..self.len]
    }
}

/// Numbers in a cache line.
pub(super) const LINE: usize = 8;

/// How many numbers of `values` come before the start of a cache line.
#[inline(always)]
pub(super) fn misalignment(values: &[f64]) -> usize {
    (values.as_ptr().addr() / size_of::<f64>()).wrapping_neg() % LINE
}
