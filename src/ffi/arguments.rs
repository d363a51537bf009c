//! Copies between the caller's memory and ours.

use std::ffi::{CStr, c_char};

use super::guard::invalid;
use crate::linalg::memory;
use crate::solution::Stop;

/// # Safety
/// `source` is null or has `length` elements.
pub(super) unsafe fn copy_in(name: &str, source: *const f64, length: usize) -> Result<Vec<f64>, Stop> {
    let mut copy = Vec::new();
    if length > 0 {
        if source.is_null() {
            return Err(invalid(format!("The array {name} is null.")));
        }
        copy = memory::filled(length, 0.0)?;
        // SAFETY: the caller's promise; the slice ends with this statement.
        copy.copy_from_slice(unsafe { std::slice::from_raw_parts(source, length) });
    }
    Ok(copy)
}

/// An array of the caller's that we fill unless it is null. Several may overlap, so it is never a slice.
#[derive(Clone, Copy)]
pub(super) struct Output {
    start: *mut f64,
    length: usize,
}

impl Output {
    /// # Safety
    /// `start` is null or has `length` elements, for as long as the result is used.
    pub unsafe fn new(start: *mut f64, length: usize) -> Self {
        Self { start, length }
    }

    pub fn is_wanted(self) -> bool {
        !self.start.is_null()
    }

    pub fn fill(self, value: impl Fn(usize) -> f64) {
        if self.is_wanted() {
            // SAFETY: the promise given to `new`.
            (0..self.length).for_each(|i| unsafe { self.start.add(i).write(value(i)) });
        }
    }
}

/// # Safety
/// `target` is null or writable.
pub(super) unsafe fn write_if_wanted<T>(target: *mut T, value: T) {
    if !target.is_null() {
        // SAFETY: the caller's promise.
        unsafe { target.write(value) };
    }
}

/// # Safety
/// `text` is null or ends with a zero byte, and outlives the result.
pub(super) unsafe fn bytes<'a>(name: &str, text: *const c_char) -> Result<&'a [u8], Stop> {
    if text.is_null() {
        return Err(invalid(format!("The {name} is null.")));
    }
    // SAFETY: the caller's promise.
    Ok(unsafe { CStr::from_ptr(text) }.to_bytes())
}
