//! Eliminates controls and inequalities, which leaves the finest level's matrix.
//!
//! Local groups are eliminated exactly. A field with a mass matrix is lumped: its Schur complement becomes a diagonal
//! with the same effect on smooth vectors, and its own block is inverted by a symmetric Gauss-Seidel sweep.

use super::accumulator::Accumulator;
use super::blocks::Pair;
use super::layout::{Layout, Place, VACANT};
use super::roles::{GROUP, Roles};
use super::rows::{CHUNK, Rows, prefetch, tabulate};
use super::{entries, span};
use crate::linalg::{Csr, Interrupt, Shifted, Team};

/// Stands in for a pivot that is exactly zero.
const TINY_PIVOT: f64 = 1e-12;

/// A part of the given matrix, renumbered and scaled.
#[derive(Default)]
struct Part {
    rows: Rows<f64>,
    /// The offset of each entry in the given matrix, and its scale.
    sources: Vec<(u32, f32)>,
}

impl Part {
    fn select(
        matrix: &Csr,
        layout: &Layout,
        unknowns: &[u32],
        wanted: impl Fn(Place, Place) -> bool,
    ) -> Result<Self, Interrupt> {
        let mut part = Self::default();
        for &i in unknowns {
            if i != VACANT {
                let (row, span) = (layout.places[i as usize], span(matrix, i as usize));
                part.rows.reserve(span.len())?;
                for offset in span {
                    let column = layout.places[matrix.indices()[offset] as usize];
                    if wanted(row, column) {
                        part.rows.push(column.index(), 0.0);
                        part.sources.push((offset as u32, row.scale * column.scale));
                    }
                }
            }
            part.rows.end_row();
        }
        Ok(part)
    }

    fn refresh(&mut self, matrix: &Csr, team: Team) {
        let (sources, values) = (&self.sources, matrix.data());
        tabulate(team, self.rows.values_mut(), |k| values[sources[k].0 as usize] * f64::from(sources[k].1));
    }

    #[inline(always)]
    fn dot(&self, row: usize, x: &[f64]) -> f64 {
        self.rows.entries(row).fold(0.0, |sum, (j, a)| sum + a * x[j])
    }
}

pub(super) struct Condensation {
    /// Rows of the nodes' halves, in the eliminated columns.
    to_nodes: Part,
    /// Its transpose.
    from_nodes: Part,
    /// The block of the eliminated unknowns, below and above its diagonal.
    lower: Part,
    upper: Part,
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
        for &size in &roles.group_sizes {
            let group = inverses.count()..inverses.count() + usize::from(size);
            for _ in group.clone() {
                group.clone().for_each(|column| inverses.push(column, 0.0));
                inverses.end_row();
            }
        }
        Ok(Self {
            to_nodes: Part::select(matrix, layout, layout.members.as_flattened(), |_, j| j.is_eliminated())?,
            from_nodes: Part::select(matrix, layout, eliminated, |_, j| !j.is_eliminated())?,
            lower: Part::select(matrix, layout, eliminated, |i, j| {
                j.is_eliminated() && j.index() < i.index()
            })?,
            upper: Part::select(matrix, layout, eliminated, |i, j| {
                j.is_eliminated() && j.index() > i.index()
            })?,
            diagonal_offsets: eliminated.iter().map(|&i| diagonal_offset(matrix, i)).collect(),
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
        for part in [&mut self.to_nodes, &mut self.from_nodes, &mut self.lower, &mut self.upper] {
            part.refresh(matrix.matrix, team);
        }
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
                within(first + k).for_each(|(j, a)| block[k][j - first] = a);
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
            let lumped = own + own.signum() * within(locals + k).map(|e| e.1.abs()).sum::<f64>();
            let mut sums = [0.0; 2];
            self.from_nodes.rows.entries(locals + k).for_each(|(half, a)| sums[half % 2] += a.abs());
            sums.map(|sum| sum / lumped)
        });
    }

    /// Sums a node's row of the Schur complement.
    #[inline(always)]
    pub fn sum_row(&self, matrix: Shifted<'_>, layout: &Layout, node: usize, row: &mut Accumulator) {
        look_ahead(matrix, layout, node);
        for side in 0..2 {
            let i = layout.members[node][side];
            if i == VACANT {
                continue;
            }
            let scale = f64::from(layout.places[i as usize].scale);
            let mut open = row.open(span(matrix.matrix, i as usize).len());
            for (j, a) in entries(matrix.matrix, i as usize) {
                let place = layout.places[j];
                if !place.is_eliminated() {
                    open.at(place.index() / 2)[2 * side + place.index() % 2] +=
                        a * scale * f64::from(place.scale);
                }
            }
            drop(open);
            let mut diagonal = matrix.shift[i as usize] * scale * scale;
            for (k, a) in self.to_nodes.rows.entries(2 * node + side) {
                if let Some(in_field) = k.checked_sub(self.inverses.count()) {
                    diagonal -= a.abs() * self.spreads[in_field][side];
                    continue;
                }
                for (l, inverse) in self.inverses.entries(k) {
                    let mut open = row.open(self.from_nodes.rows.span(l).len());
                    for (half, b) in self.from_nodes.rows.entries(l) {
                        open.at(half / 2)[2 * side + half % 2] -= a * b * inverse;
                    }
                }
            }
            row.open(1).at(node)[3 * side] += diagonal;
        }
    }

    /// Forms the finest level's right-hand side.
    pub fn reduce(&mut self, layout: &Layout, residual: &[f64], reduced: &mut [Pair], team: Team) {
        tabulate(team, &mut self.right_side, |k| residual[layout.eliminated[k] as usize]);
        self.solve(team);
        let members = layout.members.as_flattened();
        tabulate(team, reduced.as_flattened_mut(), |half| match members[half] {
            VACANT => 0.0,
            i => {
                let scaled = residual[i as usize] * f64::from(layout.places[i as usize].scale);
                scaled - self.to_nodes.dot(half, &self.solution)
            }
        });
    }

    /// Recovers all unknowns from the finest level's solution, after [`Self::reduce`].
    pub fn expand(&mut self, layout: &Layout, x: &[Pair], out: &mut [f64], team: Team) {
        let x = x.as_flattened();
        team.for_chunks(&mut self.right_side, CHUNK, |offset, chunk| {
            for (k, entry) in chunk.iter_mut().enumerate() {
                *entry -= self.from_nodes.dot(offset + k, x);
            }
        });
        self.solve(team);
        tabulate(team, out, |i| {
            let place = layout.places[i];
            let source = if place.is_eliminated() { &self.solution[..] } else { x };
            source[place.index()] * f64::from(place.scale)
        });
    }

    /// Solves with the block of the eliminated unknowns.
    fn solve(&mut self, team: Team) {
        let (locals, right_side) = (self.inverses.count(), &self.right_side);
        tabulate(team, &mut self.solution[..locals], |k| {
            self.inverses.entries(k).fold(0.0, |sum, (l, inverse)| sum + inverse * right_side[l])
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
    const AHEAD: usize = 6;
    let Some(&far) = layout.members.get(node + 2 * AHEAD) else { return };
    prefetch(matrix.matrix.indptr().into_raw_storage(), far[0] as usize);
    prefetch(matrix.matrix.indptr().into_raw_storage(), far[1] as usize);
    for near in layout.members[node + AHEAD] {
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

fn diagonal_offset(matrix: &Csr, row: u32) -> u32 {
    let span = span(matrix, row as usize);
    (span.start + matrix.indices()[span].partition_point(|&column| column < row)) as u32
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
