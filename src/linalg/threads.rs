//! What the pool takes from the standard library and the system. `tests/loom` puts loom's models in its place.

pub(super) use std::sync::{Condvar, Mutex, MutexGuard, atomic};
pub(super) use std::{hint, thread};

pub(super) use crate::system::{current_core, forks, leave_core};

/// Looks for work between two offers of the core to other processes: microseconds, like one short loop. Not tuned.
pub(super) const SPINS: usize = 512;
/// An idle helper sleeps after this long. A round trip through a sleeping thread was measured at about 140 µs.
pub(super) const IDLE_TIME: std::time::Duration = std::time::Duration::from_millis(1);
