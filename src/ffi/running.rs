//! A solve in progress: its calls of the host, the iterate that it shows to them, and how they end it.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use crate::linalg::Helpers;
use crate::problem::{Limits, Point, Progress, Scaling};
use crate::solution::{Status, Stop};
use crate::system::{Standing, Visits};

/// One solve in progress, or one that a callback has jumped out of.
#[derive(Default)]
pub(super) struct Running {
    pub abort: Arc<OnceLock<Stop>>,
    pub helpers: Helpers,
    visits: Visits,
    /// It lives only as long as [`Running::showing`] runs.
    shown: Mutex<Option<Iterate<'static>>>,
}

/// An iterate with its bounds and factors. It points to the heap alone, which a jump out of a callback leaves intact.
#[derive(Clone, Copy)]
pub(super) struct Iterate<'a> {
    pub x: &'a [f64],
    pub g: &'a [f64],
    pub multipliers: &'a [f64],
    /// Of the lower and of the upper bounds.
    pub bound_multipliers: [&'a [f64]; 2],
    pub lagrangian_gradient: &'a [f64],
    pub x_bounds: [&'a [f64]; 2],
    pub g_bounds: [&'a [f64]; 2],
    pub objective_factor: f64,
    /// Empty for ones, as is the next.
    pub x_factors: &'a [f64],
    pub g_factors: &'a [f64],
}

impl<'a> Iterate<'a> {
    pub fn new(point: &'a Point, scaling: &'a Scaling, limits: &'a Limits) -> Self {
        Self {
            x: &point.x,
            g: &point.constraints,
            multipliers: &point.multipliers,
            bound_multipliers: [&point.lower_multipliers, &point.upper_multipliers],
            lagrangian_gradient: &point.lagrangian_gradient,
            x_bounds: [&limits.x_lower, &limits.x_upper],
            g_bounds: [&limits.g_lower, &limits.g_upper],
            objective_factor: scaling.objective,
            x_factors: &scaling.variables,
            g_factors: &scaling.constraints,
        }
    }
}

/// The end of a solve whose callback threw.
pub(super) fn thrown() -> Stop {
    Stop::new(Status::ForeignException, "A callback threw an exception.")
}

impl Running {
    /// Ends the solve with this outcome, unless another came first.
    pub fn abort(&self, stop: Stop) {
        let _ = self.abort.set(stop);
    }

    pub fn is_aborted(&self) -> bool {
        self.abort.get().is_some()
    }

    /// Every callback is called through here. An exception ends the solve, and gives `None`.
    pub fn call_host<T>(&self, callback: impl FnOnce() -> T) -> Option<T> {
        let result = self.visits.make(callback);
        if result.is_none() {
            self.abort(thrown());
        }
        result
    }

    /// Takes the handle from this solve, unless it is known to go on. If it goes on after all, it has a copy of the
    /// handle's state, and finishes on one thread.
    pub fn displace(&self) -> Result<(), Stop> {
        if self.visits.standing() == Standing::Alive {
            return Err(Stop::new(Status::Unrecoverable, "The problem is being solved."));
        }
        self.helpers.dismiss();
        Ok(())
    }

    /// Lets the two `GetIpoptCurrent` functions see this iterate while `callback` runs.
    pub fn showing<T>(&self, iterate: Iterate<'_>, callback: impl FnOnce() -> T) -> T {
        struct Hide<'a>(&'a Running);
        impl Drop for Hide<'_> {
            fn drop(&mut self) {
                *self.0.shown() = None;
            }
        }
        // SAFETY: `Hide` takes it back before the borrow ends. A jump that skips that also skips the freeing of the
        // arrays, so they stay for good.
        *self.shown() = Some(unsafe { std::mem::transmute::<Iterate<'_>, Iterate<'static>>(iterate) });
        let _hide = Hide(self);
        callback()
    }

    /// Hands the iterate to `read`, if one is being shown. `showing` cannot return meanwhile.
    pub fn read_shown<T>(&self, read: impl FnOnce(Iterate<'_>) -> T) -> Option<T> {
        self.shown().filter(|_| self.visits.standing() != Standing::Abandoned).map(read)
    }

    fn shown(&self) -> MutexGuard<'_, Option<Iterate<'static>>> {
        self.shown.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The factors and the bounds of the last iterate seen.
pub(super) struct Frame {
    pub scaling: Scaling,
    pub limits: Limits,
}

impl Frame {
    pub fn update(frame: &mut Option<Self>, progress: &Progress<'_>) {
        if frame.as_ref().is_none_or(|frame| frame.scaling != *progress.scaling) {
            *frame = Some(Self { scaling: progress.scaling.clone(), limits: progress.limits.clone() });
        }
    }
}
