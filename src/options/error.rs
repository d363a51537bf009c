//! Why an option was refused, in words that say what to do.

use std::fmt;

use super::spec::{Kind, Spec, Value};
use super::table;

/// The most characters of the user's own text that a message repeats.
const LONGEST_QUOTE: usize = 80;

/// An option or an options file was refused. Its message names the cause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OptionError(pub(super) String);

impl OptionError {
    pub(super) fn unknown(name: &str) -> Self {
        let name = shorten(name);
        let lower = name.to_ascii_lowercase();
        let nearest = table::specs()
            .flat_map(Spec::names)
            .min_by_key(|known| edit_distance(lower.as_bytes(), known.as_bytes()));
        Self(format!(
            "There is no option \"{name}\". The nearest name is \"{}\".",
            nearest.unwrap_or_default()
        ))
    }

    pub(super) fn bad_value(spec: &Spec, value: &Value) -> Self {
        let numeric = matches!(spec.kind, Kind::Number | Kind::Integer);
        let value = shorten(&value.to_string());
        let hint = if numeric && value.contains(',') { " Write a decimal point, and no comma." } else { "" };
        Self(format!("Option \"{}\" takes {}, not \"{value}\".{hint}", spec.name, spec.allowed()))
    }
}

impl fmt::Display for OptionError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for OptionError {}

fn shorten(text: &str) -> String {
    match text.char_indices().nth(LONGEST_QUOTE) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

/// Levenshtein's distance, where a substitution counts as a deletion and an insertion.
fn edit_distance(from: &[u8], to: &[u8]) -> usize {
    let mut row: Vec<usize> = (0..=to.len()).collect();
    for letter in from {
        let mut diagonal = row[0];
        row[0] += 1;
        for (j, other) in to.iter().enumerate() {
            let distance = if letter == other { diagonal } else { 1 + row[j].min(row[j + 1]) };
            diagonal = std::mem::replace(&mut row[j + 1], distance);
        }
    }
    row[to.len()]
}
