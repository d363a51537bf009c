//! The matrix `[D, Aᵀ; A, -C]` without the border, where `A D⁻¹ Aᵀ + C` is block diagonal.

use std::array;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::blocks::{Blocks, LARGEST_BLOCK};
use crate::linalg::kernels::add_lower_products;
use crate::linalg::low_rank::Column;
use crate::linalg::passes::{Merge, same};
use crate::linalg::reduce::{finiteness, share};
use crate::linalg::shared::atomic_bits;
use crate::linalg::sparse::AHEAD;
use crate::linalg::vector::prefetch;
use crate::linalg::{Csr, Interrupt, Runtime, Shifted, memory};

/// The variables of one task, and those of one panel of the border, which stays in the first cache.
const TASK: usize = 1 << 11;
const PANEL: usize = 256;
/// Columns of the border that share a pass over the blocks.
const GROUP: usize = 4;
/// A pivot this small, beside its diagonal entry, is rounding error.
const CANCELLATION: f64 = 8.0 * f64::EPSILON;

pub(super) struct Core {
    pub blocks: Blocks,
    /// `D⁻¹`.
    inverse: Vec<f64>,
    /// The Cholesky factor of each block by rows, with the reciprocals of its diagonal, and where each begins.
    factors: Vec<f64>,
    offsets: Vec<usize>,
    /// The multipliers of the last solve, with zeros for the dense rows.
    pub multipliers: Vec<f64>,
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
        prefetch(matrix.data(), span.start + AHEAD);
        (&matrix.indices()[span.clone()], &matrix.data()[span])
    }

    /// Returns whether `D` is not positive, and whether a block is singular.
    pub fn factorize(&mut self, matrix: Shifted<'_>, runtime: &Runtime) -> [bool; 2] {
        let (starts, values) = (matrix.matrix.indptr().into_raw_storage(), matrix.matrix.data());
        let [indefinite] = runtime.pass_over(
            self.inverse.len(),
            [&mut self.inverse],
            &same,
            [Merge::Sum],
            &|range, [part]| {
                let diagonal = starts[range.clone()].iter().zip(&matrix.shift[range]);
                part.iter_mut()
                    .zip(diagonal)
                    .for_each(|(entry, (&start, shift))| *entry = values[start] + shift);
                part.iter_mut().for_each(|entry| *entry = entry.recip());
                [part.iter().filter(|&&inverse| !(inverse > 0.0 && inverse < f64::INFINITY)).count() as f64]
            },
        );
        let mut factors = std::mem::take(&mut self.factors);
        let start = |block: usize| [self.offsets[block]];
        let [check] =
            runtime.pass_over(self.blocks.len(), [&mut factors], &start, [Merge::Sum], &|blocks, [part]| {
                let base = self.offsets[blocks.start];
                blocks.for_each(|block| {
                    self.factorize_block(matrix, block, &mut part[self.offsets[block] - base..])
                });
                [finiteness(part)]
            });
        self.factors = factors;
        [indefinite > 0.0, check != 0.0]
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

    /// The first half of a solve, which finds the multipliers. The dense rows' entries of `right_side` are not read.
    pub fn solve_rows(&mut self, matrix: &Csr, right_side: &[f64], runtime: &Runtime) {
        let (x, y) = right_side.split_at(self.variables());
        let mut multipliers = std::mem::take(&mut self.multipliers);
        let (shared, inverse, rows) =
            (atomic_bits(&mut multipliers), &self.inverse[..x.len()], &self.blocks.rows);
        let reduced = |place: usize| {
            let (columns, values) = self.row(matrix, place);
            let terms =
                columns.iter().zip(values).map(|(&j, value)| value * (x[j as usize] * inverse[j as usize]));
            terms.sum::<f64>() - y[rows[place] as usize]
        };
        let set = |place: usize, value: f64| shared[rows[place] as usize].store(value.to_bits(), Relaxed);
        runtime.scatter(self.blocks.len(), [], same, |blocks, []| {
            let places = self.blocks.span(blocks.clone());
            if places.len() == blocks.len() {
                let factors = &self.factors[self.offsets[blocks.start]..];
                return places
                    .zip(factors)
                    .for_each(|(place, factor)| set(place, reduced(place) * factor * factor));
            }
            let mut buffer = [0.0; LARGEST_BLOCK];
            for block in blocks {
                let (places, factor) =
                    (self.blocks.span(block..block + 1), &self.factors[self.offsets[block]..]);
                let own = &mut buffer[..places.len()];
                own.iter_mut().zip(places.clone()).for_each(|(entry, place)| *entry = reduced(place));
                forward(factor, own);
                backward(factor, own);
                places.zip(own).for_each(|(place, value)| set(place, *value));
            }
        });
        self.multipliers = multipliers;
    }

    /// The second half, in place, for the variables in `range`.
    pub fn solve_variables(&self, matrix: &Csr, range: Range<usize>, x: &mut [f64]) {
        let (starts, columns, values) = (matrix.indptr().into_raw_storage(), matrix.indices(), matrix.data());
        let (n, y, values) = (self.variables(), &self.multipliers[..], &values[..columns.len()]);
        for ((x, inverse), ends) in
            x.iter_mut().zip(&self.inverse[range.clone()]).zip(starts[range.start..].windows(2))
        {
            prefetch(values, ends[0] + AHEAD);
            prefetch(columns, ends[0] + AHEAD);
            let mut sum = *x;
            // The first entry is the diagonal.
            for k in ends[0] + 1..ends[1] {
                sum -= values[k] * y[columns[k] as usize - n];
            }
            *x = sum * inverse;
        }
    }

    /// This rank's part of the lower triangle of `Vᵀ P V`, where `P` is the upper left block of the inverse:
    /// `Vᵀ D⁻¹ V - Zᵀ Z`, with `Z = L⁻¹ A D⁻¹ V`. A task takes its share of both, which most often read the same memory.
    pub fn gram(&self, matrix: &Csr, border: &[Column], runtime: &Runtime) -> Vec<f64> {
        let (n, width) = (self.variables(), border.len());
        let (tasks, mut gram) = (n.div_ceil(TASK).max(1), vec![0.0; width * width]);
        runtime.sum_tasks(tasks, n * width * width / 4, &mut gram, |task, gram| {
            let (variables, blocks) = (share(n, task, tasks), share(self.blocks.len(), task, tasks));
            for first in variables.clone().step_by(PANEL) {
                let range = first..variables.end.min(first + PANEL);
                let metric = Some(&self.inverse[range.clone()]);
                add_lower_products(gram, (1.0, metric), width, |k| &border[k][range.clone()]);
            }
            let mut panel = Vec::new();
            for first in blocks.clone().step_by(PANEL) {
                let blocks = first..blocks.end.min(first + PANEL);
                let height = self.blocks.span(blocks.clone()).len();
                panel.resize(height * width.next_multiple_of(GROUP), 0.0);
                for (group, out) in border.chunks(GROUP).zip(panel.chunks_mut(GROUP * height)) {
                    let group = array::from_fn(|k| &group[k.min(group.len() - 1)][..n]);
                    self.reduce_border(matrix, group, blocks.clone(), out);
                }
                add_lower_products(gram, (-1.0, None), width, |k| &panel[k * height..][..height]);
            }
        });
        gram
    }

    /// Writes the rows of `Z` for some blocks, column after column.
    #[inline(always)]
    fn reduce_border(&self, matrix: &Csr, group: [&[f64]; GROUP], blocks: Range<usize>, out: &mut [f64]) {
        let places = self.blocks.span(blocks.clone());
        let (mut factor, height) = (&self.factors[self.offsets[blocks.start]..], places.len());
        for block in blocks {
            for (i, place) in self.blocks.span(block..block + 1).enumerate() {
                let ((columns, values), at, mut sums) =
                    (self.row(matrix, place), place - places.start, [0.0; GROUP]);
                for (&j, value) in columns.iter().zip(values) {
                    let weight = value * self.inverse[j as usize];
                    (0..GROUP).for_each(|k| sums[k] += weight * group[k][j as usize]);
                }
                for (earlier, multiplier) in (at - i..).zip(&factor[..i]) {
                    (0..GROUP).for_each(|k| sums[k] -= multiplier * out[k * height + earlier]);
                }
                (0..GROUP).for_each(|k| out[k * height + at] = sums[k] * factor[i]);
                factor = &factor[i + 1..];
            }
        }
    }
}

fn triangle(order: usize) -> usize {
    order * (order + 1) / 2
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
