//! Lines for the user. Unlike `println!`, these survive a closed pipe, so that the `.sol` file is still written.

use std::io::{self, ErrorKind, Write};
use std::sync::OnceLock;

static FIRST_FAULT: OnceLock<io::Error> = OnceLock::new();

macro_rules! say {
    ($($text:tt)*) => {
        $crate::console::print_line(format!($($text)*))
    };
}

macro_rules! complain {
    ($($text:tt)*) => {
        drop(std::io::Write::write_all(&mut std::io::stderr(), (format!($($text)*) + "\n").as_bytes()))
    };
}

pub(crate) use {complain, say};

pub fn print_line(line: String) {
    // Whoever closes a pipe has read all that they want.
    if let Err(error) = io::stdout().write_all((line + "\n").as_bytes())
        && error.kind() != ErrorKind::BrokenPipe
    {
        FIRST_FAULT.get_or_init(|| error);
    }
}

/// For a run whose only result is what it printed.
pub fn check_output() -> Result<(), String> {
    FIRST_FAULT.get().map_or(Ok(()), |error| Err(format!("can't write the output: {error}")))
}

/// Repeats what the library has refused, if its own log is off.
pub fn repeat_if_silent(solver: &inexip_loader::Solver, cause: &str) {
    if solver.option("print_level").as_deref() == Some("0") {
        complain!("inexip: {cause}");
    }
}
