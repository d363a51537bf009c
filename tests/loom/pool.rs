//! The solver's pool under loom, which tries the interleavings of its threads and the reorderings of its atomics.

#![allow(
    unsafe_code,
    reason = "tasks write cells that only the pool's own ordering protects, for loom to judge"
)]

#[path = "../../src/linalg/pool.rs"]
mod pool;

/// Stands in for `src/linalg/threads.rs`. A thread that waits yields at once, and an idle helper goes to sleep.
mod threads {
    pub use loom::sync::{Condvar, Mutex, MutexGuard, atomic};
    pub use loom::{hint, thread};

    pub const SPINS: usize = 1;
    pub const IDLE_TIME: std::time::Duration = std::time::Duration::ZERO;

    pub fn current_core() -> Option<usize> {
        None
    }

    pub fn forks() -> usize {
        0
    }

    pub fn leave_core(_: usize) {}
}

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use loom::cell::UnsafeCell;
use pool::Pool;

/// Loom fails a test in which two accesses to a count are not ordered.
#[derive(Default)]
struct Count(UnsafeCell<usize>);

// SAFETY: loom runs one thread at a time, and checks each access.
unsafe impl Sync for Count {}

impl Count {
    /// Returns the count before.
    fn raise(&self) -> usize {
        // SAFETY: as for `Sync`.
        self.0.with_mut(|count| unsafe { count.replace(*count + 1) })
    }
}

/// Runs `test` in every schedule with at most so many `preemptions`. In some, a helper must have taken a task.
fn explore(helpers: usize, preemptions: usize, test: fn(&Pool)) {
    let (mut model, helped) = (loom::model::Builder::new(), std::sync::Arc::new(AtomicU64::new(0)));
    model.preemption_bound = Some(preemptions);
    let total = helped.clone();
    model.check(move || {
        let pool = Pool::new(helpers, || ());
        test(&pool);
        total.fetch_add(pool.helped(), Relaxed);
    });
    assert!(helped.load(Relaxed) > 0);
}

#[test]
fn each_task_runs_once_between_what_the_caller_does_before_and_after() {
    explore(1, 3, |pool| {
        let counts: [Count; 2] = Default::default();
        for round in 0..2 {
            pool.for_each(2, &|k| assert_eq!(counts[k].raise(), 2 * round));
            assert!(counts.iter().all(|count| count.raise() == 2 * round + 1));
        }
    });
}

#[test]
fn nested_loops_run_each_task_once() {
    explore(1, 2, |pool| {
        let counts: [[Count; 2]; 2] = Default::default();
        pool.for_each(2, &|i| pool.for_each(2, &|j| _ = counts[i][j].raise()));
        assert!(counts.as_flattened().iter().all(|count| count.raise() == 1));
    });
}

#[test]
fn a_panic_reaches_the_caller_after_the_helpers_have_left() {
    explore(1, 3, |pool| {
        let counts: [Count; 2] = Default::default();
        let task = |k: usize| {
            counts[k].raise();
            if k == 0 {
                resume_unwind(Box::new(7));
            }
        };
        let payload = catch_unwind(AssertUnwindSafe(|| pool.for_each(2, &task))).unwrap_err();
        assert_eq!((payload.downcast_ref(), counts[0].raise()), (Some(&7), 1));
        assert!(counts[1].raise() <= 1);
    });
}
