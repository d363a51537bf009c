//! Turns failures and panics into a return value and the calling thread's last error.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, Once, PoisonError};

use super::types::Bool;
use crate::run::panic_message;
use crate::solution::{Status, Stop};
use crate::system;

/// Calls from C that have not returned. While there are any, no thread's panic is printed.
static OPEN_CALLS: AtomicUsize = AtomicUsize::new(0);
static LAST_PANIC_LOCATION: Mutex<Option<String>> = Mutex::new(None);

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Runs the body of an entry point.
pub(super) fn guard<T>(body: impl FnOnce() -> Result<T, Stop>) -> Result<T, Status> {
    silence_panics();
    OPEN_CALLS.fetch_add(1, Ordering::SeqCst);
    let outcome = system::with_own_arithmetic(|| panic::catch_unwind(AssertUnwindSafe(body)));
    OPEN_CALLS.fetch_sub(1, Ordering::SeqCst);
    outcome
        .unwrap_or_else(|payload| {
            Err(Stop::new(Status::InternalError, panic_message(&*payload) + &panic_location()))
        })
        .map_err(|stop| {
            set_last_error(&stop.message);
            stop.status
        })
}

/// The same for an entry point that returns only whether it worked.
pub(super) fn succeeds(body: impl FnOnce() -> Result<(), Stop>) -> Bool {
    guard(body).is_ok().into()
}

/// The failure of a call with a wrong argument.
pub(super) fn invalid(message: impl Into<String>) -> Stop {
    Stop::new(Status::InvalidProblem, message)
}

fn silence_panics() {
    static HOOK: Once = Once::new();
    // Changing the hook would itself panic in a Rust host that calls us while it unwinds.
    if !std::thread::panicking() {
        HOOK.call_once(|| {
            let hosts_hook = panic::take_hook();
            panic::set_hook(Box::new(move |info| {
                if OPEN_CALLS.load(Ordering::SeqCst) == 0 {
                    return hosts_hook(info);
                }
                let location = info.location().map(|location| format!(" (at {location})"));
                *LAST_PANIC_LOCATION.lock().unwrap_or_else(PoisonError::into_inner) = location;
            }));
        });
    }
}

/// The end of a panic's message.
pub(super) fn panic_location() -> String {
    LAST_PANIC_LOCATION.lock().unwrap_or_else(PoisonError::into_inner).take().unwrap_or_default()
}

pub(super) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// A host's exit handlers may call us after the thread's storage is gone; the message is then lost.
pub(super) fn set_last_error(message: &str) {
    let _ = LAST_ERROR.try_with(|error| error.replace(c_string(message)));
}

pub(super) fn last_error() -> *const c_char {
    LAST_ERROR.try_with(|error| error.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Runtime;

    #[test]
    fn a_panic_on_a_worker_becomes_a_status_and_a_message() {
        let caller = std::thread::current().id();
        let meeting = std::sync::Barrier::new(2);
        let on_worker = |_| {
            meeting.wait();
            assert!(std::thread::current().id() == caller, "broken invariant");
        };
        let outcome = guard(|| {
            Runtime::new(2).team(usize::MAX).for_each(2, on_worker);
            Ok(())
        });
        assert_eq!(outcome, Err(Status::InternalError));
        let message = LAST_ERROR.with_borrow(|error| error.to_string_lossy().into_owned());
        assert!(message.contains("broken invariant"), "{message}");
    }
}
