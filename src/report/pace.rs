//! Which rows of the table of iterations are printed, and which have been.

use std::cell::Cell;
use std::time::Instant;

use crate::options::OutputSettings;

#[derive(Default)]
pub(super) struct Pace {
    iterations_between_rows: usize,
    seconds_between_rows: f64,
    rows: Cell<usize>,
    last_row: Cell<Option<Instant>>,
    last_iteration: Cell<Option<usize>>,
}

impl Pace {
    pub fn new(output: &OutputSettings) -> Self {
        Self {
            iterations_between_rows: output.print_frequency_iter,
            seconds_between_rows: output.print_frequency_time,
            ..Self::default()
        }
    }

    pub fn last_iteration(&self) -> Option<usize> {
        self.last_iteration.get()
    }

    /// Takes note of an iteration. If it gets a row, returns the number of rows before it.
    pub fn admit(&self, iteration: usize, is_shown: bool) -> Option<usize> {
        self.last_iteration.set(Some(iteration));
        (is_shown && self.is_due(iteration)).then(|| {
            self.last_row.set(Some(Instant::now()));
            self.rows.replace(self.rows.get() + 1)
        })
    }

    fn is_due(&self, iteration: usize) -> bool {
        iteration.is_multiple_of(self.iterations_between_rows)
            && self
                .last_row
                .get()
                .is_none_or(|time| time.elapsed().as_secs_f64() >= self.seconds_between_rows)
    }
}
