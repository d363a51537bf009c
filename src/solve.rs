//! One solve from end to end: the options, the log and the machine around the interior-point method.

use std::io::Write;
use std::sync::OnceLock;

use crate::interior;
use crate::linalg::Runtime;
use crate::options::Options;
use crate::problem::Problem;
use crate::report::{Journal, Outlet};
use crate::solution::{Solution, Start};

/// Solves `problem` from `start`. Every failure is a [`Status`](crate::Status) in the solution.
pub fn solve(problem: &mut dyn Problem, start: Start<'_>, options: &Options) -> Solution {
    let settings = options.resolve();
    let console = Outlet::stream(settings.output.print_level, |_, text| {
        let _ = std::io::stdout().write_all(text.as_bytes());
    });
    let journal = Journal::new(vec![console], &settings.output);
    journal.opening(options, &settings.output);
    let runtime = Runtime::new(thread_count(settings.general.threads))
        .with_time_limits(settings.termination.max_wall_time, settings.termination.max_cpu_time);
    let mut solution = interior::solve(problem, start, options, &settings, &journal, &runtime);
    solution.statistics.wall_seconds = runtime.wall_seconds();
    solution.statistics.cpu_seconds = runtime.cpu_seconds();
    journal.closing(&solution, &settings.output);
    solution
}

fn thread_count(option: usize) -> usize {
    const MOST_THREADS: usize = 1024;
    // Counting the cores reads several files, which takes longer than a tiny solve.
    static CORES: OnceLock<usize> = OnceLock::new();
    // OpenMP allows a list, with one count for each level of nesting.
    let variable =
        |name| std::env::var(name).ok()?.split(',').next()?.trim().parse().ok().filter(|&count| count > 0);
    (option > 0)
        .then_some(option)
        .or_else(|| variable("RAYON_NUM_THREADS"))
        .or_else(|| variable("OMP_NUM_THREADS"))
        .unwrap_or_else(|| *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from)))
        .min(MOST_THREADS)
}
