//! Vectors that several tasks update in place, as parallel sweeps and substitutions must.

#![allow(
    unsafe_code,
    reason = "the compiler cannot see which entries the schedule of a sweep gives to a task"
)]

use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::AtomicU64;

/// A vector that may be handed to any thread. Only its unsafe methods reach the entries.
#[derive(Clone, Copy)]
pub(super) struct Shared<'a, T>(&'a [Cell<T>]);

// SAFETY: entries are reached only through `cells` and `part`, whose callers rule out races.
unsafe impl<T: Send> Sync for Shared<'_, T> {}

impl<'a, T> Shared<'a, T> {
    pub fn new(values: &'a mut [T]) -> Self {
        Self(Cell::from_mut(values).as_slice_of_cells())
    }

    /// The entries for one task. Cells cannot leave its thread.
    ///
    /// # Safety
    /// While they are in use, no entry that the task writes is used by another thread, and none that it reads is
    /// written.
    #[inline(always)]
    pub unsafe fn cells(&self) -> &'a [Cell<T>] {
        self.0
    }

    /// # Safety
    /// Nothing else uses these entries while the result lives.
    pub unsafe fn part(&self, range: Range<usize>) -> &'a mut [T] {
        let cells = &self.0[range];
        // SAFETY: a cell has the layout of its content and may be written through `&`. The caller rules out other uses.
        unsafe { std::slice::from_raw_parts_mut(cells.as_ptr().cast_mut().cast(), cells.len()) }
    }
}

/// The bits of `values`, for tasks that read and write single numbers. A relaxed access is a plain move, and cannot
/// race.
pub(super) fn atomic_bits(values: &mut [f64]) -> &[AtomicU64] {
    // SAFETY: both types have eight bytes, for which any bits are valid, and the borrow is exclusive.
    let (unaligned, bits, _) = unsafe { values.align_to_mut() };
    assert!(unaligned.is_empty());
    bits
}
