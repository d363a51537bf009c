//! Lays out what the wheel carries beside this module: the solver's shared library, the headers and the executable.
//!
//! Cargo cannot depend on a library's or a program's file, so another Cargo builds them, in a directory of its own.
//! `INEXIP_PREBUILT` names a directory that has both already.

use std::env::{var, var_os};
use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-env-changed=INEXIP_PREBUILT");
    if var_os("CARGO_FEATURE_BUNDLE").is_none() {
        return Ok(());
    }
    let (root, out) = (Path::new(&var("CARGO_MANIFEST_DIR")?).join("../.."), PathBuf::from(var("OUT_DIR")?));
    let built = match var_os("INEXIP_PREBUILT") {
        Some(directory) => directory.into(),
        None => build(&root, &out)?,
    };
    let (library, executable) = match &*var("CARGO_CFG_TARGET_OS")? {
        "windows" => ("inexip.dll", "inexip.exe"),
        "macos" => ("libinexip.dylib", "inexip"),
        _ => ("libinexip.so", "inexip"),
    };
    let mut files = vec![("lib", built.join(library)), ("bin", built.join(executable))];
    for directory in ["include", "interfaces/cpp"] {
        for entry in fs::read_dir(root.join(directory))? {
            files.push(("include", entry?.path()));
        }
    }
    for (folder, file) in files.into_iter().filter(|(_, file)| !file.is_dir()) {
        println!("cargo::rerun-if-changed={}", file.display());
        fs::create_dir_all(out.join(folder))?;
        let copy = out.join(folder).join(file.file_name().unwrap_or_default());
        fs::copy(&file, copy).map_err(|error| format!("{}: {error}", file.display()))?;
    }
    Ok(())
}

/// Returns the directory of the results.
fn build(root: &Path, out: &Path) -> Result<PathBuf, Box<dyn Error>> {
    for source in [
        "Cargo.toml",
        "Cargo.lock",
        "src",
        "include",
        "interfaces/ampl",
        "interfaces/loader",
        "interfaces/nl",
    ] {
        println!("cargo::rerun-if-changed={}", root.join(source).display());
    }
    // `out` is PROFILE/build/PACKAGE/out, and changes with this package's settings.
    let (directory, target) = (out.ancestors().nth(3).unwrap_or(out).join("bundle"), var("TARGET")?);
    // Without an install name, a program on macOS would look for the library where it was built.
    let commands: &[&str] = match &*var("CARGO_CFG_TARGET_OS")? {
        "macos" => &[
            "rustc -p inexip --lib -- -Clink-arg=-Wl,-install_name,@rpath/libinexip.dylib",
            "build -p inexip-ampl",
        ],
        _ => &["build -p inexip -p inexip-ampl"],
    };
    for command in commands {
        let (mut cargo, mut words) = (Command::new(var("CARGO")?), command.split(' '));
        cargo.args(words.next()).args(["--release", "--locked", "--target", &target, "--target-dir"]);
        if !cargo.arg(&directory).args(words).current_dir(root).status()?.success() {
            return Err("the solver could not be built".into());
        }
    }
    Ok(directory.join(target).join("release"))
}
