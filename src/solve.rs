//! One solve from end to end: the options file, the log and the machine around the interior-point method.

use std::any::Any;
use std::fs::File;
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use crate::derivatives::{self, Differenced};
use crate::interior;
use crate::linalg::Runtime;
use crate::options::{Options, OutputSettings, Settings};
use crate::problem::Problem;
use crate::report::{Journal, Level, Outlet};
use crate::solution::{Solution, Start, Statistics, Status, Stop};

const DEFAULT_OPTIONS_FILE: &str = "ipopt.opt";

/// Solves `problem` from `start`.
///
/// Every failure is a [`Status`] in the solution. A panic, in the solver or in the problem's methods, is
/// [`Status::InternalError`].
pub fn solve(problem: &mut dyn Problem, start: Start<'_>, options: &Options) -> Solution {
    let host = Host {
        print: |text| drop(std::io::stdout().write_all(text.as_bytes())),
        write: |mut file, text| drop(file.write_all(text.as_bytes())),
        outlets: Vec::new(),
        reads_default_options_file: false,
    };
    let mut session = Session::open(options.clone(), host);
    let solution = session.run(problem, start);
    session.close(&solution);
    solution
}

/// What differs between a caller in Rust and one in C.
pub(crate) struct Host {
    pub print: fn(&str),
    pub write: fn(&File, &str),
    /// Destinations of the log beside standard output and `output_file`.
    pub outlets: Vec<Outlet>,
    pub reads_default_options_file: bool,
}

/// The final options and the log of one solve.
pub(crate) struct Session {
    options: Options,
    pub settings: Settings,
    journal: Journal,
    /// Why the solve may not begin.
    refusal: Option<Stop>,
    crossed_bounds: bool,
}

impl Session {
    /// Reads the options file and begins the log.
    pub fn open(mut options: Options, host: Host) -> Self {
        let invalid = |message: String| Stop::new(Status::InvalidOption, message);
        let mut settings = options.resolve();
        let file_name = settings.general.option_file_name.clone();
        let mut reading = Ok(None);
        if !file_name.is_empty() && (host.reads_default_options_file || settings.is_set("option_file_name")) {
            reading = options.read_file(Path::new(&*file_name));
        }
        let mut refusal = reading.as_ref().err().map(|error| invalid(error.to_string()));
        let reading = reading.ok().flatten();
        if reading.is_some() {
            settings = options.resolve();
        }

        let (output, mut outlets) = (&settings.output, host.outlets);
        outlets.push(Outlet::stream(output.print_level, move |_, text| (host.print)(text)));
        let file_level =
            if settings.is_set("file_print_level") { output.file_print_level } else { output.print_level };
        match open_output_file(output) {
            Ok(file) => outlets
                .extend(file.map(|file| Outlet::file(file_level, move |_, text| (host.write)(&file, text)))),
            Err(message) => refusal = refusal.or(Some(invalid(message))),
        }
        let journal = Journal::new(outlets, output);

        if let Some(reading) = reading {
            if file_name != DEFAULT_OPTIONS_FILE {
                journal.line(Level::Summary, format_args!("Using option file \"{file_name}\".\n"));
            }
            if let Some(warning) = reading.warning {
                journal.line(Level::Error, format_args!("{warning}"));
            }
        }
        journal.opening(&options, output);
        Self { options, settings, journal, refusal, crossed_bounds: false }
    }

    pub fn run(&mut self, problem: &mut dyn Problem, start: Start<'_>) -> Solution {
        if let Some(refusal) = self.refusal.take() {
            return refused(refusal);
        }
        let termination = &self.settings.termination;
        let runtime = Runtime::new(thread_count(self.settings.general.threads))
            .with_time_limits(termination.max_wall_time, termination.max_cpu_time);
        let mut solution = catch_unwind(AssertUnwindSafe(|| self.optimize(problem, start, &runtime)))
            .unwrap_or_else(|payload| refused(Stop::new(Status::InternalError, panic_message(&*payload))));
        solution.statistics.wall_seconds = runtime.wall_seconds();
        solution.statistics.cpu_seconds = runtime.cpu_seconds();
        let crossed =
            |(lower, upper): (&[f64], &[f64])| lower.iter().zip(upper).any(|(lower, upper)| lower > upper);
        self.crossed_bounds = solution.status == Status::InvalidProblem
            && (crossed(problem.variable_bounds()) || crossed(problem.constraint_bounds()));
        solution
    }

    fn optimize(&self, problem: &mut dyn Problem, start: Start<'_>, runtime: &Runtime) -> Solution {
        let Self { options, settings, journal, .. } = self;
        let mut differenced;
        let problem = if derivatives::are_approximated(&settings.derivatives) {
            differenced = Differenced::new(problem, &settings.derivatives, runtime);
            &mut differenced as &mut dyn Problem
        } else {
            problem
        };
        derivatives::check(problem, start.x, settings, journal, runtime);
        interior::solve(problem, start, options, settings, journal, runtime)
    }

    /// Ends the log.
    pub fn close(self, solution: &Solution) {
        self.journal.closing(solution, self.crossed_bounds, &self.settings.output);
    }
}

/// The outcome of a solve that has no point to show.
pub(crate) fn refused(stop: Stop) -> Solution {
    Solution { status: stop.status, message: stop.message, point: None, statistics: Statistics::default() }
}

pub(crate) fn panic_message(payload: &(dyn Any + Send)) -> String {
    let text =
        payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
    format!("The solve was ended by a panic: {}", text.unwrap_or("no message"))
}

fn open_output_file(output: &OutputSettings) -> Result<Option<File>, String> {
    let (name, append) = (&*output.output_file, output.file_append);
    if name.is_empty() || output.suppress_all_output {
        return Ok(None);
    }
    let file = File::options().create(true).write(true).append(append).truncate(!append).open(name);
    file.map(Some).map_err(|error| format!("The output file \"{name}\" cannot be opened: {error}."))
}

/// Zero leaves the count to the runtime.
fn thread_count(option: usize) -> usize {
    const MOST_THREADS: usize = 1024;
    // OpenMP allows a list, with one count for each level of nesting.
    let variable =
        |name| std::env::var(name).ok()?.split(',').next()?.trim().parse().ok().filter(|&count| count > 0);
    (option > 0)
        .then_some(option)
        .or_else(|| variable("RAYON_NUM_THREADS"))
        .or_else(|| variable("OMP_NUM_THREADS"))
        .unwrap_or(0)
        .min(MOST_THREADS)
}
