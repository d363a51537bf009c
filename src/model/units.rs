//! The units that a problem suggests by its derivatives and its bounds.
//!
//! They bring the logarithms of all entries near zero (Curtis and Reid 1972), so they follow any change of the caller's
//! units. An entry that is small by chance has little say (Huber 1964). One factor common to all units is left open by
//! first derivatives; lengths that the problem states decide it.

use super::Model;
use crate::linalg::vector::vectorized;

/// An entry pulls on a unit as if it were at most this many powers of two too small.
const OUTLIER: f32 = 3.0;
/// The sweeps: as many as read this many entries, within this range.
const SWEEP_BUDGET: usize = 400_000;
const SWEEPS: (usize, usize) = (5, 40);
const USUAL_RANGES: std::ops::Range<f64> = 1e-2..500.0;
/// A median is taken from at most this many values.
const SAMPLES: usize = 255;
/// A distance below this share of the numbers that it separates is no length.
const NEGLIGIBLE_SHARE: f64 = 1e-6;

/// Entries that are weighed at once, and rows in one task.
const LANES: usize = 8;
const ROWS_PER_TASK: usize = 512;

/// In powers of two, relative to the model's present scaling: a typical step in each variable, then the factor that
/// each row calls for; and the objective's.
pub(crate) struct Units {
    pub exponents: Vec<f32>,
    pub objective: f32,
}

/// Within 0.09 of the logarithm of `|value|`, or `None` for zero.
#[inline(always)]
fn log2(value: f64) -> Option<f32> {
    let high = (value.to_bits() << 1 >> 33) as i32;
    (high != 0).then(|| (high - (1023 << 20)) as f32 / (1 << 20) as f32)
}

#[inline(always)]
fn weight(logarithm: f32, is_robust: bool) -> f32 {
    (OUTLIER / if is_robust && logarithm < -OUTLIER { logarithm } else { OUTLIER }).powi(2)
}

/// The shift that brings logarithms near zero.
#[derive(Default)]
struct Balance {
    sum: f32,
    weight: f32,
}

impl Balance {
    #[inline(always)]
    fn add(&mut self, logarithm: f32, is_robust: bool) {
        let weight = weight(logarithm, is_robust);
        (self.sum, self.weight) = (self.sum + weight * logarithm, self.weight + weight);
    }

    /// Adds the entries of one row, each shifted by `own` and by the `exponent` of its column. Those up to the
    /// `noise` of their column do not count.
    #[inline(always)]
    fn add_row(
        &mut self,
        (columns, values): (&[u32], &[f64]),
        own: f32,
        (exponent, noise): (impl Fn(u32) -> f32, impl Fn(u32) -> f64),
        is_robust: bool,
    ) {
        let ((column_blocks, columns), (blocks, values)) =
            (columns.as_chunks::<LANES>(), values.as_chunks::<LANES>());
        let (mut sums, mut weights) = ([0.0; LANES], [0.0; LANES]);
        for (columns, values) in column_blocks.iter().zip(blocks) {
            let mut shifts = [0.0; LANES];
            (0..LANES).for_each(|lane| shifts[lane] = exponent(columns[lane]));
            for lane in 0..LANES {
                let size = log2(values[lane]).filter(|_| values[lane].abs() > noise(columns[lane]));
                let logarithm = size.unwrap_or(0.0) + own + shifts[lane];
                let weight = if size.is_some() { weight(logarithm, is_robust) } else { 0.0 };
                (sums[lane], weights[lane]) = (sums[lane] + weight * logarithm, weights[lane] + weight);
            }
        }
        if !blocks.is_empty() {
            (self.sum, self.weight) =
                (self.sum + sums.iter().sum::<f32>(), self.weight + weights.iter().sum::<f32>());
        }
        for (&column, &value) in columns.iter().zip(values) {
            log2(value)
                .filter(|_| value.abs() > noise(column))
                .inspect(|size| self.add(size + own + exponent(column), is_robust));
        }
    }

    fn shift(&self) -> f32 {
        if self.weight > 0.0 { -self.sum / self.weight } else { 0.0 }
    }
}

fn median(count: usize, value: impl Fn(usize) -> Option<f32>) -> Option<f32> {
    let mut values: Vec<f32> = (0..count).filter_map(value).collect();
    let stride = values.len().div_ceil(SAMPLES).max(1);
    values = values.into_iter().step_by(stride).collect();
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f32::total_cmp).1)
}

impl Model<'_> {
    /// Whether most variables with two bounds have a range far from 1.
    pub fn has_unusual_ranges(&self) -> bool {
        let widths =
            (0..self.variables()).map(|j| self.layout.variable_limits(j)).map(|(lower, upper)| upper - lower);
        let votes = widths
            .filter(|width| width.is_finite())
            .map(|width| if USUAL_RANGES.contains(&width) { -1 } else { 1 });
        votes.sum::<i64>() > 0
    }

    /// From the derivatives in place, which belong to the point `x` where the rows have the values `rows`, if known.
    pub fn units(&self, x: &[f64], rows: &[f64]) -> Units {
        let (matrix, n) = (self.matrix(), self.variables());
        let (starts, columns, values) = (matrix.indptr().into_raw_storage(), matrix.indices(), matrix.data());
        let curvatures =
            &(0..n).map(|j| log2(self.derivatives.matrix.hessian_diagonal(j))).collect::<Vec<_>>()[..];
        let team = self.runtime.team(values.len());
        // What is left of a sum that cancels says nothing of any unit.
        let largest =
            |row| self.jacobian_row(row).1.iter().fold(0.0, |most: f64, entry| most.max(entry.abs()));
        let noise = &(0..self.rows()).map(|row| 4.0 * f64::EPSILON * largest(row)).collect::<Vec<_>>()[..];
        let width = |j: usize| {
            let (lower, upper) = self.layout.variable_limits(j);
            log2(upper - lower).filter(|_| (upper - lower).is_finite())
        };
        let distance = |value: f64, (lower, upper): (f64, f64)| {
            let nearest = (value - lower).abs().min((upper - value).abs());
            log2(nearest)
                .filter(|_| nearest.is_finite() && nearest > NEGLIGIBLE_SHARE * value.abs().max(1e-6))
        };
        let (mut e, mut objective) = (vec![0.0f32; matrix.rows()], 0.0f32);
        let sweeps = (SWEEP_BUDGET / values.len().max(1)).clamp(SWEEPS.0, SWEEPS.1);
        for sweep in 0..sweeps {
            let (is_robust, is_anchored) = (2 * sweep >= sweeps, sweep > 0);
            let (derivatives, gradient) = (&self.derivatives.matrix, &self.derivatives.gradient);
            let of_objective = move |j: usize, own: f32| {
                let slope = log2(gradient[j]).map(|size| size + objective + own);
                [slope, curvatures[j].filter(|_| is_anchored).map(|size| 0.5 * (size + objective) + own)]
            };
            // The variables' shifts depend only on the rows', and the other way round.
            let shift = |(first, own): (usize, &mut [f32]), (first_other, others): (usize, &[f32])| {
                team.for_chunks(own, ROWS_PER_TASK, |offset, part| {
                    vectorized(
                        #[inline(always)]
                        || {
                            for (k, own) in (first + offset..).zip(part) {
                                let (mut balance, slots) =
                                    (Balance::default(), derivatives.jacobian_slots(k, starts));
                                let row = (&columns[slots.clone()], &values[slots]);
                                balance.add_row(
                                    row,
                                    *own,
                                    (
                                        |other| others[other as usize - first_other],
                                        |other| noise[k.max(other as usize) - n],
                                    ),
                                    is_robust,
                                );
                                if k < n {
                                    let sizes = of_objective(k, *own).into_iter().flatten();
                                    sizes.for_each(|size| balance.add(size, is_robust));
                                }
                                *own += balance.shift();
                            }
                        },
                    )
                });
            };
            let (of_variables, of_rows) = e.split_at_mut(n);
            shift((0, of_variables), (n, of_rows));
            shift((n, of_rows), (0, of_variables));
            let mut balance = Balance::default();
            (0..n).filter_map(|j| of_objective(j, e[j])[0]).for_each(|size| balance.add(size, is_robust));
            objective += balance.shift();
            let has_gradient = balance.weight > 0.0;

            let curvature = median(n, |j| curvatures[j].map(|size| -(size + objective + 2.0 * e[j])));
            let opinions = [
                median(n, |j| width(j).map(|size| size - e[j])),
                median(n, |j| distance(x[j], self.layout.variable_limits(j)).map(|size| size - e[j])),
                median(rows.len(), |i| distance(rows[i], self.layout.sides(i)).map(|size| size + e[n + i])),
                curvature.filter(|_| has_gradient),
            ];
            // The middle opinion; between two, as near to the present units as they allow.
            let mut opinions: Vec<f32> = opinions.into_iter().flatten().collect();
            opinions.sort_by(f32::total_cmp);
            let present = median(n, |j| Some(-e[j])).unwrap_or(0.0);
            let common = match opinions.len() {
                0 => present,
                count => present.max(opinions[(count - 1) / 2]).min(opinions[count / 2]),
            };
            e.iter_mut().enumerate().for_each(|(k, e)| *e += if k < n { common } else { -common });
            objective +=
                if has_gradient { -common } else { curvature.map_or(0.0, |size| size - 2.0 * common) };
        }
        (0..n).for_each(|j| e[j] = e[j].min(width(j).unwrap_or(f32::INFINITY)));
        Units { exponents: e, objective }
    }
}
