//! Forward and backward substitution.

use std::array;

use super::front::packed_len;
use super::numeric::Part;
use super::pivoting::Diagonal;
use super::sides::{RightSides, collect_ghosts, fill_ghosts, plus};
use super::stack::LINE;
use super::symbolic::Symbolic;
use crate::linalg::Team;
use crate::linalg::shared::Shared;
use crate::linalg::vector::{prefetch, vectorized};

/// Columns of L that are applied in one pass over a front.
const GROUP: usize = 4;
/// A front with more pivots than this has the rows of a single right side gathered into a dense vector first.
const FEW_PIVOTS: usize = 2 * GROUP;
/// Entries of L that are asked for ahead of their use. The processor cannot foresee many short columns.
const AHEAD: usize = 256;

/// An entry of L, in double or in single precision.
trait Entry: Copy + Into<f64> {}

impl Entry for f64 {}
impl Entry for f32 {}

#[allow(unsafe_code, reason = "sibling parts work on one vector at the same time")]
impl Part {
    /// Solves in place. This part is the root, and was factorized for `symbolic`.
    pub fn solve<const W: usize>(&mut self, symbolic: &Symbolic, vector: &mut [[f64; W]], team: Team) {
        let vector = Shared::new(vector);
        // SAFETY: nothing else runs on a vector that is borrowed exclusively.
        unsafe {
            self.forward(symbolic, &vector, team);
            self.backward(symbolic, &vector, team);
        }
    }

    /// Solves with L and D in the parts below and then in this one, and keeps the result in each.
    ///
    /// # Safety
    /// No part above or below this one is at work on `shared`.
    unsafe fn forward<const W: usize>(
        &mut self,
        symbolic: &Symbolic,
        shared: &Shared<'_, [f64; W]>,
        team: Team,
    ) {
        // SAFETY: this part waits for its children, none of which is above another.
        team.for_chunks(&mut self.children, 1, |_, child| unsafe {
            child[0].forward(symbolic, shared, team)
        });
        // SAFETY: only parts of other subtrees are at work, and they write none of this part's names.
        let vector = unsafe { shared.cells() };
        collect_ghosts(vector, symbolic, self.index);
        let mut buffer = std::mem::take(&mut self.solve_buffer.items);
        if W == 1 && !self.rounded.is_empty() {
            self.forward_with(&self.rounded, vector, &mut buffer);
        } else {
            self.forward_with(self.factor.as_slice(), vector, &mut buffer);
        }
        self.solve_buffer.items = buffer;
    }

    /// Solves with Lᵀ in this part and then in those below.
    ///
    /// # Safety
    /// As for [`Part::forward`].
    unsafe fn backward<const W: usize>(
        &mut self,
        symbolic: &Symbolic,
        shared: &Shared<'_, [f64; W]>,
        team: Team,
    ) {
        // SAFETY: only parts of other subtrees are at work, and they write none of this part's names.
        let vector = unsafe { shared.cells() };
        fill_ghosts(vector, symbolic, self.index);
        let mut buffer = std::mem::take(&mut self.solve_buffer.items);
        if W == 1 && !self.rounded.is_empty() {
            self.backward_with(&self.rounded, vector, &mut buffer);
        } else {
            self.backward_with(self.factor.as_slice(), vector, &mut buffer);
        }
        self.solve_buffer.items = buffer;
        // SAFETY: this part has finished, and none of its children is above another.
        team.for_chunks(&mut self.children, 1, |_, child| unsafe {
            child[0].backward(symbolic, shared, team)
        });
    }

    fn forward_with<const W: usize>(
        &self,
        mut factor: &[impl Entry],
        vector: RightSides<'_, W>,
        buffer: &mut [f64],
    ) {
        let (solved, dense) = buffer.split_at_mut(W * self.inverses.len);
        let (solved, mut rows, mut next) = (solved.as_chunks_mut::<W>().0, self.rows.as_slice(), 0);
        vectorized(
            #[inline(always)]
            || {
                for front in &self.fronts {
                    let (order, pivots) = (front.order as usize, front.pivots as usize);
                    let (names, solved) = (&rows[..order], &mut solved[next..next + pivots]);
                    if W > 1 || pivots <= FEW_PIVOTS {
                        forward_front(factor, order, solved, &mut Scattered { vector, names });
                    } else {
                        gather(vector, names, dense);
                        let solved = solved.as_flattened_mut().as_chunks_mut().0;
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

    fn backward_with<const W: usize>(
        &self,
        factor: &[impl Entry],
        vector: RightSides<'_, W>,
        buffer: &mut [f64],
    ) {
        let (solved, dense) = buffer.split_at_mut(W * self.inverses.len);
        let (solved, rows) = (solved.as_chunks::<W>().0, self.rows.as_slice());
        let (mut row, mut entry, mut next) = (rows.len(), factor.len(), solved.len());
        vectorized(
            #[inline(always)]
            || {
                for front in self.fronts.iter().rev() {
                    let (order, pivots) = (front.order as usize, front.pivots as usize);
                    (row, entry, next) = (row - order, entry - packed_len(order, pivots), next - pivots);
                    let (names, solved) = (&rows[row..row + order], &solved[next..next + pivots]);
                    if W > 1 || pivots <= FEW_PIVOTS {
                        backward_front(&factor[entry..], order, solved, &mut Scattered { vector, names });
                    } else {
                        gather(vector, &names[pivots..], &mut dense[pivots..]);
                        let solved = solved.as_flattened().as_chunks().0;
                        backward_front(&factor[entry..], order, solved, &mut dense[..order]);
                        scatter(vector, &names[..pivots], dense);
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn gather<const W: usize>(vector: RightSides<'_, W>, names: &[u32], dense: &mut [f64]) {
    dense.iter_mut().zip(names).for_each(|(value, &name)| *value = vector[name as usize].get()[0]);
}

#[inline(always)]
fn scatter<const W: usize>(vector: RightSides<'_, W>, names: &[u32], dense: &[f64]) {
    dense.iter().zip(names).for_each(|(&value, &name)| vector[name as usize].set([value; W]));
}

/// The entries of `W` right sides in the rows of a front.
trait Rows<const W: usize> {
    fn at(&self, row: usize) -> [f64; W];

    fn set(&mut self, row: usize, value: [f64; W]);

    /// Subtracts a combination of the columns from the rows from `first` on.
    fn subtract<const K: usize>(&mut self, first: usize, columns: [&[impl Entry]; K], factors: [[f64; W]; K]);

    /// The products of the columns with the rows from `first` on.
    fn dots<const K: usize>(&self, first: usize, columns: [&[impl Entry]; K]) -> [[f64; W]; K];
}

struct Scattered<'a, const W: usize> {
    vector: RightSides<'a, W>,
    names: &'a [u32],
}

#[inline(always)]
fn cut<T, const K: usize>(mut columns: [&[T]; K], len: usize) -> [&[T]; K] {
    for column in &mut columns {
        *column = &column[..len];
    }
    columns
}

#[inline(always)]
fn combine<const K: usize, const W: usize>(
    columns: &[&[impl Entry]; K],
    factors: &[[f64; W]; K],
    i: usize,
) -> [f64; W] {
    // Adding to a negative zero changes nothing, and is compiled to nothing.
    let mut sum = [-0.0; W];
    for k in 0..K {
        sum = plus(sum, columns[k][i].into(), factors[k]);
    }
    sum
}

impl<const W: usize> Rows<W> for Scattered<'_, W> {
    #[inline(always)]
    fn at(&self, row: usize) -> [f64; W] {
        self.vector[self.names[row] as usize].get()
    }

    #[inline(always)]
    fn set(&mut self, row: usize, value: [f64; W]) {
        self.vector[self.names[row] as usize].set(value);
    }

    #[inline(always)]
    fn subtract<const K: usize>(
        &mut self,
        first: usize,
        columns: [&[impl Entry]; K],
        factors: [[f64; W]; K],
    ) {
        let names = &self.names[first..];
        let columns = cut(columns, names.len());
        for (i, &name) in names.iter().enumerate() {
            prefetch(columns[0], K * i + AHEAD + K * names.len());
            let entry = &self.vector[name as usize];
            entry.set(plus(entry.get(), -1.0, combine(&columns, &factors, i)));
        }
    }

    #[inline(always)]
    fn dots<const K: usize>(&self, first: usize, columns: [&[impl Entry]; K]) -> [[f64; W]; K] {
        let names = &self.names[first..];
        let (columns, mut sums) = (cut(columns, names.len()), [[0.0; W]; K]);
        // The nearest rows were computed last, so they are added last.
        for (i, &name) in names.iter().enumerate().rev() {
            prefetch(columns[0], (K * i).wrapping_sub(AHEAD + K * names.len()));
            let value = self.vector[name as usize].get();
            for k in 0..K {
                sums[k] = plus(sums[k], columns[k][i].into(), value);
            }
        }
        sums
    }
}

/// Rows of a dense vector that are taken at once.
const LANES: usize = 4;

/// Asks for the entries that lie `distance` after those which one step over `K` columns would take from one long one.
#[inline(always)]
fn look_ahead<T, const K: usize>(columns: &[&[T]; K], step: usize, distance: usize) {
    let in_line = LINE * size_of::<f64>() / size_of::<T>();
    for line in 0..(K * LANES).div_ceil(in_line) {
        prefetch(columns[0], (K * LANES * step + in_line * line).wrapping_add(distance));
    }
}

#[inline(always)]
fn widened(column: &[impl Entry], block: usize) -> [f64; LANES] {
    let [a, b, c, d] = column.as_chunks().0[block];
    [a.into(), b.into(), c.into(), d.into()]
}

impl Rows<1> for [f64] {
    #[inline(always)]
    fn at(&self, row: usize) -> [f64; 1] {
        [self[row]]
    }

    #[inline(always)]
    fn set(&mut self, row: usize, [value]: [f64; 1]) {
        self[row] = value;
    }

    #[inline(always)]
    fn subtract<const K: usize>(
        &mut self,
        first: usize,
        columns: [&[impl Entry]; K],
        factors: [[f64; 1]; K],
    ) {
        let length = self.len() - first;
        let ((blocks, rest), columns) = (self[first..].as_chunks_mut::<LANES>(), cut(columns, length));
        for (i, block) in blocks.iter_mut().enumerate() {
            look_ahead(&columns, i, AHEAD + K * length);
            let mut sum = [-0.0; LANES];
            for k in 0..K {
                sum = plus(sum, factors[k][0], widened(columns[k], i));
            }
            *block = plus(*block, -1.0, sum);
        }
        for (i, value) in (blocks.len() * LANES..).zip(rest) {
            *value -= combine(&columns, &factors, i)[0];
        }
    }

    /// Sums in independent lanes, which the compiler turns into vector instructions.
    #[inline(always)]
    fn dots<const K: usize>(&self, first: usize, columns: [&[impl Entry]; K]) -> [[f64; 1]; K] {
        let ((blocks, rest), length) = (self[first..].as_chunks::<LANES>(), self.len() - first);
        let (columns, mut lanes) = (cut(columns, length), [[0.0; LANES]; K]);
        for (i, block) in blocks.iter().enumerate().rev() {
            look_ahead(&columns, i, (AHEAD + K * length).wrapping_neg());
            for k in 0..K {
                let entries = widened(columns[k], i);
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
                sums[k] += columns[k][i].into() * value;
            }
        }
        array::from_fn(|k| [sums[k]])
    }
}

/// Consecutive columns of a packed front.
struct Group<'a, T, const K: usize> {
    /// Each from below its diagonal.
    columns: [&'a [T]; K],
    /// Each from below the last one's diagonal.
    tails: [&'a [T]; K],
}

impl<'a, T: Entry, const K: usize> Group<'a, T, K> {
    #[inline(always)]
    fn new(factor: &'a [T], order: usize, first: usize) -> Self {
        let mut group = Self { columns: [&[]; K], tails: [&[]; K] };
        let mut rest = &factor[packed_len(order, first)..];
        for k in 0..K {
            (group.columns[k], rest) = rest.split_at(order - first - k - 1);
            group.tails[k] = &group.columns[k][K - 1 - k..];
        }
        group
    }

    #[inline(always)]
    fn forward<const W: usize>(self, first: usize, solved: &mut [[f64; W]], x: &mut (impl Rows<W> + ?Sized)) {
        let mut known = [[0.0; W]; K];
        for i in 0..K {
            known[i] = x.at(first + i);
            for k in 0..i {
                known[i] = plus(known[i], -self.columns[k][i - k - 1].into(), known[k]);
            }
        }
        solved[first..first + K].copy_from_slice(&known);
        x.subtract(first + K, self.tails, known);
    }

    #[inline(always)]
    fn backward<const W: usize>(self, first: usize, solved: &[[f64; W]], x: &mut (impl Rows<W> + ?Sized)) {
        let mut known = x.dots(first + K, self.tails);
        for k in (0..K).rev() {
            known[k] = plus(solved[first + k], -1.0, known[k]);
            for i in (k + 1..K).rev() {
                known[k] = plus(known[k], -self.columns[k][i - k - 1].into(), known[i]);
            }
            x.set(first + k, known[k]);
        }
    }
}

#[inline(always)]
fn forward_front<const W: usize>(
    factor: &[impl Entry],
    order: usize,
    solved: &mut [[f64; W]],
    x: &mut (impl Rows<W> + ?Sized),
) {
    let last = solved.len() / GROUP * GROUP;
    for first in (0..last / GROUP).map(|group| group * GROUP) {
        Group::<_, GROUP>::new(factor, order, first).forward(first, solved, x);
    }
    match solved.len() - last {
        1 => Group::<_, 1>::new(factor, order, last).forward(last, solved, x),
        2 => Group::<_, 2>::new(factor, order, last).forward(last, solved, x),
        3 => Group::<_, 3>::new(factor, order, last).forward(last, solved, x),
        _ => {}
    }
}

#[inline(always)]
fn backward_front<const W: usize>(
    factor: &[impl Entry],
    order: usize,
    solved: &[[f64; W]],
    x: &mut (impl Rows<W> + ?Sized),
) {
    let last = solved.len() / GROUP * GROUP;
    match solved.len() - last {
        1 => Group::<_, 1>::new(factor, order, last).backward(last, solved, x),
        2 => Group::<_, 2>::new(factor, order, last).backward(last, solved, x),
        3 => Group::<_, 3>::new(factor, order, last).backward(last, solved, x),
        _ => {}
    }
    for first in (0..last / GROUP).rev().map(|group| group * GROUP) {
        Group::<_, GROUP>::new(factor, order, first).backward(first, solved, x);
    }
}

#[inline(always)]
fn multiply_diagonal<const W: usize>(diagonal: &[Diagonal], x: &mut [[f64; W]]) {
    let mut from_above = [0.0; W];
    for (j, entry) in diagonal.iter().enumerate() {
        let (own, next) = (x[j], x.get(j + 1).copied().unwrap_or([0.0; W]));
        x[j] = plus(plus(from_above, entry.on, own), entry.under, next);
        from_above = plus([-0.0; W], entry.under, own);
    }
}
