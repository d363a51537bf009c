//! Windows, with either C library.

use std::ffi::{OsString, c_uint, c_void};
use std::os::windows::ffi::OsStringExt;
use std::path::PathBuf;

#[link(name = "kernel32")]
unsafe extern "system" {
    safe fn GetCurrentProcess() -> *mut c_void;
    fn GetProcessTimes(
        process: *mut c_void,
        start: &mut u64,
        end: &mut u64,
        kernel: &mut u64,
        user: &mut u64,
    ) -> i32;
    fn MultiByteToWideChar(
        page: u32,
        flags: u32,
        text: *const u8,
        length: i32,
        wide: *mut u16,
        room: i32,
    ) -> i32;
}

unsafe extern "C" {
    pub(super) fn clearerr(stream: *mut libc::FILE);
    fn __acrt_iob_func(index: c_uint) -> *mut libc::FILE;
}

/// The processor time of all threads so far.
pub(crate) fn process_seconds() -> f64 {
    let [mut start, mut end, mut kernel, mut user] = [0; 4];
    // SAFETY: each time is eight bytes, which count tenths of a microsecond.
    unsafe { GetProcessTimes(GetCurrentProcess(), &mut start, &mut end, &mut kernel, &mut user) };
    1e-7 * (kernel + user) as f64
}

/// The file that a C program means by these bytes: UTF-8 where they are that, and else the code page of `fopen`.
pub(crate) fn path(bytes: &[u8]) -> PathBuf {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let length = i32::try_from(bytes.len()).unwrap_or(i32::MAX);
    let mut wide = vec![0; bytes.len()];
    // SAFETY: both buffers have at least this length.
    let written = unsafe { MultiByteToWideChar(0, 0, bytes.as_ptr(), length, wide.as_mut_ptr(), length) };
    OsString::from_wide(&wide[..written as usize]).into()
}

/// Windows does not fork.
pub(crate) fn around_forks(_before: extern "C" fn(), _after: extern "C" fn()) {}

pub(crate) fn forks() -> usize {
    0
}

pub(super) fn standard_output() -> *mut libc::FILE {
    // SAFETY: this is what the macro `stdout` stands for.
    unsafe { __acrt_iob_func(1) }
}

/// A failed write raises no signal here.
pub(crate) fn without_signals(write: impl FnOnce() -> bool) {
    write();
}

/// Windows gives large pages only to a privileged process.
pub(crate) fn prefer_huge_pages(_: *const u8, _: usize) {}

/// Windows wakes a thread on an idle core by itself.
pub(crate) fn current_core() -> Option<usize> {
    None
}

pub(crate) fn leave_core(_: usize) {}
