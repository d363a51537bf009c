//! A solve in progress: the iterate that it shows to callbacks, and how they end it.

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use crate::problem::Limits;
use crate::problem::{Point, Progress, Scaling};
use crate::solution::Stop;

/// One solve in progress.
#[derive(Default)]
pub(super) struct Running {
    abort: OnceLock<Stop>,
    shown: Mutex<Option<Shown>>,
}

/// The iterate, for as long as a callback may ask for it.
struct Shown(*const Point, *const Scaling, *const Limits);

// SAFETY: these are shared references to plain data, whose lifetime `Running::showing` watches.
unsafe impl Send for Shown {}

impl Running {
    /// Ends the solve with this outcome, unless another came first.
    pub fn abort(&self, stop: Stop) {
        let _ = self.abort.set(stop);
    }

    pub fn is_aborted(&self) -> bool {
        self.abort.get().is_some()
    }

    pub fn cause_of_abort(&self) -> Option<Stop> {
        self.abort.get().cloned()
    }

    /// Lets the two `GetIpoptCurrent` functions see this iterate while `callback` runs.
    pub fn showing<T>(
        &self,
        point: &Point,
        scaling: &Scaling,
        limits: &Limits,
        callback: impl FnOnce() -> T,
    ) -> T {
        struct Hide<'a>(&'a Running);
        impl Drop for Hide<'_> {
            fn drop(&mut self) {
                *self.0.shown() = None;
            }
        }
        *self.shown() = Some(Shown(point, scaling, limits));
        let _hide = Hide(self);
        callback()
    }

    /// Hands the iterate to `read`, if one is being shown.
    pub fn read_shown<T>(&self, read: impl FnOnce(&Point, &Scaling, &Limits) -> T) -> Option<T> {
        let shown = self.shown();
        let &Shown(point, scaling, limits) = shown.as_ref()?;
        // SAFETY: `showing` borrows all three, and cannot return while we hold the lock.
        Some(unsafe { read(&*point, &*scaling, &*limits) })
    }

    fn shown(&self) -> MutexGuard<'_, Option<Shown>> {
        self.shown.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The factors and the bounds of the last iterate seen.
pub(super) struct Frame {
    pub scaling: Scaling,
    pub limits: Limits,
}

impl Frame {
    pub fn keep(frame: &mut Option<Self>, progress: &Progress<'_>) {
        if frame.as_ref().is_none_or(|frame| frame.scaling != *progress.scaling) {
            *frame = Some(Self { scaling: progress.scaling.clone(), limits: progress.limits.clone() });
        }
    }
}
