//! Linux, macOS and their relatives.

use std::ffi::OsStr;
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::ptr;
use std::sync::Once;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub(super) use libc::clearerr;

/// The processor time of all threads so far.
pub(crate) fn process_seconds() -> f64 {
    let mut time = MaybeUninit::<libc::timespec>::zeroed();
    // SAFETY: a time is plain integers, and the call only writes it.
    let time = unsafe {
        libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, time.as_mut_ptr());
        time.assume_init()
    };
    time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64
}

/// Asks Linux for huge pages in a block of ours. They take fewer faults, and fewer misses in the address cache.
pub(crate) fn prefer_huge_pages(start: *const u8, bytes: usize) {
    #[cfg(target_os = "linux")]
    {
        // Advice on the whole of a mapping leaves it in one piece, so that it can grow.
        // SAFETY: the query has no condition.
        let page = usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).unwrap_or(1).max(1);
        let before = start.addr() % page;
        // SAFETY: the advice changes no contents and no rights, and a refusal does no harm.
        unsafe {
            libc::madvise(start.wrapping_sub(before).cast_mut().cast(), before + bytes, libc::MADV_HUGEPAGE)
        };
    }
    #[cfg(not(target_os = "linux"))]
    let _ = (start, bytes);
}

/// The core on which this thread runs, where the system tells.
pub(crate) fn current_core() -> Option<usize> {
    #[cfg(target_os = "linux")]
    // SAFETY: the query has no condition.
    return usize::try_from(unsafe { libc::sched_getcpu() }).ok();
    #[cfg(not(target_os = "linux"))]
    None
}

/// Moves this thread off `core`, if it may run on another. It stays free to come back.
pub(crate) fn leave_core(core: usize) {
    #[cfg(target_os = "linux")]
    // SAFETY: a set is plain integers, the calls are given its size, and the core lies within it.
    unsafe {
        let (mut allowed, size) = (std::mem::zeroed(), size_of::<libc::cpu_set_t>());
        if core < 8 * size && libc::sched_getaffinity(0, size, &mut allowed) == 0 {
            let mut others = allowed;
            libc::CPU_CLR(core, &mut others);
            if libc::sched_setaffinity(0, size, &others) == 0 {
                libc::sched_setaffinity(0, size, &allowed);
            }
        }
    }
    #[cfg(not(target_os = "linux"))]
    let _ = core;
}

/// The file that a C program means by these bytes.
pub(crate) fn path(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}

/// Has `before` run ahead of every fork of the process, and `after` behind it on both sides.
pub(crate) fn around_forks(before: extern "C" fn(), after: extern "C" fn()) {
    // SAFETY: the handlers are safe functions, which the C library forgets when this library is unloaded.
    unsafe { libc::pthread_atfork(Some(before), Some(after), Some(after)) };
}

/// The forks that lie between the process that first asked and this one.
pub(crate) fn forks() -> usize {
    static FORKS: AtomicUsize = AtomicUsize::new(0);
    static REGISTERED: Once = Once::new();
    extern "C" fn in_child() {
        FORKS.fetch_add(1, Relaxed);
    }
    // SAFETY: as in `around_forks`.
    REGISTERED.call_once(|| _ = unsafe { libc::pthread_atfork(None, None, Some(in_child)) });
    FORKS.load(Relaxed)
}

pub(super) fn standard_output() -> *mut libc::FILE {
    unsafe extern "C" {
        #[cfg_attr(any(target_vendor = "apple", target_os = "freebsd"), link_name = "__stdoutp")]
        static mut stdout: *mut libc::FILE;
    }
    // SAFETY: the C library defines it before any of our code runs.
    unsafe { stdout }
}

/// Runs `write`, which returns whether it worked, and drops the signal of a closed pipe or of a limit on file size.
pub(crate) fn without_signals(write: impl FnOnce() -> bool) {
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
