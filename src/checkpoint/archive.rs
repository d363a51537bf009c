//! The solver's state as named arrays of 64-bit words.
//!
//! One `keep` function both writes and reads a value, so that the two cannot disagree.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::keys::Key;

pub(super) type Fields = BTreeMap<String, Vec<u64>>;

#[derive(Default)]
pub(crate) struct Archive {
    pub(super) fields: Fields,
    is_reading: bool,
    /// The names of the enclosing values, each followed by a dot.
    prefix: String,
    /// The first way in which what is read does not fit.
    pub(super) mismatch: Option<String>,
}

/// A part of the solver's state.
pub(crate) trait Keep {
    fn keep(&mut self, archive: &mut Archive);
}

/// Keeps fields of a struct, each under its [`Key`], and all of them `in` another if one is given.
macro_rules! keep {
    ($archive:ident, $owner:ident: $($field:ident as $key:ident),+) => {
        $($archive.keep($crate::checkpoint::Key::$key, &mut $owner.$field);)+
    };
    ($archive:ident, $owner:ident in $outer:ident: $($fields:tt)+) => {
        $archive.within($crate::checkpoint::Key::$outer, |archive| {
            keep!(archive, $owner: $($fields)+);
        })
    };
}
pub(crate) use keep;

impl Archive {
    pub(super) fn reading(fields: Fields) -> Self {
        Self { fields, is_reading: true, ..Self::default() }
    }

    pub fn is_reading(&self) -> bool {
        self.is_reading
    }

    pub fn keep(&mut self, key: Key, value: &mut (impl Keep + ?Sized)) {
        self.within(key, |archive| value.keep(archive));
    }

    pub fn within(&mut self, key: Key, keep: impl FnOnce(&mut Self)) {
        self.under(key.0, keep);
    }

    fn under(&mut self, name: &str, keep: impl FnOnce(&mut Self)) {
        let outer = self.prefix.len();
        self.prefix.extend([name, "."]);
        keep(self);
        self.prefix.truncate(outer);
    }

    /// Keeps a value that may be absent. `blank` makes one of the right size to read into.
    pub fn keep_optional<T: Keep>(&mut self, key: Key, value: &mut Option<T>, blank: impl FnOnce() -> T) {
        let mut is_present = value.is_some();
        self.keep(key, &mut is_present);
        if is_present {
            self.within(key, |archive| archive.keep(Key::VALUE, value.get_or_insert_with(blank)));
        } else {
            *value = None;
        }
    }

    /// Keeps a list whose length may change. `blank` makes an item of the right size to read into.
    pub fn keep_list<T: Keep>(&mut self, key: Key, list: &mut VecDeque<T>, blank: impl FnMut() -> T) {
        let mut length = list.len();
        self.keep(key, &mut length);
        if self.is_reading {
            list.resize_with(length.min(self.fields.len()), blank);
        }
        self.within(key, |archive| {
            list.iter_mut()
                .enumerate()
                .for_each(|(k, item)| archive.under(&k.to_string(), |archive| item.keep(archive)))
        });
    }

    /// Writes a number that describes the problem or the method, or checks that it is the same.
    pub fn expect(&mut self, key: Key, expected: usize, difference: impl FnOnce(usize) -> String) {
        let mut found = expected;
        self.keep(key, &mut found);
        if found != expected {
            self.refuse(difference(found));
        }
    }

    pub fn refuse(&mut self, cause: String) {
        self.mismatch.get_or_insert(cause);
    }

    /// Writes `words`, or returns those read, which must have this `length` if one is given.
    fn exchange(&mut self, words: impl Iterator<Item = u64>, length: Option<usize>) -> Option<Vec<u64>> {
        let name = self.prefix.trim_end_matches('.').to_owned();
        if !self.is_reading {
            self.fields.insert(name, words.collect());
            return None;
        }
        let found =
            self.fields.remove(&name).filter(|words| length.is_none_or(|length| words.len() == length));
        if found.is_none() {
            self.refuse(format!("it was written with other options, and has no \"{name}\" that suits these"));
        }
        found
    }
}

/// A value that fits in one word.
trait Word: Copy {
    fn to_word(self) -> u64;
    fn from_word(word: u64) -> Self;
}

macro_rules! words {
    ($($Type:ty: $to:expr, $from:expr;)+) => {$(
        impl Word for $Type {
            fn to_word(self) -> u64 {
                $to(self)
            }

            fn from_word(word: u64) -> Self {
                $from(word)
            }
        }

        impl Keep for $Type {
            fn keep(&mut self, archive: &mut Archive) {
                std::slice::from_mut(self).keep(archive);
            }
        }
    )+};
}

words! {
    f64: f64::to_bits, f64::from_bits;
    u64: u64::from, u64::from;
    u32: u64::from, |word| word as u32;
    usize: |value| value as u64, |word| word as usize;
    bool: u64::from, |word| word != 0;
    char: u64::from, |word| char::from(word as u8);
}

impl<T: Word> Keep for [T] {
    fn keep(&mut self, archive: &mut Archive) {
        let words = archive.exchange(self.iter().map(|value| value.to_word()), Some(self.len()));
        self.iter_mut().zip(words.unwrap_or_default()).for_each(|(value, word)| *value = T::from_word(word));
    }
}

/// A vector keeps its length, unless it is wrapped in [`AnyLength`].
impl<T: Word> Keep for Vec<T> {
    fn keep(&mut self, archive: &mut Archive) {
        self[..].keep(archive);
    }
}

impl Keep for Arc<Vec<f64>> {
    fn keep(&mut self, archive: &mut Archive) {
        if let Some(words) = archive.exchange(self.iter().map(|value| value.to_bits()), Some(self.len())) {
            *self = Arc::new(words.into_iter().map(f64::from_bits).collect());
        }
    }
}

pub(crate) struct AnyLength<'a, T>(pub &'a mut Vec<T>);

impl<T: Word> Keep for AnyLength<'_, T> {
    fn keep(&mut self, archive: &mut Archive) {
        if let Some(words) = archive.exchange(self.0.iter().map(|value| value.to_word()), None) {
            *self.0 = words.into_iter().map(T::from_word).collect();
        }
    }
}

impl<T: Keep> Keep for Box<T> {
    fn keep(&mut self, archive: &mut Archive) {
        T::keep(self, archive);
    }
}
