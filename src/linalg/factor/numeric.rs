//! The multifrontal factorization of one part of the assembly tree (Duff and Reid 1983; Liu 1992).

use faer::Accum;

use super::Inertia;
use super::contribution::{Contribution, Layout, Shape};
use super::panel::Panel;
use super::symbolic::{Store, Symbolic};
use super::update::{self, Diagonal, Eliminated, Target};
use crate::linalg::{Interrupt, Runtime, Shifted, Team, memory};

/// Entries of fronts between two looks at the clock.
const CLOCK_INTERVAL: usize = 1 << 20;

/// A stack whose memory is kept, and not cleared, from one factorization to the next.
#[derive(Default)]
pub(super) struct Stack<T> {
    items: Vec<T>,
    len: usize,
}

impl<T: Clone + Default> Stack<T> {
    /// Room for `count` items on top, with any contents.
    #[inline(always)]
    fn room(&mut self, count: usize) -> Result<&mut [T], Interrupt> {
        if self.len + count > self.items.len() {
            self.grow(self.len + count)?;
        }
        Ok(&mut self.items[self.len..self.len + count])
    }

    #[cold]
    fn grow(&mut self, len: usize) -> Result<(), Interrupt> {
        let missing = len - self.items.len();
        memory::reserve(&mut self.items, missing)?;
        self.items.resize(len, T::default());
        Ok(())
    }

    fn reserve(&mut self, capacity: usize) -> Result<(), Interrupt> {
        let missing = capacity.saturating_sub(self.items.len());
        memory::reserve(&mut self.items, missing)
    }

    pub fn as_slice(&self) -> &[T] {
        &self.items[..self.len]
    }
}

/// A factorized front.
#[derive(Clone, Copy)]
pub(super) struct Front {
    pub order: u32,
    pub pivots: u32,
    first_row: usize,
    /// The offset of its contribution in its store.
    contribution: usize,
}

/// The columns of the factor that one part computes, front after front.
#[derive(Default)]
pub(super) struct Part {
    pub fronts: Vec<Front>,
    /// The positions of each front's rows, pivots first.
    pub rows: Stack<u32>,
    /// Each column of L, from below its diagonal.
    pub columns: Stack<f64>,
    /// The columns of D⁻¹.
    pub inverses: Stack<Diagonal>,
    pub inertia: Inertia,
    pub largest_front: usize,
    outbox: Stack<f64>,
}

/// The memory that one thread needs while it factorizes a part.
#[derive(Default)]
pub(super) struct Workspace {
    stacks: [Stack<f64>; 2],
    dense: Stack<f64>,
    pivots: Stack<Diagonal>,
}

/// What all parts of one factorization read.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub symbolic: &'a Symbolic,
    pub matrix: Shifted<'a>,
    /// The scale of the row at each position.
    pub scale: &'a [f64],
    pub growth_limit: f64,
    pub runtime: &'a Runtime,
    /// The parts that are complete.
    pub finished: &'a [Part],
    pub team: Team,
}

impl Part {
    pub fn factorize(
        &mut self,
        part: usize,
        job: Job<'_>,
        workspace: &mut Workspace,
    ) -> Result<(), Interrupt> {
        let fronts = job.symbolic.fronts_of(part);
        if self.fronts.capacity() == 0 {
            self.reserve(job.symbolic, part)?;
        }
        self.fronts.clear();
        (self.rows.len, self.columns.len, self.inverses.len, self.outbox.len) = (0, 0, 0, 0);
        (workspace.stacks[0].len, workspace.stacks[1].len) = (0, 0);
        (self.inertia, self.largest_front) = Default::default();
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                let mut unclocked = 0;
                for front in fronts.clone() {
                    unclocked += self.factorize_front(front, fronts.start, &job, workspace)?.pow(2);
                    if unclocked > CLOCK_INTERVAL {
                        job.runtime.check_time()?;
                        unclocked = 0;
                    }
                }
                Ok(())
            },
        )
    }

    /// Allocates what is needed if few pivots are delayed.
    fn reserve(&mut self, symbolic: &Symbolic, part: usize) -> Result<(), Interrupt> {
        let (mut rows, mut pivots, mut packed, mut peak) = (0, 0, 0, 0);
        for front in symbolic.fronts_of(part) {
            let own = symbolic.positions(front).len();
            let order = own + symbolic.below(front).len();
            peak = peak.max(packed + own * order);
            (rows, pivots, packed) = (rows + order, pivots + own, packed + packed_len(order, own));
        }
        self.columns.reserve(peak + peak / 8)?;
        self.rows.reserve(rows + rows / 8)?;
        self.inverses.reserve(pivots + pivots / 8)?;
        memory::reserve(&mut self.fronts, symbolic.fronts_of(part).len())
    }

    /// Returns the order of the front. `first` is the first front of this part.
    #[inline(always)]
    fn factorize_front(
        &mut self,
        front: usize,
        first: usize,
        job: &Job<'_>,
        workspace: &mut Workspace,
    ) -> Result<usize, Interrupt> {
        let symbolic = job.symbolic;
        let (store, children) = (symbolic.stores[front], symbolic.children.of(front));
        let [even, odd] = &mut workspace.stacks;
        let (target, source) = match store {
            Store::Stack(false) => (even, odd),
            Store::Stack(true) => (odd, even),
            Store::Outbox(_) => (&mut self.outbox, even),
        };
        let first_row = self.rows.len;
        let family = Family { job, first, fronts: &self.fronts, stack: &source.items };

        let (positions, below) = (symbolic.positions(front), symbolic.below(front));
        let own = positions.len();
        let inherited =
            children.iter().map(|&child| family.child(child, &self.rows.items).delayed.len()).sum();
        let layout = Layout { own, inherited, order: own + inherited + below.len() };
        let (order, candidates) = (layout.order, layout.candidates());
        self.rows.room(order)?;
        let (earlier_rows, rows) = self.rows.items[..first_row + order].split_at_mut(first_row);
        rows.iter_mut().zip(positions).for_each(|(row, position)| *row = position as u32);
        rows[candidates..].copy_from_slice(below);

        let values = self.columns.room(order * candidates)?;
        let dense = workspace.dense.room(order + update::scratch_len(order, candidates))?;
        let (magnitudes, scratch) = dense.split_at_mut(order);
        values.fill(0.0);
        magnitudes.fill(0.0);
        job.add_entries(rows, layout, values, magnitudes);
        let mut next_delayed = own;
        for &child in children {
            let child = family.child(child, earlier_rows);
            child.add_to_panel(layout, next_delayed, values, magnitudes);
            for &name in child.delayed {
                rows[next_delayed] = name;
                next_delayed += 1;
            }
        }

        let pivots = workspace.pivots.room(candidates)?;
        let mut panel = Panel {
            values,
            order,
            names: &mut rows[..candidates],
            magnitudes,
            pivots,
            inverses: self.inverses.room(candidates)?,
            inertia: &mut self.inertia,
            scratch,
            growth_limit: job.growth_limit,
            done: 0,
        };
        panel.eliminate(job.team);
        let done = panel.done;

        let shape = Shape { delayed: candidates - done, below: below.len() };
        let contribution = target.len;
        let block = target.room(shape.len())?;
        write_contribution(&mut panel, shape, block, job.team);
        for &child in children {
            family.child(child, earlier_rows).add_to_block(own, shape.block(), block);
        }
        pack_columns(values, order, done);

        if let Some(&child) = children.iter().find(|&&child| child as usize >= first) {
            source.len = self.fronts[child as usize - first].contribution;
        }
        target.len += shape.len();
        self.rows.len += order;
        self.columns.len += packed_len(order, done);
        self.inverses.len += done;
        self.largest_front = self.largest_front.max(order);
        self.fronts.push(Front { order: order as u32, pivots: done as u32, first_row, contribution });
        Ok(order)
    }
}

/// Where the children of a front are found.
struct Family<'a> {
    job: &'a Job<'a>,
    first: usize,
    fronts: &'a [Front],
    stack: &'a [f64],
}

impl Family<'_> {
    /// `rows` are those of the current part.
    #[inline(always)]
    fn child<'a>(&'a self, child: u32, rows: &'a [u32]) -> Contribution<'a> {
        let (symbolic, child) = (self.job.symbolic, child as usize);
        let (front, rows, store) = match symbolic.stores[child] {
            Store::Stack(_) => (self.fronts[child - self.first], rows, self.stack),
            Store::Outbox(index) => {
                let part = &self.job.finished[index as usize];
                let front = part.fronts[child - symbolic.part_starts[index as usize]];
                (front, part.rows.as_slice(), part.outbox.as_slice())
            }
        };
        let in_parent = symbolic.in_parent(child);
        let delayed = &rows[front.first_row..][front.pivots as usize..front.order as usize - in_parent.len()];
        Contribution { values: &store[front.contribution..], delayed, in_parent }
    }
}

impl Job<'_> {
    /// Writes the scaled entries of the matrix into the front's own columns.
    #[inline(always)]
    fn add_entries(&self, rows: &[u32], layout: Layout, panel: &mut [f64], magnitudes: &mut [f64]) {
        let (starts, values) = (self.matrix.matrix.indptr().into_raw_storage(), self.matrix.matrix.data());
        for (j, &position) in rows[..layout.own].iter().enumerate() {
            let position = position as usize;
            let (original, scale) = (self.symbolic.pivots.items[position] as usize, self.scale[position]);
            let (column, values) =
                (&mut panel[j * layout.order..][..layout.order], &values[starts[original]..]);
            for entry in self.symbolic.entries(position) {
                let row = layout.place(entry.row);
                column[row] = values[entry.source as usize] * (scale * self.scale[rows[row] as usize]);
            }
            column[j] += self.matrix.shift[original] * (scale * scale);
            magnitudes[j] = column[j].abs();
        }
    }
}

/// Writes what the eliminated panel contributes to the parent, in the form that [`Shape`] describes.
#[inline(always)]
fn write_contribution(panel: &mut Panel<'_>, shape: Shape, contribution: &mut [f64], team: Team) {
    let (order, done) = (panel.order, panel.done);
    let (block, rest) = contribution.split_at_mut(shape.block().len());
    let source = Eliminated {
        values: &panel.values[order - shape.below..],
        stride: order,
        rows: shape.below,
        pivots: &panel.pivots[..done],
    };
    let target = Target { values: block, columns: shape.below, stride: None };
    update::subtract(target, Accum::Replace, source, panel.scratch, team);
    let height = order - done;
    rest[..height].copy_from_slice(&panel.magnitudes[done..]);
    for j in 0..shape.delayed {
        rest[(j + 1) * height..][..height].copy_from_slice(&panel.values[(done + j) * order..][done..order]);
    }
}

/// The entries below the diagonal in the first `pivots` columns of a front.
#[inline(always)]
pub(super) fn packed_len(order: usize, pivots: usize) -> usize {
    pivots * order - pivots * (pivots + 1) / 2
}

#[inline(always)]
fn pack_columns(values: &mut [f64], order: usize, pivots: usize) {
    for j in 0..pivots {
        values.copy_within(j * order + j + 1..(j + 1) * order, packed_len(order, j));
    }
}
