//! The committed header and reference are those that the source gives. `make generate` rewrites them.

use crate::chain::Chain;
use crate::support::project;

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

#[test]
fn the_reference_of_options_is_current() {
    let (_, log) = Chain::default().solve(&[("print_options_documentation", "yes")]);
    keep_current(
        "docs/options.md",
        &log[log.find("# Options").unwrap()..log.find("\nThis is inexip").unwrap()],
    );
}
