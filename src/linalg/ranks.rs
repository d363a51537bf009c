//! Reductions over several processes, of which any may stop at any time.
//!
//! Every exchange begins with a *roll call*: a maximum over a frame of fixed length. A rank that ends its solve, for
//! whatever reason, answers one last roll call with its verdict. The others meet that wherever they are, and from then
//! on nobody communicates. So no rank waits for one that has gone. A rank that is told to end from outside, by a callback,
//! gives its verdict in the very next roll call.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};

/// How an all-reduce combines the ranks' values, entry by entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    /// Their sum.
    Sum,
    /// Their maximum.
    Maximum,
}

pub(crate) type AllReduce = Arc<dyn Fn(&mut [f64], Reduction) -> bool + Send + Sync>;

/// The verdict with which this rank must leave at once, or zero.
pub(crate) type Resignation = Box<dyn Fn() -> u32 + Send + Sync>;

/// A frame holds the verdict, the purpose of the roll call and its negative, and then up to four maxima.
const HEAD: usize = 3;
const FRAME: usize = HEAD + 4;

/// The verdicts when the all-reduce itself fails, and when the ranks are not at the same step of the method.
pub(crate) const BROKEN: u32 = u32::MAX;
pub(crate) const OUT_OF_STEP: u32 = u32::MAX - 1;

pub(crate) struct Ranks {
    pub rank: usize,
    pub count: usize,
    all_reduce: AllReduce,
    resignation: Resignation,
    /// Zero while every rank takes part.
    verdict: AtomicU32,
    calls: AtomicUsize,
}

impl Ranks {
    pub fn new(rank: usize, count: usize, all_reduce: AllReduce, resignation: Resignation) -> Self {
        Self { rank, count, all_reduce, resignation, verdict: AtomicU32::new(0), calls: AtomicUsize::new(0) }
    }

    pub fn have_parted(&self) -> bool {
        self.verdict.load(Relaxed) != 0
    }

    /// The calls of the all-reduce so far.
    pub fn calls(&self) -> usize {
        self.calls.load(Relaxed)
    }

    pub(super) fn sum(&self, values: &mut [f64]) {
        if !values.is_empty() && self.roll_call(FRAME + values.len(), &mut []) {
            self.exchange(values, Reduction::Sum);
        }
    }

    pub(super) fn maximize(&self, values: &mut [f64]) {
        self.roll_call(1 + values.len(), values);
    }

    /// Ends this rank's part with a positive `verdict`. Returns the largest verdict of those that left first, which is
    /// the same on every rank, and whether all left together.
    pub fn leave(&self, verdict: u32) -> (u32, bool) {
        let mut frame = [0.0; FRAME];
        frame[0] = f64::from(verdict);
        if self.have_parted() || !self.exchange(&mut frame, Reduction::Maximum) {
            return (self.verdict.load(Relaxed), false);
        }
        self.verdict.store(frame[0] as u32, Relaxed);
        (frame[0] as u32, frame[1] == 0.0)
    }

    /// Returns whether all ranks are present, and for the same `purpose`.
    fn roll_call(&self, purpose: usize, maxima: &mut [f64]) -> bool {
        let mut frame = [0.0; FRAME];
        frame[0] = f64::from((self.resignation)());
        (frame[1], frame[2]) = (purpose as f64, -(purpose as f64));
        frame[HEAD..][..maxima.len()].copy_from_slice(maxima);
        if self.have_parted() || !self.exchange(&mut frame, Reduction::Maximum) {
            return false;
        }
        if frame[0] != 0.0 || frame[1] != -frame[2] {
            self.verdict.store(if frame[0] != 0.0 { frame[0] as u32 } else { OUT_OF_STEP }, Relaxed);
            return false;
        }
        maxima.copy_from_slice(&frame[HEAD..][..maxima.len()]);
        true
    }

    fn exchange(&self, values: &mut [f64], reduction: Reduction) -> bool {
        self.calls.fetch_add(1, Relaxed);
        let worked = (self.all_reduce)(values, reduction);
        if !worked {
            self.verdict.store(BROKEN, Relaxed);
        }
        worked
    }
}
