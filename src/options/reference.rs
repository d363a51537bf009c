//! The reference of all options, in Markdown: `docs/options.md` and `print_options_documentation`.

use super::spec::{Field, Kind, Spec};
use super::{Preset, TOPICS, specs};

const INTRODUCTION: &str = "\
# Options

Set an option by a call (`AddIpoptStrOption` and its relatives, or `Options::set` in Rust), or in the file `ipopt.opt`
as `name value`. The file wins. Names and listed values may have any case. `resto.NAME` sets an option for the
restoration phase alone. Any `linear_solver` name selects our own factorization.

`make generate` writes this page from `src/options/table/`.
";

const WIDTH: usize = 118;

pub(crate) fn reference() -> String {
    let mut page = INTRODUCTION.to_owned();
    for topic in TOPICS {
        page +=
            &format!("\n## {}\n\n| option | default | values | meaning |\n|---|---|---|---|\n", topic.title);
        page.extend(topic.specs.iter().filter_map(row));
    }
    page += "\n## Presets\n\n| preset | the defaults that it changes |\n|---|---|\n";
    if let Kind::Choice { values: names, .. } = Preset::KIND {
        for &name in names {
            let values: Vec<_> = Preset::from_value(&name.into())
                .into_iter()
                .flat_map(|preset| preset.values(false))
                .collect();
            let last = values
                .iter()
                .enumerate()
                .filter(|&(k, own)| values[k + 1..].iter().all(|later| later.0 != own.0));
            let changes: Vec<_> = last.map(|(_, (name, value))| format!("`{name}={value}`")).collect();
            let changes = if changes.is_empty() { "none".to_owned() } else { changes.join(", ") };
            page += &format!("| `{name}` | {changes} |\n");
        }
    }
    let met: Vec<_> = specs().filter(|spec| spec.is_met).map(|spec| format!("`{}`", spec.name)).collect();
    page += "\n## Always met\n\nDerivatives are always checked for NaN, and dependent constraints are always solved. So these change nothing:\n\n";
    page += &format!("{}\n", met.join(" "));
    page += "\n## Accepted without effect\n\n";
    page += "These options of Ipopt are checked and accepted, and the log says that they have no effect here.\n\n";
    let mut line = String::new();
    for spec in specs().filter(|spec| spec.effect.is_none() && !spec.is_met) {
        if line.len() + spec.name.len() + 3 > WIDTH {
            page += &format!("{}\n", std::mem::take(&mut line).trim_end());
        }
        line += &format!("`{}` ", spec.name);
    }
    page + line.trim_end() + "\n"
}

fn row(spec: &Spec) -> Option<String> {
    let effect = spec.effect.as_ref()?;
    let quoted = |names: &[&str]| names.iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ");
    let values = match spec.kind {
        Kind::Choice { values, ignored: [] } => quoted(values),
        Kind::Choice { values, ignored } => {
            format!("{}; without effect: {}", quoted(values), quoted(ignored))
        }
        _ => spec.allowed(),
    };
    let default = (effect.default)().to_string();
    let default = if default.is_empty() { "empty".to_owned() } else { format!("`{default}`") };
    let aliases = if spec.aliases.is_empty() {
        String::new()
    } else {
        format!(" Also set by {}.", quoted(spec.aliases))
    };
    Some(format!("| `{}` | {default} | {values} | {}{aliases} |\n", spec.name, effect.doc.trim()))
}
