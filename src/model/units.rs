//! The units that a problem suggests by its derivatives and its bounds.
//!
//! They bring the logarithms of all entries near zero (Curtis and Reid 1972), so they follow any change of the caller's
//! units. An entry that is small by chance has little say (Huber 1964). One factor common to all units is left open by
//! first derivatives; lengths that the problem states decide it.

use super::Model;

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

/// The shift that brings logarithms near zero.
#[derive(Default)]
struct Balance {
    sum: f32,
    weight: f32,
}

impl Balance {
    #[inline(always)]
    fn add(&mut self, logarithm: f32, is_robust: bool) {
        let weight = if is_robust && logarithm < -OUTLIER { (OUTLIER / logarithm).powi(2) } else { 1.0 };
        (self.sum, self.weight) = (self.sum + weight * logarithm, self.weight + weight);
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
            (0..self.variables()).map(|j| self.variable_limits(j)).map(|(lower, upper)| upper - lower);
        let votes = widths
            .filter(|width| width.is_finite())
            .map(|width| if USUAL_RANGES.contains(&width) { -1 } else { 1 });
        votes.sum::<i64>() > 0
    }

    /// From the derivatives in place, which belong to the point `x` where the rows have the values `rows`, if known.
    pub fn units(&self, x: &[f64], rows: &[f64]) -> Units {
        let (matrix, n) = (self.matrix(), self.variables());
        let (starts, columns, values) = (matrix.indptr().into_raw_storage(), matrix.indices(), matrix.data());
        let curvatures: Vec<_> = (0..n).map(|j| log2(self.matrix.hessian_diagonal(j))).collect();
        let width = |j: usize| {
            let (lower, upper) = self.variable_limits(j);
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
            let of_objective = |j: usize, e: &[f32], objective: f32| {
                let slope = log2(self.gradient[j]).map(|size| size + objective + e[j]);
                [slope, curvatures[j].filter(|_| is_anchored).map(|size| 0.5 * (size + objective) + e[j])]
            };
            for k in 0..e.len() {
                let mut balance = Balance::default();
                let slots = self.matrix.jacobian_slots(k, starts);
                for (&other, &value) in columns[slots.clone()].iter().zip(&values[slots]) {
                    log2(value).inspect(|size| balance.add(size + e[k] + e[other as usize], is_robust));
                }
                if k < n {
                    of_objective(k, &e, objective)
                        .into_iter()
                        .flatten()
                        .for_each(|size| balance.add(size, is_robust));
                }
                e[k] += balance.shift();
            }
            let mut balance = Balance::default();
            (0..n)
                .filter_map(|j| of_objective(j, &e, objective)[0])
                .for_each(|size| balance.add(size, is_robust));
            objective += balance.shift();
            let has_gradient = balance.weight > 0.0;

            let curvature = median(n, |j| curvatures[j].map(|size| -(size + objective + 2.0 * e[j])));
            let opinions = [
                median(n, |j| width(j).map(|size| size - e[j])),
                median(n, |j| distance(x[j], self.variable_limits(j)).map(|size| size - e[j])),
                median(rows.len(), |i| distance(rows[i], self.sides(i)).map(|size| size + e[n + i])),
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
