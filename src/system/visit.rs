//! Calls of the host's code, which may return, throw an exception, or leave by `longjmp` without a word.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use super::float::with_hosts_arithmetic;
use super::unwinder;

/// Addresses further apart than this are taken to lie on different stacks.
const SAME_STACK: usize = 1 << 20;

thread_local! {
    /// Lives as long as its thread.
    static THREAD: Arc<()> = Arc::default();
}

/// What has become of a computation, as far as the thread that asks can tell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    /// It goes on further up this stack, or on another thread between two calls of the host.
    Alive,
    /// It has called the host on the stack of another thread or coroutine: it may wait there, or be gone.
    Elsewhere,
    /// The host has jumped out of it.
    Abandoned,
}

/// The calls of the host's code that one computation makes, on the thread that created this.
pub(crate) struct Visits {
    /// `None` in an exit handler, which may run after the thread's storage is gone.
    thread: Option<Weak<()>>,
    /// Where on the stack the current call began. Zero between calls.
    mark: AtomicUsize,
}

impl Default for Visits {
    fn default() -> Self {
        Self { thread: THREAD.try_with(Arc::downgrade).ok(), mark: AtomicUsize::new(0) }
    }
}

impl Visits {
    /// Runs `call` with the host's floating-point settings. `None` if it threw an exception.
    pub fn make<T>(&self, call: impl FnOnce() -> T) -> Option<T> {
        let (mut call, mut result) = (Some(call), None);
        with_hosts_arithmetic(|| {
            unwinder::catching(&self.mark, &mut || result = call.take().map(|call| call()))
        });
        self.mark.store(0, Relaxed);
        result
    }

    pub fn standing(&self) -> Standing {
        let (Some(thread), mark @ 1..) = (&self.thread, self.mark.load(Relaxed)) else {
            return Standing::Alive;
        };
        if thread.strong_count() == 0 {
            return Standing::Abandoned;
        }
        if !THREAD.try_with(|own| Arc::as_ptr(own) == thread.as_ptr()).unwrap_or(false) {
            return Standing::Elsewhere;
        }
        // Stacks grow downwards. A search that ends below the mark met code that has no unwinding tables.
        match unwinder::search(&self.mark) {
            Ok(()) => Standing::Alive,
            Err(reached) if reached.abs_diff(mark) > SAME_STACK => Standing::Elsewhere,
            Err(reached) if reached > mark => Standing::Abandoned,
            Err(_) => Standing::Alive,
        }
    }
}
