//! Output in a C host: in order with its own `printf`, and without the signals that would end it.

use std::fs::File;
use std::io::Write;

use super::os::{clearerr, standard_output, without_signals};

pub(crate) fn print(text: &str) {
    let stream = standard_output();
    // SAFETY: the C library keeps the stream valid and locks it in each call; `text` has the length given.
    without_signals(|| unsafe {
        let had_error = libc::ferror(stream) != 0;
        let written = libc::fwrite(text.as_ptr().cast(), 1, text.len(), stream) == text.len();
        let flushed = libc::fflush(stream) == 0;
        if !(had_error || written && flushed) {
            clearerr(stream);
        }
        written && flushed
    });
}

pub(crate) fn write(mut file: &File, text: &str) {
    without_signals(|| file.write_all(text.as_bytes()).is_ok());
}
