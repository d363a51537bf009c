//! The one door to the caller's code: it checks the time, counts the calls, and names what went wrong.

use std::time::Instant;

use crate::linalg::Runtime;
use crate::problem::{EvalError, Form, Problem, Progress, Triplets};
use crate::solution::{Statistics, Status, Stop};

pub(crate) struct Callbacks<'a> {
    pub problem: &'a mut dyn Problem,
    pub statistics: Statistics,
    /// Off until the start is evaluated, so that even the shortest time limit has a point to return.
    pub checks_time: bool,
    runtime: &'a Runtime,
}

impl<'a> Callbacks<'a> {
    pub(super) fn new(problem: &'a mut dyn Problem, runtime: &'a Runtime) -> Self {
        Self { problem, statistics: Statistics::default(), checks_time: false, runtime }
    }

    /// Runs one callback. `name` is its name in the C interface, which is how most users know it.
    pub(super) fn call<T>(
        &mut self,
        name: &str,
        callback: impl FnOnce(&mut dyn Problem) -> Result<T, EvalError>,
    ) -> Result<T, Stop> {
        self.fill(name, &mut [], || [], |problem, _| callback(problem))
    }

    /// The same for a callback that writes `values`, of which the `used` ones must be finite. Other entries may be
    /// anything. All ranks begin a call together, and it fails on all if it does on one.
    pub(super) fn fill<T, I: IntoIterator<Item = u32>>(
        &mut self,
        name: &str,
        values: &mut [f64],
        used: impl FnOnce() -> I,
        callback: impl FnOnce(&mut dyn Problem, &mut [f64]) -> Result<T, EvalError>,
    ) -> Result<T, Stop> {
        if self.checks_time {
            self.runtime.check_time()?;
        }
        self.runtime.meet()?;
        let begun = Instant::now();
        let result = callback(self.problem, values);
        self.statistics.callback_seconds += begun.elapsed().as_secs_f64();
        if result.is_err() {
            // Finite differences can report a time limit only as their failure.
            self.runtime.check_expiry()?;
        }
        let failure =
            |place: &str| Stop::new(Status::InvalidNumber, format!("{name} reported a failure{place}."));
        let result = result
            .map_err(|EvalError| failure(""))
            .and_then(|value| require_finite(name, values, used).map(|()| value));
        if self.runtime.all([result.is_ok()]) {
            result
        } else {
            result.and(Err(failure(", or no finite number, on another rank")))
        }
    }

    /// Shows an iterate to the caller. Returns whether to go on.
    pub fn intermediate(&mut self, progress: &Progress<'_>) -> bool {
        let begun = Instant::now();
        let proceed = self.runtime.meet().is_ok() && self.problem.intermediate(progress);
        self.statistics.callback_seconds += begun.elapsed().as_secs_f64();
        self.runtime.all([proceed])
    }

    pub(super) fn jacobian_structure(&mut self, n: usize, m: usize) -> Result<Form, Stop> {
        let failed = |_| {
            Stop::new(Status::Unrecoverable, "eval_jac_g reported a failure when asked for its structure.")
        };
        let form = self.call("eval_jac_g", |problem| problem.jacobian_structure()).map_err(failed)?.0;
        match &form {
            Form::Entries(triplets) => check_range("Jacobian", triplets, m, n)?,
            Form::Absent if m > 0 => {
                let message =
                    "There are constraints, but neither their Jacobian nor products with it are given.";
                return Err(Stop::new(Status::InvalidProblem, message));
            }
            _ => {}
        }
        Ok(form)
    }

    pub(super) fn hessian_structure(&mut self, n: usize) -> Result<Form, Stop> {
        let message = "eval_h reported a failure when asked for its structure. \
                       Without second derivatives, set hessian_approximation=limited-memory.";
        let failed = |_| Stop::new(Status::InvalidOption, message);
        let form = self.call("eval_h", |problem| problem.hessian_structure()).map_err(failed)?.0;
        if let Form::Entries(triplets) = &form {
            check_range("Hessian", triplets, n, n)?;
        }
        Ok(form)
    }
}

fn require_finite<I: IntoIterator<Item = u32>>(
    name: &str,
    values: &[f64],
    used: impl FnOnce() -> I,
) -> Result<(), Stop> {
    if values.iter().fold(true, |finite, value| finite & value.is_finite()) {
        return Ok(());
    }
    match used().into_iter().filter(|&k| values.get(k as usize).is_some_and(|value| !value.is_finite())).min()
    {
        None => Ok(()),
        Some(k) => Err(Stop::new(
            Status::InvalidNumber,
            format!("{name} returned {} in entry {k} (counted from 0).", values[k as usize]),
        )),
    }
}

fn check_range(matrix: &str, triplets: &Triplets, rows: usize, columns: usize) -> Result<(), Stop> {
    let first = i64::from(triplets.first_index);
    let inside =
        |index: i32, count: usize, first: i64| (first..first + count as i64).contains(&i64::from(index));
    let positions = || triplets.rows.iter().zip(&triplets.columns);
    let fits = |first: i64| {
        move |(&row, &column): (&i32, &i32)| inside(row, rows, first) && inside(column, columns, first)
    };
    let Some(entry) = positions().position(|position| !fits(first)(position)) else { return Ok(()) };
    let hint = match (positions().all(fits(1 - first)), first) {
        (false, _) => "",
        (true, 0) => " The indices seem to count from 1: index_style should then be 1.",
        (true, _) => " The indices seem to count from 0: index_style should then be 0.",
    };
    let (row, column) = (triplets.rows[entry], triplets.columns[entry]);
    let message = format!(
        "Entry {entry} of the {matrix}'s structure is at row {row}, column {column}, outside a matrix of {rows} rows \
         and {columns} columns counted from {first}.{hint}"
    );
    Err(Stop::new(Status::InvalidProblem, message))
}
