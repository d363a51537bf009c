//! Where the log goes and how much of it, and the statistics that it ends with.

use std::cell::{Cell, RefCell};
use std::fmt;

use super::Sizes;
use super::pace::Pace;
use crate::options::OutputSettings;
use crate::solution::Statistics;

/// The least `print_level` that shows a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Level {
    Error = 1,
    Summary = 3,
    Warning = 4,
    Iteration = 5,
    Detail = 7,
}

/// Takes whole lines, and keeps its failures to itself.
type Writer = Box<dyn Fn(Level, &str)>;

/// One destination of the log.
pub(crate) struct Outlet {
    print_level: usize,
    write: Writer,
    /// Readers of `output_file` take every line of the table for an iteration, so there notes wait for its end.
    held_notes: Option<RefCell<String>>,
}

impl Outlet {
    pub fn stream(print_level: usize, write: impl Fn(Level, &str) + 'static) -> Self {
        Self { print_level, write: Box::new(write), held_notes: None }
    }

    pub fn file(print_level: usize, write: impl Fn(Level, &str) + 'static) -> Self {
        let held_notes = (print_level < Level::Detail as usize).then(RefCell::default);
        Self { held_notes, ..Self::stream(print_level, write) }
    }

    fn shows(&self, level: Level) -> bool {
        self.print_level >= level as usize
    }
}

/// The log and the statistics of one solve. The default one prints nothing.
#[derive(Default)]
pub(crate) struct Journal {
    outlets: Vec<Outlet>,
    print_level: usize,
    pub(super) pace: Pace,
    pub(super) sizes: Cell<Sizes>,
    statistics: RefCell<Statistics>,
    /// For the next row, if `print_info_string` asks for them.
    pub(super) remarks: Option<RefCell<String>>,
}

impl Journal {
    pub fn new(mut outlets: Vec<Outlet>, output: &OutputSettings) -> Self {
        outlets.retain(|_| !output.suppress_all_output);
        let print_level = outlets.iter().map(|outlet| outlet.print_level).max().unwrap_or(0);
        let remarks = output.print_info_string.then(RefCell::default);
        Self { outlets, print_level, pace: Pace::new(output), remarks, ..Self::default() }
    }

    /// Reads or changes the statistics. `visit` must not come back to them.
    pub fn statistics<T>(&self, visit: impl FnOnce(&mut Statistics) -> T) -> T {
        visit(&mut self.statistics.borrow_mut())
    }

    pub fn iterations(&self) -> usize {
        self.statistics.borrow().iterations
    }

    /// Notes an event for the next row of the table, by its letter.
    pub fn remark(&self, letter: char) {
        if let Some(remarks) = self.remarks.as_ref().filter(|remarks| !remarks.borrow().contains(letter)) {
            remarks.borrow_mut().push(letter);
        }
    }

    pub fn shows(&self, level: Level) -> bool {
        self.print_level >= level as usize
    }

    /// Writes `text` and a line end. Pyomo takes a line that begins with a digit for a row of the table.
    pub fn line(&self, level: Level, text: fmt::Arguments<'_>) {
        if self.shows(level) {
            let text = format!("{text}\n");
            self.outlets
                .iter()
                .filter(|outlet| outlet.shows(level))
                .for_each(|outlet| (outlet.write)(level, &text));
        }
    }

    /// Tells of a decision that the table does not show.
    pub fn note(&self, text: fmt::Arguments<'_>) {
        for outlet in self.outlets.iter().filter(|outlet| outlet.shows(Level::Iteration)) {
            match (&outlet.held_notes, self.pace.last_iteration()) {
                (Some(held), Some(iteration)) => {
                    held.borrow_mut().push_str(&format!("After iteration {iteration}: {text}\n"));
                }
                _ => (outlet.write)(Level::Iteration, &format!("{text}\n")),
            }
        }
    }

    /// A note that shows even where the table does not.
    pub fn warn(&self, text: fmt::Arguments<'_>) {
        if self.shows(Level::Iteration) { self.note(text) } else { self.line(Level::Error, text) }
    }

    pub fn detail(&self, text: fmt::Arguments<'_>) {
        self.line(Level::Detail, text);
    }

    pub(super) fn release_notes(&self) {
        for outlet in &self.outlets {
            if let Some(notes) =
                outlet.held_notes.as_ref().map(RefCell::take).filter(|notes| !notes.is_empty())
            {
                (outlet.write)(Level::Iteration, &format!("\n{notes}"));
            }
        }
    }
}
