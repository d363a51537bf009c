//! Threads that help the caller's thread with loops.
//!
//! The thread that opens a loop offers it to the others and starts on it at once, so a helper that is asleep or has
//! lost its core delays nobody. It takes tasks from the front and helpers take them from the back, which keeps each
//! part of a vector in one core's cache from loop to loop.

#![allow(unsafe_code, reason = "helpers borrow a loop from the stack of the thread that opened it")]

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::{Arc, PoisonError};
use std::time::Instant;

use super::threads::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use super::threads::{
    Condvar, IDLE_TIME, Mutex, MutexGuard, SPINS, current_core, forks, hint, leave_core, thread,
};

pub(super) struct Pool {
    board: Arc<Board>,
    helpers: std::sync::Mutex<Vec<thread::JoinHandle<()>>>,
    /// A child of a later fork has no helpers, and one of them may have left the board locked.
    forks: usize,
}

/// The open loops, outermost first.
#[derive(Default)]
struct Board {
    offers: Mutex<Vec<Offer>>,
    /// Counts the offers ever made, so that an idle thread has one number to watch.
    posted: Padded<AtomicUsize>,
    sleepers: AtomicUsize,
    alarm: Condvar,
    /// The core of the thread that last started or woke the helpers.
    waker: AtomicUsize,
    is_closed: AtomicBool,
    #[cfg(test)]
    helped: std::sync::atomic::AtomicU64,
}

/// Alone in its cache line.
#[derive(Default)]
#[repr(align(128))]
struct Padded<T>(T);

struct Offer(*const Loop<'static>);

// SAFETY: a `Loop` is `Sync`, and `Pool::for_each` keeps it alive while it is offered or has helpers.
unsafe impl Send for Offer {}

struct Loop<'a> {
    task: &'a (dyn Fn(usize) + Sync),
    /// The first task that nobody has taken in the lower half, and the end of those in the upper half.
    untaken: Padded<AtomicU64>,
    helpers: AtomicUsize,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

impl Loop<'_> {
    fn has_tasks(range: u64) -> bool {
        (range as u32) < (range >> 32) as u32
    }

    fn work(&self, from_front: bool) {
        let shortened =
            |range| Self::has_tasks(range).then(|| if from_front { range + 1 } else { range - (1 << 32) });
        let tasks = || {
            while let Ok(range) = self.untaken.0.fetch_update(Relaxed, Relaxed, shortened) {
                (self.task)(if from_front { range as u32 as usize } else { (range >> 32) as usize - 1 });
            }
        };
        if let Err(payload) = catch_unwind(AssertUnwindSafe(tasks)) {
            self.untaken.0.store(0, Relaxed);
            *self.panic.lock().unwrap_or_else(PoisonError::into_inner) = Some(payload);
        }
    }
}

impl Pool {
    /// Starts up to `helpers` threads, which each call `prepare` first.
    pub fn new(helpers: usize, prepare: impl Fn() + Clone + Send + 'static) -> Self {
        let board = Arc::new(Board::default());
        board.note_waker();
        let start = |_| {
            let (board, prepare) = (board.clone(), prepare.clone());
            let serve = move || {
                prepare();
                board.serve();
            };
            thread::Builder::new().spawn(serve).ok()
        };
        Self { helpers: (0..helpers).map_while(start).collect::<Vec<_>>().into(), board, forks: forks() }
    }

    /// The tasks that another thread ran than the one that opened their loop.
    #[cfg(test)]
    pub fn helped(&self) -> u64 {
        self.board.helped.load(Relaxed)
    }

    /// Calls `task` once on each number below `count`. A panic in a task goes on in this thread.
    pub fn for_each(&self, count: u32, task: &(dyn Fn(usize) + Sync)) {
        if self.forks != forks() {
            return (0..count as usize).for_each(task);
        }
        let untaken = Padded(AtomicU64::new(u64::from(count) << 32));
        let open = Loop { task, untaken, helpers: AtomicUsize::new(0), panic: Mutex::new(None) };
        let (board, address) = (&*self.board, std::ptr::from_ref(&open).cast::<Loop<'static>>());
        // Nothing unwinds from here until the last helper has left.
        board.offers().push(Offer(address));
        board.posted.0.fetch_add(1, SeqCst);
        if board.sleepers.load(SeqCst) > 0 {
            board.note_waker();
            drop(board.offers());
            board.alarm.notify_all();
        }
        open.work(true);
        board.offers().retain(|offer| offer.0 != address);
        let (mut seen, mut spins) = (0, 0);
        while open.helpers.load(Acquire) > 0 {
            if !board.help(&mut seen) {
                pause(&mut spins);
            }
        }
        #[cfg(test)]
        board.helped.fetch_add(u64::from(count) - (open.untaken.0.load(Relaxed) >> 32), Relaxed);
        if let Some(payload) = open.panic.into_inner().unwrap_or_else(PoisonError::into_inner) {
            resume_unwind(payload);
        }
    }

    /// Ends the helpers. Later loops run on the thread that opens them.
    pub fn close(&self) {
        let helpers = std::mem::take(&mut *self.helpers.lock().unwrap_or_else(PoisonError::into_inner));
        if self.forks != forks() {
            return helpers.into_iter().for_each(std::mem::forget);
        }
        self.board.is_closed.store(true, SeqCst);
        drop(self.board.offers());
        self.board.alarm.notify_all();
        helpers.into_iter().for_each(|helper| drop(helper.join()));
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.close();
    }
}

impl Board {
    fn offers(&self) -> MutexGuard<'_, Vec<Offer>> {
        self.offers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Works on the outermost loop that has tasks left, if there is one. The first `seen` offers are known to have none.
    fn help(&self, seen: &mut usize) -> bool {
        let posted = self.posted.0.load(SeqCst);
        if posted == *seen {
            return false;
        }
        let Ok(offers) = self.offers.try_lock() else { return false };
        // SAFETY: a loop lives while it is on the board, which is locked, and then while it counts this helper.
        let mut loops = offers.iter().map(|offer| unsafe { &*offer.0 });
        let Some(open) = loops.find(|open| Loop::has_tasks(open.untaken.0.load(Relaxed))) else {
            *seen = posted;
            return false;
        };
        open.helpers.fetch_add(1, Relaxed);
        drop(offers);
        open.work(false);
        open.helpers.fetch_sub(1, Release);
        true
    }

    fn note_waker(&self) {
        self.waker.store(current_core().unwrap_or(usize::MAX), Relaxed);
    }

    /// In a virtual machine, Linux may wake a thread on its waker's core though another is idle, and leave it there.
    fn avoid_waker(&self) {
        if let Some(core) = current_core().filter(|&core| core == self.waker.load(Relaxed)) {
            leave_core(core);
        }
    }

    fn serve(&self) {
        self.avoid_waker();
        let (mut seen, mut spins, mut idle_since) = (0, 0, None);
        while !self.is_closed.load(Relaxed) {
            let before = seen;
            if self.help(&mut seen) || seen != before {
                (spins, idle_since) = (0, None);
            } else if pause(&mut spins) && idle_since.get_or_insert_with(Instant::now).elapsed() >= IDLE_TIME
            {
                self.sleep(seen);
                self.avoid_waker();
                idle_since = None;
            }
        }
    }

    fn sleep(&self, seen: usize) {
        self.sleepers.fetch_add(1, SeqCst);
        let mut offers = self.offers();
        while self.posted.0.load(SeqCst) == seen && !self.is_closed.load(SeqCst) {
            offers = self.alarm.wait(offers).unwrap_or_else(PoisonError::into_inner);
        }
        self.sleepers.fetch_sub(1, SeqCst);
    }
}

/// Waits a moment. Returns whether it offered the core to another thread, as it does now and then.
fn pause(spins: &mut usize) -> bool {
    *spins += 1;
    let yields = spins.is_multiple_of(SPINS);
    if yields {
        thread::yield_now()
    } else {
        hint::spin_loop()
    }
    yields
}
