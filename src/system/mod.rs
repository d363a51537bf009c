//! All that differs between operating systems and between processors. `docs/platforms.md` says what each can do.

#![allow(unsafe_code, reason = "this is the boundary with the operating system")]

mod float;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod os;
mod output;
#[cfg_attr(
    not(any(
        all(unix, any(target_arch = "x86_64", target_arch = "aarch64")),
        all(windows, target_env = "gnu", target_arch = "x86_64")
    )),
    path = "no_unwinder.rs"
)]
mod unwinder;
mod visit;

pub(crate) use float::with_own_arithmetic;
pub(crate) use os::{
    around_forks, current_core, forks, leave_core, path, prefer_huge_pages, process_seconds, without_signals,
};
pub(crate) use output::{print, write};
pub(crate) use visit::{Standing, Visits};
