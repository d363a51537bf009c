//! What one solve may use of the machine: its threads, its time, and the other ranks.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::Interrupt;
use super::memory::{self, Headroom};
use super::ranks::Ranks;
use crate::system::process_seconds;

/// Multiply-adds below which waking the pool costs more than it saves.
const PARALLEL_WORK: usize = 400_000;

/// The address space that a worker takes: its stack, its packing buffer, and the heap that the C library maps for it.
const WORKER_BYTES: usize = 144 << 20;

/// The threads and the clocks of one solve. The pool starts on first need and ends with the solve, so that
/// nothing is shared between solves and a forked child starts afresh.
pub(crate) struct Runtime {
    threads: usize,
    pool: OnceLock<Option<ThreadPool>>,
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
            pool: OnceLock::new(),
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
        process_seconds() - self.cpu_start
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

    /// Fails if [`Runtime::check_time`] has, for a time limit. It reads no clock.
    pub fn check_expiry(&self) -> Result<(), Interrupt> {
        self.expiry.get().map_or(Ok(()), |&limit| Err(limit))
    }

    /// Runs `job` on the pool if its `work`, in multiply-adds, pays for that, and on this thread otherwise.
    /// The job must give the same bits either way.
    pub fn run<R: Send>(&self, work: usize, job: impl FnOnce(Team) -> R + Send) -> R {
        if work >= PARALLEL_WORK
            && let Some(pool) = self.pool.get_or_init(|| self.start_pool())
        {
            return pool.install(|| job(Team { threads: pool.current_num_threads() }));
        }
        job(Team::SERIAL)
    }

    /// Counting the cores reads several files, which takes longer than a tiny solve, so it waits until here.
    fn start_pool(&self) -> Option<ThreadPool> {
        let threads =
            if self.threads > 0 { self.threads } else { std::thread::available_parallelism().ok()?.get() };
        if threads == 1 || memory::probe(threads * WORKER_BYTES).is_err() {
            return None;
        }
        ThreadPoolBuilder::new().num_threads(threads).start_handler(Headroom::for_workers()).build().ok()
    }
}

/// The right to fork inside [`Runtime::run`]. Only through it is rayon called, so its global pool never starts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Team {
    threads: usize,
}

impl Team {
    pub const SERIAL: Self = Self { threads: 1 };

    pub fn is_parallel(self) -> bool {
        self.threads > 1
    }

    pub fn join<A: Send, B: Send>(
        self,
        a: impl FnOnce() -> A + Send,
        b: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        if self.is_parallel() { rayon::join(a, b) } else { (a(), b()) }
    }

    /// Calls `task(offset, chunk)` on consecutive chunks of `values`.
    pub fn for_chunks<T: Send>(self, values: &mut [T], chunk: usize, task: impl Fn(usize, &mut [T]) + Sync) {
        if self.is_parallel() && values.len() > chunk {
            values.par_chunks_mut(chunk).enumerate().for_each(|(k, part)| task(k * chunk, part));
        } else {
            values.chunks_mut(chunk).enumerate().for_each(|(k, part)| task(k * chunk, part));
        }
    }
}
