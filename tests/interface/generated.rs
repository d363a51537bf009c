//! The committed header and reference are those that the source gives. `make generate` rewrites them.

use inexip::{EvalError, Options, Problem, Start};

use crate::support::{project, scratch};

fn keep_current(path: &str, text: &str) {
    if std::env::var_os("INEXIP_GENERATE").is_some() {
        std::fs::write(project(path), text).unwrap();
    }
    assert!(std::fs::read_to_string(project(path)).unwrap() == text, "{path} is stale: run `make generate`");
}

#[test]
fn the_header_is_current() {
    let config = cbindgen::Config::from_file(project("src/ffi/cbindgen.toml")).unwrap();
    let bindings =
        cbindgen::Builder::new().with_config(config).with_src(project("src/ffi/mod.rs")).generate();
    let mut header = Vec::new();
    bindings.unwrap().write(&mut header);
    keep_current("include/inexip.h", &String::from_utf8(header).unwrap());
}

struct Parabola;

impl Problem for Parabola {
    fn variable_bounds(&self) -> (&[f64], &[f64]) {
        (&[-1.0], &[1.0])
    }

    fn objective(&mut self, x: &[f64]) -> Result<f64, EvalError> {
        Ok(x[0] * x[0])
    }

    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<(), EvalError> {
        gradient[0] = 2.0 * x[0];
        Ok(())
    }
}

#[test]
fn the_reference_of_options_is_current() {
    let path = scratch().join("log");
    let mut options = Options::new();
    options.set("print_level", "0").unwrap().set("file_print_level", "5").unwrap();
    options
        .set("print_options_documentation", "yes")
        .unwrap()
        .set("output_file", path.to_str().unwrap())
        .unwrap();
    inexip::solve(&mut Parabola, Start::new(&[0.5]), &options);
    let log = std::fs::read_to_string(path).unwrap();
    keep_current(
        "docs/options.md",
        &log[log.find("# Options").unwrap()..log.find("\nThis is inexip").unwrap()],
    );
}
