//! Eliminates controls and inequalities, which leaves the finest level's matrix.
//!
//! Local groups are eliminated exactly. A field with a mass matrix is lumped: its Schur complement becomes a diagonal
//! with the same effect on smooth vectors, and its own block is inverted by a symmetric Gauss-Seidel sweep.

use super::accumulator::{Accumulator, Sums};
use super::blocks::Pair;
use super::layout::{Layout, Place, VACANT};
use super::roles::{GROUP, Roles};
use super::rows::{CHUNK, LOOKAHEAD, Rows, tabulate};
use super::{entries, span};
use crate::linalg::quads::Quads;
use crate::linalg::sparse::{diagonal_offset, row_dot};
use crate::linalg::vector::prefetch;
use crate::linalg::{Csr, Interrupt, Shifted, Team};

/// Stands in for a pivot that is exactly zero.
const TINY_PIVOT: f64 = 1e-12;

/// A part of the given matrix, renumbered and scaled. With `W = 2` an entry belongs to both halves of a node.
struct Part<const W: usize> {
    rows: Rows<[f64; W]>,
    /// The offset of each number in the given matrix, and its scale, which is zero where there is none.
    sources: Vec<[(u32, f32); W]>,
}

impl<const W: usize> Part<W>
where
    [f64; W]: Default,
{
    /// Each of the `lines` lists the rows that make one. `place(row, column)` gives an entry's column and its half.
    fn select<'a>(
        matrix: &Csr,
        layout: &Layout,
        lines: impl Iterator<Item = &'a [u32]>,
        place: impl Fn(Place, Place) -> Option<(usize, usize)>,
    ) -> Result<Self, Interrupt> {
        let (mut part, mut found) = (Self { rows: Rows::default(), sources: Vec::new() }, Vec::new());
        for line in lines {
            found.clear();
            for &i in line.iter().filter(|&&i| i != VACANT) {
                let row = layout.places[i as usize];
                for offset in span(matrix, i as usize) {
                    let column = layout.places[matrix.indices()[offset] as usize];
                    found.extend(
                        place(row, column).map(|place| (place, (offset as u32, row.scale * column.scale))),
                    );
                }
            }
            found.sort_unstable_by_key(|entry| entry.0.0);
            part.rows.reserve(found.len())?;
            for halves in found.chunk_by(|a, b| a.0.0 == b.0.0) {
                let mut sources = [(halves[0].1.0, 0.0); W];
                halves.iter().for_each(|&((_, half), source)| sources[half] = source);
                part.rows.push(halves[0].0.0, [0.0; W]);
                part.sources.push(sources);
            }
            part.rows.end_row();
        }
        Ok(part)
    }

    fn refresh(&mut self, matrix: &Csr, team: Team) {
        let (sources, values) = (self.sources.as_flattened(), matrix.data());
        tabulate(team, self.rows.values_mut().as_flattened_mut(), |k| {
            values[sources[k].0 as usize] * f64::from(sources[k].1)
        });
    }

    /// The product of a row with `x`, half by half.
    #[inline(always)]
    fn times(&self, row: usize, x: impl Fn(usize) -> [f64; W]) -> [f64; W] {
        let ((columns, values), mut sums) = (self.rows.view().row_ahead(row, LOOKAHEAD), [0.0; W]);
        for (&column, values) in columns.iter().zip(values) {
            let x = x(column as usize);
            (0..W).for_each(|half| sums[half] += values[half] * x[half]);
        }
        sums
    }
}

impl Part<1> {
    #[inline(always)]
    fn dot(&self, row: usize, x: &[f64]) -> f64 {
        let (columns, values) = self.rows.row(row);
        row_dot(columns, values.as_flattened(), x)
    }
}

pub(super) struct Condensation {
    /// Rows of the nodes, in the eliminated columns.
    to_nodes: Part<2>,
    /// Its transpose.
    from_nodes: Part<2>,
    /// The block of the eliminated unknowns, below and above its diagonal.
    lower: Part<1>,
    upper: Part<1>,
    /// The offsets of its diagonal in the given matrix.
    diagonal_offsets: Vec<u32>,
    /// The inverses of the local groups.
    inverses: Rows<f64>,
    /// For each unknown of the field, the inverse of its diagonal.
    field_pivots: Vec<f64>,
    /// For each, its column's absolute sums over the states and over the multipliers, over its lumped diagonal.
    spreads: Vec<Pair>,
    right_side: Vec<f64>,
    solution: Vec<f64>,
    /// Negative pivots of the local groups, beyond one for each inequality.
    pub excess: isize,
}

impl Condensation {
    pub fn new(matrix: &Csr, roles: &Roles, layout: &Layout) -> Result<Self, Interrupt> {
        let (eliminated, field) = (&layout.eliminated, layout.eliminated.len() - roles.locals.len());
        let mut inverses = Rows::default();
        for &size in &layout.group_sizes {
            let group = inverses.count()..inverses.count() + usize::from(size);
            for _ in group.clone() {
                group.clone().for_each(|column| inverses.push(column, 0.0));
                inverses.end_row();
            }
        }
        Ok(Self {
            to_nodes: Part::select(matrix, layout, layout.members.as_flattened().chunks(2), |i, j| {
                j.is_eliminated().then(|| (j.index(), i.index() % 2))
            })?,
            from_nodes: Part::select(matrix, layout, eliminated.chunks(1), |_, j| {
                (!j.is_eliminated()).then(|| (j.index() / 2, j.index() % 2))
            })?,
            lower: Part::select(matrix, layout, eliminated.chunks(1), |i, j| {
                (j.is_eliminated() && j.index() < i.index()).then(|| (j.index(), 0))
            })?,
            upper: Part::select(matrix, layout, eliminated.chunks(1), |i, j| {
                (j.is_eliminated() && j.index() > i.index()).then(|| (j.index(), 0))
            })?,
            diagonal_offsets: eliminated
                .iter()
                .map(|&i| diagonal_offset(matrix, i as usize) as u32)
                .collect(),
            inverses,
            field_pivots: vec![0.0; field],
            spreads: vec![[0.0; 2]; field],
            right_side: vec![0.0; eliminated.len()],
            solution: vec![0.0; eliminated.len()],
            excess: 0,
        })
    }

    /// Takes the matrix's new values.
    pub fn refresh(&mut self, matrix: Shifted<'_>, variables: usize, layout: &Layout, team: Team) {
        self.to_nodes.refresh(matrix.matrix, team);
        self.from_nodes.refresh(matrix.matrix, team);
        [&mut self.lower, &mut self.upper].into_iter().for_each(|part| part.refresh(matrix.matrix, team));
        let diagonal = &mut self.right_side;
        tabulate(team, diagonal, |k| {
            matrix.shift[layout.eliminated[k] as usize]
                + matrix.matrix.data()[self.diagonal_offsets[k] as usize]
        });

        let within = |k: usize| self.lower.rows.entries(k).chain(self.upper.rows.entries(k));
        let (locals, mut first) = (self.inverses.count(), 0);
        self.excess =
            -(layout.eliminated[..locals].iter().filter(|&&i| i as usize >= variables).count() as isize);
        while first < locals {
            let size = self.inverses.span(first).len();
            if size == 1 {
                self.inverses.row_mut(first).1[0] = 1.0 / nonzero(diagonal[first]);
                self.excess += isize::from(diagonal[first] < 0.0);
                first += 1;
                continue;
            }
            let mut block = [[0.0; GROUP]; GROUP];
            for k in 0..size {
                block[k][k] = diagonal[first + k];
                within(first + k).for_each(|(j, [a])| block[k][j - first] = a);
            }
            self.excess += invert(&mut block, size);
            for (k, row) in block[..size].iter().enumerate() {
                self.inverses.row_mut(first + k).1.iter_mut().zip(row).for_each(|(to, from)| *to = *from);
            }
            first += size;
        }

        tabulate(team, &mut self.field_pivots, |k| 1.0 / nonzero(diagonal[locals + k]));
        tabulate(team, &mut self.spreads, |k| {
            let own = nonzero(diagonal[locals + k]);
            let lumped = own + own.signum() * within(locals + k).map(|e| e.1[0].abs()).sum::<f64>();
            let mut sums = [0.0; 2];
            self.from_nodes
                .rows
                .entries(locals + k)
                .for_each(|(_, a)| sums = [sums[0] + a[0].abs(), sums[1] + a[1].abs()]);
            sums.map(|sum| sum / lumped)
        });
    }

    /// Sums a node's row of the Schur complement.
    #[inline(always)]
    pub fn sum_row(
        &self,
        quads: Quads,
        matrix: Shifted<'_>,
        layout: &Layout,
        node: usize,
        row: &mut Accumulator,
    ) {
        look_ahead(matrix, layout, node);
        let (mut open, mut diagonal) = (row.open(), [0.0; 2]);
        for (side, &i) in layout.members[node].iter().enumerate() {
            if i == VACANT {
                continue;
            }
            let scale = f64::from(layout.places[i as usize].scale);
            for (j, a) in entries(matrix.matrix, i as usize) {
                let place = layout.places[j];
                if !place.is_eliminated() {
                    open.at(place.index() / 2)[2 * side + place.index() % 2] +=
                        a * scale * f64::from(place.scale);
                }
            }
            diagonal[side] = matrix.shift[i as usize] * scale * scale;
        }
        for (k, a) in self.to_nodes.rows.entries(node) {
            if let Some(in_field) = k.checked_sub(self.inverses.count()) {
                (0..2).for_each(|side| diagonal[side] -= a[side].abs() * self.spreads[in_field][side]);
                continue;
            }
            for (l, inverse) in self.inverses.entries(k) {
                let (first, second) = (-a[0] * inverse, -a[1] * inverse);
                open.add_row(
                    quads,
                    self.from_nodes.rows.row(l),
                    [first, first, second, second],
                    #[inline(always)]
                    |b| quads.twice(b),
                );
            }
        }
        open.add(node, [diagonal[0], 0.0, 0.0, diagonal[1]]);
    }

    /// Forms the finest level's right-hand side.
    pub fn reduce(&mut self, layout: &Layout, residual: &[f64], reduced: &mut [Pair], team: Team) {
        tabulate(team, &mut self.right_side, |k| residual[layout.eliminated[k] as usize]);
        self.solve(team);
        let scaled = |i: u32| match i {
            VACANT => 0.0,
            i => residual[i as usize] * f64::from(layout.places[i as usize].scale),
        };
        tabulate(team, reduced, |node| {
            let ([state, multiplier], known) =
                (layout.members[node], self.to_nodes.times(node, |k| [self.solution[k]; 2]));
            [scaled(state) - known[0], scaled(multiplier) - known[1]]
        });
    }

    /// Recovers all unknowns from the finest level's solution, after [`Self::reduce`].
    pub fn expand(&mut self, layout: &Layout, x: &[Pair], out: &mut [f64], team: Team) {
        team.for_chunks(&mut self.right_side, CHUNK, |offset, chunk| {
            for (k, entry) in chunk.iter_mut().enumerate() {
                let [state, multiplier] = self.from_nodes.times(offset + k, |node| x[node]);
                *entry -= state + multiplier;
            }
        });
        self.solve(team);
        tabulate(team, out, |i| {
            let place = layout.places[i];
            let source = if place.is_eliminated() { &self.solution[..] } else { x.as_flattened() };
            source[place.index()] * f64::from(place.scale)
        });
    }

    /// Solves with the block of the eliminated unknowns.
    fn solve(&mut self, team: Team) {
        let (locals, right_side) = (self.inverses.count(), &self.right_side);
        tabulate(team, &mut self.solution[..locals], |k| {
            let (columns, values) = self.inverses.row(k);
            row_dot(columns, values, right_side)
        });
        for (k, pivot) in (locals..).zip(&self.field_pivots) {
            self.solution[k] = (right_side[k] - self.lower.dot(k, &self.solution)) * pivot;
        }
        for (k, pivot) in (locals..right_side.len()).zip(&self.field_pivots).rev() {
            self.solution[k] -= self.upper.dot(k, &self.solution) * pivot;
        }
    }
}

/// Fetches the rows of the nodes to come, which may lie anywhere in the given matrix.
#[inline(always)]
fn look_ahead(matrix: Shifted<'_>, layout: &Layout, node: usize) {
    const NEAR: usize = 6;
    let Some(&far) = layout.members.get(node + 2 * NEAR) else { return };
    prefetch(matrix.matrix.indptr().into_raw_storage(), far[0] as usize);
    prefetch(matrix.matrix.indptr().into_raw_storage(), far[1] as usize);
    for near in layout.members[node + NEAR] {
        if near != VACANT {
            let span = span(matrix.matrix, near as usize);
            prefetch(matrix.shift, near as usize);
            for offset in [span.start, span.end.saturating_sub(1)] {
                prefetch(matrix.matrix.indices(), offset);
                prefetch(matrix.matrix.data(), offset);
            }
        }
    }
}

fn nonzero(pivot: f64) -> f64 {
    if pivot.abs() < f64::MIN_POSITIVE { TINY_PIVOT } else { pivot }
}

/// Inverts a small symmetric block by Gauss-Jordan steps on its largest diagonal entries, and counts the negative
/// pivots. A group is quasi-definite unless W is not convex there, so diagonal pivots exist.
fn invert(block: &mut [[f64; GROUP]; GROUP], size: usize) -> isize {
    let (mut done, mut negative) = ([false; GROUP], 0);
    let largest = |block: &[[f64; GROUP]; GROUP], done: &[bool; GROUP]| {
        (0..size).filter(|&k| !done[k]).max_by(|&k, &l| block[k][k].abs().total_cmp(&block[l][l].abs()))
    };
    while let Some(p) = largest(block, &done) {
        let inverse = 1.0 / nonzero(block[p][p]);
        negative += isize::from(inverse < 0.0);
        block[p][p] = 1.0;
        let pivot_row = block[p].map(|entry| entry * inverse);
        for row in &mut block[..size] {
            let factor = std::mem::take(&mut row[p]);
            row.iter_mut().zip(pivot_row).for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
        (block[p], done[p]) = (pivot_row, true);
    }
    negative
}
