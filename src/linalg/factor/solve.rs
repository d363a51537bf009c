//! Forward and backward substitution.
//!
//! The parts work side by side on one vector, indexed by position. They share only the top rows, of which each
//! has a copy after the end of the vector; the copies are summed in a fixed order.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::numeric::{Part, packed_len};
use super::symbolic::Symbolic;
use super::update::Diagonal;
use crate::linalg::{Interrupt, Team, memory};

/// Columns of L that are applied in one pass over a front.
const GROUP: usize = 4;

/// A number that threads may share without a lock. No two use the same one at once.
#[derive(Default)]
struct Slot(AtomicU64);

impl Slot {
    #[inline(always)]
    fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }

    #[inline(always)]
    fn set(&self, value: f64) {
        self.0.store(value.to_bits(), Relaxed);
    }
}

/// The buffers of a solve.
#[derive(Default)]
pub(super) struct Substitution {
    vector: Vec<Slot>,
    /// For each part, room for the rows of one front.
    dense: Vec<Vec<f64>>,
}

impl Substitution {
    pub fn prepare(&mut self, symbolic: &Symbolic, parts: &[Part]) -> Result<(), Interrupt> {
        let len = symbolic.order() + (parts.len() - 1) * symbolic.top_positions().len();
        let missing = len - self.vector.len();
        memory::reserve(&mut self.vector, missing)?;
        self.vector.resize_with(len, Slot::default);
        self.dense.resize(parts.len(), Vec::new());
        for (dense, part) in self.dense.iter_mut().zip(parts) {
            dense.resize(part.largest_front, 0.0);
        }
        Ok(())
    }

    pub fn solve(
        &mut self,
        symbolic: &Symbolic,
        parts: &[Part],
        scale: &[f64],
        side: &mut [f64],
        team: Team,
    ) {
        let (vector, top, last) = (&self.vector[..], symbolic.top_positions(), parts.len() - 1);
        let (main, copies) = vector.split_at(symbolic.order());
        let copies = || copies.chunks(top.len().max(1)).flat_map(|copy| copy.iter().zip(&main[top.clone()]));
        let sweep = |k: usize| Sweep {
            part: &parts[k],
            vector,
            first_top: top.start as u32,
            offset: if k == last { 0 } else { (k + 1) * top.len() },
        };
        let (dense, top_dense) = self.dense.split_at_mut(last);
        let rows = || symbolic.pivots.items.iter().map(|&row| row as usize).zip(scale).zip(main);

        rows().for_each(|((row, scale), slot)| slot.set(side[row] * scale));
        copies().for_each(|(copy, _)| copy.set(0.0));
        team.for_chunks(dense, 1, |k, dense| sweep(k).forward(&mut dense[0]));
        copies().for_each(|(copy, slot)| slot.set(slot.get() + copy.get()));
        sweep(last).forward(&mut top_dense[0]);
        sweep(last).backward(&mut top_dense[0]);
        copies().for_each(|(copy, slot)| copy.set(slot.get()));
        team.for_chunks(dense, 1, |k, dense| sweep(k).backward(&mut dense[0]));
        rows().for_each(|((row, scale), slot)| side[row] = slot.get() * scale);
    }
}

/// One part's view of the vector.
struct Sweep<'a> {
    part: &'a Part,
    vector: &'a [Slot],
    first_top: u32,
    /// The distance from the top rows to this part's copy.
    offset: usize,
}

impl Sweep<'_> {
    #[inline(always)]
    fn slot(&self, position: u32) -> &Slot {
        &self.vector[position as usize + if position >= self.first_top { self.offset } else { 0 }]
    }

    #[inline(always)]
    fn gather<'a>(&self, rows: &[u32], dense: &'a mut [f64]) -> &'a mut [f64] {
        let dense = &mut dense[..rows.len()];
        dense.iter_mut().zip(rows).for_each(|(value, &row)| *value = self.slot(row).get());
        dense
    }

    #[inline(always)]
    fn scatter(&self, rows: &[u32], dense: &[f64]) {
        dense.iter().zip(rows).for_each(|(&value, &row)| self.slot(row).set(value));
    }

    /// Solves with L and D.
    fn forward(&self, dense: &mut [f64]) {
        let (mut rows, mut columns) = (self.part.rows.as_slice(), self.part.columns.as_slice());
        let mut inverses = self.part.inverses.as_slice();
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for front in &self.part.fronts {
                    let (order, pivots) = (front.order as usize, front.pivots as usize);
                    let x = self.gather(&rows[..order], dense);
                    forward_front(columns, pivots, x);
                    multiply_diagonal(&inverses[..pivots], x);
                    self.scatter(rows, x);
                    (rows, inverses) = (&rows[order..], &inverses[pivots..]);
                    columns = &columns[packed_len(order, pivots)..];
                }
            },
        );
    }

    /// Solves with Lᵀ.
    fn backward(&self, dense: &mut [f64]) {
        let (rows, columns) = (self.part.rows.as_slice(), self.part.columns.as_slice());
        let (mut row, mut entry) = (rows.len(), columns.len());
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for front in self.part.fronts.iter().rev() {
                    let (order, pivots) = (front.order as usize, front.pivots as usize);
                    (row, entry) = (row - order, entry - packed_len(order, pivots));
                    let x = self.gather(&rows[row..row + order], dense);
                    backward_front(&columns[entry..], pivots, x);
                    self.scatter(&rows[row..], &x[..pivots]);
                }
            },
        );
    }
}

/// The given rows of column `j` in a packed front.
#[inline(always)]
fn column(columns: &[f64], order: usize, j: usize, rows: Range<usize>) -> &[f64] {
    &columns[packed_len(order, j) + rows.start - j - 1..][..rows.len()]
}

#[inline(always)]
fn forward_front(columns: &[f64], pivots: usize, x: &mut [f64]) {
    let order = x.len();
    let grouped = pivots - pivots % GROUP;
    for j in (0..grouped).step_by(GROUP) {
        let (head, tail) = x.split_at_mut(j + GROUP);
        let [a, b, c, d] = [j, j + 1, j + 2, j + 3].map(|k| column(columns, order, k, k + 1..order));
        let p = head[j];
        let q = head[j + 1] - p * a[0];
        let r = head[j + 2] - p * a[1] - q * b[0];
        let s = head[j + 3] - p * a[2] - q * b[1] - r * c[0];
        head[j..].copy_from_slice(&[p, q, r, s]);
        for ((((x, a), b), c), d) in tail.iter_mut().zip(&a[3..]).zip(&b[2..]).zip(&c[1..]).zip(d) {
            *x -= (p * a + q * b) + (r * c + s * d);
        }
    }
    for j in grouped..pivots {
        let known = x[j];
        for (x, l) in x[j + 1..].iter_mut().zip(column(columns, order, j, j + 1..order)) {
            *x -= known * l;
        }
    }
}

#[inline(always)]
fn backward_front(columns: &[f64], pivots: usize, x: &mut [f64]) {
    let order = x.len();
    let grouped = pivots - pivots % GROUP;
    for j in (grouped..pivots).rev() {
        let [sum] = dots([column(columns, order, j, j + 1..order)], &x[j + 1..]);
        x[j] -= sum;
    }
    for j in (0..grouped / GROUP).rev().map(|group| group * GROUP) {
        let [a, b, c, d] = [j, j + 1, j + 2, j + 3].map(|k| column(columns, order, k, k + 1..order));
        let sums = dots([&a[3..], &b[2..], &c[1..], d], &x[j + GROUP..]);
        let s = x[j + 3] - sums[3];
        let r = x[j + 2] - sums[2] - s * c[0];
        let q = x[j + 1] - sums[1] - s * b[1] - r * b[0];
        let p = x[j] - sums[0] - s * a[2] - r * a[1] - q * a[0];
        x[j..j + GROUP].copy_from_slice(&[p, q, r, s]);
    }
}

/// The products of `x` with several columns, in independent lanes that the compiler vectorizes.
#[inline(always)]
fn dots<const K: usize>(columns: [&[f64]; K], x: &[f64]) -> [f64; K] {
    const LANES: usize = 4;
    let (blocks, rest) = x.as_chunks::<LANES>();
    let column_blocks: [_; K] = std::array::from_fn(|k| &columns[k].as_chunks::<LANES>().0[..blocks.len()]);
    let mut lanes = [[0.0; LANES]; K];
    for (i, block) in blocks.iter().enumerate() {
        for k in 0..K {
            for lane in 0..LANES {
                lanes[k][lane] += column_blocks[k][i][lane] * block[lane];
            }
        }
    }
    let mut sums = [0.0; K];
    for k in 0..K {
        sums[k] = (lanes[k][0] + lanes[k][2]) + (lanes[k][1] + lanes[k][3]);
    }
    for (i, value) in (x.len() - rest.len()..).zip(rest) {
        for k in 0..K {
            sums[k] += columns[k][i] * value;
        }
    }
    sums
}

#[inline(always)]
fn multiply_diagonal(diagonal: &[Diagonal], x: &mut [f64]) {
    let mut from_above = 0.0;
    for (j, entry) in diagonal.iter().enumerate() {
        let (own, next) = (x[j], x[(j + 1).min(diagonal.len() - 1)]);
        x[j] = from_above + entry.on * own + entry.under * next;
        from_above = entry.under * own;
    }
}
