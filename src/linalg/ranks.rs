//! Reductions over several processes, of which any may stop at any time.
//!
//! Every exchange has a head, in which a rank says that it is leaving. To take part in that exchange, such a rank must
//! know its operation and its length without knowing where the others are. So all ranks *expect* the exchange that last
//! followed the same few exchanges, and that one is always made first. It nearly always fits, and then carries the
//! values too. Once a head has shown a leaver, the ranks settle on one verdict and nobody communicates again.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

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

/// The verdicts when the all-reduce itself fails, and when the ranks are not at the same step of the method.
pub(crate) const BROKEN: u32 = u32::MAX;
pub(crate) const OUT_OF_STEP: u32 = u32::MAX - 1;

/// A head holds the verdict, and three numbers that show whether all ranks have come for the same purpose.
const HEAD: usize = 4;
/// A frame's length is a power of two from here on, so that a guess fits many exchanges. Latency rules at this size.
const SHORTEST_FRAME: usize = 64;
/// Exchanges from this length on, as those of a Krylov method, count as one kind in the forecast.
const LONG: usize = 28;
/// Purposes stay below this, so that the sum of their squares over a million ranks is exact.
const PURPOSES: usize = 1 << 16;
/// How many of the last exchanges are compared with the past, for the surest guess first.
const CONTEXTS: [u32; 5] = [16, 8, 4, 2, 1];

#[derive(Clone, Copy)]
struct Shape {
    reduction: Reduction,
    length: usize,
}

/// What has followed each run of exchanges. It is the same on every rank.
#[derive(Default)]
struct Forecast {
    /// A byte for each exchange, the latest lowest.
    history: u128,
    followers: HashMap<(u32, u128), Shape>,
}

impl Forecast {
    fn contexts(&self) -> [(u32, u128); CONTEXTS.len()] {
        CONTEXTS.map(|count| (count, self.history << (u128::BITS - 8 * count)))
    }

    fn expected(&self) -> Shape {
        let known = self.contexts().iter().find_map(|context| self.followers.get(context)).copied();
        known.unwrap_or(Shape { reduction: Reduction::Maximum, length: SHORTEST_FRAME })
    }

    fn learn(&mut self, shape: Shape, symbol: u8) {
        self.followers.extend(self.contexts().map(|context| (context, shape)));
        self.history = self.history << 8 | u128::from(symbol);
    }
}

/// The reductions of one [`Ranks::together`]: sums, maxima and flags, each in the order in which they were asked for.
#[derive(Default)]
enum Batch {
    #[default]
    Closed,
    Collecting([Vec<f64>; 3]),
    Answering([std::vec::IntoIter<f64>; 3]),
}

pub(crate) struct Ranks {
    pub rank: usize,
    pub count: usize,
    all_reduce: AllReduce,
    resignation: Resignation,
    /// A failure of this rank that the next exchange will announce: its verdict and its cause.
    failure: OnceLock<(u32, String)>,
    /// Zero while every rank takes part.
    verdict: AtomicU32,
    calls: AtomicUsize,
    /// The count of calls at which [`Ranks::stay_until_product`] was last said.
    staying: AtomicUsize,
    forecast: Mutex<Forecast>,
    batch: Mutex<Batch>,
}

impl Ranks {
    pub fn new(rank: usize, count: usize, all_reduce: AllReduce, resignation: Resignation) -> Self {
        let (failure, verdict, calls, forecast, batch) = Default::default();
        let staying = AtomicUsize::new(usize::MAX);
        Self { rank, count, all_reduce, resignation, failure, verdict, calls, staying, forecast, batch }
    }

    pub fn have_parted(&self) -> bool {
        self.verdict.load(Relaxed) != 0
    }

    /// The calls of the all-reduce so far.
    pub fn calls(&self) -> usize {
        self.calls.load(Relaxed)
    }

    /// Says that nothing from the last exchange up to the next product can end one rank alone, so they need not meet.
    pub fn stay_until_product(&self) {
        self.staying.store(self.calls(), Relaxed);
    }

    pub fn are_staying(&self) -> bool {
        self.staying.load(Relaxed) == self.calls()
    }

    /// Makes the next exchange the last.
    pub fn resign(&self, verdict: u32, cause: String) {
        let _ = self.failure.set((verdict, cause));
    }

    /// Why this rank has resigned, if that decided the `verdict`.
    pub fn cause(&self, verdict: u32) -> Option<&str> {
        self.failure.get().filter(|failure| failure.0 == verdict).map(|failure| &*failure.1)
    }

    /// Combines `values` over the ranks, unless one has left. Without a `reduction` either will do, as for flags.
    pub(super) fn combine(&self, values: &mut [f64], reduction: Option<Reduction>) {
        match &mut *lock(&self.batch) {
            Batch::Closed => self.combine_now(values, reduction),
            Batch::Collecting(lists) => lists[kind(reduction)].extend_from_slice(values),
            Batch::Answering(lists) => {
                values.iter_mut().zip(&mut lists[kind(reduction)]).for_each(|(value, whole)| *value = whole)
            }
        }
    }

    /// Runs `reductions` once to collect this rank's parts, and again to hand it the results.
    pub(super) fn together<R>(&self, reductions: impl Fn() -> R) -> R {
        if !matches!(*lock(&self.batch), Batch::Closed) {
            return reductions();
        }
        *lock(&self.batch) = Batch::Collecting(Default::default());
        reductions();
        let collected = std::mem::take(&mut *lock(&self.batch));
        if let Batch::Collecting([mut sums, mut maxima, mut flags]) = collected {
            for (values, reduction) in [(&mut sums, Reduction::Sum), (&mut maxima, Reduction::Maximum)] {
                let count = values.len();
                if count > 0 {
                    values.extend(&flags);
                    self.combine_now(values, Some(reduction));
                    flags = values.split_off(count);
                }
            }
            if sums.is_empty() && maxima.is_empty() && !flags.is_empty() {
                self.combine_now(&mut flags, None);
            }
            *lock(&self.batch) = Batch::Answering([sums, maxima, flags].map(Vec::into_iter));
        }
        let result = reductions();
        *lock(&self.batch) = Batch::Closed;
        result
    }

    /// Whether this rank's parts are known already, so that they need not be formed again.
    pub(super) fn is_answering(&self) -> bool {
        matches!(*lock(&self.batch), Batch::Answering(_))
    }

    fn combine_now(&self, values: &mut [f64], reduction: Option<Reduction>) {
        if self.have_parted() {
            return;
        }
        let mut forecast = lock(&self.forecast);
        let (expected, kind) = (forecast.expected(), kind(reduction));
        let needed = Shape {
            reduction: reduction.unwrap_or(expected.reduction),
            length: (HEAD + values.len()).next_power_of_two().max(SHORTEST_FRAME),
        };
        forecast.learn(needed, (3 * values.len().min(LONG) + kind) as u8);
        let purpose = (3 * values.len() + kind) % PURPOSES;
        if expected.reduction == needed.reduction && expected.length >= needed.length {
            self.roll_call(expected, purpose, values);
        } else if self.roll_call(expected, purpose, &mut []) {
            self.exchange(values, needed.reduction);
        }
    }

    /// Ends this rank's part with a positive `verdict`. Returns the largest verdict of those that left first, which is
    /// the same on every rank, and whether all left together.
    pub fn leave(&self, verdict: u32) -> (u32, bool) {
        let (verdict, Shape { reduction, length }) =
            (verdict.max(self.own_verdict()), lock(&self.forecast).expected());
        let together = !self.have_parted()
            && self.exchange(&mut frame(length, verdict), reduction)
            && !self.settle(verdict, false);
        (self.verdict.load(Relaxed), together)
    }

    /// Returns whether all ranks are present, and for the same `purpose`. Only then does it change `values`.
    fn roll_call(&self, shape: Shape, purpose: usize, values: &mut [f64]) -> bool {
        let (verdict, purpose) = (self.own_verdict(), purpose as f64);
        let mut frame = frame(shape.length, verdict);
        let second = if shape.reduction == Reduction::Sum { purpose * purpose } else { -purpose };
        frame[1..HEAD].copy_from_slice(&[purpose, second, 1.0]);
        frame[HEAD..][..values.len()].copy_from_slice(values);
        if !self.exchange(&mut frame, shape.reduction) {
            return false;
        }
        let is_in_step = match shape.reduction {
            // Numbers are equal if their variance is zero.
            Reduction::Sum => {
                (frame[1] as u128).pow(2) == (frame[2] as u128).saturating_mul(frame[3] as u128)
            }
            Reduction::Maximum => frame[1] == -frame[2],
        };
        if frame[0] != 0.0 {
            self.settle(verdict, true);
        } else if is_in_step {
            values.copy_from_slice(&frame[HEAD..][..values.len()]);
        } else {
            self.verdict.store(OUT_OF_STEP, Relaxed);
        }
        !self.have_parted()
    }

    /// The last exchange. Returns whether any rank was still at work.
    fn settle(&self, verdict: u32, is_at_work: bool) -> bool {
        let mut last = [f64::from(verdict), f64::from(is_at_work)];
        let worked = self.exchange(&mut last, Reduction::Maximum);
        if worked {
            self.verdict.store(if last[0] >= 1.0 { last[0] as u32 } else { OUT_OF_STEP }, Relaxed);
        }
        !worked || last[1] != 0.0
    }

    fn own_verdict(&self) -> u32 {
        (self.resignation)().max(self.failure.get().map_or(0, |failure| failure.0))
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

fn kind(reduction: Option<Reduction>) -> usize {
    reduction.map_or(2, |reduction| reduction as usize)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn frame(length: usize, verdict: u32) -> Vec<f64> {
    let mut frame = vec![0.0; length];
    frame[0] = f64::from(verdict);
    frame
}
