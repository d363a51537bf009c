//! Runs the cases in `c/`, and checks what the library exports.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::support::{build, c_compiler, command, library_directory, output, project};

fn build_cases(compiler: &mut Command) -> PathBuf {
    let sources = ["main", "hs071", "poisson", "solving", "faults", "options", "products", "hosting"];
    let sources = sources.iter().chain(&["arithmetic", "jumps", "ranks"]);
    build(compiler, &sources.map(|name| format!("tests/interface/c/{name}.c")).collect::<Vec<_>>())
}

pub static WITH_BOOL: LazyLock<PathBuf> = LazyLock::new(|| build_cases(&mut c_compiler()));
static WITH_INT: LazyLock<PathBuf> = LazyLock::new(|| build_cases(c_compiler().arg("-DINEXIP_INT_BOOL")));

fn run_cases(program: &Path, file: &str) {
    let mut failures = String::new();
    for case in output(command(program).args(["list", file])).lines() {
        let result = command(program).args(["case", case]).output().unwrap();
        let printed = String::from_utf8_lossy(&[result.stdout, result.stderr].concat()).into_owned();
        if !result.status.success() || !printed.is_empty() {
            failures += &format!("\n{case}: {}\n{printed}", result.status);
        }
    }
    assert!(failures.is_empty(), "{failures}");
}

#[test]
fn solving_with_both_widths_of_bool() {
    run_cases(&WITH_BOOL, "solving.c");
    run_cases(&WITH_INT, "solving.c");
}

#[test]
fn faults_with_both_widths_of_bool() {
    run_cases(&WITH_BOOL, "faults.c");
    run_cases(&WITH_INT, "faults.c");
}

#[test]
fn options() {
    run_cases(&WITH_INT, "options.c");
}

#[test]
fn matrix_free_problems() {
    run_cases(&WITH_BOOL, "products.c");
}

#[test]
fn living_in_a_host() {
    run_cases(&WITH_BOOL, "hosting.c");
}

#[test]
fn floating_point_settings() {
    run_cases(&WITH_BOOL, "arithmetic.c");
}

#[test]
fn jumps_out_of_callbacks() {
    run_cases(&WITH_BOOL, "jumps.c");
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn a_warm_second_solve_allocates_nothing_that_grows_with_the_problem() {
    let program = build(&mut c_compiler(), &["tests/interface/c/warm.c"]);
    for extra in ["none", "inequalities", "fixed"] {
        let [small, large] = ["250", "500"].map(|stages| output(command(&program).args([stages, extra])));
        assert_eq!(small, large, "{extra}");
    }
}

#[test]
fn exceptions_in_callbacks() {
    let program =
        build(Command::new("c++").args(["-std=c++17", "-O1"]), &["tests/interface/c/exceptions.cpp"]);
    assert_eq!(output(&mut command(program)), "");
}

#[test]
fn ranks_that_disagree() {
    run_cases(&WITH_BOOL, "ranks.c");
}

#[test]
fn the_library_exports_its_interface_alone() {
    let ipopt = "CreateIpoptProblem FreeIpoptProblem AddIpoptStrOption AddIpoptNumOption AddIpoptIntOption \
        OpenIpoptOutputFile SetIpoptProblemScaling SetIntermediateCallback IpoptSolve GetIpoptCurrentIterate \
        GetIpoptCurrentViolations GetIpoptVersion IpoptGetAvailableLinearSolvers \
        ipcreate_ ipsolve_ ipfree_ ipaddstroption_ ipaddnumoption_ ipaddintoption_ ipopenoutputfile_ ipsetcallback_ \
        ipunsetcallback_ ipsetproblemscaling_ ipgetcurriterate_ ipgetcurrviolations_";
    let manual = std::fs::read_to_string(project("docs/c-interface.md")).unwrap();
    let additions =
        manual.split('`').filter(|word| word.starts_with("Inexip") && word.chars().all(char::is_alphabetic));
    let wanted: BTreeSet<_> =
        ipopt.split_whitespace().chain(additions.filter(|&word| word != "Inexip")).collect();
    let symbols =
        output(command("nm").args(["-D", "--defined-only"]).arg(library_directory().join("libinexip.so")));
    assert_eq!(symbols.lines().filter_map(|line| line.rsplit(' ').next()).collect::<BTreeSet<_>>(), wanted);
}

#[test]
fn every_header_compiles_alone_as_c_and_as_cpp() {
    let headers = std::fs::read_dir(project("include")).unwrap().map(|entry| entry.unwrap().path());
    // The MPI examples compile the one that needs `mpi.h`.
    let is_plain = |path: &std::path::PathBuf| {
        path.extension().is_some_and(|extension| extension == "h") && !path.ends_with("inexip_mpi.h")
    };
    let headers: Vec<_> = headers.filter(is_plain).collect();
    for language in [["-xc", "-std=c99"], ["-xc++", "-std=c++11"]] {
        output(c_compiler().args(["-fsyntax-only", "-Werror"]).args(language).args(&headers));
    }
}

#[test]
fn the_cpp_classes_take_no_name_of_the_programs() {
    let mut compiler = command("c++");
    compiler.args(["-std=c++11", "-fsyntax-only", "-Wall", "-Wextra", "-Werror"]);
    for folder in ["include", "interfaces/cpp"] {
        compiler.arg("-I").arg(project(folder));
    }
    output(compiler.arg(project("tests/interface/c/names.cpp")));
}
