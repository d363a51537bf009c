//! Output in a C host: in order with its own `printf`, and without the signals that would end it.

use std::fs::File;
use std::io::Write;
use std::mem::MaybeUninit;
use std::ptr;

unsafe extern "C" {
    #[cfg_attr(any(target_vendor = "apple", target_os = "freebsd"), link_name = "__stdoutp")]
    static mut stdout: *mut libc::FILE;
}

pub(super) fn print(text: &str) {
    // SAFETY: the C library keeps `stdout` valid and locks it in each call; `text` has the length given.
    without_signals(|| unsafe {
        let had_error = libc::ferror(stdout) != 0;
        let written = libc::fwrite(text.as_ptr().cast(), 1, text.len(), stdout) == text.len();
        let flushed = libc::fflush(stdout) == 0;
        if !(had_error || written && flushed) {
            libc::clearerr(stdout);
        }
        written && flushed
    });
}

pub(super) fn write(mut file: &File, text: &str) {
    without_signals(|| file.write_all(text.as_bytes()).is_ok());
}

/// Runs `write`, which returns whether it worked, and drops the signal of a closed pipe or of a limit on file size.
fn without_signals(write: impl FnOnce() -> bool) {
    const SIGNALS: [libc::c_int; 2] = [libc::SIGPIPE, libc::SIGXFSZ];
    let (mut hosts_mask, mut pending) = (signal_set(&[]), signal_set(&[]));
    // SAFETY: every set is initialized, and only this thread's mask changes, until the last line. `sigwait` is
    // called for a pending signal alone, so it returns at once.
    unsafe {
        libc::pthread_sigmask(libc::SIG_BLOCK, &signal_set(&SIGNALS), &mut hosts_mask);
        if !write() && libc::sigpending(&mut pending) == 0 {
            for signal in SIGNALS {
                if libc::sigismember(&pending, signal) == 1 && libc::sigismember(&hosts_mask, signal) == 0 {
                    libc::sigwait(&signal_set(&[signal]), &mut 0);
                }
            }
        }
        libc::pthread_sigmask(libc::SIG_SETMASK, &hosts_mask, ptr::null_mut());
    }
}

fn signal_set(signals: &[libc::c_int]) -> libc::sigset_t {
    let mut set = MaybeUninit::zeroed();
    // SAFETY: a set is plain integers, and `sigemptyset` makes it a valid one.
    unsafe {
        libc::sigemptyset(set.as_mut_ptr());
        for &signal in signals {
            libc::sigaddset(set.as_mut_ptr(), signal);
        }
        set.assume_init()
    }
}
