//! Vectors that one solve has finished with, and that the next solve of the same problem takes in place of new ones.

use std::any::Any;
use std::cell::RefCell;
use std::ops::{Deref, DerefMut, RangeInclusive};

/// Smaller vectors are not worth a search, and larger ones are not kept: an idle problem should hold little memory.
const KEPT_BYTES: RangeInclusive<usize> = 256..=1 << 17;
const MOST_KEPT: usize = 128;

thread_local! {
    static IN_USE: RefCell<Option<Spares>> = const { RefCell::new(None) };
}

/// Empty vectors of any type, each with its capacity. The oldest comes first.
#[derive(Default)]
pub(crate) struct Spares(Vec<(usize, Box<dyn Any + Send>)>);

impl Spares {
    /// Lends them to `job`, and keeps those that it leaves. A solve nested in a callback has its own.
    pub fn serve<R>(&mut self, job: impl FnOnce() -> R) -> R {
        struct Exchange<'a>(&'a mut Spares, Option<Spares>);
        impl Drop for Exchange<'_> {
            fn drop(&mut self) {
                let own = IN_USE.try_with(|in_use| in_use.replace(self.1.take()));
                *self.0 = own.ok().flatten().unwrap_or_default();
            }
        }
        let outer = IN_USE.try_with(|in_use| in_use.replace(Some(std::mem::take(self))));
        let _exchange = Exchange(self, outer.ok().flatten());
        job()
    }
}

fn with_spares<T, R>(capacity: usize, action: impl FnOnce(&mut Spares) -> R) -> Option<R> {
    let is_kept = KEPT_BYTES.contains(&capacity.saturating_mul(size_of::<T>()));
    is_kept.then(|| IN_USE.try_with(|in_use| in_use.borrow_mut().as_mut().map(action)).ok())??
}

/// Whether vectors of so many numbers are short enough to be kept.
pub(crate) fn keeps(length: usize) -> bool {
    length * size_of::<f64>() <= *KEPT_BYTES.end()
}

/// A spare vector of just this capacity.
pub(super) fn take<T: 'static>(capacity: usize) -> Option<Vec<T>> {
    with_spares::<T, _>(capacity, |Spares(spares)| {
        let place = spares.iter().rposition(|spare| spare.0 == capacity && spare.1.is::<Vec<T>>())?;
        spares.remove(place).1.downcast().ok().map(|vector| *vector)
    })?
}

/// Drops a vector, unless it can be kept as a spare.
pub(crate) fn give<T: Send + 'static>(mut vector: Vec<T>) {
    vector.clear();
    with_spares::<T, _>(vector.capacity(), |Spares(spares)| {
        spares.drain(..spares.len().saturating_sub(MOST_KEPT - 1));
        spares.push((vector.capacity(), Box::new(vector)));
    });
}

/// Adds a new spare.
pub(crate) fn stock<T: Send + 'static>(capacity: usize) {
    if KEPT_BYTES.contains(&(capacity * size_of::<T>())) {
        give(Vec::<T>::with_capacity(capacity));
    }
}

/// A vector of these `items`, which are at most `capacity`.
pub(crate) fn collect<T: 'static>(capacity: usize, items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut vector = take(capacity).unwrap_or_else(|| Vec::with_capacity(capacity));
    vector.extend(items);
    vector
}

pub(crate) fn copy<T: Clone + 'static>(items: &[T]) -> Vec<T> {
    let mut vector = collect(items.len(), []);
    vector.extend_from_slice(items);
    vector
}

pub(crate) fn filled<T: Clone + 'static>(length: usize, value: T) -> Vec<T> {
    let Some(mut vector) = take(length) else { return vec![value; length] };
    vector.resize(length, value);
    vector
}

/// A vector that becomes a spare when it is dropped.
#[derive(Debug, PartialEq)]
pub(crate) struct Buffer<T: Send + 'static = f64>(pub Vec<T>);

impl Buffer {
    pub fn zeros(length: usize) -> Self {
        Self(filled(length, 0.0))
    }
}

impl<T: Send> Buffer<T> {
    /// See [`collect`].
    pub fn of(capacity: usize, items: impl IntoIterator<Item = T>) -> Self {
        Self(collect(capacity, items))
    }
}

impl<T: Send> Drop for Buffer<T> {
    fn drop(&mut self) {
        give(std::mem::take(&mut self.0));
    }
}

impl<T: Send> Default for Buffer<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Send + Clone> Clone for Buffer<T> {
    fn clone(&self) -> Self {
        Self(copy(self))
    }
}

impl<T: Send> Deref for Buffer<T> {
    type Target = Vec<T>;

    #[inline(always)]
    fn deref(&self) -> &Vec<T> {
        &self.0
    }
}

impl<T: Send> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Vec<T> {
        &mut self.0
    }
}

impl<'a, T: Send> IntoIterator for &'a Buffer<T> {
    type Item = &'a T;
    type IntoIter = std::slice::Iter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.iter()
    }
}

impl<'a, T: Send> IntoIterator for &'a mut Buffer<T> {
    type Item = &'a mut T;
    type IntoIter = std::slice::IterMut<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.iter_mut()
    }
}
