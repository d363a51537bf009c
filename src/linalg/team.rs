//! Loops that the threads of a solve share.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::pool::Pool;

/// Tasks are called through a pointer, so that the code which shares them out is compiled once.
type Task<'a, Place, T, const M: usize> = dyn Fn(Place, [&mut [T]; M]) + Sync + 'a;

/// The threads that a job may use, from [`super::Runtime::team`].
#[derive(Clone, Copy)]
pub(crate) struct Team<'a> {
    pool: Option<&'a Pool>,
}

impl<'a> Team<'a> {
    pub const SERIAL: Self = Self { pool: None };

    pub(super) fn of(pool: Option<&'a Pool>) -> Self {
        Self { pool }
    }

    pub fn is_parallel(self) -> bool {
        self.pool.is_some()
    }

    /// Calls `task` once on each number below `count`.
    #[inline]
    pub fn for_each(self, count: usize, task: impl Fn(usize) + Sync) {
        // One call through a pointer, so that the task is compiled once.
        self.share(count, &task);
    }

    fn share(self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        match (self.pool, u32::try_from(count)) {
            (Some(pool), Ok(count @ 2..)) => pool.for_each(count, task),
            _ => (0..count).for_each(task),
        }
    }

    pub fn join<A: Send, B: Send>(
        self,
        a: impl FnOnce() -> A + Send,
        b: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        if !self.is_parallel() {
            return (a(), b());
        }
        let (a, b) = (Once::new(a), Once::new(b));
        self.for_each(2, |k| if k == 0 { a.call() } else { b.call() });
        (a.result(), b.result())
    }

    /// Calls `task(offset, chunk)` on consecutive chunks of `values`.
    pub fn for_chunks<T: Send>(self, values: &mut [T], chunk: usize, task: impl Fn(usize, &mut [T]) + Sync) {
        self.for_ranges([values], chunk, |range, [part]| task(range.start, part));
    }

    /// Calls `task(range, parts)` on consecutive chunks of vectors of one length.
    #[inline]
    pub fn for_ranges<T: Send, const M: usize>(
        self,
        vectors: [&mut [T]; M],
        chunk: usize,
        task: impl Fn(Range<usize>, [&mut [T]; M]) + Sync,
    ) {
        self.share_ranges(vectors, chunk, &task);
    }

    #[inline(never)]
    fn share_ranges<T: Send, const M: usize>(
        self,
        vectors: [&mut [T]; M],
        chunk: usize,
        task: &Task<'_, Range<usize>, T, M>,
    ) {
        let length = vectors[0].len();
        let start = |k: usize| length.min(k * chunk);
        match length {
            0 => {}
            _ if length <= chunk => task(0..length, vectors),
            _ => self.for_parts(vectors, length.div_ceil(chunk), &|k| [start(k); M], &|k, parts| {
                task(start(k)..start(k + 1), parts)
            }),
        }
    }

    /// Cuts each of the `vectors` into `count` parts, and calls `task(k, parts)` on those from `bounds(k)` up to
    /// `bounds(k + 1)`. The bounds must not fall.
    #[allow(unsafe_code)]
    #[inline(never)]
    pub fn for_parts<T: Send, const M: usize>(
        self,
        vectors: [&mut [T]; M],
        count: usize,
        bounds: &dyn Fn(usize) -> [usize; M],
        task: &Task<'_, usize, T, M>,
    ) {
        /// Bounds that fit on the stack.
        const FEW: usize = 65;
        let (mut few, mut many) = ([[0; M]; FEW], Vec::new());
        let table = if count < FEW {
            &mut few[..=count]
        } else {
            many.resize(count + 1, [0; M]);
            &mut many[..]
        };
        table.iter_mut().enumerate().for_each(|(k, entry)| *entry = bounds(k));
        assert!(
            (0..M).all(|m| table.is_sorted_by_key(|entry| entry[m]) && table[count][m] <= vectors[m].len())
        );
        let (table, starts) = (&*table, vectors.map(|vector| Start(vector.as_mut_ptr())));
        self.for_each(count, |k| {
            // SAFETY: the parts lie within their vectors and do not overlap, as just checked, and each is lent once.
            task(k, std::array::from_fn(|m| unsafe { starts[m].part(table[k][m]..table[k + 1][m]) }));
        });
    }
}

/// The first entry of a vector whose parts go to different threads.
struct Start<T>(*mut T);

#[allow(unsafe_code)]
// SAFETY: no two threads get the same entry.
unsafe impl<T: Send> Sync for Start<T> {}

impl<T> Start<T> {
    /// # Safety
    /// The range lies within the vector, and nothing else refers to it.
    #[allow(unsafe_code)]
    unsafe fn part<'a>(&self, range: Range<usize>) -> &'a mut [T] {
        // SAFETY: the caller's promise.
        unsafe { std::slice::from_raw_parts_mut(self.0.add(range.start), range.len()) }
    }
}

/// A function that any thread may call once, and then its result.
struct Once<F, R>(Mutex<(Option<F>, Option<R>)>);

impl<F: FnOnce() -> R, R> Once<F, R> {
    fn new(function: F) -> Self {
        Self(Mutex::new((Some(function), None)))
    }

    fn call(&self) {
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        state.1 = state.0.take().map(|function| function());
    }

    fn result(self) -> R {
        self.0.into_inner().ok().and_then(|state| state.1).expect("every task of a loop has run")
    }
}
