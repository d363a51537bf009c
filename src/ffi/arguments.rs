//! Copies between the caller's memory and ours.

use std::ffi::{CStr, c_char};
use std::sync::Arc;

use super::guard::invalid;
use super::types::Bool;
use crate::linalg::memory;
use crate::linalg::vector::differ;
use crate::problem::Triplets;
use crate::solution::Stop;

/// Our copies of the caller's arrays. They wait in the handle for its next solve.
#[derive(Clone, Default)]
pub(super) struct Buffers {
    /// `x`, then the multipliers of the constraints and of both bounds.
    pub start: [Vec<f64>; 4],
    pub shown: Shown,
}

/// The arrays that callbacks see, and may spoil without harm.
#[derive(Clone, Default)]
pub(super) struct Shown {
    pub x: PrivateCopy,
    pub lambda: PrivateCopy,
    /// Of the Jacobian and of the Hessian.
    pub structures: [Arc<Triplets>; 2],
}

#[derive(Clone, Default)]
pub(super) struct PrivateCopy {
    pub values: Vec<f64>,
    shown: bool,
}

impl PrivateCopy {
    pub fn reset(&mut self, length: usize) -> Result<(), Stop> {
        self.shown = false;
        Ok(memory::zero([(&mut self.values, length)])?)
    }

    /// The copy of `values`, and whether they differ from those shown last.
    pub fn show(&mut self, values: &[f64]) -> (*mut f64, Bool) {
        let new = !std::mem::replace(&mut self.shown, true) || differ(&self.values, values);
        if new {
            self.values.copy_from_slice(values);
        }
        (self.values.as_mut_ptr(), new.into())
    }
}

/// Copies into the memory of `copy`.
///
/// # Safety
/// `source` is null or has `length` elements.
pub(super) unsafe fn copy_in(
    name: &str,
    source: *const f64,
    length: usize,
    mut copy: Vec<f64>,
) -> Result<Vec<f64>, Stop> {
    if length > 0 && source.is_null() {
        return Err(invalid(format!("The array {name} is null.")));
    }
    // SAFETY: the caller's promise.
    memory::assign(&mut copy, length, (0..length).map(|i| unsafe { source.add(i).read() }))?;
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
