//! Builds and runs programs against the shared library.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// An empty directory under Cargo's, which a later run empties again.
pub fn scratch() -> PathBuf {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    let name = format!("interface-{}", COUNT.fetch_add(1, Ordering::Relaxed));
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let _ = std::fs::remove_dir_all(&directory);
    std::fs::create_dir_all(&directory).unwrap();
    directory
}

/// Cargo puts the library beside the test's own executable.
pub fn library_directory() -> PathBuf {
    std::env::current_exe().unwrap().parent().unwrap().to_owned()
}

/// Standard output of a command that must succeed and write nothing to standard error.
pub fn output(command: &mut Command) -> String {
    let output =
        command.output().unwrap_or_else(|error| panic!("{command:?}: {error}; `make test` installs it"));
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(
        output.status.success() && stderr.is_empty(),
        "{command:?}: {}\n{stdout}\n{stderr}",
        output.status
    );
    stdout.into_owned()
}

/// A command that runs in a new directory, and finds the library by its run path alone.
pub fn command(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new(program);
    command.current_dir(scratch()).env_remove("LD_LIBRARY_PATH");
    command
}

pub fn c_compiler() -> Command {
    let target = format!("{}-unknown-linux-gnu", std::env::consts::ARCH);
    cc::Build::new()
        .host(&target)
        .target(&target)
        .opt_level(0)
        .debug(true)
        .cargo_metadata(false)
        .get_compiler()
        .to_command()
}

pub fn fortran_compiler() -> Command {
    let mut compiler = Command::new("gfortran");
    compiler.args(["-g", "-Wno-unused-dummy-argument", "-Wno-unused-parameter"]);
    compiler
}

pub fn build(compiler: &mut Command, sources: &[impl AsRef<str>]) -> PathBuf {
    let (directory, library) = (scratch(), library_directory());
    compiler.current_dir(&directory).args(["-Wall", "-Wextra", "-Werror", "-I"]).arg(project("include"));
    compiler.args(sources.iter().map(|source| project(source.as_ref())));
    compiler.arg("-L").arg(&library).arg(format!("-Wl,-rpath,{}", library.display()));
    output(compiler.args(["-linexip", "-lm", "-pthread", "-o", "program"]));
    directory.join("program")
}
