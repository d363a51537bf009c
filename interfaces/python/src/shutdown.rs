//! A daemon thread whose interpreter ends during a solve waits for the process to end, as it does from Python 3.14 on.
//!
//! Before that version CPython ends the thread with `pthread_exit` when it next wants the lock. glibc then unwinds the
//! stack, which no Rust frame survives. A destructor cannot stop that in the wheel, whose unwinder is not glibc's.

use pyo3::Python;

fn wait_for_ever() -> ! {
    loop {
        std::thread::park();
    }
}

/// Takes the interpreter's lock for `work`.
pub fn attach<T>(work: impl for<'py> FnOnce(Python<'py>) -> T) -> T {
    Python::try_attach(work).unwrap_or_else(|| wait_for_ever())
}

/// While this lives, a thread that is told to exit waits instead. Other C libraries end it without unwinding.
pub struct ExitBarrier(());

impl ExitBarrier {
    pub fn raise() -> Self {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        glibc::enter();
        Self(())
    }
}

impl Drop for ExitBarrier {
    fn drop(&mut self) {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        glibc::leave();
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
mod glibc {
    use std::cell::{Cell, UnsafeCell};
    use std::ffi::{c_int, c_void};

    /// `struct _pthread_cleanup_buffer`.
    type Buffer = [usize; 4];

    unsafe extern "C" {
        fn _pthread_cleanup_push(
            buffer: *mut Buffer,
            handler: extern "C" fn(*mut c_void),
            argument: *mut c_void,
        );
        fn _pthread_cleanup_pop(buffer: *mut Buffer, runs_handler: c_int);
    }

    thread_local! {
        /// A handler runs once the unwinding has passed its buffer. For one on the heap, that is before any frame.
        static BUFFER: Box<UnsafeCell<Buffer>> = Box::default();
        /// Solves may be nested, or take turns as greenlets.
        static SOLVES: Cell<usize> = const { Cell::new(0) };
    }

    extern "C" fn wait(_: *mut c_void) {
        super::wait_for_ever()
    }

    pub fn enter() {
        if SOLVES.replace(SOLVES.get() + 1) == 0 {
            // SAFETY: the buffer lives as long as the thread, and is not in use.
            let _ = BUFFER.try_with(|buffer| unsafe {
                _pthread_cleanup_push(buffer.get(), wait, std::ptr::null_mut())
            });
        }
    }

    pub fn leave() {
        if SOLVES.replace(SOLVES.get() - 1) == 1 {
            // SAFETY: `enter` has pushed it.
            let _ = BUFFER.try_with(|buffer| unsafe { _pthread_cleanup_pop(buffer.get(), 0) });
        }
    }
}
