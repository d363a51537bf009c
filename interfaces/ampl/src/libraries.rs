//! Which libraries of external functions are loaded.

use std::path::{Path, PathBuf};

use inexip_nl::Functions;

use crate::console::complain;
use crate::keywords::split_value;

pub const USAGE: &str = "\
-iFILE and -i FILE import functions from the shared library FILE, or from amplfunc.dll if FILE is a directory.
-i- imports none. FILE may list several libraries, each on a line of its own or in quotes.
Without -i the list is the variable ampl_funclibs, or else AMPLFUNC, or else amplfunc.dll in the working directory.";

const DEFAULT_NAME: &str = "amplfunc.dll";

/// `imports` are the values of `-i`. A library that fails is only reported, since the model may not need it.
pub fn load(imports: &[String]) -> Functions {
    let variable = |name| {
        let list = std::env::var_os(name)?.into_string();
        let list = list.inspect_err(|_| complain!("inexip: the variable {name} is not UTF-8")).ok();
        list.filter(|list| !list.trim().is_empty())
    };
    let list = Some(imports.join("\n")).filter(|list| !list.is_empty());
    let list = list.or_else(|| variable("ampl_funclibs")).or_else(|| variable("AMPLFUNC"));
    let list =
        list.or_else(|| Path::new(DEFAULT_NAME).is_file().then(|| DEFAULT_NAME.into())).unwrap_or_default();
    let (mut functions, mut loaded) = (Functions::default(), Vec::new());
    for path in names(&list).into_iter().filter(|&name| name != "-").map(locate) {
        if !loaded.contains(&path) {
            functions.load(&path).unwrap_or_else(|error| complain!("inexip: {error}"));
            loaded.push(path);
        }
    }
    functions
}

fn names(list: &str) -> Vec<&str> {
    let mut names = Vec::new();
    for mut line in list.lines().map(str::trim) {
        while line.starts_with(['"', '\'']) {
            let (name, rest) = split_value(line);
            names.push(name);
            line = rest.trim_start();
        }
        names.extend(Some(line).filter(|name| !name.is_empty()));
    }
    names
}

/// A name that is no file is left to the system's search.
fn locate(name: &str) -> PathBuf {
    let candidates = [name.into(), Path::new(name).join(DEFAULT_NAME), format!("{name}.dll").into()];
    let found = candidates.into_iter().find(|path: &PathBuf| path.is_file());
    found.and_then(|path| std::path::absolute(path).ok()).unwrap_or_else(|| name.into())
}
