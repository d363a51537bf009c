//! Runs the programs in `fortran/`, which print nothing unless a check fails.

use crate::support::{build, command, fortran_compiler, output};

#[test]
fn the_routines_take_handles_of_four_and_of_eight_bytes() {
    for size in ["-DHANDLE_BYTES=4", "-DHANDLE_BYTES=8"] {
        let program = build(
            fortran_compiler().args([size, "-ffree-line-length-none"]),
            &["tests/interface/fortran/routines.F90"],
        );
        assert_eq!(output(&mut command(program)), "");
    }
}

#[test]
fn the_module_covers_the_additions() {
    let sources = ["include/inexip.f90", "tests/interface/fortran/additions.f90"];
    assert_eq!(output(&mut command(build(fortran_compiler().arg("-std=f2018"), &sources))), "");
}
