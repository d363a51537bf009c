//! Assignments, from the environment and from the arguments: `name=value` or `name value`, with quotes if needed.

use std::io::Write;

use inexip_loader::Solver;

use crate::command_line::Job;
use crate::console::{repeat_if_silent, say};

/// The bits of `wantsol`.
pub const WRITE_FILE: u32 = 1;
pub const SHOW_VARIABLES: u32 = 2;
pub const SHOW_DUALS: u32 = 4;
pub const HIDE_MESSAGE: u32 = 8;

/// The keywords that the library does not have.
pub const OWN: [(&str, &str); 4] = [
    ("halt_on_ampl_error", "Whether an error of evaluation ends the run, with its cause."),
    ("maxit", "The same as max_iter."),
    ("outlev", "The same as print_level."),
    ("wantsol", "Without -AMPL, a sum: 1 write .sol, 2 print x, 4 duals, 8 no message."),
];

pub struct Keywords<'a> {
    job: &'a Job,
    solver: &'a Solver,
    pub wanted: u32,
    pub halts_on_error: bool,
    has_printed: bool,
}

impl<'a> Keywords<'a> {
    pub fn new(job: &'a Job, solver: &'a Solver) -> Self {
        let wanted = if job.wants_file { WRITE_FILE } else { 0 };
        Self { job, solver, wanted, halts_on_error: false, has_printed: false }
    }

    /// Returns whether all were valid. Each mistake is printed.
    pub fn read_all(&mut self) -> bool {
        if self.job.is_for_ampl {
            let mut stdout = std::io::stdout();
            drop(write!(stdout, "inexip {}: ", env!("CARGO_PKG_VERSION")).and_then(|()| stdout.flush()));
        }
        let variables = ["ipopt_options", "inexip_options"].into_iter().filter_map(std::env::var_os);
        let mut are_valid = true;
        for text in variables.chain(self.job.assignments.clone()) {
            let Some(text) = text.to_str() else {
                self.print(&format!("The options \"{}\" are not UTF-8", text.display()));
                are_valid = false;
                continue;
            };
            let mut rest = text.trim_start();
            while !rest.is_empty() {
                are_valid &= self.read_one(&mut rest);
                rest = rest.trim_start();
            }
        }
        if self.job.is_for_ampl && !self.has_printed {
            say!("");
        }
        are_valid
    }

    fn read_one(&mut self, text: &mut &str) -> bool {
        let whole = *text;
        let (given, rest) =
            whole.split_at(whole.find(|c: char| c == '=' || c.is_whitespace()).unwrap_or(whole.len()));
        let name = match &*given.to_ascii_lowercase() {
            "maxit" => "max_iter".into(),
            "outlev" => "print_level".into(),
            name => name.to_owned(),
        };
        let after_sign = rest.trim_start().strip_prefix('=');
        let (value, after_value) = split_value(after_sign.unwrap_or(rest).trim_start());
        let Some(current) = self.current(&name) else {
            *text = if after_sign.is_some() { after_value } else { rest };
            self.print(&format!("Unknown keyword \"{given}\""));
            return false;
        };
        *text = after_value;
        if value == "?" {
            self.print(&format!("{name}={current}"));
            return true;
        }
        let is_valid = self.set(&name, value);
        if is_valid && !self.job.is_quiet {
            self.print(&whole[..whole.len() - after_value.len()]);
        }
        self.has_printed |= !is_valid;
        is_valid
    }

    fn print(&mut self, line: &str) {
        say!("{line}");
        self.has_printed = true;
    }

    fn current(&self, name: &str) -> Option<String> {
        match name {
            "wantsol" => Some(self.wanted.to_string()),
            "halt_on_ampl_error" => Some(if self.halts_on_error { "yes" } else { "no" }.into()),
            _ if name.contains('.') => None,
            _ => self.solver.option(name),
        }
    }

    fn set(&mut self, name: &str, value: &str) -> bool {
        let (is_valid, takes) = match name {
            "wantsol" => (value.parse().map(|wanted| self.wanted = wanted).is_ok(), "a sum of 1, 2, 4 and 8"),
            "halt_on_ampl_error" => {
                self.halts_on_error = value.eq_ignore_ascii_case("yes");
                (self.halts_on_error || value.eq_ignore_ascii_case("no"), "yes or no")
            }
            _ => {
                let result = self.solver.set_option(name, value);
                return result.inspect_err(|cause| repeat_if_silent(self.solver, cause)).is_ok();
            }
        };
        if !is_valid {
            say!("Option {name} takes {takes}.");
        }
        is_valid
    }
}

/// The first word or quoted text, and what follows it.
pub fn split_value(text: &str) -> (&str, &str) {
    match text.chars().next() {
        Some(quote @ ('"' | '\'')) => text[1..].split_once(quote).unwrap_or((&text[1..], "")),
        _ => text.split_at(text.find(char::is_whitespace).unwrap_or(text.len())),
    }
}
