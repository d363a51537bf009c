//! What stands in for `unwinder.rs` where the Itanium ABI's unwinder is not at hand. No exception is caught.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Runs `call`, after writing this place on the stack to `mark`.
pub(super) fn catching(mark: &AtomicUsize, call: &mut dyn FnMut()) {
    mark.store(stack_position(), Relaxed);
    call();
}

/// Gets no further than the caller's own place on the stack.
pub(super) fn search(_mark: &AtomicUsize) -> Result<(), usize> {
    Err(stack_position())
}

#[inline(always)]
fn stack_position() -> usize {
    let local = 0u8;
    std::hint::black_box(&raw const local).addr()
}
