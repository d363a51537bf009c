//! The tutorials give the right answers, Valgrind finds no error or lost block in them, and traps change nothing.

use std::path::Path;

use crate::support::{build, c_compiler, command, fortran_compiler, output};

fn under_valgrind(program: &Path, arguments: &[&str]) -> String {
    let flags = ["-q", "--leak-check=full", "--error-exitcode=1"];
    output(command("valgrind").args(flags).arg(program).args(arguments).env("RAYON_NUM_THREADS", "1"))
}

#[test]
fn hs071_in_c_and_in_fortran() {
    let in_c = build(&mut c_compiler(), &["c-examples/hs071.c"]);
    let in_fortran = build(&mut fortran_compiler(), &["fortran-examples/hs071.f"]);
    for program in [in_c, in_fortran] {
        let log = under_valgrind(&program, &[]);
        assert!(log.contains("No errors detected by derivative checker."), "{log}");
        assert!(
            log.contains("f = 17.014017") && log.contains("x = 1.000000 4.743000 3.821150 1.379408"),
            "{log}"
        );
    }
}

#[test]
fn both_kinds_of_step_heat_the_cube_alike() {
    let program = build(&mut fortran_compiler(), &["include/inexip.f90", "fortran-examples/heating.f90"]);
    let printed = under_valgrind(&program, &["5"]);
    let after = |label: &str| -> Vec<f64> {
        printed
            .split(label)
            .skip(1)
            .map(|rest| rest.split_whitespace().next().unwrap().parse().unwrap())
            .collect()
    };
    let (objectives, krylov) = (after("objective"), after("Krylov iterations"));
    assert!(
        (objectives[0] / objectives[1] - 1.0).abs() < 1e-5 && krylov[0] == 0.0 && krylov[1] > 0.0,
        "{printed}"
    );
}

/// What an example prints with each kind of step, without its times.
fn results(program: &Path, (name, size): (&str, &str), has_traps: bool) -> [String; 2] {
    ["no", "yes"].map(|inexact| {
        let mut run = command(program);
        // `matrix_free` can take no direct steps.
        let way = if name == "matrix_free" && inexact == "no" { "auto" } else { inexact };
        let options = run.get_current_dir().unwrap().join("ipopt.opt");
        std::fs::write(options, format!("threads 2 start_affine_step no inexact_algorithm {way}")).unwrap();
        let log = output(run.arg(size).envs(has_traps.then_some(("TRAPS", "yes"))));
        log.lines().filter_map(|line| line.split("seconds").next()).collect::<Vec<_>>().join("\n")
    })
}

#[test]
fn traps_change_no_result_of_a_c_example() {
    let sizes = [("radiation", "6"), ("server_room", "10"), ("hyperthermia", "7"), ("groundwater", "5")];
    for (name, size) in sizes.into_iter().chain([("matrix_free", "8"), ("topology", "4"), ("hs071", "")]) {
        let program =
            build(&mut c_compiler(), &[&format!("c-examples/{name}.c"), "tests/interface/c/traps.c"]);
        assert_eq!(results(&program, (name, size), true), results(&program, (name, size), false), "{name}");
    }
}

#[test]
fn traps_change_no_result_of_a_fortran_example() {
    for sources in
        [&["fortran-examples/hs071.f"][..], &["include/inexip.f90", "fortran-examples/heating.f90"]]
    {
        let [with, without] = ["-ffpe-trap=invalid,zero,overflow", "-ffpe-trap="]
            .map(|flag| results(&build(fortran_compiler().arg(flag), sources), (sources[0], "6"), false));
        assert_eq!(with, without);
    }
}
