//! One solve from end to end: the options file, the log and the machine around the interior-point method.

use std::any::Any;
use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;

use crate::derivatives::{self, Differenced};
use crate::distribution::{self, Distribution};
use crate::interior::{self, Task, Workspace};
use crate::linalg::ranks::Ranks;
use crate::linalg::{Helpers, Runtime};
use crate::options::{Algorithm, DerivativeTest, Options, OutputSettings, Settings, conflict, given};
use crate::problem::Problem;
use crate::report::{Journal, Level, Outlet};
use crate::sequential;
use crate::solution::{Quality, Solution, Start, Status, Stop};
use crate::system;

const DEFAULT_OPTIONS_FILE: &str = "ipopt.opt";

/// What differs between a caller in Rust and one in C.
pub(crate) struct Host {
    pub print: fn(&str),
    /// Destinations of the log beside standard output and `output_file`.
    pub outlets: Vec<Outlet>,
    pub reads_default_options_file: bool,
}

/// The final options and the log of one solve.
pub(crate) struct Run {
    options: Options,
    pub settings: Settings,
    journal: Journal,
    /// Why the solve may not begin.
    refusal: Option<Stop>,
    crossed_bounds: bool,
    ranks: Option<Arc<Ranks>>,
    shared_constraints: usize,
}

impl Run {
    /// Reads the options file and begins the log.
    pub fn open(mut options: Options, host: Host, distribution: Option<&Distribution>) -> Self {
        let invalid = |message: String| Stop::new(Status::InvalidOption, message);
        let mut settings = options.resolve();
        let file_name = settings.general.option_file_name.clone();
        let mut reading = Ok(None);
        if !file_name.is_empty()
            && (host.reads_default_options_file || given!(settings.general, option_file_name).is_some())
        {
            reading = options.read_file(Path::new(&*file_name));
        }
        let mut refusal = reading.as_ref().err().map(|error| invalid(error.to_string()));
        let reading = reading.ok().flatten();
        if reading.is_some() {
            settings = options.resolve();
        }

        refusal = refusal.or_else(|| {
            conflict(&settings).or_else(|| distribution.and_then(|_| undistributable(&settings))).map(invalid)
        });
        if let Some(Distribution { rank, ranks, .. }) = distribution.filter(|given| given.rank >= given.ranks)
        {
            refusal =
                Some(Stop::new(Status::InvalidProblem, format!("There is no rank {rank} among {ranks}.")));
        }
        settings.output.suppress_all_output |= distribution.is_some_and(|given| given.rank > 0);

        let (output, mut outlets) = (&settings.output, host.outlets);
        outlets.push(Outlet::stream(output.print_level, move |_, text| (host.print)(text)));
        let file_level = given!(output, file_print_level).unwrap_or(output.print_level);
        match open_output_file(output) {
            Ok(file) => outlets
                .extend(file.map(|file| Outlet::file(file_level, move |_, text| system::write(&file, text)))),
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
        let (ranks, shared_constraints) =
            (distribution.map(Distribution::join), distribution.map_or(0, |given| given.shared_constraints));
        Self { options, settings, journal, refusal, crossed_bounds: false, ranks, shared_constraints }
    }

    pub fn solve(
        &mut self,
        problem: &mut dyn Problem,
        start: Start<'_>,
        workspace: &mut Workspace,
        helpers: &Helpers,
    ) -> Solution {
        if let Some(refusal) = self.refusal.take() {
            return refusal.into();
        }
        let termination = &self.settings.termination;
        let runtime = Runtime::new(thread_count(self.settings.general.threads))
            .with_time_limits(termination.max_wall_time, termination.max_cpu_time)
            .with_ranks(self.ranks.clone())
            .with_helpers(helpers.clone());
        if runtime.is_distributed() {
            if let Err(stop) = distribution::agree_on_options(&mut self.options, &runtime) {
                return stop.into();
            }
            self.settings = self.options.resolve();
        }
        let mut solution =
            catch_unwind(AssertUnwindSafe(|| self.optimize(problem, start, &runtime, workspace)))
                .unwrap_or_else(|payload| Stop::new(Status::InternalError, panic_message(&*payload)).into());
        helpers.dismiss();
        solution.statistics.wall_seconds = runtime.wall_seconds();
        solution.statistics.cpu_seconds = runtime.cpu_seconds();
        let crossed =
            |(lower, upper): (&[f64], &[f64])| lower.iter().zip(upper).any(|(lower, upper)| lower > upper);
        self.crossed_bounds = solution.status == Status::InvalidProblem
            && (crossed(problem.variable_bounds()) || crossed(problem.constraint_bounds()));
        solution
    }

    fn optimize(
        &self,
        problem: &mut dyn Problem,
        start: Start<'_>,
        runtime: &Runtime,
        workspace: &mut Workspace,
    ) -> Solution {
        let Self { options, settings, journal, .. } = self;
        let mut differenced = None;
        let problem = if derivatives::are_approximated(settings) {
            match Differenced::new(problem, start.x, settings, runtime) {
                Ok(new) => differenced.insert(new) as &mut dyn Problem,
                Err(shortage) => return Stop::from(shortage).into(),
            }
        } else {
            problem
        };
        derivatives::check(problem, start.x, settings, journal, runtime);
        let task = Task {
            options,
            settings,
            journal,
            runtime,
            shared_constraints: self.shared_constraints,
            subproblem: None,
        };
        let mut solution = match settings.general.algorithm {
            Algorithm::InteriorPoint => interior::solve(problem, start, task, workspace),
            Algorithm::Sl1qp | Algorithm::Mma => sequential::solve(problem, start, task, workspace),
        };
        if let Some(differenced) = &mut differenced {
            match differenced.shortage {
                Some(shortage) => solution = Stop::from(shortage).into(),
                None => evaluate_unreached_start(differenced, &mut solution),
            }
        }
        solution
    }

    /// Agrees on the status with the other ranks, and ends the log.
    pub fn close(self, solution: &mut Solution) {
        if lacks_an_iterate(solution) {
            (solution.statistics.scaled, solution.statistics.unscaled) = (Quality::UNKNOWN, Quality::UNKNOWN);
            if let Some(point) = &mut solution.point {
                point.objective = f64::NAN;
                [&mut point.constraints, &mut point.lagrangian_gradient]
                    .into_iter()
                    .for_each(|values| values.fill(f64::NAN));
            }
        }
        if let Some(ranks) = &self.ranks {
            distribution::part(ranks, solution);
        }
        self.journal.closing(solution, self.crossed_bounds, &self.settings.output);
    }
}

/// Whether the solve was cut short before it had measured an iterate.
fn lacks_an_iterate(solution: &Solution) -> bool {
    use Status::*;
    let is_cut_short = matches!(
        solution.status,
        InvalidNumber
            | CpuTimeLimit
            | WallTimeLimit
            | Unrecoverable
            | ForeignException
            | OutOfMemory
            | InternalError
    );
    solution.point.is_none() || (is_cut_short && solution.statistics.unscaled == Quality::default())
}

/// A time limit may pass in the first differences, before there is an iterate. The start then stands in for one.
fn evaluate_unreached_start(problem: &mut dyn Problem, solution: &mut Solution) {
    let Solution {
        status: Status::WallTimeLimit | Status::CpuTimeLimit, point: Some(point), statistics, ..
    } = solution
    else {
        return;
    };
    if statistics.unscaled != Quality::default() {
        return;
    }
    let (lower, upper) = problem.variable_bounds();
    point
        .x
        .iter_mut()
        .zip(lower.iter().zip(upper))
        .for_each(|(x, (&lower, &upper))| *x = x.clamp(lower, upper));
    point.objective = problem.objective(&point.x).unwrap_or(f64::NAN);
    statistics.objective_evaluations += 1;
    if !point.constraints.is_empty() {
        statistics.constraint_evaluations += 1;
        if problem.constraints(&point.x, &mut point.constraints).is_err() {
            point.constraints.fill(f64::NAN);
        }
    }
    let (lower, upper) = problem.constraint_bounds();
    let violations = point
        .constraints
        .iter()
        .zip(lower.iter().zip(upper))
        .map(|(g, (lower, upper))| (lower - g).max(g - upper));
    // Without derivatives, the other errors are unknown.
    statistics.unscaled = Quality {
        objective: point.objective,
        constraint_violation: violations.fold(0.0, |most, violation| {
            if violation > most || violation.is_nan() { violation } else { most }
        }),
        bound_violation: 0.0,
        ..Quality::UNKNOWN
    };
    point.lagrangian_gradient.fill(f64::NAN);
    statistics.scaled = statistics.unscaled;
}

/// Differences move one rank's variables at a time, while the callbacks need all ranks in step.
fn undistributable(settings: &Settings) -> Option<String> {
    let is_tested = settings.derivatives.derivative_test != DerivativeTest::None;
    let option = if is_tested { "derivative_test" } else { "The value finite-difference-values" };
    (is_tested || derivatives::are_approximated(settings))
        .then(|| format!("{option} cannot be used in a distributed solve."))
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
