//! Forward and backward substitution.
//!
//! The parts work side by side on one vector, indexed by name. Each adds only to its own rows and to its ghosts,
//! which the owner of a row sums in a fixed order.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::front::packed_len;
use super::numeric::Part;
use super::pivoting::Diagonal;
use super::symbolic::Symbolic;
use crate::linalg::Team;
use crate::linalg::vector::vectorized;

/// Columns of L that are applied in one pass over a front.
const GROUP: usize = 4;
/// A front with more pivots than this has its rows gathered into a dense vector first.
const FEW_PIVOTS: usize = 2 * GROUP;

/// A number that threads may share without a lock. No two use the same one at once.
#[derive(Default)]
pub(super) struct Slot(AtomicU64);

impl Slot {
    #[inline(always)]
    pub fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }

    #[inline(always)]
    pub fn set(&self, value: f64) {
        self.0.store(value.to_bits(), Relaxed);
    }
}

impl Part {
    /// Solves with L and D in the parts below and then in this one, and keeps the result in each.
    pub fn forward(&mut self, symbolic: &Symbolic, vector: &[Slot], team: Team) {
        team.for_chunks(&mut self.children, 1, |_, child| child[0].forward(symbolic, vector, team));
        let (fronts, ghosts) = (symbolic.parts.fronts(self.index), &symbolic.ghosts);
        let own = symbolic.pivots.starts[fronts.start]..symbolic.pivots.starts[fronts.end];
        let lowest = std::iter::successors(Some(&*self), |part| part.children.first())
            .last()
            .map_or(0, |part| part.index);
        let [below, start, end] =
            [lowest, self.index, self.index + 1].map(|part| ghosts.starts[part] as usize);
        let copies = &vector[symbolic.order()..];
        for (copy, &name) in copies[below..start].iter().zip(&ghosts.items[below..]) {
            if own.contains(&name) {
                vector[name as usize].set(vector[name as usize].get() + copy.get());
            }
        }
        copies[start..end].iter().for_each(|copy| copy.set(0.0));

        let (solved, dense) = self.solve_buffer.items.split_at_mut(self.inverses.len);
        let (mut rows, mut factor, mut next) = (self.rows.as_slice(), self.factor.as_slice(), 0);
        vectorized(
            #[inline(always)]
            || {
                for front in &self.fronts {
                    let (order, pivots) = (front.order as usize, front.pivots as usize);
                    let (names, solved) = (&rows[..order], &mut solved[next..next + pivots]);
                    if pivots <= FEW_PIVOTS {
                        forward_front(factor, order, solved, &mut Scattered { vector, names });
                    } else {
                        gather(vector, names, dense);
                        forward_front(factor, order, solved, &mut dense[..order]);
                        scatter(vector, &names[pivots..], &dense[pivots..]);
                    }
                    (rows, factor, next) =
                        (&rows[order..], &factor[packed_len(order, pivots)..], next + pivots);
                }
                multiply_diagonal(self.inverses.as_slice(), solved);
            },
        );
    }

    /// Solves with Lᵀ in this part and then in those below.
    pub fn backward(&mut self, symbolic: &Symbolic, vector: &[Slot], team: Team) {
        let copies = &vector[symbolic.order() + symbolic.ghosts.starts[self.index] as usize..];
        for (copy, &name) in copies.iter().zip(symbolic.ghosts.of(self.index)) {
            copy.set(vector[name as usize].get());
        }

        let (solved, dense) = self.solve_buffer.items.split_at_mut(self.inverses.len);
        let (rows, factor) = (self.rows.as_slice(), self.factor.as_slice());
        let (mut row, mut entry, mut next) = (rows.len(), factor.len(), solved.len());
        vectorized(
            #[inline(always)]
            || {
                for front in self.fronts.iter().rev() {
                    let (order, pivots) = (front.order as usize, front.pivots as usize);
                    (row, entry, next) = (row - order, entry - packed_len(order, pivots), next - pivots);
                    let (names, solved) = (&rows[row..row + order], &solved[next..next + pivots]);
                    if pivots <= FEW_PIVOTS {
                        backward_front(&factor[entry..], order, solved, &mut Scattered { vector, names });
                    } else {
                        gather(vector, &names[pivots..], &mut dense[pivots..]);
                        backward_front(&factor[entry..], order, solved, &mut dense[..order]);
                        scatter(vector, &names[..pivots], dense);
                    }
                }
            },
        );
        team.for_chunks(&mut self.children, 1, |_, child| child[0].backward(symbolic, vector, team));
    }
}

#[inline(always)]
fn gather(vector: &[Slot], names: &[u32], dense: &mut [f64]) {
    dense.iter_mut().zip(names).for_each(|(value, &name)| *value = vector[name as usize].get());
}

#[inline(always)]
fn scatter(vector: &[Slot], names: &[u32], dense: &[f64]) {
    dense.iter().zip(names).for_each(|(&value, &name)| vector[name as usize].set(value));
}

/// The entries of the vector in the rows of a front.
trait Rows {
    fn at(&self, row: usize) -> f64;

    fn set(&mut self, row: usize, value: f64);

    /// Subtracts a combination of the columns from the rows from `first` on.
    fn subtract<const K: usize>(&mut self, first: usize, columns: [&[f64]; K], factors: [f64; K]);

    /// The products of the columns with the rows from `first` on.
    fn dots<const K: usize>(&self, first: usize, columns: [&[f64]; K]) -> [f64; K];
}

struct Scattered<'a> {
    vector: &'a [Slot],
    names: &'a [u32],
}

#[inline(always)]
fn cut<const K: usize>(mut columns: [&[f64]; K], len: usize) -> [&[f64]; K] {
    for column in &mut columns {
        *column = &column[..len];
    }
    columns
}

#[inline(always)]
fn combine<const K: usize>(columns: &[&[f64]; K], factors: &[f64; K], i: usize) -> f64 {
    let mut sum = factors[0] * columns[0][i];
    for k in 1..K {
        sum += factors[k] * columns[k][i];
    }
    sum
}

impl Rows for Scattered<'_> {
    #[inline(always)]
    fn at(&self, row: usize) -> f64 {
        self.vector[self.names[row] as usize].get()
    }

    #[inline(always)]
    fn set(&mut self, row: usize, value: f64) {
        self.vector[self.names[row] as usize].set(value);
    }

    #[inline(always)]
    fn subtract<const K: usize>(&mut self, first: usize, columns: [&[f64]; K], factors: [f64; K]) {
        let names = &self.names[first..];
        let columns = cut(columns, names.len());
        for (i, &name) in names.iter().enumerate() {
            let slot = &self.vector[name as usize];
            slot.set(slot.get() - combine(&columns, &factors, i));
        }
    }

    #[inline(always)]
    fn dots<const K: usize>(&self, first: usize, columns: [&[f64]; K]) -> [f64; K] {
        let names = &self.names[first..];
        let (columns, mut sums) = (cut(columns, names.len()), [0.0; K]);
        // The nearest rows were computed last, so they are added last.
        for (i, &name) in names.iter().enumerate().rev() {
            let value = self.vector[name as usize].get();
            for k in 0..K {
                sums[k] += columns[k][i] * value;
            }
        }
        sums
    }
}

impl Rows for [f64] {
    #[inline(always)]
    fn at(&self, row: usize) -> f64 {
        self[row]
    }

    #[inline(always)]
    fn set(&mut self, row: usize, value: f64) {
        self[row] = value;
    }

    #[inline(always)]
    fn subtract<const K: usize>(&mut self, first: usize, columns: [&[f64]; K], factors: [f64; K]) {
        let rows = &mut self[first..];
        let columns = cut(columns, rows.len());
        for (i, value) in rows.iter_mut().enumerate() {
            *value -= combine(&columns, &factors, i);
        }
    }

    /// Sums in independent lanes, which the compiler turns into vector instructions.
    #[inline(always)]
    fn dots<const K: usize>(&self, first: usize, columns: [&[f64]; K]) -> [f64; K] {
        const LANES: usize = 4;
        let (blocks, rest) = self[first..].as_chunks::<LANES>();
        let (columns, mut lanes) = (cut(columns, self.len() - first), [[0.0; LANES]; K]);
        for (i, block) in blocks.iter().enumerate() {
            for k in 0..K {
                let entries = &columns[k].as_chunks::<LANES>().0[i];
                for lane in 0..LANES {
                    lanes[k][lane] += entries[lane] * block[lane];
                }
            }
        }
        let mut sums = [0.0; K];
        for (sum, lanes) in sums.iter_mut().zip(std::hint::black_box(lanes)) {
            *sum = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
        }
        for (i, value) in (blocks.len() * LANES..).zip(rest) {
            for k in 0..K {
                sums[k] += columns[k][i] * value;
            }
        }
        sums
    }
}

/// Consecutive columns of a packed front.
struct Group<'a, const K: usize> {
    /// Each from below its diagonal.
    columns: [&'a [f64]; K],
    /// Each from below the last one's diagonal.
    tails: [&'a [f64]; K],
}

impl<'a, const K: usize> Group<'a, K> {
    #[inline(always)]
    fn new(factor: &'a [f64], order: usize, first: usize) -> Self {
        let mut group = Self { columns: [&[]; K], tails: [&[]; K] };
        let mut rest = &factor[packed_len(order, first)..];
        for k in 0..K {
            (group.columns[k], rest) = rest.split_at(order - first - k - 1);
            group.tails[k] = &group.columns[k][K - 1 - k..];
        }
        group
    }

    #[inline(always)]
    fn forward(self, first: usize, solved: &mut [f64], x: &mut (impl Rows + ?Sized)) {
        let mut known = [0.0; K];
        for i in 0..K {
            known[i] = x.at(first + i);
            for k in 0..i {
                known[i] -= known[k] * self.columns[k][i - k - 1];
            }
        }
        solved[first..first + K].copy_from_slice(&known);
        x.subtract(first + K, self.tails, known);
    }

    #[inline(always)]
    fn backward(self, first: usize, solved: &[f64], x: &mut (impl Rows + ?Sized)) {
        let mut known = x.dots(first + K, self.tails);
        for k in (0..K).rev() {
            known[k] = solved[first + k] - known[k];
            for i in (k + 1..K).rev() {
                known[k] -= known[i] * self.columns[k][i - k - 1];
            }
            x.set(first + k, known[k]);
        }
    }
}

#[inline(always)]
fn forward_front(factor: &[f64], order: usize, solved: &mut [f64], x: &mut (impl Rows + ?Sized)) {
    for first in (0..solved.len().div_ceil(GROUP)).map(|group| group * GROUP) {
        match solved.len() - first {
            1 => Group::<1>::new(factor, order, first).forward(first, solved, x),
            2 => Group::<2>::new(factor, order, first).forward(first, solved, x),
            3 => Group::<3>::new(factor, order, first).forward(first, solved, x),
            _ => Group::<GROUP>::new(factor, order, first).forward(first, solved, x),
        }
    }
}

#[inline(always)]
fn backward_front(factor: &[f64], order: usize, solved: &[f64], x: &mut (impl Rows + ?Sized)) {
    for first in (0..solved.len().div_ceil(GROUP)).rev().map(|group| group * GROUP) {
        match solved.len() - first {
            1 => Group::<1>::new(factor, order, first).backward(first, solved, x),
            2 => Group::<2>::new(factor, order, first).backward(first, solved, x),
            3 => Group::<3>::new(factor, order, first).backward(first, solved, x),
            _ => Group::<GROUP>::new(factor, order, first).backward(first, solved, x),
        }
    }
}

#[inline(always)]
fn multiply_diagonal(diagonal: &[Diagonal], x: &mut [f64]) {
    let mut from_above = 0.0;
    for (j, entry) in diagonal.iter().enumerate() {
        let (own, next) = (x[j], x.get(j + 1).copied().unwrap_or(0.0));
        x[j] = from_above + entry.on * own + entry.under * next;
        from_above = entry.under * own;
    }
}
