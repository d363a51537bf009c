//! Fused passes over many long vectors.
//!
//! A pass does all its work on one chunk while that is in the cache. Chunks and the order of their sums depend on
//! the length alone.

use std::array;
use std::borrow::Borrow;
use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::Runtime;
use super::passes::{Merge, same};
use super::vector::{LANES, prefetch, vectorized};

/// A chunk of one vector takes 16 kB, half of a usual first cache. Not measured.
const CHUNK: usize = 1 << 11;
/// Basis vectors that stream through the registers together.
const GROUP: usize = 4;
/// Registers of them that are asked for ahead of their use.
const AHEAD: usize = 64;

/// Calls `kernel` on the chunks of `outputs` and adds up what it returns.
pub(super) fn sweep<const M: usize, const K: usize>(
    runtime: &Runtime,
    outputs: [&mut [f64]; M],
    kernel: impl Fn(Range<usize>, [&mut [f64]; M]) -> [f64; K] + Sync,
) -> [f64; K] {
    let sums = runtime.pass_over(outputs[0].len(), outputs, &same, [Merge::Sum; K], &|range, mut outputs| {
        let mut sums = [0.0; K];
        for first in range.clone().step_by(CHUNK) {
            let end = range.end.min(first + CHUNK);
            let parts = outputs.each_mut().map(|output| &mut output[first - range.start..end - range.start]);
            sums.iter_mut().zip(kernel(first..end, parts)).for_each(|(sum, part)| *sum += part);
        }
        sums
    });
    if K == 0 { sums } else { runtime.total(sums) }
}

/// The sum of `term(a, b, c)` over the entries of three vectors.
#[inline(always)]
pub(super) fn sum_of(a: &[f64], b: &[f64], c: &[f64], term: impl Fn(f64, f64, f64) -> f64) -> f64 {
    let [(a, a_rest), (b, b_rest), (c, c_rest)] = [a, b, c].map(<[f64]>::as_chunks::<LANES>);
    let mut lanes = [0.0; LANES];
    for ((a, b), c) in a.iter().zip(b).zip(c) {
        lanes = array::from_fn(|lane| lanes[lane] + term(a[lane], b[lane], c[lane]));
    }
    let rest = a_rest.iter().zip(b_rest).zip(c_rest).map(|((&a, &b), &c)| term(a, b, c));
    lanes.into_iter().chain(rest).sum()
}

/// `Σ metric a b`.
pub(super) fn inner(metric: &[f64], a: &[f64], b: &[f64]) -> f64 {
    sum_of(metric, a, b, |metric, a, b| metric * a * b)
}

/// Adds the combination of the `range` of `vectors` with `coefficients` to `out`.
pub(super) fn add_combination(
    vectors: &[impl Borrow<Vec<f64>>],
    coefficients: &[f64],
    range: Range<usize>,
    out: &mut [f64],
) {
    let groups = vectors.chunks(GROUP).zip(coefficients.chunks(GROUP));
    for (vectors, coefficients) in groups.filter(|group| group.1.iter().any(|&factor| factor != 0.0)) {
        let [a, b, c, d] = padded(&vectors[..coefficients.len()], &range);
        let factor: [f64; GROUP] = array::from_fn(|k| coefficients.get(k).copied().unwrap_or(0.0));
        vectorized(
            #[inline(always)]
            || {
                for ((((out, a), b), c), d) in out.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                    *out += (factor[0] * a + factor[1] * b) + (factor[2] * c + factor[3] * d);
                }
            },
        );
    }
}

/// [`add_combination`] over the whole of the vectors.
pub(super) fn add_whole_combination(
    vectors: &[impl Borrow<Vec<f64>> + Sync],
    coefficients: &[f64],
    out: &mut [f64],
    runtime: &Runtime,
) {
    sweep(runtime, [out], |range, [out]| {
        add_combination(vectors, coefficients, range, out);
        []
    });
}

/// A full group of slices: a short one repeats its last vector, which costs no memory traffic.
fn padded<'a>(vectors: &'a [impl Borrow<Vec<f64>>], range: &Range<usize>) -> [&'a [f64]; GROUP] {
    array::from_fn(|k| &vectors[k.min(vectors.len() - 1)].borrow()[range.clone()])
}

/// This rank's part of the products of each of `vectors` with each of `probes`, probe after probe, in one pass.
pub(super) fn inner_products(
    metric: Option<&[f64]>,
    vectors: &[impl Borrow<Vec<f64>> + Sync],
    probes: &[&[f64]],
    runtime: &Runtime,
) -> Vec<f64> {
    let (length, count) = (probes[0].len(), vectors.len());
    let mut sums = vec![0.0; count * probes.len()];
    runtime.sum_tasks(length.div_ceil(CHUNK).max(1), length * sums.len() / 2, &mut sums, |task, sums| {
        let range = task * CHUNK..length.min((task + 1) * CHUNK);
        let metric = metric.map(|metric| &metric[range.clone()]);
        for (first, vectors) in (0..).step_by(GROUP).zip(vectors.chunks(GROUP)) {
            for (pair, sums) in probes.chunks(2).zip(sums.chunks_mut(2 * count)) {
                let probes = [pair[0], pair[pair.len() - 1]].map(|probe| &probe[range.clone()]);
                let products =
                    Arch::new().dispatch(GroupProducts { metric, probes, group: padded(vectors, &range) });
                for (p, sums) in sums.chunks_mut(count).enumerate() {
                    (0..vectors.len()).for_each(|k| sums[first + k] = products[k][p]);
                }
            }
        }
    });
    sums
}

/// The weighted inner products of a group of vectors with two probes.
struct GroupProducts<'a> {
    /// `None` for no weights.
    metric: Option<&'a [f64]>,
    probes: [&'a [f64]; 2],
    group: [&'a [f64]; GROUP],
}

impl WithSimd for GroupProducts<'_> {
    type Output = [[f64; 2]; GROUP];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (length, rest) = {
            let (whole, rest) = S::as_simd_f64s(self.probes[0]);
            (whole.len(), rest.len())
        };
        let packed = |vector| &S::as_simd_f64s(vector).0[..length];
        let (weights, probes, group) =
            (self.metric.map(packed), self.probes.map(packed), self.group.map(packed));
        let mut sums = [[simd.splat_f64s(0.0); 2]; GROUP];
        for i in 0..length {
            let mut weighted = [probes[0][i], probes[1][i]];
            if let Some(weights) = weights {
                weighted = [simd.mul_f64s(weights[i], weighted[0]), simd.mul_f64s(weights[i], weighted[1])];
            }
            for k in 0..GROUP {
                if i % 2 == 0 {
                    prefetch(group[k], i + AHEAD);
                }
                sums[k][0] = simd.mul_add_e_f64s(weighted[0], group[k][i], sums[k][0]);
                sums[k][1] = simd.mul_add_e_f64s(weighted[1], group[k][i], sums[k][1]);
            }
        }
        let mut products = [[0.0; 2]; GROUP];
        for k in 0..GROUP {
            products[k] = [simd.reduce_sum_f64s(sums[k][0]), simd.reduce_sum_f64s(sums[k][1])];
            for j in self.probes[0].len() - rest..self.probes[0].len() {
                let entry = self.metric.map_or(1.0, |metric| metric[j]) * self.group[k][j];
                products[k] = [0, 1].map(|p| products[k][p] + entry * self.probes[p][j]);
            }
        }
        products
    }
}

/// Adds `sign * Σ metric column(i) column(k)` to each entry `(i, k)` in the lower triangle of `gram`, which has this `width`.
pub(super) fn add_lower_products<'a>(
    gram: &mut [f64],
    (sign, metric): (f64, Option<&[f64]>),
    width: usize,
    column: impl Fn(usize) -> &'a [f64],
) {
    for k in (0..width).step_by(2) {
        for i in (k..width).step_by(GROUP) {
            let group = array::from_fn(|a| column((i + a).min(width - 1)));
            let probes = [column(k), column((k + 1).min(width - 1))];
            let products = Arch::new().dispatch(GroupProducts { metric, probes, group });
            for (i, products) in (i..width).zip(products) {
                (k..=i).zip(products).for_each(|(k, product)| gram[i * width + k] += sign * product);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::random_vector;

    #[test]
    fn products_are_right_in_registers_of_every_width() {
        let mut rng = fastrand::Rng::with_seed(1);
        for length in 0..40 {
            let [metric, p, q, a, b, c, d] = [(); 7].map(|()| random_vector(&mut rng, length));
            let job = || GroupProducts { metric: Some(&metric), probes: [&p, &q], group: [&a, &b, &c, &d] };
            let expected = [&a, &b, &c, &d].map(|vector| [&p, &q].map(|probe| inner(&metric, probe, vector)));
            let emulated = [job().with_simd(pulp::Scalar128b), job().with_simd(pulp::Scalar512b)];
            for products in emulated.into_iter().chain([Arch::new().dispatch(job())]) {
                let mut pairs = products.as_flattened().iter().zip(expected.as_flattened());
                assert!(pairs.all(|(found, expected)| (found - expected).abs() < 1e-13), "{length}");
            }
        }
    }
}
