//! The executable that AMPL and Pyomo call: `inexip [flags] STUB[.nl] [-AMPL] [name=value ...]`.

mod bounds_file;
mod command_line;
mod console;
mod keywords;
mod libraries;
mod listing;
mod memory;
mod problem;
mod signals;
mod solution;
mod time_limits;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use command_line::{Job, Request};
use console::{complain, say};
use inexip_loader::{Library, Solver};
use inexip_nl::{Evaluator, Functions, Model};
use keywords::{Keywords, WRITE_FILE};
use time_limits::TimeLimits;

/// Why the process ends with a status other than 0. Callers then read no `.sol` file, so no run that has written
/// one does.
enum Fault {
    /// With this message, and status 1.
    Stated(String),
    /// With this status. The cause has been printed.
    Printed(u8),
}

impl<E: ToString> From<E> for Fault {
    fn from(error: E) -> Self {
        Self::Stated(error.to_string())
    }
}

/// Ipopt's exit status for options that it cannot start with.
const BAD_OPTIONS: u8 = 155;

fn main() -> ExitCode {
    signals::survive_file_size_limit();
    exit_status(run()).into()
}

fn exit_status(result: Result<(), Fault>) -> u8 {
    match result {
        Ok(()) => 0,
        Err(Fault::Printed(status)) => status,
        Err(Fault::Stated(message)) => {
            complain!("inexip: {message}");
            1
        }
    }
}

fn run() -> Result<(), Fault> {
    let request = command_line::parse(std::env::args_os().skip(1))?;
    // Whatever goes wrong from here on, an earlier answer must not pass for this one.
    if let Request::Solve(job) = &request
        && (job.is_for_ampl || job.wants_file)
    {
        remove_stale(&job.solution_file)?;
    }
    memory::claim_stack();
    let library = Library::find(&library_directories())?;
    memory::require_headroom();
    match request {
        Request::Solve(job) => return solve(&job, library),
        Request::Version => listing::version(library),
        Request::Usage => say!("{}", command_line::USAGE),
        Request::ImportUsage => say!("{}", libraries::USAGE),
        Request::UsualOptions => listing::keywords(library, true),
        Request::AllOptions => listing::keywords(library, false),
        Request::OptionReference => listing::reference(library),
        Request::Functions(imports) => listing::functions(&libraries::load(&imports)),
    }
    Ok(console::check_output()?)
}

fn library_directories() -> Vec<PathBuf> {
    let executable = std::env::current_exe().and_then(fs::canonicalize).unwrap_or_default();
    executable
        .parent()
        .into_iter()
        .flat_map(|directory| [directory.join("../lib"), directory.to_owned()])
        .collect()
}

fn solve(job: &Job, library: &'static Library) -> Result<(), Fault> {
    let solver = Solver::new(library);
    let mut keywords = Keywords::new(job, &solver);
    let were_valid = keywords.read_all();
    let solution_file = (job.is_for_ampl || keywords.wanted & WRITE_FILE != 0).then_some(&*job.solution_file);
    // Only now is it known whether a keyword asks for the file.
    solution_file.map_or(Ok(()), remove_stale)?;
    if !were_valid {
        return Err(Fault::Printed(1));
    }
    read_options_file(&solver)?;

    let (limits, settings) = (TimeLimits::start(&solver), problem::settings(&solver));
    let mut model = Model::read(&job.model_file)?;
    if let Some(path) = &job.bounds_file {
        bounds_file::apply(path, &mut model)?;
    }
    if model.header.complementarities > 0 {
        return Err("Complementarity constraints are not supported.".into());
    } else if model.header.integer_variables > 0 {
        say!("Warning: {} integer variables are treated as continuous.", model.header.integer_variables);
    }
    let functions =
        if model.header.functions > 0 { libraries::load(&job.imports) } else { Functions::default() };
    let deliver = |status, point| {
        let solution = solution::Solution::new(&model, library, status, point);
        solution_file.map_or(Ok(()), |path| write_whole(path, &solution.file()))?;
        if !job.is_for_ampl {
            solution.show(keywords.wanted);
        }
        solution_file.map_or_else(console::check_output, |_| Ok(())).map_err(Fault::Stated)
    };
    let evaluator = limits.watch(
        || Evaluator::new(&model, &functions, settings),
        |status| {
            complain!("inexip: the time limit passed before the model was prepared");
            std::process::exit(exit_status(deliver(status, problem::unevaluated_start(&model))).into())
        },
    )?;
    memory::require_headroom();
    limits.hand_over(&solver)?;
    let (status, point) = problem::solve(&model, evaluator, &solver, keywords.halts_on_error)?;
    deliver(status, point)
}

fn write_whole(path: &Path, contents: &[u8]) -> Result<(), String> {
    fs::write(path, contents).map_err(|error| {
        drop(remove_stale(path));
        format!("can't write {}: {error}", path.display())
    })
}

fn remove_stale(path: &Path) -> Result<(), String> {
    // A link or a device stays, and a folder that cannot be changed may still let the file be emptied.
    let removal = match fs::symlink_metadata(path) {
        _ if !path.is_file() => Ok(()),
        Ok(entry) if entry.is_file() => fs::remove_file(path).or_else(|_| fs::write(path, "")),
        _ => fs::write(path, ""),
    };
    removal.map_err(|error| format!("can't replace {}: {error}", path.display()))
}

/// Before the solve, since the file may change how the model is prepared.
fn read_options_file(solver: &Solver) -> Result<(), Fault> {
    let file = solver.option("option_file_name").filter(|file| !file.is_empty());
    let Some(Err(cause)) = file.map(|file| solver.read_options_file(&file)) else { return Ok(()) };
    console::repeat_if_silent(solver, &cause);
    // These are the words that Pyomo's users search the log for.
    if let Some((name, _)) = cause.split_once("no option \"").and_then(|(_, rest)| rest.split_once('"')) {
        say!("Read Option: \"{name}\". It is not a valid option.");
    }
    say!("OPTION_INVALID\n\nEXIT: Invalid option encountered.");
    Err(Fault::Printed(BAD_OPTIONS))
}
