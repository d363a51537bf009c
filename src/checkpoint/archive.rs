//! The solver's state as named arrays of 64-bit words.
//!
//! One `persist` function both writes and reads a value, so that the two cannot disagree.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::keys::Key;
use super::plausible::{self, MatrixSize};
use crate::linalg::{Interrupt, memory};

pub(super) type Fields = BTreeMap<String, Vec<u64>>;

#[derive(Default)]
pub(crate) struct Archive {
    pub(super) fields: Fields,
    is_reading: bool,
    /// The names of the enclosing values, each followed by a dot.
    prefix: String,
    /// The first way in which what is read does not fit.
    pub(super) mismatch: Option<String>,
    /// Why what is written is not whole.
    pub(super) shortage: Option<Interrupt>,
    /// What a pairing of rows that is read must fit.
    pub matrix: MatrixSize,
}

/// A part of the solver's state.
pub(crate) trait Persist {
    fn persist(&mut self, archive: &mut Archive);
}

/// Writes or reads fields of a struct, each under its [`Key`], and all of them `in` another if one is given.
macro_rules! persist {
    ($archive:ident, $owner:ident: $($field:ident as $key:ident),+) => {
        $($archive.persist($crate::checkpoint::Key::$key, &mut $owner.$field);)+
    };
    ($archive:ident, $owner:ident in $outer:ident: $($fields:tt)+) => {
        $archive.within($crate::checkpoint::Key::$outer, |archive| {
            persist!(archive, $owner: $($fields)+);
        })
    };
}
pub(crate) use persist;

impl Archive {
    pub(super) fn reading(fields: Fields) -> Self {
        Self { fields, is_reading: true, ..Self::default() }
    }

    pub fn is_reading(&self) -> bool {
        self.is_reading
    }

    pub fn persist(&mut self, key: Key, value: &mut (impl Persist + ?Sized)) {
        self.within(key, |archive| value.persist(archive));
    }

    pub fn within(&mut self, key: Key, visit: impl FnOnce(&mut Self)) {
        self.under(key.0, visit);
    }

    fn under(&mut self, name: &str, visit: impl FnOnce(&mut Self)) {
        let outer = self.prefix.len();
        self.prefix.extend([name, "."]);
        visit(self);
        self.prefix.truncate(outer);
    }

    /// Writes or reads a value that may be absent. `blank` makes one of the right size to read into.
    pub fn persist_optional<T: Persist>(
        &mut self,
        key: Key,
        value: &mut Option<T>,
        blank: impl FnOnce() -> T,
    ) {
        let mut is_present = value.is_some();
        self.persist(key, &mut is_present);
        if is_present {
            self.within(key, |archive| archive.persist(Key::VALUE, value.get_or_insert_with(blank)));
        } else {
            *value = None;
        }
    }

    /// Writes or reads a value that release 0.1.0 did not store. Without it in the file, it stays as it is.
    pub fn persist_added(&mut self, key: Key, value: &mut (impl Persist + ?Sized)) {
        if !self.is_reading || self.fields.contains_key(&format!("{}{}", self.prefix, key.0)) {
            self.persist(key, value);
        }
    }

    /// Writes or reads a list whose length may change. `blank` makes an item of the right size to read into.
    pub fn persist_list<T: Persist>(
        &mut self,
        key: Key,
        list: &mut VecDeque<T>,
        mut blank: impl FnMut() -> T,
    ) {
        let mut length = list.len();
        self.persist(key, &mut length);
        list.truncate(length);
        self.within(key, |archive| {
            // Item by item, so that a false length allocates nothing.
            for k in 0..length {
                if archive.mismatch.is_some() {
                    break;
                }
                if k == list.len() {
                    list.push_back(blank());
                }
                archive.under(&k.to_string(), |archive| list[k].persist(archive));
            }
        });
    }

    /// Writes a number that describes the problem or the method, or checks that it is the same.
    pub fn expect(&mut self, key: Key, expected: usize, difference: impl FnOnce(usize) -> String) {
        let mut found = expected;
        self.persist(key, &mut found);
        if found != expected {
            self.refuse(difference(found));
        }
    }

    pub fn refuse(&mut self, cause: String) {
        self.mismatch.get_or_insert(cause);
    }

    /// Writes `values`, or returns those read, which must be possible, and have this `length` if one is given.
    fn exchange<T: Word>(&mut self, values: &[T], length: Option<usize>) -> Option<Vec<T>> {
        let name = self.prefix.trim_end_matches('.').to_owned();
        if !self.is_reading {
            match self
                .shortage
                .map_or_else(|| memory::collect(values.iter().map(|value| value.to_word())), Err)
            {
                Ok(words) => drop(self.fields.insert(name, words)),
                Err(shortage) => (self.fields, self.shortage) = (Fields::new(), Some(shortage)),
            }
            return None;
        }
        let Some(words) =
            self.fields.remove(&name).filter(|words| length.is_none_or(|length| words.len() == length))
        else {
            self.refuse(format!("it was written with other options, and has no \"{name}\" that suits these"));
            return None;
        };
        let fits = words.iter().all(|&word| T::from_word(word).to_word() == word);
        if !(fits && T::are_plausible(&name, &words, self.matrix)) {
            self.refuse(format!(
                "it is corrupt: its \"{name}\" has a value that no solve could have written"
            ));
            return None;
        }
        Some(words.into_iter().map(T::from_word).collect())
    }
}

/// A value that fits in one word.
trait Word: Copy {
    fn to_word(self) -> u64;
    fn from_word(word: u64) -> Self;
    fn are_plausible(name: &str, words: &[u64], matrix: MatrixSize) -> bool;
}

fn numbers(name: &str, words: &[u64], _: MatrixSize) -> bool {
    words.iter().copied().map(f64::from_bits).all(plausible::number(name))
}

macro_rules! words {
    ($($Type:ty: $to:expr, $from:expr, $check:expr;)+) => {$(
        impl Word for $Type {
            fn to_word(self) -> u64 {
                $to(self)
            }

            fn from_word(word: u64) -> Self {
                $from(word)
            }

            fn are_plausible(name: &str, words: &[u64], matrix: MatrixSize) -> bool {
                $check(name, words, matrix)
            }
        }

        impl Persist for $Type {
            fn persist(&mut self, archive: &mut Archive) {
                std::slice::from_mut(self).persist(archive);
            }
        }
    )+};
}

words! {
    f64: f64::to_bits, f64::from_bits, numbers;
    u64: u64::from, u64::from, plausible::integers;
    u32: u64::from, |word| word as u32, plausible::integers;
    usize: |value| value as u64, |word| word as usize, plausible::integers;
    bool: u64::from, |word| word != 0, plausible::integers;
    char: u64::from, |word| char::from(word as u8), plausible::integers;
}

impl<T: Word> Persist for [T] {
    fn persist(&mut self, archive: &mut Archive) {
        if let Some(values) = archive.exchange(self, Some(self.len())) {
            self.copy_from_slice(&values);
        }
    }
}

/// A vector keeps its length, unless it is wrapped in [`AnyLength`].
impl<T: Word> Persist for Vec<T> {
    fn persist(&mut self, archive: &mut Archive) {
        self[..].persist(archive);
    }
}

impl Persist for Arc<Vec<f64>> {
    fn persist(&mut self, archive: &mut Archive) {
        if let Some(values) = archive.exchange(self, Some(self.len())) {
            *self = Arc::new(values);
        }
    }
}

pub(crate) struct AnyLength<'a, T>(pub &'a mut Vec<T>);

impl<T: Word> Persist for AnyLength<'_, T> {
    fn persist(&mut self, archive: &mut Archive) {
        if let Some(values) = archive.exchange(self.0, None) {
            *self.0 = values;
        }
    }
}

impl<T: Persist> Persist for Box<T> {
    fn persist(&mut self, archive: &mut Archive) {
        T::persist(self, archive);
    }
}
