//! The one door to the caller's code: it checks the time, counts the calls, and names what went wrong.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use crate::distribution::resign;
use crate::linalg::Runtime;
use crate::linalg::ranks::Ranks;
use crate::problem::{EvalError, Form, Problem, Progress, Triplets};
use crate::report::Journal;
use crate::solution::{Status, Stop};

pub(crate) struct Callbacks<'a> {
    pub problem: &'a mut dyn Problem,
    pub(super) journal: &'a Journal,
    /// Off until the start is evaluated, so that even the shortest time limit has a point to return.
    pub checks_time: bool,
    pub(super) runtime: &'a Runtime,
    /// A subproblem's functions are ours: they communicate through the runtime alone, and are defined everywhere.
    pub(super) is_subproblem: bool,
    /// The count of exchanges at which no rank can have left before the next call.
    safe_for_call: Option<usize>,
}

/// What a failure of a callback leads to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Failure {
    /// The method may try another point, so the ranks tell each other at once.
    Survivable,
    /// The solve ends, so the news can wait for the next exchange.
    Fatal,
}

impl<'a> Callbacks<'a> {
    pub fn new(
        problem: &'a mut dyn Problem,
        is_subproblem: bool,
        runtime: &'a Runtime,
        journal: &'a Journal,
    ) -> Self {
        Self { problem, journal, checks_time: false, runtime, is_subproblem, safe_for_call: None }
    }

    /// Says that nothing from the last exchange up to the next call can end one rank alone, so they need not meet.
    pub fn follow_exchange(&mut self) {
        self.safe_for_call = self.exchanges();
    }

    fn exchanges(&self) -> Option<usize> {
        self.runtime.ranks().map(Ranks::calls)
    }

    /// Runs one callback. `name` is its name in the C interface, which is how most users know it.
    pub(super) fn call<T>(
        &mut self,
        name: &str,
        callback: impl FnOnce(&mut dyn Problem) -> Result<T, EvalError>,
    ) -> Result<T, Stop> {
        self.begin(Failure::Survivable)?;
        let result = self.run(name, callback)?;
        let holds = self.is_subproblem || self.runtime.all([result.is_ok()]);
        agree(name, result, holds)
    }

    /// Calls the objective. Returns its sum over the ranks, and completes `sums` in the same exchange.
    pub(super) fn objective(&mut self, x: &[f64], sums: &mut [f64]) -> Result<f64, Stop> {
        self.begin(Failure::Survivable)?;
        let own = self.run("eval_f", |problem| problem.objective(x))?;
        if !self.runtime.is_distributed() {
            return own;
        }
        let mut parts = [&[f64::from(own.is_err()), own.clone().unwrap_or(0.0)], &*sums].concat();
        self.runtime.complete_sums(&mut parts);
        sums.copy_from_slice(&parts[2..]);
        agree("eval_f", own, parts[0] == 0.0).map(|_| parts[1])
    }

    pub(super) fn gradient(&mut self, x: &[f64], gradient: &mut [f64], used: &[u32]) -> Result<(), Stop> {
        self.journal.statistics(|total| total.gradient_evaluations += 1);
        self.fill(
            ("eval_grad_f", Failure::Survivable),
            gradient,
            || used.iter().copied(),
            |problem, out| problem.gradient(x, out),
        )
    }

    /// Runs a callback that writes `values`, of which the `used` ones must be finite. Other entries may be anything. All
    /// ranks begin a call together, and it fails on all if it does on one.
    pub(super) fn fill<I: IntoIterator<Item = u32>>(
        &mut self,
        (name, failure): (&str, Failure),
        values: &mut [f64],
        used: impl FnOnce() -> I,
        callback: impl FnOnce(&mut dyn Problem, &mut [f64]) -> Result<(), EvalError>,
    ) -> Result<(), Stop> {
        self.begin(failure)?;
        let Some(ranks) = self.runtime.ranks().filter(|_| failure == Failure::Fatal || self.is_subproblem)
        else {
            let result = self.run(name, |problem| callback(problem, values))?;
            let result = result.and_then(|()| require_finite(name, values, used, self.runtime));
            let holds = self.runtime.all([result.is_ok()]);
            return agree(name, result, holds);
        };
        // The others may wait for this rank in the next product, so not even a panic lets it leave before them.
        let result = catch_unwind(AssertUnwindSafe(|| self.run(name, |problem| callback(problem, values))))
            .unwrap_or_else(|_| Err(Stop::new(Status::InternalError, format!("{name} panicked."))));
        if let Err(stop) =
            result.and_then(|result| result).and_then(|()| require_finite(name, values, used, self.runtime))
        {
            values.fill(0.0);
            resign(ranks, stop);
        }
        ranks.stay_until_product();
        Ok(())
    }

    /// Shows an iterate to the caller. Returns whether to go on.
    pub fn intermediate(&mut self, progress: &Progress<'_>) -> bool {
        let begun = Instant::now();
        let proceed = self.gather(Failure::Survivable).is_ok() && self.problem.intermediate(progress);
        self.journal.statistics(|total| total.callback_seconds += begun.elapsed().as_secs_f64());
        if self.is_subproblem { proceed } else { self.runtime.all([proceed]) }
    }

    fn begin(&mut self, failure: Failure) -> Result<(), Stop> {
        if self.checks_time && !self.is_safe(failure) {
            self.runtime.check_time()?;
        }
        self.gather(failure)
    }

    /// A callback may communicate, so no rank may begin one that another will never reach.
    fn gather(&mut self, failure: Failure) -> Result<(), Stop> {
        let is_safe = self.is_safe(failure) || self.is_subproblem;
        self.safe_for_call = None;
        Ok(if is_safe { self.runtime.check_ranks() } else { self.runtime.meet() }?)
    }

    fn is_safe(&self, failure: Failure) -> bool {
        self.runtime.ranks().is_some_and(|ranks| {
            self.safe_for_call == Some(ranks.calls()) || (failure == Failure::Fatal && ranks.are_staying())
        })
    }

    /// The outer error is a time limit, which finite differences can report only as their failure.
    fn run<T>(
        &mut self,
        name: &str,
        callback: impl FnOnce(&mut dyn Problem) -> Result<T, EvalError>,
    ) -> Result<Result<T, Stop>, Stop> {
        let begun = Instant::now();
        let result = callback(self.problem);
        self.journal.statistics(|total| total.callback_seconds += begun.elapsed().as_secs_f64());
        if result.is_err() {
            self.runtime.check_expiry()?;
        }
        let cause = |cause: String| format!(": {}", cause.trim_end_matches('.'));
        Ok(result
            .map_err(|EvalError| failure(name, &self.problem.failure_cause().map(cause).unwrap_or_default())))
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

fn failure(name: &str, detail: &str) -> Stop {
    Stop::new(Status::InvalidNumber, format!("{name} reported a failure{detail}."))
}

fn agree<T>(name: &str, own: Result<T, Stop>, holds_on_all: bool) -> Result<T, Stop> {
    if holds_on_all { own } else { own.and(Err(failure(name, ", or no finite number, on another rank"))) }
}

fn require_finite<I: IntoIterator<Item = u32>>(
    name: &str,
    values: &[f64],
    used: impl FnOnce() -> I,
    runtime: &Runtime,
) -> Result<(), Stop> {
    if runtime.is_finite(values) {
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
