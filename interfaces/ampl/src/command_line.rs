//! The flags that every AMPL solver has, and Ipopt's.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use crate::console::complain;

pub const USAGE: &str = "\
usage: inexip [flags] stub[.nl] [-AMPL] [name=value ...]
Solves the nonlinear program in stub.nl. Options come from the variables ipopt_options and inexip_options,
from the assignments (name=value), and from the file ipopt.opt; each of these beats those before it.

  -s               write stub.sol, as -AMPL does
  -oFILE           write the solution to FILE
  -bFILE           take the variables' bounds and start from FILE
  -iFILE           import functions from FILE; -i? says more
  -e               do not echo the assignments
  -u               list the imported functions
  -=               list the usual options
  --options        list all options
  --print-options  list all options with their defaults and values
  -v, --version    print the version
  -?, --help       print this
  --               end the flags";

pub enum Request {
    Solve(Job),
    Version,
    Usage,
    ImportUsage,
    UsualOptions,
    AllOptions,
    OptionReference,
    Functions(Vec<String>),
}

#[derive(Default)]
pub struct Job {
    pub model_file: PathBuf,
    pub solution_file: PathBuf,
    pub bounds_file: Option<PathBuf>,
    /// The values of `-i`.
    pub imports: Vec<String>,
    pub assignments: Vec<OsString>,
    pub is_for_ampl: bool,
    pub wants_file: bool,
    pub is_quiet: bool,
}

pub fn parse(arguments: impl Iterator<Item = OsString>) -> Result<Request, String> {
    let (mut arguments, mut job) = (arguments.peekable(), Job::default());
    let (mut solution_file, mut lists_functions) = (None, false);
    while let Some(flag) = arguments.next_if(|argument| argument.as_encoded_bytes().starts_with(b"-")) {
        let flag = text(flag)?;
        let mut value = |attached: &str| match attached {
            "" => arguments.next().ok_or_else(|| format!("{flag} needs a file\n{USAGE}")),
            _ => Ok(attached.into()),
        };
        match (&*flag, flag.split_at_checked(2)) {
            ("--", _) => break,
            ("-v" | "--version", _) => return Ok(Request::Version),
            ("-?" | "--help", _) => return Ok(Request::Usage),
            ("-i?", _) => return Ok(Request::ImportUsage),
            ("-=", _) => return Ok(Request::UsualOptions),
            ("--options", _) => return Ok(Request::AllOptions),
            ("--print-options" | "--print-options=text", _) => return Ok(Request::OptionReference),
            ("--print-options=latex" | "--print-options=doxygen", _) => {
                complain!("The format has no effect: the options are listed as plain text.");
                return Ok(Request::OptionReference);
            }
            ("-s", _) => job.wants_file = true,
            ("-e", _) => job.is_quiet = true,
            ("-u", _) => lists_functions = true,
            (_, Some(("-o", attached))) => solution_file = Some(value(attached)?.into()),
            (_, Some(("-b", attached))) => job.bounds_file = Some(value(attached)?.into()),
            (_, Some(("-i", attached))) => job.imports.push(text(value(attached)?)?),
            _ => return Err(format!("bad option {flag}\n{USAGE}")),
        }
    }
    if lists_functions {
        return Ok(Request::Functions(job.imports));
    }
    job.model_file = model_file(&arguments.next().ok_or_else(|| format!("no model is named\n{USAGE}"))?);
    job.wants_file |= solution_file.is_some();
    job.solution_file = solution_file.unwrap_or_else(|| job.model_file.with_extension("sol"));
    for argument in arguments {
        if argument.as_encoded_bytes().starts_with(b"-AMPL") {
            job.is_for_ampl = true
        } else {
            job.assignments.push(argument)
        }
    }
    Ok(Request::Solve(job))
}

/// A name with other characters in place of its bytes would be another file's.
fn text(argument: OsString) -> Result<String, String> {
    argument.into_string().map_err(|argument| format!("the argument {} is not UTF-8", argument.display()))
}

fn model_file(stub: &OsStr) -> PathBuf {
    let longer = PathBuf::from(OsString::from_iter([stub, ".nl".as_ref()]));
    let is_whole_name =
        Path::new(stub).extension().is_some_and(|end| end.eq_ignore_ascii_case("nl")) && !longer.exists();
    if is_whole_name { stub.into() } else { longer }
}
