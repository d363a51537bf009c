//! Imports go one way: down the layers of `docs/architecture.md`, and in no circle within a folder.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// For each folder with an order, its layers from the lowest up. Entries of one layer do not know each other.
const LAYERS: [(&str, &[&str]); 2] = [
    (
        "",
        &[
            "system",
            "linalg options",
            "problem",
            "solution",
            "checkpoint report distribution",
            "model",
            "kkt derivatives",
            "interior",
            "sequential",
            "run",
            "solver",
            "ffi",
        ],
    ),
    (
        "interior",
        &[
            "iterate filter",
            "state",
            "decrease records algebra newton elastic warm_start",
            "least_squares",
            "ray relaxation saddle barrier step globalization stopping session",
            "phase",
            "restoration persistence",
            "start",
            "recovery track",
            "optimize",
        ],
    ),
];

type Module = Vec<String>;

/// The paths that each module names, in `use` items or in its code.
#[derive(Default)]
struct Sources(BTreeMap<Module, Vec<Vec<String>>>);

impl Sources {
    fn read(&mut self, folder: &Path, module: &[String]) {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_stem().unwrap().to_str().unwrap();
            let own = [module, &[name.to_owned()][..usize::from(name != "mod" && name != "lib")]].concat();
            if name.starts_with("test") {
                continue;
            } else if path.is_dir() {
                self.read(&path, &own);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                self.add(own, &fs::read_to_string(&path).unwrap());
            }
        }
    }

    fn add(&mut self, module: Module, text: &str) {
        let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
        let code: Vec<&str> = lines.map(|line| line.split("//").next().unwrap()).collect();
        let code = code.join(" ");
        let is_word = |c: char| c.is_alphanumeric() || c == '_';
        let mut paths = Vec::new();
        for (at, found) in ["use ", "crate::", "super::"].iter().flat_map(|word| code.match_indices(word)) {
            if !code[..at].ends_with(|c| is_word(c) || c == ':') {
                expand(&mut &code[at + if found == "use " { 4 } else { 0 }..], Vec::new(), &mut paths);
            }
        }
        self.0.insert(module, paths);
    }

    /// The module that defines what `from` calls `path`, through any re-exports. `None` for another crate.
    fn resolve(&self, from: &Module, path: &[String]) -> Option<Module> {
        let mut at = from.clone();
        for (k, word) in path.iter().enumerate() {
            match word.as_str() {
                "crate" => at.clear(),
                "super" => drop(at.pop()),
                "self" => {}
                _ if self.0.contains_key(&[&at, &path[k..=k]].concat()) => at.push(word.clone()),
                _ if k == 0 => return None,
                _ => {
                    let mut passed_on =
                        self.0[&at].iter().filter(|other| other.last() == Some(word) && *other != path);
                    return passed_on.find_map(|other| self.resolve(&at, other)).or(Some(at.clone()));
                }
            }
        }
        Some(at)
    }

    fn faults(&self) -> BTreeSet<String> {
        let mut edges = BTreeSet::new();
        for (from, paths) in &self.0 {
            for to in paths.iter().filter_map(|path| self.resolve(from, path)) {
                let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
                if let (Some(a), Some(b)) = (from.get(shared), to.get(shared)) {
                    edges.insert((from[..shared].join("/"), a.clone(), b.clone()));
                }
            }
        }
        let mut faults = BTreeSet::new();
        for (folder, from, to) in &edges {
            let mut reached = vec![to];
            for k in 0.. {
                let Some(&entry) = reached.get(k) else { break };
                let next =
                    edges.iter().filter(|edge| edge.0 == *folder && edge.1 == *entry).map(|edge| &edge.2);
                reached.extend(next.filter(|entry| !reached.contains(entry)).collect::<Vec<_>>());
            }
            if reached.contains(&from) {
                faults.insert(format!("src/{folder}: {from} and {to} lie on a circle"));
            }
            if let Some((_, layers)) = LAYERS.iter().find(|known| known.0 == folder) {
                let level =
                    |entry: &str| layers.iter().position(|layer| layer.split(' ').any(|name| name == entry));
                if level(to).zip(level(from)).is_none_or(|(to, from)| to >= from) {
                    faults.insert(format!("src/{folder}: {from} imports {to}, which is in no lower layer"));
                }
            }
        }
        faults
    }
}

/// Reads a path, or a tree of them in braces, from the front of `text`.
fn expand(text: &mut &str, mut path: Vec<String>, paths: &mut Vec<Vec<String>>) {
    loop {
        *text = text.trim_start();
        if text.starts_with('{') {
            while text.starts_with(['{', ',']) {
                *text = &text[1..];
                expand(text, path.clone(), paths);
                *text = &text[text.find([',', '}']).unwrap()..];
            }
            *text = &text[1..];
            return;
        }
        let (word, rest) = text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(0));
        path.extend((!word.is_empty()).then(|| word.to_owned()));
        *text = rest.strip_prefix("::").unwrap_or(rest);
        if !rest.starts_with("::") {
            return paths.push(path);
        }
    }
}

fn sources() -> Sources {
    let mut sources = Sources::default();
    sources.read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[]);
    sources
}

#[test]
fn imports_go_one_way() {
    assert_eq!(sources().faults(), BTreeSet::new());
}

#[test]
fn an_import_from_above_and_a_circle_behind_a_re_export_are_found() {
    for (module, text, fault) in [
        (
            "interior/step/direct",
            "use crate::interior::{state::State, barrier::Barrier};",
            "step imports barrier",
        ),
        ("linalg/sparse", "fn f(_: crate::model::Model) {}", "linalg imports model"),
        ("kkt/system", "use super::{Metric, LinearSolver};", "system and solver lie on a circle"),
    ] {
        let mut sources = sources();
        sources.add(module.split('/').map(str::to_owned).collect(), text);
        assert!(sources.faults().iter().any(|found| found.contains(fault)), "{fault}");
    }
}
