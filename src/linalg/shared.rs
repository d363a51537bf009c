//! A vector that several tasks update in place, as parallel sweeps and substitutions must.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::ops::Range;

#[derive(Clone, Copy)]
pub(super) struct Shared<'a, T>(&'a [Cell<T>]);

// SAFETY: entries are reached only through `get` and `set`, whose callers rule out races.
unsafe impl<T: Send> Sync for Shared<'_, T> {}

impl<'a, T: Copy> Shared<'a, T> {
    pub fn new(values: &'a mut [T]) -> Self {
        Self(Cell::from_mut(values).as_slice_of_cells())
    }

    #[inline(always)]
    pub fn part(self, range: Range<usize>) -> Self {
        Self(&self.0[range])
    }

    /// # Safety
    /// No other thread may be writing this entry.
    #[inline(always)]
    pub unsafe fn get(self, index: usize) -> T {
        self.0[index].get()
    }

    /// # Safety
    /// No other thread may be reading or writing this entry.
    #[inline(always)]
    pub unsafe fn set(self, index: usize, value: T) {
        self.0[index].set(value);
    }
}
