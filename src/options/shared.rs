//! The options that all ranks of a distributed solve must have in common.

use super::spec::{Spec, Value};
use super::table::TOPICS;
use super::{Entry, Options, RESTORATION_PREFIX};

/// What a rank may choose for itself, beside all that concerns the log.
const OWN: [&str; 5] = ["threads", "option_file_name", "max_iter", "max_wall_time", "max_cpu_time"];
const LOG_TOPIC: &str = "The log";
/// Each rank may have a disk of its own, but all write checkpoints or none.
const OWN_IF_GIVEN: &str = "checkpoint_file";

/// One such option, with this rank's value.
pub(crate) struct Shared {
    pub name: String,
    /// The value, as far as it must be the same.
    pub text: String,
    pub is_set: bool,
    value: Value,
}

fn shared_specs() -> impl Iterator<Item = &'static Spec> {
    let topics = TOPICS.iter().filter(|topic| topic.title != LOG_TOPIC);
    topics.flat_map(|topic| topic.specs).filter(|spec| !OWN.contains(&spec.name))
}

fn text(spec: &Spec, value: &Value) -> String {
    match value.to_string() {
        name if spec.name == OWN_IF_GIVEN && !name.is_empty() => "(a file)".to_owned(),
        text => text,
    }
}

impl Options {
    /// A text that is the same for ranks that set the same, in whatever order and spelling.
    pub(crate) fn digest_of_shared(&self) -> String {
        let is_shared =
            |entry: &&Entry| entry.acts() && shared_specs().any(|spec| spec.name == entry.spec.name);
        let line = |entry: &Entry| format!("{} {}\n", entry.name(), text(entry.spec, &entry.value));
        let mut lines: Vec<_> = self.entries.iter().filter(is_shared).map(line).collect();
        lines.sort();
        lines.concat()
    }

    /// Every shared option, in the same order on all ranks, and then each as restoration sees it.
    pub(crate) fn shared(&self) -> Vec<Shared> {
        let acting = Self { entries: self.entries.iter().filter(|entry| entry.acts()).cloned().collect() };
        let describe = |prefix: &str, spec: &'static Spec| {
            let name = format!("{prefix}{}", spec.name);
            let (value, is_set) = acting.get(&name).ok()?;
            Some(Shared { name, text: text(spec, &value), is_set, value })
        };
        ["", RESTORATION_PREFIX]
            .into_iter()
            .flat_map(|prefix| shared_specs().filter_map(move |spec| describe(prefix, spec)))
            .collect()
    }

    /// Sets an option to the value that it has anyway.
    pub(crate) fn adopt(&mut self, shared: Shared) {
        if let Ok(entry) = Entry::new(&shared.name, &shared.value, false) {
            self.entries.retain(|old| !old.is(&entry.prefix, entry.spec.name));
            self.entries.push(entry);
        }
    }
}
