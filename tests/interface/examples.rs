//! The tutorials give the right answers, and Valgrind finds no error or lost block in them.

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
