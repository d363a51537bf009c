//! What the table knows about one option, and the check of a value against it.

use std::borrow::Cow;
use std::fmt;

use super::Settings;

pub(crate) type Text = Cow<'static, str>;

/// The options of one chapter of the reference.
pub(crate) struct Topic {
    pub title: &'static str,
    pub specs: &'static [Spec],
}

pub(crate) struct Spec {
    pub name: &'static str,
    pub aliases: &'static [&'static str],
    pub kind: Kind,
    /// An interval such as `(0,inf)` or `[0,1]`; empty for no limit.
    pub range: &'static str,
    /// `None` for an option that is only accepted.
    pub effect: Option<Effect>,
    /// Whether the solver does what this option asks for anyway, so that the log has no reason to warn.
    pub is_met: bool,
}

pub(crate) struct Effect {
    pub doc: &'static str,
    pub default: fn() -> Value,
    pub apply: fn(&mut Settings, &Value),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Number,
    Integer,
    Choice { values: &'static [&'static str], ignored: &'static [&'static str] },
    Text,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Number(f64),
    Integer(i32),
    Text(Text),
}

impl Value {
    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    /// The value as a number, also when it is text in C's or Fortran's notation.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Integer(integer) => Some(f64::from(*integer)),
            Self::Text(text) => text.trim().replace(['d', 'D'], "e").parse().ok(),
        }
    }
}

impl From<&'static str> for Value {
    fn from(text: &'static str) -> Self {
        Self::Text(text.into())
    }
}

impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) if *number == 0.0 || (1e-2..1e4).contains(&number.abs()) => {
                number.fmt(formatter)
            }
            Self::Number(number) => fmt::LowerExp::fmt(number, formatter),
            Self::Integer(integer) => integer.fmt(formatter),
            Self::Text(text) => text.fmt(formatter),
        }
    }
}

impl Spec {
    pub const fn ignored(name: &'static str, kind: Kind, range: &'static str) -> Self {
        Self { name, aliases: &[], kind, range, effect: None, is_met: false }
    }

    pub const fn met(self) -> Self {
        Self { is_met: true, ..self }
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        std::iter::once(self.name).chain(self.aliases.iter().copied())
    }

    /// Whether setting this checked value changes anything.
    pub fn acts_on(&self, value: &Value) -> bool {
        match (self.kind, value.text()) {
            (Kind::Choice { ignored, .. }, Some(text)) if ignored.contains(&text) => false,
            _ => self.effect.is_some() || self.is_met,
        }
    }

    /// The value in the option's own type and spelling, if it is allowed. No conversion loses anything.
    pub fn check(&self, value: &Value) -> Option<Value> {
        let in_range = || value.number().filter(|&number| contains(self.range, number));
        match self.kind {
            Kind::Number => in_range().map(Value::Number),
            Kind::Integer => {
                in_range().filter(|&n| f64::from(n as i32) == n).map(|n| Value::Integer(n as i32))
            }
            Kind::Choice { values, ignored } => {
                let text = value.text()?.trim();
                values
                    .iter()
                    .chain(ignored)
                    .find(|known| known.eq_ignore_ascii_case(text))
                    .map(|&known| known.into())
            }
            Kind::Text => value.text().map(|_| value.clone()),
        }
    }

    /// What the option takes, in words.
    pub fn allowed(&self) -> String {
        let within = if self.range.is_empty() { "" } else { " in " };
        match self.kind {
            Kind::Number => format!("a number{within}{}", self.range),
            Kind::Integer => format!("an integer{within}{}", self.range),
            Kind::Choice { values, ignored } => format!("one of {}", [values, ignored].concat().join(", ")),
            Kind::Text => "any text".to_owned(),
        }
    }
}

/// Whether `number` lies in the interval. As in Ipopt, an infinite end admits infinity; nothing admits NaN.
fn contains(range: &str, number: f64) -> bool {
    let Some((lower, upper)) = range.split_once(',') else { return !number.is_nan() };
    let end = |text: &str| text.trim_matches(['(', '[', ']', ')']).parse().unwrap_or(f64::NAN);
    let reaches = |end: f64, closed: bool| number == end && (closed || end.is_infinite());
    (number > end(lower) || reaches(end(lower), lower.starts_with('[')))
        && (number < end(upper) || reaches(end(upper), upper.ends_with(']')))
}

/// A type that a field of the settings may have.
pub(crate) trait Field: Sized {
    const KIND: Kind;

    /// `None` for a value that has no effect.
    fn from_value(value: &Value) -> Option<Self>;

    fn into_value(self) -> Value;
}

impl Field for f64 {
    const KIND: Kind = Kind::Number;

    fn from_value(value: &Value) -> Option<Self> {
        value.number()
    }

    fn into_value(self) -> Value {
        Value::Number(self)
    }
}

impl Field for i32 {
    const KIND: Kind = Kind::Integer;

    fn from_value(value: &Value) -> Option<Self> {
        value.number().map(|number| number as Self)
    }

    fn into_value(self) -> Value {
        Value::Integer(self)
    }
}

impl Field for usize {
    const KIND: Kind = Kind::Integer;

    fn from_value(value: &Value) -> Option<Self> {
        value.number().map(|number| number as Self)
    }

    fn into_value(self) -> Value {
        Value::Integer(i32::try_from(self).unwrap_or(i32::MAX))
    }
}

impl Field for bool {
    const KIND: Kind = Kind::Choice { values: &["yes", "no"], ignored: &[] };

    fn from_value(value: &Value) -> Option<Self> {
        value.text().map(|text| text == "yes")
    }

    fn into_value(self) -> Value {
        if self { "yes" } else { "no" }.into()
    }
}

impl Field for Text {
    const KIND: Kind = Kind::Text;

    fn from_value(value: &Value) -> Option<Self> {
        value.text().map(|text| text.to_owned().into())
    }

    fn into_value(self) -> Value {
        Value::Text(self)
    }
}
