//! `max_wall_time` and `max_cpu_time` count from the start of the run, although the solver's own clocks start later.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use inexip_loader::Solver;

/// Each option, and the status when its limit is reached.
const KINDS: [(&str, i32); 2] = [("max_wall_time", -5), ("max_cpu_time", -4)];
/// A small model is still prepared, so that its log and its result are the solver's.
const GRACE_SECONDS: f64 = 0.5;
const POLLING: Duration = Duration::from_millis(50);

pub struct TimeLimits {
    start: Instant,
    processor_start: Option<f64>,
    seconds: [Option<f64>; 2],
}

impl TimeLimits {
    pub fn start(solver: &Solver) -> Self {
        let limit = |(name, _)| solver.option(name).filter(|_| solver.is_set(name))?.parse().ok();
        Self { start: Instant::now(), processor_start: processor_seconds(), seconds: KINDS.map(limit) }
    }

    /// For each limit that is set: its option, its status, and the seconds that are left.
    fn left(&self) -> impl Iterator<Item = (&'static str, i32, f64)> {
        let wall = self.start.elapsed().as_secs_f64();
        let processor =
            processor_seconds().zip(self.processor_start).map_or(wall, |(now, start)| now - start);
        let limits = KINDS.into_iter().zip(self.seconds).zip([wall, processor]);
        limits.filter_map(|(((name, status), limit), used)| Some((name, status, limit? - used)))
    }

    /// Does `work`, which cannot be interrupted. If a limit passes meanwhile, another thread calls `end_process`.
    pub fn watch<T>(&self, work: impl FnOnce() -> T, end_process: impl FnOnce(i32) + Send) -> T {
        if self.seconds == [None; 2] {
            return work();
        }
        let (is_working, has_ended) = mpsc::channel::<()>();
        let watcher = move || {
            while has_ended.recv_timeout(POLLING) == Err(RecvTimeoutError::Timeout) {
                if let Some((_, status, _)) = self.left().find(|&(.., left)| left < -GRACE_SECONDS) {
                    return end_process(status);
                }
            }
        };
        crate::memory::require_headroom();
        thread::scope(|scope| {
            // Where no thread can start, the solver sees the limit afterwards.
            drop(thread::Builder::new().stack_size(256 << 10).spawn_scoped(scope, watcher));
            let _until_done = is_working;
            work()
        })
    }

    /// Gives the solver the time that is left.
    pub fn hand_over(&self, solver: &Solver) -> Result<(), String> {
        self.left().try_for_each(|(name, _, left)| solver.force_option(name, left.max(f64::MIN_POSITIVE)))
    }
}

#[cfg(unix)]
#[allow(unsafe_code)]
fn processor_seconds() -> Option<f64> {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: it only writes the time.
    let has_worked = unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) } == 0;
    has_worked.then_some(time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64)
}

/// One thread reads and prepares the model, so the clock on the wall is close.
#[cfg(not(unix))]
fn processor_seconds() -> Option<f64> {
    None
}
