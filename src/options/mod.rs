//! Options: what the user set, by name, and the typed settings that the solver reads.

#[macro_use]
mod declare;
mod conflicts;
mod error;
mod file;
mod implied;
mod presets;
mod reference;
mod shared;
pub(crate) mod spec;
mod table;

use std::fmt;

pub(crate) use conflicts::conflict;
pub use error::OptionError;
pub(crate) use file::{Reading, decode};
pub(crate) use reference::reference;
use spec::{Spec, Value};
pub(crate) use table::*;

/// The options of a solve, under Ipopt's names. `docs/options.md` lists them.
///
/// Names and listed values may have any case. `resto.NAME` sets an option for the restoration phase alone.
///
/// ```
/// let mut options = inexip::Options::new();
/// options.set("mu_strategy", "adaptive")?.set_number("tol", 1e-6)?.set_integer("max_iter", 100)?;
/// assert!(options.set("max_itre", "100").is_err());
/// # Ok::<(), inexip::OptionError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Options {
    entries: Vec<Entry>,
}

/// One value that the user set.
#[derive(Clone)]
pub(crate) struct Entry {
    spec: &'static Spec,
    /// What stood before the option's name, with its dot, in lower case.
    prefix: String,
    pub value: Value,
    /// A value from an options file yields to no later one.
    from_file: bool,
}

const RESTORATION_PREFIX: &str = "resto.";

impl Entry {
    fn new(name: &str, value: &Value, from_file: bool) -> Result<Self, OptionError> {
        let (prefix, spec) = look_up(name)?;
        let value = spec.check(value).ok_or_else(|| OptionError::bad_value(spec, value))?;
        Ok(Self { spec, prefix, value, from_file })
    }

    pub fn name(&self) -> String {
        format!("{}{}", self.prefix, self.spec.name)
    }

    pub fn acts(&self) -> bool {
        is_known(&self.prefix) && self.spec.acts_on(&self.value)
    }

    /// All prefixes that do nothing count as one, so that no file can make the list of entries long.
    fn is(&self, prefix: &str, name: &str) -> bool {
        self.spec.name == name && (self.prefix == prefix || !is_known(&self.prefix) && !is_known(prefix))
    }

    fn apply(&self, settings: &mut Settings) {
        if let Some(effect) = self.spec.effect.as_ref().filter(|_| self.acts()) {
            (effect.apply)(settings, &self.value);
        }
    }
}

impl fmt::Debug for Entry {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}={}", self.name(), self.value)
    }
}

fn is_known(prefix: &str) -> bool {
    matches!(prefix, "" | RESTORATION_PREFIX)
}

/// Splits a name into its prefix and its option.
fn look_up(name: &str) -> Result<(String, &'static Spec), OptionError> {
    let name = name.trim();
    let (prefix, name) = name.split_at(name.rfind('.').map_or(0, |dot| dot + 1));
    let spec = table::find(name).ok_or_else(|| OptionError::unknown(name))?;
    Ok((prefix.to_ascii_lowercase(), spec))
}

impl Options {
    /// Every option at its default.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets an option of any type from text, as an options file would write it.
    pub fn set(&mut self, name: &str, value: &str) -> Result<&mut Self, OptionError> {
        self.set_value(name, &Value::Text(value.to_owned().into()))
    }

    /// Sets a numeric option.
    pub fn set_number(&mut self, name: &str, value: f64) -> Result<&mut Self, OptionError> {
        self.set_value(name, &Value::Number(value))
    }

    /// Sets an integer or a numeric option.
    pub fn set_integer(&mut self, name: &str, value: i32) -> Result<&mut Self, OptionError> {
        self.set_value(name, &Value::Integer(value))
    }

    pub(crate) fn set_value(&mut self, name: &str, value: &Value) -> Result<&mut Self, OptionError> {
        self.insert(Entry::new(name, value, false)?);
        Ok(self)
    }

    pub(crate) fn unset(&mut self, name: &str) -> Result<(), OptionError> {
        let (prefix, spec) = look_up(name)?;
        self.entries.retain(|entry| !entry.is(&prefix, spec.name));
        Ok(())
    }

    fn insert(&mut self, entry: Entry) {
        match self.entries.iter_mut().find(|old| old.is(&entry.prefix, entry.spec.name)) {
            Some(old) if old.from_file => {}
            Some(old) => *old = entry,
            None => self.entries.push(entry),
        }
    }

    pub(crate) fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The value that a solve would take, and whether the user set it. An option without effect has no default.
    pub(crate) fn get(&self, name: &str) -> Result<(Value, bool), OptionError> {
        let (prefix, spec) = look_up(name)?;
        let own = |prefix: &str| self.entries.iter().find(|entry| entry.is(prefix, spec.name));
        if let Some(entry) = own(&prefix).or_else(|| own("")) {
            return Ok((entry.value.clone(), true));
        }
        let preset = self.preset_entries().rfind(|entry| entry.is("", spec.name)).map(|entry| entry.value);
        let default = || spec.effect.as_ref().map_or("".into(), |effect| (effect.default)());
        Ok((preset.unwrap_or_else(default), false))
    }

    /// The defaults, then the preset, then the user's values, then what those imply.
    pub(crate) fn resolve(&self) -> Settings {
        implied::with_implied(self.stated())
    }

    fn stated(&self) -> Settings {
        let mut settings = Settings::default();
        for entry in self.preset_entries() {
            entry.apply(&mut settings);
        }
        self.apply("", &mut settings);
        settings
    }

    /// The same, and then the values of `resto.NAME`.
    pub(crate) fn resolve_restoration(&self) -> Settings {
        let mut settings = self.stated();
        self.apply(RESTORATION_PREFIX, &mut settings);
        implied::with_implied(settings)
    }

    fn apply(&self, prefix: &str, settings: &mut Settings) {
        self.entries.iter().filter(|entry| entry.prefix == prefix).for_each(|entry| entry.apply(settings));
    }

    fn preset_entries(&self) -> impl DoubleEndedIterator<Item = Entry> {
        let mut settings = Settings::default();
        self.apply("", &mut settings);
        let has_hessian = given!(settings.hessian, hessian_approximation)
            .is_some_and(|source| source != HessianApproximation::LimitedMemory);
        settings.general.preset.values(has_hessian).map(|&(name, value)| {
            Entry::new(name, &value.into(), false).expect("a test checks every value of every preset")
        })
    }
}
