//! The matrix `[D, Aᵀ; A, -C]` without the border, where `A D⁻¹ Aᵀ + C` is block diagonal.

use std::ops::Range;

use super::blocks::Blocks;
use crate::linalg::kernels::add_lower_products;
use crate::linalg::low_rank::Column;
use crate::linalg::reduce::share;
use crate::linalg::sparse::row_dot;
use crate::linalg::{Csr, Interrupt, Runtime, Shifted, Team, memory};

/// The variables of one task, and those of one panel of the border, which stays in the first cache.
const TASK: usize = 1 << 12;
const PANEL: usize = 128;
/// A pivot this small, beside its diagonal entry, is rounding error.
const CANCELLATION: f64 = 8.0 * f64::EPSILON;

pub(super) struct Core {
    pub blocks: Blocks,
    /// `D⁻¹`.
    inverse: Vec<f64>,
    /// The Cholesky factor of each block by rows, with the reciprocals of its diagonal, and where each begins.
    factors: Vec<f64>,
    offsets: Vec<usize>,
    /// The multipliers in the order of the blocks, then zeros for the dense rows.
    multipliers: Vec<f64>,
}

impl Core {
    pub fn new(blocks: Blocks, variables: usize) -> Result<Self, Interrupt> {
        let mut offsets = vec![0];
        (0..blocks.len()).for_each(|b| offsets.push(offsets[b] + triangle(blocks.span(b..b + 1).len())));
        Ok(Self {
            inverse: memory::filled(variables, 0.0)?,
            factors: memory::filled(offsets[blocks.len()], 0.0)?,
            multipliers: memory::filled(blocks.place.len(), 0.0)?,
            offsets,
            blocks,
        })
    }

    pub fn variables(&self) -> usize {
        self.inverse.len()
    }

    /// The Jacobian's row at this place in the blocks.
    #[inline(always)]
    fn row<'a>(&self, matrix: &'a Csr, place: usize) -> (&'a [u32], &'a [f64]) {
        let (starts, row) =
            (matrix.indptr().into_raw_storage(), self.variables() + self.blocks.rows[place] as usize);
        // The last entry is the diagonal.
        let span = starts[row]..starts[row + 1] - 1;
        (&matrix.indices()[span.clone()], &matrix.data()[span])
    }

    /// Returns whether `D` is not positive, and whether a block is singular.
    pub fn factorize(&mut self, matrix: Shifted<'_>, runtime: &Runtime) -> [bool; 2] {
        let (starts, values) = (matrix.matrix.indptr().into_raw_storage(), matrix.matrix.data());
        let invert = |first: usize, part: &mut [f64]| {
            (first..)
                .zip(part)
                .for_each(|(j, inverse)| *inverse = (values[starts[j]] + matrix.shift[j]).recip());
        };
        runtime.run(self.inverse.len(), |team| team.for_chunks(&mut self.inverse, TASK, invert));
        let mut factors = std::mem::take(&mut self.factors);
        let job = |block: usize, factor: &mut [f64]| self.factorize_block(matrix, block, factor);
        runtime.run(values.len(), |team| {
            each_block(team, 0..self.blocks.len(), &mut factors, &|b| self.offsets[b], &job)
        });
        self.factors = factors;
        let is_sound = |values: &[f64], least: f64| {
            values.iter().fold(true, |all, &value| all & (value > least) & (value < f64::INFINITY))
        };
        [!is_sound(&self.inverse, 0.0), !is_sound(&self.factors, f64::NEG_INFINITY)]
    }

    /// A vanishing pivot leaves an infinite entry.
    #[inline(always)]
    fn factorize_block(&self, matrix: Shifted<'_>, block: usize, factor: &mut [f64]) {
        let places = self.blocks.span(block..block + 1);
        for (i, place) in places.clone().enumerate() {
            let (columns, values) = self.row(matrix.matrix, place);
            let (earlier, own) = factor.split_at_mut(triangle(i));
            for (k, other) in places.clone().take(i).enumerate() {
                let (other_columns, other_values) = self.row(matrix.matrix, other);
                let common = |(j, value): (&u32, &f64)| {
                    Some(
                        value
                            * self.inverse[*j as usize]
                            * other_values[other_columns.binary_search(j).ok()?],
                    )
                };
                let (entry, row) =
                    (columns.iter().zip(values).filter_map(common).sum::<f64>(), &earlier[triangle(k)..]);
                own[k] = (entry - (0..k).map(|l| own[l] * row[l]).sum::<f64>()) * row[k];
            }
            let squares =
                columns.iter().zip(values).map(|(&j, value)| value * value * self.inverse[j as usize]);
            let diagonal =
                squares.sum::<f64>() - matrix.shift[self.variables() + self.blocks.rows[place] as usize];
            let pivot = diagonal - own[..i].iter().map(|entry| entry * entry).sum::<f64>();
            own[i] = if pivot > CANCELLATION * diagonal { pivot.sqrt().recip() } else { f64::INFINITY };
        }
    }

    /// Solves in place. The dense rows' entries are not read, and become zero.
    pub fn solve(&mut self, matrix: &Csr, vector: &mut [f64], runtime: &Runtime) {
        let (x, y) = vector.split_at_mut(self.variables());
        let mut multipliers = std::mem::take(&mut self.multipliers);
        let (starts, columns, values) = (matrix.indptr().into_raw_storage(), matrix.indices(), matrix.data());
        runtime.run(values.len(), |team| {
            let scale = |first: usize, part: &mut [f64]| {
                part.iter_mut().zip(&self.inverse[first..]).for_each(|(x, inverse)| *x *= inverse)
            };
            team.for_chunks(x, TASK, scale);
            let solve_block = |block: usize, out: &mut [f64]| {
                for (out, place) in out.iter_mut().zip(self.blocks.span(block..block + 1)) {
                    let (columns, values) = self.row(matrix, place);
                    *out = row_dot(columns, values, x) - y[self.blocks.rows[place] as usize];
                }
                let factor = &self.factors[self.offsets[block]..];
                forward(factor, out);
                backward(factor, out);
            };
            let offset = |block: usize| self.blocks.span(0..block).end;
            each_block(
                team,
                0..self.blocks.len(),
                &mut multipliers[..self.blocks.rows.len()],
                &offset,
                &solve_block,
            );
            team.for_chunks(y, TASK, |first, part| {
                part.iter_mut()
                    .zip(&self.blocks.place[first..])
                    .for_each(|(y, &place)| *y = multipliers[place as usize]);
            });
            team.for_chunks(x, TASK, |first, part| {
                for (j, x) in (first..).zip(part) {
                    let forces = (starts[j] + 1..starts[j + 1])
                        .map(|k| values[k] * y[columns[k] as usize - self.variables()]);
                    *x -= self.inverse[j] * forces.sum::<f64>();
                }
            });
        });
        self.multipliers = multipliers;
    }

    /// This rank's part of the lower triangle of `Vᵀ P V`, where `P` is the upper left block of the inverse:
    /// `Vᵀ D⁻¹ V - Zᵀ Z`, with `Z = L⁻¹ A D⁻¹ V`. A task takes its share of both, which most often read the same memory.
    pub fn gram(&self, matrix: &Csr, border: &[Column], runtime: &Runtime) -> Vec<f64> {
        let (n, width) = (self.variables(), border.len());
        let (tasks, mut gram) = (n.div_ceil(TASK).max(1), vec![0.0; width * width]);
        runtime.sum_tasks(tasks, n * width * width / 4, &mut gram, |task, gram| {
            let (variables, blocks) = (share(n, task, tasks), share(self.blocks.len(), task, tasks));
            let (mut panel, mut weights) = (Vec::new(), Vec::new());
            for first in variables.clone().step_by(PANEL) {
                let range = first..variables.end.min(first + PANEL);
                panel.clear();
                for column in border {
                    let entries = column[range.clone()].iter().zip(&self.inverse[range.clone()]);
                    panel.extend(entries.map(|(v, inverse)| v * inverse));
                }
                let scaled = |i: usize| &panel[i * range.len()..][..range.len()];
                add_lower_products(gram, 1.0, width, scaled, |k| &border[k][range.clone()]);
            }
            for first in blocks.clone().step_by(PANEL) {
                let blocks = first..blocks.end.min(first + PANEL);
                let height = self.blocks.span(blocks.clone()).len();
                panel.resize(height * width, 0.0);
                self.reduce_border(matrix, border, blocks, &mut weights, &mut panel);
                let column = |k: usize| &panel[k * height..][..height];
                add_lower_products(gram, -1.0, width, column, column);
            }
        });
        gram
    }

    /// Writes the rows of `Z` for some blocks, column after column. `weights` is room for a row of `A D⁻¹`.
    fn reduce_border(
        &self,
        matrix: &Csr,
        border: &[Column],
        blocks: Range<usize>,
        weights: &mut Vec<(usize, f64)>,
        out: &mut [f64],
    ) {
        let places = self.blocks.span(blocks.clone());
        for block in blocks {
            let (span, factor) = (self.blocks.span(block..block + 1), &self.factors[self.offsets[block]..]);
            for (i, place) in span.clone().enumerate() {
                let ((columns, values), at) = (self.row(matrix, place), place - places.start);
                weights.clear();
                weights.extend(
                    columns
                        .iter()
                        .zip(values)
                        .map(|(&j, value)| (j as usize, value * self.inverse[j as usize])),
                );
                let (multipliers, reciprocal) = (&factor[triangle(i)..][..i], factor[triangle(i) + i]);
                for (column, out) in border.iter().zip(out.chunks_exact_mut(places.len())) {
                    let mut entry = weights.iter().fold(0.0, |sum, &(j, weight)| sum + weight * column[j]);
                    (at - i..).zip(multipliers).for_each(|(k, multiplier)| entry -= multiplier * out[k]);
                    out[at] = entry * reciprocal;
                }
            }
        }
    }
}

fn triangle(order: usize) -> usize {
    order * (order + 1) / 2
}

/// Calls `job` on each block with its part of `values`, which begins at `offset(block)`.
fn each_block(
    team: Team,
    blocks: Range<usize>,
    values: &mut [f64],
    offset: &(impl Fn(usize) -> usize + Sync),
    job: &(impl Fn(usize, &mut [f64]) + Sync),
) {
    let (base, middle) = (offset(blocks.start), blocks.start.midpoint(blocks.end));
    if blocks.len() <= TASK / 4 {
        return blocks
            .for_each(|block| job(block, &mut values[offset(block) - base..offset(block + 1) - base]));
    }
    let (left, right) = values.split_at_mut(offset(middle) - base);
    team.join(
        || each_block(team, blocks.start..middle, left, offset, job),
        || each_block(team, middle..blocks.end, right, offset, job),
    );
}

/// Solves with `L`.
#[inline(always)]
fn forward(factor: &[f64], x: &mut [f64]) {
    for i in 0..x.len() {
        let row = &factor[triangle(i)..];
        (0..i).for_each(|k| x[i] -= row[k] * x[k]);
        x[i] *= row[i];
    }
}

/// Solves with `Lᵀ`.
#[inline(always)]
fn backward(factor: &[f64], x: &mut [f64]) {
    for i in (0..x.len()).rev() {
        let row = &factor[triangle(i)..];
        x[i] *= row[i];
        (0..i).for_each(|k| x[k] -= row[k] * x[i]);
    }
}
