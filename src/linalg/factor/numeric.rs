//! The multifrontal factorization, part by part (Duff and Reid 1983; Liu 1992).

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::front::{Children, Contribution, Front, Layout, Original, packed_len};
use super::pivoting::{Diagonal, Limits};
use super::small_front::SMALL;
use super::stack::Stack;
use super::symbolic::{Store, Symbolic};
use super::{Inertia, large_front, small_front};
use crate::linalg::sparse::AHEAD;
use crate::linalg::vector::{prefetch, vectorized};
use crate::linalg::{Interrupt, Runtime, Team, memory};

/// The right sides that one pass over the factor serves.
pub(super) const WIDTH: usize = 4;
/// Entries of fronts between two looks at the clock.
const CLOCK_INTERVAL: usize = 1 << 20;
/// Fronts whose entries are fetched together.
const BATCH: usize = 256;

/// Delayed rows that any front may inherit, beyond twice its own order. A dense front of that order is still cheap. Not
/// measured.
const DELAY_ALLOWANCE: usize = 100;

/// Why a factorization ended early.
pub(super) enum Halt {
    Limit(Interrupt),
    /// A front inherited far more delayed rows than it has rows to pair them with. The matrix then has that many
    /// eigenvalues as small as the rejected pivots, and going on would make it dense.
    TooManyDelays,
}

impl From<Interrupt> for Halt {
    fn from(interrupt: Interrupt) -> Self {
        Self::Limit(interrupt)
    }
}

/// A factorized front.
#[derive(Clone, Copy)]
pub(super) struct Record {
    pub order: u32,
    pub pivots: u32,
    first_row: usize,
    /// The offset of its contribution in its store.
    contribution: usize,
}

/// The columns of the factor that one part computes, front after front.
#[derive(Default)]
pub(super) struct Part {
    pub index: usize,
    pub children: Vec<Part>,
    pub fronts: Vec<Record>,
    /// The names of each front's rows, pivots first.
    pub rows: Stack<u32>,
    /// Each column of L, from below its diagonal.
    pub factor: Stack<f64>,
    /// The same in single precision, if that has taken its place.
    pub rounded: Vec<f32>,
    /// The columns of D⁻¹.
    pub inverses: Stack<Diagonal>,
    /// Workspace of a solve: a number for each pivot, and one for each row of the largest front.
    pub solve_buffer: Stack<f64>,
    /// Of this part and all below it.
    pub inertia: Inertia,
    /// The contributions to the parent part, until it has used them.
    outbox: Stack<f64>,
    outbox_len: usize,
}

/// The memory that a part needs only while it is factorized.
#[derive(Default)]
struct Workspace {
    stacks: [Stack<f64>; 2],
    scratch: Stack<f64>,
    pivots: Stack<Diagonal>,
    /// The values of the entries of a batch of fronts. Those below the top have been used.
    values: Stack<f64>,
}

impl Workspace {
    /// Fetching scattered values in one short loop lets their cache misses overlap.
    fn fetch_values(&mut self, job: &Job<'_>, fronts: Range<usize>) -> Result<(), Interrupt> {
        let sources = job.symbolic.sources(fronts);
        self.values.len = 0;
        let values = self.values.above_top(sources.len())?;
        values.iter_mut().zip(sources).for_each(|(value, &source)| *value = job.values[source as usize]);
        Ok(())
    }
}

/// The memory that no part is using.
#[derive(Default)]
pub(super) struct WorkspacePool {
    workspaces: Vec<Workspace>,
    outboxes: Vec<Stack<f64>>,
}

impl WorkspacePool {
    /// The smallest outbox that holds `len` numbers, or else the largest.
    fn take_outbox(&mut self, len: usize) -> Stack<f64> {
        self.outboxes.sort_unstable_by_key(|outbox| outbox.items.len());
        let fitting = self.outboxes.partition_point(|outbox| outbox.items.len() < len);
        match self.outboxes.len() {
            count if count > 0 && len > 0 => self.outboxes.remove(fitting.min(count - 1)),
            _ => Stack::default(),
        }
    }
}

/// What all parts of one factorization share.
pub(super) struct Job<'a> {
    pub symbolic: &'a Symbolic,
    /// The stored values of the matrix.
    pub values: &'a [f64],
    /// The scale of each row and ghost, by name.
    pub scale: &'a [f64],
    pub limits: Limits<'a>,
    pub runtime: &'a Runtime,
    pub pool: &'a Mutex<WorkspacePool>,
}

impl Job<'_> {
    fn pool(&self) -> MutexGuard<'_, WorkspacePool> {
        self.pool.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Part {
    /// Allocates a part and those below it, with room for a few delayed pivots. Parts nest only a few deep.
    pub fn new(symbolic: &Symbolic, index: usize) -> Result<Self, Interrupt> {
        let children =
            symbolic.parts.children.of(index).iter().map(|&child| Self::new(symbolic, child as usize));
        let mut part = Self { index, children: children.collect::<Result<_, _>>()?, ..Self::default() };
        let (mut rows, mut pivots, mut packed, mut peak) = (0, 0, 0, 0);
        for front in symbolic.parts.fronts(index) {
            let layout =
                Layout { own: symbolic.own(front).len(), inherited: 0, below: symbolic.below(front).len() };
            let (order, own) = (layout.order(), layout.own);
            peak = peak.max(packed + large_front::panel_len(order, own));
            (rows, pivots, packed) = (rows + order, pivots + own, packed + packed_len(order, own));
            if let Store::Outbox(_) = symbolic.stores[front] {
                part.outbox_len += layout.contribution_len(own);
            }
        }
        part.factor.reserve(peak + peak / 8 + SMALL)?;
        part.rows.reserve(rows + rows / 8)?;
        part.inverses.reserve(pivots + pivots / 8)?;
        memory::reserve(&mut part.fronts, symbolic.parts.fronts(index).len())?;
        Ok(part)
    }

    /// Makes room for solves with [`WIDTH`] right sides.
    pub fn widen(&mut self) -> Result<(), Interrupt> {
        self.solve_buffer.above_top(WIDTH * self.inverses.len)?;
        self.children.iter_mut().try_for_each(Self::widen)
    }

    /// Keeps L in single precision, in each part that finds room for it.
    pub fn round(&mut self, team: Team) {
        /// Smaller entries would be subnormal, and slow.
        const NEGLIGIBLE: f64 = 1e-30;
        team.for_chunks(&mut self.children, 1, |_, child| child[0].round(team));
        if self.rounded.is_empty() && memory::reserve(&mut self.rounded, self.factor.len).is_ok() {
            let entries = self.factor.as_slice().iter();
            self.rounded
                .extend(entries.map(|&entry| if entry.abs() < NEGLIGIBLE { 0.0 } else { entry as f32 }));
            self.factor.items = Vec::new();
        }
    }

    /// Whether this part or one below it keeps L in single precision.
    pub fn is_rounded(&self) -> bool {
        !self.rounded.is_empty() || self.children.iter().any(Self::is_rounded)
    }

    /// The entries of L in this part and those below it, with the diagonal.
    pub fn entries(&self) -> usize {
        self.factor.len + self.inverses.len + self.children.iter().map(Self::entries).sum::<usize>()
    }

    /// Factorizes the parts below, and then this one.
    pub fn factorize(&mut self, job: &Job<'_>, team: Team) -> Result<(), Halt> {
        team.try_each(&mut self.children, |_, child| child.factorize(job, team))?;

        let mut workspace = job.pool().workspaces.pop().unwrap_or_default();
        self.outbox = job.pool().take_outbox(self.outbox_len);
        self.inertia = self.children.iter().fold(Inertia::default(), |sum, child| sum + child.inertia);
        self.fronts.clear();
        (self.rows.len, self.factor.len, self.inverses.len, self.outbox.len) = (0, 0, 0, 0);
        (workspace.stacks[0].len, workspace.stacks[1].len) = (0, 0);
        let (mut unclocked, mut largest) = (0, 0);
        vectorized(
            #[inline(always)]
            || {
                let fronts = job.symbolic.parts.fronts(self.index);
                for front in fronts.clone() {
                    if self.fronts.len().is_multiple_of(BATCH) {
                        workspace.fetch_values(job, front..fronts.end.min(front + BATCH))?;
                    }
                    let order = self.factorize_front(front, job, &mut workspace, team)?;
                    (unclocked, largest) = (unclocked + order * order, largest.max(order));
                    if unclocked > CLOCK_INTERVAL {
                        job.runtime.check_time()?;
                        unclocked = 0;
                    }
                }
                Ok::<_, Halt>(())
            },
        )?;
        self.solve_buffer.above_top(self.inverses.len + largest)?;

        let mut pool = job.pool();
        pool.workspaces.push(workspace);
        let used = self.children.iter_mut().map(|child| std::mem::take(&mut child.outbox));
        pool.outboxes.extend(used.filter(|outbox| !outbox.items.is_empty()));
        Ok(())
    }

    /// Returns the order of the front.
    #[inline(always)]
    fn factorize_front(
        &mut self,
        index: usize,
        job: &Job<'_>,
        workspace: &mut Workspace,
        team: Team,
    ) -> Result<usize, Halt> {
        let symbolic = job.symbolic;
        let (own, below, children) =
            (symbolic.own(index), symbolic.below(index), symbolic.children.of(index));
        let [even, odd] = &mut workspace.stacks;
        let (target, source) = match symbolic.stores[index] {
            Store::Stack(false) => (even, odd),
            Store::Stack(true) => (odd, even),
            Store::Outbox(_) => (&mut self.outbox, even),
        };
        let (first, first_row) = (index - self.fronts.len(), self.rows.len);
        let (parts, fronts, stack) = (&self.children[..], &self.fronts[..], &source.items[..]);
        let family = Family { symbolic, children, parts, first, fronts, rows: &self.rows.items, stack };
        let mut layout = Layout { own: own.len(), inherited: 0, below: below.len() };
        for child in 0..children.len() {
            layout.inherited += family.child(child).delayed.len();
        }
        if layout.inherited > 2 * (layout.own + layout.below) + DELAY_ALLOWANCE {
            return Err(Halt::TooManyDelays);
        }
        let (order, candidates) = (layout.order(), layout.candidates());

        self.rows.above_top(order)?;
        let (earlier_rows, rows) = self.rows.items[..first_row + order].split_at_mut(first_row);
        let family = Family { symbolic, children, parts, first, fronts, rows: earlier_rows, stack };
        rows.iter_mut().zip(own.clone()).for_each(|(row, name)| *row = name as u32);
        if layout.inherited > 0 {
            let delayed = (0..children.len()).flat_map(|child| family.child(child).delayed);
            rows[layout.own..].iter_mut().zip(delayed).for_each(|(row, &name)| *row = name);
        }
        rows[candidates..].copy_from_slice(below);

        let (diagonal, entries) = (&job.limits.diagonal[own], symbolic.entries(index));
        let values = &workspace.values.items[workspace.values.len..];
        workspace.values.len += entries.len();
        prefetch(entries, AHEAD);
        prefetch(below, AHEAD);
        prefetch(symbolic.in_parent(index), AHEAD);
        prefetch(rows, AHEAD);
        let front = Front {
            layout,
            rows,
            original: Original { diagonal, entries, values, scale: job.scale },
            limits: job.limits,
            inertia: &mut self.inertia,
            pivots: workspace.pivots.above_top(candidates)?,
            inverses: self.inverses.above_top(candidates)?,
            factor: &mut self.factor,
            contributions: target,
            scratch: &mut workspace.scratch,
        };
        let done = match order {
            0..=8 => small_front::factorize::<8>(front, &family),
            9..=12 => small_front::factorize::<12>(front, &family),
            13..=16 => small_front::factorize::<16>(front, &family),
            17..=24 => small_front::factorize::<24>(front, &family),
            25..=SMALL => small_front::factorize::<SMALL>(front, &family),
            _ => large_front::factorize(front, &family, team, job.runtime),
        }?;

        if let Some(&child) = children.iter().find(|&&child| child as usize >= first) {
            source.len = self.fronts[child as usize - first].contribution;
        }
        self.fronts.push(Record {
            order: order as u32,
            pivots: done as u32,
            first_row,
            contribution: target.len,
        });
        target.len += layout.contribution_len(done);
        self.rows.len += order;
        self.factor.len += packed_len(order, done);
        self.inverses.len += done;
        Ok(order)
    }
}

/// The children of a front, and the places where their contributions may lie.
struct Family<'a> {
    symbolic: &'a Symbolic,
    children: &'a [u32],
    /// The parts below the current one.
    parts: &'a [Part],
    /// The first front of the current part.
    first: usize,
    fronts: &'a [Record],
    rows: &'a [u32],
    stack: &'a [f64],
}

impl Children for Family<'_> {
    #[inline(always)]
    fn count(&self) -> usize {
        self.children.len()
    }

    #[inline(always)]
    fn child(&self, index: usize) -> Contribution<'_> {
        let child = self.children[index] as usize;
        let (front, rows, store) = match self.symbolic.stores[child] {
            Store::Stack(_) => (self.fronts[child - self.first], self.rows, self.stack),
            Store::Outbox(place) => {
                let part = &self.parts[usize::from(place)];
                let front = part.fronts[child - self.symbolic.parts.fronts(part.index).start];
                (front, part.rows.as_slice(), part.outbox.as_slice())
            }
        };
        let in_parent = self.symbolic.in_parent(child);
        let delayed = &rows[front.first_row..][front.pivots as usize..front.order as usize - in_parent.len()];
        Contribution { values: &store[front.contribution..], delayed, in_parent }
    }
}
