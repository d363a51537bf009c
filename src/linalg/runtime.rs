//! What one solve may use of the machine: its threads, its time, and the other ranks.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use super::memory::{self, Headroom};
use super::pool::Pool;
use super::ranks::Ranks;
use super::{Interrupt, Team};
use crate::system::process_seconds;

/// Multiply-adds below which sharing a job costs more than it saves. That is a few microseconds, what a loop on the pool
/// costs.
const PARALLEL_WORK: usize = 12_000;
/// The pool starts once such jobs add up to this many. That is about a millisecond, more than a thread takes to start.
/// Not measured.
const STARTING_WORK: usize = 1_000_000;

/// The address space that a worker takes: its stack, its packing buffer, and the heap that the C library maps for it.
const WORKER_BYTES: usize = 144 << 20;

/// The further threads of one solve. Whoever holds a clone can end them, though the solve has been jumped out of.
#[derive(Clone, Default)]
pub(crate) struct Helpers(Arc<OnceLock<Option<Pool>>>);

impl Helpers {
    pub fn dismiss(&self) {
        self.0.get().into_iter().flatten().for_each(Pool::close);
    }
}

/// The threads and the clocks of one solve. The pool starts on first need and ends with the solve, so that
/// nothing is shared between solves and a forked child starts afresh.
pub(crate) struct Runtime {
    threads: usize,
    helpers: Helpers,
    /// The work that could have been shared so far.
    unshared: AtomicUsize,
    wall_start: Instant,
    cpu_start: f64,
    wall_limit: f64,
    cpu_limit: f64,
    /// The limit that a check has found passed.
    expiry: OnceLock<Interrupt>,
    pub(super) ranks: Option<Arc<Ranks>>,
}

impl Runtime {
    /// With `threads` zero, there is one for each core.
    pub fn new(threads: usize) -> Self {
        Self {
            threads,
            helpers: Helpers::default(),
            unshared: AtomicUsize::new(0),
            wall_start: Instant::now(),
            cpu_start: process_seconds(),
            wall_limit: f64::INFINITY,
            cpu_limit: f64::INFINITY,
            expiry: OnceLock::new(),
            ranks: None,
        }
    }

    pub fn with_time_limits(self, wall_limit: f64, cpu_limit: f64) -> Self {
        Self { wall_limit, cpu_limit, ..self }
    }

    pub fn with_ranks(self, ranks: Option<Arc<Ranks>>) -> Self {
        Self { ranks, ..self }
    }

    pub fn with_helpers(self, helpers: Helpers) -> Self {
        Self { helpers, ..self }
    }

    pub fn is_distributed(&self) -> bool {
        self.ranks.is_some()
    }

    /// This rank, and the number of ranks.
    pub fn place(&self) -> (usize, usize) {
        self.ranks.as_ref().map_or((0, 1), |ranks| (ranks.rank, ranks.count))
    }

    pub fn is_root(&self) -> bool {
        self.place().0 == 0
    }

    /// Waits for the other ranks, and fails if one has left.
    pub fn meet(&self) -> Result<(), Interrupt> {
        self.largest([]);
        self.check_ranks()
    }

    /// Fails if a rank had left by the last exchange.
    pub fn check_ranks(&self) -> Result<(), Interrupt> {
        if self.ranks.as_ref().is_some_and(|ranks| ranks.have_parted()) {
            Err(Interrupt::Parted)
        } else {
            Ok(())
        }
    }

    pub fn wall_seconds(&self) -> f64 {
        self.wall_start.elapsed().as_secs_f64()
    }

    pub fn cpu_seconds(&self) -> f64 {
        // A forked child's clock starts again.
        (process_seconds() - self.cpu_start).max(0.0)
    }

    /// Fails once a time limit has passed, or a rank has left. It reads no clock when no limit is in reach.
    pub fn check_time(&self) -> Result<(), Interrupt> {
        const UNLIMITED: f64 = 1e19;
        if self.cpu_limit < UNLIMITED && self.cpu_seconds() >= self.cpu_limit {
            Err(*self.expiry.get_or_init(|| Interrupt::CpuTime))
        } else if self.wall_limit < UNLIMITED && self.wall_seconds() >= self.wall_limit {
            Err(*self.expiry.get_or_init(|| Interrupt::WallTime))
        } else {
            self.check_ranks()
        }
    }

    /// [`Runtime::check_time`] for a loop of short steps, which tell it how many rows they have read. A failure lasts.
    pub fn pacer(&self) -> impl FnMut(usize) -> Result<(), Interrupt> {
        /// So many short rows take a hundred times as long as reading a clock. Not measured.
        const CLOCKED_ROWS: usize = 1 << 12;
        let (mut unclocked, mut outcome) = (0_usize, Ok(()));
        move |rows| {
            unclocked = unclocked.saturating_add(rows);
            if unclocked >= CLOCKED_ROWS && outcome.is_ok() {
                (unclocked, outcome) = (0, self.check_time());
            }
            outcome
        }
    }

    /// Fails if [`Runtime::check_time`] has, for a time limit. It reads no clock.
    pub fn check_expiry(&self) -> Result<(), Interrupt> {
        self.expiry.get().map_or(Ok(()), |&limit| Err(limit))
    }

    /// This thread, with helpers if a job of so many multiply-adds pays for them. The job must give the same bits
    /// either way.
    #[inline]
    pub fn team(&self, work: usize) -> Team<'_> {
        if work < PARALLEL_WORK { Team::SERIAL } else { Team::of(self.pool(work.min(STARTING_WORK))) }
    }

    /// The tasks that helpers have run so far.
    #[cfg(test)]
    pub fn helped(&self) -> u64 {
        self.helpers.0.get().and_then(Option::as_ref).map_or(0, Pool::helped)
    }

    fn pool(&self, work: usize) -> Option<&Pool> {
        if self.helpers.0.get().is_none() && self.unshared.fetch_add(work, Relaxed) + work < STARTING_WORK {
            return None;
        }
        self.helpers.0.get_or_init(|| self.start_pool()).as_ref()
    }

    /// Counting the cores reads several files, which takes longer than a tiny solve, so it waits until here.
    fn start_pool(&self) -> Option<Pool> {
        let threads =
            if self.threads > 0 { self.threads } else { std::thread::available_parallelism().ok()?.get() };
        let helpers = (1..threads).rfind(|helpers| memory::probe(helpers * WORKER_BYTES).is_ok())?;
        Some(Pool::new(helpers, Headroom::for_workers()))
    }
}
