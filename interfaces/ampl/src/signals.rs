//! The signals that must not cost the result.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::SIGINT;

/// The flag is raised by Ctrl-C, of which a second one ends the process; and by a hang-up, which a closed terminal may
/// send twice.
pub fn catch_stop_requests() -> io::Result<Arc<AtomicBool>> {
    let is_requested = Arc::new(AtomicBool::new(false));
    signal_hook::flag::register_conditional_default(SIGINT, is_requested.clone())?;
    signal_hook::flag::register(SIGINT, is_requested.clone())?;
    // Under `nohup` the solve is to go on.
    #[cfg(unix)]
    if ignore(libc::SIGHUP) != libc::SIG_IGN {
        signal_hook::flag::register(libc::SIGHUP, is_requested.clone())?;
    }
    Ok(is_requested)
}

/// A write past `ulimit -f` then fails like one to a full disk.
pub fn survive_file_size_limit() {
    #[cfg(unix)]
    ignore(libc::SIGXFSZ);
}

/// Returns what the signal did before.
#[cfg(unix)]
#[allow(unsafe_code)]
fn ignore(signal: libc::c_int) -> libc::sighandler_t {
    // SAFETY: no handler is installed.
    unsafe { libc::signal(signal, libc::SIG_IGN) }
}
