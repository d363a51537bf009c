//! Loops that the threads of a solve share.

use std::ops::Range;
use std::sync::OnceLock;

use super::pool::Pool;
use super::shared::Shared;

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
        let (mut a, mut b, mut first, mut second) = (Some(a), Some(b), None, None);
        let mut tasks: [&mut (dyn FnMut() + Send); 2] =
            [&mut || first = a.take().map(|a| a()), &mut || second = b.take().map(|b| b())];
        self.for_chunks(&mut tasks, 1, |_, task| task[0]());
        first.zip(second).expect("every task of a loop has run")
    }

    /// Calls `task(offset, chunk)` on consecutive chunks of `values`.
    pub fn for_chunks<T: Send>(self, values: &mut [T], chunk: usize, task: impl Fn(usize, &mut [T]) + Sync) {
        self.for_ranges([values], chunk, |range, [part]| task(range.start, part));
    }

    /// Calls `task(index, item)` on each item, and returns a failure if there was one.
    pub fn try_each<T: Send, E: Send + Sync>(
        self,
        items: &mut [T],
        task: impl Fn(usize, &mut T) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        let failure = OnceLock::new();
        self.for_chunks(items, 1, |k, item| _ = task(k, &mut item[0]).map_err(|error| failure.set(error)));
        failure.into_inner().map_or(Ok(()), Err)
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
        const ON_STACK: usize = 65;
        let (mut stack, mut heap) = ([[0; M]; ON_STACK], Vec::new());
        let table = if count < ON_STACK {
            &mut stack[..=count]
        } else {
            heap.resize(count + 1, [0; M]);
            &mut heap[..]
        };
        table.iter_mut().enumerate().for_each(|(k, entry)| *entry = bounds(k));
        assert!((0..M).all(|m| table.is_sorted_by_key(|entry| entry[m])));
        let (table, vectors) = (&*table, vectors.map(Shared::new));
        self.for_each(count, |k| {
            // SAFETY: the parts do not overlap, as just checked, and each is lent once.
            task(k, std::array::from_fn(|m| unsafe { vectors[m].part(table[k][m]..table[k + 1][m]) }));
        });
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    use std::thread;

    use super::*;
    use crate::linalg::threads::IDLE_TIME;

    #[test]
    fn nested_loops_run_each_task_once() {
        let (pool, mut rng) = (Pool::new(3, || ()), fastrand::Rng::with_seed(1));
        for round in 0..300 {
            let (outer, inner) = (rng.u32(0..20), rng.u32(0..20));
            let calls: Vec<_> = (0..outer * inner).map(|_| AtomicUsize::new(0)).collect();
            pool.for_each(outer, &|i| {
                pool.for_each(inner, &|j| _ = calls[i * inner as usize + j].fetch_add(1, Relaxed));
            });
            assert!(calls.iter().all(|count| count.load(Relaxed) == 1));
            if round % 100 == 0 {
                thread::sleep(3 * IDLE_TIME);
            }
        }
    }

    #[test]
    fn a_sleeping_helper_wakes_and_its_panic_reaches_the_caller() {
        let (pool, meeting) = (Pool::new(1, || ()), std::sync::Barrier::new(2));
        thread::sleep(5 * IDLE_TIME);
        let task = |k| {
            meeting.wait();
            assert_eq!(k, 0);
        };
        assert!(catch_unwind(AssertUnwindSafe(|| pool.for_each(2, &task))).is_err());
        pool.for_each(2, &|_| _ = meeting.wait());
    }
}
